"""What households face, and what they buy without lags once any refund has been paid out.

Arrays have the axes (parameter set, group, item, period), with length 1 along any that they do not vary with.
Where a parameter set has no regular solution, ``households.strict`` decides between an error and NaN.
``cge.demand.households`` defines these terms. To recycle revenue is to pay it back to the households as a refund.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError
from cge.demand.engel import EngelCurve
from cge.demand.heating import log_need
from cge.demand.households import Households, sum_over_items
from cge.demand.prices import consumer_price, price_before_tax
from cge.demand.welfare import Situation
from cge.households.model.country_terms import CountryTerms
from cge.households.model.drivers import Drivers, benchmark_drivers, goods_budget
from cge.policy.description import Policy

# The gaps between refund and revenue, as shares of the budget, at which the search stops and which it accepts.
_CONVERGED = 1e-13
_ACCEPTED = 1e-10
_MOST_SECANT_STEPS = 40


@dataclass(frozen=True, eq=False)
class Setting:
    """Households, and the prices, taxes, efficiencies and budgets that they face in each period."""

    households: Households
    drivers: Drivers

    @cached_property
    def price_before_tax(self) -> Array:
        """The benchmark's prices without their taxes, times the price factors."""
        households = self.households
        benchmark = price_before_tax(
            households.parameter("price"), households.parameter("unit_tax"), households.parameter("tax")
        )
        return benchmark * self.drivers.price_factors

    @cached_property
    def price(self) -> Array:
        """The consumer prices, with all taxes."""
        households = self.households
        drivers = self.drivers
        per_unit = drivers.unit_taxes + self.non_carbon_costs
        price = consumer_price(
            self.price_before_tax, per_unit, drivers.carbon_price, self.cost_per_carbon_price, drivers.taxes
        )
        if households.strict and (price <= 0).any():
            first = np.argwhere(price <= 0)[0]
            _, _, item, _ = first
            raise InputError(f"subsidies bring the price of '{households.kernel.items[item]}' to {price[*first]:g}")
        return price

    @property
    def is_country(self) -> bool:
        """Whether the households are a country's, so that taxes on its industries reach them too."""
        return self.drivers.pass_through is not None

    @property
    def country(self) -> CountryTerms:
        """What a country's industries emit for each unit of the goods, and pass on to their prices."""
        assert self.drivers.pass_through is not None
        return CountryTerms(self.households, self.drivers.pass_through)

    @property
    def cost_per_carbon_price(self) -> Array:
        """What one unit of each item costs more, before the ad valorem tax, for each unit of the carbon price."""
        return self.country.cost_per_carbon_price if self.is_country else self.households.parameter("emissions")

    @property
    def non_carbon_costs(self) -> Array:
        """What a country's other taxes on industries, and those that are removed, add to the cost of one unit."""
        return self.country.non_carbon_costs if self.is_country else np.zeros_like(self.households.parameter("price"))

    @property
    def emission_factors(self) -> Array:
        """The emissions from one unit of each item. In a country, they include those of its suppliers."""
        if self.is_country:
            return self.country.direct_emissions + self.country.indirect_emissions
        return self.households.parameter("emissions")

    @property
    def non_household_emissions(self) -> Array:
        """A country's emissions that the households' purchases do not cause. They are 0 for a plain model."""
        return self.country.non_household_emissions if self.is_country else np.zeros((1, 1, 1, 1))

    @cached_property
    def heating_need(self) -> Array:
        """The log of the need for heating that floor area and climate give, relative to the benchmark."""
        log_area = np.log(self.drivers.heating["floor_area"])
        log_climate = np.log(self.drivers.heating["climate"])
        return log_need(log_area, log_climate, self.households.heating("climate_elasticity"))

    @cached_property
    def curve(self) -> EngelCurve:
        """Demand as a function of utility, at these prices and efficiencies."""
        drivers = self.drivers
        log_efficiency = np.log(drivers.efficiency)
        return EngelCurve(
            self.households, self.price, log_efficiency, drivers.time, self.heating_need, years=drivers.years
        )

    @cached_property
    def budget(self) -> Array:
        """One household's money, before any refund. That for heating moves in proportion to that for the goods."""
        benchmark = goods_budget(self.households)
        growth = self.drivers.budget / benchmark / self.drivers.population
        # So small a budget suggests that it was given for one household.
        if self.households.groups is not None and (self.drivers.budget < 0.01 * benchmark).any():
            raise InputError(
                f"with groups, the budget is their total, which is {benchmark.max():,.0f} in the benchmark"
            )
        return sum_over_items(self.households.spending) * growth

    @property
    def population_weight(self) -> Array:
        """The factor by which the population scales a result's amounts. It is 1 where they are per head."""
        population = self.drivers.population
        return np.ones_like(population) if self.households.per_head else population

    def total(self, per_household: Array) -> Array:
        """Add up an amount for one household to what a result reports: a total, or per head if the system is."""
        return self.population_weight * self.households.total(per_household)

    def revenue(self, quantity: Array) -> Array:
        """Return the taxes that are paid on a bundle, in money."""
        return sum_over_items((self.price - self.price_before_tax) * quantity)


@dataclass(frozen=True, eq=False)
class Choice(Situation):
    """A situation with the bundle that is bought in it.

    Attributes:
        setting: What the households face.
        quantity: What one household of each group buys.
        refund: The money that one household gets back, which is a part of its spending.
        purchases: The same bundle with the year's purchases in place of each durable good's stock, where taxes and
            emissions come with those. That is so in a country's projection. Otherwise it is None.
    """

    setting: Setting
    quantity: Array
    refund: Array
    purchases: Array | None = None

    @property
    def bought(self) -> Array:
        """The quantities that taxes and emissions come with, for one household of each group."""
        return self.quantity if self.purchases is None else self.purchases

    @cached_property
    def revenue(self) -> Array:
        """The taxes that one household of each group pays."""
        return self.setting.revenue(self.bought)

    @property
    def emissions(self) -> Array:
        """The emissions from what all households buy. Those of a country include all its others too."""
        setting = self.setting
        return sum_over_items(setting.emission_factors * setting.total(self.bought)) + setting.non_household_emissions

    def at(self, period: int) -> "Choice":
        """Return the choice in one period."""
        setting = Setting(self.setting.households, self.setting.drivers.at(period))
        now = slice(period, period + 1)
        return Choice(
            curve=setting.curve,
            log_utility=self.log_utility[..., now],
            spending=self.spending[..., now],
            setting=setting,
            quantity=self.quantity[..., now],
            refund=self.refund[..., now],
            purchases=None if self.purchases is None else self.purchases[..., now],
        )


@dataclass(frozen=True, eq=False)
class RefundRule:
    """A rule for refunds. Households keep an earlier refund, and with recycling they share any additional revenue too.

    Attributes:
        recycle: How the additional revenue is shared: equally ("lump_sum" or "per_person"), in proportion to each
            household's total benchmark spending ("proportional"), or not at all ("none").
        revenue: The taxes that one household paid in the situation from which the addition is measured.
        refund: The refund that one household got there.
        recipients: The groups that share the additional revenue. It is empty if all do.
    """

    recycle: str
    revenue: Array
    refund: Array
    recipients: tuple[str, ...] = ()

    def at(self, period: int) -> "RefundRule":
        """Return the rule in one period. A rule that has only one period holds in all."""
        now = slice(period, period + 1) if self.revenue.shape[-1] > 1 else slice(None)
        return replace(self, revenue=self.revenue[..., now], refund=self.refund[..., now])

    def shares(self, households: Households) -> Array:
        """Return each household's share of the recycled revenue."""
        weight = households.whole_budget if self.recycle == "proportional" else np.ones_like(households.count)
        if self.recycle == "per_person" and households.groups is not None:
            if households.groups.persons is None:
                raise InputError(
                    'recycle = "per_person" needs the column persons in the table of groups, unlike "lump_sum"'
                )
            weight = households.groups.persons.to_numpy()[None, :, None, None]
        if self.recipients:
            weight = weight * households.refund_recipients(self.recipients)
        return weight / households.total(weight)

    def solve_refund(self, setting: Setting, demand: Callable[[Array], Array], guess: Array) -> Array:
        """Return each household's refund, such that what is bought with it brings in what is recycled, or else NaN.

        ``demand`` gives the bundle for an amount of spending, and ``guess`` is a start for the recycled sum.
        """
        households = setting.households
        shares = self.shares(households)

        def spending_with(recycled: Array) -> Array:
            return setting.budget + self.refund + shares * recycled

        def budget_surplus(recycled: Array) -> Array:
            quantity = demand(spending_with(recycled))
            return setting.drivers.refund_share * households.total(setting.revenue(quantity) - self.revenue) - recycled

        scale = households.total(setting.budget) + np.abs(guess)
        recycled = _secant_roots(budget_surplus, guess, scale)
        if households.strict and np.isnan(recycled).any():
            # If demand is not regular, this raises an error that says why.
            setting.curve.solve_demand(spending_with(np.where(np.isnan(recycled), guess, recycled)))
            raise SolveError("the refund and the revenue do not settle; try a smaller tax")
        return self.refund + shares * np.where(np.abs(recycled) < _CONVERGED * scale, 0.0, recycled)


def _secant_roots(function: Callable[[Array], Array], guess: Array, scale: Array) -> Array:
    """Return the roots for all sets and periods at once, or NaN. The function's slope must be near −1.

    The tolerances for its value are shares of ``scale``.
    """
    point = guess
    gap = function(point)
    slope = -np.ones_like(scale)
    for _ in range(_MOST_SECANT_STEPS):
        is_moving = np.abs(gap) > _CONVERGED * scale
        if not is_moving.any():
            break
        step = np.where(is_moving, -gap / slope, 0.0)
        point = point + step
        last_gap = gap
        gap = function(point)
        slope = np.where(is_moving & (gap != last_gap), (gap - last_gap) / step, slope)
    return np.where(np.abs(gap) <= _ACCEPTED * scale, point, np.nan)


def solve_demand(setting: Setting, refunds: RefundRule) -> Choice:
    """Solve for what households buy without lags, together with the refund that the rule then gives them."""
    if refunds.recycle == "none":
        return _choose_with_refund(setting, refunds.refund)
    curve = setting.curve

    def demand(spending: Array) -> Array:
        return curve.bundle(curve.log_utility(spending))

    # If each household got its own tax back, it would pay the prices before tax. For one household that is the answer.
    budget_before_tax = setting.budget + refunds.refund - refunds.revenue
    bundle = curve.bundle(curve.log_utility(budget_before_tax, setting.price_before_tax / setting.price))
    guess = np.nan_to_num(setting.households.total(setting.revenue(bundle) - refunds.revenue))
    return _choose_with_refund(setting, refunds.solve_refund(setting, demand, setting.drivers.refund_share * guess))


def _choose_with_refund(setting: Setting, refund: Array) -> Choice:
    spending = setting.budget + refund
    log_utility, quantity = setting.curve.solve_demand(spending)
    return Choice(setting.curve, log_utility, spending, setting, quantity, refund + np.zeros_like(spending))


def benchmark_choice(households: Households) -> Choice:
    """Return the benchmark as a choice, in which log utility and the refund are 0."""
    setting = Setting(households, benchmark_drivers(households, np.zeros(1)))
    zero = np.zeros_like(setting.budget)
    return Choice(setting.curve, zero, setting.budget, setting, households.quantity, zero)


def refund_rule(reference: Choice, policy: Policy) -> RefundRule:
    """Return the rule that keeps the reference's refund, and recycles the revenue beyond the reference's."""
    if policy.recycle == "labour_tax":
        raise InputError('recycle = "labour_tax" needs wages and work to respond. Run cge equilibrium on a country.')
    # A budget is charged the taxes on a durable good's stock. To refund those on its purchases would create money.
    return RefundRule(policy.recycle, reference.setting.revenue(reference.quantity), reference.refund, policy.refund_to)
