"""An equilibrium, as users get it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from cge.common.errors import check_names
from cge.common.provenance import amount_words
from cge.equilibrium.instrument_units import readable_instruments
from cge.equilibrium.measuring import percent_change
from cge.equilibrium.network import KINDS
from cge.equilibrium.parts import Instrument
from cge.results.result import Figures, Result
from cge.results.tables import facts, under, with_spans, with_trends
from cge.results.words import label, meaning, rounded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CHANGES = {"Consumption": "percent_change.", "Prices": "price_percent_change.", "Activity": "activity_percent_change."}
_WELFARE = ("equivalent_variation", "percent_of_budget", "compensating_variation")
_MOST_ROWS, _LARGEST = 25, 12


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
    _households: tuple[str, ...]
    _instruments: Mapping[str, Instrument]

    def changes(self, name: str) -> pd.DataFrame:
        """One kind of level beside its benchmark.

        Args:
            name: "price", "activity", "income", "utility", "revenue", "instrument" or "flows".

        Returns:
            The columns "benchmark", "level" and "% change".
        """
        check_names([name], (*KINDS, "flows"), "kind of level")
        before, level = self._before[name], getattr(self, name)
        percent = pd.Series(percent_change(before.to_numpy(), level.to_numpy()), level.index).astype("Float64")
        return pd.DataFrame({"benchmark": before, "level": level, "% change": percent})

    def tables(self) -> dict[str, pd.DataFrame]:
        demand = self.changes("flows").loc["consumption"]
        names = ("income", "utility", "equivalent_variation", "compensating_variation")
        tables = {
            "Consumers": pd.DataFrame({label(name): getattr(self, name) for name in names}),
            "Consumption": demand.set_axis([": ".join(key) for key in demand.index]),
            "Prices": self.changes("price"),
            "Activity": self.changes("activity"),
            "Tax revenue": self.changes("revenue"),
            "Instruments": self.changes("instrument").drop(columns="% change"),
            "Instruments in money or points": self._readable_instruments(),
            "Verification": facts(numeraire=self.numeraire, **self.residuals),
            "Emissions": facts(**self.numbers.filter(regex="^emissions").dropna()),
            "95% intervals": pd.DataFrame() if self.intervals is None else self.intervals,
        }
        tables = {caption: table for caption, table in tables.items() if len(table)}
        if (effect := self.policy_effect) is None:
            return tables
        first = {
            f"{effect.title}: {caption.lower()}": table.rename(columns={"benchmark": "without the policy"})
            for caption, table in effect.tables().items()
            if caption != "Verification"
        }
        # Levels of income and utility are mostly the trends' doing.
        gains = first[f"{effect.title}: consumers"].drop(columns=["income", "utility"])
        first[f"{effect.title}: consumers"] = gains.assign(
            **{"utility, % change": effect.changes("utility")["% change"]}
        )
        return first | with_trends(tables)

    def _before_and_after(self, kind: str) -> pd.DataFrame:
        return pd.DataFrame({"before": self._before[kind], "after": getattr(self, kind)})

    def _readable_instruments(self) -> pd.DataFrame:
        values = self._before_and_after("instrument")
        payments = self._before_and_after("payment")
        return readable_instruments(self._instruments, values, payments, amount_words(self.provenance))

    def rows(self, prefix: str) -> pd.DataFrame:
        """Internal: the numbers whose names start so, with the ends of any intervals."""
        table = under(self.numbers, prefix).dropna().to_frame("estimate")
        table = table if self.intervals is None else table.join(under(self.intervals, prefix)[["lower", "upper"]])
        if prefix != _CHANGES["Consumption"]:
            return table
        own = table[table.index.str.startswith(tuple(f"{name}." for name in self._households))]
        return own.rename(index=lambda name: name.replace(".", ": ", 1))

    def _shown(self) -> dict[str, pd.DataFrame]:
        main, tables = self.policy_effect or self, {}
        for name in _WELFARE[:2]:
            tables[meaning(name)] = with_spans(main.rows(f"{name}.").filter(self._households, axis=0), "gain")
        tables["Emissions"] = with_spans(main.rows("").filter(regex="^emissions", axis=0).rename(index=meaning))
        for caption, prefix in _CHANGES.items():
            if len(rows := main.rows(prefix)) > _MOST_ROWS:
                if not rows.any(axis=None):
                    continue
                caption, rows = f"{caption}: the {_LARGEST} largest changes", _largest(rows, _LARGEST)
            tables[caption] = with_spans(rows, "change, %")
        revenue = main._before_and_after("revenue")  # noqa: SLF001
        instruments = main._readable_instruments()  # noqa: SLF001
        for caption, levels in (("Tax revenue", revenue[revenue.any(axis=1)]), ("Instruments", instruments)):
            tables[caption] = levels.rename(index=label).map(lambda value: rounded(value, 4))
        tables = {caption: table for caption, table in tables.items() if len(table)}
        if main is not self:
            tables = {f"{main.title}: {caption[0].lower()}{caption[1:]}": table for caption, table in tables.items()}
        return tables | {"Verification": facts(numeraire=self.numeraire, **self.residuals)}

    def folded_tables(self) -> dict[str, pd.DataFrame]:
        """Internal: every level."""
        shown = ("intervals", "verification", "emissions", "instruments", "or points")
        return {
            f"{caption}, in full": table
            for caption, table in self.tables().items()
            if not caption.lower().endswith(shown)
        }

    def _content(self) -> dict[str, object]:
        names = (
            "policy_effect",
            "numeraire",
            *KINDS,
            "payment",
            "equivalent_variation",
            "compensating_variation",
            "emissions",
        )
        flows: dict[str, dict[str, dict[str, float]]] = {}
        for (kind, agent, item), amount in self.flows.items():
            flows.setdefault(kind, {}).setdefault(agent, {})[item] = amount
        return {name: getattr(self, name) for name in (*names, "intervals", "residuals")} | {
            "flows": flows,
            "benchmark": {name: self._before[name] for name in KINDS},
        }

    def _figures(self) -> Figures:
        def figure(result: Equilibrium, prefix: str, title: str) -> Callable[[], "Figure"]:
            def draw() -> "Figure":
                from cge.results.figures import estimate_bars

                rows = result.rows(prefix)
                if prefix == "percent_of_budget.":
                    return estimate_bars(rows.filter(self._households, axis=0), title)
                many = len(rows) > _MOST_ROWS
                return estimate_bars(
                    _largest(rows, 20).sort_values("estimate") if many else rows, title + ": the largest" * many
                )

            return draw

        main, figures = self.policy_effect or self, Figures()
        if len(self._households) > 1:
            figures["households"] = figure(main, "percent_of_budget.", meaning("percent_of_budget"))
        if main is not self:
            figures["policy_effect"] = figure(main, _CHANGES["Consumption"], f"{main.title}: consumption, % change")
        for caption, prefix in _CHANGES.items():
            if caption != "Activity" or len(self.activity):
                title = f"{caption}{'' if main is self else ' with the trends'}, % change"
                figures[caption.lower()] = figure(self, prefix, title)
        return figures


def _largest(rows: pd.DataFrame, count: int) -> pd.DataFrame:
    return rows.iloc[(-rows["estimate"].abs()).argsort(kind="stable")[:count]]
