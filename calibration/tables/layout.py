"""Cut a sheet into tables: their values, and the label columns and header rows beside them."""

from dataclasses import replace

from calibration.tables.across import Across
from calibration.tables.down import Down
from calibration.tables.header import NoTable, find_header, no_header
from calibration.tables.headings import Headings
from calibration.tables.periods import Period
from calibration.tables.seasons import with_full_periods
from calibration.tables.sheets import Sheet
from calibration.tables.table import Table


def tables_in(sheet: Sheet, headings: Headings, period: Period | None = None) -> list[Table]:
    """``period`` is that of a table which has none in it."""
    headings = headings.with_stated(sheet.label_columns)
    if header := None if period else find_header(sheet, headings):
        tables = Across(sheet, headings).cut(header) if header.periods else [Down(sheet, headings).cut(header)]
    elif period:
        tables = Across(sheet, headings).of_one_period(period)
    else:
        raise no_header(sheet)
    if not (tables := [table for table in tables if len(table.rows.positions)]):
        raise NoTable(f"{sheet.place(header.row if header else 0)}: there are no data under this header")
    return [
        replace(table, rows=with_full_periods(table.rows), columns=with_full_periods(table.columns)) for table in tables
    ]
