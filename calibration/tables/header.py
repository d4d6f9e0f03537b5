"""Find where a sheet's table starts, and which way time runs in it."""

import re
from dataclasses import dataclass, field

import numpy as np

from calibration.tables.cells import Raw, is_value, may_be_unit_of_money, text_of
from calibration.tables.headings import Headings, hints_at_household_groups, meaning
from calibration.tables.periods import Period, calendar_period, period_in_heading, periods_in_column
from calibration.tables.sheets import Sheet
from cge.common.errors import InputError

HEADER_ROWS = 100
_SAMPLE = 30


class NoTable(InputError):
    """The sheet holds no table of years."""


@dataclass(frozen=True)
class Header:
    row: int
    time_column: int | None = None
    periods: dict[int, Period] = field(default_factory=dict)
    """By column, where time runs across."""
    rest: dict[int, str] = field(default_factory=dict)
    """What else a period's heading says."""


def find_header(sheet: Sheet, headings: Headings) -> Header | None:
    rows = [sheet.row(at) for at in range(min(HEADER_ROWS + _SAMPLE, len(sheet.grid)))]
    unfit = None
    for at, row in enumerate(rows[:HEADER_ROWS]):
        # Among a series' metadata are dates, such as its start.
        if meaning(row[0]) == "remark" and any(map(calendar_period, row)):
            continue
        below = rows[at + 1 : at + 1 + _SAMPLE]
        named = _time_headings(row, below, headings)
        if found := periods_across(at, row) or _named_time(at, named, below) or _one_year(at, row, below):
            return found
        if not named and (found := joined_headings(at, row, below)):
            return found
        if at and not unfit and (column := _time_by_data(rows[at : at + _SAMPLE], rows[:at])) is not None:
            return Header(at - 1, column)
        unfit = unfit or (Header(at, named[0]) if named and len(row) > 2 else None)
    # Its first row will be refused, with the place.
    return unfit


def _at(row: list[Raw], column: int) -> Raw:
    return row[column] if column < len(row) else None


def periods_across(at: int, row: list[Raw]) -> Header | None:
    periods = {column: period for column, cell in enumerate(row) if (period := calendar_period(cell))}
    years = [period.year for period in periods.values()]
    if len(years) < 2 or max(years) - min(years) >= 10 * len(years):
        return None
    other_cells = (cell for column, cell in enumerate(row) if column not in periods)
    if any(is_value(cell) and not may_be_unit_of_money(cell) for cell in other_cells):
        return None
    labels_on_the_right = np.all(np.abs(np.diff(years)) <= 1) and len(row) > max(periods) + 1
    return Header(at, periods=periods) if min(periods) > 0 or labels_on_the_right else None


def _time_headings(row: list[Raw], below: list[list[Raw]], headings: Headings) -> list[int]:
    if any(map(calendar_period, row)) or (len(row) < 2 and not (below and len(below[0]) > 1)):
        return []
    by_user = [column for column, cell in enumerate(row) if headings.named(cell) == "year"]
    usual = [column for column, cell in enumerate(row) if headings.role(cell) == "year"]
    # Beside a year, a quarter such as 2019Q1 says more.
    seasons = [column for column, cell in enumerate(row) if headings.role(cell) == "season"]
    return (
        by_user
        or [
            column
            for column in seasons
            if below and calendar_period(_at(below[0], column)) and meaning(below[0][0]) != "remark"
        ]
        + usual
    )


def _named_time(at: int, named: list[int], below: list[list[Raw]]) -> Header | None:
    for column in named:
        cells = [_at(row, column) for row in below[:12]]
        if any(periods_in_column(cells)):
            return Header(at, column)
    return None


def _one_year(at: int, row: list[Raw], below: list[list[Raw]]) -> Header | None:
    last = len(row) - 1
    if not (last and below and (period := calendar_period(row[last])) and is_value(_at(below[0], last))):
        return None
    if any(map(is_value, row[:last])) or any(map(calendar_period, row[:last])):
        return None
    # Otherwise it could be a good with a value near 2000.
    labelled = row[0] is None or meaning(row[0]) or meaning(below[0][0])
    return Header(at, periods={last: period}) if labelled else None


def joined_headings(at: int, row: list[Raw], below: list[list[Raw]]) -> Header | None:
    ends = (
        {c: found for c, cell in enumerate(row) if (found := period_in_heading(cell, end))} for end in (True, False)
    )
    # The other end may have a reference year, which is the same throughout.
    joined = max(ends, key=lambda found: len({period for period, _ in found.values()}))
    if not (joined and below and 0 < min(joined) == len(row) - len(joined)) or calendar_period(below[0][0]):
        return None
    if not all(is_value(_at(below[0], column)) for column in joined) or len(joined) < 2:
        return None
    return Header(at, None, *({column: each[part] for column, each in joined.items()} for part in (0, 1)))  # type: ignore[arg-type]


def _time_by_data(rows: list[list[Raw]], above: list[list[Raw]]) -> int | None:
    """A column of periods that follow one another, beside values."""
    for column, cell in enumerate(rows[0]):
        if not calendar_period(cell) or (column and any(meaning(_at(row, column)) == "remark" for row in above)):
            continue
        full = [row for row in rows if len(row) > 1 and _at(row, column) is not None]
        years = [period.year for row in full if (period := calendar_period(_at(row, column)))]
        has_values = any(is_value(other) for row in full for at, other in enumerate(row) if at != column)
        if not has_values or len(years) < (0.8 * len(full) if column else 1):
            continue
        if max(years) - min(years) < 2 * len(set(years)) and (len(years) > 1 or _at(above[-1], column) is None):
            return column
    return None


def year_in_name(name: str) -> Period | None:
    """That of a sheet or a file that holds one year."""
    found = [
        period for word in re.findall(r"(?<!\d)\d{4}(?:[QK][1-4])?(?!\d)", name) if (period := calendar_period(word))
    ]
    return found[0] if len(found) == 1 else None


def stated_period(sheet: Sheet) -> tuple[int, Period] | None:
    """Return the row and the period of a line such as "TIME | 2019", if the sheet has exactly one."""
    stated = []
    for at in np.flatnonzero(np.count_nonzero(sheet.grid, axis=1) == 2)[:10_000].tolist():
        name, value = (cell for cell in sheet.row(at) if cell is not None)
        period = calendar_period(value)
        # A date is more likely to be that of the download.
        if meaning(name) == "year" and period and (period.per_year or period.is_financial_year):
            stated.append((at, period))
    return stated[0] if len(stated) == 1 else None


def no_header(sheet: Sheet) -> NoTable:
    if any(hints_at_household_groups(text_of(cell)) for at in range(_SAMPLE) for cell in sheet.row(at)):
        return NoTable(
            f"{sheet.prefix}no header found with a column 'year', or years across a row. This looks like a table by "
            "household group, which is not read as it is published. Give groups as a table with the columns group, "
            "good, spending and households."
        )
    first = next((row for at in range(HEADER_ROWS) if len(row := sheet.row(at)) > 1), [])
    seen = f" The first headings are: {', '.join(text_of(cell)[:30] for cell in first[:8] if cell)}." if first else ""
    return NoTable(
        f"{sheet.prefix}no header found in the first {HEADER_ROWS} rows. The table needs a column 'year' (as in year, "
        f"good, price, quantity), or years across a row. A matrix needs the same names across a row and down a "
        f"column.{seen}"
    )
