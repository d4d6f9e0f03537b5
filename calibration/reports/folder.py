"""A report's folder: which of its files an earlier report wrote, and how a new one takes their place."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from calibration.storage.reading import PathLike
from calibration.storage.writing import check_destination, checksum, write_together
from cge.common.errors import InputError

RUN = "run.json"


def check_folder(folder: PathLike, inputs: Iterable[PathLike], other_outputs: Iterable[PathLike]) -> None:
    """Refuse a folder that a report could not be written to."""
    inputs, taken = list(inputs), {Path(path).resolve(): path for path in other_outputs}
    for name in ("report.html", "tables.xlsx", "tables.tex", RUN, "tables/01.csv"):
        check_destination(file := Path(folder, name), inputs)
        if clash := [taken[path] for path in (file.resolve(), *file.resolve().parents) if path in taken]:
            raise InputError(f"{clash[0]}: the report needs this name; choose another")


def write_folder(folder: Path, files: Mapping[str, bytes], run: Mapping[str, Any], inputs: Iterable[PathLike]) -> None:
    """An earlier report's other tables go too: left beside the new ones, they would pass for its results."""
    earlier = _earlier_run(folder)
    listed = {"files": list(files), "checksums": {name: checksum(content) for name, content in files.items()}}
    content: dict[str, bytes | None] = {**files, RUN: json.dumps({**run, **listed}, indent=2, default=str).encode()}
    for path in (folder / "tables").glob("*.csv"):
        if f"tables/{path.name}" in earlier.get("files", ()) and path.is_file() and not path.is_symlink():
            content.setdefault(f"tables/{path.name}", None)

    def is_ours(path: Path) -> bool:
        name = path.relative_to(folder).as_posix()
        if name == RUN:
            return bool(earlier)
        if "checksums" in earlier:
            return earlier["checksums"].get(name) == checksum(path.read_bytes())
        # A run.json without checksums was written after the files that it lists, so a later one has been edited.
        return name in earlier.get("files", ()) and path.stat().st_mtime <= (folder / RUN).stat().st_mtime

    write_together({folder / name: item for name, item in content.items()}, inputs, is_ours)


def _earlier_run(folder: Path) -> dict[str, Any]:
    try:
        run = json.loads((folder / RUN).read_bytes())
        ours = "cge-calibration" in run["versions"] and isinstance(run["files"], list)
        return run if ours and isinstance(run.get("checksums", {}), dict) else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}
