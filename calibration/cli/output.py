"""Results on the screen, as JSON, and in a report."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from calibration.cli.json_output import print_json
from cge.common.errors import visible

if TYPE_CHECKING:
    import pandas as pd

    from cge.results.result import Result

_FIGURE = re.compile(r"-?\d|–$")
_INPUTS = ("scenario", "paths", "shock")


def emit(
    main: "Result | None",
    as_json: bool,
    out: str | None,
    extras: Mapping[str, "Result"] | None = None,
    document: object = None,
    details: Sequence["Result"] = (),
) -> None:
    """In JSON, the main result's keys are at the top, and each extra result is under its name.

    ``details`` go into a report only.
    """
    extras = extras or {}
    results = [*([main] if main else []), *extras.values()]
    if as_json:
        document = document or (main.to_dict() if main else {}) | {
            name: extra.to_dict() for name, extra in extras.items()
        }
    try:
        if as_json:
            print_json(document)
        else:
            said: set[str] = set()
            for result in results:
                _print(result, said)
    finally:
        # Last, so that a report that fails does not cost the result; and even if a pager has closed the output.
        if out:
            say(f"Wrote {_report([*results, *details], out)}")


def say(text: str) -> None:
    """A line on standard error, beside the result."""
    click.echo(visible(text), err=True)


def _report(results: list["Result"], folder: str) -> Path:
    from calibration.reports.report import write_report

    context = click.get_current_context()
    given = {
        name: value
        for name, value in context.params.items()
        if value not in (None, (), [], {}) and name not in ("out", "as_json")
    }
    inputs = [given[name] for name in _INPUTS if name in given and Path(given[name]).is_file()]
    return write_report(results, folder, inputs=inputs, options={"command": context.command_path} | given)


def _print(result: "Result", said: set[str]) -> None:
    """A warning or a note that an earlier result has said is not repeated."""
    from rich.console import Console
    from rich.text import Text

    from cge.results.screen import cut_to_size

    console, screen = Console(highlight=False), result.screen()
    console.print(Text(visible(screen.title), "bold underline"))
    if screen.finding:
        console.print(Text(visible(screen.finding), "bold"), "", sep="\n", soft_wrap=not console.is_terminal)
    for text in screen.statements:
        console.print(Text(visible(text)), soft_wrap=not console.is_terminal)
    console.print()
    for text in screen.warnings:
        if text not in said:
            line = Text.assemble(("Warning: ", "bold yellow"), visible(text))
            console.print(line, "", sep="\n", soft_wrap=not console.is_terminal)
    for caption, table in cut_to_size(screen.tables).items():
        console.print(Text(visible(caption), "bold"))
        for block in _blocks(table, console.width if console.is_terminal else 160):
            console.print(Text(block), "", sep="\n", soft_wrap=True)
    for text in screen.notes:
        if text not in said:
            console.print(Text(visible(text), "dim"), soft_wrap=not console.is_terminal)
    said.update(screen.warnings, screen.notes)
    console.print()


def _blocks(table: "pd.DataFrame", width: int) -> list[str]:
    """A table too wide for the screen goes on below; no digit is ever cut off."""
    from cge.results.screen import harmless_labels

    text = harmless_labels(table)
    labels = [text.index.name or "", *text.index]
    margin = max(map(len, labels))
    blocks = [[label.ljust(margin) for label in labels]]
    for (name, cells), (_, values) in zip(text.items(), table.items(), strict=True):
        column = [str(name), *cells]
        size = max(map(len, column))
        if len(blocks[-1][0]) + size + 2 > width and len(blocks[-1][0]) > margin:
            blocks.append([label.ljust(margin) for label in labels])
        wordy = all(isinstance(cell, str) and not _FIGURE.match(cell) for cell in values)
        blocks[-1] = [
            f"{line}  {cell.ljust(size) if wordy else cell.rjust(size)}"
            for line, cell in zip(blocks[-1], column, strict=True)
        ]
    return ["\n".join(line.rstrip() for line in block) for block in blocks]
