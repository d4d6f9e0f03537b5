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
    """By row and by column. A name that two groups of a two-level header have gets its group's, as in J_AGR."""
    rows, columns = np.arange(corner.row + 1, len(sheet.grid)), np.arange(corner.column + 1, sheet.grid.shape[1])
    down, across = sheet.texts(sheet.grid[rows, corner.column]), sheet.texts(sheet.grid[corner.row, columns])
    twice = {name for name, count in Counter(map(folded, filter(None, across))).items() if count > 1}

    def in_groups(names: np.ndarray, groups: np.ndarray) -> list[str]:
        pairs = zip(carried(sheet.texts(groups)), names, strict=True)
        return [f"{group}_{name}" if group and folded(name) in twice else name for group, name in pairs]

    if twice and corner.row and corner.column:
        grouped = (
            in_groups(down, sheet.grid[rows, corner.column - 1]),
            in_groups(across, sheet.grid[corner.row - 1, columns]),
        )
        # What stands above may be a title, and no level of names.
        if len(set(grouped[0]) & set(grouped[1])) >= corner.accounts:
            down, across = map(np.array, grouped)
    return dict(zip(rows.tolist(), down.tolist(), strict=True)), dict(
        zip(columns.tolist(), across.tolist(), strict=True)
    )
