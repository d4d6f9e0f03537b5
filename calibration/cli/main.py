"""The command group: its subcommands, warnings and exit statuses."""

import sys
import warnings
from typing import Any

import click

from calibration.cli import companions, data, demand, demo, economy, estimation, tour
from calibration.cli.output import print_message
from cge.common.errors import InputError, ResultWarning, SolveError, escape_controls

EXIT_BAD_INPUT = 2
EXIT_NO_SOLUTION = 3


def _show_warning(message: Warning | str, *_place: Any, **_more: Any) -> None:
    print_message(f"Warning: {message}")


class _Group(click.Group):
    """A group that turns the package's warnings and errors into plain messages and exit statuses."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        """List the commands in the order in which they were added, and not by the alphabet."""
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        """Run the subcommand, and report bad input or a failure to solve without a traceback."""
        # A character that the console cannot encode, such as σ, must not end the command.
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace")
        try:
            # Each result prints its own warnings.
            with warnings.catch_warnings(action="ignore", category=ResultWarning):
                warnings.showwarning = _show_warning
                return super().invoke(ctx)
        except click.UsageError as error:
            # A message may quote the user's words, so its control characters are escaped, unless it has several lines.
            if error.message.isprintable() or "\n" in error.message:
                raise
            raise click.UsageError(escape_controls(error.format_message()), error.ctx) from None
        except (InputError, SolveError) as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_NO_SOLUTION)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="cge-calibration")
def main() -> None:
    """Calibrate, estimate and simulate nested CES household demand for CGE models.

    Start with 'cge demo'. Exit status: 0 done, 2 bad input, 3 no solution.
    """


for _command in (
    demo.demo,
    *demand.COMMANDS,
    *data.COMMANDS,
    *estimation.COMMANDS,
    *economy.COMMANDS,
    companions.companion,
    tour.replicate,
    tour.examples,
):
    main.add_command(_command)
