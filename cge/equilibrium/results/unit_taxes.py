"""What a result must say about taxes per unit, whose unit of quantity is the economy's own and easy to mistake."""

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import listing
from cge.equilibrium.model.network import EconomyValues, Network
from cge.equilibrium.solving.search import Solution
from cge.presentation.quantities import value_words

_MOST_NAMES = 3


def unit_tax_notes(before: Solution, unit_rates: Array) -> list[str]:
    """Say how many units each tax per unit falls on, and how far the ad valorem taxes multiply it.

    ``unit_rates`` are the amounts, in the order of ``Network.rates``. ``before`` is the solution to measure from.
    """
    network = before.system.network
    taxes = list(network.taxes)
    amounts = _new_unit_rates(network, unit_rates)
    leaves_by_amount: dict[tuple[str, float], list[int]] = {}
    for row in np.flatnonzero(amounts):
        tax = taxes[network.flow_tax[row]]
        leaves_by_amount.setdefault((tax, amounts[row]), []).append(network.taxed_leaf[row])
    if not leaves_by_amount:
        return []
    bases = [_describe_base(before, tax, leaves) for (tax, _), leaves in leaves_by_amount.items()]
    return [
        f"Taxes per unit are for the economy's own units of quantity. Before the shock, {listing(bases, _MOST_NAMES)}. "
        "To convert a tax on a litre, multiply it by the litres and divide by those units. The amounts are indexed to "
        "what the households' benchmark basket costs at market prices."
    ]


def _new_unit_rates(network: Network, unit_rates: Array) -> Array:
    """Return for each taxed flow the amount that a policy has set. A country's are in units that its user knows."""
    is_new = (unit_rates != network.benchmark.unit_rates) & (network.economy.country is None)
    return (unit_rates * is_new)[network.flow_rate]


def _describe_base(before: Solution, tax: str, leaves: list[int]) -> str:
    """Describe the flows on which a tax takes one amount per unit."""
    network = before.system.network
    quantities = before.accounts.flow[leaves]
    units = value_words("quantity", quantities.sum())
    names = list(network.commodities)
    commodities = dict.fromkeys(f"'{names[place]}'" for place in network.forest.commodity[leaves])
    in_all = " in all" if len(commodities) > 1 else ""
    # A buyer's price rises by u·(1 + t). For a seller to get as much as before, the price must rise by u/(1 − t).
    multipliers = before.accounts.wedge[leaves] ** network.forest.sign[leaves]
    multiplier = np.average(multipliers, weights=np.maximum(quantities, 1e-300))
    return (
        f"'{tax}' falls on {units} units{in_all} of {listing(commodities, _MOST_NAMES)}, and with the ad valorem taxes "
        f"on that flow it adds {multiplier:.3g} times its amount to the price"
    )


def large_unit_tax_warnings(network: Network, values: EconomyValues) -> list[str]:
    """Warn of a tax per unit that is above the price, since it may be meant for another unit, such as a litre."""
    unit_rates = _new_unit_rates(network, values.unit_rates)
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
