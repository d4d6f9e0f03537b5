"""A report's folder: which of its files an earlier report wrote, and how a new one takes their place."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from calibration.storage.reading import PathLike
from calibration.storage.writing import check_destination, checksum, write_together
from cge.common.errors import InputError

_RECORD = "run.json"


def check_folder(folder: PathLike, inputs: Iterable[PathLike], other_outputs: Iterable[PathLike]) -> None:
    """Refuse a folder that a report could not be written to.

    The report may not write over any of the ``inputs``, nor need a name among the ``other_outputs``, which are the
    other files that the same command will write. "tables/01.csv" stands for the tables, whose names are not yet known.
    """
    inputs = list(inputs)
    output_at = {Path(path).resolve(): path for path in other_outputs}
    for name in ("report.html", "tables.xlsx", "tables.tex", _RECORD, "tables/01.csv"):
        file = Path(folder, name)
        check_destination(file, inputs)
        resolved = file.resolve()
        for path in (resolved, *resolved.parents):
            if path in output_at:
                raise InputError(f"{output_at[path]}: the report needs this name; choose another")


def write_folder(
    folder: Path, files: Mapping[str, bytes], record: Mapping[str, Any], inputs: Iterable[PathLike]
) -> None:
    """Write the files, and the record as run.json with their names and checksums, in place of an earlier report.

    The earlier report's other tables are removed. Left beside the new ones, they would pass for its results. A file
    that the earlier report did not write, or that has been edited since, is kept under a new name and never lost.
    """
    earlier_record = _read_earlier_record(folder)
    earlier_files = earlier_record.get("files", ())
    checksums = {name: checksum(content) for name, content in files.items()}
    full_record = {**record, "files": list(files), "checksums": checksums}

    # A content of None removes the file.
    contents: dict[str, bytes | None] = {**files, _RECORD: json.dumps(full_record, indent=2, default=str).encode()}
    for path in (folder / "tables").glob("*.csv"):
        name = f"tables/{path.name}"
        if name in earlier_files and path.is_file() and not path.is_symlink():
            contents.setdefault(name, None)

    def is_ours(path: Path) -> bool:
        """Tell whether the earlier report wrote this file, and nobody has edited it since."""
        name = path.relative_to(folder).as_posix()
        if name == _RECORD:
            return bool(earlier_record)
        if "checksums" in earlier_record:
            return earlier_record["checksums"].get(name) == checksum(path.read_bytes())
        # A run.json without checksums was written after the files that it lists, so a later one has been edited.
        return name in earlier_files and path.stat().st_mtime <= (folder / _RECORD).stat().st_mtime

    write_together({folder / name: content for name, content in contents.items()}, inputs, is_ours)


def _read_earlier_record(folder: Path) -> dict[str, Any]:
    """Return the folder's run.json, or an empty dict if there is none that one of our reports wrote."""
    try:
        record = json.loads((folder / _RECORD).read_bytes())
        is_ours = "cge-calibration" in record["versions"] and isinstance(record["files"], list)
        return record if is_ours and isinstance(record.get("checksums", {}), dict) else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}
