"""Error correction: how actual demand follows desired demand. Quantities are logs, with periods on the last axis."""

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array


def corrected(last: Term, last_desired: Term, desired: Term, first_year: Term, adjustment: Term) -> Term:
    """log C = log C₋₁ + α·Δlog C* + β·(log C*₋₁ − log C₋₁), for arrays and Pyomo expressions alike."""
    return last + first_year * (desired - last_desired) + adjustment * (last_desired - last)


def within_budget(log_quantity: Array, price: Array, budget: Array | float, axis: int = 0) -> Array:
    """Scale all goods, which lie along ``axis``, by one factor so that they cost the budget."""
    return log_quantity + np.log(budget / (price * np.exp(log_quantity)).sum(axis=axis, keepdims=True))


def follow(start: Array, desired: Array, first_year: Array, adjustment: Array, shocks: Array) -> Array:
    """The path from ``start``, in the first period, with a shock added in each later one."""
    path = np.empty_like(desired)
    path[:, 0] = start
    for t in range(1, desired.shape[1]):
        path[:, t] = corrected(path[:, t - 1], desired[:, t - 1], desired[:, t], first_year, adjustment)
        path[:, t] += shocks[:, t - 1]
    return path


def follow_budget(
    start: Array,
    desired: Array,
    first_year: Array,
    adjustment: Array,
    price: Array,
    budget: Array,
    shocks: Array | None = None,
) -> Array:
    """The path from ``start``, scaled in each later period, after any shock, to spend its budget."""
    path = np.empty_like(desired)
    path[:, 0] = start
    for t in range(1, desired.shape[1]):
        unscaled = corrected(path[:, t - 1], desired[:, t - 1], desired[:, t], first_year, adjustment)
        if shocks is not None:
            unscaled += shocks[:, t - 1]
        path[:, t] = within_budget(unscaled, price[:, t], budget[t])
    return path
