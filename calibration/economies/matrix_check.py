"""Show a social accounting matrix as it is read."""

from dataclasses import dataclass

import pandas as pd

from calibration.economies.balance import account_gaps, has_only_rounding_gaps
from calibration.storage.reading import record_input_file
from calibration.tables.input_output import is_input_output_workbook
from calibration.tables.matrix import has_matrix, read_matrix
from calibration.tables.opening.formats import OpenedFile
from calibration.tables.vocabulary.options import ReadingOptions
from cge.common.errors import errors_located_at, listing
from cge.presentation.result import Result, with_warnings_emitted

_MOST_ACCOUNTS_ON_SCREEN = 15


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _MatrixCheck(Result):
    """A matrix as it was read, and how far each of its accounts is from balance."""

    matrix: pd.DataFrame
    accounts: pd.DataFrame
    """Receipts, payments and their gap, the worst first."""

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"Accounts": self.accounts, "Matrix": self.matrix}

    def _shown(self) -> dict[str, pd.DataFrame]:
        if len(self.matrix) <= _MOST_ACCOUNTS_ON_SCREEN:
            return self.tables()
        caption = f"The {_MOST_ACCOUNTS_ON_SCREEN} accounts with the largest gaps"
        return {caption: self.accounts.head(_MOST_ACCOUNTS_ON_SCREEN)}


def check_matrix(file: OpenedFile, reading: ReadingOptions) -> Result | None:
    """Return the file's social accounting matrix with its gaps, or None if the file holds no matrix."""
    if isinstance(reading.sheet, dict) or is_input_output_workbook(file.sheets):
        return None
    sheet = reading.sheet or next(iter(reading.selection.get("sheet", [])), None)
    with errors_located_at(file.name):
        if not has_matrix(file.sheets, sheet):  # type: ignore[arg-type]
            return None
        sam = read_matrix(file.sheets, sheet, reading.decimal)  # type: ignore[arg-type]
    matrix = sam.table
    imbalances = account_gaps(matrix)
    accounts = pd.DataFrame({"receipts": matrix.sum(axis=1), "payments": matrix.sum(axis=0), "gap": imbalances})
    accounts = accounts.reindex(matrix.index).fillna(0.0)
    accounts = accounts.sort_values("gap", key=abs, ascending=False, kind="stable")

    warnings = list(sam.warnings)
    notes = []
    if imbalances.empty:
        notes.append("Every account balances.")
    elif has_only_rounding_gaps(matrix):
        notes.append("Every account balances, but for rounding. 'cge equilibrium' closes such gaps by itself.")
    else:
        warnings.append(
            f"{len(imbalances)} accounts do not balance. 'cge equilibrium --balance' scales the cells so that they do."
        )
    notes.append("A row receives what a column pays. The report and the JSON have every cell.")
    if sam.passed_over:
        notes.append(f"Passed over, since they are no accounts: {listing(sam.passed_over)}.")
    location = f", in sheet '{sam.sheet}'" if sam.sheet else ""
    return with_warnings_emitted(
        _MatrixCheck(
            title=f"Social accounting matrix of {len(matrix)} accounts{location}",
            warnings=tuple(warnings),
            notes=tuple(notes),
            provenance=record_input_file(file.name),
            matrix=matrix,
            accounts=accounts,
        )
    )
