"""Estimate ADAM's bottom-up system, nest by nest from the top."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from calibration.companions.formula import loose_parameter
from calibration.companions.job import Job, new_job
from calibration.companions.series import ExtraSeries, aggregate_nodes, logistic_parameters
from calibration.companions.stepwise import NestByNest, Step, estimate_nest_by_nest
from calibration.data.panel import population_or_one
from calibration.data.reader import Data
from calibration.estimation.study import DEFAULT_PARAMETERS
from calibration.files.model import ModelLike
from calibration.fitting.space import Parameter, Restrictions
from calibration.tables.opening.formats import FileOrFrame
from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.common.errors import InputError, as_dict, check_names, check_number, check_switches
from cge.companions.adam import (
    ESTIMATED_KINDS,
    TREND_KINDS,
    Adam,
    check_tourist_shares,
    price_terms,
    trend_drivers,
    weight_change,
)
from cge.demand.tree import Tree

_PARAMETERS = {"level": loose_parameter(width=2.0)} | dict.fromkeys(ESTIMATED_KINDS, loose_parameter(width=5.0))
_PARAMETERS |= {
    "price_first_year": DEFAULT_PARAMETERS["first_year"],
    "adjustment": DEFAULT_PARAMETERS["adjustment"],
    "autocorrelation": Parameter(0.0, -0.99, 0.99),
}
# The difference and the AR(1) term each take up a year at the start.
_YEARS_LOST = 2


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
    series: FileOrFrame | None = None,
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
            in `estimate`. The benchmark year is the last by default, and the model's own restrictions play no part.

    Returns:
        The estimate, with its system and each step's fit.
    """
    check_switches(growth_correction=growth_correction)
    job = new_job(model, data, options)
    depreciation = as_dict(depreciation, "depreciation")
    tourist_shares = as_dict(tourist_shares, "tourist_shares")
    extra = ExtraSeries(series, job.years)
    job = job.with_inputs(extra.provenance)
    tree = job.tree
    goods = tree.goods
    benchmark = job.benchmark_index
    for names in (residual, logistic, heated, autocorrelated, tourist_shares, depreciation):
        check_names(names, goods, "good")

    # The series that the equations explain, and those that explain them.
    tourist_spending, shares = _read_tourists(job, extra, tourists, tourist_shares)
    quantity = _subtract_tourists(job, shares * tourist_spending)
    node_price, node_quantity = aggregate_nodes(tree, job.price, quantity, benchmark, "paasche")
    consumption = node_quantity[-1]
    constants = {"log_income": np.log(consumption[benchmark]), "tourists": tourist_spending[benchmark]}
    constants |= logistic_parameters(logistic_shape)
    degree_days = extra.read("degree_days", positive=True) if heated else np.ones(len(job.years))
    relative_degree_days = degree_days / degree_days[benchmark]
    equations = _Equations(
        tree=tree,
        drivers=trend_drivers(job.log_relative(consumption), relative_degree_days, constants, bool(logistic)),
        log_weight=job.log_relative(node_quantity[: len(goods)] / consumption),
        log_price=job.log_relative(node_price),
        has_growth_correction=growth_correction,
    )

    def build_system(params: pd.Series, warnings: list[str]) -> Adam:
        values = params[~params.index.str.startswith("level.")].to_dict() | constants
        for i, good in enumerate(goods):
            values[f"growth_correction.{good}"] = equations.growth_correction(i, params)
            values[f"residual.{good}"] = float(good in residual)
            values[f"tourist_share.{good}"] = shares[i, benchmark]
            values[f"depreciation.{good}"] = depreciation.get(good, 0.0)
        return job.build_system(Adam, values, warnings, "outside" if tourist_shares else "inside")

    parameters = {f"sigma.{nest}": DEFAULT_PARAMETERS["sigma"] for nest in reversed(tree.nests)}
    parameters |= {f"{kind}.{good}": parameter for good in goods for kind, parameter in _PARAMETERS.items()}
    defaults = _default_restrictions(goods, residual, logistic, heated, autocorrelated)
    steps = _plan_steps(equations)
    return estimate_nest_by_nest(job, "ADAM's bottom-up system", parameters, defaults, steps, build_system)


def _read_tourists(
    job: Job, extra: ExtraSeries, series_name: str | None, stated_shares: Mapping[str, float | str]
) -> tuple[Array, Array]:
    """Return tourists' spending per resident, (year,), and the share of it taken out of each good, (good, year)."""
    shares = np.zeros_like(job.price)
    if stated_shares:
        if series_name is None:
            raise InputError("tourists' shares need their spending too; give --tourists and --series")
        for good, share in stated_shares.items():
            i = job.tree.goods.index(good)
            if isinstance(share, str):
                shares[i] = extra.read(share)
            else:
                shares[i] = check_number(share, f"the tourists' share of '{good}'")
        check_tourist_shares(shares)
    if not series_name:
        return np.zeros(len(job.years)), shares
    return extra.read(series_name, positive=True) / population_or_one(job.panel).to_numpy(), shares


def _subtract_tourists(job: Job, tourist_spending: Array) -> Array:
    """Return the quantities per head that are left after tourists' spending. Both are (good, year)."""
    quantity = job.quantity - tourist_spending / job.price
    if (quantity <= 0).any():
        good, year = np.argwhere(quantity <= 0)[0]
        raise InputError(
            f"tourists would buy all of '{job.tree.goods[good]}' in {job.years[year]}; check their shares and units"
        )
    return quantity


def _default_restrictions(
    goods: Sequence[str],
    residual: Sequence[str],
    logistic: Sequence[str],
    heated: Sequence[str],
    autocorrelated: Sequence[str],
) -> Restrictions:
    """Fix at 0 the terms that a good does not have, and tie the residual goods' trends."""
    goods_by_kind = {
        "income_trend": set(goods) - set(logistic),
        "logistic_trend": logistic,
        "degree_day_trend": heated,
        "trend_first_year": heated,
        "autocorrelation": autocorrelated,
    }
    fixed: dict[str, float] = {}
    for kind, goods_with_term in goods_by_kind.items():
        fixed |= {f"{kind}.{good}": 0.0 for good in goods if good not in goods_with_term}
    residual_trends = [f"income_trend.{good}" for good in residual]
    return Restrictions(fixed=fixed, ties=[residual_trends] if len(residual_trends) > 1 else [])


@dataclass(frozen=True)
class _Equations:
    """The goods' error-correction equations, with their data in logs relative to the benchmark."""

    tree: Tree
    log_weight: Array
    """Each good's quantity over real consumption, (good, year)."""
    log_price: Array
    """The chained Paasche prices, (node, year)."""
    drivers: Mapping[str, Array]
    """What each kind of trend coefficient multiplies, (year,)."""
    has_growth_correction: bool

    def growth_correction(self, i: int, values: Mapping[str, Term]) -> Term:
        """Return the constant that makes good i's equation hold with no gap when everything grows at its mean rate."""
        if not self.has_growth_correction:
            return 0.0
        good = self.tree.goods[i]
        parameters = {kind: values[f"{kind}.{good}"] for kind in ESTIMATED_KINDS}
        driver_growth = {kind: _mean_change(driver) for kind, driver in self.drivers.items()}
        weight_growth = _mean_change(self.log_weight[i])
        trend_growth = sum(parameters[kind] * driver_growth[kind] for kind in TREND_KINDS)
        # With no gap, the price term accounts for whatever growth the trend does not.
        explained = weight_change(
            parameters,
            price_change=weight_growth - trend_growth,
            income_change=driver_growth["income_trend"],
            trend_change=trend_growth,
            last_gap=0.0,
        )
        return weight_growth - explained

    def residuals(self, good_indices: Sequence[int], values: Mapping[str, Term]) -> list[Term]:
        """Return the AR(1) innovations of these goods' equations, from the sample's third year."""
        sigma = [values[f"sigma.{nest}"] for nest in self.tree.nests]
        price_term = price_terms(self.tree, sigma, self.log_price)
        innovations = []
        for i in good_indices:
            good = self.tree.goods[i]
            parameters = {kind: values[f"{kind}.{good}"] for kind in _PARAMETERS}
            trend = sum(parameters[kind] * self.drivers[kind] for kind in TREND_KINDS)
            gap = self.log_weight[i] - parameters["level"] - price_term[i] - trend
            explained = weight_change(
                parameters,
                price_change=np.diff(price_term[i]),
                income_change=np.diff(self.drivers["income_trend"]),
                trend_change=np.diff(trend),
                last_gap=gap[..., :-1],
            )
            error = np.diff(self.log_weight[i]) - explained - self.growth_correction(i, values)
            innovations.append(error[..., 1:] - parameters["autocorrelation"] * error[..., :-1])
        return innovations


def _mean_change(series: Array) -> float:
    return (series[-1] - series[0]) / (len(series) - 1)


def _plan_steps(equations: _Equations) -> dict[str, Step]:
    """Return a step for each nest with goods among its children, which estimates those goods together.

    Steps go level by level from the root, and smaller nests first. A σ is estimated in the first step that it enters.
    """
    tree = equations.tree
    steps = {}
    # A branch is the nests from the root down to one nest.
    branches = deque([[tree.root]])
    while branches:
        branch = branches.popleft()
        nest = branch[-1]
        inner_nests = [child for child in tree.children[nest] if child in tree.nests]
        inner_nests.sort(key=lambda child: len(tree.layout.under(child)))
        branches.extend([*branch, child] for child in inner_nests)

        goods = [child for child in tree.children[nest] if child in tree.goods]
        if goods:
            names = [f"sigma.{ancestor}" for ancestor in branch]
            names += [f"{kind}.{good}" for good in goods for kind in _PARAMETERS]
            good_indices = [tree.goods.index(good) for good in goods]
            steps[nest] = Step(
                equations=goods,
                parameters=names,
                residuals=partial(equations.residuals, good_indices),
                observed=equations.log_weight[good_indices, _YEARS_LOST:],
            )
    return steps
