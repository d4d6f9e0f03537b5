"""One scenario against the benchmark: quantities, revenue, emissions and welfare."""

from dataclasses import dataclass, replace

import pandas as pd

from cge.demand.groups import Groups
from cge.demand.system import SystemLike, as_system
from cge.policy.display import bar_figure, group_table, payments, readable_tables, rebound_table
from cge.policy.drivers import scenario_year
from cge.policy.experiment import experiment
from cge.policy.finding import budget_words, finding, group_numbers, hit_directly, population_words
from cge.policy.measuring import Measured, households_of, how_sure, provenance_of, reading_notes, stock_goods
from cge.policy.outcome import Outcome
from cge.policy.scenario import Scenario
from cge.policy.statement import stated
from cge.results.result import Figures, Result, announced
from cge.results.tables import TRENDS_INCLUDED, facts, under, with_trends
from cge.results.words import label, rounded

_CHANGES = ("equivalent_variation", "compensating_variation", "excess_burden", "revenue_change", "refund")
_TOTALS = ("utility", "revenue", "revenue_change", "refund", *_CHANGES[:3])
_EMISSIONS = ("emissions", "emissions_change", "emissions_percent_change")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Simulation(Result):
    """Households in one scenario. Changes are from the benchmark, and amounts are in the system's money.

    They are totals, unless the system is per head or per household, and there are no groups.

    Attributes:
        quantity: Demand for each good.
        price: Consumer prices.
        percent_change: The change in each good's demand, in per cent.
        utility: That of the goods, as an index that is 1 in the benchmark.
        revenue: All tax revenue.
        revenue_change: The change in it.
        refund: What is paid back.
        equivalent_variation: The gain at the old prices.
        percent_of_budget: That gain, in per cent of the old budget.
        compensating_variation: The gain at the new prices.
        excess_burden: The revenue that the new taxes lose against a lump-sum tax that leaves the same utility;
            None where that cannot be computed.
        emissions: All emissions; None where the system has no factors for them.
        emissions_change: The change in them.
        emissions_percent_change: That change, in per cent.
        instrument: With goals: each instrument's value.
        rebound: With a change in efficiency: for each such good, and for emissions, the per cent of the expected
            saving that is used up through the `minimum`, `substitution`, `income` and `other_goods`, and in `total`.
        groups: With groups: a row for each, with one household's `equivalent_variation`, `percent_of_budget`,
            `compensating_variation`, `revenue_change` and `refund`.
        intervals: 95% intervals, where the system has draws, a covariance or ranges. The rows are named as in
            "revenue", "percent_change.GOOD", "rebound.PART.GOOD" and "groups.GROUP.refund".
        residual: The largest error left in an equation.
        policy_effect: With a year: the same result, with changes from that year without the policy.
        numbers: Internal: every number by name, with the ends of its interval.
    """

    quantity: pd.Series
    price: pd.Series
    percent_change: pd.Series
    utility: float
    revenue: float
    revenue_change: float
    refund: float
    equivalent_variation: float
    percent_of_budget: float
    compensating_variation: float
    excess_burden: float | None
    emissions: float | None
    emissions_change: float | None
    emissions_percent_change: float | None
    instrument: pd.Series
    rebound: pd.DataFrame | None
    groups: pd.DataFrame | None
    intervals: pd.DataFrame | None
    residual: float
    policy_effect: "Simulation | None" = None
    numbers: pd.DataFrame

    def tables(self) -> dict[str, pd.DataFrame]:
        demand = pd.DataFrame({"price": self.price, "quantity": self.quantity, "% change": self.percent_change})
        tables = {"Demand": demand, "Welfare and revenue": self._facts(_TOTALS, largest_residual=self.residual)}
        tables |= self._further()
        if (effect := self.policy_effect) is None:
            return tables
        first = {"welfare and revenue": effect._facts(_CHANGES), "demand": effect.percent_change.to_frame("% change")}  # noqa: SLF001
        first |= {caption.lower(): table for caption, table in effect._further().items()}  # noqa: SLF001
        if effect.intervals is not None:
            first["95% intervals"] = effect.intervals.drop(["utility", "revenue"])
        return {f"{effect.title}: {caption}": table for caption, table in first.items()} | with_trends(tables)

    def _facts(self, names: tuple[str, ...], **more: float) -> pd.DataFrame:
        return facts(**{name: getattr(self, name) for name in names}, **more)

    def _further(self) -> dict[str, pd.DataFrame]:
        tables = {
            "95% intervals": self.intervals,
            "Emissions": None if self.emissions is None else self._facts(_EMISSIONS),
            "Instruments": self.instrument.to_frame("value") if len(self.instrument) else None,
            "Rebound, %": self.rebound,
            "Groups": self.groups,
        }
        return {caption: table for caption, table in tables.items() if table is not None}

    def _shown(self) -> dict[str, pd.DataFrame]:
        main = self.policy_effect or self
        tables = readable_tables(main.numbers, self.instrument.to_dict())
        tables["Demand"] = tables["Demand"].assign(price=self.price.map(lambda price: rounded(price, 4)).rename(label))
        if main.groups is not None:
            tables |= payments(main.groups)
        prefix = "" if main is self else f"{main.title}: "
        return {prefix + (caption.lower() if prefix else caption): table for caption, table in tables.items()}

    def folded_tables(self) -> dict[str, pd.DataFrame]:
        """Internal: the changes from the benchmark, where those of the policy are shown."""
        tables = {} if self.policy_effect is None else readable_tables(self.numbers, {})
        return {f"From the benchmark, trends included: {caption.lower()}": table for caption, table in tables.items()}

    def _content(self) -> dict[str, object]:
        names = ("policy_effect", "quantity", "price", "percent_change", *_TOTALS, "percent_of_budget", *_EMISSIONS)
        return {
            name: getattr(self, name) for name in (*names, "instrument", "rebound", "groups", "intervals", "residual")
        }

    def _figures(self) -> Figures:
        main, figures = self.policy_effect or self, Figures()
        if main.groups is not None:
            shares, gains = (
                group_numbers(main.numbers, name) for name in ("percent_of_budget", "equivalent_variation")
            )
            figures["groups"] = lambda: bar_figure(shares, "Gain, % of the budget")
            figures["groups_in_money"] = lambda: bar_figure(gains, "Gain for one household")
        if main is not self:
            own = under(main.numbers, "percent_change.")
            figures["policy_effect"] = lambda: bar_figure(own, f"{main.title}: demand, %")
        title = "Change in demand, %" if main is self else "Change in demand with the trends, %"
        return figures | {"effects": lambda: bar_figure(under(self.numbers, "percent_change."), title)}


def simulate(system: SystemLike, scenario: Scenario, *, groups: Groups | None = None) -> Simulation:
    """Solve the households' problem in a scenario, with IPOPT. Producer prices are given.

    Args:
        system: A demand system or an estimate.
        scenario: What differs from the benchmark.
        groups: Households with the system's elasticities and benchmarks of their own. Amounts in the scenario and in
            the result are then totals over them, in their money.

    Returns:
        Demand, revenue, emissions and welfare, with intervals if the system has draws, a covariance or ranges.
    """
    system = as_system(system)
    households = households_of(system, groups)
    run, items = experiment(system, households, scenario, by_ipopt=True), list(system.kernel.items)
    provenance = provenance_of(system, groups, scenario)
    benchmark = "The benchmark" + ("" if system.benchmark_year is None else f", {system.benchmark_year}")

    def result(title: str, baseline: str, opening: str, outcome: Outcome, found: Measured) -> Simulation:
        numbers = found.numbers.droplevel(1).rename_axis(None)
        value, names = numbers["estimate"].rename(None), (*_TOTALS, "percent_of_budget", *_EMISSIONS)
        totals = {name: float(value[name]) if name in value else None for name in names}
        stocks = stock_goods(system)
        budget = budget_words(households)
        words = finding(numbers, hit_directly(outcome), run.rates, provenance, opening, stocks=stocks, budget=budget)
        return Simulation(
            title=title,
            finding=" ".join([words, *population_words(outcome, provenance)]),
            setup={
                "Policy": stated(scenario, system.benchmark_year, "None.", groups is not None),
                "Baseline": baseline,
                "Intervals": how_sure(system),
            },
            warnings=(*run.warnings, *found.warnings, *run.assumption_warnings, *system.warnings),
            notes=(
                *reading_notes(system, outcome, bool(run.rates)),
                f"IPOPT's largest residual is {run.residual:.1e}.",
            ),
            provenance=provenance,
            quantity=under(value, "quantity."),
            price=pd.Series(outcome.after.actual.setting.price.ravel(), items),
            percent_change=under(value, "percent_change."),
            instrument=pd.Series(run.rates, dtype=float),
            rebound=rebound_table(value),
            groups=group_table(value),
            intervals=None if found.intervals is None else found.intervals.droplevel(1).rename_axis(None),
            residual=run.residual,
            numbers=numbers,
            **totals,  # type: ignore[arg-type]
        )

    year = scenario_year(scenario, system.kernel)
    trends = "" if year is None else f"With the trends to {year:g}, "
    whole = result("Policy simulation", f"{benchmark}.", trends, run.outcome, run.whole)
    if run.own is None or run.own_outcome is None:
        return announced(whole)
    baseline = f"{year:g} without the policy, at that year's prices and efficiencies."
    effect = result(
        f"Policy effect in {year:g}", baseline, f"Against {year:g} without the policy, ", run.own_outcome, run.own
    )
    return announced(
        replace(
            whole,
            finding=effect.finding,
            setup=effect.setup,
            policy_effect=effect,
            warnings=(*effect.warnings, *whole.warnings),
            notes=(f"The policy effect is measured from {year:g} without the policy. {TRENDS_INCLUDED}", *whole.notes),
        )
    )
