"""One transition of Mici's Hamiltonian Monte Carlo, with steps that shorten where the density is stiff.

A stride is several compiled leapfrog steps, so that Python's share of the time is small. Where the energy strays, the
stride is taken again in steps half as long, as in Bou-Rabee, Carpenter, Kleppe and Liu's WALNUTS (2025). That keeps
detailed balance if the stride back would choose the same steps, so the trajectory is rejected where it would not.
"""

from dataclasses import dataclass
from math import inf
from typing import Protocol

import numpy as np
from mici.errors import HamiltonianDivergenceError, NonReversibleStepError
from mici.transitions import MetropolisRandomIntegrationTransition

from cge.common.arrays import Array

_STEPS = 8
_MOST_STRIDES = 100
_HALVINGS = 6
_ENERGY_RANGE = 3.0


@dataclass(slots=True)
class State:
    """``mom`` and ``dir`` are Mici's names for the momentum, which is whitened, and the direction of time."""

    position: Array
    mom: Array
    gradient: Array
    cost: float
    dir: int = 1


class Target(Protocol):
    """A density on unbounded positions. Its cost is minus its log, and infinite where it is 0."""

    @property
    def spread(self) -> Array:
        """Roughly the widest that each coordinate's deviation can be."""

    def cost(self, position: Array) -> tuple[float, Array]:
        """With its gradient."""

    def leapfrog(self, state: State, root: Array, step: float, count: int, most: float) -> State:
        """With velocity root·momentum. The new cost is infinite if the energy ranged over more than ``most``."""

    def jump(self, position: Array, rng: np.random.Generator) -> Array:
        """Any other move that leaves the density as it is."""


@dataclass
class _Dynamics:
    """Mici's system and integrator in one."""

    target: Target
    root: Array
    step_size: float
    strides: int = 0
    shortened: int = 0

    def h(self, state: State) -> float:
        return state.cost + state.mom @ state.mom / 2

    def step(self, state: State) -> State:
        self.strides += 1
        for halvings in range(_HALVINGS + 1):
            if (end := self._stride(state, state.dir, halvings)).cost < inf:
                break
            self.shortened += not halvings
        else:
            raise HamiltonianDivergenceError("no step is short enough")
        if any(self._stride(end, -state.dir, fewer).cost < inf for fewer in range(halvings)):
            raise NonReversibleStepError("the stride back would take longer steps")
        return end

    def _stride(self, state: State, direction: int, halvings: int) -> State:
        step = direction * self.step_size / 2**halvings
        return self.target.leapfrog(state, self.root, step, _STEPS * 2**halvings, _ENERGY_RANGE)


@dataclass(frozen=True, eq=False)
class Transition:
    state: State
    diverged: bool
    ease: float
    """From 0 to 1: the mean acceptance, less a penalty for the strides that had to be shortened."""


@dataclass(frozen=True, eq=False)
class Tuning:
    root: Array
    """R, with R·Rᵀ near the covariance. It whitens the positions."""
    step: float
    length: float
    """The mean length of a trajectory, in whitened units."""


def transition(target: Target, position: Array, tuning: Tuning, rng: np.random.Generator) -> Transition:
    # A step or a trajectory of one fixed length can resonate with the density.
    dynamics = _Dynamics(target, tuning.root, float(tuning.step * rng.uniform(0.7, 1.2)))
    strides = int(np.clip(tuning.length / tuning.step / _STEPS, 2, _MOST_STRIDES))
    sampler = MetropolisRandomIntegrationTransition(dynamics, dynamics, (strides // 2, strides * 3 // 2 + 1))
    cost, gradient = target.cost(position)
    state, found = sampler.sample(State(position, rng.standard_normal(len(position)), gradient, cost), rng)
    share = dynamics.shortened / dynamics.strides
    return Transition(state, found.get("diverging", False), found["accept_stat"] * (1 - share) ** 2)
