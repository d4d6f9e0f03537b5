"""Cut a sheet into tables: their values, and the label columns and header rows beside them."""

from dataclasses import replace

from calibration.tables.across import TimeAcrossCutter
from calibration.tables.down import TimeDownCutter
from calibration.tables.header import NoTable, find_header, no_header_error
from calibration.tables.headings import Headings
from calibration.tables.periods import Period
from calibration.tables.seasons import with_full_periods
from calibration.tables.sheets import Sheet
from calibration.tables.table import Table


def tables_in(sheet: Sheet, headings: Headings, period: Period | None = None) -> list[Table]:
    """Find the sheet's tables, or raise ``NoTable``. Pass a ``period`` for a table that has no time in it."""
    headings = headings.with_stated(sheet.label_columns)
    if period:
        header_row = 0
        tables = [TimeAcrossCutter(sheet, headings).cut_one_period(period)]
    else:
        header = find_header(sheet, headings)
        if header is None:
            raise no_header_error(sheet)
        header_row = header.row
        if header.periods:
            tables = TimeAcrossCutter(sheet, headings).cut(header)
        else:
            tables = [TimeDownCutter(sheet, headings).cut(header)]

    tables = [table for table in tables if len(table.rows.positions)]
    if not tables:
        raise NoTable(f"{sheet.place(header_row)}: there are no data under this header")
    return [
        replace(table, rows=with_full_periods(table.rows), columns=with_full_periods(table.columns)) for table in tables
    ]
