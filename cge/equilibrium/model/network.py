"""An economy as arrays of indices, and the values in it that a shock or a draw may change.

An agent is a sector or a consumer, and has trees of CES or CET nests. A leaf is one commodity in one nest of one agent.
A draw is one set of the demand systems' uncertain parameters.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.common.errors import InputError, check_names, errors_located_at
from cge.common.patterns import require_matches
from cge.equilibrium.model.auxiliary_constraints import Conditions, parse_conditions
from cge.equilibrium.model.calibrated import PREFERENCES, CalibratedEconomy
from cge.equilibrium.model.country_links import ENERGY_TAX, GOODS_TAX, before_tax
from cge.equilibrium.model.emissions import Emitters, user_emission_factors
from cge.equilibrium.model.forest import Forest, build_forest
from cge.equilibrium.model.roles import account_roles
from cge.equilibrium.model.taxes import INCOME
from cge.solver.autodiff import sum_by_group


@dataclass(frozen=True, eq=False)
class EconomyValues:
    """The parameters and the policy of an economy: everything that a shock or a draw may change.

    Attributes:
        sigma: The elasticity in each nest. It is negative for transformation.
        efficiency: The efficiency of each leaf. For an output, it is the productivity.
        taste: A factor on the benchmark demand at each of the consumers' leaves.
        income_effect: The share of that demand which lies above its minimum, which is the subsistence quantity.
        trend: The yearly growth in efficiency at each of the consumers' leaves.
        minimum_slope: How the minimum at each of those leaves moves with log utility.
        utility_efficiency: The elasticity of the efficiency at each of those leaves with respect to utility.
        time: The years for which each consumer's trends have run, counted at the full rate if the trends fade.
        rates: The ad valorem tax rates, in the order of ``Network.rates``.
        unit_rates: The taxes per unit in that order, in money at a ``Network.price_index`` of 1.
        endowments: The quantities, in the order of ``Network.endowments``.
        transfers: The shares of income after tax, in the order of ``Network.transfers``.
        effects: The coefficients with which instruments act, in the order of ``Network.effects``.
        terms: The coefficient of each term in the instruments' conditions.
        equals: The target of each instrument's condition.
        held_activity: The level at which each sector is fixed, or NaN if it moves.
        held_instrument: The value at which each instrument is fixed, or NaN if it moves.
        numeraire: One number: the numeraire's value over that in the benchmark.
        carbon_price: One number: the money for a unit of emissions, at a ``Network.price_index`` of 1.
        coverage: The share of each agent's emissions that the carbon price covers.
        emission_intensity: The factor on each agent's emissions for each unit.
        replace_energy_taxes: One number: the share of the covered agents' energy taxes that is removed.
        emissions_cap: One number: the most that may be emitted. It is NaN if there is none, as are the next three.
        emissions_cap_percent: The same, as a change in per cent from ``reference_emissions``.
        emissions_goal: The emissions that a baseline is to have.
        gdp_goal: The real GDP that a baseline is to have.
        reference_emissions: One number: the emissions without the policy.
        refund_share: One number: the share of the change in a country's public budget that a lump sum pays back.
        reference_instrument: The value of each instrument without the policy.
    """

    sigma: Array
    efficiency: Array
    taste: Array
    income_effect: Array
    trend: Array
    minimum_slope: Array
    utility_efficiency: Array
    time: Array
    rates: Array
    unit_rates: Array
    endowments: Array
    transfers: Array
    effects: Array
    terms: Array
    equals: Array
    held_activity: Array
    held_instrument: Array
    numeraire: Array
    carbon_price: Array
    coverage: Array
    emission_intensity: Array
    replace_energy_taxes: Array
    emissions_cap: Array
    emissions_cap_percent: Array
    emissions_goal: Array
    gdp_goal: Array
    reference_emissions: Array
    refund_share: Array
    reference_instrument: Array

    @property
    def cap(self) -> float:
        """The most that may be emitted, whichever way it is stated; NaN if there is no cap."""
        from_percent = self.reference_emissions[0] * (1 + self.emissions_cap_percent[0] / 100)
        return float(self.emissions_cap[0] if np.isnan(from_percent) else from_percent)

    def interpolate(self, other: "EconomyValues", share: float) -> "EconomyValues":
        """Return the values that lie this share of the way from these to the other ones."""
        mixed = {}
        for field in fields(self):
            start = getattr(self, field.name)
            end = getattr(other, field.name)
            mixed[field.name] = start if start is end else (1 - share) * start + share * end
        return EconomyValues(**mixed)

    def taxes_differ(self, other: "EconomyValues") -> Array:
        """Say for each tax base, in the order of ``Network.rates``, whether the other values tax it differently."""
        return (self.rates != other.rates) | (self.unit_rates != other.unit_rates)


class InstrumentTargets(NamedTuple):
    """What instruments add to one of the tax rates, the endowments and the transfers, with a row for each addition.

    Attributes:
        coefficient: The position of the coefficient in ``EconomyValues.effects``.
        instrument: The position of the instrument.
        target: The position of the rate, endowment or transfer.
    """

    coefficient: Array
    instrument: Array
    target: Array


class Network:
    """The structure of an economy: who trades, owns, pays and receives what, as positions in arrays.

    Attributes:
        parts: The calibrated economy.
        economy: The economy as it was stated.
        commodities: The position of each commodity. So too ``sectors``, ``consumers``, ``taxes`` and ``instruments``.
        agents: The position of each sector, and then of each consumer.
        roles: The commodities and consumers that have a role in the national accounts.
        stated_price: Each commodity's market price in the stated benchmark.
        names: Those positions, by the kind of level that they index.
        bundles: For each good that consumers mix in their own ways: the sectors, and so commodities, of its bundles.
        forest: The trees of all agents. Sectors come before consumers among the agents.
        consumer_of_leaf: The consumer at each of the consumers' leaves.
        households: The consumers whose welfare and demand a result shows first.
        household_leaves: The leaves of those consumers, or of all if none of them has a demand.
        household_goods: The good at each of those leaves.
        rates: The position of each tax rate, by tax, payer and commodity.
        taxed_leaf: The leaf of each taxed flow, with a row for each tax on it. ``flow_tax`` and ``flow_rate`` hold the
            positions of each row's tax and rate.
        taxed_consumer: The same for taxed incomes, with ``income_tax`` and ``income_rate``.
        tax_recipient: The consumer in each pair of a tax and a recipient of its revenue. ``shared_tax`` holds the tax,
            and ``revenue_share`` the consumer's share.
        endowments: The position of each endowment, by consumer and commodity.
        owner: The consumer of each endowment.
        endowment_commodity: The commodity of each endowment.
        transfers: The position of each transfer, by giver and recipient. ``giver`` and ``taker`` hold those two.
        effects: The position of each coefficient with which an instrument acts, by instrument and target.
        instrument_effects: What the instruments add to "rates", "endowments" and "transfers".
        conditions: The instruments' conditions.
        sector_owner: The consumer who bears each sector's loss if its activity is fixed.
        variables: The slice of each kind of variable in a point. The last is one slack for Walras' law.
        size: The number of variables.
        emissions: The emissions from one unit of each leaf, or None if there are none.
        emitters: The leaves that emit, or None.
        carbon_revenue_shares: Each consumer's share of the revenue from a carbon price.
        money_scale: The units of the carbon price's money in one of the economy's. It is 1 but for a country.
    """

    def __init__(self, parts: CalibratedEconomy) -> None:
        economy = parts.economy
        self.parts = parts
        self.economy = economy
        self.commodities = _positions(parts.price)
        self.stated_price = np.array(list(parts.price.values()))
        self.sectors = _positions(parts.sectors)
        self.consumers = _positions(economy.consumers)
        self.taxes = _positions(economy.taxes)
        self.instruments = _positions(economy.instruments)
        # The order is that in which the levels are stacked for the instruments' conditions.
        self.names: dict[str, dict[str, int]] = {
            "price": self.commodities,
            "activity": self.sectors,
            "income": self.consumers,
            "utility": self.consumers,
            "revenue": self.taxes,
            "instrument": self.instruments,
        }
        self.bundles = _bundles_by_good(parts)
        self.agents = _positions((*self.sectors, *self.consumers))
        self.roles = account_roles(economy, self.commodities)
        self.forest: Forest = build_forest(parts.sides, self.commodities, self.agents)
        self.consumer_of_leaf = self.forest.agent[self.forest.consumer_leaves] - len(self.sectors)

        self._index_households()
        self._index_incomes()
        self._index_tax_bases()
        self._index_tax_recipients()
        self._index_instrument_effects()
        self.conditions: Conditions = parse_conditions(economy.instruments, self.names)
        self.emissions = self._emission_factors()
        self.emitters = self._emitters()
        self.carbon_revenue_shares = self._carbon_revenue_shares()
        self.money_scale = 1.0 if economy.country is None else economy.country.chain.money_scale
        if economy.indexed_to is not None:
            check_names([economy.indexed_to], self.commodities, "commodity in indexed_to:")
        self.variables = self._lay_out_variables()
        self.size = self.variables["slack"].stop

    def _index_households(self) -> None:
        """Index what the households buy."""
        systems = self.parts.systems
        self.households = list(self.economy.households or systems)
        buyers = [name for name in self.households if name in systems] or systems
        baskets = [self.forest.places[name, "consumption"] for name in buyers]
        self.household_leaves = np.array([position for basket in baskets for position in basket.leaves.values()])
        self.household_goods = np.array([basket.side.item[leaf] for basket in baskets for leaf in basket.leaves])

    def _index_incomes(self) -> None:
        """Index the endowments, the transfers and the owners of sectors."""
        parts = self.parts
        consumers = self.consumers
        self.endowments = _positions((name, item) for name, owned in parts.endowments.items() for item in owned)
        endowment_rows = [(consumers[name], self.commodities[item]) for name, item in self.endowments]
        self.owner, self.endowment_commodity = _columns(endowment_rows, 2)

        self.transfers = _positions((giver, taker) for giver, paid in parts.transfers.items() for taker in paid)
        transfer_rows = [(consumers[giver], consumers[taker]) for giver, taker in self.transfers]
        self.giver, self.taker = _columns(transfer_rows, 2)

        default_owner = next(iter(parts.systems))
        owners = [consumers[sector.owner or default_owner] for sector in parts.sectors.values()]
        self.sector_owner = np.array(owners, dtype=int)

    def _index_tax_bases(self) -> None:
        """Make a row of (tax, rate, leaf) for each taxed flow, and of (tax, rate, consumer) for each taxed income."""
        benchmark_rates = self.parts.taxes.rates
        stated_taxes = self.economy.taxes
        self.rates = _positions((tax, *base) for tax, rates in benchmark_rates.items() for base in rates)
        flow_rows = []
        income_rows = []
        for (tax, payer, item), rate in self.rates.items():
            kind = stated_taxes[tax].on
            if kind == INCOME:
                income_rows.append((self.taxes[tax], rate, self.consumers[payer]))
            else:
                flow_rows += [(self.taxes[tax], rate, leaf) for leaf in self.forest.leaves(payer, kind, [item])]
        self.flow_tax, self.flow_rate, self.taxed_leaf = _columns(flow_rows, 3)
        self.income_tax, self.income_rate, self.taxed_consumer = _columns(income_rows, 3)

    def _index_tax_recipients(self) -> None:
        """Make a row of (tax, consumer, share of its revenue) for each recipient of each tax."""
        rows = []
        shares = []
        for tax, recipients in self.parts.taxes.recipients.items():
            for consumer, share in recipients.items():
                rows.append((self.taxes[tax], self.consumers[consumer]))
                shares.append(share)
        self.shared_tax, self.tax_recipient = _columns(rows, 2)
        self.revenue_share = np.array(shares)

    def _index_instrument_effects(self) -> None:
        """Make a row for each tax rate, endowment and transfer that an instrument adds to."""
        coefficients: dict[tuple[str, str], float] = {}
        rows: dict[str, list[tuple]] = {"rates": [], "endowments": [], "transfers": []}
        for name, instrument in self.economy.instruments.items():
            position = self.instruments[name]
            for tax, coefficient in instrument.taxes.items():
                for base in self.parts.taxes.rates[tax]:
                    rows["rates"].append((len(coefficients), position, self.rates[tax, *base]))
                coefficients[name, f"taxes.{tax}"] = coefficient
            for kind, changes_by_consumer, targets in (
                ("endowments", instrument.endowments, self.endowments),
                ("transfers", instrument.transfers, self.transfers),
            ):
                for consumer, changes in changes_by_consumer.items():
                    for item, coefficient in changes.items():
                        rows[kind].append((len(coefficients), position, targets[consumer, item]))
                        coefficients[name, f"{kind}.{consumer}.{item}"] = coefficient
        self.effects = _positions(coefficients)
        self._effect_coefficients = np.array(list(coefficients.values()), dtype=float)
        self.instrument_effects = {kind: InstrumentTargets(*_columns(rows[kind], 3)) for kind in rows}

    def _lay_out_variables(self) -> dict[str, slice]:
        """Return the slice of each kind of variable. Tax revenue follows from the others, and so is no variable."""
        counts = {kind: len(names) for kind, names in self.names.items() if kind != "revenue"}
        counts["carbon_price"] = 0 if self.emitters is None else 1
        counts["slack"] = 1
        slices = {}
        start = 0
        for kind, count in counts.items():
            slices[kind] = slice(start, start + count)
            start += count
        return slices

    def _emission_factors(self) -> Array | None:
        """Return the emissions from one unit of each leaf. A user's own factors come before a commodity's."""
        by_commodity = np.zeros(len(self.commodities))
        by_user: dict[int, float] = {}
        with errors_located_at("emissions"):
            for pattern, entry in self.economy.emissions.items():
                if isinstance(entry, Mapping):
                    for user in self.select(pattern, self.agents, "sector or consumer"):
                        by_user |= user_emission_factors(self.forest, user, entry)
                else:
                    items = self.select(pattern, self.commodities, "commodity")
                    by_commodity[[self.commodities[item] for item in items]] = entry
        factors = np.where(self.forest.sign > 0, by_commodity[self.forest.commodity], 0.0)
        factors[list(by_user)] = list(by_user.values())
        return factors if factors.any() else None

    def _emitters(self) -> Emitters | None:
        if self.emissions is None:
            return None
        leaves = np.flatnonzero(self.emissions)
        country = self.economy.country
        elsewhere = 0.0 if country is None else country.chain.unmatched_emissions
        return Emitters(leaves, self.forest.agent[leaves], self.emissions[leaves], elsewhere)

    def _carbon_revenue_shares(self) -> Array:
        """Give the revenue to the government. If there is none, the households share it by their spending."""
        recipients = [name for name in self.roles.government if name in self.parts.systems] or self.households
        leaves = self.forest.consumer_leaves
        cost = self.forest.benchmark_value[leaves]
        spending = np.bincount(self.consumer_of_leaf, cost, len(self.consumers))
        is_recipient = np.isin(list(self.consumers), recipients)
        weights = spending * is_recipient if (spending * is_recipient).any() else is_recipient
        return weights / weights.sum()

    @cached_property
    def energy_taxes(self) -> Array:
        """The part of each tax per unit that a country's policy can replace, in the order of ``rates``."""
        amounts = np.zeros(len(self.rates))
        country = self.economy.country
        if country is None:
            return amounts
        for good, amount in country.energy_tax_per_unit.items():
            amounts[self.rates[GOODS_TAX, good, before_tax(good)]] = amount
        for base, amount in self.parts.taxes.unit_rates.get(ENERGY_TAX, {}).items():
            amounts[self.rates[ENERGY_TAX, *base]] = amount
        return amounts

    @property
    def first_consumer_nest(self) -> int:
        """The position of the first of the consumers' nests, which follow those of all sectors."""
        # Each sector has two trees, and a tree's root is its last nest.
        sector_trees = 2 * len(self.sectors)
        return int(self.forest.roots[sector_trees - 1]) + 1 if sector_trees else 0

    @cached_property
    def rates_that_can_move(self) -> Array:
        """Marks the tax bases that an instrument, or the removal of energy taxes, can take away from a stated 0."""
        can_move = self.energy_taxes != 0
        can_move[self.instrument_effects["rates"].target] = True
        return can_move

    @cached_property
    def benchmark(self) -> EconomyValues:
        """The values that hold with no shock."""
        parts = self.parts
        forest = self.forest
        instruments = parts.economy.instruments.values()
        n_consumer_leaves = len(self.consumer_of_leaf)
        preferences = {kind: np.zeros(n_consumer_leaves) for kind in PREFERENCES}
        for name, system in parts.systems.items():
            leaves, goods = forest.leaves_and_goods(name)
            for kind, values in preferences.items():
                values[leaves - forest.consumer_leaves.start] = system.kernel.values[kind][goods]
        unit_rates = parts.taxes.unit_rates
        emission_intensity = np.ones(len(self.agents))
        emissions = np.zeros(1) if self.emitters is None else self.emitters.total(emission_intensity, forest.quantity)
        no_goal = np.full(1, np.nan)
        return EconomyValues(
            sigma=forest.sigma,
            efficiency=np.ones(forest.count),
            taste=np.ones(n_consumer_leaves),
            time=np.zeros(len(self.consumers)),
            rates=np.array([parts.taxes.rates[tax][payer, item] for tax, payer, item in self.rates]),
            unit_rates=np.array([unit_rates.get(tax, {}).get((payer, item), 0.0) for tax, payer, item in self.rates]),
            endowments=np.array([parts.endowments[name][item] for name, item in self.endowments]),
            transfers=np.array([parts.transfers[giver][taker] for giver, taker in self.transfers]),
            effects=self._effect_coefficients,
            terms=self.conditions.coefficients,
            equals=np.array([instrument.equals for instrument in instruments], dtype=float),
            held_activity=np.full(len(self.sectors), np.nan),
            held_instrument=np.array([np.nan if instrument.active else instrument.start for instrument in instruments]),
            numeraire=np.ones(1),
            carbon_price=np.zeros(1),
            coverage=np.ones(len(self.agents)),
            emission_intensity=emission_intensity,
            replace_energy_taxes=np.zeros(1),
            emissions_cap=no_goal,
            emissions_cap_percent=no_goal,
            emissions_goal=no_goal,
            gdp_goal=no_goal,
            reference_emissions=emissions,
            refund_share=np.ones(1),
            reference_instrument=np.array(
                [instrument.start for instrument in self.economy.instruments.values()], float
            ),
            **preferences,
        )

    def price_index(self, price: Term) -> Term:
        """Return the index that taxes per unit follow, as a vector of one element.

        It is the price of the commodity that they are indexed to, or else the cost of the households' stated basket at
        market prices. Either is 1 at the stated prices.
        """
        if self.economy.indexed_to is not None:
            position = self.commodities[self.economy.indexed_to]
            return price[position : position + 1] / self.stated_price[position]
        commodities = self.forest.commodity[self.household_leaves]
        basket = self.forest.quantity[self.household_leaves]
        weights = basket / (basket @ self.stated_price[commodities])
        return sum_by_group(price[commodities] * weights, np.zeros(len(weights), int), 1)

    def flow_names(self, leaf: int) -> tuple[str, str]:
        """Return the agent and the commodity of the flow at a leaf."""
        agents = [*self.sectors, *self.consumers]
        commodities = list(self.commodities)
        return agents[self.forest.agent[leaf]], commodities[self.forest.commodity[leaf]]

    def select(self, pattern: object, names: Collection[str], kind: str) -> list[str]:
        """Return the sectors or commodities that fit a name or a wildcard. A good stands for all bundles of it."""
        goods = [good for good, bundles in self.bundles.items() if bundles[0] in names]
        candidates = dict.fromkeys([*names, *goods]) if goods else names
        selected = []
        for name in require_matches(pattern, candidates, kind):
            selected += self.bundles.get(name, [name])
        return list(dict.fromkeys(selected))

    @cached_property
    def numeraire(self) -> tuple[str, str]:
        """The kind of the numeraire, which is "price", "income" or "instrument", and its name."""
        stated = self.economy.numeraire
        kind, _, name = stated.partition(".")
        if stated in self.commodities or kind not in ("price", "income", "instrument"):
            kind = "price"
            name = stated
        if kind == "price" and name in self.bundles:
            # Such a good has no one price, so the first bundle of it serves.
            name = self.bundles[name][0]
        with errors_located_at("numeraire"):
            if require_matches(name, self.names[kind], f"name after '{kind}.':") != [name]:
                raise InputError("it must be one name")
        return kind, name


def _bundles_by_good(parts: CalibratedEconomy) -> dict[str, list[str]]:
    bundles: dict[str, list[str]] = {}
    for consumer in parts.economy.consumers.values():
        for good, sector in consumer.bundles.items():
            sectors = bundles.setdefault(good, [])
            if sector not in sectors:
                sectors.append(sector)
    return bundles


def _positions(names: Iterable) -> dict:
    return {name: position for position, name in enumerate(names)}


def _columns(rows: list[tuple], count: int) -> list[Array]:
    """Turn rows of ``count`` integers into that many arrays, even if there are no rows."""
    return list(np.array(rows, dtype=int).reshape(-1, count).T)
