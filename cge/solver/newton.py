"""Solve mixed complementarity problems by a semismooth Newton method, on Fischer-Burmeister equations.

Each variable is paired with a gap, as a price is with its excess supply. At a solution the gap is 0 or more if the
variable is at its lower bound, 0 or less at its upper bound, and 0 anywhere else. Every vector here has one entry for
each variable. A method that finds no solution returns None.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from cge.common.arrays import Array

Factors: TypeAlias = Callable[[Array], Array]
"""A function that solves a linear system whose matrix has been factorised."""
# A method aims for the target, and settles for an acceptable residual if it gets no further.
TARGET_RESIDUAL = 2e-14
_ACCEPTABLE_RESIDUAL = 1e-10
# Broyden's method must come closer than Newton's, or leave the problem to it.
_ACCEPTABLE_BROYDEN_RESIDUAL = 1e-12
# How far above its lower bounds the interior path starts, which is also its first smoothing.
_INTERIOR_MARGIN = 0.1
_MAX_DENSE_SIZE = 500
# The smallest step of continuation. It is a share of what is left, since the last part of a tax near 100% is the
# steepest.
_SMALLEST_STEP = 1 / 128


@dataclass(frozen=True, eq=False)
class ComplementarityProblem:
    """A mixed complementarity problem, with the perturbations by which the methods below make it easier."""

    gaps: Callable[[Array], Array]
    gaps_and_slopes: Callable[[Array], tuple[Array, Any]]
    """Returns the gaps at a point, and their Jacobian as a CSR matrix."""
    lower: Array
    upper: Array
    held: Array
    """The value of each variable that is fixed, and NaN for the others."""
    curved: Array
    """True for a variable that must not reach its lower bound in one step, as the gaps are infinitely steep there."""
    smoothing: float = 0.0
    """The product of a gap and its variable's distance from the bound, which is 0 in the true problem."""
    shift: Array | float = 0.0
    """A constant that is added to each gap."""
    proximal_weight: Array | float = 0.0
    """The multiple of each variable that is added to its gap."""

    @cached_property
    def _with_lower_bound(self) -> Array:
        return np.flatnonzero(np.isfinite(self.lower))

    @cached_property
    def _with_upper_bound(self) -> Array:
        return np.flatnonzero(np.isfinite(self.upper))

    @cached_property
    def _fixed(self) -> Array:
        return np.flatnonzero(np.isfinite(self.held))

    def _equations(self, point: Array, gaps: Array) -> tuple[Array, Array, Array]:
        """Return each equation's residual, and two of its terms that the derivatives need.

        With φ as the Fischer-Burmeister function, the equation of x is φ(x − lower, −φ(upper − x, −gap)) = 0. The two
        terms are the gap with its shift and its proximal term, and the second argument of the outer φ.
        """
        shifted = gaps + self.shift + self.proximal_weight * point
        inner = shifted.copy()
        capped = self._with_upper_bound
        if len(capped):
            inner[capped] = -_fischer_burmeister(self.upper[capped] - point[capped], -shifted[capped], self.smoothing)

        residual = inner.copy()
        floored = self._with_lower_bound
        residual[floored] = _fischer_burmeister(point[floored] - self.lower[floored], inner[floored], self.smoothing)
        residual[self._fixed] = point[self._fixed] - self.held[self._fixed]
        return residual, shifted, inner

    def _slopes(self, point: Array, gaps: Array) -> tuple[Array, Array]:
        """Return the partial derivatives of each equation's residual by its variable and by its gap."""
        _, shifted, inner = self._equations(point, gaps)
        by_variable = np.zeros(len(point))
        by_gap = np.ones(len(point))

        capped = self._with_upper_bound
        slack = self.upper[capped] - point[capped]
        by_variable[capped], by_gap[capped] = _fischer_burmeister_slopes(slack, -shifted[capped], self.smoothing)

        floored = self._with_lower_bound
        slack = point[floored] - self.lower[floored]
        by_slack, by_inner = _fischer_burmeister_slopes(slack, inner[floored], self.smoothing)
        by_variable[floored] = by_slack + by_inner * by_variable[floored]
        by_gap[floored] = by_inner * by_gap[floored]

        by_variable[self._fixed] = 1.0
        by_gap[self._fixed] = 0.0
        return by_variable + by_gap * self.proximal_weight, by_gap

    def residual(self, point: Array) -> Array:
        """Return the residuals of the Fischer-Burmeister equations, which are all 0 at a solution."""
        residual, _, _ = self._equations(point, self.gaps(point))
        return residual

    def factorised(self, point: Array, damping: float = 0.0) -> Factors:
        """Factorise the equations' Jacobian at a point. If it stays singular, the factors give NaN.

        ``damping`` is added to the diagonal for each bounded variable, for where the solution is not unique.
        """
        gaps, jacobian = self.gaps_and_slopes(point)
        by_variable, by_gap = self._slopes(point, gaps)
        row_factors = np.repeat(by_gap, np.diff(jacobian.indptr))
        jacobian.data = np.clip(np.nan_to_num(jacobian.data * row_factors), -1e30, 1e30)
        for regularisation in (damping * np.isfinite(self.lower), damping + 1e-9, 1e-3):
            factors = _lu_factorise(jacobian, np.nan_to_num(by_variable) + regularisation)
            if factors is not None:
                return factors
        return lambda residual: np.full_like(residual, np.nan)

    def take_step(self, point: Array, step: Array) -> Array:
        """Return the point after a step, kept within the bounds and with the fixed variables at their values."""
        stays_inside = np.isfinite(self.lower) if self.smoothing else self.curved
        # Such a variable goes at most 95% of the way to its lower bound.
        floor = np.where(stays_inside, self.lower + 0.05 * (point - self.lower), self.lower)
        return np.where(np.isnan(self.held), np.clip(point + step, floor, self.upper), self.held)


def _lu_factorise(matrix: Any, diagonal: Array) -> Factors | None:
    """Factorise matrix + diag(diagonal) by LAPACK or, if it is large, by SuperLU. Return None if it is singular."""
    from scipy.linalg.lapack import dgetrf, dgetrs
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import splu

    if len(diagonal) <= _MAX_DENSE_SIZE:
        factors, pivots, zero_pivot = dgetrf(matrix.toarray() + np.diag(diagonal), overwrite_a=True)
        if zero_pivot:
            return None
        return lambda residual: dgetrs(factors, pivots, residual)[0]
    try:
        # SuperLU misbehaves where a row or a column has no entry at all.
        return splu((matrix + diags_array(diagonal + 1e-15)).tocsc()).solve
    except RuntimeError:
        return None


def _fischer_burmeister(a: Array, b: Array, smoothing: float) -> Array:
    """Return φ = a + b − √(a² + b² + 2μ), where μ is the smoothing.

    φ is 0 where a and b are both positive and their product is μ.
    """
    root = np.sqrt(a**2 + b**2 + 2 * smoothing)
    total = a + b
    # The first form avoids the cancellation in total − root.
    return np.where(total > 0, 2 * (a * b - smoothing) / (total + root), total - root)


def _fischer_burmeister_slopes(a: Array, b: Array, smoothing: float) -> tuple[Array, Array]:
    """Return ∂φ/∂a and ∂φ/∂b."""
    root = np.sqrt(a**2 + b**2 + 2 * smoothing)
    by_a = 1 - np.where(root > 0, a / root, 0.5**0.5)
    by_b = 1 - np.where(root > 0, b / root, 0.5**0.5)
    return by_a, by_b


def _max_norm(residual: Array) -> float:
    """Return the largest absolute residual, or infinity if any is NaN."""
    largest = np.abs(residual).max()
    return float(largest) if np.isfinite(largest) else np.inf


def solve_by_broyden(
    problem: ComplementarityProblem, point: Array, factors: Factors, target: float = TARGET_RESIDUAL
) -> Array | None:
    """Solve by Broyden's method, from the factors at a point nearby. It needs no derivatives, and gives up early."""
    point = problem.take_step(point, 0 * point)
    residual = problem.residual(point)
    initial_error = _max_norm(residual)
    if initial_error < target:
        return point
    direction = -factors(residual)
    best_point = point
    best_error = initial_error
    # Each rank-one update of the inverse Jacobian is kept as its two vectors.
    updates: list[tuple[Array, Array]] = []
    for _ in range(60):
        step = problem.take_step(point, direction) - point
        point = point + step
        residual = problem.residual(point)
        error = _max_norm(residual)
        is_diverging = error > 10 * initial_error
        has_stalled = best_error < _ACCEPTABLE_BROYDEN_RESIDUAL and error >= best_error
        if is_diverging or has_stalled:
            break
        if error < best_error:
            best_point = point
            best_error = error
        if best_error <= target:
            break

        next_direction = -factors(residual)
        for correction, earlier_step in updates:
            next_direction += correction * (earlier_step @ next_direction)
        predicted_step = direction - next_direction
        correction = (step - predicted_step) / (step @ predicted_step)
        updates.append((correction, step))
        direction = next_direction + correction * (step @ next_direction)
    return best_point if best_error < max(target, _ACCEPTABLE_BROYDEN_RESIDUAL) else None


def solve_by_newton(
    problem: ComplementarityProblem, point: Array, tolerance: float = TARGET_RESIDUAL, most: int = 60
) -> Array | None:
    """Solve by at most ``most`` Newton steps, each halved until it improves on the worst of the last few points."""
    point = problem.take_step(point, 0 * point)
    residual = problem.residual(point)
    norms = [float(np.linalg.norm(residual))]
    for _ in range(most):
        error = _max_norm(residual)
        if not tolerance < error < np.inf:
            break
        norm_to_beat = norms[-1] if error < _ACCEPTABLE_RESIDUAL else max(norms[-4:])
        # The plain Newton step is tried first, and a damped one only if that fails.
        for damping in (0.0, min(1.0, norms[-1])):
            step = -problem.factorised(point, damping)(residual)
            accepted = _line_search(problem, point, step, norm_to_beat)
            if accepted is not None:
                break
        if accepted is None:
            break
        point, residual = accepted
        norms.append(float(np.linalg.norm(residual)))
        has_stalled = len(norms) > 12 and min(norms[-8:]) > 0.8 * min(norms[:-8])
        if has_stalled:
            break
    return point if _max_norm(residual) <= max(tolerance, _ACCEPTABLE_RESIDUAL) else None


def _line_search(
    problem: ComplementarityProblem, point: Array, step: Array, norm_to_beat: float
) -> tuple[Array, Array] | None:
    """Halve the step until the residual's norm falls enough, and return that point with its residual."""
    for length in 0.5 ** np.arange(14):
        trial = problem.take_step(point, length * step)
        residual = problem.residual(trial)
        if np.linalg.norm(residual) < (1 - 1e-3 * length) * norm_to_beat:
            return trial, residual
    return None


def solve_by_interior_path(problem: ComplementarityProblem, point: Array) -> Array | None:
    """Solve by following an interior path.

    Each condition is shifted and smoothed until the start solves it, away from corners. That perturbation is then
    removed gradually.
    """
    has_lower_bound = np.isfinite(problem.lower)
    is_free = np.isnan(problem.held)
    interior_floor = np.minimum(problem.lower + _INTERIOR_MARGIN, (problem.lower + problem.upper) / 2)
    point = np.where(has_lower_bound, np.maximum(point, interior_floor), point)
    point = np.where(is_free, point, problem.held)
    smoothed_gaps = np.where(has_lower_bound & is_free, _INTERIOR_MARGIN / (point - problem.lower), 0.0)
    shift = smoothed_gaps - problem.gaps(point)

    # Each round multiplies the perturbation by the shrinkage, which moves towards 1 after a failure and away from it
    # after a success.
    perturbation = 1.0
    shrinkage = 0.3
    for _ in range(150):
        trial = perturbation * shrinkage
        smoothed = replace(problem, smoothing=_INTERIOR_MARGIN * trial, shift=trial * shift)
        point_on_path = solve_by_newton(smoothed, point, tolerance=min(1e-3, 0.03 * trial), most=12)
        if point_on_path is None:
            shrinkage = shrinkage**0.35
            if shrinkage > 0.998:
                break
            continue
        point = point_on_path
        perturbation = trial
        shrinkage = max(shrinkage**1.5, 0.05)
        if perturbation < 1e-4:
            solution = solve_by_newton(problem, point, most=20)
            if solution is not None:
                return solution
        if perturbation < 1e-24:
            break
    return solve_by_newton(problem, point)


def solve_by_tatonnement(problem: ComplementarityProblem, point: Array) -> Array | None:
    """Solve by tâtonnement: prices and activity drift as their gaps ask, by implicit steps.

    That gets past the places where a path turns back.
    """
    stiffness = 1.0
    for iteration in range(1, 300):
        weight = stiffness * np.isfinite(problem.lower) / np.maximum(np.abs(point), 0.01)
        # Adding weight·(x − point) to each gap ties x to the last point. The stiffer the tie, the shorter the step.
        anchored = replace(problem, proximal_weight=weight, shift=-weight * point)
        next_point = solve_by_newton(anchored, point, tolerance=1e-8, most=12)
        if next_point is None:
            stiffness = 4 * stiffness
        else:
            point = next_point
            stiffness = stiffness / 2
        if stiffness > 1e6:
            break
        if iteration % 10 == 0 or stiffness < 1e-8:
            solution = solve_by_newton(problem, point, most=20)
            if solution is not None:
                return solution
    return None


def solve_by_continuation(attempt: Callable[[float, Array], Array | None], point: Array) -> tuple[Array, float, int]:
    """Solve by continuation in a parameter that goes from 0 to 1, halving a step that fails.

    ``attempt`` solves at a value of the parameter, from a starting point. This returns the last solution, the value
    that it is for, and the number of steps that succeeded.
    """
    reached = 0.0
    step_length = 0.25
    step_count = 0
    while reached < 1:
        target = min(1.0, reached + step_length)
        solution = attempt(target, point)
        if solution is None:
            step_length = (target - reached) / 2
            if step_length < max(_SMALLEST_STEP * (1 - reached), 1e-6):
                break
        else:
            point = solution
            reached = target
            step_length = 1.5 * step_length
            step_count += 1
    return point, reached, step_count
