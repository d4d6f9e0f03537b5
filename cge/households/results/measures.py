"""The numbers of a simulation or a projection: one trajectory measured against another.

Welfare is in money, and is measured on demand without lags. The equivalent and compensating variations are positive for
a gain, and the excess burden is positive for a loss.

Arrays have the axes (set, group, item, period) of ``cge.demand.households``. A trajectory's ``actual`` choice is what
is bought when demand lags, and its ``long_run`` choice is what would be bought without lags.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import listing
from cge.demand.distribution import HouseholdEffects, PovertyRule, distribution_numbers, poverty_rule, without_noise
from cge.demand.durables import durable_purchases
from cge.demand.households import ITEM, Households, sum_over_items
from cge.demand.parameter_sets import Numbers
from cge.demand.survey import Survey
from cge.demand.welfare import (
    Variation,
    compensating_variation,
    difference_beyond_rounding,
    equivalent_variation,
    excess_burden,
    variation_warnings,
)
from cge.households.model.choice import Choice, Setting
from cge.households.model.drivers import Drivers
from cge.households.model.heating_index import HEATING_INDEX, heating_index
from cge.households.model.trajectory import Trajectory
from cge.households.results.country_measures import country_numbers, household_burdens
from cge.households.results.rebound import decompose_rebound
from cge.policy.description import TAXES, Policy
from cge.presentation.quantities import quantity_name

# A change in revenue below this share of spending is shown as 0. IPOPT leaves that much of a goal of no change.
_REVENUE_NOISE = 1e-11
FROM_BENCHMARK = "percent_change_from_benchmark"
"""The kind of number that a projection with no policy has in place of a change from its baseline."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """Two trajectories, and the changes in demand, revenue, welfare and emissions between them.

    Attributes:
        before: The trajectory without the policy.
        after: The trajectory with it. In a projection that has no policy, this is the same object as ``before``.
        policy: The policy, if there is one. It says how energy poverty is measured.
        with_heating_index: Heating is reported as an index beside the goods.
    """

    before: Trajectory
    after: Trajectory
    policy: Policy | None = None
    with_heating_index: bool = False

    @property
    def households(self) -> Households:
        """The households, with their parameters."""
        return self.after.actual.setting.households

    @property
    def drivers(self) -> Drivers:
        """The prices, taxes and so on with the policy."""
        return self.after.actual.setting.drivers

    @property
    def baseline_drivers(self) -> Drivers:
        """The prices, taxes and so on without the policy."""
        return self.before.actual.setting.drivers

    def numbers(self) -> Numbers:
        """Return every number under the name that sweeps and intervals use, with the axes (parameter set, period).

        All are NaN where the households' choice is not regular.
        """
        old_efficiency = self._old_efficiency()
        numbers = self._demand() | self._totals() | self._purchases() | self._groups()
        if self.after.actual.setting.is_country:
            numbers |= country_numbers(self.before.actual, self.after.actual, numbers["revenue_change"])
        numbers |= decompose_rebound(self.after, old_efficiency)
        choices = (self.before.actual, self.before.long_run, self.after.actual, self.after.long_run)
        # This is 0 where all quantities are finite, and NaN elsewhere.
        nan_if_irregular = sum(0 * choice.quantity.sum(axis=(1, ITEM)) for choice in choices)
        return {name: values[:, 0, 0] + nan_if_irregular for name, values in numbers.items()}

    def warnings(self) -> list[str]:
        """Warn where a measure of welfare prices a bundle that is not regular."""
        years = self._equivalent.curve.years
        warnings = (
            variation_warnings(self._equivalent, self._compensating) if years is None else self._warnings_by_year(years)
        )
        burden_doubt = self._burden.irregularity
        if burden_doubt:
            warnings.append(f"There is no excess burden. Under the old taxes and at the new utility, {burden_doubt}")
        return warnings

    def _warnings_by_year(self, years: Array) -> list[str]:
        warnings = []
        for name, variation in (("equivalent", self._equivalent), ("compensating", self._compensating)):
            is_irregular = variation.curve.is_irregular(variation.bundle).any(axis=(0, 1, 2))
            if is_irregular.any():
                warnings.append(
                    f"The {name} variation is not reliable in {listing(years[is_irregular], 5)}. At its reference "
                    f"point in {variation.irregularity}"
                )
        return warnings

    @property
    def _has_policy(self) -> bool:
        return self.before is not self.after

    @cached_property
    def _equivalent(self) -> Variation:
        return equivalent_variation(self.before.long_run, self.after.long_run)

    @cached_property
    def _compensating(self) -> Variation:
        return compensating_variation(self.before.long_run, self.after.long_run)

    @cached_property
    def _burden(self) -> Variation:
        """The excess burden of the change in taxes, with everything else as it is after the policy."""
        setting = self.after.long_run.setting
        old_setting = self.before.long_run.setting
        old_taxes = {kind: getattr(old_setting.drivers, kind) for kind in (*TAXES, "pass_through")}
        under_old_taxes = Setting(replace(setting.households, strict=False), replace(setting.drivers, **old_taxes))
        return excess_burden(
            self.after.long_run, self.after.long_run.quantity, under_old_taxes.curve, setting.price_before_tax
        )

    @cached_property
    def _total_quantities(self) -> tuple[Array, Array]:
        """What all households buy, before and after."""
        before = self.before.actual
        after = self.after.actual
        return before.setting.total(before.quantity), after.setting.total(after.quantity)

    @cached_property
    def _budget(self) -> Array:
        """The budget of one household without the policy, with what it spends outside the system."""
        before = self.before.long_run
        households = before.setting.households
        return households.whole_budget * before.spending / sum_over_items(households.spending)

    def _old_efficiency(self) -> Array:
        """Return the efficiency from which the rebound is measured. With no policy, that is the benchmark's."""
        old_setting = self.before.actual.setting
        new_setting = self.after.actual.setting
        efficiency = old_setting.drivers.efficiency if self._has_policy else np.ones(1)
        return np.broadcast_to(efficiency, new_setting.drivers.efficiency.shape)

    def _demand(self) -> dict[str, Array]:
        """Return each item's quantity, and its change in per cent."""
        setting = self.after.actual.setting
        items = list(setting.households.kernel.items)
        old, new = self._total_quantities
        if self.with_heating_index:
            items.append(HEATING_INDEX)
            old_heating, _ = heating_index(self.before.actual)
            new_heating, _ = heating_index(self.after.actual)
            old = np.concatenate([old, old_heating], ITEM)
            new = np.concatenate([new, new_heating], ITEM)

        by_kind = {"percent_change": np.where(old > 0, _percent_change(old, new), 0.0), "quantity": new}
        if not self._has_policy:
            benchmark = new[..., :1]
            by_kind[FROM_BENCHMARK] = np.where(benchmark > 0, _percent_change(benchmark, new), 0.0)
        numbers = {}
        for kind, values in by_kind.items():
            for position, item in enumerate(items):
                numbers[quantity_name(kind, item)] = values[:, :, [position]]
        return numbers

    def _totals(self) -> dict[str, Array]:
        """Return utility, revenue, welfare and emissions, over all households."""
        before = self.before.actual
        after = self.after.actual
        households = after.setting.households
        total = after.setting.total

        weight = sum_over_items(households.spending)
        utility = np.exp(self.after.long_run.log_utility)
        revenue = total(after.revenue)
        revenue_change = revenue - before.setting.total(before.revenue)
        is_noise = np.abs(revenue_change) < _REVENUE_NOISE * total(after.spending)
        gain = total(self._equivalent.amount)
        numbers = {
            "utility": households.total(weight * utility) / households.total(weight),
            "revenue": revenue,
            "revenue_change": np.where(is_noise, 0.0, revenue_change),
            "refund": total(difference_beyond_rounding(after.refund, before.refund)),
            "equivalent_variation": gain,
            "percent_of_budget": 100 * gain / total(self._budget),
            "compensating_variation": total(self._compensating.amount),
            "excess_burden": total(self._burden.amount),
        }
        if households.kernel.has_emissions:
            old_emissions = before.emissions
            new_emissions = after.emissions
            numbers["emissions"] = new_emissions
            numbers["emissions_change"] = difference_beyond_rounding(new_emissions, old_emissions)
            numbers["emissions_percent_change"] = _percent_change(old_emissions, new_emissions)
        return numbers

    @cached_property
    def _household_amounts(self) -> dict[str, Array]:
        """The welfare, taxes and refund of one household in each group."""
        before = self.before.actual
        after = self.after.actual
        amounts = {
            "equivalent_variation": self._equivalent.amount,
            "compensating_variation": self._compensating.amount,
            "revenue_change": difference_beyond_rounding(after.revenue, before.revenue),
            "refund": difference_beyond_rounding(after.refund, before.refund),
        }
        return amounts | household_burdens(before, after) if after.setting.is_country else amounts

    def _groups(self) -> dict[str, Array]:
        """Return the numbers of each group. A survey has those of its classes, and of its whole distribution."""
        households = self.households
        groups = households.groups
        if groups is None:
            return {}
        if households.survey is not None:
            return self._distribution(households.survey)
        gain = without_noise(self._equivalent.amount, self._budget)
        percent_of_budget = 100 * gain / self._budget
        by_kind = {"equivalent_variation": gain, "percent_of_budget": percent_of_budget}
        by_kind |= {kind: amount for kind, amount in self._household_amounts.items() if kind not in by_kind}
        if groups.income is not None:
            income = groups.income.to_numpy()[None, :, None, None]
            by_kind["percent_of_income"] = percent_of_budget * households.whole_budget / income
        numbers = {}
        for position, group in enumerate(groups.spending.index):
            for kind, values in by_kind.items():
                numbers[quantity_name("groups", group, kind)] = values[:, position : position + 1]
        return numbers

    @property
    def poverty_rule(self) -> PovertyRule:
        """The rule by which a survey's households count as being in energy poverty."""
        return poverty_rule(self.policy, self.households.kernel.items)

    def household_effects(self) -> list[HouseholdEffects]:
        """Return what the policy does to each household of a survey, for each parameter set."""
        before = self.before.long_run
        after = self.after.long_run
        energy = np.flatnonzero(np.isin(self.households.kernel.items, self.poverty_rule.goods))
        old_energy = before.quantity[:, :, energy]
        saving = (before.setting.drivers.efficiency / after.setting.drivers.efficiency)[:, :, energy]
        old_bill = sum_over_items(before.setting.price[:, :, energy] * old_energy)
        new_bill = sum_over_items(after.setting.price[:, :, energy] * saving * old_energy)
        income_change = after.spending - before.spending
        return [
            HouseholdEffects(
                amounts={name: amount[number, :, 0] for name, amount in self._household_amounts.items()},
                budget=self._budget[number, :, 0],
                income_change=income_change[number, :, 0],
                old_energy_bill=old_bill[number, :, 0],
                new_energy_bill=new_bill[number, :, 0],
            )
            for number in range(len(after.quantity))
        ]

    def _distribution(self, survey: Survey) -> dict[str, Array]:
        """Return a survey's numbers, each under the weights of its own parameter set."""
        weights = self.households.count[:, :, 0, 0]
        by_set = [
            distribution_numbers(survey, weight, effects, self.poverty_rule)
            for weight, effects in zip(weights, self.household_effects(), strict=True)
        ]
        stacked = np.array([list(numbers.values()) for numbers in by_set])
        return {name: stacked[:, place, None, None] for place, name in enumerate(by_set[0])}

    def _purchases(self) -> dict[str, Array]:
        """Return the purchases of durable goods, and the change in revenue if taxes fall on those."""
        old_purchases = purchases(self.before.actual)
        numbers = {}
        for good, amount in purchases(self.after.actual).items():
            numbers[f"purchases.{good}"] = amount
            numbers[f"purchases_percent_change.{good}"] = _percent_change(old_purchases[good], amount)
        if numbers and self._has_policy and not self.after.actual.setting.is_country:
            new_revenue = _revenue_on_purchases(self.after.actual)
            old_revenue = _revenue_on_purchases(self.before.actual)
            numbers["revenue_change_on_purchases"] = difference_beyond_rounding(new_revenue, old_revenue)
        return numbers


def _percent_change(old: Array, new: Array) -> Array:
    return np.where(old > 0, 100 * difference_beyond_rounding(new, old) / old, np.nan)


def _revenue_on_purchases(choice: Choice) -> Array:
    """Return all revenue, if the taxes on each durable good fall on its purchases and not on its stock."""
    setting = choice.setting
    items = setting.households.kernel.items
    bought = setting.total(choice.quantity)
    for good, amount in purchases(choice).items():
        bought[:, :, [items.index(good)]] = amount
    return setting.revenue(bought)


def purchases(choice: Choice) -> dict[str, Array]:
    """Return the purchases of each durable good in a projection, over all households."""
    setting = choice.setting
    households = setting.households
    if setting.drivers.years is None:
        return {}
    population = setting.drivers.population
    by_good = {}
    for position in np.flatnonzero(households.kernel.values["depreciation"]):
        # New people need a stock too, so this is worked out for the whole population even if results are per head.
        stock = population * households.total(choice.quantity[:, :, [position]])
        depreciation = households.goods_parameter("depreciation")[:, :, [position]]
        last_stock = np.concatenate([stock[..., :1], stock[..., :-1]], axis=-1)
        bought = durable_purchases(stock, last_stock, depreciation)
        by_good[households.kernel.items[position]] = bought * (setting.population_weight / population)
    return by_good
