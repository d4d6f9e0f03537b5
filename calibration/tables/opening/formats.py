"""Open a file by what it holds: text, a workbook, an archive, or another program's table."""

import gzip
import io
import os
import re
import warnings
import zipfile
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import PurePath
from typing import TypeAlias, TypeVar

import pandas as pd

from calibration.storage.reading import MAX_BYTES, PathLike, decode, read_bytes
from calibration.tables.opening.delimited import delimited_sheet
from calibration.tables.opening.json_stat import is_json, json_stat_datasets, json_stat_sheet
from calibration.tables.opening.px import is_px, px_encoding, px_sheet
from calibration.tables.opening.sheets import Sheet, sheet_from_frame
from calibration.tables.opening.workbooks import xls_sheets, xlsx_sheets
from cge.common.errors import InputError, errors_located_at, require

FileOrFrame: TypeAlias = PathLike | pd.DataFrame
Sheets: TypeAlias = dict[str, Callable[[], Sheet]]
"""By each sheet's name, the function that reads it."""
T = TypeVar("T")
_TABLE_ENDING = re.compile(r"\.(csv|tsv|txt|px|json|dta|parquet|xlsx?|gz)$", re.IGNORECASE)
# The bytes with which each kind of file starts.
_GZIP = b"\x1f\x8b"
_ZIP = b"PK\x03\x04"
_XLS = b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1"
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00")
_CODE_PAGE_WARNING = "The file is not UTF-8, and was read as Windows-1252. If names look wrong, give --encoding."


@dataclass(frozen=True, eq=False)
class OpenedFile:
    """A file or a DataFrame, with its names and its sheets."""

    origin: FileOrFrame
    """The path or the DataFrame that the user passed."""
    name: str
    """What messages call it."""
    stem: str
    """The file's name without its folder and endings, which may say what it holds."""
    sheets: Sheets
    """Each is read when it is first called for. A file with one table has one sheet, with no name."""


def open_table_file(origin: FileOrFrame, encoding: str | None = None) -> OpenedFile:
    """Open a file or a DataFrame. An error in opening it names the file."""
    require(origin, pd.DataFrame | str | os.PathLike, "the data", "a file or a DataFrame")
    if isinstance(origin, pd.DataFrame):
        return OpenedFile(origin, "the DataFrame", "", open_sheets(origin))
    with errors_located_at(origin):
        sheets = open_sheets(origin, encoding)
    stem = re.sub(r"(\.[a-zA-Z]+)+$", "", PurePath(origin).name)
    return OpenedFile(origin, str(origin), stem, sheets)


def open_sheets(origin: FileOrFrame, encoding: str | None = None) -> Sheets:
    """Return the sheets of a file or a DataFrame. Each is read when it is first called for, and only once."""
    if isinstance(origin, pd.DataFrame):
        return {"": cache(partial(sheet_from_frame, origin))}
    sheets = _sheets_by_content(read_bytes(origin), encoding, depth=0)
    return {name: cache(read) for name, read in sheets.items()}


def _sheets_by_content(content: bytes, encoding: str | None, depth: int) -> Sheets:
    """Tell the format from the first bytes, and open it. ``depth`` counts the archives around this content."""
    if depth > 2:
        raise InputError("archives lie too deep in one another; unpack the file")
    require(encoding, str | None, "the encoding", "a name")
    if content.startswith(_GZIP):
        return _sheets_by_content(_read_or_refuse("a gzip file", _unpack_gzip, content), encoding, depth + 1)
    if content.startswith(_ZIP):
        archive = _read_or_refuse("a workbook or zip file", _open_zip, content)
        # An xlsx workbook is itself a zip file, which always has this member.
        is_workbook = "[Content_Types].xml" in archive.namelist()
        if is_workbook:
            return _workbook_sheets(partial(xlsx_sheets, content, archive))
        return _archive_sheets(archive, encoding, depth)
    if content.startswith(_XLS):
        return _workbook_sheets(partial(xls_sheets, content))
    if content.startswith(_PARQUET):
        return {"": lambda: sheet_from_frame(_read_or_refuse("a Parquet file", pd.read_parquet, io.BytesIO(content)))}
    if _STATA.match(content):
        return {"": lambda: sheet_from_frame(_read_or_refuse("a Stata file", pd.read_stata, io.BytesIO(content)))}
    if is_json(content):
        return _json_stat_sheets(content, encoding)
    # The list lets go of the bytes once they are text: a large file must not be in memory twice.
    return {"": partial(_text_sheet, [content], encoding)}


def _read_or_refuse(what: str, read: Callable[..., T], *arguments: object) -> T:
    """Call a reader with its warnings silenced, and turn any failure into an error that names the kind of file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return read(*arguments)
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # The libraries raise every kind of error for a damaged file, and Rust panics.
        raise InputError(
            f"not {what} that can be read ({str(error)[:200]}); fetch it again, or save it as CSV"
        ) from None


def _workbook_sheets(open_workbook: Callable[[], Sheets]) -> Sheets:
    """Open a workbook, which may prove to be damaged either now or when a sheet is read."""
    sheets = _read_or_refuse("a workbook", open_workbook)
    return {name: partial(_read_or_refuse, "a workbook", read) for name, read in sheets.items()}


def _check_unpacked_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"the file unpacks to more than the limit of {MAX_BYTES // 1_000_000:,} MB")


def _unpack_gzip(content: bytes) -> bytes:
    unpacked = io.BytesIO()
    with gzip.open(io.BytesIO(content)) as file:
        while part := file.read(2**24):
            unpacked.write(part)
            _check_unpacked_size(unpacked.tell())
    return unpacked.getvalue()


def _open_zip(content: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(content))
    _check_unpacked_size(sum(part.file_size for part in archive.infolist()))
    return archive


def _archive_sheets(archive: zipfile.ZipFile, encoding: str | None, depth: int) -> Sheets:
    """Make each table of a zip file a sheet, and pass over the metadata that publishers pack beside them."""
    members = [name for name in archive.namelist() if _TABLE_ENDING.search(name) and not name.startswith("__MACOSX")]
    members = [name for name in members if not re.search("metadata|readme", name, re.IGNORECASE)] or members
    if not members:
        raise InputError("the archive holds no table that can be read; save it as xlsx or CSV")
    sheets: Sheets = {}
    for member in members:
        with errors_located_at(member):
            member_sheets = _sheets_by_content(_read_or_refuse("a zip file", archive.read, member), encoding, depth + 1)
        for sheet_name, read in member_sheets.items():
            if sheet_name and len(members) == 1:
                name = sheet_name
            else:
                name = f"{_TABLE_ENDING.sub('', member)} {sheet_name}".strip()
            # Two members may differ only in their endings.
            unique_name = member if name in sheets else name
            sheets[unique_name] = partial(_read_under_name, read, name)
    return sheets


def _read_under_name(read: Callable[[], Sheet], name: str) -> Sheet:
    return replace(read(), name=name)


def _json_stat_sheets(content: bytes, encoding: str | None) -> Sheets:
    """Make each dataset of the file a sheet."""
    text, is_encoding_assumed = decode(content, encoding)
    datasets = _read_or_refuse("a JSON-stat file", json_stat_datasets, text)

    def read(name: str) -> Sheet:
        with errors_located_at(f"dataset '{name}'") if name else nullcontext():
            sheet = _read_or_refuse("a JSON-stat file", json_stat_sheet, datasets[name])
        sheet = replace(sheet, name=name)
        return _with_warning(sheet, _CODE_PAGE_WARNING) if is_encoding_assumed else sheet

    return {name: partial(read, name) for name in datasets}


def _text_sheet(content: list[bytes], encoding: str | None) -> Sheet:
    """Read a PX file or delimited text. ``content`` is a list of one item, and is emptied to free its memory."""
    warning = None
    if encoding is None:
        encoding, warning = px_encoding(content[0])
    text, is_encoding_assumed = decode(content.pop(), encoding)
    if is_encoding_assumed:
        warning = _CODE_PAGE_WARNING
    sheet = _read_or_refuse("a PX file", px_sheet, text) if is_px(text) else delimited_sheet(text)
    return _with_warning(sheet, warning) if warning else sheet


def _with_warning(sheet: Sheet, warning: str) -> Sheet:
    return replace(sheet, warnings=(*sheet.warnings, warning))
