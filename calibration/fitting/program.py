"""The estimation problem in Pyomo, solved by IPOPT. It gives every reported estimate."""

from typing import TYPE_CHECKING

import numpy as np

from calibration.fitting.likelihood import VARIANCE_FLOOR, Criterion, whitener
from calibration.fitting.space import Space
from cge.common.aliases import Block, Term
from cge.common.arrays import Array
from cge.common.errors import SolveError

if TYPE_CHECKING:
    from cge.solver.equations import Equations

ON_BOUND = 1e-6


def solve_program(criterion: Criterion, values: Array) -> Array:
    """All parameters at the optimum that IPOPT reaches from ``values``."""
    from pyomo.common.gc_manager import PauseGC

    from cge.solver.ipopt import WARM_START, solve_scaled

    space = criterion.space
    start = space.free(values)
    if not len(start):
        return values
    # On the scale of a sum of squares, one tolerance suits exact and noisy data alike.
    scale = float((criterion.problem.residuals(space.values(start[None])) ** 2).mean() + VARIANCE_FLOOR)
    with PauseGC():
        model = _program(criterion, start, scale)
    # The barrier must be negligible in units of likelihood, or it would push weakly identified parameters about.
    barrier = {"mu_init": 1e-8 * scale, "compl_inf_tol": 1e-7 * scale}
    remedy = "Add priors, or fix some parameters."
    if criterion.weights == "full":
        remedy = (
            "A full covariance often turns singular on short samples; use --weights diagonal, or --standard-priors."
        )
    solve_scaled(model, WARM_START | barrier | {"tol": 1e-10, "max_iter": 300}, remedy)
    free = np.array([variable.value for variable in model.free.values()])
    # An interior-point method stops just short of a bound that binds.
    snapped = np.where(
        free - space.lower < ON_BOUND, space.lower, np.where(space.upper - free < ON_BOUND, space.upper, free)
    )
    before, after, at_bounds = criterion.cost(np.array([start, free, snapped]))
    if not after <= before + 1e-3:
        raise SolveError(f"IPOPT left the best optimum of the search for a worse one. {remedy}")
    return space.values(snapped if at_bounds <= after + 1e-6 else free)


def add_values(model: Block, space: Space, start: Array) -> list[Term]:
    """Add the variables ``free``, and return every parameter in terms of them."""
    import pyomo.environ as pyo

    limits = dict(enumerate(zip(space.lower.tolist(), space.upper.tolist(), strict=True)))
    model.free = pyo.Var(list(limits), bounds=limits, initialize=dict(enumerate(start.tolist())))
    return [
        offset + sum(row[j].item() * model.free[j] for j in np.flatnonzero(row).tolist())
        for offset, row in zip(space.offset.tolist(), space.matrix, strict=True)
    ]


def _program(criterion: Criterion, start: Array, scale: float) -> Block:
    import pyomo.environ as pyo

    from cge.solver.equations import Equations

    space, model = criterion.space, pyo.ConcreteModel()
    equations = Equations(model, near_solution=True)
    values = add_values(model, space, start)
    first = space.values(start)
    residuals = criterion.problem.in_pyomo(equations, values, first)
    first_residuals = criterion.problem.residuals(first[None])
    cost = _likelihood(equations, residuals, first_residuals, criterion.weights)
    priors = zip(values, space.prior_mean.tolist(), space.prior_weight.tolist(), strict=True)
    cost += sum(((value - mean) * weight) ** 2 for value, mean, weight in priors if weight) / 2
    model.objective = pyo.Objective(expr=scale * cost)
    return model


def _likelihood(equations: "Equations", residuals: Term, first: Array, weights: str) -> Term:
    """½·Σ|V·e|² − T·log det V, where e are the residuals whitened as at the start, so that V stays near I."""
    import pyomo.environ as pyo

    white = whitener(first, weights)[0].tolist()
    size, periods = first.shape[1:]
    # V is lower triangular for a full covariance, and otherwise diagonal.
    columns = [range(i + 1) if weights == "full" else [i] for i in range(size)]

    def entry(i: int, j: int) -> Term:
        return equations.unknown("whitening", (i, j), lambda: 1.0 if i == j else 0.0)

    if weights == "equal":
        v = dict.fromkeys([(i, i) for i in range(size)], entry(0, 0))
    else:
        v = {(i, j): entry(i, j) for i in range(size) for j in columns[i]}
    if weights == "full":
        e = _standardised(equations, residuals, np.array(white), first[0])
        squares = [sum(v[i, j] * e[j][t] for j in columns[i]) ** 2 for i in range(size) for t in range(periods)]
    else:
        squares = [white[i][i] ** 2 * (v[i, i] * gap) ** 2 for i in range(size) for gap in residuals[i]]
    floor = sum(sum(v[i, j] * white[j][k] for j in columns[i]) ** 2 for i in range(size) for k in columns[i])
    log_determinant = sum(pyo.log(v[i, i]) for i in range(size))
    return (sum(squares) + periods * VARIANCE_FLOOR * floor) / 2 - periods * log_determinant


def _standardised(equations: "Equations", residuals: Term, white: Array, first: Array) -> list[list[Term]]:
    """Variables e with W⁻¹·e = residuals. Unlike e = W·residuals, that stays well scaled when the fit is exact."""
    colour = np.linalg.inv(white).tolist()
    starts = (white @ first).tolist()
    e = [
        [equations.unknown("residual", (t, i), start.__float__) for t, start in enumerate(row)]
        for i, row in enumerate(starts)
    ]
    for i, t in np.ndindex(first.shape):
        equations.require("residual", (t, i), sum(colour[i][j] * e[j][t] for j in range(i + 1)) - residuals[i][t] == 0)
    return e
