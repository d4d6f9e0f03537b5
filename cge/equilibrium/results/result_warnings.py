"""Warnings about a shock or an economy that may not mean what it says."""

from collections.abc import Sequence

import numpy as np

from cge.common.errors import listing
from cge.common.patterns import is_table, matches
from cge.common.rates import BENCHMARK_TAX, NEW_TAX, percent_warnings
from cge.equilibrium.model.changes import Change
from cge.equilibrium.model.network import EconomyValues, Network
from cge.equilibrium.solving.search import Solution
from cge.policy.description import Policy
from cge.policy.shock import NAMED_TAXES
from cge.presentation.words import NO_EFFECT, PART_WITH_NO_EFFECT

# Emissions may be counted twice in a sector that has this share of its costs in inputs that emit.
_LARGE_COST_SHARE = 0.2


def shock_warnings(network: Network, policy: Policy, values: EconomyValues) -> list[str]:
    """Warn of parts of a shock that act in another way than a user may expect. ``values`` are those with the shock."""
    warnings = missed_commodity_warnings(network, policy)
    if policy.of_kind("trends") and policy.year is None:
        warnings.append("The trends have no effect, since the shock has no year.")
    elif policy.of_kind("trends"):
        warnings.append(
            "The shock's trends count as a part of the policy, since the year without the policy keeps the old ones. "
            "To give them to both sides, use a projection that has them in its baseline."
        )

    idle_instruments = []
    for name in policy.by_target("coefficients"):
        is_held = np.isfinite(values.held_instrument[network.instruments[name]])
        if is_held and name not in policy.by_target("instrument_values"):
            idle_instruments.append(name)
    if idle_instruments:
        warnings.append(
            f"{listing(idle_instruments)} does not move, so its condition plays no part. List it under instruments."
        )

    if policy.year is not None and policy.of_kind("numeraire_value"):
        warnings.append("The year without the policy has the new numeraire too, so the policy effect is in that money.")
    return warnings


def name_as_year_warnings(network: Network, *policies: Policy) -> list[str]:
    """Warn of a path whose years are all names in the economy too, as codes of four digits may be."""
    names = {*network.commodities, *network.sectors, *network.consumers}
    warnings = []
    for policy in policies:
        for stated in policy.values:
            if stated.is_path and names.issuperset(stated.value):
                first_key = next(iter(stated.value))
                warnings.append(
                    f"{stated.name} was read as a path by year, although '{first_key}' is a name in this economy too. "
                    f'To mean the name, give it a path of its own, as in "{first_key}" = {{ "+1" = VALUE }}.'
                )
    return warnings


def no_effect_warnings(policy: Policy, changes: Sequence[Change], before: Solution, after: Solution) -> list[str]:
    """Warn of a policy that changes nothing, and of each tax in it that keeps the rates it had.

    ``changes`` are the policy's own, and ``before`` is the solution without them.
    """
    idle_taxes = []
    # Only the taxes that are named in full count, since a wildcard may well cover some that are 0 already.
    for name in dict.fromkeys(f"{stated.kind}.{stated.target[0]}" for stated in policy.of_kind(*NAMED_TAXES)):
        own_changes = [change for change in changes if change.name == name]
        if own_changes and not any(_has_acted(change, before, after) for change in own_changes):
            idle_taxes.append(name)
    cause = "Its values may be those that hold already."
    if idle_taxes:
        cause = (
            f"The rates of {listing(idle_taxes)} are those that hold already. If the accounts have that tax, check "
            "that they have it under this name, and in a matrix that its account has this role."
        )

    states_something = any(stated.kind != "numeraire_value" for stated in policy.values)
    if states_something and _is_same_equilibrium(before, after):
        return [f"{NO_EFFECT} {cause}"]
    return [f"{PART_WITH_NO_EFFECT} {cause}"] if idle_taxes else []


def _has_acted(change: Change, before: Solution, after: Solution) -> bool:
    """Say whether the two solutions have different values in any of the places that a change sets."""
    old_values = getattr(before.system.values, change.field)[change.places]
    new_values = getattr(after.system.values, change.field)[change.places]
    return not np.array_equal(old_values, new_values)


def _is_same_equilibrium(before: Solution, after: Solution) -> bool:
    return (
        np.allclose(before.point, after.point, rtol=1e-9, atol=1e-12)
        and np.allclose(before.accounts.flow, after.accounts.flow, rtol=1e-9, atol=0)
        and np.allclose(before.accounts.revenue, after.accounts.revenue, rtol=1e-9, atol=0)
    )


def missed_commodity_warnings(network: Network, policy: Policy) -> list[str]:
    """Warn of a wildcard in a tax on consumption that fits commodities which households buy only inside a good."""
    economy = network.economy
    patterns_by_tax: dict[tuple[str, str], list[str]] = {}
    for stated in policy.of_kind(*NAMED_TAXES):
        tax, *names = stated.target
        if names and tax in economy.taxes and economy.taxes[tax].on == "consumption":
            patterns_by_tax.setdefault((stated.kind, tax), []).append(names[-1])

    warnings = []
    for (kind, tax), patterns in patterns_by_tax.items():
        if good_of_commodity := _commodities_inside_goods(network, patterns):
            goods = dict.fromkeys(good_of_commodity.values())
            warnings.append(
                f"{kind}.{tax} does not fall on {listing(good_of_commodity, 5)}, although a name in it fits. "
                f"Households buy those inside the model's goods, so name the goods: {listing(goods)}."
            )
    return warnings


def _commodities_inside_goods(network: Network, patterns: Sequence[str]) -> dict[str, str]:
    """Return the commodities that fit a pattern, with the good that each is in, if that good fits none."""
    economy = network.economy
    systems = [consumer.system for consumer in economy.consumers.values() if consumer.system]
    good_of_commodity: dict[str, str] = {}
    for good in dict.fromkeys(good for system in systems for good in system.tree.goods):
        if any(matches(pattern, [good]) for pattern in patterns):
            continue
        sectors = [name for name in network.bundles.get(good, [good]) if name in economy.sectors]
        contents = dict.fromkeys(commodity for name in sectors for commodity in economy.sectors[name].inputs)
        for pattern in patterns:
            good_of_commodity |= dict.fromkeys(matches(pattern, contents), good)
    return good_of_commodity


def large_rate_warnings(network: Network, values: EconomyValues) -> list[str]:
    """Warn of tax rates that are so large that they may be meant as per cents."""
    largest_old_rates: dict[str, float] = {}
    largest_new_rates: dict[str, float] = {}
    large_places = np.flatnonzero(values.rates >= NEW_TAX)
    taxes = [tax for tax, _, _ in network.rates] if len(large_places) else []
    for place in large_places:
        rate = values.rates[place]
        largest = largest_old_rates if rate == network.benchmark.rates[place] else largest_new_rates
        largest[taxes[place]] = max(largest.get(taxes[place], 0.0), rate)
    warnings = percent_warnings("The benchmark tax", largest_old_rates, BENCHMARK_TAX)
    return warnings + percent_warnings("The tax", largest_new_rates, NEW_TAX)


def double_counting_warnings(network: Network) -> list[str]:
    """Warn where a sector turns much of what has an emission factor into something else that has one."""
    # Factors by user say who burns what, so nothing is counted by accident.
    if network.emissions is None or all(map(is_table, network.economy.emissions.values())):
        return []
    forest = network.forest
    agent_count = len(network.sectors) + len(network.consumers)
    has_factor = np.isin(forest.commodity, forest.commodity[network.emissions != 0])
    is_input = forest.sign > 0
    value = forest.quantity * forest.reference_price
    costs = np.bincount(forest.agent, value * is_input, agent_count)
    costs_with_factor = np.bincount(forest.agent, value * is_input * has_factor, agent_count)
    output_has_factor = np.bincount(forest.agent, has_factor & ~is_input, agent_count) > 0
    counts_twice = output_has_factor & (costs_with_factor > _LARGE_COST_SHARE * costs)
    sectors = [name for name, place in network.sectors.items() if counts_twice[place]]
    if not sectors:
        return []
    return [f"Emissions may be counted twice: both the inputs and the output of {listing(sectors, 5)} have factors."]
