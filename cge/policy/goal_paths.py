"""Goals in a projection. They are met a year at a time, since what is bought depends on the year before."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cge.common.errors import InputError, SolveError, located
from cge.demand.system import DemandSystem
from cge.policy.choice import Setting, beside
from cge.policy.course import Course, benchmark_year, has_lags, next_year, policy_setting
from cge.policy.goal_names import benchmark_value, checked_instruments, with_rates
from cge.policy.goals import Task, beyond_the_peak, solve_goals
from cge.policy.paths import Paths, along
from cge.results.words import in_a_sentence, joined, value_words

_OVERSHOOT = 2.5


@dataclass(frozen=True, eq=False)
class GoalsMet:
    policy: Paths
    """With rates in place of its goals."""
    rates: pd.DataFrame
    warnings: list[str]


def goals_along(system: DemandSystem, base: Course, policy: Paths) -> GoalsMet:
    households, years = base.actual.setting.households, np.asarray(base.actual.setting.drivers.years)
    with located("policy"):
        drivers = policy_setting(base, policy).drivers
        instruments, goals = checked_instruments(policy, Setting(households, drivers.at(0))), _goals(base, policy)
    rates = pd.DataFrame({name: drivers.value(name, system.kernel) for name in instruments}, goals.index)
    long_run, lagging = beside(base.long_run, policy.recycle), beside(base.actual, policy.recycle)
    last, lags = benchmark_year(households), has_lags(households)

    def met() -> Paths:
        return with_rates(policy, {name: path.iloc[1:].to_dict() for name, path in rates.items()})

    for t, year in enumerate(years[1:], 1):
        try:
            if goals.iloc[t].notna().all():
                setting, wanted = Setting(households, drivers.at(t)), goals.iloc[t].to_dict()
                task = Task(system, setting, base.long_run.at(t), long_run.at(t), wanted, instruments)
                lagged = replace(task, lags=(base.actual.at(t), last, lagging.at(t))) if lags else task
                rates.loc[year] = solve_goals(lagged)
            if lags:
                now = Setting(households, policy_setting(base, met()).drivers.at(t))
                last = next_year(now, lagging.at(t), last, np.zeros((1, 1, 1, 1)))
        except (InputError, SolveError) as error:
            hint = " Demand lags, so a goal that is phased in may be met." if lags and type(error) is SolveError else ""
            raise type(error)(f"policy: {year}: {str(error).removeprefix(f'{year}: ')}{hint}") from None
    warnings = beyond_the_peak(task, rates.iloc[-1].to_dict())
    return GoalsMet(met(), rates, warnings + (_lag_warnings(task, rates[goals.notna().all(axis=1)]) if lags else []))


def _goals(base: Course, policy: Paths) -> pd.DataFrame:
    """By year, and NaN where they do not hold."""
    years, paths = np.asarray(base.actual.setting.drivers.years), {}
    for name, path in policy.goals.items():
        before = np.where(years == years[0], benchmark_value(name, base.actual.at(0)), np.nan)
        paths[name] = along(path, years, before, f"goals.{name}")
    goals = pd.DataFrame(paths, pd.Index(years, name="year"))
    goals.iloc[0] = np.nan
    if len(late := goals.columns[goals.isna().all()]):
        raise InputError(f"goals.{late[0]} starts after the last year, {years[-1]}")
    if goals.isna().any(axis=1).ne(goals.isna().all(axis=1)).any():
        raise InputError("the goals must start in the same year")
    return goals


def _lag_warnings(task: Task, rates: pd.DataFrame) -> list[str]:
    """Where the first year's response is small, the first rate is large, and each may have to undo the one before."""
    try:
        steady = pd.Series(solve_goals(task))
    except SolveError:
        return ["Without lags no rate meets the last year's goal, so these rates cannot keep meeting it."]
    values, old = (
        rates.to_numpy(),
        np.array([task.before.setting.drivers.value(name, task.system.kernel)[0] for name in rates]),
    )
    steps, noise = np.diff(values, axis=0), 1e-9 * np.abs(values).max()
    steps = np.where(np.abs(steps) > 0.02 * np.ptp(values, axis=0) + noise, steps, 0)
    turns = steps[1:] * steps[:-1] < 0
    swings = (turns[1:] & turns[:-1]).any() or (len(turns) == 1 and turns.any())
    if not (swings or (np.abs(values - old) > _OVERSHOOT * np.abs(steady.to_numpy() - old) + noise).any()):
        return []
    takes = joined([f"{in_a_sentence(name)} at {value_words(name, rate, 3)}" for name, rate in steady.head().items()])
    return [
        f"The rates {'swing from year to year' if swings else 'overshoot'}, since demand lags. Without lags, "
        f"{rates.index[-1]} takes {takes}. A goal that is phased in, or a path to that rate, may serve better."
    ]
