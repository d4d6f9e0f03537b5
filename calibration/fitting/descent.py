"""Levenberg-Marquardt within bounds, for many starts at once.

SciPy's ``least_squares`` takes one start at a time, and on problems of this size spends most of its time in Python.
``likelihood`` defines the cost that is minimised, and ``space`` the free values.
"""

from dataclasses import dataclass

import numpy as np

from calibration.fitting.likelihood import Criterion
from cge.common.arrays import Array

# Jacobian cells in flight: enough to spread NumPy's overhead, few enough to stay near the cache.
_BATCH_CELLS = 600_000
_MAX_ACTIVE_SET_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Descents:
    """Where each start ended. ``free`` is (start, free value), and the other arrays are (start,)."""

    free: Array
    cost: Array
    converged: Array


def descend(criterion: Criterion, starts: Array, tolerance: float, steps: int, first_damping: float = 1.0) -> Descents:
    """Minimise from each start until a step promises less than ``tolerance`` in log-likelihood.

    ``starts`` is (start, free value). A start that has not converged after ``steps`` steps stays where it is then.
    """
    start_count, free_count = starts.shape
    if not free_count:
        return Descents(starts.copy(), criterion.cost(starts), np.ones(start_count, bool))

    batch_size = max(1, _BATCH_CELLS // criterion.jacobian_cells)
    iterates = _Iterates(criterion, starts, first_damping)
    steps_taken = np.zeros(start_count, int)
    running = np.ones(start_count, bool)
    converged = np.zeros(start_count, bool)
    with np.errstate(all="ignore"):
        while running.any():
            rows = np.flatnonzero(running)[:batch_size]
            reduction = iterates.evaluate_trials(rows)
            iterates.propose_trials(rows)
            steps_taken[rows] += 1

            feasible = np.isfinite(iterates.cost[rows])
            promises_little = np.abs(iterates.predicted_reduction[rows]) < tolerance
            # The reduction may be NaN, which must not count as progress.
            made_progress = reduction > tolerance
            converged[rows] = feasible & promises_little & ~made_progress
            running[rows] = feasible & ~converged[rows] & (steps_taken[rows] < steps)
    return Descents(iterates.free, iterates.cost, converged)


class _Iterates:
    """The best point so far and the next trial point of every start. Each array has a row for each start."""

    def __init__(self, criterion: Criterion, starts: Array, damping: float) -> None:
        start_count, free_count = starts.shape
        self.free = starts.copy()
        self.cost = np.full(start_count, np.inf)
        self.predicted_reduction = np.ones(start_count)
        self._criterion = criterion
        self._trial = starts.copy()
        self._gradient = np.zeros((start_count, free_count))
        self._hessian = np.zeros((start_count, free_count, free_count))
        self._damping = np.full(start_count, damping)
        # Moré's scaling: the largest curvature that each free value has had so far.
        self._scale = np.zeros((start_count, free_count))
        self._identity = np.eye(free_count)

    def evaluate_trials(self, rows: Array) -> Array:
        """Accept the trial points that lower the cost, adjust the damping, and return the reduction in cost."""
        cost, gradient, hessian = self._criterion.newton(self._trial[rows])
        reduction = self.cost[rows] - cost
        is_better = reduction > 0
        accepted = rows[is_better]
        self.free[accepted] = self._trial[accepted]
        self.cost[accepted] = cost[is_better]
        self._gradient[accepted] = gradient[is_better]
        self._hessian[accepted] = hessian[is_better]

        # Nielsen's rule: the better the quadratic model predicted the reduction, the less damping is needed.
        gain_ratio = np.clip(reduction / self.predicted_reduction[rows], 0, 1)
        factor = np.where(is_better, np.maximum(0.2, 1 - (2 * gain_ratio - 1) ** 3), 4)
        self._damping[rows] = np.maximum(self._damping[rows] * factor, 1e-14)
        return reduction

    def propose_trials(self, rows: Array) -> None:
        """Set the next trial points by a damped Newton step, and predict how much they lower the cost."""
        space = self._criterion.space
        free = self.free[rows]
        gradient = self._gradient[rows]
        hessian = self._hessian[rows]
        curvature = np.abs(np.diagonal(hessian, axis1=1, axis2=2))
        self._scale[rows] = np.maximum(self._scale[rows], curvature + 1e-9)
        damping = self._damping[rows, None] * self._scale[rows]
        damped_hessian = hessian + damping[:, None] * self._identity

        step = _bounded_newton_step(gradient, damped_hessian, space.lower - free, space.upper - free)
        self._trial[rows] = np.clip(free + step, space.lower, space.upper)
        midway_gradient = gradient + (hessian @ step[..., None])[..., 0] / 2
        self.predicted_reduction[rows] = -(step * midway_gradient).sum(axis=1)


def _bounded_newton_step(gradient: Array, hessian: Array, lower: Array, upper: Array) -> Array:
    """Return each row's Newton step, between ``lower`` and ``upper``.

    This is an active-set method: a value that would pass its limit is pinned there, and the rest are solved again.
    """
    pinned = ((lower >= 0) & (gradient > 0)) | ((upper <= 0) & (gradient < 0))
    step = np.zeros_like(gradient)
    rows = np.arange(len(gradient))
    for _ in range(_MAX_ACTIVE_SET_ROUNDS):
        matrix = np.where(pinned[rows, :, None], np.eye(step.shape[1]), hessian[rows])
        right_side = np.where(pinned[rows], step[rows], -gradient[rows])
        unbounded_step = np.linalg.solve(matrix, right_side[..., None])[..., 0]
        step[rows] = np.clip(unbounded_step, lower[rows], upper[rows])
        crossed = (step[rows] != unbounded_step) & ~pinned[rows]
        # Only the first limit on the way is sure to bind.
        share_of_step = np.where(crossed, step[rows] / unbounded_step, np.inf)
        pinned[rows] |= crossed & (share_of_step <= share_of_step.min(axis=1, keepdims=True))
        rows = rows[crossed.any(axis=1)]
        if not len(rows):
            break
    return step
