"""The covariance of an estimate, and which parameters the data fail to pin down."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calibration.fitting.likelihood import Criterion
from calibration.fitting.program import ON_BOUND
from cge.common.arrays import Array

FINE = ""
FIXED = "fixed"
BOUND = "on a bound"
PINNED = "set by a bound"
RIDGE = "on a ridge"
UNIDENTIFIED = "not identified"
UNSTABLE = "unstable"
ERRORS = ("classical", "robust")
_Z95 = 1.96
# A parameter is set by a bound if, without the bounds, its error would grow by this factor, or it would move by
# more than its error.
_PINNING = 1.5


@dataclass(frozen=True, eq=False)
class Inference:
    covariance: pd.DataFrame
    """Of every parameter that is not fixed. A flat direction has a very wide variance."""
    status: pd.Series
    gradient_norm: float
    """The largest slope of the objective, per conditional standard error of the parameter."""
    eigenvalues: Array
    """Of the Gauss-Newton Hessian, with each parameter in units of its default range."""


@dataclass(frozen=True, eq=False)
class _Linearised:
    """The whitened residuals and the priors near an estimate, with each free value in units of its default range."""

    residuals: Array
    slopes: Array
    """(free value, equation, period)."""
    pull: Array
    prior: Array
    """(prior, free value)."""

    def among(self, kept: Array) -> "_Linearised":
        return replace(self, slopes=self.slopes[kept], prior=self.prior[:, kept])

    def loosened(self, on_bound: Array) -> "_Linearised":
        """A value on a bound is not known. It is as free as the data leave it, but no more so than one that is
        spread evenly over its range, with the variance 1/12.
        """
        rows = np.sqrt(12) * np.eye(len(on_bound))[on_bound]
        return replace(self, prior=np.vstack([self.prior, rows]), pull=np.append(self.pull, np.zeros(len(rows))))

    def step(self) -> Array:
        """The Gauss-Newton step, with no regard to bounds."""
        design = np.vstack([self.slopes.reshape(len(self.slopes), self.residuals.size).T, self.prior])
        return -np.linalg.lstsq(design, np.append(self.residuals, self.pull), rcond=1e-8)[0]

    @property
    def gradient(self) -> Array:
        return np.einsum("zgt,gt->z", self.slopes, self.residuals) + self.pull @ self.prior


def _linearised(criterion: Criterion, values: Array) -> _Linearised:
    space = criterion.space
    matrix = space.matrix * space.width
    with np.errstate(all="ignore"):
        _, (pull,), (residuals,), (slopes,) = criterion.whitened(space.free(values[None]))
    slopes = np.einsum("pgt,pz->zgt", slopes, matrix[space.is_free], optimize=True)
    return _Linearised(residuals, slopes, pull, space.prior_weight[:, None] * matrix)


def infer(criterion: Criterion, values: Array, robust: bool) -> Inference:
    space, whole = criterion.space, _linearised(criterion, values)
    free = space.free(values)
    inside = (free - space.lower > ON_BOUND) & (space.upper - free > ON_BOUND)
    held = whole.among(inside)
    gradient = held.gradient / np.sqrt((held.slopes**2).sum(axis=(1, 2)) + (held.prior**2).sum(axis=0) + 1)
    left = np.sqrt(_freedom_left(held.slopes, held.prior, criterion.weights))
    residuals = whole.residuals / left
    held_covariance, strength, is_flat = _covariance(held.slopes * left, residuals, held.prior, robust)
    loose = whole.loosened(~inside)
    covariance = _covariance(loose.slopes * left, residuals, loose.prior, robust)[0]
    held_error, error = np.sqrt(np.abs(np.diag(held_covariance))), np.sqrt(np.abs(np.diag(covariance)))[inside]
    pinned = (error > _PINNING * held_error) | (np.abs(loose.step()[inside] - held.step()) > error + 1e-6)
    column_status = np.full(len(free), BOUND, dtype=object)
    column_status[inside] = np.select(
        [is_flat, 2 * _Z95 * held_error > 1, pinned, 2 * _Z95 * error > 1], [UNIDENTIFIED, RIDGE, PINNED, RIDGE], FINE
    )
    status = pd.Series(FIXED, space.names)
    for name, row in zip(space.names, space.matrix, strict=True):
        # A parameter set by a normalisation moves with several free values.
        if found := set(column_status[row != 0]):
            status[name] = next(state for state in (UNIDENTIFIED, RIDGE, PINNED, FINE, BOUND) if state in found)
    matrix, names = (space.matrix * space.width)[space.is_free], status.index[space.is_free]
    full = matrix @ covariance @ matrix.T
    return Inference(
        pd.DataFrame((full + full.T) / 2, names, names), status, float(np.abs(gradient).max(initial=0.0)), strength**2
    )


def flat_directions(criterion: Criterion, values: Array) -> Array:
    """(direction, free value): the ways to move without changing the fit, whatever the priors and bounds."""
    at = _linearised(criterion, values)
    _, strength, directions = _decomposed(at.slopes, at.prior[:0])
    return directions[_is_flat(strength)]


def _is_flat(strength: Array) -> Array:
    return strength <= 1e-8 * strength.max(initial=0.0)


def _covariance(slopes: Array, residuals: Array, prior: Array, robust: bool) -> tuple[Array, Array, Array]:
    """The covariance, the singular values behind it, and which free values are in a flat direction."""
    _, strength, directions = _decomposed(slopes, prior)
    flat = _is_flat(strength)
    spread = directions.T / np.where(flat, 0.1, np.maximum(strength, 0.1))
    covariance = spread @ spread.T
    if robust:
        bread, weak = covariance, spread[:, flat | (strength < 0.1)]
        covariance = bread @ (_long_run_variance(slopes, residuals) + prior.T @ prior) @ bread + weak @ weak.T
    return covariance, strength, (directions[flat] ** 2).sum(axis=0) > 1e-6


def _decomposed(slopes: Array, prior: Array) -> tuple[Array, Array, Array]:
    cells = slopes.shape[1] * slopes.shape[2]
    return np.linalg.svd(np.vstack([slopes.reshape(-1, cells).T, prior]), full_matrices=False)


def _freedom_left(slopes: Array, prior: Array, weights: str) -> Array:
    """The share of each equation's degrees of freedom that fitting leaves; residuals understate the noise by it."""
    _, size, periods = slopes.shape
    basis, strength, _ = _decomposed(slopes, prior)
    leverage = (basis[: size * periods, ~_is_flat(strength)] ** 2).sum(axis=1)
    used = leverage.reshape(size, periods).mean(axis=1, keepdims=True)
    return np.maximum(1 - (used if weights == "diagonal" else used.mean()), 1 / periods)


def autocorrelation(residuals: Array, parameters: int) -> Array:
    """Each equation's AR(1) coefficient, within ±0.97.

    Fitting k trending terms biases it by about −(k + (k + 2)·ρ)/T, which is added back.
    """
    size, periods = residuals.shape
    rho = (residuals[:, 1:] * residuals[:, :-1]).sum(axis=1) / ((residuals[:, :-1] ** 2).sum(axis=1) + 1e-300)
    terms = parameters / size
    return np.clip(rho + (terms + (terms + 2) * rho) / periods, -0.97, 0.97)


def _long_run_variance(slopes: Array, residuals: Array) -> Array:
    """The variance of the score, for residuals that are autocorrelated, and correlated between equations.

    With rₜ = ρ·rₜ₋₁ + vₜ the score Σ Jₜ·rₜ equals Σ J̃ₜ·vₜ, where J̃ₜ = Jₜ + ρ·J̃ₜ₊₁. One lag of v enters
    with Bartlett's weight. Squaring each year's own score, as Newey-West does, is far too small on 50 years.
    """
    rho, periods = autocorrelation(residuals, len(slopes)), residuals.shape[1]
    shocks, ahead = residuals[:, 1:] - rho[:, None] * residuals[:, :-1], slopes.copy()
    for t in reversed(range(periods - 1)):
        ahead[..., t] += rho * ahead[..., t + 1]
    ahead[..., 0] /= np.sqrt(1 - rho**2)

    def at_lag(lag: int) -> Array:
        covariance = shocks[:, lag:] @ shocks[:, : periods - 1 - lag].T / (periods - 1)
        later, earlier = ahead[..., lag:], ahead[..., : periods - lag]
        return np.einsum("zgt,gh,yht->zy", later, covariance, earlier, optimize=True)

    return at_lag(0) + (at_lag(1) + at_lag(1).T) / 2
