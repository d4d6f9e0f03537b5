"""What every agent buys and sells at given prices, all trees at once: the fast twin of ``cge.programs.nests``."""

from dataclasses import dataclass

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.equilibrium.network import Network, Values
from cge.solver.slopes import Sloped, stacked, summed

_FLOOR = 1e-30
_NEAR_COBB_DOUGLAS = 0.05


@dataclass(frozen=True, eq=False)
class _Children:
    """Leaves, or the nests at one depth, and their part in their parents' prices."""

    parent: Array
    weight: Array
    curved: Array
    """Those whose parent has a sigma other than 0."""
    sigma: Array

    def sums(self, price: Array, count: int) -> Array:
        """Σ θ·π^(1−σ), less 1 near σ = 1."""
        powers, (rho, near) = price.copy(), _rho(self.sigma)
        exponent = rho * np.log(np.maximum(price[self.curved], _FLOOR))
        powers[self.curved] = np.where(near, np.expm1(exponent), np.exp(exponent))
        return np.bincount(self.parent, self.weight * powers, count)

    def quantities(self, price: Array, nest_price: Array, nest_quantity: Array) -> Array:
        quantity, above = nest_quantity[self.parent], nest_price[self.parent[self.curved]]
        quantity[self.curved] *= (above / np.maximum(price[self.curved], _FLOOR)) ** self.sigma
        return quantity


def _rho(sigma: Array) -> tuple[Array, Array]:
    return np.where(sigma == 1, 1e-100, 1 - sigma), np.abs(1 - sigma) < _NEAR_COBB_DOUGLAS


class Trade:
    """A flow is level·q·φ·x·k, with a consumer's minimum on top. k is 1 over the efficiency, or the productivity."""

    def __init__(self, network: Network, values: Values) -> None:
        self.forest = forest = network.forest
        self.values, own, count = values, forest.consumed, len(forest.sigma)
        self._sectors, self._consumer = len(network.sectors), forest.agent[own] - len(network.sectors)
        cost = forest.quantity[own] * forest.reference[own]
        before, after = (np.bincount(self._consumer, each)[self._consumer] for each in (cost, cost * values.taste))
        self.consumed = forest.quantity[own] * values.taste * before / after
        """The consumers' benchmark quantities under their tastes. These cost what the benchmark's do."""
        self._above = np.concatenate([forest.quantity[: own.start], self.consumed * values.income_effect])
        self._factor = np.where(forest.sign > 0, 1 / values.efficiency, values.efficiency)
        self._factor[own] *= np.exp(-values.trend * values.time[self._consumer])
        self._leaf_value = self._above * forest.reference
        self._value = np.bincount(forest.parent, self._leaf_value, count)
        for tier in forest.tiers[:0:-1]:
            self._value += np.bincount(forest.nest_parent[tier], self._value[tier], count)
        self.leaves = self._children(forest.parent, self._leaf_value)
        self._nests = [self._children(forest.nest_parent[tier], self._value[tier]) for tier in forest.tiers[1:]]
        self.needs_log_utility = bool(values.minimum_slope.any() or values.utility_efficiency.any())
        self.nest_slopes: Sloped | None = None
        """After a call with ``Sloped`` values: the nests' prices, which the flows' slopes take as further variables."""
        self._first_nest = network.size

    def _children(self, parent: Array, value: Array) -> _Children:
        curved = np.flatnonzero((self.values.sigma != 0)[parent])
        return _Children(parent, value / self._value[parent], curved, self.values.sigma[parent[curved]])

    def _through_trees(self, price: Array) -> tuple[Array, Array, Array]:
        """Each nest's price and quantity, and each leaf's quantity, as indices for one unit of the root."""
        tiers, sigma = self.forest.tiers, self.values.sigma
        nest_price, nest_quantity = self.leaves.sums(price, len(sigma)), np.ones(len(sigma))
        for depth, tier in reversed(list(enumerate(tiers))):
            curved = tier[sigma[tier] != 0]
            (rho, near), sums = _rho(sigma[curved]), nest_price[curved]
            nest_price[curved] = np.exp(np.where(near, np.log1p(sums), np.log(sums)) / rho)
            if depth:
                nest_price += self._nests[depth - 1].sums(nest_price[tier], len(sigma))
        for tier, children in zip(tiers[1:], self._nests, strict=True):
            nest_quantity[tier] = children.quantities(nest_price[tier], nest_price, nest_quantity)
        return nest_price, nest_quantity, self.leaves.quantities(price, nest_price, nest_quantity)

    def _with_slopes(self, price: Sloped) -> tuple[Sloped, Sloped]:
        """d log x = Σ (σₙ − σ of n's parent)·d log πₙ over the leaf and the nests above it. dπₙ is Shephard's lemma."""
        forest, sigma, (leaf, nest) = self.forest, self.values.sigma, self.forest.ancestry
        nest_price, nest_quantity, quantity = self._through_trees(price.value)
        share = np.nan_to_num(self._leaf_value[leaf] / self._value[nest] * quantity[leaf] / nest_quantity[nest])
        self.nest_slopes = summed(price[leaf] * share, nest, len(sigma))
        step = (sigma - np.where(forest.nest_parent < 0, 0.0, sigma[forest.nest_parent])) / np.maximum(
            nest_price, _FLOOR
        )
        own = price.chained(quantity, -quantity * sigma[forest.parent] / np.maximum(price.value, _FLOOR))
        kept = step[nest] != 0
        above = Sloped(0 * quantity, leaf[kept], self._first_nest + nest[kept], (quantity[leaf] * step[nest])[kept])
        return Sloped.variables(nest_price, self._first_nest), own + above

    def __call__(self, faced: Term, activity: Term, utility: Term) -> tuple[Term, Term]:
        """Each leaf's flow, and each sector's cost less revenue for one unit of activity."""
        forest, values = self.forest, self.values
        factor, minimum = self._factor, self.consumed * (1 - values.income_effect)
        if self.needs_log_utility:
            level = utility[self._consumer]
            plain = np.maximum(level.value if isinstance(level, Sloped) else level, _FLOOR)
            log, power = np.log(plain), plain**-values.utility_efficiency
            if isinstance(level, Sloped):
                log, power = (
                    level.chained(log, 1 / plain),
                    level.chained(power, -values.utility_efficiency * power / plain),
                )
            factor = (self._padded(power - 1.0) + 1.0) * factor
            minimum = log * (self.consumed * values.minimum_slope) + minimum
        price = faced * factor / forest.reference
        nest_price, quantity = (
            self._with_slopes(price) if isinstance(price, Sloped) else self._through_trees(price)[::2]
        )
        flow = stacked(activity, utility)[forest.agent] * (quantity * factor * self._above)
        inputs, outputs = (forest.roots[first : 2 * self._sectors : 2] for first in (0, 1))
        margin = nest_price[inputs] * self._value[inputs] - nest_price[outputs] * self._value[outputs]
        return flow + self._padded(minimum), margin

    def _padded(self, consumed: Term) -> Term:
        """With 0 for the sectors' leaves."""
        return summed(consumed, np.arange(self.forest.consumed.start, self.forest.count), self.forest.count)
