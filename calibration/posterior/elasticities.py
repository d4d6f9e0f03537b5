"""The elasticities that economists quote, for many parameter sets at once."""

from dataclasses import replace

import numpy as np

from calibration.posterior.problem import PosteriorProblem
from cge.common.arrays import Array

ELASTICITIES = ("own_price", "income_elasticity")
# A batch's matrices of price elasticities have at most about this many cells in all, which bounds the memory used.
_CELLS_PER_BATCH = 2_000_000


def names_with_elasticities(problem: PosteriorProblem) -> list[str]:
    """Return the names of the columns that ``append_elasticities`` gives."""
    elasticity_names = [f"{kind}.{good}" for kind in ELASTICITIES for good in problem.tree.goods]
    return [*problem.names, *elasticity_names]


def append_elasticities(problem: PosteriorProblem, values: Array) -> Array:
    """Extend each parameter set with its compensated own-price elasticities, and then its income elasticities.

    They are taken at the benchmark's prices and budget. ``values`` is (..., parameter), and the result is
    (..., parameter + 2 × good).
    """
    benchmark = _in_benchmark(problem)
    sets = values.reshape(-1, values.shape[-1])
    batch_count = 1 + len(sets) * len(problem.tree.goods) ** 2 // _CELLS_PER_BATCH
    extended = []
    for batch in np.array_split(sets, batch_count):
        with np.errstate(all="ignore"):
            demand = benchmark.demand(batch)
            own_price = np.diagonal(demand.price_elasticity[..., 0], axis1=1, axis2=2)
            extended.append(np.hstack([batch, own_price, demand.income_elasticity[..., 0]]))
    return np.vstack(extended).reshape(*values.shape[:-1], -1)


def market_elasticities(problem: PosteriorProblem, values: Array) -> tuple[Array, Array]:
    """Return the uncompensated own-price elasticities in the first year and in the long run, each (set, good).

    In the first year, each good makes its share ``first_year`` of its long-run change. All goods are then scaled by one
    factor, so that they cost the budget.
    """
    demand = _in_benchmark(problem).demand(values)
    spending = demand.spending[..., 0]
    share = spending / spending.sum(axis=1, keepdims=True)
    # This has the axes (set, good, price).
    long_run = demand.uncompensated_elasticity[..., 0]
    unscaled = values[:, problem.slices["first_year"], None] * long_run
    scaling = -share - np.einsum("sg,sgp->sp", share, unscaled)
    return np.diagonal(unscaled, axis1=1, axis2=2) + scaling, np.diagonal(long_run, axis1=1, axis2=2)


def _in_benchmark(problem: PosteriorProblem) -> PosteriorProblem:
    """Return the problem with only the benchmark year's prices and budget."""
    is_benchmark = problem.time == 0
    return replace(
        problem,
        log_price=problem.log_price[:, is_benchmark],
        time=problem.time[is_benchmark],
        budget=problem.budget[is_benchmark],
    )
