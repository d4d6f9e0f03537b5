"""Warn of numbers that were left unread in the rows and columns that the series come from.

This check knows no layouts. It takes every cell in those rows and columns that looks like a number, and asks what
became of it: a value, a period, a label, or a variant that was passed over on purpose. What is left was lost.
A variant is the same series in another currency, frequency or adjustment; see ``series.variants``.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.tables.layout.cutter import NON_VALUE_ROLES
from calibration.tables.layout.table import Axis, Table, combination_ids, count_combinations
from calibration.tables.opening.sheets import Sheet
from calibration.tables.series.table_series import Series, cells_of
from calibration.tables.series.variants import group_series
from calibration.tables.vocabulary.cells import CellKind, fold_name, looks_like_number, may_be_unit_of_money, text_of
from calibration.tables.vocabulary.headings import Headings, hints_at_category, hints_at_code
from calibration.tables.vocabulary.periods import YEAR, calendar_period, names_part_of_year, periods_in_column
from cge.common.arrays import Array
from cge.common.errors import listing

_PLACES_SHOWN = 4
_VALUES_SHOWN = 3
_COUNTER_HEADING = re.compile(
    r"\b(?<!price )(key|line|row|level|no|nr|order|rank|zeile|ebene|niveau)\W*$|^(unnamed: \d+|#)$"
)
_CLASSIFICATION_HEADING = re.compile(r"e?coicop[\W\d]*")
_BASE_YEAR_HEADING = re.compile(r"\b(bas[ei]|ref|vintage)")
_CODE = re.compile(r"0\d[\d.]*|\d+(\.\d\d?){2,}")


@dataclass(frozen=True)
class _Loss:
    """Numbers that were not read, in one row, one column or one series."""

    rows: Array
    columns: Array
    heading: str = ""

    def describe(self, sheet: Sheet) -> str:
        """Name the first cell, and quote the first few numbers."""
        ids = sheet.grid[self.rows, self.columns]
        values = "; ".join(sheet.texts(ids[:_VALUES_SHOWN]))
        more = f" and {len(ids) - _VALUES_SHOWN:,} more" if len(ids) > _VALUES_SHOWN else ""
        heading = f" headed '{self.heading[:60]}'" if self.heading else ""
        return f"{values}{more}{heading} (from {sheet.place(self.rows[0], self.columns[0])})"


def unread_warnings(
    tables: Sequence[Table],
    all_series: Sequence[Series],
    kept: Sequence[Series],
    headings: Headings,
    selected_by: Collection[str],
) -> Iterator[str]:
    """Yield a warning for each table that lost numbers.

    Args:
        tables: All tables as they were cut, before the user's selection.
        all_series: The series that were selected, in all their variants.
        kept: Those that were read.
        headings: The meanings of headings.
        selected_by: The names of the dimensions that the user selected by.
    """
    series_by_table = {
        in_table[0].table: in_table for in_table in group_series(all_series, lambda series: series.table)
    }
    for used in group_series(kept, lambda series: series.table):
        table = used[0].table
        in_sheet = [other for other in tables if other.sheet is table.sheet]
        surroundings = _Surroundings(in_sheet, used, headings, {fold_name(name) for name in selected_by})
        losses = [
            *surroundings.unread_columns(),
            *surroundings.unread_rows(),
            *_unreadable_values(used),
            *_unknown_series(series_by_table[table], used),
        ]
        if losses:
            places = listing((loss.describe(table.sheet) for loss in losses), _PLACES_SHOWN)
            yield (
                f"{table.file}: numbers were not read, although their rows or columns were: {places}. If they belong "
                "to the data, write them and their headings as the others are. If not, take them out."
            )


def _are_numbers(sheet: Sheet, rows: Array, columns: Array) -> Array:
    """Mark the cells that look like numbers."""
    kinds = sheet.kinds[rows, columns]
    marks = kinds >= CellKind.NUMBER
    is_text = kinds == CellKind.TEXT
    marks[is_text] = sheet.map_cells(looks_like_number, sheet.grid[rows[is_text], columns[is_text]]).astype(bool)
    return marks


def _unreadable_values(used: Sequence[Series]) -> Iterator[_Loss]:
    """Yield the series' own cells that have digits, but were taken as missing."""
    sheet = used[0].table.sheet
    rows, columns = cells_of(used)
    is_lost = sheet.kinds[rows, columns] == CellKind.TEXT
    texts = sheet.texts(sheet.grid[rows[is_lost], columns[is_lost]])
    is_lost[np.flatnonzero(is_lost)] = [any(map(str.isdecimal, text)) for text in texts]
    if is_lost.any():
        yield _Loss(rows[is_lost], columns[is_lost])


def _unknown_series(selected: Sequence[Series], used: Sequence[Series]) -> Iterator[_Loss]:
    """Yield the series that were passed over with no known reason.

    Nothing says what they measure, or nothing that was understood tells them from a series that was read.
    """

    def identity(series: Series) -> Hashable:
        return series.labels, series.description, series.per_year

    # A series' certainty is how plainly its heading names its measure.
    certainties_read = defaultdict(set)
    for series in used:
        certainties_read[identity(series)].add(series.certainty)

    def is_unknown(series: Series) -> bool:
        if series.measure is None:
            return series.description.form in (None, "index")
        # Of two series with the same description, the one in the plainer words is read. The other lost by its wording
        # alone, and may measure something else, so it is reported.
        certainties = certainties_read.get(identity(series))
        return certainties is not None and series.certainty not in certainties

    unknown = filter(is_unknown, selected)
    table = used[0].table
    measure_names = [dimension.name for dimension in table.dimensions if dimension.role == "measure"]

    def heading_of(series: Series) -> str:
        return ", ".join(dict.fromkeys(series.facts[name] for name in measure_names if name in series.facts))

    for alike in group_series(unknown, heading_of):
        rows, columns = cells_of(alike)
        is_lost = _are_numbers(table.sheet, rows, columns)
        if is_lost.any():
            yield _Loss(rows[is_lost], columns[is_lost], heading_of(alike[0]) or "".join(alike[0].labels[:1]))


class _Surroundings:
    """The rows and columns outside a table's block of values, where they cross those that were used."""

    def __init__(
        self, in_sheet: Sequence[Table], used: Sequence[Series], headings: Headings, selected_by: Collection[str]
    ) -> None:
        self._table = used[0].table
        self._sheet = self._table.sheet
        self._headings = headings
        self._selected_by = selected_by
        # The same table as it was before the user's selection.
        self._whole_table = next(table for table in in_sheet if table.header_rows == self._table.header_rows)
        self._other_tables = [table for table in in_sheet if table is not self._whole_table]
        used_rows, used_columns = cells_of(used)
        self._is_used_row = np.isin(self._whole_table.rows.positions, used_rows)
        self._is_used_column = np.isin(self._whole_table.columns.positions, used_columns)

    def unread_columns(self) -> Iterator[_Loss]:
        """Yield the columns that have unexplained numbers in the rows that were used."""
        axis = self._whole_table.rows
        is_outside = np.ones(self._sheet.grid.shape[1], bool)
        is_outside[self._whole_table.columns.positions] = False
        for column in np.flatnonzero(is_outside):
            heading_cells = self._sheet.grid[self._whole_table.header_rows, column]
            if column == 0 and not heading_cells.any():
                # A first column with no heading numbers the rows, as when pandas or R has saved the table.
                continue
            columns = np.full(len(axis.positions), column)
            yield from self._loss_in(axis, axis.positions, columns, self._is_used_row, heading_cells)

    def unread_rows(self) -> Iterator[_Loss]:
        """Yield the rows that have unexplained numbers in the columns that were used."""
        axis = self._whole_table.columns
        is_outside = np.ones(len(self._sheet.grid), bool)
        is_outside[self._whole_table.rows.positions] = False
        for table in self._other_tables:
            is_outside[[*table.header_rows, *table.rows.positions]] = False
        outside = np.flatnonzero(is_outside)
        has_cells = self._sheet.grid[np.ix_(outside, axis.positions[self._is_used_column])].any(axis=1)
        for row in outside[has_cells]:
            if self._is_prose(row):
                continue
            heading_cells = self._sheet.grid[row, : axis.positions.min()]
            rows = np.full(len(axis.positions), row)
            yield from self._loss_in(axis, rows, axis.positions, self._is_used_column, heading_cells)

    def _is_prose(self, row: int) -> bool:
        """Tell whether the row is a title or a footnote with a year or a count in it, as in "Source: X, 2020"."""
        if row in self._whole_table.header_rows or self._sheet.kinds[row, 0] != CellKind.TEXT:
            return False
        numbers = [cell for cell in self._sheet.row(row) if looks_like_number(cell)]
        is_above = row < min(self._whole_table.header_rows)
        is_short = len(numbers) == 1 and len(self._whole_table.columns.positions) > 1
        return (is_above and is_short) or all(map(calendar_period, numbers))

    def _loss_in(self, axis: Axis, rows: Array, columns: Array, is_used: Array, heading_ids: Array) -> Iterator[_Loss]:
        """Yield the numbers in one line of cells along the axis, unless the line is one of labels."""
        heading_texts = [text for text in self._sheet.texts(heading_ids) if text]
        if any(map(self._heads_labels, heading_texts)):
            return
        is_lost = is_used.copy()
        is_lost[is_used] = _are_numbers(self._sheet, rows[is_used], columns[is_used])
        if not is_lost.any():
            return
        ids = self._sheet.grid[rows, columns]
        heading = heading_texts[-1] if heading_texts else ""
        if self._gives_periods(axis, ids, is_lost):
            return
        is_labels = self._names_categories(axis, ids) or self._are_identifiers(axis, ids, heading)
        # Numbers that are headed by a period are that period's, even if they were taken for labels.
        if not is_labels or _speaks_of_period(heading):
            yield _Loss(rows[is_lost], columns[is_lost], heading)

    def _heads_labels(self, heading: str) -> bool:
        """Tell whether the heading is known to stand over labels, such as codes, units, flags or remarks."""
        is_declared = heading in self._sheet.label_columns or fold_name(heading) in self._selected_by
        role = self._headings.role(heading)
        # Time is judged by its cells, since "Year" in a corner may stand beside anything.
        return is_declared or (role in (*NON_VALUE_ROLES, "measure") and role != "year")

    def _gives_periods(self, axis: Axis, ids: Array, is_number: Array) -> bool:
        """Tell whether each number is the year, the quarter or the month of its own row or column."""
        if axis.periods is None:
            return False
        positions, distinct_ids = pd.factorize(ids[is_number])
        periods = periods_in_column(self._sheet.cells[distinct_ids].tolist())
        written = np.array([period.year if period else -1 for period in periods])[positions]
        years, per_year, parts = axis.periods[is_number].T
        return bool(((written == years) | ((written == parts) & (per_year > 1))).all())

    def _names_categories(self, axis: Axis, ids: Array) -> bool:
        """Tell whether the line is the one that identifies the categories or the countries."""
        is_filled = ids != 0
        texts = self._sheet.texts(ids[is_filled])
        return any(
            dimension.role in ("key", "geo") and np.array_equal(dimension.texts[is_filled], texts)
            for dimension in axis.dimensions
        )

    def _are_identifiers(self, axis: Axis, ids: Array, heading: str) -> bool:
        """Tell whether the line holds names, units, codes, line numbers or levels, and not amounts."""
        texts = [text_of(cell) for cell in self._sheet.cells[pd.unique(ids[ids != 0])[:1000]]]
        numbers = [text for text in texts if looks_like_number(text)]
        names = [text for text in texts if not looks_like_number(text) and re.search(r"[^\W\d]{3}", text)]
        if len(names) > len(numbers) or hints_at_code(heading):
            return True
        if _CLASSIFICATION_HEADING.fullmatch(fold_name(heading)):
            return True
        if _BASE_YEAR_HEADING.search(fold_name(heading)) and all(map(calendar_period, numbers)):
            return True
        if any(map(_CODE.fullmatch, numbers)) or all(map(may_be_unit_of_money, numbers)):
            return True
        if not all(text.isdecimal() and len(text) < 20 for text in numbers):
            return False
        whole_numbers = sorted(map(int, numbers))
        counts_rows = len(numbers) > 2 and whole_numbers[0] <= 1 and whole_numbers[-1] - whole_numbers[0] < len(numbers)
        is_headed_as_counter = bool(_COUNTER_HEADING.search(fold_name(heading)))
        return counts_rows or is_headed_as_counter or _is_fixed_over_time(axis, ids)


def _speaks_of_period(heading: str) -> bool:
    """Tell whether the heading starts with a year or names a season. "2018 code" is the code of a classification."""
    if hints_at_category(heading) or hints_at_code(heading):
        return False
    return bool(re.search(r"^\W*(19|20)\d\d", heading)) or names_part_of_year(heading)


def _is_fixed_over_time(axis: Axis, ids: Array) -> bool:
    """Tell whether each category has the same cell in all periods, as it has a code or the number of its table."""
    if axis.periods is None or count_combinations(axis.periods[:, YEAR]) < 2:
        return False
    names = [dimension.text_ids for dimension in axis.dimensions if dimension.role in ("key", "measure", "geo")]
    category = combination_ids(names, len(ids))
    return count_combinations(category, pd.factorize(ids)[0]) == count_combinations(category)
