"""The state of a finished estimate, from which its statistics, tests and profiles are computed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from calibration.fitting.diagnostics import residual_tests
from calibration.fitting.inference import REGULAR, Inference
from calibration.fitting.likelihood import Criterion, concentrated_log_likelihood, whitening_matrix
from calibration.fitting.optima import tabulate_optima
from calibration.fitting.result_warnings import (
    covariance_warnings,
    parameter_warnings,
    residual_warnings,
    search_warnings,
)
from calibration.fitting.search import Optima, StartSampler
from calibration.fitting.space import Space
from cge.common.arrays import Array
from cge.common.provenance import Provenance


@dataclass(frozen=True, kw_only=True, eq=False)
class FitState:
    """An estimate with the problem, the search and the inference behind it. A ``Fit`` shows it to users."""

    criterion: Criterion
    sampler: StartSampler
    optima: Optima
    values: Array
    """Every parameter, free or not."""
    inference: Inference
    data: Array
    """The series that the likelihood explains, with periods on the last axis. Only fits of the same can be compared."""
    years: Sequence[int]
    equations: Sequence[str]
    robust: bool
    """True if the user asked for standard errors that are robust to autocorrelation."""
    seed: int
    jobs: int | None = 1
    """The number of worker processes, or None for all cores."""
    at_maximum: bool = True
    """False if the long run and the adjustment speeds were estimated in turn, which stops short of the maximum."""
    hidden: frozenset[str] = frozenset()
    """Fixed parameters that are not worth showing, such as those of a feature that is switched off."""
    coverage_warnings: tuple[str, ...] = ()
    """The model's own warnings about the precision of the estimate."""
    provenance: Provenance = field(default_factory=Provenance)

    @property
    def space(self) -> Space:
        """The map from the free values to all the parameters."""
        return self.criterion.space

    @property
    def free_count(self) -> int:
        """The number of free values. Parameters that are tied count once."""
        return len(self.space.start)

    @cached_property
    def params(self) -> pd.Series:
        """Every parameter by name."""
        return self.space.labelled(self.values.copy())

    @cached_property
    def cov(self) -> pd.DataFrame:
        """The covariance of the parameters that have a standard error."""
        status = self.inference.status
        regular = status.index[status == REGULAR]
        return self.inference.covariance.loc[regular, regular]

    @cached_property
    def std_errors(self) -> pd.Series:
        """The standard errors, which are missing unless a parameter's status is regular."""
        errors = pd.Series(np.sqrt(np.diag(self.cov)), self.cov.index, dtype="Float64")
        return errors.reindex(self.params.index)

    @cached_property
    def _residuals(self) -> Array:
        """The residuals as (1, equation, period)."""
        return self.criterion.problem.residuals(self.values[None])

    @cached_property
    def resids(self) -> pd.DataFrame:
        """The residuals by year and equation. The years that lags use up are left out."""
        periods = self._residuals.shape[2]
        years = pd.Index(self.years[-periods:], name="year")
        return pd.DataFrame(self._residuals[0].T, years, self.equations, copy=True)

    @property
    def ssr(self) -> float:
        """The sum of squared residuals."""
        return float((self._residuals**2).sum())

    @property
    def log_likelihood(self) -> float:
        """The Gaussian log-likelihood, without any priors."""
        whitening = whitening_matrix(self._residuals, self.criterion.weights)
        return float(concentrated_log_likelihood(whitening, periods=self._residuals.shape[2])[0])

    @cached_property
    def residual_tests(self) -> pd.DataFrame:
        """The size of each equation's residuals, and tests of their autocorrelation and variance."""
        return residual_tests(self.resids)

    @cached_property
    def optima_table(self) -> pd.DataFrame:
        """The distinct optima of the search, the best first."""
        return tabulate_optima(self.optima, self.space)

    def statistics(self) -> dict[str, float | None]:
        """Return the statistics of the fit and the search, under their JSON keys."""
        eigenvalues = self.inference.eigenvalues
        return {
            "ssr": self.ssr,
            "log_likelihood": self.log_likelihood,
            "observations": self.resids.size,
            "free_parameters": self.free_count,
            "starts": self.optima.starts,
            "gradient_norm": self.inference.gradient_norm,
            "smallest_hessian_eigenvalue": float(eigenvalues.min()) if len(eigenvalues) else None,
            "largest_hessian_eigenvalue": float(eigenvalues.max()) if len(eigenvalues) else None,
        }

    def precision_warnings(self) -> list[str]:
        """Return the warnings that hold for the estimate's tests and profiles too."""
        return [*residual_warnings(self.residual_tests, self.robust), *self.coverage_warnings]

    def warnings(self) -> list[str]:
        """Return all the warnings about the parameters, the search and the residuals."""
        return [
            *parameter_warnings(self.params, self.inference, self.space),
            *search_warnings(self.optima_table, self.optima, self.space),
            *covariance_warnings(self.resids, self.criterion.weights),
            *self.precision_warnings(),
        ]
