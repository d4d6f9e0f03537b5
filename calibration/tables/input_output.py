"""Statistics Denmark's input-output workbook: sheets IO and CP in current prices, DCP in the previous year's."""

from dataclasses import dataclass

import pandas as pd

from calibration.tables.cells import folded, number_of, text_of, year_of
from calibration.tables.layout import Entry
from calibration.tables.sheets import Sheet
from cge.common.errors import InputError

CONSUMPTION_SHEETS = {"CP": "spending", "DCP": "previous_year_prices"}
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
    return len(sheet.rows) > 3 and folded(text_of(sheet.rows[2][0])) == "from/to"


def read_input_output(sheet: Sheet) -> InputOutput:
    year = year_of(sheet.rows[1][1]) if is_input_output(sheet) and len(sheet.rows[1]) > 1 else None
    if year is None:
        raise InputError(
            f"sheet '{sheet.name}' is not an input-output table: it needs the year in B2 and 'From/To' in A3"
        )
    codes = {column: text_of(cell) for column, cell in enumerate(sheet.rows[2]) if column > 1 and cell is not None}
    labels = {code: text_of((sheet.rows[1][column : column + 1] or [None])[0]) for column, code in codes.items()}
    rows, section = {}, None
    for at, row in enumerate(sheet.rows[3:], 3):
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
    row = sheet.rows[at]
    # The publisher leaves cells that cannot occur, such as wages in exports, empty.
    amount = 0.0 if column >= len(row) or row[column] is None else number_of(row[column], ".")
    if amount is None:
        raise InputError(f"{sheet.place(at, column)}: '{row[column]}' is not a number")
    return amount


def consumption_entries(sheet: Sheet) -> list[Entry]:
    """Each group at purchasers' prices, from thousands to the millions of the other Danish tables."""
    read = read_input_output(sheet)
    is_total = ["purchas" in name.lower() and section == "primary" for section, name in read.table.index]
    totals = read.table[[not total for total in is_total]].sum() / 1000
    measure = CONSUMPTION_SHEETS[sheet.name]
    return [
        Entry(measure, (code, read.labels[code]), read.year, total, 2, i + 2)
        for i, (code, total) in enumerate(totals.items())
    ]
