"""The global search: random starts first, then starts that redraw one part of a good optimum.

``likelihood`` defines the cost that is minimised, a set, ``values`` and ``free``.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calibration.fitting.descent import descend
from calibration.fitting.likelihood import Criterion
from cge.common.arrays import Array
from cge.common.errors import SolveError
from cge.common.progress import progress
from cge.common.workers import run_all

SAME_OPTIMUM = 2e-3
"""Optima whose costs are this close, in log-likelihood, count as one."""
# Each round's share of the drawn starts. The first round's are random, and later ones are bred from the best optima.
_ROUND_SHARES = (0.5, 0.125, 0.125, 0.125, 0.125)
_STARTS_PER_TASK = 64
# An optimum within this much log-likelihood of the best may still overtake it.
_CONTENDER_GAP = 20.0
# The shares of the bred starts that take a part from another optimum, and that are mirrored.
_CROSSOVER_SHARE = 0.1
_MIRROR_SHARE = 0.2


@dataclass(frozen=True)
class StartSampler:
    """Where starts come from. All three fields work on rows of every parameter's value."""

    draw: Callable[[np.random.Generator, int], Array]
    """It draws a number of random starts."""
    parts: Array
    """(part, parameter): each row marks parameters that belong together, and so are replaced together."""
    mirror: Callable[[np.random.Generator, Array], Array] | None = None
    """It moves each row over a wall that descent cannot cross, such as σ = 1 in a CES nest with trends."""


@dataclass(frozen=True, eq=False)
class Optima:
    """Distinct local optima, the best first."""

    values: Array
    """(optimum, parameter)."""
    cost: Array
    hits: Array
    """The number of starts that reached each optimum."""
    starts: int


def search(
    criterion: Criterion,
    sampler: StartSampler,
    seeds: Array,
    starts: int,
    rng: np.random.Generator,
    jobs: int | None = 1,
    label: str | None = None,
) -> Optima:
    """Descend from each of the ``seeds``, which are (set, parameter), and from drawn starts up to ``starts`` in all.

    With a ``label``, the search shows a progress bar.
    """
    space = criterion.space
    free_count = len(space.start)
    draw_count = max(0, starts - len(seeds)) if free_count else 0
    start_count = draw_count + len(seeds)
    round_ends = np.round(np.cumsum([0, *_ROUND_SHARES]) * draw_count)
    round_sizes = np.diff(round_ends).astype(int)

    free = np.zeros((0, free_count))
    cost = np.zeros(0)
    with progress(label, start_count) as advance:
        for round_number, size in enumerate(round_sizes):
            values = sampler.draw(rng, size)
            if round_number == 0:
                values = np.vstack([seeds, values])
            elif np.isfinite(cost).any():
                distinct, _ = _group_by_cost(cost)
                values = _breed_starts(rng, sampler, space.values(free[distinct]), values)
            tasks = [(criterion, space.free(batch)) for batch in _split_into_tasks(values)]
            for batch_free, batch_cost in run_all(descend_roughly, tasks, jobs):
                free = np.vstack([free, batch_free])
                cost = np.concatenate([cost, batch_cost])
                advance(len(batch_cost))
    if not np.isfinite(cost).any():
        raise SolveError("no start gave finite residuals; loosen the fixed values and bounds, or try more starts")

    distinct, hits = _group_by_cost(cost)
    free, cost = _polish(criterion, free[distinct], cost[distinct], jobs)
    distinct, hits = _group_by_cost(cost, hits)
    return Optima(space.values(free[distinct]), cost[distinct], hits, start_count)


def descend_roughly(criterion: Criterion, free: Array) -> tuple[Array, Array]:
    """Descend quickly from each row of free values, and return where each ended and its cost."""
    for _ in range(8):
        # Large income effects or trends can make demand negative in early years; draw such a start in.
        infeasible = ~np.isfinite(criterion.cost(free))
        if not infeasible.any():
            break
        free[infeasible] = (free[infeasible] + criterion.space.start) / 2
    # Bold first steps from a rough start tend to land in a poor corner.
    descents = descend(criterion, free, tolerance=1e-5, steps=150, first_damping=100.0)
    return descents.free, descents.cost


def _polish(criterion: Criterion, free: Array, cost: Array, jobs: int | None) -> tuple[Array, Array]:
    """Descend to a tight tolerance from rough optima, which come the best first. Return the new points and costs."""
    # Following a slow ridge to its end is worth the time only near the best.
    contenders = np.count_nonzero(cost < cost.min() + _CONTENDER_GAP)
    tolerance = 1e-9
    tasks = []
    for points, max_steps in ((free[:contenders], 1500), (free[contenders:], 60)):
        tasks += [(criterion, batch, tolerance, max_steps) for batch in _split_into_tasks(points)]
    descents = list(run_all(descend, tasks, jobs))

    free = np.vstack([batch.free for batch in descents])
    cost = np.concatenate([batch.cost for batch in descents])
    converged = np.concatenate([batch.converged for batch in descents])
    # A start that is still moving is no optimum, unless nothing that has stopped is better.
    cost[~converged & (cost > cost.min() + SAME_OPTIMUM)] = np.inf
    return free, cost


def _split_into_tasks(rows: Array) -> list[Array]:
    return [rows[first : first + _STARTS_PER_TASK] for first in range(0, len(rows), _STARTS_PER_TASK)]


def _group_by_cost(cost: Array, hits: Array | None = None) -> tuple[Array, Array]:
    """Group the points of equal and finite cost. Return each group's best point, as an index, and its total hits.

    The groups come the best first. Without ``hits``, each point counts once.
    """
    order = np.argsort(cost, kind="stable")[: np.isfinite(cost).sum()]
    opens_group = np.diff(cost[order], prepend=-np.inf) > SAME_OPTIMUM
    group_numbers = np.cumsum(opens_group) - 1
    group_hits = np.bincount(group_numbers, None if hits is None else hits[order])
    return order[opens_group], group_hits.astype(int)


def _breed_starts(rng: np.random.Generator, sampler: StartSampler, optima: Array, random_starts: Array) -> Array:
    """Make a start from each random one: take one of the best few optima, and change it in one of three ways.

    A part of it is taken from the random start, or that part is taken from another optimum, or it is mirrored.
    """
    count = len(random_starts)
    ranks = np.minimum(rng.geometric(0.25, (2, count)), len(optima))
    parents, mates = optima[ranks - 1]
    lottery = rng.random((count, 1))
    is_replaced = sampler.parts[rng.integers(len(sampler.parts), size=count)]
    donors = np.where(lottery < _CROSSOVER_SHARE, mates, random_starts)
    offspring = np.where(is_replaced, donors, parents)
    if sampler.mirror is None:
        return offspring
    return np.where(lottery > 1 - _MIRROR_SHARE, sampler.mirror(rng, parents), offspring)
