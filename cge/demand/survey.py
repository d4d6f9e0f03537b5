"""A survey's households: how they are ranked and classed, and how their weights vary from one sample to another.

A class is a part of the households that results are given for. The main classes are "decile 1" to "decile 10", each
with a tenth of the households. They are ranked by equivalised income, or by equivalised spending if the survey has no
income. The other classes are named by a column and a value, as "area: rural" and "spending: decile 1" are.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import check_names
from cge.common.weighted import Members, Ranking, effective_size, weighted_quantiles
from cge.demand.groups import CLUSTER, EQUIVALENCE_SCALE, Groups, plain_name, whole_budget
from cge.presentation.quantities import DECILES

# A column of numbers with more distinct values than this is cut into quintiles.
_MOST_NUMBERED_CLASSES = 12
_MOST_NAMED_CLASSES = 60
_QUINTILES = tuple(f"quintile {number}" for number in range(1, 6))
_NOT_STATED = "not stated"


class Survey:
    """The households of a survey. Every array has one number for each.

    Attributes:
        groups: The survey's rows, with the model's goods.
        weight: The number of households that each stands for.
        persons: The persons in each, taken as 1 if the survey does not say.
        equivalent_adults: The survey's own equivalence scale, or else the square root of the persons.
        budget: All spending in the benchmark.
        income: Disposable income in the benchmark; None if the survey has none.
        unused_columns: The characteristics that have too many different texts to be classes.
        quintile_limits: For each characteristic that is cut into quintiles, the four values that divide them.
    """

    def __init__(self, groups: Groups) -> None:
        self.groups = groups
        self.weight = groups.households.to_numpy()
        self.persons = np.ones(len(self.weight)) if groups.persons is None else groups.persons.to_numpy()
        self.budget = whole_budget(groups).to_numpy()
        self.income = None if groups.income is None else groups.income.to_numpy()
        self._columns = {} if groups.characteristics is None else dict(groups.characteristics.items())
        self.equivalent_adults = np.sqrt(self.persons)
        if EQUIVALENCE_SCALE in self._columns:
            self.equivalent_adults = self._columns[EQUIVALENCE_SCALE].to_numpy(float)

        self._rankings: dict[tuple[str, ...], Ranking] = {}
        self._rank_by(self.budget if self.income is None else self.income, DECILES)
        if self.income is not None:
            self._rank_by(self.budget, [f"spending: {decile}" for decile in DECILES])
        self._fixed_classes: dict[str, Members] = {}
        self.unused_columns: list[str] = []
        self.quintile_limits: dict[str, Array] = {}
        for name, column in self._columns.items():
            if name not in (EQUIVALENCE_SCALE, CLUSTER):
                self._add_classes(name, column)

    def _rank_by(self, amount: Array, names: Sequence[str]) -> None:
        # Amounts that differ only by the rounding in their sums are ties.
        equivalised = (amount / self.equivalent_adults).astype(np.float32)
        self._rankings[tuple(names)] = Ranking(equivalised, len(names))

    def _add_classes(self, name: str, column: pd.Series) -> None:
        """Add a class for each value in a column, or five classes if it has many numbers."""
        is_numeric = column.dtype.kind in "fiu"
        is_stated = column.notna().to_numpy()
        if is_numeric and column.nunique() > _MOST_NUMBERED_CLASSES:
            numbers = column.to_numpy(float, na_value=np.nan)
            names = tuple(f"{name}: {quintile}" for quintile in _QUINTILES)
            self._rankings[names] = Ranking(numbers, len(names))
            limits = weighted_quantiles(numbers[is_stated, None], self.weight[is_stated], (0.2, 0.4, 0.6, 0.8))
            self.quintile_limits[name] = limits.ravel()
            self._add_fixed_class(f"{name}: {_NOT_STATED}", ~is_stated)
            return
        codes, values = pd.factorize(column if is_numeric else column.astype("string"), sort=True)
        # A column such as a name would give single households away.
        if len(values) > min(_MOST_NAMED_CLASSES, max(2, len(column) / 2)):
            self.unused_columns.append(name)
            return
        for code, value in enumerate(values):
            self._add_fixed_class(f"{name}: {value:.15g}" if is_numeric else f"{name}: {value}", codes == code)
        self._add_fixed_class(f"{name}: {_NOT_STATED}", ~is_stated)

    def _add_fixed_class(self, name: str, is_member: Array) -> None:
        if is_member.any():
            self._fixed_classes[name] = Members(np.flatnonzero(is_member), np.ones(is_member.sum()))

    def classes(self, weight: Array) -> dict[str, Members]:
        """Return the members of every class under these weights, with the main deciles first."""
        classes: dict[str, Members] = {}
        for names, ranking in self._rankings.items():
            classes |= dict(zip(names, ranking.classes(weight), strict=True))
        return classes | self._fixed_classes

    @cached_property
    def _observation(self) -> Array:
        """The number of the independent observation that each household belongs to.

        That is its cluster, if the survey names those. Otherwise, rows with the same amounts count as one observation,
        so that neither the order of the rows nor the splitting of one changes an interval.
        """
        if CLUSTER in self._columns:
            return np.unique(self._columns[CLUSTER].astype(str).to_numpy(str), return_inverse=True)[1]
        amounts = [self.groups.spending.to_numpy(), self.persons, self.budget if self.income is None else self.income]
        return np.unique(np.column_stack(amounts).astype(np.float32), axis=0, return_inverse=True)[1].ravel()

    @property
    def observation_count(self) -> int:
        """The number of independent observations."""
        return int(self._observation.max()) + 1

    def effective_observations(self, members: Members | None = None) -> float:
        """Return how many independent observations of equal weight a class, or the whole survey, is worth."""
        if members is None:
            return effective_size(np.bincount(self._observation, self.weight))
        weight = self.weight[members.positions] * members.fractions
        return effective_size(np.bincount(self._observation[members.positions], weight))

    def resampled_weights(self, replicate: int) -> Array:
        """Return the weights in one replicate of Rubin's Bayesian bootstrap, which has the same total as the survey.

        Each observation's weight is multiplied by an exponential draw, whose mean and variance are 1.
        """
        factors = np.random.default_rng([1, replicate]).standard_exponential(self.observation_count)
        weight = self.weight * factors[self._observation]
        return weight * (self.weight.sum() / weight.sum())


def class_name(stated: str, known: Sequence[str], what: str) -> str:
    """Return the group or the class that a user's name stands for, whatever its capitals. ``what`` is for the error."""
    spelling = {plain_name(name): name for name in known}
    name = stated if stated in known else spelling.get(plain_name(stated), stated)
    check_names([name], known, what)
    return name


def refund_weights(groups: Groups, survey: Survey | None, weight: Array, recipients: Sequence[str]) -> Array:
    """Return 1 for each row that a targeted refund goes to, and 0 for the others.

    A survey's household that lies only in part in the chosen deciles gets that part. One that is in several of the
    classes is paid once.
    """
    what = "group in refund_to:"
    if survey is None:
        names = list(groups.spending.index)
        return np.isin(names, [class_name(name, names, what) for name in recipients]).astype(float)
    classes = survey.classes(weight)
    # The classes of one column do not overlap, so a household's fractions in them add up. Those of different columns
    # do overlap, so the largest fraction counts.
    by_column: dict[str, Array] = {}
    for name in {class_name(name, list(classes), what) for name in recipients}:
        column, _, _ = name.rpartition(": ")
        fractions = by_column.setdefault(column, np.zeros(len(weight)))
        fractions[classes[name].positions] += classes[name].fractions
    return np.max(list(by_column.values()), axis=0)
