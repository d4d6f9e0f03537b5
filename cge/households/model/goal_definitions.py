"""What the names of goals and instruments stand for, and which of them go together.

A goal is for a level: revenue, emissions, or one good's quantity. It states that level, or its change, or its change
in per cent. An instrument is a tax that moves to meet the goals. A goal for a group's gain is of another
sort: it is a least value, and the share of the revenue that is refunded meets it.
"""

from collections.abc import Sequence

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, check_names, listing
from cge.demand.kernel import Kernel
from cge.households.model.choice import Choice, Setting
from cge.households.model.drivers import check_emissions, check_items, refuse_tax_that_is_replaced
from cge.policy.description import GAIN_GOAL, REFUND_SHARE, TAXES, Policy

_GOALS_FOR_TOTALS = ("revenue", "revenue_change", "emissions", "emissions_change", "emissions_percent_change")
_GOALS_FOR_A_GOOD = ("quantity", "percent_change")
_TAXES_ON_A_GOOD = ("taxes", "unit_taxes")


def checked_instruments(policy: Policy, setting: Setting) -> list[str]:
    """Return the policy's instruments, one for each good where it names a whole kind, if its goals can decide them."""
    if not policy.gain_goals:
        return _checked_taxes(list(policy.goals), policy.instruments or (), policy.recycle, setting)
    if setting.households.groups is None:
        raise InputError("a goal for a gain needs groups of households, or a survey")
    goals = [name for name in policy.goals if not name.startswith(GAIN_GOAL)]
    names = [name for name in policy.instruments or () if name != REFUND_SHARE]
    if bool(goals) != bool(names):
        raise InputError(
            "refund_share meets the goals for gains. Any other goal needs a tax as its instrument, and the reverse."
        )
    return [*(_checked_taxes(goals, names, policy.recycle, setting) if goals else ()), REFUND_SHARE]


def _checked_taxes(goals: Sequence[str], names: Sequence[str], recycle: str, setting: Setting) -> list[str]:
    """Return the taxes that these names of instruments stand for, if the goals can decide them."""
    kernel = setting.households.kernel
    is_bought = setting.households.spending.sum(axis=1).ravel() > 0
    for goal in goals:
        _check_goal(str(goal), kernel)
    instruments = []
    for name in names:
        instruments += _expand_instrument(str(name), kernel, is_bought)
    pass_through = setting.drivers.pass_through
    for name in instruments:
        if pass_through is not None and name.startswith("unit_taxes."):
            refuse_tax_that_is_replaced(name, pass_through, kernel)

    levels = [level_name(goal) for goal in goals]
    if len(set(levels)) < len(levels):
        raise InputError(f"two of the goals are for the same thing: {listing(goals)}")
    if len(instruments) < len(levels):
        raise InputError(f"{len(levels)} goals need as many instruments, but there are {len(instruments)}")

    # A row for each item that is bought, and a column for each instrument.
    effects = np.column_stack([price_effect(name, setting)[is_bought] for name in instruments])
    effects = effects / np.maximum(np.abs(effects).max(axis=0), 1e-300)
    if np.linalg.matrix_rank(effects) < len(instruments):
        raise InputError(
            f"the instruments {listing(instruments)} cannot be told apart: one changes no price that is paid, or only "
            "prices that the others change. Leave one out."
        )
    if "revenue" in levels:
        return instruments
    with_uniform_rise = np.column_stack([effects, np.ones(len(effects))])
    if np.linalg.matrix_rank(with_uniform_rise) == len(instruments):
        raise InputError(
            "the instruments can raise all prices alike, which is a lump-sum tax and leaves their level open. Leave "
            "one good untaxed, or add a goal for revenue."
        )
    if len(instruments) > len(levels) and recycle == "none":
        raise InputError(
            "with no refund, the least excess burden would meet this goal by making households poorer. Set recycle, or "
            "add a goal for revenue."
        )
    return instruments


def level_name(goal: str) -> str:
    """Return the level that a goal is for: "revenue", "emissions" or "quantity.GOOD"."""
    kind, _, good = goal.partition(".")
    if good:
        return f"quantity.{good}"
    return "revenue" if kind.startswith("revenue") else "emissions"


def level_of(choice: Choice, name: str) -> float:
    """Return a level, named as by ``level_name``, for all households in one period."""
    setting = choice.setting
    if name == "revenue":
        return setting.total(choice.revenue).item()
    if name == "emissions":
        return choice.emissions.item()
    place = setting.households.kernel.items.index(name.removeprefix("quantity."))
    return setting.total(choice.quantity)[0, 0, place].item()


def target_of(goal: str, value: float, level_before: float) -> float:
    """Return the level that meets a goal of this value, given the level without the policy."""
    kind, _, _ = goal.partition(".")
    if kind.endswith("percent_change"):
        if not level_before > 0:
            raise InputError(f"the goal {goal} is a change in per cent of {level_before:g}")
        return level_before * (1 + value / 100)
    return level_before + value if kind.endswith("_change") else value


def benchmark_value(goal: str, benchmark: Choice) -> float:
    """Return the value that a goal's quantity has in the benchmark, where every change is 0."""
    kind, _, _ = goal.partition(".")
    return 0.0 if kind.endswith("_change") or goal.startswith(GAIN_GOAL) else level_of(benchmark, level_name(goal))


def price_effect(instrument: str, setting: Setting) -> Array:
    """Return roughly how much one unit of an instrument raises each item's price, as a share of that price."""
    kind, _, item = instrument.partition(".")
    households = setting.households
    if kind == "carbon_price":
        tax_base = setting.cost_per_carbon_price[0, 0, :, 0]
    else:
        tax_base = (np.array(households.kernel.items) == item).astype(float)
    return tax_base if kind == "taxes" else tax_base / setting.price[0, 0, :, 0]


def _check_goal(goal: str, kernel: Kernel) -> None:
    kind, _, good = goal.partition(".")
    if good:
        check_names([kind], _GOALS_FOR_A_GOOD, "goal")
        check_items([good], kernel)
    else:
        # The names with GOOD in them are only there for the error's list of choices.
        check_names([kind], (*_GOALS_FOR_TOTALS, "quantity.GOOD", "percent_change.GOOD", "gain.GROUP"), "goal")
    if kind.startswith("emissions"):
        check_emissions(kernel, f"the goal {goal}")


def _expand_instrument(name: str, kernel: Kernel, is_bought: Array) -> list[str]:
    """Check an instrument's name. "taxes" or "unit_taxes" alone stands for that tax on each item that is bought."""
    kind, _, item = name.partition(".")
    check_names([kind], _TAXES_ON_A_GOOD if item else TAXES, "instrument")
    if item:
        check_items([item], kernel)
        return [name]
    if kind == "carbon_price":
        check_emissions(kernel, "a carbon price")
        return [name]
    return [f"{kind}.{bought}" for bought in np.array(kernel.items)[is_bought]]
