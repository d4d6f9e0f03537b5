"""Paths over time, for a projection."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, check_count, check_names, check_number
from cge.common.rates import GROWTH, percent_warnings

_LONGEST = 500

Path = float | Mapping[Any, float]
"""A number holds from the first year on. {year: value} starts in its first year, runs straight between years, and
then stays. {"growth": g} grows from the benchmark."""


@dataclass(frozen=True, kw_only=True)
class Paths:
    """A scenario for each year."""

    budget: Path | None = None
    price_factors: Mapping[str, Path] = field(default_factory=dict)
    taxes: Mapping[str, Path] = field(default_factory=dict)
    heating: Mapping[str, Path] | None = None
    """Adds the heating block: the indices price, climate, floor_area and efficiency, all 1 in the benchmark."""
    series: Mapping[str, Path] = field(default_factory=dict)
    """For a companion system: population, tourists, add-factors and the like."""
    modes: Mapping[str, str | Mapping[Any, str]] = field(default_factory=dict)
    """For a companion system: each switch's setting, or its settings from given years on."""
    recycle: str = "none"
    """"lump_sum" refunds the change in revenue: a policy's from the baseline, a baseline's from the benchmark."""


def along(path: Any, years: Array, before: Array | float, what: str) -> Array:
    """The path in each year, of which the first is the benchmark. ``before`` holds until the path starts."""
    values = np.broadcast_to(before, len(years)).astype(float)
    if path is None:
        return values
    if not hasattr(path, "items"):
        values[1:] = check_number(path, what)
        return values
    points = dict(path.items())
    if set(points) == {"growth"}:
        if not abs(values[0]) > 0:
            raise InputError(f"{what} has no benchmark level to grow from; give its values by year")
        return values[0] * (1 + check_number(points["growth"], f"the growth of {what}", above=-1.0)) ** (
            years - years[0]
        )
    known, given = _by_year(points, years, f"{what} must be a number, {{growth = rate}}, or values")
    levels = [check_number(value, f"{what} in {year}") for year, value in zip(known, given, strict=True)]
    return np.where(years >= known[0], np.interp(years, known, levels), values)


def growth_warnings(*given: Paths | None) -> list[str]:
    """For growth rates that look like per cents."""
    rates: dict[str, float] = {}
    for paths in filter(None, given):
        named: dict[str, Any] = {"budget": paths.budget}
        for kind in ("price_factors", "taxes", "heating", "series"):
            named |= {f"{kind}.{name}": path for name, path in (getattr(paths, kind) or {}).items()}
        rates |= {name: path["growth"] for name, path in named.items() if hasattr(path, "items") and "growth" in path}
    return percent_warnings("Yearly growth", rates, GROWTH)


def switched(path: str | Mapping[Any, str] | None, years: Array, before: Array | str, known: Collection[str]) -> Array:
    """A switch's setting in each year."""
    values = np.array(np.broadcast_to(before, len(years)), dtype=object)
    if path is not None:
        starts, settings = _by_year(
            {years[1]: path} if isinstance(path, str) else path, years, "a mode must be a word, or words"
        )
        check_names(settings, known, "setting")
        for year, setting in zip(starts, settings, strict=True):
            values[years >= year] = setting
    return values


def _by_year(points: Mapping[Any, Any], years: Array, demand: str) -> tuple[list[int], list[Any]]:
    if not points or not all(str(year).isdecimal() and int(year) > years[0] for year in points):
        raise InputError(f"{demand} for years after the benchmark, {years[0]}")
    order = sorted(points, key=int)
    return [int(year) for year in order], [points[year] for year in order]


def projection_years(benchmark_year: int | None, until: int) -> Array:
    if benchmark_year is None:
        raise InputError("a projection needs a model with a benchmark_year")
    if check_count(until, "until", benchmark_year + 1) > benchmark_year + _LONGEST:
        raise InputError(f"a projection runs for at most {_LONGEST} years")
    return np.arange(benchmark_year, until + 1)
