"""Describe an economy's instruments, and state them in units that a reader knows: money, or percentage points.

An instrument is a variable that the solver adjusts, and its unit is arbitrary. A lump sum may be counted in shares of
public consumption, say, and would then be misread as a tiny amount of money.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cge.common.errors import listing
from cge.presentation.words import label


@dataclass(frozen=True)
class InstrumentEffects:
    """What one unit of an instrument adds to.

    Attributes:
        taxes: The addition to each tax's rate.
        endowments: The addition to each endowment, by consumer and commodity. None of them is 0.
        transfers: The addition to each share of income that is passed on, by giver and recipient.
    """

    taxes: Mapping[str, float]
    endowments: Mapping[tuple[str, str], float]
    transfers: Mapping[tuple[str, str], float]

    @property
    def received(self) -> Mapping[tuple[str, str], float]:
        """The positive additions to endowments, or all of them if none is positive. A payment is their worth."""
        positive = {key: amount for key, amount in self.endowments.items() if amount > 0}
        return positive or self.endowments

    @property
    def returns_revenue(self) -> bool:
        """Whether it can hand revenue back: it moves a tax, or is a lump sum, whose endowments add up to 0."""
        amounts = self.endowments.values()
        is_lump_sum = abs(sum(amounts)) < 1e-9 * sum(map(abs, amounts))
        return bool(self.taxes) or is_lump_sum


def tax_words(names: Collection[str]) -> str:
    """Name up to three taxes, as in "the taxes 'excise', 'tariff'"."""
    noun = "taxes" if len(names) > 1 else "tax"
    quoted = [f"'{name}'" for name in names]
    return f"the {noun} {listing(quoted, 3)}"


def effect_words(effects: InstrumentEffects | None) -> str:
    """Say in brackets which taxes an instrument moves, or how it shares a lump sum among several consumers."""
    if effects is None:
        return ""
    if effects.taxes:
        return f" (which moves {tax_words(effects.taxes)})"
    shares: dict[str, float] = {}
    for (consumer, _), amount in effects.received.items():
        shares[consumer] = shares.get(consumer, 0.0) + amount
    if len(shares) < 2 or not effects.returns_revenue:
        return ""
    total = sum(shares.values())
    most = max(shares, key=shares.__getitem__)
    least = min(shares, key=shares.__getitem__)
    if np.isclose(shares[most], shares[least]):
        return f" (shared equally by {len(shares)} consumers)"
    return (
        f" (in fixed shares, from {shares[least] / total:.1%} for '{least}' to {shares[most] / total:.1%} for '{most}')"
    )


def readable_instruments(
    instruments: Mapping[str, InstrumentEffects], values: pd.DataFrame, payments: pd.DataFrame, money: str
) -> pd.DataFrame:
    """Return a table of the instruments that are not 0, with the columns `before`, `after` and `unit`.

    ``values`` has each instrument's own value, and ``payments`` the amounts of money, both `before` and `after`.
    """
    rows = {}
    for name in values.index[values.any(axis=1)]:
        effects = instruments[name]
        additions_to_rates = {*effects.taxes.values(), *effects.transfers.values()}
        if effects.endowments and not additions_to_rates:
            levels = payments.loc[name]
            unit = _payment_unit(effects, money or "money")
        elif len(additions_to_rates) == 1 and not effects.endowments:
            levels = 100 * additions_to_rates.pop() * values.loc[name]
            unit = _points_unit(effects)
        else:
            levels = values.loc[name]
            unit = "its own unit, as the economy defines it"
        rows[name] = {"before": levels["before"], "after": levels["after"], "unit": unit}
    return pd.DataFrame.from_dict(rows, "index", columns=["before", "after", "unit"])


def _payment_unit(effects: InstrumentEffects, money: str) -> str:
    receivers = [consumer for consumer, _ in effects.received]
    payers = [consumer for consumer, commodity in effects.endowments if (consumer, commodity) not in effects.received]
    if payers:
        return f"{money}, paid by {_some_names(payers)} to {_some_names(receivers)}"
    commodities = [commodity for _, commodity in effects.received]
    return f"{money}: the worth of {_some_names(commodities)} added to {_some_names(receivers)}"


def _points_unit(effects: InstrumentEffects) -> str:
    targets = []
    if effects.taxes:
        targets.append(f"the tax {_some_names(effects.taxes)}")
    if effects.transfers:
        recipients = [recipient for _, recipient in effects.transfers]
        targets.append(f"the share of income passed on to {_some_names(recipients)}")
    return f"percentage points, added to {' and '.join(targets)}"


def _some_names(names: Collection[str]) -> str:
    return listing((f"'{label(name)}'" for name in dict.fromkeys(names)), 2)
