"""The parameter sets behind intervals: a posterior's draws, steps for the delta method, or draws from stated ranges."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError, listing
from cge.common.progress import progress
from cge.demand.kernel import Kernel, Values
from cge.results.intervals import checked_level, delta_method, from_draws

Numbers: TypeAlias = dict[str, Array]
"""Each of a result's numbers by name, as (set, period)."""
Intervals: TypeAlias = tuple[pd.DataFrame, tuple[str, ...]]
"""The table, and its warnings."""
_DRAWS = 1000
_CELLS = 300_000
_POSITIVE = ("quantity.", "income_effect.")


@dataclass(frozen=True, eq=False)
class Uncertainty:
    covariance: pd.DataFrame | None = None
    """Of an estimate's free parameters."""
    draws: pd.DataFrame | None = None
    """Of a posterior's free parameters, a row each."""
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Of assumed parameters. A range takes the place of that parameter's estimate."""

    def __bool__(self) -> bool:
        return self.covariance is not None or self.draws is not None or bool(self.ranges)

    @property
    def estimated(self) -> list[str]:
        table = self.draws if self.draws is not None else self.covariance
        return [] if table is None else list(table.columns)

    def without(self, names: Iterable[str]) -> "Uncertainty":
        """These are taken as certain. The others vary as they did."""
        gone = set(names)
        left = [name for name in self.estimated if name not in gone]
        return Uncertainty(
            covariance=self.covariance.loc[left, left] if left and self.covariance is not None else None,
            draws=self.draws[left] if left and self.draws is not None else None,
            ranges={name: ends for name, ends in self.ranges.items() if name not in gone},
        )

    def scaled(self, factors: Mapping[str, float]) -> "Uncertainty":
        """With these parameters in other units."""
        size = np.array([factors.get(name, 1.0) for name in self.estimated])
        ranges = {
            name: (low * factors.get(name, 1), high * factors.get(name, 1)) for name, (low, high) in self.ranges.items()
        }
        return Uncertainty(
            covariance=None if self.covariance is None else self.covariance * np.outer(size, size),
            draws=None if self.draws is None else self.draws * size,
            ranges=ranges,
        )

    def source(self) -> str:
        """Where the intervals come from, for a reader."""
        if not self:
            return "None: the model has no draws, covariance or ranges, so its parameters are taken as certain."
        parts = []
        if self.draws is not None:
            parts.append(f"{len(self.draws):,} draws of the posterior")
        elif self.covariance is not None:
            method = "normal draws, in place of the delta method, from {}" if self.ranges else "{}, by the delta method"
            parts.append(method.format("the estimate's covariance"))
        if not self.ranges:
            return f"95%, from {parts[0]}. They cover the estimated parameters only."
        spans = listing((f"{name} from {low:g} to {high:g}" for name, (low, high) in self.ranges.items()), 8)
        parts.append(f"even draws of {spans}")
        return f"The middle 95% of the results for {' and '.join(parts)}. Those ranges are assumed, not estimated."


def drawn(kernel: Kernel, uncertainty: Uncertainty) -> pd.DataFrame:
    """With a fixed seed, so that a result can be repeated. Each range is cut into equal parts, with a draw in each."""
    rng, estimate = np.random.default_rng(0), uncertainty.without(uncertainty.ranges)
    if estimate.draws is not None:
        draws = estimate.draws.copy()
    elif estimate.covariance is not None:
        names = estimate.estimated
        size = np.sqrt(np.diag(estimate.covariance)) + 1e-150
        scaled = estimate.covariance.to_numpy() / np.outer(size, size)
        noise = rng.multivariate_normal(0 * size, scaled, _DRAWS, method="eigh", check_valid="ignore")
        draws = pd.DataFrame(kernel.parameters[names].to_numpy() + size * noise, columns=names)
    else:
        draws = pd.DataFrame(index=range(_DRAWS))
    count = len(draws)
    even = {
        name: low + (high - low) * (rng.permutation(count) + 0.5) / count
        for name, (low, high) in sorted(uncertainty.ranges.items())
    }
    draws = pd.concat([draws, pd.DataFrame(even, draws.index)], axis=1)
    # A normal distribution reaches below 0, where the system has no meaning.
    return draws[(draws[[name for name in draws if name.startswith(_POSITIVE)]] > 0).all(axis=1)]


@dataclass(frozen=True, eq=False)
class Sets:
    """A row of ``changes`` for each set, and the way from a result's values in those sets to its intervals."""

    kernel: Kernel
    changes: pd.DataFrame
    covariance: Array | None = None
    """With it, the sets are a step up in each parameter, and then a step down."""

    def intervals(self, centre: pd.Series, values: Array, irregular: Array, reason: str, level: float) -> Intervals:
        """``values`` are (number, set)."""
        if self.covariance is None:
            return from_draws(centre, values, irregular, reason, level)
        (up, down), (high, low) = np.hsplit(values, 2), np.vsplit(self.changes.to_numpy(), 2)
        table = delta_method(centre, (up - down) / np.diag(high - low), self.covariance, level)
        if table.empty:
            raise InputError(f"no interval can be given: a small step from the estimate, {reason}")
        return table, ()

    def one_at_a_time(self, function: Callable[[dict[str, float]], pd.Series], level: float) -> Intervals:
        """For any function of changed parameters."""
        checked_level(level)
        centre, reason = function({}), ""
        values, irregular = np.full((len(centre), len(self.changes)), np.nan), np.zeros(len(self.changes), bool)
        with progress("Intervals", len(self.changes)) as advance:
            for number, changes in enumerate(self.changes.to_dict("records")):
                try:
                    values[:, number] = function(changes).reindex(centre.index).to_numpy(float)
                except (InputError, SolveError) as error:
                    irregular[number], reason = True, reason or str(error)
                advance(1)
        return self.intervals(centre, values, irregular, reason, level)

    def together(self, function: Callable[[Values, bool], Numbers], centre: pd.DataFrame, size: int) -> Intervals:
        """For a function of many sets at once, which gives NaN in the first of its numbers where a set is irregular.

        When its second argument is True it must raise the reason instead. ``centre`` has a row for each period and
        a column for each number, and ``size`` is the number of cells that a set's arrays take.
        """
        count, step = len(self.changes), max(1, _CELLS // size)
        values, irregular = np.empty((*centre.T.shape, count)), np.zeros(count, bool)
        with progress("Intervals" if count > 20 * step else None, count) as advance, np.errstate(all="ignore"):
            for start in range(0, count, step):
                part = slice(start, start + step)
                numbers = function(self.kernel.in_sets(self.changes[part]), False)
                irregular[part] = np.isnan(next(iter(numbers.values()))).any(axis=1)
                for row, name in enumerate(centre):
                    values[row, :, part] = numbers[name].T
                advance(len(irregular[part]))
            reason = _reason(function, self.kernel.in_sets(self.changes[irregular][:1])) if irregular.any() else ""
        index = pd.MultiIndex.from_product([centre.columns, centre.index], names=["name", centre.index.name])
        flat = pd.Series(centre.to_numpy(float).T.ravel(), index)
        values, known = values.reshape(len(flat), count), flat.notna().to_numpy()
        return self.intervals(flat[known], values if known.all() else values[known], irregular, reason, 0.95)


def _reason(function: Callable[[Values, bool], Numbers], values: Values) -> str:
    try:
        function(values, True)
    except (InputError, SolveError) as error:
        return str(error)
    return ""


def sets_of(kernel: Kernel, uncertainty: Uncertainty) -> Sets:
    centre, covariance = kernel.parameters, uncertainty.covariance
    if not uncertainty:
        raise InputError("this system has no covariance or draws, and no ranges; estimate it, or use with_ranges")
    if uncertainty.ranges or covariance is None:
        return Sets(kernel, drawn(kernel, uncertainty))
    at = centre[covariance.columns]
    steps = np.diag(1e-6 * np.where(at.index.str.startswith(_POSITIVE), at.abs(), 1.0))
    changes = pd.DataFrame(at.to_numpy() + np.vstack([steps, -steps]), columns=at.index)
    return Sets(kernel, changes, covariance.to_numpy())
