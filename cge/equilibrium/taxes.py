"""An economy's taxes: who pays which on what, at what rate, and to whom."""

from collections.abc import Mapping
from dataclasses import dataclass

from cge.common.aliases import Term
from cge.common.arrays import ByName, numbers
from cge.common.errors import InputError, check_names, listing, located
from cge.equilibrium.parts import Instrument, Parts, Tax

SIGNS = {"input": 1, "consumption": 1, "output": -1}
"""Whether a tax on each kind of flow raises or lowers the price that the agent faces."""


@dataclass(frozen=True, eq=False)
class Taxes:
    rates: dict[str, dict[str, float]]
    """Benchmark rates, by tax and payer."""
    recipients: dict[str, dict[str, float]]
    covering: dict[tuple[str, str, str], list[str]]
    """The taxes on each kind of flow, agent and commodity."""
    instruments: Mapping[str, Instrument]

    def by_payer(self, tax: str, rate: float | ByName) -> dict[str, float]:
        rates = numbers(rate if isinstance(rate, Mapping) else dict.fromkeys(self.rates[tax], rate), "rate")
        check_names(rates, self.rates[tax], "payer")
        return rates

    def with_instruments(self, tax: str, base: Term, levels: Mapping[str, Term]) -> Term:
        """A tax rate with what the instruments add to it."""
        acting = {name: given.taxes[tax] for name, given in self.instruments.items() if tax in given.taxes}
        return base + sum(coefficient * levels[name] for name, coefficient in acting.items())

    def on(self, kind: str, agent: str, item: str) -> list[str]:
        return self.covering.get((kind, agent, item), [])

    def wedge(self, kind: str, agent: str, item: str) -> float:
        """The price that the agent faces in the benchmark, over the market price."""
        starts, taxes = {name: given.start for name, given in self.instruments.items()}, self.on(kind, agent, item)
        wedge = 1 + SIGNS[kind] * sum(self.with_instruments(tax, self.rates[tax][agent], starts) for tax in taxes)
        if wedge <= 0:
            raise InputError(f"the taxes on '{item}' ({listing(taxes)}) leave it no positive price")
        return float(wedge)


def checked_taxes(economy: Parts) -> Taxes:
    taxes = Taxes({}, {}, {}, economy.instruments)
    for name, tax in economy.taxes.items():
        with located(f"taxes.{name}"):
            taxes.rates[name] = {}
            for payer, item in _base(economy, tax):
                taxes.covering.setdefault((tax.on, payer, item), []).append(name)
                taxes.rates[name][payer] = 0.0
            taxes.rates[name] |= taxes.by_payer(name, tax.rate)
            taxes.recipients[name] = _shares(economy, tax)
    return taxes


def _base(economy: Parts, tax: Tax) -> list[tuple[str, str]]:
    """Each payer and commodity that the tax falls on."""
    check_names([tax.on], SIGNS, "tax base")
    traded = _traded(economy, tax.on)
    payers = tax.payers if tax.payers is not None else list(tax.rate if isinstance(tax.rate, Mapping) else traded)
    check_names(payers, traded, "payer")
    flows = [(payer, item) for payer in dict.fromkeys(payers) for item in traded[payer]]
    if tax.commodities is None:
        return flows
    known = {item for _, item in flows}
    chosen = [tax.commodities] if isinstance(tax.commodities, str) else tax.commodities
    check_names(chosen, known, "commodity among its payers' flows")
    return [(payer, item) for payer, item in flows if item in chosen]


def _traded(economy: Parts, kind: str) -> dict[str, list[str]]:
    if kind == "consumption":
        return {
            name: list(agent.demand or (agent.system.tree.goods if agent.system else ()))
            for name, agent in economy.consumers.items()
        }
    return {name: list(each.inputs if kind == "input" else each.outputs) for name, each in economy.sectors.items()}


def _shares(economy: Parts, tax: Tax) -> dict[str, float]:
    shares = {tax.recipients: 1.0} if isinstance(tax.recipients, str) else numbers(tax.recipients, "recipients")
    check_names(shares, economy.consumers, "recipient")
    total = sum(shares.values())
    if abs(total - 1) > 1e-9:
        raise InputError(f"the recipients' shares add to {total:g}, not 1")
    return {recipient: share / total for recipient, share in shares.items()}
