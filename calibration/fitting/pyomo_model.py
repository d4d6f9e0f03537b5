"""The estimation problem in Pyomo, solved by IPOPT. It refines the best optimum that a search has found.

``likelihood`` defines the criterion, the weights and the whitening matrix, and ``space`` the free values.
"""

from typing import TYPE_CHECKING

import numpy as np

from calibration.fitting.likelihood import VARIANCE_FLOOR, Criterion, whitening_matrix
from calibration.fitting.space import BOUND_TOLERANCE, Space
from cge.common.aliases import Block, Term
from cge.common.arrays import Array
from cge.common.errors import SolveError

if TYPE_CHECKING:
    from cge.solver.equations import Equations


def solve_with_ipopt(criterion: Criterion, values: Array) -> Array:
    """Return all the parameters at the optimum that IPOPT reaches from ``values``."""
    from pyomo.common.gc_manager import PauseGC

    from cge.solver.ipopt import WARM_START, solve_scaled

    space = criterion.space
    start = space.free(values)
    if not len(start):
        return values

    # On the scale of a sum of squares, one tolerance suits exact and noisy data alike.
    start_residuals = criterion.problem.residuals(space.values(start[None]))
    scale = float((start_residuals**2).mean() + VARIANCE_FLOOR)
    with PauseGC():
        model = _build_model(criterion, start, scale)
    # The barrier must be negligible in units of likelihood, or it would push weakly identified parameters about.
    barrier = {"mu_init": 1e-8 * scale, "compl_inf_tol": 1e-7 * scale}
    remedy = "Add priors, or fix some parameters."
    if criterion.weights == "full":
        remedy = (
            "A full covariance often turns singular on short samples; use --weights diagonal, or --standard-priors."
        )
    solve_scaled(model, WARM_START | barrier | {"tol": 1e-10, "max_iter": 300}, remedy)

    solution = np.array([variable.value for variable in model.free.values()])
    snapped = _snap_to_bounds(solution, space)
    start_cost, solution_cost, snapped_cost = criterion.cost(np.array([start, solution, snapped]))
    if not solution_cost <= start_cost + 1e-3:
        raise SolveError(f"IPOPT left the best optimum of the search for a worse one. {remedy}")
    return space.values(snapped if snapped_cost <= solution_cost + 1e-6 else solution)


def _snap_to_bounds(free: Array, space: Space) -> Array:
    """Put values that are almost on a bound on it, since an interior-point method stops just short of one."""
    snapped_up = np.where(space.upper - free < BOUND_TOLERANCE, space.upper, free)
    return np.where(free - space.lower < BOUND_TOLERANCE, space.lower, snapped_up)


def add_parameter_variables(model: Block, space: Space, start: Array) -> list[Term]:
    """Add the variables ``free`` to the model, and return every parameter in terms of them."""
    import pyomo.environ as pyo

    bounds = dict(enumerate(zip(space.lower.tolist(), space.upper.tolist(), strict=True)))
    model.free = pyo.Var(list(bounds), bounds=bounds, initialize=dict(enumerate(start.tolist())))
    parameters = []
    for offset, row in zip(space.offset.tolist(), space.matrix, strict=True):
        columns = np.flatnonzero(row).tolist()
        parameters.append(offset + sum(row[column].item() * model.free[column] for column in columns))
    return parameters


def _build_model(criterion: Criterion, start: Array, scale: float) -> Block:
    """Build the model that minimises ``scale`` times the criterion, from the free values ``start``."""
    import pyomo.environ as pyo

    from cge.solver.equations import Equations

    space = criterion.space
    model = pyo.ConcreteModel()
    equations = Equations(model, near_solution=True)
    parameters = add_parameter_variables(model, space, start)
    start_values = space.values(start)
    residuals = criterion.problem.in_pyomo(equations, parameters, start_values)
    start_residuals = criterion.problem.residuals(start_values[None])

    cost = _minus_log_likelihood(equations, residuals, start_residuals, criterion.weights)
    priors = zip(parameters, space.prior_mean.tolist(), space.prior_weight.tolist(), strict=True)
    cost += sum(((parameter - mean) * weight) ** 2 for parameter, mean, weight in priors if weight) / 2
    model.objective = pyo.Objective(expr=scale * cost)
    return model


def _minus_log_likelihood(equations: "Equations", residuals: Term, start_residuals: Array, weights: str) -> Term:
    """Return ½·Σ|V·e|² − T·log det V, where V is a matrix of new variables.

    The e are the residuals times W, the whitening matrix of the start, so that V stays near I. Minimising over V
    concentrates the covariance out. The indices i, j and k run over equations, and t over the T periods.
    """
    import pyomo.environ as pyo

    w = whitening_matrix(start_residuals, weights)[0].tolist()
    size, periods = start_residuals.shape[1:]
    # V is lower triangular for a full covariance, and otherwise diagonal.
    columns = [range(i + 1) if weights == "full" else [i] for i in range(size)]

    def add_entry(i: int, j: int) -> Term:
        return equations.unknown("whitening", (i, j), lambda: 1.0 if i == j else 0.0)

    if weights == "equal":
        common_entry = add_entry(0, 0)
        v = {(i, i): common_entry for i in range(size)}
    else:
        v = {(i, j): add_entry(i, j) for i in range(size) for j in columns[i]}

    squares = []
    if weights == "full":
        e = _add_whitened_residuals(equations, residuals, np.array(w), start_residuals[0])
        for i, t in np.ndindex(size, periods):
            squares.append(sum(v[i, j] * e[j][t] for j in columns[i]) ** 2)
    else:
        for i in range(size):
            squares += [w[i][i] ** 2 * (v[i, i] * residual) ** 2 for residual in residuals[i]]

    # The floor under the variances adds T·floor·|V·W|² to the sum of squares.
    floor_squares = []
    for i in range(size):
        for k in columns[i]:
            floor_squares.append(sum(v[i, j] * w[j][k] for j in columns[i]) ** 2)
    log_determinant = sum(pyo.log(v[i, i]) for i in range(size))
    return (sum(squares) + periods * VARIANCE_FLOOR * sum(floor_squares)) / 2 - periods * log_determinant


def _add_whitened_residuals(
    equations: "Equations", residuals: Term, whitening: Array, start_residuals: Array
) -> list[list[Term]]:
    """Add variables e with W⁻¹·e = residuals. Unlike e = W·residuals, that stays well scaled when the fit is exact."""
    inverse = np.linalg.inv(whitening).tolist()
    e = []
    for i, starts in enumerate((whitening @ start_residuals).tolist()):
        # The start must be a callable, and ``__float__`` is one that returns the number.
        e.append([equations.unknown("residual", (t, i), start.__float__) for t, start in enumerate(starts)])
    for i, t in np.ndindex(start_residuals.shape):
        implied_residual = sum(inverse[i][j] * e[j][t] for j in range(i + 1))
        equations.require("residual", (t, i), implied_residual - residuals[i][t] == 0)
    return e
