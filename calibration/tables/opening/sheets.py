"""A grid of cells, each of which knows its place. Every distinct cell is kept, and looked at, only once."""

import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from calibration.storage.spreadsheet import FORMULA_STARTS
from calibration.tables.vocabulary.cells import CellKind, RawCell, kind_of, number_of, text_of
from cge.common.arrays import Array
from cge.common.errors import InputError

MAX_ROWS = 20_000_000
MAX_CELLS = 200_000_000
BLANKS = " \t\n\u00a0\u200b\ufeff"
# A cell's kind depends only on which of its digits are 0, so all the others can be written as 1.
_DIGITS_TO_PATTERN = bytes.maketrans(b"23456789", b"11111111")
_PLAIN_NUMBER = re.compile(r"-?[01]{1,100}(\.[01]+)?")


@dataclass(frozen=True)
class DeclaredTotal:
    """A category that the file's format declares to be the sum of others."""

    heading: str
    """The heading of the column in which the names stand."""
    name: str
    items: tuple[str, ...] = ()
    """The categories that add up to it. A grand total lists none."""


class _ParsedCells(NamedTuple):
    """What can be told of all the distinct cells at once. Each array has one entry for each."""

    kinds: Array
    """The cell's ``CellKind``."""
    plain_numbers: Array
    """The cell's number if it is written as plainly as 12.5, and otherwise NaN."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """A grid of cells, without its empty rows.

    The grid holds ids, which are indices into ``cells``. So the id 0 means an empty cell. The methods take rows and
    columns as indices into the grid, from 0, and not as the numbers that messages show.
    """

    name: str
    cells: Array
    """The distinct cells. The first is None, for an empty one."""
    grid: Array
    """The id of the cell at each place, with shape (rows, columns)."""
    numbers: Array
    """Each row's number, as an editor or a spreadsheet shows it."""
    row_word: str = "row"
    """What messages call a row: "line" in a text file."""
    delimiter: str | None = None
    warnings: tuple[str, ...] = ()
    titles: tuple[str, ...] = ()
    """What the file says of the table outside its cells."""
    label_columns: Mapping[str, str | None] = field(default_factory=dict)
    """The headings of the columns that the format declares to be labels, each with its role if that is stated."""
    declared_totals: tuple[DeclaredTotal, ...] = ()

    @property
    def prefix(self) -> str:
        """Return the words with which a message names the sheet, or "" if it has no name."""
        return f"sheet '{self.name}', " if self.name else ""

    def place(self, row: int, column: int | None = None) -> str:
        """Name a row or a cell for a message, as in "sheet 'Data', row 7, column 2"."""
        row_name = f"{self.prefix}{self.row_word} {self.numbers[row]}"
        return row_name if column is None else f"{row_name}, column {column + 1}"

    def cell(self, row: int, column: int) -> RawCell:
        """Return the cell at one place of the grid."""
        return self.cells[self.grid[row, column]]

    def row(self, row: int) -> list[RawCell]:
        """Return a row's cells up to the last that is not empty. A row past the end has none."""
        if row >= len(self.grid):
            return []
        return list(self.cells[np.trim_zeros(self.grid[row], "b")])

    def map_cells(self, function: Callable[[RawCell], object], ids: Array) -> Array:
        """Apply a function once to each distinct cell, and return an array of objects with the shape of ``ids``."""
        positions, distinct_ids = pd.factorize(ids.ravel())
        results = np.fromiter(map(function, self.cells[distinct_ids]), object, len(distinct_ids))
        return results[positions].reshape(ids.shape)

    def texts(self, ids: Array) -> Array:
        """Return the texts of these cells, with the shape of ``ids``."""
        return self.map_cells(text_of, ids)

    @cached_property
    def _parsed(self) -> _ParsedCells:
        """Classify the cells by their patterns of digits, of which even millions of numbers have only a few."""
        are_all_texts = pd.api.types.infer_dtype(self.cells[1:]) == "string"
        cells = self.cells if are_all_texts else [cell if type(cell) is str else _stand_in(cell) for cell in self.cells]
        texts = pa.array(cells, pa.large_string()).fill_null("")
        patterns, pattern_ids = _digit_patterns(texts)
        kinds = np.array([kind_of(pattern or None) for pattern in patterns], np.int8)

        is_plain = np.array([bool(_PLAIN_NUMBER.fullmatch(pattern)) for pattern in patterns])[pattern_ids]
        plain_numbers = np.full(len(texts), np.nan)
        if are_all_texts:
            plain_numbers[is_plain] = texts.filter(is_plain).cast(pa.float64())
        else:
            plain_numbers[is_plain] = self.cells[is_plain].astype(float)
        return _ParsedCells(kinds[pattern_ids], plain_numbers)

    @cached_property
    def kinds(self) -> Array:
        """Return the ``CellKind`` of the cell at each place, with shape (rows, columns)."""
        return self._parsed.kinds[self.grid]

    def is_plain(self, ids: Array) -> Array:
        """Mark the cells that are numbers as plain as 12.5, with no flag, currency sign or separator."""
        return np.isfinite(self._parsed.plain_numbers[ids])

    def values(self, ids: Array, decimal: str) -> Array:
        """Return the numbers in these cells under the decimal mark "." or ",", with NaN where there is none."""
        kinds = self._parsed.kinds[ids]
        values = self._parsed.plain_numbers[ids]
        # The plain numbers were read with a decimal point.
        has_other_mark = (kinds != CellKind.NUMBER) & (decimal != ".")
        needs_parsing = (kinds >= CellKind.NUMBER) & (np.isnan(values) | has_other_mark)
        values[needs_parsing] = self.map_cells(lambda cell: number_of(cell, decimal), ids[needs_parsing]).astype(float)
        return np.where(np.isfinite(values), values, np.nan)

    def decimal_mark(self, rows: Array, columns: Array) -> str | None:
        """Return the decimal mark that the numbers at these places show, or None if it matters and none shows it.

        ``rows`` and ``columns`` have one entry for each place.
        """
        kinds = self.kinds[rows, columns]
        first_point = _first_true(kinds == CellKind.POINT)
        first_comma = _first_true(kinds == CellKind.COMMA)
        ambiguous: Array = np.flatnonzero(kinds == CellKind.EITHER)
        if self.delimiter == "," and first_point is None:
            # Between commas, a bare 1.234 is a decimal; nobody groups thousands with points there.
            first_point = next((index for index in ambiguous if "." in self.cell(rows[index], columns[index])), None)

        if first_point is not None and first_comma is not None:
            point = self._quote_cell(rows[first_point], columns[first_point])
            comma = self._quote_cell(rows[first_comma], columns[first_comma])
            raise InputError(
                f"decimal marks are mixed: {point} has a point, {comma} a comma. Use one, or give --decimal point."
            )
        if first_comma is not None:
            return ","
        if first_point is not None or not len(ambiguous):
            return "."
        return None

    def _quote_cell(self, row: int, column: int) -> str:
        return f"'{self.cell(row, column)}' ({self.place(row, column)})"

    def ambiguous_decimal_error(self, rows: Array, columns: Array) -> InputError:
        """Return the error for places whose decimal mark cannot be told. It quotes the first ambiguous number."""
        first = np.argmax(self.kinds[rows, columns] == CellKind.EITHER)
        row = rows[first]
        column = columns[first]
        return InputError(
            f"{self.place(row, column)}: '{self.cell(row, column)}' could have a decimal mark or a thousands "
            "separator, and no other number shows which. Give --decimal point or --decimal comma."
        )


def _first_true(mask: Array) -> int | None:
    indices = np.flatnonzero(mask)
    return indices[0] if len(indices) else None


def _digit_patterns(texts: pa.Array) -> tuple[list[str], Array]:
    """Return the distinct patterns, such as "101.1" for "305.7", and the index of each text's pattern."""
    # Arrow keeps all the texts in one buffer of bytes, so a single translation covers them all.
    _, offsets, characters = texts.buffers()
    characters = pa.py_buffer(characters.to_pybytes().translate(_DIGITS_TO_PATTERN))
    patterns = pa.Array.from_buffers(texts.type, len(texts), [None, offsets, characters]).dictionary_encode()
    return patterns.dictionary.to_pylist(), patterns.indices.to_numpy()


def _stand_in(cell: RawCell) -> str:
    """Return a text of the same kind as a cell that is not a text."""
    if cell is None:
        return ""
    return "1" if isinstance(cell, float) or kind_of(cell) == CellKind.NUMBER else "text"


def _clean_cell(cell: RawCell) -> RawCell:
    """Strip blanks, and the apostrophe that keeps a spreadsheet from taking a text for a formula."""
    if not isinstance(cell, str):
        return cell
    cell = cell.strip(BLANKS)
    if cell[:1] == "'" and cell[1:2] in FORMULA_STARTS:
        cell = cell[1:]
    return cell or None


def storable(cell: RawCell) -> RawCell:
    """Turn a cell that is not from a text file into valid text, a number, a date or None.

    Anything else becomes text, since True is not to be taken for 1, nor a list for a name.
    """
    if isinstance(cell, str):
        return str(cell.encode(errors="replace").decode())
    # A whole number too large for a float becomes text.
    is_whole = isinstance(cell, int | np.integer) and not isinstance(cell, bool) and abs(int(cell)) < 1e300
    if cell is None or is_whole or isinstance(cell, float | np.floating) or hasattr(cell, "year"):
        return cell
    return storable(str(cell))


def sheet_from_rows(name: str, numbered_rows: Iterable[tuple[int, Sequence[RawCell]]]) -> Sheet:
    """Build a sheet from rows of any lengths, each with the number by which messages name it."""
    # A cell that has not been seen before gets the next id.
    id_by_cell: dict[RawCell, int] = defaultdict(count(1).__next__, {None: 0, "": 0})
    ids = array("i")
    row_widths = array("i")
    row_numbers = array("i")
    for number, row in numbered_rows:
        check_size(number, len(ids))
        ids.extend(map(id_by_cell.__getitem__, row))
        row_widths.append(len(row))
        row_numbers.append(number)

    # The first two keys share the id 0, so one of them is dropped.
    cells = np.fromiter(map(_clean_cell, id_by_cell), object, len(id_by_cell))[1:]
    del id_by_cell
    flat_ids = np.asarray(ids)
    is_blank = np.equal(cells, None)  # type: ignore[call-overload]
    flat_ids[is_blank[flat_ids]] = 0

    widths = np.asarray(row_widths)
    rows = np.flatnonzero(widths)
    width = int(widths.max(initial=1))
    check_size(len(rows), len(rows) * width)
    grid = np.zeros((len(rows), width), np.int32)
    grid[np.arange(width) < widths[rows, None]] = flat_ids
    return trimmed_sheet(name, cells, grid, np.asarray(row_numbers)[rows])


def trimmed_sheet(name: str, cells: Array, grid: Array, row_numbers: Array) -> Sheet:
    """Build a sheet from a grid, without its empty rows and without the empty columns on its right."""
    width = max(grid.shape[1], 1)
    while width > 1 and not grid[:, width - 1].any():
        width -= 1
    is_filled = grid.any(axis=1)
    if not is_filled.all():
        grid = grid[is_filled]
    return Sheet(name, cells, grid[:, :width], row_numbers[is_filled])


def check_size(rows: int, cells: int) -> None:
    """Refuse a table with more rows or cells than the limits allow."""
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(f"the table is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")


def sheet_from_frame(frame: pd.DataFrame) -> Sheet:
    """Lay out a DataFrame as a sheet, with a header row for each level of its columns, and its index on the left."""
    index_names = [] if _is_index_a_row_count(frame) else list(frame.index.names)
    header_rows = []
    for level in range(frame.columns.nlevels):
        is_lowest = level == frame.columns.nlevels - 1
        corner = index_names if is_lowest else [None] * len(index_names)
        header_rows.append([storable(heading) for heading in (*corner, *frame.columns.get_level_values(level))])

    columns = [frame.index.get_level_values(level) for level in range(len(index_names))]
    columns += [column for _, column in frame.items()]
    body = zip(*map(_storable_column, columns), strict=True)
    return sheet_from_rows("", [(0, row) for row in header_rows] + list(enumerate(body, 1)))


def _is_index_a_row_count(frame: pd.DataFrame) -> bool:
    """Tell whether the index only counts rows, as unnamed whole numbers do unless nothing else labels the rows."""
    index = frame.index
    if index.names != [None] or not pd.api.types.is_integer_dtype(index):
        return False
    has_labels = any(not pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes) or "year" in frame
    return has_labels or index.equals(pd.RangeIndex(len(index)))


def _storable_column(column: pd.Series | pd.Index) -> list[RawCell]:
    cells = column.to_numpy(object, na_value=None).tolist()
    is_numeric = column.dtype.kind in "iuf"
    return cells if is_numeric else list(map(storable, cells))
