"""Read a square matrix, and make sure that what stands around it is no part of it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.tables.cells import DECIMALS, Kind, folded, number_of, text_of
from calibration.tables.corner import MAX_ACCOUNTS, Corner, corner_of, names_at
from calibration.tables.formats import Sheets
from calibration.tables.headings import meaning
from calibration.tables.sheets import Sheet
from cge.common.arrays import Array
from cge.common.errors import InputError, check_names, listing, require

_TOTAL = re.compile(
    r"(\w+ )??((grand|row|col|column) ?)?(tot|totals?|totalt|totaux|sums?|summe|summa|i alt|insgesamt|gesamt|yhteensä)"
    r"( ?(receipts|payments|income|expenditures?|spending|rows?|col|columns?))?"
)
_SUBTOTAL = re.compile(r"sub[- ]?total.*")
_CHECK = re.compile(r"diff\w*\.?|check\w*|errors?|gap|imbalance")


@dataclass(frozen=True, eq=False)
class Matrix:
    table: pd.DataFrame
    """A row receives what a column pays."""
    sheet: str
    passed_over: list[str]
    warnings: list[str]


def _corners(sheets: Sheets, name: str | None) -> dict[str, Corner]:
    require(name, str | None, "the sheet", "a name")
    if name and list(sheets) != [""]:
        check_names([name], sheets, "sheet")
    names = [each for each in sheets if each == name] or [each for each in sheets if folded(each) == "sam"] or sheets
    return {each: corner for each in names if (corner := corner_of(sheets[each]()))}


def has_matrix(sheets: Sheets, name: str | None) -> bool:
    """Say whether a file of unknown kind holds a matrix."""
    return any(_looks_like_matrix(sheets[title](), corner) for title, corner in _corners(sheets, name).items())


def _looks_like_matrix(sheet: Sheet, corner: Corner) -> bool:
    """In a table of consumption, a heading may come again as a label, and a flag in both a row and a column."""
    header = sheet.row(corner.row)
    if "year" in map(meaning, header):
        return False
    names = [text_of(cell) for cell in header[corner.column + 1 :] if text_of(cell)]
    are_distinct = len(set(names)) == len(names)
    return corner.accounts >= 6 or (corner.accounts >= 3 and are_distinct)


def read_matrix(sheets: Sheets, name: str | None, decimal: str | None, known: Iterable[str] = ()) -> Matrix:
    """An empty cell is 0. An account is spelt as in ``known``, or else as in its row."""
    check_names(filter(None, [decimal]), DECIMALS, "decimal mark")
    if not (found := _corners(sheets, name)):
        raise InputError("no header found: the same accounts must be named across one row and down one column")
    # A matrix is often published beside a summary of itself.
    largest = max(corner.accounts for corner in found.values())
    title, *rivals = (title for title, corner in found.items() if 3 * corner.accounts > largest)
    if rivals:
        raise InputError(
            f'several sheets hold a matrix: {listing([title, *rivals])}. Choose one with --sheet "{title}".'
        )
    return _Reader(sheets[title](), found[title]).matrix(DECIMALS.get(decimal or ""), known)


def _is_total(name: str) -> bool:
    found = _TOTAL.fullmatch(folded(name))
    # Before the word may stand the group of a two-level header, but not a word of an account's own name.
    return bool(found and (not found[1] or "_" in name or found[1].strip() in ("grand", "row", "col", "column")))


class _Reader:
    """Side 0 is the rows, and side 1 the columns."""

    def __init__(self, sheet: Sheet, corner: Corner) -> None:
        self._sheet, self._corner, self._names = sheet, corner, names_at(sheet, corner)

    def matrix(self, mark: str | None, known: Iterable[str]) -> Matrix:
        row_of, column_of = self._places(0), self._places(1)
        accounts = [account for account in column_of if account in row_of]
        if not 0 < len(accounts) <= MAX_ACCOUNTS:
            raise InputError(f"there are {len(accounts):,} accounts; the limit is {MAX_ACCOUNTS:,}")
        used = np.array([[row_of[account], column_of[account]] for account in accounts]).T
        mark = mark or self._decimal_mark(used)
        values = self._values(used, mark)
        if _ends_in_totals(values):
            values, accounts, used = values[:-1, :-1], accounts[:-1], used[:, :-1]
        spelling = {folded(name): name for name in (*self._names[0].values(), *known)}
        names = [spelling[account] for account in accounts]
        table, others = pd.DataFrame(values, names, names), self._others(used, mark)
        unexplained = [other for other in others if not self._is_explained(*other, values, used)]
        left_out = self._left_out(unexplained, values, used)
        passed_over = dict.fromkeys(filter(None, (self._names[side][at][:40] for side, at, _ in others)))
        totals = [line for side, at, line in others if _is_total(self._names[side][at]) and at > used[side].max()]
        warnings = [*self._sheet.warnings, *left_out, *_unmet(table, totals)]
        return Matrix(table, self._sheet.name, list(passed_over), warnings)

    def _place(self, side: int, at: int) -> str:
        return self._sheet.place(self._corner.row, at) if side else self._sheet.place(at)

    def _places(self, side: int) -> dict[str, int]:
        places: dict[str, int] = {}
        for at, name in self._names[side].items():
            if not name or _is_total(name) or _SUBTOTAL.fullmatch(folded(name)):
                continue
            # A legend under the matrix may name the accounts again.
            has_numbers = side or (self._sheet.kinds[at, self._corner.column + 1 :] >= Kind.NUMBER).any()
            if places.setdefault(folded(name), at) != at and has_numbers:
                raise InputError(
                    f"{self._place(side, at)}: the account '{name}' is named twice. If the sheet holds several "
                    "matrices, give each a sheet of its own."
                )
        return places

    def _decimal_mark(self, used: Array) -> str:
        """Where "3,137" could be either, the mark with which the accounts come much nearer to balance."""
        places = [each.ravel() for each in np.meshgrid(*used, indexing="ij")]
        if mark := self._sheet.decimal_mark(*places):
            return mark
        gap = {}
        for mark in ".,":
            values = self._values(used, mark)
            gap[mark] = np.abs(values.sum(axis=0) - values.sum(axis=1)).sum() / np.abs(values).sum()
        best, other = sorted(gap, key=gap.__getitem__)
        if gap[other] > 20 * gap[best] + 1e-6:
            return best
        raise self._sheet.open_decimal_mark(*places)

    def _values(self, used: Array, mark: str) -> Array:
        ids = self._sheet.grid[np.ix_(*used)]
        values = np.where(ids == 0, 0.0, self._sheet.values(ids, mark))
        odd = np.isnan(values)
        values[odd] = self._sheet.each(lambda cell: _as_accountants_write(text_of(cell), mark), ids[odd]).astype(float)
        for row, column in np.argwhere(np.isnan(values))[:1]:
            place, cell = self._sheet.place(used[0, row], used[1, column]), self._sheet.cells[ids[row, column]]
            raise InputError(f"{place}: '{cell}' is not a number; leave a cell empty for 0")
        return values

    def _others(self, used: Array, mark: str) -> list[tuple[int, int, Array]]:
        """The rows and columns that are no account, with their numbers beside the accounts."""
        grid = self._sheet.grid
        return [
            (side, at, np.nan_to_num(self._sheet.values(grid[used[0], at] if side else grid[at, used[1]], mark)))
            for side in (0, 1)
            for at in sorted(self._names[side].keys() - set(used[side].tolist()))
        ]

    def _is_explained(self, side: int, at: int, line: Array, values: Array, used: Array) -> bool:
        """Say whether a row or column that is no account is a total, a check or a remark."""
        name, is_outside = self._names[side][at], not used[side].min() < at < used[side].max()
        is_called_so = (
            _is_total(name) or _SUBTOTAL.fullmatch(folded(name)) or (is_outside and _CHECK.fullmatch(folded(name)))
        )
        # Only a sum is known by its numbers: a gap could as well be an account whose name is misspelt.
        is_sum = _agrees(line, values.sum(axis=side), values).all()
        is_filler = not name and (_agrees(line, 0 * line, values).all() or (np.diff(line) == 1).all())
        return bool(not line.any() or is_called_so or (is_outside and (is_sum or is_filler)))

    def _left_out(self, lines: list[tuple[int, int, Array]], values: Array, used: Array) -> list[str]:
        """Warn of rows and columns of numbers beside the matrix, and refuse any that may be one of its accounts.

        A line is beside the matrix if a total stands between them, or if the accounts balance without it.
        """
        balances = _agrees(values.sum(axis=0), values.sum(axis=1), values).all()
        # A row and a column that both lack a partner are most likely one account under two spellings.
        is_on_one_side = len({side for side, _, _ in lines}) == 1
        warnings = []
        for side, at, line in lines:
            last = used[side].max()
            follows_total = any(_is_total(name) for place, name in self._names[side].items() if last < place < at)
            is_outside = not used[side].min() < at < last
            if not (follows_total or (is_outside and balances and is_on_one_side)):
                raise self._lost_account(side, at, used)
            what = "column" if side else "row"
            name = f" '{self._names[side][at]}'" if self._names[side][at] else ""
            numbers = listing((f"{number:g}" for number in line[line != 0]), 3)
            warnings.append(
                f"{self._place(side, at)}: the {what}{name} stands beside the matrix, and its numbers are not read: "
                f"{numbers}. If it is an account, it needs a row and a column of the same name."
            )
        return warnings

    def _lost_account(self, side: int, at: int, used: Array) -> InputError:
        name = self._names[side][at]
        what, other = ("column", "row") if side else ("row", "column")
        cause = f"the {what} '{name}' has no {other}" if name else f"this {what} has values, but no account's name"
        spare = [
            text
            for place, text in self._names[1 - side].items()
            if text and place not in used[1 - side] and not _is_total(text)
        ]
        hint = f" No {what} is named as the {other} '{spare[0]}'." if spare else ""
        return InputError(
            f"{self._place(side, at)}: {cause}.{hint} Correct the name, or call it 'total' or 'check' if it is one."
        )


def _as_accountants_write(text: str, mark: str) -> float | None:
    """Dashes for 0, and brackets for a minus."""
    if re.fullmatch("[-–—−]+", text):
        return 0.0
    return number_of(f"-{text[1:-1]}", mark) if text[:1] + text[-1:] == "()" else None


def _agrees(line: Array, sums: Array, values: Array) -> Array:
    """To within what rounding each cell does to a sum."""
    size = np.maximum(np.abs(values).sum(axis=0), np.abs(values).sum(axis=1))
    is_rounded = (values % 1 == 0).all() and size.max() > 100
    return np.abs(line - sums) <= 0.01 * size + (0.5 * np.sqrt(len(line)) if is_rounded else 0.0)


def _ends_in_totals(values: Array) -> bool:
    """Whether the last account is the sum of the others, under a name that is not known."""
    inner, lines = values[:-1, :-1], (values[-1, :-1], values[:-1, -1])
    return len(inner) > 2 and all(
        line.any() and _agrees(line, inner.sum(axis=side), inner).all() for side, line in enumerate(lines)
    )


def _unmet(table: pd.DataFrame, totals: list[Array]) -> list[str]:
    values, wrong = table.to_numpy(), np.zeros(len(table), bool)
    for line in totals:
        wrong |= (line != 0) & ~_agrees(line, values.sum(axis=0), values) & ~_agrees(line, values.sum(axis=1), values)
    return (
        [f"The cells do not add up to the totals that are stated for {listing(table.index[wrong])}."]
        if wrong.any()
        else []
    )
