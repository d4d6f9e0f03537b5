"""Tables for spreadsheets, in which a name that looks like a formula stays text."""

import io
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

FORMULA_STARTS = ("=", "+", "-", "@")


def _inert(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(FORMULA_STARTS) else cell


def csv_text(table: pd.DataFrame, *, index: bool = True) -> str:
    """CSV has no types, so such a name gets the leading apostrophe that spreadsheets take to mean text."""
    safe = table.astype(object).map(_inert).rename(index=_inert, columns=_inert)
    return str(safe.to_csv(index=index, lineterminator="\n"))


def excel_csv(table: pd.DataFrame) -> bytes:
    """Without a byte-order mark, Excel reads UTF-8 in its own code page, and garbles every letter beyond ASCII."""
    text = csv_text(table)
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def xlsx_bytes(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """One sheet for each table, with its whole caption in the first cell."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = Workbook()
    book.remove(book.active)
    for number, (caption, table) in enumerate(tables.items(), 1):
        # A name has room for 31 letters, and the end of a caption tells the sheets apart.
        name = re.sub(r"[^A-Za-z0-9 -]", "", caption if len(caption) < 29 else caption.rpartition(": ")[2])
        sheet = book.create_sheet(f"{number} {name}"[:31].strip())
        rows = [[caption], [table.index.name, *table.columns], *table.astype(object).itertuples(name=None)]
        for i, row in enumerate(rows, 1):
            for j, value in enumerate(row, 1):
                cell = sheet.cell(i, j)
                if isinstance(value, str):
                    cell.value, cell.data_type = ILLEGAL_CHARACTERS_RE.sub("", value), "s"
                else:
                    cell.value = None if pd.isna(value) else value
                if i <= 2:
                    cell.font = Font(bold=True)
        for j in range(1, table.shape[1] + 2):
            sheet.column_dimensions[get_column_letter(j)].width = 30 if j == 1 else 16
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
