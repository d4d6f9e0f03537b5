"""How users state a policy for the households alone: a ``Scenario`` for one period, and ``Paths`` for a projection."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from cge.common.arrays import ByName
from cge.common.errors import (
    InputError,
    as_dict,
    check_names,
    check_number,
    check_switches,
    listing,
    one_or_more,
    require,
)
from cge.common.provenance import Provenance
from cge.policy.description import GAIN_GOAL, GOALS, REFUND_SHARE, Policy, PolicyValue
from cge.policy.time_paths import Path

LUMP_SUMS = ("lump_sum", "per_person", "proportional")
"""The ways to recycle revenue that pay money straight to the households."""
RECYCLING = ("none", *LUMP_SUMS, "labour_tax")
KINDS_BY_GOOD = ("price_factors", "taxes", "unit_taxes", "efficiency")
"""The fields that have a value for each good."""
KINDS_WITH_ONE_VALUE = ("budget", "population", "carbon_price", REFUND_SHARE)
FACTOR_KINDS = ("price_factors", "efficiency", "population", "heating", "emission_intensity")
"""The fields whose values are 1 in the benchmark."""
COUNTRY_KINDS_BY_NAME = ("coverage", "emission_intensity", "input_taxes")
COUNTRY_KINDS = (*COUNTRY_KINDS_BY_NAME, "replace_energy_taxes")
"""The fields that need a country, since they concern its industries."""


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """What differs from the benchmark, for the household alone. "heating" counts as a good if the system buys it.

    Attributes:
        price_factors: Factors on the price before tax, by good.
        taxes: New ad valorem rates by good, as fractions. They fall on the taxes per unit too.
        unit_taxes: New taxes in money for each unit of quantity, by good.
        carbon_price: Money for each unit of emissions. It adds to the taxes per unit. For a country, it is in whole
            units of the currency for each tonne.
        coverage: For a country: the share of a payer's emissions that the carbon price covers, from 0 to 1. The default
            is 1. A payer is "industries", an industry's code, "households", or the households' use of one good.
        replace_energy_taxes: For a country: True removes the covered payers' existing energy taxes, and a number
            removes that share of them.
        emission_intensity: For a country: factors on each payer's emissions for each unit.
        input_taxes: For a country: new ad valorem taxes on industries' purchases, by "PRODUCT" or by
            "PRODUCT in INDUSTRY".
        efficiency: Factors on the efficiency index, by good. The result then has a `rebound`.
        population: A factor on the number of people. A system that is per head gives results per head all the same.
        budget: Total spending on the goods before any refund, in the system's money. The default is the benchmark's.
        year: Lets the trends run to this year, or to one such as "+10" from the benchmark. The result then has a
            `policy_effect`.
        recycle: "lump_sum" refunds the change in revenue from the benchmark, in equal amounts to each household;
            "per_person" does so equally to each person, and "proportional" in proportion to spending; "none" keeps it.
            In a country's general equilibrium, "labour_tax" cuts the tax on labour.
        refund_share: The share of that change in revenue which is refunded. The default is 1.
        refund_to: The groups that get the refund, such as "decile 1" or a survey's "area: rural". The default is all.
        goals: Values to be met, by name: "revenue", "revenue_change", "emissions", "emissions_change",
            "emissions_percent_change", "quantity.GOOD" or "percent_change.GOOD". "gain.GROUP" is the least mean gain
            of a household in that group, and is met by the instrument "refund_share".
        instruments: What moves to meet them: "taxes.GOOD", "unit_taxes.GOOD", "carbon_price", or "taxes" for every
            good. With more instruments than goals, they take the values with the least excess burden.
        trend_half_life: Makes the trends fade: their yearly rates halve in this many years.
        energy_poverty: For a survey: the "goods" that are home energy, and the "share" of income above which their cost
            is poverty. The defaults are goods with names such as electricity and heating, and 0.1.
        by_household: For a survey: True gives the result a table of the single `households`.
        provenance: The file that it was read from.
    """

    price_factors: ByName = field(default_factory=dict)
    taxes: ByName = field(default_factory=dict)
    unit_taxes: ByName = field(default_factory=dict)
    carbon_price: float | None = None
    coverage: ByName = field(default_factory=dict)
    replace_energy_taxes: bool | float | None = None
    emission_intensity: ByName = field(default_factory=dict)
    input_taxes: ByName = field(default_factory=dict)
    efficiency: ByName = field(default_factory=dict)
    population: float | None = None
    budget: float | None = None
    year: float | str | None = None
    recycle: str = "none"
    refund_share: float | None = None
    refund_to: Sequence[str] = ()
    goals: ByName = field(default_factory=dict)
    instruments: Sequence[str] = ()
    trend_half_life: float | None = None
    energy_poverty: Mapping[str, Any] = field(default_factory=dict)
    by_household: bool = False
    provenance: Provenance = field(default_factory=Provenance, compare=False, repr=False)

    def __post_init__(self) -> None:
        _check_shared_fields(self)
        if self.budget is not None:
            check_number(self.budget, "the budget", above=0.0)


@dataclass(frozen=True, kw_only=True)
class Paths:
    """A scenario for each year of a projection.

    Each path is one of three things. A number holds from the year after the benchmark. `{year: value}` starts in its
    first year, runs straight between its years, and then stays; a year such as "+5" counts from the benchmark.
    `{"growth": 0.02}` compounds from the benchmark.

    A companion system is another demand system from the literature, against which the nested CES can be checked.

    Attributes:
        budget: Total spending on the goods before any refund, in the system's money.
        price_factors: Factors on the price before tax, by good.
        taxes: Ad valorem rates by good, as fractions.
        unit_taxes: Taxes in money for each unit of quantity, by good.
        carbon_price: Money for each unit of emissions. For a country, it is in whole units of currency for each tonne.
        coverage: For a country: the share of each payer's emissions that the carbon price covers, as in a `Scenario`.
        replace_energy_taxes: For a country: the share of the covered payers' energy taxes that is removed, or True.
        emission_intensity: For a country: factors on each payer's emissions for each unit.
        input_taxes: For a country: ad valorem taxes on industries' purchases, as in a `Scenario`.
        efficiency: Factors on the efficiency index, by good.
        population: A factor on the number of people. A system that is per head gives results per head all the same.
        heating: Any of the indices "price", "climate", "floor_area" and "efficiency", which are 1 in the benchmark.
            Where the system has no spending on heating, this adds an index of it.
        series: For a companion system: population, tourists, add-factors and the like, by name.
        modes: For a companion system: each switch's setting, or its settings from given years on.
        recycle: How the change in revenue is refunded, as in a `Scenario`: a policy's from the baseline, and a
            baseline's from the benchmark.
        refund_share: The share of that change which is refunded, as in a `Scenario`.
        refund_to: The groups that get the refund, as in a `Scenario`.
        goals: For a policy: paths to be met, named as in a `Scenario`. Each holds from its first year. In a country's
            general equilibrium, a baseline may have goals for "gdp" and "emissions".
        instruments: What moves to meet them, as in a `Scenario`.
        rebase: Values by year of the budget, the factors and the indices are in units of their own, and are scaled to
            the model in the benchmark year.
        trend_half_life: Makes the trends fade: their yearly rates halve in this many years. It belongs in the
            baseline, and holds for the policy too.
        energy_poverty: For a survey, in the policy: the rule for energy poverty, as in a `Scenario`.
        by_household: For a survey, in the policy: True gives the result a table of the single `households`.
        provenance: The file that it was read from.
    """

    budget: Path | None = None
    price_factors: Mapping[str, Path] = field(default_factory=dict)
    taxes: Mapping[str, Path] = field(default_factory=dict)
    unit_taxes: Mapping[str, Path] = field(default_factory=dict)
    carbon_price: Path | None = None
    coverage: Mapping[str, Path] = field(default_factory=dict)
    replace_energy_taxes: bool | Path | None = None
    emission_intensity: Mapping[str, Path] = field(default_factory=dict)
    input_taxes: Mapping[str, Path] = field(default_factory=dict)
    efficiency: Mapping[str, Path] = field(default_factory=dict)
    population: Path | None = None
    heating: Mapping[str, Path] | None = None
    series: Mapping[str, Path] = field(default_factory=dict)
    modes: Mapping[str, str | Mapping[Any, str]] = field(default_factory=dict)
    recycle: str = "none"
    refund_share: Path | None = None
    refund_to: Sequence[str] = ()
    goals: Mapping[str, Path] = field(default_factory=dict)
    instruments: Sequence[str] = ()
    rebase: bool = False
    trend_half_life: float | None = None
    energy_poverty: Mapping[str, Any] = field(default_factory=dict)
    by_household: bool = False
    provenance: Provenance = field(default_factory=Provenance, compare=False, repr=False)

    def __post_init__(self) -> None:
        _check_shared_fields(self)
        check_switches(rebase=self.rebase)
        for name in ("series", "modes"):
            object.__setattr__(self, name, as_dict(getattr(self, name), name))
        if self.heating is not None:
            object.__setattr__(self, "heating", as_dict(self.heating, "heating"))


def scenario_policy(scenario: Scenario) -> Policy:
    """Return the policy that a scenario states for one period."""
    return replace(_shared_policy(scenario, (*KINDS_BY_GOOD, GOALS)), year=scenario.year)


def projection_policy(paths: Paths | Scenario | None, role: str) -> Policy | None:
    """Return the policy that paths state, or that a scenario states for every year after the benchmark.

    ``role`` says what it is for, as in "the baseline". The result is None if ``paths`` is.
    """
    require(paths, Paths | Scenario | None, role, "Paths or a Scenario")
    if paths is None:
        return None
    if isinstance(paths, Paths):
        policy = _shared_policy(paths, (*KINDS_BY_GOOD, "heating", "series", GOALS))
        wants_heating_index = paths.heating is not None
        return replace(
            policy,
            over_time=True,
            rebase=bool(paths.rebase),
            modes=paths.modes,
            wants_heating_index=wants_heating_index,
        )
    if paths.year is not None:
        raise InputError(
            f"{role} is a scenario with a year, but a projection runs through every year. Leave the year out, or "
            f"start a tax then with Paths(taxes={{good: {{{paths.year!r}: rate}}}})."
        )
    return replace(scenario_policy(paths), over_time=True)


def _shared_policy(stated: Scenario | Paths, kinds_by_name: tuple[str, ...]) -> Policy:
    """Return the policy in the fields that a scenario and paths both have, and in these tables by name."""
    values = []
    for kind in KINDS_WITH_ONE_VALUE:
        if (value := getattr(stated, kind)) is not None:
            values.append(PolicyValue(kind, (), value))
    if (share := stated.replace_energy_taxes) is not None:
        values.append(PolicyValue("replace_energy_taxes", (), float(share) if isinstance(share, bool) else share))
    for kind in (*COUNTRY_KINDS_BY_NAME, *kinds_by_name):
        table = getattr(stated, kind) or {}
        values += [PolicyValue(kind, (name,), value) for name, value in table.items()]
    return Policy(
        values=tuple(values),
        recycle=stated.recycle,
        refund_to=tuple(stated.refund_to),
        energy_poverty=stated.energy_poverty,
        by_household=bool(stated.by_household),
        instruments=tuple(stated.instruments),
        is_by_good=True,
        trend_half_life=stated.trend_half_life,
        provenance=stated.provenance,
    )


def _check_shared_fields(stated: Scenario | Paths) -> None:
    """Check the fields that a scenario and paths both have, and turn their tables into dicts."""
    require(stated.provenance, Provenance, "the provenance", "a Provenance")
    check_names([stated.recycle], RECYCLING, "way to recycle")
    if stated.trend_half_life is not None:
        check_number(stated.trend_half_life, "trend_half_life", above=0.0)
    for kind in (*KINDS_BY_GOOD, *COUNTRY_KINDS_BY_NAME, GOALS):
        object.__setattr__(stated, kind, as_dict(getattr(stated, kind), kind))
    object.__setattr__(stated, "instruments", tuple(one_or_more(stated.instruments, "instruments")))
    if bool(stated.goals) != bool(stated.instruments):
        raise InputError(
            'goals and instruments go together, as in goals = { revenue_change = 100 } and instruments = ["taxes.GOOD"]'
        )
    _check_refund(stated)
    check_switches(by_household=stated.by_household)
    object.__setattr__(stated, "energy_poverty", _checked_poverty_rule(stated.energy_poverty))


def _check_refund(stated: Scenario | Paths) -> None:
    """Refuse a share, recipients or a goal for a refund that the policy does not pay."""
    object.__setattr__(stated, "refund_to", tuple(map(str, one_or_more(stated.refund_to, "refund_to"))))
    has_gain_goal = any(str(name).startswith(GAIN_GOAL) for name in stated.goals)
    if has_gain_goal != (REFUND_SHARE in stated.instruments):
        raise InputError(
            'a goal for a gain and the instrument refund_share go together, as in goals.gain = { "decile 1" = 0 } and '
            'instruments = ["refund_share"]'
        )
    shapes_refund = stated.refund_to or stated.refund_share is not None or has_gain_goal
    if shapes_refund and stated.recycle not in LUMP_SUMS:
        raise InputError(f"refund_share and refund_to need a refund, so set recycle to one of {listing(LUMP_SUMS)}")


def _checked_poverty_rule(stated: Mapping[str, Any]) -> dict[str, Any]:
    rule = as_dict(stated, "energy_poverty")
    check_names(rule, ("goods", "share"), "key in energy_poverty:")
    if "goods" in rule:
        rule["goods"] = one_or_more(rule["goods"], "energy_poverty.goods")
    if "share" in rule and check_number(rule["share"], "energy_poverty.share", above=0.0) >= 1:
        raise InputError("energy_poverty.share is a fraction, so write 0.1 for 10%")
    return rule
