"""The prior: Gaussians cut off at the bounds, and the coordinates in which a chain meets no bound."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from calibration.fitting.space import Space
from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.common.errors import InputError

_PROPOSALS = 10


@dataclass(frozen=True, eq=False)
class Prior:
    space: Space
    in_logs: Array
    """Where the prior is for the parameter's log."""
    floor: Array
    ceiling: Array
    """Each parameter's bounds. One that follows from the others has them as well."""

    def cost(self, values: list[Term], log: Callable[[Term], Term]) -> Term:
        """Minus the log density, up to a constant, for numbers, arrays and Pyomo expressions alike."""
        return sum(self._own_cost(i, values[i], log) for i in np.flatnonzero(self.space.prior_weight).tolist())

    def _own_cost(self, i: int, value: Term, log: Callable[[Term], Term]) -> Term:
        mean, weight = float(self.space.prior_mean[i]), float(self.space.prior_weight[i])
        if self.in_logs[i]:
            return ((log(value) - mean) * weight) ** 2 / 2 + log(value) - mean
        return ((value - mean) * weight) ** 2 / 2

    @cached_property
    def _carriers(self) -> Array:
        """For each free value, a parameter that is that value alone and has a prior."""
        matrix, leaders = self.space.matrix, self.space.leaders
        has = self.space.prior_weight > 0
        same = [np.flatnonzero(has & (matrix == matrix[i]).all(axis=1)) for i in leaders]
        return np.array([i if has[i] else others[0] for i, others in zip(leaders, same, strict=True)])

    @cached_property
    def spread(self) -> Array:
        """Roughly the prior's deviation in each free value."""
        own, space = self._carriers, self.space
        deviation = 1 / space.prior_weight[own] / np.where(self.in_logs[own], 1.0, space.scale)
        return np.minimum(deviation, space.upper - space.lower)

    @cached_property
    def softness(self) -> Array:
        """How far from a bound the unbounded coordinates start to stretch."""
        return self.spread / 6

    def bounded(self, position: Array) -> Array:
        """The free values at a position. Away from the bounds they are the same, so ridges stay straight."""
        lower, upper, soft = self.space.lower, self.space.upper, self.softness
        rise = np.logaddexp(0, (position - lower) / soft) - np.logaddexp(0, (position - upper) / soft)
        return np.minimum(lower + soft * rise, upper)

    def unbounded(self, free: Array) -> Array:
        return free + self.softness * np.subtract(*(np.log(-np.expm1(-gap)) for gap in self.room(free)))

    def room(self, free: Array) -> tuple[Array, Array]:
        """The distances to the lower and the upper bounds, in units of softness."""
        return (free - self.space.lower) / self.softness, (self.space.upper - free) / self.softness

    def stretch_cost(self, free: Array, log: Callable[[Array], Array], exp: Callable[[Array], Array]) -> Term:
        """−log ∂free/∂position, up to a constant."""
        return -sum(log(1 - exp(-gap)).sum() for gap in self.room(free))

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Parameter sets from the prior. Each free value comes from its own, and they are resampled for the rest."""
        from scipy.stats import truncnorm

        space, own = self.space, self._carriers
        mean, deviation, in_logs = space.prior_mean[own], 1 / space.prior_weight[own], self.in_logs[own]
        ends = np.array([space.lower, space.upper]) * space.scale
        ends[:, in_logs] = np.log(ends[:, in_logs])
        drawn = truncnorm(*(ends - mean) / deviation, mean, deviation).rvs((_PROPOSALS * count, len(own)), rng)
        drawn[:, in_logs] = np.exp(drawn[:, in_logs])
        values = space.values(drawn / space.scale)
        values = values[((values >= self.floor) & (values <= self.ceiling))[:, space.is_free].all(axis=1)]
        if not len(values):
            raise InputError(
                "the priors and bounds leave no room for benchmark quantities that cost the budget, and trends with a "
                "spending-weighted mean of 0. Widen them, or fix one trend."
            )
        rest = np.setdiff1d(np.flatnonzero(space.prior_weight), own)
        cost = sum((self._own_cost(i, values[:, i], np.log) for i in rest), np.zeros(len(values)))
        weight = np.exp(cost.min() - cost)
        return values[rng.choice(len(values), count, p=weight / weight.sum())]

    def table(self) -> pd.DataFrame:
        """One row for each prior; a kind whose parameters all have the same has one row."""
        space, counted = self.space, self.space.prior_weight > 0
        columns = {"mean": space.prior_mean, "deviation": 1 / np.where(counted, space.prior_weight, 1.0)}
        table = pd.DataFrame(columns | {"lower": self.floor, "upper": self.ceiling}, space.names)
        table.loc[self.in_logs, ["lower", "upper"]] = np.log(table.loc[self.in_logs, ["lower", "upper"]])
        table.index = table.index.where(~self.in_logs, "log " + table.index)
        parts = []
        for kind, rows in table[counted].groupby(lambda name: name.partition(".")[0], sort=False):
            alike = len(rows) > 1 and len(rows.drop_duplicates()) == 1
            parts.append(rows.iloc[:1].set_axis([kind]) if alike else rows)
        return pd.concat(parts)
