"""The demand system as Pyomo equations: the twin of ``cge.demand.compensated``."""

from collections.abc import Hashable, Mapping
from functools import partial

import numpy as np
import pyomo.environ as pyo

from cge.common.aliases import Block, Term
from cge.common.errors import InputError, check_number
from cge.demand.kernel import refuse_irregular
from cge.demand.system import DemandSystem
from cge.demand.tree import Tree
from cge.programs.nests import Index, add_nests, is_zero, nest_weights
from cge.solver.equations import Equations

KINDS = ("income_effect", "trend", "minimum_slope", "utility_efficiency")
Values = Mapping[str, Mapping[str, Term]]


def demand_weights(equations: Equations, tree: Tree, values: Values, share: Mapping[str, Term]) -> dict[str, Term]:
    """The CES weights come from spending above the minima."""
    above = {good: 0.0 if is_zero(share[good]) else share[good] * values["income_effect"][good] for good in tree.goods}
    return nest_weights(equations, tree, above)


def add_demand(
    equations: Equations,
    tree: Tree,
    values: Values,
    weight: Mapping[str, Term],
    price: Mapping[str, Index],
    time: Term,
    utility: Index,
    key: tuple[Hashable, ...] = (),
    shifts: Mapping[str, Term] | None = None,
) -> dict[str, Term]:
    """Each good's compensated demand relative to the benchmark. ``shifts`` are added to the log efficiencies."""
    leaf, log_efficiency = {}, {}
    for good in tree.goods:
        shift = values["trend"][good] * time + _times_log(values["utility_efficiency"][good], utility)
        shift = log_efficiency[good] = shift if shifts is None else shift + shifts[good]
        if price[good].in_logs:
            leaf[good] = Index(price[good].log - shift, in_logs=True)
        else:
            leaf[good] = Index(price[good].level * pyo.exp(-shift), in_logs=False)
    _, unit = add_nests(equations, tree, values["sigma"], weight, leaf, key)
    index = {}
    for good in tree.goods:
        per_unit, effect = unit[good] - log_efficiency[good], values["income_effect"][good]
        above = pyo.exp(per_unit + utility.log) if utility.in_logs else utility.level * pyo.exp(per_unit)
        index[good] = effect * above + (1 - effect) + _times_log(values["minimum_slope"][good], utility)
    return index


def _times_log(factor: Term, utility: Index) -> Term:
    return 0.0 if is_zero(factor) else factor * utility.log


def constant_values(system: DemandSystem) -> dict[str, dict[str, float]]:
    goods = system.goods
    return {"sigma": system.sigma.to_dict(), **{kind: goods[kind].to_dict() for kind in KINDS}}


def add_household(
    block: Block, system: DemandSystem, values: Values, price: Mapping[str, Index], time: Term, utility: Index
) -> None:
    """Add ``utility``, ``quantity[good]`` and ``spending``, for prices relative to the benchmark."""
    tree, goods, equations = system.tree, system.goods, Equations(block)
    share = (goods["spending"] / system.budget).to_dict()
    weight = demand_weights(equations, tree, values, share)
    index = add_demand(equations, tree, values, weight, price, time, utility)
    benchmark = goods["quantity"].to_dict()
    block.utility = pyo.Expression(expr=utility.level)
    block.quantity = pyo.Expression(tree.goods, initialize={good: benchmark[good] * index[good] for good in index})
    relative = sum(share[good] * price[good].level * index[good] for good in index if share[good])
    block.spending = pyo.Expression(expr=system.budget * relative)
    equations.checks += [
        partial(_check_income, block),
        partial(check_regular, benchmark, index, values["income_effect"]),
    ]


def _check_income(block: Block) -> None:
    if pyo.value(block.utility) < -1e-9:
        raise InputError(f"the income of {block.name} is below the cost of its minima")


def check_regular(benchmark: dict[str, float], index: dict[str, Term], income_effect: Mapping[str, Term]) -> None:
    for good in income_effect:
        check_number(pyo.value(income_effect[good]), f"income_effect of '{good}'", above=0.0)
    quantity = np.array([amount * pyo.value(index[item]) for item, amount in benchmark.items()])
    refuse_irregular(list(benchmark), quantity, np.array(list(benchmark.values())))
