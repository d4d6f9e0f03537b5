"""Goals in a projection. They are met a year at a time, since what is bought depends on the year before."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cge.common.errors import InputError, SolveError, located
from cge.demand.system import DemandSystem
from cge.policy.choice import Setting, beside
from cge.policy.course import Course, benchmark_year, has_lags, next_year, policy_setting
from cge.policy.goals import Task, checked_instruments, solve_goals, with_rates
from cge.policy.paths import Paths, along


def goals_along(system: DemandSystem, base: Course, policy: Paths) -> tuple[Paths, pd.DataFrame]:
    """The policy with rates in place of its goals, and those rates by year."""
    households, years = base.actual.setting.households, np.asarray(base.actual.setting.drivers.years)
    with located("policy"):
        drivers = policy_setting(base, policy).drivers
        instruments = checked_instruments(policy, Setting(households, drivers.at(0)))
        goals = pd.DataFrame({name: along(path, years, np.nan, f"goals.{name}") for name, path in policy.goals.items()})
        if goals.isna().any(axis=1).ne(goals.isna().all(axis=1)).any() or goals.isna().all(axis=None):
            raise InputError(f"the goals must start in the same year, from {years[1]} to {years[-1]}")
    rates = pd.DataFrame(
        {name: drivers.value(name, system.kernel) for name in instruments}, pd.Index(years, name="year")
    )
    long_run, lagging = beside(base.long_run, policy.recycle), beside(base.actual, policy.recycle)
    last, lags = benchmark_year(households), has_lags(households)

    def met() -> Paths:
        return with_rates(policy, {name: path.iloc[1:].to_dict() for name, path in rates.items()})

    for t, year in enumerate(years[1:], 1):
        if goals.iloc[t].notna().all():
            setting = Setting(households, drivers.at(t))
            task = Task(system, setting, base.actual.at(t), long_run.at(t), goals.iloc[t].to_dict(), instruments)
            try:
                with located(f"policy: {year}"):
                    rates.loc[year] = solve_goals(replace(task, lags=(last, lagging.at(t)) if lags else None))
            except SolveError as error:
                raise SolveError(f"policy: {year}: {error}") from None
        with located("policy"):
            now = Setting(households, policy_setting(base, met()).drivers.at(t))
            last = next_year(now, lagging.at(t), last, np.zeros((1, 1, 1, 1))) if lags else last
    return met(), rates
