"""The panel's CSV file: the long table, and a column that states its provenance and that we wrote it."""

import re
from pathlib import Path

import pandas as pd

from calibration.storage.provenance import statements
from calibration.storage.reading import PathLike
from calibration.storage.spreadsheet import csv_text
from calibration.storage.writing import checksum, write_file
from cge.common.provenance import Provenance, input_paths

_MAKER = "written by: cge-calibration"


def write_panel(path: PathLike, table: pd.DataFrame, provenance: Provenance) -> None:
    """The first rows hold a statement each, and the rest the signature. The last takes any that are left over."""
    lines = [*statements(provenance), _MAKER]
    lines += [_MAKER] * (len(table) - len(lines))
    cells = [*lines[: len(table) - 1], "\n".join(lines[len(table) - 1 :])]
    unsigned = csv_text(table.assign(provenance=cells), index=False).encode()
    write_file(path, _signed(unsigned), input_paths(provenance), _is_signed)


def _signed(unsigned: bytes) -> bytes:
    return unsigned.replace(_MAKER.encode(), f"{_MAKER} {checksum(unsigned)[:8]}".encode())


def _is_signed(file: Path) -> bool:
    content = file.read_bytes()
    unsigned = re.sub(rf"{_MAKER} \w+".encode(), _MAKER.encode(), content)
    return unsigned != content and _signed(unsigned) == content
