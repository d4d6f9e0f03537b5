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


def check_regular(benchmark: dict[str, float], index: dict[str, Term], income_effect: Mapping[str, Term]) -> None:
    for good in income_effect:
        check_number(pyo.value(income_effect[good]), f"income_effect of '{good}'", above=0.0)
    quantity = np.array([amount * pyo.value(index[item]) for item, amount in benchmark.items()])
    refuse_irregular(list(benchmark), quantity, np.array(list(benchmark.values())))
