"""Cut out a table whose time runs down a column.

The table is "long" if its columns of values are measures, such as price and quantity, and "wide" if they are
categories. A heading's role is what it stands for, as in ``vocabulary/headings.py``. Rows and columns are indices into
``Sheet.grid``, which holds the ids of the cells, with 0 for an empty one.
"""

from dataclasses import replace

import numpy as np

from calibration.tables.layout.cutter import MOST_STACKED, NON_VALUE_ROLES, Cutter
from calibration.tables.layout.header import Header, NoTableError
from calibration.tables.layout.table import Axis, Dimension, Table, count_combinations, is_outline, last_filled
from calibration.tables.vocabulary.cells import CellKind, RawCell, fold_name, text_of
from calibration.tables.vocabulary.headings import LABELS, SERIES_ROLES, STATEMENTS, WHOLE_PANEL, hints_at_code
from calibration.tables.vocabulary.measures import describe_text
from calibration.tables.vocabulary.periods import part_of_year, period_of, periods_in_column
from calibration.tables.vocabulary.titles import split_exactly
from cge.common.arrays import Array
from cge.common.errors import InputError


def _says_total(cell: RawCell) -> bool:
    return isinstance(cell, str) and fold_name(cell) in ("total", "sum", "i alt", "insgesamt")


def _names_category(heading: str) -> bool:
    """Tell whether a heading names a category beside its measure, as "food_price" does."""
    parts = split_exactly(heading)
    return bool(parts and parts.category)


class TimeDownCutter(Cutter):
    """Cuts out a table that has a period for each row of values."""

    def cut(self, header: Header) -> Table:
        """Return the table under a header. Its shape is "long" or "wide"."""
        sheet = self.sheet
        time_column = int(header.time_column or 0)
        has_period = sheet.map_cells(period_of, sheet.grid[:, time_column]).astype(bool)

        # The header goes on down to the first row with a period or a value.
        start = header.row + 1
        while start < len(sheet.grid) and not has_period[start] and not self.has_value[start].any():
            start += 1
        rows_under = [row for row in range(header.row + 1, start) if len(sheet.row(row)) > time_column + 1]
        rows_under = rows_under[:MOST_STACKED]
        # The stack is the header's own row and the rows of headings above it, from the top down.
        stack = self.stacked_header_rows(header.row, time_column + 1, len(sheet.row(header.row)))
        header_rows = [*stack, *rows_under]
        body = np.arange(start, len(sheet.grid))

        headings = self._column_headings(time_column, stack, rows_under, body)
        other_headings = {column: heading for column, heading in headings.items() if column != time_column}
        value_columns, shape = self._value_columns_and_shape(other_headings, body)
        if not len(value_columns):
            raise self._no_values_error(header.row, headings, time_column)

        is_data = self.has_value[start:, value_columns].any(axis=1)
        is_data |= has_period[start:] & sheet.grid[start:, 1:].any(axis=1)
        # A sum over all years is no period's. The check of unread numbers reports it.
        is_data &= ~sheet.map_cells(_says_total, sheet.grid[start:, time_column]).astype(bool)
        data_rows = body[is_data]
        self.check_no_extra_values(data_rows, max(headings) + 1)

        label_headings = {column: heading for column, heading in other_headings.items() if column not in value_columns}
        row_dimensions, unread_headings = self._row_dimensions(label_headings, data_rows)
        rows = Axis(data_rows, row_dimensions, self._row_periods(data_rows, time_column))

        column_dimensions = self.header_dimensions(header_rows, value_columns, header.row)
        if shape == "long":
            # Its values' headings say what they are, and nothing else.
            main = header_rows.index(header.row)
            column_dimensions[main] = replace(column_dimensions[main], name="header", role="headings")
        table = self.make_table(stack[0], rows, Axis(value_columns, column_dimensions), shape, body[~is_data])
        statements = self._statements(data_rows, headings)
        return replace(table, unread=unread_headings, statements=statements, header_rows=header_rows)

    def _column_headings(
        self, time_column: int, stack: list[int], rows_under: list[int], body: Array
    ) -> dict[int, str]:
        """Return the heading of the column of time, and of each other column that has one and holds no flags."""
        heading_rows = [*reversed(stack), *rows_under]
        headings = {}
        for column in range(self.sheet.grid.shape[1]):
            heading = self.heading(column, heading_rows)
            if not heading and column == time_column + 1 and self._holds_seasons(column, body):
                heading = "quarter or month"
            if (heading or column == time_column) and not self._holds_insee_flags(column, stack, body):
                headings[column] = heading
        return headings

    def _row_dimensions(self, headings: dict[int, str], rows: Array) -> tuple[list[Dimension], list[str]]:
        """Make dimensions of the columns beside time and values. Also return the headings of those left unread."""
        dimensions = []
        unread_headings = []
        for column, heading in headings.items():
            if self._holds_measurements(heading, column, rows):
                unread_headings.append(heading)
                continue
            dimension = self.make_dimension(heading, "", self.sheet.grid[rows, column])
            if dimension.role not in STATEMENTS:
                dimensions.append(dimension)
        return dimensions, unread_headings

    def _holds_seasons(self, column: int, rows: Array) -> bool:
        """Tell whether most cells of the column name a quarter or a month."""
        ids = self.sheet.grid[rows, column]
        seasons = self.sheet.map_cells(part_of_year, ids[ids != 0])
        return 2 * sum(season is not None for season in seasons) > len(seasons)

    def _holds_insee_flags(self, column: int, header_rows: list[int], rows: Array) -> bool:
        """Tell whether the column is one of letters such as "P", which INSEE puts after each series as "Codes"."""
        if column < 2 or "Codes" not in self.sheet.texts(self.sheet.grid[header_rows, column]):
            return False
        is_under_identifiers = "idBank" in self.sheet.texts(self.sheet.grid[header_rows, 0])
        return is_under_identifiers and not (self.sheet.kinds[rows, column] >= CellKind.NUMBER).any()

    def _holds_measurements(self, heading: str, column: int, rows: Array) -> bool:
        """Tell whether the column has numbers that vary too much to be a dimension's labels."""
        if heading in self.sheet.label_columns:
            return False
        if self.headings.role(heading) in NON_VALUE_ROLES or self.share_of_values(column, rows) < 0.5:
            return False
        return count_combinations(self.sheet.grid[rows, column]) > min(len(rows) / 2, 2000)

    def _value_columns_and_shape(self, headings: dict[int, str], rows: Array) -> tuple[Array, str]:
        """Choose the columns of values, and tell whether they are measures ("long") or categories ("wide")."""
        roles = {column: self.headings.role(heading) for column, heading in headings.items()}
        numeric = self._numeric_columns(headings, roles, rows)
        # A measure is named by a plain heading such as "price", or by a phrase such as "Chained volumes, £m".
        plainly_headed = [column for column in numeric if roles[column] in (*SERIES_ROLES, "value")]
        headed_by_phrase = [
            column for column in numeric if column not in plainly_headed and describe_text(headings[column]).measure
        ]
        plain_roles = {roles[column] for column in plainly_headed}

        has_long_headings = any(role in LABELS for role in roles.values()) or "value" in plain_roles
        has_text_column = any(
            column not in numeric and role in (None, "measure", *SERIES_ROLES) for column, role in roles.items()
        )
        all_name_measures = len(plainly_headed) + len(headed_by_phrase) == len(numeric)
        are_only_measures = all_name_measures and not any(
            _names_category(headings[column]) for column in headed_by_phrase
        )
        may_be_long = has_long_headings or (has_text_column and numeric and (are_only_measures or len(numeric) == 1))
        if not may_be_long:
            return np.array(numeric, int), "wide"

        # Two plainly headed measures, such as price and quantity, make a panel, and what stands beside them is extra.
        are_plain_enough = len(plain_roles - {"value", *WHOLE_PANEL}) > 1
        measures = plainly_headed if are_plain_enough else plainly_headed + headed_by_phrase
        if not measures:
            return np.array(numeric, int), "long" if len(numeric) == 1 else "wide"
        # An empty column "value" counts only if there is nothing else.
        in_use = [column for column in measures if roles[column] != "value" or self.sheet.grid[rows, column].any()]
        return np.array(sorted(in_use or measures), int), "long"

    def _numeric_columns(self, headings: dict[int, str], roles: dict[int, str | None], rows: Array) -> list[int]:
        """Return the columns that hold mostly values, and whose headings do not speak against that."""
        numeric = [
            column
            for column in headings
            if roles[column] not in NON_VALUE_ROLES and self.share_of_values(column, rows) >= 0.5
        ]
        if len(numeric) == len(headings):
            # In a table of numbers only, ID may be the name of a series. Beside columns of text it heads codes.
            return numeric
        return [column for column in numeric if roles[column] is not None or not hints_at_code(headings[column])]

    def _no_values_error(self, header_row: int, headings: dict[int, str], time_column: int) -> NoTableError:
        names = ", ".join(heading[:30] for column, heading in list(headings.items())[:12] if column != time_column)
        return NoTableError(
            f"{self.sheet.place(header_row)}: no column of values is found among {names or 'these'}. Head them "
            "spending, price or quantity, or name them, as in --column price=HEADING."
        )

    def _row_periods(self, rows: Array, column: int) -> Array:
        """Return the fields of each row's period, with shape (rows, 3), and refuse a row that has none."""
        ids = self.sheet.grid[rows, column]
        if is_outline(ids, ids == 0):
            ids = ids[last_filled(ids != 0)]
        distinct_ids, positions = np.unique(ids, return_inverse=True)
        periods = periods_in_column(self.sheet.cells[distinct_ids].tolist())
        if not all(periods):
            lacks_period = np.array([period is None for period in periods])[positions]
            row = rows[lacks_period][0]
            raise InputError(
                f"{self.sheet.place(row, column)}: '{self.text(row, column)}' is not a year, a quarter or a month. "
                "Every row needs one."
            )
        return np.array(periods, np.int32).reshape(-1, 3)[positions]

    def _statements(self, rows: Array, headings: dict[int, str]) -> list[str]:
        """Return what the columns "source" and "provenance" say of the data, and check the column "format"."""
        statements = []
        for column, heading in headings.items():
            role = self.headings.role(heading)
            if role == "format":
                self._check_format(rows, column)
            elif role == "source":
                if "simulated" in (fold_name(text_of(cell)) for cell in self._distinct_cells(rows, column)):
                    statements.append("data: simulated")
            elif role == "provenance":
                for cell in filter(None, self._distinct_cells(rows, column)):
                    lines = map(text_of, str(cell).split("\n"))
                    statements += [line for line in lines if line]
        return statements

    def _distinct_cells(self, rows: Array, column: int) -> Array:
        """Return the column's distinct cells in order of first appearance."""
        ids = self.sheet.grid[rows, column]
        _, first_positions = np.unique(ids, return_index=True)
        return self.sheet.cells[ids[np.sort(first_positions)]]

    def _check_format(self, rows: Array, column: int) -> None:
        wrong_rows = rows[self.sheet.texts(self.sheet.grid[rows, column]) != "1"]
        if len(wrong_rows):
            raise InputError(f"{self.sheet.place(wrong_rows[0], column)}: this version reads panels of format 1")
