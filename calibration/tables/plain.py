"""A plain table in one of our own formats: a row of headings, and then a record on each row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from calibration.storage.provenance import from_statements
from calibration.storage.reading import read_from
from calibration.storage.schema import FORMAT
from calibration.tables.cells import Kind, folded, text_of
from calibration.tables.formats import Given, open_sheets
from calibration.tables.sheets import Sheet
from cge.common.arrays import Array
from cge.common.errors import InputError, check_names, listing
from cge.common.provenance import Provenance, merged, with_caveats

_STATEMENTS = ("format", "provenance", "source", "remarks", "notes", "note", "comments", "comment")
_TITLE_ROWS = 20
_PER_CENT = re.compile(r"([-+]?\d+(?:[.,]\d+)?) ?%")


@dataclass(frozen=True, eq=False)
class PlainTable:
    sheet: Sheet
    rows: Array
    columns: dict[str, int]
    """By heading. Those of the format's own words are in lower case."""
    provenance: Provenance

    def place(self, record: int, heading: str) -> str:
        return self.sheet.place(self.rows[record], self.columns[heading])

    def texts(self, heading: str) -> list[str]:
        """None may be empty."""
        texts = self.sheet.texts(self.sheet.grid[self.rows, self.columns[heading]]).tolist()
        if "" in texts:
            raise InputError(f"{self.place(texts.index(''), heading)}: the {heading} is missing")
        return texts

    def numbers(self, heading: str, decimal: str, per_cent: float | None = None) -> Array:
        """NaN for an empty cell. ``per_cent`` is what 1% stands for, where a cell may be written so."""
        ids = self.sheet.grid[self.rows, self.columns[heading]]
        values = self.sheet.values(ids, decimal)
        for record, text in enumerate(self.sheet.texts(ids) if per_cent else ()):
            if per_cent and (found := _PER_CENT.fullmatch(text)):
                values[record] = per_cent * float(found[1].replace(",", "."))
        if len(wrong := np.flatnonzero(np.isnan(values) & (ids != 0))):
            text = text_of(self.sheet.cells[ids[wrong[0]]])
            raise InputError(f"{self.place(wrong[0], heading)}: {heading} must be a number, not '{text[:40]}'")
        return values

    def decimal_mark(self, headings: Sequence[str]) -> str:
        places = np.meshgrid(self.rows, [self.columns[heading] for heading in headings])
        rows, columns = (each.ravel().astype(int) for each in places)
        try:
            mark = self.sheet.decimal_mark(rows, columns)
        except InputError as error:
            raise InputError(str(error).replace(", or give --decimal point", "")) from None
        if mark is None:
            cause = str(self.sheet.open_decimal_mark(rows, columns)).partition(" Give --decimal")[0]
            raise InputError(f"{cause} Write it without separators, or with another number of decimals.")
        return mark

    @cached_property
    def headings(self) -> list[str]:
        return [heading for heading in self.columns if heading not in _STATEMENTS]


def plain_table(given: Given, required: Sequence[str], optional: Sequence[str] = (), only: str = "") -> PlainTable:
    """The one sheet that has the required headings, under any title rows. ``only`` names the sheet."""
    readers = open_sheets(given)
    check_names([only] if only else [], readers, "sheet")
    sheets = [read() for name, read in readers.items() if only in ("", name)]
    found = [(sheet, at) for sheet in sheets if (at := _heading_row(sheet, required)) is not None]
    if len(found) != 1:
        names = listing(sheet.name for sheet, _ in found)
        raise InputError(
            f"the sheets {names} each have such a table; name one as the sheet, or keep one"
            if found
            else f"there is no row with the headings {listing(required)}; each must stand over a column. A table "
            "in another layout, such as a publisher's, must be rewritten in this one"
        )
    (sheet, top), columns = found[0], dict[str, int]()
    words = {folded(word): word for word in (*required, *optional, *_STATEMENTS)}
    rows = _records(sheet, top)
    for column, text in enumerate(sheet.texts(sheet.grid[top])):
        heading = words.get(folded(text), text)
        if heading in columns:
            raise InputError(f"{sheet.place(top, column)}: the heading '{text}' stands twice")
        if heading:
            columns[heading] = column
        elif sheet.grid[rows, column].any() and not _counts_rows(sheet, rows, column):
            raise InputError(f"{sheet.place(top, column)}: this column has values, but no heading")
    if not len(rows):
        raise InputError("there are no rows under the headings")
    table = PlainTable(sheet, rows, columns, Provenance())
    if "format" in columns and (others := set(sheet.texts(sheet.grid[rows, columns["format"]])) - {str(FORMAT), ""}):
        raise InputError(f"format {others.pop()} is not known; this version reads format {FORMAT}")
    cells = sheet.cells[sheet.grid[rows, columns["provenance"]]] if "provenance" in columns else ()
    stated = from_statements(line for cell in cells if cell for line in str(cell).splitlines())
    files = [] if isinstance(given, pd.DataFrame) else [read_from(given)]
    return replace(
        table,
        provenance=with_caveats(merged(stated, *files), warnings=[text.partition(" If")[0] for text in sheet.warnings]),
    )


def has_plain_table(sheet: Sheet, required: Sequence[str], optional: Sequence[str]) -> bool:
    """Tell whether the sheet has a row with the required headings, and none that the format does not know."""
    top = _heading_row(sheet, required)
    if top is None:
        return False
    known = {folded(word) for word in ("", *required, *optional, *_STATEMENTS)}
    return all(folded(text) in known for text in sheet.texts(sheet.grid[top]))


def _heading_row(sheet: Sheet, required: Sequence[str]) -> int | None:
    rows = ({folded(text) for text in sheet.texts(row)} for row in sheet.grid[:_TITLE_ROWS])
    return next((at for at, texts in enumerate(rows) if texts >= set(map(folded, required))), None)


def _records(sheet: Sheet, top: int) -> Array:
    """Without a row of units under the headings, or remarks in the first column at the foot."""
    rows = np.arange(top + 1, len(sheet.grid))
    if len(rows) > 1 and not (sheet.kinds[rows[0]] >= Kind.MISSING).any() and not sheet.grid[rows[0], 0]:
        rows = rows[1:]
    while len(rows) and sheet.kinds[rows[-1], 0] == Kind.TEXT and not sheet.grid[rows[-1], 1:].any():
        rows = rows[:-1]
    return rows


def _counts_rows(sheet: Sheet, rows: Array, column: int) -> bool:
    """As the first column does when pandas or R has saved the table."""
    if column or (sheet.kinds[rows, 0] != Kind.NUMBER).any():
        return False
    return bool((np.diff(sheet.values(sheet.grid[rows, 0], ".")) > 0).all())
