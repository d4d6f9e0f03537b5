"""Parameters are named "kind.place", as in "sigma.total" or "trend.food". A pattern stands for several."""

from collections.abc import Collection, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import TypeAlias

from cge.common.errors import InputError, check_names, suggestion

Groups: TypeAlias = Mapping[str, Sequence[str]]
"""Names that stand for several places, as a nest does for its goods."""


def select_parameters(pattern: str, names: Collection[str], groups: Groups) -> list[str]:
    """Return the parameters that a pattern stands for: one by name, a whole kind, or a kind for a group's members."""
    if isinstance(pattern, str) and pattern in names:
        return [pattern]
    kind, dot, place = str(pattern).partition(".")
    if dot:
        selected = [f"{kind}.{member}" for member in groups.get(place, ()) if f"{kind}.{member}" in names]
    else:
        selected = [name for name in names if name.partition(".")[0] == kind]
    if not selected:
        kinds = dict.fromkeys(name.partition(".")[0] for name in names)
        raise InputError(f"unknown parameter '{pattern}'. {suggestion(pattern, [*kinds, *names])}")
    return selected


def is_pattern(name: object, names: Collection[str]) -> bool:
    """Tell whether it is a text with wildcards, and not itself one of the names."""
    return isinstance(name, str) and name not in names and ("*" in name or "?" in name)


def matches(pattern: object, names: Collection[str]) -> list[str]:
    """Return the name itself, or else all names that fit it: * stands for any letters, and ? for one."""
    if is_pattern(pattern, names):
        # A bracket stands for itself, and not for a set of letters.
        escaped = str(pattern).replace("[", "[[]")
        return [name for name in names if fnmatchcase(name, escaped)]
    return [pattern] if isinstance(pattern, str) and pattern in names else []


def require_matches(pattern: object, names: Collection[str], kind: str) -> list[str]:
    """Return the names that fit a pattern, and refuse a pattern that fits none."""
    selected = matches(pattern, names)
    if not selected:
        check_names([pattern], names, kind)
    return selected


class YearPath(dict):
    """Values by year, or a growth rate. The type sets them apart from a dict of values by name, for ``is_table``."""


def is_table(value: object) -> bool:
    """Tell whether it holds values by name, and not by year."""
    return hasattr(value, "items") and not isinstance(value, YearPath)
