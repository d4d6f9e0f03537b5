"""Estimate the top-down flexible CES.

Each nest has two children, and one equation. Its "share" is a ratio of quantities: the first child's, x₁, over the
nest's aggregate, x₁₂. With the prices p₁ and p₁₂ to match, the long run is

    log(x₁/x₁₂) = level + income_trend·log x₁₂ − σ·log(p₁/p₁₂)

so ``income_trend`` is the first child's elasticity with respect to x₁₂, less 1, and no trend in time. The two
first-year parameters are the parts of the price term and of this term that take effect at once, and ``adjustment`` is
the part of last year's gap that closes.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from calibration.companions.formula import loose_parameter
from calibration.companions.job import new_job
from calibration.companions.series import aggregate_nodes
from calibration.companions.stepwise import NestByNest, Step, estimate_nest_by_nest
from calibration.data.reader import Data
from calibration.estimation.study import DEFAULT_PARAMETERS
from calibration.files.model import ModelLike
from calibration.fitting.space import Restrictions
from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.companions.top_down import TopDown, check_binary, share_change

_PARAMETERS = {
    "sigma": DEFAULT_PARAMETERS["sigma"],
    "level": loose_parameter(width=2.0),
    "income_trend": loose_parameter(width=5.0),
    "price_first_year": DEFAULT_PARAMETERS["first_year"],
    "trend_first_year": DEFAULT_PARAMETERS["first_year"],
    "adjustment": DEFAULT_PARAMETERS["adjustment"],
}


def estimate_top_down(model: ModelLike, data: Data, **options: Any) -> NestByNest:
    """Estimate the top-down flexible CES: for each nest of a binary tree, its first child's share.

    Args:
        model: Gives the tree: a model file, a shipped name, a system, an estimate, a `Tree`, or `{nest: children}`.
        data: A panel, or what `read_panel` reads.
        **options: `weights`, `errors`, `fixed`, `bounds`, `ties`, `priors`, `years`, `benchmark_year` and `seed`, as
            in `estimate`. The benchmark year is the last by default, and the model's own restrictions play no part.

    Returns:
        The estimate, with its system and each nest's fit.
    """
    job = new_job(model, data, options)
    tree = job.tree
    check_binary(tree)
    price, quantity = aggregate_nodes(tree, job.price, job.quantity, job.benchmark_index, "paasche")
    log_price = job.log_relative(price)
    log_quantity = job.log_relative(quantity)
    steps = {}
    for nest in reversed(tree.nests):
        node = tree.layout.index[nest]
        first_child = tree.layout.index[tree.children[nest][0]]
        log_share = log_quantity[first_child] - log_quantity[node]
        log_relative_price = log_price[first_child] - log_price[node]
        steps[nest] = Step(
            equations=[nest],
            parameters=[f"{kind}.{nest}" for kind in _PARAMETERS],
            residuals=partial(_residuals, nest, log_share, log_relative_price, log_quantity[node]),
            observed=log_share[1:],
        )

    def build_system(params: pd.Series, warnings: list[str]) -> TopDown:
        return job.build_system(TopDown, params[~params.index.str.startswith("level.")], warnings)

    parameters = {f"{kind}.{nest}": parameter for nest in steps for kind, parameter in _PARAMETERS.items()}
    return estimate_nest_by_nest(job, "Top-down flexible CES", parameters, Restrictions(), steps, build_system)


def _residuals(
    nest: str, log_share: Array, log_relative_price: Array, log_income: Array, values: Mapping[str, Term]
) -> list[Term]:
    """Return the residuals of the change in a nest's log(x₁/x₁₂), from the sample's second year.

    The series are (year,) and relative to the benchmark. Income is the nest's own quantity per head.
    """
    parameters = {kind: values[f"{kind}.{nest}"] for kind in _PARAMETERS}
    desired = parameters["level"] + parameters["income_trend"] * log_income - parameters["sigma"] * log_relative_price
    explained = share_change(
        parameters,
        price_change=np.diff(log_relative_price),
        trend_change=parameters["income_trend"] * np.diff(log_income),
        last_gap=(log_share - desired)[..., :-1],
    )
    return [np.diff(log_share) - explained]
