"""The likelihood-ratio test. It compares two maxima of one objective, however the estimates were reached.

A cost is minus the log-likelihood, plus the priors' penalty. A stepwise estimate is one whose long run and adjustment
speeds were estimated in turn. ``space`` defines free values, and how they map to all the parameters.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calibration.fitting.compare import require_same_data
from calibration.fitting.fit_state import FitState
from calibration.fitting.inference import FIXED, flat_directions
from calibration.fitting.likelihood import Criterion
from calibration.fitting.result import Fit
from calibration.fitting.search import SAME_OPTIMUM, Optima, search
from calibration.fitting.space import BOUND_TOLERANCE
from cge.common.arrays import Array
from cge.common.errors import InputError, listing, require
from cge.presentation.result import Result, with_warnings_emitted
from cge.presentation.tables import facts_table

# A search starts from up to this many of each earlier search's best points.
_KNOWN_OPTIMA = 12


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LikelihoodRatio(Result):
    """A likelihood-ratio test.

    Attributes:
        null: The restrictions that are tested.
        statistic: Twice the fall in log-likelihood that they cause.
        degrees_of_freedom: Their number.
        p_value: From the χ² distribution.
    """

    null: str
    statistic: float
    degrees_of_freedom: int
    p_value: float

    def _content(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in ("null", "statistic", "degrees_of_freedom", "p_value")}

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the test as one table."""
        return {"Test": facts_table(**self._content())}


def lr_test(restricted: Fit, unrestricted: Fit) -> LikelihoodRatio:
    """Test the restrictions that the first estimate has and the second lacks.

    A stepwise estimate is no maximum, so both models are maximised over all their parameters first. Priors stay on
    the parameters that are not tested.

    Args:
        restricted: An estimate with more parameters fixed or tied.
        unrestricted: The estimate without those restrictions, on the same data.

    Returns:
        The statistic and its p-value.
    """
    for fit in (restricted, unrestricted):
        require(fit, Fit, "each side of the test", "a classical estimate")
    return with_warnings_emitted(_test_restrictions(restricted.workings, unrestricted.workings))


def _test_restrictions(restricted: FitState, unrestricted: FitState) -> LikelihoodRatio:
    """Maximise the same objective under the null and under the alternative, and compare the two maxima."""
    from scipy.stats import chi2

    degrees_of_freedom = _count_restrictions(restricted, unrestricted)
    is_tested = _find_tested_parameters(restricted, unrestricted)
    null = _use_common_priors(restricted.criterion, unrestricted, is_tested)
    alternative = _use_common_priors(unrestricted.criterion, unrestricted, is_tested)
    null_optima, alternative_optima = _maximise_both(restricted, unrestricted, null, alternative)
    statistic = max(2 * float(null_optima.cost[0] - alternative_optima.cost[0]), 0.0)

    null_values = null_optima.values[0]
    alternative_values = alternative_optima.values[0]
    warnings = (
        *_identification_warnings(null, null_values, alternative, alternative_values),
        *_boundary_warnings(unrestricted, is_tested, null_values),
        *_estimate_warnings(unrestricted, alternative_values),
    )
    notes = []
    if not (restricted.at_maximum and unrestricted.at_maximum):
        notes.append("A stepwise estimate is no maximum, so both models were maximised over all their parameters.")
    if alternative.space.has_priors:
        notes.append("Both objectives have the priors of the parameters that are not tested.")
    return LikelihoodRatio(
        title="Likelihood-ratio test",
        warnings=warnings,
        notes=tuple(notes),
        null=_describe_null(restricted, unrestricted, is_tested),
        statistic=statistic,
        degrees_of_freedom=degrees_of_freedom,
        p_value=float(chi2.sf(statistic, degrees_of_freedom)),
        provenance=unrestricted.provenance,
    )


def _count_restrictions(restricted: FitState, unrestricted: FitState) -> int:
    """Return the test's degrees of freedom, or refuse a pair of estimates that cannot be tested."""
    require_same_data([restricted, unrestricted])
    count = unrestricted.free_count - restricted.free_count
    if count == 0 and _is_nested(restricted, unrestricted):
        raise InputError("there is nothing to test: the estimate has these parameters fixed or tied already")
    if count < 1 or not _is_nested(restricted, unrestricted):
        raise InputError(
            "the first estimate must be the second with more parameters fixed or tied; for other pairs, use compare"
        )
    return count


def _is_nested(restricted: FitState, unrestricted: FitState) -> bool:
    """Tell whether the unrestricted model contains the restricted estimate and all its directions.

    It must also give the same residuals there, which shows that the two have the same inputs.
    """
    alternative = unrestricted.criterion
    if restricted.criterion.weights != alternative.weights or restricted.space.names != alternative.space.names:
        return False
    values = restricted.params.to_numpy()
    magnitude = np.maximum(np.abs(values), 1.0)[:, None]
    directions = np.column_stack([restricted.space.matrix, values - alternative.space.offset]) / magnitude
    basis = alternative.space.matrix / magnitude
    projection = basis @ np.linalg.lstsq(basis, directions)[0]
    if not np.allclose(projection, directions, atol=1e-8):
        return False
    residuals = alternative.problem.residuals(values[None])[0]
    return np.allclose(residuals.T, restricted.resids, atol=1e-9)


def _find_tested_parameters(restricted: FitState, unrestricted: FitState) -> Array:
    """Mark the parameters that the null fixes, or ties to others."""

    def move_together(state: FitState) -> Array:
        depends_on = state.space.matrix != 0
        return depends_on @ depends_on.T

    is_newly_tied = (move_together(restricted) & ~move_together(unrestricted)).any(axis=1)
    return unrestricted.space.is_free & (~restricted.space.is_free | is_newly_tied)


def _describe_null(restricted: FitState, unrestricted: FitState, is_tested: Array) -> str:
    """State the restrictions in words, as in "sigma.total = 1"."""
    is_newly_fixed = (restricted.inference.status == FIXED) & (unrestricted.inference.status != FIXED)
    fixed = restricted.params[is_newly_fixed]
    parts = [f"{name} = {value:g}" for name, value in fixed.items()]
    tied = [name for name in restricted.params.index[is_tested] if name not in fixed]
    if tied:
        parts.append(f"the ties hold ({listing(tied)})")
    return ", ".join(parts)


def _use_common_priors(criterion: Criterion, unrestricted: FitState, is_tested: Array) -> Criterion:
    """Give a criterion the unrestricted estimate's priors, but only on the parameters that are not tested.

    A prior on a tested parameter would decide the test without the data.
    """
    prior_weight = np.where(is_tested, 0.0, unrestricted.space.prior_weight)
    space = replace(criterion.space, prior_mean=unrestricted.space.prior_mean, prior_weight=prior_weight)
    return replace(criterion, space=space)


def _maximise_both(
    restricted: FitState, unrestricted: FitState, null: Criterion, alternative: Criterion
) -> tuple[Optima, Optima]:
    """Return the optima under the null and under the alternative.

    Each search starts from the other's optima too. The alternative's ends with a descent from the null's best, so
    that it cannot be the worse of the two.
    """
    rng = np.random.default_rng(unrestricted.seed)

    def search_from(state: FitState, criterion: Criterion, known: list[Array], *, draw_starts: bool) -> Optima:
        starts = np.vstack([points[:_KNOWN_OPTIMA] for points in known])
        if draw_starts:
            return search(criterion, state.sampler, starts, state.optima.starts, rng, state.jobs, "Test")
        return search(criterion, state.sampler, starts, 0, rng)

    estimates = [np.vstack([state.params.to_numpy(), state.optima.values]) for state in (restricted, unrestricted)]
    priors_changed = not np.array_equal(alternative.space.prior_weight, unrestricted.space.prior_weight)
    first_optima = search_from(
        unrestricted, alternative, estimates, draw_starts=not unrestricted.at_maximum or priors_changed
    )
    null_optima = search_from(
        restricted, null, [*estimates, first_optima.values], draw_starts=not restricted.at_maximum
    )
    # The null may fix a parameter outside the alternative's bounds.
    widened = replace(alternative, space=alternative.space.widen_bounds(null_optima.values[0]))
    final_optima = search_from(unrestricted, widened, [null_optima.values, first_optima.values], draw_starts=False)
    return null_optima, final_optima


def _identification_warnings(
    null: Criterion, null_values: Array, alternative: Criterion, alternative_values: Array
) -> list[str]:
    """Warn of parameters that are identified only under the alternative.

    The advice is to fix only as many as the null loses directions. Fixing more would be a restriction of its own.
    """
    from scipy.linalg import qr

    flat = flat_directions(null, null_values)
    lost_directions = len(flat) - len(flat_directions(alternative, alternative_values))
    if lost_directions < 1:
        return []
    names = np.array(null.space.free_names)
    involved = names[(flat**2).sum(axis=0) > 1e-6]
    # Pivoting puts first the free values that best span the flat directions.
    _, _, pivots = qr(flat, pivoting=True)
    to_fix = names[pivots[:lost_directions]]
    return [
        f"Not identified under the null: {listing(involved)}, alone or in some combination. The statistic is then not "
        f"χ², and the p-value is too small. Fixing {listing(to_fix)} in both models removes that."
    ]


def _boundary_warnings(unrestricted: FitState, is_tested: Array, null_values: Array) -> list[str]:
    """Warn if the null puts a tested parameter on or past a bound of the unrestricted model."""
    space = unrestricted.space
    free = space.free(null_values)
    distance_to_bound = np.minimum(free - space.lower, space.upper - free)
    is_on_bound = is_tested[space.leaders] & (distance_to_bound < BOUND_TOLERANCE)
    if not is_on_bound.any():
        return []
    names = listing(np.array(space.free_names)[is_on_bound])
    return [f"The null is on or past a bound of {names}, so the p-value is too large. Widen that bound."]


def _estimate_warnings(unrestricted: FitState, alternative_values: Array) -> list[str]:
    """Warn of the faults of the unrestricted estimate that bear on the test."""
    warnings = []
    if not unrestricted.inference.is_regular:
        warnings.append(
            "Some parameters are on a bound, on a ridge or not identified, so the χ² p-value is only a guide."
        )
    points = unrestricted.space.free(np.array([unrestricted.params, alternative_values]))
    estimate_cost, test_cost = unrestricted.criterion.cost(points)
    if unrestricted.at_maximum and test_cost < estimate_cost - 5 * SAME_OPTIMUM:
        warnings.append(
            "The test found, and uses, a better optimum than the estimate's. Estimate again with more starts."
        )
    return [*warnings, *unrestricted.precision_warnings()]
