"""Error correction: how actual demand follows desired demand. Quantities are logs, with periods on the last axis."""

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array


def error_correction_step(last: Term, last_desired: Term, desired: Term, first_year: Term, adjustment: Term) -> Term:
    """Return log C = log C₋₁ + α·Δlog C* + β·(log C*₋₁ − log C₋₁), for arrays and Pyomo expressions alike.

    C* is desired demand, α is the first-year effect, and β is the speed of adjustment.
    """
    return last + first_year * (desired - last_desired) + adjustment * (last_desired - last)


def scale_to_budget(log_quantity: Array, price: Array, budget: Array | float, axis: int = 0) -> Array:
    """Scale all goods, which lie along ``axis``, by one factor so that they cost the budget."""
    return log_quantity + np.log(budget / (price * np.exp(log_quantity)).sum(axis=axis, keepdims=True))


def simulate_adjustment(start: Array, desired: Array, first_year: Array, adjustment: Array, shocks: Array) -> Array:
    """Return the path of actual demand, as (good, period), from ``start`` in the first period.

    ``shocks`` has a column for each later period, which is added to that period's log demand.
    """
    path = np.empty_like(desired)
    path[:, 0] = start
    for t in range(1, desired.shape[1]):
        path[:, t] = error_correction_step(path[:, t - 1], desired[:, t - 1], desired[:, t], first_year, adjustment)
        path[:, t] += shocks[:, t - 1]
    return path


def simulate_adjustment_within_budget(
    start: Array,
    desired: Array,
    first_year: Array,
    adjustment: Array,
    price: Array,
    budget: Array,
    shocks: Array | None = None,
) -> Array:
    """Return the path of actual demand, as (good, period), when each period's budget must be spent.

    The path begins at ``start``. In each later period, demand is scaled to the budget after any shock is added.
    """
    path = np.empty_like(desired)
    path[:, 0] = start
    for t in range(1, desired.shape[1]):
        unscaled = error_correction_step(path[:, t - 1], desired[:, t - 1], desired[:, t], first_year, adjustment)
        if shocks is not None:
            unscaled += shocks[:, t - 1]
        path[:, t] = scale_to_budget(unscaled, price[:, t], budget[t])
    return path
