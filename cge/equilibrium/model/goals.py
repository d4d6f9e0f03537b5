"""The goals that a policy can set for an economy, and what moves to meet each."""

from collections.abc import Iterator

from cge.common.errors import InputError, check_names
from cge.equilibrium.model.changes import Change, change_of
from cge.equilibrium.model.network import Network
from cge.policy.description import GOALS, Policy

# The field of the economy's values that holds each goal, by the goal and its instrument.
_FIELD_OF_GOAL = {
    ("emissions", "carbon_price"): "emissions_cap",
    ("emissions_percent_change", "carbon_price"): "emissions_cap_percent",
    ("emissions", "emission_intensity"): "emissions_goal",
    ("gdp", "productivity"): "gdp_goal",
}
BASELINE_GOALS = ("emissions_goal", "gdp_goal")
"""The fields whose goals a baseline meets year by year, by a factor on emission intensity or on productivity."""


def goal_changes(network: Network, policy: Policy) -> Iterator[Change]:
    """Yield a change for each of the policy's goals, and refuse a goal or an instrument that has no partner."""
    check_names(policy.goals, dict.fromkeys(goal for goal, _ in _FIELD_OF_GOAL), "goal in general equilibrium:")
    pairs = [pair for pair in _FIELD_OF_GOAL if pair[0] in policy.goals and pair[1] in policy.goal_instruments]
    if not len(pairs) == len(policy.goals) == len(policy.goal_instruments):
        raise InputError(
            'each goal needs its own instrument. A goal for emissions takes instruments = ["carbon_price"], or in a '
            'baseline "emission_intensity". A goal for gdp in a baseline takes "productivity".'
        )
    accumulates = policy.over_time and bool(network.economy.accumulation)
    for goal, instrument in pairs:
        field = _FIELD_OF_GOAL[goal, instrument]
        if goal != "gdp" and network.emitters is None:
            raise InputError(f"goals.{goal}: the economy has no emissions")
        if field in BASELINE_GOALS and not accumulates:
            raise InputError(f"goals.{goal}: {instrument} moves only in a projection in which capital accumulates")
        if field == "emissions_cap_percent" and not accumulates and (policy.over_time or policy.year is not None):
            raise InputError(f"goals.{goal}: with years, this needs capital that accumulates. Give goals.emissions.")
        (stated,) = (stated for stated in policy.of_kind(GOALS) if stated.target == (goal,))
        yield change_of(stated, field, [0])
