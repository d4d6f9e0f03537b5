"""The prior: Gaussians cut off at the bounds, and the coordinates in which a chain meets no bound.

The free values are those of ``Space``: what is left to estimate after the restrictions, each divided by its scale.
Some parameters follow from them, since benchmark quantities cost the budget and trends have a weighted mean of 0.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from calibration.fitting.space import Space
from calibration.posterior.elasticity_priors import ElasticityPriors
from calibration.posterior.problem import kind_of
from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.common.errors import InputError

_PROPOSALS_PER_DRAW = 10


@dataclass(frozen=True, eq=False)
class Prior:
    """The prior of every parameter. Its means, and its weights of 1 over a standard deviation, are in ``space``."""

    space: Space
    in_logs: Array
    """True where the prior is for the parameter's log, (parameter,)."""
    floor: Array
    ceiling: Array
    """Each parameter's bounds, (parameter,). One that follows from the others has them as well."""
    elasticities: ElasticityPriors

    def cost(self, values: list[Term], log: Callable[[Term], Term]) -> Term:
        """Return minus the log density, up to a constant, for numbers, arrays and Pyomo expressions alike."""
        with_prior = np.flatnonzero(self.space.prior_weight).tolist()
        return sum(self._parameter_cost(i, values[i], log) for i in with_prior) + self.elasticities.cost(values)

    def on_one_side(self, place: int, is_above: bool) -> "Prior":
        """Return the same prior, cut off so that the free σ at this index stays above 1, or below it."""
        lower = self.space.lower.copy()
        upper = self.space.upper.copy()
        (lower if is_above else upper)[place] = 1.0
        return replace(self, space=replace(self.space, lower=lower, upper=upper))

    def _parameter_cost(self, index: int, value: Term, log: Callable[[Term], Term]) -> Term:
        """Return minus the log of one parameter's normal or log-normal density, up to a constant."""
        mean = float(self.space.prior_mean[index])
        weight = float(self.space.prior_weight[index])
        if self.in_logs[index]:
            return ((log(value) - mean) * weight) ** 2 / 2 + log(value) - mean
        return ((value - mean) * weight) ** 2 / 2

    @cached_property
    def _representatives(self) -> Array:
        """The index of the parameter that carries each free value's prior, (free,): its own, or one tied to it."""
        matrix = self.space.matrix
        has_prior = self.space.prior_weight > 0
        representatives = []
        for leader in self.space.leaders:
            if has_prior[leader]:
                representatives.append(leader)
            else:
                is_tied = (matrix == matrix[leader]).all(axis=1)
                representatives.append(np.flatnonzero(has_prior & is_tied)[0])
        return np.array(representatives)

    @cached_property
    def spread(self) -> Array:
        """Roughly the prior's standard deviation in each free value, (free,)."""
        space = self.space
        scale = np.where(self.in_logs[self._representatives], 1.0, space.scale)
        deviation = 1 / space.prior_weight[self._representatives] / scale
        return np.minimum(deviation, space.upper - space.lower)

    @cached_property
    def softness(self) -> Array:
        """How far from a bound the unbounded coordinates start to stretch, (free,)."""
        return self.spread / 6

    def bounded(self, position: Array) -> Array:
        """Return the free values at a position in the unbounded coordinates, (..., free).

        With softness s, free = lower + s·[softplus((position − lower)/s) − softplus((position − upper)/s)]. Away from
        the bounds the two are the same, so ridges in the density stay straight.
        """
        lower = self.space.lower
        upper = self.space.upper
        past_lower = np.logaddexp(0, (position - lower) / self.softness)
        past_upper = np.logaddexp(0, (position - upper) / self.softness)
        return np.minimum(lower + self.softness * (past_lower - past_upper), upper)

    def unbounded(self, free: Array) -> Array:
        """Return the position of some free values in the unbounded coordinates. This is the inverse of ``bounded``."""
        to_lower, to_upper = self._distances_to_bounds(free)
        return free + self.softness * (np.log(-np.expm1(-to_lower)) - np.log(-np.expm1(-to_upper)))

    def position_inside(self, free: Array) -> Array:
        """Return the position of free values that may lie on a bound by rounding, where ``unbounded`` is infinite."""
        margin = 1e-9 * self.softness
        return self.unbounded(np.clip(free, self.space.lower + margin, self.space.upper - margin))

    def _distances_to_bounds(self, free: Array) -> tuple[Array, Array]:
        """Return the distances to the lower and the upper bounds, in units of softness."""
        return (free - self.space.lower) / self.softness, (self.space.upper - free) / self.softness

    def stretch_cost(self, free: Array, log: Callable[[Array], Array], exp: Callable[[Array], Array]) -> Term:
        """Return −log ∂free/∂position, up to a constant, which the change of coordinates adds to the cost."""
        return -sum(log(1 - exp(-distance)).sum() for distance in self._distances_to_bounds(free))

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Draw parameter sets from the prior, (count, parameter), by importance resampling.

        Each free value is proposed from its own prior. The proposals are then weighted by the other priors, such as
        those of the parameters that follow from the free ones.
        """
        space = self.space
        values = space.values(self._propose_free(_PROPOSALS_PER_DRAW * count, rng))
        is_within_bounds = (values >= self.floor) & (values <= self.ceiling)
        values = values[is_within_bounds[:, space.is_free].all(axis=1)]
        if not len(values):
            raise InputError(
                "the priors and bounds leave no room for benchmark quantities that cost the budget, and trends with a "
                "spending-weighted mean of 0. Widen them, or fix one trend."
            )
        cost = np.zeros(len(values)) + self.elasticities.cost(list(values.T))
        for i in np.setdiff1d(np.flatnonzero(space.prior_weight), self._representatives):
            cost += self._parameter_cost(i, values[:, i], np.log)
        weight = np.exp(cost.min() - cost)
        return values[rng.choice(len(values), count, p=weight / weight.sum())]

    def _propose_free(self, count: int, rng: np.random.Generator) -> Array:
        """Draw each free value from its own truncated prior, (count, free)."""
        from scipy.special import log_ndtr, ndtri_exp

        space = self.space
        mean = space.prior_mean[self._representatives]
        deviation = 1 / space.prior_weight[self._representatives]
        in_logs = self.in_logs[self._representatives]
        bounds = np.array([space.lower, space.upper]) * space.scale
        bounds[:, in_logs] = np.log(bounds[:, in_logs])
        standard_lower, standard_upper = (bounds - mean) / deviation
        # The distribution function is inverted in its left tail, where it keeps its digits.
        sign = np.where(standard_lower > 0, -1.0, 1.0)
        log_left, log_right = log_ndtr(np.sort([sign * standard_lower, sign * standard_upper], axis=0))
        uniform = rng.random((count, len(mean)))
        standard = ndtri_exp(log_right + np.log1p(uniform * np.expm1(log_left - log_right)))
        proposals = mean + deviation * sign * standard
        proposals[:, in_logs] = np.exp(proposals[:, in_logs])
        return proposals / space.scale

    def table(self) -> pd.DataFrame:
        """Return each prior's mean, deviation and bounds. A kind whose parameters all have the same gets one row."""
        space = self.space
        has_prior = space.prior_weight > 0
        columns = {
            "mean": space.prior_mean,
            "deviation": 1 / np.where(has_prior, space.prior_weight, 1.0),
            "lower": self.floor,
            "upper": self.ceiling,
        }
        table = pd.DataFrame(columns, space.names)
        table.loc[self.in_logs, ["lower", "upper"]] = np.log(table.loc[self.in_logs, ["lower", "upper"]])
        table.index = table.index.where(~self.in_logs, "log " + table.index)
        parts = []
        for kind, rows in table[has_prior].groupby(kind_of, sort=False):
            are_alike = len(rows) > 1 and len(rows.drop_duplicates()) == 1
            parts.append(rows.iloc[:1].set_axis([kind]) if are_alike else rows)
        for name, (mean, deviation) in self.elasticities.by_name.items():
            parts.append(pd.DataFrame({"mean": mean, "deviation": deviation}, [name]))
        return pd.concat(parts)
