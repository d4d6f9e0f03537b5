"""The price and quantity indices of all agents' CES trees at once.

The trees are in calibrated share form. With prices π and quantities x as indices that are 1 in the benchmark, and with
the benchmark value shares θ, a nest n and its children c have

    πₙ = (Σ θ·π_c^(1−σ))^(1/(1−σ))        x_c = xₙ·(πₙ/π_c)^σ
"""

from typing import NamedTuple

import numpy as np

from cge.common.arrays import Array
from cge.equilibrium.model.network import EconomyValues, Network

FLOOR = 1e-30
"""Stands for 0 in logs and in divisions."""
# Where σ is this near 1, expm1 and log1p keep the digits that exp and log would lose.
_NEAR_COBB_DOUGLAS = 0.05


class _Exponents:
    """The exponents ρ = 1 − σ of some CES functions, with the two powers that a price index needs.

    Near Cobb-Douglas the powers are all close to 1, so 1 is taken from each, which keeps their digits.
    """

    def __init__(self, sigma: Array) -> None:
        # ρ is kept off 0, so that Cobb-Douglas needs no formula of its own.
        self._rho = np.where(sigma == 1, 1e-100, 1 - sigma)
        self._near_cobb_douglas = np.flatnonzero(np.abs(1 - sigma) < _NEAR_COBB_DOUGLAS)

    def power(self, price: Array) -> Array:
        """Return π^ρ, less 1 near Cobb-Douglas."""
        log_power = self._rho * np.log(np.maximum(price, FLOOR))
        power = np.exp(log_power)
        if len(self._near_cobb_douglas):
            power[self._near_cobb_douglas] = np.expm1(log_power[self._near_cobb_douglas])
        return power

    def root(self, sums: Array) -> Array:
        """Return the price whose ``power`` is each of these sums."""
        log_sums = np.log(sums)
        if len(self._near_cobb_douglas):
            log_sums[self._near_cobb_douglas] = np.log1p(sums[self._near_cobb_douglas])
        return np.exp(log_sums / self._rho)


class _Children:
    """The leaves, or the nests at one depth, as children of their parents.

    Attributes:
        substitutable: The children whose parent has a σ other than 0.
    """

    def __init__(self, parent: Array, weight: Array, sigma: Array) -> None:
        """Take the nest above each child, each child's share θ of that nest's benchmark value, and every nest's σ."""
        self._parent = parent
        self._weight = weight
        self._nest_count = len(sigma)
        self.substitutable = np.flatnonzero((sigma != 0)[parent])
        self._substituting_parent = parent[self.substitutable]
        self._sigma = sigma[self._substituting_parent]
        self._exponents = _Exponents(self._sigma)

    def sum_price_powers(self, price: Array) -> Array:
        """Return Σ θ·π^(1−σ) over these children for each nest."""
        powers = price.copy()
        powers[self.substitutable] = self._exponents.power(price[self.substitutable])
        return np.bincount(self._parent, self._weight * powers, self._nest_count)

    def quantities(self, price: Array, nest_price: Array, nest_quantity: Array) -> Array:
        """Return each child's quantity index, xₙ·(πₙ/π)^σ."""
        quantity = nest_quantity[self._parent]
        parent_price = nest_price[self._substituting_parent]
        quantity[self.substitutable] *= (parent_price / np.maximum(price[self.substitutable], FLOOR)) ** self._sigma
        return quantity


class Indices(NamedTuple):
    """Prices and quantities relative to the benchmark, for one unit of each root."""

    nest_price: Array
    nest_quantity: Array
    leaf_quantity: Array


class Trees:
    """The agents' trees with their benchmark value shares. They depend only on σ, tastes and income effects.

    Attributes:
        benchmark_demand: The consumers' benchmark quantities under their tastes. These cost what the stated ones do.
        above_minimum: The benchmark quantity above any minimum, at each leaf.
        leaf_value: The benchmark value of that quantity.
        nest_value: The benchmark value of each nest.
        substitutable_leaves: The leaves in nests whose σ is not 0.
    """

    def __init__(self, network: Network, values: EconomyValues) -> None:
        forest = network.forest
        consumed = forest.consumer_leaves
        consumer = network.consumer_of_leaf
        self._forest = forest
        self._sigma = values.sigma
        self._taste = values.taste
        self._income_effect = values.income_effect

        cost = forest.benchmark_value[consumed]
        budget = np.bincount(consumer, cost)[consumer]
        budget_with_tastes = np.bincount(consumer, cost * values.taste)[consumer]
        self.benchmark_demand = forest.quantity[consumed] * values.taste * budget / budget_with_tastes
        sector_quantity = forest.quantity[: consumed.start]
        self.above_minimum = np.concatenate([sector_quantity, self.benchmark_demand * values.income_effect])

        # The benchmark values, added up from the leaves to the roots.
        n_nests = len(forest.sigma)
        lower_tiers = forest.tiers[1:]
        self.leaf_value = self.above_minimum * forest.reference_price
        self.nest_value = np.bincount(forest.parent, self.leaf_value, n_nests)
        for tier in reversed(lower_tiers):
            self.nest_value += np.bincount(forest.nest_parent[tier], self.nest_value[tier], n_nests)

        self._leaves = self._as_children(forest.parent, self.leaf_value)
        self._lower_nests = [self._as_children(forest.nest_parent[tier], self.nest_value[tier]) for tier in lower_tiers]
        self.substitutable_leaves = self._leaves.substitutable
        self._ces_nests = [tier[values.sigma[tier] != 0] for tier in forest.tiers]
        self._nest_exponents = [_Exponents(values.sigma[nests]) for nests in self._ces_nests]

    def _as_children(self, parent: Array, value: Array) -> _Children:
        return _Children(parent, value / self.nest_value[parent], self._sigma)

    def hold_under(self, values: EconomyValues) -> bool:
        """Return whether other values have the very same arrays for these trees, as the years of a projection do."""
        return (
            self._sigma is values.sigma and self._taste is values.taste and self._income_effect is values.income_effect
        )

    def compute_indices(self, leaf_price: Array) -> Indices:
        """Compute prices from the leaves up to the roots, and then quantities from the roots down."""
        tiers = self._forest.tiers

        # A nest's entry gathers the sum over its children, and becomes its price when its tier is reached.
        nest_price = self._leaves.sum_price_powers(leaf_price)
        for depth, tier in reversed(list(enumerate(tiers))):
            ces_nests = self._ces_nests[depth]
            nest_price[ces_nests] = self._nest_exponents[depth].root(nest_price[ces_nests])
            if depth > 0:
                nest_price += self._lower_nests[depth - 1].sum_price_powers(nest_price[tier])

        nest_quantity = np.ones(len(nest_price))
        for tier, children in zip(tiers[1:], self._lower_nests, strict=True):
            nest_quantity[tier] = children.quantities(nest_price[tier], nest_price, nest_quantity)
        return Indices(nest_price, nest_quantity, self._leaves.quantities(leaf_price, nest_price, nest_quantity))
