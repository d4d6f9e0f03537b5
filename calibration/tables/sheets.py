"""A grid of cells, each of which knows its place. Every distinct cell is kept, and looked at, only once."""

import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count

import numpy as np
import pandas as pd
import pyarrow as pa

from calibration.storage.spreadsheet import FORMULA_STARTS
from calibration.tables.cells import Kind, Raw, kind_of, number_of, text_of
from cge.common.arrays import Array
from cge.common.errors import InputError

MAX_ROWS = 20_000_000
MAX_CELLS = 200_000_000
BLANKS = " \t\n\u00a0\u200b\ufeff"
_SHAPE = bytes.maketrans(b"23456789", b"11111111")
_PLAIN = re.compile(r"-?[01]{1,100}(\.[01]+)?")


@dataclass(frozen=True)
class DeclaredTotal:
    """A category that the file's format declares to be the sum of others."""

    heading: str
    """That of the column in which the names stand."""
    name: str
    items: tuple[str, ...] = ()
    """A grand total lists none."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """Empty rows are left out."""

    name: str
    cells: Array
    """The distinct cells. The first is None, for an empty one."""
    grid: Array
    """(row, column): which of them is there."""
    numbers: Array
    """Each row's number, as an editor or a spreadsheet shows it."""
    row_word: str = "row"
    delimiter: str | None = None
    warnings: tuple[str, ...] = ()
    titles: tuple[str, ...] = ()
    """What the file says of the table outside its cells."""
    label_columns: Mapping[str, str | None] = field(default_factory=dict)
    """The headings of the columns that the format declares to be labels, each with its role if that is stated."""
    declared_totals: tuple[DeclaredTotal, ...] = ()

    @property
    def prefix(self) -> str:
        return f"sheet '{self.name}', " if self.name else ""

    def place(self, row: int, column: int | None = None) -> str:
        where = f"{self.prefix}{self.row_word} {self.numbers[row]}"
        return where if column is None else f"{where}, column {column + 1}"

    def row(self, at: int) -> list[Raw]:
        """Up to its last cell that is not empty."""
        return list(self.cells[np.trim_zeros(self.grid[at], "b")]) if at < len(self.grid) else []

    def each(self, function: Callable[[Raw], object], ids: Array) -> Array:
        """The function of each of these cells, which are a part of the grid."""
        where, distinct = pd.factorize(ids.ravel())
        return np.fromiter(map(function, self.cells[distinct]), object, len(distinct))[where].reshape(ids.shape)

    def texts(self, ids: Array) -> Array:
        return self.each(text_of, ids)

    @cached_property
    def _by_shape(self) -> tuple[Array, Array]:
        """Each distinct cell's kind, which its digits do not affect; and its number, if it is as plain as 12.5."""
        is_text = pd.api.types.infer_dtype(self.cells[1:]) == "string"
        cells = self.cells if is_text else [cell if type(cell) is str else _stand_in(cell) for cell in self.cells]
        texts = pa.array(cells, pa.large_string()).fill_null("")
        _, offsets, letters = texts.buffers()
        letters = pa.py_buffer(letters.to_pybytes().translate(_SHAPE))
        found = pa.Array.from_buffers(texts.type, len(texts), [None, offsets, letters]).dictionary_encode()
        shapes, where = found.dictionary.to_pylist(), found.indices.to_numpy()
        kinds = np.array([kind_of(shape or None) for shape in shapes], np.int8)
        plain, numbers = (
            np.array([bool(_PLAIN.fullmatch(shape)) for shape in shapes])[where],
            np.full(len(texts), np.nan),
        )
        numbers[plain] = texts.filter(plain).cast(pa.float64()) if is_text else self.cells[plain].astype(float)
        return kinds[where], numbers

    @cached_property
    def kinds(self) -> Array:
        """(row, column)."""
        return self._by_shape[0][self.grid]

    def is_plain(self, ids: Array) -> Array:
        return np.isfinite(self._by_shape[1][ids])

    def values(self, ids: Array, decimal: str) -> Array:
        """The numbers in these cells, and NaN where there is none."""
        kinds, values = (each[ids] for each in self._by_shape)
        slow = (kinds >= Kind.NUMBER) & (np.isnan(values) | ((kinds != Kind.NUMBER) & (decimal != ".")))
        values[slow] = self.each(lambda cell: number_of(cell, decimal), ids[slow]).astype(float)
        return np.where(np.isfinite(values), values, np.nan)

    def decimal_mark(self, rows: Array, columns: Array) -> str | None:
        """The mark that the numbers at these places show; None if one of them could be read in two ways."""
        kinds = self.kinds[rows, columns]
        shown = {kind: at[0] for kind in (Kind.POINT, Kind.COMMA) if len(at := np.flatnonzero(kinds == kind))}
        either = np.flatnonzero(kinds == Kind.EITHER)
        if self.delimiter == "," and Kind.POINT not in shown:
            # Between commas, a bare 1.234 is a decimal; nobody groups thousands with points there.
            bare = next((at for at in either if "." in self.cells[self.grid[rows[at], columns[at]]]), None)
            shown |= {} if bare is None else {Kind.POINT: bare}
        if len(shown) == 2:
            point, comma = (self._quoted(rows[shown[kind]], columns[shown[kind]]) for kind in (Kind.POINT, Kind.COMMA))
            raise InputError(
                f"decimal marks are mixed: {point} has a point, {comma} a comma. Use one, or give --decimal point."
            )
        return "," if Kind.COMMA in shown else "." if shown or not len(either) else None

    def _quoted(self, row: int, column: int) -> str:
        return f"'{self.cells[self.grid[row, column]]}' ({self.place(row, column)})"

    def open_decimal_mark(self, rows: Array, columns: Array) -> InputError:
        at = np.argmax(self.kinds[rows, columns] == Kind.EITHER)
        return InputError(
            f"{self.place(rows[at], columns[at])}: '{self.cells[self.grid[rows[at], columns[at]]]}' could have a "
            "decimal mark or a thousands separator, and no other number shows which. Give --decimal point or "
            "--decimal comma."
        )


def _stand_in(cell: Raw) -> str:
    """A text of the same kind."""
    return "" if cell is None else "1" if isinstance(cell, float) or kind_of(cell) == Kind.NUMBER else "text"


def _clean(cell: Raw) -> Raw:
    if isinstance(cell, str):
        cell = cell.strip(BLANKS)
        return (cell[1:] if cell[:1] == "'" and cell[1:2] in FORMULA_STARTS else cell) or None
    return cell


def storable(cell: Raw) -> Raw:
    """For cells that are not from a text file. True is not to be taken for 1, nor a list for a name."""
    if isinstance(cell, str):
        return str(cell.encode(errors="replace").decode())
    is_whole = isinstance(cell, int | np.integer) and not isinstance(cell, bool) and abs(int(cell)) < 1e300
    if cell is None or is_whole or isinstance(cell, float | np.floating) or hasattr(cell, "year"):
        return cell
    return storable(str(cell))


def sheet_of(name: str, numbered: Iterable[tuple[int, Sequence[Raw]]]) -> Sheet:
    """From rows and their numbers."""
    known: dict[Raw, int] = defaultdict(count(1).__next__, {None: 0, "": 0})
    ids, widths, numbers = array("i"), array("i"), array("i")
    for number, row in numbered:
        check_size(number, len(ids))
        ids.extend(map(known.__getitem__, row))
        widths.append(len(row))
        numbers.append(number)
    cells = np.fromiter(map(_clean, known), object, len(known))[1:]
    del known
    flat = np.asarray(ids)
    flat[np.equal(cells, None)[flat]] = 0  # type: ignore[call-overload]
    lengths = np.asarray(widths)
    rows, width = np.flatnonzero(lengths), int(lengths.max(initial=1))
    check_size(len(rows), len(rows) * width)
    grid = np.zeros((len(rows), width), np.int32)
    grid[np.arange(width) < lengths[rows, None]] = flat
    return trimmed(name, cells, grid, np.asarray(numbers)[rows])


def trimmed(name: str, cells: Array, grid: Array, numbers: Array) -> Sheet:
    """Without empty rows, or empty columns on the right."""
    filled, width = grid.any(axis=1), next((n for n in range(grid.shape[1], 1, -1) if grid[:, n - 1].any()), 1)
    return Sheet(name, cells, (grid if filled.all() else grid[filled])[:, :width], numbers[filled])


def check_size(rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(f"the table is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")


def frame_sheet(frame: pd.DataFrame) -> Sheet:
    index = frame.index
    # An unnamed index of whole numbers only counts rows, unless the frame has nothing else to label them.
    has_labels = any(not pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes) or "year" in frame
    counts_rows = index.names == [None] and pd.api.types.is_integer_dtype(index)
    counts_rows = counts_rows and (has_labels or index.equals(pd.RangeIndex(len(index))))
    levels = [] if counts_rows else list(index.names)
    depth = frame.columns.nlevels
    heads = [
        [*map(storable, [*(levels if i == depth - 1 else [None] * len(levels)), *frame.columns.get_level_values(i)])]
        for i in range(depth)
    ]
    columns = [*map(index.get_level_values, range(len(levels))), *(column for _, column in frame.items())]
    body = zip(*map(_stored, columns), strict=True)
    return sheet_of("", [(0, head) for head in heads] + list(enumerate(body, 1)))


def _stored(column: pd.Series | pd.Index) -> list[Raw]:
    cells = column.to_numpy(object, na_value=None).tolist()
    return cells if column.dtype.kind in "iuf" else list(map(storable, cells))
