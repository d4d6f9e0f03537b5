"""What households buy at given prices, as their utility or their spending varies.

``cge.demand.households`` defines the arrays' axes. Heating is valued by the warmth that it gives, which is its quantity
times its efficiency.
"""

from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, errors_located_at
from cge.demand.compensated import Demand, solve_log_utility
from cge.demand.heating import log_heating, log_real_price
from cge.demand.households import ITEM, Households, flatten_groups, sum_over_items
from cge.demand.kernel import refuse_budget, refuse_irregular

# Heating is the last item, where there is any.
_HEATING_ITEM = np.s_[:, :, -1:]


@dataclass(frozen=True, eq=False)
class EngelCurve:
    """Households' demand at fixed prices. Heating is chosen first, by its equation, and the goods get what is left.

    Arrays have the axes (set, group, item, period), and amounts are for one household.
    """

    households: Households
    price: Array
    """The consumer prices, with all taxes."""
    log_efficiency: Array
    """The log change in efficiency beyond the trends."""
    time: Array
    """For each period, the years at their full rate that the trends add up to."""
    heating_need: Array | float = 0.0
    """The log change in heating that floor area and climate call for."""
    given_heating: Array | None = None
    """The quantity of heating, where lags keep it from the desired one."""
    years: Array | None = None
    """The calendar years, for messages about a projection."""

    @property
    def _household_shape(self) -> tuple[int, ...]:
        """The shape of an array with one number for each household: (set, group, 1, period)."""
        return (*self.households.spending.shape[:ITEM], 1, len(self.time))

    def _flatten_goods(self, values: Array | float) -> Array:
        """Return the goods' part as ``Demand`` takes it: (set × group, good, period)."""
        goods = self.households.goods
        of_goods = values[:, :, goods] if isinstance(values, np.ndarray) else values
        last_axes = (goods.stop, len(self.time))
        by_good_and_period = np.broadcast_to(of_goods, np.broadcast_shapes(np.shape(of_goods), (1, 1, *last_axes)))
        return flatten_groups(by_good_and_period, self._household_shape[:ITEM])

    def _flatten_totals(self, values: Array | float) -> Array:
        """Return one number for each household as ``Demand`` takes it: (set × group, period)."""
        return np.broadcast_to(values, self._household_shape).reshape(-1, len(self.time))

    @cached_property
    def _log_price(self) -> Array:
        """The log prices relative to the benchmark."""
        return np.log(self.price) - np.log(self.households.parameter("price"))

    def _demand(self, log_utility: Array) -> Demand:
        """Return the compensated demand for the goods, at a flattened log utility."""
        households = self.households
        log_price = self._flatten_goods(self._log_price)
        log_efficiency = self._flatten_goods(self.log_efficiency)
        tree = households.kernel.tree
        return Demand(tree, households.flattened_values, log_price, self.time, log_utility, log_efficiency)

    @cached_property
    def _at_unit_utility(self) -> Demand:
        return self._demand(np.zeros((1, len(self.time))))

    @cached_property
    def real_heating_price(self) -> Array:
        """The log price of warmth, relative to what the benchmark's goods cost."""
        goods = self.households.goods
        benchmark_spending = self.households.spending[:, :, goods]
        price_index = np.exp(self._log_price[:, :, goods])
        log_consumer_prices = np.log(
            sum_over_items(benchmark_spending * price_index) / sum_over_items(benchmark_spending)
        )
        return log_real_price(self._log_price[_HEATING_ITEM], self.log_efficiency[_HEATING_ITEM], log_consumer_prices)

    @cached_property
    def heating(self) -> Array:
        """The quantity of heating that is bought."""
        if self.given_heating is not None:
            return self.given_heating
        log_efficiency = self.log_efficiency[_HEATING_ITEM]
        price_elasticity = self.households.heating("price_elasticity")
        log_index = log_heating(self.heating_need, self.real_heating_price, log_efficiency, price_elasticity)
        return self.households.quantity[_HEATING_ITEM] * np.exp(log_index)

    @cached_property
    def heating_bill(self) -> Array | float:
        """The spending on heating, which is 0 if the system has none."""
        return self.price[_HEATING_ITEM] * self.heating if self.households.kernel.has_heating else 0.0

    def bundle(self, log_utility: Array) -> Array:
        """Return the compensated demand for every item, regular or not."""
        households = self.households
        flat_log_utility = self._flatten_totals(log_utility)
        if self._at_unit_utility.is_linear:
            index = self._at_unit_utility.index_at(flat_log_utility)
        else:
            index = self._demand(flat_log_utility).index
        index = index.reshape(*self._household_shape[:ITEM], -1, len(self.time))
        goods = households.quantity[:, :, households.goods] * index
        return np.concatenate([goods, self.heating], axis=ITEM) if households.kernel.has_heating else goods

    def minimum(self, log_utility: Array) -> Array:
        """Return each item's minimum quantity. That of heating is 0."""
        households = self.households
        share = (
            1 - households.goods_parameter("income_effect") + households.goods_parameter("minimum_slope") * log_utility
        )
        goods = households.quantity[:, :, households.goods] * share
        return np.concatenate([goods, 0 * self.heating], axis=ITEM) if households.kernel.has_heating else goods

    def log_utility(self, spending: Array, counted: Array | float = 1.0) -> Array:
        """Return the log utility that the spending buys, or NaN where no utility costs that much.

        ``counted`` is the share of each price that the spending must cover.
        """
        if self.households.kernel.has_heating:
            spending = spending - self.heating_bill * np.broadcast_to(counted, self.price.shape)[_HEATING_ITEM]

        def demand_at(log_utility: Array) -> Demand:
            return self._demand(log_utility) if log_utility.any() else self._at_unit_utility

        flat_counted = self._flatten_goods(counted) if isinstance(counted, np.ndarray) else counted
        return solve_log_utility(demand_at, self._flatten_totals(spending), flat_counted).reshape(self._household_shape)

    def solve_demand(self, spending: Array) -> tuple[Array, Array]:
        """Return the log utility and the bundle that the spending buys. If not regular, they are refused or NaN."""
        log_utility = self.log_utility(spending)
        quantity = self.bundle(log_utility)
        has_utility = np.isfinite(log_utility)
        is_irregular = self.is_irregular(quantity) | ~has_utility
        if not is_irregular.any():
            return log_utility, quantity
        if self.households.strict:
            self._refuse_first(is_irregular, quantity, np.where(has_utility, np.nan, spending))
        return np.where(is_irregular, np.nan, log_utility), np.where(is_irregular, np.nan, quantity)

    def is_irregular(self, quantity: Array) -> Array:
        """Tell, for each household, whether some demand is negative or overflows."""
        is_regular = np.isfinite(quantity) & (quantity >= -1e-10 * self.households.quantity)
        return np.asarray(~is_regular.all(axis=ITEM, keepdims=True))

    def describe_irregularity(self, quantity: Array) -> str | None:
        """Return why the bundle is not regular, or None if it is."""
        is_irregular = self.is_irregular(quantity)
        if is_irregular.any():
            try:
                self._refuse_first(is_irregular, quantity, np.full(self._household_shape, np.nan))
            except InputError as error:
                return str(error)
        return None

    def _refuse_first(self, is_irregular: Array, quantity: Array, infeasible_budget: Array) -> None:
        """Raise the error of the first household that is not regular, in the earliest period.

        ``infeasible_budget`` is a household's spending if no utility goes with that, and otherwise NaN.
        """
        households = self.households
        period, _, group, parameter_set = np.argwhere(is_irregular.T)[0]

        def by_item(values: Array | float) -> Array:
            return np.broadcast_to(values, quantity.shape)[parameter_set, group, :, period]

        with ExitStack() as error_context:
            if self.years is not None:
                error_context.enter_context(errors_located_at(self.years[period]))
            if households.groups is not None:
                kind = "household" if households.groups.is_survey else "group"
                error_context.enter_context(errors_located_at(f"{kind} '{households.groups.spending.index[group]}'"))
            budget = by_item(infeasible_budget)[0]
            if np.isfinite(budget):
                minima = by_item(self.minimum(np.zeros(self._household_shape)))
                cost_of_minima = by_item(self.price) @ minima + by_item(self.heating_bill)[0]
                refuse_budget(budget, cost_of_minima, minima_move=bool(households.values["minimum_slope"].any()))
            refuse_irregular(households.kernel.items, by_item(quantity), by_item(households.quantity))
