"""The CSV files that we write, such as a panel. A last column states their provenance, and that we wrote them."""

import re
from pathlib import Path

import pandas as pd

from calibration.storage.provenance import counted, statements
from calibration.storage.reading import PathLike
from calibration.storage.spreadsheet import csv_text
from calibration.storage.writing import checksum, write_file
from cge.common.provenance import Provenance, input_paths

_MAKER = "written by: cge-calibration"


def write_table(path: PathLike, table: pd.DataFrame, provenance: Provenance) -> None:
    """The first rows hold a statement each, and the rest the signature. The last takes any that are left over."""
    lines = statements(provenance)
    lines += [f"{_MAKER}, {counted(lines)}"] * max(1, len(table) - len(lines))
    cells = [*lines[: len(table) - 1], "\n".join(lines[len(table) - 1 :])]
    unsigned = csv_text(table.assign(provenance=cells), index=False).encode()

    def may_replace(file: Path) -> bool:
        # Simulated data never take the place of observed data, nor a panel that of one it was made from.
        content = file.read_bytes()
        is_source = checksum(content) in (each.sha256 for each in provenance.inputs)
        same_kind = _kind(content) == _kind(unsigned)
        return (
            same_kind
            and _is_signed(content)
            and (b"data: simulated" in content) == provenance.simulated
            and not is_source
        )

    write_file(path, _signed(unsigned), input_paths(provenance), may_replace)


def _signed(unsigned: bytes) -> bytes:
    return unsigned.replace(_MAKER.encode(), f"{_MAKER} {checksum(unsigned)[:8]}".encode())


def _is_signed(content: bytes) -> bool:
    unsigned = re.sub(rf"{_MAKER} \w+".encode(), _MAKER.encode(), content)
    return unsigned != content and _signed(unsigned) == content


def _kind(content: bytes) -> bytes:
    """A panel starts with "year,good", groups with "group,good", and projected demand with "year,quantity"."""
    return found[0] if (found := re.match(rb"\w+,\w+", content)) else b""
