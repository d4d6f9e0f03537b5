"""Space heating by the equation of the EMMA model, which the IntERACT paper puts beside its seven goods.

Everything is a log, relative to the benchmark. The first three formulas serve arrays and Pyomo expressions alike.
"""

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array


def log_need(log_floor_area: Term, log_climate: Term, climate_elasticity: Term) -> Term:
    """Return the log change in the need for heating that comes from floor area and climate."""
    return log_floor_area + climate_elasticity * log_climate


def log_real_price(log_price: Term, log_efficiency: Term, log_consumer_prices: Term) -> Term:
    """Return the log of what a unit of warmth costs, in goods."""
    return log_price - log_efficiency - log_consumer_prices


def log_heating(need: Term, real_price: Term, log_efficiency: Term, price_elasticity: Term) -> Term:
    """Return the log of desired heating q*.

    With the default coefficients, log q* = log area − 0.954·log climate − 0.467·log(p/(e·P)) − log e, where p is the
    price of heating, e its efficiency, and P the consumer prices.
    """
    return need + price_elasticity * real_price - log_efficiency


def worth_of_warmth(bill: Array, real_price_change: Array, price_elasticity: Array) -> Array:
    """Return the area under the demand curve, from the warmth that ``bill`` buys to that chosen at another real price.

    The area is in the bill's money, and the change in price is a log.
    """
    log_bill_change = (1 + price_elasticity) * real_price_change
    mean_bill_ratio = np.where(log_bill_change == 0, 1.0, np.expm1(log_bill_change) / log_bill_change)
    return bill * price_elasticity * real_price_change * mean_bill_ratio
