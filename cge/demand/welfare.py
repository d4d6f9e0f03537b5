"""Welfare measures, from the expenditure function. The household alone and general equilibrium share them."""

from dataclasses import dataclass

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError
from cge.demand.system import DemandSystem

# Log utilities that are closer than this differ by rounding alone.
_SAME_UTILITY = 1e-13


@dataclass(frozen=True, eq=False)
class Situation:
    """The consumer prices and the year that a household faces, and the utility that its spending buys there."""

    price: Array
    time: float
    """Years from the benchmark."""
    log_utility: float
    spending: float


@dataclass(frozen=True)
class Variation:
    """An amount of money, positive for a gain."""

    amount: float
    doubt: str | None
    """Each variation prices a bundle that is never bought. If that has negative demand, this says where."""


def equivalent_variation(system: DemandSystem, before: Situation, after: Situation) -> Variation:
    """M(u₁, p₀) − spending₀: the new utility, at the old prices and efficiencies."""
    cost, doubt = _cost(system, before, after.log_utility)
    return Variation(0.0 if _same_utility(before, after) else cost - before.spending, doubt)


def compensating_variation(system: DemandSystem, before: Situation, after: Situation) -> Variation:
    """spending₁ − M(u₀, p₁): the old utility, at the new prices and efficiencies."""
    cost, doubt = _cost(system, after, before.log_utility)
    return Variation(0.0 if _same_utility(before, after) else after.spending - cost, doubt)


def doubts(equivalent: Variation, compensating: Variation) -> list[str]:
    """A warning for each variation whose reference bundle is not regular."""
    return [
        f"The {name} variation is not reliable. At its reference point, {variation.doubt}"
        for name, variation in (("equivalent", equivalent), ("compensating", compensating))
        if variation.doubt
    ]


def excess_burden(system: DemandSystem, after: Situation, old_price: Array, price_before_tax: Array) -> float:
    """q·(h(p₁, u₁) − h(p₀, u₁)), where q are the prices before tax and p₀ the consumer prices under the old taxes.

    It is the revenue that the new taxes lose against the old ones and a lump-sum tax that leaves the same utility.
    A refund is a lump sum, so it needs no term of its own.
    """
    new, old = (system.kernel.bundle(price, after.log_utility, after.time) for price in (after.price, old_price))
    return float(price_before_tax @ (new - old))


def _same_utility(before: Situation, after: Situation) -> bool:
    return abs(after.log_utility - before.log_utility) < _SAME_UTILITY


def _cost(system: DemandSystem, at: Situation, log_utility: float) -> tuple[float, str | None]:
    point = system.kernel.at(at.price, log_utility, at.time)
    with np.errstate(all="ignore"):
        cost = float(point.spending.sum())
    if not np.isfinite(cost):
        raise InputError("the expenditure function overflows; try a smaller shock")
    try:
        system.kernel.quantities(point)
    except InputError as error:
        return cost, str(error)
    return cost, None
