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
from calibration.tables import json_stat, px, workbooks
from calibration.tables.delimited import delimited_sheet
from calibration.tables.sheets import Sheet, frame_sheet
from cge.common.errors import InputError, located, require

Given: TypeAlias = PathLike | pd.DataFrame
Sheets: TypeAlias = dict[str, Callable[[], Sheet]]
T = TypeVar("T")
_IN_ARCHIVE = re.compile(r"\.(csv|tsv|txt|px|json|dta|parquet|xlsx?|gz)$", re.IGNORECASE)
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00")
_CODE_PAGE = "The file is not UTF-8, and was read as Windows-1252. If names look wrong, give --encoding."


@dataclass(frozen=True, eq=False)
class Opened:
    given: Given
    name: str
    """For messages."""
    stem: str
    """The file's name without its folder and endings, which may say what it holds."""
    sheets: Sheets
    """Each is read when it is first called for. A file with one table has one sheet, with no name."""


def opened(given: Given, encoding: str | None = None) -> Opened:
    require(given, pd.DataFrame | str | os.PathLike, "the data", "a file or a DataFrame")
    if isinstance(given, pd.DataFrame):
        return Opened(given, "the DataFrame", "", open_sheets(given))
    with located(given):
        sheets = open_sheets(given, encoding)
    stem = re.sub(r"(\.[a-zA-Z]+)+$", "", PurePath(given).name)
    return Opened(given, str(given), stem, sheets)


def open_sheets(given: Given, encoding: str | None = None) -> Sheets:
    if isinstance(given, pd.DataFrame):
        return {"": cache(partial(frame_sheet, given))}
    return {name: cache(read) for name, read in _sheets(read_bytes(given), encoding, depth=0).items()}


def _sheets(content: bytes, encoding: str | None, depth: int) -> Sheets:
    if depth > 2:
        raise InputError("archives lie too deep in one another; unpack the file")
    require(encoding, str | None, "the encoding", "a name")
    if content.startswith(b"\x1f\x8b"):
        return _sheets(_guarded("a gzip file", _unzipped, content), encoding, depth + 1)
    if content.startswith(b"PK\x03\x04"):
        archive = _guarded("a workbook or zip file", _archive, content)
        if "[Content_Types].xml" not in archive.namelist():
            return _members(archive, encoding, depth)
        return _workbook(partial(workbooks.xlsx_sheets, content, archive))
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return _workbook(partial(workbooks.xls_sheets, content))
    if content.startswith(b"PAR1"):
        return {"": lambda: frame_sheet(_guarded("a Parquet file", pd.read_parquet, io.BytesIO(content)))}
    if _STATA.match(content):
        return {"": lambda: frame_sheet(_guarded("a Stata file", pd.read_stata, io.BytesIO(content)))}
    if json_stat.is_json(content):
        return _json_stat_sheets(content, encoding)
    # The list lets go of the bytes once they are text: a large file must not be in memory twice.
    return {"": partial(_text_sheet, [content], encoding)}


def _guarded(what: str, read: Callable[..., T], *arguments: object) -> T:
    try:
        with warnings.catch_warnings(action="ignore"):
            return read(*arguments)
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # The libraries raise every kind of error for a damaged file, and Rust panics.
        raise InputError(
            f"not {what} that can be read ({str(error)[:200]}); fetch it again, or save it as CSV"
        ) from None


def _workbook(read: Callable[[], Sheets]) -> Sheets:
    return {name: partial(_guarded, "a workbook", sheet) for name, sheet in _guarded("a workbook", read).items()}


def _check_unpacked(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"the file unpacks to more than the limit of {MAX_BYTES // 1_000_000:,} MB")


def _unzipped(content: bytes) -> bytes:
    unpacked = io.BytesIO()
    with gzip.open(io.BytesIO(content)) as file:
        while part := file.read(2**24):
            unpacked.write(part)
            _check_unpacked(unpacked.tell())
    return unpacked.getvalue()


def _archive(content: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(content))
    _check_unpacked(sum(part.file_size for part in archive.infolist()))
    return archive


def _members(archive: zipfile.ZipFile, encoding: str | None, depth: int) -> Sheets:
    """Its tables count as sheets. Publishers pack a file of metadata beside them."""
    names = [name for name in archive.namelist() if _IN_ARCHIVE.search(name) and not name.startswith("__MACOSX")]
    names = [name for name in names if not re.search("metadata|readme", name, re.IGNORECASE)] or names
    if not names:
        raise InputError("the archive holds no table that can be read; save it as xlsx or CSV")
    found: Sheets = {}
    for member in names:
        with located(member):
            inner = _sheets(_guarded("a zip file", archive.read, member), encoding, depth + 1)
        for sheet, read in inner.items():
            name = sheet if sheet and len(names) == 1 else f"{_IN_ARCHIVE.sub('', member)} {sheet}".strip()
            found[member if name in found else name] = partial(_renamed, read, name)
    return found


def _renamed(read: Callable[[], Sheet], name: str) -> Sheet:
    return replace(read(), name=name)


def _json_stat_sheets(content: bytes, encoding: str | None) -> Sheets:
    """Make each dataset of the file a sheet."""
    text, is_assumed = decode(content, encoding)
    datasets = _guarded("a JSON-stat file", json_stat.json_stat_datasets, text)

    def read(name: str) -> Sheet:
        with located(f"dataset '{name}'") if name else nullcontext():
            sheet = _guarded("a JSON-stat file", json_stat.json_stat_sheet, datasets[name])
        return replace(sheet, name=name, warnings=(*sheet.warnings, _CODE_PAGE) if is_assumed else sheet.warnings)

    return {name: partial(read, name) for name in datasets}


def _text_sheet(content: list[bytes], encoding: str | None) -> Sheet:
    warning = None
    if encoding is None:
        encoding, warning = px.px_encoding(content[0])
    text, is_assumed = decode(content.pop(), encoding)
    if is_assumed:
        warning = _CODE_PAGE
    sheet = _guarded("a PX file", px.px_sheet, text) if px.is_px(text) else delimited_sheet(text)
    return replace(sheet, warnings=(*sheet.warnings, warning) if warning else sheet.warnings)
