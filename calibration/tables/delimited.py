"""Text with a separator between its cells. Python's reader takes any such file, and Arrow's a large and even one."""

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
from calibration.tables.cells import is_value
from calibration.tables.sheets import BLANKS, Sheet, check_size, sheet_of, trimmed
from cge.common.errors import InputError

_LARGE, _SAMPLE = 1_000_000, 20_000


def delimited_sheet(text: str) -> Sheet:
    declared = re.match(r'"?sep=([^"\n])"?\n', text)
    delimiter, text = (declared[1], text[declared.end() - 1 :]) if declared else (_delimiter(text), text)
    if re.match(r"[\w,]+\\\w+\t", text):
        # Eurostat's bulk files put commas between the dimensions, and tabs between the periods.
        delimiter, text = ",", text.replace("\t", ",")
    sheet = (by_arrow(text, delimiter) if len(text) > _LARGE else None) or by_python(text, delimiter)
    return replace(sheet, row_word="line", delimiter=delimiter)


def _lines(text: str) -> Iterator[str]:
    return map(re.Match.group, re.finditer(r".*\n|.+", text))


def by_python(text: str, delimiter: str) -> Sheet:
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=delimiter != " ")
    try:
        return sheet_of("", ((reader.line_num, row) for row in reader))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; is a quotation mark left open?") from None


def by_arrow(text: str, delimiter: str) -> Sheet | None:
    """The fast twin of ``by_python``; None unless every line is one row, and all are equally wide."""
    # Only Python sees a quotation mark after a space.
    is_spaced = '"' in text and any(f'{before} "' in text for before in (delimiter, " ", "\n"))
    if not delimiter.isascii() or delimiter == " " or is_spaced:
        return None
    try:
        names = [str(at) for at, _ in enumerate(next(csv.reader(_lines(text), delimiter=delimiter)))]
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**23),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except (pa.ArrowException, csv.Error):
        return None
    if table.num_rows != text.count("\n", 0, len(text.rstrip("\n"))) + 1:
        return None
    check_size(table.num_rows, table.num_rows * len(names))
    grid, parts, start = np.empty((table.num_rows, len(names)), np.int32), [pa.nulls(1, pa.string())], 1
    for at, column in enumerate(table.columns):
        if len(column[:_SAMPLE].unique()) > _SAMPLE / 2 and is_value(column[1].as_py()):
            # Values seldom come twice, so it does not pay to look for those that do.
            cells, where = _cleaned(column.combine_chunks()), np.arange(len(column))
        else:
            whole = column.combine_chunks().dictionary_encode()
            cells, where = _cleaned(whole.dictionary), whole.indices.to_numpy()
        ids = np.where(cells.is_null().to_numpy(zero_copy_only=False), 0, start + np.arange(len(cells)))
        grid[:, at], start = ids[where], start + len(cells)
        parts.append(cells)
    return trimmed("", pa.concat_arrays(parts).to_numpy(zero_copy_only=False), grid, np.arange(1, len(grid) + 1))


def _cleaned(cells: pa.Array) -> pa.Array:
    cells = pc.utf8_trim(cells, BLANKS)
    if pc.any(pc.starts_with(cells, "'")).as_py():
        guarded = pc.is_in(pc.utf8_slice_codeunits(cells, 0, 2), pa.array([f"'{start}" for start in FORMULA_STARTS]))
        cells = pc.if_else(guarded, pc.utf8_slice_codeunits(cells, 1), cells)
    return pc.if_else(pc.equal(cells, ""), None, cells)


def _delimiter(text: str) -> str:
    """The one that splits most lines alike. The comma comes last, since it may be a decimal mark."""
    lines = [line[:200_000] for line in islice(_lines(text), 200)]

    def alike(delimiter: str) -> int:
        try:
            widths = Counter(len(row) for row in csv.reader(lines, delimiter=delimiter) if len(row) > 1)
        except csv.Error:
            return 0
        return max(widths.values(), default=0)

    counts = {delimiter: alike(delimiter) for delimiter in "\t;|,"}
    return next((mark for mark, count in counts.items() if count and count >= 0.6 * max(counts.values())), ",")
