"""One scenario from the NumPy kernel: against the benchmark, and against its own year without the policy."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from cge.common.errors import InputError, require
from cge.demand.households import Households
from cge.demand.system import DemandSystem
from cge.policy.assumptions import extrapolation_warnings, no_effect_warnings, policy_assumption_warnings
from cge.policy.choice import Setting, benchmark_choice, beside, chosen
from cge.policy.course import Course, without_lags
from cge.policy.doubts import scenario_warnings
from cge.policy.drivers import scenario_drivers, scenario_year
from cge.policy.goal_names import checked_instruments, with_rates
from cge.policy.measuring import Measured, measured
from cge.policy.outcome import Outcome
from cge.policy.paths import named_paths
from cge.policy.scenario import Scenario

_ONE_PERIOD = pd.Index([0])


@dataclass(frozen=True, eq=False)
class Experiment:
    rates: dict[str, float]
    """Of the instruments that meet its goals."""
    outcome: Outcome
    whole: Measured
    own_outcome: Outcome | None
    own: Measured | None
    """The policy's own effect, where the scenario has a year and that year has a solution."""
    warnings: tuple[str, ...]
    """Of input that may not mean what it says."""
    assumption_warnings: tuple[str, ...]
    """Of the assumptions that decide the result."""
    residual: float


def course_of(households: Households, scenario: Scenario) -> Course:
    refunds = beside(benchmark_choice(households), scenario.recycle)
    return without_lags(chosen(Setting(households, scenario_drivers(households, scenario)), refunds), refunds)


def _benchmark(households: Households) -> Course:
    choice = benchmark_choice(households)
    return without_lags(choice, beside(choice, "none"))


def _same_year(households: Households, scenario: Scenario) -> Course:
    """The refund rule holds in both, so no policy has no effect."""
    try:
        no_policy = Scenario(year=scenario.year, recycle=scenario.recycle, trend_half_life=scenario.trend_half_life)
        return course_of(households, no_policy)
    except InputError as error:
        raise InputError(f"in {scenario_year(scenario, households.kernel):g} without the policy, {error}") from None


def _outcome(scenario: Scenario, same_year: bool, households: Households) -> Outcome:
    before = _same_year(households, scenario) if same_year else _benchmark(households)
    return Outcome(before, course_of(households, scenario))


@np.errstate(all="ignore")
def experiment(system: DemandSystem, households: Households, scenario: Scenario, *, by_ipopt: bool) -> Experiment:
    """``by_ipopt`` has IPOPT solve for the system's own choice, from the kernel's as its start."""
    require(scenario, Scenario, "the scenario", "a Scenario")
    given, rates, residual, warnings = scenario, dict[str, float](), 0.0, list[str]()
    if scenario.goals:
        scenario, rates, warnings = _with_goals_met(system, households, scenario)
    after = course_of(households, scenario)
    if by_ipopt:
        from cge.policy.program import solved

        solution = solved(system, after.actual, after.refunds)
        after, residual = without_lags(solution.choice, after.refunds), solution.residual
    outcome, own_outcome, own = Outcome(_benchmark(households), after), None, None
    whole = measured(system, outcome, partial(_outcome, scenario, False), _ONE_PERIOD)
    warnings += scenario_warnings(system, given, outcome)
    if scenario.year is not None:
        try:
            own_outcome = Outcome(_same_year(households, scenario), after)
            own = measured(system, own_outcome, partial(_outcome, scenario, True), _ONE_PERIOD)
        except InputError as error:
            own_outcome = None
            warnings.append(f"The results include the trends, and the policy's own effect cannot be given: {error}")
    assumptions = []
    if named_paths(given):
        chooses_taxes = len(rates) > len(given.goals)
        assumptions += no_effect_warnings((own or whole).values)
        assumptions += policy_assumption_warnings(system, own_outcome or outcome, chooses_taxes)
    years = system.kernel.time(scenario_year(scenario, system.kernel))
    assumptions += extrapolation_warnings(system, outcome, years, "beside the year")
    return Experiment(rates, outcome, whole, own_outcome, own, tuple(warnings), tuple(assumptions), residual)


def _with_goals_met(
    system: DemandSystem, households: Households, scenario: Scenario
) -> tuple[Scenario, dict[str, float], list[str]]:
    from cge.policy.goals import Task, beyond_the_peak, solve_goals

    before = (_benchmark(households) if scenario.year is None else _same_year(households, scenario)).actual
    setting = Setting(households, scenario_drivers(households, scenario))
    refunds = beside(benchmark_choice(households), scenario.recycle)
    task = Task(system, setting, before, refunds, scenario.goals, checked_instruments(scenario, setting))
    rates = solve_goals(task)
    return with_rates(scenario, rates), rates, beyond_the_peak(task, rates)
