"""The covariance of an estimate, and which parameters the data fail to pin down.

The free values are the coordinates that are left once parameters have been fixed, tied and normalised, and ``Space``
maps them to all the parameters. A free value's default range, ``Space.width``, is the span of its plausible values. The
work is done in units of that range, so a standard error of 1 is as wide as the range, whatever the data's units.

In ``einsum``, p is a parameter, z and y are free values, g and h are equations, and t is a period.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from calibration.fitting.likelihood import Criterion
from calibration.fitting.space import BOUND_TOLERANCE, Space
from cge.common.arrays import Array

# The statuses that a parameter can have. Only a regular one gets a standard error. ``_classify`` tells most of them
# apart, and ``calibration.estimation.speeds`` marks as unstable an adjustment speed that is near or past 0 or 2.
REGULAR = ""
FIXED = "fixed"
ON_A_BOUND = "on a bound"
SET_BY_A_BOUND = "set by a bound"
ON_A_RIDGE = "on a ridge"
UNIDENTIFIED = "not identified"
UNSTABLE = "unstable"
# A parameter that moves with several free values takes the first of their statuses in this order.
_STATUS_PRECEDENCE = (UNIDENTIFIED, ON_A_RIDGE, SET_BY_A_BOUND, REGULAR, ON_A_BOUND)

ERRORS = ("classical", "robust")
_Z95 = 1.96
# A parameter is set by a bound if, without the bounds, its error would grow by this factor, or it would move by
# more than its error.
_ERROR_GROWTH = 1.5
# This floor keeps the standard error of any direction within ten times its default range.
_MIN_SINGULAR_VALUE = 0.1


@dataclass(frozen=True, eq=False)
class Inference:
    """The covariance of an estimate, and the status of each parameter."""

    covariance: pd.DataFrame
    """It covers every parameter that is not fixed. A flat direction has a very wide variance."""
    status: pd.Series
    gradient_norm: float
    """The largest slope of the objective, per conditional standard error of the parameter."""
    eigenvalues: Array
    """The Gauss-Newton Hessian's eigenvalues in the free values that are on no bound, in units of default ranges."""

    @property
    def is_regular(self) -> bool:
        """True if every parameter is either fixed or has a standard error."""
        return bool(self.status.isin([REGULAR, FIXED]).all())

    def names_with(self, status: str) -> list[str]:
        """Return the names of the parameters that have this status."""
        return list(self.status.index[self.status == status])


@dataclass(frozen=True, eq=False)
class _Linearised:
    """The whitened residuals and the priors near an estimate, with each free value in units of its default range."""

    residuals: Array
    """(equation, period)."""
    jacobian: Array
    """(free value, equation, period)."""
    prior_residuals: Array
    """(prior,)."""
    prior_jacobian: Array
    """(prior, free value)."""

    def select(self, kept: Array) -> "_Linearised":
        """Keep the free values that ``kept`` marks, and treat the others as known."""
        return replace(self, jacobian=self.jacobian[kept], prior_jacobian=self.prior_jacobian[:, kept])

    def add_range_priors(self, on_bound: Array) -> "_Linearised":
        """Give each value that is on a bound a prior with the variance 1/12.

        Such a value is not known. It is as free as the data leave it, but no more so than one that is spread evenly
        over its range.
        """
        rows = np.sqrt(12) * np.eye(len(on_bound))[on_bound]
        return replace(
            self,
            prior_jacobian=np.vstack([self.prior_jacobian, rows]),
            prior_residuals=np.append(self.prior_residuals, np.zeros(len(rows))),
        )

    def design_matrix(self) -> Array:
        """Return the derivatives of the residuals and then of the priors, with a column for each free value."""
        by_observation = self.jacobian.reshape(len(self.jacobian), self.residuals.size).T
        return np.vstack([by_observation, self.prior_jacobian])

    def gauss_newton_step(self) -> Array:
        """Return the step to the linearised optimum, with no regard to bounds."""
        all_residuals = np.append(self.residuals, self.prior_residuals)
        return -np.linalg.lstsq(self.design_matrix(), all_residuals, rcond=1e-8)[0]

    def gradient_norm(self) -> float:
        """Return the largest slope of the objective, per conditional standard error."""
        gradient = np.einsum("zgt,gt->z", self.jacobian, self.residuals) + self.prior_residuals @ self.prior_jacobian
        curvature = (self.jacobian**2).sum(axis=(1, 2)) + (self.prior_jacobian**2).sum(axis=0)
        # Adding 1 keeps that error within the default range, and avoids a division by 0 in a flat direction.
        return float(np.abs(gradient / np.sqrt(curvature + 1)).max(initial=0.0))


class _Covariance(NamedTuple):
    """The covariance of some free values, the singular values behind it, and which values are in a flat direction."""

    matrix: Array
    singular_values: Array
    is_unidentified: Array

    @property
    def std_errors(self) -> Array:
        return np.sqrt(np.abs(np.diag(self.matrix)))


def infer(criterion: Criterion, values: Array, robust: bool) -> Inference:
    """Compute the covariance and the statuses at an estimate, whose ``values`` hold every parameter.

    The covariance is computed twice. The conditional one takes the values on a bound as known, and the marginal one,
    which is reported, does not. Their difference shows which other parameters a bound sets.
    """
    space = criterion.space
    linearised = _linearise(criterion, values)
    free = space.free(values)
    is_interior = (free - space.lower > BOUND_TOLERANCE) & (space.upper - free > BOUND_TOLERANCE)
    conditional = linearised.select(is_interior)
    marginal = linearised.add_range_priors(~is_interior)
    shrinkage = np.sqrt(_share_of_freedom_left(conditional, criterion.weights))
    conditional_covariance = _estimate_covariance(conditional, shrinkage, robust)
    marginal_covariance = _estimate_covariance(marginal, shrinkage, robust)

    shift = marginal.gauss_newton_step()[is_interior] - conditional.gauss_newton_step()
    free_status = np.full(len(free), ON_A_BOUND, dtype=object)
    free_status[is_interior] = _classify(conditional_covariance, marginal_covariance.std_errors[is_interior], shift)
    status = _status_by_parameter(space, free_status)

    to_parameters = (space.matrix * space.width)[space.is_free]
    covariance = to_parameters @ marginal_covariance.matrix @ to_parameters.T
    names = status.index[space.is_free]
    return Inference(
        covariance=pd.DataFrame((covariance + covariance.T) / 2, names, names),
        status=status,
        gradient_norm=conditional.gradient_norm(),
        eigenvalues=conditional_covariance.singular_values**2,
    )


def flat_directions(criterion: Criterion, values: Array) -> Array:
    """Return the ways to move without changing the fit, whatever the priors and bounds, as (direction, free value)."""
    linearised = _linearise(criterion, values)
    without_priors = linearised.design_matrix()[: linearised.residuals.size]
    _, singular_values, directions = np.linalg.svd(without_priors, full_matrices=False)
    return directions[_is_flat(singular_values)]


def _linearise(criterion: Criterion, values: Array) -> _Linearised:
    """Linearise the criterion at one set of all the parameters."""
    space = criterion.space
    to_parameters = space.matrix * space.width
    with np.errstate(all="ignore"):
        whitened = criterion.whiten(space.free(values[None]))
    return _Linearised(
        residuals=whitened.residuals[0],
        jacobian=np.einsum("pgt,pz->zgt", whitened.jacobian[0], to_parameters[space.is_free], optimize=True),
        prior_residuals=whitened.prior_residuals[0],
        prior_jacobian=space.prior_weight[:, None] * to_parameters,
    )


def _classify(conditional: _Covariance, marginal_errors: Array, shift: Array) -> Array:
    """Return the status of each interior free value. ``shift`` is how far it would move if the bounds were lifted.

    A value is on a ridge if its 95% interval is wider than its default range.
    """
    errors = conditional.std_errors
    is_set_by_bound = (marginal_errors > _ERROR_GROWTH * errors) | (np.abs(shift) > marginal_errors + 1e-6)
    return np.select(
        [conditional.is_unidentified, 2 * _Z95 * errors > 1, is_set_by_bound, 2 * _Z95 * marginal_errors > 1],
        [UNIDENTIFIED, ON_A_RIDGE, SET_BY_A_BOUND, ON_A_RIDGE],
        REGULAR,
    )


def _status_by_parameter(space: Space, free_status: Array) -> pd.Series:
    """Give each parameter the status of the free values that it moves with. A normalised one has several."""
    status = pd.Series(FIXED, space.names)
    for name, row in zip(space.names, space.matrix, strict=True):
        statuses = set(free_status[row != 0])
        if statuses:
            status[name] = min(statuses, key=_STATUS_PRECEDENCE.index)
    return status


def _is_flat(singular_values: Array) -> Array:
    return singular_values <= 1e-8 * singular_values.max(initial=0.0)


def _estimate_covariance(linearised: _Linearised, shrinkage: Array, robust: bool) -> _Covariance:
    """Invert the information matrix, and make a sandwich of it if ``robust``.

    ``shrinkage`` is the factor by which the residuals understate the standard deviation of the noise.
    """
    corrected = replace(
        linearised, jacobian=linearised.jacobian * shrinkage, residuals=linearised.residuals / shrinkage
    )
    _, singular_values, directions = np.linalg.svd(corrected.design_matrix(), full_matrices=False)
    is_flat = _is_flat(singular_values)
    root = directions.T / np.where(is_flat, _MIN_SINGULAR_VALUE, np.maximum(singular_values, _MIN_SINGULAR_VALUE))
    covariance = root @ root.T
    if robust:
        priors = corrected.prior_jacobian
        score_variance = _long_run_variance(corrected.jacobian, corrected.residuals) + priors.T @ priors
        # The score hardly varies in a weak direction, so the sandwich alone would make it look precise.
        weak_root = root[:, is_flat | (singular_values < _MIN_SINGULAR_VALUE)]
        covariance = covariance @ score_variance @ covariance + weak_root @ weak_root.T
    # A value is not identified if any flat direction moves it.
    is_unidentified = (directions[is_flat] ** 2).sum(axis=0) > 1e-6
    return _Covariance(covariance, singular_values, is_unidentified)


def _share_of_freedom_left(linearised: _Linearised, weights: str) -> Array:
    """Return the share of degrees of freedom that fitting leaves, by equation if each has its own variance."""
    equations, periods = linearised.residuals.shape
    basis, singular_values, _ = np.linalg.svd(linearised.design_matrix(), full_matrices=False)
    leverage = (basis[: equations * periods, ~_is_flat(singular_values)] ** 2).sum(axis=1)
    share_used = leverage.reshape(equations, periods).mean(axis=1, keepdims=True)
    if weights != "diagonal":
        share_used = share_used.mean()
    return np.maximum(1 - share_used, 1 / periods)


def estimate_autocorrelation(residuals: Array, parameter_count: int) -> Array:
    """Return each equation's AR(1) coefficient ρ, within ±0.97, from residuals that are (equation, period).

    Fitting k trending terms biases it by about −(k + (k + 2)·ρ)/T, which is added back.
    """
    equations, periods = residuals.shape
    lagged = residuals[:, :-1]
    rho = (residuals[:, 1:] * lagged).sum(axis=1) / ((lagged**2).sum(axis=1) + 1e-300)
    terms = parameter_count / equations
    return np.clip(rho + (terms + (terms + 2) * rho) / periods, -0.97, 0.97)


def _long_run_variance(jacobian: Array, residuals: Array) -> Array:
    """Return the variance of the score, for residuals that are autocorrelated, and correlated between equations.

    With rₜ = ρ·rₜ₋₁ + vₜ the score Σ Jₜ·rₜ equals Σ J̃ₜ·vₜ, where J̃ₜ = Jₜ + ρ·J̃ₜ₊₁. One lag of v enters
    with Bartlett's weight. Squaring each year's own score, as Newey-West does, is far too small on 50 years.
    """
    periods = residuals.shape[1]
    rho = estimate_autocorrelation(residuals, len(jacobian))
    innovations = residuals[:, 1:] - rho[:, None] * residuals[:, :-1]
    filtered = jacobian.copy()
    for period in reversed(range(periods - 1)):
        filtered[..., period] += rho * filtered[..., period + 1]
    # The first residual has the stationary variance, and not that of one innovation.
    filtered[..., 0] /= np.sqrt(1 - rho**2)

    def score_autocovariance(lag: int) -> Array:
        covariance = innovations[:, lag:] @ innovations[:, : periods - 1 - lag].T / (periods - 1)
        later = filtered[..., lag:]
        earlier = filtered[..., : periods - lag]
        return np.einsum("zgt,gh,yht->zy", later, covariance, earlier, optimize=True)

    first_lag = score_autocovariance(1)
    return score_autocovariance(0) + (first_lag + first_lag.T) / 2
