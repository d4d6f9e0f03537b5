"""The kinds of parameter that each good has."""

from cge.common.arrays import ByName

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


def by_kind(named: ByName) -> dict[str, dict[str, float]]:
    """From {"trend.food": 0.01} to {"trend": {"food": 0.01}}."""
    values: dict[str, dict[str, float]] = {}
    for name, value in named.items():
        kind, _, place = name.partition(".")
        values.setdefault(kind, {})[place] = value
    return values
