"""What every agent buys and sells at given prices, for all trees at once: the fast twin of ``cge.programs.nests``.

The trees are in calibrated share form. With prices π and quantities x as indices that are 1 in the benchmark, and with
the benchmark value shares θ, a nest n and its children c have

    πₙ = (Σ θ·π_c^(1−σ))^(1/(1−σ))        x_c = xₙ·(πₙ/π_c)^σ

The flow at a leaf is level·q·φ·x·k, with a consumer's minimum on top. The level is activity or utility, q is the
benchmark quantity, φ is the share of it above the minimum, and k is 1 over the efficiency, or the productivity.
"""

from typing import NamedTuple

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.equilibrium.model.equilibrium_conditions import Choices
from cge.equilibrium.model.network import EconomyValues, Network
from cge.solver.autodiff import AutodiffVector, stack_vectors, sum_by_group

# Stands for 0 in logs and in divisions.
_FLOOR = 1e-30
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
        log_power = self._rho * np.log(np.maximum(price, _FLOOR))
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
        quantity[self.substitutable] *= (parent_price / np.maximum(price[self.substitutable], _FLOOR)) ** self._sigma
        return quantity


class _Indices(NamedTuple):
    """Prices and quantities relative to the benchmark, for one unit of each root."""

    nest_price: Array
    nest_quantity: Array
    leaf_quantity: Array


class Trade:
    """The demand and supply functions of all agents, under one set of values.

    Attributes:
        benchmark_demand: The consumers' benchmark quantities under their tastes. These cost what the stated ones do.
        substitutable_leaves: The leaves in nests whose σ is not 0.
        nest_slopes: The derivatives of the nests' prices, once ``choose`` has had ``AutodiffVector`` values. The
            flows' derivatives treat those prices as further variables, which keeps them sparse.
    """

    def __init__(self, network: Network, values: EconomyValues) -> None:
        forest = network.forest
        consumed = forest.consumer_leaves
        consumer = network.consumer_of_leaf
        self._forest = forest
        self._values = values
        self._consumer_of_leaf = consumer
        self._n_sectors = len(network.sectors)
        self._first_nest_column = network.size
        self._depends_on_log_utility = bool(values.minimum_slope.any() or values.utility_efficiency.any())
        self.nest_slopes: AutodiffVector | None = None

        cost = forest.quantity[consumed] * forest.reference_price[consumed]
        budget = np.bincount(consumer, cost)[consumer]
        budget_with_tastes = np.bincount(consumer, cost * values.taste)[consumer]
        self.benchmark_demand = forest.quantity[consumed] * values.taste * budget / budget_with_tastes

        # The factors q·φ and k of each leaf.
        sector_quantity = forest.quantity[: consumed.start]
        self._above_minimum = np.concatenate([sector_quantity, self.benchmark_demand * values.income_effect])
        self._technology = np.where(forest.sign > 0, 1 / values.efficiency, values.efficiency)
        self._technology[consumed] *= np.exp(-values.trend * values.time[consumer])

        # The benchmark values, added up from the leaves to the roots.
        n_nests = len(forest.sigma)
        lower_tiers = forest.tiers[1:]
        self._leaf_value = self._above_minimum * forest.reference_price
        self._nest_value = np.bincount(forest.parent, self._leaf_value, n_nests)
        for tier in reversed(lower_tiers):
            self._nest_value += np.bincount(forest.nest_parent[tier], self._nest_value[tier], n_nests)

        self._leaves = self._as_children(forest.parent, self._leaf_value)
        self._lower_nests = [
            self._as_children(forest.nest_parent[tier], self._nest_value[tier]) for tier in lower_tiers
        ]
        self.substitutable_leaves = self._leaves.substitutable
        self._ces_nests = [tier[values.sigma[tier] != 0] for tier in forest.tiers]
        self._nest_exponents = [_Exponents(values.sigma[nests]) for nests in self._ces_nests]

    def _as_children(self, parent: Array, value: Array) -> _Children:
        return _Children(parent, value / self._nest_value[parent], self._values.sigma)

    def choose(self, agent_price: Term, activity: Term, utility: Term) -> Choices:
        """Return the flow at each leaf, and each sector's unit cost and revenue, as numbers or with derivatives."""
        forest = self._forest
        values = self._values
        technology = self._technology
        minimum = self.benchmark_demand * (1 - values.income_effect)
        if self._depends_on_log_utility:
            log_utility, inverse_efficiency = self._utility_effects(utility)
            technology = (self._pad_with_zeros(inverse_efficiency - 1.0) + 1.0) * technology
            minimum = log_utility * (self.benchmark_demand * values.minimum_slope) + minimum

        leaf_price = agent_price * technology / forest.reference_price
        nest_price: Term
        leaf_quantity: Term
        if isinstance(leaf_price, AutodiffVector):
            nest_price, leaf_quantity = self._compute_indices_with_slopes(leaf_price)
        else:
            nest_price, _, leaf_quantity = self._compute_indices(leaf_price)
        level = stack_vectors(activity, utility)[forest.agent]
        flow_above_minimum = level * (leaf_quantity * technology * self._above_minimum)

        # Each sector has a tree of inputs, and then one of outputs.
        sector_roots = forest.roots[: 2 * self._n_sectors]
        input_roots = sector_roots[0::2]
        output_roots = sector_roots[1::2]
        return Choices(
            flow=flow_above_minimum + self._pad_with_zeros(minimum),
            unit_cost=nest_price[input_roots] * self._nest_value[input_roots],
            unit_revenue=nest_price[output_roots] * self._nest_value[output_roots],
        )

    def _utility_effects(self, utility: Term) -> tuple[Term, Term]:
        """Return log u and u^(−utility_efficiency) at each of the consumers' leaves."""
        elasticity = self._values.utility_efficiency
        leaf_utility = utility[self._consumer_of_leaf]
        has_slopes = isinstance(leaf_utility, AutodiffVector)
        level = np.maximum(leaf_utility.value if has_slopes else leaf_utility, _FLOOR)
        log = np.log(level)
        power = level**-elasticity
        if has_slopes:
            return leaf_utility.chained(log, 1 / level), leaf_utility.chained(power, -elasticity * power / level)
        return log, power

    def _compute_indices(self, leaf_price: Array) -> _Indices:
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
        return _Indices(nest_price, nest_quantity, self._leaves.quantities(leaf_price, nest_price, nest_quantity))

    def _compute_indices_with_slopes(self, leaf_price: AutodiffVector) -> tuple[AutodiffVector, AutodiffVector]:
        """Return the nests' prices and the leaves' quantities with their derivatives, and set ``nest_slopes``.

        d log x = Σ (σₙ − σ of n's parent)·d log πₙ, over the leaf and the nests above it. A leaf's own σ is 0.
        """
        forest = self._forest
        sigma = self._values.sigma
        leaf, nest = forest.ancestry
        nest_price, nest_quantity, quantity = self._compute_indices(leaf_price.value)

        # By Shephard's lemma, ∂πₙ/∂π is the leaf's quantity for one unit of the nest.
        unit_demand = self._leaf_value[leaf] / self._nest_value[nest] * quantity[leaf] / nest_quantity[nest]
        self.nest_slopes = sum_by_group(leaf_price[leaf] * np.nan_to_num(unit_demand), nest, len(sigma))

        own_price_slope = -quantity * sigma[forest.parent] / np.maximum(leaf_price.value, _FLOOR)
        through_own_price = leaf_price.chained(quantity, own_price_slope)

        parent_sigma = np.where(forest.nest_parent < 0, 0.0, sigma[forest.nest_parent])
        log_slope = (sigma - parent_sigma) / np.maximum(nest_price, _FLOOR)
        has_effect = log_slope[nest] != 0
        slopes = (quantity[leaf] * log_slope[nest])[has_effect]
        through_nests = AutodiffVector(
            0 * quantity, leaf[has_effect], self._first_nest_column + nest[has_effect], slopes
        )
        return AutodiffVector.variables(nest_price, self._first_nest_column), through_own_price + through_nests

    def _pad_with_zeros(self, at_consumer_leaves: Term) -> Term:
        """Extend a vector over the consumers' leaves to all leaves, with 0 for those of the sectors."""
        forest = self._forest
        return sum_by_group(at_consumer_leaves, np.arange(forest.consumer_leaves.start, forest.count), forest.count)
