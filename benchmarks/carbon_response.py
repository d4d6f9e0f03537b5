"""The fall in emissions from a carbon price in a country's equilibrium, beside what published elasticities imply.

Run it as `python benchmarks/carbon_response.py COUNTRY PRICE`. The implied fall is that of each user's energy when only
the carbon price on its own emissions is added to what it pays, with no change in output or in any other price.
"""

import sys

import numpy as np
from common import header, row

import calibration
import cge

# Long-run own-price elasticities. Industry's energy, gas and the larger one for petrol are from Labandeira, Labeaga
# and López-Otero (2017). The smaller one for petrol is from Havranek, Irsova and Janda (2012).
INDUSTRY = -0.51
HOME = -0.68
PETROL = (-0.31, -0.77)


def implied_for_industries(economy, price):
    """Return the tonnes that follow fuel, and their change if each industry's fuels have the published elasticity."""
    network = economy.network
    forest = network.forest
    tonnes = network.emissions * forest.quantity
    is_of_fuel = (
        (tonnes > 0) & (forest.sign > 0) & np.isin(forest.agent, [network.sectors[name] for name in economy.industries])
    )
    by_industry = np.bincount(forest.agent, tonnes * is_of_fuel)
    cost = np.bincount(forest.agent, forest.quantity * forest.reference_price * is_of_fuel)
    burns = by_industry > 0
    price_factor = 1 + price * by_industry[burns] / network.money_scale / cost[burns]
    return by_industry.sum(), by_industry[burns] @ (price_factor**INDUSTRY - 1)


def implied_for_households(country, price, petrol):
    goods = country.goods[country.goods["direct_emissions"] > 0]
    scale = country.system.kernel.supply_chain.money_scale
    price_factor = 1 + price * goods["direct_emissions"] * (1 + goods["vat_rate"]) / scale / goods["spending"]
    elasticity = np.where(goods.index == "petrol", petrol, HOME)
    return goods["direct_emissions"] @ (price_factor**elasticity - 1)


if __name__ == "__main__":
    path, price = sys.argv[1], float(sys.argv[2])
    country = calibration.load_country(path)
    economy = calibration.load_economy(path)
    result = economy.solve(cge.Scenario(carbon_price=price, recycle="labour_tax"), draws=0)
    change = result.emissions_by_user["after"] - result.emissions_by_user["before"]
    from_fuel, by_elasticity = implied_for_industries(economy, price)

    network = economy.network
    follows_output = network.emissions * (network.forest.sign < 0)
    activity = result.activity[list(network.sectors)].to_numpy()
    sector_leaves = slice(network.forest.consumer_leaves.start)
    of_output = (follows_output * network.forest.quantity)[sector_leaves] @ (
        activity[network.forest.agent[sector_leaves]] - 1
    )

    def percent(tonnes):
        return f"{100 * tonnes / country.emissions:.1f}"

    households = [implied_for_households(country, price, petrol) for petrol in PETROL]
    header("Change, in per cent of all emissions", "Equilibrium", "Published elasticities")
    row("Households' own fuel", percent(change["households"]), " to ".join(map(percent, households)))
    row("Industries' fuel", percent(change.drop("households").sum() - of_output), percent(by_elasticity))
    row("What follows industries' output", percent(of_output), "0")
    row("All", percent(change.sum()), " to ".join(percent(tonnes + by_elasticity) for tonnes in households))
