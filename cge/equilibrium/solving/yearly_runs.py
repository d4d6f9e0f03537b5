"""Find what changes in each year of a projection, under a baseline or a policy on top of one, and solve it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError, errors_located_at
from cge.demand.trends import trend_time
from cge.equilibrium.model.changes import Change
from cge.equilibrium.model.goals import BASELINE_GOALS
from cge.equilibrium.solving.runs import Run, changes_from, run_changes
from cge.equilibrium.solving.search import Solution
from cge.policy.description import Policy
from cge.policy.time_paths import path_values


@dataclass(frozen=True, eq=False)
class YearlyChanges:
    """What differs from the benchmark in each year, of which the first is the benchmark.

    Attributes:
        changes: Each year's changes.
        trends: The yearly growth in efficiency, as an array of shape (consumed good, year).
    """

    changes: list[list[Change]]
    trends: Array


def changes_by_year(
    benchmark: Solution, real_gdp: float, policy: Policy, years: Array, baseline: YearlyChanges | None = None
) -> YearlyChanges:
    """Return each year's changes under the policy. With a ``baseline``, they come on top of the baseline's.

    ``real_gdp`` is the benchmark's, from which a goal for it can grow.
    """
    benchmark_trends = np.tile(benchmark.system.values.trend[:, None], len(years))
    trends = benchmark_trends if baseline is None else baseline.trends.copy()
    paths = []
    with errors_located_at("baseline" if baseline is None else "policy"):
        for change in changes_from(benchmark, policy):
            if baseline is not None and change.field in BASELINE_GOALS:
                raise InputError(f"{change.name} with that instrument belongs in the baseline")
            if baseline is None and change.field == "emissions_cap_percent":
                raise InputError(f"{change.name} is measured from the baseline, and so belongs in the policy")
            if change.field == "trend":
                trends[change.places] = path_values(change.given, years, trends[change.places], change.name)
                paths.append((change, _mean_trends(trends[change.places], years, policy.trend_half_life)))
            else:
                paths.append((change, _values_by_year(benchmark, real_gdp, change, years)))

    by_year: list[list[Change]] = [[]]
    for period, year in enumerate(years[1:], 1):
        if baseline is None:
            changes = changes_from(benchmark, Policy(year=year, trend_half_life=policy.trend_half_life))
        else:
            changes = list(baseline.changes[period])
        for change, values in paths:
            has_started = not np.isnan(values[:, period]).any()
            if has_started or change.frees_instrument:
                changes.append(replace(change, given=values[:, period]))
        by_year.append(changes)
    return YearlyChanges(by_year, trends)


def run_years(benchmark: Solution, yearly: YearlyChanges, years: Array, baseline: list[Run] | None = None) -> list[Run]:
    """Solve each year on its own. A policy's search starts from its ``baseline``, and a baseline's from last year."""
    runs = [Run((), benchmark)]
    for period, year in enumerate(years[1:], 1):
        start = runs[-1] if baseline is None else baseline[period]
        try:
            runs.append(run_changes(start.solution, yearly.changes[period]))
        except (InputError, SolveError) as error:
            raise type(error)(f"{'baseline' if baseline is None else 'policy'}: {year}: {error}") from None
    return runs


def _mean_trends(trends: Array, years: Array, half_life: float | None) -> Array:
    """Return for each year the mean of the trends so far, in which a year counts less as the trends fade.

    An equilibrium takes one trend for each good, and multiplies it by the time since the benchmark.
    """
    time = trend_time(years - years[0], half_life)
    growth = np.cumsum(trends * np.diff(time, prepend=0.0), axis=1)
    return growth / np.where(time > 0, time, 1.0)


def _values_by_year(benchmark: Solution, real_gdp: float, change: Change, years: Array) -> Array:
    """Return a change's values as an array of shape (place, year), with NaN in the years before it starts."""
    before = np.full((len(change.places), len(years)), np.nan)
    if change.frees_instrument:
        return before
    # A goal's path may start from what the benchmark has.
    of_goals: dict[str, Any] = {"gdp_goal": np.array([real_gdp]), "emissions_cap_percent": np.zeros(1)}
    of_goals |= dict.fromkeys(("emissions_cap", "emissions_goal"), benchmark.accounts.emissions)
    if change.field in of_goals:
        benchmark_values = of_goals[change.field]
    elif change.field.startswith("held_"):
        benchmark_values = getattr(benchmark.accounts, change.field.removeprefix("held_"))
    else:
        benchmark_values = getattr(benchmark.system.values, change.field)
    before[:, 0] = benchmark_values[change.places] / change.factor
    values = path_values(change.given, years, before, change.name)

    later_values = values[:, 1:]
    if not np.isnan(later_values).all():
        change.checked_number(float(np.nanmin(later_values)))
        change.checked_number(float(np.nanmax(later_values)))
    return values
