"""Levenberg-Marquardt within bounds, for many starts at once.

SciPy's ``least_squares`` takes one start at a time, and on problems of this size spends most of it in Python.
"""

from dataclasses import dataclass

import numpy as np

from calibration.fitting.likelihood import Criterion
from cge.common.arrays import Array

# Jacobian cells in flight: enough to spread NumPy's overhead, few enough to stay near the cache.
_BATCH_CELLS = 600_000


@dataclass(frozen=True, eq=False)
class Descents:
    free: Array
    cost: Array
    converged: Array


def descend(criterion: Criterion, starts: Array, tolerance: float, steps: int, first_damping: float = 1.0) -> Descents:
    """Walk down from each start until a step promises less than ``tolerance`` in log-likelihood."""
    count, size = starts.shape
    free, cost = starts.copy(), np.full(count, np.inf)
    if not size:
        return Descents(free, criterion.cost(free), np.ones(count, bool))
    space, batch = criterion.space, max(1, _BATCH_CELLS // criterion.size)
    trial, gradient, hessian = free.copy(), np.zeros((count, size)), np.zeros((count, size, size))
    damping, promise, scale = np.full(count, first_damping), np.ones(count), np.zeros((count, size))
    taken, running, converged = np.zeros(count, int), np.ones(count, bool), np.zeros(count, bool)
    with np.errstate(all="ignore"):
        while len(rows := np.flatnonzero(running)[:batch]):
            new_cost, new_gradient, new_hessian = criterion.newton(trial[rows])
            gain = cost[rows] - new_cost
            better = gain > 0
            kept = rows[better]
            free[kept], cost[kept] = trial[kept], new_cost[better]
            gradient[kept], hessian[kept] = new_gradient[better], new_hessian[better]
            ratio = np.clip(gain / promise[rows], 0, 1)
            easing = np.where(better, np.maximum(0.2, 1 - (2 * ratio - 1) ** 3), 4)
            damping[rows] = np.maximum(damping[rows] * easing, 1e-14)
            curvature = hessian[rows]
            scale[rows] = np.maximum(scale[rows], np.abs(np.diagonal(curvature, axis1=1, axis2=2)) + 1e-9)
            room = space.lower - free[rows], space.upper - free[rows]
            step = _step(gradient[rows], curvature + (damping[rows, None] * scale[rows])[:, None] * np.eye(size), *room)
            trial[rows] = np.clip(free[rows] + step, space.lower, space.upper)
            promise[rows] = -(step * (gradient[rows] + (curvature @ step[..., None])[..., 0] / 2)).sum(axis=1)
            taken[rows] += 1
            feasible = np.isfinite(cost[rows])
            converged[rows] = feasible & (np.abs(promise[rows]) < tolerance) & ~(gain > tolerance)
            running[rows] = feasible & ~converged[rows] & (taken[rows] < steps)
    return Descents(free, cost, converged)


def _step(gradient: Array, hessian: Array, lower: Array, upper: Array) -> Array:
    """The Newton step within limits. A value that would pass its limit is pinned there, and the rest solved again."""
    pinned = ((lower >= 0) & (gradient > 0)) | ((upper <= 0) & (gradient < 0))
    step, rows = np.zeros_like(gradient), np.arange(len(gradient))
    for _ in range(8):
        system = np.where(pinned[rows, :, None], np.eye(step.shape[1]), hessian[rows])
        wanted = np.linalg.solve(system, np.where(pinned[rows], step[rows], -gradient[rows])[..., None])[..., 0]
        step[rows] = np.clip(wanted, lower[rows], upper[rows])
        crossed = (step[rows] != wanted) & ~pinned[rows]
        # Only the first limit on the way is sure to bind.
        reach = np.where(crossed, step[rows] / wanted, np.inf)
        pinned[rows] |= crossed & (reach <= reach.min(axis=1, keepdims=True))
        rows = rows[crossed.any(axis=1)]
        if not len(rows):
            break
    return step
