"""The order in which long-run and short-run parameters are estimated."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from calibration.estimation.residuals import SHORT_RUN
from calibration.fitting.descent import descend
from calibration.fitting.likelihood import Criterion
from calibration.fitting.search import Optima, Sampler, search
from cge.common.arrays import Array
from cge.common.workers import on_one_thread

Finish = Callable[[Criterion, Array], Array]
_CARRIED = 24
_ALTERNATIONS = 30


def part(joint: Criterion, values: Array, *, short_run: bool, static: bool = False) -> Criterion:
    """The criterion for one half of the parameters, with the other half held at ``values``."""
    is_short = np.array([name.startswith(SHORT_RUN) for name in joint.space.free_names], dtype=bool)
    problem = replace(joint.problem, dynamic=False) if static else joint.problem  # type: ignore[type-var]
    return Criterion(problem, joint.space.holding(is_short != short_run, values), joint.weights)


def improved(criterion: Criterion, values: Array) -> Array:
    """The nearest local optimum."""
    found = on_one_thread(descend, criterion, criterion.space.free(values[None]), 1e-9, 3000)
    return criterion.space.values(found.free[0])


def run(
    joint: Criterion,
    sampler: Sampler,
    dynamics: str,
    seeds: Array,
    starts: int,
    rng: np.random.Generator,
    *,
    jobs: int | None = 1,
    shown: bool = False,
    finish: Finish = lambda _, values: values,
) -> tuple[Array, Optima]:
    """The estimate, and the optima of its last search. ``finish`` takes each final step to IPOPT."""

    def searched(criterion: Criterion, known: Array, label: str) -> Optima:
        return search(criterion, sampler, known[:_CARRIED], starts, rng, jobs, label if shown else None)

    def short_run(values: Array, last: bool) -> Array:
        criterion = part(joint, values, short_run=True)
        values = improved(criterion, values)
        return finish(criterion, values) if last else values

    static = part(joint, seeds[0], short_run=False, static=True)
    optima = searched(static, seeds, "Long run")
    values = finish(static, optima.values[0]) if dynamics in ("none", "two-step") else optima.values[0]
    if dynamics == "none":
        return values, optima
    values = short_run(values, dynamics == "two-step")
    if dynamics == "two-step":
        return values, optima
    if dynamics == "joint":
        optima = searched(joint, np.vstack([values, seeds, optima.values]), "All parameters")
        return finish(joint, optima.values[0]), optima
    long_run = part(joint, values, short_run=False)
    optima = searched(
        long_run, np.vstack([seeds, optima.values]) if len(seeds) > 1 else optima.values, "Long run, given the speeds"
    )
    if dynamics == "two-by-two":
        return short_run(finish(long_run, optima.values[0]), True), optima
    values = optima.values[0]
    for _ in range(_ALTERNATIONS):
        values = short_run(values, False)
        values = improved(part(joint, values, short_run=False), values)
    # Alternation slows to a crawl; its limit is the joint optimum nearby, so step there.
    return finish(joint, improved(joint, values)), optima
