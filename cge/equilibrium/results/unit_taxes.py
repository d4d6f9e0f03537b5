"""What a result must say about taxes per unit, whose unit of quantity is the economy's own and easy to mistake."""

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import listing
from cge.equilibrium.model.network import EconomyValues, Network
from cge.equilibrium.solving.search import Solution
from cge.presentation.quantities import value_words

_MOST_BASES = 3


def unit_tax_notes(before: Solution, has_unit_tax: Array) -> list[str]:
    """Say how many units each tax per unit falls on, and how far the ad valorem taxes multiply it.

    ``has_unit_tax`` flags the tax bases, in the order of ``Network.rates``. ``before`` is the solution to measure from.
    """
    network = before.system.network
    taxes = list(network.taxes)
    leaves_by_base: dict[tuple[str, str], list[int]] = {}
    for row in np.flatnonzero(has_unit_tax[network.flow_rate]):
        leaf = network.taxed_leaf[row]
        _, commodity = network.flow_names(leaf)
        leaves_by_base.setdefault((taxes[network.flow_tax[row]], commodity), []).append(leaf)
    if not leaves_by_base:
        return []

    bases = []
    for (tax, commodity), leaves in leaves_by_base.items():
        quantities = before.accounts.flow[leaves]
        # A buyer's price rises by u·(1 + t). For a seller to get as much as before, the price must rise by u/(1 − t).
        multipliers = before.accounts.wedge[leaves] ** network.forest.sign[leaves]
        multiplier = np.average(multipliers, weights=np.maximum(quantities, 1e-300))
        bases.append(
            f"'{tax}' falls on {value_words('quantity', quantities.sum())} units of '{commodity}', and with the ad valorem taxes "
            f"on that flow it adds {multiplier:.3g} times its amount to the price"
        )
    return [
        f"Taxes per unit are for the economy's own units of quantity. Before the shock, {listing(bases, _MOST_BASES)}. "
        "To convert a tax on a litre, multiply it by the litres and divide by those units. The amounts are indexed to "
        "what the households' benchmark basket costs at market prices."
    ]


def large_unit_tax_warnings(network: Network, values: EconomyValues) -> list[str]:
    """Warn of a tax per unit that is above the price, since it may be meant for another unit, such as a litre."""
    unit_rates = values.unit_rates[network.flow_rate]
    if not unit_rates.any():
        return []
    price = network.stated_price[network.forest.commodity[network.taxed_leaf]]
    rows = np.flatnonzero((unit_rates > price) & (price > 0))
    if not len(rows):
        return []
    row = rows[(unit_rates[rows] / price[rows]).argmax()]
    _, commodity = network.flow_names(network.taxed_leaf[row])
    return [
        f"The tax on each unit of '{commodity}' is {unit_rates[row] / price[row]:.3g} times its benchmark price of "
        f"{price[row]:g}. Check that it is for the economy's unit of quantity, and not for a litre or a kWh."
    ]
