"""The result of one scenario for the households alone."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import pandas as pd

from cge.presentation.quantities import COUNTRY_MEASURES, EMISSION_MEASURES
from cge.presentation.result import Figures, Result
from cge.presentation.results.distribution_tables import SURVEY_CAPTIONS, survey_figures, survey_tables_in_full
from cge.presentation.results.household_tables import bar_figure, readable_tables, tax_and_refund_table
from cge.presentation.tables import facts_table, group_numbers, mark_trends_included, rows_with_prefix
from cge.presentation.words import label, rounded

_WELFARE = ("equivalent_variation", "compensating_variation", "excess_burden")
_WELFARE_AND_REVENUE = ("utility", "revenue", "revenue_change", "refund", *_WELFARE)
SINGLE_NUMBERS = (*_WELFARE_AND_REVENUE, "percent_of_budget", *EMISSION_MEASURES)
"""The attributes of a simulation that are one number each, named as those quantities are."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Simulation(Result):
    """Households in one scenario. Changes are from the benchmark, and amounts are in the system's money.

    With groups, amounts are totals over all households. Without groups, they are totals, per head or per household,
    as the system's are.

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
            `compensating_variation`, `revenue_change` and `refund`. A country adds its `direct_burden` and
            `indirect_burden`, and gives all these amounts in whole units of its currency. With incomes there is
            `percent_of_income` too. A survey has a row for each decile, with its means, its `losers` and its
            `share_of_households` from 0 to 1, and percentiles of the gain: `gain_p10` to `gain_p90` in money, and
            `percent_p10` to `percent_p90` in per cent of the budget.
        distribution: With a survey: the share of households who are `losers`; `gini_before`, `gini_after` and
            `gini_change`; and the same three for the share in `energy_poverty`. All are from 0 to 1.
        breakdown: With a survey: as `groups`, by decile of spending and by each of its characteristics. Its percentiles
            are in money only.
        households: With a survey and `by_household`: the effects on each of its households.
        intervals: 95% intervals, where the system has draws, a covariance or ranges. The rows are named as in
            "revenue", "percent_change.GOOD", "rebound.PART.GOOD", "groups.GROUP.refund" and "distribution.losers".
        residual: The largest error left in an equation.
        policy_effect: With a year: the same result, with changes from that year without the policy.
        price_change: For a country: the `direct` and the `indirect` change in each good's price, in per cent.
        direct_burden: For a country: what the old bundle costs more through taxes on the households themselves.
        indirect_burden: For a country: what it costs more through the industries' prices.
        direct_emissions_change: For a country: the change in households' own emissions, in tonnes.
        indirect_emissions_change: For a country: the change in what industries emit to supply the households.
        other_emissions_change: For a country: the change in what they emit for all other final uses.
        footprint_percent_change: For a country: the change in households' direct and indirect emissions, in per cent.
        total_revenue_change: For a country: `revenue_change`, which households bear, and what other final uses bear.
        carbon_revenue: For a country: the carbon price times all the emissions that it covers.
        units: For a country: the unit of "emissions", "carbon_price", "groups", "quantity.GOOD" and "unit_taxes.GOOD".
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
    price_change: pd.DataFrame | None = None
    direct_burden: float | None = None
    indirect_burden: float | None = None
    direct_emissions_change: float | None = None
    indirect_emissions_change: float | None = None
    other_emissions_change: float | None = None
    footprint_percent_change: float | None = None
    total_revenue_change: float | None = None
    carbon_revenue: float | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    distribution: pd.Series | None = None
    breakdown: pd.DataFrame | None = None
    households: pd.DataFrame | None = None
    _ranking: str = ""
    """What a survey's deciles are ranked by. It is empty if there is no survey."""
    numbers: pd.DataFrame

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return every table, by caption. With a year, those of the policy's own effect come first."""
        tables = {
            "Demand": pd.DataFrame({"price": self.price, "quantity": self.quantity, "% change": self.percent_change}),
            "Welfare and revenue": _single_numbers(self, _WELFARE_AND_REVENUE, largest_residual=self.residual),
            **_optional_tables(self),
        }
        effect = self.policy_effect
        if effect is None:
            return tables
        effect_tables = {
            "welfare and revenue": _single_numbers(effect, (*_WELFARE, "revenue_change", "refund")),
            "demand": effect.percent_change.to_frame("% change"),
        }
        effect_tables |= {caption.lower(): table for caption, table in _optional_tables(effect).items()}
        if effect.intervals is not None:
            # These two are levels, which are the same whatever they are measured from.
            effect_tables["95% intervals"] = effect.intervals.drop(["utility", "revenue"])
        return {f"{effect.title}: {caption}": table for caption, table in effect_tables.items()} | mark_trends_included(
            tables
        )

    def _shown(self) -> dict[str, pd.DataFrame]:
        main = self.policy_effect or self
        tables = readable_tables(main.numbers, self.instrument.to_dict(), self.units, self._ranking)
        prices = self.price.map(partial(rounded, digits=4)).rename(label)
        tables["Demand"] = tables["Demand"].assign(price=prices)
        if main.groups is not None and not self.units:
            tables["Tax and refund for one household"] = tax_and_refund_table(main.groups)
        if main is self:
            return tables
        return {f"{main.title}: {caption.lower()}": table for caption, table in tables.items()}

    def folded_tables(self) -> dict[str, pd.DataFrame]:
        """Internal: return the changes from the benchmark, where the screen shows those of the policy."""
        if self.policy_effect is None:
            return {}
        tables = readable_tables(self.numbers, {}, self.units, self._ranking)
        return {f"From the benchmark, trends included: {caption.lower()}": table for caption, table in tables.items()}

    def _content(self) -> dict[str, object]:
        names = ["policy_effect", "quantity", "price", "percent_change", *SINGLE_NUMBERS]
        names += ["instrument", "rebound", "groups", "intervals", "residual"]
        if self.units:
            names += ["price_change", *COUNTRY_MEASURES, "units"]
        names += [name for name in SURVEY_CAPTIONS if getattr(self, name) is not None]
        return {name: getattr(self, name) for name in names}

    def _figures(self) -> Figures:
        main = self.policy_effect or self
        figures = survey_figures(main.numbers, self._ranking) if self._ranking else Figures()
        if main.groups is not None:
            shares = group_numbers(main.numbers, "percent_of_budget")
            gains = group_numbers(main.numbers, "equivalent_variation")
            currency = f", {self.units['groups']}" if self.units else ""
            figures["groups"] = partial(bar_figure, shares, "Gain, % of the budget")
            figures["groups_in_money"] = partial(bar_figure, gains, f"Gain for one household{currency}")
        title = "Change in demand, %"
        if main is not self:
            policy_changes = rows_with_prefix(main.numbers, "percent_change.")
            figures["policy_effect"] = partial(bar_figure, policy_changes, f"{main.title}: demand, %")
            title = "Change in demand with the trends, %"
        figures["effects"] = partial(bar_figure, rows_with_prefix(self.numbers, "percent_change."), title)
        return figures


def _single_numbers(simulation: Simulation, names: tuple[str, ...], **more: float) -> pd.DataFrame:
    return facts_table(**{name: getattr(simulation, name) for name in names}, **more)


def _optional_tables(simulation: Simulation) -> dict[str, pd.DataFrame]:
    """Return those of the tables that only some simulations have."""
    tables = {
        "95% intervals": simulation.intervals,
        "Emissions": None if simulation.emissions is None else _single_numbers(simulation, EMISSION_MEASURES),
        "Instruments": simulation.instrument.to_frame("value") if len(simulation.instrument) else None,
        "Rebound, %": simulation.rebound,
        "Groups": simulation.groups,
        **survey_tables_in_full(simulation.distribution, simulation.breakdown, simulation.households),
    }
    if simulation.units:
        tables["Change in consumer prices, %"] = simulation.price_change
        tables["The whole country"] = _single_numbers(simulation, COUNTRY_MEASURES)
        tables["Units"] = pd.Series(simulation.units).to_frame("unit")
    return {caption: table for caption, table in tables.items() if table is not None}
