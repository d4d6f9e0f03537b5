"""The nested CES in calibrated share form, in NumPy, with exact derivatives.

Arrays have the axes (parameter set, node, period), so that many parameter sets run at once.
Prices and quantities are logs of indices that are 1 in the benchmark.
"""

from functools import cached_property
from typing import Literal

import numpy as np

from cge.common.arrays import Array
from cge.demand.tree import Tree


def nest_price(weight: Array, sigma: Array, log_price: Array) -> Array:
    """Return the CES price index log π = log(Σ θ·exp(ρ·log π_c)) / ρ, where ρ = 1 − σ and θ are the weights.

    The children c lie along axis −2, which the result lacks. It is exact at and around ρ = 0.
    """
    rho = _rho(sigma)
    signed_log_price = np.sign(rho) * log_price
    if not weight.all():
        signed_log_price = np.where(weight > 0, signed_log_price, -np.inf)
    # Measuring from the dominant child keeps every exponent at or below 0.
    dominant = signed_log_price.max(axis=-2, keepdims=True)
    exponent = np.abs(rho) * (signed_log_price - dominant)
    sum_minus_one = (weight * np.expm1(exponent)).sum(axis=-2, keepdims=True)
    log_sum = np.log1p(np.maximum(sum_minus_one, -0.999))
    # log1p loses digits where the sum is near 0.
    is_sum_small = sum_minus_one < -0.99
    if is_sum_small.any():
        direct_sum = (weight * np.exp(exponent)).sum(axis=-2, keepdims=True)
        log_sum = np.where(is_sum_small, np.log(direct_sum), log_sum)
    return (np.sign(rho) * dominant + log_sum / rho)[..., 0, :]


def _rho(sigma: Array) -> Array:
    # expm1 and log1p are linear to the last digit at 1e-100, so this gives the Cobb-Douglas limit exactly.
    return np.where(sigma == 1, 1e-100, 1 - sigma)


def _curvature(z: Array, expm1_z: Array) -> Array:
    """Return (z·eᶻ − eᶻ + 1) / z², by its Taylor series near 0. ``expm1_z`` is eᶻ − 1."""
    is_small = np.abs(z) < 1e-3
    series = 0.5 + z * (1 / 3 + z / 8)
    closed_form = (z + (z - 1) * expm1_z) / np.where(is_small, 1.0, z * z)
    return np.where(is_small, series, closed_form)


class Nests:
    """Every node's price π, and its quantity x for one unit of the root.

    The nodes are the goods and then the nests. The root is last, so arrays about a node's parent have one node less.

    Args:
        tree: The nests and goods.
        sigma: The elasticities of substitution, as (set, nest).
        value: The goods' benchmark values, as (set, good).
        leaf_log_price: The goods' log prices, as (set, good, period).

    Attributes:
        value: Each node's benchmark value, as (set, node).
        log_price: The log of π, as (set, node, period).
        log_quantity: The log of x, as (set, node, period).
    """

    def __init__(self, tree: Tree, sigma: Array, value: Array, leaf_log_price: Array) -> None:
        layout = tree.layout
        self._layout = layout
        self._sigma = sigma
        self._good_count = len(tree.goods)
        self._nest_count = len(tree.nests)
        self._parent_node = self._good_count + layout.parent_nest
        self._parent_sigma = sigma[:, layout.parent_nest, None]

        set_count = max(len(value), len(leaf_log_price))
        # NumPy's inner loops run along the axis that is fastest in memory, which should be a long one.
        self._order: Literal["C", "F"] = "F" if set_count > 100 * leaf_log_price.shape[-1] else "C"
        self._set_count = set_count

        self.value = np.matmul(value, layout.member.T, order=self._order)
        self._weight = self._benchmark_weights()
        self.log_price = self._prices_from_the_leaves(leaf_log_price)
        self._log_relative_price = self.log_price[:, :-1] - self.log_price[:, self._parent_node]
        self.log_quantity = self._quantities_from_the_root()

    def _benchmark_weights(self) -> Array:
        """Return each node's share of its parent's benchmark value, as (set, node, 1)."""
        parent_nest = self._layout.parent_nest
        parent_value = self.value[:, self._parent_node]
        # The weights inside an empty nest reach no result, but must add to 1.
        sibling_count = np.bincount(parent_nest)[parent_nest]
        if parent_value.all():
            return (self.value[:, :-1] / parent_value)[..., None]
        equal_weights = np.broadcast_to(1 / sibling_count, parent_value.shape).copy(self._order)
        return np.divide(self.value[:, :-1], parent_value, out=equal_weights, where=parent_value > 0)[..., None]

    def _prices_from_the_leaves(self, leaf_log_price: Array) -> Array:
        _, good_count, period_count = leaf_log_price.shape
        log_price = np.empty((self._set_count, len(self._layout.nodes), period_count), order=self._order)
        log_price[:, :good_count] = leaf_log_price
        for nest, children in enumerate(self._layout.kids):
            sigma = self._sigma[:, nest, None, None]
            log_price[:, good_count + nest] = nest_price(self._weight[:, children], sigma, log_price[:, children])
        return log_price

    def _quantities_from_the_root(self) -> Array:
        """Return log x = log x_parent − σ_parent·log(π / π_parent) for every node."""
        log_quantity = np.zeros_like(self.log_price)
        log_quantity[:, :-1] = -self._parent_sigma * self._log_relative_price
        for nest in reversed(range(self._nest_count - 1)):
            log_quantity[:, self._layout.kids[nest]] += log_quantity[:, self._good_count + nest, None]
        return log_quantity

    @cached_property
    def _log_share_change(self) -> Array:
        """The log of each node's share of its parent's spending, relative to the benchmark."""
        return np.where(self._weight > 0, _rho(self._parent_sigma) * self._log_relative_price, 0.0)

    @cached_property
    def _share_growth(self) -> Array:
        """The change in each node's share of its parent's spending, as a fraction of its benchmark share."""
        return np.expm1(self._log_share_change)

    @cached_property
    def _share(self) -> Array:
        """The share of each node in its parent's spending, which is also ∂log π_parent / ∂log π_node."""
        return self._weight * np.exp(self._log_share_change)

    @cached_property
    def _nest_price_elasticity(self) -> Array:
        """The elasticities ∂log x_i / ∂log π_n = σ_n − σ_parent(n) for each nest n above good i, as (set, i, n)."""
        sigma_difference = self._sigma.copy()
        sigma_difference[:, :-1] -= self._parent_sigma[:, self._good_count :, 0]
        return self._layout.member[self._good_count :].T * sigma_difference[:, None]

    def _propagate_to_demand(self, effects: Array, causes_under: list[slice]) -> Array:
        """Carry direct effects on nest prices, (set, nest, cause, period), up the tree and into the goods' demand.

        A cause is what the derivative is taken by: a good's price or value, or a nest's σ. ``causes_under`` has, for
        each node, the causes that can move its price. ``effects`` is overwritten.
        """
        set_count, nest_count, cause_count, period_count = effects.shape
        for nest, parent in enumerate(self._layout.parent_nest[self._good_count :]):
            node = self._good_count + nest
            causes = causes_under[node]
            effects[:, parent, causes] += self._share[:, node, None] * effects[:, nest, causes]
        response = self._nest_price_elasticity @ effects.reshape(set_count, nest_count, -1)
        return response.reshape(set_count, -1, cause_count, period_count)

    def _zero_effects(self, cause_count: int) -> Array:
        return np.zeros((self._set_count, self._nest_count, cause_count, self.log_price.shape[-1]))

    def price_response(self) -> Array:
        """Return ∂log x_i / ∂log π_j, with the axes (set, i, j, period)."""
        layout = self._layout
        goods = np.arange(self._good_count)
        effects = self._zero_effects(self._good_count)
        effects[:, layout.parent_nest[goods], goods] = self._share[:, : self._good_count]
        response = self._propagate_to_demand(effects, layout.goods_under)
        response[:, goods, goods] -= self._parent_sigma[:, : self._good_count]
        return response

    def value_response(self) -> Array:
        """Return ∂log x_i / ∂log v_j through the weights, as (set, i, j, period). v_j is good j's benchmark value."""
        layout = self._layout
        effect_per_value = self._weight * self._share_growth / _rho(self._parent_sigma) / self.value[:, :-1, None]
        node, good = np.nonzero(layout.member[:-1])
        effects = self._zero_effects(self._good_count)
        effects[:, layout.parent_nest[node], good] = effect_per_value[:, node] * self.value[:, good, None]
        return self._propagate_to_demand(effects, layout.goods_under)

    def sigma_response(self) -> Array:
        """Return ∂log x_i / ∂σ_n, with the axes (set, i, n, period)."""
        layout = self._layout
        # A higher σ lowers a nest's price by more, the more its children's prices differ.
        curvature = _curvature(self._log_share_change, self._share_growth)
        dispersion = self._weight * self._log_relative_price**2 * curvature
        effects = self._zero_effects(self._nest_count)
        for nest, children in enumerate(layout.kids):
            effects[:, nest, nest] = -dispersion[:, children].sum(axis=1)
        response = self._propagate_to_demand(effects, layout.nests_under)
        node, good = np.nonzero(layout.member[:-1])
        response[:, good, layout.parent_nest[node]] -= self._log_relative_price[:, node]
        return response
