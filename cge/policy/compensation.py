"""Find the least share of the revenue whose refund gives some groups the gains that a policy's goals ask for."""

from collections.abc import Callable, Sequence

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import SolveError

_MOST_ROUNDS = 30
_TOLERANCE = 1e-9
# The search gives up where the refund would have to be this many times the revenue.
_HIGHEST_SHARE = 20.0


def compensating_shares(surplus_at: Callable[[Array], Array], groups: Sequence[str], period_count: int = 1) -> Array:
    """Return the least share in each period at which every group meets its goal.

    ``surplus_at`` takes a share for each period, and returns each group's gain less its goal, in per cent of its
    budget, with the axes (group, period). It is NaN where a group has no goal. A gain is nearly linear in the share, so
    the secant method finds each group's own share quickly, and the highest of those is taken.
    """
    last_share = np.ones(period_count)
    last_surplus = surplus_at(last_share)
    share = np.zeros(period_count)
    slope = np.zeros_like(last_surplus)
    for _ in range(_MOST_ROUNDS):
        surplus = surplus_at(share)
        has_moved = np.abs(share - last_share) > 1e-6
        slope[:, has_moved] = (surplus - last_surplus)[:, has_moved] / (share - last_share)[has_moved]

        # Every comparison with NaN is false, so a group with no goal needs a share of 0.
        is_helped = slope > _TOLERANCE
        needed = np.where(is_helped, share - surplus / np.where(is_helped, slope, 1.0), 0.0)
        is_hopeless = (needed > _HIGHEST_SHARE) | (~is_helped & (surplus < -_TOLERANCE))
        if is_hopeless.any():
            raise SolveError(
                f"no refund was found that meets the goal for '{groups[int(is_hopeless.any(axis=1).argmax())]}'. The "
                "policy may raise too little revenue, or that group may not be among those in refund_to."
            )
        next_share = needed.max(axis=0, initial=0.0)
        if np.abs(next_share - share).max() < _TOLERANCE:
            return next_share
        last_share = share
        last_surplus = surplus
        share = next_share
    raise SolveError("the search for the share of the revenue to refund does not settle")


def refund_share_warnings(highest_share: float) -> list[str]:
    """Warn of a refund that is larger than the revenue."""
    if highest_share <= 1 + 1e-6:
        return []
    return [
        f"The refund is {highest_share:.2g} times the revenue, and the households' gains leave out who pays for the "
        "rest. If that is not meant, mind that refund_share is a fraction, so 0.4 is 40%."
    ]
