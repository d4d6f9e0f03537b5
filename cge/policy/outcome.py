"""The numbers of a simulation: one choice measured against another."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cge.common.errors import InputError
from cge.demand.system import DemandSystem
from cge.demand.welfare import compensating_variation, doubts, equivalent_variation, excess_burden
from cge.policy.scenario import Choice, Scenario, benchmark_choice, setting_of, tax_warnings

TOTALS = (
    "utility",
    "revenue",
    "revenue_change",
    "refund",
    "equivalent_variation",
    "compensating_variation",
    "excess_burden",
)


@dataclass(frozen=True, eq=False)
class Outcome:
    percent_change: pd.Series
    utility: float
    revenue: float
    revenue_change: float
    refund: float
    equivalent_variation: float
    compensating_variation: float
    excess_burden: float | None
    warnings: tuple[str, ...]

    def numbers(self) -> pd.Series:
        """Every number that exists, under the names that sweeps and intervals use."""
        totals = pd.Series({name: getattr(self, name) for name in TOTALS}, dtype=float).dropna()
        return pd.concat([self.percent_change.add_prefix("percent_change."), totals])


def measured(system: DemandSystem, scenario: Scenario, before: Choice, after: Choice) -> Outcome:
    """What the scenario's choice, ``after``, changes from ``before``."""
    setting, old_price = setting_of(system, scenario), setting_of(system, replace(scenario, taxes={})).price
    equivalent, compensating = (
        equivalent_variation(system, before, after),
        compensating_variation(system, before, after),
    )
    warnings = [*tax_warnings(system, setting.tax), *doubts(equivalent, compensating)]
    try:
        burden = excess_burden(system, after, old_price, setting.price_before_tax)
    except InputError as error:
        burden = None
        warnings.append(f"There is no excess burden. Under the old taxes and at the new utility, {error}")
    ratio = np.divide(after.quantity, before.quantity, out=np.ones_like(after.quantity), where=before.quantity > 0)
    return Outcome(
        percent_change=system.kernel.labelled(100 * (ratio - 1)),
        utility=float(np.exp(after.log_utility)),
        revenue=after.revenue,
        revenue_change=after.revenue - before.revenue,
        refund=after.refund - before.refund,
        equivalent_variation=equivalent.amount,
        compensating_variation=compensating.amount,
        excess_burden=burden,
        warnings=tuple(warnings),
    )


def from_benchmark(system: DemandSystem, scenario: Scenario) -> Outcome:
    """From the NumPy kernel, for work that needs many."""
    return measured(system, scenario, benchmark_choice(system), setting_of(system, scenario).by_kernel())


def from_same_year(system: DemandSystem, scenario: Scenario) -> Outcome:
    """Against the scenario's year without its policy. The refund rule holds in both, so no policy has no effect."""
    try:
        before = setting_of(system, Scenario(year=scenario.year, recycle=scenario.recycle)).by_kernel()
    except InputError as error:
        raise InputError(f"in {scenario.year:g} without the policy, {error}") from None
    outcome = measured(system, scenario, before, setting_of(system, scenario).by_kernel())
    if scenario.budget is None or np.isclose(scenario.budget, system.budget, rtol=1e-12, atol=0):
        return outcome
    mixed = (
        "The policy effect includes the change in the budget. To give that budget to the year without the policy "
        "too, use a projection with the budget in its baseline."
    )
    return replace(outcome, warnings=(*outcome.warnings, mixed))


def policy_outcome(system: DemandSystem, scenario: Scenario) -> tuple[Outcome | None, tuple[str, ...]]:
    """The policy's own effect, where the scenario has a year and that year has a solution; and the warnings."""
    if scenario.year is None:
        return None, ()
    try:
        outcome = from_same_year(system, scenario)
    except InputError as error:
        return None, (f"The results include the trends, and the policy's own effect cannot be given: {error}",)
    return outcome, outcome.warnings
