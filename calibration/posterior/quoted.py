"""What economists quote, for many parameter sets at once."""

from dataclasses import replace

import numpy as np

from calibration.posterior.problem import PosteriorProblem
from cge.common.arrays import Array

ELASTICITIES = ("own_price", "income_elasticity")
_CELLS = 2_000_000


def all_names(problem: PosteriorProblem) -> list[str]:
    return [*problem.names, *(f"{kind}.{good}" for kind in ELASTICITIES for good in problem.tree.goods)]


def with_elasticities(problem: PosteriorProblem, values: Array) -> Array:
    """Each set, and then its compensated own-price and its income elasticities at the benchmark's prices and budget."""
    now = problem.time == 0
    benchmark = replace(
        problem, log_price=problem.log_price[:, now], time=problem.time[now], budget=problem.budget[now]
    )
    sets, found = values.reshape(-1, values.shape[-1]), []
    for part in np.array_split(sets, 1 + len(sets) * len(problem.tree.goods) ** 2 // _CELLS):
        with np.errstate(all="ignore"):
            demand = benchmark.demand(part)
            own_price = np.diagonal(demand.price_elasticity[..., 0], axis1=1, axis2=2)
            found.append(np.hstack([part, own_price, demand.income_elasticity[..., 0]]))
    return np.vstack(found).reshape(*values.shape[:-1], -1)
