"""An economy's taxes: who pays which on what, at what rate, and to whom."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from cge.common.arrays import numbers
from cge.common.errors import InputError, check_names, check_number, listed, listing, located, one_or_more, suggestion
from cge.common.patterns import is_table, matches, matching
from cge.equilibrium.parts import Instrument, Parts, Tax

SIGNS = {"input": 1, "consumption": 1, "output": -1}
"""Whether a tax on each kind of flow raises or lowers the price that the agent faces."""
INCOME = "income"
Base = tuple[str, str]
"""A payer, and a commodity or "income"."""


@dataclass(frozen=True, eq=False)
class Taxes:
    rates: dict[str, dict[Base, float]]
    """In the benchmark, by tax."""
    recipients: dict[str, dict[str, float]]
    covering: dict[tuple[str, str, str], list[str]]
    """The taxes on each kind of flow, agent and commodity."""
    instruments: Mapping[str, Instrument]

    def stated(self, tax: str, rate: Any) -> Iterator[tuple[list[Base], Any]]:
        """What each part of a rate is for: all, a payer, a commodity, or a payer's commodity."""
        bases = list(self.rates[tax])
        if not is_table(rate):
            yield bases, rate
            return
        payers, items = (dict.fromkeys(base[at] for base in bases) for at in (0, 1))
        for name, value in rate.items():
            own = set(matches(name, payers))
            # A commodity's name will do for the sector that imports, sells or supplies it.
            if not (own or matches(name, items) or (own := set(matches(f"* {name}", payers)))):
                hint = suggestion(name, [*payers, *items])
                raise InputError(f"unknown payer '{name}', nor is it a commodity that the tax is on. {hint}")
            chosen = own or set(matches(name, items))
            found = [base for base in bases if base[0 if own else 1] in chosen]
            for item, each in value.items() if own and is_table(value) else [("*", value)]:
                wanted = set(matching(item, dict.fromkeys(base[1] for base in found), f"commodity of '{name}':"))
                yield [base for base in found if base[1] in wanted], each

    def rate(self, kind: str, agent: str, item: str) -> float:
        """Of all taxes on a flow in the benchmark, with what the instruments add."""
        return sum(
            self.rates[tax][agent, item]
            + sum(each.taxes.get(tax, 0.0) * each.start for each in self.instruments.values())
            for tax in self.covering.get((kind, agent, item), ())
        )

    def wedge(self, kind: str, agent: str, item: str) -> float:
        """The price that the agent faces in the benchmark, over the market price."""
        wedge = 1 + SIGNS[kind] * self.rate(kind, agent, item)
        if wedge <= 0:
            raise InputError(
                f"the taxes on '{item}' ({listing(self.covering[kind, agent, item])}) leave it no positive price"
            )
        return float(wedge)


def checked_taxes(economy: Parts) -> Taxes:
    taxes = Taxes({}, {}, {}, economy.instruments)
    for name, tax in economy.taxes.items():
        with located(f"taxes.{name}"):
            rates = taxes.rates[name] = dict.fromkeys(_bases(economy, tax), 0.0)
            for payer, item in rates:
                taxes.covering.setdefault((tax.on, payer, item), []).append(name)
            for bases, rate in taxes.stated(name, tax.rate):
                rates |= dict.fromkeys(bases, check_number(rate, "rate"))
            taxes.recipients[name] = _shares(economy, tax)
    return taxes


def _bases(economy: Parts, tax: Tax) -> list[Base]:
    check_names([tax.on], (*SIGNS, INCOME), "tax base")
    traded, payers = _traded(economy, tax.on), tax.payers
    if payers is None:
        by_payer = is_table(tax.rate) and all(matches(name, traded) for name in tax.rate)  # type: ignore[union-attr]
        payers = list(tax.rate if by_payer else traded)  # type: ignore[arg-type]
    names = dict.fromkeys(
        name for pattern in listed(payers, "each payer") for name in matching(pattern, traded, "payer")
    )
    flows = [(payer, item) for payer in names for item in traded[payer]]
    if tax.commodities is None:
        return flows
    known, given = dict.fromkeys(item for _, item in flows), tax.commodities
    patterns = one_or_more(given, "each commodity")
    chosen = {item for pattern in patterns for item in matching(pattern, known, "commodity among its payers' flows")}
    return [(payer, item) for payer, item in flows if item in chosen]


def _traded(economy: Parts, kind: str) -> dict[str, list[str]]:
    if kind == INCOME:
        return {name: [INCOME] for name in economy.consumers}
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
