"""Options that name what a command writes. They are checked before it does any work."""

from collections.abc import Iterator
from typing import Any

import click

from calibration.cli.json_output import reserve_stdout_for_json


class Destination(click.ParamType):
    """The type of an option that names a file, or a report's folder, to write."""

    name = "path"

    def __init__(self, *, is_report: bool) -> None:
        self.is_report = is_report


FILE = Destination(is_report=False)
REPORT = Destination(is_report=True)
# These options, in any command, may name a file to read. So may every positional argument.
_INPUT_OPTIONS = ("series", "industries", "compare", "groups", "model")


def _possible_inputs(context: click.Context) -> Iterator[str]:
    """Yield every word of the command that may name a file to read, so that no output is written over one."""
    for parameter in context.command.params:
        may_name_file = isinstance(parameter, click.Argument) or parameter.name in _INPUT_OPTIONS
        if not may_name_file or isinstance(parameter.type, click.Choice):
            continue
        value = context.params.get(parameter.name or "")
        if isinstance(value, str):
            yield value
        elif value:
            yield from value


class CheckedCommand(click.Command):
    """A command that checks where its files go, and with --json keeps standard output for the document."""

    def invoke(self, ctx: click.Context) -> Any:
        """Run the command, once its destinations have passed their checks."""
        if ctx.params.get("as_json"):
            ctx.with_resource(reserve_stdout_for_json(ctx))
        self._check_destinations(ctx)
        return super().invoke(ctx)

    def _check_destinations(self, context: click.Context) -> None:
        destinations = []
        for parameter in self.params:
            path = context.params.get(parameter.name or "")
            if isinstance(parameter.type, Destination) and path is not None:
                destinations.append((path, parameter.type.is_report))
        if not destinations:
            return
        from calibration.reports.folder import check_folder
        from calibration.storage.writing import check_destination

        files = [path for path, is_report in destinations if not is_report]
        for path, is_report in destinations:
            if is_report:
                check_folder(path, _possible_inputs(context), files)
            else:
                check_destination(path, _possible_inputs(context))
