"""Write results to a folder."""

import platform
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from calibration.reports.folder import write_folder
from calibration.reports.latex import escaped, latex_table
from calibration.reports.page import page
from calibration.storage.reading import PathLike, as_path, read_from
from calibration.storage.schema import FORMAT
from calibration.storage.spreadsheet import excel_csv, xlsx_bytes
from cge.common.errors import InputError, by_name, listed, located
from cge.common.provenance import INHERITED, Provenance, input_paths, merged
from cge.results.result import Json, Result
from cge.results.words import meaning
from cge.solver.ipopt import solver_name

_LIBRARIES = ("cge-calibration", "numpy", "scipy", "pandas", "pyomo", "casadi")


def write_report(
    results: Result | Sequence[Result],
    folder: PathLike,
    *,
    inputs: Iterable[PathLike] = (),
    options: Mapping[str, Any] | None = None,
) -> Path:
    """Write report.html, tables.xlsx, tables.tex, a CSV file for each table, and run.json.

    Args:
        results: One or more results.
        folder: Where to write. An earlier report there is replaced, and other files of these names are kept beside
            it under new ones.
        inputs: Files to record and to guard, beside those that the results know they came from.
        options: Settings to record.

    Returns:
        The path of the page.
    """
    results = [results] if isinstance(results, Result) else listed(results, "the results")
    if not results or not all(isinstance(result, Result) for result in results):
        raise InputError("a report needs one or more results")
    folder, further = as_path(folder, "the folder"), []
    for path in listed(inputs, "the inputs"):
        with located(path):
            further.append(read_from(path))
    provenance = merged(Provenance(), *further, *(result.provenance for result in results))
    run = _run(results, provenance, by_name(options, "the options"))
    said = dict.fromkeys(text for result in results for text in result.warnings)
    alerts = [text for text in said if not (text.startswith(INHERITED) and text.removeprefix(INHERITED) in said)]
    sheets = _sheets(results, alerts)
    files = {
        f"tables/{number:02}-{'-'.join(re.findall('[a-z0-9]+', caption.lower()))[:70]}.csv": excel_csv(table)
        for number, (caption, table) in enumerate(sheets.items(), 1)
    }
    files["tables.tex"] = _latex(results, alerts).encode()
    files["tables.xlsx"] = xlsx_bytes(sheets)
    files["report.html"] = page(results, alerts, run).encode()
    write_folder(folder, files, run, input_paths(provenance))
    return folder / "report.html"


def _sheets(results: Sequence[Result], alerts: Sequence[str]) -> dict[str, pd.DataFrame]:
    """The warnings, every table, and the notes, which hold the unit of money."""
    tables: dict[str, pd.DataFrame] = {}
    for result in results:
        for caption, table in result.tables().items():
            name = _caption(result, caption)
            tables[f"{name} ({len(tables) + 1})" if name in tables else name] = _flat(table, bool(result.finding))
    if alerts:
        tables = {"Warnings": pd.DataFrame({"warning": alerts}, range(1, len(alerts) + 1))} | tables
    for result in results:
        if notes := [*_opening(result), *result.notes]:
            tables[_caption(result, "Notes")] = pd.DataFrame({"note": notes}, range(1, len(notes) + 1))
    return tables


def _opening(result: Result) -> list[str]:
    return [*filter(None, [result.finding]), *(f"{heading}: {text}" for heading, text in result.setup.items())]


def _flat(table: pd.DataFrame, explain: bool) -> pd.DataFrame:
    """With one label a row, and with words beside names such as "percent_change.food"."""
    if table.index.nlevels > 1:
        table = table.reset_index(1)
    is_named = explain and "equivalent_variation" in table.index
    return table.assign(meaning=list(map(meaning, table.index))) if is_named else table


def _latex(results: Sequence[Result], alerts: Sequence[str]) -> str:
    lines = [f"% Format {FORMAT}. Needs booktabs and graphicx.", *(f"% Warning: {escaped(text)}" for text in alerts)]
    for result in results:
        screen = result.screen()
        lines += [f"% Note: {escaped(text)}" for text in (*_opening(result), *screen.notes)]
        for caption, table in screen.tables.items():
            lines.append(latex_table(". ".join(filter(None, [_caption(result, caption), screen.unit])), table))
    return "\n".join(lines)


def _caption(result: Result, caption: str) -> str:
    return caption if caption == result.title else f"{result.title}: {caption}"


def _run(results: Sequence[Result], provenance: Provenance, options: dict[str, object]) -> dict[str, Json]:
    """What run.json holds. Earlier inputs are those behind a saved panel or model."""
    read, earlier = dict[str, str](), dict[str, str]()
    for file in provenance.inputs:
        if file.path is not None:
            read[file.name if file.name not in read else f"{file.path.parent.name}/{file.name}"] = file.sha256
    for file in provenance.inputs:
        if file.sha256 not in (*read.values(), *earlier.values()):
            earlier[file.name if file.name not in earlier else f"{file.name} ({len(earlier) + 1})"] = file.sha256
    versions = {"solver": solver_name(), "python": platform.python_version()}
    keys = ("title", "provenance", "warnings", "notes")
    return {
        "format": FORMAT,
        "inputs": read,
        "earlier_inputs": earlier,
        "options": options,
        "versions": versions | {name: version(name) for name in _LIBRARIES},
        "results": [{key: value for key, value in result.to_dict().items() if key in keys} for result in results],
    }
