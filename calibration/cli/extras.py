"""What ``cge estimate`` adds to an estimate. An extra that fails becomes a warning, and the estimate stands."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import click

from calibration.cli.output import print_message
from cge.common.errors import InputError, SolveError

if TYPE_CHECKING:
    from cge.presentation.result import Result


def compute_extras(fit: "Result", tasks: Mapping[str, Callable[[], "Result"]]) -> tuple["Result", dict[str, "Result"]]:
    """Run the tasks. Return the estimate with a warning for each that failed, and the others' results by name."""
    extras = {}
    failures = []
    for name, task in tasks.items():
        try:
            extras[name] = task()
        except KeyboardInterrupt:
            failures.append(f"Interrupted in the extra '{name}'. It is left out, with any after it.")
            break
        except (InputError, SolveError) as error:
            failures.append(f"The extra '{name}' failed, and is left out: {error}")
        except Exception as error:  # Whatever went wrong, the estimate may have taken hours.
            failures.append(f"The extra '{name}' failed, and is left out: {type(error).__name__}: {error}")
    if click.get_current_context().params["as_json"]:
        for text in failures:
            print_message(f"Warning: {text}")
    return replace(fit, warnings=(*failures, *fit.warnings)), extras
