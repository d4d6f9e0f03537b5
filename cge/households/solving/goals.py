"""Goals in place of rates: IPOPT moves the instruments until the goals are met, at the least excess burden.

An instrument is a tax that may move, such as "taxes.food" or "carbon_price". Each goal concerns a level: total revenue,
emissions or one good's quantity. It states that level, its change, or its change in per cent, and its target is the
level that this implies. ``cge.households.model.goal_definitions`` defines the names.
"""

from collections.abc import Mapping
from dataclasses import replace

import pyomo.environ as pyo

from cge.common.aliases import Block, Term
from cge.common.errors import InputError, SolveError, check_number
from cge.households.model.choice import Setting, solve_demand
from cge.households.model.goal_definitions import level_name, level_of, price_effect, target_of
from cge.households.solving.goal_problem import GoalProblem, describe_failure, instrument_unit_size, setting_with_rates
from cge.households.solving.kernel_goals import solve_goals_with_kernel
from cge.households.solving.pyomo_model import (
    Population,
    add_excess_burden,
    add_population,
    numbers_by_item,
    scenario_terms,
)
from cge.policy.description import REFUND_SHARE, TAXES
from cge.presentation.quantities import in_a_sentence
from cge.programs.household import ScenarioTerms
from cge.solver.ipopt import solve_scaled

_CONTINUATION_STEPS = 10
# Burdens are small beside the budget, and IPOPT's tolerance is absolute.
_BURDEN_SCALE = 1e3


def solve_goals(task: GoalProblem) -> dict[str, float]:
    """Return the value of each instrument at which the goals are met."""
    if task.setting.households.survey is not None or REFUND_SHARE in task.instruments:
        return solve_goals_with_kernel(task)
    old_drivers = task.before.setting.drivers
    old_rates = {name: old_drivers.value(name, task.system.kernel).item() for name in task.instruments}
    setting = setting_with_rates(task.setting, old_rates)
    start = solve_demand(setting, task.refunds)
    # The reference is the choice that changes are measured from. With lags, that is what is actually bought.
    reference, last_year, refunds = task.lags or (task.before, None, task.refunds)

    model = pyo.ConcreteModel()
    instruments = _add_instruments(model, setting, old_rates)
    scenario = _scenario_with_instruments(scenario_terms(setting), instruments)
    population = add_population(model, task.system, start, refunds, scenario, last_year)
    total_spending = setting.total(start.spending).item()
    model.objective = pyo.Objective(expr=_objective(task, population, instruments, total_spending))

    # Each level must go a share of the way from its start to its target. That is all of it, unless steps are needed.
    model.progress = pyo.Param(initialize=1.0, mutable=True)
    model.goals = pyo.Constraint(list(task.goals))
    for name, value in task.goals.items():
        level = level_name(name)
        initial = level_of(start, level)
        target = target_of(name, check_number(value, f"goals.{name}"), level_of(reference, level))
        scale = total_spending if level == "revenue" else max(abs(initial), abs(target), 1e-300)
        gap = _level_term(population, level) - initial - model.progress * (target - initial)
        model.goals[name] = gap / scale == 0

    _solve_by_continuation(model, task)
    return {name: float(pyo.value(term)) for name, term in instruments.items()}


def _objective(
    task: GoalProblem, population: Population, instruments: Mapping[str, Term], total_spending: float
) -> Term:
    """Return what to minimise if there are more instruments than goals, and otherwise 0.

    That is the excess burden. With lags, it is the distance from the rates that would be chosen without them.
    """
    if len(task.instruments) <= len(task.goals):
        return 0
    setting = population.setting
    if task.lags is None:
        old_scenario = scenario_terms(task.before.setting)
        tax_terms = (*TAXES, "cost_per_carbon_price", "non_carbon_costs")
        old_taxes = replace(scenario_terms(setting), **{name: getattr(old_scenario, name) for name in tax_terms})
        return _BURDEN_SCALE * add_excess_burden(population, old_taxes) / total_spending
    long_run_rates = solve_goals(replace(task, lags=None))
    return sum(
        ((term - long_run_rates[name]) / instrument_unit_size(name, setting)) ** 2 for name, term in instruments.items()
    )


def laffer_peak_warnings(task: GoalProblem, rates: Mapping[str, float]) -> list[str]:
    """Warn if one instrument meets a goal for revenue beyond the peak of its Laffer curve."""
    if len(rates) > 1 or REFUND_SHARE in rates or level_name(next(iter(task.goals))) != "revenue":
        return []
    [(name, rate)] = rates.items()

    def revenue_at(value: float) -> float:
        return level_of(solve_demand(setting_with_rates(task.setting, {name: value}), task.refunds), "revenue")

    revenue_at_lower_rate = revenue_at(rate - 1e-5 * instrument_unit_size(name, task.setting))
    if revenue_at(rate) < revenue_at_lower_rate:
        return [f"Revenue falls here as {in_a_sentence(name)} rises, so a lower rate may meet the goal too."]
    return []


def _add_instruments(model: Block, setting: Setting, start: Mapping[str, float]) -> dict[str, Term]:
    """Add a scaled variable for the change in each instrument, and return the instruments' values as expressions."""
    model.change = pyo.Var(list(start), initialize=0.0)
    for name in start:
        # A change of −1 would bring a price to 0.
        if price_effect(name, setting).min() >= 0:
            model.change[name].setlb(-0.999)
    return {name: rate + instrument_unit_size(name, setting) * model.change[name] for name, rate in start.items()}


def _scenario_with_instruments(scenario: ScenarioTerms, instruments: Mapping[str, Term]) -> ScenarioTerms:
    """Put each instrument in the place that its name gives, such as "taxes.food" or "carbon_price"."""
    for name, term in instruments.items():
        kind, _, item = name.partition(".")
        new_value = {**getattr(scenario, kind), item: term} if item else term
        scenario = replace(scenario, **{kind: new_value})
    return scenario


def _level_term(population: Population, name: str) -> Term:
    """Return total "revenue", "emissions" or "quantity.GOOD" as an expression, as ``level_of`` does as a number."""
    setting = population.setting
    beyond_households = 0.0
    if name == "revenue":
        amounts = [purchases.revenue for purchases in population.purchases]
    elif name == "emissions":
        factors = numbers_by_item(setting, setting.emission_factors)
        amounts = [purchases.cost(factors) for purchases in population.purchases]
        beyond_households = setting.non_household_emissions.item()
    else:
        weights = {item: 1.0 if name == f"quantity.{item}" else 0.0 for item in population.system.kernel.items}
        amounts = [household.cost(weights) for household in population.households]
    return setting.population_weight.item() * population.total(amounts) + beyond_households


def _solve_by_continuation(model: Block, task: GoalProblem) -> None:
    """Solve the model at once, or else in steps from where the instruments start."""
    options = {"tol": 1e-10, "mu_init": 1e-6, "max_iter": 100}
    try:
        solve_scaled(model, options)
        return
    except (SolveError, InputError):
        pass
    for step in range(1, _CONTINUATION_STEPS + 1):
        model.progress = step / _CONTINUATION_STEPS
        try:
            solve_scaled(model, options)
        except (SolveError, InputError) as error:
            raise SolveError(describe_failure(task, (step - 1) / _CONTINUATION_STEPS, error)) from None
