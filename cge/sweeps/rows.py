"""One row of a sweep: the numbers and warnings of an experiment with one value changed."""

from dataclasses import fields, replace
from typing import Any, TypeVar

import pandas as pd

from cge.common.errors import InputError
from cge.demand.system import DemandSystem
from cge.equilibrium.economy import Economy
from cge.equilibrium.parts import Shock
from cge.equilibrium.result import Equilibrium
from cge.policy.outcome import from_benchmark, policy_outcome
from cge.policy.scenario import Scenario

EFFECT = "policy_effect."
Change = TypeVar("Change", Scenario, Shock)


def household_row(
    system: DemandSystem, scenario: Scenario, parameter: str, value: float
) -> tuple[pd.Series, list[str]]:
    if _is_part(scenario, parameter):
        scenario = _with(scenario, parameter, value)
    else:
        system = system.with_parameters({parameter: value})
    whole, (own, doubts) = from_benchmark(system, scenario), policy_outcome(system, scenario)
    row = whole.numbers()
    if own is not None:
        row = pd.concat([own.numbers().drop(["utility", "revenue"]).add_prefix(EFFECT), row])
    return row, [*system.warnings, *whole.warnings, *doubts]


def economy_row(economy: Economy, shock: Shock, parameter: str, value: float) -> tuple[pd.Series, list[str]]:
    if not _is_part(shock, parameter):
        raise InputError(
            "in an economy, sweep a part of the shock: taxes.NAME, productivity.SECTOR, "
            "endowments.CONSUMER.COMMODITY or year"
        )
    found = economy.solve(_with(shock, parameter, value))
    parts = {"percent_change.": _demand(found), "revenue.": found.revenue}
    parts["equivalent_variation."] = found.equivalent_variation
    if (own := found.policy_effect) is not None:
        first = {"percent_change.": _demand(own), "equivalent_variation.": own.equivalent_variation}
        parts = {EFFECT + prefix: series for prefix, series in first.items()} | parts
    return pd.concat([series.add_prefix(prefix) for prefix, series in parts.items()]), list(found.warnings)


def _demand(equilibrium: Equilibrium) -> pd.Series:
    demand = equilibrium.changes("flows").loc["consumption", "% change"]
    return demand.set_axis([".".join(key) for key in demand.index])


def _is_part(scenario: Scenario | Shock, parameter: str) -> bool:
    return parameter.partition(".")[0] in [item.name for item in fields(scenario)]


def _with(scenario: Change, parameter: str, value: float) -> Change:
    kind, _, place = parameter.partition(".")
    current = getattr(scenario, kind)
    if hasattr(current, "items") != bool(place) or kind in ("recycle", "instruments"):
        raise InputError(f"'{parameter}' does not name one number")
    changed: Any = value
    if kind == "endowments":
        consumer, _, item = place.partition(".")
        changed = {**current, consumer: {**current.get(consumer, {}), item: value}}
    elif place:
        changed = {**current, place: value}
    return replace(scenario, **{kind: changed})
