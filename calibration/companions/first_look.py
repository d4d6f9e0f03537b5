"""A first look at every σ, by simple regressions."""

import numpy as np
import pandas as pd

from calibration.companions.job import new_job
from calibration.companions.series import aggregate_goods, aggregate_nodes
from calibration.data.reader import Data
from calibration.files.model import ModelLike
from calibration.fitting.likelihood import require_years
from cge.common.arrays import Array
from cge.presentation.result import Table, with_warnings_emitted

_COLUMNS = ["sigma", "t", "sigma with trend", "t with trend", "t of trend", "Durbin-Watson"]
_MIN_DURBIN_WATSON = 1.2
_RANK_TOLERANCE = 1e-6


def first_look(model: ModelLike, data: Data) -> Table:
    """Regress each nest's log quantity ratio on its log price ratio, without and with a linear trend.

    In a nest of more than two, each child is set against the rest.

    Args:
        model: Gives the tree: a model file, a shipped name, a system, an estimate, a `Tree`, or `{nest: children}`.
        data: A panel, or what `read_panel` reads.

    Returns:
        Each σ with its t-value, and the Durbin-Watson statistic.
    """
    job = new_job(model, data, {})
    tree = job.tree
    # Each regression is one equation with at most three coefficients.
    require_years(len(job.years), len(job.years), 1, 3, "equal")
    price, quantity = aggregate_nodes(tree, job.price, job.quantity, job.benchmark_index, "tornqvist")
    rows = {}
    for nest, children in zip(tree.nests, tree.layout.kids, strict=True):
        # In a pair, the second child's regression would repeat the first's.
        regressed = children if len(children) > 2 else children[:-1]
        for child in regressed:
            rest = children[children != child]
            rest_price, rest_quantity = aggregate_goods(price[rest], quantity[rest], job.benchmark_index, "tornqvist")
            name = nest if len(children) == 2 else f"{nest}: {tree.layout.nodes[child]}"
            rows[name] = _regress(np.log(quantity[child] / rest_quantity), np.log(rest_price / price[child]), job.time)
    table = pd.DataFrame.from_dict(rows, "index", columns=_COLUMNS).astype("Float64")

    warnings = []
    if (table["Durbin-Watson"] < _MIN_DURBIN_WATSON).any():
        warnings.append(
            f"Residuals are autocorrelated (Durbin-Watson under {_MIN_DURBIN_WATSON}), so the t-values are too large."
        )
    if table.isna().any(axis=None):
        warnings.append(
            "A dash marks a sigma that is not identified: the relative price does not move, or moves as a trend."
        )
    title = f"A first look at each sigma, on {job.sample_description}"
    return with_warnings_emitted(Table(title=title, warnings=tuple(warnings), provenance=job.provenance, table=table))


def _regress(log_ratio: Array, log_relative_price: Array, time: Array) -> list[float | None]:
    """Return a row of the table. A regression whose terms are collinear leaves its cells empty.

    The arguments are (year,). The relative price is the rest's over the child's, so its coefficient is σ, not −σ.
    """
    from statsmodels.regression.linear_model import OLS
    from statsmodels.stats.stattools import durbin_watson

    with_trend = np.column_stack([log_relative_price, np.ones(len(time)), time])
    without_trend = with_trend[:, :2]
    price_column = 0
    trend_column = 2
    cells = {}
    if _has_full_rank(without_trend):
        fit = OLS(log_ratio, without_trend).fit()
        cells["sigma"] = fit.params[price_column]
        cells["t"] = fit.tvalues[price_column]
    if _has_full_rank(with_trend):
        fit = OLS(log_ratio, with_trend).fit()
        cells["sigma with trend"] = fit.params[price_column]
        cells["t with trend"] = fit.tvalues[price_column]
        cells["t of trend"] = fit.tvalues[trend_column]
        cells["Durbin-Watson"] = durbin_watson(fit.resid)
    return [cells.get(column) for column in _COLUMNS]


def _has_full_rank(design: Array) -> bool:
    return np.linalg.matrix_rank(design, _RANK_TOLERANCE) == design.shape[1]
