"""How users state a policy for an economy: a ``Shock``."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, TypeAlias

from cge.common.arrays import ByName
from cge.common.errors import InputError, as_dict, as_list, check_number, require
from cge.common.patterns import YearPath, is_table
from cge.policy.description import Policy, PolicyValue

Rate: TypeAlias = float | Mapping[str, float | ByName]
"""A tax rate: one, or by payer, by commodity, or by payer and then commodity."""


@dataclass(frozen=True, kw_only=True)
class Shock:
    """What differs from the benchmark, in an economy. In a name, * stands for any letters and ? for one.

    An instrument is a variable that moves until a condition holds, like an auxiliary variable in MPSGE.

    Attributes:
        endowments: New quantities, by consumer and commodity.
        taxes: New rates by tax, as fractions: one, or by payer, by commodity, or by payer and then commodity.
        unit_taxes: Money for each unit of quantity, named as `taxes` are and on top of those. It is at the benchmark's
            level of prices, and is indexed to the households' prices.
        carbon_price: Money for each unit of emissions, indexed as the taxes per unit are. The government gets it.
        coverage: The share of a sector's or a consumer's emissions that the carbon price covers. The default is 1.
        emission_intensity: Factors on a sector's or a consumer's emissions for each unit.
        goals: A cap, as "emissions" or "emissions_percent_change", with "carbon_price" among the `instruments`. Where
            capital accumulates, a baseline may have "gdp" with "productivity", and "emissions" with
            "emission_intensity".
        productivity: Factors on a sector's outputs.
        efficiency: Factors on the efficiency of what is bought, by sector or consumer, and commodity.
        tastes: Factors on benchmark demand, by consumer and commodity. The basket is then scaled to its old cost.
        trends: New yearly growth in efficiency, by consumer and commodity. It acts with a `year`.
        elasticities: New values by sector or consumer, and nest; "sigma" and "transformation" are those at the top.
        transfers: New shares, by giver and recipient.
        activity: Levels at which sectors are fixed. Their profit or loss goes to their `owner`.
        instrument_values: Values at which instruments are held.
        coefficients: By instrument: a new "equals", or a new coefficient of a term, of "taxes.NAME", of
            "endowments.CONSUMER.COMMODITY" or of "transfers.GIVER.RECIPIENT".
        year: Lets the consumers' trends run to this year. The result then has a `policy_effect`.
        instruments: The instruments that move, in place of those marked active.
        numeraire_value: The numeraire's new price, or income.
        trend_half_life: Makes the trends fade: their yearly rates halve in this many years. In a projection it
            belongs in the baseline.
    """

    endowments: Mapping[str, ByName] = field(default_factory=dict)
    taxes: Mapping[str, Rate] = field(default_factory=dict)
    unit_taxes: Mapping[str, Rate] = field(default_factory=dict)
    carbon_price: float | None = None
    coverage: ByName = field(default_factory=dict)
    emission_intensity: ByName = field(default_factory=dict)
    goals: ByName = field(default_factory=dict)
    productivity: ByName = field(default_factory=dict)
    efficiency: Mapping[str, ByName] = field(default_factory=dict)
    tastes: Mapping[str, ByName] = field(default_factory=dict)
    trends: Mapping[str, ByName] = field(default_factory=dict)
    elasticities: Mapping[str, ByName] = field(default_factory=dict)
    transfers: Mapping[str, ByName] = field(default_factory=dict)
    activity: ByName = field(default_factory=dict)
    instrument_values: ByName = field(default_factory=dict)
    coefficients: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    year: float | None = None
    instruments: Sequence[str] | None = None
    numeraire_value: float | None = None
    trend_half_life: float | None = None

    def __post_init__(self) -> None:
        for kind in TABLE_KINDS:
            if not hasattr(getattr(self, kind), "items"):
                object.__setattr__(self, kind, as_dict(getattr(self, kind), kind))
        if self.trend_half_life is not None:
            check_number(self.trend_half_life, "trend_half_life", above=0.0)


TABLE_KINDS = tuple(item.name for item in fields(Shock) if item.default_factory is dict)
"""The fields of a shock that hold values by name."""
NAMED_TAXES = ("taxes", "unit_taxes")
"""The fields whose first name is that of one of the economy's taxes."""
_GOAL_INSTRUMENTS = ("carbon_price", "productivity", "emission_intensity")
_SETTINGS = ("year", "instruments", "trend_half_life")
_KINDS_WITH_ONE_VALUE = tuple(item.name for item in fields(Shock) if item.name not in (*TABLE_KINDS, *_SETTINGS))


def shock_policy(shock: Shock) -> Policy:
    """Return the policy that a shock states for one equilibrium."""
    return _policy(shock, over_time=False)


def projected_shock_policy(shock: Shock | None, role: str) -> Policy:
    """Return the policy that a shock states for a projection, in which any number may be a path.

    ``role`` is "baseline" or "policy". With no shock, the policy is empty.
    """
    require(shock, Shock | None, f"the {role}", "a Shock")
    shock = shock or Shock()
    if shock.year is not None:
        raise InputError(f"the {role} has a year, but a projection runs through every year")
    return _policy(shock, over_time=True)


def _policy(shock: Shock, over_time: bool) -> Policy:
    values: list[PolicyValue] = []
    for kind in TABLE_KINDS:
        for name, entry in getattr(shock, kind).items():
            values += _flatten(kind, (name,), entry, over_time)
    for kind in _KINDS_WITH_ONE_VALUE:
        if (value := getattr(shock, kind)) is not None:
            values += _flatten(kind, (), value, over_time)
    instruments = None if shock.instruments is None else tuple(as_list(shock.instruments, "each instrument"))
    # What meets a goal is no part of the closure, which stays as it is unless the shock names other instruments too.
    goal_instruments = tuple(name for name in instruments or () if shock.goals and name in _GOAL_INSTRUMENTS)
    if goal_instruments:
        instruments = tuple(name for name in instruments or () if name not in goal_instruments) or None
    return Policy(
        goal_instruments=goal_instruments,
        values=tuple(values),
        instruments=instruments,
        over_time=over_time,
        year=shock.year,
        trend_half_life=shock.trend_half_life,
    )


def _flatten(kind: str, target: tuple[str, ...], entry: Any, over_time: bool) -> Iterator[PolicyValue]:
    """Yield a value for each number or path in an entry, which may be a table of tables."""
    if over_time and _is_path(entry):
        yield PolicyValue(kind, target, YearPath(entry.items()))
    elif is_table(entry) and len(entry):
        for name, inner_entry in entry.items():
            yield from _flatten(kind, (*target, name), inner_entry, over_time)
    else:
        yield PolicyValue(kind, target, entry)


def _is_path(entry: Any) -> bool:
    """Say whether an entry is a table whose keys are all years, or whose one key is "growth".

    A table of numbers whose names all have four digits is taken for a path too. A path holds no further tables.
    """
    if not hasattr(entry, "items") or not len(entry):
        return False
    if any(is_table(value) for _, value in entry.items()):
        return False
    keys = [str(key) for key, _ in entry.items()]
    return keys == ["growth"] or all(map(_is_year, keys))


def _is_year(key: str) -> bool:
    return key.removeprefix("+").isdecimal() and (key.startswith("+") or len(key) == 4)
