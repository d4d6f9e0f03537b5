"""The CSV files that we write, such as a panel. A last column states their provenance, and that we wrote them.

That column has a statement for each fact of the provenance, as in "unit: million DKK". Its remaining rows repeat a
signature with two parts: a checksum, which shows whether the file has been edited, and the number of statements, which
shows whether some were lost when rows were deleted.
"""

import re
from pathlib import Path

import pandas as pd

from calibration.storage.provenance import count_statements, to_statements
from calibration.storage.reading import PathLike
from calibration.storage.spreadsheet import csv_text
from calibration.storage.writing import checksum, write_file
from cge.common.provenance import Provenance, input_paths

_MAKER = "written by: cge-calibration"


def write_table(path: PathLike, table: pd.DataFrame, provenance: Provenance) -> None:
    """Write the table with a last column 'provenance'. A file that is in the way and not ours to replace is kept."""
    cells = _provenance_cells(provenance, len(table))
    unsigned = csv_text(table.assign(provenance=cells), index=False).encode()

    def may_replace(file: Path) -> bool:
        # Simulated data never take the place of observed data, nor a panel that of one it was made from.
        content = file.read_bytes()
        is_input = checksum(content) in (input_file.sha256 for input_file in provenance.inputs)
        is_same_kind = _first_headings(content) == _first_headings(unsigned)
        is_simulated = b"data: simulated" in content
        return is_same_kind and _is_signed(content) and is_simulated == provenance.simulated and not is_input

    write_file(path, _sign(unsigned), input_paths(provenance), may_replace)


def _provenance_cells(provenance: Provenance, row_count: int) -> list[str]:
    """Give the first rows a statement each, and the rest the signature. The last row takes any lines left over."""
    statements = to_statements(provenance)
    signature = f"{_MAKER}, {count_statements(statements)}"
    lines = statements + [signature] * max(1, row_count - len(statements))
    last_row = row_count - 1
    return [*lines[:last_row], "\n".join(lines[last_row:])]


def _sign(unsigned: bytes) -> bytes:
    """Put the content's checksum into each signature."""
    return unsigned.replace(_MAKER.encode(), f"{_MAKER} {checksum(unsigned)[:8]}".encode())


def _is_signed(content: bytes) -> bool:
    """Tell whether we wrote the content, and nobody has changed it since."""
    unsigned = re.sub(rf"{_MAKER} \w+".encode(), _MAKER.encode(), content)
    return unsigned != content and _sign(unsigned) == content


def _first_headings(content: bytes) -> bytes:
    """Return "year,good" for a panel, "group,good" for groups, and "year,quantity" for projected demand."""
    headings = re.match(rb"\w+,\w+", content)
    return headings[0] if headings else b""
