"""What the two ways of cutting a sheet share: header rows, label columns and titles.

To cut a sheet is to find its blocks of values, and to make a ``Table`` of each. ``time_down`` does so where time runs
down a column, and ``time_across`` where it runs across a row.
"""

import numpy as np

from calibration.tables.layout.header import HEADER_ROWS
from calibration.tables.layout.table import Axis, Dimension, Table
from calibration.tables.opening.sheets import Sheet
from calibration.tables.vocabulary.cells import CellKind, may_be_unit_of_money, text_of
from calibration.tables.vocabulary.headings import LABELS, SERIES_ROLES, STATEMENTS, Headings
from calibration.tables.vocabulary.measures import describe_text
from cge.common.arrays import Array
from cge.common.errors import InputError

NON_VALUE_ROLES = ("year", "season", "geo", "flag", "remark", *STATEMENTS, *LABELS)
"""The roles of columns that hold no values, even if they hold numbers."""
MOST_STACKED = 15
"""The most header rows that are read on either side of the main one."""


class Cutter:
    """The base of the classes that cut tables out of one sheet.

    ``has_value`` marks the cells that are numbers or marks for missing ones, with the shape of the sheet's grid.
    """

    def __init__(self, sheet: Sheet, headings: Headings) -> None:
        self.sheet = sheet
        self.headings = headings
        self.has_value = sheet.kinds >= CellKind.MISSING
        # A row near the top whose only numbers are like "£000" states units.
        for row in range(min(HEADER_ROWS, len(sheet.grid))):
            value_ids = sheet.grid[row, self.has_value[row]]
            if all(map(may_be_unit_of_money, sheet.cells[value_ids])):
                self.has_value[row] = False

    def text(self, row: int, column: int) -> str:
        """Return the text of one cell."""
        return text_of(self.sheet.cell(row, column))

    def texts_in_row(self, row: int) -> list[str]:
        """Return the texts of a row's cells that are not empty."""
        return [text_of(cell) for cell in self.sheet.row(row) if cell is not None]

    def heading(self, column: int, rows: list[int]) -> str:
        """Return the column's first text in these rows, or "" if it has none."""
        for row in rows:
            if text := self.text(row, column):
                return text
        return ""

    def share_of_values(self, column: int, rows: Array) -> float:
        """Return the share of values among the column's cells in these rows that are not empty."""
        kinds = self.sheet.kinds[rows, column]
        filled = np.count_nonzero(kinds)
        # An empty column is one of missing values.
        return (kinds >= CellKind.MISSING).sum() / filled if filled else 1.0

    def make_dimension(self, heading: str, default_name: str, ids: Array) -> Dimension:
        """Make a dimension of these cells, with the name and the role that its heading gives."""
        # Eurostat writes geo\TIME_PERIOD in the corner.
        name, _, _ = heading.partition("\\")
        name = name or default_name
        return Dimension(name, self._dimension_role(name), self.sheet.texts(ids), bool(self.headings.named(name)))

    def _dimension_role(self, heading: str) -> str | None:
        """Return a heading's role. A corner such as GEO/COICOP names the rows first, and then the columns."""
        if role := self.headings.role(heading):
            return role
        name_of_rows, _, _ = heading.partition("/")
        return "geo" if self.headings.role(name_of_rows) == "geo" else None

    def stacked_header_rows(self, header_row: int, first_value: int, width: int) -> list[int]:
        """Return, from the top down, the header row and the rows on top of it that also head the values.

        The values are in the columns from the index ``first_value`` up to, but not including, the index ``width``.
        """
        top = header_row
        while top and header_row - top < MOST_STACKED:
            row = top - 1
            if not (self._heads_values(row, first_value, width) or self._heads_blocks(row, header_row, first_value)):
                break
            top = row
        return list(range(top, header_row + 1))

    def _heads_blocks(self, row: int, header_row: int, first_value: int) -> bool:
        """Tell whether the row has merged cells, each over a block of columns whose headings come again."""
        filled = np.flatnonzero(self.sheet.grid[row, first_value:])
        # A title that commas have split has no gaps between its parts.
        if len(filled) < 2 or filled[0] != 0 or filled[-1] < len(filled):
            return False
        headings = list(filter(None, self.sheet.texts(self.sheet.grid[header_row, first_value:])))
        return len(set(headings)) < len(headings)

    def _heads_values(self, row: int, first_value: int, width: int) -> bool:
        """Tell whether a row above the header says something of the columns of values, and is no title."""
        cells = self.sheet.row(row)
        role = self.headings.role(cells[0])
        over_values = [cell for cell in cells[first_value:] if cell is not None]
        if not over_values:
            # A row of metadata that this table leaves empty.
            return len(cells) == 1 and role in ("remark", "measure")
        starts_as_header = cells[0] is None or role not in (None, *SERIES_ROLES)
        is_one_merged_cell = len(cells) == first_value + 1 and role not in SERIES_ROLES and width > len(cells)
        covers_most_columns = len(over_values) >= max(2, 0.8 * (width - first_value))
        return starts_as_header or is_one_merged_cell or covers_most_columns

    def header_dimensions(self, rows: list[int], value_columns: Array, lowest_row: int) -> list[Dimension]:
        """Make a dimension of each header row."""
        dimensions = []
        for row in rows:
            name = self._name_of_header_row(row, value_columns, is_lowest=row == lowest_row)
            dimensions.append(self.make_dimension(name, "header", self.sheet.grid[row, value_columns]))
        return dimensions

    def _name_of_header_row(self, row: int, value_columns: Array, is_lowest: bool) -> str:
        """Return the only text to the left of the values if it names its row, and otherwise ""."""
        corner_texts = [self.text(row, column) for column in range(value_columns.min())]
        corner_texts = [text for text in corner_texts if text]
        if len(corner_texts) != 1:
            return ""
        name = corner_texts[0]
        role = self.headings.role(name)
        if role == "remark":
            return name
        if role == "measure":
            texts = self.sheet.texts(self.sheet.grid[row, value_columns])
            # A description is a tuple, so the inner test is whether the text states any of its fields.
            if any(any(describe_text(text, name)) for text in texts):
                return name
        # In the lowest row, the text more likely heads the column below it.
        return "" if is_lowest or role == "year" else name

    def make_table(self, top: int, rows: Axis, columns: Axis, shape: str, skipped_rows: Array) -> Table:
        """Make a table with what stands above row ``top``: titles, and facts like "Unit of measure | million euro"."""
        titles = []
        for row in reversed(range(top)):
            texts = self.texts_in_row(row)
            role = self.headings.role(texts[0])
            if len(texts) == 2 and role not in SERIES_ROLES:
                name, fact = texts
                columns = columns.with_constant(name.rstrip(":"), role if role in ("geo", "measure") else "place", fact)
            titles += texts
        return Table(self.sheet, rows, columns, shape, [*titles, *self.sheet.titles], skipped_rows.tolist())

    def check_no_extra_values(self, rows: Array, width: int) -> None:
        """Refuse a row that has values to the right of the header, which is ``width`` columns wide."""
        has_extra = self.has_value[rows, width:].any(axis=1)
        if has_extra.any():
            raise InputError(
                f"{self.sheet.place(rows[has_extra][0])}: there are more values than columns in the header. If numbers "
                "or names contain the separator, put them in quotation marks."
            )
