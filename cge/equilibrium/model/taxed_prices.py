"""The prices that an economy's buyers and sellers face, and the taxes that lie between those and the market prices.

For a market price p, an ad valorem rate t and a tax per unit u:

    a buyer pays    (p + u)·(1 + t)
    a seller gets   p·(1 − t) − u

In both, the ad valorem rate falls on the tax per unit too, as VAT does. For a buyer its base is p + u. For a seller the
base is p, since the market price is gross of the seller's taxes and so contains u already.

A carbon price is a further tax per unit. Both follow ``Network.price_index``, so that the choice of numeraire changes
no real result.
"""

from typing import NamedTuple

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.equilibrium.model.network import EconomyValues, Network
from cge.equilibrium.model.taxes import agent_price
from cge.solver.autodiff import sum_by_group


class TaxedPrices(NamedTuple):
    """The prices with taxes.

    Attributes:
        agent_price: The price that the agent pays or gets, at each leaf.
        wedge: The factor that the ad valorem taxes put on the price, at each leaf.
        rows: The rows of ``Network.taxed_leaf`` whose tax is not 0. Most of a large economy's are 0.
        tax_on_a_unit: The money that a tax takes from one unit of a flow, for each of those rows.
        carbon_charge: The money that the carbon price takes from one unit of each emitting leaf.
    """

    agent_price: Term
    wedge: Term
    rows: Array
    tax_on_a_unit: Term
    carbon_charge: Term


def prices_with_taxes(
    network: Network, values: EconomyValues, price: Term, tax_rates: Term, carbon_price: Term
) -> TaxedPrices:
    """Add the taxes to the commodities' market prices.

    ``price`` has one element for each commodity. ``tax_rates`` are the ad valorem rates as fractions, in the order of
    ``Network.rates``, with what instruments add. A leaf is one agent's purchase or sale of a commodity in one nest.
    Several taxes may fall on one leaf, and their rates then add up, and do not compound.
    """
    forest = network.forest
    is_in_force = (values.rates != 0) | (values.unit_rates != 0) | network.rates_that_can_move
    rows = np.flatnonzero(is_in_force[network.flow_rate])
    taxed = network.taxed_leaf[rows]
    market_price = price[forest.commodity]
    rates = tax_rates[network.flow_rate[rows]]
    # A tax on a sale counts as negative here, since it lowers the price that the agent faces.
    total_rate = sum_by_group(rates * forest.sign[taxed], taxed, forest.count)

    unit_taxes = _indexed_unit_taxes(network, _unit_rates_in_force(network, values, rows), price)
    per_unit = sum_by_group(unit_taxes, taxed, forest.count)
    carbon_charge = _carbon_charge(network, values, price, carbon_price)
    if network.emitters is not None:
        per_unit = sum_by_group(carbon_charge, network.emitters.leaves, forest.count) + per_unit
    on_purchases = per_unit * (forest.sign > 0).astype(float)
    on_sales = per_unit - on_purchases

    ad_valorem_base = market_price[taxed] + on_purchases[taxed]
    return TaxedPrices(
        agent_price=agent_price(market_price, total_rate, on_purchases, on_sales),
        wedge=1 + total_rate,
        rows=rows,
        tax_on_a_unit=rates * ad_valorem_base + unit_taxes,
        carbon_charge=carbon_charge,
    )


def _unit_rates_in_force(network: Network, values: EconomyValues, rows: Array) -> Array:
    """Return the tax per unit for these rows of ``Network.taxed_leaf``, less the energy taxes that are replaced."""
    places = network.flow_rate[rows]
    unit_rates = values.unit_rates[places]
    if not values.replace_energy_taxes[0]:
        return unit_rates
    removed_share = values.replace_energy_taxes * values.coverage[network.forest.agent[network.taxed_leaf[rows]]]
    return unit_rates - removed_share * network.energy_taxes[places]


def _indexed_unit_taxes(network: Network, unit_rates: Array, price: Term) -> Term:
    """Return these taxes per unit in current money."""
    rows = np.flatnonzero(unit_rates)
    if not len(rows):
        return unit_rates
    # Only the rows that have such a tax depend on the index, which keeps the Jacobian sparse.
    # The index is a vector of one element, and indexing it with zeros repeats it for each row.
    price_index = network.price_index(price)[np.zeros(len(rows), int)]
    return sum_by_group(price_index * unit_rates[rows], rows, len(unit_rates))


def _carbon_charge(network: Network, values: EconomyValues, price: Term, carbon_price: Term) -> Term:
    """Return the carbon price on one unit of each emitting leaf, in current money."""
    if network.emitters is None:
        return carbon_price
    priced_factors = network.emitters.priced_factors(values.emission_intensity, values.coverage)
    in_current_money = carbon_price * network.price_index(price)
    return in_current_money[np.zeros(len(priced_factors), int)] * priced_factors
