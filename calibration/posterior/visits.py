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

_HEAVY, _ENOUGH_VISITS, _NEGLIGIBLE = 0.05, 8, 0.015
_PROBES, _LONG_STAY = 6, 60


class Visits:
    def __init__(
        self, target: PosteriorTarget, modes: list[Mode], nests: tuple[str, ...], rng: np.random.Generator
    ) -> None:
        self._target, self._nests, self._rng = target, nests, rng
        self._modes = [mode for mode in modes if mode is modes[0] or mode.share >= _HEAVY]
        self._stays: dict[tuple[Mode, int], float] = {}

    def missed(self, quantities: Array, tuning: Tuning) -> list[str]:
        """Their σ, in words. The draws are (chain, draw, quantity), and start with each nest's σ."""
        found = {}
        for nest, name in enumerate(self._nests):
            drawn = quantities[..., nest]
            for mode in (mode for mode in self._modes if (mode.sigma[nest] > 1) != (np.median(drawn) > 1)):
                # It is 1 at the mode, and negative on the other side.
                along = (drawn - 1) / (mode.sigma[nest] - 1)
                visits = sum(np.count_nonzero(np.diff(each[(each < 0) | (each > 0.9)] > 0)) for each in along) / 2
                # Three more visits are within chance.
                if visits < _ENOUGH_VISITS and (visits + 3) * self._stay(mode, nest, tuning) > _NEGLIGIBLE * drawn.size:
                    found[name] = f"sigma.{name} = {mode.sigma[nest]:.2f}"
        return list(found.values())

    def _stay(self, mode: Mode, nest: int, tuning: Tuning) -> float:
        """The mean number of draws before a chain that starts at the mode crosses 1."""
        if (mode, nest) not in self._stays:
            self._stays[mode, nest] = float(np.mean([self._probe(mode, nest, tuning) for _ in range(_PROBES)]))
        return self._stays[mode, nest]

    def _probe(self, mode: Mode, nest: int, tuning: Tuning) -> float:
        position = mode.position
        for count in range(1, _LONG_STAY):
            position = next_draw(self._target, position, tuning, self._rng).state.position
            if (self._target.values(position)[nest] > 1) != (mode.sigma[nest] > 1):
                return count
        return np.inf
