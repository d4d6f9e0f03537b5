"""The demand system as Pyomo equations: the twin of ``cge.demand.compensated``."""

from collections.abc import Hashable, Mapping

import numpy as np
import pyomo.environ as pyo

from cge.common.aliases import Term
from cge.common.errors import check_number
from cge.demand.kernel import refuse_irregular
from cge.demand.system import DemandSystem
from cge.demand.tree import Tree
from cge.programs.nests import Index, add_nests, is_zero, nest_weights
from cge.solver.equations import Equations

_PARAMETERS_OF_GOODS = ("income_effect", "trend", "minimum_slope", "utility_efficiency")
Preferences = Mapping[str, Mapping[str, Term]]
"""A number or an expression for each parameter, by kind and then by nest or good."""


def preferences_as_numbers(system: DemandSystem) -> dict[str, dict[str, float]]:
    """Return a system's elasticities and the parameters of its goods, by kind and name."""
    goods = system.goods
    return {"sigma": system.sigma.to_dict(), **{kind: goods[kind].to_dict() for kind in _PARAMETERS_OF_GOODS}}


def demand_weights(
    equations: Equations, tree: Tree, preferences: Preferences, spending: Mapping[str, Term]
) -> dict[str, Term]:
    """Return the CES weights, which come from the benchmark spending above the minima, in any unit."""
    income_effect = preferences["income_effect"]
    above_minimum = {
        good: 0.0 if is_zero(spending[good]) else spending[good] * income_effect[good] for good in tree.goods
    }
    return nest_weights(equations, tree, above_minimum)


def add_demand(
    equations: Equations,
    tree: Tree,
    preferences: Preferences,
    weight: Mapping[str, Term],
    price: Mapping[str, Index],
    time: Term,
    utility: Index,
    key: tuple[Hashable, ...] = (),
    shifts: Mapping[str, Term] | None = None,
) -> dict[str, Term]:
    """Add the equations of compensated demand, and return each good's demand relative to the benchmark.

    That is φ·u·x/e + (1 − φ) + minimum_slope·log u, where φ is the income effect, u is utility, x is the CES demand for
    one unit of utility at the prices p/e, and log e = trend·time + utility_efficiency·log u + shift.

    ``time`` is in years since the benchmark, and ``key`` tells these variables from others in the same block.
    ``price`` is relative to the benchmark, and ``weight`` comes from ``demand_weights``.
    """
    log_efficiency = {}
    effective_price = {}
    for good in tree.goods:
        log_gain = preferences["trend"][good] * time + _times_log(preferences["utility_efficiency"][good], utility)
        if shifts is not None:
            log_gain = log_gain + shifts[good]
        log_efficiency[good] = log_gain
        if price[good].in_logs:
            effective_price[good] = Index(price[good].log - log_gain, in_logs=True)
        else:
            effective_price[good] = Index(price[good].level * pyo.exp(-log_gain), in_logs=False)
    _, log_unit_demand = add_nests(equations, tree, preferences["sigma"], weight, effective_price, key)

    relative_demand = {}
    for good in tree.goods:
        log_per_utility = log_unit_demand[good] - log_efficiency[good]
        if utility.in_logs:
            above_minimum = pyo.exp(log_per_utility + utility.log)
        else:
            above_minimum = utility.level * pyo.exp(log_per_utility)
        income_effect = preferences["income_effect"][good]
        change_in_minimum = _times_log(preferences["minimum_slope"][good], utility)
        relative_demand[good] = income_effect * above_minimum + (1 - income_effect) + change_in_minimum
    return relative_demand


def _times_log(factor: Term, utility: Index) -> Term:
    """Return factor·log u, without taking the log if the factor is 0, so that utility may then be 0 too."""
    return 0.0 if is_zero(factor) else factor * utility.log


def check_regular(
    benchmark: dict[str, float], relative_demand: dict[str, Term], income_effect: Mapping[str, Term]
) -> None:
    """Refuse a solved model in which an income effect is not positive, or in which demand is not regular."""
    for good in income_effect:
        check_number(pyo.value(income_effect[good]), f"income_effect of '{good}'", above=0.0)
    quantity = np.array([amount * pyo.value(relative_demand[item]) for item, amount in benchmark.items()])
    refuse_irregular(list(benchmark), quantity, np.array(list(benchmark.values())))
