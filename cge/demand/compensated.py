"""Compensated demand with minima and efficiencies, in NumPy, for many parameter sets and periods at once."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from cge.common.arrays import Array
from cge.demand.nests import Nests
from cge.demand.tree import Tree


class Demand:
    """Compensated demand C = C̄·(φ·u·x/e + 1 − φ + μ·log u), and its derivatives.

    C̄ is the benchmark quantity, φ the income effect, μ the slope of the minimum, and x the nests' demand for one unit
    of utility u. Efficiency e follows log e = ω·t + κ·log u, where ω is the trend and κ the utility efficiency.
    Unless stated otherwise, results have the axes (set, good, period).

    Args:
        tree: The nests and goods.
        values: An array (set, name) for each kind of parameter. The kind "value" is benchmark spending.
        log_price: The log prices relative to the benchmark, as (good, period) or (set, good, period).
        time: The years t for which the trends have run from the benchmark, for each period.
        log_utility: The log of u, as (set, period).
        bend: A shift of log e from its straight trend, such as a policy's, as (set, good, period).
    """

    def __init__(
        self,
        tree: Tree,
        values: Mapping[str, Array],
        log_price: Array,
        time: Array,
        log_utility: Array,
        bend: Array | float = 0.0,
    ) -> None:
        self._values = values
        self._log_price = log_price
        self._time = time
        self.log_utility = log_utility[..., None, :]
        self._income_effect = values["income_effect"][..., None]
        self._utility_efficiency = values["utility_efficiency"][..., None]
        self._minimum_slope = values["minimum_slope"][..., None]

        log_efficiency = values["trend"][..., None] * time + bend
        if self._utility_efficiency.any():
            log_efficiency = log_efficiency + self._utility_efficiency * self.log_utility
        self._tree = tree
        self._log_effective_price = log_price - log_efficiency
        # At the benchmark's effective prices, every x is 1.
        is_at_benchmark = not self._log_effective_price.any()
        log_unit_demand = 0.0 if is_at_benchmark else self.nests.log_quantity[:, : len(tree.goods)]
        # Supernumerary demand is the part above the minimum. Its index is u·x/e.
        self._supernumerary_index = np.exp(log_unit_demand + self.log_utility - log_efficiency)

    @cached_property
    def nests(self) -> Nests:
        """The nests' prices and quantities."""
        supernumerary_spending = self._values["value"] * self._values["income_effect"]
        return Nests(self._tree, self._values["sigma"], supernumerary_spending, self._log_effective_price)

    @cached_property
    def index(self) -> Array:
        """Demand relative to the benchmark, C/C̄."""
        minimum = 1 - self._income_effect + self._minimum_slope * self.log_utility
        return self._income_effect * self._supernumerary_index + minimum

    def index_at(self, log_utility: Array) -> Array:
        """Return ``index`` at another utility, without the work on the nests. It holds only where ``is_linear``."""
        utility_ratio = np.exp(log_utility[..., None, :] - self.log_utility)
        index = self._index_above_minimum * utility_ratio
        index += 1 - self._income_effect
        return index

    @cached_property
    def _index_above_minimum(self) -> Array:
        return self._income_effect * self._supernumerary_index

    @property
    def is_linear(self) -> bool:
        """Tell whether spending is linear in u, as it is where every κ and μ is 0."""
        return not (self._utility_efficiency.any() or self._minimum_slope.any())

    @cached_property
    def _benchmark_cost(self) -> Array:
        """The cost of the benchmark quantities at the present prices."""
        return self._values["value"][..., None] * np.exp(self._log_price)

    @cached_property
    def spending(self) -> Array:
        """The spending on each good, in the system's money."""
        return self._benchmark_cost * self.index

    @cached_property
    def _supernumerary_share(self) -> Array:
        """The part of demand that lies above the minimum, as a share of demand."""
        has_no_minimum = (self._income_effect == 1) & (self._minimum_slope == 0)
        supernumerary = self._income_effect * self._supernumerary_index
        # Without a minimum the share is 1, even where demand underflows to 0.
        return np.divide(supernumerary, self.index, out=np.ones_like(self.index), where=~has_no_minimum)

    @cached_property
    def price_elasticity(self) -> Array:
        """The compensated elasticities E, with the axes (set, good, priced good, period)."""
        response = self.nests.price_response()
        response *= self._supernumerary_share[:, :, None]
        return response

    @cached_property
    def efficiency_elasticity(self) -> Array:
        """The elasticities ∂log C_i / ∂log e_j = −(E + diag(share above the minimum)), as (set, i, j, period)."""
        return _add_to_diagonal(-self.price_elasticity, -self._supernumerary_share)

    @cached_property
    def utility_elasticity(self) -> Array:
        """The elasticities ∂log C_i / ∂log u."""
        if self.is_linear:
            return self._supernumerary_share
        through_efficiency = (self.efficiency_elasticity * self._utility_efficiency[:, None]).sum(axis=2)
        slope = self._minimum_slope
        through_minimum = np.divide(slope, self.index, out=np.zeros_like(self.index), where=slope != 0)
        return self._supernumerary_share + through_efficiency + through_minimum

    @cached_property
    def mean_utility_elasticity(self) -> Array:
        """The elasticity of total spending M, ∂log M / ∂log u, with the axes (set, period)."""
        return self.cost_slope() / self.spending.sum(axis=1)

    @cached_property
    def income_elasticity(self) -> Array:
        """The elasticities η_i = ∂log C_i / ∂log M."""
        return self.utility_elasticity / self.mean_utility_elasticity[:, None]

    @cached_property
    def uncompensated_elasticity(self) -> Array:
        """The elasticities Eᵢⱼ − ηᵢsⱼ of Slutsky's equation, with budget shares s, as (set, i, j, period)."""
        budget_share = self.spending / self.spending.sum(axis=1, keepdims=True)
        return self.price_elasticity - self.income_elasticity[:, :, None] * budget_share[:, None]

    @cached_property
    def trend_effect(self) -> Array:
        """The yearly change in log C at fixed utility."""
        return (self.efficiency_elasticity * self._values["trend"][:, None, :, None]).sum(axis=2)

    @cached_property
    def _weight_elasticity(self) -> Array:
        """The effect on log C_i of good j's log benchmark spending, through the nests' weights."""
        response = self.nests.value_response()
        response *= self._supernumerary_share[:, :, None]
        return response

    def derivative(self, kind: str) -> Array:
        """Return ∂log C_i / ∂parameter at fixed u, as (set, good, parameter, period). "quantity" is by log C̄."""
        match kind:
            case "sigma":
                return self.nests.sigma_response() * self._supernumerary_share[:, :, None]
            case "quantity":
                return _add_to_diagonal(self._weight_elasticity.copy(), 1.0)
            case "income_effect":
                through_weights = self._weight_elasticity / self._income_effect[:, None]
                return _add_to_diagonal(through_weights, (self._supernumerary_index - 1) / self.index)
            case "trend":
                return self.efficiency_elasticity * self._time
            case "utility_efficiency":
                return self.efficiency_elasticity * self.log_utility[..., None, :]
            case "minimum_slope":
                return _add_to_diagonal(np.zeros_like(self.price_elasticity), self.log_utility / self.index)
        raise KeyError(kind)

    def cost_parts(self, counted: Array | float) -> tuple[Array, Array]:
        """Return the cost of the fixed minima, and that of demand above the minima, each as (set, period).

        Only the share ``counted`` of each good's spending is included.
        """
        if isinstance(counted, float) and counted == 1:
            return self._whole_cost_parts
        return self._parts_of(counted * self._benchmark_cost)

    @cached_property
    def _whole_cost_parts(self) -> tuple[Array, Array]:
        # The search for a refund asks for these at every step.
        return self._parts_of(self._benchmark_cost)

    def _parts_of(self, cost: Array) -> tuple[Array, Array]:
        cost_of_minima = (cost * (1 - self._income_effect)).sum(axis=1)
        return cost_of_minima, (cost * self._index_above_minimum).sum(axis=1)

    def cost_slope(self, counted: Array | float = 1.0) -> Array:
        """Return ∂M / ∂log u as (set, period), where M includes the share ``counted`` of each good's spending."""
        return (counted * self.spending * self.utility_elasticity).sum(axis=1)


def _add_to_diagonal(matrix: Array, diagonal: Array | float) -> Array:
    """Add to the diagonal of an array (set, good, good, period) in place, and return the array."""
    goods = np.arange(matrix.shape[1])
    matrix[:, goods, goods] += diagonal
    return matrix


def solve_log_utility(demand_at: Callable[[Array], Demand], budget: Array, counted: Array | float = 1.0) -> Array:
    """Return the log utility, as (set, period), at which spending equals the budget. It is NaN where there is none.

    ``demand_at`` gives the demand at a log utility, and ``counted`` is the share of each good's spending that the
    budget must cover. Spending is linear in u unless κ or μ is in use; then it takes Newton's method.
    """
    log_utility = np.zeros_like(budget, dtype=float)
    with np.errstate(all="ignore"):
        demand = demand_at(log_utility)
        if demand.is_linear:
            cost_of_minima, supernumerary_cost = demand.cost_parts(counted)
            return np.log((budget - cost_of_minima) / supernumerary_cost)
        for _ in range(60):
            unspent = budget - (counted * demand.spending).sum(axis=1)
            slope = demand.cost_slope(counted)
            # The Newton step is in u itself, and is limited so that u stays positive.
            utility_ratio = np.maximum(1 + unspent / slope, 0.02)
            step = np.where(slope > 0, np.log(utility_ratio), np.nan)
            log_utility = log_utility + step
            is_unbalanced = np.abs(unspent) > 1e-14 * np.abs(demand.spending).sum(axis=1)
            is_moving = is_unbalanced & (np.abs(step) > 1e-13)
            if not is_moving.any():
                break
            demand = demand_at(log_utility)
    return np.where(is_moving, np.nan, log_utility)
