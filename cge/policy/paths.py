"""Paths over time, for a projection."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, by_name, check_count, check_names, check_number, require
from cge.common.provenance import Provenance, merged
from cge.common.rates import GROWTH, percent_warnings
from cge.policy.scenario import Scenario

_LONGEST = 500

Path = float | Mapping[Any, float]
"""As ``Paths`` describes it. Years are whole numbers, or texts in a TOML file."""


@dataclass(frozen=True, kw_only=True)
class Paths:
    """A scenario for each year of a projection.

    Each path is one of three things. A number holds from the year after the benchmark. `{year: value}` starts in its
    first year, runs straight between its years, and then stays. `{"growth": 0.02}` compounds from the benchmark.

    Attributes:
        budget: Spending before any refund, in the system's money.
        price_factors: Factors on the price before tax, by good.
        taxes: Ad valorem rates by good, as fractions.
        heating: Adds space heating, with any of the indices "price", "climate", "floor_area" and "efficiency", which
            are 1 in the benchmark.
        series: For a companion system: population, tourists, add-factors and the like, by name.
        modes: For a companion system: each switch's setting, or its settings from given years on.
        recycle: "lump_sum" refunds the change in revenue: a policy's from the baseline, and a baseline's from the
            benchmark.
        provenance: The file that it was read from.
    """

    budget: Path | None = None
    price_factors: Mapping[str, Path] = field(default_factory=dict)
    taxes: Mapping[str, Path] = field(default_factory=dict)
    heating: Mapping[str, Path] | None = None
    series: Mapping[str, Path] = field(default_factory=dict)
    modes: Mapping[str, str | Mapping[Any, str]] = field(default_factory=dict)
    recycle: str = "none"
    provenance: Provenance = field(default_factory=Provenance, compare=False, repr=False)

    def __post_init__(self) -> None:
        require(self.provenance, Provenance, "the provenance", "a Provenance")
        for name in ("price_factors", "taxes", "series", "modes"):
            object.__setattr__(self, name, by_name(getattr(self, name), name))
        if self.heating is not None:
            object.__setattr__(self, "heating", by_name(self.heating, "heating"))


def as_paths(given: Paths | Scenario | None, what: str) -> Paths | None:
    """A scenario holds in every year after the benchmark."""
    if not isinstance(given, Scenario):
        require(given, Paths | None, what, "Paths or a Scenario")
        return given
    if given.year is not None:
        raise InputError(
            f"{what} is a scenario with a year, but a projection runs through every year. Leave the year out, or "
            f"start a tax then with Paths(taxes={{good: {{{given.year:g}: rate}}}})."
        )
    shared = ("budget", "price_factors", "taxes", "recycle", "provenance")
    return Paths(**{name: getattr(given, name) for name in shared})


def with_paths(provenance: Provenance, *given: Paths | None) -> Provenance:
    return merged(provenance, *(paths.provenance for paths in given if paths is not None))


def along(path: Path | None, years: Array, before: Array | float, what: str) -> Array:
    """The path in each year, of which the first is the benchmark. ``before`` holds until the path starts."""
    values = np.broadcast_to(before, len(years)).astype(float)
    if path is None:
        return values
    if not hasattr(path, "items"):
        values[1:] = check_number(path, what)
        return values
    points = by_name(path, what)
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
