"""Show a social accounting matrix as it is read."""

from dataclasses import dataclass

import pandas as pd

from calibration.economies.balance import gaps, gaps_are_rounding
from calibration.storage.reading import read_from
from calibration.tables.formats import Opened
from calibration.tables.input_output import is_input_output_workbook
from calibration.tables.matrix import has_matrix, read_matrix
from calibration.tables.reading import Reading
from cge.common.errors import listing, located
from cge.results.result import Result, announced

_ON_SCREEN = 15


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _MatrixCheck(Result):
    matrix: pd.DataFrame
    accounts: pd.DataFrame
    """Receipts, payments and their gap, the worst first."""

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"Accounts": self.accounts, "Matrix": self.matrix}

    def _shown(self) -> dict[str, pd.DataFrame]:
        if len(self.matrix) <= _ON_SCREEN:
            return self.tables()
        return {f"The {_ON_SCREEN} accounts with the largest gaps": self.accounts.head(_ON_SCREEN)}


def check_matrix(file: Opened, reading: Reading) -> Result | None:
    """None if the file holds no matrix."""
    if isinstance(reading.sheet, dict) or is_input_output_workbook(file.sheets):
        return None
    sheet = reading.sheet or next(iter(reading.selection.get("sheet", [])), None)
    with located(file.name):
        if not has_matrix(file.sheets, sheet):  # type: ignore[arg-type]
            return None
        read = read_matrix(file.sheets, sheet, reading.decimal)  # type: ignore[arg-type]
    matrix, found = read.table, gaps(read.table)
    accounts = pd.DataFrame({"receipts": matrix.sum(axis=1), "payments": matrix.sum(axis=0), "gap": found})
    accounts = accounts.reindex(matrix.index).fillna(0.0).sort_values("gap", key=abs, ascending=False, kind="stable")
    warnings = [f"{len(found)} accounts do not balance. 'cge equilibrium --balance' scales the cells so that they do."]
    notes = ["A row receives what a column pays. The report and the JSON have every cell."]
    if not len(found):
        notes.insert(0, "Every account balances.")
        warnings = []
    elif gaps_are_rounding(matrix):
        notes.insert(0, "Every account balances, but for rounding. 'cge equilibrium' closes such gaps by itself.")
        warnings = []
    if read.passed_over:
        notes.append(f"Passed over, since they are no accounts: {listing(read.passed_over)}.")
    where = f", in sheet '{read.sheet}'" if read.sheet else ""
    return announced(
        _MatrixCheck(
            title=f"Social accounting matrix of {len(matrix)} accounts{where}",
            warnings=(*read.warnings, *warnings),
            notes=tuple(notes),
            provenance=read_from(file.name),
            matrix=matrix,
            accounts=accounts,
        )
    )
