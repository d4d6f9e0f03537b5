"""Tables for spreadsheets, in which a name that looks like a formula stays text."""

import io
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

FORMULA_STARTS = ("=", "+", "-", "@")


def _escape_formula(cell: Any) -> Any:
    """Give a text that looks like a formula the leading apostrophe that spreadsheets take to mean text."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(FORMULA_STARTS) else cell


def csv_text(table: pd.DataFrame, *, index: bool = True) -> str:
    """Return the table as CSV. That has no types, so names that look like formulas are escaped."""
    escaped = table.astype(object).map(_escape_formula).rename(index=_escape_formula, columns=_escape_formula)
    return str(escaped.to_csv(index=index, lineterminator="\n"))


def excel_csv(table: pd.DataFrame) -> bytes:
    """Return the table as a CSV file that Excel opens rightly.

    Without a byte-order mark, Excel reads UTF-8 in its own code page, and garbles every letter beyond ASCII.
    """
    text = csv_text(table)
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def xlsx_bytes(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """Return a workbook with a sheet for each table, which has its whole caption in the first cell."""
    from openpyxl import Workbook

    book = Workbook()
    book.remove(book.active)
    for number, (caption, table) in enumerate(tables.items(), 1):
        _fill_sheet(book.create_sheet(_sheet_name(number, caption)), caption, table)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _sheet_name(number: int, caption: str) -> str:
    # A name has room for 31 letters, and the end of a caption tells the sheets apart.
    short_caption = caption if len(caption) < 29 else caption.rpartition(": ")[2]
    name = re.sub(r"[^A-Za-z0-9 -]", "", short_caption)
    return f"{number} {name}"[:31].strip()


def _fill_sheet(sheet: Any, caption: str, table: pd.DataFrame) -> None:
    """Write the caption and the headings in bold, and the table below them."""
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    header = [[caption], [table.index.name, *table.columns]]
    rows = [*header, *table.astype(object).itertuples(name=None)]
    for row_number, row in enumerate(rows, 1):
        for column_number, value in enumerate(row, 1):
            cell = sheet.cell(row_number, column_number)
            if isinstance(value, str):
                cell.value = ILLEGAL_CHARACTERS_RE.sub("", value)
                # The type "s" keeps it text, even if it looks like a formula.
                cell.data_type = "s"
            else:
                cell.value = None if pd.isna(value) else value
            if row_number <= len(header):
                cell.font = Font(bold=True)
    for column_number in range(1, table.shape[1] + 2):
        sheet.column_dimensions[get_column_letter(column_number)].width = 30 if column_number == 1 else 16
