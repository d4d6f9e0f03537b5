"""An economy's parts, checked and put into calibrated share form."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from cge.common.arrays import ByName, numbers
from cge.common.errors import InputError, check_names, check_number, located, suggestion
from cge.demand.system import DemandSystem
from cge.equilibrium.nesting import Nesting, nesting
from cge.equilibrium.parts import Consumer, Instrument, Parts, Sector
from cge.equilibrium.taxes import SIGNS, Taxes, checked_taxes

PREFERENCES = ("income_effect", "trend", "minimum_slope", "utility_efficiency")
# Calibration takes a price of 0 to be this. In a nest of fixed proportions it then cancels.
_AS_GOOD_AS_FREE = 1e-25
FREE = 1e3 * _AS_GOOD_AS_FREE
"""A reference price below this is 0, whatever its taxes."""


@dataclass(frozen=True, eq=False)
class Side(Nesting):
    """A sector's inputs or outputs, or a consumer's demand. Its sigma is negative for transformation."""

    agent: str
    kind: str
    price: dict[str, float]
    """The reference price that the agent faces, with taxes, by leaf."""
    bundles: Mapping[str, str] = field(default_factory=dict)
    """A consumer's own bundles, by the name of the good."""

    def commodity(self, leaf: str) -> str:
        """Return the commodity in whose market the leaf is bought or sold."""
        item = self.item[leaf]
        return self.bundles.get(item, item)

    @property
    def value(self) -> dict[str, float]:
        return {name: amount * self.price[name] for name, amount in self.quantity.items()}


@dataclass(frozen=True, eq=False)
class Calibrated:
    economy: Parts
    taxes: Taxes
    endowments: dict[str, dict[str, float]]
    transfers: dict[str, dict[str, float]]
    sectors: dict[str, Sector]
    """Without the empty ones."""
    sides: list[Side]
    """Each sector's inputs and outputs, and then each demand."""
    systems: dict[str, DemandSystem]
    """The preferences of each consumer that has a demand, at its own benchmark."""
    price: dict[str, float]
    """Each commodity's benchmark price."""


def calibrate_parts(economy: Parts) -> Calibrated:
    if both := [name for name in economy.sectors if name in economy.consumers]:
        raise InputError(f"'{both[0]}' is both a sector and a consumer; give them different names")
    taxes = checked_taxes(economy)
    for name, instrument in economy.instruments.items():
        with located(f"instruments.{name}"):
            _check_instrument(name, instrument, taxes, economy)
    endowments, transfers = _owned(economy, "endowments"), _owned(economy, "transfers")
    pricing, sides, systems, sectors = _Pricing(economy, taxes), list[Side](), {}, {}
    for name, sector in economy.sectors.items():
        with located(f"sectors.{name}"):
            if any(amount != 0 for flows in (sector.inputs, sector.outputs) for _, amount in flows.items()):
                sectors[name] = sector
                sides += _sector_sides(pricing, name, sector)
    for name, consumer in economy.consumers.items():
        with located(f"consumers.{name}"):
            check_names(transfers[name], [other for other in economy.consumers if other != name], "recipient")
            if not transfers[name] or len(consumer.demand) or consumer.system is not None:
                side, systems[name] = _consumer_side(pricing, name, consumer)
                sides.append(side)
    if not systems:
        raise InputError("an economy needs a consumer with a demand")
    price = _commodities(economy, sides, endowments)
    return Calibrated(economy, taxes, endowments, transfers, sectors, sides, systems, price)


def _owned(economy: Parts, kind: str) -> dict[str, dict[str, float]]:
    """Each consumer's endowments or transfers, with a 0 for whatever only an instrument gives it."""
    owned = {name: numbers(getattr(each, kind), f"consumers.{name}.{kind}") for name, each in economy.consumers.items()}
    for instrument in economy.instruments.values():
        for consumer, changes in getattr(instrument, kind).items():
            owned[consumer] = dict.fromkeys(changes.keys(), 0.0) | owned[consumer]
    return owned


def _check_instrument(name: str, instrument: Instrument, taxes: Taxes, economy: Parts) -> None:
    check_number(instrument.equals, "equals")
    lower = None if instrument.lower is None else check_number(instrument.lower, "lower")
    start = check_number(instrument.start, "start", least=lower)
    if instrument.upper is not None:
        check_number(instrument.upper, "upper", least=start, above=lower)
    check_names(numbers(instrument.taxes, "taxes"), taxes.rates, "tax")
    for kind in ("endowments", "transfers"):
        check_names(getattr(instrument, kind), economy.consumers, "consumer")
        for changes in getattr(instrument, kind).values():
            numbers(changes, kind)
    terms = numbers(instrument.condition, "condition")
    if not terms or (only_defines(instrument) and not any(f"instrument.{name}" in str(term) for term in terms)):
        raise InputError(
            f"it needs a condition, and taxes or endowments to act on. One that only defines a value has "
            f"instrument.{name} in its own condition."
        )


def only_defines(instrument: Instrument) -> bool:
    return not (len(instrument.taxes) or len(instrument.endowments) or len(instrument.transfers))


@dataclass(frozen=True, eq=False)
class _Pricing:
    """The prices that agents face in the benchmark."""

    economy: Parts
    taxes: Taxes

    @cached_property
    def traded(self) -> set[str]:
        tables = [each.endowments for each in self.economy.consumers.values()]
        tables += [each.outputs for each in self.economy.sectors.values()]
        return {item for table in tables for item, _ in table.items()}

    def faced(self, kind: str, agent: str, item: str, prices: ByName) -> float:
        market = 1.0
        if item in prices or item in self.economy.prices:
            market = check_number(prices.get(item, self.economy.prices.get(item)), f"the price of '{item}'", least=0.0)
        is_taxed = (kind, agent, item) in self.taxes.covering
        return (market or _AS_GOOD_AS_FREE) * (self.taxes.wedge(kind, agent, item) if is_taxed else 1.0)

    def side(self, agent: str, kind: str, nested: Nesting, prices: ByName) -> Side:
        if not any(nested.quantity.values()):
            raise InputError(f"it has no {kind}")
        price = {leaf: self.faced(kind, agent, nested.item[leaf], prices) for leaf in nested.quantity}
        free = {leaf for leaf, each in price.items() if each < FREE and nested.quantity[leaf]}
        for nest, kids in nested.tree.children.items() if free else ():
            if (own := free.intersection(kids)) and (nested.sigma[nest] or len(own) == len(kids)):
                raise InputError(
                    f"'{min(own)}' has the price 0, so it must be in a nest with a sigma of 0, beside what is paid for"
                )
        return Side(nested.tree, nested.sigma, nested.quantity, nested.item, agent, kind, price)


def _checked(flows: ByName, kind: str) -> dict[str, float]:
    return {item: check_number(amount, f"the {kind} of '{item}'", least=0.0) for item, amount in flows.items()}


def _sector_sides(pricing: _Pricing, name: str, sector: Sector) -> Iterator[Side]:
    check_number(sector.activity, "activity", least=0.0)
    check_names(sector.prices, [*sector.inputs, *sector.outputs], "commodity in prices")
    check_names([] if sector.owner is None else [sector.owner], pricing.economy.consumers, "owner")
    for kind, flows, top, nests, word in (
        ("input", sector.inputs, sector.sigma, sector.nests, "sigma"),
        ("output", sector.outputs, sector.transformation, sector.output_nests, "transformation"),
    ):
        nested = nesting(_checked(flows, kind), top, nests, word, pricing.traded)
        if min(nested.sigma.values()) < 0:
            raise InputError(f"elasticities of its {kind}s must be 0 or more")
        signed = {nest: SIGNS[kind] * value for nest, value in nested.sigma.items()}
        yield pricing.side(name, kind, replace(nested, sigma=signed), sector.prices)


def _consumer_side(pricing: _Pricing, name: str, consumer: Consumer) -> tuple[Side, DemandSystem]:
    year, system = pricing.economy.benchmark_year, consumer.system
    if system is not None:
        consumer, year = (
            spelt_out(replace(consumer, demand=_flows(pricing, name, consumer, system))),
            year or system.benchmark_year,
        )
    nested = nesting(_checked(consumer.demand, "consumption"), consumer.sigma, consumer.nests, "sigma", pricing.traded)
    check_names(consumer.prices, list(consumer.demand.keys()), "commodity in prices")
    _check_bundles(consumer, pricing.economy)
    side = replace(pricing.side(name, "consumption", nested, consumer.prices), bundles=consumer.bundles)
    own = {}
    for kind in PREFERENCES:
        stated = getattr(consumer, kind)
        check_names(stated.keys(), list(consumer.demand.keys()), f"{kind} entry: there is no good")
        own[kind] = {leaf: stated[side.item[leaf]] for leaf in side.quantity if side.item[leaf] in stated}
    sigma = {nest: side.sigma[nest] for nest in side.tree.nests}
    return side, DemandSystem(side.tree, own | {"sigma": sigma, "quantity": side.quantity, "price": side.price}, year)


def _check_bundles(consumer: Consumer, economy: Parts) -> None:
    check_names(consumer.bundles, list(consumer.demand.keys()), "good in bundles:")
    check_names(consumer.bundles.values(), economy.sectors, "sector in bundles:")
    for good, sector in consumer.bundles.items():
        if list(economy.sectors[sector].outputs.keys()) != [sector]:
            raise InputError(f"bundles.{good}: the sector '{sector}' must make one commodity, of its own name")
        if good in economy.sectors or any(good in other.outputs for other in economy.sectors.values()):
            raise InputError(f"bundles.{good}: the good has the name of a sector or a commodity")


def spelt_out(consumer: Consumer) -> Consumer:
    """With its system's preferences as its own keys. The system's root is then one nest among its others."""
    if (system := consumer.system) is None:
        return consumer
    tree, goods = system.tree, system.goods
    has_more = any(item not in tree.goods for item, _ in consumer.demand.items())
    if not has_more and (consumer.nests or consumer.sigma is not None):
        raise InputError("its model covers all of its demand, so give no sigma or nests beside it")
    for nest in consumer.nests:
        if nest in tree.nests:
            raise InputError(f"the nest '{nest}' is one of its model's too; give it another name")
    own = {}
    for kind in PREFERENCES:
        if twice := [good for good, _ in getattr(consumer, kind).items() if good in tree.goods]:
            raise InputError(f"give the {kind} of '{twice[0]}' in its model or here, but not both")
        own[kind] = goods[kind].to_dict() | dict(getattr(consumer, kind))
    nests = {nest: {"sigma": sigma, "children": tree.children[nest]} for nest, sigma in system.sigma.items()}
    return replace(consumer, system=None, nests={**nests, **consumer.nests}, **own)


def _flows(pricing: _Pricing, name: str, consumer: Consumer, system: DemandSystem) -> dict[str, float]:
    """The consumer's own demand, or else its system's spending."""
    goods = system.goods
    if not len(consumer.demand) and (goods["unit_tax"].any() or system.kernel.has_heating):
        raise InputError("its model has taxes per unit or spending on heating, so give it a demand of its own")
    for good, rate in goods["tax"].items():
        if rate and abs(1 + rate - pricing.taxes.wedge("consumption", name, good)) > 1e-9:
            raise InputError(
                f"its model has the tax {rate:g} on '{good}'; state that under taxes too, with its recipient"
            )
    flows = dict(consumer.demand) or {
        good: value / pricing.faced("consumption", name, good, consumer.prices)
        for good, value in goods["spending"].items()
    }
    if consumer.sigma is None and not consumer.nests:
        check_names(flows, system.tree.goods, "good of its model (for more goods, give a sigma):")
    elif missing := [good for good in system.tree.goods if good not in flows and len(consumer.demand)]:
        raise InputError(f"it has no demand for '{missing[0]}', a good of its model. Give 0 if it buys none.")
    return dict.fromkeys(system.tree.goods, 0.0) | flows


def _commodities(economy: Parts, sides: list[Side], endowments: dict[str, dict[str, float]]) -> dict[str, float]:
    """Benchmark prices. A commodity that is on one side of the market only is most likely misspelt."""
    supplied: dict[str, None] = {}
    demanded: dict[str, None] = {}
    for side in sides:
        traded = dict.fromkeys(side.commodity(leaf) for leaf, amount in side.quantity.items() if amount)
        (supplied if side.kind == "output" else demanded).update(traded)
    for endowment in endowments.values():
        supplied.update(dict.fromkeys(item for item in endowment if endowment[item] >= 0))
        demanded.update(dict.fromkeys(item for item in endowment if endowment[item] <= 0))
    for names, others, lack in ((demanded, supplied, "makes or owns"), (supplied, demanded, "uses")):
        if alone := [item for item in names if item not in others]:
            raise InputError(f"nobody {lack} the commodity '{alone[0]}'. {suggestion(alone[0], others)}")
    check_names(economy.prices, supplied, "commodity in prices")
    return {item: check_number(economy.prices.get(item, 1.0), f"the price of '{item}'", least=0.0) for item in supplied}
