"""How capital accumulates, and how the rest of an economy grows beside it.

Capital stays in its sector within a year. With the depreciation δ and real investment I, sector j next has

    Kⱼ′ = (1 − δ)·Kⱼ + I·(its capital income / all capital income)

so investment goes where the return is high. The benchmark is taken to lie on a path on which everything grows at the
rate g. Its stock is therefore I/(g + δ), and each sector has a share of that as large as its share of capital income.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, check_names, check_number, errors_located_at
from cge.equilibrium.model.equilibrium_conditions import Accounts
from cge.equilibrium.model.network import EconomyValues, Network
from cge.equilibrium.model.parts import Sector

DEFAULT_ACCUMULATION = {"depreciation": 0.05, "growth": 0.015, "discount_rate": 0.035}
"""Yearly rates, as fractions. They are assumptions."""


@dataclass(frozen=True)
class Rates:
    """The yearly rates of depreciation, of growth in all that is given from outside, and of discounting welfare."""

    depreciation: float
    growth: float
    discount_rate: float

    def discount_factors(self, year_count: int) -> Array:
        """Return what one unit of money in each of so many years is worth in the first."""
        return (1 + self.discount_rate) ** -np.arange(year_count, dtype=float)


def accumulation_rates(stated: Mapping[str, float]) -> Rates:
    """Return the stated rates, with the defaults for those that are left out."""
    with errors_located_at("accumulation"):
        check_names(stated, DEFAULT_ACCUMULATION, "rate")
        rates = {name: check_number(rate, name) for name, rate in (DEFAULT_ACCUMULATION | dict(stated)).items()}
        for name, rate in rates.items():
            if abs(rate) >= 0.5:
                raise InputError(f"{name} is a fraction, so write 0.05 for 5%")
        depreciation = rates["depreciation"]
        if depreciation < 0 or depreciation + min(rates["growth"], rates["discount_rate"]) <= 0:
            raise InputError("depreciation must be 0 or more, and add up to more than 0 with either of the other rates")
    return Rates(**rates)


class Capital:
    """An economy's stocks of capital, with one for each commodity that is the services of capital.

    Attributes:
        rates: The yearly rates.
        benchmark_stocks: The stocks in the benchmark, in money at its prices.
    """

    def __init__(self, network: Network, benchmark: Accounts) -> None:
        self.rates = accumulation_rates(network.economy.accumulation)
        investors = [name for name in network.roles.investment if name in network.parts.systems]
        if not investors or not network.roles.capital:
            raise InputError("accumulation needs capital, and a consumer who invests. Name them in national_accounts.")
        self._network = network
        self._investor = network.consumers[investors[0]]
        self._benchmark_investment = float(benchmark.spending[self._investor])
        self._commodities = np.array([network.commodities[name] for name in network.roles.capital])

        stock_of_commodity = np.full(len(network.commodities), -1)
        stock_of_commodity[self._commodities] = np.arange(len(self._commodities))
        stock_of_endowment = stock_of_commodity[network.endowment_commodity]
        self._endowments = np.flatnonzero(stock_of_endowment >= 0)
        self._stock_of_endowment = stock_of_endowment[self._endowments]

        # These are positions: of the amounts by which instruments act on endowments, and of their targets.
        self._growing_effects = np.unique(network.instrument_effects["endowments"].coefficient)
        self._growing_targets = [
            network.instruments[name]
            for name, instrument in network.economy.instruments.items()
            if all(str(term).startswith("utility.") for term in instrument.condition)
        ]
        whole_stock = self._benchmark_investment / (self.rates.growth + self.rates.depreciation)
        self.benchmark_stocks = whole_stock * self._income_shares(benchmark)

    def _income_shares(self, accounts: Accounts) -> Array:
        services = np.bincount(self._stock_of_endowment, accounts.owned[self._endowments], len(self._commodities))
        income = services * accounts.price[self._commodities]
        return income / income.sum()

    def worth_of_a_unit(self, stocks: Array, accounts: Accounts) -> float:
        """Return the present value of what one more unit of capital earns as it wears out, at this year's return.

        That is return/(discount rate + depreciation), and is above its cost of 1 where the return is high.
        """
        income = accounts.owned[self._endowments] @ accounts.price[self._commodities][self._stock_of_endowment]
        # The price of investment turns that income into the units of the stock.
        price = accounts.spending[self._investor] / (self._benchmark_investment * accounts.utility[self._investor])
        return float(income / price / stocks.sum() / (self.rates.discount_rate + self.rates.depreciation))

    def next_stocks(self, stocks: Array, accounts: Accounts) -> Array:
        """Return next year's stocks from this year's, and this year's equilibrium."""
        # The investor's utility is an index of real investment.
        investment = self._benchmark_investment * accounts.utility[self._investor]
        return (1 - self.rates.depreciation) * stocks + investment * self._income_shares(accounts)

    def values_with(self, values: EconomyValues, stocks: Array, growth_factor: float) -> EconomyValues:
        """Return the benchmark's values with these stocks, and with all else that is given from outside grown.

        That is labour, foreign saving, the world's income, fixed transfers and demands, and any real spending that a
        closure holds.
        """
        endowments = growth_factor * values.endowments
        stock_index = (stocks / self.benchmark_stocks)[self._stock_of_endowment]
        endowments[self._endowments] = values.endowments[self._endowments] * stock_index
        effects = values.effects.copy()
        effects[self._growing_effects] *= growth_factor
        equals = values.equals.copy()
        equals[self._growing_targets] *= growth_factor
        return replace(values, endowments=endowments, effects=effects, equals=equals)


def capital_in(capital: str, sector: str) -> str:
    """Return the name of the commodity that is one sector's own capital."""
    return f"{capital} in {sector}"


def with_capital_by_sector(network: Network) -> dict[str, Any]:
    """Return the fields of the economy that change when each sector's capital becomes a commodity of its own.

    Each owner gets the same share of every sector's capital. Capital that only one sector uses keeps its name.
    """
    economy = network.economy
    use = {
        capital: {name: sector.inputs[capital] for name, sector in economy.sectors.items() if capital in sector.inputs}
        for capital in network.roles.capital
    }
    shared = {capital: users for capital, users in use.items() if len(users) > 1}
    if not shared:
        return {}
    parts_of = {capital: [capital_in(capital, name) for name in users] for capital, users in shared.items()}

    def with_parts(names: Any) -> list[str]:
        return [part for name in names for part in parts_of.get(name, [name])]

    consumers = {}
    for name, consumer in economy.consumers.items():
        endowments = {item: amount for item, amount in consumer.endowments.items() if item not in shared}
        for capital, users in shared.items():
            if capital in consumer.endowments:
                share = consumer.endowments[capital] / sum(users.values())
                endowments |= {capital_in(capital, user): share * amount for user, amount in users.items()}
        consumers[name] = replace(consumer, endowments=endowments)
    taxes = {
        name: tax if tax.commodities is None else replace(tax, commodities=with_parts(tax.commodities))
        for name, tax in economy.taxes.items()
    }
    return {
        "sectors": {name: _with_own_capital(name, sector, shared) for name, sector in economy.sectors.items()},
        "consumers": consumers,
        "taxes": taxes,
        "national_accounts": network.roles._asdict() | {"capital": with_parts(network.roles.capital)},
    }


def _with_own_capital(name: str, sector: Sector, shared: Mapping[str, object]) -> Sector:
    def renamed(item: str) -> str:
        return capital_in(item, name) if item in shared and item in sector.inputs else item

    nests = {
        nest: {**keys, "children": [renamed(child) for child in keys["children"]]}
        for nest, keys in sector.nests.items()
    }
    return replace(sector, inputs={renamed(item): amount for item, amount in sector.inputs.items()}, nests=nests)
