"""Solve an economy for each year of a projection, under a baseline or under a policy on top of one."""

from dataclasses import dataclass, replace

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError, errors_located_at
from cge.demand.trends import trend_time
from cge.equilibrium.model.shocks import Change
from cge.equilibrium.solving.runs import Run, changes_from, run_changes
from cge.equilibrium.solving.search import Solution
from cge.policy.description import Policy
from cge.policy.time_paths import path_values


@dataclass(frozen=True, eq=False)
class YearlyRuns:
    """An equilibrium for each year, of which the first is the benchmark.

    Attributes:
        runs: Each year's changes and solution.
        trends: The yearly growth in efficiency, as an array of shape (consumed good, year).
    """

    runs: list[Run]
    trends: Array


def run_years(benchmark: Solution, policy: Policy, years: Array, baseline: YearlyRuns | None = None) -> YearlyRuns:
    """Solve each year under the policy. With a ``baseline``, the policy's changes come on top of the baseline's."""
    role = "baseline" if baseline is None else "policy"
    benchmark_trends = np.tile(benchmark.system.values.trend[:, None], len(years))
    trends = benchmark_trends if baseline is None else baseline.trends.copy()

    paths = []
    with errors_located_at(role):
        for change in changes_from(benchmark, policy):
            if change.field == "trend":
                trends[change.places] = path_values(change.given, years, trends[change.places], change.name)
                paths.append((change, _mean_trends(trends[change.places], years, policy.trend_half_life)))
            else:
                paths.append((change, _values_by_year(benchmark, change, years)))

    runs = [Run((), benchmark)]
    for period, year in enumerate(years[1:], 1):
        if baseline is None:
            changes = changes_from(benchmark, Policy(year=year, trend_half_life=policy.trend_half_life))
            start = runs[-1].solution
        else:
            changes = list(baseline.runs[period].changes)
            start = baseline.runs[period].solution
        for change, values in paths:
            has_started = not np.isnan(values[:, period]).any()
            if has_started or change.frees_instrument:
                changes.append(replace(change, given=values[:, period]))
        try:
            runs.append(run_changes(start, changes))
        except (InputError, SolveError) as error:
            raise type(error)(f"{role}: {year}: {error}") from None
    return YearlyRuns(runs, trends)


def _mean_trends(trends: Array, years: Array, half_life: float | None) -> Array:
    """Return for each year the mean of the trends so far, in which a year counts less as the trends fade.

    An equilibrium takes one trend for each good, and multiplies it by the time since the benchmark.
    """
    time = trend_time(years - years[0], half_life)
    growth = np.cumsum(trends * np.diff(time, prepend=0.0), axis=1)
    return growth / np.where(time > 0, time, 1.0)


def _values_by_year(benchmark: Solution, change: Change, years: Array) -> Array:
    """Return a change's values as an array of shape (place, year), with NaN in the years before it starts."""
    before = np.full((len(change.places), len(years)), np.nan)
    if change.frees_instrument:
        return before
    if change.field.startswith("held_"):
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
