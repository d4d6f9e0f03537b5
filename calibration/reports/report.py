"""Write results to a folder."""

import platform
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from calibration.reports.folder import write_folder
from calibration.reports.latex import escape_latex, latex_table
from calibration.reports.page import render_page
from calibration.storage.reading import PathLike, as_path, record_input_file
from calibration.storage.schema import FORMAT
from calibration.storage.spreadsheet import excel_csv, xlsx_bytes
from cge.common.errors import InputError, as_dict, as_list, errors_located_at
from cge.common.provenance import INHERITED, Provenance, input_paths, merge_provenance
from cge.presentation.quantities import meaning
from cge.presentation.result import Json, Result
from cge.solver.ipopt import solver_name

_LIBRARIES = ("cge-calibration", "numpy", "scipy", "pandas", "pyomo", "casadi")
# The parts of each result that run.json repeats.
_RECORDED_KEYS = ("title", "provenance", "warnings", "notes")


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
        inputs: Files to record and never to overwrite, beside those that the results know they came from.
        options: Settings to record.

    Returns:
        The path of the page.
    """
    results = [results] if isinstance(results, Result) else as_list(results, "the results")
    if not results or not all(isinstance(result, Result) for result in results):
        raise InputError("a report needs one or more results")
    folder = as_path(folder, "the folder")
    provenance = _merge_provenance(results, inputs)
    record = _run_record(results, provenance, as_dict(options, "the options"))
    warnings = _distinct_warnings(results)
    sheets = _collect_sheets(results, warnings)

    files = {}
    for number, (caption, table) in enumerate(sheets.items(), 1):
        files[_csv_name(number, caption)] = excel_csv(table)
    files["tables.tex"] = _latex_file(results, warnings).encode()
    files["tables.xlsx"] = xlsx_bytes(sheets)
    files["report.html"] = render_page(results, warnings, record).encode()
    write_folder(folder, files, record, input_paths(provenance))
    return folder / "report.html"


def _merge_provenance(results: Sequence[Result], inputs: Iterable[PathLike]) -> Provenance:
    """Return one provenance for the further input files and all the results."""
    provenances = []
    for path in as_list(inputs, "the inputs"):
        with errors_located_at(path):
            provenances.append(record_input_file(path))
    provenances += [result.provenance for result in results]
    return merge_provenance(Provenance(), *provenances)


def _distinct_warnings(results: Sequence[Result]) -> list[str]:
    """Return each warning once.

    A result repeats the warnings of the estimate behind it, after the prefix ``INHERITED``. Such a copy is left out if
    the report also has the original.
    """
    warnings = dict.fromkeys(text for result in results for text in result.warnings)
    return [text for text in warnings if not (text.startswith(INHERITED) and text.removeprefix(INHERITED) in warnings)]


def _csv_name(number: int, caption: str) -> str:
    slug = "-".join(re.findall("[a-z0-9]+", caption.lower()))
    return f"tables/{number:02}-{slug[:70]}.csv"


def _collect_sheets(results: Sequence[Result], warnings: Sequence[str]) -> dict[str, pd.DataFrame]:
    """Return the warnings, every table, and the notes, which hold the unit of money, by caption."""
    sheets: dict[str, pd.DataFrame] = {}
    for result in results:
        for caption, table in result.tables().items():
            name = _full_caption(result, caption)
            if name in sheets:
                name = f"{name} ({len(sheets) + 1})"
            sheets[name] = _spreadsheet_table(table, explain=bool(result.finding))
    if warnings:
        sheets = {"Warnings": _numbered_table("warning", warnings)} | sheets
    for result in results:
        notes = [*_opening_lines(result), *result.notes]
        if notes:
            sheets[_full_caption(result, "Notes")] = _numbered_table("note", notes)
    return sheets


def _numbered_table(heading: str, texts: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame({heading: texts}, range(1, len(texts) + 1))


def _opening_lines(result: Result) -> list[str]:
    """Return a policy result's finding in words, and a line for each part of what was run. Other results have none."""
    lines = [result.finding] if result.finding else []
    lines += [f"{heading}: {text}" for heading, text in result.setup.items()]
    return lines


def _spreadsheet_table(table: pd.DataFrame, explain: bool) -> pd.DataFrame:
    """Give the table one label a row. With ``explain``, put words beside names such as "percent_change.food"."""
    if table.index.nlevels > 1:
        table = table.reset_index(1)
    # That row marks a table whose rows are named results.
    if explain and "equivalent_variation" in table.index:
        return table.assign(meaning=[meaning(name) for name in table.index])
    return table


def _latex_file(results: Sequence[Result], warnings: Sequence[str]) -> str:
    """Return the tables that the results show on screen, with the warnings and notes as comments."""
    lines = [f"% Format {FORMAT}. Needs booktabs and graphicx."]
    lines += [f"% Warning: {escape_latex(text)}" for text in warnings]
    for result in results:
        screen = result.screen()
        lines += [f"% Note: {escape_latex(text)}" for text in (*_opening_lines(result), *screen.notes)]
        for caption, table in screen.tables.items():
            sentences = [text for text in (_full_caption(result, caption), screen.unit) if text]
            lines.append(latex_table(". ".join(sentences), table))
    return "\n".join(lines)


def _full_caption(result: Result, caption: str) -> str:
    return caption if caption == result.title else f"{result.title}: {caption}"


def _run_record(results: Sequence[Result], provenance: Provenance, options: dict[str, object]) -> dict[str, Json]:
    """Return what run.json holds: the inputs, the options, the versions, and each result's caveats."""
    inputs, earlier_inputs = _input_checksums(provenance)
    versions = {"solver": solver_name(), "python": platform.python_version()}
    versions |= {name: version(name) for name in _LIBRARIES}
    summaries = []
    for result in results:
        summaries.append({key: value for key, value in result.to_dict().items() if key in _RECORDED_KEYS})
    return {
        "format": FORMAT,
        "inputs": inputs,
        "earlier_inputs": earlier_inputs,
        "options": options,
        "versions": versions,
        "results": summaries,
    }


def _input_checksums(provenance: Provenance) -> tuple[dict[str, str], dict[str, str]]:
    """Return the SHA-256 of each file that was read, and of each earlier one behind a saved panel or model, by name."""
    inputs: dict[str, str] = {}
    for file in provenance.inputs:
        # A file has a path only if it was read in this run.
        if file.path is None:
            continue
        name = file.name
        if name in inputs:
            name = f"{file.path.parent.name}/{name}"
        inputs[name] = file.sha256

    earlier_inputs: dict[str, str] = {}
    for file in provenance.inputs:
        if file.sha256 in inputs.values() or file.sha256 in earlier_inputs.values():
            continue
        name = file.name
        if name in earlier_inputs:
            name = f"{name} ({len(earlier_inputs) + 1})"
        earlier_inputs[name] = file.sha256
    return inputs, earlier_inputs
