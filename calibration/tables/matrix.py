"""Find a square matrix in a sheet: the same accounts, named across a row and down a column."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.tables.cells import DECIMALS, Kind, folded
from calibration.tables.formats import Sheets
from calibration.tables.header import HEADER_ROWS
from calibration.tables.headings import meaning
from calibration.tables.layout import carried
from calibration.tables.periods import calendar_period
from calibration.tables.sheets import Sheet
from cge.common.arrays import Array
from cge.common.errors import InputError, check_names, listing, require

MAX_ACCOUNTS = 10_000
_LABEL_COLUMNS = 30
_SUMS = re.compile(
    r"((grand|row|col|column) ?)?(tot|totals?|totalt|totaux|sums?|summe|summa|i alt|insgesamt|gesamt|yhteensä)"
    r"( ?(receipts|payments|income|expenditures?|spending|rows?|col|columns?))?"
)
_CHECKS = re.compile(r"diff\w*\.?|check\w*|errors?|gap|imbalance")


@dataclass(frozen=True, eq=False)
class Matrix:
    table: pd.DataFrame
    """A row receives what a column pays."""
    sheet: Sheet
    passed_over: list[str]


@dataclass(frozen=True)
class _Corner:
    accounts: int
    row: int
    column: int


def _corner(sheet: Sheet) -> _Corner | None:
    """Where a row's names meet the same names in a column. Of two that share as many, the one nearest the numbers."""
    grid, found = sheet.grid[: MAX_ACCOUNTS + HEADER_ROWS], []
    if grid.shape[1] < 3 or len(sheet.grid) > 5 * grid.shape[1] + HEADER_ROWS:
        return None
    down = [sheet.texts(grid[:, column]) for column in range(min(_LABEL_COLUMNS, grid.shape[1] - 2))]
    for row in range(min(HEADER_ROWS, len(grid) - 2)):
        across = [folded(text) for text in sheet.texts(grid[row])]
        is_text = sheet.kinds[row] == Kind.TEXT
        for column, labels in enumerate(down):
            names = {name for name in across[column + 1 :] if name}
            numbered = not is_text[column + 1 :].any() and len(names) == np.count_nonzero(grid[row, column + 1 :])
            if len(names) < 2 or not (
                numbered or 2 * is_text[column + 1 :].sum() >= np.count_nonzero(grid[row, column + 1 :])
            ):
                continue
            shared = names.intersection(map(folded, labels[row + 1 :]))
            if len(shared) >= max(2, 0.5 * len(names)) and not all(map(calendar_period, shared)):
                in_order = [folded(text) for text in labels[row + 1 :] if text][: len(names)] == [
                    name for name in across[column + 1 :] if name
                ]
                if not numbered or in_order:
                    found.append(
                        (
                            len(shared),
                            not numbered,
                            -row if numbered else row,
                            -column if numbered else column,
                            _Corner(len(shared), row, column),
                        )
                    )
    return max(found, key=lambda each: each[:4])[4] if found else None


def _candidates(sheets: Sheets, name: str | None) -> dict[str, _Corner]:
    require(name, str | None, "the sheet", "a name")
    if name and list(sheets) != [""]:
        check_names([name], sheets, "sheet")
    names = [each for each in sheets if each == name] or [each for each in sheets if folded(each) == "sam"] or sheets
    return {each: corner for each in names if (corner := _corner(sheets[each]()))}


def has_matrix(sheets: Sheets, name: str | None) -> bool:
    """Not if it is a table of consumption, whose headings may come again as labels."""
    return any(
        not any(meaning(cell) == "year" for cell in sheets[each]().row(corner.row))
        for each, corner in _candidates(sheets, name).items()
    )


def read_matrix(sheets: Sheets, name: str | None, decimal: str | None, known: Iterable[str] = ()) -> Matrix:
    """An empty cell is 0. An account is spelt as in ``known``, or else as in its row."""
    check_names(filter(None, [decimal]), DECIMALS, "decimal mark")
    found = _candidates(sheets, name)
    if not found:
        raise InputError("no header found: the same accounts must be named across one row and down one column")
    # A matrix is often published beside a summary of itself.
    largest = max(corner.accounts for corner in found.values())
    found = {title: corner for title, corner in found.items() if 3 * corner.accounts > largest}
    if len(found) > 1:
        raise InputError(
            f'several sheets hold a matrix: {listing(found)}. Choose one with --sheet "{next(iter(found))}".'
        )
    ((title, corner),) = found.items()
    sheet = sheets[title]()
    rows, columns = _names(sheet, corner)
    spelling = {folded(each): each for each in (*rows.values(), *known)}
    row_of, column_of = (_places(sheet, names, corner, is_row) for names, is_row in ((rows, True), (columns, False)))
    accounts = [account for account in column_of if account in row_of]
    if len(accounts) > MAX_ACCOUNTS:
        raise InputError(f"there are {len(accounts):,} accounts; the limit is {MAX_ACCOUNTS:,}")
    at_rows, at_columns = (np.array([places[account] for account in accounts], int) for places in (row_of, column_of))
    mark = DECIMALS.get(decimal or "") or _decimal_mark(sheet, at_rows, at_columns)
    values = _values(sheet, at_rows, at_columns, mark)
    if len(values) > 2 and np.abs(values[-1]).sum() and _is_total(values):
        values, accounts, at_rows, at_columns = values[:-1, :-1], accounts[:-1], at_rows[:-1], at_columns[:-1]
    passed_over = _the_rest(sheet, corner, (rows, columns), (at_rows, at_columns), values, mark)
    names = [spelling[account] for account in accounts]
    return Matrix(pd.DataFrame(values, names, names), sheet, passed_over)


def _names(sheet: Sheet, corner: _Corner) -> tuple[dict[int, str], dict[int, str]]:
    """By row and by column. A name that two groups of a two-level header have gets its group's, as in J_AGR."""
    rows, columns = np.arange(corner.row + 1, len(sheet.grid)), np.arange(corner.column + 1, sheet.grid.shape[1])
    down, across = sheet.texts(sheet.grid[rows, corner.column]), sheet.texts(sheet.grid[corner.row, columns])
    twice = {
        name for name, count in Counter(map(folded, filter(None, across))).items() if count > 1 and not _is_sum(name)
    }
    if twice and corner.row and corner.column:
        groups = sheet.texts(sheet.grid[rows, corner.column - 1]), sheet.texts(sheet.grid[corner.row - 1, columns])
        down, across = (
            np.array(
                [
                    f"{group}_{name}" if group and folded(name) in twice else name
                    for group, name in zip(carried(above), names, strict=True)
                ],
                object,
            )
            for above, names in zip(groups, (down, across), strict=True)
        )
    return dict(zip(rows.tolist(), down, strict=True)), dict(zip(columns.tolist(), across, strict=True))


def _is_sum(name: str) -> bool:
    return bool(_SUMS.fullmatch(folded(name)))


def _places(sheet: Sheet, names: dict[int, str], corner: _Corner, is_row: bool) -> dict[str, int]:
    places: dict[str, int] = {}
    for at, name in names.items():
        if not name or _is_sum(name) or places.setdefault(folded(name), at) == at:
            continue
        # A legend under the matrix names the accounts again.
        if not is_row or (sheet.kinds[at, corner.column + 1 :] >= Kind.NUMBER).any():
            raise InputError(
                f"{sheet.place(at) if is_row else sheet.place(corner.row, at)}: the account '{name}' is named twice"
            )
    return places


def _decimal_mark(sheet: Sheet, rows: Array, columns: Array) -> str:
    """Where "3,137" could be either, the mark with which the accounts come much nearer to balance."""
    places = [each.ravel() for each in np.meshgrid(rows, columns, indexing="ij")]
    if mark := sheet.decimal_mark(*places):
        return mark
    tables = {mark: _values(sheet, rows, columns, mark) for mark in ".,"}
    gap = {
        mark: np.abs(each.sum(axis=0) - each.sum(axis=1)).sum() / np.abs(each).sum() for mark, each in tables.items()
    }
    best, other = sorted(gap, key=gap.__getitem__)
    if gap[other] > 20 * gap[best] + 1e-6:
        return best
    raise sheet.open_decimal_mark(*places)


def _values(sheet: Sheet, rows: Array, columns: Array, mark: str) -> Array:
    ids = sheet.grid[np.ix_(rows, columns)]
    # Accountants' formats show 0 as a dash.
    is_nil = (ids == 0) | np.isin(ids, np.flatnonzero((sheet.cells == "-") | (sheet.cells == "–")))
    values = np.where(is_nil, 0.0, sheet.values(ids, mark))
    for row, column in np.argwhere(np.isnan(values))[:1]:
        place = sheet.place(rows[row], columns[column])
        raise InputError(f"{place}: '{sheet.cells[ids[row, column]]}' is not a number; leave a cell empty for 0")
    return values


def _agrees(line: Array, sums: Array, size: Array) -> bool:
    """To within what rounding each cell does to a sum."""
    return bool(
        (
            np.abs(line - sums) <= 0.01 * size + 0.5 * np.sqrt(len(line)) * (line % 1 == 0).all() * (size.max() > 100)
        ).all()
    )


def _is_total(values: Array) -> bool:
    """Whether the last account is the sum of the others, under a name that is not known."""
    inner = values[:-1, :-1]
    sides = (values[-1, :-1], inner.sum(axis=0)), (values[:-1, -1], inner.sum(axis=1))
    return len(inner) > 2 and all(_agrees(line, sums, np.abs(sums)) for line, sums in sides)


def _the_rest(
    sheet: Sheet,
    corner: _Corner,
    names: tuple[dict[int, str], dict[int, str]],
    used: tuple[Array, Array],
    values: Array,
    mark: str,
) -> list[str]:
    """Rows and columns that are no account must be totals, checks or remarks, or an account would be lost."""
    receipts, payments = values.sum(axis=1), values.sum(axis=0)
    size, passed = np.maximum(np.abs(values).sum(axis=1), np.abs(values).sum(axis=0)), []
    for side, (named, own) in enumerate(zip(names, used, strict=True)):
        for at in sorted(named.keys() - set(own.tolist())):
            line = sheet.values(sheet.grid[used[0], at] if side else sheet.grid[at, used[1]], mark)
            name, known = named[at], np.nan_to_num(line)
            if not name and np.isnan(line).all():
                continue
            is_check = _is_sum(name) or (at > own.max() and _CHECKS.fullmatch(folded(name)))
            # Only a sum is known by its numbers: a gap could as well be an account whose name is misspelt.
            is_sum = _agrees(known, receipts if side else payments, size) or (
                not name and _agrees(known, 0 * known, size)
            )
            if known.any() and not (is_check or (is_sum and not own.min() < at < own.max())):
                place = sheet.place(corner.row, at) if side else sheet.place(at)
                what, other = ("column", "row") if side else ("row", "column")
                cause = (
                    f"the {what} '{name}' has no {other}" if name else f"this {what} has values, but no account's name"
                )
                raise InputError(f"{place}: {cause}. If it is a total or a check, call it 'total' or 'check'.")
            passed += [name[:40]] if name else []
    return list(dict.fromkeys(passed))
