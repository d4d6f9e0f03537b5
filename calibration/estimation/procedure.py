"""The order in which long-run and short-run parameters are estimated.

The short-run parameters, "first_year" and "adjustment", are called the speeds. ``joint`` is the criterion over all the
free parameters, and ``values`` is one vector of every parameter.

Every procedure starts with a global search for the long-run parameters, on the static equations. Then:

- "none" stops there;
- "two-step" estimates the speeds, given the long run;
- "two-by-two" goes on to the long run given the speeds, and to the speeds once more;
- "iterated" alternates a fixed number of times, and then descends to the joint optimum nearby;
- "joint" follows the first two steps with a global search over all the parameters.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from calibration.estimation.residuals import SHORT_RUN
from calibration.fitting.descent import descend
from calibration.fitting.likelihood import Criterion
from calibration.fitting.search import Optima, StartSampler, search
from cge.common.arrays import Array
from cge.common.workers import on_one_thread

_MAX_KNOWN_STARTS = 24
_ALTERNATIONS = 30


def short_run_criterion(joint: Criterion, values: Array) -> Criterion:
    """Return the criterion for the speeds, with the long-run parameters held at ``values``."""
    return replace(joint, space=joint.space.holding(~_is_speed(joint), values))


def long_run_criterion(joint: Criterion, values: Array) -> Criterion:
    """Return the criterion for the long-run parameters, with the speeds held at ``values``."""
    return replace(joint, space=joint.space.holding(_is_speed(joint), values))


def static_criterion(joint: Criterion, values: Array) -> Criterion:
    """Return the criterion for the long-run parameters, on equations without error correction."""
    static_problem = replace(joint.problem, dynamic=False)  # type: ignore[type-var]
    return replace(long_run_criterion(joint, values), problem=static_problem)


def _is_speed(criterion: Criterion) -> Array:
    return np.array([name.startswith(SHORT_RUN) for name in criterion.space.free_names], dtype=bool)


def minimise_locally(criterion: Criterion, values: Array) -> Array:
    """Return all the parameters at the local optimum that descent reaches from ``values``."""
    start = criterion.space.free(values[None])
    descents = on_one_thread(lambda: descend(criterion, start, tolerance=1e-9, steps=3000))
    return criterion.space.values(descents.free[0])


def run_procedure(
    joint: Criterion,
    sampler: StartSampler,
    dynamics: str,
    known_starts: Array,
    starts: int,
    rng: np.random.Generator,
    *,
    jobs: int | None = 1,
    show_progress: bool = False,
    finish: Callable[[Criterion, Array], Array] = lambda _, values: values,
) -> tuple[Array, Optima]:
    """Return the estimate of all the parameters, and the optima of its last global search.

    ``known_starts`` is (start, parameter), and ``starts`` is the number of starts in each search, these included.
    ``finish`` refines each step whose values are reported, as IPOPT does.
    """

    def search_globally(criterion: Criterion, points: Array, label: str) -> Optima:
        shown_label = label if show_progress else None
        return search(criterion, sampler, points[:_MAX_KNOWN_STARTS], starts, rng, jobs, shown_label)

    def estimate_speeds(values: Array) -> Array:
        return minimise_locally(short_run_criterion(joint, values), values)

    def estimate_final_speeds(values: Array) -> Array:
        criterion = short_run_criterion(joint, values)
        return finish(criterion, minimise_locally(criterion, values))

    static = static_criterion(joint, known_starts[0])
    static_optima = search_globally(static, known_starts, "Long run")
    static_best = static_optima.values[0]
    if dynamics == "none":
        return finish(static, static_best), static_optima
    if dynamics == "two-step":
        return estimate_final_speeds(finish(static, static_best)), static_optima

    values = estimate_speeds(static_best)
    if dynamics == "joint":
        optima = search_globally(joint, np.vstack([values, known_starts, static_optima.values]), "All parameters")
        return finish(joint, optima.values[0]), optima

    long_run = long_run_criterion(joint, values)
    points = np.vstack([known_starts, static_optima.values]) if len(known_starts) > 1 else static_optima.values
    optima = search_globally(long_run, points, "Long run, given the speeds")
    values = optima.values[0]
    if dynamics == "two-by-two":
        return estimate_final_speeds(finish(long_run, values)), optima

    for _ in range(_ALTERNATIONS):
        values = estimate_speeds(values)
        values = minimise_locally(long_run_criterion(joint, values), values)
    # Alternation slows to a crawl; its limit is the joint optimum nearby, so step there.
    return finish(joint, minimise_locally(joint, values)), optima
