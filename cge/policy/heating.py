"""Space heating by the equation of the EMMA model, which the IntERACT paper puts beside its seven goods."""

from collections.abc import Mapping

import numpy as np

from cge.common.arrays import Array
from cge.demand.dynamics import follow

DRIVERS = ("price", "climate", "floor_area", "efficiency")
_PRICE, _CLIMATE, _ADJUSTMENT = -0.467178, -0.954037, 0.46


def heating(drivers: Mapping[str, Array], consumer_price: Array) -> tuple[Array, Array]:
    """Desired and actual demand, as indices: log q* = log area − 0.954·log climate − 0.467·log(p/(e·P)) − log e.

    No first-year effect is published, so every year closes 46% of the gap to that year's desired level.
    """
    price, climate, area, efficiency = (np.log(drivers[name]) for name in DRIVERS)
    desired = area + _CLIMATE * climate + _PRICE * (price - efficiency - np.log(consumer_price)) - efficiency
    speed = np.array([_ADJUSTMENT])
    return np.exp(desired), np.exp(follow(desired[:1], desired[None], speed, speed, np.zeros((1, len(desired))))[0])
