"""From a series' cells to one level a year: quarters and months are added up, and changes are chained."""

from dataclasses import dataclass, replace

import numpy as np

from calibration.tables.series import Series
from cge.common.arrays import Array
from cge.common.errors import InputError


@dataclass(frozen=True, eq=False)
class Numbers:
    """One measure of one category. ``values`` is NaN where a cell holds no number."""

    periods: Array
    values: Array
    cells: Array
    """For each value: which of the source's sheets it is in, its row and its column."""

    @property
    def years(self) -> Array:
        return self.periods[:, 0]

    def taken(self, kept: Array) -> "Numbers":
        return Numbers(self.periods[kept], self.values[kept], self.cells[kept])


def joined(parts: list[Numbers]) -> Numbers:
    """In order of time."""
    found = Numbers(
        *(np.concatenate([getattr(part, name) for part in parts]) for name in ("periods", "values", "cells"))
    )
    return found.taken(np.lexsort((found.periods[:, 2], found.years)))


def periods_a_year(numbers: Numbers, series: Series) -> int:
    """Dates tell it by how they are spaced."""
    if (stated := int(numbers.periods[:, 1].max())) > 1:
        return stated
    years, counts = np.unique(numbers.years, return_counts=True)
    if (most := int(counts.max())) == 1:
        return 1
    parts = numbers.periods[numbers.years == years[counts.argmax()], 2]
    # The month is the first field of a date, or the second.
    if most in (4, 12) and any((np.diff(np.sort(field)) == 12 // most).all() for field in divmod(parts, 100)):
        return most
    raise InputError(
        f"{series.place}: '{series.labels[0] if series.labels else series.measure}' has {most} dates in "
        f"{years[counts.argmax()]}, which are not one year's quarters or months"
    )


def is_flow(series: Series) -> bool:
    """Tell whether a year is the sum of the series' quarters or months, and not their mean."""
    description = series.description
    is_level = description.measure in ("price", "population") or description.form == "index"
    return not is_level and not description.annual_rate


def by_year(numbers: Numbers, series: Series, per_year: int, money: dict[str, Numbers]) -> tuple[Numbers, list[int]]:
    """Whole years, and the part years. ``money`` has the category's other measures, to weigh prices."""
    years, first, where = np.unique(numbers.years, return_index=True, return_inverse=True)
    known = np.isfinite(numbers.values)

    def total(values: Array) -> Array:
        return np.where(count == per_year, np.bincount(where, np.where(known, values, 0)), np.nan)

    count = np.bincount(where, known)
    values = total(numbers.values) / (1 if is_flow(series) else per_year)
    for measure in ("quantity", "spending") if series.measure == "price" else ():
        if measure in money and np.array_equal(money[measure].periods, numbers.periods):
            with np.errstate(all="ignore"):
                bought = money[measure].values / (numbers.values if measure == "spending" else 1)
                weighed = total(numbers.values * bought) / total(bought)
            values = np.where(np.isfinite(weighed), weighed, values)
    # A year with a hole is missing because of the cell that is.
    place = first.copy()
    place[where[~known]] = np.flatnonzero(~known)
    whole = np.flatnonzero(count == per_year)
    inside = (np.arange(len(years)) >= whole.min(initial=len(years))) & (np.arange(len(years)) <= whole.max(initial=-1))
    periods = np.column_stack([years, np.ones_like(years), np.zeros_like(years)])
    has_cell = (count == per_year) | ~known[place]
    part_years = years[(count > 0) & (count != per_year)].tolist()
    return Numbers(periods, values, numbers.cells[place]).taken(inside & has_cell), part_years


def chained(numbers: Numbers, series: Series) -> Numbers:
    """Levels from changes on the previous year: 1 in the last year, and back as far as the links are unbroken."""
    known = numbers.taken(np.isfinite(numbers.values))
    if not len(known.values):
        return numbers
    usual = float(np.median(known.values))
    links = (
        1 + known.values / 100 if series.description.form == "percent" else known.values / (100 if usual > 20 else 1)
    )
    if not 0.5 < float(np.median(links)) < 1.5 or (links <= 0).any():
        raise InputError(
            f"{series.place}: '{series.wording}' is read as the change on the previous year, "
            f"but values from {known.values.min():g} to {known.values.max():g} do not fit that. Give levels, or "
            "correct the heading."
        )
    start = np.flatnonzero(np.diff(known.years) > 1).max(initial=-1) + 1
    years, levels = np.append(known.years[start] - 1, known.years[start:]), np.append(1, links[start:]).cumprod()
    by_year = dict(zip(years.tolist(), levels / levels[-1], strict=True))
    return replace(numbers, values=np.array([by_year.get(year, np.nan) for year in numbers.years.tolist()]))
