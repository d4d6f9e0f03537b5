"""The posterior as the sampler sees it: a cost at each unbounded position, and jumps across σ = 1.

``compiled`` defines the arrays and regular demand, ``prior`` the unbounded coordinates, and ``jumps`` the mirror.
"""

from dataclasses import dataclass

import numpy as np

from calibration.fitting.hamiltonian import State
from calibration.posterior import compiled
from calibration.posterior.jumps import build_mirror, jump_across_one
from calibration.posterior.prior import Prior
from calibration.posterior.study import PosteriorStudy
from cge.common.arrays import Array


@dataclass(frozen=True, eq=False)
class PosteriorTarget:
    """The compiled density of one study. A position is a point in the unbounded coordinates, (free,)."""

    data: compiled.StudyArrays
    prior: Prior
    mirror: compiled.Mirror

    @property
    def spread(self) -> Array:
        """Roughly the prior's standard deviation in each coordinate."""
        return self.prior.spread

    def cost(self, position: Array) -> tuple[float, Array]:
        """Return minus the log density and its gradient."""
        return compiled.cost_and_gradient(self.data, position)

    def cost_only(self, position: Array) -> float:
        """Return minus the log density."""
        cost, _ = self.cost(position)
        return cost

    def is_regular(self, position: Array) -> bool:
        """Return whether every parameter is within its bounds, and demand is regular in every year."""
        return bool(np.isfinite(self.cost_only(position)))

    def leapfrog(self, state: State, root: Array, step: float, count: int, most: float) -> State:
        """Take ``count`` leapfrog steps. The cost comes back infinite if the energy ranged over more than ``most``."""
        position, momentum, gradient, cost = compiled.leapfrog(
            self.data, state.position, state.mom, state.gradient, state.cost, root, step, count, most
        )
        return State(position, momentum, gradient, cost, state.dir)

    def jump(self, position: Array, rng: np.random.Generator) -> Array:
        """Return the position after some Metropolis jumps across σ = 1."""
        return jump_across_one(self.data, self.mirror, self.prior, position, rng)

    def values(self, positions: Array) -> Array:
        """Return every parameter at each position, from (..., free) to (..., parameter)."""
        return self.prior.space.values(self.prior.bounded(positions))


def build_target(study: PosteriorStudy) -> PosteriorTarget:
    """Pack a study's data, restrictions and priors for the compiled density."""
    problem = study.problem
    prior = study.prior
    space = prior.space
    children = problem.tree.layout.kids
    is_fixed_at_zero = ~space.is_free & (space.offset == 0)
    is_linear = all(is_fixed_at_zero[problem.slices[kind]].all() for kind in ("minimum_slope", "utility_efficiency"))
    # Rounding must not put a parameter that sits on its bound outside it.
    slack = 1e-12 * (np.abs(prior.floor) + np.abs(prior.ceiling))
    data = compiled.StudyArrays(
        children=np.concatenate(children).astype(np.int64),
        first_child=np.cumsum([0, *map(len, children)], dtype=np.int64),
        quantity=_copy_for_numba(np.exp(problem.log_quantity)),
        log_quantity=_copy_for_numba(problem.log_quantity),
        log_price=_copy_for_numba(problem.log_price),
        price=_copy_for_numba(problem.price),
        benchmark_price=_copy_for_numba(problem.benchmark_price),
        time=_copy_for_numba(problem.time),
        curve=_copy_for_numba(problem.curve),
        budget=_copy_for_numba(problem.budget),
        is_dynamic=problem.dynamic,
        is_linear=is_linear,
        offset=_copy_for_numba(space.offset),
        matrix=_copy_for_numba(space.matrix),
        lower=_copy_for_numba(space.lower),
        upper=_copy_for_numba(space.upper),
        softness=_copy_for_numba(prior.softness),
        floor=_copy_for_numba(prior.floor - slack),
        ceiling=_copy_for_numba(prior.ceiling + slack),
        prior_mean=_copy_for_numba(space.prior_mean),
        prior_weight=_copy_for_numba(space.prior_weight),
        in_logs=prior.in_logs,
    )
    return PosteriorTarget(data, prior, build_mirror(study))


def _copy_for_numba(array: Array) -> Array:
    """Copy an array as floats in C order, since Numba compiles again for every other layout."""
    return np.array(array, dtype=float, order="C")
