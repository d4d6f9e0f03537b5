"""Warn of series that have one number a year, where that number may not be for a whole calendar year.

A season is a half-year, a quarter or a month. An array of periods has a row for each period, with the fields of
``Period`` in ``vocabulary/periods.py``. ``per_year`` is 1 for plain years, and 0 for dates and financial years. A
series' facts are its labels other than the category, by the name of the dimension.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from calibration.tables.layout.seasons import YEAR_TYPE
from calibration.tables.layout.table import Axis, Table, count_combinations
from calibration.tables.series.table_series import Series
from calibration.tables.series.variants import group_series
from calibration.tables.vocabulary.headings import MEASURES, hints_against_seasons, hints_at_household_groups
from calibration.tables.vocabulary.part_year_phrases import mentions_part_of_year
from calibration.tables.vocabulary.periods import PART, PER_YEAR, YEAR, are_dates, names_part_of_year
from cge.common.arrays import Array
from cge.common.errors import listing

_CONSEQUENCE = "Such numbers were read as whole years. If they are not, fetch years, or all their quarters or months."
_LONGEST_LABEL = 60
_MOST_REMARKS = 200


def part_year_warnings(kept: Sequence[Series]) -> Iterator[str]:
    """Yield the warnings for these series. A population is counted on one day, so it gets none."""
    measured = (series for series in kept if series.measure in MEASURES)
    for in_table in group_series(measured, lambda series: series.table):
        table = in_table[0].table
        yearly = [series for series in in_table if series.per_year <= 1]
        if not yearly:
            continue
        if seasons := _named_seasons(table, yearly):
            yield f"{table.place}: some numbers are for a part of the year ({listing(seasons, 4)}). {_CONSEQUENCE}"
        if remarks := _remarks_on_part_years(table):
            yield f"{table.place}: the table speaks of a part of the year ({listing(remarks, 3)}). {_CONSEQUENCE}"
        if years := _years_of_one_date(table, yearly):
            yield f"{table.place}: a single month or date stands for the year in {listing(years, 4)}. {_CONSEQUENCE}"
        if {"calendar", "financial"} <= {series.facts.get(YEAR_TYPE) for series in yearly}:
            yield (
                f"{table.place}: calendar and financial years are mixed, so some months are counted twice or not at "
                f"all. A financial year goes by its start. To keep one kind, give --select {YEAR_TYPE}=calendar."
            )


def _time_axis(table: Table) -> Axis:
    return table.rows if table.rows.periods is not None else table.columns


def _has_several_in_a_year(periods: Array) -> bool:
    return count_combinations(periods[:, YEAR], periods[:, PART]) > count_combinations(periods[:, YEAR])


def _named_seasons(table: Table, yearly: Sequence[Series]) -> list[str]:
    """Return the quarters, months and half-years that are named beside plain years, and are no part of the periods."""
    axis = _time_axis(table)
    assert axis.periods is not None
    constant_seasons = [
        dimension.distinct[0]
        for dimension in axis.dimensions
        if dimension.role == "season" and len(dimension.distinct) == 1
    ]
    # The columns year, quarter = 4 and month = 12 spell the year's last date, which stands for the year.
    if sorted(constant_seasons) == ["12", "4"]:
        return []
    return _seasons_in_time_dimensions(axis) + _seasons_in_other_dimensions(table, yearly)


def _seasons_in_time_dimensions(axis: Axis) -> list[str]:
    """Return the parts of a year that columns such as "quarter" or "period" name beside plain years."""
    assert axis.periods is not None
    seasons = []
    is_year = axis.periods[:, PER_YEAR] == 1
    for dimension in axis.dimensions:
        if dimension.role == "season":
            texts = pd.unique(dimension.texts[is_year])
            seasons += [f"{dimension.name} {text}" for text in texts if _is_season(text)]
        elif dimension.role == "year":
            # A second column of time, such as "period" beside "year".
            texts = pd.unique(dimension.texts[is_year])
            seasons += [text for text in texts if _is_part_of_year(re.sub(r"\d{4}", "", text).strip())]
    return seasons


def _seasons_in_other_dimensions(table: Table, yearly: Sequence[Series]) -> list[str]:
    """Return the parts of a year among the other facts of the series that have plain years."""
    seasons = []
    countries = {dimension.name for dimension in table.dimensions if dimension.role == "geo"}
    facts = dict.fromkeys(fact for series in yearly if series.per_year == 1 for fact in series.facts.items())
    for name, text in facts:
        # MAR may be a country, Q1 a quintile, and T1 the first table of a workbook.
        is_name_of_table = name in ("file", "sheet") and not re.search(r"^Q[1-4]$|[^\W\d]{4}", text)
        is_other_thing = name in countries or hints_at_household_groups(name) or is_name_of_table
        # A title that speaks of a part of the year has a warning of its own.
        is_part = names_part_of_year(text) if text in table.titles else _is_part_of_year(text)
        if is_part and not (is_other_thing or hints_against_seasons(name, text)):
            seasons.append(text)
    return seasons


def _is_part_of_year(text: str) -> bool:
    return names_part_of_year(text) or (len(text) <= _LONGEST_LABEL and mentions_part_of_year(text))


def _remarks_on_part_years(table: Table) -> list[str]:
    """Return the titles, footnotes and remarks that speak of less than a year, in a table that has only years."""
    axis = _time_axis(table)
    assert axis.periods is not None
    if _has_several_in_a_year(axis.periods):
        return []
    sheet = table.sheet
    footnotes = [" ".join(filter(None, sheet.texts(sheet.grid[row]))) for row in table.skipped[-_MOST_REMARKS:]]
    remarks = [text for dimension in axis.dimensions if dimension.role == "remark" for text in dimension.distinct]
    years = set(axis.periods[:, YEAR].tolist())
    texts = dict.fromkeys([*table.titles, *footnotes, *remarks[:_MOST_REMARKS]])
    return [f"'{text[:150]}'" for text in texts if mentions_part_of_year(text, years)]


def _is_season(text: str) -> bool:
    """Tell whether a text under the heading 'quarter' or 'month' names one."""
    is_number = text.isdecimal() and len(text) < 3 and 0 < int(text) <= 12
    return is_number or text in ("I", "II", "III", "IV") or names_part_of_year(text)


def _years_of_one_date(table: Table, yearly: Sequence[Series]) -> list[int]:
    """Return the years that rest on one month, or on a date that does not mark a year as the other dates do."""
    all_periods = _time_axis(table).periods
    assert all_periods is not None
    all_dates = all_periods[are_dates(all_periods)]
    if not len(all_dates):
        return []
    has_dates_within_years = _has_several_in_a_year(all_dates)

    years: set[int] = set()
    for series in yearly:
        dates = series.periods[are_dates(series.periods)]
        # Several dates a year are added up, and counted then.
        if not len(dates) or count_combinations(dates[:, YEAR]) < len(dates):
            continue
        # A date is stored as 100 × month + day. A month with no day has the day 0.
        months, days = np.divmod(dates[:, PART], 100)
        # An American date has been stored the other way round, which shows if its "months" are above 12.
        is_same_month = np.ptp(days if months.min() > 12 else months) == 0
        if has_dates_within_years or not is_same_month or not days.all():
            years.update(dates[:, YEAR].tolist())
    return sorted(years)
