"""The global search: random starts first, then starts that redraw one part of a good optimum."""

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
_ROUNDS = (0.5, 0.125, 0.125, 0.125, 0.125)
_TASK = 64
_CONTENDING = 20.0
_CROSSED, _MIRRORED = 0.1, 0.2


@dataclass(frozen=True)
class Sampler:
    """Where starts come from. All three work on rows of every parameter's value."""

    draw: Callable[[np.random.Generator, int], Array]
    parts: Array
    """Each row marks parameters that belong together."""
    mirror: Callable[[np.random.Generator, Array], Array] | None = None
    """Jump over a wall that descent cannot cross."""


@dataclass(frozen=True, eq=False)
class Optima:
    """Distinct local optima, the best first."""

    values: Array
    cost: Array
    hits: Array
    starts: int


def search(
    criterion: Criterion,
    sampler: Sampler,
    seeds: Array,
    starts: int,
    rng: np.random.Generator,
    jobs: int | None = 1,
    label: str | None = None,
) -> Optima:
    """Descend from each of the ``seeds``, and from drawn starts up to ``starts`` in all."""
    space = criterion.space
    drawn = max(0, starts - len(seeds)) if len(space.start) else 0
    sizes = np.diff(np.round(np.cumsum([0, *_ROUNDS]) * drawn)).astype(int)
    free, cost = np.zeros((0, len(space.start))), np.zeros(0)
    with progress(label, drawn + len(seeds)) as advance:
        for turn, size in enumerate(sizes):
            values = sampler.draw(rng, size)
            if turn == 0:
                values = np.vstack([seeds, values])
            elif np.isfinite(cost).any():
                values = _bred(rng, sampler, space.values(free[_distinct(cost)[0]]), values)
            tasks = [(criterion, space.free(values[i : i + _TASK])) for i in range(0, len(values), _TASK)]
            for found in run_all(screen, tasks, jobs):
                free, cost = np.vstack([free, found[0]]), np.concatenate([cost, found[1]])
                advance(len(found[1]))
    if not np.isfinite(cost).any():
        raise SolveError("no start gave finite residuals; loosen the fixed values and bounds, or try more starts")
    leaders, hits = _distinct(cost)
    # Following a slow ridge to its end is worth the time only near the best.
    close = np.count_nonzero(cost[leaders] < cost.min() + _CONTENDING)
    finals = [
        (criterion, free[group[i : i + _TASK]], 1e-9, steps)
        for group, steps in ((leaders[:close], 1500), (leaders[close:], 60))
        for i in range(0, len(group), _TASK)
    ]
    polished = list(run_all(descend, finals, jobs))
    free, cost = np.vstack([part.free for part in polished]), np.concatenate([part.cost for part in polished])
    converged = np.concatenate([part.converged for part in polished])
    # A start that is still moving is no optimum, unless nothing that has stopped is better.
    cost[~converged & (cost > cost.min() + SAME_OPTIMUM)] = np.inf
    leaders, hits = _distinct(cost, hits)
    return Optima(space.values(free[leaders]), cost[leaders], hits, drawn + len(seeds))


def screen(criterion: Criterion, free: Array) -> tuple[Array, Array]:
    """A quick descent from each start, and its cost."""
    for _ in range(8):
        # Large income effects or trends can make demand negative in early years; draw such a start in.
        infeasible = ~np.isfinite(criterion.cost(free))
        if not infeasible.any():
            break
        free[infeasible] = (free[infeasible] + criterion.space.start) / 2
    # Bold first steps from a rough start tend to land in a poor corner.
    found = descend(criterion, free, 1e-5, 150, first_damping=100.0)
    return found.free, found.cost


def _distinct(cost: Array, hits: Array | None = None) -> tuple[Array, Array]:
    """The best member of each group of equal cost, and the group's hits."""
    order = np.argsort(cost, kind="stable")[: np.isfinite(cost).sum()]
    first = np.diff(cost[order], prepend=-np.inf) > SAME_OPTIMUM
    return order[first], np.bincount(np.cumsum(first) - 1, None if hits is None else hits[order]).astype(int)


def _bred(rng: np.random.Generator, sampler: Sampler, optima: Array, fresh: Array) -> Array:
    """Take one of the best few optima, and redraw a part of it, take that part from another, or mirror it."""
    count = len(fresh)
    parent, other = optima[np.minimum(rng.geometric(0.25, (2, count)), len(optima)) - 1]
    kind = rng.random((count, 1))
    part = sampler.parts[rng.integers(len(sampler.parts), size=count)]
    bred = np.where(part, np.where(kind < _CROSSED, other, fresh), parent)
    return np.where(kind > 1 - _MIRRORED, sampler.mirror(rng, parent), bred) if sampler.mirror else bred
