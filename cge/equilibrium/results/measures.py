"""Measure one equilibrium against another: levels, changes, welfare and emissions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.demand.welfare import Variation
from cge.equilibrium.model.equilibrium_conditions import budget_constraint
from cge.equilibrium.model.network import Network
from cge.equilibrium.results.consumer_welfare import ConsumerWelfare, has_other_preferences
from cge.equilibrium.results.national_accounts import NationalAccounts
from cge.equilibrium.results.payments import Payments
from cge.equilibrium.results.readers_names import readers_names
from cge.equilibrium.results.survey_measures import SurveyMeasures
from cge.equilibrium.results.totals import Totals
from cge.equilibrium.solving.search import AT_BOUND, Solution
from cge.policy.description import Policy
from cge.presentation.quantities import LEVEL_KINDS, WELFARE_MEASURES, percent_change, quantity_name
from cge.solver.autodiff import sum_by_group

# A change that is a smaller share of its account than this is what the solver leaves of none.
_NOISE = 1e-10
_ALL_TAXES = slice(None)


@dataclass(frozen=True, eq=False)
class Measures:
    """The numbers of one equilibrium against another.

    Attributes:
        numbers: The values by kind, in the order of the meter's labels. A per cent of nothing is NaN.
        variations: The equivalent and the compensating variation of each consumer that has a demand.
    """

    numbers: dict[str, Array]
    variations: dict[str, tuple[Variation, Variation]]

    def flat(self) -> Array:
        """Return all numbers as one vector, in the order of the meter's names."""
        return np.concatenate(list(self.numbers.values()))


class Meter:
    """Measures an economy's solutions. It holds the labels, which are slow to make and the same for every result.

    Attributes:
        network: The structure of the economy.
        payments: What the instruments pay, in money.
        index: The labels of each kind of level, and of "flows".
        consumed: The consumer and the commodity of each flow of consumption. In a country, only the households'.
        leisure_leaves: The leaves at which a consumer keeps a factor for itself.
        national_accounts: Sorts the flows into GDP and its parts.
        totals: Measures emissions by user, the carbon price, and welfare in all.
        consumer_welfare: Measures each consumer's welfare by its demand system.
        survey: Measures the households of a country's survey; None if it has none.
    """

    def __init__(self, benchmark: Solution, policy: Policy | None = None) -> None:
        """Take the ``policy`` too if there is a survey, since it says who gets a refund and what energy poverty is."""
        network = benchmark.system.network
        self.network = network
        self.payments = Payments(network)

        self._level_labels = {kind: list(names) for kind, names in network.names.items()}
        for kind in ("price", "activity"):
            self._level_labels[kind] += list(network.bundles)
        flows, self._flow_of_leaf = _label_flows(network)
        self.index = {kind: pd.Index(names, dtype=object).infer_objects() for kind, names in self._level_labels.items()}
        self.index["flows"] = pd.MultiIndex.from_tuples(flows, names=["kind", "agent", "commodity"])
        buyers = set(network.consumers if network.economy.country is None else network.households)
        self._consumed_flows = [place for place, (_, agent, _) in enumerate(flows) if agent in buyers]
        self.consumed = [flows[place][1:] for place in self._consumed_flows]

        self.leisure_leaves = _leisure_leaves(network)
        self.consumer_welfare = ConsumerWelfare(network)
        self.national_accounts = NationalAccounts(benchmark, self.leisure_leaves)
        self.totals = Totals(network)
        country = network.economy.country
        self.survey = None
        if country is not None and country.survey is not None:
            self.survey = SurveyMeasures(benchmark, country.survey, policy or Policy(), self.payments)
        self._budget_over_income = None if country is None else country.budget_over_income

        # A country's helper sectors and their commodities would be most of its numbers, and mean nothing to a reader.
        self._reported = {kind: np.arange(len(names)) for kind, names in self._level_labels.items()}
        if network.economy.country is not None:
            for kind, names in readers_names(network).items():
                self._reported[kind] = np.flatnonzero(np.isin(self._level_labels[kind], list(names)))

    def real_gdp(self, solution: Solution) -> float:
        """Return GDP at the benchmark's prices."""
        return float(self.national_accounts.real(solution)[0])

    @cached_property
    def labels(self) -> dict[str, list[str]]:
        """The labels of each kind of number. A total has the one label ""."""
        levels = {kind: [names[place] for place in self._reported[kind]] for kind, names in self._level_labels.items()}
        totals = ["real_revenue_change", "shocked_revenue_change"]
        if self.network.emissions is not None:
            totals += ["emissions", "emissions_percent_change"]
        return {
            **dict.fromkeys(WELFARE_MEASURES, levels["income"]),
            **{total: [""] for total in totals},
            "percent_change": [".".join(key) for key in self.consumed] + self.national_accounts.names,
            "price_percent_change": levels["price"],
            "activity_percent_change": levels["activity"],
            **levels,
            "payment": self.payments.names,
            "macro": self.national_accounts.names,
            **self.totals.labels,
            **({} if self._budget_over_income is None else {"percent_of_income": self.network.households}),
            **({} if self.survey is None else self.survey.labels),
        }

    @cached_property
    def names(self) -> pd.Index:
        """The full name of every number, such as "price.labour"."""
        names = []
        for kind, labels in self.labels.items():
            names += [quantity_name(kind, label) if label else kind for label in labels]
        return pd.Index(names)

    def levels(self, solution: Solution) -> dict[str, Array]:
        """Return each kind of level, in the order of ``index``."""
        accounts = solution.accounts
        is_free = solution.point[self.network.variables["price"]] < AT_BOUND
        levels = {kind: getattr(accounts, kind) for kind in LEVEL_KINDS}
        levels["price"] = np.where(is_free, 0.0, accounts.price)
        for bundles in self.network.bundles.values():
            price, activity = self._average_bundle(bundles, solution)
            levels["price"] = np.append(levels["price"], price)
            levels["activity"] = np.append(levels["activity"], activity)
        levels["flows"] = sum_by_group(accounts.flow, self._flow_of_leaf, len(self.index["flows"]))
        return levels

    def _average_bundle(self, bundles: list[str], solution: Solution) -> tuple[float, float]:
        """Return the mean price and the mean activity of a good's bundles, weighted by their sizes.

        A bundle here is one consumer's own mix of the good, as in ``Consumer.bundles``.
        """
        network = self.network
        outputs = [network.forest.places[name, "output"].leaves[name] for name in bundles]
        prices = solution.accounts.price[[network.commodities[name] for name in bundles]]
        activities = solution.accounts.activity[[network.sectors[name] for name in bundles]]
        price = np.average(prices, weights=np.maximum(solution.accounts.flow[outputs], 1e-300))
        activity = np.average(activities, weights=network.forest.quantity[outputs])
        return float(price), float(activity)

    def consumption_budget(self, solution: Solution) -> Array:
        """Return what each consumer spends, without the worth of the leisure that it buys from itself."""
        accounts = solution.accounts
        leaves = self.leisure_leaves
        consumers = self.network.forest.agent[leaves] - len(self.network.sectors)
        leisure = np.bincount(consumers, accounts.agent_price[leaves] * accounts.flow[leaves], len(accounts.spending))
        return accounts.spending - leisure

    @np.errstate(all="ignore")
    def measures(self, before: Solution, after: Solution, quickly: bool = False, draw: int | None = None) -> Measures:
        """Return all numbers of the second equilibrium against the first.

        ``quickly`` gives the same numbers, but may leave out the ``variations``, which only warnings need. ``draw`` is
        the number of the draw that the solutions are for, which gives a survey other weights.
        """
        network = self.network
        old = self.levels(before)
        new = self.levels(after)
        variations = {}
        if quickly and not has_other_preferences(before, after):
            equivalent = _cost_of_utility(before, after) - before.accounts.spending
            compensating = after.accounts.spending - _cost_of_utility(after, before)
        else:
            variations = {name: self.consumer_welfare.variations(name, before, after) for name in network.parts.systems}
            equivalent = np.zeros(len(network.consumers))
            compensating = np.zeros(len(network.consumers))
            for name, (at_old_prices, at_new_prices) in variations.items():
                equivalent[network.consumers[name]] = at_old_prices.amount.item()
                compensating[network.consumers[name]] = at_new_prices.amount.item()

        numbers = _welfare(equivalent, compensating, self.consumption_budget(before))
        shocked_taxes = self.shocked_taxes(before, after)
        numbers["real_revenue_change"] = np.array([self._real_revenue_change(before, after, _ALL_TAXES)])
        numbers["shocked_revenue_change"] = np.array([self._real_revenue_change(before, after, shocked_taxes)])
        if network.emissions is not None:
            numbers["emissions"] = after.accounts.emissions
            numbers["emissions_percent_change"] = percent_change(before.accounts.emissions, after.accounts.emissions)

        consumption = self._consumed_flows
        macro = self.national_accounts.real(after)
        old_quantities = np.concatenate([old["flows"][consumption], self.national_accounts.real(before)])
        numbers["percent_change"] = percent_change(old_quantities, np.concatenate([new["flows"][consumption], macro]))
        old = {kind: old[kind][places] for kind, places in self._reported.items()}
        new = {kind: new[kind][places] for kind, places in self._reported.items()}
        numbers["price_percent_change"] = percent_change(old["price"], new["price"])
        numbers["activity_percent_change"] = percent_change(old["activity"], new["activity"])
        numbers |= {kind: new[kind] for kind in LEVEL_KINDS}
        numbers["payment"] = self.payments.amounts(after)
        numbers["macro"] = macro
        numbers |= self.totals.numbers(before, after, numbers["equivalent_variation"])
        households = [network.consumers[name] for name in network.households]
        if self._budget_over_income is not None:
            numbers["percent_of_income"] = numbers["percent_of_budget"][households] * self._budget_over_income
        if self.survey is not None:
            numbers |= self.survey.numbers(before, after, numbers["households_gain"].item(), draw)
        return Measures(numbers, variations)

    @cached_property
    def _tax_of_rate(self) -> Array:
        return np.array([self.network.taxes[tax] for tax, _, _ in self.network.rates], int)

    def shocked_taxes(self, before: Solution, after: Solution) -> Array:
        """Return the positions of the taxes whose stated rates differ between two solutions."""
        return np.unique(self._tax_of_rate[before.system.values.taxes_differ(after.system.values)])

    def _real_revenue_change(self, before: Solution, after: Solution, taxes: Array | slice) -> float:
        """Return the change in the revenue from some taxes at the old price level, so that the numeraire drops out.

        The price level is what the households' old basket costs before tax.
        """
        old = before.accounts
        new = after.accounts
        basket = old.flow[self.network.household_leaves]
        commodities = self.network.forest.commodity[self.network.household_leaves]
        inflation = (basket @ new.price[commodities]) / (basket @ old.price[commodities])
        old_revenue = old.revenue[taxes].sum()
        new_revenue = new.revenue[taxes].sum()
        if taxes is _ALL_TAXES:
            old_revenue += old.carbon_revenue.sum()
            new_revenue += new.carbon_revenue.sum()
        change = new_revenue / inflation - old_revenue
        return float(change) if abs(change) > _NOISE * old.spending.sum() else 0.0


def _cost_of_utility(at_prices_of: Solution, utility_of: Solution) -> Array:
    """Return what each consumer's utility in one solution costs at the prices and efficiencies of another.

    This is the fast twin of ``cge.demand.welfare``, for all consumers at once. One with no demand has a cost of 0.
    """
    accounts = at_prices_of.accounts
    system = at_prices_of.system
    flow = system.trade.demand_at_utility(accounts, utility_of.accounts.utility)
    return budget_constraint(system.network, accounts.agent_price, flow, spending=0.0)


def _welfare(equivalent: Array, compensating: Array, budget: Array) -> dict[str, Array]:
    """Return each consumer's gain, in money and in per cent of its old budget. One with no demand gains 0."""
    has_budget = budget > _NOISE * budget.sum()
    is_noise = np.abs(equivalent) < _NOISE * np.where(has_budget, budget, budget.sum())
    equivalent = np.where(is_noise, 0.0, equivalent)
    return {
        "equivalent_variation": equivalent,
        "percent_of_budget": np.where(has_budget, 100 * equivalent / budget, np.nan),
        "compensating_variation": np.where(is_noise, 0.0, compensating),
    }


def _label_flows(network: Network) -> tuple[list[tuple[str, str, str]], Array]:
    """Return the kind, the agent and the commodity of each reported flow, and the flow to which each leaf adds."""
    # The bundles of one good count as one sector among the flows, so that no flow stands twice.
    good_of_bundle = {sector: good for good, sectors in network.bundles.items() for sector in sectors}
    places = network.forest.places

    def kind_and_agent(key: tuple[str, str]) -> tuple[str, str]:
        agent, kind = key
        return kind, good_of_bundle.get(agent, agent)

    flows: dict[tuple[str, str, str], int] = {}
    flow_of_leaf = np.empty(network.forest.count, int)
    # Sorted by kind and agent, so that pandas can select those, with each agent's commodities in their own order.
    for key in sorted(places, key=kind_and_agent):
        kind, agent = kind_and_agent(key)
        for item, leaves in places[key].leaves_of_item.items():
            label = (kind, agent, good_of_bundle.get(item, item))
            flow_of_leaf[leaves] = flows.setdefault(label, len(flows))
    return list(flows), flow_of_leaf


def _leisure_leaves(network: Network) -> Array:
    """Return the leaves that are leisure: a factor that a consumer owns and keeps, beside the goods that it buys.

    A factor is a commodity that sectors use, and that none of them makes.
    """
    forest = network.forest
    is_made = np.isin(forest.commodity, forest.commodity[forest.sign < 0])
    is_input = np.isin(forest.commodity, forest.commodity[forest.agent < len(network.sectors)])
    is_exchange = np.isin(forest.commodity, [network.commodities[name] for name in network.roles.foreign_exchange])
    is_factor = is_input & ~is_made & ~is_exchange
    leisure = []
    for name in network.parts.systems:
        place = forest.places[name, "consumption"]
        owned = network.parts.endowments[name]
        kept = [at for leaf, at in place.leaves.items() if is_factor[at] and owned.get(place.side.item[leaf], 0) > 0]
        if len(kept) < len(place.leaves):
            leisure += kept
    return np.array(leisure, dtype=int)
