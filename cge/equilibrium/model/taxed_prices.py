"""The prices that an economy's buyers and sellers face, and the taxes that lie between those and the market prices.

For a market price p, an ad valorem rate t and a tax per unit u:

    a buyer pays    (p + u)·(1 + t)
    a seller gets   p·(1 − t) − u

In both, the ad valorem rate falls on the tax per unit too, as VAT does. For a buyer its base is p + u. For a seller the
base is p, since the market price is gross of the seller's taxes and so contains u already.

A tax per unit is indexed to the households' prices, so that the choice of numeraire changes no real result.
"""

from typing import NamedTuple

import numpy as np

from cge.common.aliases import Term
from cge.demand.prices import consumer_price
from cge.equilibrium.model.network import EconomyValues, Network
from cge.solver.autodiff import sum_by_group


class TaxedPrices(NamedTuple):
    """The prices with taxes.

    Attributes:
        agent_price: The price that the agent pays or gets, at each leaf.
        wedge: The factor that the ad valorem taxes put on the price, at each leaf.
        tax_on_a_unit: The money that a tax takes from one unit of a flow, for each row of ``Network.taxed_leaf``.
    """

    agent_price: Term
    wedge: Term
    tax_on_a_unit: Term


def prices_with_taxes(network: Network, values: EconomyValues, price: Term, tax_rates: Term) -> TaxedPrices:
    """Add the taxes to the commodities' market prices.

    ``price`` has one element for each commodity. ``tax_rates`` are the ad valorem rates as fractions, in the order of
    ``Network.rates``, with what instruments add. A leaf is one agent's purchase or sale of a commodity in one nest.
    Several taxes may fall on one leaf, and their rates then add up, and do not compound.
    """
    forest = network.forest
    taxed = network.taxed_leaf
    market_price = price[forest.commodity]
    rates = tax_rates[network.flow_rate]
    # A tax on a sale counts as negative here, since it lowers the price that the agent faces.
    total_rate = sum_by_group(rates * forest.sign[taxed], taxed, forest.count)

    unit_taxes = _indexed_unit_taxes(network, values, price)
    is_purchase = (forest.sign[taxed] > 0).astype(float)
    on_purchases = sum_by_group(unit_taxes * is_purchase, taxed, forest.count)
    on_sales = sum_by_group(unit_taxes * (1 - is_purchase), taxed, forest.count)

    # This one formula gives both prices: a sale has a negative rate and no tax on purchases, and a purchase has no tax
    # on sales. An economy has no separate carbon price, so that term is 0.
    agent_price = consumer_price(market_price, on_purchases, carbon_price=0.0, emissions=0.0, tax=total_rate) - on_sales
    ad_valorem_base = market_price + on_purchases
    return TaxedPrices(agent_price, 1 + total_rate, rates * ad_valorem_base[taxed] + unit_taxes)


def _indexed_unit_taxes(network: Network, values: EconomyValues, price: Term) -> Term:
    """Return the tax per unit in current money, for each row of ``Network.taxed_leaf``."""
    unit_rates = values.unit_rates[network.flow_rate]
    rows = np.flatnonzero(unit_rates)
    if not len(rows):
        return unit_rates
    # Only the rows that have such a tax depend on the index, which keeps the Jacobian sparse.
    # The index is a vector of one element, and indexing it with zeros repeats it for each row.
    price_index = network.price_index(price)[np.zeros(len(rows), int)]
    return sum_by_group(price_index * unit_rates[rows], rows, len(unit_rates))
