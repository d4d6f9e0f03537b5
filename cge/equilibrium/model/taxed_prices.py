"""The prices that an economy's buyers and sellers face, and the taxes that lie between those and the market prices."""

from typing import NamedTuple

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
    """Add the taxes to the commodities' market prices. ``tax_rates`` are ad valorem, with what instruments add."""
    forest = network.forest
    taxed = network.taxed_leaf
    market_price = price[forest.commodity]
    rates = tax_rates[network.flow_rate]
    # A tax on a sale counts as negative here, since it lowers the price that the agent faces.
    total_rate = sum_by_group(rates * forest.sign[taxed], taxed, forest.count)
    agent_price = consumer_price(market_price, unit_tax=0.0, carbon_price=0.0, emissions=0.0, tax=total_rate)
    return TaxedPrices(agent_price, 1 + total_rate, rates * market_price[taxed])
