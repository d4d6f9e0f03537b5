"""Welfare measures, from the expenditure function. The household alone and general equilibrium share them.

M(u, p) is the expenditure function, and 0 and 1 mark the situations before and after. Arrays have the axes of
``cge.demand.households``, which also says when demand is regular.
"""

from dataclasses import dataclass

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError
from cge.demand.engel import EngelCurve
from cge.demand.heating import worth_of_warmth
from cge.demand.households import sum_over_items

# Amounts that are closer than this share differ by rounding alone.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Situation:
    """The prices and efficiencies that households face, and the utility that their spending buys there."""

    curve: EngelCurve
    log_utility: Array
    spending: Array


@dataclass(frozen=True, eq=False)
class Variation:
    """An amount of money for each household. It is positive for a gain, but an excess burden is positive for a loss."""

    amount: Array
    curve: EngelCurve
    bundle: Array
    """The reference bundle on that curve, which the variation prices though it is never bought."""

    @property
    def irregularity(self) -> str | None:
        """The reason why the reference bundle is not regular, or None if it is."""
        return self.curve.describe_irregularity(self.bundle)


def equivalent_variation(before: Situation, after: Situation) -> Variation:
    """Return M(u₁, p₀) − spending₀, which prices the new utility at the old prices and efficiencies."""
    cost, bundle = _expenditure(before.curve, after)
    return Variation(difference_beyond_rounding(cost, before.spending), before.curve, bundle)


def compensating_variation(before: Situation, after: Situation) -> Variation:
    """Return spending₁ − M(u₀, p₁), which prices the old utility at the new prices and efficiencies."""
    cost, bundle = _expenditure(after.curve, before)
    return Variation(difference_beyond_rounding(after.spending, cost), after.curve, bundle)


def variation_warnings(equivalent: Variation, compensating: Variation) -> list[str]:
    """Return a warning for each variation whose reference bundle is not regular."""
    warnings = []
    for name, variation in (("equivalent", equivalent), ("compensating", compensating)):
        reason = variation.irregularity
        if reason:
            warnings.append(f"The {name} variation is not reliable. At its reference point, {reason}")
    return warnings


def excess_burden(after: Situation, new_bundle: Array, old_taxes: EngelCurve, price_before_tax: Array) -> Variation:
    """Return the excess burden q·(h(p₁, u₁) − h(p₀, u₁)), where h is compensated demand.

    The ``new_bundle`` is h(p₁, u₁), q are the prices before tax, and p₀ are the consumer prices under the old taxes. It
    is the revenue that the new taxes lose against the old ones and a lump-sum tax that leaves the same utility. A
    refund is a lump sum, so it needs no term of its own. The amount is NaN where h(p₀, u₁) is not regular.
    """
    old_bundle = equivalent_bundle(old_taxes, after)
    old_cost = sum_over_items(price_before_tax * old_bundle)
    new_cost = sum_over_items(price_before_tax * new_bundle)
    burden = np.where(old_taxes.is_irregular(old_bundle), np.nan, difference_beyond_rounding(new_cost, old_cost))
    return Variation(burden, old_taxes, old_bundle)


def equivalent_bundle(curve: EngelCurve, other: Situation) -> Array:
    """Return the bundle on this curve that is as good as the other situation."""
    if not curve.households.kernel.has_heating:
        return curve.bundle(other.log_utility)
    cost, _ = _expenditure(curve, other)
    return curve.bundle(curve.log_utility(cost))


def _expenditure(curve: EngelCurve, other: Situation) -> tuple[Array, Array]:
    """Return the cost on this curve of being as well off as in the other situation, and the bundle with its utility."""
    households = curve.households
    bundle = curve.bundle(other.log_utility)
    cost = sum_over_items(curve.price * bundle)
    if households.kernel.has_heating:
        # Heating is outside the utility function, so the difference in warmth is valued by its demand curve.
        change = other.curve.real_heating_price - curve.real_heating_price
        cost = cost + worth_of_warmth(np.asarray(curve.heating_bill), change, households.heating("price_elasticity"))
    if households.strict and not np.isfinite(cost).all():
        raise InputError("the expenditure function overflows; try a smaller shock")
    return cost, bundle


def difference_beyond_rounding(one: Array, other: Array) -> Array:
    """Return one − other, or exactly 0 where they differ by rounding alone."""
    return np.where(np.abs(one - other) < _ROUNDING * np.abs(other), 0.0, one - other)
