"""Results on the screen, as JSON, and in a report."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from calibration.cli.json_output import print_json
from cge.common.errors import escape_controls

if TYPE_CHECKING:
    import pandas as pd

    from cge.presentation.result import Result

# A lone dash stands for a missing number.
_STARTS_AS_NUMBER = re.compile(r"-?\d|–$")
# The command-line arguments that may name a file for the report to record as an input.
_INPUT_PARAMETERS = ("scenario", "paths", "shock")
_WIDTH_WITHOUT_TERMINAL = 160
_COLUMN_GAP = "  "


def emit_results(
    main: "Result | None",
    as_json: bool,
    out: str | None,
    extras: Mapping[str, "Result"] | None = None,
    document: object = None,
    details: Sequence["Result"] = (),
) -> None:
    """Print a command's results as text or as JSON, and write a report if one is asked for.

    Args:
        main: The main result. In JSON, its keys are at the top.
        as_json: Print one JSON document instead of text.
        out: The folder for the report, or None for no report.
        extras: Further results. In JSON, each is under its name.
        document: A JSON document to print in place of the results' own.
        details: Results that go into the report only.
    """
    extras = extras or {}
    results = [main] if main else []
    results.extend(extras.values())
    if as_json and not document:
        main_keys = main.to_dict() if main else {}
        document = main_keys | {name: extra.to_dict() for name, extra in extras.items()}
    try:
        if as_json:
            print_json(document)
        else:
            already_printed: set[str] = set()
            for result in results:
                _print_result(result, already_printed)
    finally:
        # The report comes last, so that its failure does not cost the result. It is written even if a pager has closed
        # the output.
        if out:
            report = _write_report([*results, *details], out)
            print_message(f"Wrote {report}")


def print_message(text: str) -> None:
    """Print a line on standard error, so that it stays apart from the result."""
    click.echo(escape_controls(text), err=True)


def _write_report(results: list["Result"], folder: str) -> Path:
    """Write a report that also records the command and its options, and return its path."""
    from calibration.reports.report import write_report

    context = click.get_current_context()
    options = {
        name: value
        for name, value in context.params.items()
        if value not in (None, (), [], {}) and name not in ("out", "as_json")
    }
    inputs = [options[name] for name in _INPUT_PARAMETERS if name in options and Path(options[name]).is_file()]
    return write_report(results, folder, inputs=inputs, options={"command": context.command_path} | options)


def _print_result(result: "Result", already_printed: set[str]) -> None:
    """Print a result without the warnings and notes in ``already_printed``, and add its own to that set."""
    from rich.console import Console
    from rich.text import Text

    from cge.presentation.screen import cut_to_size

    console = Console(highlight=False)
    screen = result.screen()
    # In a file or a pipe, each sentence stays on one line.
    soft_wrap = not console.is_terminal
    width = console.width if console.is_terminal else _WIDTH_WITHOUT_TERMINAL

    console.print(Text(escape_controls(screen.title), "bold underline"))
    if screen.finding:
        console.print(Text(escape_controls(screen.finding), "bold"), "", sep="\n", soft_wrap=soft_wrap)
    for statement in screen.statements:
        console.print(Text(escape_controls(statement)), soft_wrap=soft_wrap)
    console.print()
    for warning in screen.warnings:
        if warning not in already_printed:
            line = Text.assemble(("Warning: ", "bold yellow"), escape_controls(warning))
            console.print(line, "", sep="\n", soft_wrap=soft_wrap)
    for caption, table in cut_to_size(screen.tables).items():
        console.print(Text(escape_controls(caption), "bold"))
        for block in _format_table(table, width):
            console.print(Text(block), "", sep="\n", soft_wrap=True)
    for note in screen.notes:
        if note not in already_printed:
            console.print(Text(escape_controls(note), "dim"), soft_wrap=soft_wrap)
    already_printed.update(screen.warnings, screen.notes)
    console.print()


def _format_table(table: "pd.DataFrame", width: int) -> list[str]:
    """Lay a table out as blocks of text. Columns that do not fit the width go on below, so no digit is cut off."""
    from cge.presentation.screen import terminal_safe_table

    text = terminal_safe_table(table)
    labels = [text.index.name or "", *text.index]
    label_width = max(map(len, labels))
    label_column = [label.ljust(label_width) for label in labels]

    blocks = []
    lines = label_column
    for (heading, cells), (_, values) in zip(text.items(), table.items(), strict=True):
        column = _align_column([str(heading), *cells], values)
        line_width = len(lines[0])
        has_columns = line_width > label_width
        if has_columns and line_width + len(_COLUMN_GAP) + len(column[0]) > width:
            blocks.append(lines)
            lines = label_column
        lines = [line + _COLUMN_GAP + cell for line, cell in zip(lines, column, strict=True)]
    blocks.append(lines)
    return ["\n".join(line.rstrip() for line in block) for block in blocks]


def _align_column(cells: list[str], values: "pd.Series") -> list[str]:
    """Pad the cells to one width. They stand to the left if all the values are words, and otherwise to the right."""
    width = max(map(len, cells))
    has_only_words = all(isinstance(value, str) and not _STARTS_AS_NUMBER.match(value) for value in values)
    return [cell.ljust(width) if has_only_words else cell.rjust(width) for cell in cells]
