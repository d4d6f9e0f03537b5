"""What a result in a country's general equilibrium must say beside its numbers."""

import numpy as np

from cge.common.errors import listing
from cge.equilibrium.model.country_links import INDEXED_TRANSFERS, LABOUR_TAX, PRICE_LEVEL
from cge.equilibrium.model.network import EconomyValues, Network
from cge.equilibrium.solving.search import Solution
from cge.industries.payers import (
    LEAST_LIKELY_CARBON_PRICE,
    idle_good_warnings,
    missing_energy_tax_warnings,
    no_carbon_price_warning,
)
from cge.policy.compensation import refund_share_warnings
from cge.presentation.words import label

REFUND_WORDS = {
    "none": "Nothing is refunded: the public budget keeps the change in revenue, and public consumption follows it.",
    "lump_sum": "The change in the public budget is paid back in equal amounts to each household.",
    "per_person": "The change in the public budget is paid back in equal amounts to each person.",
    "proportional": "The public budget is balanced by a lump sum, in proportion to households' spending.",
    "labour_tax": "The change in the public budget is paid back through the tax on labour.",
}
_NOTABLE_INFLATION = 0.005


def carbon_price_warnings(network: Network, before: Solution, after: Solution) -> list[str]:
    """Warn of what decides the effect of a carbon price in any economy, and of a cap that does not bind."""
    if network.emitters is None:
        return []
    warnings = []
    if np.isfinite(after.system.values.cap) and not after.accounts.carbon_price.any():
        warnings.append("Emissions are below the cap without any carbon price, so that price is 0.")
    if not np.allclose(before.accounts.carbon_price, after.accounts.carbon_price, rtol=1e-9, atol=0):
        warnings.append(
            "No abatement technologies are modelled. Emissions fall only as users switch between the inputs that they "
            "buy today, and as output shifts between industries or abroad. A power station cannot turn to wind, and "
            "nobody captures carbon. So the fall from a high price is likely to be too small, and its cost and revenue "
            "too large. Emissions abroad are not counted. No interval covers this."
        )
    return warnings


def country_warnings(network: Network, before: Solution, after: Solution) -> list[str]:
    """Warn where a result rests on a tax that is assumed, or on a value that may not mean what it says."""
    country = network.economy.country
    if country is None:
        return []
    warnings = []
    values = after.system.values
    labour_tax = network.instruments[LABOUR_TAX]
    cuts_labour_tax = np.isnan(values.held_instrument[labour_tax])
    if cuts_labour_tax and country.has_assumed_labour_tax:
        warnings.append(
            "The gain from cutting the tax on labour depends on how high that tax is, and the accounts do not say. The "
            "OECD's mean is assumed. Give the country's own as equilibrium.labour_tax in its file."
        )
    price_level = network.instruments[PRICE_LEVEL]
    inflation = after.accounts.instrument[price_level] / before.accounts.instrument[price_level] - 1
    if INDEXED_TRANSFERS not in network.instruments and abs(inflation) > _NOTABLE_INFLATION:
        warnings.append(
            f"Transfers are not indexed, so the change in consumer prices {'lowers' if inflation > 0 else 'raises'} "
            "their real worth. That changes what the budget can give back, and who gains. To index them, set "
            "equilibrium.index_transfers in the country file."
        )
    warnings += _idle_good_warnings(network, values)
    warnings += refund_share_warnings(values.refund_share.item())
    if 0 < abs(values.carbon_price[0]) * network.money_scale < LEAST_LIKELY_CARBON_PRICE:
        warnings.append(f"The carbon price is in whole {country.chain.currency} a tonne, and this one is very low.")
    if values.replace_energy_taxes[0] != before.system.values.replace_energy_taxes[0]:
        chain = country.chain
        assumed = [label(good) for good in chain.goods_with_assumed_taxes if country.energy_tax_per_unit.get(good)]
        warnings += missing_energy_tax_warnings(chain)
        if not after.accounts.carbon_price.any():
            warnings.append(no_carbon_price_warning())
        if chain.energy_taxes_per_output is not None and chain.has_assumed_energy_taxes:
            assumed.append("the industries")
        if assumed:
            warnings.append(
                f"The energy taxes that are replaced follow from assumed rules for {listing(assumed)}, and they decide "
                "this result. Give the true ones as tax_rates and energy_taxes in the country file."
            )
    return warnings


def _idle_good_warnings(network: Network, values: EconomyValues) -> list[str]:
    """Warn of a good that is exempted or made cleaner to no effect, since households emit nothing when they use it."""
    country = network.economy.country
    assert country is not None
    goods = list(country.quantity_per_unit)
    sectors = [network.sectors[good] for good in goods]
    is_burnt = np.isin(sectors, [] if network.emitters is None else network.emitters.agents)
    has_energy_tax = np.array([country.energy_tax_per_unit[good] > 0 for good in goods])
    loses_energy_tax = has_energy_tax & values.replace_energy_taxes.any()
    warnings = []
    for kind in ("coverage", "emission_intensity"):
        warnings += idle_good_warnings(kind, goods, getattr(values, kind)[sectors] != 1, is_burnt, loses_energy_tax)
    return warnings
