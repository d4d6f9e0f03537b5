"""The kinds of parameter that each good has, and those of heating."""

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
    "unit_tax": (0.0, None),
    "emissions": (0.0, None),
    "depreciation": (0.0, None),
}
HEATING = "heating"
# The coefficients are those of the EMMA model. It publishes no first-year effect, so that is the adjustment speed.
HEATING_PARAMETERS = {
    "spending": 0.0,
    "price": 1.0,
    "tax": 0.0,
    "unit_tax": 0.0,
    "emissions": 0.0,
    "price_elasticity": -0.467178,
    "climate_elasticity": -0.954037,
    "first_year": 0.46,
    "adjustment": 0.46,
}
_STATED = ("tax", "unit_tax", "emissions", "depreciation", HEATING)
_WITH_UNITS = ("unit_tax.", "emissions.", "heating.spending", "heating.unit_tax", "heating.emissions")


def by_kind(named: ByName) -> dict[str, dict[str, float]]:
    """From {"trend.food": 0.01} to {"trend": {"food": 0.01}}."""
    values: dict[str, dict[str, float]] = {}
    for name, value in named.items():
        kind, _, place = name.partition(".")
        values.setdefault(kind, {})[place] = value
    return values


def is_stated(name: str) -> bool:
    """Whether it is a fact that users state, and that no estimator touches."""
    return name.partition(".")[0] in _STATED


def carried_over(named: ByName) -> tuple[dict[str, float], list[str]]:
    """The stated facts that hold in other data's units too, and a warning if some others are in use."""
    kept = {name: value for name, value in named.items() if is_stated(name) and not name.startswith(_WITH_UNITS)}
    if not any(value for name, value in named.items() if name.startswith(_WITH_UNITS)):
        return kept, []
    return kept, [
        "The model's emission factors, taxes per unit and spending on heating depend on its units, so they were not "
        "taken over with the new data. State them again, in the saved file or with --set."
    ]
