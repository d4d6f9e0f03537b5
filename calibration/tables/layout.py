"""Cut a sheet into tables: their values, and the label columns and header rows beside them."""

from dataclasses import replace

import numpy as np

from calibration.tables.across import Across
from calibration.tables.cells import folded
from calibration.tables.down import Down
from calibration.tables.header import NoTable, find_header, no_header
from calibration.tables.headings import Headings
from calibration.tables.periods import Period, part_of_year
from calibration.tables.sheets import Sheet
from calibration.tables.table import Axis, Table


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
    return [replace(table, rows=_with_seasons(table.rows), columns=_with_seasons(table.columns)) for table in tables]


def _with_seasons(axis: Axis) -> Axis:
    """Join the years with quarters or months that have a column or a row of their own."""
    if axis.periods is None:
        return axis
    for dimension in axis.dimensions:
        texts = dimension.distinct
        if dimension.role not in (None, "season") or not texts or len(texts) > 14:
            continue
        # Without a heading, I to IV may as well be quartiles.
        parts = {
            text: part for text in texts if (part := part_of_year(text)) and (dimension.role or text.strip("IViv"))
        }
        numbers = {text: int(text) for text in texts if text.isdecimal() and 0 < int(text[:3]) <= 12}
        if numbers and (dimension.role == "season" or (dimension.name == "header" and len(numbers) in (4, 12))):
            is_quarter = max(numbers.values()) <= 4 and not folded(dimension.name).startswith(("m", "ku"))
            parts |= {text: (4 if is_quarter else 12, number) for text, number in numbers.items()}
        if len(parts) >= max(len(texts) - 1, 2):
            within = np.array(dimension.mapped(dict(parts), (1, 0)).tolist())
            periods = np.where(
                (axis.periods[:, 1] == 1)[:, None], np.column_stack([axis.periods[:, 0], within]), axis.periods
            )
            return Axis(axis.positions, [each for each in axis.dimensions if each is not dimension], periods)
    return axis
