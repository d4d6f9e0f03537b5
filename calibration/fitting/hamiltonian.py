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

_STEPS_PER_STRIDE = 8
# This caps a trajectory's mean number of strides.
_MAX_STRIDES = 100
_MAX_HALVINGS = 6
# A stride is taken again in shorter steps if the Hamiltonian ranges over more than this along it.
_MAX_ENERGY_RANGE = 3.0


@dataclass(slots=True)
class State:
    """A point of a trajectory, with the target's cost and its gradient there.

    ``mom`` and ``dir`` are Mici's names for the momentum, which is whitened, and the direction of time.
    """

    position: Array
    mom: Array
    gradient: Array
    cost: float
    dir: int = 1


class Target(Protocol):
    """A density on unbounded positions. Its cost is minus its log, and infinite where it is 0."""

    @property
    def spread(self) -> Array:
        """Roughly the widest that each coordinate's standard deviation can be."""

    def cost(self, position: Array) -> tuple[float, Array]:
        """Return minus the log density and its gradient."""

    def leapfrog(self, state: State, root: Array, step: float, count: int, most: float) -> State:
        """Take ``count`` leapfrog steps of size ``step``, with the velocity root·momentum.

        The new cost is infinite if the energy ranged over more than ``most``.
        """

    def jump(self, position: Array, rng: np.random.Generator) -> Array:
        """Make any other move that leaves the density as it is."""


@dataclass
class _Dynamics:
    """Mici's system and integrator in one."""

    target: Target
    root: Array
    step_size: float
    strides: int = 0
    shortened_strides: int = 0

    def h(self, state: State) -> float:
        """Return the Hamiltonian: the potential plus the kinetic energy."""
        return state.cost + state.mom @ state.mom / 2

    def step(self, state: State) -> State:
        """Take one stride, in the longest steps that keep the energy within its range."""
        self.strides += 1
        for halvings in range(_MAX_HALVINGS + 1):
            end = self._stride(state, state.dir, halvings)
            if end.cost < inf:
                break
            if halvings == 0:
                self.shortened_strides += 1
        else:
            raise HamiltonianDivergenceError("no step is short enough")
        for fewer_halvings in range(halvings):
            if self._stride(end, -state.dir, fewer_halvings).cost < inf:
                raise NonReversibleStepError("the stride back would take longer steps")
        return end

    def _stride(self, state: State, direction: int, halvings: int) -> State:
        """Cover the length of one stride, with the step size halved a number of times."""
        step = direction * self.step_size / 2**halvings
        return self.target.leapfrog(state, self.root, step, _STEPS_PER_STRIDE * 2**halvings, _MAX_ENERGY_RANGE)


@dataclass(frozen=True, eq=False)
class Transition:
    """The state that a transition ended in, and how well its trajectory went."""

    state: State
    diverged: bool
    acceptance: float
    """The mean acceptance, from 0 to 1, less a penalty for the strides that had to be shortened."""


@dataclass(frozen=True, eq=False)
class Tuning:
    """The settings that the warm-up learns."""

    root: Array
    """R, with R·Rᵀ near the covariance. It whitens the positions."""
    step: float
    """The size of a leapfrog step, in whitened units."""
    length: float
    """The mean length of a trajectory, in whitened units."""


def take_transition(target: Target, position: Array, tuning: Tuning, rng: np.random.Generator) -> Transition:
    """Draw a momentum, follow a trajectory of random length from ``position``, and accept or reject its end."""
    # A step or a trajectory of one fixed length can resonate with the density.
    step_size = float(tuning.step * rng.uniform(0.7, 1.2))
    mean_strides = int(np.clip(tuning.length / tuning.step / _STEPS_PER_STRIDE, 2, _MAX_STRIDES))
    stride_range = (mean_strides // 2, mean_strides * 3 // 2 + 1)
    dynamics = _Dynamics(target, tuning.root, step_size)
    sampler = MetropolisRandomIntegrationTransition(dynamics, dynamics, stride_range)

    cost, gradient = target.cost(position)
    momentum = rng.standard_normal(len(position))
    state, statistics = sampler.sample(State(position, momentum, gradient, cost), rng)
    shortened_share = dynamics.shortened_strides / dynamics.strides
    acceptance = statistics["accept_stat"] * (1 - shortened_share) ** 2
    return Transition(state, statistics.get("diverging", False), acceptance)
