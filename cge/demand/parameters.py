"""The names of parameters: "kind.name", as in "sigma.total" or "trend.food"."""

from collections.abc import Collection

from cge.common.errors import InputError, suggestion
from cge.demand.tree import Tree

# Each good's parameters, with their defaults and the value that they must exceed.
GOOD_PARAMETERS: dict[str, tuple[float | None, float | None]] = {
    "quantity": (None, None),
    "price": (1.0, 0.0),
    "tax": (0.0, -1.0),
    "income_effect": (1.0, 0.0),
    "trend": (0.0, None),
    "minimum_slope": (0.0, None),
    "utility_efficiency": (0.0, None),
    "first_year": (1.0, None),
    "adjustment": (1.0, None),
}


def select(pattern: str, names: Collection[str], tree: Tree | None) -> list[str]:
    """The parameters that a pattern stands for: one by name, a whole kind, or a kind for a nest's goods."""
    if pattern in names:
        return [pattern]
    kind, dot, place = str(pattern).partition(".")
    if not dot:
        found = [name for name in names if name.partition(".")[0] == kind]
    elif tree is not None and place in tree.nests:
        found = [f"{kind}.{good}" for good in tree._under(place) if f"{kind}.{good}" in names]
    else:
        found = []
    if not found:
        kinds = dict.fromkeys(name.partition(".")[0] for name in names)
        raise InputError(f"unknown parameter '{pattern}'. {suggestion(pattern, [*kinds, *names])}")
    return found
