"""What households buy at given prices, as their utility or their spending varies."""

from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, located
from cge.demand.compensated import Demand, spend_budget
from cge.demand.heating import log_heating, log_real_price
from cge.demand.households import ITEM, Households, over_items
from cge.demand.kernel import refuse_budget, refuse_irregular


@dataclass(frozen=True, eq=False)
class EngelCurve:
    """Heating is chosen first, by its own equation, and the goods get what is left."""

    households: Households
    price: Array
    log_efficiency: Array
    """Beyond the trends."""
    time: Array
    """Years from the benchmark, for each period."""
    heating_need: Array | float = 0.0
    given_heating: Array | None = None
    """The quantity, where it is not the desired one."""
    years: Array | None = None
    """For messages about a projection."""

    @property
    def _shape(self) -> tuple[int, ...]:
        """That of one number for each household."""
        return (*self.households.spending.shape[:ITEM], 1, len(self.time))

    def _flat(self, values: Array | float) -> Array:
        """The goods' part, with each group as a set."""
        goods = self.households.goods
        own = values[:, :, goods] if isinstance(values, np.ndarray) else values
        return np.broadcast_to(own, (*self._shape[:ITEM], goods.stop, len(self.time))).reshape(
            -1, goods.stop, len(self.time)
        )

    def _flat_total(self, values: Array | float) -> Array:
        return np.broadcast_to(values, self._shape).reshape(-1, len(self.time))

    @cached_property
    def _log_price(self) -> Array:
        return np.log(self.price) - np.log(self.households.of("price"))

    def _demand(self, log_utility: Array) -> Demand:
        each, log_price, bend = self.households, self._flat(self._log_price), self._flat(self.log_efficiency)
        return Demand(each.kernel.tree, each.flat, log_price, self.time, log_utility, bend)

    @cached_property
    def _at_unit_utility(self) -> Demand:
        return self._demand(self._flat_total(0.0))

    @cached_property
    def real_heating_price(self) -> Array:
        """Consumer prices are measured by what the benchmark's goods cost."""
        each = self.households
        basket, goods = each.spending[:, :, each.goods], np.exp(self._log_price[:, :, each.goods])
        consumer_prices = np.log(over_items(basket * goods) / over_items(basket))
        return log_real_price(self._log_price[:, :, -1:], self.log_efficiency[:, :, -1:], consumer_prices)

    @cached_property
    def heating(self) -> Array:
        if self.given_heating is not None:
            return self.given_heating
        each, efficiency = self.households, self.log_efficiency[:, :, -1:]
        index = log_heating(self.heating_need, self.real_heating_price, efficiency, each.heating("price_elasticity"))
        return each.quantity[:, :, -1:] * np.exp(index)

    @cached_property
    def heating_bill(self) -> Array | float:
        return self.price[:, :, -1:] * self.heating if self.households.kernel.has_heating else 0.0

    def bundle(self, log_utility: Array) -> Array:
        """Compensated demand, regular or not."""
        each, flat, unit = self.households, self._flat_total(log_utility), self._at_unit_utility
        index = unit.index_at(flat) if unit.is_linear else self._demand(flat).index
        goods = each.quantity[:, :, each.goods] * index.reshape(*self._shape[:ITEM], -1, len(self.time))
        return np.concatenate([goods, self.heating], axis=ITEM) if each.kernel.has_heating else goods

    def minimum(self, log_utility: Array) -> Array:
        each = self.households
        share = 1 - each.of_goods("income_effect") + each.of_goods("minimum_slope") * log_utility
        goods = each.quantity[:, :, each.goods] * share
        return np.concatenate([goods, 0 * self.heating], axis=ITEM) if each.kernel.has_heating else goods

    def log_utility(self, spending: Array, counted: Array | float = 1.0) -> Array:
        """NaN where none spends that much. ``counted`` is the share of each price that the spending must cover."""
        if self.households.kernel.has_heating:
            spending = spending - self.heating_bill * np.broadcast_to(counted, self.price.shape)[:, :, -1:]

        def demand_at(log_utility: Array) -> Demand:
            return self._demand(log_utility) if log_utility.any() else self._at_unit_utility

        share = self._flat(counted) if isinstance(counted, np.ndarray) else counted
        return spend_budget(demand_at, self._flat_total(spending), share).reshape(self._shape)

    def chosen(self, spending: Array) -> tuple[Array, Array]:
        """Log utility and the bundle. Where they are not regular, they are refused or NaN."""
        log_utility = self.log_utility(spending)
        quantity = self.bundle(log_utility)
        if (irregular := self.irregular(quantity) | ~np.isfinite(log_utility)).any():
            if self.households.strict:
                self._refuse(irregular, quantity, np.where(np.isfinite(log_utility), np.nan, spending))
            return np.where(irregular, np.nan, log_utility), np.where(irregular, np.nan, quantity)
        return log_utility, quantity

    def irregular(self, quantity: Array) -> Array:
        """For each household: whether some demand is negative, or overflows."""
        regular = np.isfinite(quantity) & (quantity >= -1e-10 * self.households.quantity)
        return over_items(~regular) > 0

    def fault(self, quantity: Array) -> str | None:
        """Why the bundle is not regular, if it is not."""
        try:
            if (irregular := self.irregular(quantity)).any():
                self._refuse(irregular, quantity, np.full(self._shape, np.nan))
        except InputError as error:
            return str(error)
        return None

    def _refuse(self, irregular: Array, quantity: Array, unspent: Array) -> None:
        """The first household that is not regular. ``unspent`` is its spending, if no utility goes with that."""
        each, (period, _, group, at) = self.households, np.argwhere(irregular.T)[0]

        def own(values: Array | float) -> Array:
            return np.broadcast_to(values, quantity.shape)[at, group, :, period]

        with ExitStack() as places:
            if self.years is not None:
                places.enter_context(located(self.years[period]))
            if each.groups is not None:
                places.enter_context(located(f"group '{each.groups.spending.index[group]}'"))
            if np.isfinite(spending := own(unspent)[0]):
                minima = own(self.price) @ own(self.minimum(np.zeros(self._shape))) + own(self.heating_bill)[0]
                refuse_budget(spending, minima, bool(each.values["minimum_slope"].any()))
            refuse_irregular(each.kernel.items, own(quantity), own(each.quantity))
