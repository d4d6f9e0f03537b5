"""Goals in place of rates: IPOPT moves the instruments until the goals are met, at the least excess burden."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pyomo.environ as pyo

from cge.common.aliases import Block, Term
from cge.common.errors import InputError, SolveError, check_names, check_number, listing
from cge.demand.households import over_items
from cge.demand.kernel import Kernel
from cge.demand.system import DemandSystem
from cge.policy.choice import Choice, Refunds, Setting, chosen
from cge.policy.course import Year
from cge.policy.drivers import TAXES, check_emissions, check_items
from cge.policy.paths import Paths
from cge.policy.program import Market, add_market, excess_burden, levers_of
from cge.policy.scenario import Scenario
from cge.programs.household import Levers, of_items
from cge.results.words import in_a_sentence, joined
from cge.solver.ipopt import solve_scaled

_TOTALS = ("revenue", "revenue_change", "emissions", "emissions_change", "emissions_percent_change")
_STEPS = 10
Given = TypeVar("Given", Scenario, Paths)


@dataclass(frozen=True, eq=False)
class Task:
    """One period's search."""

    system: DemandSystem
    setting: Setting
    """With the instruments at their starting values."""
    before: Choice
    """What changes are measured from."""
    refunds: Refunds
    goals: Mapping[str, float]
    instruments: Sequence[str]
    lags: tuple[Year, Refunds] | None = None
    """Last year and the refund rule, where the goals are for demand that lags."""


def checked_instruments(given: Scenario | Paths, setting: Setting) -> list[str]:
    """With "taxes" spelt out, after a check that the goals can determine them."""
    kernel, names = setting.households.kernel, []
    bought = setting.households.spending.sum(axis=1).ravel() > 0
    for name in given.goals:
        kind, _, item = str(name).partition(".")
        check_names(
            [kind],
            ("quantity", "percent_change") if item else (*_TOTALS, "quantity.GOOD", "percent_change.GOOD"),
            "goal",
        )
        check_items([item] if item else [], kernel)
        if kind.startswith("emissions"):
            check_emissions(kernel, f"the goal {name}")
    for name in given.instruments:
        kind, _, item = str(name).partition(".")
        check_names([kind], TAXES[:2] if item else TAXES, "instrument")
        check_items([item] if item else [], kernel)
        if kind == "carbon_price":
            check_emissions(kernel, "a carbon price")
        every = [f"{kind}.{each}" for each, used in zip(kernel.items, bought, strict=True) if used]
        names += [name] if item or kind == "carbon_price" else every
    levels = [_level_name(name) for name in given.goals]
    if len(set(levels)) < len(levels):
        raise InputError(f"two of the goals are for the same thing: {listing(given.goals)}")
    if len(names) < len(levels):
        raise InputError(f"{len(levels)} goals need as many instruments, but there are {len(names)}")
    effects = np.column_stack([_price_effect(name, setting)[bought] for name in names])
    effects = effects / np.maximum(np.abs(effects).max(axis=0), 1e-300)
    if np.linalg.matrix_rank(effects) < len(names):
        raise InputError(
            f"the instruments {listing(names)} cannot be told apart: one changes no price that is paid, or only "
            "prices that the others change. Leave one out."
        )
    if "revenue" not in levels and np.linalg.matrix_rank(np.column_stack([effects, bought[bought]])) == len(names):
        raise InputError(
            "the instruments can raise all prices alike, which is a lump-sum tax and leaves their level open. Leave "
            "one good untaxed, or add a goal for revenue."
        )
    return names


def _level_name(goal: str) -> str:
    kind, _, item = goal.partition(".")
    return f"quantity.{item}" if item else kind.partition("_")[0]


def _price_effect(name: str, setting: Setting) -> np.ndarray:
    """Roughly, each item's relative change in price for one unit of the instrument."""
    kind, _, item = name.partition(".")
    households = setting.households
    own = households.of("emissions").ravel() if not item else np.array(households.kernel.items) == item
    return own / (1.0 if kind == "taxes" else setting.price[0, 0, :, 0])


def with_rates(given: Given, rates: Mapping[str, Any]) -> Given:
    """With the instruments' values in place of its goals."""
    changes: dict[str, Any] = {
        "goals": {},
        "instruments": (),
        **{kind: dict(getattr(given, kind)) for kind in TAXES[:2]},
    }
    for name, value in rates.items():
        kind, _, item = name.partition(".")
        changes[kind] = changes[kind] | {item: value} if item else value
    return replace(given, **changes)


def solve_goals(task: Task) -> dict[str, float]:
    """Each instrument's value."""
    model, setting, kernel = pyo.ConcreteModel(), task.setting, task.system.kernel
    start, levers = chosen(setting, task.refunds), levers_of(setting)
    terms = _add_instruments(model, task)
    free = _with_terms(levers, terms)
    has_choice = len(task.instruments) > len(task.goals)
    model.long_run, model.lagging = pyo.Block(), pyo.Block()
    if has_choice or task.lags is None:
        market = add_market(model.long_run, task.system, start, task.refunds, free)
    objective = 0
    if has_choice:
        old = levers_of(task.before.setting)
        burden = excess_burden(market, replace(levers, **{kind: getattr(old, kind) for kind in TAXES}))
        # Burdens are small beside the budget, and IPOPT's tolerance is absolute.
        objective = 1e3 * burden / setting.households.total(start.spending).item()
    if task.lags is not None:
        market = add_market(model.lagging, task.system, start, task.lags[1], free, task.lags[0])
    model.objective = pyo.Objective(expr=objective)
    model.progress = pyo.Param(initialize=1.0, mutable=True)
    model.goals = pyo.Constraint(list(task.goals))
    for name, value in task.goals.items():
        level = _level_name(name)
        first, target = (
            _level(start, level),
            _target(name, check_number(value, f"goals.{name}"), _level(task.before, level)),
        )
        size = setting.total(start.spending).item() if level == "revenue" else max(abs(first), abs(target), 1e-300)
        model.goals[name] = (_term(market, level, kernel) - first - model.progress * (target - first)) / size == 0
    _solve(model, task)
    return {name: float(pyo.value(term)) for name, term in terms.items()}


def _add_instruments(model: Block, task: Task) -> dict[str, Term]:
    """Each variable is about the relative change in price that its instrument makes."""
    model.change, terms = pyo.Var(task.instruments, initialize=0.0), {}
    for name in task.instruments:
        start, effect = task.setting.drivers.value(name, task.system.kernel).item(), _price_effect(name, task.setting)
        unit = 1 + start if name.startswith("taxes.") else float(1 / np.abs(effect).max())
        model.change[name].setlb(-0.999 if effect.min() >= 0 else None)
        terms[name] = start + unit * model.change[name]
    return terms


def _with_terms(levers: Levers, terms: Mapping[str, Term]) -> Levers:
    for name, term in terms.items():
        kind, _, item = name.partition(".")
        levers = replace(levers, **{kind: {**getattr(levers, kind), item: term} if item else term})
    return levers


def _level(choice: Choice, name: str) -> float:
    households = choice.setting.households
    if name == "revenue":
        return choice.setting.total(choice.revenue).item()
    bought = choice.setting.total(choice.quantity)
    if name == "emissions":
        return over_items(households.of("emissions") * bought).item()
    return bought[0, 0, households.kernel.items.index(name.partition(".")[2])].item()


def _term(market: Market, name: str, kernel: Kernel) -> Term:
    """The twin of ``_level``."""
    weights = (
        of_items(kernel, "emissions")
        if name == "emissions"
        else {item: name == f"quantity.{item}" for item in kernel.items}
    )
    each = [
        buyer.revenue if name == "revenue" else buyer.cost({k: float(v) for k, v in weights.items()})
        for buyer in market.buyers
    ]
    return market.setting.drivers.population.item() * market.total(each)


def _target(goal: str, value: float, before: float) -> float:
    kind = goal.partition(".")[0]
    if kind.endswith("percent_change"):
        if not before > 0:
            raise InputError(f"the goal {goal} is a change in per cent of {before:g}")
        return before * (1 + value / 100)
    return before + value if kind.endswith("_change") else value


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
            cause = f" Beyond that, {error}" if isinstance(error, InputError) else ""
            raise SolveError(
                f"no value of {means} was found that meets {goals}; the search got {(step - 1) / _STEPS:.0%} of the "
                f"way. Revenue has a peak, and demand cannot fall below its minimum. Try a smaller goal.{cause}"
            ) from None
