"""Metropolis jumps across σ = 1, which a chain that moves by small steps seldom crosses.

The shares in a nest drift with ρ·(p − ω), where ρ = 1 − σ, and p and ω are its children's relative price trends and
efficiency trends. A jump draws ρ′ = −ρ·eᵍ with a Gaussian g, and turns the trends about so that every share in the
tree drifts as before. The jump with −g undoes it. It stretches ρ by eᵍ and each of k trends by e⁻ᵍ, so its log
Jacobian is (1 − k)·g.

A trend is said to turn when a jump changes it in this way. Its quadratic term, the bend, turns likewise. The jump
reflects σ about 1, which is why the arrays that it needs are called a mirror.
"""

import numpy as np

from calibration.fitting.space import Space
from calibration.posterior import compiled
from calibration.posterior.prior import Prior
from calibration.posterior.study import PosteriorStudy
from cge.common.arrays import Array

_ATTEMPTS = 5
# The standard deviation of g.
_GROWTH_DEVIATION = 0.5


def jump_across_one(
    data: compiled.StudyArrays, mirror: compiled.Mirror, prior: Prior, position: Array, rng: np.random.Generator
) -> Array:
    """Return the position, in the unbounded coordinates, after some attempts to jump at each σ."""
    start = prior.bounded(position)
    shape = (len(mirror.places), _ATTEMPTS)
    growth = rng.normal(0, _GROWTH_DEVIATION, shape)
    threshold = rng.exponential(size=shape)
    free = compiled.try_jumps(data, mirror, start, growth, threshold)
    if np.array_equal(free, start):
        return position
    # A coordinate that has not moved keeps its position, which the way there and back would round.
    with np.errstate(all="ignore"):
        new_position = np.where(free == start, position, prior.unbounded(free))
    cost, _ = compiled.cost_and_gradient(tuple(data), new_position)
    return new_position if np.isfinite(cost) else position


def build_mirror(study: PosteriorStudy, space: Space) -> compiled.Mirror:
    """Work out which σ can jump within the bounds of ``space``, and which trends and bends can turn with them."""
    problem = study.problem
    trend_to_free, is_trend_movable = _map_to_free(study, "trend")
    bend_to_free, is_bend_movable = _map_to_free(study, "bend")
    is_movable = np.array([is_trend_movable, is_bend_movable])

    is_sigma = np.array([name.startswith("sigma.") for name in space.free_names])
    places = np.flatnonzero(is_sigma & (space.lower < 1) & (space.upper > 1))
    turned_count = np.zeros(len(is_sigma))
    for place in places:
        # Tied nests share one free σ. In each, every child but the first turns.
        for nest in np.flatnonzero(space.matrix[:, place]):
            later_children = problem.tree.layout.kids[nest][1:]
            turned_count[place] += is_movable[:, later_children].sum()

    # A trend or a bend is a regressor only if some node below the root can change it.
    is_regressor = is_movable[:, :-1].any(axis=1)
    regressors = np.column_stack([problem.time, problem.curve]) * is_regressor
    return compiled.Mirror(
        places=places,
        turned_count=turned_count,
        regression=np.ascontiguousarray(np.linalg.pinv(regressors)),
        is_movable=is_movable,
        to_free=np.ascontiguousarray(np.hstack([trend_to_free, bend_to_free])),
    )


def _map_to_free(study: PosteriorStudy, kind: str) -> tuple[Array, Array]:
    """Return the map from changes in the goods' trends, or bends, to changes in the free parameters, (free, good).

    The second result, (node,), is true where the map can change all of a node's goods alike, relative to the others.
    """
    problem = study.problem
    tree = problem.tree
    good_count = len(tree.goods)
    # This is (good, node), and 1 where the good is the node or lies under it.
    membership = tree.layout.member.T
    # What is common to all goods' trends moves no share.
    demean = np.eye(good_count) - 1 / good_count
    from_free = demean @ study.prior.space.matrix[problem.slices[kind]]
    to_free = np.linalg.pinv(from_free, 1e-10) @ demean
    to_free[~from_free.any(axis=0)] = 0.0
    is_movable = np.isclose(from_free @ to_free @ membership, demean @ membership).all(axis=0)
    return to_free, np.asarray(is_movable)
