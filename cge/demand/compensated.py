"""Compensated demand with minima and efficiencies, in NumPy, for many parameter sets and periods at once."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from cge.common.arrays import Array
from cge.demand.nests import Nests
from cge.demand.tree import Tree


class Demand:
    """C = C̄·(φ·u·x/e + 1 − φ + μ·log u), where x is the nests' unit demand and log e = ω·t + κ·log u.

    ``values`` holds (set, name) arrays by kind of parameter; "value" is benchmark spending.
    ``log_price`` is (good, period), relative to the benchmark; ``time`` counts years from it.
    ``bend``, (set, good, period), is added to log e.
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
        self._time, self.log_utility = time, log_utility[..., None, :]
        self._values, self._log_price = values, log_price
        self._effect, self._kappa, self._slope = (
            values[kind][..., None] for kind in ("income_effect", "utility_efficiency", "minimum_slope")
        )
        log_efficiency = values["trend"][..., None] * time + self._kappa * self.log_utility + bend
        self.nests = Nests(tree, values["sigma"], values["value"] * values["income_effect"], log_price - log_efficiency)
        self._above = np.exp(self.nests.log_quantity[:, : len(tree.goods)] + self.log_utility - log_efficiency)
        self.index = self._effect * self._above + (1 - self._effect + self._slope * self.log_utility)
        """Demand relative to the benchmark: (set, good, period)."""

    def index_at(self, log_utility: Array) -> Array:
        """``index`` at another utility, without the work on the nests. It holds only where ``is_linear``."""
        return self._effect * self._above * np.exp(log_utility[..., None, :] - self.log_utility) + (1 - self._effect)

    @property
    def is_linear(self) -> bool:
        """Whether spending is linear in u."""
        return not (self._kappa.any() or self._slope.any())

    @cached_property
    def _cost(self) -> Array:
        """The cost of the benchmark quantities."""
        return self._values["value"][..., None] * np.exp(self._log_price)

    @cached_property
    def spending(self) -> Array:
        return self._cost * self.index

    @cached_property
    def _movable(self) -> Array:
        """The part of demand that lies above the minimum, as a share of demand."""
        plain = (self._effect == 1) & (self._slope == 0)
        # Without a minimum the share is 1, even where demand underflows to 0.
        return np.divide(self._effect * self._above, self.index, out=np.ones_like(self.index), where=~plain)

    @cached_property
    def price_elasticity(self) -> Array:
        """Compensated elasticities: (set, good, priced good, period)."""
        response = self.nests.price_response()
        response *= self._movable[:, :, None]
        return response

    @cached_property
    def efficiency_elasticity(self) -> Array:
        """∂log C_i / ∂log e_j = −(E + diag(share above the minimum))."""
        return _plus_diagonal(-self.price_elasticity, -self._movable)

    @cached_property
    def utility_elasticity(self) -> Array:
        """∂log C_i / ∂log u."""
        if self.is_linear:
            return self._movable
        through_efficiency = (self.efficiency_elasticity * self._kappa[:, None]).sum(axis=2)
        through_minimum = np.divide(self._slope, self.index, out=np.zeros_like(self.index), where=self._slope != 0)
        return self._movable + through_efficiency + through_minimum

    @cached_property
    def mean_utility_elasticity(self) -> Array:
        """∂log M / ∂log u: (set, period)."""
        return self.cost_slope() / self.spending.sum(axis=1)

    @cached_property
    def income_elasticity(self) -> Array:
        """∂log C_i / ∂log M."""
        return self.utility_elasticity / self.mean_utility_elasticity[:, None]

    @cached_property
    def uncompensated_elasticity(self) -> Array:
        """By Slutsky's equation, Eᵢⱼ − ηᵢsⱼ."""
        share = self.spending / self.spending.sum(axis=1, keepdims=True)
        return self.price_elasticity - self.income_elasticity[:, :, None] * share[:, None]

    @cached_property
    def trend_effect(self) -> Array:
        """The yearly change in log C at fixed utility."""
        return (self.efficiency_elasticity * self._values["trend"][:, None, :, None]).sum(axis=2)

    @cached_property
    def _weight_elasticity(self) -> Array:
        response = self.nests.value_response()
        response *= self._movable[:, :, None]
        return response

    def derivative(self, kind: str) -> Array:
        """∂log C_i / ∂parameter at fixed u: (set, good, parameter, period). "quantity" is by log C̄."""
        match kind:
            case "sigma":
                return self.nests.sigma_response() * self._movable[:, :, None]
            case "quantity":
                return _plus_diagonal(self._weight_elasticity.copy(), 1.0)
            case "income_effect":
                return _plus_diagonal(self._weight_elasticity / self._effect[:, None], (self._above - 1) / self.index)
            case "trend":
                return self.efficiency_elasticity * self._time
            case "utility_efficiency":
                return self.efficiency_elasticity * self.log_utility[..., None, :]
            case "minimum_slope":
                return _plus_diagonal(np.zeros_like(self.price_elasticity), self.log_utility / self.index)
        raise KeyError(kind)

    def cost_parts(self, counted: Array | float) -> tuple[Array, Array]:
        """The cost of the fixed minima, and of demand above the minima, counting a share of each good's spending."""
        cost = counted * self._cost
        return (cost * (1 - self._effect)).sum(axis=1), (cost * self._effect * self._above).sum(axis=1)

    def cost_slope(self, counted: Array | float = 1.0) -> Array:
        """∂M / ∂log u, where M counts the share ``counted`` of each good's spending."""
        return (counted * self.spending * self.utility_elasticity).sum(axis=1)


def _plus_diagonal(matrix: Array, diagonal: Array | float) -> Array:
    goods = np.arange(matrix.shape[1])
    matrix[:, goods, goods] += diagonal
    return matrix


def spend_budget(demand_at: Callable[[Array], Demand], budget: Array, counted: Array | float = 1.0) -> Array:
    """The log utility, (set, period), at which spending equals the budget; NaN where there is none.

    Spending is linear in u unless κ or μ is in use; then it takes Newton's method.
    """
    log_utility = np.zeros_like(budget, dtype=float)
    with np.errstate(all="ignore"):
        demand = demand_at(log_utility)
        if demand.is_linear:
            minima, above = demand.cost_parts(counted)
            return np.log((budget - minima) / above)
        for _ in range(60):
            gap = budget - (counted * demand.spending).sum(axis=1)
            slope = demand.cost_slope(counted)
            step = np.where(slope > 0, np.log(np.maximum(1 + gap / slope, 0.02)), np.nan)
            log_utility = log_utility + step
            moving = (np.abs(gap) > 1e-14 * np.abs(demand.spending).sum(axis=1)) & (np.abs(step) > 1e-13)
            if not moving.any():
                break
            demand = demand_at(log_utility)
    return np.where(moving, np.nan, log_utility)
