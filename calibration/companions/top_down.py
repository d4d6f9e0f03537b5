"""Estimate the top-down flexible CES."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from calibration.companions.formula import coefficient
from calibration.companions.job import new_job
from calibration.companions.series import by_node
from calibration.companions.stepwise import NestByNest, Step, nest_by_nest
from calibration.data.reader import Data
from calibration.estimation.study import DEFAULTS
from calibration.files.model import ModelLike
from calibration.fitting.space import Restrictions
from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.companions.top_down import TopDown, require_pairs, share_change

_PARAMETERS = {
    "sigma": DEFAULTS["sigma"],
    "level": coefficient(width=2.0),
    "income_trend": coefficient(width=5.0),
    "price_first_year": DEFAULTS["first_year"],
    "trend_first_year": DEFAULTS["first_year"],
    "adjustment": DEFAULTS["adjustment"],
}


def estimate_top_down(model: ModelLike, data: Data, **options: Any) -> NestByNest:
    """Estimate the top-down flexible CES: for each nest of a binary tree, its first child's share.

    Args:
        model: Gives the tree: a model file, a shipped name, a system, an estimate, a `Tree`, or `{nest: children}`.
        data: A panel, or what `read_panel` reads.
        **options: `weights`, `errors`, `fixed`, `bounds`, `ties`, `priors`, `years`, `benchmark_year` and `seed`, as
            in `estimate`.

    Returns:
        The estimate, with its system and each nest's fit.
    """
    job = new_job(model, data, options)
    tree, steps = job.tree, {}
    require_pairs(tree)
    price, quantity = map(job.relative, by_node(tree, job.price, job.quantity, job.at, "paasche"))
    for nest in reversed(tree.nests):
        n, first = tree.layout.index[nest], tree.layout.index[tree.children[nest][0]]
        share = quantity[first] - quantity[n]
        function = partial(_residuals, nest, share, price[first] - price[n], quantity[n])
        steps[nest] = Step([nest], [f"{kind}.{nest}" for kind in _PARAMETERS], function, share[1:])

    def build(params: pd.Series, warnings: list[str]) -> TopDown:
        return job.system(TopDown, params[~params.index.str.startswith("level.")], warnings)

    parameters = {f"{kind}.{nest}": given for nest in steps for kind, given in _PARAMETERS.items()}
    return nest_by_nest(job, "Top-down flexible CES", parameters, Restrictions(), steps, build)


def _residuals(nest: str, share: Array, relative_price: Array, income: Array, values: Mapping[str, Term]) -> list[Term]:
    own = {kind: values[f"{kind}.{nest}"] for kind in _PARAMETERS}
    desired = own["level"] + own["income_trend"] * income - own["sigma"] * relative_price
    change = share_change(
        own, np.diff(relative_price), own["income_trend"] * np.diff(income), (share - desired)[..., :-1]
    )
    return [np.diff(share) - change]
