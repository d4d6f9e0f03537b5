"""Heating as an index beside the goods, for a system that has no spending on it."""

import numpy as np

from cge.common.arrays import Array
from cge.common.indices import chained_price
from cge.demand.dynamics import simulate_adjustment
from cge.demand.heating import log_heating, log_real_price
from cge.households.model.choice import Choice

HEATING_INDEX = "heating (index)"


def heating_index(bought: Choice) -> tuple[Array, Array]:
    """Return actual and desired heating relative to the benchmark, with the axes (parameter set, 1, 1, year)."""
    setting = bought.setting
    households = setting.households
    log_price = np.log(setting.drivers.heating["price"])
    log_efficiency = np.log(setting.drivers.heating["efficiency"])
    real_price = log_real_price(log_price, log_efficiency, _log_price_level(bought))
    log_desired = log_heating(setting.heating_need, real_price, log_efficiency, households.heating("price_elasticity"))

    first_year = households.heating("first_year").ravel()
    adjustment = households.heating("adjustment").ravel()
    desired_path = log_desired[:, 0, 0]
    actual_path = simulate_adjustment(
        desired_path[:, 0], desired_path, first_year, adjustment, np.zeros_like(desired_path)
    )
    log_actual = actual_path[:, None, None]
    return setting.population_weight * np.exp(log_actual), setting.population_weight * np.exp(log_desired)


def _log_price_level(bought: Choice) -> Array:
    """Return the log of the goods' chained Paasche price index, with the axes (parameter set, 1, 1, year)."""
    setting = bought.setting
    # The index takes the axes (good, year, parameter set).
    price = np.moveaxis(setting.price[:, 0], 0, -1)
    quantity = np.moveaxis(setting.total(bought.quantity)[:, 0], 0, -1)
    return np.log(chained_price(price, quantity)).T[:, None, None]
