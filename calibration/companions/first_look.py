"""A first look at every σ, by simple regressions."""

import numpy as np
import pandas as pd

from calibration.companions.job import new_job
from calibration.companions.series import aggregated, by_node
from calibration.data.reader import Data
from calibration.files.model import ModelLike
from calibration.fitting.likelihood import require_years
from cge.common.arrays import Array
from cge.results.result import Table, announced

_COLUMNS = ["sigma", "t", "sigma with trend", "t with trend", "t of trend", "Durbin-Watson"]


def first_look(model: ModelLike, data: Data) -> Table:
    """Regress each nest's log quantity ratio on its log price ratio, without and with a linear trend.

    In a nest of more than two, each child is set against the rest.

    Args:
        model: Gives the tree: a model file, a shipped name, a system, an estimate, a `Tree`, or `{nest: children}`.
        data: A panel, or what `read_panel` reads.

    Returns:
        Each σ with its t-value, and the Durbin-Watson statistic.
    """
    job, rows = new_job(model, data, {}), {}
    tree = job.tree
    require_years(len(job.years), len(job.years), 1, 3, "equal")
    price, quantity = by_node(tree, job.price, job.quantity, job.at, "tornqvist")
    for nest, kids in zip(tree.nests, tree.layout.kids, strict=True):
        for child in kids if len(kids) > 2 else kids[:-1]:
            others = kids[kids != child]
            rest_price, rest = aggregated(price[others], quantity[others], job.at, "tornqvist")
            name = nest if len(kids) == 2 else f"{nest}: {tree.layout.nodes[child]}"
            rows[name] = _regressions(np.log(quantity[child] / rest), np.log(rest_price / price[child]), job.time)
    table, warnings = pd.DataFrame.from_dict(rows, "index", columns=_COLUMNS).astype("Float64"), []
    if (table["Durbin-Watson"] < 1.2).any():
        warnings.append("Residuals are autocorrelated (Durbin-Watson under 1.2), so the t-values are too large.")
    if table.isna().any(axis=None):
        warnings.append(
            "A dash marks a sigma that is not identified: the relative price does not move, or moves as a trend."
        )
    title = f"A first look at each sigma, on {job.source}"
    return announced(Table(title=title, warnings=tuple(warnings), provenance=job.provenance, table=table))


def _regressions(ratio: Array, relative_price: Array, time: Array) -> list[float | None]:
    """A row of the table. A regression whose terms are collinear leaves its cells empty."""
    from statsmodels.regression.linear_model import OLS
    from statsmodels.stats.stattools import durbin_watson

    design = np.column_stack([relative_price, np.ones(len(time)), time])
    row: list[float | None] = [None] * len(_COLUMNS)
    if np.linalg.matrix_rank(design[:, :2], 1e-6) == 2:
        plain = OLS(ratio, design[:, :2]).fit()
        row[:2] = plain.params[0], plain.tvalues[0]
    if np.linalg.matrix_rank(design, 1e-6) == 3:
        trended = OLS(ratio, design).fit()
        row[2:] = trended.params[0], trended.tvalues[0], trended.tvalues[2], durbin_watson(trended.resid)
    return row
