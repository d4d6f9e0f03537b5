"""An economy's parts, checked and put into calibrated share form."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cge.common.arrays import ByName
from cge.common.errors import InputError, check_names, check_number, listing, located, suggestion
from cge.demand.system import DemandSystem
from cge.demand.tree import Tree
from cge.equilibrium.parts import Consumer, Nests, Sector, Tax

if TYPE_CHECKING:
    from cge.equilibrium.economy import Economy

TOP = "(top)"
SIGNS = {"input": 1, "consumption": 1, "output": -1}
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


class Calibrated:
    def __init__(self, economy: "Economy") -> None:
        self.economy = economy
        if both := [name for name in economy.sectors if name in economy.consumers]:
            raise InputError(f"'{both[0]}' is both a sector and a consumer; give them different names")
        if not economy.consumers:
            raise InputError("an economy needs a consumer")
        self.rates: dict[str, dict[str, float]] = {}
        self.recipients: dict[str, dict[str, float]] = {}
        self._covering: dict[tuple[str, str, str], list[str]] = defaultdict(list)
        for name, tax in economy.taxes.items():
            with located(f"taxes.{name}"):
                self._add_tax(name, tax)
        self.endowments = {
            name: numbers(agent.endowments, f"consumers.{name}.endowments") for name, agent in economy.consumers.items()
        }
        self._check_instruments()
        self.sides: list[Side] = []
        self.systems: dict[str, DemandSystem] = {}
        for name, sector in economy.sectors.items():
            with located(f"sectors.{name}"):
                self._add_sector(name, sector)
        for name, consumer in economy.consumers.items():
            with located(f"consumers.{name}"):
                self._add_consumer(name, consumer)
        self.price = self._commodities()

    def _traded(self, kind: str) -> dict[str, list[str]]:
        if kind == "consumption":
            return {
                name: list(agent.demand or (agent.system.tree.goods if agent.system else ()))
                for name, agent in self.economy.consumers.items()
            }
        return {
            name: list(sector.inputs if kind == "input" else sector.outputs)
            for name, sector in self.economy.sectors.items()
        }

    def _add_tax(self, name: str, tax: Tax) -> None:
        check_names([tax.on], SIGNS, "tax base")
        traded = self._traded(tax.on)
        payers = tax.payers if tax.payers is not None else list(tax.rate if isinstance(tax.rate, Mapping) else traded)
        check_names(payers, traded, "payer")
        check_names(
            tax.commodities or (),
            {item for payer in payers for item in traded[payer]},
            "commodity among its payers' flows",
        )
        self.rates[name] = {}
        for payer in dict.fromkeys(payers):
            for item in traded[payer]:
                if tax.commodities is None or item in tax.commodities:
                    self._covering[tax.on, payer, item].append(name)
                    self.rates[name][payer] = 0.0
        self.rates[name] |= self.by_payer(name, tax.rate)
        shares = {tax.recipients: 1.0} if isinstance(tax.recipients, str) else numbers(tax.recipients, "recipients")
        check_names(shares, self.economy.consumers, "recipient")
        if abs(sum(shares.values()) - 1) > 1e-9:
            raise InputError(f"the recipients' shares add to {sum(shares.values()):g}, not 1")
        self.recipients[name] = {recipient: share / sum(shares.values()) for recipient, share in shares.items()}

    def by_payer(self, tax: str, rate: float | ByName) -> dict[str, float]:
        rates = numbers(rate if isinstance(rate, Mapping) else dict.fromkeys(self.rates[tax], rate), "rate")
        check_names(rates, self.rates[tax], "payer")
        return rates

    def _check_instruments(self) -> None:
        for name, instrument in self.economy.instruments.items():
            with located(f"instruments.{name}"):
                check_number(instrument.equals, "equals")
                check_number(
                    instrument.start, "start", least=instrument.lower and check_number(instrument.lower, "lower")
                )
                check_names(numbers(instrument.taxes, "taxes"), self.rates, "tax")
                check_names(instrument.endowments, self.endowments, "consumer")
                for consumer, changes in instrument.endowments.items():
                    self.endowments[consumer] = (
                        dict.fromkeys(numbers(changes, "endowments"), 0.0) | self.endowments[consumer]
                    )
                if not numbers(instrument.condition, "condition") or not (instrument.taxes or instrument.endowments):
                    raise InputError("it needs a condition, and taxes or endowments to act on")

    def rate(self, tax: str, base: Any, instruments: Mapping[str, Any]) -> Any:
        """A tax rate with what the instruments add to it."""
        return base + sum(
            given.taxes[tax] * instruments[name]
            for name, given in self.economy.instruments.items()
            if tax in given.taxes
        )

    def _wedge(self, kind: str, agent: str, item: str) -> float:
        starts = {name: instrument.start for name, instrument in self.economy.instruments.items()}
        taxes = self._covering.get((kind, agent, item), [])
        wedge = 1 + SIGNS[kind] * sum(self.rate(tax, self.rates[tax][agent], starts) for tax in taxes)
        if wedge <= 0:
            raise InputError(f"the taxes on '{item}' ({listing(taxes)}) leave it no positive price")
        return float(wedge)

    def _faced(self, kind: str, agent: str, item: str, prices: ByName) -> float:
        market = check_number(prices.get(item, self.economy.prices.get(item, 1.0)), f"the price of '{item}'", above=0.0)
        return market * self._wedge(kind, agent, item)

    def _side(self, agent: str, kind: str, flows: ByName, tree: Tree, sigma: dict[str, float], prices: ByName) -> Side:
        quantity = {item: check_number(flows[item], f"the {kind} of '{item}'", least=0.0) for item in tree.goods}
        if not any(quantity.values()):
            raise InputError(f"it has no {kind}")
        price = {item: self._faced(kind, agent, item, prices) for item in tree.goods}
        taxes = {item: self._covering.get((kind, agent, item), []) for item in tree.goods}
        self.sides.append(Side(agent, kind, tree, sigma, quantity, price, taxes))
        return self.sides[-1]

    def _add_sector(self, name: str, sector: Sector) -> None:
        check_number(sector.activity, "activity", least=0.0)
        check_names(sector.prices, [*sector.inputs, *sector.outputs], "commodity in prices")
        for kind, flows, top, nests, word in (
            ("input", sector.inputs, sector.sigma, sector.nests, "sigma"),
            ("output", sector.outputs, sector.transformation, sector.output_nests, "transformation"),
        ):
            tree, sigma = nest_tree(flows, top, nests, word)
            if min(sigma.values()) < 0:
                raise InputError(f"elasticities of its {kind}s must be 0 or more")
            self._side(
                name, kind, flows, tree, {nest: SIGNS[kind] * value for nest, value in sigma.items()}, sector.prices
            )

    def _add_consumer(self, name: str, consumer: Consumer) -> None:
        system, flows, year = consumer.system, consumer.demand, self.economy.benchmark_year
        own: dict[str, Any] = {kind: getattr(consumer, kind) for kind in PREFERENCES}
        if system is None:
            tree, sigma = nest_tree(flows, consumer.sigma, consumer.nests, "sigma")
        else:
            if any(own.values()) or consumer.nests or consumer.sigma is not None:
                raise InputError("give its preferences as a model, or as sigma, nests and so on, but not both")
            tree, sigma, goods, year = (
                system.tree,
                system.sigma.to_dict(),
                system.goods,
                year or system.benchmark_year,
            )
            own = {kind: goods[kind] for kind in PREFERENCES}
            for good, rate in goods["tax"].items():
                if rate and abs(1 + rate - self._wedge("consumption", name, good)) > 1e-9:
                    raise InputError(
                        f"its model has the tax {rate:g} on '{good}'; state that under taxes too, with its recipient"
                    )
            flows = flows or {
                good: value / self._faced("consumption", name, good, consumer.prices)
                for good, value in goods["spending"].items()
            }
            check_names(flows, tree.goods, "good of its model")
            flows = dict.fromkeys(tree.goods, 0.0) | dict(flows)
        check_names(consumer.prices, tree.goods, "commodity in prices")
        side = self._side(name, "consumption", flows, tree, sigma, consumer.prices)
        self.systems[name] = DemandSystem(
            tree, own | {"sigma": sigma, "quantity": side.quantity, "price": side.price}, year
        )

    def _commodities(self) -> dict[str, float]:
        """Benchmark prices. A commodity that is on one side of the market only is most likely misspelt."""
        supplied: dict[str, None] = {}
        demanded: dict[str, None] = {}
        for side in self.sides:
            (supplied if side.kind == "output" else demanded).update(
                dict.fromkeys(item for item in side.quantity if side.quantity[item])
            )
        for endowment in self.endowments.values():
            supplied.update(dict.fromkeys(item for item in endowment if endowment[item] >= 0))
            demanded.update(dict.fromkeys(item for item in endowment if endowment[item] <= 0))
        for names, others, lack in ((demanded, supplied, "makes or owns"), (supplied, demanded, "uses")):
            if alone := [item for item in names if item not in others]:
                raise InputError(f"nobody {lack} the commodity '{alone[0]}'. {suggestion(alone[0], others)}")
        check_names(self.economy.prices, supplied, "commodity in prices")
        return {
            item: check_number(self.economy.prices.get(item, 1.0), f"the price of '{item}'", above=0.0)
            for item in supplied
        }


def numbers(values: ByName, what: str) -> dict[str, float]:
    if not hasattr(values, "items"):
        raise InputError(f"{what} must be given by name")
    return {name: check_number(value, f"{what}.{name}") for name, value in values.items()}


def nest_tree(flows: ByName, top: float | None, nests: Nests, word: str) -> tuple[Tree, dict[str, float]]:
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
