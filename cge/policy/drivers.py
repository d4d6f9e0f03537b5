"""A scenario or its paths, as checked arrays with the axes of ``cge.demand.households``."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, check_names, check_number
from cge.demand.households import Households, over_items
from cge.demand.kernel import Kernel
from cge.demand.parameters import HEATING
from cge.demand.trends import trend_time
from cge.policy.paths import Paths, along
from cge.policy.scenario import BY_ITEM, SINGLE, Scenario, year_of

HEATING_INDICES = ("price", "climate", "floor_area", "efficiency")
TAXES = ("taxes", "unit_taxes", "carbon_price")
_ARRAYS = (*BY_ITEM, *SINGLE)
Reader = Callable[[Any, Array, str], Array]
"""From what a user gave, what holds without it, and its name."""


@dataclass(frozen=True, eq=False)
class Drivers:
    """The fields are those of a ``Scenario``."""

    time: Array
    """The years at their full rate that the trends add up to."""
    years: Array | None
    """Of a projection."""
    price_factors: Array
    taxes: Array
    unit_taxes: Array
    efficiency: Array
    budget: Array
    population: Array
    carbon_price: Array
    heating: dict[str, Array]
    trend_half_life: float | None = None

    def at(self, period: int) -> "Drivers":
        one = slice(period, period + 1)
        return Drivers(
            time=self.time[one],
            trend_half_life=self.trend_half_life,
            years=None if self.years is None else self.years[one],
            heating={name: values[..., one] for name, values in self.heating.items()},
            **{kind: getattr(self, kind)[..., one] for kind in _ARRAYS},
        )

    def value(self, name: str, kernel: Kernel) -> Array:
        """An instrument such as "taxes.food" in each period, in the first set."""
        kind, _, item = name.partition(".")
        return getattr(self, kind)[0, 0, kernel.items.index(item) if item else 0]


def benchmark_drivers(
    households: Households, time: Array, years: Array | None = None, trend_half_life: float | None = None
) -> Drivers:
    """Return drivers that keep everything but the trends as in the benchmark. ``time`` counts the years from it."""
    one, taxes = np.ones((1, 1, 1, len(time))), households.of("tax")
    each_item = np.ones_like(taxes[:1]) * one
    return Drivers(
        time=trend_time(time, trend_half_life),
        trend_half_life=trend_half_life,
        years=years,
        price_factors=each_item,
        taxes=taxes * one,
        unit_taxes=households.of("unit_tax") * one,
        efficiency=each_item,
        budget=goods_budget(households) * one,
        population=one,
        carbon_price=0 * one,
        heating=dict.fromkeys(HEATING_INDICES, one),
    )


def goods_budget(households: Households) -> Array:
    """In the benchmark, for all households together."""
    return households.total(over_items(households.spending[:, :, households.goods]))


def scenario_year(scenario: Scenario, kernel: Kernel) -> float | None:
    return None if scenario.year is None else check_number(year_of(scenario.year, kernel.benchmark_year), "the year")


def scenario_drivers(households: Households, scenario: Scenario) -> Drivers:
    time = np.array([households.kernel.time(scenario_year(scenario, households.kernel))])

    def read(value: float, before: Array, name: str) -> Array:
        return np.full_like(before, check_number(value, name))

    unchanged = benchmark_drivers(households, time, trend_half_life=scenario.trend_half_life)
    return _changed(households.kernel, unchanged, scenario, read)


def path_drivers(households: Households, before: Drivers, paths: Paths) -> Drivers:
    """What the paths do not state is as ``before``."""
    kernel, years, indices = households.kernel, np.asarray(before.years), dict(paths.heating or {})
    if paths.series or paths.modes:
        raise InputError("series and modes are for the companion systems")
    if paths.trend_half_life not in (None, before.trend_half_life):
        raise InputError("trend_half_life belongs in the baseline, and then holds for the policy too")
    check_names(indices, HEATING_INDICES, "heating index")

    def read(path: Any, before: Array, name: str) -> Array:
        rebase = bool(paths.rebase) and name.partition(".")[0] not in TAXES
        return along(path, years, before, name, rebase=rebase, checked=households.strict)

    for index, kind in (("price", "price_factors"), ("efficiency", "efficiency")):
        if kernel.has_heating and index in indices:
            if HEATING in getattr(paths, kind):
                raise InputError(f"heating.{index} and {kind}.heating are the same thing; give one of them")
            changed: dict[str, Any] = {kind: {**getattr(paths, kind), HEATING: indices.pop(index)}}
            paths = replace(paths, **changed)
    heating = {name: _checked(read, path, before.heating[name], f"heating.{name}") for name, path in indices.items()}
    return replace(_changed(kernel, before, paths, read), heating=before.heating | heating)


def check_items(names: Any, kernel: Kernel) -> None:
    if HEATING in names and HEATING not in kernel.items:
        raise InputError(
            "the model has no spending on heating to tax or to price. Give heating.spending, under [heating] in its "
            "file or with --set."
        )
    check_names(names, kernel.items, "good")


def check_emissions(kernel: Kernel, what: str) -> None:
    if not kernel.has_emissions:
        raise InputError(
            f"{what} needs emission factors, but the model has none. Give them as a good's `emissions` in its file, "
            "or with --set emissions.GOOD=FACTOR."
        )


def _changed(kernel: Kernel, before: Drivers, given: Scenario | Paths, read: Reader) -> Drivers:
    arrays = {}
    for kind in BY_ITEM:
        check_items(getattr(given, kind), kernel)
        values = arrays[kind] = getattr(before, kind).copy()
        for item, value in getattr(given, kind).items():
            at = kernel.items.index(item)
            values[:, :, at] = _checked(read, value, values[:, :, at], f"{kind}.{item}")
    for kind in SINGLE:
        if (value := getattr(given, kind)) is not None:
            arrays[kind] = _checked(read, value, getattr(before, kind), kind)
    if np.any(arrays.get("carbon_price", 0)):
        check_emissions(kernel, "a carbon price")
    return replace(before, **arrays)


def _checked(read: Reader, given: Any, before: Array, name: str) -> Array:
    values = read(given, before, name)
    floor = {"taxes": -1.0, "unit_taxes": None, "carbon_price": None}.get(name.partition(".")[0], 0.0)
    for extreme in (values.min(), values.max()):
        check_number(float(extreme), name, above=floor)
    return values
