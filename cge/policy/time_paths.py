"""Turn a path that a user states into a value for each year.

A path is one of three things. A number holds from the year after the benchmark. Values by year start in their first
year, run straight between their years, and then stay. A rate of growth compounds from the benchmark.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, as_dict, check_count, check_names, check_number
from cge.common.rates import GROWTH, percent_warnings
from cge.policy.description import Policy

Path = float | Mapping[Any, float]
"""A number, values by year, or {"growth": rate}. Years are whole numbers, or texts in a TOML file."""

_MOST_YEARS = 500
# A table that has the benchmark year may have rounded its value.
_ROUNDING = 1e-3


def resolve_year(year: object, benchmark_year: int | None) -> object:
    """Turn a text such as "+10" into a year, counting from the benchmark. Return anything else as it is."""
    counts_from_benchmark = isinstance(year, str) and year.startswith("+") and year[1:].isdecimal()
    if not counts_from_benchmark:
        return year
    if benchmark_year is None:
        raise InputError(f"the year '{year}' needs a model with a benchmark_year")
    return benchmark_year + int(str(year))


def projection_years(benchmark_year: int | None, until: int | str) -> Array:
    """Return the years of a projection, from the benchmark to the last."""
    if benchmark_year is None:
        raise InputError("a projection needs a model with a benchmark_year")
    last_year = check_count(resolve_year(until, benchmark_year), "until", benchmark_year + 1)
    if last_year > benchmark_year + _MOST_YEARS:
        raise InputError(f"a projection runs for at most {_MOST_YEARS} years")
    return np.arange(benchmark_year, last_year + 1)


def path_values(
    path: Path | None, years: Array, before: Array | float, name: str, *, rebase: bool = False, checked: bool = True
) -> Array:
    """Return the path's value in each year, on the last axis.

    Args:
        path: What the user stated. None leaves ``before`` as it is.
        years: The projection's years, of which the first is the benchmark.
        before: What holds in the benchmark and until the path starts: one value, or values with years on the last axis.
        name: What the path is of, for errors.
        rebase: Scale values by year so that they equal ``before`` in the benchmark.
        checked: Refuse values by year that reach back to the benchmark, and differ from it there. It is False for
            draws of the parameters, whose benchmark values need not be those that the path was stated for.
    """
    values = before + np.zeros(len(years))
    benchmark_value = values[..., :1]
    if path is None:
        return values
    if not hasattr(path, "items"):
        values[..., 1:] = check_number(path, name)
        return values

    points = as_dict(path, name)
    if set(points) == {"growth"}:
        if not (np.abs(benchmark_value) > 0).all():
            raise InputError(f"{name} has no benchmark level to grow from; give its values by year")
        growth = check_number(points["growth"], f"the growth of {name}", above=-1.0)
        return benchmark_value * (1 + growth) ** (years - years[0])

    stated = values_by_year(points, years[0], f"{name} must be a number, {{growth = rate}}, or values by year")
    stated_years = list(stated)
    levels = [check_number(value, f"{name} in {year}") for year, value in stated.items()]
    line = np.interp(years, stated_years, levels)
    if rebase:
        if not (stated_years[0] <= years[0] < stated_years[-1] and line[0] > 0):
            raise InputError(f"to be rebased, {name} needs values above 0 from the benchmark, {years[0]}, or before")
        return benchmark_value * line / line[0]
    reaches_benchmark = stated_years[0] <= years[0]
    if reaches_benchmark and checked and not np.allclose(line[0], benchmark_value, rtol=_ROUNDING, atol=1e-12):
        raise InputError(
            f"{name} is {line[0]:g} in {years[0]}, which is not its benchmark value. Give values for years after the "
            f"benchmark, {years[0]}. If it is a price, an index or a budget in units of its own, set rebase = true."
        )
    has_started = (years >= stated_years[0]) & (years > years[0])
    return np.where(has_started, line, values)


def switch_settings(
    path: str | Mapping[Any, str] | None, years: Array, before: Array | str, allowed: Collection[str]
) -> Array:
    """Return a switch's setting in each year. ``path`` is one word, or words by the year from which each holds."""
    settings = np.array(np.broadcast_to(before, len(years)), dtype=object)
    if path is None:
        return settings
    requirement = f"a mode must be a word, or words for years after the benchmark, {years[0]}"
    stated = values_by_year({years[1]: path} if isinstance(path, str) else path, years[0], requirement)
    if min(stated) <= years[0]:
        raise InputError(requirement)
    check_names(stated.values(), allowed, "setting")
    for year, setting in stated.items():
        settings[years >= year] = setting
    return settings


def values_by_year(points: Mapping[Any, Any], benchmark_year: int, requirement: str) -> dict[int, Any]:
    """Return the values by calendar year, in order of year. ``requirement`` opens the error if the years are wrong."""
    years = [str(resolve_year(year, benchmark_year)) for year in points]
    if not years or not all(year.isdecimal() for year in years):
        raise InputError(f'{requirement}, as in 2030 or "+10"')
    by_year = {int(year): value for year, value in zip(years, points.values(), strict=True)}
    if len(by_year) < len(years):
        raise InputError(f"{requirement}, and each year once; the benchmark is {benchmark_year}")
    if min(by_year) < benchmark_year - _MOST_YEARS:
        raise InputError(f'{requirement}. To count from the benchmark, write "+{min(by_year)}" in quotation marks')
    return {year: by_year[year] for year in sorted(by_year)}


def growth_warnings(*policies: Policy | None) -> list[str]:
    """Warn of rates of growth that are so large that they may be meant as per cents."""
    rates = {}
    for policy in filter(None, policies):
        for stated in policy.values:
            if stated.is_path and "growth" in stated.value:
                rates[stated.name] = stated.value["growth"]
    return percent_warnings("Yearly growth", rates, GROWTH)
