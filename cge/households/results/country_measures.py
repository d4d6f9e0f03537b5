"""The numbers that a result has only for a country: direct and indirect effects, and revenue from all payers.

A *direct* effect comes from what households themselves emit, or from a tax on their goods. An *indirect* one comes
through the industries that supply those goods. Arrays have the axes (set, group, item, period).
"""

import numpy as np

from cge.common.arrays import Array
from cge.demand.households import sum_over_items
from cge.demand.welfare import difference_beyond_rounding
from cge.households.model.choice import Choice, Setting
from cge.industries.supply_chain import OTHER_USES
from cge.presentation.quantities import quantity_name


def country_numbers(before: Choice, after: Choice, revenue_change: Array) -> dict[str, Array]:
    """Return the numbers by name. ``revenue_change`` is that on the households' purchases."""
    direct_rise, indirect_rise = _price_rises(before.setting, after.setting)
    numbers = {}
    for kind, rise in (("direct_price_change", direct_rise), ("indirect_price_change", indirect_rise)):
        percent = 100 * rise / before.setting.price
        for position, item in enumerate(after.setting.households.kernel.items):
            numbers[quantity_name(kind, item)] = percent[:, :, [position]]
    for name, burden in household_burdens(before, after).items():
        numbers[name] = before.setting.total(burden)
    return numbers | _emissions(before, after) | _revenue(before.setting, after, revenue_change)


def household_burdens(before: Choice, after: Choice) -> dict[str, Array]:
    """Return how much more one household's old bundle costs, directly and indirectly, before any refund."""
    direct_rise, indirect_rise = _price_rises(before.setting, after.setting)
    return {
        "direct_burden": sum_over_items(direct_rise * before.quantity),
        "indirect_burden": sum_over_items(indirect_rise * before.quantity),
    }


def _price_rises(before: Setting, after: Setting) -> tuple[Array, Array]:
    """Split each consumer price's rise into a direct and an indirect part.

    The indirect part is the industries' costs, with the VAT on them. The direct part is all the rest.
    """
    cost_rise = _industries_costs(after) - _industries_costs(before)
    indirect = cost_rise * (1 + after.drivers.taxes)
    direct = difference_beyond_rounding(after.price - indirect, before.price)
    return direct, indirect


def _industries_costs(setting: Setting) -> Array:
    """Return what the taxes on industries add to the cost of one unit of each good."""
    country = setting.country
    return country.indirect_cost_per_carbon_price * setting.drivers.carbon_price + country.indirect_non_carbon_costs


def _emissions(before: Choice, after: Choice) -> dict[str, Array]:
    """Return the change in emissions by where it arises, in tonnes, and that of households' footprint in per cent."""
    old_direct, old_indirect = _footprint(before)
    new_direct, new_indirect = _footprint(after)
    old_footprint = old_direct + old_indirect
    footprint_change = difference_beyond_rounding(new_direct + new_indirect, old_footprint)
    return {
        "direct_emissions_change": difference_beyond_rounding(new_direct, old_direct),
        "indirect_emissions_change": difference_beyond_rounding(new_indirect, old_indirect),
        "other_emissions_change": difference_beyond_rounding(
            after.setting.non_household_emissions, before.setting.non_household_emissions
        ),
        "footprint_percent_change": np.where(old_footprint > 0, 100 * footprint_change / old_footprint, np.nan),
    }


def _footprint(choice: Choice) -> tuple[Array, Array]:
    """Return the tonnes that all households emit themselves, and those that industries emit to supply them."""
    country = choice.setting.country
    bought = choice.setting.total(choice.bought)
    return sum_over_items(country.direct_emissions * bought), sum_over_items(country.indirect_emissions * bought)


def _revenue(before: Setting, after: Choice, revenue_change: Array) -> dict[str, Array]:
    """Return what the carbon price collects from all payers, and the change in revenue that each other use bears."""
    setting = after.setting
    country = setting.country
    carbon_price = setting.drivers.carbon_price
    borne_change = country.other_uses_costs(carbon_price) - before.country.other_uses_costs(before.drivers.carbon_price)
    numbers = {}
    for position, use in enumerate(OTHER_USES):
        numbers[quantity_name("revenue_change_from", use)] = borne_change[:, :, [position]]
    numbers["total_revenue_change"] = revenue_change + sum_over_items(borne_change)

    priced_for_households = sum_over_items(country.priced_emissions * setting.total(after.bought))
    priced_tonnes = priced_for_households + country.other_uses_priced_emissions
    numbers["carbon_revenue"] = carbon_price * priced_tonnes / country.money_scale
    return numbers
