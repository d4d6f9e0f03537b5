"""One row of a sweep: the numbers and warnings of an experiment with one value changed."""

from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import pandas as pd

from cge.common.errors import InputError
from cge.demand.groups import Groups
from cge.demand.system import DemandSystem, holding
from cge.equilibrium.economy import Economy
from cge.equilibrium.parts import Shock
from cge.policy.experiment import experiment
from cge.policy.measuring import Measured, households_of
from cge.policy.scenario import Scenario

EFFECT = "policy_effect."
_SPENDING_MOVES = "A benchmark price moves benchmark spending with it. For a dearer good, sweep price_factors.GOOD."
_OF_ECONOMY: tuple[str, ...] = (
    "percent_change",
    "revenue",
    "equivalent_variation",
    "percent_of_budget",
    "real_revenue_change",
    "emissions",
    "emissions_percent_change",
    "instrument",
    "payment",
)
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
        [
            *doubts,
            *system.warnings,
            *run.warnings,
            *(text for found in parts.values() for text in found.warnings),
            *run.assumption_warnings,
        ],
    )


def _intervals(found: Measured, prefix: str) -> pd.DataFrame | None:
    return None if found.intervals is None else _named(found.intervals.droplevel(1), prefix)


def _named(rows: pd.DataFrame, prefix: str) -> pd.DataFrame:
    """Levels are the same whatever they are measured from, so the policy's effect has none."""
    if not prefix:
        return rows
    return rows[~(rows.index.isin(_LEVELS) | rows.index.str.startswith("quantity."))].add_prefix(prefix, axis=0)


def economy_row(economy: Economy, shock: Shock, draws: int, parameter: str, value: float) -> Row:
    if not is_part(shock, parameter):
        raise InputError(
            "in an economy, sweep a part of the shock, such as taxes.NAME, endowments.CONSUMER.COMMODITY, "
            "elasticities.SECTOR.NEST or year"
        )
    found = economy.solve(with_value(shock, parameter, value, economy), draws=draws, jobs=1)
    parts = [(found, "", _OF_ECONOMY)]
    if found.policy_effect is not None:
        parts.insert(
            0,
            (found.policy_effect, EFFECT, tuple(kind for kind in _OF_ECONOMY if kind not in ("revenue", "emissions"))),
        )

    def chosen(rows: pd.DataFrame, prefix: str, kinds: tuple[str, ...]) -> pd.DataFrame:
        own = rows.index.str.partition(".").get_level_values(0)
        return pd.concat([rows[own == kind] for kind in kinds]).add_prefix(prefix, axis=0)

    others = [
        f"percent_of_budget.{name}" for name in economy.consumers if name not in economy.reporter.meter.households
    ]
    values = pd.concat([chosen(each.numbers.drop(others).dropna(), prefix, kinds) for each, prefix, kinds in parts])
    intervals = (
        None
        if found.intervals is None
        else pd.concat([chosen(each.intervals, prefix, kinds) for each, prefix, kinds in parts])
    )
    return Row(values, intervals, list(found.warnings))


def is_part(scenario: Scenario | Shock, parameter: str) -> bool:
    return parameter.partition(".")[0] in [item.name for item in fields(scenario)]


def keys_of(parameter: str, economy: Economy | None) -> tuple[str, ...]:
    """The kind, and the names under it. Those may have points of their own."""
    kind, _, place = parameter.partition(".")
    if economy is None or not place or kind in ("productivity", "activity", "instrument_values"):
        return (kind, place) if place else (kind,)
    if kind == "taxes":
        return (kind, place) if place in economy.taxes else (kind, *place.split(".", 2))
    known = [
        name for name in (*economy.consumers, *economy.sectors, *economy.instruments) if place.startswith(f"{name}.")
    ]
    outer = max(known, key=len, default=place.partition(".")[0])
    return kind, outer, place[len(outer) + 1 :]


def with_value(scenario: Change, parameter: str, value: float, economy: Economy | None = None) -> Change:
    kind, *names = keys_of(parameter, economy)
    current = getattr(scenario, kind)
    if hasattr(current, "items") != bool(names) or kind in ("recycle", "instruments", "provenance"):
        raise InputError(f"'{parameter}' does not name one number")
    return replace(scenario, **{kind: _placed(current, names, value)})


def _placed(table: Any, names: list[str], value: float) -> Any:
    """The new entry comes last, so that it wins over a wildcard. One rate for all stays that of the others."""
    if not names:
        return value
    entries = dict(table) if hasattr(table, "items") else {} if table is None else {"*": table}
    own = entries.pop(names[0], None)
    return entries | {names[0]: _placed(own, names[1:], value)}
