"""The equilibrium conditions in Pyomo, for IPOPT: the last resort, and the check on Newton's method in tests."""

from functools import partial

import numpy as np
import pyomo.environ as pyo

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError
from cge.equilibrium.model.calibrated import PREFERENCES
from cge.equilibrium.model.equilibrium_conditions import Choices, compute_accounts
from cge.equilibrium.model.forest import TreePositions
from cge.equilibrium.solving.system import EquationSystem
from cge.programs.demand import add_demand, demand_weights
from cge.programs.nests import Index, add_nests, nest_weights
from cge.solver.equations import Equations
from cge.solver.ipopt import solve_scaled

# The smoothing at which the product of a complementary pair is as good as 0.
_SMOOTHING = 1e-24
_OPTIONS = {"max_iter": 60, "constr_viol_tol": 1e-12, "acceptable_iter": 3, "acceptable_constr_viol_tol": 1e-9}


def solve_equilibrium_with_ipopt(system: EquationSystem, start: Array) -> Array | None:
    """Return the point at which IPOPT finds the conditions to hold, or None if it fails.

    Each complementary pair is one Fischer-Burmeister equation, so the system is square.
    """
    problem = system.problem
    model = pyo.ConcreteModel()
    model.point = pyo.Var(range(len(start)), initialize=dict(enumerate(start.tolist())))
    point = np.fromiter(model.point.values(), object, len(start))
    equations = Equations(model)

    choose = partial(_add_choices, system, equations)
    accounts = compute_accounts(system.network, system.values, system.units, point, choose)
    gaps = [*accounts.gaps, system.numeraire(point)[0] - 1]
    for row, gap in enumerate(gaps):
        variable = point[row]
        if np.isfinite(problem.held[row]):
            variable.fix(problem.held[row])
            continue
        if np.isfinite(problem.upper[row]):
            gap = -_fischer_burmeister(float(problem.upper[row]) - variable, -equations.define("gap", row, gap))
        if np.isfinite(problem.lower[row]):
            gap = _fischer_burmeister(variable - float(problem.lower[row]), equations.define("lower_gap", row, gap))
        equations.require("condition", row, gap == 0)

    try:
        solve_scaled(model, _OPTIONS)
    except (SolveError, InputError):
        return None
    return np.clip([variable.value for variable in point], problem.lower, problem.upper)


def _fischer_burmeister(a: Term, b: Term) -> Term:
    """Return a + b − √(a² + b²), which is 0 just where a ≥ 0, b ≥ 0 and a·b = 0."""
    return a + b - pyo.sqrt(a**2 + b**2 + _SMOOTHING)


def _add_choices(
    system: EquationSystem, equations: Equations, agent_price: Array, activity: Array, utility: Array
) -> Choices:
    """Add the equations of every tree, and return the agents' choices. This is the twin of ``Trade.choose``."""
    network = system.network
    flow = np.zeros(network.forest.count, object)
    unit_value = {"input": np.zeros(len(activity), object), "output": np.zeros(len(activity), object)}
    for (agent, kind), place in network.forest.places.items():
        if kind == "consumption":
            quantities = _add_consumer_tree(system, equations, place, agent_price, utility[network.consumers[agent]])
        else:
            sector = network.sectors[agent]
            quantities, value = _add_sector_tree(system, equations, place, agent_price, activity[sector])
            unit_value[kind][sector] = value
        for leaf, position in place.leaves.items():
            flow[position] = quantities[leaf]
    return Choices(flow, unit_cost=unit_value["input"], unit_revenue=unit_value["output"])


def _add_sector_tree(
    system: EquationSystem, equations: Equations, place: TreePositions, agent_price: Array, activity: Term
) -> tuple[dict[str, Term], Term]:
    """Return the quantity of each of a sector's inputs or outputs, and their value for one unit of activity."""
    side = place.side
    # Productivity raises an output, while efficiency lowers the need for an input.
    power = 1 if side.kind == "output" else -1
    factor = {}
    price = dict.fromkeys(side.quantity, Index(1.0, in_logs=False))
    for leaf, position in place.leaves.items():
        factor[leaf] = float(system.values.efficiency[position] ** power)
        price[leaf] = Index(agent_price[position] * (factor[leaf] / side.price[leaf]), in_logs=False)

    weight = nest_weights(equations, side.tree, side.value)
    sigma = _elasticities(system, place)
    node_price, log_quantity = add_nests(equations, side.tree, sigma, weight, price, (side.agent, side.kind))
    quantities = {
        leaf: side.quantity[leaf] * factor[leaf] * activity * pyo.exp(log_quantity[leaf]) for leaf in place.leaves
    }
    return quantities, sum(side.value.values()) * node_price[side.tree.root].level


def _add_consumer_tree(
    system: EquationSystem, equations: Equations, place: TreePositions, agent_price: Array, utility: Term
) -> dict[str, Term]:
    """Return a consumer's compensated demand at each of its leaves."""
    side = place.side
    values = system.values
    network = system.network
    first_consumer_leaf = network.forest.consumer_leaves.start

    parameters = {"sigma": _elasticities(system, place)}
    for kind in PREFERENCES:
        parameters[kind] = _by_leaf(place, getattr(values, kind), first_consumer_leaf)
    benchmark = _by_leaf(place, system.trade.trees.benchmark_demand, first_consumer_leaf)
    spending = {leaf: quantity * side.price[leaf] for leaf, quantity in benchmark.items()}
    weight = demand_weights(equations, side.tree, parameters, spending)

    price = dict.fromkeys(side.quantity, Index(1.0, in_logs=False))
    for leaf, position in place.leaves.items():
        price[leaf] = Index(agent_price[position] / side.price[leaf], in_logs=False)
    time = float(values.time[network.consumers[side.agent]])
    log_efficiency = _by_leaf(place, np.log(values.efficiency), 0)
    utility_index = Index(utility, in_logs=False)
    relative_demand = add_demand(
        equations, side.tree, parameters, weight, price, time, utility_index, (side.agent,), log_efficiency
    )
    return {leaf: benchmark[leaf] * relative_demand[leaf] for leaf in place.leaves}


def _elasticities(system: EquationSystem, place: TreePositions) -> dict[str, float]:
    """Return the elasticity of each nest in a tree. An empty nest is not in the forest, and keeps its stated one."""
    return place.side.sigma | {nest: float(system.values.sigma[position]) for nest, position in place.nests.items()}


def _by_leaf(place: TreePositions, array: Array, first_leaf: int) -> dict[str, float]:
    """Return a tree's entries in an array that starts at ``first_leaf``, with 0 for a leaf that has no quantity."""
    entries = dict.fromkeys(place.side.quantity, 0.0)
    for leaf, position in place.leaves.items():
        entries[leaf] = float(array[position - first_leaf])
    return entries
