"""Statistics Denmark's input-output workbook: sheets IO and CP in current prices, DCP in the previous year's."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from calibration.tables.cells import folded, number_of, text_of
from calibration.tables.formats import Sheets
from calibration.tables.headings import Headings
from calibration.tables.layout import tables_in
from calibration.tables.periods import year_of
from calibration.tables.sheets import Sheet, sheet_of
from calibration.tables.table import Table
from cge.common.errors import InputError

_CONSUMPTION = {"CP": "spending", "DCP": "previous_year_prices"}
_SECTIONS = {
    "danish production": "domestic",
    "imports": "imports",
    "other foreign transactions": "foreign",
    "primary factors": "primary",
}


@dataclass(frozen=True, eq=False)
class InputOutput:
    year: int
    table: pd.DataFrame
    """Rows are (section, code or name), columns are codes."""
    labels: dict[str, str]


def is_input_output(sheet: Sheet) -> bool:
    return len(sheet.grid) > 3 and folded(text_of(sheet.row(2)[0])) == "from/to"


def read_input_output(sheet: Sheet) -> InputOutput:
    year = year_of(sheet.row(1)[1]) if is_input_output(sheet) and len(sheet.row(1)) > 1 else None
    if year is None:
        raise InputError(
            f"sheet '{sheet.name}' is not an input-output table: it needs the year in B2 and 'From/To' in A3"
        )
    codes = {column: text_of(cell) for column, cell in enumerate(sheet.row(2)) if column > 1 and cell is not None}
    labels = {code: text_of(sheet.cells[sheet.grid[1, column]]) for column, code in codes.items()}
    rows, section = {}, None
    for at in range(3, len(sheet.grid)):
        row = sheet.row(at)
        name = text_of(row[0])
        if folded(name) in _SECTIONS:
            section = _SECTIONS[folded(name)]
        elif len(row) > 2:
            if (section, name) in rows:
                raise InputError(f"{sheet.place(at)}: the row '{name}' is there twice")
            rows[section, name] = [_amount(sheet, at, column) for column in codes]
    table = pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows), list(codes.values()))
    return InputOutput(year, table, labels)


def _amount(sheet: Sheet, at: int, column: int) -> float:
    cell = sheet.cells[sheet.grid[at, column]]
    # The publisher leaves cells that cannot occur, such as wages in exports, empty.
    amount = 0.0 if cell is None else number_of(cell, ".")
    if amount is None:
        raise InputError(f"{sheet.place(at, column)}: '{cell}' is not a number")
    return amount


def is_input_output_workbook(sheets: Sheets) -> bool:
    return {"IO", "CP"} <= set(sheets)


def consumption_tables(sheets: Sheets) -> Iterator[tuple[Table, str]]:
    """Each group at purchasers' prices, from thousands to the millions of the other Danish tables; and its measure."""
    for name, measure in _CONSUMPTION.items():
        if name in sheets:
            read = read_input_output(sheets[name]())
            is_total = ["purchas" in row.lower() and section == "primary" for section, row in read.table.index]
            totals = read.table[[not total for total in is_total]].sum() / 1000
            rows = [["code", "label", read.year], *([code, read.labels[code], total] for code, total in totals.items())]
            yield tables_in(sheet_of(name, ((3, row) for row in rows)), Headings({}))[0], measure
