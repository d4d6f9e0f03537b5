"""Find a square matrix in a sheet: the same accounts, named across a row and down a column."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from calibration.tables.layout.header import HEADER_ROWS
from calibration.tables.layout.table import forward_fill
from calibration.tables.opening.sheets import Sheet
from calibration.tables.vocabulary.cells import CellKind, fold_name
from calibration.tables.vocabulary.periods import calendar_period
from cge.common.arrays import Array

MAX_ACCOUNTS = 10_000
_LABEL_COLUMNS = 30
"""The number of columns on the left in which the accounts' names are looked for."""
_MOST_LEVELS = 3
"""The most rows or columns that one matrix's names take."""


@dataclass(frozen=True)
class Corner:
    """The cell where a matrix's row of names meets its column of names."""

    row: int
    column: int
    account_count: int
    """The number of names that are both in the row and in the column."""
    is_text: bool
    """Whether the accounts have names, and not just numbers."""


def find_corner(sheet: Sheet) -> Corner | None:
    """Return the corner where most names meet. Of a matrix's levels of names, take the one nearest the numbers."""
    corners = _possible_corners(sheet)
    if not corners:
        return None
    most_accounts = max(corner.account_count for corner in corners)
    largest = [corner for corner in corners if corner.account_count >= most_accounts - 1]
    # Of two matrices in one sheet, the first: the other then shows as accounts that are named twice.
    first = largest[0]
    levels = [
        corner
        for corner in largest
        if corner.row - first.row < _MOST_LEVELS and abs(corner.column - first.column) < _MOST_LEVELS
    ]
    return max(levels, key=lambda corner: (corner.is_text, corner.account_count, corner.row, corner.column))


def _possible_corners(sheet: Sheet) -> list[Corner]:
    """Return, row by row, each cell that has the same names to its right as below it."""
    height, width = sheet.grid.shape
    # A sheet far taller than it is wide is not searched for a square matrix.
    if width < 3 or height > 5 * width + HEADER_ROWS:
        return []
    label_columns = [_folded_texts(sheet, sheet.grid[:, column]) for column in range(min(_LABEL_COLUMNS, width - 2))]
    corners = []
    for row in range(min(HEADER_ROWS, height - 2)):
        row_texts = _folded_texts(sheet, sheet.grid[row])
        for column, column_texts in enumerate(label_columns):
            across = list(filter(None, row_texts[column + 1 :]))
            down = list(filter(None, column_texts[row + 1 :]))
            text_count = int((sheet.kinds[row, column + 1 :] == CellKind.TEXT).sum())
            is_text = 2 * text_count >= len(across)
            if account_count := _count_shared_names(across, down, is_text):
                corners.append(Corner(row, column, account_count, is_text))
    return corners


def _folded_texts(sheet: Sheet, ids: Array) -> list[str]:
    return [fold_name(text) for text in sheet.texts(ids)]


def _count_shared_names(across: list[str], down: list[str], is_text: bool) -> int:
    """Count the names in both lists, or return 0 if they are too few or cannot be accounts."""
    shared = set(across).intersection(down)
    if len(shared) < max(2, len(set(across)) / 2) or all(map(calendar_period, shared)):
        return 0
    if is_text:
        return len(shared)
    # Values may be the same by chance, but not all of them, in order.
    are_identical = len(shared) == len(across) and down[: len(across)] == across
    return len(shared) if are_identical else 0


def account_names(sheet: Sheet, corner: Corner) -> tuple[dict[int, str], dict[int, str]]:
    """Return the names down the corner's column by the sheet's row, and those across its row by the sheet's column.

    Under a header with several levels, a name that two groups have gets its group's name in front, as in J_AGR.
    """
    rows = np.arange(corner.row + 1, len(sheet.grid))
    columns = np.arange(corner.column + 1, sheet.grid.shape[1])
    down = sheet.texts(sheet.grid[rows, corner.column]).tolist()
    across = sheet.texts(sheet.grid[corner.row, columns]).tolist()
    repeated = _repeated_names(across)

    # Each entry counts levels outwards from the names. The fewest levels that tell the accounts apart are used.
    for levels in ((1,), (2,), (2, 1)):
        if not repeated or max(levels) > min(corner.row, corner.column):
            break
        row_groups = [forward_fill(sheet.texts(sheet.grid[rows, corner.column - level])) for level in levels]
        column_groups = [forward_fill(sheet.texts(sheet.grid[corner.row - level, columns])) for level in levels]
        grouped_down = _with_groups(down, row_groups, repeated)
        grouped_across = _with_groups(across, column_groups, repeated)
        # What stands above may be a title, and no level of names.
        is_a_level = len(set(grouped_down) & set(grouped_across)) >= corner.account_count
        accounts = [name for name in grouped_across if name in grouped_down]
        if is_a_level and not _repeated_names(accounts):
            down = grouped_down
            across = grouped_across
            break
    return dict(zip(rows.tolist(), down, strict=True)), dict(zip(columns.tolist(), across, strict=True))


def _repeated_names(names: list[str]) -> set[str]:
    counts = Counter(fold_name(name) for name in names if name)
    return {name for name, count in counts.items() if count > 1}


def _with_groups(names: list[str], levels: list[Array], repeated: set[str]) -> list[str]:
    """Put the names of its groups, one from each level, in front of each repeated name."""
    return [
        "_".join([*filter(None, groups), name]) if fold_name(name) in repeated else name
        for name, *groups in zip(names, *levels, strict=True)
    ]
