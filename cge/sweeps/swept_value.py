"""Put one value of a sweep into a policy, or into a demand system."""

from dataclasses import fields, replace

from cge.common.errors import InputError, check_number
from cge.demand.system import DemandSystem, with_certain_parameters
from cge.equilibrium.economy import Economy
from cge.policy.description import GOALS, Policy, PolicyValue, named_value
from cge.policy.scenario import COUNTRY_KINDS_BY_NAME, KINDS_BY_GOOD, Scenario
from cge.policy.shock import NAMED_TAXES, TABLE_KINDS, Shock

_NOT_NUMBERS = ("recycle", "refund_to", "instruments", "energy_poverty", "by_household", "provenance")
_KINDS_WITH_ONE_NAME = ("productivity", "activity", "instrument_values", "coverage", "emission_intensity", GOALS)


def households_at_value(
    system: DemandSystem, policy: Policy, parameter: str, value: float
) -> tuple[DemandSystem, Policy]:
    """Return the system and the policy, with the value in the one that the parameter belongs to."""
    stated = named_value(parameter, value)
    if {parameter, stated.kind} & set(policy.instruments or ()):
        raise InputError("it is an instrument, so the goals decide it. Sweep a goal, or take the goals out.")
    if stated.kind not in [field.name for field in fields(Scenario)]:
        # What is no field of a scenario is a parameter of the system, such as "sigma.total".
        return with_certain_parameters(system, {parameter: value}), policy
    if parameter == "budget":
        check_number(value, "the budget", above=0.0)
    if stated.kind == GOALS and not policy.instruments:
        raise InputError("goals and instruments go together, so give the scenario a goal and an instrument")
    needs_target = stated.kind in (*KINDS_BY_GOOD, *COUNTRY_KINDS_BY_NAME, GOALS)
    return system, _with_value(policy, stated, needs_target)


def economy_at_value(economy: Economy, policy: Policy, parameter: str, value: float) -> Policy:
    """Return an economy's policy with the value in it."""
    if policy.is_by_good:
        stated = named_value(parameter, value)
        return _with_value(policy, stated, stated.kind in (*KINDS_BY_GOOD, *COUNTRY_KINDS_BY_NAME, GOALS))
    stated = economy_value(economy, parameter, value)
    return _with_value(policy, stated, needs_target=stated.kind in TABLE_KINDS)


def economy_value(economy: Economy, parameter: str, value: float) -> PolicyValue:
    """Split the name of a part of a shock into its kind and the names below it, which may contain dots themselves."""
    kind, _, place = parameter.partition(".")
    if kind not in [field.name for field in fields(Shock)]:
        raise InputError(
            "in an economy, sweep a part of the shock, such as taxes.NAME, endowments.CONSUMER.COMMODITY, "
            "elasticities.SECTOR.NEST or year"
        )
    if not place or kind in _KINDS_WITH_ONE_NAME:
        return named_value(parameter, value)
    if kind in NAMED_TAXES:
        target = [place] if place in economy.taxes else place.split(".", 2)
        return PolicyValue(kind, tuple(target), value)
    # Since a name may contain dots, the first name is the longest one of the economy's that the place starts with.
    names = (*economy.consumers, *economy.sectors, *economy.instruments)
    openings = [name for name in names if place.startswith(f"{name}.")]
    first_name = max(openings, key=len, default=place.partition(".")[0])
    second_name = place[len(first_name) + 1 :]
    return PolicyValue(kind, (first_name, second_name), value)


def _with_value(policy: Policy, stated: PolicyValue, needs_target: bool) -> Policy:
    if bool(stated.target) != needs_target or stated.kind in _NOT_NUMBERS:
        raise InputError(f"'{stated.name}' does not name one number")
    if stated.kind == "year":
        return replace(policy, year=stated.value)
    if stated.kind == "trend_half_life":
        return replace(policy, trend_half_life=check_number(stated.value, "trend_half_life", above=0.0))
    return policy.with_values([stated])
