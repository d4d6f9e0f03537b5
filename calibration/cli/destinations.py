"""Options that name what a command writes. They are checked before it does any work."""

from collections.abc import Iterator
from typing import Any

import click

from calibration.cli.json_output import reserve_stdout_for_json


class Destination(click.ParamType):
    name = "path"

    def __init__(self, *, is_report: bool) -> None:
        self.is_report = is_report


FILE, REPORT = Destination(is_report=False), Destination(is_report=True)
_READ = ("series", "industries", "compare", "groups", "model")


def inputs(context: click.Context) -> Iterator[str]:
    """Every word of the command that may name a file to read."""
    for parameter in context.command.params:
        if isinstance(parameter, click.Argument) or parameter.name in _READ:
            value = context.params.get(parameter.name or "")
            if not isinstance(parameter.type, click.Choice):
                yield from [value] if isinstance(value, str) else value or ()


class CheckedCommand(click.Command):
    """A command that checks where its files go, and with --json keeps standard output for the document."""

    def invoke(self, ctx: click.Context) -> Any:
        if ctx.params.get("as_json"):
            ctx.with_resource(reserve_stdout_for_json(ctx))
        chosen = [
            (ctx.params[parameter.name], parameter.type.is_report)
            for parameter in self.params
            if isinstance(parameter.type, Destination) and parameter.name and ctx.params[parameter.name] is not None
        ]
        if chosen:
            from calibration.reports.folder import check_folder
            from calibration.storage.writing import check_destination

            files = [path for path, is_report in chosen if not is_report]
            for path, is_report in chosen:
                if is_report:
                    check_folder(path, inputs(ctx), files)
                else:
                    check_destination(path, inputs(ctx))
        return super().invoke(ctx)
