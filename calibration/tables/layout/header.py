"""Find where a sheet's table starts, and which way time runs in it.

``cells`` is one row of the sheet, and ``below`` and ``above`` are lists of such rows. A heading's role is what it
stands for, as in ``vocabulary/headings.py``: "year" is time, and "season" is a quarter or a month.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from calibration.tables.opening.sheets import Sheet
from calibration.tables.vocabulary.cells import RawCell, is_value, may_be_unit_of_money, text_of
from calibration.tables.vocabulary.headings import Headings, hints_at_household_groups, usual_role
from calibration.tables.vocabulary.periods import Period, calendar_period, period_in_heading, periods_in_column
from cge.common.errors import InputError

HEADER_ROWS = 100
"""The number of rows at the top of a sheet in which a header is looked for."""
_SAMPLE_ROWS = 30
"""The number of rows under a possible header that are looked at to confirm it."""


class NoTableError(InputError):
    """The sheet holds no table of years."""


@dataclass(frozen=True)
class Header:
    """The row that heads a table, and where the table has its periods."""

    row: int
    time_column: int | None = None
    """The column of periods, where time runs down."""
    periods: dict[int, Period] = field(default_factory=dict)
    """The period of each column, where time runs across."""
    texts_beside_periods: dict[int, str] = field(default_factory=dict)
    """By column, what else a period's heading says, such as the "Current prices" of "Current prices 2019"."""


def find_header(sheet: Sheet, headings: Headings) -> Header | None:
    """Return the first row that heads a table of periods, or None if there is none."""
    rows = [sheet.row(row) for row in range(min(HEADER_ROWS + _SAMPLE_ROWS, len(sheet.grid)))]
    header_without_periods = None
    for row, cells in enumerate(rows[:HEADER_ROWS]):
        # Among a series' metadata are dates, such as its start.
        if usual_role(cells[0]) == "remark" and any(map(calendar_period, cells)):
            continue
        below = rows[row + 1 : row + 1 + _SAMPLE_ROWS]
        time_columns = _columns_headed_as_time(cells, below, headings)
        header = (
            header_of_periods(row, cells)
            or _header_over_time_column(row, time_columns, below)
            or _header_of_one_period(row, cells, below)
        )
        if not header and not time_columns:
            header = header_of_joined_headings(row, cells, below)
        if header:
            return header
        if header_without_periods:
            continue

        # With no heading for time, this may be the first row of data, and then the header is the row above.
        time_column = _unheaded_time_column(rows[row : row + _SAMPLE_ROWS], rows[:row]) if row else None
        if time_column is not None:
            return Header(row - 1, time_column)
        if time_columns and len(cells) > 2:
            header_without_periods = Header(row, time_columns[0])
    # If there is such a header, its first row will be refused, with the place.
    return header_without_periods


def _cell_at(cells: list[RawCell], column: int) -> RawCell:
    return cells[column] if column < len(cells) else None


def header_of_periods(row: int, cells: list[RawCell]) -> Header | None:
    """Read a row as a header if it has several periods that lie close together, and no other numbers."""
    periods = {column: period for column, cell in enumerate(cells) if (period := calendar_period(cell))}
    years = [period.year for period in periods.values()]
    # Numbers that lie ten or more years apart on average are more likely values that happen to look like years.
    if len(years) < 2 or max(years) - min(years) >= 10 * len(years):
        return None
    other_cells = (cell for column, cell in enumerate(cells) if column not in periods)
    if any(is_value(cell) and not may_be_unit_of_money(cell) for cell in other_cells):
        return None
    has_labels_on_left = min(periods) > 0
    has_labels_on_right = np.all(np.abs(np.diff(years)) <= 1) and len(cells) > max(periods) + 1
    return Header(row, periods=periods) if has_labels_on_left or has_labels_on_right else None


def _columns_headed_as_time(cells: list[RawCell], below: list[list[RawCell]], headings: Headings) -> list[int]:
    """Return the columns whose headings in this row speak of time, the most likely first."""
    is_one_column_wide = len(cells) < 2 and not (below and len(below[0]) > 1)
    if any(map(calendar_period, cells)) or is_one_column_wide:
        return []
    named_by_user = [column for column, cell in enumerate(cells) if headings.named(cell) == "year"]
    if named_by_user:
        return named_by_user
    year_columns = [column for column, cell in enumerate(cells) if headings.role(cell) == "year"]
    if not below or usual_role(below[0][0]) == "remark":
        return year_columns
    # Beside a year, a quarter such as 2019Q1 says more.
    season_columns = [
        column
        for column, cell in enumerate(cells)
        if headings.role(cell) == "season" and calendar_period(_cell_at(below[0], column))
    ]
    return season_columns + year_columns


def _header_over_time_column(row: int, time_columns: list[int], below: list[list[RawCell]]) -> Header | None:
    """Read a row as a header if one of its headings for time does have periods under it."""
    for column in time_columns:
        column_cells = [_cell_at(cells, column) for cells in below[:12]]
        if any(periods_in_column(column_cells)):
            return Header(row, column)
    return None


def _header_of_one_period(row: int, cells: list[RawCell], below: list[list[RawCell]]) -> Header | None:
    """Read a row as a header if it ends in its only period, and a value stands under that."""
    last = len(cells) - 1
    if not last or not below:
        return None
    period = calendar_period(cells[last])
    if not period or not is_value(_cell_at(below[0], last)):
        return None
    if any(map(is_value, cells[:last])) or any(map(calendar_period, cells[:last])):
        return None
    # Otherwise it could be a good with a value near 2000.
    starts_as_header = cells[0] is None or usual_role(cells[0]) or usual_role(below[0][0])
    return Header(row, periods={last: period}) if starts_as_header else None


def header_of_joined_headings(row: int, cells: list[RawCell], below: list[list[RawCell]]) -> Header | None:
    """Read a row as a header if labels are followed only by headings such as "Current prices 2019", over values."""
    at_end = _split_joined_headings(row, cells, at_end=True)
    at_start = _split_joined_headings(row, cells, at_end=False)
    # The other end may have a reference year, which is the same throughout.
    header = max(at_end, at_start, key=lambda candidate: len(set(candidate.periods.values())))
    columns = list(header.periods)
    if len(columns) < 2 or not below:
        return None
    fills_rest_of_row = columns[0] == len(cells) - len(columns)
    if columns[0] == 0 or not fills_rest_of_row or calendar_period(below[0][0]):
        return None
    return header if all(is_value(_cell_at(below[0], column)) for column in columns) else None


def _split_joined_headings(row: int, cells: list[RawCell], at_end: bool) -> Header:
    """Split each heading that has a period as its last word, or as its first."""
    periods = {}
    texts = {}
    for column, cell in enumerate(cells):
        if parts := period_in_heading(cell, at_end):
            periods[column], texts[column] = parts
    return Header(row, periods=periods, texts_beside_periods=texts)


def _unheaded_time_column(rows: list[list[RawCell]], above: list[list[RawCell]]) -> int | None:
    """Find a column that starts in the first of these rows, with periods that follow one another beside values."""
    for column, first_cell in enumerate(rows[0]):
        if not calendar_period(first_cell):
            continue
        if column and any(usual_role(_cell_at(cells, column)) == "remark" for cells in above):
            continue
        filled_rows = [cells for cells in rows if len(cells) > 1 and _cell_at(cells, column) is not None]
        periods = [calendar_period(cells[column]) for cells in filled_rows]
        years = [period.year for period in periods if period]
        has_values = any(is_value(cell) for cells in filled_rows for cell in cells[:column] + cells[column + 1 :])
        fewest_years = 0.8 * len(filled_rows) if column else 1
        if not has_values or len(years) < fewest_years:
            continue
        are_close_together = max(years) - min(years) < 2 * len(set(years))
        if are_close_together and (len(years) > 1 or _cell_at(above[-1], column) is None):
            return column
    return None


def year_in_name(name: str) -> Period | None:
    """Return the year or the quarter in the name of a sheet or a file, if it has exactly one."""
    words = re.findall(r"(?<!\d)\d{4}(?:[QK][1-4])?(?!\d)", name)
    periods = list(filter(None, map(calendar_period, words)))
    return periods[0] if len(periods) == 1 else None


def stated_period(sheet: Sheet) -> tuple[int, Period] | None:
    """Return the row and the period of a line such as "TIME | 2019", if the sheet has exactly one."""
    stated = []
    rows_of_two_cells = np.flatnonzero(np.count_nonzero(sheet.grid, axis=1) == 2)
    for row in rows_of_two_cells[:10_000].tolist():
        name, value = (cell for cell in sheet.row(row) if cell is not None)
        period = calendar_period(value)
        # A date is more likely to be that of the download.
        if usual_role(name) == "year" and period and (period.per_year or period.is_financial_year):
            stated.append((row, period))
    return stated[0] if len(stated) == 1 else None


def no_header_error(sheet: Sheet) -> NoTableError:
    """Return the error for a sheet in which no header was found, with advice that suits what the sheet holds."""
    if any(hints_at_household_groups(text_of(cell)) for row in range(_SAMPLE_ROWS) for cell in sheet.row(row)):
        return NoTableError(
            f"{sheet.prefix}no header found with a column 'year', or years across a row. This looks like a table by "
            "household group, which is no panel. Check it alone, or give it to cge prepare with a recipe for groups."
        )
    message = (
        f"{sheet.prefix}no header found in the first {HEADER_ROWS} rows. The table needs a column 'year' (as in year, "
        "good, price, quantity), or years across a row. A matrix needs the same names across a row and down a column."
    )
    for cells in map(sheet.row, range(HEADER_ROWS)):
        if len(cells) > 1:
            first_headings = ", ".join(text_of(cell)[:30] for cell in cells[:8] if cell)
            return NoTableError(f"{message} The first headings are: {first_headings}.")
    return NoTableError(message)
