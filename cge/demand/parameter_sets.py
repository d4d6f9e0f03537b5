"""The sets of parameters behind intervals, and the one loop that computes a result for each of them.

A set is a posterior's draw, a draw from stated ranges, or a small step from an estimate for the delta method. A set
is irregular if the model has no solution for it, as when some demand would be negative. A quantity is here any
number that a result reports, such as revenue or an elasticity.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError
from cge.common.intervals import check_level, delta_method, intervals_from_draws
from cge.common.progress import progress
from cge.common.workers import run_in_parallel_if_long
from cge.demand.kernel import SET_NUMBER, Kernel, Values
from cge.demand.uncertainty import Uncertainty

Numbers: TypeAlias = dict[str, Array]
"""Each quantity of a result by name, as an array of shape (set, period)."""
Intervals: TypeAlias = tuple[pd.DataFrame, tuple[str, ...]]
"""A table with a row for each quantity and the ends of its interval, and the warnings about it."""

_DRAW_COUNT = 1000
REPLICATE_COUNT = 400
"""The replicates of a survey's weights, where the parameters have no draws to set their number."""
# The most array cells that one batch of sets may take.
_CELLS_IN_A_BATCH = 300_000
# A set that is this large runs faster alone, since its parameters need not be repeated for each of its groups.
_CELLS_WORTH_A_BATCH = 50_000
_BATCHES_WORTH_A_PROGRESS_BAR = 20
_MUST_BE_POSITIVE = ("quantity.", "income_effect.")
# The step of the delta method's central differences.
_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class BatchResult:
    """The quantities of a result for some sets.

    Attributes:
        values: An array of shape (quantity, set), with NaN where a quantity has no value.
        is_irregular: For each set, whether the model has no solution for it.
        reason: Why the first irregular set has none; empty if all are regular.
    """

    values: Array
    is_irregular: Array
    reason: str


Evaluate: TypeAlias = Callable[[pd.DataFrame], BatchResult]
"""A function of a batch of sets, which has a row for each set and a column for each changed parameter."""


@dataclass(frozen=True, eq=False)
class ParameterSets:
    """The sets to compute a result for.

    Attributes:
        kernel: The system whose parameters they change.
        changes: A row for each set, and a column for each parameter that varies.
        covariance: For the delta method only. The sets are then a step up in each parameter, and then a step down.
    """

    kernel: Kernel
    changes: pd.DataFrame
    covariance: Array | None = None

    def intervals(
        self, evaluate: Evaluate, estimates: pd.Series, batch_count: int, *, level: float = 0.95
    ) -> Intervals:
        """Compute a result for every set, a batch at a time, and return the intervals around its estimates.

        Args:
            evaluate: Gives the quantities in the order of ``estimates``.
            estimates: The quantities for the system's own parameters. One that is NaN gets no interval.
            batch_count: The number of batches to cut the sets into.
            level: The share that an interval is to cover.
        """
        return self.summarise(self.evaluate_all(evaluate, estimates, batch_count), estimates, level)

    def evaluate_all(
        self,
        evaluate: Evaluate,
        estimates: pd.Series,
        batch_count: int,
        on_workers: bool = False,
        jobs: int | None = None,
    ) -> BatchResult:
        """Return the quantities that have an estimate, for every set.

        With ``on_workers``, worker processes take the batches if that saves time. ``jobs`` is their number.
        """
        set_count = len(self.changes)
        places = np.array_split(np.arange(set_count), batch_count)
        batches = [self.changes.iloc[rows] for rows in places]
        if on_workers:
            results = iter(run_in_parallel_if_long("Intervals", evaluate, [(batch,) for batch in batches], jobs))
        else:
            results = _in_this_process(evaluate, batches)

        has_estimate = estimates.notna().to_numpy()
        values = np.empty((has_estimate.sum(), set_count))
        is_irregular = np.zeros(set_count, bool)
        reason = ""
        for rows, result in zip(places, results, strict=True):
            values[:, rows] = result.values if has_estimate.all() else result.values[has_estimate]
            is_irregular[rows] = result.is_irregular
            reason = reason or result.reason
        return BatchResult(values, is_irregular, reason)

    def summarise(self, results: BatchResult, estimates: pd.Series, level: float = 0.95) -> Intervals:
        """Return the intervals around the estimates, from what ``evaluate_all`` has given."""
        if self.covariance is None:
            return intervals_from_draws(estimates.dropna(), results.values, results.is_irregular, results.reason, level)
        return self._by_delta_method(estimates.dropna(), results.values, results.reason, level), ()

    def _by_delta_method(self, estimates: pd.Series, values: Array, reason: str, level: float) -> pd.DataFrame:
        """Take the gradient by central differences, from the values a step up and a step down."""
        assert self.covariance is not None
        values_up, values_down = np.hsplit(values, 2)
        parameters_up, parameters_down = np.vsplit(self.changes.to_numpy(), 2)
        gradient = (values_up - values_down) / np.diag(parameters_up - parameters_down)
        table = delta_method(estimates, gradient, self.covariance, level)
        if table.empty:
            raise InputError(f"no interval can be given: a small step from the estimate, {reason}")
        return table

    def one_at_a_time(self, function: Callable[[dict[str, float]], pd.Series], level: float) -> Intervals:
        """Return intervals for any function of one set's changed parameters, which it takes by name."""
        check_level(level)
        estimates = function({})

        def values_of(parameters: pd.Series) -> Array:
            return function(parameters.to_dict()).reindex(estimates.index).to_numpy(float)

        evaluate = partial(evaluate_each_set, values_of, len(estimates))
        return self.intervals(evaluate, estimates, min(len(self.changes), 100), level=level)

    def together(
        self, function: Callable[[Values, bool], Numbers], estimates: pd.DataFrame, cells_a_set: int
    ) -> Intervals:
        """Return intervals, by quantity and period, for a function that takes many sets at once.

        Args:
            function: Takes the sets' parameters, and whether to be strict. For an irregular set it gives NaN in its
                first quantity, or if it is strict it raises an error with the reason.
            estimates: A row for each period and a column for each quantity.
            cells_a_set: The number of array cells that the function needs for one set.
        """

        names = list(estimates.columns)

        def values_of(batch: pd.DataFrame) -> Values:
            return self.kernel.parameter_sets(batch) | {SET_NUMBER: batch.index.to_numpy()[:, None]}

        @np.errstate(all="ignore")
        def evaluate(batch: pd.DataFrame) -> BatchResult:
            numbers = function(values_of(batch), False)
            first_quantity = next(iter(numbers.values()))
            is_irregular = np.any(np.isnan(first_quantity), axis=1)
            values = np.empty((len(names), len(estimates), len(batch)))
            for row, name in enumerate(names):
                values[row] = numbers[name].T
            reason = ""
            if is_irregular.any():
                reason = _reason_for_refusal(function, values_of(batch[is_irregular][:1]))
            return BatchResult(values.reshape(-1, len(batch)), is_irregular, reason)

        index = pd.MultiIndex.from_product([estimates.columns, estimates.index], names=["name", estimates.index.name])
        stacked_estimates = pd.Series(estimates.to_numpy(float).T.ravel(), index)
        sets_in_a_batch = 1 if cells_a_set > _CELLS_WORTH_A_BATCH else _CELLS_IN_A_BATCH // cells_a_set
        batch_count = math.ceil(len(self.changes) / sets_in_a_batch)
        return self.intervals(evaluate, stacked_estimates, batch_count)


def evaluate_each_set(function: Callable[[pd.Series], Array], quantity_count: int, batch: pd.DataFrame) -> BatchResult:
    """Call a function for each set of a batch in turn. A set for which it raises one of our errors is irregular."""
    values = np.full((quantity_count, len(batch)), np.nan)
    is_irregular = np.zeros(len(batch), bool)
    reason = ""
    for place, (_, parameters) in enumerate(batch.iterrows()):
        try:
            values[:, place] = function(parameters)
        except (InputError, SolveError) as error:
            is_irregular[place] = True
            reason = reason or str(error)
    return BatchResult(values, is_irregular, reason)


def sets_of(kernel: Kernel, uncertainty: Uncertainty) -> ParameterSets:
    """Return the sets for a system's intervals: steps for the delta method if it has only a covariance, or draws."""
    if not uncertainty:
        raise InputError("this system has no covariance or draws, and no ranges; estimate it, or use with_ranges")
    covariance = uncertainty.covariance
    if uncertainty.ranges or covariance is None:
        return ParameterSets(kernel, draw_parameters(kernel, uncertainty))
    estimate = kernel.parameters[covariance.columns]
    # A step in what must stay positive is relative, so that it cannot cross 0.
    steps = np.diag(_STEP * np.where(estimate.index.str.startswith(_MUST_BE_POSITIVE), estimate.abs(), 1.0))
    changes = pd.DataFrame(estimate.to_numpy() + np.vstack([steps, -steps]), columns=estimate.index)
    return ParameterSets(kernel, changes, covariance.to_numpy())


def sets_for_a_survey(kernel: Kernel, uncertainty: Uncertainty) -> ParameterSets:
    """Return draws, each of which goes with one replicate of a survey's weights. Certain parameters are repeated."""
    draws = draw_parameters(kernel, uncertainty) if uncertainty else pd.DataFrame(index=range(REPLICATE_COUNT))
    return ParameterSets(kernel, draws.reset_index(drop=True))


def draw_parameters(kernel: Kernel, uncertainty: Uncertainty) -> pd.DataFrame:
    """Return a row for each draw, and a column for each uncertain parameter. The seed is fixed, so results repeat."""
    rng = np.random.default_rng(0)
    estimate = uncertainty.without(uncertainty.ranges)
    if estimate.draws is not None:
        draws = estimate.draws.copy()
    elif estimate.covariance is not None:
        draws = _normal_draws(kernel.parameters[estimate.estimated], estimate.covariance, rng)
    else:
        draws = pd.DataFrame(index=range(_DRAW_COUNT))

    draws = pd.concat([draws, even_draws(uncertainty.ranges, len(draws), rng).set_axis(draws.index)], axis=1)

    # A normal distribution reaches below 0, where the system has no meaning.
    positive = [name for name in draws if name.startswith(_MUST_BE_POSITIVE)]
    return draws[(draws[positive] > 0).all(axis=1)]


def even_draws(ranges: Mapping[str, tuple[float, float]], count: int, rng: np.random.Generator) -> pd.DataFrame:
    """Draw by Latin hypercube sampling: each range is cut into equal parts, with one draw in the middle of each."""
    columns = {}
    for name, (lowest, highest) in sorted(ranges.items()):
        columns[name] = lowest + (highest - lowest) * (rng.permutation(count) + 0.5) / count
    return pd.DataFrame(columns, range(count))


def _normal_draws(mean: pd.Series, covariance: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Draw through the correlations, since the parameters' sizes differ by many orders of magnitude."""
    # The tiny addition spares a parameter with no variance a division by 0.
    deviation = np.sqrt(np.diag(covariance)) + 1e-150
    correlation = covariance.to_numpy() / np.outer(deviation, deviation)
    noise = rng.multivariate_normal(0 * deviation, correlation, _DRAW_COUNT, method="eigh", check_valid="ignore")
    return pd.DataFrame(mean.to_numpy() + deviation * noise, columns=mean.index)


def _in_this_process(evaluate: Evaluate, batches: Sequence[pd.DataFrame]) -> Iterator[BatchResult]:
    """Yield each batch's result as it is ready, so that only one is in memory beside the whole."""
    label = "Intervals" if len(batches) > _BATCHES_WORTH_A_PROGRESS_BAR else None
    with progress(label, sum(map(len, batches))) as advance:
        for batch in batches:
            yield evaluate(batch)
            advance(len(batch))


def _reason_for_refusal(function: Callable[[Values, bool], Numbers], parameters: Values) -> str:
    """Run an irregular set again, strictly, and return the message of the error that it raises."""
    try:
        function(parameters, True)
    except (InputError, SolveError) as error:
        return str(error)
    return ""
