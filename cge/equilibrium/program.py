"""The equilibrium conditions in Pyomo, for IPOPT: the last resort, and the check on Newton's method in tests."""

import numpy as np
import pyomo.environ as pyo

from cge.common.aliases import Block, Term
from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError
from cge.equilibrium.accounts import accounts
from cge.equilibrium.calibrated import PREFERENCES
from cge.equilibrium.forest import Place
from cge.equilibrium.system import System
from cge.programs.demand import add_demand, demand_weights
from cge.programs.nests import Index, add_nests, nest_weights
from cge.solver.equations import Equations
from cge.solver.ipopt import solve_scaled

# The smoothing at which a pair's product is as good as 0.
_SHARP = 1e-24
_OPTIONS = {"max_iter": 60, "constr_viol_tol": 1e-12, "acceptable_iter": 3, "acceptable_constr_viol_tol": 1e-9}


def by_ipopt(system: System, start: Array) -> Array | None:
    """Each complementary pair is one Fischer-Burmeister equation, so the system is square."""
    model, problem = pyo.ConcreteModel(), system.problem
    model.point = pyo.Var(range(len(start)), initialize=dict(enumerate(start.tolist())))
    point, equations = _objects(list(model.point.values())), Equations(model)

    def trade(faced: Array, activity: Array, utility: Array) -> tuple[Array, Array]:
        return _trade(system, equations, faced, activity, utility)

    gaps = [*accounts(system.network, system.values, system.units, point, trade).gaps, system.numeraire(point)[0] - 1]
    for at, gap in enumerate(gaps):
        if np.isfinite(problem.held[at]):
            point[at].fix(problem.held[at])
            continue
        if np.isfinite(problem.upper[at]):
            gap = -_paired(float(problem.upper[at]) - point[at], -equations.define("gap", at, gap))
        if np.isfinite(problem.lower[at]):
            gap = _paired(point[at] - float(problem.lower[at]), equations.define("lower_gap", at, gap))
        equations.require("condition", at, gap == 0)
    try:
        solve_scaled(model, _OPTIONS)
    except (SolveError, InputError):
        return None
    return np.clip([variable.value for variable in point], problem.lower, problem.upper)


def _paired(first: Term, second: Term) -> Term:
    return first + second - pyo.sqrt(first**2 + second**2 + _SHARP)


def _objects(terms: list[Term]) -> Array:
    return np.fromiter(terms, object, len(terms))


def _trade(system: System, equations: Block, faced: Array, activity: Array, utility: Array) -> tuple[Array, Array]:
    """The twin of ``cge.equilibrium.trade``."""
    net, values = system.network, system.values
    flow, margin = np.zeros(net.forest.count, object), np.zeros(len(activity), object)
    for (agent, kind), place in net.forest.places.items():
        side = place.side
        sigma = side.sigma | {nest: float(values.sigma[at]) for nest, at in place.nests.items()}
        power = 1 if kind == "output" else -1
        factor = {leaf: float(values.efficiency[at] ** power) for leaf, at in place.leaves.items()}
        price = dict.fromkeys(side.quantity, Index(1.0, in_logs=False))
        price |= {
            leaf: Index(faced[at] * (factor[leaf] / side.price[leaf]), False) for leaf, at in place.leaves.items()
        }
        if kind == "consumption":
            own = _consumed(system, equations, place, sigma, faced, utility[net.consumers[agent]])
        else:
            weight, level = nest_weights(equations, side.tree, side.value), activity[net.sectors[agent]]
            nests, unit = add_nests(equations, side.tree, sigma, weight, price, (agent, kind))
            margin[net.sectors[agent]] += -power * sum(side.value.values()) * nests[side.tree.root].level
            own = {leaf: side.quantity[leaf] * factor[leaf] * level * pyo.exp(unit[leaf]) for leaf in place.leaves}
        for leaf, at in place.leaves.items():
            flow[at] = own[leaf]
    return flow, margin


def _consumed(
    system: System, equations: Block, place: Place, sigma: dict[str, float], faced: Array, utility: Term
) -> dict[str, Term]:
    side, values, first = place.side, system.values, system.network.forest.consumed.start

    def by_leaf(array: Array, offset: int, default: float) -> dict[str, float]:
        return dict.fromkeys(side.quantity, default) | {
            leaf: float(array[at - offset]) for leaf, at in place.leaves.items()
        }

    named = {"sigma": sigma} | {kind: by_leaf(getattr(values, kind), first, 0.0) for kind in PREFERENCES}
    quantity = by_leaf(system.trade.consumed, first, 0.0)
    weight = demand_weights(equations, side.tree, named, {leaf: quantity[leaf] * side.price[leaf] for leaf in quantity})
    price = dict.fromkeys(side.quantity, Index(1.0, in_logs=False))
    price |= {leaf: Index(faced[at] / side.price[leaf], in_logs=False) for leaf, at in place.leaves.items()}
    time, shifts = float(values.time[system.network.consumers[side.agent]]), by_leaf(np.log(values.efficiency), 0, 0.0)
    index = add_demand(equations, side.tree, named, weight, price, time, Index(utility, False), (side.agent,), shifts)
    return {leaf: quantity[leaf] * index[leaf] for leaf in place.leaves}
