"""Complementarity problems by a semismooth Newton method, on Fischer-Burmeister equations.

A variable's gap is 0 or more at its lower bound, 0 or less at its upper bound, and 0 anywhere else.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from cge.common.arrays import Array

Factors: TypeAlias = Callable[[Array], Array]
"""Solves a linear system whose matrix has been factorised."""
_EXACT, _GOOD_ENOUGH = 2e-14, 1e-10
_INSIDE = 0.1
_MOST_DENSE = 500
# As a share of what is left, since the last part of a tax near 100% is the steepest.
_SMALLEST_STEP = 1 / 128


@dataclass(frozen=True, eq=False)
class Problem:
    gaps: Callable[[Array], Array]
    gaps_and_slopes: Callable[[Array], tuple[Array, Any]]
    lower: Array
    upper: Array
    held: Array
    """The value of each variable that is fixed, and NaN for the others."""
    curved: Array
    """The variables that must not reach their bound in one step, since the gaps are infinitely steep there."""
    smoothing: float = 0.0
    shift: Array | float = 0.0
    pull: Array | float = 0.0
    """Adds this much of each variable to its gap."""

    @cached_property
    def _places(self) -> tuple[Array, ...]:
        return tuple(np.flatnonzero(np.isfinite(each)) for each in (self.lower, self.upper, self.held))

    def _equations(self, point: Array, gaps: Array) -> tuple[Array, Array, Array]:
        """Their values, and their slopes in their own variable and in its gap."""
        value, own, through = gaps + self.shift + self.pull * point, np.zeros(len(point)), np.ones(len(point))
        low, high, held = self._places
        if len(high):
            paired, own[high], through[high] = _paired(self.upper[high] - point[high], -value[high], self.smoothing)
            value[high] = -paired
        value[low], first, second = _paired(point[low] - self.lower[low], value[low], self.smoothing)
        own[low], through[low] = first + second * own[low], second * through[low]
        value[held], own[held], through[held] = point[held] - self.held[held], 1.0, 0.0
        return value, own + through * self.pull, through

    def residual(self, point: Array) -> Array:
        return self._equations(point, self.gaps(point))[0]

    def factorised(self, point: Array, damping: float = 0.0) -> Factors:
        """``damping`` is added to each bounded variable's own slope, for where the solution is not unique."""
        gaps, slopes = self.gaps_and_slopes(point)
        _, own, through = self._equations(point, gaps)
        slopes.data = np.clip(np.nan_to_num(slopes.data * np.repeat(through, np.diff(slopes.indptr))), -1e30, 1e30)
        for extra in (damping * np.isfinite(self.lower), damping + 1e-9, 1e-3):
            if factors := _factorised(slopes, np.nan_to_num(own) + extra):
                return factors
        return lambda residual: np.full_like(residual, np.nan)

    def moved(self, point: Array, step: Array) -> Array:
        """Within the bounds."""
        gradual = np.isfinite(self.lower) if self.smoothing else self.curved
        floor = np.where(gradual, self.lower + 0.05 * (point - self.lower), self.lower)
        return np.where(np.isnan(self.held), np.clip(point + step, floor, self.upper), self.held)


def _factorised(matrix: Any, diagonal: Array) -> Factors | None:
    """Of their sum, by LAPACK or, if it is large, by SuperLU. None if it is singular."""
    from scipy.linalg.lapack import dgetrf, dgetrs
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import splu

    if len(diagonal) <= _MOST_DENSE:
        factors, pivots, zero_at = dgetrf(matrix.toarray() + np.diag(diagonal), overwrite_a=True)
        return None if zero_at else lambda residual: dgetrs(factors, pivots, residual)[0]
    try:
        # SuperLU misbehaves where a row or a column has no entry at all.
        return splu((matrix + diags_array(diagonal + 1e-15)).tocsc()).solve
    except RuntimeError:
        return None


def _paired(first: Array, second: Array, smoothing: float) -> tuple[Array, Array, Array]:
    """a + b − √(a² + b² + 2μ), which is 0 where both are positive and their product is μ; and its two slopes."""
    root, total = np.sqrt(first**2 + second**2 + 2 * smoothing), first + second
    value = np.where(total > 0, 2 * (first * second - smoothing) / (total + root), total - root)
    return value, *(1 - np.where(root > 0, each / root, 0.5**0.5) for each in (first, second))


def _size(residual: Array) -> float:
    return float(size) if np.isfinite(size := np.abs(residual).max()) else np.inf


def by_updates(problem: Problem, point: Array, factors: Factors) -> Array | None:
    """Broyden's method, from the factors at a point nearby. It needs no further derivatives, and gives up early."""
    updates: list[tuple[Array, Array]] = []
    residual = problem.residual(point := problem.moved(point, 0 * point))
    best, first, direction = point, _size(residual), -factors(residual)
    least = first
    for _ in range(60):
        if least <= _EXACT:
            break
        step = problem.moved(point, direction) - point
        residual = problem.residual(point := point + step)
        if (size := _size(residual)) > 10 * first or (least < 1e-12 and size >= least):
            break
        if size < least:
            best, least = point, size
        following = -factors(residual)
        for change, earlier in updates:
            following += change * (earlier @ following)
        response = direction - following
        updates.append(((step - response) / (step @ response), step))
        direction = following + updates[-1][0] * (step @ following)
    return best if least < 1e-12 else None


def by_newton(problem: Problem, point: Array, tolerance: float = _EXACT, most: int = 60) -> Array | None:
    """Steps are halved until they improve on the worst of the last few points."""
    residual = problem.residual(point := problem.moved(point, 0 * point))
    norms = [float(np.linalg.norm(residual))]
    for _ in range(most):
        if not tolerance < _size(residual) < np.inf:
            break
        limit = norms[-1] if _size(residual) < _GOOD_ENOUGH else max(norms[-4:])
        for damping in (0.0, min(1.0, norms[-1])):
            if found := _line_search(problem, point, -problem.factorised(point, damping)(residual), limit):
                break
        else:
            break
        point, residual = found
        norms.append(float(np.linalg.norm(residual)))
        if len(norms) > 12 and min(norms[-8:]) > 0.8 * min(norms[:-8]):
            break
    return point if _size(residual) <= max(tolerance, _GOOD_ENOUGH) else None


def _line_search(problem: Problem, point: Array, step: Array, limit: float) -> tuple[Array, Array] | None:
    for length in 0.5 ** np.arange(14):
        residual = problem.residual(trial := problem.moved(point, length * step))
        if np.linalg.norm(residual) < (1 - 1e-3 * length) * limit:
            return trial, residual
    return None


def through_the_interior(problem: Problem, point: Array) -> Array | None:
    """Shift and smooth each condition until the start solves it, away from corners. Then undo that gradually."""
    is_low, is_free = np.isfinite(problem.lower), np.isnan(problem.held)
    inside = np.minimum(problem.lower + _INSIDE, (problem.lower + problem.upper) / 2)
    point = np.where(is_free, np.where(is_low, np.maximum(point, inside), point), problem.held)
    shift = np.where(is_low & is_free, _INSIDE / (point - problem.lower), 0.0) - problem.gaps(point)
    left, factor = 1.0, 0.3
    for _ in range(150):
        trial = left * factor
        smoothed = replace(problem, smoothing=_INSIDE * trial, shift=trial * shift)
        if (found := by_newton(smoothed, point, min(1e-3, 0.03 * trial), 12)) is None:
            if (factor := factor**0.35) > 0.998:
                break
            continue
        point, left, factor = found, trial, max(factor**1.5, 0.05)
        if left < 1e-4 and (found := by_newton(problem, point, most=20)) is not None:
            return found
        if left < 1e-24:
            break
    return by_newton(problem, point)


def by_adjustment(problem: Problem, point: Array) -> Array | None:
    """Let prices and activity drift as their gaps ask, by implicit steps. That gets past where a path turns back."""
    stiffness = 1.0
    for number in range(1, 300):
        pull = stiffness * np.isfinite(problem.lower) / np.maximum(np.abs(point), 0.01)
        found = by_newton(replace(problem, pull=pull, shift=-pull * point), point, 1e-8, 12)
        point, stiffness = (point, 4 * stiffness) if found is None else (found, stiffness / 2)
        if stiffness > 1e6:
            break
        if (number % 10 == 0 or stiffness < 1e-8) and (found := by_newton(problem, point, most=20)) is not None:
            return found
    return None


def in_steps(attempt: Callable[[float, Array], Array | None], point: Array) -> tuple[Array, float, int]:
    """Solve from 0 to 1, halving a step that fails. Returns the last solution, how far that is, and the steps taken."""
    done, step, steps = 0.0, 0.25, 0
    while done < 1:
        if (found := attempt(reach := min(1.0, done + step), point)) is not None:
            point, done, step, steps = found, reach, 1.5 * step, steps + 1
        elif (step := (reach - done) / 2) < max(_SMALLEST_STEP * (1 - done), 1e-6):
            break
    return point, done, steps
