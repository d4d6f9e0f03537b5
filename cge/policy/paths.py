"""Paths over time, for a projection."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, by_name, check_count, check_names, check_number, check_switches, require
from cge.common.provenance import Provenance, merged
from cge.common.rates import GROWTH, percent_warnings
from cge.policy.scenario import BY_ITEM, SINGLE, Scenario, check_shared, year_of

_LONGEST = 500
# A table that has the benchmark year may have rounded it.
_ROUNDING = 1e-3

Path = float | Mapping[Any, float]
"""As ``Paths`` describes it. Years are whole numbers, or texts in a TOML file."""


@dataclass(frozen=True, kw_only=True)
class Paths:
    """A scenario for each year of a projection.

    Each path is one of three things. A number holds from the year after the benchmark. `{year: value}` starts in its
    first year, runs straight between its years, and then stays; a year such as "+5" counts from the benchmark.
    `{"growth": 0.02}` compounds from the benchmark.

    Attributes:
        budget: Total spending on the goods before any refund, in the system's money.
        price_factors: Factors on the price before tax, by good.
        taxes: Ad valorem rates by good, as fractions.
        unit_taxes: Taxes in money for each unit of quantity, by good.
        carbon_price: Money for each unit of emissions.
        efficiency: Factors on the efficiency index, by good.
        population: A factor on the number of people. A system that is per head gives results per head all the same.
        heating: Any of the indices "price", "climate", "floor_area" and "efficiency", which are 1 in the benchmark.
            Where the system has no spending on heating, this adds an index of it.
        series: For a companion system: population, tourists, add-factors and the like, by name.
        modes: For a companion system: each switch's setting, or its settings from given years on.
        recycle: "lump_sum" or "proportional" refunds the change in revenue: a policy's from the baseline, and a
            baseline's from the benchmark.
        goals: For a policy: paths to be met, named as in a `Scenario`. Each holds from its first year.
        instruments: What moves to meet them, as in a `Scenario`.
        rebase: Values by year of the budget, the factors and the indices are in units of their own, and are scaled to
            the model in the benchmark year.
        trend_half_life: Makes the trends fade: their yearly rates halve in this many years. It belongs in the
            baseline, and holds for the policy too.
        provenance: The file that it was read from.
    """

    budget: Path | None = None
    price_factors: Mapping[str, Path] = field(default_factory=dict)
    taxes: Mapping[str, Path] = field(default_factory=dict)
    unit_taxes: Mapping[str, Path] = field(default_factory=dict)
    carbon_price: Path | None = None
    efficiency: Mapping[str, Path] = field(default_factory=dict)
    population: Path | None = None
    heating: Mapping[str, Path] | None = None
    series: Mapping[str, Path] = field(default_factory=dict)
    modes: Mapping[str, str | Mapping[Any, str]] = field(default_factory=dict)
    recycle: str = "none"
    goals: Mapping[str, Path] = field(default_factory=dict)
    instruments: Sequence[str] = ()
    rebase: bool = False
    trend_half_life: float | None = None
    provenance: Provenance = field(default_factory=Provenance, compare=False, repr=False)

    def __post_init__(self) -> None:
        check_shared(self)
        check_switches(rebase=self.rebase)
        for name in ("series", "modes"):
            object.__setattr__(self, name, by_name(getattr(self, name), name))
        if self.heating is not None:
            object.__setattr__(self, "heating", by_name(self.heating, "heating"))


def named_paths(given: Paths | Scenario) -> dict[str, Any]:
    """Every value or path that it states, under names such as "budget" and "taxes.food"."""
    named = {kind: getattr(given, kind) for kind in SINGLE if getattr(given, kind) is not None}
    for kind in (*BY_ITEM, "heating", "series", "goals"):
        named |= {f"{kind}.{name}": path for name, path in (getattr(given, kind, None) or {}).items()}
    return named


def as_paths(given: Paths | Scenario | None, what: str) -> Paths | None:
    """A scenario holds in every year after the benchmark."""
    if not isinstance(given, Scenario):
        require(given, Paths | None, what, "Paths or a Scenario")
        return given
    if given.year is not None:
        raise InputError(
            f"{what} is a scenario with a year, but a projection runs through every year. Leave the year out, or "
            f"start a tax then with Paths(taxes={{good: {{{given.year!r}: rate}}}})."
        )
    shared = (*SINGLE, *BY_ITEM, "recycle", "goals", "instruments", "trend_half_life", "provenance")
    return Paths(**{name: getattr(given, name) for name in shared})


def with_paths(provenance: Provenance, *given: Paths | None) -> Provenance:
    return merged(provenance, *(paths.provenance for paths in given if paths is not None))


def along(
    path: Path | None, years: Array, before: Array | float, what: str, *, rebase: bool = False, checked: bool = True
) -> Array:
    """The path in each year, on the last axis. The first is the benchmark, and ``before`` holds until the path starts.

    Values by year may reach back to the benchmark. If ``checked``, they must agree with it there.
    """
    values = before + np.zeros(len(years))
    start = values[..., :1]
    if path is None:
        return values
    if not hasattr(path, "items"):
        values[..., 1:] = check_number(path, what)
        return values
    points = by_name(path, what)
    if set(points) == {"growth"}:
        if not (np.abs(start) > 0).all():
            raise InputError(f"{what} has no benchmark level to grow from; give its values by year")
        return start * (1 + check_number(points["growth"], f"the growth of {what}", above=-1.0)) ** (years - years[0])
    known, given = by_year(points, years[0], f"{what} must be a number, {{growth = rate}}, or values by year")
    levels = [check_number(value, f"{what} in {year}") for year, value in zip(known, given, strict=True)]
    line = np.interp(years, known, levels)
    if rebase:
        if not (known[0] <= years[0] < known[-1] and line[0] > 0):
            raise InputError(f"to be rebased, {what} needs values above 0 from the benchmark, {years[0]}, or before")
        return start * line / line[0]
    if known[0] <= years[0] and checked and not np.allclose(line[0], start, rtol=_ROUNDING, atol=1e-12):
        raise InputError(
            f"{what} is {line[0]:g} in {years[0]}, which is not its benchmark value. Give values for years after the "
            f"benchmark, {years[0]}. If it is a price, an index or a budget in units of its own, set rebase = true."
        )
    return np.where((years >= known[0]) & (years > years[0]), line, values)


def growth_warnings(*given: Paths | None) -> list[str]:
    """For growth rates that look like per cents."""
    named = {name: path for paths in filter(None, given) for name, path in named_paths(paths).items()}
    rates = {name: path["growth"] for name, path in named.items() if hasattr(path, "items") and "growth" in path}
    return percent_warnings("Yearly growth", rates, GROWTH)


def switched(path: str | Mapping[Any, str] | None, years: Array, before: Array | str, known: Collection[str]) -> Array:
    """A switch's setting in each year."""
    values = np.array(np.broadcast_to(before, len(years)), dtype=object)
    if path is not None:
        demand = f"a mode must be a word, or words for years after the benchmark, {years[0]}"
        starts, settings = by_year({years[1]: path} if isinstance(path, str) else path, years[0], demand)
        if starts[0] <= years[0]:
            raise InputError(demand)
        check_names(settings, known, "setting")
        for year, setting in zip(starts, settings, strict=True):
            values[years >= year] = setting
    return values


def by_year(points: Mapping[Any, Any], benchmark_year: int, demand: str) -> tuple[list[int], list[Any]]:
    """The years in order, and their values."""
    years = [str(year_of(year, benchmark_year)) for year in points]
    if not years or not all(year.isdecimal() for year in years):
        raise InputError(f'{demand}, as in 2030 or "+10"')
    dated = {int(year): value for year, value in zip(years, points.values(), strict=True)}
    if len(dated) < len(years):
        raise InputError(f"{demand}, and each year once; the benchmark is {benchmark_year}")
    if min(dated) < benchmark_year - _LONGEST:
        raise InputError(f'{demand}. To count from the benchmark, write "+{min(dated)}" in quotation marks')
    return sorted(dated), [dated[year] for year in sorted(dated)]


def projection_years(benchmark_year: int | None, until: int | str) -> Array:
    if benchmark_year is None:
        raise InputError("a projection needs a model with a benchmark_year")
    last = check_count(year_of(until, benchmark_year), "until", benchmark_year + 1)
    if last > benchmark_year + _LONGEST:
        raise InputError(f"a projection runs for at most {_LONGEST} years")
    return np.arange(benchmark_year, last + 1)
