"""The posterior as the sampler sees it: a cost at each unbounded position, and jumps across σ = 1."""

from dataclasses import dataclass

import numpy as np

from calibration.fitting.hamiltonian import State
from calibration.posterior import compiled
from calibration.posterior.jumps import jumped, mirror_of
from calibration.posterior.prior import Prior
from calibration.posterior.study import PosteriorStudy
from cge.common.arrays import Array


@dataclass(frozen=True, eq=False)
class PosteriorTarget:
    data: compiled.Packed
    prior: Prior
    mirror: compiled.Mirror

    @property
    def spread(self) -> Array:
        return self.prior.spread

    def cost(self, position: Array) -> tuple[float, Array]:
        return compiled.cost_and_gradient(self.data, position)

    def leapfrog(self, state: State, root: Array, step: float, count: int, most: float) -> State:
        start = (state.position, state.mom, state.gradient, state.cost)
        return State(*compiled.leapfrog(self.data, *start, root, step, count, most), state.dir)

    def jump(self, position: Array, rng: np.random.Generator) -> Array:
        return jumped(self.data, self.mirror, self.prior, position, rng)

    def values(self, positions: Array) -> Array:
        """Every parameter, at each position."""
        return self.prior.space.values(self.prior.bounded(positions))


def target_of(study: PosteriorStudy) -> PosteriorTarget:
    problem, prior, space = study.problem, study.prior, study.prior.space
    kids, unused = problem.tree.layout.kids, ~space.is_free & (space.offset == 0)
    # Rounding must not put a parameter that sits on its bound outside it.
    slack = 1e-12 * (np.abs(prior.floor) + np.abs(prior.ceiling))
    numbers = {
        "log_quantity": problem.log_quantity,
        "log_price": problem.log_price,
        "price": problem.price,
        "quantity": np.exp(problem.log_quantity),
        "benchmark_price": problem.benchmark_price,
        "time": problem.time,
        "curve": problem.curve,
        "budget": problem.budget,
        "softness": prior.softness,
        "floor": prior.floor - slack,
        "ceiling": prior.ceiling + slack,
        **{name: getattr(space, name) for name in ("offset", "matrix", "lower", "upper", "prior_mean", "prior_weight")},
    }
    data = compiled.Packed(
        kids=np.concatenate(kids).astype(np.int64),
        first_kid=np.cumsum([0, *map(len, kids)], dtype=np.int64),
        dynamic=problem.dynamic,
        linear=all(unused[problem.slices[kind]].all() for kind in ("minimum_slope", "utility_efficiency")),
        in_logs=prior.in_logs,
        # Numba compiles again for every other layout of an array.
        **{name: np.array(array, dtype=float, order="C") for name, array in numbers.items()},
    )
    return PosteriorTarget(data, prior, mirror_of(study))
