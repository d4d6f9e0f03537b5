"""The sheets of xlsx and xls workbooks."""

import io
import re
import zipfile
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from calibration.tables.cells import Raw
from calibration.tables.sheets import Sheet, sheet_of, storable

_MOST_CALAMINE_CELLS = 100_000_000
_UNCOMPUTED = re.compile(rb'<c(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(<v ?/>|<v></v>|</c>)')


def _sheet(name: str, rows: Iterable[Iterable[Raw]]) -> Sheet:
    stored = ([cell if type(cell) in (str, float) else storable(cell) for cell in row] for row in rows)
    return sheet_of(name, enumerate(stored, 1))


def xlsx_sheets(content: bytes, archive: zipfile.ZipFile) -> dict[str, Callable[[], Sheet]]:
    parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
    found = [(_suits_calamine(xml), b"<f" in xml and bool(_UNCOMPUTED.search(xml))) for xml in parts]
    sheets = _by_calamine(content) if all(suits for suits, _ in found) else _by_openpyxl(content)
    if any(uncomputed for _, uncomputed in found):
        return {name: partial(_with_warning, read) for name, read in sheets.items()}
    return sheets


def _with_warning(read: Callable[[], Sheet]) -> Sheet:
    text = "The workbook has formulas with no stored result, which were read as empty. Open it, and save it again."
    return replace(read(), warnings=(text,))


def _by_calamine(content: bytes) -> dict[str, Callable[[], Sheet]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def read(name: str) -> Sheet:
        return _sheet(name, book.get_sheet_by_name(name).to_python(skip_empty_area=False))

    return {each.name: partial(read, each.name) for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet}


def _suits_calamine(xml: bytes) -> bool:
    """It is much the faster, but takes #REF! for an empty cell, and fills the space out to a stray one."""
    if re.search(rb"""t=["']e["']|r="[A-Z]{4}|r="[A-Z]*\d{8}""", xml):
        return False
    rows = max(map(int, re.findall(rb'row r="(\d+)"', xml)), default=1)
    columns = 16_384 if re.search(rb' r="[A-Z]{3}', xml) else 702 if re.search(rb' r="[A-Z]{2}', xml) else 26
    return rows * columns <= _MOST_CALAMINE_CELLS


def _by_openpyxl(content: bytes) -> dict[str, Callable[[], Sheet]]:
    import openpyxl

    def read(sheet: Any) -> Sheet:
        # Some programs store a wrong size, and openpyxl would stop reading there.
        sheet.reset_dimensions()
        return _sheet(sheet.title, sheet.iter_rows(values_only=True))

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    return {sheet.title: partial(read, sheet) for sheet in book.worksheets}


def xls_sheets(content: bytes) -> dict[str, Callable[[], Sheet]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def value(cell: Any) -> Raw:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else storable(cell.value)

    def read(sheet: Any) -> Sheet:
        return _sheet(sheet.name, (map(value, row) for row in sheet.get_rows()))

    return {sheet.name: partial(read, sheet) for sheet in book.sheets()}
