"""Parameters are named "kind.place", as in "sigma.total" or "trend.food". A pattern stands for several."""

from collections.abc import Collection, Mapping, Sequence
from typing import TypeAlias

from cge.common.errors import InputError, suggestion

Groups: TypeAlias = Mapping[str, Sequence[str]]
"""Names that stand for several places, as a nest does for its goods."""


def select(pattern: str, names: Collection[str], groups: Groups) -> list[str]:
    """The parameters that a pattern stands for: one by name, a whole kind, or a kind for a group's members."""
    if isinstance(pattern, str) and pattern in names:
        return [pattern]
    kind, dot, place = str(pattern).partition(".")
    if dot:
        found = [f"{kind}.{member}" for member in groups.get(place, ()) if f"{kind}.{member}" in names]
    else:
        found = [name for name in names if name.partition(".")[0] == kind]
    if not found:
        kinds = dict.fromkeys(name.partition(".")[0] for name in names)
        raise InputError(f"unknown parameter '{pattern}'. {suggestion(pattern, [*kinds, *names])}")
    return found
