"""Meet a country's goals for groups' gains in general equilibrium, by the share of the revenue that is refunded."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import check_number
from cge.demand.survey import class_name
from cge.equilibrium.results.measures import Measures, Meter
from cge.equilibrium.solving.runs import run_policy
from cge.equilibrium.solving.search import Solution
from cge.policy.compensation import compensating_shares
from cge.policy.description import GAIN_GOAL, GOALS, REFUND_SHARE, Policy, named_value
from cge.policy.time_paths import path_values
from cge.presentation.tables import group_numbers

_WHAT = "group in a goal for a gain:"


def compensated_policy(benchmark: Solution, meter: Meter, policy: Policy) -> Policy:
    """Return a policy for one equilibrium, with the share that meets its goals for gains in place of those goals."""
    if not policy.gain_goals:
        return policy
    least_gains = np.array([check_number(goal, f"goals.gain.{name}") for name, goal in policy.gain_goals.items()])

    def surplus_at(share: Array) -> Array:
        solution = run_policy(benchmark, _with_share(policy, share.item())).solution
        return _surplus(meter, policy, [meter.measures(benchmark, solution, quickly=True)], least_gains[:, None])

    return _with_share(policy, compensating_shares(surplus_at, list(policy.gain_goals)).item())


def compensated_paths(
    meter: Meter, policy: Policy, years: Array, measure: Callable[[Policy], Sequence[Measures]]
) -> Policy:
    """Do the same for a projection. ``measure`` solves it under a policy, and returns each year's measures.

    In the years before the goals start, the share is as the policy states it.
    """
    if not policy.gain_goals:
        return policy
    before_start = np.where(years == years[0], 0.0, np.nan)
    goals = policy.gain_goals.items()
    least_gains = np.array([path_values(goal, years, before_start, f"goals.gain.{name}") for name, goal in goals])
    has_goal = np.isfinite(least_gains).any(axis=0)
    stated_shares = np.ones(len(years))
    for stated in policy.of_kind(REFUND_SHARE):
        stated_shares = path_values(stated.value, years, stated_shares, stated.name)

    def with_shares(shares: Array) -> Policy:
        by_year = pd.Series(np.where(has_goal, shares, stated_shares), years)
        return _with_share(policy, by_year.iloc[1:].to_dict())

    def surplus_at(shares: Array) -> Array:
        surplus = _surplus(meter, policy, measure(with_shares(shares)), least_gains)
        # The first year is the benchmark.
        surplus[:, 0] = 0.0
        return surplus

    return with_shares(compensating_shares(surplus_at, list(policy.gain_goals), len(years)))


def _with_share(policy: Policy, share: Any) -> Policy:
    """Return the policy with this share or path of shares, and without its goals for gains."""
    values = tuple(stated for stated in policy.values if not stated.name.startswith(f"{GOALS}.{GAIN_GOAL}"))
    instruments = tuple(name for name in policy.goal_instruments if name != REFUND_SHARE)
    return replace(policy, values=values, goal_instruments=instruments).with_values([named_value(REFUND_SHARE, share)])


def _surplus(meter: Meter, policy: Policy, by_period: Sequence[Measures], least_gains: Array) -> Array:
    """Return one household's gain less its goal, in per cent of the mean budget, with the axes (group, period)."""
    country = meter.network.economy.country
    assert country is not None
    numbers = pd.DataFrame(np.array([measures.flat() for measures in by_period]).T, meter.names)
    if country.survey is None:
        assert country.households is not None
        households = country.households
        totals = numbers.loc[[f"equivalent_variation.{name}" for name in households.index]]
        gains = totals.set_axis(households.index).div(households, axis=0)
    else:
        households = country.survey.households
        gains = pd.concat([group_numbers(numbers, "equivalent_variation", kind) for kind in ("groups", "breakdown")])
    names = [class_name(name, list(gains.index), _WHAT) for name in policy.gain_goals]
    mean_budget = country.system.budget / households.sum()
    return np.asarray(100 * (gains.loc[names].to_numpy() - least_gains) / mean_budget)
