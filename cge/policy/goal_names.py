"""What the names of goals and instruments stand for, and which of them go together."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, check_names, listing
from cge.demand.households import over_items
from cge.policy.choice import Choice, Setting
from cge.policy.drivers import TAXES, check_emissions, check_items
from cge.policy.paths import Paths
from cge.policy.scenario import Scenario

_TOTALS = ("revenue", "revenue_change", "emissions", "emissions_change", "emissions_percent_change")
Given = TypeVar("Given", Scenario, Paths)


def checked_instruments(given: Scenario | Paths, setting: Setting) -> list[str]:
    """With "taxes" spelt out, after a check that the goals can determine them."""
    kernel, names = setting.households.kernel, []
    bought = setting.households.spending.sum(axis=1).ravel() > 0
    for name in given.goals:
        kind, _, item = str(name).partition(".")
        check_names(
            [kind],
            ("quantity", "percent_change") if item else (*_TOTALS, "quantity.GOOD", "percent_change.GOOD"),
            "goal",
        )
        check_items([item] if item else [], kernel)
        if kind.startswith("emissions"):
            check_emissions(kernel, f"the goal {name}")
    for name in given.instruments:
        kind, _, item = str(name).partition(".")
        check_names([kind], TAXES[:2] if item else TAXES, "instrument")
        check_items([item] if item else [], kernel)
        if kind == "carbon_price":
            check_emissions(kernel, "a carbon price")
        every = [f"{kind}.{each}" for each, used in zip(kernel.items, bought, strict=True) if used]
        names += [name] if item or kind == "carbon_price" else every
    levels = [level_name(name) for name in given.goals]
    if len(set(levels)) < len(levels):
        raise InputError(f"two of the goals are for the same thing: {listing(given.goals)}")
    if len(names) < len(levels):
        raise InputError(f"{len(levels)} goals need as many instruments, but there are {len(names)}")
    effects = np.column_stack([price_effect(name, setting)[bought] for name in names])
    effects = effects / np.maximum(np.abs(effects).max(axis=0), 1e-300)
    if np.linalg.matrix_rank(effects) < len(names):
        raise InputError(
            f"the instruments {listing(names)} cannot be told apart: one changes no price that is paid, or only "
            "prices that the others change. Leave one out."
        )
    if "revenue" not in levels and np.linalg.matrix_rank(np.column_stack([effects, bought[bought]])) == len(names):
        raise InputError(
            "the instruments can raise all prices alike, which is a lump-sum tax and leaves their level open. Leave "
            "one good untaxed, or add a goal for revenue."
        )
    if len(names) > len(levels) and "revenue" not in levels and given.recycle == "none":
        raise InputError(
            "with no refund, the least excess burden would meet this goal by making households poorer. Set recycle, or "
            "add a goal for revenue."
        )
    return names


def level_name(goal: str) -> str:
    kind, _, item = goal.partition(".")
    return f"quantity.{item}" if item else kind.partition("_")[0]


def price_effect(name: str, setting: Setting) -> Array:
    """Roughly, each item's relative change in price for one unit of the instrument."""
    kind, _, item = name.partition(".")
    households = setting.households
    own = households.of("emissions").ravel() if not item else np.array(households.kernel.items) == item
    return own / (1.0 if kind == "taxes" else setting.price[0, 0, :, 0])


def with_rates(given: Given, rates: Mapping[str, Any]) -> Given:
    """With the instruments' values in place of its goals."""
    changes: dict[str, Any] = {
        "goals": {},
        "instruments": (),
        **{kind: dict(getattr(given, kind)) for kind in TAXES[:2]},
    }
    for name, value in rates.items():
        kind, _, item = name.partition(".")
        changes[kind] = changes[kind] | {item: value} if item else value
    return replace(given, **changes)


def level_of(choice: Choice, name: str) -> float:
    households = choice.setting.households
    if name == "revenue":
        return choice.setting.total(choice.revenue).item()
    bought = choice.setting.total(choice.quantity)
    if name == "emissions":
        return over_items(households.of("emissions") * bought).item()
    return bought[0, 0, households.kernel.items.index(name.partition(".")[2])].item()


def target_of(goal: str, value: float, before: float) -> float:
    kind = goal.partition(".")[0]
    if kind.endswith("percent_change"):
        if not before > 0:
            raise InputError(f"the goal {goal} is a change in per cent of {before:g}")
        return before * (1 + value / 100)
    return before + value if kind.endswith("_change") else value


def benchmark_value(goal: str, benchmark: Choice) -> float:
    return 0.0 if goal.partition(".")[0].endswith("_change") else level_of(benchmark, level_name(goal))
