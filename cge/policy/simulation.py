"""One scenario against the benchmark: quantities, revenue and welfare."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from cge.demand.system import DemandSystem
from cge.policy.outcome import TOTALS, Outcome, from_benchmark, from_same_year, measured, policy_outcome
from cge.policy.scenario import Choice, Scenario, benchmark_choice, setting_of
from cge.results.result import Result, facts, with_trends

_CHANGES = ("equivalent_variation", "compensating_variation", "excess_burden", "revenue_change")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Simulation(Result):
    """Changes and both variations are measured from the benchmark, and variations are positive for a gain."""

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
    """Of the tax changes alone: the revenue that they lose against a lump-sum tax that leaves the same utility."""
    intervals: pd.DataFrame | None
    """95% intervals by the delta method, where the system is an estimate."""
    residual: float
    policy_effect: "Simulation | None" = None
    """With a year: the same result, measured from that year without the policy."""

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
            first[f"{effect.title}: 95% intervals"] = effect.intervals.drop(["utility", "revenue", "refund"])
        return first | with_trends(tables)

    def _content(self) -> dict[str, Any]:
        names = ("policy_effect", "quantity", "price", "percent_change", *TOTALS, "intervals", "residual")
        return {name: getattr(self, name) for name in names}

    def _figures(self) -> dict[str, Callable[[], Any]]:
        if (effect := self.policy_effect) is None:
            return {"effects": lambda: _demand_figure(self, "Change in demand, %")}
        return {
            "policy_effect": lambda: _demand_figure(effect, f"{effect.title}: demand, %"),
            "effects": lambda: _demand_figure(self, "Change in demand with the trends, %"),
        }


def _demand_figure(result: Simulation, title: str) -> Any:
    from cge.results.figures import bars

    rows = [f"percent_change.{good}" for good in result.quantity.index]
    reach = None if result.intervals is None else result.intervals.loc[rows, ["lower", "upper"]]
    return bars(result.percent_change, title, reach)


def simulate(system: DemandSystem, scenario: Scenario) -> Simulation:
    """Solve the household's problem in the scenario with IPOPT."""
    from cge.policy.household import Household

    setting, household = setting_of(system, scenario), Household(system)
    log_utility, index = household.solve(setting)
    choice = setting.choice(log_utility, system._values["quantity"] * index)

    def result(title: str, note: str, outcome: Outcome, method: Callable[..., Outcome]) -> Simulation:
        intervals = None
        if system._uncertainty is not None:
            intervals = system._intervals(lambda changed: method(changed, scenario).numbers())
        return _simulation(system, choice, outcome, intervals, household.residual, title, note)

    whole = result(
        "Policy simulation",
        "Variations are from the benchmark, and positive for a gain.",
        measured(system, scenario, benchmark_choice(system), choice),
        from_benchmark,
    )
    own, warnings = policy_outcome(system, scenario)
    whole = replace(whole, warnings=tuple(dict.fromkeys((*whole.warnings, *warnings))))
    if own is not None:
        note = (
            f"The policy effect is measured from {scenario.year:g} without the policy, at that year's prices, and is "
            "positive for a gain."
        )
        effect = result(f"Policy effect in {scenario.year:g}", note, own, from_same_year)
        mixed = "The other results are measured from the benchmark, so they include the trends."
        whole = replace(whole, policy_effect=effect, notes=(*system._notes, note, mixed))
    return whole._announced()


def _simulation(
    system: DemandSystem,
    choice: Choice,
    outcome: Outcome,
    intervals: pd.DataFrame | None,
    residual: float,
    title: str,
    note: str,
) -> Simulation:
    return Simulation(
        title=title,
        warnings=(*system.warnings, *outcome.warnings),
        notes=(*system._notes, note),
        quantity=system._labelled(choice.quantity),
        price=system._labelled(choice.price),
        percent_change=outcome.percent_change,
        intervals=intervals,
        residual=residual,
        _paths=system._origin.paths,
        **{name: getattr(outcome, name) for name in TOTALS},
    )
