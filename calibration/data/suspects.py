"""Series that are complete, but probably wrong."""

import numpy as np
import pandas as pd

from cge.common.errors import listing
from cge.common.indices import chained_volume


def suspects(
    prices: pd.DataFrame, quantities: pd.DataFrame, population: pd.Series | None, real_consumption: pd.Series | None
) -> list[str]:
    if len(prices) < 2:
        return []
    price, quantity = (np.log(table).diff().iloc[1:] for table in (prices, quantities))
    size = np.minimum(price.abs(), quantity.abs())
    # Electronics get cheaper and more plentiful every year; only a break with the years around is a jump.
    unusual = (size > 0.1) & ((price - price.rolling(7, center=True, min_periods=1).median()).abs() > 0.1)
    opposed = unusual & ((price + quantity).abs() < 0.3 * size)
    leaps = (np.maximum(price.abs(), quantity.abs()) > np.log(3)) & ~opposed
    found = [
        f"'{good}': price and quantity jump in opposite directions in {years} while spending stays level. A faulty "
        "deflator does that, and pulls sigma towards 1. Check the source, or replace or splice the series."
        for good, years in _marked(opposed)
    ]
    found += [
        f"'{good}' changes more than threefold in {years}. Check for a change of unit or base year."
        for good, years in _marked(leaps)
    ]
    level_price, level_quantity = (table.max(axis=1) / table.min(axis=1) < 1.001 for table in (prices, quantities))
    alike = prices.index[level_price & level_quantity]
    if len(alike) and prices.shape[1] > 1:
        found.append(
            f"Every good has the same price and quantity in {alike[0]}, as when both are indices. Budget "
            "shares would then be wrong: give spending in place of one of them."
        )
    return found + _common_series(prices, quantities, population, real_consumption)


def _marked(marks: pd.DataFrame) -> list[tuple[str, str]]:
    return [(good, listing(marks.index[marks[good]])) for good in marks.columns[marks.any()]]


def _common_series(
    prices: pd.DataFrame, quantities: pd.DataFrame, population: pd.Series | None, real_consumption: pd.Series | None
) -> list[str]:
    if population is None:
        return []
    found, heads = [], np.log(population)
    if (leaps := heads.diff().abs() > 0.2).any():
        found.append(f"The population leaps in {listing(heads.index[leaps])}. Check for a change of unit.")
    if real_consumption is not None and heads.std() > 0.01:
        gap = np.log(real_consumption / chained_volume(prices.to_numpy().T, quantities.to_numpy().T))
        if (gap + heads).std() < gap.std() / 2:
            found.append(
                "real_consumption seems to be per head already, but it is divided by the population, as the "
                "quantities are. Give it as a total."
            )
    return found


def like_changes(table: pd.DataFrame, measure: str) -> list[str]:
    """Series that are read as levels, but move as changes on the previous year do: up and down, and nowhere."""
    table = table.dropna(axis=1)
    if len(table) < 3 or table.empty:
        return []
    # A level has a base year, in which all are alike.
    if any((np.abs(table.to_numpy() / base - 1) < 0.001).all(axis=1).any() for base in (1, 100)):
        return []
    table = table.iloc[:, :: 1 + table.shape[1] // 100]
    steps = table.diff().iloc[1:]
    wanders = (steps.sum().abs() / steps.abs().sum()).median() < 0.5
    near = [
        ((table / base - 1).abs() < 0.3).mean(axis=None) > 0.95 and table.median(axis=None) > base for base in (100, 1)
    ]
    is_index = near[0] or (near[1] and len(table) > 5)
    is_rate = (
        len(table) > 3
        and (table.abs() < 30).all(axis=None)
        and (steps.abs().median() / table.abs().median()).median() > 0.25
    )
    if not (wanders and (is_index or is_rate)):
        return []
    form, heading = (
        ("an index on the previous year", "previous year = 100") if is_index else ("a growth rate", "% change")
    )
    return [
        f"The {measure} is read as a level, but looks like {form}. If it is one, head it '{measure} ({heading})', and "
        "it will be chained."
    ]
