"""Welfare measures, from the expenditure function. The household alone and general equilibrium share them."""

from dataclasses import dataclass

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError
from cge.demand.engel import EngelCurve
from cge.demand.heating import worth_of_warmth
from cge.demand.households import over_items

# Amounts that are closer than this share differ by rounding alone.
_SAME = 1e-13


@dataclass(frozen=True, eq=False)
class Situation:
    """The prices and efficiencies that households face, and the utility that their spending buys there."""

    curve: EngelCurve
    log_utility: Array
    spending: Array


@dataclass(frozen=True, eq=False)
class Variation:
    """An amount of money for each household, positive for a gain."""

    amount: Array
    curve: EngelCurve
    bundle: Array
    """Each variation prices a bundle that is never bought."""

    @property
    def doubt(self) -> str | None:
        """If that bundle has negative demand, this says where."""
        return self.curve.fault(self.bundle)


def equivalent_variation(before: Situation, after: Situation) -> Variation:
    """M(u₁, p₀) − spending₀: the new utility, at the old prices and efficiencies."""
    cost, bundle = _cost(before.curve, after)
    return Variation(difference(cost, before.spending), before.curve, bundle)


def compensating_variation(before: Situation, after: Situation) -> Variation:
    """spending₁ − M(u₀, p₁): the old utility, at the new prices and efficiencies."""
    cost, bundle = _cost(after.curve, before)
    return Variation(difference(after.spending, cost), after.curve, bundle)


def doubts(equivalent: Variation, compensating: Variation) -> list[str]:
    """A warning for each variation whose reference bundle is not regular."""
    return [
        f"The {name} variation is not reliable. At its reference point, {doubt}"
        for name, variation in (("equivalent", equivalent), ("compensating", compensating))
        if (doubt := variation.doubt)
    ]


def excess_burden(after: Situation, old_taxes: EngelCurve, price_before_tax: Array) -> Variation:
    """q·(h(p₁, u₁) − h(p₀, u₁)), where q are the prices before tax and p₀ the consumer prices under the old taxes.

    It is the revenue that the new taxes lose against the old ones and a lump-sum tax that leaves the same utility.
    A refund is a lump sum, so it needs no term of its own. It is NaN where h(p₀, u₁) is not regular.
    """
    old = as_well_off(old_taxes, after)
    costs = (over_items(price_before_tax * bundle) for bundle in (after.curve.bundle(after.log_utility), old))
    return Variation(np.where(old_taxes.irregular(old), np.nan, difference(*costs)), old_taxes, old)


def as_well_off(curve: EngelCurve, other: Situation) -> Array:
    """The bundle on this curve that is as good as the other situation."""
    if not curve.households.kernel.has_heating:
        return curve.bundle(other.log_utility)
    return curve.bundle(curve.log_utility(_cost(curve, other)[0]))


def _cost(curve: EngelCurve, other: Situation) -> tuple[Array, Array]:
    """What it costs on this curve to be as well off as in the other situation, and the bundle with its utility."""
    households, bundle = curve.households, curve.bundle(other.log_utility)
    cost = over_items(curve.price * bundle)
    if households.kernel.has_heating:
        change = other.curve.real_heating_price - curve.real_heating_price
        cost = cost + worth_of_warmth(np.asarray(curve.heating_bill), change, households.heating("price_elasticity"))
    if households.strict and not np.isfinite(cost).all():
        raise InputError("the expenditure function overflows; try a smaller shock")
    return cost, bundle


def difference(one: Array, other: Array) -> Array:
    """Exactly 0 where it is rounding alone."""
    return np.where(np.abs(one - other) < _SAME * np.abs(other), 0.0, one - other)
