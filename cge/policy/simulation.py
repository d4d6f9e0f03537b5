"""One scenario against the benchmark: quantities, revenue and welfare."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import pandas as pd

from cge.common.provenance import merged
from cge.demand.system import SystemLike, as_system, intervals_of
from cge.policy.outcome import TOTALS, Outcome, from_benchmark, from_same_year, measured, policy_outcome
from cge.policy.scenario import Scenario, benchmark_choice, setting_of
from cge.results.result import Figures, Result, announced
from cge.results.tables import TRENDS_INCLUDED, facts, with_trends

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FROM_BENCHMARK = "Variations are from the benchmark, and positive for a gain."
_CHANGES = ("equivalent_variation", "compensating_variation", "excess_burden", "revenue_change", "refund")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Simulation(Result):
    """The household in one scenario. Changes are from the benchmark, and amounts are in the system's money.

    Attributes:
        quantity: Demand for each good.
        price: Consumer prices.
        percent_change: The change in each good's demand, in per cent.
        utility: An index that is 1 in the benchmark.
        revenue: All tax revenue.
        revenue_change: The change in it.
        refund: What is paid back as a lump sum.
        equivalent_variation: The gain at the old prices.
        compensating_variation: The gain at the new prices.
        excess_burden: The revenue that the new tax rates lose against a lump-sum tax that leaves the same utility;
            None where that cannot be computed.
        intervals: 95% intervals, where the system is an estimate.
        residual: The largest error left in an equation.
        policy_effect: With a year: the same result, with changes from that year without the policy.
    """

    quantity: pd.Series
    price: pd.Series
    percent_change: pd.Series
    utility: float
    revenue: float
    revenue_change: float
    refund: float
    equivalent_variation: float
    compensating_variation: float
    excess_burden: float | None
    intervals: pd.DataFrame | None
    residual: float
    policy_effect: "Simulation | None" = None

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            "Demand": pd.DataFrame({"price": self.price, "quantity": self.quantity, "% change": self.percent_change}),
            "Welfare and revenue": facts(
                **{name: getattr(self, name) for name in TOTALS}, largest_residual=self.residual
            ),
        }
        if self.intervals is not None:
            tables["95% intervals"] = self.intervals
        if (effect := self.policy_effect) is None:
            return tables
        first = {
            f"{effect.title}: welfare and revenue": facts(**{name: getattr(effect, name) for name in _CHANGES}),
            f"{effect.title}: demand": effect.percent_change.to_frame("% change"),
        }
        if effect.intervals is not None:
            first[f"{effect.title}: 95% intervals"] = effect.intervals.drop(["utility", "revenue"])
        return first | with_trends(tables)

    def _content(self) -> dict[str, object]:
        names = ("policy_effect", "quantity", "price", "percent_change", *TOTALS, "intervals", "residual")
        return {name: getattr(self, name) for name in names}

    def _figures(self) -> Figures:
        if (effect := self.policy_effect) is None:
            return {"effects": lambda: _demand_figure(self, "Change in demand, %")}
        return {
            "policy_effect": lambda: _demand_figure(effect, f"{effect.title}: demand, %"),
            "effects": lambda: _demand_figure(self, "Change in demand with the trends, %"),
        }


def _demand_figure(result: Simulation, title: str) -> "Figure":
    from cge.results.figures import bars

    rows = [f"percent_change.{good}" for good in result.quantity.index]
    reach = None if result.intervals is None else result.intervals.loc[rows, ["lower", "upper"]]
    return bars(result.percent_change, title, reach)


def simulate(system: SystemLike, scenario: Scenario) -> Simulation:
    """Solve the household's problem in a scenario, with IPOPT. Producer prices are given.

    Args:
        system: A demand system or an estimate.
        scenario: What differs from the benchmark.

    Returns:
        Demand, revenue and welfare, with intervals if the system is an estimate.
    """
    from cge.policy.household import Household

    system = as_system(system)
    setting, household = setting_of(system, scenario), Household(system)
    log_utility, index = household.solve(setting)
    choice = setting.choice(log_utility, system.kernel.quantity * index)

    def result(title: str, note: str, outcome: Outcome, measure: Callable[..., Outcome]) -> Simulation:
        intervals, doubts = None, tuple[str, ...]()
        if system.background.has_intervals:
            intervals, doubts = intervals_of(system, lambda changed: measure(changed, scenario).numbers())
        return Simulation(
            title=title,
            warnings=(*doubts, *system.warnings, *outcome.warnings),
            notes=(*system.background.notes, note),
            provenance=merged(system.provenance, scenario.provenance),
            quantity=system.kernel.labelled(choice.quantity),
            price=system.kernel.labelled(choice.price),
            percent_change=outcome.percent_change,
            utility=outcome.utility,
            revenue=outcome.revenue,
            revenue_change=outcome.revenue_change,
            refund=outcome.refund,
            equivalent_variation=outcome.equivalent_variation,
            compensating_variation=outcome.compensating_variation,
            excess_burden=outcome.excess_burden,
            intervals=intervals,
            residual=household.residual,
        )

    outcome = measured(system, scenario, benchmark_choice(system), choice)
    own, warnings = policy_outcome(system, scenario)
    outcome = replace(outcome, warnings=(*outcome.warnings, *warnings))
    if own is None:
        return announced(result("Policy simulation", _FROM_BENCHMARK, outcome, from_benchmark))
    note = (
        f"The policy effect is measured from {scenario.year:g} without the policy, at that year's prices, and is "
        "positive for a gain."
    )
    effect = result(f"Policy effect in {scenario.year:g}", note, own, from_same_year)
    whole = result("Policy simulation", f"{note} {TRENDS_INCLUDED}", outcome, from_benchmark)
    return announced(replace(whole, policy_effect=effect, warnings=(*effect.warnings, *whole.warnings)))
