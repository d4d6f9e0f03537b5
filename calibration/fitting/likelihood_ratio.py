"""The likelihood-ratio test. It compares two maxima of one objective, however the estimates were reached."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calibration.fitting.compare import require_same_data
from calibration.fitting.fit import Fit
from calibration.fitting.inference import FINE, FIXED, flat_directions
from calibration.fitting.likelihood import Criterion
from calibration.fitting.program import ON_BOUND
from calibration.fitting.search import SAME_OPTIMUM, Optima, search
from calibration.fitting.workings import Workings
from cge.common.arrays import Array
from cge.common.errors import InputError, listing, require
from cge.results.result import Result, announced
from cge.results.tables import facts

_SEEDS = 12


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
        return {"Test": facts(**self._content())}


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
    return announced(_test(restricted.workings, unrestricted.workings))


def _test(restricted: Workings, unrestricted: Workings) -> LikelihoodRatio:
    from scipy.stats import chi2

    require_same_data([restricted, unrestricted])
    freedom = unrestricted.free_count - restricted.free_count
    if freedom == 0 and _nested(restricted, unrestricted):
        raise InputError("there is nothing to test: the estimate has these parameters fixed or tied already")
    if freedom < 1 or not _nested(restricted, unrestricted):
        raise InputError(
            "the first estimate must be the second with more parameters fixed or tied; for other pairs, use compare"
        )
    tested = _tested(restricted.criterion, unrestricted.criterion)
    narrow, wide = (
        _with_priors_of(fit.criterion, unrestricted.criterion, tested) for fit in (restricted, unrestricted)
    )
    under_null, best = _maxima(restricted, unrestricted, narrow, wide)
    statistic = max(2 * float(under_null.cost[0] - best.cost[0]), 0.0)
    fixed = restricted.params[(restricted.inference.status == FIXED) & (unrestricted.inference.status != FIXED)]
    parts = [f"{name} = {value:g}" for name, value in fixed.items()]
    if tied := [name for name in restricted.params.index[tested] if name not in fixed]:
        parts.append(f"the ties hold ({listing(tied)})")
    notes = []
    if not (restricted.at_maximum and unrestricted.at_maximum):
        notes.append("A stepwise estimate is no maximum, so both models were maximised over all their parameters.")
    if wide.space.prior_weight.any():
        notes.append("Both objectives have the priors of the parameters that are not tested.")
    return LikelihoodRatio(
        title="Likelihood-ratio test",
        warnings=tuple(_warnings(unrestricted, narrow, wide, tested, under_null.values[0], best)),
        notes=tuple(notes),
        null=", ".join(parts),
        statistic=statistic,
        degrees_of_freedom=freedom,
        p_value=float(chi2.sf(statistic, freedom)),
        provenance=unrestricted.provenance,
    )


def _nested(restricted: Workings, unrestricted: Workings) -> bool:
    """The wider model, with the same inputs, must contain the narrower one's estimate and all its directions."""
    narrow, wide, values = restricted.criterion, unrestricted.criterion, restricted.params.to_numpy()
    if narrow.weights != wide.weights or narrow.space.names != wide.space.names:
        return False
    reach = np.column_stack([narrow.space.matrix, values - wide.space.offset])
    size = np.maximum(np.abs(values), 1.0)[:, None]
    matrix, reach = wide.space.matrix / size, reach / size
    contained = np.allclose(matrix @ np.linalg.lstsq(matrix, reach)[0], reach, atol=1e-8)
    return contained and np.allclose(wide.problem.residuals(values[None])[0].T, restricted.resids, atol=1e-9)


def _tested(narrow: Criterion, wide: Criterion) -> Array:
    """The parameters that the null fixes, or ties to others."""
    first, second = (criterion.space.matrix != 0 for criterion in (narrow, wide))
    newly_tied = ((first @ first.T) & ~(second @ second.T)).any(axis=1)
    return wide.space.is_free & (~narrow.space.is_free | newly_tied)


def _with_priors_of(criterion: Criterion, wide: Criterion, tested: Array) -> Criterion:
    """A prior on a tested parameter would decide the test without the data."""
    weight = np.where(tested, 0.0, wide.space.prior_weight)
    return replace(criterion, space=replace(criterion.space, prior_mean=wide.space.prior_mean, prior_weight=weight))


def _maxima(restricted: Workings, unrestricted: Workings, narrow: Criterion, wide: Criterion) -> tuple[Optima, Optima]:
    """Each search starts from the other's optima too, and the wider one ends from the narrower one's best."""
    rng = np.random.default_rng(unrestricted.seed)

    def searched(fit: Workings, criterion: Criterion, seeds: list[Array], afresh: bool) -> Optima:
        known = np.vstack([each[:_SEEDS] for each in seeds])
        starts, label = (fit.optima.starts, "Test") if afresh else (0, None)
        return search(criterion, fit.sampler, known, starts, rng, fit.jobs if afresh else 1, label)

    own = [np.vstack([fit.params.to_numpy(), fit.optima.values]) for fit in (restricted, unrestricted)]
    other_objective = not np.array_equal(wide.space.prior_weight, unrestricted.criterion.space.prior_weight)
    best = searched(unrestricted, wide, own, not unrestricted.at_maximum or other_objective)
    under_null = searched(restricted, narrow, [*own, best.values], not restricted.at_maximum)
    wide = replace(wide, space=wide.space.containing(under_null.values[0]))
    return under_null, searched(unrestricted, wide, [under_null.values, best.values], False)


def _warnings(fit: Workings, narrow: Criterion, wide: Criterion, tested: Array, null: Array, best: Optima) -> list[str]:
    found, space = _unidentified(narrow, null, wide, best.values[0]), wide.space
    free = space.free(null)
    at_edge = tested[space.leaders] & (np.minimum(free - space.lower, space.upper - free) < ON_BOUND)
    if at_edge.any():
        names = listing(np.array(space.free_names)[at_edge])
        found.append(f"The null is on or past a bound of {names}, so the p-value is too large. Widen that bound.")
    if not fit.inference.status.isin([FINE, FIXED]).all():
        found.append("Some parameters are on a bound, on a ridge or not identified, so the χ² p-value is only a guide.")
    own, better = fit.criterion.cost(space.free(np.array([fit.params, best.values[0]])))
    if fit.at_maximum and better < own - 5 * SAME_OPTIMUM:
        found.append("The test found, and uses, a better optimum than the estimate's. Estimate again with more starts.")
    return [*found, *fit.precision_warnings()]


def _unidentified(narrow: Criterion, null: Array, wide: Criterion, best: Array) -> list[str]:
    """Only as many are to be fixed as the null loses directions. Fixing more would be a restriction of its own."""
    from scipy.linalg import qr

    flat, names = flat_directions(narrow, null), np.array(narrow.space.free_names)
    if (lost := len(flat) - len(flat_directions(wide, best))) < 1:
        return []
    involved, enough = names[(flat**2).sum(axis=0) > 1e-6], names[qr(flat, pivoting=True)[2][:lost]]
    return [
        f"Not identified under the null: {listing(involved)}, alone or in some combination. The statistic is then not "
        f"χ², and the p-value is too small. Fixing {listing(enough)} in both models removes that."
    ]
