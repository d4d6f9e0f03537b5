"""Compute price, spending and quantity from whichever two measures a source has.

The measures are spending, price, quantity, and spending at the previous year's prices. ``keys`` name the categories,
as in ``Source``.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from calibration.data.suspect_series import growth_rate_warning
from calibration.tables.series.source import Source
from cge.common.errors import InputError, listing

_INDEX_OF_100_WARNING = (
    "The prices look like indices of 100. If the quantities are money in fixed prices, then spending, revenue and "
    "welfare come out 100 times too large. Divide the prices by 100, or give spending in place of the quantities."
)


class Measures(NamedTuple):
    """Three tables of years by categories, with spending = price × quantity."""

    price: pd.DataFrame
    spending: pd.DataFrame
    quantity: pd.DataFrame


def complete_measures(source: Source, keys: Sequence[str], years: Sequence[int], *, positive: bool) -> Measures:
    """Return all three measures of these categories.

    With ``positive``, every value must be above 0. Without it, a price is NaN where nothing was bought.
    """
    available = source.measures
    if "spending" not in available and "price" in available and "quantity" in available:
        measures = _from_price_and_quantity(source, keys, years, positive)
    elif "spending" in available and (len(available) > 1 or len(years) <= 1):
        measures = _from_spending(source, keys, years, positive)
    else:
        reasons = [note for note in source.notes if "passed over: " in note or "not read: " in note]
        message = (
            f"{source.name}: found only {listing(available)}. Give two of spending, price and quantity, or spending "
            "with previous_year_prices. Name a heading that is not understood, as in --column quantity=HEADING."
        )
        raise InputError("\n".join([message, *reasons]))
    if positive and not np.isfinite(list(measures)).all():
        raise InputError(f"{source.name}: the values are too large or too small to compute with")
    return measures


def warn_of_growth_rates(source: Source, years: Sequence[int]) -> None:
    """Warn if the prices or the quantities were read as levels, but look like changes on the previous year."""
    for measure in ("price", "quantity"):
        table = source.values_with_gaps(measure, list(source.series[measure]), years)
        if warning := growth_rate_warning(table, measure):
            source.warn(warning)


def _from_price_and_quantity(source: Source, keys: Sequence[str], years: Sequence[int], positive: bool) -> Measures:
    price = source.table("price", keys, years, positive=True)
    quantity = source.table("quantity", keys, years, positive=positive)
    if _is_100_in_volumes_base_year(source, keys):
        price = price / 100
        source.note(
            f"Quantities are money in the prices of {source.volume_base_year}, when the price indices are 100, so "
            "the indices were divided by 100."
        )
    if _is_index_of_100(price):
        source.warn(_INDEX_OF_100_WARNING)
    return Measures(price=price, spending=price * quantity, quantity=quantity)


def _from_spending(source: Source, keys: Sequence[str], years: Sequence[int], positive: bool) -> Measures:
    """Take the price from the best other measure that there is, and the quantity as spending / price."""
    available = source.measures
    spending = source.table("spending", keys, years, positive=positive)
    if "price" in available:
        price = source.table("price", keys, years, positive=positive)
        # What stands as the price of something that nobody bought is a placeholder.
        price = price.where((price > 0) & (spending != 0))
    elif "quantity" in available:
        price = spending / source.table("quantity", keys, years, positive=positive)
        price = price.where(np.isfinite(price) & (price > 0))
    elif len(years) > 1:
        at_previous_prices = source.table("previous_year_prices", keys, years[1:], positive=positive)
        price = _chain_prices(spending.iloc[1:] / at_previous_prices, years)
    else:
        price = pd.DataFrame(1.0, spending.index, spending.columns)
        source.note("One year has no price changes, so every price is 1.")

    quantity = spending / price
    if positive and "quantity" in available:
        stated_quantity = source.table("quantity", keys, years, positive=True)
        quantity = _reconcile_quantities(source, quantity, stated_quantity)
    return Measures(price=price, spending=spending, quantity=quantity)


def _is_100_in_volumes_base_year(source: Source, keys: Sequence[str]) -> bool:
    """Tell whether all prices are 100 in the year where a volume equals spending, so that 100 must stand for 1."""
    if source.volume_base_year is None:
        return False
    return bool(np.allclose(source.values_with_gaps("price", keys, [source.volume_base_year]), 100, rtol=0, atol=0.1))


def _is_index_of_100(price: pd.DataFrame) -> bool:
    """Tell whether all prices are of the order of 100 in some year. The base year may lie far outside the sample."""
    return bool(((price > 20) & (price < 2000)).all(axis=1).any())


def _chain_prices(price_relative: pd.DataFrame, years: Sequence[int]) -> pd.DataFrame:
    """Chain each year's price over that of the year before into an index, which is 1 in the last year."""
    price_relative = price_relative.reindex(pd.Index(years, name="year"), fill_value=1.0)
    is_known = np.isfinite(price_relative) & (price_relative > 0)
    index = price_relative.where(is_known, 1.0).cumprod()
    # An unknown change breaks the chain between its year and the one before.
    return (index / index.iloc[-1]).where(is_known.shift(-1, fill_value=True))


def _reconcile_quantities(source: Source, implied: pd.DataFrame, stated: pd.DataFrame) -> pd.DataFrame:
    """Return the stated quantities if they agree with spending / price, and otherwise those that it implies."""
    log_gap = np.log(stated / implied)
    if log_gap.abs().max(axis=None) < 0.005:
        return stated
    # A gap that is the same in all years is only another unit of quantity.
    uneven_gap = (log_gap - log_gap.median()).abs()
    if uneven_gap.max(axis=None) > 0.01:
        year, key = uneven_gap.stack().idxmax()
        source.warn(f"Price × quantity is out of step with spending, most for '{source.names(key)[0]}' in {year}.")
    source.note("Price × quantity is not spending, so quantities were computed as spending / price.")
    return implied
