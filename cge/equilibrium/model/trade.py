"""What every agent buys and sells at given prices, for all trees at once: the fast twin of ``cge.programs.nests``.

The flow at a leaf is level·q·φ·x·k, with a consumer's minimum on top. The level is activity or utility, q is the
benchmark quantity, φ is the share of it above the minimum, x is the quantity index from ``trees``, and k is 1
over the efficiency, or the productivity.
"""

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.equilibrium.model.equilibrium_conditions import Accounts, Choices
from cge.equilibrium.model.network import EconomyValues, Network
from cge.equilibrium.model.trees import FLOOR, Trees
from cge.solver.autodiff import AutodiffVector, stack_vectors, sum_by_group

# At a lower utility, too few digits of the demand above the minimum are left to scale it.
_LEAST_UTILITY_TO_SCALE = 0.01


class Trade:
    """The demand and supply functions of all agents, under one set of values.

    Attributes:
        trees: The agents' trees under those values.
        nest_slopes: The derivatives of the nests' prices, once ``choose`` has had ``AutodiffVector`` values. The
            flows' derivatives treat those prices as further variables, which keeps them sparse.
    """

    def __init__(self, network: Network, values: EconomyValues, earlier_trees: Trees | None = None) -> None:
        """Take over ``earlier_trees`` if they hold under these values, which saves the time to build them."""
        forest = network.forest
        consumed = forest.consumer_leaves
        consumer = network.consumer_of_leaf
        self._forest = forest
        self._values = values
        self._consumer_of_leaf = consumer
        self._n_sectors = len(network.sectors)
        self._first_nest_column = network.size
        self._minimum_follows_utility = bool(values.minimum_slope.any())
        self._efficiency_follows_utility = bool(values.utility_efficiency.any())
        self.nest_slopes: AutodiffVector | None = None

        if earlier_trees is not None and earlier_trees.hold_under(values):
            self.trees = earlier_trees
        else:
            self.trees = Trees(network, values)

        # The factor k of each leaf.
        self._technology = np.where(forest.sign > 0, 1 / values.efficiency, values.efficiency)
        self._technology[consumed] *= np.exp(-values.trend * values.time[consumer])

    def choose(self, agent_price: Term, activity: Term, utility: Term) -> Choices:
        """Return the flow at each leaf, and each sector's unit cost and revenue, as numbers or with derivatives."""
        forest = self._forest
        trees = self.trees
        technology = self._technology
        if self._efficiency_follows_utility:
            technology = (self._pad_with_zeros(self._inverse_efficiency(utility) - 1.0) + 1.0) * technology

        leaf_price = agent_price * technology / forest.reference_price
        nest_price: Term
        leaf_quantity: Term
        if isinstance(leaf_price, AutodiffVector):
            nest_price, leaf_quantity = self._compute_indices_with_slopes(leaf_price)
        else:
            nest_price, _, leaf_quantity = trees.compute_indices(leaf_price)
        level = stack_vectors(activity, utility)[forest.agent]
        flow_above_minimum = level * (leaf_quantity * technology * trees.above_minimum)

        # Each sector has a tree of inputs, and then one of outputs.
        sector_roots = forest.roots[: 2 * self._n_sectors]
        input_roots = sector_roots[0::2]
        output_roots = sector_roots[1::2]
        return Choices(
            flow=flow_above_minimum + self._pad_with_zeros(self._minimum(utility)),
            unit_cost=nest_price[input_roots] * trees.nest_value[input_roots],
            unit_revenue=nest_price[output_roots] * trees.nest_value[output_roots],
        )

    def demand_at_utility(self, accounts: Accounts, utility: Array) -> Array:
        """Return the flows at the prices of these accounts, but with the consumers at other utilities."""
        if self._efficiency_follows_utility or not (accounts.utility > _LEAST_UTILITY_TO_SCALE).all():
            return self.choose(accounts.agent_price, accounts.activity, utility).flow
        # Demand above the minimum is proportional to utility, so the trees need not be computed again.
        leaves = self._forest.consumer_leaves
        above_minimum = accounts.flow[leaves] - self._minimum(accounts.utility)
        flow = accounts.flow.copy()
        flow[leaves] = self._minimum(utility) + above_minimum * (utility / accounts.utility)[self._consumer_of_leaf]
        return flow

    def _minimum(self, utility: Term) -> Term:
        """Return the minimum consumption at each of the consumers' leaves, q·(1 − φ + minimum_slope·log u)."""
        demand = self.trees.benchmark_demand
        minimum = demand * (1 - self._values.income_effect)
        if not self._minimum_follows_utility:
            return minimum
        leaf_utility, level = self._utility_at_leaves(utility)
        log_utility = np.log(level)
        if isinstance(leaf_utility, AutodiffVector):
            return leaf_utility.chained(log_utility, 1 / level) * (demand * self._values.minimum_slope) + minimum
        return log_utility * (demand * self._values.minimum_slope) + minimum

    def _inverse_efficiency(self, utility: Term) -> Term:
        """Return u^(−utility_efficiency) at each of the consumers' leaves."""
        elasticity = self._values.utility_efficiency
        leaf_utility, level = self._utility_at_leaves(utility)
        power = level**-elasticity
        if isinstance(leaf_utility, AutodiffVector):
            return leaf_utility.chained(power, -elasticity * power / level)
        return power

    def _utility_at_leaves(self, utility: Term) -> tuple[Term, Array]:
        """Return the utility of each leaf's consumer, and the same as numbers that are kept above 0."""
        leaf_utility = utility[self._consumer_of_leaf]
        level = leaf_utility.value if isinstance(leaf_utility, AutodiffVector) else leaf_utility
        return leaf_utility, np.maximum(level, FLOOR)

    def _compute_indices_with_slopes(self, leaf_price: AutodiffVector) -> tuple[AutodiffVector, AutodiffVector]:
        """Return the nests' prices and the leaves' quantities with their derivatives, and set ``nest_slopes``.

        d log x = Σ (σₙ − σ of n's parent)·d log πₙ, over the leaf and the nests above it. A leaf's own σ is 0.
        """
        forest = self._forest
        trees = self.trees
        sigma = self._values.sigma
        leaf, nest = forest.ancestry
        nest_price, nest_quantity, quantity = trees.compute_indices(leaf_price.value)

        # By Shephard's lemma, ∂πₙ/∂π is the leaf's quantity for one unit of the nest.
        unit_demand = trees.leaf_value[leaf] / trees.nest_value[nest] * quantity[leaf] / nest_quantity[nest]
        self.nest_slopes = sum_by_group(leaf_price[leaf] * np.nan_to_num(unit_demand), nest, len(sigma))

        own_price_slope = -quantity * sigma[forest.parent] / np.maximum(leaf_price.value, FLOOR)
        through_own_price = leaf_price.chained(quantity, own_price_slope)

        parent_sigma = np.where(forest.nest_parent < 0, 0.0, sigma[forest.nest_parent])
        log_slope = (sigma - parent_sigma) / np.maximum(nest_price, FLOOR)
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
