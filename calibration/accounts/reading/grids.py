"""Cut a sheet into its wide tables, each a grid of numbers with names for its rows and columns.

    Use table, 2020                                 a title
                           Farming  Households      a row of headings
    Code     Product       A01      P3_S14          another, whose names count first
    CPA_A01  Crops         12       70              a row of numbers, named by its two label columns

In the order of ``CellKind``, a kind from MISSING on is a number or a sign for a missing one. From NUMBER on, it
is a number.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from calibration.tables.opening.sheets import Sheet
from calibration.tables.vocabulary.cells import DECIMALS, CellKind
from cge.common.arrays import Array
from cge.common.errors import InputError, check_names
from cge.industries.codes import split_code_and_label

Names = tuple[str, ...]
"""The texts that name one row or column, such as its code and its label."""

_MOST_LABEL_COLUMNS = 5
# Years that name a classification or an edition, and not the data.
_OTHER_YEARS = re.compile(
    r"(?i)(CPA|ESA|SNA|SIC|NACE|ISIC|COICOP|book|edition|rev\.?|from|updated?:?)[ (]*\d{4}|\d{4} (edition|ed\b)|"
    r"\d\d?[/.-]\d\d?[/.-]\d{4}|\d{4}-\d\d-\d\d|\d\d? [A-Z][a-z]+ \d{4}"
)


@dataclass(frozen=True, eq=False)
class Grid:
    """One table as it stands in a file.

    Attributes:
        place: What messages call it, such as "sheet 'Use', row 4"; empty if it is all of the file.
        titles: What the file says of it outside its rows and columns, with the sheet's name first.
        row_names: The names of each row.
        column_names: The names of each column.
        values: Its numbers, with NaN where a cell has none.
        withheld: Marks the cells that have a sign for a missing number, such as ":".
    """

    place: str
    titles: tuple[str, ...]
    row_names: list[Names]
    column_names: list[Names]
    values: Array
    withheld: Array


def year_in(texts: Iterable[str]) -> int | None:
    """Return the year of the first text that names exactly one, or None."""
    for text in texts:
        years = set(re.findall(r"(?<![\d.,])(19[5-9]\d|20\d\d)(?!\d|[.,]\d)", _OTHER_YEARS.sub("", text)))
        if len(years) == 1:
            return int(years.pop())
    return None


def names_of(texts: Iterable[str]) -> Names:
    """Return the texts that are not empty, with any that holds both a code and a label split in two."""
    return tuple(name for text in texts if text for name in split_code_and_label(text))


def read_numbers(sheet: Sheet, rows: Array, columns: Array, decimal: str | None) -> Array:
    """Return the numbers where these rows and columns cross, with NaN where there is none."""
    if decimal is not None:
        check_names([decimal], DECIMALS, "decimal mark")
        mark: str | None = DECIMALS[decimal]
    else:
        all_rows = np.repeat(rows, len(columns))
        all_columns = np.tile(columns, len(rows))
        try:
            mark = sheet.decimal_mark(all_rows, all_columns)
            if mark is None:
                raise sheet.ambiguous_decimal_error(all_rows, all_columns)
        except InputError as error:
            cause = re.sub(r"--decimal (\w+)", r'decimal = "\1"', str(error)).removesuffix(".")
            raise InputError(f"{cause} beside the file.") from None
    ids = sheet.grid[np.ix_(rows, columns)]
    values = sheet.values(ids, str(mark))
    kinds = sheet.kinds[np.ix_(rows, columns)]
    unreadable = np.argwhere(np.isnan(values) & ((kinds == CellKind.TEXT) | (kinds >= CellKind.NUMBER)))
    for row, column in unreadable:
        cell = sheet.cell(rows[row], columns[column])
        # A single letter is a publisher's flag for a missing number, such as c for confidential.
        if len(str(cell)) > 1 or not str(cell).isalpha():
            raise InputError(f"{sheet.place(rows[row], columns[column])}: '{cell}' is not a number")
    return values


@dataclass(frozen=True, eq=False)
class Block:
    """Where a wide table stands in its sheet, before its numbers are read.

    Attributes:
        sheet: The sheet.
        rows: Its rows of numbers.
        columns: Its columns of numbers.
        place: As a ``Grid`` has it, and so are the other attributes.
    """

    sheet: Sheet
    rows: Array
    columns: Array
    place: str
    titles: tuple[str, ...]
    row_names: list[Names]
    column_names: list[Names]

    def read(self, decimal: str | None) -> Grid:
        """Return the table with its numbers."""
        values = read_numbers(self.sheet, self.rows, self.columns, decimal)
        ids = self.sheet.grid[np.ix_(self.rows, self.columns)]
        withheld = np.isnan(values) & (ids != 0)
        # A dash says that there is nothing, and not that the number is missing.
        withheld[withheld] = ~np.isin(self.sheet.texts(ids[withheld]), ("-", "–", "—"))
        return Grid(self.place, self.titles, self.row_names, self.column_names, values, withheld)


def wide_blocks(sheet: Sheet) -> list[Block]:
    """Return the wide tables of a sheet, from the top. A new one starts at each row of headings."""
    if not len(sheet.grid):
        return []
    label_count = _count_label_columns(sheet)
    is_number = sheet.kinds >= CellKind.NUMBER
    columns = label_count + np.flatnonzero(is_number[:, label_count:].any(axis=0))
    if not len(columns):
        return []
    numbers = is_number[:, columns].sum(axis=1)
    words = _count_words(sheet, columns)
    has_name = sheet.grid[:, :label_count].any(axis=1)
    # One word among many numbers is a faulty cell. Headings that are codes such as 01 still have a tenth of words.
    is_heading = (words >= 2) & (words > 0.1 * numbers)
    is_data = has_name & ~is_heading & (numbers > 0)

    blocks = []
    earlier_titles: list[int] = []
    for rows_above, rows in _runs(is_data, is_heading):
        block = _block(sheet, label_count, columns, [*earlier_titles, *rows_above], rows)
        if block is None:
            # A title with a number beside it, such as "Time | 2020", looks like a table. It belongs to the next one.
            earlier_titles += [*rows_above, *rows]
        else:
            blocks.append(block)
            earlier_titles = []
    return blocks


def _count_words(sheet: Sheet, columns: Array) -> Array:
    """Return the number of texts in each row. Flags for a missing number, which are small single letters, are none."""
    ids = sheet.grid[:, columns]
    is_text = sheet.kinds[:, columns] == CellKind.TEXT
    is_text[is_text] = sheet.map_cells(lambda cell: not re.fullmatch("[a-z]", str(cell)), ids[is_text]).astype(bool)
    return is_text.sum(axis=1)


def _count_label_columns(sheet: Sheet) -> int:
    """Return the number of columns on the left that name the rows. The first may hold codes that look like numbers."""
    kinds = sheet.kinds[:, :_MOST_LABEL_COLUMNS]
    texts = (kinds == CellKind.TEXT).sum(axis=0)
    values = (kinds >= CellKind.MISSING).sum(axis=0)
    count = 0
    for column in range(kinds.shape[1]):
        if texts[column] > values[column]:
            count = column + 1
        # Numbers end the labels, unless they are in the first two columns and labels may still follow.
        elif values[column] and (count or column > 1):
            break
    return count or int(np.argmax(texts + values > 0)) + 1


def _runs(is_data: Array, is_heading: Array) -> Iterator[tuple[list[int], list[int]]]:
    """Yield for each table the rows between it and the one before, and its own rows of numbers."""
    rows_above: list[int] = []
    rows: list[int] = []
    since_last_data: list[int] = []
    for row in range(len(is_data)):
        if not is_data[row]:
            since_last_data.append(row)
            continue
        if not rows:
            rows_above = since_last_data
        elif is_heading[since_last_data].any():
            yield rows_above, rows
            rows_above = since_last_data
            rows = []
        rows.append(row)
        since_last_data = []
    if rows:
        yield rows_above, rows


def _block(sheet: Sheet, label_count: int, columns: Array, rows_above: list[int], rows: list[int]) -> Block | None:
    """Tell a table's headings from its titles, and name its rows and columns. It is None if it has no numbers."""
    row_names = [names_of(texts) for texts in sheet.texts(sheet.grid[rows, :label_count])]
    # A title may have a number beside it, such as a year.
    while rows and len(columns) > 1 and np.count_nonzero(sheet.grid[rows[0], columns]) == 1:
        rows_above = [*rows_above, rows[0]]
        rows = rows[1:]
        row_names = row_names[1:]
    if not rows:
        return None
    columns = columns[sheet.grid[rows][:, columns].any(axis=0)]
    # A row of headings fills most columns. A sparser one holds titles, or a banner over several columns.
    header_rows = [row for row in rows_above if 2 * np.count_nonzero(sheet.grid[row, columns]) > len(columns)]

    # Headings that are codes such as 01 or 04.5 look like a row of numbers.
    known_names = {name for names in row_names[1:] for name in names}
    repeats_row_names = 2 * sum(text in known_names for text in sheet.texts(sheet.grid[rows[0], columns]))
    if not header_rows or repeats_row_names > len(columns):
        header_rows.append(rows[0])
        rows = rows[1:]
        row_names = row_names[1:]
    if not rows:
        return None

    headings = sheet.texts(sheet.grid[header_rows[::-1]][:, columns])
    titles = [sheet.name, *sheet.titles]
    for row in rows_above:
        cells = sheet.grid[row, :label_count] if row in header_rows else sheet.grid[row]
        titles += list(sheet.texts(cells[cells != 0]))
    place = sheet.place(header_rows[0]) if sheet.name or header_rows[0] else ""
    column_names = [names_of(texts) for texts in headings.T]
    return Block(sheet, np.array(rows), columns, place, tuple(filter(None, titles)), row_names, column_names)
