"""Demand in each draw: over the sample, and in the years after it.

Arrays of demand and shocks are in logs, (good, period, draw), whereas ``values`` is (draw, parameter). ``problem``
defines the shocks' parameters, and ``compiled`` says when demand is regular.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calibration.posterior.problem import PosteriorProblem
from calibration.posterior.sampling import PosteriorSample
from cge.common.arrays import Array
from cge.common.errors import InputError
from cge.demand.dynamics import scale_to_budget, simulate_adjustment_within_budget

_SHOCK_PATHS_PER_DRAW = 4
_BATCH_SIZE = 100


@dataclass(frozen=True, eq=False)
class Band:
    """Demand by year and good: a central path, and the 95% band around it."""

    middle: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame


def predict_in_sample(sample: PosteriorSample) -> tuple[Band, Band]:
    """Return long-run demand, and each year's prediction from the years before with the band of its shocks."""
    study = sample.study
    problem = study.problem
    values = sample.thinned
    desired = _evaluate_draws(problem.desired, values)
    residuals = _evaluate_draws(problem.residuals, values)

    # With dynamics, the first year has no residual and no prediction.
    period_count = residuals.shape[1]
    periods = slice(-period_count, None)
    predicted = problem.log_quantity[:, periods, None] - residuals
    predicted[:, 1:] += values[:, problem.slices["autocorrelation"]].T * residuals[:, :-1]
    rng = np.random.default_rng(study.options.seed)
    shocked = predicted + _draw_innovations(problem, values, period_count, rng)

    price = problem.price[:, periods, None]
    budget = problem.budget[periods, None]
    predicted = scale_to_budget(predicted, price, budget)
    shocked = scale_to_budget(shocked, price, budget)
    years = study.panel.price.index
    goods = problem.tree.goods
    return _summarise_band(desired, desired, years, goods), _summarise_band(predicted, shocked, years[periods], goods)


def forecast_demand(sample: PosteriorSample, price: pd.DataFrame, budget: pd.Series) -> tuple[Band, int]:
    """Return the forecast at these prices and budgets, and the number of draws left out as not regular.

    ``price`` is by year and good. Its first year, and the budget's, is the sample's last, which is not forecast.
    """
    study = sample.study
    problem = study.problem
    future = replace(
        problem,
        log_price=np.log(price.to_numpy() / problem.benchmark_price).T,
        time=price.index.to_numpy(float) - study.benchmark_year,
        budget=budget.to_numpy(),
    )
    desired = _evaluate_draws(future.desired, sample.thinned)
    is_regular = np.isfinite(desired).all(axis=(0, 1))
    if is_regular.sum() < 2:
        raise InputError(f"hardly any draw has regular demand in every year to {price.index[-1]}")

    # Each regular draw is repeated, to meet several paths of shocks.
    regular_values = sample.thinned[is_regular]
    last_residual = _evaluate_draws(problem.residuals, regular_values)[:, -1]
    last_shock = np.repeat(last_residual, _SHOCK_PATHS_PER_DRAW, axis=1)
    values = np.repeat(regular_values, _SHOCK_PATHS_PER_DRAW, axis=0)
    desired = np.repeat(desired[..., is_regular], _SHOCK_PATHS_PER_DRAW, axis=2)
    first_year = values[:, problem.slices["first_year"]].T
    adjustment = values[:, problem.slices["adjustment"]].T
    autocorrelation = values[:, problem.slices["autocorrelation"]].T

    def simulate_path(innovations: Array) -> Array:
        shocks = np.empty_like(innovations)
        shock = last_shock
        for t in range(innovations.shape[1]):
            shock = autocorrelation * shock + innovations[:, t]
            shocks[:, t] = shock
        start = problem.log_quantity[:, -1:]
        path = simulate_adjustment_within_budget(
            start, desired, first_year, adjustment, future.price[..., None], future.budget, shocks
        )
        return path[:, 1:]

    innovations = _draw_innovations(problem, values, len(price) - 1, np.random.default_rng(study.options.seed))
    unshocked = simulate_path(0 * innovations)
    shocked = simulate_path(innovations)
    return _summarise_band(unshocked, shocked, price.index[1:], problem.tree.goods), int((~is_regular).sum())


def _summarise_band(central_paths: Array, spread_paths: Array, years: pd.Index, goods: tuple[str, ...]) -> Band:
    """Return, in levels, the mean over draws of ``central_paths`` and the 95% range of ``spread_paths``."""

    def in_levels(log_demand: Array) -> pd.DataFrame:
        return pd.DataFrame(np.exp(log_demand.T), years, goods)

    middle = central_paths.mean(axis=2)
    lower, upper = np.quantile(spread_paths, [0.025, 0.975], axis=2)
    return Band(in_levels(middle), in_levels(lower), in_levels(upper))


def _evaluate_draws(function: Callable[[Array], Array], values: Array) -> Array:
    """Apply a function to parameter sets, (draw, parameter), in batches, and move the draws to the last axis."""
    with np.errstate(all="ignore"):
        batches = [function(values[first : first + _BATCH_SIZE]) for first in range(0, len(values), _BATCH_SIZE)]
    return np.moveaxis(np.concatenate(batches), 0, 2)


def _draw_innovations(problem: PosteriorProblem, values: Array, periods: int, rng: np.random.Generator) -> Array:
    """Draw innovations from Student's t for each parameter set, with one random scale for all the goods in a year."""
    # This is 1 over the degrees of freedom. The floor lets the same lines draw Gaussian shocks, for which it is 0.
    tails = np.maximum(values[:, problem.slices["heavy_tails"]].T, 1e-9)
    scale = np.sqrt(tails * rng.chisquare(1 / tails, (periods, len(values))))
    deviation = np.exp(values[:, problem.slices["log_shock"]]).T[:, None]
    return deviation * rng.standard_normal((len(deviation), periods, len(values))) / scale
