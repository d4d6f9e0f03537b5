"""Cut a sheet by household group into its numbers, and the labels of their rows and columns."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.tables.opening.sheets import Sheet
from calibration.tables.vocabulary.cells import CellKind, fold_name, looks_like_number
from calibration.tables.vocabulary.household_groups import LINE_PATTERNS, bare_label, quantile_names
from cge.common.arrays import Array
from cge.common.errors import InputError

YEAR = re.compile(r"(?:19|20)\d\d")
_VALUE_HEADINGS = ("value", "obs value", "values")
_MOST_TITLE_ROWS = 40
_TITLE_LINES = 3


class NoGroupsError(InputError):
    """A sheet holds no table by household group."""


@dataclass(frozen=True, eq=False)
class Axes:
    """The labels around a table's numbers.

    Attributes:
        rows: The texts to the left of the numbers, by the sheet's row, with a column for each column of labels. Rows
            with labels and no numbers are among them, since a label may run over several rows.
        columns: The texts above the numbers, by the sheet's column, with a column for each row of headings.
        titles: The first lines of text above the table.
        context: All other text above the numbers, such as the title and the unit.
        has_numbers: Whether each of ``rows`` has numbers, or marks for missing ones.
    """

    rows: pd.DataFrame
    columns: pd.DataFrame
    titles: list[str]
    context: list[str]
    has_numbers: pd.Series


def find_axes(sheet: Sheet) -> Axes:
    """Return the axes of a table that has one column of values, or else of one that has many."""
    texts = sheet.texts(sheet.grid)
    for row, headings in enumerate(texts[:_MOST_TITLE_ROWS]):
        value_columns = [column for column, text in enumerate(headings) if fold_name(text) in _VALUE_HEADINGS]
        if len(value_columns) == 1 and np.count_nonzero(headings) > 2:
            return _long_axes(sheet, texts, row, value_columns[0])
    return _wide_axes(sheet, texts)


def _long_axes(sheet: Sheet, texts: Array, heading_row: int, value_column: int) -> Axes:
    """Return the axes of a table with one number on each row. What stands to the right of it is flags and remarks."""
    body = np.arange(heading_row + 1, len(texts))
    body = body[np.count_nonzero(texts[body], axis=1) > 1]
    rows = pd.DataFrame(texts[body, :value_column], body, _distinct_names(texts[heading_row, :value_column]))
    context = [*sheet.titles, *filter(None, texts[:heading_row].ravel())]
    return Axes(rows, pd.DataFrame(index=[value_column]), context[:_TITLE_LINES], context, pd.Series(True, body))


def _wide_axes(sheet: Sheet, texts: Array) -> Axes:
    is_number = sheet.map_cells(looks_like_number, sheet.grid).astype(bool)
    # A flag in place of a number has one letter at most, as "F" and "c/" have.
    has_words = sheet.map_cells(lambda cell: len(re.findall(r"[^\W\d]", str(cell or ""))) > 1, sheet.grid).astype(bool)
    has_words &= ~is_number & (sheet.kinds == CellKind.TEXT)

    candidates = [row for row in np.flatnonzero(is_number[:, 1:].sum(axis=1) > 1) if not _is_heading(texts[row])]
    if not candidates:
        raise NoGroupsError(f"{sheet.prefix}there is no table with numbers for two or more groups")
    is_label_column = has_words[candidates].sum(axis=0) > is_number[candidates].sum(axis=0)
    last_number_column = np.flatnonzero(is_number[candidates].any(axis=0) & ~is_label_column).max(initial=0)
    # This many columns at the left hold labels.
    width = 1 + np.flatnonzero(is_label_column[:last_number_column]).max(initial=0)

    first_row = candidates[0]
    is_filled = texts != ""
    heading_rows = [
        row for row in range(first_row) if is_filled[row, width:].sum() > 1 and not _is_all_missing(sheet, row, width)
    ]
    if not heading_rows:
        raise NoGroupsError(f"{sheet.prefix}the numbers have no headings above them")
    _refuse_numbers_before_labels(sheet, texts, heading_rows, width)
    body = np.arange(heading_rows[-1] + 1, len(texts))
    is_value = is_number | (sheet.kinds == CellKind.MISSING) | (is_filled & ~has_words)
    has_numbers = pd.Series(is_value[body, width:].any(axis=1), body)
    _refuse_other_order(sheet, texts[:, width:], heading_rows, body)
    for row in heading_rows:
        # A table of many pages repeats its headings on each of them.
        has_numbers &= (texts[body, width:] != texts[row, width:]).any(axis=1)

    value_columns = width + np.flatnonzero(is_value[has_numbers.index[has_numbers], width:].any(axis=0))
    # A line such as "Geography: Canada" above the table names a dimension, even if it has only one value.
    named_rows = [row for row in range(heading_rows[-1]) if is_filled[row, 0] and is_filled[row, width]]
    heading_rows = sorted({*heading_rows, *named_rows})
    row_names = [" ".join(filter(None, texts[row, :width])) for row in heading_rows]
    columns = pd.DataFrame(texts[np.ix_(heading_rows, value_columns)].T, value_columns, _distinct_names(row_names))
    rows = pd.DataFrame(texts[body, :width], body, _distinct_names(texts[heading_rows[-1], :width]))

    # A unit often stands alone above the numbers, perhaps after the first lines of the table.
    above = [row for row in range(first_row) if row not in heading_rows]
    units = [row for row in body[~has_numbers.to_numpy()] if is_filled[row, width:].sum() == 1]
    context = [*sheet.titles, *texts[above].ravel(), *row_names, *texts[units[:1], width:].ravel()]
    titles = [*sheet.titles, *(next(filter(None, texts[row])) for row in above if is_filled[row, :width].any())]
    return Axes(rows, columns, titles[:_TITLE_LINES], list(dict.fromkeys(filter(None, context))), has_numbers)


def _is_heading(texts: Array) -> bool:
    """Tell whether a row's numbers are headings: years, or the ranks of groups from 1 upwards."""
    numbers = [text for text in texts[1:] if looks_like_number(text)]
    are_ranks = len(numbers) > 3 and numbers == [str(rank) for rank in range(1, len(numbers) + 1)]
    return are_ranks or all(YEAR.fullmatch(text) for text in numbers)


def _is_all_missing(sheet: Sheet, row: int, width: int) -> bool:
    return bool(np.isin(sheet.kinds[row, width:], (CellKind.EMPTY, CellKind.MISSING)).all())


def _refuse_numbers_before_labels(sheet: Sheet, texts: Array, heading_rows: list[int], width: int) -> None:
    """Refuse a group's numbers among the first ``width`` columns, where they would be taken for codes."""
    for row, cells in enumerate(texts):
        groups = quantile_names(list(cells)) if row in heading_rows else None
        counts_households = any(LINE_PATTERNS["households"].fullmatch(bare_label(text)) for text in cells)
        has_count_on_left = row not in heading_rows and counts_households and any(map(looks_like_number, cells[:width]))
        if has_count_on_left or (groups and any(groups[:width])):
            raise InputError(f"{sheet.place(row)}: the labels must stand to the left of all the groups' numbers")


def _refuse_other_order(sheet: Sheet, texts: Array, heading_rows: list[int], body: Array) -> None:
    """Refuse headings that are repeated further down with the groups in other columns."""
    known = [quantile_names(list(texts[row])) for row in heading_rows]
    for row in body:
        has_words = any(re.search(r"[^\W\d]{2}", text) for text in texts[row])
        names = quantile_names(list(texts[row])) if has_words else None
        if names is not None and any(known) and names not in known:
            raise InputError(
                f"{sheet.place(row)}: the groups stand in other columns here than at the top. Keep one table."
            )


def _distinct_names(names: Array | list[str]) -> list[str]:
    """Return names for the dimensions, with a number for any that is empty or stands twice."""
    # Eurostat's corner cell, as in "geo\\TIME_PERIOD", names the dimension of the columns too.
    texts = [name.partition("\\")[0] for name in names]
    return [text if text and texts.count(text) == 1 else f"heading {number}" for number, text in enumerate(texts, 1)]
