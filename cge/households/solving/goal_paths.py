"""Meet goals in a projection. That is done a year at a time, since what is bought depends on the year before.

``cge.households.model.goal_definitions`` defines goals and instruments. A rate is the value of an instrument.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cge.common.errors import InputError, SolveError, errors_located_at
from cge.demand.system import DemandSystem
from cge.households.model.choice import Setting, refund_rule
from cge.households.model.goal_definitions import benchmark_value, checked_instruments
from cge.households.model.trajectory import Trajectory, benchmark_year, has_lags, policy_setting, solve_next_year
from cge.households.solving.goal_problem import GoalProblem, LaggedDemand
from cge.households.solving.goals import laffer_peak_warnings, solve_goals
from cge.policy.description import Policy
from cge.policy.time_paths import path_values
from cge.presentation.quantities import in_a_sentence, value_words
from cge.presentation.words import joined

# A rate overshoots if it moves this many times as far as it would have to without lags.
_OVERSHOOT = 2.5


@dataclass(frozen=True, eq=False)
class GoalsMet:
    """The rates that meet a projection's goals.

    Attributes:
        policy: The policy with those rates in place of its goals.
        rates: A row for each year and a column for each instrument.
        warnings: What is odd about them.
    """

    policy: Policy
    rates: pd.DataFrame
    warnings: list[str]


def meet_goals_by_year(system: DemandSystem, baseline: Trajectory, policy: Policy) -> GoalsMet:
    """Find the rates with which what is actually bought meets the policy's goals, in each year from their first."""
    households = baseline.actual.setting.households
    with errors_located_at("policy"):
        drivers = policy_setting(baseline, policy).drivers
        instruments = checked_instruments(policy, Setting(households, drivers.at(len(drivers.time) - 1)))
        goals = _goals_by_year(baseline, policy)
    has_goals = goals.notna().all(axis=1)
    rates = pd.DataFrame({name: drivers.value(name, system.kernel) for name in instruments}, goals.index)

    demand_lags = has_lags(households)
    long_run_refunds = refund_rule(baseline.long_run, policy)
    actual_refunds = refund_rule(baseline.actual, policy)
    last_year = benchmark_year(households)
    for period, year in enumerate(goals.index[1:], 1):
        with _errors_of_year(year, demand_lags):
            if has_goals[year]:
                long_run_task = GoalProblem(
                    system,
                    Setting(households, drivers.at(period)),
                    baseline.long_run.at(period),
                    long_run_refunds.at(period),
                    goals.loc[year].to_dict(),
                    instruments,
                )
                task = long_run_task
                if demand_lags:
                    lags = LaggedDemand(baseline.actual.at(period), last_year, actual_refunds.at(period))
                    task = replace(task, lags=lags)
                rates.loc[year] = solve_goals(task)
            if demand_lags:
                setting = Setting(households, drivers.at(period).with_rates(rates.loc[year].to_dict(), system.kernel))
                last_year = solve_next_year(setting, actual_refunds.at(period), last_year, np.zeros((1, 1, 1, 1)))

    # The loop has left the last year's problem in ``long_run_task``.
    warnings = laffer_peak_warnings(long_run_task, rates.iloc[-1].to_dict())
    if demand_lags:
        warnings += _lag_warnings(long_run_task, rates[has_goals])
    paths = {name: path.iloc[1:].to_dict() for name, path in rates.items()}
    return GoalsMet(policy.with_goals_met_by(paths), rates, warnings)


@contextmanager
def _errors_of_year(year: int, demand_lags: bool) -> Iterator[None]:
    """Put the year in front of any error, with a hint if lags may be what keeps a goal out of reach."""
    try:
        yield
    except (InputError, SolveError) as error:
        cause = str(error).removeprefix(f"{year}: ")
        if demand_lags and isinstance(error, SolveError):
            cause += " Demand lags, so a goal that is phased in may be met."
        raise type(error)(f"policy: {year}: {cause}") from None


def _goals_by_year(baseline: Trajectory, policy: Policy) -> pd.DataFrame:
    """Return a row for each year and a column for each goal, with NaN in the years before the goals start."""
    years = np.asarray(baseline.actual.setting.drivers.years)
    paths = {}
    for name, path in policy.goals.items():
        # A path that is a growth rate, or that has values for the benchmark year, starts from the benchmark's value.
        before = np.where(years == years[0], benchmark_value(name, baseline.actual.at(0)), np.nan)
        paths[name] = path_values(path, years, before, f"goals.{name}")
    goals = pd.DataFrame(paths, pd.Index(years, name="year"))
    goals.iloc[0] = np.nan

    is_missing = goals.isna()
    never_started = goals.columns[is_missing.all()]
    if len(never_started):
        raise InputError(f"goals.{never_started[0]} starts after the last year, {years[-1]}")
    if (is_missing.any(axis=1) != is_missing.all(axis=1)).any():
        raise InputError("the goals must start in the same year")
    return goals


def _lag_warnings(long_run_task: GoalProblem, rates: pd.DataFrame) -> list[str]:
    """Warn of rates that overshoot or swing. ``long_run_task`` is the last year's, as if demand did not lag.

    Where the first year's response is small, the first rate is large, and each may have to undo the one before.
    """
    try:
        steady_rates = pd.Series(solve_goals(long_run_task))
    except SolveError:
        return ["Without lags no rate meets the last year's goal, so these rates cannot keep meeting it."]
    path = rates.to_numpy()
    baseline_drivers = long_run_task.before.setting.drivers
    old_rates = np.array([baseline_drivers.value(name, long_run_task.system.kernel).item() for name in rates])
    noise = 1e-9 * np.abs(path).max()

    # Rates swing if they turn in two years running, or at the only chance that a path of three years has. Steps of less
    # than 2% of a rate's range do not count.
    steps = np.diff(path, axis=0)
    steps = np.where(np.abs(steps) > 0.02 * np.ptp(path, axis=0) + noise, steps, 0)
    turns = steps[1:] * steps[:-1] < 0
    swings = (turns[1:] & turns[:-1]).any() or (len(turns) == 1 and turns.any())
    overshoots = (np.abs(path - old_rates) > _OVERSHOOT * np.abs(steady_rates.to_numpy() - old_rates) + noise).any()
    if not (swings or overshoots):
        return []
    steady = [f"{in_a_sentence(name)} at {value_words(name, rate, 3)}" for name, rate in steady_rates.head().items()]
    return [
        f"The rates {'swing from year to year' if swings else 'overshoot'}, since demand lags. Without lags, "
        f"{rates.index[-1]} takes {joined(steady)}. A goal that is phased in, or a path to that rate, may serve better."
    ]
