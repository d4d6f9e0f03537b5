"""A residual bootstrap that keeps the dynamics, the autocorrelation and the correlation between goods."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calibration.estimation.procedure import run_procedure
from calibration.estimation.study import Study
from calibration.fitting.fit_state import FitState
from calibration.fitting.inference import estimate_autocorrelation
from cge.common.arrays import Array
from cge.common.errors import SolveError, check_count
from cge.common.workers import run_with_progress
from cge.demand.dynamics import simulate_adjustment
from cge.demand.system import DemandSystem
from cge.presentation.result import Result

MAX_DRAWS = 100_000
# Each draw's searches have this many starts, among them the estimate and the next best optima of its search.
_STARTS = 16
_KNOWN_RIVALS = 5


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Bootstrap(Result):
    """Estimates on data rebuilt from resampled shocks.

    Attributes:
        draws: The free parameters, with a row for each draw.
    """

    draws: pd.DataFrame
    _study: Study
    _values: Array
    """(draw, parameter), fixed ones included."""
    _estimate: Array
    """(parameter,): the estimate on the original data."""

    def intervals(self, function: Callable[[DemandSystem], pd.Series | float] | None = None) -> pd.DataFrame:
        """Compute 95% percentile intervals.

        Args:
            function: Takes a system, and returns a number or a Series. By default, the intervals are of the parameters.

        Returns:
            `estimate`, `std_error`, `lower` and `upper`, in the function's units.
        """
        if function is None:
            estimate = self._study.space.labelled(self._estimate)[self.draws.columns]
            draws = self.draws
        else:
            estimate = pd.Series(function(self._study.system(self._estimate)))
            draws = pd.DataFrame([pd.Series(function(self._study.system(values))) for values in self._values])
        return pd.DataFrame(
            {
                "estimate": estimate,
                "std_error": draws.std(),
                "lower": draws.quantile(0.025),
                "upper": draws.quantile(0.975),
            }
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the parameters' intervals as one table."""
        return {"Percentile intervals": self.intervals()}


def run_bootstrap(study: Study, state: FitState, draws: int, seed: int, jobs: int | None) -> Bootstrap:
    """Estimate on ``draws`` rebuilt samples. Up to a fifth of them may fail, and are then left out."""
    check_count(draws, "draws", 10, MAX_DRAWS)
    seeds = np.random.SeedSequence(check_count(seed, "the seed", 0)).spawn(draws)
    known_starts = np.vstack([state.values, state.optima.values[1 : 1 + _KNOWN_RIVALS]])
    tasks = [(study, known_starts, draw_seed) for draw_seed in seeds]
    outcomes = run_with_progress("Bootstrap", _estimate_one_draw, tasks, jobs)
    estimates = np.array([values for values in outcomes if values is not None])
    if len(estimates) < 0.8 * draws:
        raise SolveError(
            f"only {len(estimates)} of {draws} bootstrap draws could be estimated; give priors, or fix some parameters"
        )

    warnings = []
    if len(estimates) < draws:
        warnings.append(f"{draws - len(estimates)} of {draws} draws could not be estimated, and are left out.")
    if not state.inference.is_regular:
        warnings.append(
            "Some parameters are on a bound, on a ridge or not identified. A bootstrap is unreliable for those; look "
            "at their profiles."
        )
    warnings += state.coverage_warnings
    return Bootstrap(
        title=f"Bootstrap with {len(estimates)} draws",
        warnings=tuple(warnings),
        draws=pd.DataFrame(estimates, columns=study.space.names).loc[:, study.space.is_free],
        _study=study,
        _values=estimates,
        _estimate=state.values,
        provenance=study.provenance,
    )


def _estimate_one_draw(study: Study, known_starts: Array, seed: np.random.SeedSequence) -> Array | None:
    """Rebuild the data around the estimate, which is the first known start, and estimate again. None is a failure."""
    rng = np.random.default_rng(seed)
    problem = study.problem
    estimate = known_starts[0]
    residuals = problem.residuals(estimate[None])[0]
    log_desired = problem.desired(estimate[None])[0]
    noise = _resample_residuals(residuals, len(study.space.start), rng)
    if problem.dynamic:
        first_year = estimate[problem.slices["first_year"]]
        adjustment = estimate[problem.slices["adjustment"]]
        log_quantity = simulate_adjustment(problem.log_quantity[:, 0], log_desired, first_year, adjustment, noise)
    else:
        log_quantity = log_desired + noise

    criterion = replace(study.criterion, problem=replace(problem, log_quantity=log_quantity))
    try:
        values, _ = run_procedure(criterion, study.sampler, study.options.dynamics, known_starts, _STARTS, rng)
    except SolveError:
        return None
    return values


def _resample_residuals(residuals: Array, parameter_count: int, rng: np.random.Generator) -> Array:
    """Take an AR(1) out of each good's residuals, draw whole years of what is left, and put the AR(1) back.

    The residuals and the result are (good, period).
    """
    periods = residuals.shape[1]
    rho = estimate_autocorrelation(residuals, parameter_count)
    innovations = residuals[:, 1:] - rho[:, None] * residuals[:, :-1]
    innovations = innovations - innovations.mean(axis=1, keepdims=True)
    # Residuals understate the noise, by the degrees of freedom that fitting has used.
    innovations = innovations / np.sqrt(1 - parameter_count / residuals.size)

    noise = innovations[:, rng.integers(periods - 1, size=periods)]
    # The first year gets the stationary variance.
    noise[:, 0] /= np.sqrt(1 - rho**2)
    for period in range(1, periods):
        noise[:, period] += rho * noise[:, period - 1]
    return noise
