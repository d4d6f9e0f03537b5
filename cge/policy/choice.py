"""What households face, and what they buy without lags once any refund has been paid out."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError
from cge.demand.engel import EngelCurve
from cge.demand.heating import log_need
from cge.demand.households import Households, over_items
from cge.demand.prices import consumer_price, price_before_tax
from cge.demand.welfare import Situation
from cge.policy.drivers import Drivers, benchmark_drivers, goods_budget

_SETTLED, _ACCEPTED = 1e-13, 1e-10


@dataclass(frozen=True, eq=False)
class Setting:
    households: Households
    drivers: Drivers

    @cached_property
    def price_before_tax(self) -> Array:
        return price_before_tax(*map(self.households.of, ("price", "unit_tax", "tax"))) * self.drivers.price_factors

    @cached_property
    def price(self) -> Array:
        each, given = self.households, self.drivers
        price = consumer_price(
            self.price_before_tax, given.unit_taxes, given.carbon_price, each.of("emissions"), given.taxes
        )
        if each.strict and len(free := np.argwhere(price <= 0)):
            raise InputError(f"subsidies bring the price of '{each.kernel.items[free[0, 2]]}' to {price[*free[0]]:g}")
        return price

    @cached_property
    def heating_need(self) -> Array:
        area, climate = (np.log(self.drivers.heating[name]) for name in ("floor_area", "climate"))
        return log_need(area, climate, self.households.heating("climate_elasticity"))

    @cached_property
    def curve(self) -> EngelCurve:
        given = self.drivers
        return EngelCurve(
            self.households, self.price, np.log(given.efficiency), given.time, self.heating_need, years=given.years
        )

    @cached_property
    def budget(self) -> Array:
        """For one household, before any refund. The money for heating moves in proportion to that for the goods."""
        own = goods_budget(self.households)
        growth = self.drivers.budget / own / self.drivers.population
        if self.households.groups is not None and (self.drivers.budget < 0.01 * own).any():
            raise InputError(f"with groups, the budget is their total, which is {own.max():,.0f} in the benchmark")
        return over_items(self.households.spending) * growth

    @property
    def population_weight(self) -> Array:
        """The factor by which the population scales a result's amounts. It is 1 where they are per head."""
        population = self.drivers.population
        return np.ones_like(population) if self.households.per_head else population

    def total(self, each: Array) -> Array:
        """Add up an amount for one household to what a result reports: a total, or per head if the system is."""
        return self.population_weight * self.households.total(each)

    def revenue(self, quantity: Array) -> Array:
        return over_items((self.price - self.price_before_tax) * quantity)


@dataclass(frozen=True, eq=False)
class Choice(Situation):
    """A situation with the bundle that is bought in it."""

    setting: Setting
    quantity: Array
    refund: Array

    @cached_property
    def revenue(self) -> Array:
        return self.setting.revenue(self.quantity)

    def at(self, period: int) -> "Choice":
        setting = Setting(self.setting.households, self.setting.drivers.at(period))
        arrays = (self.log_utility, self.spending, self.quantity, self.refund)
        log_utility, spending, quantity, refund = (each[..., period : period + 1] for each in arrays)
        return Choice(setting.curve, log_utility, spending, setting, quantity, refund)


@dataclass(frozen=True, eq=False)
class Refunds:
    """Households keep an earlier refund. If there is recycling, they share any revenue above the earlier one too."""

    recycle: str
    revenue: Array
    refund: Array

    def at(self, period: int) -> "Refunds":
        one = slice(period, period + 1) if self.revenue.shape[-1] > 1 else slice(None)
        return Refunds(self.recycle, self.revenue[..., one], self.refund[..., one])

    def shares(self, households: Households) -> Array:
        """Each household's share of what is refunded."""
        weight = households.whole_budget if self.recycle == "proportional" else np.ones_like(households.count)
        return weight / households.total(weight)

    def settled(self, setting: Setting, bought: Callable[[Array], Array], guess: Array) -> Array:
        """Each household's refund, such that what it buys with that brings in what is refunded. NaN if there is none.

        ``bought`` gives the bundle for an amount of spending, and ``guess`` is the sum to be shared.
        """
        households, shares = setting.households, self.shares(setting.households)

        def unrefunded(shared: Array) -> Array:
            quantity = bought(setting.budget + self.refund + shares * shared)
            return households.total(setting.revenue(quantity) - self.revenue) - shared

        size = households.total(setting.budget) + np.abs(guess)
        shared = _secant(unrefunded, guess, size)
        if households.strict and np.isnan(shared).any():
            setting.curve.chosen(setting.budget + self.refund + shares * np.where(np.isnan(shared), guess, shared))
            raise SolveError("the refund and the revenue do not settle; try a smaller tax")
        return self.refund + shares * np.where(np.abs(shared) < _SETTLED * size, 0.0, shared)


def _secant(function: Callable[[Array], Array], guess: Array, size: Array) -> Array:
    """Roots for all sets and periods at once. The function's slope is near −1."""
    point, gap, slope = guess, function(guess), -np.ones_like(size)
    for _ in range(40):
        if not (moving := np.abs(gap) > _SETTLED * size).any():
            break
        step = np.where(moving, -gap / slope, 0.0)
        point, last, gap = point + step, gap, function(point + step)
        slope = np.where(moving & (gap != last), (gap - last) / step, slope)
    return np.where(np.abs(gap) <= _ACCEPTED * size, point, np.nan)


def choice_with(setting: Setting, refund: Array) -> Choice:
    spending = setting.budget + refund
    log_utility, quantity = setting.curve.chosen(spending)
    return Choice(setting.curve, log_utility, spending, setting, quantity, refund + np.zeros_like(spending))


def chosen(setting: Setting, refunds: Refunds) -> Choice:
    if refunds.recycle == "none":
        return choice_with(setting, refunds.refund)
    # If each household got its own tax back, it would pay the prices before tax. For one household that is the answer.
    curve, left = setting.curve, setting.budget + refunds.refund - refunds.revenue
    own = curve.bundle(curve.log_utility(left, setting.price_before_tax / setting.price))
    guess = np.nan_to_num(setting.households.total(setting.revenue(own) - refunds.revenue))
    return choice_with(setting, refunds.settled(setting, lambda spent: curve.bundle(curve.log_utility(spent)), guess))


def benchmark_choice(households: Households) -> Choice:
    setting = Setting(households, benchmark_drivers(households, np.zeros(1)))
    nothing = np.zeros_like(setting.budget)
    return Choice(setting.curve, nothing, setting.budget, setting, households.quantity, nothing)


def beside(reference: Choice, recycle: str) -> Refunds:
    return Refunds(recycle, reference.revenue, reference.refund)
