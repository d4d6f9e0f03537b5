"""Check an economy's parts, and put them into calibrated share form."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from cge.common.arrays import ByName, check_numbers
from cge.common.errors import InputError, check_names, check_number, errors_located_at, suggestion
from cge.demand.system import DemandSystem
from cge.equilibrium.model.nesting import Nesting, build_nesting
from cge.equilibrium.model.parts import Consumer, Instrument, Parts, Sector
from cge.equilibrium.model.taxes import SIGNS, Taxes, agent_price, resolve_taxes

PREFERENCES = ("income_effect", "trend", "minimum_slope", "utility_efficiency")
"""The parameters that a consumer has for each good."""
# Calibration takes a price of 0 to be this. In a nest of fixed proportions it then cancels.
_AS_GOOD_AS_FREE = 1e-25
FREE_PRICE = 1e3 * _AS_GOOD_AS_FREE
"""A reference price below this is 0, whatever its taxes."""


@dataclass(frozen=True, eq=False)
class Side(Nesting):
    """The tree of a sector's inputs or outputs, or of a consumer's demand. Its sigma is negative for transformation.

    Attributes:
        agent: The sector or the consumer.
        kind: "input", "output" or "consumption".
        price: The reference price that the agent faces at each leaf, with taxes.
        bundles: For each good that consumers mix in their own ways, the sector that makes this consumer's mix.
    """

    agent: str
    kind: str
    price: dict[str, float]
    bundles: Mapping[str, str] = field(default_factory=dict)

    def commodity(self, leaf: str) -> str:
        """Return the commodity in whose market the leaf is bought or sold."""
        item = self.item[leaf]
        return self.bundles.get(item, item)

    @property
    def value(self) -> dict[str, float]:
        """The benchmark value of each leaf, at its reference price."""
        return {name: amount * self.price[name] for name, amount in self.quantity.items()}


@dataclass(frozen=True, eq=False)
class CalibratedEconomy:
    """An economy whose parts have been checked, and whose agents have trees with reference prices.

    Attributes:
        economy: The parts as they were stated.
        taxes: The bases, rates and recipients of the taxes.
        endowments: The quantities, by consumer and commodity.
        transfers: The shares of income after tax, by giver and recipient.
        sectors: The sectors that have any flows.
        sides: The trees of each sector's inputs and outputs, and then of each consumer's demand.
        systems: The preferences of each consumer that has a demand, at its own benchmark.
        price: The benchmark market price of each commodity.
    """

    economy: Parts
    taxes: Taxes
    endowments: dict[str, dict[str, float]]
    transfers: dict[str, dict[str, float]]
    sectors: dict[str, Sector]
    sides: list[Side]
    systems: dict[str, DemandSystem]
    price: dict[str, float]


def calibrate_parts(economy: Parts) -> CalibratedEconomy:
    """Check every part of an economy, and calibrate each agent's trees to its benchmark flows."""
    for name in economy.sectors:
        if name in economy.consumers:
            raise InputError(f"'{name}' is both a sector and a consumer; give them different names")
    taxes = resolve_taxes(economy)
    for name, instrument in economy.instruments.items():
        with errors_located_at(f"instruments.{name}"):
            _check_instrument(name, instrument, taxes, economy)
    endowments = _amounts_by_consumer(economy, "endowments")
    transfers = _amounts_by_consumer(economy, "transfers")

    pricing = _Pricing(economy, taxes)
    sides: list[Side] = []
    sectors = {}
    for name, sector in economy.sectors.items():
        with errors_located_at(f"sectors.{name}"):
            if _has_flows(sector):
                sectors[name] = sector
                sides += _calibrate_sector(pricing, name, sector)

    systems = {}
    for name, consumer in economy.consumers.items():
        with errors_located_at(f"consumers.{name}"):
            check_names(transfers[name], [other for other in economy.consumers if other != name], "recipient")
            only_passes_on = transfers[name] and not len(consumer.demand) and consumer.system is None
            if not only_passes_on:
                side, systems[name] = _calibrate_consumer(pricing, name, consumer)
                sides.append(side)
    if not systems:
        raise InputError("an economy needs a consumer with a demand")

    price = _benchmark_prices(economy, sides, endowments)
    return CalibratedEconomy(economy, taxes, endowments, transfers, sectors, sides, systems, price)


def _amounts_by_consumer(economy: Parts, kind: str) -> dict[str, dict[str, float]]:
    """Return each consumer's "endowments" or "transfers", with a 0 for whatever only an instrument gives it."""
    amounts = {}
    for name, consumer in economy.consumers.items():
        amounts[name] = check_numbers(getattr(consumer, kind), f"consumers.{name}.{kind}")
    for instrument in economy.instruments.values():
        for name, changes in getattr(instrument, kind).items():
            amounts[name] = dict.fromkeys(changes.keys(), 0.0) | amounts[name]
    return amounts


def _check_instrument(name: str, instrument: Instrument, taxes: Taxes, economy: Parts) -> None:
    check_number(instrument.equals, "equals")
    lower = None if instrument.lower is None else check_number(instrument.lower, "lower")
    start = check_number(instrument.start, "start", least=lower)
    if instrument.upper is not None:
        check_number(instrument.upper, "upper", least=start, above=lower)
    check_names(check_numbers(instrument.taxes, "taxes"), taxes.rates, "tax")
    for kind, changes_by_consumer in (("endowments", instrument.endowments), ("transfers", instrument.transfers)):
        check_names(changes_by_consumer, economy.consumers, "consumer")
        for changes in changes_by_consumer.values():
            check_numbers(changes, kind)
    terms = check_numbers(instrument.condition, "condition")
    if not terms or (is_definition(instrument) and not is_in_own_condition(name, instrument)):
        raise InputError(
            f"it needs a condition, and taxes or endowments to act on. One that only defines a value has "
            f"instrument.{name} in its own condition."
        )


def is_in_own_condition(name: str, instrument: Instrument) -> bool:
    """Return whether the instrument of this name is a factor in one of its own terms."""
    return any(f"instrument.{name}" in str(term) for term in instrument.condition)


def is_definition(instrument: Instrument) -> bool:
    """Return whether an instrument only defines a value, and acts on no tax, endowment or transfer."""
    return not (len(instrument.taxes) or len(instrument.endowments) or len(instrument.transfers))


@dataclass(frozen=True, eq=False)
class _Pricing:
    """Gives the agents' trees the prices that they face in the benchmark."""

    economy: Parts
    taxes: Taxes

    @cached_property
    def traded(self) -> set[str]:
        """The commodities that somebody owns or makes."""
        tables = [consumer.endowments for consumer in self.economy.consumers.values()]
        tables += [sector.outputs for sector in self.economy.sectors.values()]
        return {item for table in tables for item, _ in table.items()}

    def reference_price(self, kind: str, agent: str, item: str, agent_prices: ByName) -> float:
        """Return an agent's price with taxes. A market price that the agent states comes before the economy's."""
        market_price = 1.0
        if item in agent_prices or item in self.economy.prices:
            stated = agent_prices.get(item, self.economy.prices.get(item))
            market_price = check_number(stated, f"the price of '{item}'", least=0.0)
        market_price = market_price or _AS_GOOD_AS_FREE
        if (kind, agent, item) not in self.taxes.taxes_on:
            return market_price
        per_unit = self.taxes.per_unit(kind, agent, item)
        is_purchase = SIGNS[kind] > 0
        wedge = self.taxes.wedge(kind, agent, item)
        price = agent_price(market_price, wedge - 1, per_unit * is_purchase, per_unit * (not is_purchase))
        if per_unit and price <= 0:
            raise InputError(f"the taxes on each unit of '{item}' leave it no positive price")
        return float(price)

    def build_side(self, agent: str, kind: str, nesting: Nesting, agent_prices: ByName) -> Side:
        """Return the tree with a reference price at each leaf."""
        if not any(nesting.quantity.values()):
            raise InputError(f"it has no {kind}")
        price = {leaf: self.reference_price(kind, agent, nesting.item[leaf], agent_prices) for leaf in nesting.quantity}
        _check_free_leaves(nesting, price)
        return Side(nesting.tree, nesting.sigma, nesting.quantity, nesting.item, agent, kind, price)


def _check_free_leaves(nesting: Nesting, price: Mapping[str, float]) -> None:
    """Refuse a free commodity whose demand would be unbounded, or whose nest would have no value."""
    free_leaves = {leaf for leaf in price if price[leaf] < FREE_PRICE and nesting.quantity[leaf]}
    if not free_leaves:
        return
    for nest, children in nesting.tree.children.items():
        free = free_leaves.intersection(children)
        if free and (nesting.sigma[nest] or len(free) == len(children)):
            raise InputError(
                f"'{min(free)}' has the price 0, so it must be in a nest with a sigma of 0, beside what is paid for"
            )


def _has_flows(sector: Sector) -> bool:
    return any(amount != 0 for flows in (sector.inputs, sector.outputs) for _, amount in flows.items())


def _check_flows(flows: ByName, kind: str) -> dict[str, float]:
    """Return the quantities as numbers, and refuse a negative one."""
    return {item: check_number(amount, f"the {kind} of '{item}'", least=0.0) for item, amount in flows.items()}


def _calibrate_sector(pricing: _Pricing, name: str, sector: Sector) -> list[Side]:
    """Return the tree of a sector's inputs, and that of its outputs."""
    check_number(sector.activity, "activity", least=0.0)
    check_names(sector.prices, [*sector.inputs, *sector.outputs], "commodity in prices")
    if sector.owner is not None:
        check_names([sector.owner], pricing.economy.consumers, "owner")
    sides = []
    for kind, flows, top_sigma, nests, sigma_name in (
        ("input", sector.inputs, sector.sigma, sector.nests, "sigma"),
        ("output", sector.outputs, sector.transformation, sector.output_nests, "transformation"),
    ):
        nesting = build_nesting(_check_flows(flows, kind), top_sigma, nests, sigma_name, pricing.traded)
        if min(nesting.sigma.values()) < 0:
            raise InputError(f"elasticities of its {kind}s must be 0 or more")
        # A CET function is a CES function with a negative elasticity.
        signed_sigma = {nest: SIGNS[kind] * sigma for nest, sigma in nesting.sigma.items()}
        sides.append(pricing.build_side(name, kind, replace(nesting, sigma=signed_sigma), sector.prices))
    return sides


def _calibrate_consumer(pricing: _Pricing, name: str, consumer: Consumer) -> tuple[Side, DemandSystem]:
    """Return the tree of a consumer's demand, and its preferences as a demand system with that benchmark."""
    year = pricing.economy.benchmark_year
    system = consumer.system
    if system is not None:
        year = year or system.benchmark_year
        consumer = with_explicit_preferences(
            replace(consumer, demand=_benchmark_demand(pricing, name, consumer, system))
        )

    demand = _check_flows(consumer.demand, "consumption")
    nesting = build_nesting(demand, consumer.sigma, consumer.nests, "sigma", pricing.traded)
    goods = list(demand)
    check_names(consumer.prices, goods, "commodity in prices")
    _check_bundles(consumer, pricing.economy)
    side = replace(pricing.build_side(name, "consumption", nesting, consumer.prices), bundles=consumer.bundles)

    parameters = {}
    for kind in PREFERENCES:
        stated = getattr(consumer, kind)
        check_names(stated.keys(), goods, f"{kind} entry: there is no good")
        parameters[kind] = {leaf: stated[side.item[leaf]] for leaf in side.quantity if side.item[leaf] in stated}
    parameters["sigma"] = {nest: side.sigma[nest] for nest in side.tree.nests}
    parameters["quantity"] = side.quantity
    parameters["price"] = side.price
    return side, DemandSystem(side.tree, parameters, year)


def _check_bundles(consumer: Consumer, economy: Parts) -> None:
    check_names(consumer.bundles, list(consumer.demand.keys()), "good in bundles:")
    check_names(consumer.bundles.values(), economy.sectors, "sector in bundles:")
    for good, sector in consumer.bundles.items():
        if list(economy.sectors[sector].outputs.keys()) != [sector]:
            raise InputError(f"bundles.{good}: the sector '{sector}' must make one commodity, of its own name")
        if good in economy.sectors or any(good in other.outputs for other in economy.sectors.values()):
            raise InputError(f"bundles.{good}: the good has the name of a sector or a commodity")


def with_explicit_preferences(consumer: Consumer) -> Consumer:
    """Return the consumer with its demand system's nests and parameters as its own, and no system.

    The system's root is then one nest among its others.
    """
    system = consumer.system
    if system is None:
        return consumer
    tree = system.tree
    has_other_goods = any(item not in tree.goods for item, _ in consumer.demand.items())
    if not has_other_goods and (consumer.nests or consumer.sigma is not None):
        raise InputError("its model covers all of its demand, so give no sigma or nests beside it")
    for nest in consumer.nests:
        if nest in tree.nests:
            raise InputError(f"the nest '{nest}' is one of its model's too; give it another name")

    system_parameters = system.goods
    preferences = {}
    for kind in PREFERENCES:
        stated = getattr(consumer, kind)
        for good, _ in stated.items():
            if good in tree.goods:
                raise InputError(f"give the {kind} of '{good}' in its model or here, but not both")
        preferences[kind] = system_parameters[kind].to_dict() | dict(stated)
    nests = {nest: {"sigma": sigma, "children": tree.children[nest]} for nest, sigma in system.sigma.items()}
    return replace(consumer, system=None, nests={**nests, **consumer.nests}, **preferences)


def _benchmark_demand(pricing: _Pricing, name: str, consumer: Consumer, system: DemandSystem) -> dict[str, float]:
    """Return the quantities of a consumer that has a system: its own demand, or else what the system spends."""
    goods = system.goods
    has_own_demand = len(consumer.demand) > 0
    if not has_own_demand and (goods["unit_tax"].any() or system.kernel.has_heating):
        raise InputError("its model has taxes per unit or spending on heating, so give it a demand of its own")
    for good, rate in goods["tax"].items():
        if rate and abs(1 + rate - pricing.taxes.wedge("consumption", name, good)) > 1e-9:
            raise InputError(
                f"its model has the tax {rate:g} on '{good}'; state that under taxes too, with its recipient"
            )

    demand = dict(consumer.demand)
    if not has_own_demand:
        for good, spending in goods["spending"].items():
            demand[good] = spending / pricing.reference_price("consumption", name, good, consumer.prices)
    if consumer.sigma is None and not consumer.nests:
        check_names(demand, system.tree.goods, "good of its model (for more goods, give a sigma):")
    elif has_own_demand:
        for good in system.tree.goods:
            if good not in demand:
                raise InputError(f"it has no demand for '{good}', a good of its model. Give 0 if it buys none.")
    return dict.fromkeys(system.tree.goods, 0.0) | demand


def _benchmark_prices(economy: Parts, sides: list[Side], endowments: dict[str, dict[str, float]]) -> dict[str, float]:
    """Return the market price of every commodity. One that is on one side of its market only is likely misspelt."""
    supplied: dict[str, None] = {}
    demanded: dict[str, None] = {}
    for side in sides:
        market_side = supplied if side.kind == "output" else demanded
        market_side.update(dict.fromkeys(side.commodity(leaf) for leaf, amount in side.quantity.items() if amount))
    for endowment in endowments.values():
        # An instrument may move an endowment of 0 either way.
        supplied.update(dict.fromkeys(item for item in endowment if endowment[item] >= 0))
        demanded.update(dict.fromkeys(item for item in endowment if endowment[item] <= 0))

    for item in demanded:
        if item not in supplied:
            raise InputError(f"nobody makes or owns the commodity '{item}'. {suggestion(item, supplied)}")
    for item in supplied:
        if item not in demanded:
            raise InputError(f"nobody uses the commodity '{item}'. {suggestion(item, demanded)}")
    check_names(economy.prices, supplied, "commodity in prices")
    return {item: check_number(economy.prices.get(item, 1.0), f"the price of '{item}'", least=0.0) for item in supplied}
