"""Warnings about assumptions that decide the result of a shock to an economy."""

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import listing
from cge.demand.extrapolation import SampleRange, range_warnings, trend_warnings
from cge.equilibrium.measuring import Meter
from cge.equilibrium.network import Network
from cge.equilibrium.solving import Solution
from cge.results.words import label

# A sector passes a tax on in full if the tax hits this share of its costs, and it cannot avoid it.
_MOST_OF_COSTS = 0.5
# Firms' purchases matter if they are at least this share of the flows on which a tax changes.
_NOTABLE_SHARE = 0.05
_LONGEST_SUPPLY_CHAIN = 6


def shock_assumption_warnings(network: Network, before: Solution, after: Solution) -> list[str]:
    """Warn where the effect of a tax rests on existing taxes of 0, or on firms that cannot avoid it."""
    old_rates = before.system.values.rates[network.flow_rate]
    rate_changes = after.system.values.rates[network.flow_rate] != old_rates
    is_taxed = np.zeros(network.forest.count, bool)
    is_taxed[network.taxed_leaf[rate_changes]] = True
    # A permit that was free and now has a price acts as a tax.
    is_new_permit = (before.accounts.price < 1e-12) & (after.accounts.price > 1e-9)
    is_taxed |= is_new_permit[network.forest.commodity] & (network.forest.sign > 0)
    if not is_taxed.any():
        return []

    warnings = _fixed_proportion_warnings(network, after, is_taxed)
    if rate_changes.any() and not old_rates.any():
        warnings.append(
            "Existing taxes are 0 on every purchase and sale in this economy. A new tax on what is taxed already can "
            "cost several times the welfare shown here. No interval covers this."
        )
    return warnings


def extrapolation_warnings(
    meter: Meter, solution: Solution, years: float, half_life: float | None, where: str, when: str = ""
) -> list[str]:
    """Warn where the households' prices, budget shares or trends lie far outside what is known.

    ``years`` is how long the trends run, ``where`` says where the option of fading them goes, and ``when`` is put
    after each value, as in " in 2030".
    """
    network = meter.network
    forest = network.forest
    consumers = network.parts.economy.consumers
    systems = [system for name in meter.households if (system := consumers[name].system) is not None]
    leaves = meter.household_leaves
    goods = meter.household_goods
    if systems:
        # A sample's budget shares are among its model's goods.
        in_model = np.isin(goods, systems[0].tree.goods)
        leaves, goods = leaves[in_model], goods[in_model]
    if not len(leaves):
        return []

    names, first_leaf, good_of_leaf = np.unique(goods, return_index=True, return_inverse=True)
    price = solution.accounts.faced[leaves]
    benchmark_spending = np.bincount(good_of_leaf, forest.quantity[leaves] * forest.reference[leaves])
    price_index = np.bincount(good_of_leaf, forest.quantity[leaves] * price) / benchmark_spending
    spending = np.bincount(good_of_leaf, solution.accounts.flow[leaves] * price)
    sample = systems[0].background.sample if systems else SampleRange()
    warnings = range_warnings(
        pd.DataFrame([np.maximum(price_index, 1e-30)], [when], names),
        pd.DataFrame([spending], [when], names),
        pd.Series(benchmark_spending, names),
        sample,
    )
    if not years:
        return warnings
    trends = solution.system.values.trend[leaves[first_leaf] - forest.consumed.start]
    return warnings + trend_warnings(pd.Series(trends, names), years, half_life, where)


def _fixed_proportion_warnings(network: Network, solution: Solution, is_taxed: Array) -> list[str]:
    """Warn of firms that buy a taxed input in fixed proportion to everything that is not taxed.

    A firm is a sector that hires a primary factor. The other sectors only import, mix or bundle, and pass a tax on.
    """
    forest = network.forest
    sector_count = len(network.sectors)
    is_sector_leaf = forest.agent < sector_count
    is_input = is_sector_leaf & (forest.sign > 0)
    is_output = forest.sign < 0
    value = forest.quantity * forest.reference
    tax_base = value[is_taxed].sum()

    def by_agent(amounts: Array) -> Array:
        return np.bincount(forest.agent, amounts, sector_count + len(network.consumers))

    supply = np.bincount(forest.commodity, value * is_output, len(network.commodities))
    is_firm = by_agent(is_input & (supply[forest.commodity] == 0)) > 0
    for _ in range(_LONGEST_SUPPLY_CHAIN):
        is_unavoidable = is_input & is_taxed & ~_has_untaxed_substitute(network, solution, is_taxed)
        passes_tax_on = by_agent(value * is_unavoidable) > _MOST_OF_COSTS * by_agent(value * is_input)
        is_taxed_output = is_output & (is_taxed | (passes_tax_on & ~is_firm)[forest.agent])
        taxed_supply = np.bincount(forest.commodity, value * is_taxed_output, len(network.commodities))
        buys_taxed_commodity = is_input & (taxed_supply > _MOST_OF_COSTS * supply)[forest.commodity]
        if not (buys_taxed_commodity & ~is_taxed).any():
            break
        is_taxed = is_taxed | buys_taxed_commodity

    has_untaxed_input = by_agent(is_input & ~is_taxed) > 0
    is_stuck = is_unavoidable & (is_firm & has_untaxed_input)[forest.agent]
    if not is_stuck.any() or value[is_stuck].sum() < _NOTABLE_SHARE * tax_base:
        return []
    firms = pd.Series(by_agent(value * is_stuck)[:sector_count], list(network.sectors))
    inputs = pd.Series(np.bincount(forest.commodity, value * is_stuck, len(supply)), list(network.commodities))
    return [
        f"Firms cannot substitute away from {_largest(inputs)}, since the elasticities that would let them are 0 in "
        f"{_largest(firms)}. Their use of it then moves only with their output, so the effect on it and on any "
        "emissions is likely too small. No interval covers this. Try elasticities above 0: `inputs` in a standard "
        "economy, `energy` and `fuels` for Denmark, or else the sectors' own sigma."
    ]


def _has_untaxed_substitute(network: Network, solution: Solution, is_taxed: Array) -> Array:
    """Flag each leaf that has a nest above it with an elasticity above 0, and with an untaxed leaf in it."""
    leaves, nests = network.forest.ancestry
    sigma = solution.system.values.sigma
    has_untaxed_leaf = np.bincount(nests, ~is_taxed[leaves], len(sigma)) > 0
    offers_substitute = has_untaxed_leaf & (sigma > 0)
    return np.bincount(leaves, offers_substitute[nests], network.forest.count) > 0


def _largest(amounts: pd.Series) -> str:
    names = amounts[amounts > 0].sort_values(ascending=False).index
    return listing((f"'{label(name)}'" for name in names), 3)
