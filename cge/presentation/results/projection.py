"""The result of a projection of households' demand, for the nested CES and for the companion systems."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from cge.presentation.quantities import COUNTRY_MEASURES, instrument_unit, meaning, value_words
from cge.presentation.result import Figures, Result
from cge.presentation.results.distribution_tables import SURVEY_CAPTIONS, survey_figures, survey_tables_in_full
from cge.presentation.results.household_tables import bar_figure, readable_tables
from cge.presentation.tables import format_estimates, group_numbers, rows_with_prefix
from cge.presentation.words import label, rounded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADLINES = ("equivalent_variation", "revenue_change", "emissions_percent_change")
_MOST_YEARS = 12
_MOST_INTERVAL_TABLES = 40


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Projection(Result):
    """Demand year by year. The first row is the benchmark, and each table has a column for each good.

    Attributes:
        quantity: What is bought under the policy, or in the baseline if there is no policy.
        desired: What the same spending would buy without lags.
        price: Consumer prices.
        baseline: What is bought in the baseline.
        totals: Spending, revenue and refund over all goods; any emissions; and utility and the policy's equivalent
            variation, both for the year without lags, at the baseline's prices. They are per head if the system is.
        has_policy: Whether there is a policy. If not, the baseline is compared with itself.
        purchases: For goods that have a `depreciation`: what must be bought to have the stock in `quantity`.
        baseline_purchases: The same in the baseline.
        instrument: With goals: each instrument's value.
        rebound: With a change in efficiency: as a simulation's, by good and year, without lags.
        groups: With groups: as a simulation's, by group and year.
        distribution: With a survey: as a simulation's, with a row for each year.
        breakdown: With a survey: as a simulation's, by class and year.
        households: With a survey and `by_household`: the effects on each household, in the year of the finding.
        intervals: 95% intervals by name and year, where the system has draws, a covariance or ranges. The names are
            a simulation's, and "purchases.GOOD", "purchases_percent_change.GOOD" and "revenue_change_on_purchases".
            With no policy there is "percent_change_from_benchmark.GOOD" too.
        price_change: For a country: as a simulation's, by good and year. `totals` has its other numbers.
        units: For a country: as a simulation's.
        main_year: Internal: the year that the finding is about. It is the last, unless the policy weakens before.
        numbers: Internal: every number by name and year, with the ends of its interval.
    """

    quantity: pd.DataFrame
    desired: pd.DataFrame
    price: pd.DataFrame
    baseline: pd.DataFrame
    totals: pd.DataFrame
    has_policy: bool
    purchases: pd.DataFrame = field(default_factory=pd.DataFrame)
    baseline_purchases: pd.DataFrame = field(default_factory=pd.DataFrame)
    instrument: pd.DataFrame = field(default_factory=pd.DataFrame)
    rebound: pd.DataFrame | None = None
    groups: pd.DataFrame | None = None
    intervals: pd.DataFrame | None = None
    price_change: pd.DataFrame | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    main_year: int
    distribution: pd.DataFrame | None = None
    breakdown: pd.DataFrame | None = None
    households: pd.DataFrame | None = None
    _ranking: str = ""
    """What a survey's deciles are ranked by. It is empty if there is no survey."""
    numbers: pd.DataFrame

    @property
    def percent_change(self) -> pd.DataFrame:
        """The policy's quantities against the baseline's, in per cent."""
        return percent_change(self.quantity, self.baseline)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return every table, by caption. The first is the policy's effect, or demand if there is no policy."""
        tables = self._main_table() | {
            "Totals": self.totals,
            "Demand": self.quantity,
            "Desired demand": self.desired,
            "Baseline demand": self.baseline,
            "Prices": self.price,
        }
        optional = {
            "Purchases of durable goods": self.purchases,
            "Baseline purchases of durable goods": self.baseline_purchases,
            "Instruments": self.instrument,
            "Rebound, %": self.rebound,
            "Groups": self.groups,
            **survey_tables_in_full(self.distribution, self.breakdown, self.households),
            "Change in consumer prices, %": self.price_change,
            "Units": pd.Series(self.units, dtype=object).to_frame("unit"),
            "95% intervals": self.intervals,
        }
        return tables | {caption: table for caption, table in optional.items() if table is not None and table.size}

    def _main_table(self) -> dict[str, pd.DataFrame]:
        return {"Policy against baseline, %": self.percent_change} if self.has_policy else {"Demand": self.quantity}

    def _shown(self) -> dict[str, pd.DataFrame]:
        numbers = self.numbers.xs(self.main_year, level="year")
        tables = {}
        if not self.has_policy:
            tables[f"Demand in {self.main_year}"] = format_estimates(
                rows_with_prefix(numbers, "quantity."), "quantity", 4
            )
        for caption, table in readable_tables(numbers, {}, self.units, self._ranking).items():
            if self.has_policy or caption.startswith("Rebound"):
                caption = caption.replace("Demand", "Demand against the baseline")
                tables[f"{caption} in {self.main_year}"] = table

        years = self._years_to_show()
        suffix = ", in some years" if len(years) < len(self.quantity) else ""
        return tables | {caption + suffix: table.loc[years] for caption, table in self._readable_by_year().items()}

    def _years_to_show(self) -> list[int]:
        """Return the first two years, the last, round ones between them, and those that the policy makes special."""
        years = self.quantity.index
        step = next(step for step in (1, 5, 10, 20, 50, 100) if len(years) <= step * _MOST_YEARS)
        shown = {*years[:2], *years[years % step == 0], years[-1], self.main_year}
        if self.instrument.size:
            # The years in which each rate that meets a goal first moves, and moves furthest.
            distance = (self.instrument - self.instrument.iloc[0]).abs()
            shown |= {*(distance > 0).idxmax(), *distance.idxmax()}
        return sorted(shown)

    def _readable_by_year(self) -> dict[str, pd.DataFrame]:
        """Return the main tables as text, with a row for every year."""
        tables = {}
        rates = {}
        for name, path in self.instrument.items():
            unit = instrument_unit(name, "money", self.units)
            heading = f"{meaning(name)}, in{unit}" if unit else meaning(name)
            rates[heading] = path.map(partial(value_words, name, digits=4))
        if rates:
            tables["Rates that meet the goal"] = pd.DataFrame(rates)
        tables |= self._main_table()
        basis = self.provenance.basis
        # A country's further totals would make the table too wide to read.
        totals = self.totals.drop(columns=list(COUNTRY_MEASURES), errors="ignore")
        tables["Totals" if basis in (None, "total") else f"Over all goods, {basis}"] = totals
        as_text = {caption: _as_text(table, 3 if "%" in caption else 4) for caption, table in tables.items()}
        if self.units:
            # A country's money is in millions already, and must not get that word again.
            in_money = partial(rounded, digits=4, unit=self.provenance.unit or "")
            as_text["Totals"][["spending", "revenue"]] = totals[["spending", "revenue"]].map(in_money)
            as_text["Totals"] = as_text["Totals"].rename(columns={"emissions": "emissions, tonnes"})
        return as_text

    def folded_tables(self) -> dict[str, pd.DataFrame]:
        """Internal: return the tables for every year, of which the screen shows only some years."""
        tables = self._readable_by_year()
        for caption, table in self.tables().items():
            if table.index.nlevels == 1 and caption not in (
                *tables,
                "Instruments",
                "Totals",
                SURVEY_CAPTIONS["households"],
            ):
                tables[caption] = _as_text(table, 4)
        if self.intervals is not None and self.has_policy:
            names = [*_HEADLINES, *(f"percent_change.{good}" for good in self.quantity)]
            paths = self._paths(names[:_MOST_INTERVAL_TABLES])
            tables |= {meaning(name): format_estimates(path) for name, path in paths.items()}
        return {f"{caption}, in every year": table for caption, table in tables.items()}

    def _paths(self, names: Iterable[str]) -> dict[str, pd.DataFrame]:
        """Return the estimate and any interval by year, for each of these quantities that the projection has."""
        known = self.numbers.index.unique("name")
        return {name: self.numbers.xs(name) for name in names if name in known}

    def _content(self) -> dict[str, object]:
        by_year = ["quantity", "desired", "price", "baseline", "percent_change", "totals"]
        by_year += ["purchases", "baseline_purchases", "instrument"]
        content: dict[str, object] = {name: getattr(self, name).T for name in by_year}
        if self.units:
            content |= {"price_change": self.price_change, "units": self.units}
        if self.distribution is not None:
            content |= {"distribution": self.distribution.T, "breakdown": self.breakdown}
        if self.households is not None:
            content["households"] = self.households
        return content | {"rebound": self.rebound, "groups": self.groups, "intervals": self.intervals}

    def _figures(self) -> Figures:
        figures = Figures()
        if self.has_policy:
            figures["effects"] = partial(self._goods_figure, "percent_change", "Demand against the baseline, %")
            if "equivalent variation" in self.totals:
                figures["totals"] = self._totals_figure
            if self.purchases.size:
                title = "Purchases against the baseline, %"
                figures["purchases"] = partial(self._goods_figure, "purchases_percent_change", title)
            if self.groups is not None:
                numbers = self.numbers.xs(self.main_year, level="year")
                if self._ranking:
                    figures |= survey_figures(numbers, self._ranking, f" in {self.main_year}")
                shares = group_numbers(numbers, "percent_of_budget")
                figures["groups"] = partial(bar_figure, shares, f"Gain in {self.main_year}, % of the budget")
        figures["demand"] = partial(self._goods_figure, "quantity", "Demand, benchmark = 1")
        return figures

    def _goods_figure(self, kind: str, title: str) -> "Figure":
        """Draw one kind of quantity for every good. Levels become indices, and goods that nobody buys are left out."""
        from cge.presentation.figures import fan_charts, line_chart

        paths = {}
        for name, path in self._paths(f"{kind}.{good}" for good in self.quantity).items():
            base = path["estimate"].iloc[0] if kind == "quantity" else 1.0
            if base:
                paths[label(name.removeprefix(f"{kind}."))] = path / base
        if self.intervals is not None:
            return fan_charts(paths, title)
        return line_chart(pd.DataFrame({good: path["estimate"] for good, path in paths.items()}), title)

    def _totals_figure(self) -> "Figure":
        from cge.presentation.figures import fan_charts

        return fan_charts(
            {meaning(name): path for name, path in self._paths(_HEADLINES).items()}, "Against the baseline"
        )


def percent_change(quantity: pd.DataFrame, baseline: pd.DataFrame) -> pd.DataFrame:
    """Return the change in per cent, which is 0 where the baseline has nothing or the two differ by rounding alone."""
    ratio = quantity / baseline.where(baseline > 0)
    # Adding 0 turns a negative zero into a plain one.
    return 100 * (ratio - 1).fillna(0.0).round(10) + 0.0


def _as_text(table: pd.DataFrame, digits: int) -> pd.DataFrame:
    return table.rename(columns=label).map(partial(rounded, digits=digits))
