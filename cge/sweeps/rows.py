"""One row of a sweep: the numbers and warnings of an experiment with one value changed."""

from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import pandas as pd

from cge.common.errors import InputError
from cge.demand.groups import Groups
from cge.demand.system import DemandSystem, holding
from cge.equilibrium.economy import Economy
from cge.equilibrium.parts import Shock
from cge.equilibrium.result import Equilibrium
from cge.policy.experiment import experiment
from cge.policy.measuring import Measured, households_of
from cge.policy.scenario import Scenario

EFFECT = "policy_effect."
_SPENDING_MOVES = "A benchmark price moves benchmark spending with it. For a dearer good, sweep price_factors.GOOD."
_LEVELS = ("utility", "revenue", "emissions")
Change = TypeVar("Change", Scenario, Shock)


@dataclass(frozen=True, eq=False)
class Row:
    values: pd.Series
    intervals: pd.DataFrame | None
    warnings: list[str]


def at_value(system: DemandSystem, scenario: Scenario, parameter: str, value: float) -> tuple[DemandSystem, Scenario]:
    if {parameter, parameter.partition(".")[0]} & set(scenario.instruments):
        raise InputError("it is an instrument, so the goals decide it. Sweep a goal, or take the goals out.")
    if is_part(scenario, parameter):
        return system, with_value(scenario, parameter, value)
    return holding(system, {parameter: value}), scenario


def household_row(system: DemandSystem, scenario: Scenario, groups: Groups | None, parameter: str, value: float) -> Row:
    system, scenario = at_value(system, scenario, parameter, value)
    run = experiment(system, households_of(system, groups), scenario, by_ipopt=False)
    doubts = [_SPENDING_MOVES] if parameter.partition(".")[0] == "price" else []
    parts = {"": run.whole} if run.own is None else {EFFECT: run.own, "": run.whole}
    values = [_named(found.values.iloc[0].dropna(), prefix) for prefix, found in parts.items()]
    if run.rates:
        values.append(pd.Series(run.rates).add_prefix("instrument."))
    return Row(
        pd.concat(values),
        None
        if run.whole.intervals is None
        else pd.concat([_intervals(found, prefix) for prefix, found in parts.items()]),
        [*doubts, *system.warnings, *run.warnings, *(text for found in parts.values() for text in found.warnings)],
    )


def _intervals(found: Measured, prefix: str) -> pd.DataFrame | None:
    return None if found.intervals is None else _named(found.intervals.droplevel(1), prefix)


def _named(rows: pd.DataFrame, prefix: str) -> pd.DataFrame:
    """Levels are the same whatever they are measured from, so the policy's effect has none."""
    if not prefix:
        return rows
    return rows[~(rows.index.isin(_LEVELS) | rows.index.str.startswith("quantity."))].add_prefix(prefix, axis=0)


def economy_row(economy: Economy, shock: Shock, parameter: str, value: float) -> Row:
    if not is_part(shock, parameter):
        raise InputError(
            "in an economy, sweep a part of the shock: taxes.NAME, productivity.SECTOR, "
            "endowments.CONSUMER.COMMODITY or year"
        )
    found = economy.solve(with_value(shock, parameter, value))
    parts = {"percent_change.": _demand(found), "revenue.": found.revenue}
    parts["equivalent_variation."] = found.equivalent_variation
    if (own := found.policy_effect) is not None:
        first = {"percent_change.": _demand(own), "equivalent_variation.": own.equivalent_variation}
        parts = {EFFECT + prefix: series for prefix, series in first.items()} | parts
    return Row(pd.concat([series.add_prefix(prefix) for prefix, series in parts.items()]), None, list(found.warnings))


def _demand(equilibrium: Equilibrium) -> pd.Series:
    demand = equilibrium.changes("flows").loc["consumption", "% change"]
    return demand.set_axis([".".join(key) for key in demand.index])


def is_part(scenario: Scenario | Shock, parameter: str) -> bool:
    return parameter.partition(".")[0] in [item.name for item in fields(scenario)]


def with_value(scenario: Change, parameter: str, value: float) -> Change:
    kind, _, place = parameter.partition(".")
    current = getattr(scenario, kind)
    if hasattr(current, "items") != bool(place) or kind in ("recycle", "instruments", "provenance"):
        raise InputError(f"'{parameter}' does not name one number")
    changed: Any = value
    if kind == "endowments":
        consumer, _, item = place.partition(".")
        changed = {**current, consumer: {**current.get(consumer, {}), item: value}}
    elif place:
        changed = {**current, place: value}
    return replace(scenario, **{kind: changed})
