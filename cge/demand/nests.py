"""The nested CES in calibrated share form, in NumPy, with exact derivatives.

Arrays have the axes (parameter set, node, period), so that many parameter sets run at once.
Prices and quantities are logs of indices that are 1 in the benchmark.
"""

from functools import cached_property

import numpy as np

from cge.common.arrays import Array
from cge.demand.tree import Tree


def nest_price(weight: Array, sigma: Array, log_price: Array) -> Array:
    """log π = log(Σ θ exp(ρ·log π_c)) / ρ with ρ = 1 − σ, over axis −2; exact at and around ρ = 0."""
    rho = _rho(sigma)
    signed = np.sign(rho) * log_price
    if not weight.all():
        signed = np.where(weight > 0, signed, -np.inf)
    # Measuring from the dominant child keeps every exponent at or below 0.
    top = signed.max(axis=-2, keepdims=True)
    power = np.abs(rho) * (signed - top)
    excess = (weight * np.expm1(power)).sum(axis=-2, keepdims=True)
    total = np.log1p(np.maximum(excess, -0.999))
    if (excess < -0.99).any():
        total = np.where(excess < -0.99, np.log((weight * np.exp(power)).sum(axis=-2, keepdims=True)), total)
    return (np.sign(rho) * top + total / rho)[..., 0, :]


def _rho(sigma: Array) -> Array:
    # expm1 and log1p are linear to the last digit at 1e-100, so this gives the Cobb-Douglas limit exactly.
    return np.where(sigma == 1, 1e-100, 1 - sigma)


def _curvature(z: Array, growth: Array) -> Array:
    """(z·eᶻ − eᶻ + 1) / z², given growth = eᶻ − 1."""
    small = np.abs(z) < 1e-3
    return np.where(small, 0.5 + z * (1 / 3 + z / 8), (z + (z - 1) * growth) / np.where(small, 1.0, z * z))


class Nests:
    """Every node's price, and its quantity for one unit of the root."""

    def __init__(self, tree: Tree, sigma: Array, value: Array, leaf_log_price: Array) -> None:
        sets, goods, periods = leaf_log_price.shape
        self._tree, self._sigma, self._goods = tree, sigma, goods
        self.value = value @ tree.layout.member.T
        """Each node's benchmark value: (set, node)."""
        parent_value = self.value[:, goods + tree.layout.parent_nest]
        # The weights inside an empty nest reach no result, but must add to 1.
        siblings = np.bincount(tree.layout.parent_nest)[tree.layout.parent_nest]
        even = np.broadcast_to(1 / siblings, parent_value.shape).copy()
        self._weight = np.divide(self.value[:, :-1], parent_value, out=even, where=parent_value > 0)[..., None]
        self.log_price = np.empty((sets, len(tree.layout.nodes), periods))
        self.log_price[:, :goods] = leaf_log_price
        for n, kids in enumerate(tree.layout.kids):
            self.log_price[:, goods + n] = nest_price(
                self._weight[:, kids], sigma[:, n, None, None], self.log_price[:, kids]
            )
        self._gap = self.log_price[:, :-1] - self.log_price[:, goods + tree.layout.parent_nest]
        self._parent_sigma = sigma[:, tree.layout.parent_nest, None]
        self.log_quantity = np.zeros_like(self.log_price)
        self.log_quantity[:, :-1] = -self._parent_sigma * self._gap
        for n in reversed(range(len(tree.nests) - 1)):
            self.log_quantity[:, tree.layout.kids[n]] += self.log_quantity[:, goods + n, None]

    @cached_property
    def _exponent(self) -> Array:
        return np.where(self._weight > 0, _rho(self._parent_sigma) * self._gap, 0.0)

    @cached_property
    def _growth(self) -> Array:
        return np.expm1(self._exponent)

    @cached_property
    def _share(self) -> Array:
        """Each node's share of its parent's spending, which is also ∂log π_parent / ∂log π_node."""
        return self._weight * np.exp(self._exponent)

    @cached_property
    def _loading(self) -> Array:
        """∂log x_i / ∂log π_n = σ_n − σ_parent(n) for each nest n above good i."""
        step = self._sigma.copy()
        step[:, :-1] -= self._parent_sigma[:, self._goods :, 0]
        return self._tree.layout.member[self._goods :].T * step[:, None]

    def _through_nests(self, own: Array, spans: list[slice]) -> Array:
        """Carry direct effects on nest prices, (set, nest, cause, period), up the tree and into demand."""
        sets, nests, causes, periods = own.shape
        for n, parent in enumerate(self._tree.layout.parent_nest[self._goods :]):
            node = self._goods + n
            own[:, parent, spans[node]] += self._share[:, node, None] * own[:, n, spans[node]]
        return (self._loading @ own.reshape(sets, nests, -1)).reshape(sets, -1, causes, periods)

    def _blank(self, causes: int) -> Array:
        return np.zeros((len(self._sigma), len(self._tree.nests), causes, self.log_price.shape[-1]))

    def price_response(self) -> Array:
        """∂log x_i / ∂log π_j, with the axes (set, i, j, period)."""
        goods = np.arange(self._goods)
        own = self._blank(self._goods)
        own[:, self._tree.layout.parent_nest[goods], goods] = self._share[:, : self._goods]
        response = self._through_nests(own, self._tree.layout.goods_under)
        response[:, goods, goods] -= self._parent_sigma[:, : self._goods]
        return response

    def value_response(self) -> Array:
        """∂log x_i / ∂log v_j through the weights, where v_j is good j's benchmark value."""
        tree = self._tree
        pull = self._weight * self._growth / _rho(self._parent_sigma) / self.value[:, :-1, None]
        node, good = np.nonzero(tree.layout.member[:-1])
        own = self._blank(self._goods)
        own[:, tree.layout.parent_nest[node], good] = pull[:, node] * self.value[:, good, None]
        return self._through_nests(own, tree.layout.goods_under)

    def sigma_response(self) -> Array:
        """∂log x_i / ∂σ_n, with the axes (set, i, n, period)."""
        tree = self._tree
        bend = self._weight * self._gap**2 * _curvature(self._exponent, self._growth)
        own = self._blank(len(tree.nests))
        for n, kids in enumerate(tree.layout.kids):
            own[:, n, n] = -bend[:, kids].sum(axis=1)
        response = self._through_nests(own, tree.layout.nests_under)
        node, good = np.nonzero(tree.layout.member[:-1])
        response[:, good, tree.layout.parent_nest[node]] -= self._gap[:, node]
        return response
