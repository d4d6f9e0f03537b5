"""Price, spending and quantity from whichever two measures a source has."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from calibration.data.suspects import like_changes
from calibration.tables.source import Source
from cge.common.errors import InputError, listing

_HUNDRED = (
    "The prices look like indices of 100. If the quantities are money in fixed prices, then spending, revenue and "
    "welfare come out 100 times too large. Divide the prices by 100, or give spending in place of the quantities."
)


def price_and_spending(
    source: Source, keys: Sequence[str], years: Sequence[int], *, positive: bool
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Price, spending and quantity, years by keys. Without ``positive``, a price is NaN where nothing was bought."""
    have = source.measures

    def table(measure: str, span: Sequence[int] = years) -> pd.DataFrame:
        return source.table(measure, keys, span, positive=positive)

    if "spending" not in have and {"price", "quantity"} <= set(have):
        price, quantity = source.table("price", keys, years, positive=True), table("quantity")
        if _is_100_in_volumes_base_year(source, keys):
            price = price / 100
            source.note(
                f"Quantities are money in the prices of {source.volume_base_year}, when the price indices are 100, so "
                "the indices were divided by 100."
            )
        spending = price * quantity
        if _is_index_of_100(price):
            source.warn(_HUNDRED)
    elif "spending" not in have or (len(have) == 1 and len(years) > 1):
        raise InputError(
            f"{source.name}: found only {listing(have)}. Give two of spending, price and quantity, or spending with "
            "previous_year_prices. Name a heading that is not understood, as in --column quantity=HEADING."
            + "".join(f"\n{note}" for note in source.notes if "passed over: " in note or "not read: " in note)
        )
    else:
        spending = table("spending")
        if "quantity" in have and "price" not in have:
            price = (spending / table("quantity")).where(lambda ratio: np.isfinite(ratio) & (ratio > 0))
        elif "price" in have:
            # What stands as the price of something that nobody bought is a placeholder.
            price = table("price").where(lambda given: (given > 0) & (spending != 0))
        elif len(years) > 1:
            price = _chained(spending.iloc[1:] / table("previous_year_prices", years[1:]), years)
        else:
            price = pd.DataFrame(1.0, spending.index, spending.columns)
            source.note("One year has no price changes, so every price is 1.")
        quantity = spending / price
        if positive and "quantity" in have:
            quantity = _reconciled(source, quantity, table("quantity"))
    if positive and not np.isfinite([price, spending, quantity]).all():
        raise InputError(f"{source.name}: the values are too large or too small to compute with")
    return price, spending, quantity


def warn_of_changes(source: Source, years: Sequence[int]) -> None:
    for measure in ("price", "quantity"):
        for text in like_changes(source.known(measure, list(source.series[measure]), years), measure):
            source.warn(text)


def _is_100_in_volumes_base_year(source: Source, keys: Sequence[str]) -> bool:
    """In its base year a volume equals spending, so a price of 100 there must stand for 1."""
    if source.volume_base_year is None:
        return False
    return bool(np.allclose(source.known("price", keys, [source.volume_base_year]), 100, rtol=0, atol=0.1))


def _is_index_of_100(price: pd.DataFrame) -> bool:
    """The base year may lie far outside the sample, so the order of 100 is enough."""
    return bool(((price > 20) & (price < 2000)).all(axis=1).any())


def _chained(change: pd.DataFrame, years: Sequence[int]) -> pd.DataFrame:
    """Current over previous-year prices is each year's price change. The index is 1 in the last year."""
    change = change.reindex(pd.Index(years, name="year"), fill_value=1.0)
    known = np.isfinite(change) & (change > 0)
    index = change.where(known, 1.0).cumprod()
    # An unknown change breaks the chain between its year and the one before.
    return (index / index.iloc[-1]).where(known.shift(-1, fill_value=True))


def _reconciled(source: Source, implied: pd.DataFrame, given: pd.DataFrame) -> pd.DataFrame:
    gap = np.log(given / implied)
    if gap.abs().max(axis=None) < 0.005:
        return given
    uneven = (gap - gap.median()).abs()
    if uneven.max(axis=None) > 0.01:
        year, key = uneven.stack().idxmax()
        source.warn(f"Price × quantity is out of step with spending, most for '{source.names(key)[0]}' in {year}.")
    source.note("Price × quantity is not spending, so quantities were computed as spending / price.")
    return implied
