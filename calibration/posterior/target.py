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
        return compiled.cost_and_gradient(tuple(self.data), position)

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
            tuple(self.data), state.position, state.mom, state.gradient, state.cost, root, step, count, most
        )
        return State(position, momentum, gradient, cost, state.dir)

    def jump(self, position: Array, rng: np.random.Generator) -> Array:
        """Return the position after some Metropolis jumps across σ = 1."""
        return jump_across_one(self.data, self.mirror, self.prior, position, rng)

    def yearly_log_likelihood(self, positions: Array) -> Array:
        """Return each year's log density given the years before, from (draw, free) to (draw, year)."""
        return compiled.yearly_log_likelihood(self.data, _copy_for_numba(self.prior.bounded(positions)))

    def values(self, positions: Array) -> Array:
        """Return every parameter at each position, from (..., free) to (..., parameter)."""
        return self.prior.space.values(self.prior.bounded(positions))


def build_target(study: PosteriorStudy, prior: Prior | None = None) -> PosteriorTarget:
    """Pack a study's data, restrictions and priors for the compiled density. A ``prior`` takes the place of its own."""
    problem = study.problem
    prior = prior or study.prior
    space = prior.space
    children = problem.tree.layout.kids
    # Rounding must not put a parameter that sits on its bound outside it.
    slack = 1e-12 * (np.abs(prior.floor) + np.abs(prior.ceiling))
    rows, columns = np.nonzero(space.matrix)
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
        is_linear=study.is_linear,
        offset=_copy_for_numba(space.offset),
        rows=rows.copy(),
        columns=columns.copy(),
        entries=_copy_for_numba(space.matrix[rows, columns]),
        lower=_copy_for_numba(space.lower),
        upper=_copy_for_numba(space.upper),
        softness=_copy_for_numba(prior.softness),
        floor=_copy_for_numba(prior.floor - slack),
        ceiling=_copy_for_numba(prior.ceiling + slack),
        prior_mean=_copy_for_numba(space.prior_mean),
        prior_weight=_copy_for_numba(space.prior_weight),
        in_logs=prior.in_logs,
        elasticity_mean=prior.elasticities.mean,
        elasticity_weight=prior.elasticities.weight,
        parent=prior.elasticities.parent,
    )
    return PosteriorTarget(data, prior, build_mirror(study, space))


def _copy_for_numba(array: Array) -> Array:
    """Copy an array as floats in C order, since Numba compiles again for every other layout."""
    return np.array(array, dtype=float, order="C")
