"""Warn of series that are complete, but probably wrong."""

import numpy as np
import pandas as pd

from cge.common.errors import listing
from cge.common.indices import chained_volume


def suspect_series_warnings(
    prices: pd.DataFrame, quantities: pd.DataFrame, population: pd.Series | None, real_consumption: pd.Series | None
) -> list[str]:
    """Return a warning for each sign of a fault in a panel. Prices and quantities are years by goods."""
    if len(prices) < 2:
        return []
    warnings = _jump_warnings(prices, quantities)
    warnings += _base_year_warnings(prices, quantities)
    if population is not None:
        warnings += _population_warnings(prices, quantities, population, real_consumption)
    return warnings


def _jump_warnings(prices: pd.DataFrame, quantities: pd.DataFrame) -> list[str]:
    """Warn of prices and quantities that jump in opposite directions, and of any that change more than threefold."""
    price_change = np.log(prices).diff().iloc[1:]
    quantity_change = np.log(quantities).diff().iloc[1:]
    smaller_change = np.minimum(price_change.abs(), quantity_change.abs())
    larger_change = np.maximum(price_change.abs(), quantity_change.abs())
    # Electronics get cheaper and more plentiful every year; only a break with the years around is a jump.
    usual_price_change = price_change.rolling(7, center=True, min_periods=1).median()
    is_jump = (smaller_change > 0.1) & ((price_change - usual_price_change).abs() > 0.1)
    # The two log changes add up to that of spending, which stays level if they cancel.
    is_opposed = is_jump & ((price_change + quantity_change).abs() < 0.3 * smaller_change)
    is_threefold = (larger_change > np.log(3)) & ~is_opposed

    warnings = [
        f"'{good}': price and quantity jump in opposite directions in {years} while spending stays level. A faulty "
        "deflator does that, and pulls sigma towards 1. Check the source, or replace or splice the series."
        for good, years in _list_marked_years(is_opposed)
    ]
    warnings += [
        f"'{good}' changes more than threefold in {years}. Check for a change of unit or base year."
        for good, years in _list_marked_years(is_threefold)
    ]
    return warnings


def _list_marked_years(is_marked: pd.DataFrame) -> list[tuple[str, str]]:
    """Return each good that is marked in some year, with those years in words."""
    goods = is_marked.columns[is_marked.any()]
    return [(good, listing(is_marked.index[is_marked[good]])) for good in goods]


def _base_year_warnings(prices: pd.DataFrame, quantities: pd.DataFrame) -> list[str]:
    """Warn if prices and quantities are both indices, as a year in which all goods are alike shows."""
    has_equal_prices = prices.max(axis=1) / prices.min(axis=1) < 1.001
    has_equal_quantities = quantities.max(axis=1) / quantities.min(axis=1) < 1.001
    base_years = prices.index[has_equal_prices & has_equal_quantities]
    if not len(base_years) or prices.shape[1] < 2:
        return []
    return [
        f"Every good has the same price and quantity in {base_years[0]}, as when both are indices. Budget "
        "shares would then be wrong: give spending in place of one of them."
    ]


def _population_warnings(
    prices: pd.DataFrame, quantities: pd.DataFrame, population: pd.Series, real_consumption: pd.Series | None
) -> list[str]:
    """Warn of leaps in the population, and of real consumption that is already divided by it."""
    warnings = []
    log_population = np.log(population)
    is_leap = log_population.diff().abs() > 0.2
    if is_leap.any():
        warnings.append(f"The population leaps in {listing(population.index[is_leap])}. Check for a change of unit.")
    if real_consumption is not None and log_population.std() > 0.01:
        total_volume = chained_volume(prices.to_numpy().T, quantities.to_numpy().T)
        log_gap = np.log(real_consumption / total_volume)
        # If the series is per head, the gap mirrors the population, and adding that removes most of its variation.
        if (log_gap + log_population).std() < log_gap.std() / 2:
            warnings.append(
                "real_consumption seems to be per head already, but it is divided by the population, as the "
                "quantities are. Give it as a total."
            )
    return warnings


def growth_rate_warning(table: pd.DataFrame, measure: str) -> str | None:
    """Return a warning if series that are read as levels move as yearly changes do: up and down, with no trend.

    The table is years by categories.
    """
    table = table.dropna(axis=1)
    if len(table) < 3 or table.empty or _has_base_year(table):
        return None
    # About a hundred of the categories are enough to judge by.
    table = table.iloc[:, :: 1 + table.shape[1] // 100]
    steps = table.diff().iloc[1:]
    # This is 1 for series that move one way only, and near 0 for those that end where they began.
    net_share_of_movement = (steps.sum().abs() / steps.abs().sum()).median()
    is_trendless = net_share_of_movement < 0.5
    if not is_trendless:
        return None

    if _is_just_above(table, 100) or (_is_just_above(table, 1) and len(table) > 5):
        form = "an index on the previous year"
        heading = "previous year = 100"
    elif _is_like_percent_change(table, steps):
        form = "a growth rate"
        heading = "% change"
    else:
        return None
    return (
        f"The {measure} is read as a level, but looks like {form}. If it is one, head it '{measure} ({heading})', and "
        "it will be chained."
    )


def _has_base_year(table: pd.DataFrame) -> bool:
    """Tell whether all series are 1, or all are 100, in some year, as indices of levels are."""
    values = table.to_numpy()
    return any((np.abs(values / base - 1) < 0.001).all(axis=1).any() for base in (1, 100))


def _is_just_above(table: pd.DataFrame, base: float) -> bool:
    """Tell whether nearly all values are within 30% of the base, and most are above it."""
    share_near_base = ((table / base - 1).abs() < 0.3).mean(axis=None)
    return share_near_base > 0.95 and table.median(axis=None) > base


def _is_like_percent_change(table: pd.DataFrame, steps: pd.DataFrame) -> bool:
    """Tell whether the values are small, and change by a large part of themselves from year to year."""
    if len(table) <= 3 or not (table.abs() < 30).all(axis=None):
        return False
    return (steps.abs().median() / table.abs().median()).median() > 0.25
