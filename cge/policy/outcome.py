"""The numbers of a simulation or a projection: one course measured against another."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import listing
from cge.demand.households import ITEM, over_items
from cge.demand.uncertainty import Numbers
from cge.demand.welfare import (
    Variation,
    compensating_variation,
    difference,
    doubts,
    equivalent_variation,
    excess_burden,
)
from cge.policy.choice import Choice, Setting
from cge.policy.course import Course
from cge.policy.drivers import TAXES
from cge.policy.heating_index import HEATING_INDEX, heating_index
from cge.policy.rebound import rebound

# What IPOPT leaves of a goal of no change in revenue, as a share of spending.
_SOLVED = 1e-11
FROM_BENCHMARK = "percent_change_from_benchmark"
"""The kind of number that a projection with no policy has in place of a change from its baseline."""
BY_GROUP = ("equivalent_variation", "percent_of_budget", "compensating_variation", "revenue_change", "refund")


@dataclass(frozen=True, eq=False)
class Outcome:
    """A projection without a policy has the same course before and after."""

    before: Course
    after: Course
    with_heating_index: bool = False

    @cached_property
    def _equivalent(self) -> Variation:
        return equivalent_variation(self.before.long_run, self.after.long_run)

    @cached_property
    def _compensating(self) -> Variation:
        return compensating_variation(self.before.long_run, self.after.long_run)

    @cached_property
    def _burden(self) -> Variation:
        setting, old = self.after.long_run.setting, self.before.long_run.setting.drivers
        drivers = replace(setting.drivers, **{kind: getattr(old, kind) for kind in TAXES})
        old_taxes = Setting(replace(setting.households, strict=False), drivers).curve
        return excess_burden(self.after.long_run, old_taxes, setting.price_before_tax)

    def numbers(self) -> Numbers:
        """Under the names that sweeps and intervals use. All are NaN where households' choice is not regular."""
        old_efficiency = np.ones(1) if self.before is self.after else self.before.actual.setting.drivers.efficiency
        old_efficiency = np.broadcast_to(old_efficiency, self.after.actual.setting.drivers.efficiency.shape)
        named = self._demand() | self._totals() | self._purchases() | self._groups()
        named |= rebound(self.after, old_efficiency)
        choices = (self.before.actual, self.before.long_run, self.after.actual, self.after.long_run)
        regular = sum(0 * choice.quantity.sum(axis=(1, ITEM)) for choice in choices)
        return {name: values[:, 0, 0] + regular for name, values in named.items()}

    @cached_property
    def _bought(self) -> tuple[Array, Array]:
        """By all households, before and after."""
        before, after = self.before.actual, self.after.actual
        return before.setting.total(before.quantity), after.setting.total(after.quantity)

    def _demand(self) -> dict[str, Array]:
        (old, new), items = self._bought, list(self.after.actual.setting.households.kernel.items)
        if self.with_heating_index:
            items.append(HEATING_INDEX)
            old, new = (
                np.concatenate([goods, heating_index(course.actual)[0]], ITEM)
                for goods, course in ((old, self.before), (new, self.after))
            )
        kinds = {"percent_change": np.where(old > 0, _percent_change(old, new), 0.0), "quantity": new}
        if self.before is self.after:
            first = new[..., :1]
            kinds[FROM_BENCHMARK] = np.where(first > 0, _percent_change(first, new), 0.0)
        return {f"{kind}.{item}": each[:, :, [at]] for kind, each in kinds.items() for at, item in enumerate(items)}

    def _totals(self) -> dict[str, Array]:
        before, after, (old, new) = self.before.actual, self.after.actual, self._bought
        households, total = after.setting.households, after.setting.total
        weight, revenue = over_items(households.spending), total(after.revenue)
        raised = revenue - before.setting.total(before.revenue)
        named = {
            "utility": households.total(weight * np.exp(self.after.long_run.log_utility)) / households.total(weight),
            "revenue": revenue,
            "revenue_change": np.where(np.abs(raised) < _SOLVED * total(after.spending), 0.0, raised),
            "refund": total(difference(after.refund, before.refund)),
            "equivalent_variation": total(self._equivalent.amount),
            "percent_of_budget": 100 * total(self._equivalent.amount) / total(self._budget),
            "compensating_variation": total(self._compensating.amount),
            "excess_burden": total(self._burden.amount),
        }
        if households.kernel.has_emissions:
            earlier, emitted = (over_items(households.of("emissions") * quantity) for quantity in (old, new))
            named["emissions"], named["emissions_change"] = emitted, difference(emitted, earlier)
            named["emissions_percent_change"] = _percent_change(earlier, emitted)
        return named

    @cached_property
    def _budget(self) -> Array:
        """Each household's without the policy, with what it spends outside the system."""
        households = self.before.long_run.setting.households
        return households.whole_budget * self.before.long_run.spending / over_items(households.spending)

    def _groups(self) -> dict[str, Array]:
        before, after = self.before.actual, self.after.actual
        if (groups := after.setting.households.groups) is None:
            return {}
        each = {
            "equivalent_variation": self._equivalent.amount,
            "percent_of_budget": 100 * self._equivalent.amount / self._budget,
            "compensating_variation": self._compensating.amount,
            "revenue_change": difference(after.revenue, before.revenue),
            "refund": difference(after.refund, before.refund),
        }
        names = enumerate(groups.spending.index)
        return {f"groups.{group}.{kind}": each[kind][:, at : at + 1] for at, group in names for kind in BY_GROUP}

    def _purchases(self) -> dict[str, Array]:
        named, old = dict[str, Array](), purchases(self.before.actual)
        for good, new in purchases(self.after.actual).items():
            named |= {f"purchases.{good}": new, f"purchases_percent_change.{good}": _percent_change(old[good], new)}
        if named and self.before is not self.after:
            revenue = _revenue_on_purchases(self.after.actual)
            named["revenue_change_on_purchases"] = difference(revenue, _revenue_on_purchases(self.before.actual))
        return named

    def warnings(self) -> list[str]:
        """Where a measure of welfare prices a bundle that is not regular."""
        found, curve = doubts(self._equivalent, self._compensating), self._equivalent.curve
        if curve.years is not None:
            found = [
                f"The {name} variation is not reliable in {listing(years, 5)}. At its reference point in {each.doubt}"
                for name, each in (("equivalent", self._equivalent), ("compensating", self._compensating))
                if len(years := curve.years[each.curve.irregular(each.bundle).any(axis=(0, 1, 2))])
            ]
        if doubt := self._burden.doubt:
            found.append(f"There is no excess burden. Under the old taxes and at the new utility, {doubt}")
        return found


def _percent_change(old: Array, new: Array) -> Array:
    return np.where(old > 0, 100 * difference(new, old) / old, np.nan)


def _revenue_on_purchases(choice: Choice) -> Array:
    """Return all revenue, if the taxes on each durable good fall on its purchases and not on its stock."""
    setting = choice.setting
    bought = setting.total(choice.quantity)
    for good, amount in purchases(choice).items():
        bought[:, :, [setting.households.kernel.items.index(good)]] = amount
    return setting.revenue(bought)


def purchases(choice: Choice) -> dict[str, Array]:
    """Return the purchases of each durable good in a projection, which are (K − (1 − δ)·K₋₁)/δ for the stock K.

    That equals the stock where it is steady, as in the benchmark.
    """
    setting = choice.setting
    households = setting.households
    if setting.drivers.years is None:
        return {}
    population = setting.drivers.population
    by_good = {}
    for at in np.flatnonzero(households.kernel.values["depreciation"]):
        # New people need a stock too, so this is worked out for the whole population even if results are per head.
        stock = population * households.total(choice.quantity[:, :, [at]])
        depreciation = households.of_goods("depreciation")[:, :, [at]]
        bought = stock + (1 / depreciation - 1) * np.diff(stock, prepend=stock[..., :1])
        by_good[households.kernel.items[at]] = bought * (setting.population_weight / population)
    return by_good
