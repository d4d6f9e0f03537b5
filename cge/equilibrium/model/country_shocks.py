"""Turn a scenario or paths for a country into changes to the arrays of its economy."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, check_names
from cge.demand.survey import class_name
from cge.equilibrium.model.calibrated import is_definition
from cge.equilibrium.model.changes import Change, change_of
from cge.equilibrium.model.country_links import (
    FIXED_INVESTMENT,
    GOODS_TAX,
    GOVERNMENT,
    INPUT_TAX,
    REFUNDS,
    CountryLinks,
    before_tax,
    product_name,
)
from cge.equilibrium.model.network import Network
from cge.industries.payers import named_payers, named_purchases
from cge.policy.description import REFUND_SHARE, Policy, PolicyValue

_KINDS_BY_PAYER = ("coverage", "emission_intensity")
_KINDS_BY_GOOD = ("taxes", "unit_taxes", "efficiency")
_KINDS_OF_ANY_ECONOMY = ("carbon_price", "goals")


def country_policy(network: Network, policy: Policy, *, is_baseline: bool = False) -> Policy:
    """Return a scenario's or paths' policy with the instruments that its way of recycling calls for.

    A baseline that states no way balances the budget by a lump sum in proportion to spending. In a projection,
    investment follows saving.
    """
    country = network.economy.country
    if country is None:
        raise InputError("a Scenario or Paths needs the economy of a country. Any other economy takes a Shock.")
    if policy.year is not None:
        raise InputError("a scenario with a year leaves out the growth of capital. Use a projection, with until.")
    if policy.rebase or policy.modes:
        raise InputError("rebase and modes have no meaning in general equilibrium")
    has_groups = country.households is not None or country.survey is not None
    if (policy.refund_to or policy.gain_goals) and not has_groups:
        raise InputError("refund_to and a goal for a gain need groups of households, or a survey")
    if is_baseline and (policy.refund_to or policy.gain_goals or policy.of_kind(REFUND_SHARE)):
        raise InputError("in general equilibrium, refund_to, refund_share and goals for gains belong in the policy")
    if policy.recycle == "per_person" and has_groups and not country.has_persons:
        raise InputError('recycle = "per_person" needs the column persons in the table of groups, unlike "lump_sum"')
    recycle = "proportional" if is_baseline and policy.recycle == "none" else policy.recycle
    left_out = {*REFUNDS, FIXED_INVESTMENT if policy.over_time else ""}
    closure = [
        name
        for name, instrument in network.economy.instruments.items()
        if instrument.active and not is_definition(instrument) and name not in left_out
    ]
    # With no refund, public consumption follows revenue.
    instruments = tuple(closure) if recycle == "none" else (*closure, recycle)
    return replace(policy, recycle=recycle, instruments=instruments, goal_instruments=policy.instruments or ())


def country_changes(network: Network, policy: Policy) -> list[Change]:
    """Return the changes for those of a policy's values that only a country has. Of two names, the narrower counts."""
    country = network.economy.country
    assert country is not None
    changes: list[Change] = []
    for stated in policy.values:
        if stated.kind in _KINDS_BY_PAYER:
            changes.append(change_of(stated, stated.kind, _payers(network, country, stated)))
        elif stated.kind in _KINDS_BY_GOOD:
            is_replaced = policy.single_value("replace_energy_taxes") and country.energy_tax_per_unit.get(
                stated.target[0]
            )
            if stated.kind == "unit_taxes" and is_replaced:
                raise InputError(
                    f"{stated.name} and replace_energy_taxes would both replace that tax; give one of them"
                )
            changes += _good_changes(network, country, stated)
        elif stated.kind == "input_taxes":
            changes.append(change_of(stated, "rates", _input_tax_rates(network, country, stated)))
        elif stated.kind in ("replace_energy_taxes", REFUND_SHARE):
            changes.append(change_of(stated, stated.kind, [0]))
        elif stated.kind not in _KINDS_OF_ANY_ECONOMY:
            raise InputError(
                f"{stated.name} cannot be set in general equilibrium, where prices and incomes are results. For "
                "growth, give the baseline a goal for gdp."
            )
    if policy.refund_to and country.survey is None:
        changes += _targeted_refund_changes(network, policy)
    return sorted(changes, key=lambda change: -len(change.places))


def _targeted_refund_changes(network: Network, policy: Policy) -> Iterator[Change]:
    """Yield the amounts by which the policy's lump sum goes to the chosen groups alone, in the same proportions."""
    recipients = {class_name(name, network.households, "group in refund_to:") for name in policy.refund_to}
    amounts = network.economy.instruments[policy.recycle].endowments
    ((money, paid),) = amounts[GOVERNMENT].items()
    factor = -paid / sum(amounts[name][money] for name in recipients)
    new_amounts = {name: factor * amounts[name][money] if name in recipients else 0.0 for name in network.households}
    # The government's side is stated too, so that both sides stay equal as a projection grows.
    for name, amount in (new_amounts | {GOVERNMENT: paid}).items():
        place = network.effects[policy.recycle, f"endowments.{name}.{money}"]
        yield Change("refund_to", "effects", np.array([place]), amount)


def _payers(network: Network, country: CountryLinks, stated: PolicyValue) -> list[int]:
    """Return the sectors that a payer's name stands for. A good's sector pays for what households emit with it."""
    goods = list(country.system.tree.goods)
    industries = country.chain.industries
    sectors = np.array([*(country.sector_of_industry.get(code) for code in industries.codes), *goods], object)
    return [
        network.sectors[name] for name in sectors[named_payers(industries, goods, stated)] if name in network.sectors
    ]


def _good_changes(network: Network, country: CountryLinks, stated: PolicyValue) -> Iterator[Change]:
    """Yield the change in a good's tax, its tax per unit, or its efficiency."""
    (good,) = stated.target
    check_names([good], country.quantity_per_unit, f"good in {stated.kind}:")
    rate = network.rates[GOODS_TAX, good, before_tax(good)]
    if stated.kind == "taxes":
        yield change_of(stated, "rates", [rate])
    elif stated.kind == "unit_taxes":
        yield change_of(stated, "unit_rates", [rate], country.quantity_per_unit[good])
    else:
        leaves = [leaf for name in network.households for leaf in network.forest.leaves(name, "consumption", [good])]
        yield change_of(stated, "efficiency", leaves)


def _input_tax_rates(network: Network, country: CountryLinks, stated: PolicyValue) -> Array:
    """Return the places of the tax rates on the purchases that a name stands for."""
    industries = country.chain.industries
    codes = np.array(industries.codes, object)
    products, buyers = named_purchases(industries, stated)
    bases = [
        (INPUT_TAX, country.sector_of_industry.get(buyer), product_name(product))
        for buyer in codes[buyers]
        for product in codes[products]
    ]
    return np.array([network.rates[base] for base in bases if base in network.rates], int)
