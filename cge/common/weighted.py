"""Statistics of a weighted sample. None changes if an observation is split in two, each with half its weight.

Values have the axes (observation, period), and weights have one number for each observation.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cge.common.arrays import Array

# A cumulative share of the weight that misses a level by less than this misses it by rounding alone.
_ROUNDING = 1e-11


class Members(NamedTuple):
    """The observations in a class, such as a decile: their positions, and the fraction of each that belongs to it."""

    positions: Array
    fractions: Array


def weighted_quantiles(values: Array, weight: Array, levels: Sequence[float]) -> Array:
    """Return, as (level, period), the smallest value with at least each level's share of the weight at or below it."""
    wanted = (np.asarray(levels) - _ROUNDING) * weight.sum()
    quantiles = np.empty((len(levels), values.shape[1]))
    for period, in_period in enumerate(values.T):
        order = in_period.argsort()
        quantiles[:, period] = in_period[order[weight[order].cumsum().searchsorted(wanted)]]
    return quantiles


def gini(values: Array, weight: Array) -> Array:
    """Return each period's Gini coefficient: the mean absolute difference between two values, over twice their mean.

    It is NaN where that mean is not above 0, since it then has no meaning.
    """
    order = values.argsort(axis=0)
    share = weight[order] / weight.sum()
    amount = share * np.take_along_axis(values, order, axis=0)
    share_below = share.cumsum(axis=0) - share
    share_above = 1 - share_below - share
    mean = amount.sum(axis=0)
    return np.asarray((amount * (share_below - share_above)).sum(axis=0) / np.where(mean > 0, mean, np.nan))


def effective_size(weight: Array) -> float:
    """Return Kish's effective sample size: the number of equal weights that would give as precise a mean."""
    return float(weight.sum() ** 2 / (weight @ weight))


class Ranking:
    """Observations in the order of one value, which can be cut into classes of equal weight under any weights.

    An observation that lies across a boundary belongs in part to each side. Observations with the same value are
    shared alike, so their order in the data plays no part. One whose value is NaN is in no class.
    """

    def __init__(self, values: Array, class_count: int) -> None:
        self._class_count = class_count
        self._known = np.flatnonzero(~np.isnan(values))
        _, self._rank = np.unique(values[self._known], return_inverse=True)
        order = self._rank.argsort(kind="stable")
        self._order = self._known[order]
        self._sorted_rank = self._rank[order]

    def classes(self, weight: Array) -> list[Members]:
        """Return the members of each class, from the lowest values to the highest."""
        weight = weight[self._known]
        # The cumulative weight is rescaled to run from 0 to the number of classes. Each distinct value takes up a
        # part of that range, from its start to its end.
        length = np.bincount(self._rank, weight) * (self._class_count / weight.sum())
        end = length.cumsum()
        start = end - length
        classes = []
        for number in range(self._class_count):
            lowest_rank = end.searchsorted(number + _ROUNDING)
            highest_rank = end.searchsorted(number + 1 - _ROUNDING)
            first, last = self._sorted_rank.searchsorted([lowest_rank, highest_rank + 1])
            ranks = self._sorted_rank[first:last]
            overlap = np.minimum(end[ranks], number + 1) - np.maximum(start[ranks], number)
            classes.append(Members(self._order[first:last], overlap / length[ranks]))
        return classes
