"""The Gaussian likelihood of a system of equations, with the covariance concentrated out.

Many candidate parameter vectors are evaluated at once. Each is called a set, and the sets are an array's first axis.
``values`` holds every parameter, and ``free`` the coordinates that are searched, which ``Space`` maps to ``values``.

``weights`` is the form of the residuals' covariance: one variance for all equations ("equal"), one for each
("diagonal"), or an unrestricted matrix ("full").
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from calibration.fitting.space import Space
from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.common.errors import InputError

if TYPE_CHECKING:
    from cge.solver.equations import Equations

WEIGHTS = ("equal", "diagonal", "full")
# A perfect fit would have an infinite likelihood; no data are measured as finely as this.
VARIANCE_FLOOR = 1e-14
_SPARE_PERIODS = 4


class Problem(Protocol):
    """A model of residuals. ``values`` has one row of all the parameters for each parameter set."""

    def residuals(self, values: Array) -> Array:
        """Return the residuals as (set, equation, period). They are NaN where the parameters are infeasible."""

    def linearise(self, values: Array, wanted: Array) -> tuple[Array, Array]:
        """Return the residuals, and their Jacobian as (set, wanted parameter, equation, period).

        ``wanted`` is a Boolean mask over all the parameters.
        """

    def in_pyomo(self, equations: "Equations", values: list[Term], start: Array) -> Term:
        """Return the residuals as Pyomo expressions, by equation and period.

        ``values`` has a term for each parameter, and ``start`` the number at which each starts.
        """


def require_years(years: int, periods: int, equations: int, parameters: int, weights: str) -> None:
    """Refuse a sample that is too short. ``periods`` counts the years that have residuals.

    Each equation needs its share of the parameters, four periods to spare, and room for a full covariance.
    """
    lost_to_lags = years - periods
    needed = math.ceil(parameters / equations) + _SPARE_PERIODS + lost_to_lags
    if weights == "full":
        needed += equations
    if years < needed:
        raise InputError(
            f"too few years: there are {years}, and {parameters} parameters with {weights} weights need at least "
            f"{needed}. Add years, or fix some parameters."
        )


def whitening_matrix(residuals: Array, weights: str) -> Array:
    """Return the lower triangular W with W·Σ·Wᵀ = I, for the covariance Σ that fits these residuals best.

    The residuals are (set, equation, period), and W is (set, equation, equation).
    """
    _, equations, periods = residuals.shape
    if weights == "full":
        covariance = residuals @ residuals.transpose(0, 2, 1) / periods
        # The floor grows with the covariance, so that rounding cannot make the Cholesky factorisation fail.
        floor = np.maximum(VARIANCE_FLOOR, 1e-14 * np.trace(covariance, axis1=1, axis2=2))
        return np.linalg.inv(np.linalg.cholesky(covariance + floor[:, None, None] * np.eye(equations)))
    variance = (residuals**2).mean(axis=2)
    if weights == "equal":
        variance = variance.mean(axis=1, keepdims=True)
    return np.eye(equations) / np.sqrt(variance + VARIANCE_FLOOR)[:, :, None]


def concentrated_log_likelihood(whitening: Array, periods: int) -> Array:
    """Return T·log det W − (nT/2)·(1 + log 2π) for each parameter set, with n equations and T periods."""
    diagonal = np.diagonal(whitening, axis1=1, axis2=2)
    return periods * (np.log(diagonal) - (1 + np.log(2 * np.pi)) / 2).sum(axis=1)


class Whitened(NamedTuple):
    """The cost of some parameter sets, with their residuals and Jacobian multiplied by the whitening matrix."""

    cost: Array
    """(set,)."""
    prior_residuals: Array
    """(set, parameter): the distance from the prior's mean, in its standard deviations."""
    residuals: Array
    """(set, equation, period)."""
    jacobian: Array
    """(set, parameter that is not fixed, equation, period)."""


@dataclass(frozen=True, eq=False)
class Criterion:
    """What estimation minimises: minus the log-likelihood, plus ½·((parameter − mean)/deviation)² for each prior.

    Its methods take free values as (set, free value).
    """

    problem: Problem
    space: Space
    weights: str

    @cached_property
    def jacobian_cells(self) -> int:
        """The number of cells in one parameter set's Jacobian."""
        start = self.space.start
        with np.errstate(all="ignore"):
            return self.problem.residuals(self.space.values(start[None])).size * len(start)

    def cost(self, free: Array) -> Array:
        """Return the criterion for each parameter set. It is infinite where the set is infeasible."""
        values = self.space.values(free)
        with np.errstate(all="ignore"):
            cost, _, _ = self._evaluate(values, self.problem.residuals(values))
        return cost

    def whiten(self, free: Array) -> Whitened:
        """Return the cost, with the residuals and their Jacobian in units that have no correlation and variance 1."""
        values = self.space.values(free)
        residuals, jacobian = self.problem.linearise(values, self.space.is_free)
        cost, whitening, prior_residuals = self._evaluate(values, residuals)
        if self.weights == "full":
            jacobian = whitening[:, None] @ jacobian
        else:
            jacobian *= np.diagonal(whitening, axis1=1, axis2=2)[:, None, :, None]
        return Whitened(cost, prior_residuals, whitening @ residuals, jacobian)

    def newton(self, free: Array) -> tuple[Array, Array, Array]:
        """Return the cost, its gradient and its Gauss-Newton Hessian in the free values, for each parameter set."""
        cost, prior_residuals, residuals, jacobian = self.whiten(free)

        # The likelihood's derivatives in the parameters.
        stacked = jacobian.reshape(*jacobian.shape[:2], -1)
        gradient = (stacked @ residuals.reshape(len(stacked), -1, 1))[..., 0]
        hessian = stacked @ stacked.transpose(0, 2, 1)
        if self.weights == "full":
            hessian -= _curvature_lost_to_reweighting(residuals, jacobian)

        # The chain rule takes them to the free values, where the priors are added.
        to_parameters = self.space.matrix[self.space.is_free]
        prior_jacobian = self._prior_jacobian
        gradient = (gradient[:, None] @ to_parameters + prior_residuals[:, None] @ prior_jacobian)[:, 0]
        hessian = to_parameters.T @ hessian @ to_parameters + prior_jacobian.T @ prior_jacobian
        is_finite = np.isfinite(hessian).all(axis=(1, 2))
        return np.where(is_finite, cost, np.inf), gradient, hessian

    @cached_property
    def _prior_jacobian(self) -> Array:
        return self.space.prior_weight[:, None] * self.space.matrix

    def _evaluate(self, values: Array, residuals: Array) -> tuple[Array, Array, Array]:
        """Return the cost, the whitening matrix and the priors' residuals.

        An infeasible set's residuals are overwritten with ones, so that the linear algebra of the others goes through.
        """
        is_feasible = (np.abs(residuals) < 1e6).all(axis=(1, 2))
        residuals[~is_feasible] = 1.0
        whitening = whitening_matrix(residuals, self.weights)
        prior_residuals = (values - self.space.prior_mean) * self.space.prior_weight
        cost = (prior_residuals**2).sum(axis=1) / 2 - concentrated_log_likelihood(whitening, residuals.shape[2])
        return np.where(is_feasible, cost, np.inf), whitening, prior_residuals


def _curvature_lost_to_reweighting(residuals: Array, jacobian: Array) -> Array:
    """Return the curvature lost because a full covariance follows the parameters; without it convergence crawls.

    All of it can make the Hessian indefinite, and 80% halves the number of steps.
    """
    moment = jacobian @ residuals.transpose(0, 2, 1)[:, None]
    covariance_change = (moment + moment.swapaxes(2, 3)).reshape(*moment.shape[:2], -1)
    return 0.8 * covariance_change @ covariance_change.transpose(0, 2, 1) / (2 * residuals.shape[2])
