"""An outcome's numbers for the system itself, and their intervals from all of its parameter sets."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cge.common.provenance import Provenance, merged
from cge.demand.groups import Groups, for_kernel
from cge.demand.households import Households
from cge.demand.kernel import Values
from cge.demand.system import DemandSystem
from cge.demand.uncertainty import Numbers, sets_of
from cge.policy.drivers import goods_budget
from cge.policy.outcome import Outcome
from cge.policy.paths import Paths
from cge.policy.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Measured:
    values: pd.DataFrame
    """A row for each period and a column for each number. NaN where a number does not exist."""
    intervals: pd.DataFrame | None
    """By name and period."""
    warnings: tuple[str, ...]

    @property
    def numbers(self) -> pd.DataFrame:
        return with_ends(self.values, self.intervals)


def with_ends(values: pd.DataFrame, intervals: pd.DataFrame | None) -> pd.DataFrame:
    """By name and period: the `estimate` of each number that exists, and any `lower` and `upper`."""
    index = pd.MultiIndex.from_product([values.columns, values.index], names=["name", values.index.name])
    table = pd.DataFrame({"estimate": values.to_numpy(float).T.ravel()}, index).dropna()
    return table if intervals is None else table.join(intervals[["lower", "upper"]])


def households_of(system: DemandSystem, groups: Groups | None) -> Households:
    kernel = system.kernel
    return Households(kernel, kernel.in_sets(), None if groups is None else for_kernel(groups, kernel))


def measured(system: DemandSystem, own: Outcome, again: Callable[[Households], Outcome], periods: pd.Index) -> Measured:
    """``own`` is the system's outcome, and ``again`` gives the same for other parameters."""
    households, uncertainty = own.after.actual.setting.households, system.background.uncertainty
    numbers = own.numbers()
    values = pd.DataFrame(np.vstack(list(numbers.values())).T, periods, list(numbers))
    values = values.where(np.isfinite(values))
    if not uncertainty:
        return Measured(values, None, tuple(own.warnings()))

    def in_sets(sets: Values, strict: bool) -> Numbers:
        return again(replace(households, values=sets, strict=strict)).numbers()

    size = own.after.actual.quantity.size
    intervals, warnings = sets_of(system.kernel, uncertainty).together(in_sets, values, size)
    return Measured(values, intervals, (*warnings, *own.warnings()))


def provenance_of(system: DemandSystem, groups: Groups | None, *given: Scenario | Paths | None) -> Provenance:
    """With groups, amounts are totals in their money."""
    files = [each.provenance for each in given if each is not None]
    if groups is None:
        return merged(system.provenance, *files)
    return merged(replace(groups.provenance, basis="total"), system.provenance, *files)


def group_warnings(system: DemandSystem, outcome: Outcome) -> list[str]:
    """For amounts that may be in the model's money, where the groups' is meant."""
    setting = outcome.after.actual.setting
    if (groups := setting.households.groups) is None:
        return []
    found, own = [], goods_budget(setting.households).item()
    budget, units = setting.drivers.budget.ravel()[-1], (system.provenance.unit, groups.provenance.unit)
    if abs(np.log(budget / own)) > max(np.log(2), abs(np.log(budget / system.budget))):
        found.append(f"With groups, the budget is their total, which is {own:,.0f} in the benchmark. It is {budget:g}.")
    same_money = None not in units and units[0] == units[1]
    if system.kernel.has_emissions and not same_money and not np.isclose(own, system.budget, rtol=0.5):
        found.append(
            "Emissions are the model's factors times the groups' quantities. If the two count money in different "
            "units, the amount of emissions is off by that ratio; its change in per cent and the carbon tax are right."
        )
    return found


def reading_notes(system: DemandSystem, outcome: Outcome, has_goals: bool) -> list[str]:
    kernel, notes = system.kernel, list(system.background.notes)
    if outcome.after.actual.setting.households.groups is not None:
        notes.append(
            "Each group has the model's elasticities and its own spending, which intervals take as exact. Totals are "
            "over all households."
        )
    elif any(name.startswith("quantity.") for name in system.background.uncertainty.estimated):
        notes.append(
            "The benchmark is the fitted long run, and is uncertain too. rebenchmark puts in an observed year."
        )
    if kernel.has_heating:
        notes.append(
            "Heating is paid for first, and the goods get the rest. Welfare counts the warmth that is given up."
        )
    if kernel.has_emissions:
        notes.append("Emissions are in the unit of the model's factors. Welfare puts no value on them.")
    if has_goals and system.background.uncertainty:
        notes.append("The rates meet the goals for the model's own parameters, and stay as they are in the intervals.")
    return notes
