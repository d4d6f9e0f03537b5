"""The numbers of one equilibrium against another: levels, changes, welfare and emissions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.demand.engel import EngelCurve
from cge.demand.households import Households
from cge.demand.welfare import Situation, Variation, compensating_variation, equivalent_variation
from cge.equilibrium.instrument_units import Payments
from cge.equilibrium.network import KINDS, Network
from cge.equilibrium.solving import ZERO, Solution
from cge.solver.slopes import summed

# A change that is a smaller share of its account than this is what the solver leaves of none.
_NOISE = 1e-10
_TASTES = ("sigma", "taste", "income_effect", "minimum_slope", "utility_efficiency")


@dataclass(frozen=True, eq=False)
class Measures:
    numbers: dict[str, Array]
    """By kind, in the order of ``Meter.labels``. NaN for a per cent of nothing."""
    variations: dict[str, tuple[Variation, Variation]]

    def flat(self) -> Array:
        return np.concatenate(list(self.numbers.values()))


class Meter:
    """Holds the labels, which are slow to make and the same for every result of an economy."""

    def __init__(self, network: Network) -> None:
        self.network, places = network, network.forest.places
        self.payments = Payments(network)
        # The bundles of one good count as one sector among the flows, so that no flow stands twice.
        good_of = {sector: good for good, sectors in network.bundles.items() for sector in sectors}
        flows: dict[tuple[str, str, str], int] = {}
        self._flow_of_leaf = np.empty(network.forest.count, int)
        # Sorted by kind and agent, so that pandas can select those, with each agent's commodities in their own order.
        for agent, kind in sorted(places, key=lambda key: (key[1], good_of.get(key[0], key[0]))):
            for item, leaves in places[agent, kind].of_item.items():
                key = (kind, good_of.get(agent, agent), good_of.get(item, item))
                self._flow_of_leaf[leaves] = flows.setdefault(key, len(flows))
        self._level_labels = {kind: list(names) for kind, names in network.names.items()}
        for kind in ("price", "activity"):
            self._level_labels[kind] += list(network.bundles)
        self.index = {kind: pd.Index(names, dtype=object).infer_objects() for kind, names in self._level_labels.items()}
        self.index["flows"] = pd.MultiIndex.from_tuples(list(flows), names=["kind", "agent", "commodity"])
        self.consumed = [key[1:] for key in flows if key[0] == "consumption"]
        self.households = list(network.parts.economy.households or network.parts.systems)
        buyers = [name for name in self.households if name in network.parts.systems] or network.parts.systems
        baskets = [places[name, "consumption"] for name in buyers]
        self.household_leaves = np.array([at for basket in baskets for at in basket.leaves.values()])
        self.household_goods = np.array([basket.side.item[leaf] for basket in baskets for leaf in basket.leaves])
        self.leisure_leaves = _leisure_leaves(network)
        self._in_kernel = {name: network.forest.in_kernel(name) for name in network.parts.systems}

    def levels(self, solution: Solution) -> dict[str, Array]:
        """Return each kind of level, in the order of ``index``."""
        accounts = solution.accounts
        is_free = solution.point[: len(self.network.commodities)] < ZERO
        levels = {kind: getattr(accounts, kind) for kind in KINDS}
        levels["price"] = np.where(is_free, 0.0, accounts.price)
        for bundles in self.network.bundles.values():
            price, activity = self._average_bundle(bundles, solution)
            levels["price"] = np.append(levels["price"], price)
            levels["activity"] = np.append(levels["activity"], activity)
        levels["flows"] = summed(accounts.flow, self._flow_of_leaf, len(self.index["flows"]))
        return levels

    def _average_bundle(self, bundles: list[str], solution: Solution) -> tuple[float, float]:
        """Return the mean price and the mean activity of a good's bundles, weighted by their sizes."""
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
        leisure = np.bincount(consumers, accounts.faced[leaves] * accounts.flow[leaves], len(accounts.spending))
        return accounts.spending - leisure

    @cached_property
    def labels(self) -> dict[str, list[str]]:
        """Of each kind of number. A total has the one label ""."""
        names = self._level_labels
        welfare = ("equivalent_variation", "percent_of_budget", "compensating_variation")
        totals = ["real_revenue_change", "shocked_revenue_change"] + (
            [] if self.network.emissions is None else ["emissions", "emissions_percent_change"]
        )
        return {
            **dict.fromkeys(welfare, names["income"]),
            **{total: [""] for total in totals},
            "percent_change": [".".join(key) for key in self.consumed],
            "price_percent_change": names["price"],
            "activity_percent_change": names["activity"],
            **names,
            "payment": self.payments.names,
        }

    @cached_property
    def names(self) -> pd.Index:
        return pd.Index(
            [f"{kind}.{label}" if label else kind for kind, labels in self.labels.items() for label in labels]
        )

    @np.errstate(all="ignore")
    def measures(self, before: Solution, after: Solution) -> Measures:
        net, (old, new) = self.network, map(self.levels, (before, after))
        variations = {name: self._variations(name, before, after) for name in net.parts.systems}
        gains = np.zeros((2, len(net.consumers)))
        budget = self.consumption_budget(before)
        for name, pair in variations.items():
            gains[:, net.consumers[name]] = [each.amount.item() for each in pair]
        gains[:, np.abs(gains[0]) < _NOISE * np.abs(budget)] = 0.0
        has_budget = budget > _NOISE * budget.sum()
        numbers = {
            "equivalent_variation": gains[0],
            "percent_of_budget": np.where(has_budget, 100 * gains[0] / budget, np.nan),
            "compensating_variation": gains[1],
            "real_revenue_change": np.array([self._revenue_change(before, after, slice(None))]),
            "shocked_revenue_change": np.array([self._revenue_change(before, after, self.shocked(before, after))]),
        }
        if net.emissions is not None:
            earlier, emitted = (np.array([net.emissions @ each.accounts.flow]) for each in (before, after))
            numbers |= {"emissions": emitted, "emissions_percent_change": percent_change(earlier, emitted)}
        bought = slice(len(self.consumed))
        numbers["percent_change"] = percent_change(old["flows"][bought], new["flows"][bought])
        numbers |= {f"{kind}_percent_change": percent_change(old[kind], new[kind]) for kind in ("price", "activity")}
        numbers |= {kind: new[kind] for kind in KINDS}
        numbers["payment"] = self.payments.amounts(after)
        return Measures(numbers, variations)

    @cached_property
    def _tax_of_rate(self) -> Array:
        return np.array([self.network.names["revenue"][key[0]] for key in self.network.rates], int)

    def shocked(self, before: Solution, after: Solution) -> Array:
        """The places of the taxes whose stated rates differ."""
        return np.unique(self._tax_of_rate[before.system.values.rates != after.system.values.rates])

    def _revenue_change(self, before: Solution, after: Solution, taxes: Array | slice) -> float:
        """At the old level of prices, by what the households' old basket costs before tax. The numeraire drops out."""
        old, new = before.accounts, after.accounts
        basket, goods = old.flow[self.household_leaves], self.network.forest.commodity[self.household_leaves]
        inflation = (basket @ new.price[goods]) / (basket @ old.price[goods])
        change = new.revenue[taxes].sum() / inflation - old.revenue[taxes].sum()
        return float(change) if abs(change) > _NOISE * old.spending.sum() else 0.0

    def _variations(self, name: str, before: Solution, after: Solution) -> tuple[Variation, Variation]:
        """Where a shock changes preferences, both situations are judged by the new ones."""
        households, at = self._households(name, after), self.network.consumers[name]
        old, new = (
            Situation(
                self._curve(name, households, each),
                np.log(max(each.accounts.utility[at], 1e-300)),
                each.accounts.spending[at],
            )
            for each in (before, after)
        )
        if has_other_preferences(before, after):
            old = Situation(old.curve, old.curve.log_utility(old.spending), old.spending)
        return equivalent_variation(old, new), compensating_variation(old, new)

    def _households(self, name: str, solution: Solution) -> Households:
        net, values, (leaves, goods) = self.network, solution.system.values, self._in_kernel[name]
        kernel, own = net.parts.systems[name].kernel, leaves - net.forest.consumed.start
        sets, nests = kernel.in_sets(), net.forest.places[name, "consumption"].nests
        for kind in _TASTES[2:]:
            sets[kind][0, goods] = getattr(values, kind)[own]
        sets["sigma"][0, [kernel.tree.nests.index(nest) for nest in nests]] = values.sigma[list(nests.values())]
        sets["quantity"][0, goods] = solution.system.trade.consumed[own]
        return Households(kernel, sets | {"value": sets["quantity"] * sets["price"]})

    def _curve(self, name: str, households: Households, solution: Solution) -> EngelCurve:
        net, values, (leaves, goods) = self.network, solution.system.values, self._in_kernel[name]
        price, log_efficiency = households.kernel.price.copy(), np.zeros(len(households.kernel.price))
        # The expenditure function works in logs, and a price may be 0.
        price[goods] = np.maximum(solution.accounts.faced[leaves], 1e-30)
        trend = values.trend[leaves - net.forest.consumed.start] * values.time[net.consumers[name]]
        log_efficiency[goods] = np.log(values.efficiency[leaves]) + trend
        return EngelCurve(households, price[None, None, :, None], log_efficiency[None, None, :, None], np.zeros(1))


def _leisure_leaves(network: Network) -> Array:
    """Return the leaves that are leisure: a factor that a consumer owns and keeps, beside the goods that it buys.

    A factor is a commodity that sectors use, and that none of them makes.
    """
    forest = network.forest
    is_made = np.isin(forest.commodity, forest.commodity[forest.sign < 0])
    is_input = np.isin(forest.commodity, forest.commodity[forest.agent < len(network.sectors)])
    is_factor = is_input & ~is_made
    leisure = []
    for name in network.parts.systems:
        place = forest.places[name, "consumption"]
        owned = network.parts.endowments[name]
        kept = [at for leaf, at in place.leaves.items() if is_factor[at] and owned.get(place.side.item[leaf], 0) > 0]
        if len(kept) < len(place.leaves):
            leisure += kept
    return np.array(leisure, dtype=int)


def has_other_preferences(before: Solution, after: Solution) -> bool:
    old, new, net = before.system.values, after.system.values, after.system.network
    first = net.forest.roots[2 * len(net.sectors) - 1] + 1 if net.sectors else 0
    pairs = [
        (old.sigma[first:], new.sigma[first:]),
        *((getattr(old, kind), getattr(new, kind)) for kind in _TASTES[1:]),
    ]
    return not all(a is b or np.array_equal(a, b) for a, b in pairs)


def percent_change(old: Array, new: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.where(old != 0, 100 * (new / old - 1), np.nan).round(10) + 0.0
