"""The one description of a policy, which the households' model and an economy both read.

Users state a policy as a ``Scenario``, as ``Paths`` or as a ``Shock``. Each of those becomes a ``Policy``: a flat list
of new values, each a number or a path over time, with the rule for refunds and any goals.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from cge.common.provenance import Provenance

TAXES = ("taxes", "unit_taxes", "carbon_price")
"""The kinds of tax: ad valorem, per unit of quantity, and per unit of emissions."""
REFUND_SHARE = "refund_share"
"""The kind of the value that says how much of the change in revenue is refunded."""
GAIN_GOAL = "gain."
"""What the name of a goal for a group's gain starts with."""
GOALS = "goals"
"""The kind of the values that are to be met, and not set."""


@dataclass(frozen=True)
class PolicyValue:
    """One number or path that a policy states.

    Attributes:
        kind: What it sets, as in "taxes" or "carbon_price". It is the name of the field that the user gave it in.
        target: The names below the kind. That is a good for households, and may be a tax, a payer and a commodity in
            an economy. It is empty for a kind that has only one value.
        value: A number, or a path as ``cge.policy.time_paths`` describes it. The model that reads it checks it.
    """

    kind: str
    target: tuple[str, ...]
    value: Any

    @property
    def name(self) -> str:
        """The name by which users know it, as in "taxes.electricity"."""
        return ".".join(map(str, (self.kind, *self.target)))

    @property
    def is_path(self) -> bool:
        """Whether it has values by year or a rate of growth, and not one number."""
        return hasattr(self.value, "items") and not self.is_blank

    @property
    def is_blank(self) -> bool:
        """Whether it is None or an empty table. It then sets nothing, but its names are still checked."""
        return self.value is None or (hasattr(self.value, "items") and not len(self.value))


@dataclass(frozen=True, kw_only=True)
class Policy:
    """What differs from the benchmark, or from a projection's baseline.

    Attributes:
        values: The taxes, efficiencies, goals and so on. Of two that set the same thing, the later one wins.
        recycle: How households get the change in revenue back, as in ``cge.policy.scenario.RECYCLING``.
        refund_to: The groups that get the refund. It is empty if all do.
        energy_poverty: Any "goods" and "share" that define energy poverty in a survey.
        by_household: Whether a result is to have the effects on each household of a survey.
        instruments: What moves to meet the goals, or an economy's conditions. None leaves an economy's own choice.
        goal_instruments: In an economy, what moves to meet the goals, such as "carbon_price".
        is_by_good: Whether it names the households' goods and a country's industries, as a ``Scenario`` does, and not
            an economy's own taxes and agents.
        over_time: Whether it belongs to a projection, in which a number holds from the year after the benchmark.
        year: For a single solution: the year that the trends run to, as a number or as in "+10".
        trend_half_life: The years in which the trends' rates halve; None if they do not fade.
        rebase: Whether paths by year of factors and budgets are in units of their own.
        wants_heating_index: Whether a projection is to show heating even if the model has no spending on it.
        modes: A companion system's switches, by name.
        provenance: The file that it was read from.
    """

    values: tuple[PolicyValue, ...] = ()
    recycle: str = "none"
    refund_to: tuple[str, ...] = ()
    energy_poverty: Mapping[str, Any] = field(default_factory=dict)
    by_household: bool = False
    instruments: tuple[str, ...] | None = None
    goal_instruments: tuple[str, ...] = ()
    is_by_good: bool = False
    over_time: bool = False
    year: float | str | None = None
    trend_half_life: float | None = None
    rebase: bool = False
    wants_heating_index: bool = False
    modes: Mapping[str, Any] = field(default_factory=dict)
    provenance: Provenance = field(default_factory=Provenance)

    def of_kind(self, *kinds: str) -> list[PolicyValue]:
        """Return the values of these kinds, in the order in which they were stated."""
        return [stated for stated in self.values if stated.kind in kinds]

    def by_target(self, kind: str) -> dict[str, Any]:
        """Return the numbers or paths of a kind whose target is one name, such as a good, by that name."""
        return {stated.target[0]: stated.value for stated in self.of_kind(kind)}

    def single_value(self, kind: str) -> Any:
        """Return the number or path of a kind that has only one, such as the budget, or None if it is not stated."""
        return next((stated.value for stated in self.of_kind(kind)), None)

    @property
    def goals(self) -> dict[str, Any]:
        """The values to be met, by the name of the quantity, as in "emissions" or "quantity.petrol"."""
        return self.by_target(GOALS)

    @property
    def gain_goals(self) -> dict[str, Any]:
        """The least gain that each group is to have, by the name of the group."""
        return {name.removeprefix(GAIN_GOAL): goal for name, goal in self.goals.items() if name.startswith(GAIN_GOAL)}

    def with_values(self, new_values: Iterable[PolicyValue]) -> "Policy":
        """Return a copy with these values last, in place of any that are for the same targets or for parts of them."""
        values = list(self.values)
        for new in new_values:
            depth = len(new.target)
            values = [old for old in values if (old.kind, old.target[:depth]) != (new.kind, new.target)]
            values.append(new)
        return replace(self, values=tuple(values))

    def with_goals_met_by(self, rates: Mapping[str, Any]) -> "Policy":
        """Return a copy without goals, in which each instrument, named as in "taxes.food", has this number or path."""
        without_goals = tuple(stated for stated in self.values if stated.kind != GOALS)
        policy = replace(self, values=without_goals, instruments=())
        return policy.with_values(named_value(name, value) for name, value in rates.items())


def named_value(name: str, value: Any) -> PolicyValue:
    """Make a value from a name such as "carbon_price" or "taxes.food", whose target is all after the first point."""
    kind, _, target = name.partition(".")
    return PolicyValue(kind, (target,) if target else (), value)
