"""Warnings about assumptions that decide the result of a shock to an economy.

The forest holds every agent's CES tree. A leaf is one flow: a purchase if its sign is positive, and otherwise a sale.
Its reference price is what the agent faces in the benchmark, with taxes.
"""

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import listing
from cge.demand.extrapolation import SampleRange, range_warnings, trend_warnings
from cge.equilibrium.model.network import Network
from cge.equilibrium.results.measures import Meter
from cge.equilibrium.solving.search import Solution
from cge.presentation.words import label

# A tax is passed on if it hits this share of a sector's costs, or of a commodity's supply.
_MOST = 0.5
# Firms' purchases matter if they are at least this share of the flows on which a tax changes.
_NOTABLE_SHARE = 0.05
_LONGEST_SUPPLY_CHAIN = 6
_NEARLY_ZERO = 0.02


def shock_assumption_warnings(network: Network, before: Solution, after: Solution) -> list[str]:
    """Warn where the effect of a tax rests on existing taxes of 0, or on firms that cannot avoid it."""
    old_values = before.system.values
    rate_changes = old_values.taxes_differ(after.system.values)[network.flow_rate]
    # Here and below, a flow counts as taxed if the shock changes a tax on it.
    is_taxed = np.zeros(network.forest.count, bool)
    is_taxed[network.taxed_leaf[rate_changes]] = True
    if network.emitters is not None and (before.accounts.carbon_price != after.accounts.carbon_price).any():
        is_taxed[network.emitters.leaves] |= after.system.values.coverage[network.emitters.agents] > 0
    # A permit that was free and now has a price acts as a tax.
    is_new_permit = (before.accounts.price < 1e-12) & (after.accounts.price > 1e-9)
    is_taxed |= is_new_permit[network.forest.commodity] & (network.forest.sign > 0)
    if not is_taxed.any():
        return []

    warnings = _fixed_proportion_warnings(network, after, is_taxed)
    if not old_values.rates[network.flow_rate].any() and not old_values.unit_rates.any():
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
    consumers = network.economy.consumers
    systems = [system for name in network.households if (system := consumers[name].system) is not None]
    leaves = network.household_leaves
    goods = network.household_goods
    if systems:
        # A sample's budget shares are among its model's goods.
        in_model = np.isin(goods, systems[0].tree.goods)
        leaves, goods = leaves[in_model], goods[in_model]
    if not len(leaves):
        return []

    names, first_leaf, good_of_leaf = np.unique(goods, return_index=True, return_inverse=True)
    price = solution.accounts.agent_price[leaves]
    benchmark_spending = np.bincount(good_of_leaf, forest.benchmark_value[leaves])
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
    trends = solution.system.values.trend[leaves[first_leaf] - forest.consumer_leaves.start]
    return warnings + trend_warnings(pd.Series(trends, names), years, half_life, where)


class _Production:
    """The sectors' flows at their benchmark values, and which of the sectors are firms.

    A firm is a sector that hires a primary factor. The other sectors only import, mix or bundle.
    """

    def __init__(self, network: Network, solution: Solution) -> None:
        self.forest = network.forest
        self._sigma = solution.system.values.sigma
        self._agent_count = len(network.sectors) + len(network.consumers)
        self._commodity_count = len(network.commodities)
        self.value = self.forest.quantity * self.forest.reference_price
        self.is_input = (self.forest.agent < len(network.sectors)) & (self.forest.sign > 0)
        self._is_output = self.forest.sign < 0
        self._supply = self.by_commodity(self.value * self._is_output)
        is_primary_factor = self._supply[self.forest.commodity] == 0
        self.is_firm = self.by_agent(self.is_input & is_primary_factor) > 0

    def by_agent(self, amounts: Array) -> Array:
        """Add up amounts on the leaves for each sector, and then each consumer."""
        return np.bincount(self.forest.agent, amounts, self._agent_count)

    def by_commodity(self, amounts: Array) -> Array:
        """Add up amounts on the leaves for each commodity."""
        return np.bincount(self.forest.commodity, amounts, self._commodity_count)

    def unavoidable(self, is_taxed: Array) -> Array:
        """Flag the taxed inputs with no nest above them that has an elasticity above 0 and an untaxed input."""
        leaves, nests = self.forest.ancestry
        has_untaxed_leaf = np.bincount(nests, ~is_taxed[leaves], len(self._sigma)) > 0
        offers_substitute = has_untaxed_leaf & (self._sigma > _NEARLY_ZERO)
        has_substitute = np.bincount(leaves, offers_substitute[nests], self.forest.count) > 0
        return self.is_input & is_taxed & ~has_substitute

    def follow_tax(self, is_taxed: Array) -> Array:
        """Flag the inputs that bear a tax, directly or through importers and bundlers that cannot avoid it."""
        costs = self.by_agent(self.value * self.is_input)
        for _ in range(_LONGEST_SUPPLY_CHAIN):
            taxed_costs = self.by_agent(self.value * self.unavoidable(is_taxed))
            passes_tax_on = ~self.is_firm & (taxed_costs > _MOST * costs)
            is_taxed_output = self._is_output & (is_taxed | passes_tax_on[self.forest.agent])
            is_taxed_commodity = self.by_commodity(self.value * is_taxed_output) > _MOST * self._supply
            newly_taxed = self.is_input & is_taxed_commodity[self.forest.commodity] & ~is_taxed
            if not newly_taxed.any():
                break
            is_taxed = is_taxed | newly_taxed
        return is_taxed


def _fixed_proportion_warnings(network: Network, solution: Solution, is_taxed: Array) -> list[str]:
    """Warn of firms that buy a taxed input in fixed proportion to everything that is not taxed."""
    production = _Production(network, solution)
    bears_tax = production.follow_tax(is_taxed)
    has_untaxed_input = production.by_agent(production.is_input & ~bears_tax) > 0
    could_avoid_tax = (production.is_firm & has_untaxed_input)[network.forest.agent]
    stuck_value = production.value * (production.unavoidable(bears_tax) & could_avoid_tax)
    if stuck_value.sum() <= _NOTABLE_SHARE * production.value[is_taxed].sum():
        return []
    firms = pd.Series(production.by_agent(stuck_value), [*network.sectors, *network.consumers])
    inputs = pd.Series(production.by_commodity(stuck_value), list(network.commodities))
    return [
        f"Firms cannot substitute away from {_largest(inputs)}, since the elasticities that would let them are 0, "
        f"or nearly so, in {_largest(firms)}. Their use of it then moves only with their output, so the effect on it "
        "and on any emissions is likely too small. No interval covers this. Try larger elasticities: `inputs` in a "
        "standard economy, `energy` and `fuels` for Denmark, or else the sectors' own sigma."
    ]


def _largest(amounts: pd.Series) -> str:
    names = amounts[amounts > 0].sort_values(ascending=False).index
    return listing((f"'{label(name)}'" for name in names), 3)
