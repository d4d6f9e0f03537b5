"""Read text with a separator between its cells, such as CSV.

Python's reader takes any such file. Arrow's is used for a large one whose rows are all equally wide.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from calibration.storage.spreadsheet import FORMULA_STARTS
from calibration.tables.opening.sheets import BLANKS, Sheet, check_size, sheet_from_rows, trimmed_sheet
from calibration.tables.vocabulary.cells import is_value
from cge.common.arrays import Array
from cge.common.errors import InputError

_LARGE_TEXT = 1_000_000
"""The number of characters above which Arrow is tried."""
_SAMPLE_ROWS = 20_000
"""The number of a column's first rows that show whether its cells repeat."""


def delimited_sheet(text: str) -> Sheet:
    """Read text whose delimiter is guessed, unless a first line such as Excel's sep=; declares it."""
    declaration = re.match(r'"?sep=([^"\n])"?\n', text)
    if declaration:
        delimiter = declaration[1]
        # The line break stays, so that the lines keep their numbers.
        text = text[declaration.end() - 1 :]
    else:
        delimiter = _guess_delimiter(text)
    if re.match(r"[\w,]+\\\w+\t", text):
        # Eurostat's bulk files put commas between the dimensions, and tabs between the periods.
        delimiter = ","
        text = text.replace("\t", ",")

    sheet = read_with_arrow(text, delimiter) if len(text) > _LARGE_TEXT else None
    if sheet is None:
        sheet = read_with_python(text, delimiter)
    return replace(sheet, row_word="line", delimiter=delimiter)


def _lines(text: str) -> Iterator[str]:
    return map(re.Match.group, re.finditer(r".*\n|.+", text))


def read_with_python(text: str, delimiter: str) -> Sheet:
    """Read any delimited text with Python's csv module."""
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=delimiter != " ")
    try:
        return sheet_from_rows("", ((reader.line_num, row) for row in reader))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; is a quotation mark left open?") from None


def read_with_arrow(text: str, delimiter: str) -> Sheet | None:
    """Read as ``read_with_python`` does, but faster. Return None unless every line is one row, all equally wide."""
    table = _arrow_table(text, delimiter)
    if table is None:
        return None
    check_size(table.num_rows, table.num_rows * table.num_columns)

    grid = np.empty((table.num_rows, table.num_columns), np.int32)
    # The empty cell has the id 0, and each column's cells follow those of the column before it.
    cells_by_column = [pa.nulls(1, pa.string())]
    first_id = 1
    for index, column in enumerate(table.columns):
        cells, positions = _encode_column(column)
        is_empty = cells.is_null().to_numpy(zero_copy_only=False)
        ids = np.where(is_empty, 0, first_id + np.arange(len(cells)))
        grid[:, index] = ids[positions]
        cells_by_column.append(cells)
        first_id += len(cells)
    all_cells = pa.concat_arrays(cells_by_column).to_numpy(zero_copy_only=False)
    return trimmed_sheet("", all_cells, grid, np.arange(1, len(grid) + 1))


def _arrow_table(text: str, delimiter: str) -> pa.Table | None:
    """Parse the text into columns of strings, or return None where Arrow would read it otherwise than Python."""
    # Only Python sees a quotation mark after a space.
    has_spaced_quote = '"' in text and any(f'{before} "' in text for before in (delimiter, " ", "\n"))
    if not delimiter.isascii() or delimiter == " " or has_spaced_quote:
        return None
    try:
        first_row = next(csv.reader(_lines(text), delimiter=delimiter))
        names = [str(index) for index in range(len(first_row))]
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**23),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except (pa.ArrowException, csv.Error):
        return None
    line_count = text.count("\n", 0, len(text.rstrip("\n"))) + 1
    return table if table.num_rows == line_count else None


def _encode_column(column: pa.ChunkedArray) -> tuple[pa.Array, Array]:
    """Return the cells to store for a column, and for each row the position of its cell among them."""
    if len(column[:_SAMPLE_ROWS].unique()) > _SAMPLE_ROWS / 2 and is_value(column[1].as_py()):
        # Values seldom come twice, so it does not pay to look for those that do.
        return _clean_cells(column.combine_chunks()), np.arange(len(column))
    encoded = column.combine_chunks().dictionary_encode()
    return _clean_cells(encoded.dictionary), encoded.indices.to_numpy()


def _clean_cells(cells: pa.Array) -> pa.Array:
    """Strip blanks and the apostrophe before a formula's sign, and make empty texts null."""
    cells = pc.utf8_trim(cells, BLANKS)
    if pc.any(pc.starts_with(cells, "'")).as_py():
        escaped_starts = pa.array([f"'{start}" for start in FORMULA_STARTS])
        is_escaped = pc.is_in(pc.utf8_slice_codeunits(cells, 0, 2), escaped_starts)
        cells = pc.if_else(is_escaped, pc.utf8_slice_codeunits(cells, 1), cells)
    return pc.if_else(pc.equal(cells, ""), None, cells)


def _guess_delimiter(text: str) -> str:
    """Return the first delimiter that splits nearly as many lines alike as any other does.

    The comma comes last, since it may be a decimal mark.
    """
    lines = [line[:200_000] for line in islice(_lines(text), 200)]
    counts = {delimiter: _count_lines_split_alike(lines, delimiter) for delimiter in "\t;|,"}
    for delimiter, count in counts.items():
        if count and count >= 0.6 * max(counts.values()):
            return delimiter
    return ","


def _count_lines_split_alike(lines: list[str], delimiter: str) -> int:
    """Count the rows of the most common width, among those that the delimiter splits at all."""
    try:
        widths = Counter(len(row) for row in csv.reader(lines, delimiter=delimiter) if len(row) > 1)
    except csv.Error:
        return 0
    return max(widths.values(), default=0)
