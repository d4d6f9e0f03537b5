"""Metropolis jumps across σ = 1, which a chain that moves by small steps seldom crosses.

The shares in a nest drift with ρ·(p − ω), where ρ = 1 − σ, and p and ω are its children's relative price trends and
efficiency trends. A jump draws ρ′ = −ρ·eᵍ with a Gaussian g, and turns the trends about so that every share in the
tree drifts as before. The jump with −g undoes it. It stretches ρ by eᵍ and each of k trends by e⁻ᵍ, so its log
Jacobian is (1 − k)·g.
"""

import numpy as np

from calibration.posterior import compiled
from calibration.posterior.prior import Prior
from calibration.posterior.study import PosteriorStudy
from cge.common.arrays import Array

_TRIES = 5
_SIZE_CHANGE = 0.5


def jumped(
    data: compiled.Packed, mirror: compiled.Mirror, prior: Prior, position: Array, rng: np.random.Generator
) -> Array:
    """The position after some tries at each σ."""
    start, shape = prior.bounded(position), (len(mirror.places), _TRIES)
    free = compiled.after_jumps(data, mirror, start, rng.normal(0, _SIZE_CHANGE, shape), rng.exponential(size=shape))
    if np.array_equal(free, start):
        return position
    with np.errstate(all="ignore"):
        moved = np.where(free == start, position, prior.unbounded(free))
    return moved if np.isfinite(compiled.cost_and_gradient(data, moved)[0]) else position


def mirror_of(study: PosteriorStudy) -> compiled.Mirror:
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
    is_sigma = np.array([name.startswith("sigma.") for name in space.free_names])
    places = np.flatnonzero(is_sigma & (space.lower < 1) & (space.upper > 1))
    turned = np.zeros(len(is_sigma))
    for place in places:
        turned[place] = sum(movable[:, layout.kids[nest][1:]].sum() for nest in np.flatnonzero(space.matrix[:, place]))
    paths = np.column_stack([problem.time, problem.curve]) * np.array([row[:-1].any() for row in movable])
    fit, lift = (np.ascontiguousarray(each) for each in (np.linalg.pinv(paths), np.hstack(lifts)))
    return compiled.Mirror(places, turned, fit, movable, lift)
