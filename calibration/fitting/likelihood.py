"""The Gaussian likelihood of a system of equations, with the covariance concentrated out."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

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


class Problem(Protocol):
    """A model of residuals. ``values`` has one row of all the parameters for each parameter set."""

    def residuals(self, values: Array) -> Array:
        """(set, equation, period); NaN where the parameters are infeasible."""

    def linearise(self, values: Array, wanted: Array) -> tuple[Array, Array]:
        """The residuals, and their derivatives by the wanted parameters: (set, parameter, equation, period)."""

    def in_pyomo(self, equations: "Equations", values: list[Term], start: Array) -> Term:
        """The residuals as Pyomo expressions, by equation and period."""


def require_years(years: int, periods: int, equations: int, parameters: int, weights: str) -> None:
    """Each equation needs its share of the parameters, four periods to spare, and room for a full covariance."""
    needed = -(-parameters // equations) + 4 + (equations if weights == "full" else 0) + years - periods
    if years < needed:
        raise InputError(
            f"too few years: there are {years}, and {parameters} parameters with {weights} weights need at least "
            f"{needed}. Add years, or fix some parameters."
        )


def whitener(residuals: Array, weights: str) -> Array:
    """W with W·Σ·Wᵀ = I, lower triangular, for the covariance that fits these residuals best."""
    _, size, periods = residuals.shape
    if weights == "full":
        covariance = residuals @ residuals.transpose(0, 2, 1) / periods
        floor = np.maximum(VARIANCE_FLOOR, 1e-14 * np.trace(covariance, axis1=1, axis2=2))
        return np.linalg.inv(np.linalg.cholesky(covariance + floor[:, None, None] * np.eye(size)))
    variance = (residuals**2).mean(axis=2)
    if weights == "equal":
        variance = variance.mean(axis=1, keepdims=True)
    return np.eye(size) / np.sqrt(variance + VARIANCE_FLOOR)[:, :, None]


def log_likelihood(white: Array, periods: int) -> Array:
    """T·log det W − (nT/2)·(1 + log 2π)."""
    diagonal = np.diagonal(white, axis1=1, axis2=2)
    return periods * (np.log(diagonal) - (1 + np.log(2 * np.pi)) / 2).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Criterion:
    """What estimation minimises: minus the log-likelihood, plus ½·((parameter − mean)/deviation)² for each prior."""

    problem: Problem
    space: Space
    weights: str

    @cached_property
    def prior_slopes(self) -> Array:
        return self.space.prior_weight[:, None] * self.space.matrix

    @cached_property
    def size(self) -> int:
        """The number of cells in one Jacobian."""
        with np.errstate(all="ignore"):
            return self.problem.residuals(self.space.values(self.space.start[None])).size * len(self.space.start)

    def _score(self, values: Array, residuals: Array) -> tuple[Array, Array, Array]:
        feasible = (np.abs(residuals) < 1e6).all(axis=(1, 2))
        residuals[~feasible] = 1.0
        white = whitener(residuals, self.weights)
        pull = (values - self.space.prior_mean) * self.space.prior_weight
        cost = (pull**2).sum(axis=1) / 2 - log_likelihood(white, residuals.shape[2])
        return np.where(feasible, cost, np.inf), white, pull

    def cost(self, free: Array) -> Array:
        values = self.space.values(free)
        with np.errstate(all="ignore"):
            return self._score(values, self.problem.residuals(values))[0]

    def whitened(self, free: Array) -> tuple[Array, Array, Array, Array]:
        """The cost, the priors' pull, and the residuals and their derivatives, both times W."""
        values = self.space.values(free)
        residuals, slopes = self.problem.linearise(values, self.space.is_free)
        cost, white, pull = self._score(values, residuals)
        if self.weights == "full":
            slopes = white[:, None] @ slopes
        else:
            slopes *= np.diagonal(white, axis1=1, axis2=2)[:, None, :, None]
        return cost, pull, white @ residuals, slopes

    def newton(self, free: Array) -> tuple[Array, Array, Array]:
        """The cost, its gradient and its Gauss-Newton Hessian, for each row of free values."""
        cost, pull, residuals, slopes = self.whitened(free)
        flat = slopes.reshape(*slopes.shape[:2], -1)
        gradient = (flat @ residuals.reshape(len(flat), -1, 1))[..., 0]
        hessian = flat @ flat.transpose(0, 2, 1)
        if self.weights == "full":
            hessian -= _reweighting(residuals, slopes)
        matrix, prior = self.space.matrix[self.space.is_free], self.prior_slopes
        gradient = (gradient[:, None] @ matrix + pull[:, None] @ prior)[:, 0]
        hessian = matrix.T @ hessian @ matrix + prior.T @ prior
        return np.where(np.isfinite(hessian).all(axis=(1, 2)), cost, np.inf), gradient, hessian


def _reweighting(residuals: Array, slopes: Array) -> Array:
    """The curvature lost because a full covariance follows the parameters; without it convergence crawls.

    All of it can make the Hessian indefinite, and 80% halves the number of steps.
    """
    moment = slopes @ residuals.transpose(0, 2, 1)[:, None]
    change = (moment + moment.swapaxes(2, 3)).reshape(*moment.shape[:2], -1)
    return 0.8 * change @ change.transpose(0, 2, 1) / (2 * residuals.shape[2])
