"""Whether chains have mixed: ArviZ's rank-normalised split R-hat and effective sample sizes."""

from dataclasses import dataclass

import numpy as np

from cge.common.arrays import Array

MOST_R_HAT, LEAST_ESS, MOST_DIVERGENT = 1.01, 400, 0.01


@dataclass(frozen=True, eq=False)
class Mixing:
    """For each quantity. The effective sample is the smaller of the bulk's and the tails'."""

    r_hat: Array
    ess: Array

    @property
    def short(self) -> Array:
        """Where the chains fall short."""
        return (self.r_hat > MOST_R_HAT) | (self.ess < LEAST_ESS)


def mixing_of(draws: Array) -> Mixing:
    """From (chain, draw, quantity). A quantity that is constant but for rounding has nothing to mix."""
    from arviz_stats.base import array_stats

    total = draws.shape[0] * draws.shape[1]
    r_hat, ess = np.ones(draws.shape[2]), np.full(draws.shape[2], float(total))
    if (moving := varies(draws.reshape(total, -1))).any():
        chains = np.moveaxis(draws[..., moving], 2, 0)
        with np.errstate(all="ignore"):
            # Chains that stand still give no number, or an infinite one.
            r_hat[moving] = np.nan_to_num(array_stats.rhat(chains), nan=99.0, posinf=99.0)
            sizes = array_stats.ess(chains), array_stats.ess(chains, method="tail", prob=(0.05, 0.95))
        ess[moving] = np.nan_to_num(np.minimum(*sizes))
    return Mixing(r_hat, ess)


def varies(draws: Array) -> Array:
    return np.ptp(draws, axis=0) > 1e-10 * np.abs(draws).max(axis=0)
