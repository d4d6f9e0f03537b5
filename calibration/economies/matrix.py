"""Read a social accounting matrix, check that it balances, and balance it on request."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from calibration.tables.cells import decimal_mark, folded, is_value, number_of, text_of
from calibration.tables.sheets import open_sheets
from calibration.tables.source import DECIMALS, Given
from cge.common.errors import InputError, check_names, listing

_TOTALS = ("total", "totals", "sum", "i alt")


def read_matrix(source: Given, known: Iterable[str], decimal: str | None = None) -> pd.DataFrame:
    """A row receives what a column pays. An empty cell is 0, and totals are passed over.

    An account is spelt as in ``known``, or else as in its row.
    """
    check_names(filter(None, [decimal]), DECIMALS, "decimal mark")
    sheets = open_sheets(source.rename_axis(index=None, columns=None) if isinstance(source, pd.DataFrame) else source)
    name = next((name for name in sheets if len(sheets) == 1 or folded(name) == "sam"), None)
    if name is None:
        raise InputError("the workbook has several sheets; name the one with the matrix 'SAM'")
    sheet = sheets[name]()
    labels = {folded(text_of(row[0])) for row in sheet.rows}
    header = next(
        (
            at
            for at, row in enumerate(sheet.rows)
            if sum(folded(text_of(cell)) in labels - {""} for cell in row[1:]) > 1
        ),
        None,
    )
    if header is None:
        raise InputError("no header found: the accounts must be named across one row and down the first column")
    head = sheet.rows[header]
    columns = {
        column: text_of(cell)
        for column, cell in enumerate(head)
        if column and cell is not None and folded(text_of(cell)) not in _TOTALS
    }
    accounts = {folded(account): account for account in columns.values()}
    if len(accounts) < len(columns):
        raise InputError(f"{sheet.place(header)}: an account is named twice")
    rows: dict[str, int] = {}
    for at, row in enumerate(sheet.rows[header + 1 :], header + 1):
        label = folded(text_of(row[0]))
        if label in _TOTALS or (label not in accounts and not any(map(is_value, row[1:]))):
            continue
        if label not in accounts or accounts[label] in rows:
            raise InputError(f"{sheet.place(at)}: the row '{text_of(row[0])}' has no column, or is there twice")
        if len(row) > len(head):
            raise InputError(f"{sheet.place(at)}: there are more values than columns in the header")
        rows[accounts[label]] = at
    if missing := [account for account in columns.values() if account not in rows]:
        raise InputError(f"there is no row for {listing(missing)}")
    cells = [
        (sheet.rows[at][column], (at, column))
        for at in rows.values()
        for column in columns
        if column < len(sheet.rows[at])
    ]
    mark = DECIMALS.get(decimal or "") or decimal_mark(cells, lambda where: sheet.place(*where), sheet.delimiter)
    order = {account: i for i, account in enumerate(columns.values())}
    position, values = ({at: order[account] for account, at in rows.items()}, np.zeros((len(order), len(order))))
    for cell, (at, column) in cells:
        if (amount := 0.0 if cell is None else number_of(cell, mark)) is None:
            raise InputError(f"{sheet.place(at, column)}: '{cell}' is not a number; leave a cell empty for 0")
        values[position[at], order[columns[column]]] = amount
    spelling = {folded(name): name for name in (*(text_of(sheet.rows[at][0]) for at in rows.values()), *known)}
    names = [spelling[folded(account)] for account in order]
    return pd.DataFrame(values, names, names)


def gaps(matrix: pd.DataFrame) -> pd.Series:
    """Receipts less payments, for the accounts that do not balance."""
    gap = matrix.sum(axis=1) - matrix.sum(axis=0)
    return gap[gap.abs() > 1e-10 * (matrix.abs().sum(axis=1) + matrix.abs().sum(axis=0))]


def balanced(matrix: pd.DataFrame) -> pd.DataFrame:
    """Generalised RAS: scale cell (i, j) by exp(±(λᵢ − λⱼ)). It keeps zeros and signs, and minimises cross-entropy."""
    values, shift = matrix.to_numpy(), np.zeros(len(matrix))
    for _ in range(100):
        scaled = values * np.exp(np.sign(values) * np.subtract.outer(shift, shift))
        size = np.abs(scaled) + np.abs(scaled).T
        gap = scaled.sum(axis=1) - scaled.sum(axis=0)
        if (np.abs(gap) <= 1e-13 * size.sum(axis=1)).all():
            return pd.DataFrame(scaled, matrix.index, matrix.columns)
        step = np.linalg.lstsq(np.diag(size.sum(axis=1)) - size, -gap)[0]
        shift += step / max(1.0, np.abs(step).max())
        if np.ptp(shift) > 10:
            break
    raise InputError(f"the matrix cannot be balanced without emptying cells; look at {listing(gaps(matrix).index)}")
