"""Goals in place of rates: IPOPT moves the instruments until the goals are met, at the least excess burden."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo

from cge.common.aliases import Block, Term
from cge.common.errors import InputError, SolveError, check_number
from cge.demand.kernel import Kernel
from cge.demand.system import DemandSystem
from cge.policy.choice import Choice, Refunds, Setting, chosen
from cge.policy.course import Year
from cge.policy.drivers import TAXES
from cge.policy.goal_names import level_name, level_of, price_effect, target_of
from cge.policy.program import Market, add_market, excess_burden, levers_of
from cge.programs.household import Levers, of_items
from cge.results.words import in_a_sentence, joined
from cge.solver.ipopt import solve_scaled

_STEPS = 10


@dataclass(frozen=True, eq=False)
class Task:
    """One period's search."""

    system: DemandSystem
    setting: Setting
    before: Choice
    """What changes are measured from, and where the instruments start."""
    refunds: Refunds
    goals: Mapping[str, float]
    instruments: Sequence[str]
    lags: tuple[Choice, Year, Refunds] | None = None
    """Where the goals are for demand that lags: what is bought without the policy, last year, and the refund rule."""


def solve_goals(task: Task) -> dict[str, float]:
    """Each instrument's value. With lags, a choice among instruments stays as near as it can to that without them."""
    kernel, model = task.system.kernel, pyo.ConcreteModel()
    old = {name: task.before.setting.drivers.value(name, kernel).item() for name in task.instruments}
    setting = _with_values(task.setting, old)
    start, levers, terms = chosen(setting, task.refunds), levers_of(setting), _add_instruments(model, setting, old)
    before, last, refunds = task.lags or (task.before, None, task.refunds)
    market = add_market(model, task.system, start, refunds, _with_terms(levers, terms), last)
    size, objective = setting.total(start.spending).item(), 0
    if len(task.instruments) > len(task.goals) and task.lags is None:
        old_taxes = replace(levers, **{kind: getattr(levers_of(before.setting), kind) for kind in TAXES})
        # Burdens are small beside the budget, and IPOPT's tolerance is absolute.
        objective = 1e3 * excess_burden(market, old_taxes) / size
    elif len(task.instruments) > len(task.goals):
        best = solve_goals(replace(task, lags=None))
        objective = sum(((terms[name] - best[name]) / _unit(name, setting)) ** 2 for name in terms)
    model.objective = pyo.Objective(expr=objective)
    model.progress = pyo.Param(initialize=1.0, mutable=True)
    model.goals = pyo.Constraint(list(task.goals))
    for name, value in task.goals.items():
        level = level_name(name)
        first = level_of(start, level)
        target = target_of(name, check_number(value, f"goals.{name}"), level_of(before, level))
        unit = size if level == "revenue" else max(abs(first), abs(target), 1e-300)
        model.goals[name] = (_term(market, level, kernel) - first - model.progress * (target - first)) / unit == 0
    _solve(model, task)
    return {name: float(pyo.value(term)) for name, term in terms.items()}


def beyond_the_peak(task: Task, rates: Mapping[str, float]) -> list[str]:
    """Where one instrument meets a goal for revenue: a warning if a little more of it would raise less."""
    if len(rates) > 1 or level_name(next(iter(task.goals))) != "revenue":
        return []
    [(name, rate)] = rates.items()
    lower = rate - 1e-5 * _unit(name, task.setting)
    low, high = (
        level_of(chosen(_with_values(task.setting, {name: each}), task.refunds), "revenue") for each in (lower, rate)
    )
    return (
        [f"Revenue falls here as {in_a_sentence(name)} rises, so a lower rate may meet the goal too."]
        if high < low
        else []
    )


def _with_values(setting: Setting, rates: Mapping[str, float]) -> Setting:
    drivers = replace(setting.drivers, **{kind: getattr(setting.drivers, kind).copy() for kind in TAXES})
    for name, rate in rates.items():
        drivers.value(name, setting.households.kernel)[:] = rate
    return Setting(setting.households, drivers)


def _unit(name: str, setting: Setting) -> float:
    """About as much of the instrument as doubles a price."""
    if name.startswith("taxes."):
        return 1 + setting.drivers.value(name, setting.households.kernel).item()
    return float(1 / np.abs(price_effect(name, setting)).max())


def _add_instruments(model: Block, setting: Setting, start: Mapping[str, float]) -> dict[str, Term]:
    model.change = pyo.Var(list(start), initialize=0.0)
    for name in start:
        model.change[name].setlb(-0.999 if price_effect(name, setting).min() >= 0 else None)
    return {name: rate + _unit(name, setting) * model.change[name] for name, rate in start.items()}


def _with_terms(levers: Levers, terms: Mapping[str, Term]) -> Levers:
    for name, term in terms.items():
        kind, _, item = name.partition(".")
        levers = replace(levers, **{kind: {**getattr(levers, kind), item: term} if item else term})
    return levers


def _term(market: Market, name: str, kernel: Kernel) -> Term:
    """The twin of ``level_of``."""
    weights = (
        of_items(kernel, "emissions")
        if name == "emissions"
        else {item: name == f"quantity.{item}" for item in kernel.items}
    )
    each = [
        buyer.revenue if name == "revenue" else buyer.cost({k: float(v) for k, v in weights.items()})
        for buyer in market.buyers
    ]
    return market.setting.population_weight.item() * market.total(each)


def _solve(model: Block, task: Task) -> None:
    """At once, or else in steps from where the instruments start."""
    options = {"tol": 1e-10, "mu_init": 1e-6, "max_iter": 100}
    try:
        solve_scaled(model, options)
        return
    except (SolveError, InputError):
        pass
    for step in range(1, _STEPS + 1):
        model.progress = step / _STEPS
        try:
            solve_scaled(model, options)
        except (SolveError, InputError) as error:
            goals = joined([f"{name} = {value:g}" for name, value in task.goals.items()])
            means = joined([in_a_sentence(name) for name in task.instruments[:5]])
            limit = "Revenue has a peak." if "revenue" in map(level_name, task.goals) else "Demand may have a floor."
            cause = f"Beyond that, {error}" if isinstance(error, InputError) else f"{limit} Try a smaller goal."
            raise SolveError(
                f"no value of {means} was found that meets {goals}; the search got {(step - 1) / _STEPS:.0%} of the "
                f"way. {cause}"
            ) from None
