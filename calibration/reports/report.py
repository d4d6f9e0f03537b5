"""Write results to a folder."""

import base64
import io
import platform
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from calibration.reports.folder import write_folder
from calibration.reports.latex import escaped, latex_table
from calibration.storage.reading import PathLike, read_bytes
from calibration.storage.schema import FORMAT
from calibration.storage.spreadsheet import excel_csv, xlsx_bytes
from calibration.storage.writing import checksum
from cge.common.errors import InputError, located
from cge.results.intervals import INHERITED
from cge.results.result import Result, as_text
from cge.solver.ipopt import solver_name

_LIBRARIES = ("cge-calibration", "numpy", "scipy", "pandas", "pyomo", "casadi")
_OPEN_ROWS = 60


def write_report(
    results: Result | Sequence[Result],
    folder: PathLike,
    *,
    inputs: Iterable[PathLike] = (),
    options: Mapping[str, Any] | None = None,
) -> Path:
    """Write report.html, tables.xlsx, tables.tex, a CSV file for each table, and run.json. Returns the page's path.

    ``inputs`` and ``options`` are recorded, beside the files that the results know they came from.
    """
    results = [results] if isinstance(results, Result) else list(results)
    if not results or not all(isinstance(result, Result) for result in results):
        raise InputError("a report needs one or more results")
    paths = list(
        dict.fromkeys(
            [*(Path(path).resolve() for path in inputs), *(path for result in results for path in result._paths)]
        )
    )
    run = _provenance(paths, options or {})
    said = dict.fromkeys(text for result in results for text in result.warnings)
    alerts = [text for text in said if not (text.startswith(INHERITED) and text.removeprefix(INHERITED) in said)]
    tables: dict[str, pd.DataFrame] = {}
    printed = [f"% Format {FORMAT}. Needs booktabs and graphicx.", *(f"% Warning: {escaped(text)}" for text in alerts)]
    for result in results:
        for caption, table in result.tables().items():
            name = _caption(result, caption)
            tables[f"{name} ({len(tables) + 1})" if name in tables else name] = table
        for caption, table in result._shown().items():
            printed.append(latex_table(_caption(result, caption), table))
    sheets = ({"Warnings": pd.DataFrame({"warning": alerts}, range(1, len(alerts) + 1))} if alerts else {}) | tables
    files = {
        f"tables/{number:02}-{'-'.join(re.findall('[a-z0-9]+', caption.lower()))[:70]}.csv": excel_csv(table)
        for number, (caption, table) in enumerate(sheets.items(), 1)
    }
    files["tables.tex"] = "\n".join(printed).encode()
    files["tables.xlsx"] = xlsx_bytes(sheets)
    files["report.html"] = _page(results, alerts, run).encode()
    write_folder(Path(folder), files, run, paths)
    return Path(folder, "report.html")


def _caption(result: Result, caption: str) -> str:
    return caption if caption == result.title else f"{result.title}: {caption}"


def _provenance(paths: Sequence[Path], options: Mapping[str, Any]) -> dict[str, Any]:
    hashes = {}
    for path in paths:
        with located(path):
            name = path.name if path.name not in hashes else f"{path.parent.name}/{path.name}"
            hashes[name] = checksum(read_bytes(path))
    versions = {"solver": solver_name(), "python": platform.python_version()} | {
        name: version(name) for name in _LIBRARIES
    }
    return {"format": FORMAT, "inputs": hashes, "options": dict(options), "versions": versions}


def _page(results: Sequence[Result], alerts: Sequence[str], run: Mapping[str, Any]) -> str:
    sections = []
    for result in results:
        shown = result._shown()
        tables = [
            (caption, as_text(table), caption in shown and len(table) <= _OPEN_ROWS)
            for caption, table in result.tables().items()
        ]
        figures = [(name, _svg(result.plot(name))) for name in result._figures()]
        sections.append({"title": result.title, "notes": result.notes, "tables": tables, "figures": figures})
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("calibration", "reports"), autoescape=True, trim_blocks=True
    )
    title = results[0].title if len(results) == 1 else "cge report"
    return environment.get_template("report.html.jinja").render(
        title=title, warnings=alerts, sections=sections, run=run
    )


def _svg(figure: Any) -> str:
    image = io.BytesIO()
    # A name in a script that the font lacks is no reason to stop.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return base64.b64encode(image.getvalue()).decode()
