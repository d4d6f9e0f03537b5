"""Find a square matrix in a sheet: the same accounts, named across a row and down a column."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from calibration.tables.cells import Kind, folded
from calibration.tables.header import HEADER_ROWS
from calibration.tables.periods import calendar_period
from calibration.tables.sheets import Sheet
from calibration.tables.table import carried

MAX_ACCOUNTS = 10_000
_LABEL_COLUMNS = 30
# The most rows or columns that one matrix's names take.
_LEVELS = 3


@dataclass(frozen=True)
class Corner:
    row: int
    column: int
    accounts: int
    is_text: bool
    """Whether the accounts have names, and not just numbers."""


def corner_of(sheet: Sheet) -> Corner | None:
    """Where most names meet. Of a matrix's levels of names, the one nearest the numbers."""
    height, width = sheet.grid.shape
    if width < 3 or height > 5 * width + HEADER_ROWS:
        return None
    down = [_folded(sheet, sheet.grid[:, column]) for column in range(min(_LABEL_COLUMNS, width - 2))]
    found = []
    for row in range(min(HEADER_ROWS, height - 2)):
        across, kinds = _folded(sheet, sheet.grid[row]), sheet.kinds[row]
        for column, labels in enumerate(down):
            names = list(filter(None, across[column + 1 :]))
            is_text = 2 * int((kinds[column + 1 :] == Kind.TEXT).sum()) >= len(names)
            if accounts := _shared(names, list(filter(None, labels[row + 1 :])), is_text):
                found.append(Corner(row, column, accounts, is_text))
    if not found:
        return None
    most = max(corner.accounts for corner in found)
    best = [corner for corner in found if corner.accounts >= most - 1]
    # Of two matrices in one sheet, the first: the other then shows as accounts that are named twice.
    near = [each for each in best if each.row - best[0].row < _LEVELS and abs(each.column - best[0].column) < _LEVELS]
    return max(near, key=lambda each: (each.is_text, each.accounts, each.row, each.column))


def _folded(sheet: Sheet, ids: np.ndarray) -> list[str]:
    return [folded(text) for text in sheet.texts(ids)]


def _shared(across: list[str], down: list[str], is_text: bool) -> int:
    shared = set(across).intersection(down)
    if len(shared) < max(2, len(set(across)) / 2) or all(map(calendar_period, shared)):
        return 0
    # Values may be the same by chance, but not all of them, in order.
    return len(shared) if is_text or (len(shared) == len(across) and down[: len(across)] == across) else 0


def names_at(sheet: Sheet, corner: Corner) -> tuple[dict[int, str], dict[int, str]]:
    """Return the names by row and by column.

    Under a header with several levels, a name that two groups have gets its group's name in front, as in J_AGR.
    """
    rows = np.arange(corner.row + 1, len(sheet.grid))
    columns = np.arange(corner.column + 1, sheet.grid.shape[1])
    down = sheet.texts(sheet.grid[rows, corner.column]).tolist()
    across = sheet.texts(sheet.grid[corner.row, columns]).tolist()
    repeated = _repeated(across)

    # Each entry counts levels outwards from the names. The fewest levels that tell the accounts apart are used.
    for levels in ((1,), (2,), (2, 1)) if repeated else ():
        if max(levels) > min(corner.row, corner.column):
            break
        row_groups = [carried(sheet.texts(sheet.grid[rows, corner.column - level])) for level in levels]
        column_groups = [carried(sheet.texts(sheet.grid[corner.row - level, columns])) for level in levels]
        grouped_down = _with_groups(down, row_groups, repeated)
        grouped_across = _with_groups(across, column_groups, repeated)
        # What stands above may be a title, and no level of names.
        is_a_level = len(set(grouped_down) & set(grouped_across)) >= corner.accounts
        accounts = [name for name in grouped_across if name in grouped_down]
        if is_a_level and not _repeated(accounts):
            down = grouped_down
            across = grouped_across
            break
    return dict(zip(rows.tolist(), down, strict=True)), dict(zip(columns.tolist(), across, strict=True))


def _repeated(names: list[str]) -> set[str]:
    counts = Counter(folded(name) for name in names if name)
    return {name for name, count in counts.items() if count > 1}


def _with_groups(names: list[str], levels: list, repeated: set[str]) -> list[str]:
    """Put the names of its groups, one from each level, in front of each repeated name."""
    return [
        "_".join([*filter(None, groups), name]) if folded(name) in repeated else name
        for name, *groups in zip(names, *levels, strict=True)
    ]
