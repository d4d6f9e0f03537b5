"""The kinds of parameter that each good has, and those of heating.

- ``quantity`` and ``price`` are the benchmark's, and the price includes all taxes.
- ``tax`` is an ad valorem rate, ``unit_tax`` is money for each unit, and ``emissions`` are for each unit too.
- ``income_effect`` is the share of the benchmark quantity that lies above the minimum.
- ``minimum_slope`` is the slope of the minimum in log utility, as a share of the benchmark quantity.
- ``trend`` and ``utility_efficiency`` are the slopes of log efficiency in years and in log utility.
- ``first_year`` and ``adjustment`` are the speeds of error correction in ``cge.demand.dynamics``. At 1 there is no lag.
- ``depreciation`` is the share of a durable good's stock that wears out in a year, and 0 for other goods.

Heating lies outside the nests, and follows the equation in ``cge.demand.heating``.
"""

from typing import NamedTuple

from cge.common.arrays import ByName


class ParameterRule(NamedTuple):
    """The default of a kind of parameter, and the value that it must exceed. Either is None if there is none."""

    default: float | None
    above: float | None = None


GOOD_PARAMETERS = {
    "quantity": ParameterRule(default=None),
    "price": ParameterRule(default=1.0, above=0.0),
    "tax": ParameterRule(default=0.0, above=-1.0),
    "income_effect": ParameterRule(default=1.0, above=0.0),
    "trend": ParameterRule(default=0.0),
    "minimum_slope": ParameterRule(default=0.0),
    "utility_efficiency": ParameterRule(default=0.0),
    "first_year": ParameterRule(default=1.0),
    "adjustment": ParameterRule(default=1.0),
    "unit_tax": ParameterRule(default=0.0),
    "emissions": ParameterRule(default=0.0),
    "depreciation": ParameterRule(default=0.0),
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
_STATED_KINDS = ("tax", "unit_tax", "emissions", "depreciation", HEATING)
_UNIT_DEPENDENT = ("unit_tax.", "emissions.", "heating.spending", "heating.unit_tax", "heating.emissions")


def group_by_kind(named: ByName) -> dict[str, dict[str, float]]:
    """Group parameters by their kind, so that {"trend.food": 0.01} becomes {"trend": {"food": 0.01}}."""
    values: dict[str, dict[str, float]] = {}
    for name, value in named.items():
        kind, _, place = name.partition(".")
        values.setdefault(kind, {})[place] = value
    return values


def is_stated(name: str) -> bool:
    """Tell whether a parameter is a fact that users state, and that no estimator touches."""
    return name.partition(".")[0] in _STATED_KINDS


def carry_over_stated_parameters(named: ByName) -> tuple[dict[str, float], list[str]]:
    """Return the stated facts that hold in other data's units too, and a warning if some others are in use."""
    stated = {name: value for name, value in named.items() if is_stated(name)}
    kept = {name: value for name, value in stated.items() if not name.startswith(_UNIT_DEPENDENT)}
    if not any(value for name, value in named.items() if name.startswith(_UNIT_DEPENDENT)):
        return kept, []
    return kept, [
        "The model's emission factors, taxes per unit and spending on heating depend on its units, so they were not "
        "taken over with the new data. State them again, in the saved file or with --set."
    ]
