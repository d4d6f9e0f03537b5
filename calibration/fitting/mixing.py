"""Judge whether chains have mixed, by ArviZ's rank-normalised split R-hat and effective sample sizes."""

from dataclasses import dataclass

import numpy as np

from cge.common.arrays import Array

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT_SHARE = 0.01
"""The share of the draws whose Hamiltonian trajectory may diverge."""


@dataclass(frozen=True, eq=False)
class Mixing:
    """Each quantity's R-hat and effective sample size, which is the smaller of the bulk's and the tails'."""

    r_hat: Array
    ess: Array

    @property
    def is_unmixed(self) -> Array:
        """True for each quantity whose R-hat is too high, or whose effective sample is too small."""
        return (self.r_hat > MAX_R_HAT) | (self.ess < MIN_ESS)


def diagnose_mixing(draws: Array) -> Mixing:
    """Diagnose draws that are (chain, draw, quantity). A quantity that is constant has nothing to mix, and passes."""
    from arviz_stats.base import array_stats

    chain_count, draw_count, quantity_count = draws.shape
    total_draws = chain_count * draw_count
    r_hat = np.ones(quantity_count)
    ess = np.full(quantity_count, float(total_draws))
    is_moving = is_varying(draws.reshape(total_draws, -1))
    if is_moving.any():
        chains = np.moveaxis(draws[..., is_moving], 2, 0)
        with np.errstate(all="ignore"):
            # Chains that stand still give no number, or an infinite one.
            r_hat[is_moving] = np.nan_to_num(array_stats.rhat(chains), nan=99.0, posinf=99.0)
            bulk_ess = array_stats.ess(chains)
            tail_ess = array_stats.ess(chains, method="tail", prob=(0.05, 0.95))
        ess[is_moving] = np.nan_to_num(np.minimum(bulk_ess, tail_ess))
    return Mixing(r_hat, ess)


def is_varying(draws: Array) -> Array:
    """Tell which quantities vary by more than rounding, in draws that are (draw, quantity)."""
    return np.ptp(draws, axis=0) > 1e-10 * np.abs(draws).max(axis=0)
