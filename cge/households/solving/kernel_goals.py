"""Meet goals with the NumPy kernel, where IPOPT does not: for a survey's many households, and for groups' gains."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.optimize import root

from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError, check_number
from cge.demand.households import Households
from cge.demand.survey import class_name
from cge.demand.welfare import equivalent_variation
from cge.households.model.choice import Choice, Setting, solve_demand
from cge.households.model.goal_definitions import level_name, level_of, target_of
from cge.households.model.trajectory import solve_next_year
from cge.households.solving.goal_problem import GoalProblem, describe_failure, instrument_unit_size, setting_with_rates
from cge.policy.compensation import compensating_shares
from cge.policy.description import GAIN_GOAL, REFUND_SHARE
from cge.solver.newton import solve_by_continuation

_TOLERANCE = 1e-10


def solve_goals_with_kernel(task: GoalProblem) -> dict[str, float]:
    """Return the value of each instrument at which the goals are met. Each goal that is not for a gain needs a tax."""
    taxes = [name for name in task.instruments if name != REFUND_SHARE]
    goals = {name: value for name, value in task.goals.items() if not name.startswith(GAIN_GOAL)}
    if len(taxes) > len(goals):
        raise InputError(
            "with a survey, or with a goal for a gain, give as many taxes as there are goals for them. Find the taxes "
            "with the least excess burden in a run without those, and then state them."
        )
    if not taxes:
        return _with_refund_share(task, {})

    old_drivers = task.before.setting.drivers
    old_rates = np.array([old_drivers.value(name, task.system.kernel).item() for name in taxes])
    units = np.array([instrument_unit_size(name, task.setting) for name in taxes])

    def taxes_at(change: Array) -> dict[str, float]:
        return dict(zip(taxes, (old_rates + units * change).tolist(), strict=True))

    def levels_at(change: Array, is_compensated: bool = False) -> Array:
        rates = _with_refund_share(task, taxes_at(change)) if is_compensated else taxes_at(change)
        bought = _bought(task, setting_with_rates(task.setting, rates))
        return np.array([level_of(bought, level_name(name)) for name in goals])

    no_change = np.zeros(len(taxes))
    initial = levels_at(no_change)
    reference = task.before if task.lags is None else task.lags.without_policy
    targets = np.array([_target(name, value, reference) for name, value in goals.items()])
    is_revenue = [level_name(name) == "revenue" for name in goals]
    total_spending = task.setting.total(task.setting.budget).item()
    scale = np.where(is_revenue, total_spending, np.maximum(np.abs(initial), np.abs(targets)))

    def search(wanted: Array, start: Array, is_compensated: bool) -> Array | None:
        found = root(
            lambda change: (levels_at(change, is_compensated) - wanted) / scale,
            start,
            options={"xtol": 1e-12, "factor": 1},
        )
        return found.x if np.abs(found.fun).max() < _TOLERANCE else None

    def solve_step(progress: float, start: Array) -> Array | None:
        """Go this share of the way from the initial levels to the targets."""
        try:
            return search(initial + progress * (targets - initial), start, is_compensated=False)
        except (InputError, SolveError):
            return None

    change = solve_step(1.0, no_change)
    if change is None:
        change, share_reached, _ = solve_by_continuation(solve_step, no_change)
        if share_reached < 1:
            raise SolveError(describe_failure(task, share_reached, None))
    if REFUND_SHARE in task.instruments:
        # The old taxes leave nothing to refund. So the search with compensation starts from the taxes just found.
        change = search(targets, change, is_compensated=True)
        if change is None:
            raise SolveError("the other goals can be met, but no taxes were found that meet those for gains too")
    return _with_refund_share(task, taxes_at(change))


def _target(goal: str, value: float, reference: Choice) -> float:
    return target_of(goal, check_number(value, f"goals.{goal}"), level_of(reference, level_name(goal)))


def _bought(task: GoalProblem, setting: Setting) -> Choice:
    """Return what the households buy in a setting, with any lags."""
    choice = solve_demand(setting, task.refunds)
    if task.lags is None:
        return choice
    first_guess_of_refund = np.zeros((1, 1, 1, 1))
    year = solve_next_year(setting, task.lags.refunds, task.lags.last_year, first_guess_of_refund)
    return replace(choice, quantity=year.actual, purchases=year.purchases, refund=year.refund)


def _with_refund_share(task: GoalProblem, taxes: Mapping[str, float]) -> dict[str, float]:
    """Return these taxes, with the least share of the revenue that meets any goals for gains under them."""
    if REFUND_SHARE not in task.instruments:
        return dict(taxes)
    goals = {name.removeprefix(GAIN_GOAL): value for name, value in task.goals.items() if name.startswith(GAIN_GOAL)}
    least_gains = np.array([check_number(value, f"goals.gain.{name}") for name, value in goals.items()])
    averaging = _averaging_weights(task.setting.households, list(goals))
    budgets = averaging @ task.before.spending.ravel()

    def surplus_at(share: Array) -> Array:
        setting = setting_with_rates(task.setting, {**taxes, REFUND_SHARE: share.item()})
        gain = equivalent_variation(task.before, solve_demand(setting, task.refunds)).amount
        return np.asarray(100 * (averaging @ gain.ravel() - least_gains) / budgets)[:, None]

    return {**taxes, REFUND_SHARE: compensating_shares(surplus_at, list(goals)).item()}


def _averaging_weights(households: Households, names: list[str]) -> Array:
    """Return a row for each of these groups or classes, whose product with an amount by household is its mean there."""
    assert households.groups is not None
    rows = list(households.groups.spending.index)
    weights = np.zeros((len(names), len(rows)))
    survey = households.survey
    classes = {} if survey is None else survey.classes(survey.weight)
    for row, stated in zip(weights, names, strict=True):
        name = class_name(stated, list(classes) or rows, "group in a goal for a gain:")
        if survey is None:
            row[rows.index(name)] = 1.0
        else:
            positions, fractions = classes[name]
            row[positions] = survey.weight[positions] * fractions
    return weights / weights.sum(axis=1, keepdims=True)
