"""An equilibrium, as users get it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from cge.common.errors import check_names
from cge.common.provenance import amount_words
from cge.presentation.quantities import LEVEL_KINDS, MACRO_CHANGES, MACRO_WORDS, meaning, percent_change
from cge.presentation.result import Figures, Result
from cge.presentation.sentences.instruments import InstrumentEffects, readable_instruments
from cge.presentation.tables import facts_table, format_estimates, mark_trends_included, rows_with_prefix, with_ends
from cge.presentation.words import label, rounded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEMAND = "percent_change."
_CHANGES = {"Consumption": _DEMAND, "Prices": "price_percent_change.", "Activity": "activity_percent_change."}
"""The start of the names of the changes in each table, by its caption."""
_EMISSIONS = ("emissions", "emissions_percent_change")
TOTALS = (
    "households_gain",
    "budget_gain",
    "net_gain",
    "present_value",
    "terms_of_trade_gain",
    "labour_tax",
    "consumer_price_change",
    "refund_share",
)
_UNCERTAINTY = "Where the uncertainty comes from, % of the variance"
_SHORT_HEADLINES = {
    "emissions_percent_change": "emissions",
    "carbon_price": "carbon price",
    "percent_change.gdp": "GDP",
    "net_gain": "welfare",
    "present_value": "present value",
}
_CHANGE_HEADING = {"percent_change": "% change"}
_MOST_ROWS = 25
_LARGEST_IN_A_TABLE = 12
_LARGEST_IN_A_FIGURE = 20


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Equilibrium(Result):
    """A verified equilibrium. Changes and welfare are measured from the benchmark equilibrium.

    Attributes:
        numeraire: The price or income in whose units all others are; "income" for the total, if the stated one is free.
        price: Each commodity's market price, before tax. For a good that households mix in their own ways, it is
            the mean over their bundles.
        activity: Each sector's level; 1 produces its stated flows.
        income: Each consumer's income, before any tax on it and any transfers from it.
        utility: Each consumer's utility; 1 at its stated demand.
        revenue: Each tax's revenue.
        instrument: Each instrument's value, in the unit that its coefficients give it.
        payment: For each instrument that acts on endowments, such as a lump sum: what it pays, in money.
        flows: Quantities by kind ("input", "output" or "consumption"), agent and commodity.
        equivalent_variation: Each consumer's gain, at benchmark prices.
        compensating_variation: Each consumer's gain, at the new prices.
        emissions: All emissions; None where the economy has no factors for them.
        emissions_by_user: Those of each sector or consumer, `before` and `after`, with their `percent_change`.
        carbon_price: The stated price, or the one that meets a cap; None with no emissions.
        carbon_revenue: That price times the emissions that it covers.
        macro: The same three columns for real "gdp", "consumption", "public_consumption", "investment", "exports" and
            "imports". It has "employment", "real_wage" and "capital" too, if it is known which factors those are.
        nominal_gdp: GDP at the new prices from "production", from "income" and from "expenditure".
        totals: The "households_gain", the "budget_gain" and their sum, "net_gain". A country has "terms_of_trade_gain",
            "labour_tax" and "consumer_price_change" too, and "refund_share" if only a share is refunded.
        uncertainty: Where the economy has ranges: the per cent of the variance of the main results (columns) that
            comes from each source (rows).
        intervals: 95% intervals, where the economy has ranges or a consumer's system is uncertain. The rows are named
            as in "percent_change.gdp", "equivalent_variation.CONSUMER", "price.COMMODITY",
            "activity_percent_change.SECTOR" and "percent_change.CONSUMER.COMMODITY".
        residuals: The largest errors left in the conditions, as shares of their accounts.
        policy_effect: With a year: the same result, with that year without the policy as its benchmark.
        groups: For a country with a survey: a row for each decile, as in a simulation.
        distribution: For a country with a survey: the losers, the Gini coefficient and energy poverty, as in a
            simulation.
        breakdown: For a country with a survey: as `groups`, by decile of spending and by each characteristic.
        households: For a country with a survey and `by_household`: the effects on each of its households.
        numbers: Internal: every number by name.
    """

    numeraire: str
    price: pd.Series
    activity: pd.Series
    income: pd.Series
    utility: pd.Series
    revenue: pd.Series
    instrument: pd.Series
    payment: pd.Series
    flows: pd.Series
    equivalent_variation: pd.Series
    compensating_variation: pd.Series
    emissions: float | None
    emissions_by_user: pd.DataFrame | None
    carbon_price: float | None
    carbon_revenue: float | None
    macro: pd.DataFrame
    nominal_gdp: pd.Series
    totals: pd.Series
    uncertainty: pd.DataFrame | None
    intervals: pd.DataFrame | None
    residuals: pd.Series
    policy_effect: "Equilibrium | None" = None
    groups: pd.DataFrame | None = None
    distribution: pd.Series | None = None
    breakdown: pd.DataFrame | None = None
    households: pd.DataFrame | None = None
    numbers: pd.Series
    _before: dict[str, pd.Series]
    """Each kind of level in the equilibrium that changes are measured from."""
    _households: tuple[str, ...]
    _instruments: Mapping[str, InstrumentEffects]
    _readers_names: Mapping[str, Mapping[str, str]]
    """The words for each "price" and "activity" that a reader is shown. It is empty if all are shown."""
    _before_and_after_carbon_revenue: tuple[float, float]

    def changes(self, name: str) -> pd.DataFrame:
        """One kind of level beside its benchmark.

        Args:
            name: "price", "activity", "income", "utility", "revenue", "instrument" or "flows".

        Returns:
            The columns "benchmark", "level" and "% change".
        """
        check_names([name], (*LEVEL_KINDS, "flows"), "kind of level")
        before = self._before[name]
        level = getattr(self, name)
        percent = pd.Series(percent_change(before.to_numpy(), level.to_numpy()), level.index).astype("Float64")
        return pd.DataFrame({"benchmark": before, "level": level, "% change": percent})

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return every table, by caption. With a year, those of the policy's own effect come first."""
        tables = {caption: table for caption, table in self._own_tables().items() if len(table)}
        if self.policy_effect is None:
            return tables
        return _policy_effect_tables(self.policy_effect) | mark_trends_included(tables)

    def _own_tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables of this equilibrium, apart from any policy effect. Some may be empty."""
        demand = self._consumption()
        by_consumer = ("income", "utility", "equivalent_variation", "compensating_variation")
        return {
            "Consumers": pd.DataFrame({label(name): getattr(self, name) for name in by_consumer}),
            "Consumption": demand.set_axis([f"{consumer}: {good}" for consumer, good in demand.index]),
            "National accounts": self.macro.rename(index=MACRO_WORDS, columns=_CHANGE_HEADING),
            "Prices": self._table_of_changes("price"),
            "Activity": self._table_of_changes("activity"),
            "Tax revenue": self.changes("revenue"),
            "Instruments": self.changes("instrument").drop(columns="% change"),
            "Instruments in money or points": self._readable_instruments(),
            "Verification": self._verification(),
            "Emissions": facts_table(**self.numbers.filter(_EMISSIONS).dropna()),
            "Emissions by user": self._with_industries_words(self.emissions_by_user).rename(columns=_CHANGE_HEADING),
            _UNCERTAINTY: self._uncertainty_table(),
            "95% intervals": pd.DataFrame() if self.intervals is None else self.intervals,
        }

    def _consumption(self) -> pd.DataFrame:
        return self.changes("flows").loc["consumption"]

    def _revenue(self) -> pd.DataFrame:
        """Return the revenue before and after, from each tax that has any."""
        revenue = self._before_and_after("revenue")
        carbon = self._before_and_after_carbon_revenue
        if any(carbon):
            revenue.loc["the carbon price"] = carbon
        return revenue[revenue.any(axis=1)]

    def _table_of_changes(self, kind: str) -> pd.DataFrame:
        """Return the prices or the activities."""
        return self.changes(kind)

    def _for_readers(self, table: pd.DataFrame, kind: str) -> pd.DataFrame:
        words = self._readers_names.get(kind)
        return table if words is None else table[table.index.isin(words)].rename(index=words)

    def _with_industries_words(self, table: pd.DataFrame | None) -> pd.DataFrame:
        return pd.DataFrame() if table is None else table.rename(index=self._readers_names.get("activity", {}))

    def _uncertainty_table(self) -> pd.DataFrame:
        if self.uncertainty is None:
            return pd.DataFrame()
        largest_first = self.uncertainty.sort_values(self.uncertainty.columns[0], ascending=False)
        return largest_first.rename(columns=_SHORT_HEADLINES)

    def _verification(self) -> pd.DataFrame:
        gdp = {f"GDP from {approach}": amount for approach, amount in self.nominal_gdp.items()}
        return facts_table(numeraire=self.numeraire, **self.residuals, **gdp)

    def _before_and_after(self, kind: str) -> pd.DataFrame:
        return pd.DataFrame({"before": self._before[kind], "after": getattr(self, kind)})

    def _readable_instruments(self) -> pd.DataFrame:
        values = self._before_and_after("instrument")
        payments = self._before_and_after("payment")
        return readable_instruments(self._instruments, values, payments, amount_words(self.provenance))

    def rows(self, prefix: str) -> pd.DataFrame:
        """Internal: return the quantities whose names start so, with any intervals. Demand is the households' only."""
        rows = rows_with_prefix(with_ends(self.numbers, self.intervals), prefix)
        if prefix != _DEMAND:
            return self._for_readers(rows, prefix.removesuffix("_percent_change."))
        is_household = rows.index.str.startswith(tuple(f"{name}." for name in self._households))
        return rows[is_household].rename(index=lambda name: name.replace(".", ": ", 1))

    def _shown(self) -> dict[str, pd.DataFrame]:
        effect = self.policy_effect
        if effect is None:
            tables = self._readable_tables()
        else:
            effect_tables = effect._readable_tables().items()  # noqa: SLF001
            tables = {f"{effect.title}: {caption[0].lower()}{caption[1:]}": table for caption, table in effect_tables}
        return tables | {"Verification": self._verification()}

    def _readable_tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables for a reader, but none that is empty. Of many changes, only the largest are shown."""
        tables = self._gain_tables()
        numbers = self.rows("")
        carbon = ("carbon_price", "carbon_revenue") if self.carbon_price else ()
        tables["Emissions"] = format_estimates(numbers.filter([*_EMISSIONS, *carbon], axis=0).rename(index=meaning))
        tables["The largest changes in emissions"] = self._largest_emission_changes()
        macro = rows_with_prefix(numbers.filter(MACRO_CHANGES, axis=0), _DEMAND).rename(index=MACRO_WORDS)
        tables["National accounts, in real terms"] = format_estimates(macro, "change, %")
        tables |= self._total_tables()
        tables[_UNCERTAINTY] = self._uncertainty_table().map("{:.0f}".format)
        for caption, prefix in _CHANGES.items():
            rows = self.rows(prefix)
            if len(rows) <= _MOST_ROWS:
                tables[caption] = format_estimates(rows, "change, %")
            elif rows.any(axis=None):
                largest = _largest(rows, _LARGEST_IN_A_TABLE)
                tables[f"{caption}: the {_LARGEST_IN_A_TABLE} largest changes"] = format_estimates(largest, "change, %")
        levels = {"Tax revenue": self._revenue(), "Instruments": self._readable_instruments()}
        for caption, table in levels.items():
            tables[caption] = table.rename(index=label).map(partial(rounded, digits=4))
        return {caption: table for caption, table in tables.items() if len(table)}

    def _gain_tables(self) -> dict[str, pd.DataFrame]:
        """Return the households' gains for a reader, in money and as a share of their budgets."""
        return {
            meaning(kind): format_estimates(self.rows(f"{kind}.").filter(self._households, axis=0), "gain")
            for kind in ("equivalent_variation", "percent_of_budget")
        }

    def _total_tables(self) -> dict[str, pd.DataFrame]:
        """Return any tables of totals that a reader is shown after the national accounts."""
        return {}

    def _largest_emission_changes(self) -> pd.DataFrame:
        if self.emissions_by_user is None or len(self.emissions_by_user) < 2:
            return pd.DataFrame()
        change = self.emissions_by_user["after"] - self.emissions_by_user["before"]
        percent = self.rows("emissions_percent_change_by_user.")
        users = (
            change[change.index.isin(percent.index[percent["estimate"] != 0])].abs().nlargest(_LARGEST_IN_A_TABLE).index
        )
        table = format_estimates(percent.loc[users], "change, %").set_axis(users)
        table.insert(0, "change", change[users].map(rounded))
        return self._with_industries_words(table)

    def folded_tables(self) -> dict[str, pd.DataFrame]:
        """Internal: return the tables of levels, which the screen does not show in full."""
        on_screen = ("intervals", "verification", "emissions", "instruments", "or points", "variance")
        tables = self.tables().items()
        return {f"{caption}, in full": table for caption, table in tables if not caption.lower().endswith(on_screen)}

    def _content(self) -> dict[str, object]:
        names = ["policy_effect", "numeraire", *LEVEL_KINDS, "payment", "equivalent_variation"]
        names += ["compensating_variation", "emissions", "emissions_by_user", "carbon_price", "carbon_revenue"]
        names += ["macro", "nominal_gdp", "intervals", "uncertainty", "residuals"]
        totals = self.totals.to_dict()
        flows: dict[str, dict[str, dict[str, float]]] = {}
        for (kind, agent, commodity), amount in self.flows.items():
            flows.setdefault(kind, {}).setdefault(agent, {})[commodity] = amount
        benchmark = {kind: self._before[kind] for kind in LEVEL_KINDS}
        return {name: getattr(self, name) for name in names} | totals | {"flows": flows, "benchmark": benchmark}

    def _figures(self) -> Figures:
        effect = self.policy_effect
        figures = Figures()
        if len(self._households) > 1:
            figures["households"] = (effect or self)._households_figure  # noqa: SLF001
        if effect is not None:
            title = f"{effect.title}: consumption, % change"
            figures["policy_effect"] = partial(effect._changes_figure, _DEMAND, title)  # noqa: SLF001
        trends = "" if effect is None else " with the trends"
        for caption, prefix in _CHANGES.items():
            if caption != "Activity" or len(self.activity):
                figures[caption.lower()] = partial(self._changes_figure, prefix, f"{caption}{trends}, % change")
        return figures

    def _households_figure(self) -> "Figure":
        from cge.presentation.figures import estimate_bars

        shares = self.rows("percent_of_budget.").filter(self._households, axis=0)
        return estimate_bars(shares, meaning("percent_of_budget"))

    def _changes_figure(self, prefix: str, title: str) -> "Figure":
        from cge.presentation.figures import estimate_bars

        rows = self.rows(prefix)
        if len(rows) <= _MOST_ROWS:
            return estimate_bars(rows, title)
        return estimate_bars(_largest(rows, _LARGEST_IN_A_FIGURE).sort_values("estimate"), f"{title}: the largest")


def _policy_effect_tables(effect: Equilibrium) -> dict[str, pd.DataFrame]:
    """Return the tables of a policy's own effect, which is measured from the same year without it."""
    tables = {caption.lower(): table for caption, table in effect.tables().items() if caption != "Verification"}
    # Levels of income and utility are mostly the trends' doing.
    consumers = tables["consumers"].drop(columns=["income", "utility"])
    consumers["utility, % change"] = effect.changes("utility")["% change"]
    tables["consumers"] = consumers
    renamed = {"benchmark": "without the policy"}
    return {f"{effect.title}: {caption}": table.rename(columns=renamed) for caption, table in tables.items()}


def _largest(rows: pd.DataFrame, count: int) -> pd.DataFrame:
    """Return this many rows with the largest estimates in size, the largest first."""
    order = (-rows["estimate"].abs()).argsort(kind="stable")
    return rows.iloc[order[:count]]
