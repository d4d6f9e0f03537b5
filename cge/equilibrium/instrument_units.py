"""State an economy's instruments in units that a reader knows: money, or percentage points.

An instrument is a variable that the solver adjusts, and its unit is arbitrary. A lump sum may be counted in shares of
public consumption, say, and would then be misread as a tiny amount of money.
"""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import listing
from cge.equilibrium.network import Network
from cge.equilibrium.parts import Instrument
from cge.equilibrium.solving import Solution
from cge.results.words import label


class Payments:
    """The worth of what each instrument adds to endowments, for the instruments that act on endowments.

    Attributes:
        names: Those instruments.
    """

    def __init__(self, network: Network) -> None:
        instruments = network.parts.economy.instruments
        self.names = [name for name, instrument in instruments.items() if _coefficients(instrument)]
        self._instrument_places = [network.instruments[name] for name in self.names]
        # The quantity of each commodity (columns) that one unit of each instrument (rows) pays.
        self._quantities = np.zeros((len(self.names), len(network.commodities)))
        for row, name in enumerate(self.names):
            for (_, commodity), coefficient in _receiving_side(instruments[name]).items():
                self._quantities[row, network.commodities[commodity]] += coefficient

    def amounts(self, solution: Solution) -> Array:
        """Return each payment in money, at the solution's prices."""
        accounts = solution.accounts
        return accounts.instrument[self._instrument_places] * (self._quantities @ accounts.price)


def readable_instruments(
    instruments: Mapping[str, Instrument], values: pd.DataFrame, payments: pd.DataFrame, money: str
) -> pd.DataFrame:
    """Return a table of the instruments that are not 0, with the columns `before`, `after` and `unit`.

    ``values`` has each instrument's own value, and ``payments`` the amounts of money, both `before` and `after`.
    """
    rows = {}
    for name in values.index[values.any(axis=1)]:
        instrument = instruments[name]
        levels, unit = values.loc[name], "its own unit, as the economy defines it"
        effects = [*instrument.taxes.values(), *(c for paid in instrument.transfers.values() for c in paid.values())]
        if name in payments.index:
            if not effects:
                levels, unit = payments.loc[name], _payment_words(instrument, money)
        elif len(set(effects)) == 1:
            levels, unit = 100 * effects[0] * levels, _points_words(instrument)
        rows[name] = {"before": levels["before"], "after": levels["after"], "unit": unit}
    return pd.DataFrame.from_dict(rows, "index", columns=["before", "after", "unit"])


def _coefficients(instrument: Instrument) -> dict[tuple[str, str], float]:
    """Return the instrument's effects on endowments, by consumer and commodity."""
    return {
        (consumer, commodity): coefficient
        for consumer, changes in instrument.endowments.items()
        for commodity, coefficient in changes.items()
        if coefficient
    }


def _receiving_side(instrument: Instrument) -> dict[tuple[str, str], float]:
    """Return the positive effects of an instrument that moves something between consumers, or else all its effects."""
    coefficients = _coefficients(instrument)
    return {key: coefficient for key, coefficient in coefficients.items() if coefficient > 0} or coefficients


def _payment_words(instrument: Instrument, money: str) -> str:
    received = _receiving_side(instrument)
    receivers = _names({consumer: None for consumer, _ in received})
    payers = {
        consumer: None for consumer, commodity in _coefficients(instrument) if (consumer, commodity) not in received
    }
    if payers:
        return f"{money or 'money'}, paid by {_names(payers)} to {receivers}"
    commodities = _names({commodity: None for _, commodity in received})
    return f"{money or 'money'}: the worth of {commodities} added to {receivers}"


def _points_words(instrument: Instrument) -> str:
    targets = [f"the tax {_names(instrument.taxes)}"] if instrument.taxes else []
    if instrument.transfers:
        recipients = {name: None for paid in instrument.transfers.values() for name in paid}
        targets.append(f"the share of income passed on to {_names(recipients)}")
    return f"percentage points, added to {' and '.join(targets)}"


def _names(names: Collection[str]) -> str:
    return listing((f"'{label(name)}'" for name in names), 2)
