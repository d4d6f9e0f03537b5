"""Read a social accounting matrix (SAM), and make sure that what stands around it in the sheet is no part of it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.tables.layout.matrix_corner import MAX_ACCOUNTS, Corner, account_names, find_corner
from calibration.tables.opening.formats import Sheets
from calibration.tables.opening.sheets import Sheet
from calibration.tables.vocabulary.cells import DECIMALS, CellKind, fold_name, number_of, text_of
from calibration.tables.vocabulary.headings import usual_role
from cge.common.arrays import Array
from cge.common.errors import InputError, check_names, listing, require

_TOTAL = re.compile(
    r"(?P<word_before>\w+ )??"
    r"((grand|row|col|column) ?)?(tot|totals?|totalt|totaux|sums?|summe|summa|i alt|insgesamt|gesamt|yhteensä)"
    r"( ?(receipts|payments|income|expenditures?|spending|rows?|col|columns?))?"
)
_SUBTOTAL = re.compile(r"sub[- ]?total.*")
_CHECK = re.compile(r"diff\w*\.?|check\w*|errors?|gap|imbalance")

# The two sides of a matrix. Each is also the NumPy axis along which a total on that side adds up.
_ROWS = 0
_COLUMNS = 1
_SIDES = (_ROWS, _COLUMNS)
_SIDE_WORDS = {_ROWS: "row", _COLUMNS: "column"}


@dataclass(frozen=True, eq=False)
class Matrix:
    """A square matrix of accounts, with a record of how it was read."""

    table: pd.DataFrame
    """A row receives what a column pays."""
    sheet: str
    passed_over: list[str]
    """The names of the rows and columns that are no accounts."""
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class _ExtraLine:
    """A row or a column of the sheet that is no account."""

    side: int
    position: int
    """The index of the row or the column in the sheet."""
    name: str
    numbers: Array
    """Its number beside each account, with 0 where it has none."""


def _corners_by_sheet(sheets: Sheets, sheet_name: str | None) -> dict[str, Corner]:
    """Look for a matrix in the sheet that is named, or else in one called SAM, or else in all."""
    require(sheet_name, str | None, "the sheet", "a name")
    if sheet_name and list(sheets) != [""]:
        check_names([sheet_name], sheets, "sheet")
    named = [name for name in sheets if name == sheet_name]
    called_sam = [name for name in sheets if fold_name(name) == "sam"]
    corners = {}
    for name in named or called_sam or sheets:
        if corner := find_corner(sheets[name]()):
            corners[name] = corner
    return corners


def has_matrix(sheets: Sheets, sheet_name: str | None) -> bool:
    """Tell whether a file of unknown kind holds a matrix."""
    corners = _corners_by_sheet(sheets, sheet_name)
    return any(_looks_like_matrix(sheets[name](), corner) for name, corner in corners.items())


def _looks_like_matrix(sheet: Sheet, corner: Corner) -> bool:
    """Tell whether too many names are in both the corner's row and its column for that to be chance.

    In a table of consumption, a heading may come again as a label, and a flag in both a row and a column.
    """
    header = sheet.row(corner.row)
    if "year" in map(usual_role, header):
        return False
    names = [text_of(cell) for cell in header[corner.column + 1 :] if text_of(cell)]
    are_distinct = len(set(names)) == len(names)
    return corner.account_count >= 6 or (corner.account_count >= 3 and are_distinct)


def read_matrix(sheets: Sheets, name: str | None, decimal: str | None, known: Iterable[str] = ()) -> Matrix:
    """Read the file's matrix, from the sheet ``name`` if that is given.

    An empty cell is 0. An account is spelt as in ``known``, or else as in its row. ``decimal`` is the user's decimal
    mark, a key of ``DECIMALS``; without it the mark is inferred.
    """
    check_names(filter(None, [decimal]), DECIMALS, "decimal mark")
    corners = _corners_by_sheet(sheets, name)
    if not corners:
        raise InputError("no header found: the same accounts must be named across one row and down one column")
    # A matrix is often published beside a summary of itself, so one with at most a third of the accounts is ignored.
    most_accounts = max(corner.account_count for corner in corners.values())
    candidates = [sheet_name for sheet_name, corner in corners.items() if 3 * corner.account_count > most_accounts]
    first = candidates[0]
    if len(candidates) > 1:
        raise InputError(f'several sheets hold a matrix: {listing(candidates)}. Choose one with --sheet "{first}".')
    return _MatrixReader(sheets[first](), corners[first]).read(DECIMALS.get(decimal or ""), known)


def _is_total(name: str) -> bool:
    """Tell whether the name is that of a grand total."""
    match = _TOTAL.fullmatch(fold_name(name))
    if not match:
        return False
    # Before the word may stand the group of a two-level header, but not a word of an account's own name.
    word_before = match["word_before"]
    return not word_before or "_" in name or word_before.strip() in ("grand", "row", "col", "column")


def _is_total_or_subtotal(name: str) -> bool:
    return _is_total(name) or bool(_SUBTOTAL.fullmatch(fold_name(name)))


class _MatrixReader:
    """Reads the matrix at one corner of a sheet.

    In the methods, ``positions`` holds each account's row and column in the sheet, with shape (sides, accounts), and
    ``values`` holds the matrix, with shape (accounts, accounts).
    """

    def __init__(self, sheet: Sheet, corner: Corner) -> None:
        self._sheet = sheet
        self._corner = corner
        # For each side, the names by their row or column in the sheet.
        self._names = account_names(sheet, corner)

    def read(self, decimal: str | None, known_names: Iterable[str]) -> Matrix:
        """Read the accounts that have both a row and a column, and account for every other row and column."""
        row_of = self._account_positions(_ROWS)
        column_of = self._account_positions(_COLUMNS)
        accounts = [account for account in column_of if account in row_of]
        if not 0 < len(accounts) <= MAX_ACCOUNTS:
            raise InputError(f"there are {len(accounts):,} accounts; the limit is {MAX_ACCOUNTS:,}")
        positions = np.array([[row_of[account], column_of[account]] for account in accounts]).T

        decimal = decimal or self._infer_decimal_mark(positions)
        values = self._read_values(positions, decimal)
        if _ends_in_totals(values):
            values = values[:-1, :-1]
            accounts = accounts[:-1]
            positions = positions[:, :-1]
        spelling = {fold_name(name): name for name in (*self._names[_ROWS].values(), *known_names)}
        names = [spelling[account] for account in accounts]
        table = pd.DataFrame(values, names, names)

        extra_lines = self._extra_lines(positions, decimal)
        unexplained = [line for line in extra_lines if not _is_explained(line, values, positions)]
        totals = [line for line in extra_lines if _is_total(line.name) and line.position > positions[line.side].max()]
        warnings = [
            *self._sheet.warnings,
            *self._unread_line_warnings(unexplained, values, positions),
            *_stated_total_warnings(table, totals),
        ]
        passed_over = dict.fromkeys(line.name[:40] for line in extra_lines if line.name)
        return Matrix(table, self._sheet.name, list(passed_over), warnings)

    def _place(self, side: int, position: int) -> str:
        """Name a row, or the heading of a column, for a message."""
        return self._sheet.place(position) if side == _ROWS else self._sheet.place(self._corner.row, position)

    def _account_positions(self, side: int) -> dict[str, int]:
        """Return the position of each name on one side, without totals, and refuse a name that is there twice."""
        positions: dict[str, int] = {}
        for position, name in self._names[side].items():
            if not name or _is_total_or_subtotal(name):
                continue
            if fold_name(name) not in positions:
                positions[fold_name(name)] = position
            # A legend under the matrix may name the accounts again, but it has no numbers.
            elif side == _COLUMNS or (self._sheet.kinds[position, self._corner.column + 1 :] >= CellKind.NUMBER).any():
                raise InputError(
                    f"{self._place(side, position)}: the account '{name}' is named twice. If the sheet holds several "
                    "matrices, give each a sheet of its own."
                )
        return positions

    def _infer_decimal_mark(self, positions: Array) -> str:
        """Return the mark that the numbers show, or else the one under which the accounts come far nearer balance."""
        rows, columns = (indices.ravel() for indices in np.meshgrid(*positions, indexing="ij"))
        if mark := self._sheet.decimal_mark(rows, columns):
            return mark
        imbalance = {}
        for mark in ".,":
            values = self._read_values(positions, mark)
            imbalance[mark] = np.abs(values.sum(axis=0) - values.sum(axis=1)).sum() / np.abs(values).sum()
        better, worse = sorted(imbalance, key=imbalance.__getitem__)
        if imbalance[worse] > 20 * imbalance[better] + 1e-6:
            return better
        raise self._sheet.ambiguous_decimal_error(rows, columns)

    def _read_values(self, positions: Array, decimal: str) -> Array:
        """Read the accounts' cells, and refuse one that is neither empty nor a number."""
        ids = self._sheet.grid[np.ix_(*positions)]
        # The id 0 stands for an empty cell.
        values = np.where(ids == 0, 0.0, self._sheet.values(ids, decimal))
        is_unread = np.isnan(values)
        amounts = self._sheet.map_cells(lambda cell: _accountants_number(text_of(cell), decimal), ids[is_unread])
        values[is_unread] = amounts.astype(float)

        faults = np.argwhere(np.isnan(values))
        if len(faults):
            receiver, payer = faults[0]
            row = positions[_ROWS, receiver]
            column = positions[_COLUMNS, payer]
            raise InputError(
                f"{self._sheet.place(row, column)}: '{self._sheet.cell(row, column)}' is not a number; leave a cell "
                "empty for 0"
            )
        return values

    def _extra_lines(self, positions: Array, decimal: str) -> list[_ExtraLine]:
        """Return the rows, and then the columns, that are no accounts."""
        grid = self._sheet.grid
        lines = []
        for side in _SIDES:
            names = self._names[side]
            for position in sorted(names.keys() - set(positions[side].tolist())):
                ids = grid[position, positions[_COLUMNS]] if side == _ROWS else grid[positions[_ROWS], position]
                numbers = np.nan_to_num(self._sheet.values(ids, decimal))
                lines.append(_ExtraLine(side, position, names[position], numbers))
        return lines

    def _unread_line_warnings(self, lines: list[_ExtraLine], values: Array, positions: Array) -> list[str]:
        """Warn of rows and columns of numbers beside the matrix, and refuse any that may be one of its accounts.

        A line is beside the matrix if a total stands between them, or if the accounts balance without it.
        """
        is_balanced = _agree_within_rounding(values.sum(axis=0), values.sum(axis=1), values).all()
        # A row and a column that both lack a partner are most likely one account under two spellings.
        are_on_one_side = len({line.side for line in lines}) == 1
        warnings = []
        for line in lines:
            last_account = positions[line.side].max()
            follows_total = any(
                _is_total(name)
                for position, name in self._names[line.side].items()
                if last_account < position < line.position
            )
            if not (follows_total or (_is_outside(line, positions) and is_balanced and are_on_one_side)):
                raise self._lost_account_error(line, positions)
            subject = _SIDE_WORDS[line.side]
            if line.name:
                subject += f" '{line.name}'"
            numbers = listing((f"{number:g}" for number in line.numbers[line.numbers != 0]), 3)
            warnings.append(
                f"{self._place(line.side, line.position)}: the {subject} stands beside the matrix, and its numbers are "
                f"not read: {numbers}. If it is an account, it needs a row and a column of the same name."
            )
        return warnings

    def _lost_account_error(self, line: _ExtraLine, positions: Array) -> InputError:
        """Return the error for a line that has no partner, with the name that may have been meant for it."""
        other_side = _COLUMNS if line.side == _ROWS else _ROWS
        word = _SIDE_WORDS[line.side]
        other_word = _SIDE_WORDS[other_side]
        if line.name:
            cause = f"the {word} '{line.name}' has no {other_word}"
        else:
            cause = f"this {word} has values, but no account's name"
        unmatched_names = [
            name
            for position, name in self._names[other_side].items()
            if name and position not in positions[other_side] and not _is_total(name)
        ]
        hint = f" No {word} is named as the {other_word} '{unmatched_names[0]}'." if unmatched_names else ""
        place = self._place(line.side, line.position)
        return InputError(f"{place}: {cause}.{hint} Correct the name, or call it 'total' or 'check' if it is one.")


def _is_outside(line: _ExtraLine, positions: Array) -> bool:
    """Tell whether the line stands before all the accounts on its side, or after them all."""
    account_positions = positions[line.side]
    return not account_positions.min() < line.position < account_positions.max()


def _is_explained(line: _ExtraLine, values: Array, positions: Array) -> bool:
    """Tell whether a row or a column that is no account is a total, a check, a remark or a numbering."""
    if not line.numbers.any() or _is_total_or_subtotal(line.name):
        return True
    if not _is_outside(line, positions):
        return False
    if _CHECK.fullmatch(fold_name(line.name)):
        return True
    # Only a sum is known by its numbers: a gap could as well be an account whose name is misspelt.
    if _agree_within_rounding(line.numbers, values.sum(axis=line.side), values).all():
        return True
    is_nearly_zero = _agree_within_rounding(line.numbers, np.zeros_like(line.numbers), values).all()
    counts_accounts = (np.diff(line.numbers) == 1).all()
    return not line.name and bool(is_nearly_zero or counts_accounts)


def _accountants_number(text: str, decimal: str) -> float | None:
    """Read a number as accountants write it, with dashes for 0 and brackets for a minus."""
    if re.fullmatch("[-–—−]+", text):
        return 0.0
    if text.startswith("(") and text.endswith(")"):
        return number_of(f"-{text[1:-1]}", decimal)
    return None


def _agree_within_rounding(stated: Array, sums: Array, values: Array) -> Array:
    """Mark the accounts whose two numbers differ by at most 1% of the account's size, plus what rounding adds.

    ``stated`` and ``sums`` have one entry for each account of the matrix ``values``. If its cells look rounded to whole
    numbers, each may be off by 0.5, and the error of a sum grows with the square root of the number of cells.
    """
    account_sizes = np.maximum(np.abs(values).sum(axis=0), np.abs(values).sum(axis=1))
    is_rounded = (values % 1 == 0).all() and account_sizes.max() > 100
    rounding_error = 0.5 * np.sqrt(len(stated)) if is_rounded else 0.0
    return np.abs(stated - sums) <= 0.01 * account_sizes + rounding_error


def _ends_in_totals(values: Array) -> bool:
    """Tell whether the last account is the sum of the others, under a name that is not known."""
    others = values[:-1, :-1]
    if len(others) <= 2:
        return False
    last_lines = {_ROWS: values[-1, :-1], _COLUMNS: values[:-1, -1]}
    return all(
        numbers.any() and _agree_within_rounding(numbers, others.sum(axis=side), others).all()
        for side, numbers in last_lines.items()
    )


def _stated_total_warnings(table: pd.DataFrame, totals: list[_ExtraLine]) -> list[str]:
    """Warn of the accounts whose stated total is the sum of neither their row nor their column."""
    values = table.to_numpy()
    is_wrong = np.zeros(len(table), bool)
    for total in totals:
        is_column_sum = _agree_within_rounding(total.numbers, values.sum(axis=0), values)
        is_row_sum = _agree_within_rounding(total.numbers, values.sum(axis=1), values)
        is_wrong |= (total.numbers != 0) & ~is_column_sum & ~is_row_sum
    if not is_wrong.any():
        return []
    return [f"The cells do not add up to the totals that are stated for {listing(table.index[is_wrong])}."]
