"""One scenario or shock, run for a range of one parameter or rate."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from itertools import islice
from typing import Any

import pandas as pd

from cge.common.errors import InputError, check_number, listing, located
from cge.common.progress import progress
from cge.demand.system import DemandSystem
from cge.policy.outcome import from_benchmark, policy_outcome
from cge.policy.scenario import Scenario
from cge.results.result import Table

MAX_VALUES = 100_000
_EFFECT = "policy_effect."
_MOST_WARNINGS = 10


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sweep(Table):
    def _shown(self) -> dict[str, pd.DataFrame]:
        return {"By value": self.table.T}

    def _figures(self) -> dict[str, Callable[[], Any]]:
        from cge.results.figures import lines

        table, title = self.table, ""
        if len(own := table.columns[table.columns.str.startswith(_EFFECT)]):
            table, title = table[own].rename(columns=lambda name: name.removeprefix(_EFFECT)), ": the policy's effect"
        demand = table.filter(regex=r"^percent_change\.").rename(columns=lambda name: name.partition(".")[2])
        return {
            "demand": lambda: lines(demand, f"Change in demand, %{title}"),
            "welfare": lambda: lines(table.filter(regex="^(equivalent_variation|excess_burden)"), f"Welfare{title}"),
        }


def sweep(model: Any, scenario: Any, parameter: str, values: Iterable[float]) -> Sweep:
    """Run a system's scenario, or an economy's shock, with each value in turn.

    ``parameter`` is a part of the scenario or shock ("taxes.electricity"), or a system's own ("sigma.total").
    """
    grid = [check_number(value, "a value to sweep") for value in islice(values, MAX_VALUES + 1)]
    if not 0 < len(grid) <= MAX_VALUES:
        raise InputError(f"give one or more values to sweep; the limit is {MAX_VALUES:,}")
    run = _household_row if isinstance(model, DemandSystem) else _economy_row
    rows, warned = [], dict[str, list[float]]()
    with progress("Sweep" if len(grid) > 20 else None, len(grid)) as advance:
        for value in grid:
            with located(f"{parameter} = {value:g}"):
                row, warnings = run(model, scenario, parameter, value)
            rows.append(row)
            for text in dict.fromkeys(warnings):
                warned.setdefault(text, []).append(value)
            advance(1)
    table = pd.DataFrame(rows).set_axis(pd.Index(grid, name=parameter)).dropna(axis=1).astype(float)
    notes = list(model._notes if isinstance(model, DemandSystem) else filter(None, [model.description]))
    if table.columns.str.startswith(_EFFECT).any():
        notes.append("policy_effect is measured from the same year without the policy. The rest includes the trends.")
    return Sweep(
        title=f"Sweep of {parameter}",
        warnings=_warnings(warned, parameter, len(grid)),
        notes=tuple(notes),
        table=table,
        _paths=model._origin.paths if isinstance(model, DemandSystem) else model._paths,
    )._announced()


def _household_row(
    system: DemandSystem, scenario: Scenario, parameter: str, value: float
) -> tuple[pd.Series, list[str]]:
    warnings = list(system.warnings)
    if _is_part(scenario, parameter):
        scenario = _with(scenario, parameter, value)
    else:
        system = system.with_parameters({parameter: value})
    whole, (own, doubts) = from_benchmark(system, scenario), policy_outcome(system, scenario)
    row = whole.numbers()
    if own is not None:
        row = pd.concat([own.numbers().drop(["utility", "revenue", "refund"]).add_prefix(_EFFECT), row])
    return row, [*warnings, *system.warnings, *whole.warnings, *doubts]


def _economy_row(economy: Any, shock: Any, parameter: str, value: float) -> tuple[pd.Series, list[str]]:
    if not _is_part(shock, parameter):
        raise InputError(
            "in an economy, sweep a part of the shock: taxes.NAME, productivity.SECTOR, "
            "endowments.CONSUMER.COMMODITY or year"
        )
    found = economy._solved(_with(shock, parameter, value))
    parts = {"percent_change.": _demand(found), "revenue.": found.revenue}
    parts["equivalent_variation."] = found.equivalent_variation
    if (own := found.policy_effect) is not None:
        first = {"percent_change.": _demand(own), "equivalent_variation.": own.equivalent_variation}
        parts = {_EFFECT + prefix: series for prefix, series in first.items()} | parts
    return pd.concat([series.add_prefix(prefix) for prefix, series in parts.items()]), list(found.warnings)


def _demand(equilibrium: Any) -> pd.Series:
    demand = equilibrium.changes("flows").loc["consumption", "% change"]
    return demand.set_axis([".".join(key) for key in demand.index])


def _warnings(warned: dict[str, list[float]], parameter: str, count: int) -> tuple[str, ...]:
    """A warning that holds for some values only says which."""
    always = [text for text, values in warned.items() if len(values) == count]
    some = [
        f"With {parameter} = {listing((f'{value:g}' for value in values), 5)}: {text}"
        for text, values in warned.items()
        if len(values) < count
    ]
    if len(some) > _MOST_WARNINGS:
        some[_MOST_WARNINGS:] = [f"There are {len(some) - _MOST_WARNINGS} more warnings, for later values."]
    return (*always, *some)


def _is_part(scenario: Any, parameter: str) -> bool:
    return parameter.partition(".")[0] in [item.name for item in fields(scenario)]


def _with(scenario: Any, parameter: str, value: float) -> Any:
    kind, _, place = parameter.partition(".")
    current = getattr(scenario, kind)
    if hasattr(current, "items") != bool(place) or kind in ("recycle", "instruments"):
        raise InputError(f"'{parameter}' does not name one number")
    if kind == "endowments":
        consumer, _, item = place.partition(".")
        return replace(scenario, endowments={**current, consumer: {**current.get(consumer, {}), item: value}})
    return replace(scenario, **{kind: {**current, place: value} if place else value})
