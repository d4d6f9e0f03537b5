"""Estimate ADAM's bottom-up system, nest by nest from the top."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from calibration.companions.formula import coefficient
from calibration.companions.job import Job, new_job
from calibration.companions.series import Extra, by_node, logistic_parameters
from calibration.companions.stepwise import NestByNest, Step, nest_by_nest
from calibration.data.panel import heads
from calibration.data.reader import Data
from calibration.estimation.study import DEFAULTS
from calibration.files.model import ModelLike
from calibration.fitting.space import Parameter, Restrictions
from calibration.tables.formats import Given
from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.common.errors import InputError, by_name, check_names, check_number, check_switches
from cge.companions.adam import ESTIMATED, TRENDS, Adam, check_shares, price_term, trend_drivers, weight_change
from cge.demand.tree import Tree

_PARAMETERS = {"level": coefficient(width=2.0)} | dict.fromkeys(ESTIMATED, coefficient(width=5.0))
_PARAMETERS |= {
    "price_first_year": DEFAULTS["first_year"],
    "adjustment": DEFAULTS["adjustment"],
    "autocorrelation": Parameter(0.0, -0.99, 0.99),
}


@dataclass(frozen=True)
class _Data:
    """Logs relative to the benchmark."""

    tree: Tree
    weight: Array
    log_price: Array
    drivers: Mapping[str, Array]
    growth_correction: bool


def estimate_adam(
    model: ModelLike,
    data: Data,
    *,
    residual: Sequence[str] = (),
    logistic: Sequence[str] = (),
    logistic_shape: Sequence[float] = (4.2, 20.0),
    heated: Sequence[str] = (),
    autocorrelated: Sequence[str] = (),
    growth_correction: bool = True,
    series: Given | None = None,
    tourists: str | None = None,
    tourist_shares: Mapping[str, float | str] | None = None,
    depreciation: Mapping[str, float] | None = None,
    **options: Any,
) -> NestByNest:
    """Estimate ADAM's bottom-up system, nest by nest from the top.

    Args:
        model: Gives the tree: a model file, a shipped name, a system, an estimate, a `Tree`, or `{nest: children}`.
        data: A panel, or what `read_panel` reads.
        residual: Goods that share one trend, which in simulation takes what the others leave.
        logistic: Goods whose trend is logistic in real consumption per head. The others' is log-linear.
        logistic_shape: The logistic's midpoint, in log real consumption per head, and its steepness.
        heated: Goods that follow the series "degree_days".
        autocorrelated: Goods with an AR(1) term.
        growth_correction: Add the constant that makes each equation hold in steady growth.
        series: A file or a DataFrame of other series, by name and year.
        tourists: The name of tourists' spending in `series`, in the panel's money.
        tourist_shares: Take tourists out of the system, with each good's share of their spending: a number, or the
            name of a yearly series.
        depreciation: Yearly rates by good, which mark durables whose purchases are to be simulated.
        **options: `weights`, `errors`, `fixed`, `bounds`, `ties`, `priors`, `years`, `benchmark_year` and `seed`, as
            in `estimate`.

    Returns:
        The estimate, with its system and each step's fit.
    """
    check_switches(growth_correction=growth_correction)
    job, depreciation = new_job(model, data, options), by_name(depreciation, "depreciation")
    tourist_shares = by_name(tourist_shares, "tourist_shares")
    tree, goods, extra = job.tree, job.tree.goods, Extra(series, job.years)
    job = job.reading(extra.provenance)
    for names in (residual, logistic, heated, autocorrelated, tourist_shares, depreciation):
        check_names(names, goods, "good")
    visitors, shares = _tourists(job, extra, tourists, tourist_shares)
    quantity = job.quantity - shares * visitors / job.price
    if (quantity <= 0).any():
        good, year = np.argwhere(quantity <= 0)[0]
        raise InputError(
            f"tourists would buy all of '{goods[good]}' in {job.years[year]}; check their shares and units"
        )
    price, volume = by_node(tree, job.price, quantity, job.at, "paasche")
    common = {"log_income": np.log(volume[-1, job.at]), "tourists": visitors[job.at]} | logistic_parameters(
        logistic_shape
    )
    degree_days = extra("degree_days", positive=True) if heated else np.ones(len(job.years))
    drivers = trend_drivers(job.relative(volume[-1]), degree_days / degree_days[job.at], common, bool(logistic))
    given = _Data(
        tree, job.relative(volume[: len(goods)] / volume[-1]), job.relative(price), drivers, growth_correction
    )
    in_use = {
        "income_trend": set(goods) - set(logistic),
        "logistic_trend": logistic,
        "degree_day_trend": heated,
        "trend_first_year": heated,
        "autocorrelation": autocorrelated,
    }
    unused = {f"{kind}.{good}": 0.0 for kind, users in in_use.items() for good in goods if good not in users}
    shared = [f"income_trend.{good}" for good in residual]
    defaults = Restrictions(fixed=unused, ties=[shared] if len(shared) > 1 else [])

    def build(params: pd.Series, warnings: list[str]) -> Adam:
        found = params[~params.index.str.startswith("level.")].to_dict() | common
        for i, good in enumerate(goods):
            found[f"growth_correction.{good}"] = _growth_correction(given, i, params)
            found |= {
                f"residual.{good}": float(good in residual),
                f"tourist_share.{good}": shares[i, job.at],
                f"depreciation.{good}": depreciation.get(good, 0.0),
            }
        return job.system(Adam, found, warnings, "outside" if tourist_shares else "inside")

    parameters = {f"sigma.{nest}": DEFAULTS["sigma"] for nest in reversed(tree.nests)}
    parameters |= {f"{kind}.{good}": parameter for good in goods for kind, parameter in _PARAMETERS.items()}
    return nest_by_nest(job, "ADAM's bottom-up system", parameters, defaults, _steps(given), build)


def _tourists(
    job: Job, extra: Extra, name: str | None, shares: Mapping[str, float | str] | None
) -> tuple[Array, Array]:
    """Their spending per resident, and the share of it that is taken out of each good."""
    table = np.zeros_like(job.price)
    if shares and name is None:
        raise InputError("tourists' shares need their spending too; give --tourists and --series")
    for good, share in (shares or {}).items():
        table[job.tree.goods.index(good)] = (
            extra(share) if isinstance(share, str) else check_number(share, f"the tourists' share of '{good}'")
        )
    if shares:
        check_shares(table)
    return (extra(name, positive=True) / heads(job.panel).to_numpy() if name else np.zeros(len(job.years))), table


def _steps(data: _Data) -> dict[str, Step]:
    """Level by level, each nest's own goods together. A σ is estimated in the first step that it enters."""
    tree, steps, queue = data.tree, {}, [(data.tree.root, [data.tree.root])]
    for nest, branch in queue:
        children = tree.children[nest]
        inner = sorted(
            (child for child in children if child in tree.nests), key=lambda child: len(tree.layout.under(child))
        )
        queue += [(child, [*branch, child]) for child in inner]
        if goods := [child for child in children if child in tree.goods]:
            names = [
                *(f"sigma.{above}" for above in branch),
                *(f"{kind}.{good}" for good in goods for kind in _PARAMETERS),
            ]
            rows = [tree.goods.index(good) for good in goods]
            steps[nest] = Step(goods, names, partial(_residuals, data, rows), data.weight[rows, 2:])
    return steps


def _trend(data: _Data, good: str, values: Mapping[str, Term]) -> Term:
    return sum(values[f"{kind}.{good}"] * data.drivers[kind] for kind in TRENDS)


def _growth_correction(data: _Data, i: int, values: Mapping[str, Term]) -> Term:
    """The constant that makes the equation hold with no gap when everything grows at its sample mean."""
    if not data.growth_correction:
        return 0.0
    good, span = data.tree.goods[i], data.weight.shape[1] - 1
    growth = {kind: (series[-1] - series[0]) / span for kind, series in data.drivers.items()}
    own_growth = (data.weight[i, -1] - data.weight[i, 0]) / span
    trend = sum(values[f"{kind}.{good}"] * growth[kind] for kind in TRENDS)
    own = {kind: values[f"{kind}.{good}"] for kind in ESTIMATED}
    explained = weight_change(own, own_growth - trend, growth["income_trend"], trend, 0.0)
    return own_growth - explained


def _residuals(data: _Data, rows: Sequence[int], values: Mapping[str, Term]) -> list[Term]:
    tree, found = data.tree, []
    terms = price_term(tree, [values[f"sigma.{nest}"] for nest in tree.nests], data.log_price)
    for i in rows:
        good = tree.goods[i]
        own = {kind: values[f"{kind}.{good}"] for kind in _PARAMETERS}
        trend = _trend(data, good, values)
        gap = data.weight[i] - own["level"] - terms[i] - trend
        change = weight_change(
            own, np.diff(terms[i]), np.diff(data.drivers["income_trend"]), np.diff(trend), gap[..., :-1]
        )
        error = np.diff(data.weight[i]) - change - _growth_correction(data, i, values)
        found.append(error[..., 1:] - own["autocorrelation"] * error[..., :-1])
    return found
