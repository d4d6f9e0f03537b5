"""A residual bootstrap that keeps the dynamics, the autocorrelation and the correlation between goods."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calibration.estimation import procedure
from calibration.estimation.residuals import SHORT_RUN
from calibration.estimation.study import Study
from calibration.fitting.inference import FINE, FIXED, autocorrelation
from calibration.fitting.workings import Workings
from cge.common.arrays import Array
from cge.common.errors import SolveError, check_count
from cge.common.workers import run_shown
from cge.demand.dynamics import follow
from cge.demand.system import DemandSystem
from cge.results.result import Result

MAX_DRAWS = 100_000
_STARTS = 16


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Bootstrap(Result):
    """Estimates on data rebuilt from resampled shocks.

    Attributes:
        draws: The free parameters, with a row for each draw.
    """

    draws: pd.DataFrame
    _study: Study
    _values: Array
    _estimate: Array

    def intervals(self, function: Callable[[DemandSystem], pd.Series | float] | None = None) -> pd.DataFrame:
        """95% percentile intervals.

        Args:
            function: Takes a system, and returns a number or a Series. By default, the intervals are of the parameters.

        Returns:
            `estimate`, `std_error`, `lower` and `upper`, in the function's units.
        """
        if function is None:
            centre, draws = self._study.space.labelled(self._estimate)[self.draws.columns], self.draws
        else:
            centre, *rows = (pd.Series(function(self._study.system(row))) for row in (self._estimate, *self._values))
            draws = pd.DataFrame(rows)
        return pd.DataFrame(
            {
                "estimate": centre,
                "std_error": draws.std(),
                "lower": draws.quantile(0.025),
                "upper": draws.quantile(0.975),
            }
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"Percentile intervals": self.intervals()}


def bootstrap(study: Study, fit: Workings, draws: int, seed: int, jobs: int | None) -> Bootstrap:
    check_count(draws, "draws", 10, MAX_DRAWS)
    values = fit.values
    seeds = np.vstack([values, fit.optima.values[1:6]])
    tasks = [(study, seeds, child) for child in np.random.SeedSequence(check_count(seed, "the seed", 0)).spawn(draws)]
    rows = np.array([row for row in run_shown("Bootstrap", _draw, tasks, jobs) if row is not None])
    if len(rows) < 0.8 * draws:
        raise SolveError(
            f"only {len(rows)} of {draws} bootstrap draws could be estimated; give priors, or fix some parameters"
        )
    warnings = []
    if len(rows) < draws:
        warnings.append(f"{draws - len(rows)} of {draws} draws could not be estimated, and are left out.")
    if not fit.inference.status.isin([FINE, FIXED]).all():
        warnings.append(
            "Some parameters are on a bound, on a ridge or not identified. A bootstrap is unreliable for those; look "
            "at their profiles."
        )
    warnings += fit.doubts
    return Bootstrap(
        title=f"Bootstrap with {len(rows)} draws",
        warnings=tuple(warnings),
        draws=pd.DataFrame(rows, columns=study.space.names).loc[:, study.space.is_free],
        _study=study,
        _values=rows,
        _estimate=values,
        provenance=study.provenance,
    )


def _draw(study: Study, seeds: Array, seed: np.random.SeedSequence) -> Array | None:
    rng, problem, values = np.random.default_rng(seed), study.problem, seeds[0]
    residuals, desired = problem.residuals(values[None])[0], problem.desired(values[None])[0]
    noise = resampled(residuals, len(study.space.start), rng)
    if problem.dynamic:
        first_year, adjustment = (values[problem.slices[kind]] for kind in SHORT_RUN)
        data = follow(problem.log_quantity[:, 0], desired, first_year, adjustment, noise)
    else:
        data = desired + noise
    criterion = replace(study.criterion, problem=replace(problem, log_quantity=data))
    try:
        return procedure.run(criterion, study.sampler, study.options.dynamics, seeds, _STARTS, rng)[0]
    except SolveError:
        return None


def resampled(residuals: Array, fitted_parameters: int, rng: np.random.Generator) -> Array:
    """Take an AR(1) out of each good's residuals, draw whole years of what is left, and put the AR(1) back."""
    rho, periods = autocorrelation(residuals, fitted_parameters), residuals.shape[1]
    shocks = residuals[:, 1:] - rho[:, None] * residuals[:, :-1]
    shocks = (shocks - shocks.mean(axis=1, keepdims=True)) / np.sqrt(1 - fitted_parameters / residuals.size)
    noise = shocks[:, rng.integers(periods - 1, size=periods)]
    noise[:, 0] /= np.sqrt(1 - rho**2)
    for t in range(1, periods):
        noise[:, t] += rho * noise[:, t - 1]
    return noise
