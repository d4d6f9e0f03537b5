"""An equilibrium, read off the solved model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from cge.demand.welfare import Situation, compensating_variation, doubts, equivalent_variation
from cge.equilibrium.solving import Solver
from cge.results.result import Result, facts, with_trends

_LEVELS = ("price", "activity", "income", "utility", "revenue", "instrument")
_ZERO = 1e-11


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Equilibrium(Result):
    """Changes and welfare are measured from the benchmark equilibrium."""

    numeraire: str
    price: pd.Series
    activity: pd.Series
    income: pd.Series
    utility: pd.Series
    revenue: pd.Series
    instrument: pd.Series
    flows: pd.Series
    """Quantities by kind ("input", "output" or "consumption"), agent and commodity."""
    equivalent_variation: pd.Series
    """At benchmark prices."""
    compensating_variation: pd.Series
    """At the new prices, in units of the numeraire."""
    residuals: pd.Series
    policy_effect: "Equilibrium | None" = None
    """With a year: the same result, with that year without the policy as its benchmark."""
    _before: dict[str, pd.Series]

    def changes(self, name: str) -> pd.DataFrame:
        """Benchmark, level and % change of "price", "activity", "income", "utility", "revenue" or "flows"."""
        before, level = self._before[name], getattr(self, name)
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

    def _content(self) -> dict[str, Any]:
        names = ("policy_effect", "numeraire", *_LEVELS, "equivalent_variation", "compensating_variation", "residuals")
        flows: dict[str, Any] = {}
        for (kind, agent, item), amount in self.flows.items():
            flows.setdefault(kind, {}).setdefault(agent, {})[item] = amount
        return {name: getattr(self, name) for name in names} | {
            "flows": flows,
            "benchmark": {name: self._before[name] for name in _LEVELS},
        }

    def _figures(self) -> dict[str, Callable[[], Any]]:
        from cge.results.figures import bars

        def figure(caption: str) -> Callable[[], Any]:
            title = f"{caption}{' with the trends' if self.policy_effect and caption in captions else ''}, % change"
            return lambda: bars(self.tables()[caption]["% change"].dropna().astype(float), title)

        captions = [caption for caption in ("Consumption", "Prices", "Activity") if caption in self.tables()]
        figures = {caption.lower(): figure(caption) for caption in captions}
        if (effect := self.policy_effect) is None:
            return figures
        return {"policy_effect": figure(f"{effect.title}: consumption")} | figures


def _grouped(flows: pd.Series) -> pd.Series:
    """Sorted by kind and agent, so that pandas can select those, with each agent's commodities in their own order."""
    order = sorted(flows.index, key=lambda key: key[:2])
    return flows.reindex(pd.MultiIndex.from_tuples(order, names=["kind", "agent", "commodity"]))


def levels(solver: Solver) -> dict[str, pd.Series]:
    model, m = solver.model, solver.model.pyomo

    def read(items: Any) -> pd.Series:
        return pd.Series({key: pyo.value(item) for key, item in items.items()}, dtype=float)

    found = {name: read(terms) for name, terms in model.terms().items()}
    # The smoothing leaves an idle sector or a free good a hair above 0.
    found["price"] = found["price"].where(read(m.price) > _ZERO, 0.0)
    found["activity"] = found["activity"].where(found["activity"] > _ZERO, 0.0)
    for name, instrument in model.parts.economy.instruments.items():
        if instrument.lower is not None and found["instrument"][name] < instrument.lower + _ZERO:
            found["instrument"][name] = instrument.lower
    flows = _grouped(read(model.flows))
    idle = flows.index.get_level_values("agent").isin(found["activity"].index[found["activity"] == 0])
    faced = {key: price for key, price in model.faced.items() if key[0] == "consumption"}
    return found | {
        "flows": flows.where(~idle, 0.0),
        "faced": _grouped(read(faced))["consumption"],
        "time": read(m.time),
    }


def _situation(state: dict[str, pd.Series], consumer: str, goods: tuple[str, ...]) -> Situation:
    # The expenditure function works in logs, and a price or a utility may be 0.
    price = np.maximum(state["faced"][consumer][list(goods)].to_numpy(), 1e-30)
    log_utility = np.log(max(state["utility"][consumer], 1e-300))
    return Situation(price, state["time"][consumer], log_utility, state["income"][consumer])


def equilibrium(solver: Solver, before: dict[str, pd.Series], steps: int) -> Equilibrium:
    model, economy, now = solver.model, solver.model.parts.economy, levels(solver)
    equivalent, compensating, warnings = {}, {}, list(economy._warnings)
    for name, system in model.parts.systems.items():
        old, new = (_situation(state, name, system.tree.goods) for state in (before, now))
        gains = equivalent_variation(system, old, new), compensating_variation(system, old, new)
        equivalent[name], compensating[name] = (gain.amount for gain in gains)
        warnings += [*system.warnings, *(f"'{name}': {text}" for text in doubts(*gains))]
    gaps = pd.Series(model.violations()).abs()
    paired = [model.partners[key] is not None for key in gaps.index]
    residuals = {
        "complementarity": gaps[paired].max(),
        "other_conditions": gaps[np.logical_not(paired)].max(),
        "walras": gaps[solver.dropped],
    }
    notes = [economy.description, "Equivalent variation is at benchmark prices. Residuals are shares of each account."]
    notes += [f"The shock was reached in {steps} steps."] * (steps > 1)
    notes += ["The stated flows were no equilibrium, so the benchmark here is the solution with no shock."] * (
        not economy.balanced
    )
    return Equilibrium(
        title="General equilibrium",
        warnings=tuple(dict.fromkeys((*warnings, *solver.rate_warnings()))),
        notes=tuple(filter(None, notes)),
        numeraire=solver.numeraire,
        equivalent_variation=pd.Series(equivalent, dtype=float),
        compensating_variation=pd.Series(compensating, dtype=float),
        residuals=pd.Series(residuals),
        _before=before,
        _paths=economy._paths,
        **{name: now[name] for name in (*_LEVELS, "flows")},
    )
