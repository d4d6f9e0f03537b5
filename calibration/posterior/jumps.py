"""Metropolis jumps across σ = 1, which a chain that moves by small steps seldom crosses.

The shares in a nest drift with ρ·(p − ω), where ρ = 1 − σ, and p and ω are its children's relative price trends and
efficiency trends. A jump draws ρ′ = −ρ·eᵍ with a Gaussian g, and turns the trends about so that every share in the
tree drifts as before. The jump with −g undoes it. It stretches ρ by eᵍ and each of k trends by e⁻ᵍ, so its log
Jacobian is (1 − k)·g.
"""

from dataclasses import dataclass

import numpy as np

from calibration.posterior import compiled
from calibration.posterior.prior import Prior
from calibration.posterior.study import PosteriorStudy
from cge.common.arrays import Array

_TRIES = 5
_SIZE_CHANGE = 0.5


@dataclass(frozen=True, eq=False)
class Jumps:
    data: compiled.Packed
    prior: Prior
    turned: dict[int, int]
    """For the place of each free σ that may lie on either side of 1, the number of trends and bends that turn."""
    fit: Array
    movable: Array
    lift: Array
    """From changes in the goods' trends and bends to changes in the free values."""

    def made(self, position: Array, rng: np.random.Generator) -> Array:
        """The position after some tries at each σ."""
        free = start = self.prior.bounded(position)
        now = compiled.free_cost(self.data, free)[0]
        for place in self.turned:
            for growth in rng.normal(0, _SIZE_CHANGE, _TRIES):
                new, log_jacobian = self.proposed(free, place, growth)
                then = compiled.free_cost(self.data, new)[0]
                if rng.exponential() > then - now - log_jacobian:
                    free, now = new, then
        if free is start:
            return position
        with np.errstate(all="ignore"):
            moved = np.where(free == start, position, self.prior.unbounded(free))
        return moved if np.isfinite(compiled.cost_and_gradient(self.data, moved)[0]) else position

    def proposed(self, free: Array, place: int, growth: float) -> tuple[Array, float]:
        """The new free values, and the log Jacobian."""
        data, new = self.data, free.copy()
        new[place] = 1 + (1 - free[place]) * np.exp(growth)
        values, new_values = data.offset + data.matrix @ free, data.offset + data.matrix @ new
        new += self.lift @ compiled.turned_trends(data, values, new_values, self.fit, self.movable).ravel()
        return new, (1 - self.turned[place]) * growth


def jumps_of(study: PosteriorStudy, data: compiled.Packed) -> Jumps:
    problem, space = study.problem, study.prior.space
    layout, lifts, rows = problem.tree.layout, [], []
    # What is common to all goods' trends moves no share.
    centred = np.eye(len(problem.tree.goods)) - 1 / len(problem.tree.goods)
    for kind in ("trend", "bend"):
        loading = centred @ space.matrix[problem.slices[kind]]
        lift = np.linalg.pinv(loading, 1e-10) @ centred
        lift[~loading.any(axis=0)] = 0.0
        lifts.append(lift)
        rows.append(np.isclose(loading @ lift @ layout.member.T, centred @ layout.member.T).all(axis=0))
    movable: Array = np.array(rows)
    turned = {}
    for place, name in enumerate(space.free_names):
        if name.startswith("sigma.") and space.lower[place] < 1 < space.upper[place]:
            nests = np.flatnonzero(space.matrix[:, place])
            turned[place] = sum(int(movable[:, layout.kids[nest][1:]].sum()) for nest in nests)
    paths = np.column_stack([problem.time, problem.curve]) * np.array([row[:-1].any() for row in movable])
    return Jumps(data, study.prior, turned, np.ascontiguousarray(np.linalg.pinv(paths)), movable, np.hstack(lifts))
