"""Whether the chains have missed a mode across σ = 1. R-hat sees nothing wrong if all of them stay away.

A mode's share of the posterior is the number of visits to it times their length, over the number of draws. So one
that is seldom entered is light, unless a chain that is put there stays long.
"""

import numpy as np

from calibration.fitting.hamiltonian import Tuning
from calibration.fitting.sampling import next_draw
from calibration.posterior.modes import Mode
from calibration.posterior.target import PosteriorTarget
from cge.common.arrays import Array

# A mode is checked if Laplace's approximation gives it this share of the posterior.
_MIN_LAPLACE_SHARE = 0.05
# A mode with this many visits, over all the chains, is not missed.
_ENOUGH_VISITS = 8
# This many more visits are within chance.
_CHANCE_VISITS = 3
# A mode is missed only if it could hold more than this share of the draws.
_NEGLIGIBLE_SHARE = 0.015
# The number of short chains that measure the length of a stay.
_PROBES = 6
# A stay of this many draws counts as endless.
_LONG_STAY = 60


class MissedModeCheck:
    """Finds the modes that may hold a part of the posterior, although the chains seldom visit them."""

    def __init__(
        self, target: PosteriorTarget, modes: list[Mode], nests: tuple[str, ...], rng: np.random.Generator
    ) -> None:
        self._target = target
        self._nests = nests
        self._rng = rng
        self._modes = [mode for mode in modes if mode is modes[0] or mode.share >= _MIN_LAPLACE_SHARE]
        self._mean_stays: dict[tuple[Mode, int], float] = {}

    def describe_missed(self, draws: Array, tuning: Tuning) -> list[str]:
        """Return the missed modes' σ in words. ``draws`` is (chain, draw, column), and starts with each nest's σ."""
        descriptions = {}
        for nest, name in enumerate(self._nests):
            sigma_draws = draws[..., nest]
            for mode in self._modes:
                if self._is_missed(mode, nest, sigma_draws, tuning):
                    descriptions[name] = f"sigma.{name} = {mode.sigma[nest]:.2f}"
        return list(descriptions.values())

    def _is_missed(self, mode: Mode, nest: int, sigma_draws: Array, tuning: Tuning) -> bool:
        """Return whether a mode lies across 1 from most draws of a nest's σ, and has too few visits for its weight."""
        if (mode.sigma[nest] > 1) == (np.median(sigma_draws) > 1):
            return False
        visits = _count_visits(sigma_draws, mode.sigma[nest])
        if visits >= _ENOUGH_VISITS:
            return False
        plausible_draws = (visits + _CHANCE_VISITS) * self._mean_stay(mode, nest, tuning)
        return plausible_draws > _NEGLIGIBLE_SHARE * sigma_draws.size

    def _mean_stay(self, mode: Mode, nest: int, tuning: Tuning) -> float:
        """Return the mean number of draws before a chain that starts at the mode crosses 1. It is measured once."""
        if (mode, nest) not in self._mean_stays:
            stays = [self._measure_stay(mode, nest, tuning) for _ in range(_PROBES)]
            self._mean_stays[mode, nest] = float(np.mean(stays))
        return self._mean_stays[mode, nest]

    def _measure_stay(self, mode: Mode, nest: int, tuning: Tuning) -> float:
        """Run one chain from the mode, and return the number of draws until the nest's σ crosses 1."""
        position = mode.position
        for count in range(1, _LONG_STAY):
            position = next_draw(self._target, position, tuning, self._rng).state.position
            if (self._target.values(position)[nest] > 1) != (mode.sigma[nest] > 1):
                return count
        return np.inf


def _count_visits(sigma_draws: Array, mode_sigma: float) -> float:
    """Count the round trips that the draws, (chain, draw), make from the other side of 1 to a mode's σ."""
    # Progress is 1 at the mode, and negative on the other side.
    progress = (sigma_draws - 1) / (mode_sigma - 1)
    crossings = 0
    for chain in progress:
        at_either_end = chain[(chain < 0) | (chain > 0.9)]
        crossings += int(np.count_nonzero(np.diff(at_either_end > 0)))
    return crossings / 2
