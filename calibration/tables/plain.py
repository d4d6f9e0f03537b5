"""A plain table in one of our own formats: a row of headings, and then a record on each row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from calibration.storage.provenance import from_statements
from calibration.storage.reading import record_input_file
from calibration.storage.schema import FORMAT
from calibration.tables.opening.formats import FileOrFrame, OpenedFile, Sheets, open_sheets
from calibration.tables.opening.sheets import Sheet
from calibration.tables.vocabulary.cells import CellKind, fold_name, text_of
from cge.common.arrays import Array
from cge.common.errors import InputError, check_names, listing
from cge.common.provenance import Provenance, merge_provenance, with_caveats

# The headings of columns that any of our formats may have beside its data.
_METADATA_HEADINGS = ("format", "provenance", "source", "remarks", "notes", "note", "comments", "comment")
# The headings are looked for in this many rows at the top of a sheet.
_TITLE_ROWS = 20
_PER_CENT = re.compile(r"([-+]?\d+(?:[.,]\d+)?) ?%")


@dataclass(frozen=True, eq=False)
class PlainTable:
    """The records of a plain table, whose columns are read by their headings."""

    sheet: Sheet
    rows: Array
    """The sheet's row for each record."""
    columns: dict[str, int]
    """The sheet's column for each heading. Headings that are the format's own words are in lower case."""
    provenance: Provenance

    def place(self, record: int, heading: str) -> str:
        """Name the cell of one record under one heading, for a message."""
        return self.sheet.place(self.rows[record], self.columns[heading])

    def _cell_ids(self, heading: str) -> Array:
        return self.sheet.grid[self.rows, self.columns[heading]]

    def texts(self, heading: str) -> list[str]:
        """Return each record's text in a column, and refuse an empty cell."""
        texts = self.sheet.texts(self._cell_ids(heading)).tolist()
        if "" in texts:
            raise InputError(f"{self.place(texts.index(''), heading)}: the {heading} is missing")
        return texts

    def numbers(self, heading: str, decimal: str, per_cent: float | None = None) -> Array:
        """Return each record's number in a column, with NaN for an empty cell.

        ``per_cent`` is the number that a cell "1%" is read as, such as 0.01. Without it, no such cell is converted.
        """
        ids = self._cell_ids(heading)
        values = self.sheet.values(ids, decimal)
        if per_cent:
            for record, text in enumerate(self.sheet.texts(ids)):
                if percentage := _PER_CENT.fullmatch(text):
                    values[record] = per_cent * float(percentage[1].replace(",", "."))
        unreadable = np.flatnonzero(np.isnan(values) & (ids != 0))
        if len(unreadable):
            record = unreadable[0]
            text = text_of(self.sheet.cells[ids[record]])
            raise InputError(f"{self.place(record, heading)}: {heading} must be a number, not '{text[:40]}'")
        return values

    def decimal_mark(self, headings: Sequence[str]) -> str:
        """Return the decimal mark of these columns. Errors do not advise --decimal, which these tables lack."""
        places = np.meshgrid(self.rows, [self.columns[heading] for heading in headings])
        rows, columns = (indices.ravel().astype(int) for indices in places)
        try:
            mark = self.sheet.decimal_mark(rows, columns)
        except InputError as error:
            raise InputError(str(error).replace(", or give --decimal point", "")) from None
        if mark is None:
            cause, _, _ = str(self.sheet.ambiguous_decimal_error(rows, columns)).partition(" Give --decimal")
            raise InputError(f"{cause} Write it without separators, or with another number of decimals.")
        return mark

    @cached_property
    def headings(self) -> list[str]:
        """Return the headings of the columns of data, without those of remarks and provenance."""
        return [heading for heading in self.columns if heading not in _METADATA_HEADINGS]


def read_plain_table(
    file: FileOrFrame | OpenedFile, required: Sequence[str], optional: Sequence[str] = (), only: str = ""
) -> PlainTable:
    """Read the one sheet that has the required headings, under any title rows. ``only`` names the sheet."""
    origin = file.origin if isinstance(file, OpenedFile) else file
    readers = file.sheets if isinstance(file, OpenedFile) else open_sheets(file)
    sheet, heading_row = _find_table(readers, required, only)
    rows = _record_rows(sheet, heading_row)
    columns = _columns_by_heading(sheet, heading_row, rows, [*required, *optional])
    if not len(rows):
        raise InputError("there are no rows under the headings")
    if "format" in columns:
        unknown_formats = set(sheet.texts(sheet.grid[rows, columns["format"]])) - {str(FORMAT), ""}
        if unknown_formats:
            raise InputError(f"format {unknown_formats.pop()} is not known; this version reads format {FORMAT}")

    statements = []
    if "provenance" in columns:
        for cell in filter(None, sheet.cells[sheet.grid[rows, columns["provenance"]]]):
            statements += str(cell).splitlines()
    stated = from_statements(statements)
    files = [] if isinstance(origin, pd.DataFrame) else [record_input_file(origin)]
    # A warning's advice, from "If" on, is about options that these tables do not take.
    warnings = [warning.partition(" If")[0] for warning in sheet.warnings]
    return PlainTable(sheet, rows, columns, with_caveats(merge_provenance(stated, *files), warnings=warnings))


def _find_table(readers: Sheets, required: Sequence[str], sheet_name: str) -> tuple[Sheet, int]:
    """Return the only sheet that has the required headings, and the row in which they stand."""
    if sheet_name:
        check_names([sheet_name], readers, "sheet")
    heading_rows = {}
    for name, read in readers.items():
        if sheet_name in ("", name):
            sheet = read()
            row = _heading_row(sheet, required)
            if row is not None:
                heading_rows[sheet] = row
    if not heading_rows:
        raise InputError(
            f"there is no row with the headings {listing(required)}; each must stand over a column. A table "
            "in another layout, such as a publisher's, must be rewritten in this one"
        )
    if len(heading_rows) > 1:
        names = listing(sheet.name for sheet in heading_rows)
        raise InputError(f"the sheets {names} each have such a table; name one as the sheet, or keep one")
    return heading_rows.popitem()


def _columns_by_heading(sheet: Sheet, heading_row: int, rows: Array, format_words: Sequence[str]) -> dict[str, int]:
    """Return each heading's column, and refuse a heading that stands twice or values that have none."""
    spelling = {fold_name(word): word for word in (*format_words, *_METADATA_HEADINGS)}
    columns: dict[str, int] = {}
    for column, text in enumerate(sheet.texts(sheet.grid[heading_row])):
        heading = spelling.get(fold_name(text), text)
        if heading in columns:
            raise InputError(f"{sheet.place(heading_row, column)}: the heading '{text}' stands twice")
        if heading:
            columns[heading] = column
        elif sheet.grid[rows, column].any() and not _is_row_count(sheet, rows, column):
            raise InputError(f"{sheet.place(heading_row, column)}: this column has values, but no heading")
    return columns


def has_plain_table(sheet: Sheet, required: Sequence[str], optional: Sequence[str]) -> bool:
    """Tell whether the sheet has a row with the required headings, and none that the format does not know."""
    top = _heading_row(sheet, required)
    if top is None:
        return False
    known = {fold_name(word) for word in ("", *required, *optional, *_METADATA_HEADINGS)}
    return all(fold_name(text) in known for text in sheet.texts(sheet.grid[top]))


def has_headings(sheet: Sheet, required: Sequence[str]) -> bool:
    """Tell whether a row near the top of the sheet has all these headings."""
    return _heading_row(sheet, required) is not None


def _heading_row(sheet: Sheet, required: Sequence[str]) -> int | None:
    """Return the first row near the top that has all the required headings."""
    wanted = set(map(fold_name, required))
    for row, ids in enumerate(sheet.grid[:_TITLE_ROWS]):
        if wanted <= set(map(fold_name, sheet.texts(ids))):
            return row
    return None


def _record_rows(sheet: Sheet, heading_row: int) -> Array:
    """Return the rows under the headings, without a first row of units and without footnotes.

    A row of units has no values and an empty first cell. A footnote has text in its first cell, and nothing else.
    """
    rows = np.arange(heading_row + 1, len(sheet.grid))
    if len(rows) > 1 and not (sheet.kinds[rows[0]] >= CellKind.MISSING).any() and not sheet.grid[rows[0], 0]:
        rows = rows[1:]
    while len(rows) and sheet.kinds[rows[-1], 0] == CellKind.TEXT and not sheet.grid[rows[-1], 1:].any():
        rows = rows[:-1]
    return rows


def _is_row_count(sheet: Sheet, rows: Array, column: int) -> bool:
    """Tell whether the column only numbers the rows, as the first does when pandas or R has saved the table."""
    if column or (sheet.kinds[rows, 0] != CellKind.NUMBER).any():
        return False
    return bool((np.diff(sheet.values(sheet.grid[rows, 0], ".")) > 0).all())
