"""An outcome's numbers for the system itself, and their intervals from all of its parameter sets."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cge.common.errors import listing
from cge.common.provenance import Provenance, merged
from cge.demand.groups import Groups, for_kernel
from cge.demand.households import Households
from cge.demand.kernel import Values
from cge.demand.system import DemandSystem
from cge.demand.uncertainty import Numbers, sets_of
from cge.policy.outcome import Outcome
from cge.policy.paths import Paths
from cge.policy.scenario import Scenario
from cge.results.words import label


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
    if groups is not None:
        return Households(kernel, kernel.in_sets(), for_kernel(groups, kernel))
    return Households(kernel, kernel.in_sets(), per_head=system.provenance.basis not in (None, "total"))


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


def stock_goods(system: DemandSystem) -> list[str]:
    """Return the durable goods, whose quantities are stocks and not purchases."""
    depreciation = system.kernel.labelled(system.kernel.values["depreciation"])
    return list(depreciation.index[depreciation > 0])


def how_sure(system: DemandSystem) -> str:
    uncertainty, assumed = system.background.uncertainty, "heating.price_elasticity"
    if uncertainty and system.kernel.has_heating and assumed not in uncertainty.ranges:
        return f"{uncertainty.source()} Heating's elasticity is assumed, and left out unless {assumed} gets a range."
    return uncertainty.source()


def reading_notes(system: DemandSystem, outcome: Outcome, has_goals: bool) -> list[str]:
    kernel, notes = system.kernel, list(system.background.notes)
    setting = outcome.after.actual.setting
    if setting.households.per_head:
        notes.append(f"Every amount is {system.provenance.basis}: quantities and emissions too, and in every table.")
    if setting.households.groups is not None:
        notes.append(
            "Each group has the model's elasticities and its own spending, which intervals take as exact. A group's "
            "gain, tax and refund are for one household. All other amounts are totals over all households."
        )
    elif any(name.startswith("quantity.") for name in system.background.uncertainty.estimated):
        notes.append(
            "The benchmark is the fitted long run, and is uncertain too. rebenchmark puts in an observed year."
        )
    if stocks := stock_goods(system):
        notes.append(
            f"The quantities of {listing(map(label, stocks))} are stocks, scaled to equal purchases in the benchmark. "
            "In the long run, purchases change by the same per cent; in the first years they change by more."
        )
    if kernel.has_heating:
        notes.append(
            "Heating is paid for first, and the goods get the rest. It responds to its real price, but not to income. "
            "Welfare counts the warmth that is given up."
        )
    if kernel.has_emissions:
        notes.append("Emissions are in the unit of the model's factors. Welfare puts no value on them.")
    if has_goals and system.background.uncertainty:
        notes.append("The rates meet the goals for the model's own parameters, and stay as they are in the intervals.")
    return notes
