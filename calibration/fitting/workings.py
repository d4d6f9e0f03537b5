"""A finished estimate, with all that its statistics, tests and profiles are computed from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from calibration.fitting import diagnostics
from calibration.fitting.inference import FINE, Inference
from calibration.fitting.likelihood import Criterion, log_likelihood, whitener
from calibration.fitting.optima import optima_table, search_warnings
from calibration.fitting.search import Optima, Sampler
from cge.common.arrays import Array
from cge.common.provenance import Provenance


@dataclass(frozen=True, kw_only=True, eq=False)
class Workings:
    criterion: Criterion
    sampler: Sampler
    optima: Optima
    values: Array
    """Every parameter, free or not."""
    inference: Inference
    data: Array
    """What the likelihood is of; two fits can be compared only if it is the same."""
    years: Sequence[int]
    equations: Sequence[str]
    robust: bool
    seed: int
    jobs: int | None = 1
    at_maximum: bool = True
    """False for a stepwise estimate."""
    hidden: frozenset[str] = frozenset()
    """Parameters that are not worth showing."""
    doubts: tuple[str, ...] = ()
    """The model's own warnings about the precision of the estimate."""
    provenance: Provenance = field(default_factory=Provenance)

    @property
    def free_count(self) -> int:
        return len(self.criterion.space.start)

    @cached_property
    def params(self) -> pd.Series:
        return self.criterion.space.labelled(self.values.copy())

    @cached_property
    def cov(self) -> pd.DataFrame:
        status = self.inference.status
        fine = status.index[status == FINE]
        return self.inference.covariance.loc[fine, fine]

    @cached_property
    def std_errors(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self.cov)), self.cov.index, dtype="Float64").reindex(self.params.index)

    @cached_property
    def _residuals(self) -> Array:
        return self.criterion.problem.residuals(self.values[None])

    @cached_property
    def resids(self) -> pd.DataFrame:
        years = pd.Index(self.years[-self._residuals.shape[2] :], name="year")
        return pd.DataFrame(self._residuals[0].T, years, self.equations, copy=True)

    @property
    def ssr(self) -> float:
        return float((self._residuals**2).sum())

    @property
    def log_likelihood(self) -> float:
        return float(log_likelihood(whitener(self._residuals, self.criterion.weights), self._residuals.shape[2])[0])

    @cached_property
    def residual_tests(self) -> pd.DataFrame:
        return diagnostics.residual_tests(self.resids)

    @cached_property
    def optima_table(self) -> pd.DataFrame:
        return optima_table(self.optima, self.criterion.space.names, self.criterion.space.is_free)

    def statistics(self) -> dict[str, float | None]:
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
        """The warnings that hold for its tests and profiles too."""
        return [*diagnostics.residual_warnings(self.residual_tests, self.robust), *self.doubts]

    def warnings(self) -> list[str]:
        space = self.criterion.space
        return [
            *diagnostics.parameter_warnings(self.params, self.inference, self.criterion),
            *search_warnings(self.optima_table, self.optima, space.labelled(space.matrix @ space.width)),
            *diagnostics.covariance_warnings(self.resids, self.criterion.weights),
            *self.precision_warnings(),
        ]
