"""What the two ways of cutting a sheet share: header rows, label columns and titles."""

import numpy as np

from calibration.tables.cells import Kind, Raw, may_be_unit_of_money, text_of
from calibration.tables.header import HEADER_ROWS
from calibration.tables.headings import LABELS, SERIES, STATEMENTS, Headings
from calibration.tables.measures import described
from calibration.tables.sheets import Sheet
from calibration.tables.table import Axis, Dimension, Table
from cge.common.arrays import Array
from cge.common.errors import InputError

NEVER_VALUES = ("year", "season", "geo", "flag", "remark", *STATEMENTS, *LABELS)
MOST_STACKED = 15


class Cutter:
    def __init__(self, sheet: Sheet, headings: Headings) -> None:
        self.sheet, self.headings = sheet, headings
        self.has_value = sheet.kinds >= Kind.MISSING
        for row in range(min(HEADER_ROWS, len(sheet.grid))):
            if all(map(may_be_unit_of_money, sheet.cells[sheet.grid[row, self.has_value[row]]])):
                self.has_value[row] = False

    def text(self, row: int, column: int) -> str:
        return text_of(self.sheet.cells[self.sheet.grid[row, column]])

    def dimension(self, heading: str, fallback: str, ids: Array) -> Dimension:
        # Eurostat writes geo\TIME_PERIOD in the corner.
        name = heading.partition("\\")[0]
        name = name or fallback
        return Dimension(name, self.role(name), self.sheet.texts(ids), bool(self.headings.named(name)))

    def role(self, heading: str) -> str | None:
        """Return a heading's role. A corner such as GEO/COICOP names the rows first, and then the columns."""
        names_countries = self.headings.role(heading.partition("/")[0]) == "geo"
        return self.headings.role(heading) or ("geo" if names_countries else None)

    def stack(self, row: int, first_value: int, width: int) -> list[int]:
        """The header row and those stacked on it: they say something above the values."""
        top = row
        while top and row - top < MOST_STACKED:
            cells = self.sheet.row(top - 1)
            if not (self._is_stacked(cells, first_value, width) or self._heads_blocks(top - 1, row, first_value)):
                break
            top -= 1
        return list(range(top, row + 1))

    def _heads_blocks(self, row: int, header_row: int, first_value: int) -> bool:
        """Tell whether the row has merged cells, each over a block of columns whose headings come again."""
        filled = np.flatnonzero(self.sheet.grid[row, first_value:])
        # A title that commas have split has no gaps between its parts.
        if len(filled) < 2 or filled[0] != 0 or filled[-1] < len(filled):
            return False
        headings = list(filter(None, self.sheet.texts(self.sheet.grid[header_row, first_value:])))
        return len(set(headings)) < len(headings)

    def _is_stacked(self, cells: list[Raw], first_value: int, width: int) -> bool:
        role, above = self.headings.role(cells[0]), [cell for cell in cells[first_value:] if cell is not None]
        if not above:
            # A row of metadata that this table leaves empty.
            return len(cells) == 1 and role in ("remark", "measure")
        is_merged = len(cells) == first_value + 1 and role not in SERIES and width > len(cells)
        return (
            cells[0] is None
            or role not in (None, *SERIES)
            or is_merged
            or len(above) >= max(2, 0.8 * (width - first_value))
        )

    def header_dimensions(self, rows: list[int], columns: Array, lowest: int) -> list[Dimension]:
        """A text in the corner names its row. In the lowest row, it more likely heads the column below it."""
        found = []
        for row in rows:
            texts = [text for column in range(columns.min()) if (text := self.text(row, column))]
            roles = [self.headings.role(text) for text in texts]
            is_unit = roles == ["measure"] and any(
                any(described(text, texts[0])) for text in self.sheet.texts(self.sheet.grid[row, columns])
            )
            names_row = is_unit or roles == ["remark"] or (len(texts) == 1 and row != lowest and roles != ["year"])
            found.append(self.dimension(texts[0] if names_row else "", "header", self.sheet.grid[row, columns]))
        return found

    def table(self, top: int, rows: Axis, columns: Axis, shape: str, skipped: Array) -> Table:
        """With what stands above it: titles, and facts such as "Unit of measure | million euro"."""
        titles = []
        for at in reversed(range(top)):
            texts = [text_of(cell) for cell in self.sheet.row(at) if cell is not None]
            role = self.headings.role(texts[0])
            if len(texts) == 2 and role not in SERIES:
                columns = columns.with_constant(
                    texts[0].rstrip(":"), role if role in ("geo", "measure") else "place", texts[1]
                )
            titles += texts
        return Table(self.sheet, rows, columns, shape, [*titles, *self.sheet.titles], skipped.tolist())

    def refuse_extra(self, rows: Array, width: int) -> None:
        if (extra := self.has_value[rows, width:].any(axis=1)).any():
            raise InputError(
                f"{self.sheet.place(rows[extra][0])}: there are more values than columns in the header. If numbers "
                "or names contain the separator, put them in quotation marks."
            )

    def heading(self, column: int, rows: list[int]) -> str:
        return next((text for row in rows if (text := self.text(row, column))), "")

    def share_of_values(self, column: int, rows: Array) -> float:
        kinds = self.sheet.kinds[rows, column]
        # An empty column is one of missing values.
        return (kinds >= Kind.MISSING).sum() / filled if (filled := np.count_nonzero(kinds)) else 1.0
