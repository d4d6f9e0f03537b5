"""What ``cge estimate`` adds to an estimate. An extra that fails becomes a warning, and the estimate stands."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import click

from calibration.cli.output import say
from cge.common.errors import InputError, SolveError

if TYPE_CHECKING:
    from cge.results.result import Result


def with_extras(fit: "Result", tasks: Mapping[str, Callable[[], "Result"]]) -> tuple["Result", dict[str, "Result"]]:
    """The estimate with a warning for each extra that failed, and the others by name."""
    done, failures = {}, []
    for name, task in tasks.items():
        try:
            done[name] = task()
        except KeyboardInterrupt:
            failures.append(f"Interrupted in the extra '{name}'. It is left out, with any after it.")
            break
        except (InputError, SolveError) as error:
            failures.append(f"The extra '{name}' failed, and is left out: {error}")
        except Exception as error:  # Whatever went wrong, the estimate may have taken hours.
            failures.append(f"The extra '{name}' failed, and is left out: {type(error).__name__}: {error}")
    if click.get_current_context().params["as_json"]:
        for text in failures:
            say(f"Warning: {text}")
    return replace(fit, warnings=(*failures, *fit.warnings)), done
