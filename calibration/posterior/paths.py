"""Demand in each draw: over the sample, and in the years after it. Arrays are logs, (good, period, draw)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calibration.posterior.problem import PosteriorProblem
from calibration.posterior.run import Run
from cge.common.arrays import Array
from cge.common.errors import InputError
from cge.demand.dynamics import follow_budget, within_budget

_SHOCKS_A_DRAW = 4
_BATCH = 100


@dataclass(frozen=True, eq=False)
class Band:
    """Demand by year and good: a central path, and the 95% band around it."""

    middle: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame


def _band(middle: Array, spread: Array, years: pd.Index, goods: tuple[str, ...]) -> Band:
    """The mean of ``middle``, and the quantiles of ``spread``."""
    logs = middle.mean(axis=2), *np.quantile(spread, [0.025, 0.975], axis=2)
    return Band(*(pd.DataFrame(np.exp(each.T), years, goods) for each in logs))


def _each(function: Callable[[Array], Array], values: Array) -> Array:
    with np.errstate(all="ignore"):
        parts = [function(values[at : at + _BATCH]) for at in range(0, len(values), _BATCH)]
    return np.moveaxis(np.concatenate(parts), 0, 2)


def _innovations(problem: PosteriorProblem, values: Array, periods: int, rng: np.random.Generator) -> Array:
    """Student's t, with one scale for all the goods in a year."""
    tails = np.maximum(values[:, problem.slices["heavy_tails"]].T, 1e-9)
    scale = np.sqrt(tails * rng.chisquare(1 / tails, (periods, len(values))))
    deviation = np.exp(values[:, problem.slices["log_shock"]]).T[:, None]
    return deviation * rng.standard_normal((len(deviation), periods, len(values))) / scale


def in_sample(run: Run) -> tuple[Band, Band]:
    """Long-run demand, and each year's prediction from the years before with the band of its shocks."""
    problem, values, years = run.study.problem, run.kept, run.study.panel.price.index
    desired, residuals = _each(problem.desired, values), _each(problem.residuals, values)
    seen = slice(-residuals.shape[1], None)
    predicted = problem.log_quantity[:, seen, None] - residuals
    predicted[:, 1:] += values[:, problem.slices["autocorrelation"]].T * residuals[:, :-1]
    shocked = predicted + _innovations(
        problem, values, predicted.shape[1], np.random.default_rng(run.study.options.seed)
    )
    scaled = [
        within_budget(each, problem.price[:, seen, None], problem.budget[seen, None]) for each in (predicted, shocked)
    ]
    goods = problem.tree.goods
    return _band(desired, desired, years, goods), _band(scaled[0], scaled[1], years[seen], goods)


def ahead(run: Run, price: pd.DataFrame, budget: pd.Series) -> tuple[Band, int]:
    """Forecasts at these prices and budgets, whose first year is the sample's last; and the draws left out."""
    study, problem = run.study, run.study.problem
    later = replace(
        problem,
        log_price=np.log(price.to_numpy() / problem.benchmark_price).T,
        time=price.index.to_numpy(float) - study.benchmark_year,
        budget=budget.to_numpy(),
    )
    desired = _each(later.desired, run.kept)
    regular = np.isfinite(desired).all(axis=(0, 1))
    if regular.sum() < 2:
        raise InputError(f"hardly any draw has regular demand in every year to {price.index[-1]}")
    values = np.repeat(run.kept[regular], _SHOCKS_A_DRAW, axis=0)
    desired = np.repeat(desired[..., regular], _SHOCKS_A_DRAW, axis=2)
    last_shock = np.repeat(_each(problem.residuals, run.kept[regular])[:, -1], _SHOCKS_A_DRAW, axis=1)
    first_year, adjustment, memory = (
        values[:, problem.slices[kind]].T for kind in ("first_year", "adjustment", "autocorrelation")
    )

    def path(news: Array) -> Array:
        shocks, shock = np.empty_like(news), last_shock
        for t in range(news.shape[1]):
            shock = shocks[:, t] = memory * shock + news[:, t]
        start = problem.log_quantity[:, -1:]
        return follow_budget(start, desired, first_year, adjustment, later.price[..., None], later.budget, shocks)[
            :, 1:
        ]

    news = _innovations(problem, values, len(price) - 1, np.random.default_rng(study.options.seed))
    return _band(path(0 * news), path(news), price.index[1:], problem.tree.goods), int((~regular).sum())
