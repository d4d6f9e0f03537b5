"""Check yearly figures against their own quarters or months, where a file has both."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from calibration.tables.checks.rounding import RELATIVE_ROUNDING, rounding_allowance
from calibration.tables.series.annual import is_flow
from calibration.tables.series.source import Source
from calibration.tables.series.table_series import Series
from calibration.tables.series.variants import CHANGES, MONEY, file_of, group_series
from calibration.tables.vocabulary.periods import YEAR
from cge.common.errors import listing

# Chained volumes and seasonally adjusted quarters need not add up, and a yearly price is a weighted mean. Their gaps
# are tolerated up to this share of the yearly figure.
_NON_ADDITIVE_TOLERANCE = 0.02
_SHOWN = 3


class _Gap(NamedTuple):
    """A difference between a yearly figure and its quarters or months."""

    size: float
    text: str


def yearly_total_warnings(source: Source, usable: Sequence[Series], kept: Sequence[Series]) -> Iterator[str]:
    """Yield warnings where the years that were read differ from the quarters or months that were passed over.

    ``usable`` are all series from which yearly levels could be made, and ``kept`` are those of them that were read into
    the source.
    """
    within_years = defaultdict(list)
    for series in usable:
        if series.per_year > 1:
            within_years[_subject(series)].append(series)
    yearly = [series for series in kept if series.per_year <= 1 and series.description.form not in CHANGES]

    for in_file in group_series(yearly, file_of):
        gaps: list[_Gap] = []
        years_read: set[int] = set()
        years_in_parts: set[int] = set()
        for series in in_file:
            parts = _matching_parts(series, within_years.get(_subject(series), []))
            if parts is None:
                continue
            observations = source.series[str(series.measure)][series.key]
            stated = pd.Series(observations.values, observations.years).dropna()
            added, allowance = _aggregate_parts(source, series, parts, stated)
            if gap := _largest_gap(series, parts, stated, added, allowance):
                gaps.append(gap)
            years_read.update(stated.index.tolist())
            years_in_parts.update(added.index.tolist())
        file = in_file[0].table.file
        if gaps:
            worst = listing((gap.text for gap in sorted(gaps, reverse=True)), _SHOWN)
            yield f"{file}: yearly figures differ from their quarters or months, and were read as they are: {worst}."
        # Quarters often go further back than the years do. It is the latest years that a user expects to have.
        if lost_years := {year for year in years_in_parts if year > max(years_read, default=0)}:
            yield (
                f"{file}: the yearly figures were read, and lack {listing(sorted(lost_years), 6)}, for which the file "
                "has all quarters or months. To use those years, give a file without the yearly figures."
            )


def _subject(series: Series) -> Hashable:
    """Return all that a yearly series and its quarters have in common."""
    return series.table.file, series.key, series.description._replace(adjustment=None, annual_rate=None)


def _matching_parts(yearly: Series, candidates: Sequence[Series]) -> Series | None:
    """Return the quarters or months that are adjusted as the years are, or else the least adjusted."""
    for adjustment in (yearly.description.adjustment, "none", None, "seasonal"):
        alike = [series for series in candidates if series.description.adjustment == adjustment]
        if alike:
            # Of several, nothing tells which belongs to these years.
            return alike[0] if len(alike) == 1 else None
    return None


def _aggregate_parts(source: Source, yearly: Series, parts: Series, stated: pd.Series) -> tuple[pd.Series, float]:
    """Return the whole years that the quarters or months make, and how far rounding may move them."""
    sheet = parts.table.sheet
    # A sheet that nothing was read from is written as the rest of its file is.
    decimal_mark = source.decimal_marks.get(sheet) or source.decimal_marks[yearly.table.sheet]
    values = sheet.values(sheet.grid[parts.rows, parts.columns], decimal_mark)
    per_year = parts.per_year
    by_year = pd.Series(values, parts.periods[:, YEAR]).groupby(level=0)
    added = by_year.sum()[by_year.count() == per_year]
    if not is_flow(parts):
        added /= per_year
    allowance = rounding_allowance(np.append(values, stated), items=per_year if is_flow(parts) else 1)
    return added, allowance


def _largest_gap(yearly: Series, parts: Series, stated: pd.Series, added: pd.Series, allowance: float) -> _Gap | None:
    """Return the series' largest gap, or None if all gaps are within the allowances."""
    is_additive = yearly.measure in MONEY and parts.description.adjustment != "seasonal"
    tolerance = RELATIVE_ROUNDING if is_additive else _NON_ADDITIVE_TOLERANCE
    gap = (added - stated).abs().dropna()
    gap = gap[gap > allowance + tolerance * stated[gap.index].abs()]
    if gap.empty:
        return None
    year = gap.idxmax()
    name = f" of '{yearly.labels[0]}'" if yearly.labels else ""
    text = (
        f"the {yearly.measure}{name} in {year} is {stated[year]:,.7g}, but they give {added[year]:,.7g} "
        f"(a gap of {gap[year]:,.7g})"
    )
    return _Gap(gap[year], text)
