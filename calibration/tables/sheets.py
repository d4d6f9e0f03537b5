"""Files and DataFrames as grids of cells, each of which knows its place."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import pandas as pd

from calibration.storage.reading import PathLike, decode, read_bytes
from calibration.storage.spreadsheet import FORMULA_STARTS
from calibration.tables.cells import Raw
from cge.common.errors import InputError

MAX_ROWS = 1_000_000
MAX_CELLS = 10_000_000
MAX_UNPACKED_BYTES = 500_000_000


@dataclass(frozen=True)
class Sheet:
    """Empty cells are None, and empty rows are left out."""

    name: str
    rows: list[list[Raw]]
    numbers: list[int]
    """Each row's number, as an editor or a spreadsheet shows it."""
    row_word: str
    delimiter: str | None = None
    warnings: tuple[str, ...] = ()

    @property
    def prefix(self) -> str:
        return f"sheet '{self.name}', " if self.name else ""

    def place(self, row: int, column: int | None = None) -> str:
        return f"{self.prefix}{self.row_word} {self.numbers[row]}" + (
            "" if column is None else f", column {column + 1}"
        )


def open_sheets(source: PathLike | pd.DataFrame, encoding: str | None = None) -> dict[str, Callable[[], Sheet]]:
    """Each sheet by name, read only when called for. A text file is one sheet with no name."""
    if isinstance(source, pd.DataFrame):
        return {"": partial(_frame_sheet, source)}
    content = read_bytes(source)
    if content.startswith(b"PK\x03\x04"):
        return _guarded(_xlsx_sheets, content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return _guarded(_xls_sheets, content)
    return {"": partial(_text_sheet, content, encoding)}


def _guarded(read: Callable[..., Any], *arguments: Any) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            return read(*arguments)
    except InputError:
        raise
    except Exception as error:  # The spreadsheet libraries raise every kind of error for a damaged file.
        raise InputError(f"not a workbook that can be read ({error}); save it again as xlsx or CSV") from None


def _clean(cell: Raw) -> Raw:
    if isinstance(cell, str):
        cell = cell.strip(" \t\n\u00a0\u200b\ufeff")
        return (cell[1:] if cell[:1] == "'" and cell[1:2] in FORMULA_STARTS else cell) or None
    return cell


def _grid(numbered: Iterable[tuple[int, Sequence[Raw]]]) -> tuple[list[list[Raw]], list[int]]:
    rows, numbers, cells = [], [], 0
    for number, raw in numbered:
        cells += len(raw)
        if number > MAX_ROWS or cells > MAX_CELLS:
            raise InputError(f"the table is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
        row = [_clean(cell) for cell in raw]
        while row and row[-1] is None:
            row.pop()
        if row:
            rows.append(row)
            numbers.append(number)
    return rows, numbers


def _text_sheet(content: bytes, encoding: str | None) -> Sheet:
    text, assumed = decode(content, encoding)
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"the table is past the limit of {MAX_ROWS:,} rows")
    declared = re.match(r'"?sep=(.)"?\n', text)
    delimiter = declared[1] if declared else _delimiter(text)
    text = text[declared.end() - 1 :] if declared else text
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows, numbers = _grid((reader.line_num, row) for row in reader)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; is a quotation mark left open?") from None
    note = "The file is not UTF-8, and was read as Windows-1252. If names look wrong, give --encoding."
    return Sheet("", rows, numbers, "line", delimiter, (note,) if assumed else ())


def _delimiter(text: str) -> str:
    """The one that splits most lines alike. The comma comes last, since it may be a decimal mark."""
    lines = [line[:20_000] for line in islice(io.StringIO(text), 200)]

    def alike(delimiter: str) -> int:
        widths = Counter(len(row) for row in csv.reader(lines, delimiter=delimiter) if len(row) > 1)
        return max(widths.values(), default=0)

    try:
        counts = {delimiter: alike(delimiter) for delimiter in "\t;|,"}
    except csv.Error:
        return ","
    return next(delimiter for delimiter, count in counts.items() if count >= 0.6 * max(counts.values()))


def _xlsx_sheets(content: bytes) -> dict[str, Callable[[], Sheet]]:
    import openpyxl

    if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(f"the workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES // 1_000_000} MB")

    def read(sheet: Any) -> Sheet:
        # Some programs store a wrong size, and openpyxl would stop reading there.
        sheet.reset_dimensions()
        return Sheet(sheet.title, *_grid(enumerate(sheet.iter_rows(values_only=True), 1)), "row")

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    return {sheet.title: partial(_guarded, read, sheet) for sheet in book.worksheets}


def _xls_sheets(content: bytes) -> dict[str, Callable[[], Sheet]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def read(sheet: Any) -> Sheet:
        return Sheet(sheet.name, *_grid(enumerate(([*map(value, row)] for row in sheet.get_rows()), 1)), "row")

    return {sheet.name: partial(_guarded, read, sheet) for sheet in book.sheets()}


def _frame_sheet(frame: pd.DataFrame) -> Sheet:
    index = frame.index
    # An unnamed index of whole numbers only counts rows, unless the frame has nothing else to label them.
    has_labels = any(not pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes) or "year" in frame
    counts_rows = index.names == [None] and pd.api.types.is_integer_dtype(index) and has_labels
    levels = [] if counts_rows else list(index.names)
    depth = frame.columns.nlevels
    heads = [
        [*(levels if i == depth - 1 else [None] * len(levels)), *frame.columns.get_level_values(i)]
        for i in range(depth)
    ]
    labels = [index.get_level_values(i) for i in range(len(levels))]
    body = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    rows = ([*label, *row] for row, *label in zip(body, *labels, strict=True))
    return Sheet("", *_grid([*((0, head) for head in heads), *enumerate(rows, 1)]), "row")
