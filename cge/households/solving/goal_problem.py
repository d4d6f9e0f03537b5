"""One period's search for the instruments that meet goals, as both IPOPT and the NumPy kernel take it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cge.common.errors import InputError
from cge.demand.system import DemandSystem
from cge.households.model.choice import Choice, RefundRule, Setting
from cge.households.model.goal_definitions import level_name, price_effect
from cge.households.model.trajectory import LaggedYear
from cge.presentation.quantities import in_a_sentence
from cge.presentation.words import joined


class LaggedDemand(NamedTuple):
    """What a year's goals are measured against if demand lags.

    Attributes:
        without_policy: What is bought in that year without the policy.
        last_year: The state that the year before has left.
        refunds: The rule for refunds, on what is actually bought.
    """

    without_policy: Choice
    last_year: LaggedYear
    refunds: RefundRule


@dataclass(frozen=True, eq=False)
class GoalProblem:
    """One period's search for the values of instruments that meet goals.

    Attributes:
        system: The demand system.
        setting: What households face, apart from the instruments.
        before: What changes are measured from, and where the instruments start.
        refunds: The rule for refunds.
        goals: The value of each goal, by name.
        instruments: The names of the taxes that move.
        lags: None if the goals are for the long run.
    """

    system: DemandSystem
    setting: Setting
    before: Choice
    refunds: RefundRule
    goals: Mapping[str, float]
    instruments: Sequence[str]
    lags: LaggedDemand | None = None


def setting_with_rates(setting: Setting, rates: Mapping[str, float]) -> Setting:
    """Return the setting in which each of these instruments has this value."""
    drivers = setting.drivers.with_rates(rates, setting.households.kernel)
    return Setting(setting.households, drivers)


def instrument_unit_size(name: str, setting: Setting) -> float:
    """Return about as much of the instrument as doubles a price."""
    if name.startswith("taxes."):
        return 1 + setting.drivers.value(name, setting.households.kernel).item()
    return float(1 / np.abs(price_effect(name, setting)).max())


def describe_failure(task: GoalProblem, share_reached: float, error: Exception | None) -> str:
    """Say that the goals were not met, how far the search got, and what may be in the way."""
    goals = joined([f"{name} = {value:g}" for name, value in task.goals.items()])
    instruments = joined([in_a_sentence(name) for name in task.instruments[:5]])
    if isinstance(error, InputError):
        cause = f"Beyond that, {error}"
    elif "revenue" in map(level_name, task.goals):
        cause = "Revenue has a peak. Try a smaller goal."
    else:
        cause = "Demand may have a floor. Try a smaller goal."
    if task.setting.is_country and "emissions" in map(level_name, task.goals):
        cause += " The goal is for the whole country's emissions, and only its households respond here."
    return (
        f"no value of {instruments} was found that meets {goals}; the search got {share_reached:.0%} of the way. "
        f"{cause}"
    )
