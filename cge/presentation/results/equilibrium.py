"""An equilibrium, as users get it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from cge.common.errors import check_names
from cge.common.provenance import amount_words
from cge.presentation.quantities import LEVEL_KINDS, meaning, percent_change
from cge.presentation.result import Figures, Result
from cge.presentation.sentences.instruments import InstrumentEffects, readable_instruments
from cge.presentation.tables import facts_table, format_estimates, mark_trends_included, rows_with_prefix
from cge.presentation.words import label, rounded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEMAND = "percent_change."
_CHANGES = {"Consumption": _DEMAND, "Prices": "price_percent_change.", "Activity": "activity_percent_change."}
"""The start of the names of the changes in each table, by its caption."""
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
        intervals: 95% intervals, where a consumer's system has draws, a covariance or ranges. The rows are named as in
            "equivalent_variation.CONSUMER", "price.COMMODITY", "activity_percent_change.SECTOR" and
            "percent_change.CONSUMER.COMMODITY".
        residuals: The largest errors left in the conditions, as shares of their accounts.
        policy_effect: With a year: the same result, with that year without the policy as its benchmark.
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
    intervals: pd.DataFrame | None
    residuals: pd.Series
    policy_effect: "Equilibrium | None" = None
    numbers: pd.Series
    _before: dict[str, pd.Series]
    """Each kind of level in the equilibrium that changes are measured from."""
    _households: tuple[str, ...]
    _instruments: Mapping[str, InstrumentEffects]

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
        demand = self.changes("flows").loc["consumption"]
        by_consumer = ("income", "utility", "equivalent_variation", "compensating_variation")
        tables = {
            "Consumers": pd.DataFrame({label(name): getattr(self, name) for name in by_consumer}),
            "Consumption": demand.set_axis([f"{consumer}: {good}" for consumer, good in demand.index]),
            "Prices": self.changes("price"),
            "Activity": self.changes("activity"),
            "Tax revenue": self.changes("revenue"),
            "Instruments": self.changes("instrument").drop(columns="% change"),
            "Instruments in money or points": self._readable_instruments(),
            "Verification": self._verification(),
            "Emissions": facts_table(**self.numbers.filter(regex="^emissions").dropna()),
            "95% intervals": pd.DataFrame() if self.intervals is None else self.intervals,
        }
        tables = {caption: table for caption, table in tables.items() if len(table)}
        if self.policy_effect is None:
            return tables
        return _policy_effect_tables(self.policy_effect) | mark_trends_included(tables)

    def _verification(self) -> pd.DataFrame:
        return facts_table(numeraire=self.numeraire, **self.residuals)

    def _before_and_after(self, kind: str) -> pd.DataFrame:
        return pd.DataFrame({"before": self._before[kind], "after": getattr(self, kind)})

    def _readable_instruments(self) -> pd.DataFrame:
        values = self._before_and_after("instrument")
        payments = self._before_and_after("payment")
        return readable_instruments(self._instruments, values, payments, amount_words(self.provenance))

    def rows(self, prefix: str) -> pd.DataFrame:
        """Internal: return the quantities whose names start so, with any intervals. Demand is the households' only."""
        rows = rows_with_prefix(self.numbers, prefix).dropna().to_frame("estimate")
        if self.intervals is not None:
            rows = rows.join(rows_with_prefix(self.intervals, prefix)[["lower", "upper"]])
        if prefix != _DEMAND:
            return rows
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
        tables = {}
        for kind in ("equivalent_variation", "percent_of_budget"):
            tables[meaning(kind)] = format_estimates(self.rows(f"{kind}.").filter(self._households, axis=0), "gain")
        tables["Emissions"] = format_estimates(self.rows("").filter(regex="^emissions", axis=0).rename(index=meaning))
        for caption, prefix in _CHANGES.items():
            rows = self.rows(prefix)
            if len(rows) <= _MOST_ROWS:
                tables[caption] = format_estimates(rows, "change, %")
            elif rows.any(axis=None):
                largest = _largest(rows, _LARGEST_IN_A_TABLE)
                tables[f"{caption}: the {_LARGEST_IN_A_TABLE} largest changes"] = format_estimates(largest, "change, %")
        revenue = self._before_and_after("revenue")
        levels = {"Tax revenue": revenue[revenue.any(axis=1)], "Instruments": self._readable_instruments()}
        for caption, table in levels.items():
            tables[caption] = table.rename(index=label).map(partial(rounded, digits=4))
        return {caption: table for caption, table in tables.items() if len(table)}

    def folded_tables(self) -> dict[str, pd.DataFrame]:
        """Internal: return the tables of levels, which the screen does not show in full."""
        on_screen = ("intervals", "verification", "emissions", "instruments", "or points")
        tables = self.tables().items()
        return {f"{caption}, in full": table for caption, table in tables if not caption.lower().endswith(on_screen)}

    def _content(self) -> dict[str, object]:
        names = ["policy_effect", "numeraire", *LEVEL_KINDS, "payment", "equivalent_variation"]
        names += ["compensating_variation", "emissions", "intervals", "residuals"]
        flows: dict[str, dict[str, dict[str, float]]] = {}
        for (kind, agent, commodity), amount in self.flows.items():
            flows.setdefault(kind, {}).setdefault(agent, {})[commodity] = amount
        benchmark = {kind: self._before[kind] for kind in LEVEL_KINDS}
        return {name: getattr(self, name) for name in names} | {"flows": flows, "benchmark": benchmark}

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
