"""Run a policy for one period: against the benchmark, and against its own year without the policy.

A policy with a year lets the efficiency trends run to that year, so its change from the benchmark includes them.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from cge.common.errors import InputError
from cge.demand.groups import Groups, align_groups
from cge.demand.households import Households, sum_over_items
from cge.demand.survey import Survey
from cge.demand.system import DemandSystem
from cge.households.model.choice import Choice, Setting, benchmark_choice, refund_rule, solve_demand
from cge.households.model.drivers import policy_year, single_period_drivers
from cge.households.model.goal_definitions import checked_instruments
from cge.households.model.trajectory import Trajectory, static_trajectory
from cge.households.results.assumptions import extrapolation_warnings, no_effect_warnings, policy_assumption_warnings
from cge.households.results.intervals import MeasuredOutcome, measure_outcome
from cge.households.results.measures import Outcome
from cge.households.results.result_warnings import scenario_warnings
from cge.policy.description import REFUND_SHARE, Policy

_ONE_PERIOD = pd.Index([0])


@dataclass(frozen=True, eq=False)
class Experiment:
    """What a policy does in one period.

    Attributes:
        rates: The value of each instrument that meets its goals.
        from_benchmark: Its effects, with those of any trends.
        policy_effect: Its effects against the same year without it; None if it has no year, or that has no solution.
        warnings: Warnings about input that may not mean what it says.
        assumption_warnings: Warnings about the assumptions that decide the result.
        residual: The largest error that IPOPT left in an equation; 0 if IPOPT was not used. For a survey, it is the
            largest error in a household's budget.
    """

    rates: dict[str, float]
    from_benchmark: MeasuredOutcome
    policy_effect: MeasuredOutcome | None
    warnings: tuple[str, ...]
    assumption_warnings: tuple[str, ...]
    residual: float


def households_of(system: DemandSystem, groups: Groups | None) -> Households:
    """Return the households to run a policy on: the groups, or else the system as one household."""
    kernel = system.kernel
    if groups is not None:
        aligned = align_groups(groups, kernel)
        return Households(
            kernel, kernel.parameter_sets(), aligned, survey=Survey(aligned) if groups.is_survey else None
        )
    return Households(kernel, kernel.parameter_sets(), per_head=system.provenance.basis not in (None, "total"))


def solve_period(households: Households, policy: Policy) -> Trajectory:
    """Return what the households buy in the long run under a policy that has no goals, from the NumPy kernel."""
    refunds = refund_rule(benchmark_choice(households), policy)
    setting = Setting(households, single_period_drivers(households, policy))
    return static_trajectory(solve_demand(setting, refunds), refunds)


def solve_benchmark(households: Households) -> Trajectory:
    """Return what the households buy in the benchmark."""
    choice = benchmark_choice(households)
    return static_trajectory(choice, refund_rule(choice, Policy()))


@np.errstate(all="ignore")
def run_experiment(system: DemandSystem, households: Households, policy: Policy, *, by_ipopt: bool) -> Experiment:
    """Meet the policy's goals, solve for the households' choice, and measure it with intervals.

    ``by_ipopt`` has IPOPT solve for the choice under the system's own parameters, from the kernel's as its start. A
    survey has too many households for that, so the kernel's choice stands.
    """
    rates, warnings = _meet_goals(system, households, policy) if policy.goals else ({}, [])
    with_rates = policy.with_goals_met_by(rates)
    after = solve_period(households, with_rates)
    residual = 0.0
    if by_ipopt and households.survey is not None:
        residual = _largest_budget_error(after.actual)
    elif by_ipopt:
        from cge.households.solving.pyomo_model import solve_demand_with_ipopt

        solution = solve_demand_with_ipopt(system, after.actual, after.refunds)
        after = static_trajectory(solution.choice, after.refunds)
        residual = solution.residual

    outcome = Outcome(solve_benchmark(households), after, policy)
    from_benchmark = measure_outcome(system, outcome, partial(_against_benchmark, with_rates), _ONE_PERIOD)
    warnings += scenario_warnings(system, policy, outcome)
    policy_effect = None
    if policy.year is not None:
        try:
            effect = Outcome(_solve_year_without(households, with_rates), after, policy)
            policy_effect = measure_outcome(system, effect, partial(_against_same_year, with_rates), _ONE_PERIOD)
        except InputError as error:
            warnings.append(f"The results include the trends, and the policy's own effect cannot be given: {error}")

    assumptions = []
    if policy.values:
        main = policy_effect or from_benchmark
        assumptions += no_effect_warnings(main.estimates)
        assumptions += policy_assumption_warnings(system, main.outcome, chooses_taxes=len(rates) > len(policy.goals))
    years = system.kernel.time(policy_year(policy, system.kernel))
    assumptions += extrapolation_warnings(system, outcome, years, "beside the year")
    return Experiment(rates, from_benchmark, policy_effect, tuple(warnings), tuple(assumptions), residual)


def _largest_budget_error(choice: Choice) -> float:
    cost = sum_over_items(choice.setting.price * choice.quantity)
    return float(np.abs(cost / choice.spending - 1).max())


def _solve_year_without(households: Households, policy: Policy) -> Trajectory:
    """Solve the policy's year without its values. The refund rule holds in both, so an empty policy has no effect."""
    no_policy = replace(policy, values=tuple(policy.of_kind(REFUND_SHARE)), instruments=None)
    try:
        return solve_period(households, no_policy)
    except InputError as error:
        raise InputError(f"in {policy_year(policy, households.kernel):g} without the policy, {error}") from None


def _against_benchmark(policy: Policy, households: Households) -> Outcome:
    return Outcome(solve_benchmark(households), solve_period(households, policy), policy)


def _against_same_year(policy: Policy, households: Households) -> Outcome:
    return Outcome(_solve_year_without(households, policy), solve_period(households, policy), policy)


def _meet_goals(system: DemandSystem, households: Households, policy: Policy) -> tuple[dict[str, float], list[str]]:
    """Return the value of each instrument that meets the policy's goals, and any warning about them."""
    from cge.households.solving.goal_problem import GoalProblem
    from cge.households.solving.goals import laffer_peak_warnings, solve_goals

    if policy.year is not None and policy.gain_goals:
        raise InputError("a goal for a gain needs a scenario without a year, or a projection")
    before = solve_benchmark(households) if policy.year is None else _solve_year_without(households, policy)
    setting = Setting(households, single_period_drivers(households, policy))
    refunds = refund_rule(benchmark_choice(households), policy)
    task = GoalProblem(system, setting, before.actual, refunds, policy.goals, checked_instruments(policy, setting))
    rates = solve_goals(task)
    return rates, laffer_peak_warnings(task, rates)
