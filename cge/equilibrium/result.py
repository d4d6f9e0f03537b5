"""An equilibrium, read off the solved model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cge.common.errors import check_names
from cge.common.provenance import Provenance, money_unit
from cge.demand.welfare import compensating_variation, doubts, equivalent_variation
from cge.equilibrium.levels import KINDS, Levels, read_levels
from cge.equilibrium.parts import Shock
from cge.equilibrium.solving import Solver
from cge.equilibrium.statement import NO_INTERVALS, equilibrium_finding, shock_words
from cge.results.result import Figures, Result
from cge.results.tables import facts, with_trends

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Equilibrium(Result):
    """A verified equilibrium. Changes and welfare are measured from the benchmark equilibrium.

    Attributes:
        numeraire: The price or income in whose units all others are.
        price: Each commodity's market price, before tax.
        activity: Each sector's level; 1 produces its stated flows.
        income: Each consumer's income.
        utility: Each consumer's utility; 1 at its stated demand.
        revenue: Each tax's revenue.
        instrument: Each instrument's value.
        flows: Quantities by kind ("input", "output" or "consumption"), agent and commodity.
        equivalent_variation: Each consumer's gain, at benchmark prices.
        compensating_variation: Each consumer's gain, at the new prices.
        residuals: The largest errors left in the conditions, as shares of their accounts.
        policy_effect: With a year: the same result, with that year without the policy as its benchmark.
    """

    numeraire: str
    price: pd.Series
    activity: pd.Series
    income: pd.Series
    utility: pd.Series
    revenue: pd.Series
    instrument: pd.Series
    flows: pd.Series
    equivalent_variation: pd.Series
    compensating_variation: pd.Series
    residuals: pd.Series
    policy_effect: "Equilibrium | None" = None
    _before: Levels

    def changes(self, name: str) -> pd.DataFrame:
        """One kind of level beside its benchmark.

        Args:
            name: "price", "activity", "income", "utility", "revenue", "instrument" or "flows".

        Returns:
            The columns "benchmark", "level" and "% change".
        """
        check_names([name], (*KINDS, "flows"), "kind of level")
        before, level = getattr(self._before, name), getattr(self, name)
        percent = (100 * (level / before.where(before != 0) - 1)).round(10).astype("Float64")
        return pd.DataFrame({"benchmark": before, "level": level, "% change": percent + 0.0})

    def tables(self) -> dict[str, pd.DataFrame]:
        demand = self.changes("flows").loc["consumption"]
        welfare = pd.DataFrame(
            {
                name.replace("_", " "): getattr(self, name)
                for name in ("income", "utility", "equivalent_variation", "compensating_variation")
            }
        )
        tables = {
            "Consumers": welfare,
            "Consumption": demand.set_axis([": ".join(key) for key in demand.index]),
            "Prices": self.changes("price"),
            "Activity": self.changes("activity"),
            "Tax revenue": self.changes("revenue"),
            "Instruments": self.changes("instrument").drop(columns="% change"),
            "Verification": facts(numeraire=self.numeraire, **self.residuals),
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

    def _shown(self) -> dict[str, pd.DataFrame]:
        shown = {}
        for caption, table in self.tables().items():
            if self.policy_effect is not None and caption in ("Consumption", "Prices", "Activity", "Tax revenue"):
                continue
            if len(table) > 25 and "% change" in table:
                caption, table = (
                    f"{caption}: the 12 largest changes",
                    table.loc[table["% change"].fillna(0).abs().nlargest(12).index],
                )
            shown[caption] = table
        return shown

    def _content(self) -> dict[str, object]:
        names = ("policy_effect", "numeraire", *KINDS, "equivalent_variation", "compensating_variation", "residuals")
        flows: dict[str, dict[str, dict[str, float]]] = {}
        for (kind, agent, item), amount in self.flows.items():
            flows.setdefault(kind, {}).setdefault(agent, {})[item] = amount
        return {name: getattr(self, name) for name in names} | {
            "flows": flows,
            "benchmark": {name: getattr(self._before, name) for name in KINDS},
        }

    def _figures(self) -> Figures:
        from cge.results.figures import bars

        def figure(caption: str) -> Callable[[], "Figure"]:
            title = f"{caption}{' with the trends' if self.policy_effect and caption in captions else ''}, % change"
            return lambda: bars(self.tables()[caption]["% change"].dropna().astype(float), title)

        captions = [caption for caption in ("Consumption", "Prices", "Activity") if caption in self.tables()]
        figures = {caption.lower(): figure(caption) for caption in captions}
        if (effect := self.policy_effect) is None:
            return figures
        return {"policy_effect": figure(f"{effect.title}: consumption")} | figures


def read_equilibrium(solver: Solver, before: Levels, steps: int, provenance: Provenance) -> Equilibrium:
    """The equilibrium that the solver has just reached, in that many steps, against ``before``."""
    model, economy, now = solver.model, solver.model.parts.economy, read_levels(solver.model)
    equivalent, compensating, warnings = {}, {}, []
    for name, system in model.parts.systems.items():
        old, new = before.situation(name, system.kernel), now.situation(name, system.kernel)
        with np.errstate(all="ignore"):
            gains = equivalent_variation(old, new), compensating_variation(old, new)
        equivalent[name], compensating[name] = (gain.amount.item() for gain in gains)
        warnings += [*system.warnings, *(f"'{name}': {text}" for text in doubts(*gains))]
    notes = [
        economy.description,
        "Equivalent variation from the benchmark is at its prices. Residuals are shares of each account.",
    ]
    if steps > 1:
        notes.append(f"The shock was reached in {steps} steps.")
    if not economy.balanced:
        notes.append("The stated flows were no equilibrium, so the benchmark here is the solution with no shock.")
    return Equilibrium(
        title="General equilibrium",
        warnings=(*provenance.warnings, *warnings, *solver.rate_warnings()),
        notes=tuple(notes),
        provenance=provenance,
        numeraire=solver.numeraire,
        price=now.price,
        activity=now.activity,
        income=now.income,
        utility=now.utility,
        revenue=now.revenue,
        instrument=now.instrument,
        flows=now.flows,
        equivalent_variation=pd.Series(equivalent, dtype=float),
        compensating_variation=pd.Series(compensating, dtype=float),
        residuals=_residuals(solver),
        _before=before,
    )


def _residuals(solver: Solver) -> pd.Series:
    gaps = pd.Series(solver.model.violations()).abs()
    paired = np.array([solver.model.partners[key] is not None for key in gaps.index])
    return pd.Series(
        {"complementarity": gaps[paired].max(), "other_conditions": gaps[~paired].max(), "walras": gaps[solver.dropped]}
    )


def spoken(found: Equilibrium, shock: Shock, baseline: str, opening: str = "") -> Equilibrium:
    """With its finding, and what was run."""
    consumption = found.changes("flows").loc["consumption", "% change"].fillna(0.0).astype(float)
    revenue, size = found.changes("revenue")[["benchmark", "level"]].sum(), found.income.abs().sum()
    # What is left of a change of 0 when the solver stops is no finding.
    raised = round((revenue["level"] - revenue["benchmark"]) / size, 9) * size
    gains = found.equivalent_variation.where(found.equivalent_variation.abs() > 1e-9 * size, 0.0)
    return replace(
        found,
        finding=equilibrium_finding(consumption, raised, gains, money_unit(found.provenance) or "", opening),
        setup={"Policy": shock_words(shock), "Baseline": baseline, "Intervals": NO_INTERVALS},
    )
