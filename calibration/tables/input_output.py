"""Statistics Denmark's input-output workbook: sheets IO and CP in current prices, DCP in the previous year's."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from calibration.tables.layout.sheet_tables import find_tables
from calibration.tables.layout.table import Table
from calibration.tables.opening.formats import Sheets
from calibration.tables.opening.sheets import Sheet, sheet_from_rows
from calibration.tables.vocabulary.cells import fold_name, number_of, text_of
from calibration.tables.vocabulary.headings import Headings
from calibration.tables.vocabulary.periods import year_of
from cge.common.errors import InputError

_MEASURE_BY_SHEET = {"CP": "spending", "DCP": "previous_year_prices"}
_SECTIONS = {
    "danish production": "domestic",
    "imports": "imports",
    "other foreign transactions": "foreign",
    "primary factors": "primary",
}
FINAL_USE_COLUMNS = {
    "public": ("3130", "3141", "3142", "3200"),
    "investment": ("5110", "5121", "5122", "5131", "513x", "5150", "517x"),
    "stocks": ("5300", "5200"),
    "exports": ("6000",),
}
"""The columns of the sheet IO that make up each final use but the households'."""
# The row of labels has the year in its second cell, and the row of codes starts with "From/To".
_LABEL_ROW = 1
_CODE_ROW = 2
_FIRST_DATA_ROW = 3
_YEAR_COLUMN = 1
_FIRST_DATA_COLUMN = 2


@dataclass(frozen=True, eq=False)
class InputOutput:
    """One sheet of the workbook, in thousands of kroner."""

    year: int
    table: pd.DataFrame
    """Rows are (section, code or name), where a section is a value of ``_SECTIONS``. Columns are codes."""
    labels: dict[str, str]
    """The label of each column, by its code."""


def read_input_output(sheet: Sheet) -> InputOutput:
    """Read one sheet of the workbook, and refuse one that has another layout."""
    year = _stated_year(sheet)
    if year is None:
        raise InputError(
            f"sheet '{sheet.name}' is not an input-output table: it needs the year in B2 and 'From/To' in A3"
        )
    codes = {
        column: text_of(cell)
        for column, cell in enumerate(sheet.row(_CODE_ROW))
        if column >= _FIRST_DATA_COLUMN and cell is not None
    }
    labels = {code: text_of(sheet.cell(_LABEL_ROW, column)) for column, code in codes.items()}

    amounts = {}
    section = None
    for row in range(_FIRST_DATA_ROW, len(sheet.grid)):
        cells = sheet.row(row)
        name = text_of(cells[0])
        if fold_name(name) in _SECTIONS:
            section = _SECTIONS[fold_name(name)]
        elif len(cells) > _FIRST_DATA_COLUMN:
            if (section, name) in amounts:
                raise InputError(f"{sheet.place(row)}: the row '{name}' is there twice")
            amounts[section, name] = [_read_amount(sheet, row, column) for column in codes]
    table = pd.DataFrame(list(amounts.values()), pd.MultiIndex.from_tuples(amounts), list(codes.values()))
    return InputOutput(year, table, labels)


def primary_row(table: pd.DataFrame, prefix: str) -> pd.Series:
    """Return the first row of taxes, wages or the like whose name starts with the prefix, in upper or lower case."""
    rows = table.loc["primary"]
    for name in rows.index:
        if name.lower().startswith(prefix):
            return rows.loc[name]
    raise KeyError(prefix)


def _stated_year(sheet: Sheet) -> int | None:
    """Return the table's year, or None if the sheet is not laid out as an input-output table."""
    if len(sheet.grid) <= _FIRST_DATA_ROW or fold_name(text_of(sheet.cell(_CODE_ROW, 0))) != "from/to":
        return None
    cells = sheet.row(_LABEL_ROW)
    return year_of(cells[_YEAR_COLUMN]) if len(cells) > _YEAR_COLUMN else None


def _read_amount(sheet: Sheet, row: int, column: int) -> float:
    cell = sheet.cell(row, column)
    # The publisher leaves cells that cannot occur, such as wages in exports, empty.
    amount = 0.0 if cell is None else number_of(cell, ".")
    if amount is None:
        raise InputError(f"{sheet.place(row, column)}: '{cell}' is not a number")
    return amount


def is_input_output_workbook(sheets: Sheets) -> bool:
    """Tell whether the file has the sheets of Statistics Denmark's input-output workbook."""
    return {"IO", "CP"} <= set(sheets)


def consumption_tables(sheets: Sheets) -> Iterator[tuple[Table, str]]:
    """Yield for each sheet of consumption a table of the groups at purchasers' prices, and the table's measure.

    The amounts go from thousands to the millions of the other Danish tables.
    """
    for name, measure in _MEASURE_BY_SHEET.items():
        if name not in sheets:
            continue
        accounts = read_input_output(sheets[name]())
        # The row "at purchasers' prices" is the total of the others.
        is_item = [section != "primary" or "purchas" not in row.lower() for section, row in accounts.table.index]
        totals = accounts.table[is_item].sum() / 1000
        rows = [["code", "label", accounts.year]]
        rows += [[code, accounts.labels[code], total] for code, total in totals.items()]
        # Messages point to the row of codes, which a spreadsheet counts from 1.
        sheet = sheet_from_rows(name, ((_CODE_ROW + 1, cells) for cells in rows))
        yield find_tables(sheet, Headings({}))[0], measure
