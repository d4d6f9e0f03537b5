"""Cut a sheet into tables: their values, and the label columns and header rows beside them."""

from dataclasses import replace

from calibration.tables.layout.header import NoTableError, find_header, no_header_error
from calibration.tables.layout.seasons import with_full_periods
from calibration.tables.layout.table import Table
from calibration.tables.layout.time_across import TimeAcrossCutter
from calibration.tables.layout.time_down import TimeDownCutter
from calibration.tables.opening.sheets import Sheet
from calibration.tables.vocabulary.headings import Headings
from calibration.tables.vocabulary.periods import Period


def find_tables(sheet: Sheet, headings: Headings, period: Period | None = None) -> list[Table]:
    """Find the sheet's tables, or raise ``NoTableError``. Pass a ``period`` for a table that has no time in it."""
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
        raise NoTableError(f"{sheet.place(header_row)}: there are no data under this header")
    return [
        replace(table, rows=with_full_periods(table.rows), columns=with_full_periods(table.columns)) for table in tables
    ]
