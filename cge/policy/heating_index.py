"""Heating as an index beside the goods, for a system that has no spending on it."""

import numpy as np

from cge.common.arrays import Array
from cge.common.indices import chained_price
from cge.demand.dynamics import follow
from cge.demand.heating import log_heating, log_real_price
from cge.policy.choice import Choice

HEATING_INDEX = "heating (index)"


def heating_index(bought: Choice) -> tuple[Array, Array]:
    """Actual and desired heating over a projection. Consumer prices are the chained Paasche index of the goods."""
    setting, households = bought.setting, bought.setting.households
    price, quantity = (np.moveaxis(each[:, 0], 0, -1) for each in (setting.price, setting.total(bought.quantity)))
    consumer_prices = np.log(chained_price(price, quantity)).T[:, None, None]
    log_price, log_efficiency = (np.log(setting.drivers.heating[name]) for name in ("price", "efficiency"))
    real_price = log_real_price(log_price, log_efficiency, consumer_prices)
    desired = log_heating(setting.heating_need, real_price, log_efficiency, households.heating("price_elasticity"))
    first_year, adjustment = (households.heating(name).ravel() for name in ("first_year", "adjustment"))
    wanted = desired[:, 0, 0]
    actual = follow(wanted[:, 0], wanted, first_year, adjustment, np.zeros_like(wanted))[:, None, None]
    return setting.population_weight * np.exp(actual), setting.population_weight * np.exp(desired)
