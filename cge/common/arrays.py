"""Moving between users' labelled values and the kernel's arrays."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cge.common.errors import InputError, as_dict, check_names, check_number

Array: TypeAlias = NDArray[Any]
ByName: TypeAlias = Mapping[str, float]


def align_values(
    values: ByName | None,
    names: Sequence[str],
    what: str,
    default: float | Array | None = None,
    *,
    kind: str = "good",
    above: float | None = None,
    least: float | None = None,
) -> Array:
    """Return checked values as an array in the order of ``names``. With no default, every name needs a value.

    In messages, ``what`` names the values and ``kind`` the names. A value must exceed ``above``, and be at least
    ``least``.
    """
    stated = as_dict(values, what)
    check_names(stated, dict.fromkeys(names), f"{what} entry: there is no {kind}")
    result = np.array(np.broadcast_to(0.0 if default is None else default, len(names)), dtype=float)
    for i, name in enumerate(names):
        if name in stated:
            result[i] = check_number(stated[name], f"{what} of '{name}'", above=above, least=least)
        elif default is None:
            raise InputError(f"{kind} '{name}' has no {what}")
    return result


def check_numbers(values: ByName, what: str) -> dict[str, float]:
    """Return values under any names as a dict, after checking that each is a finite number."""
    return {name: check_number(value, f"{what}.{name}") for name, value in as_dict(values, what).items()}
