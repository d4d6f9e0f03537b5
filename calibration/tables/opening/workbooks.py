"""The sheets of xlsx and xls workbooks."""

import io
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, partial
from typing import Any
from xml.etree import ElementTree

from calibration.tables.opening.sheets import Sheet, sheet_from_rows, storable
from calibration.tables.vocabulary.cells import RawCell

_MOST_CALAMINE_CELLS = 100_000_000
# The XML of a cell that has a formula, <f>, but no stored result, <v>.
_UNCOMPUTED = re.compile(rb'<c(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(<v ?/>|<v></v>|</c>)')
_UNCOMPUTED_WARNING = (
    "The workbook has formulas with no stored result, which were read as empty. Open it, and save it again."
)


def _build_sheet(name: str, rows: Iterable[Iterable[RawCell]]) -> Sheet:
    stored = ([cell if type(cell) in (str, float) else storable(cell) for cell in row] for row in rows)
    return sheet_from_rows(name, enumerate(stored, 1))


def xlsx_sheets(content: bytes, archive: zipfile.ZipFile) -> dict[str, Callable[[], Sheet]]:
    """Return a reader for each sheet of an xlsx workbook. ``archive`` is the same content, opened as a zip file."""
    from python_calamine import CalamineWorkbook

    open_quickly = cache(lambda: CalamineWorkbook.from_filelike(io.BytesIO(content)))
    open_carefully = cache(partial(_open_with_openpyxl, content))

    def read(name: str, member: str) -> Sheet:
        xml = archive.read(member)
        if _suits_calamine(xml):
            sheet = _build_sheet(name, open_quickly().get_sheet_by_name(name).to_python(skip_empty_area=False))
        else:
            sheet = open_carefully()[name]()
        if b"<f" in xml and _UNCOMPUTED.search(xml):
            return replace(sheet, warnings=(_UNCOMPUTED_WARNING,))
        return sheet

    return {name: partial(read, name, member) for name, member in _worksheet_members(archive).items()}


def _worksheet_members(archive: zipfile.ZipFile) -> dict[str, str]:
    """Return the member of the archive that holds each worksheet, by the sheet's name. Charts are left out."""
    members = {name.lower(): name for name in archive.namelist()}
    relations = ElementTree.fromstring(archive.read(members["xl/_rels/workbook.xml.rels"]))
    targets = {
        item.get("Id"): item.get("Target", "") for item in relations if item.get("Type", "").endswith("/worksheet")
    }
    by_name = {}
    for sheet in ElementTree.fromstring(archive.read(members["xl/workbook.xml"])).iterfind(".//{*}sheet"):
        relation = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        if relation in targets:
            # A target is relative to the folder xl, unless it starts with a slash.
            member = posixpath.normpath(posixpath.join("/xl", targets[relation])).lstrip("/")
            by_name[sheet.get("name", "")] = members[member.lower()]
    return by_name


def _suits_calamine(xml: bytes) -> bool:
    """Tell whether calamine can read a worksheet.

    It is much faster than openpyxl, but takes #REF! for an empty cell, and fills the grid out to the farthest cell.
    """
    # A cell with an error, or one whose column or row is past Excel's limits.
    if re.search(rb"""t=["']e["']|r="[A-Z]{4}|r="[A-Z]*\d{8}""", xml):
        return False
    rows = max(map(int, re.findall(rb'row r="(\d+)"', xml)), default=1)
    return rows * _most_columns(xml) <= _MOST_CALAMINE_CELLS


def _most_columns(xml: bytes) -> int:
    """Return an upper bound on a worksheet's width, from the number of letters in its cells' addresses."""
    if re.search(rb' r="[A-Z]{3}', xml):
        return 16_384
    if re.search(rb' r="[A-Z]{2}', xml):
        return 702
    return 26


def _open_with_openpyxl(content: bytes) -> dict[str, Callable[[], Sheet]]:
    import openpyxl

    def read(sheet: Any) -> Sheet:
        # Some programs store a wrong size, and openpyxl would stop reading there.
        sheet.reset_dimensions()
        return _build_sheet(sheet.title, sheet.iter_rows(values_only=True))

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    return {sheet.title: partial(read, sheet) for sheet in book.worksheets}


def xls_sheets(content: bytes) -> dict[str, Callable[[], Sheet]]:
    """Return a reader for each sheet of a workbook in the old xls format."""
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def read_cell(cell: Any) -> RawCell:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else storable(cell.value)

    def read(sheet: Any) -> Sheet:
        return _build_sheet(sheet.name, (map(read_cell, row) for row in sheet.get_rows()))

    return {sheet.name: partial(read, sheet) for sheet in book.sheets()}
