"""An economy's parts, checked and put into calibrated share form."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from cge.common.arrays import ByName, numbers
from cge.common.errors import InputError, check_names, check_number, listing, located, suggestion
from cge.demand.system import DemandSystem
from cge.demand.tree import Tree
from cge.equilibrium.parts import Consumer, Instrument, Nests, Parts, Sector
from cge.equilibrium.taxes import SIGNS, Taxes, checked_taxes

TOP = "(top)"
PREFERENCES = ("income_effect", "trend", "minimum_slope", "utility_efficiency")


@dataclass(frozen=True)
class Side:
    """A sector's inputs or outputs, or a consumer's demand."""

    agent: str
    kind: str
    tree: Tree
    sigma: dict[str, float]
    """Negative for transformation."""
    quantity: dict[str, float]
    price: dict[str, float]
    """The reference price that the agent faces, with taxes."""
    taxes: dict[str, list[str]]

    @property
    def value(self) -> dict[str, float]:
        return {name: amount * self.price[name] for name, amount in self.quantity.items()}


@dataclass(frozen=True, eq=False)
class Calibrated:
    economy: Parts
    taxes: Taxes
    endowments: dict[str, dict[str, float]]
    sides: list[Side]
    systems: dict[str, DemandSystem]
    """Each consumer's preferences, at its own benchmark."""
    price: dict[str, float]
    """Each commodity's benchmark price."""


def calibrate_parts(economy: Parts) -> Calibrated:
    if both := [name for name in economy.sectors if name in economy.consumers]:
        raise InputError(f"'{both[0]}' is both a sector and a consumer; give them different names")
    if not economy.consumers:
        raise InputError("an economy needs a consumer")
    taxes = checked_taxes(economy)
    endowments, pricing = _endowments(economy, taxes), _Pricing(economy, taxes)
    sides, systems = list[Side](), {}
    for name, sector in economy.sectors.items():
        with located(f"sectors.{name}"):
            sides += _sector_sides(pricing, name, sector)
    for name, consumer in economy.consumers.items():
        with located(f"consumers.{name}"):
            side, systems[name] = _consumer_side(pricing, name, consumer)
            sides.append(side)
    return Calibrated(economy, taxes, endowments, sides, systems, _commodities(economy, sides, endowments))


def _endowments(economy: Parts, taxes: Taxes) -> dict[str, dict[str, float]]:
    """Each consumer's, with a 0 for whatever only an instrument gives it."""
    owned = {name: numbers(each.endowments, f"consumers.{name}.endowments") for name, each in economy.consumers.items()}
    for name, instrument in economy.instruments.items():
        with located(f"instruments.{name}"):
            _check_instrument(instrument, taxes)
            check_names(instrument.endowments, owned, "consumer")
            for consumer, changes in instrument.endowments.items():
                owned[consumer] = dict.fromkeys(numbers(changes, "endowments"), 0.0) | owned[consumer]
    return owned


def _check_instrument(instrument: Instrument, taxes: Taxes) -> None:
    check_number(instrument.equals, "equals")
    lower = None if instrument.lower is None else check_number(instrument.lower, "lower")
    check_number(instrument.start, "start", least=lower)
    check_names(numbers(instrument.taxes, "taxes"), taxes.rates, "tax")
    if not numbers(instrument.condition, "condition") or not (instrument.taxes or instrument.endowments):
        raise InputError("it needs a condition, and taxes or endowments to act on")


@dataclass(frozen=True, eq=False)
class _Pricing:
    """The prices that agents face in the benchmark."""

    economy: Parts
    taxes: Taxes

    def faced(self, kind: str, agent: str, item: str, prices: ByName) -> float:
        market = check_number(prices.get(item, self.economy.prices.get(item, 1.0)), f"the price of '{item}'", above=0.0)
        return market * self.taxes.wedge(kind, agent, item)

    def side(self, agent: str, kind: str, flows: ByName, tree: Tree, sigma: dict[str, float], prices: ByName) -> Side:
        quantity = {item: check_number(flows[item], f"the {kind} of '{item}'", least=0.0) for item in tree.goods}
        if not any(quantity.values()):
            raise InputError(f"it has no {kind}")
        price = {item: self.faced(kind, agent, item, prices) for item in tree.goods}
        taxes = {item: self.taxes.on(kind, agent, item) for item in tree.goods}
        return Side(agent, kind, tree, sigma, quantity, price, taxes)


def _sector_sides(pricing: _Pricing, name: str, sector: Sector) -> Iterator[Side]:
    check_number(sector.activity, "activity", least=0.0)
    check_names(sector.prices, [*sector.inputs, *sector.outputs], "commodity in prices")
    for kind, flows, top, nests, word in (
        ("input", sector.inputs, sector.sigma, sector.nests, "sigma"),
        ("output", sector.outputs, sector.transformation, sector.output_nests, "transformation"),
    ):
        tree, sigma = _nest_tree(flows, top, nests, word)
        if min(sigma.values()) < 0:
            raise InputError(f"elasticities of its {kind}s must be 0 or more")
        signed = {nest: SIGNS[kind] * value for nest, value in sigma.items()}
        yield pricing.side(name, kind, flows, tree, signed, sector.prices)


def _consumer_side(pricing: _Pricing, name: str, consumer: Consumer) -> tuple[Side, DemandSystem]:
    system, flows, year = consumer.system, consumer.demand, pricing.economy.benchmark_year
    own: dict[str, ByName] = {kind: getattr(consumer, kind) for kind in PREFERENCES}
    if system is None:
        tree, sigma = _nest_tree(flows, consumer.sigma, consumer.nests, "sigma")
    else:
        if any(own.values()) or consumer.nests or consumer.sigma is not None:
            raise InputError("give its preferences as a model, or as sigma, nests and so on, but not both")
        tree, sigma, year = system.tree, system.sigma.to_dict(), year or system.benchmark_year
        own = {kind: system.goods[kind] for kind in PREFERENCES}
        flows = _flows_of_system(pricing, name, consumer, system)
    check_names(consumer.prices, tree.goods, "commodity in prices")
    side = pricing.side(name, "consumption", flows, tree, sigma, consumer.prices)
    return side, DemandSystem(tree, own | {"sigma": sigma, "quantity": side.quantity, "price": side.price}, year)


def _flows_of_system(pricing: _Pricing, name: str, consumer: Consumer, system: DemandSystem) -> dict[str, float]:
    goods = system.goods
    if goods["unit_tax"].any() or system.kernel.has_heating:
        raise InputError("its model has taxes per unit or spending on heating, which an economy does not take")
    for good, rate in goods["tax"].items():
        if rate and abs(1 + rate - pricing.taxes.wedge("consumption", name, good)) > 1e-9:
            raise InputError(
                f"its model has the tax {rate:g} on '{good}'; state that under taxes too, with its recipient"
            )
    flows = consumer.demand or {
        good: value / pricing.faced("consumption", name, good, consumer.prices)
        for good, value in goods["spending"].items()
    }
    check_names(flows, system.tree.goods, "good of its model")
    return dict.fromkeys(system.tree.goods, 0.0) | dict(flows)


def _commodities(economy: Parts, sides: list[Side], endowments: dict[str, dict[str, float]]) -> dict[str, float]:
    """Benchmark prices. A commodity that is on one side of the market only is most likely misspelt."""
    supplied: dict[str, None] = {}
    demanded: dict[str, None] = {}
    for side in sides:
        traded = dict.fromkeys(item for item in side.quantity if side.quantity[item])
        (supplied if side.kind == "output" else demanded).update(traded)
    for endowment in endowments.values():
        supplied.update(dict.fromkeys(item for item in endowment if endowment[item] >= 0))
        demanded.update(dict.fromkeys(item for item in endowment if endowment[item] <= 0))
    for names, others, lack in ((demanded, supplied, "makes or owns"), (supplied, demanded, "uses")):
        if alone := [item for item in names if item not in others]:
            raise InputError(f"nobody {lack} the commodity '{alone[0]}'. {suggestion(alone[0], others)}")
    check_names(economy.prices, supplied, "commodity in prices")
    return {item: check_number(economy.prices.get(item, 1.0), f"the price of '{item}'", above=0.0) for item in supplied}


def _nest_tree(flows: ByName, top: float | None, nests: Nests, word: str) -> tuple[Tree, dict[str, float]]:
    children, sigma = {}, {}
    for name, nest in nests.items():
        if (
            not isinstance(nest, Mapping)
            or set(nest) != {"sigma", "children"}
            or not isinstance(nest["children"], list | tuple)
        ):
            raise InputError(f"nest '{name}' must have a sigma and a list of children, and nothing else")
        if name in flows:
            raise InputError(f"'{name}' is both a nest and a commodity")
        check_names(nest["children"], [*flows, *nests], f"child of nest '{name}':")
        children[name], sigma[name] = nest["children"], check_number(nest["sigma"], f"sigma of '{name}'")
    nested = {child for members in children.values() for child in members}
    loose = [name for name in (*flows, *nests) if name not in nested]
    if not flows:
        raise InputError("it needs outputs" if word == "transformation" else "it needs inputs or demand")
    if top is None and len(loose) > 1:
        raise InputError(f"{word} is required, since there is a choice between {listing(loose, 4)}")
    return Tree({TOP: loose} | children if loose else children), sigma | {TOP: check_number(top or 0.0, word)}
