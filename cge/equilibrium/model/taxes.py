"""An economy's taxes: who pays which on what, at what rate, and to whom."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from cge.common.aliases import Term
from cge.common.arrays import check_numbers
from cge.common.errors import (
    InputError,
    as_list,
    check_names,
    check_number,
    errors_located_at,
    listing,
    one_or_more,
    suggestion,
)
from cge.common.patterns import is_table, matches, require_matches
from cge.demand.prices import consumer_price
from cge.equilibrium.model.parts import Instrument, Parts, Tax

SIGNS = {"input": 1, "consumption": 1, "output": -1}
"""Whether a tax on each kind of flow raises or lowers the price that the agent faces."""
INCOME = "income"
Base = tuple[str, str]
"""A payer, and a commodity or "income"."""


@dataclass(frozen=True, eq=False)
class Taxes:
    """The taxes of the benchmark, with all names and wildcards resolved.

    Attributes:
        rates: The rates as fractions, by tax and base.
        unit_rates: The amounts per unit, by tax and base, for the taxes that have any.
        recipients: The shares of the revenue, by tax and consumer.
        taxes_on: The names of the taxes on each flow, by kind of flow, agent and commodity.
        instruments: The economy's instruments, which may add to the rates.
    """

    rates: dict[str, dict[Base, float]]
    unit_rates: dict[str, dict[Base, float]]
    recipients: dict[str, dict[str, float]]
    taxes_on: dict[tuple[str, str, str], list[str]]
    instruments: Mapping[str, Instrument]

    def expand_rate(self, tax: str, rate: Any) -> Iterator[tuple[list[Base], Any]]:
        """Yield the bases that each entry of a stated rate is for, with that entry's value.

        A rate is one value for all bases, or a table by payer, by commodity, or by payer and then commodity.
        """
        bases = list(self.rates[tax])
        if not is_table(rate):
            yield bases, rate
            return
        bases_of_payer: dict[str, list[Base]] = {}
        for base in bases:
            bases_of_payer.setdefault(base[0], []).append(base)
        all_payers = dict.fromkeys(bases_of_payer)
        all_items = dict.fromkeys(item for _, item in bases)
        for name, value in rate.items():
            payers, items = _match_payers_or_commodities(name, all_payers, all_items)
            # A table with an entry for each of many payers must not go through all bases for each.
            candidates = bases_of_payer.get(name, bases)
            named_bases = [(payer, item) for payer, item in candidates if payer in payers or item in items]
            named_items = dict.fromkeys(item for _, item in named_bases)
            value_by_pattern = value if payers and is_table(value) else {"*": value}
            for pattern, entry in value_by_pattern.items():
                matched = set(require_matches(pattern, named_items, f"commodity of '{name}':"))
                yield [(payer, item) for payer, item in named_bases if item in matched], entry

    def wedge(self, kind: str, agent: str, item: str) -> float:
        """Return the price that the agent faces in the benchmark, over the market price."""
        taxes = self.taxes_on.get((kind, agent, item), [])
        total_rate = sum(self.rates[tax][agent, item] + self._added_by_instruments(tax) for tax in taxes)
        wedge = 1 + SIGNS[kind] * total_rate
        if wedge <= 0:
            raise InputError(f"the taxes on '{item}' ({listing(taxes)}) leave it no positive price")
        return float(wedge)

    def per_unit(self, kind: str, agent: str, item: str) -> float:
        """Return the benchmark's taxes on one unit of a flow, without the ad valorem ones."""
        taxes = self.taxes_on.get((kind, agent, item), [])
        return sum(self.unit_rates[tax].get((agent, item), 0.0) for tax in taxes if tax in self.unit_rates)

    def _added_by_instruments(self, tax: str) -> float:
        return sum(instrument.taxes.get(tax, 0.0) * instrument.start for instrument in self.instruments.values())


def agent_price(market_price: Term, rate: Term, on_purchase: Term, on_sale: Term) -> Term:
    """Return what a buyer pays, or a seller gets, from the market price, the ad valorem rate and the taxes per unit.

    One formula gives both. A sale has a negative rate and nothing ``on_purchase``, and a purchase nothing ``on_sale``.
    Any carbon price is among the taxes per unit.
    """
    return consumer_price(market_price, on_purchase, carbon_price=0.0, emissions=0.0, tax=rate) - on_sale


def _match_payers_or_commodities(
    name: str, payers: Mapping[str, None], items: Mapping[str, None]
) -> tuple[set[str], set[str]]:
    """Return the payers and the commodities that a key in a table of rates stands for. One of the two is empty."""
    if matched := matches(name, payers):
        return set(matched), set()
    if matched := matches(name, items):
        return set(), set(matched)
    # A commodity's name will do for the sector that imports, sells or supplies it.
    if matched := matches(f"* {name}", payers):
        return set(matched), set()
    hint = suggestion(name, [*payers, *items])
    raise InputError(f"unknown payer '{name}', nor is it a commodity that the tax is on. {hint}")


def resolve_taxes(economy: Parts) -> Taxes:
    """Check the stated taxes, and find the bases, the rates and the recipients of each."""
    taxes = Taxes(rates={}, unit_rates={}, recipients={}, taxes_on={}, instruments=economy.instruments)
    for name, tax in economy.taxes.items():
        with errors_located_at(f"taxes.{name}"):
            rates = dict.fromkeys(_tax_bases(economy, tax), 0.0)
            taxes.rates[name] = rates
            for payer, item in rates:
                taxes.taxes_on.setdefault((tax.on, payer, item), []).append(name)
            for bases, rate in taxes.expand_rate(name, tax.rate):
                rates.update(dict.fromkeys(bases, check_number(rate, "rate")))
            if tax.unit_rate is not None:
                if tax.on == INCOME:
                    raise InputError("a tax on income has no unit of quantity, and so no unit_rate")
                taxes.unit_rates[name] = {}
                for bases, amount in taxes.expand_rate(name, tax.unit_rate):
                    taxes.unit_rates[name].update(dict.fromkeys(bases, check_number(amount, "unit_rate")))
            taxes.recipients[name] = _recipient_shares(economy, tax)
    return taxes


def _tax_bases(economy: Parts, tax: Tax) -> list[Base]:
    check_names([tax.on], (*SIGNS, INCOME), "tax base")
    items_by_agent = _taxable_items(economy, tax.on)
    payer_patterns = tax.payers
    if payer_patterns is None:
        rate: Any = tax.rate
        is_by_payer = is_table(rate) and all(matches(name, items_by_agent) for name in rate)
        payer_patterns = list(rate if is_by_payer else items_by_agent)
    payers = []
    for pattern in as_list(payer_patterns, "each payer"):
        payers += require_matches(pattern, items_by_agent, "payer")
    bases = [(payer, item) for payer in dict.fromkeys(payers) for item in items_by_agent[payer]]
    if tax.commodities is None:
        return bases

    items = dict.fromkeys(item for _, item in bases)
    taxed_items = set()
    for pattern in one_or_more(tax.commodities, "each commodity"):
        taxed_items.update(require_matches(pattern, items, "commodity among its payers' flows"))
    return [(payer, item) for payer, item in bases if item in taxed_items]


def _taxable_items(economy: Parts, kind: str) -> dict[str, list[str]]:
    """Return what a tax on this kind of flow could fall on, for each agent that could pay it."""
    if kind == INCOME:
        return {name: [INCOME] for name in economy.consumers}
    if kind == "input":
        return {name: list(sector.inputs) for name, sector in economy.sectors.items()}
    if kind == "output":
        return {name: list(sector.outputs) for name, sector in economy.sectors.items()}
    goods = {}
    for name, consumer in economy.consumers.items():
        system_goods = consumer.system.tree.goods if consumer.system else ()
        goods[name] = list(consumer.demand or system_goods)
    return goods


def _recipient_shares(economy: Parts, tax: Tax) -> dict[str, float]:
    shares = {tax.recipients: 1.0} if isinstance(tax.recipients, str) else check_numbers(tax.recipients, "recipients")
    check_names(shares, economy.consumers, "recipient")
    total = sum(shares.values())
    if abs(total - 1) > 1e-9:
        raise InputError(f"the recipients' shares add to {total:g}, not 1")
    return {recipient: share / total for recipient, share in shares.items()}
