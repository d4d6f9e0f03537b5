"""The result of a projection, for the nested CES and for the companion systems."""

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from cge.policy.display import bar_figure, readable_tables
from cge.policy.finding import group_numbers
from cge.policy.measuring import with_ends
from cge.results.result import Figures, Result
from cge.results.tables import under, with_spans
from cge.results.words import instrument_unit, label, meaning, rounded, value_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADLINES = ("equivalent_variation", "revenue_change", "emissions_percent_change")
_MOST_YEARS = 12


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
        intervals: 95% intervals by name and year, where the system has draws, a covariance or ranges. The names are
            a simulation's, and "purchases.GOOD", "purchases_percent_change.GOOD" and "revenue_change_on_purchases".
            With no policy there is "percent_change_from_benchmark.GOOD" too.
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
    main_year: int
    numbers: pd.DataFrame

    @property
    def percent_change(self) -> pd.DataFrame:
        """The policy's quantities against the baseline's, in per cent."""
        return percent_change(self.quantity, self.baseline)

    def tables(self) -> dict[str, pd.DataFrame]:
        first = {"Policy against baseline, %": self.percent_change} if self.has_policy else {"Demand": self.quantity}
        further = {
            "Purchases of durable goods": self.purchases,
            "Baseline purchases of durable goods": self.baseline_purchases,
            "Instruments": self.instrument,
            "Rebound, %": self.rebound,
            "Groups": self.groups,
            "95% intervals": self.intervals,
        }
        return first | {
            "Totals": self.totals,
            "Demand": self.quantity,
            "Desired demand": self.desired,
            "Baseline demand": self.baseline,
            "Prices": self.price,
            **{caption: table for caption, table in further.items() if table is not None and table.size},
        }

    def _shown(self) -> dict[str, pd.DataFrame]:
        years, tables = self.quantity.index, {}
        last = self.numbers.xs(self.main_year, level=1)
        if not self.has_policy:
            tables[f"Demand in {years[-1]}"] = with_spans(under(last, "quantity."), "quantity", 4)
        for caption, table in readable_tables(last, {}).items():
            if self.has_policy or caption.startswith("Rebound"):
                tables[f"{caption} in {self.main_year}".replace("Demand", "Demand against the baseline")] = table
        # The years in which a rate that meets a goal first moves, and moves furthest.
        moved = (self.instrument - self.instrument.iloc[:1].to_numpy()).abs()
        turning_points = [*(moved > 0).idxmax(), *moved.idxmax()] if moved.size else []
        some = sorted({*_some_years(years), *turning_points, self.main_year})
        return tables | {
            f"{caption}, in some years" if len(some) < len(years) else caption: table.loc[some]
            for caption, table in self._by_year().items()
        }

    def _by_year(self) -> dict[str, pd.DataFrame]:
        rates = {}
        for name, path in self.instrument.items():
            heading = meaning(name) + instrument_unit(name, None).replace(" ", ", in money ", 1)
            rates[heading] = path.map(partial(value_words, name, digits=4))
        tables = {"Rates that meet the goal": pd.DataFrame(rates)} if rates else {}
        tables |= {"Policy against baseline, %": self.percent_change} if self.has_policy else {"Demand": self.quantity}
        basis = self.provenance.basis
        tables["Totals" if basis in (None, "total") else f"Over all goods, {basis}"] = self.totals
        return {caption: _as_text(table, 3 if "%" in caption else 4) for caption, table in tables.items()}

    def folded_tables(self) -> dict[str, pd.DataFrame]:
        """Internal: every year."""
        tables = self._by_year()
        for caption, table in self.tables().items():
            if table.index.nlevels == 1 and caption not in (*tables, "Instruments", "Totals"):
                tables[caption] = _as_text(table, 4)
        if self.intervals is not None:
            names = (*_HEADLINES, *(f"percent_change.{good}" for good in self.quantity)) if self.has_policy else ()
            tables |= {meaning(name): with_spans(rows) for name, rows in self._paths(names[:40]).items()}
        return {f"{caption}, in every year": table for caption, table in tables.items()}

    def _paths(self, names: tuple[str, ...]) -> dict[str, pd.DataFrame]:
        return {name: self.numbers.xs(name) for name in names if name in self.numbers.index.unique(0)}

    def _content(self) -> dict[str, object]:
        names = ("quantity", "desired", "price", "baseline", "percent_change", "totals")
        by_year = {name: getattr(self, name).T for name in (*names, "purchases", "baseline_purchases", "instrument")}
        return by_year | {name: getattr(self, name) for name in ("rebound", "groups", "intervals")}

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
                year = self.main_year
                shares = group_numbers(self.numbers.xs(year, level=1), "percent_of_budget")
                figures["groups"] = partial(bar_figure, shares, f"Gain in {year}, % of the budget")
        return figures | {"demand": partial(self._goods_figure, "quantity", "Demand, benchmark = 1")}

    def _goods_figure(self, kind: str, title: str) -> "Figure":
        from cge.results.figures import fans, lines

        found = self._paths(tuple(f"{kind}.{good}" for good in self.quantity))
        paths = {label(name.partition(".")[2]): rows for name, rows in found.items()}
        if kind == "quantity":
            paths = {good: rows / rows["estimate"].iloc[0] for good, rows in paths.items() if rows["estimate"].iloc[0]}
        if self.intervals is not None:
            return fans(paths, title)
        return lines(pd.DataFrame({good: rows["estimate"] for good, rows in paths.items()}), title)

    def _totals_figure(self) -> "Figure":
        from cge.results.figures import fans

        return fans({meaning(name): rows for name, rows in self._paths(_HEADLINES).items()}, "Against the baseline")


def percent_change(quantity: pd.DataFrame, baseline: pd.DataFrame) -> pd.DataFrame:
    return 100 * (quantity / baseline.where(baseline > 0) - 1).fillna(0.0).round(10) + 0.0


def demand_numbers(quantity: pd.DataFrame, baseline: pd.DataFrame) -> pd.DataFrame:
    """A projection's ``numbers``, for quantities with no intervals."""
    parts = percent_change(quantity, baseline).add_prefix("percent_change."), quantity.add_prefix("quantity.")
    return with_ends(pd.concat(parts, axis=1), None)


def growth_of(quantity: pd.DataFrame) -> pd.DataFrame:
    """Return each good's change from the first year to the last, in per cent, as its `estimate`."""
    last = quantity.iloc[[-1]]
    first = quantity.iloc[[0]].set_axis(last.index)
    return percent_change(last, first).iloc[0].to_frame("estimate")


def _as_text(table: pd.DataFrame, digits: int) -> pd.DataFrame:
    return table.rename(columns=label).map(lambda value: rounded(value, digits))


def _some_years(years: pd.Index) -> list[int]:
    """The first two, the last, and round ones between them."""
    step = next(step for step in (1, 5, 10, 20, 50, 100) if len(years) <= step * _MOST_YEARS)
    return sorted({*years[:2], *years[years % step == 0], years[-1]})
