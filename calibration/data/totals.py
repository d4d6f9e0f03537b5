"""Check the categories against the table's own totals: each parent code, and the grand total.

A category is known by its key, as in ``Source``. The items of a total are the categories just under it.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.data.category_codes import parents_by_code, unpadded_codes
from calibration.data.hierarchy import Hierarchy, declared_parents, is_named_grand_total, items_by_parent, lineage
from calibration.tables.checks.rounding import RELATIVE_ROUNDING, rounding_allowance
from calibration.tables.series.source import Source
from cge.common.errors import listing

_GAPS_SHOWN = 3
# Volumes that are valued at the previous year's prices add up exactly in a chained Laspeyres index only.
_VOLUME_TOLERANCE = 0.05


@dataclass(frozen=True)
class _Gap:
    """A year in which a total differs from the sum of its items."""

    total: str
    measure: str
    year: int
    stated: float
    added: float

    @property
    def size(self) -> float:
        """Return the gap as a share of the total, which is negative if the items fall short."""
        return (self.added - self.stated) / abs(self.stated)

    def in_words(self) -> str:
        """Say how large the gap is, as in "1.8% less"."""
        return f"{abs(self.size):.1%} {'less' if self.size < 0 else 'more'}"

    def figures(self) -> str:
        """Quote the two sums."""
        return f"{self.measure} in {self.year}: {self.added:,.7g} against {self.stated:,.7g}"


@dataclass(frozen=True, eq=False)
class _Amounts:
    """Numbers that should add up, years by categories, with NaN where one is missing."""

    measure: str
    table: pd.DataFrame
    tolerance: float
    """The share of a total by which its items may differ from it, besides rounding."""
    rounding: float
    """How far rounding may have moved one number."""

    def largest_gap(self, total: str, items: Sequence[str]) -> _Gap | None:
        """Return the largest gap, of the years in which the total and all the items are known."""
        stated = self.table[total].to_numpy()
        added = self.table[list(items)].to_numpy().sum(axis=1)
        allowance = self.rounding * (len(items) + 1) + self.tolerance * np.abs(stated)
        rows = np.flatnonzero((np.abs(added - stated) > allowance) & (stated != 0))
        gaps = [_Gap(total, self.measure, self.table.index[row], stated[row], added[row]) for row in rows]
        return max(gaps, key=lambda gap: abs(gap.size), default=None)

    def is_explained(self, total: str, items: Sequence[str], other_rows: Sequence[str]) -> bool:
        """Tell whether the gap closes in all years by adding one of the other rows, or by subtracting one item.

        Publishers give some items no code, and print as positive what is to be subtracted, such as tourists' spending.
        """
        known = self.table.dropna(subset=[total, *items])
        # In a year or two, it could close by chance.
        if len(known) < 3:
            return False
        shortfall = known[total] - known[list(items)].sum(axis=1, skipna=False)
        allowance = self.rounding * (len(items) + 2) + self.tolerance * known[total].abs()
        # Corrections by years. An item that should have been subtracted, but was added, counts twice.
        corrections = np.hstack([known[list(other_rows)], -2 * known[list(items)]]).T
        return bool((np.abs(corrections - shortfall.to_numpy()) <= allowance.to_numpy()).all(axis=1).any())


def check_totals(source: Source, years: Sequence[int]) -> None:
    """Warn of all gaps. Finding the hierarchy takes time, so data that name no total are spared it."""
    has_parents = unpadded_codes(source) or source.declared_items
    if has_parents or any(is_named_grand_total(source, key) for key in source.labels):
        warn_of_gaps(source, Hierarchy(source, years))


def warn_of_gaps(source: Source, hierarchy: Hierarchy, used: Collection[str] | None = None) -> None:
    """Warn where categories do not add up to the data's own totals.

    Args:
        source: The data, which get the warnings.
        hierarchy: Their hierarchy, over the years to check.
        used: The categories that a recipe takes. A gap that cannot affect them gets no warning. By default, all count.
    """
    amounts = _additive_amounts(source, hierarchy.years)
    if gaps := _gaps_to_parents(source, hierarchy, amounts, used):
        descriptions = [
            f"{gap.in_words()} than '{source.names(gap.total)[0]}' ({gap.figures()})"
            for gap in sorted(gaps, key=lambda gap: -abs(gap.added - gap.stated))
        ]
        source.warn(
            f"Items do not add up to their group. They are {listing(descriptions, _GAPS_SHOWN)}. An item may be "
            "missing from the download, be there twice, or have been misread."
        )
    if amounts and (gap := _gap_to_grand_total(source, hierarchy, amounts[0])):
        cause = "be missing from the download" if gap.size < 0 else "be counted twice, or have been misread"
        source.warn(
            f"The categories add up to {gap.in_words()} than the data's own total, '{source.names(gap.total)[0]}' "
            f"({gap.figures()}). Some group may {cause}, unless that total treats spending abroad differently."
        )


def _additive_amounts(source: Source, years: Sequence[int]) -> list[_Amounts]:
    """Return spending, and the volumes in a form that adds up."""
    tables = {measure: source.values_with_gaps(measure, list(source.labels), years) for measure in source.measures}

    def rounding(measure: str) -> float:
        return source.periods_a_year * rounding_allowance(tables[measure].to_numpy(), items=0)

    if "spending" not in tables:
        if not {"price", "quantity"} <= tables.keys():
            return []
        # Both factors are rounded, and a price often to three digits.
        spending = tables["price"] * tables["quantity"]
        return [_Amounts("price × quantity", spending, 0.01, rounding("quantity") * tables["price"].max(axis=None))]

    amounts = [_Amounts("spending", tables["spending"], RELATIVE_ROUNDING, rounding("spending"))]
    valuation = "at the previous year's prices"
    if "previous_year_prices" in tables:
        revalued = tables["previous_year_prices"]
        amounts.append(_Amounts(valuation, revalued, RELATIVE_ROUNDING, rounding("previous_year_prices")))
    elif "quantity" in tables:
        # Chained volumes do not add up, but their growth from last year's spending does.
        revalued = tables["spending"].shift() * tables["quantity"] / tables["quantity"].shift()
        revalued = revalued.where(np.isfinite(revalued))
        # Each revalued amount is made of three rounded numbers.
        amounts.append(_Amounts(f"volumes {valuation}", revalued, _VOLUME_TOLERANCE, 3 * rounding("spending")))
    return amounts


def _gaps_to_parents(
    source: Source, hierarchy: Hierarchy, amounts: Sequence[_Amounts], used: Collection[str] | None
) -> list[_Gap]:
    """Return a gap for each parent, by its code or by declaration, whose items do not add up to it."""
    # The hierarchy drops a parent that is smaller than its items, which is just what must be reported here.
    parent_of = parents_by_code(hierarchy.codes)
    items_of = items_by_parent(parent_of)
    items_of.update(source.declared_items)
    parent_of |= declared_parents(source)
    above_used: set[str] = set()
    for item in used or ():
        above_used.update(lineage(item, parent_of)[1:])

    uncoded = [
        key for key in hierarchy.spending if key not in hierarchy.codes and key not in parent_of and key not in items_of
    ]

    gaps = []
    for parent, items in items_of.items():
        if used is not None and parent not in above_used:
            continue
        # A recipe leaves out an item that has no code, so such an item excuses no gap there.
        other_rows = uncoded if used is None else []
        gap = _first_gap(amounts, parent, items, other_rows)
        # A recipe that takes the parent itself loses nothing by the items that the download lacks.
        is_taken_whole = used is not None and any(key in used for key in lineage(parent, parent_of))
        if gap and not (is_taken_whole and gap.size < 0):
            gaps.append(gap)
    return gaps


def _first_gap(amounts: Sequence[_Amounts], total: str, items: Sequence[str], other_rows: Sequence[str]) -> _Gap | None:
    """Return the gap in spending, or else that in volumes. What explains the first explains the second too."""
    for amount in amounts:
        if gap := amount.largest_gap(total, items):
            return None if amount.is_explained(total, items, other_rows) else gap
    return None


def _file_of(source: Source, key: str) -> str | None:
    """Return the file that the category's first number comes from."""
    numbers = source.series[source.measures[0]].get(key)
    if numbers is None or not len(numbers.cells):
        return None
    sheet_number = numbers.cells[0, 0]
    file, _ = source.sheets[sheet_number]
    return file


def _gap_to_grand_total(source: Source, hierarchy: Hierarchy, spending: _Amounts) -> _Gap | None:
    """Return the gap to the nearest grand total, unless one fits. Publishers give totals by several concepts."""
    totals = [key for key in source.labels if is_named_grand_total(source, key)]
    if hierarchy.codes:
        totals += [key for key in source.labels if key in hierarchy.large_totals and key not in totals]
    totals = [key for key in totals if spending.table[key].notna().any()]
    # A total that was recognised because its items add up to it needs no check.
    if not totals or not set(totals).isdisjoint(hierarchy.parent.values()):
        return None

    parent_of = parents_by_code(hierarchy.codes) | hierarchy.parent
    has_numbers = spending.table.notna().any()
    groups = {key for key in source.labels if has_numbers[key]} - {*totals, *hierarchy.grand_totals}
    top_level = [key for key in source.labels if key in groups and groups.isdisjoint(lineage(key, parent_of)[1:])]
    gaps = []
    for total in totals:
        in_file = [key for key in top_level if _file_of(source, key) == _file_of(source, total)]
        # A row with no code may be another cut of the same spending, such as durables, or an item, such as tourism.
        coded = [key for key in in_file if key in hierarchy.codes]
        uncoded = [key for key in in_file if key not in hierarchy.codes]
        for items, other_rows in ((coded, uncoded), (in_file, [])):
            if not items:
                continue
            gap = _first_gap([spending], total, items, other_rows)
            if gap is None:
                return None
            gaps.append(gap)
    return min(gaps, key=lambda gap: abs(gap.size), default=None)
