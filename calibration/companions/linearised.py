"""Estimate the linearised system, iterating on its fitted shares and utility.

The system is that of Appendix A in Thomsen, Estimation af forbrugssystem til IntERACT, which is "the paper" below. With
budget shares s, and logs and time relative to the benchmark year, good i's desired demand is

    log xᵢ* = levelᵢ + income_effectᵢ·log u + Σⱼ √(sⱼ/sᵢ)·αᵢⱼ·(log pⱼ − log pᵢ) + trendᵢ·t

where αᵢⱼ = αⱼᵢ. Actual demand follows it by error correction. The shares are fitted ones, which depend on the estimate,
so the two are iterated to a fixed point.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calibration.companions.formula import loose_parameter
from calibration.companions.job import Job, likelihood_ratio_row, new_job
from calibration.companions.linearised_result import LinearisedFit
from calibration.companions.series import tabulate_by_year
from calibration.data.panel import budget_shares
from calibration.data.reader import Data
from calibration.estimation.proxy import UTILITIES, drift_warnings, utility_proxy
from calibration.estimation.study import DEFAULT_PARAMETERS
from calibration.files.model import ModelLike
from calibration.fitting.descent import descend
from calibration.fitting.result import Fit
from calibration.fitting.search import SAME_OPTIMUM
from calibration.fitting.space import Parameter, Restrictions, Space
from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError, check_names
from cge.companions.linearised import Linearised, log_demand, pair_names, price_effects, solve_log_utility
from cge.demand.dynamics import error_correction_step
from cge.presentation.result import with_warnings_emitted
from cge.presentation.tables import facts_table

_PARAMETERS_BY_GOOD = {
    "level": loose_parameter(width=2.0),
    "income_effect": loose_parameter(1.0, 5.0),
    "trend": loose_parameter(width=0.3),
    "first_year": DEFAULT_PARAMETERS["first_year"],
    "adjustment": DEFAULT_PARAMETERS["adjustment"],
}
_MAX_ROUNDS = 150
# The iteration ends when no log share and no log utility changes by this much.
_TOLERANCE = 1e-5
_STARTS = 12
_MAX_RESTARTS = 3


@dataclass(frozen=True)
class _Equations:
    """The goods' error-correction equations, at given shares and utility.

    The parameters allen.i/j are Allen elasticities in one reference year, so α = allen·√(sᵢ·sⱼ) with that year's
    shares. Separability ties them. Arrays are (good, year) or (year,), and logs are relative to the benchmark.
    """

    goods: tuple[str, ...]
    log_quantity: Array
    log_price: Array
    time: Array
    reference_period: int
    share: Array
    log_utility: Array

    def substitution(self, values: Mapping[str, Term]) -> dict[tuple[int, int], Term]:
        """Return α for each pair of goods, by their indices."""
        share = self.share[:, self.reference_period]
        names = pair_names(self.goods)
        return {(i, j): values[f"allen.{name}"] * np.sqrt(share[i] * share[j]) for (i, j), name in names.items()}

    def log_desired(self, values: Mapping[str, Term]) -> list[Term]:
        """Return each good's log desired demand in every year."""
        effects = price_effects(self.substitution(values), self.share, self.log_price)
        log_desired = []
        for good, price_effect in zip(self.goods, effects, strict=True):
            income_effect = values[f"income_effect.{good}"]
            trend = values[f"trend.{good}"]
            level = values[f"level.{good}"]
            log_desired.append(level + log_demand(income_effect, trend, price_effect, self.log_utility, self.time))
        return log_desired

    def residuals(self, values: Mapping[str, Term]) -> list[Term]:
        """Return each good's residuals, from the sample's second year."""
        residuals = []
        for good, actual, desired in zip(self.goods, self.log_quantity, self.log_desired(values), strict=True):
            first_year = values[f"first_year.{good}"]
            adjustment = values[f"adjustment.{good}"]
            predicted = error_correction_step(actual[:-1], desired[..., :-1], desired[..., 1:], first_year, adjustment)
            residuals.append(actual[1:] - predicted)
        return residuals


class _FixedPoint(NamedTuple):
    """Equations whose shares and utility are those that their own estimate gives."""

    equations: _Equations
    values: Array
    """The estimate, (parameter,)."""
    rounds: int


def estimate_linearised(
    model: ModelLike,
    data: Data,
    *,
    adjustment: float | None = 0.25,
    utility: str = "real-consumption",
    separable: Sequence[str] = (),
    separable_year: int | None = None,
    **options: Any,
) -> LinearisedFit:
    """Estimate the linearised system: free price elasticities, under homogeneity and symmetry.

    Args:
        model: Gives the tree: a model file, a shipped name, a system, an estimate, a `Tree`, or `{nest: children}`.
        data: A panel, or what `read_panel` reads.
        adjustment: The fixed adjustment speed of every good; None frees them.
        utility: "real-consumption"; "fisher", a chained Fisher volume; or "true", iterated to spend the budget.
        separable: Nests of the model to hold separable, with a test of that.
        separable_year: The year in which they are; the benchmark year by default.
        **options: `weights`, `errors`, `fixed`, `bounds`, `ties`, `priors`, `years`, `benchmark_year` and `seed`, as
            in `estimate`. The benchmark year is the last by default, and the model's own restrictions play no part.

    Returns:
        The estimate, with its system and the paper's tables.
    """
    job = new_job(model, data, options)
    goods = job.tree.goods
    reference_year = separable_year or job.benchmark_year
    check_names([utility], UTILITIES, "choice of utility")
    check_names(separable, job.tree.nests[:-1], "nest below the root")
    if reference_year not in job.years or len(goods) < 2:
        raise InputError(
            f"the system needs two or more goods, and a separable_year within {job.years[0]}–{job.years[-1]}"
        )

    parameters = _list_parameters(goods)
    defaults = Restrictions(fixed={} if adjustment is None else {"adjustment": adjustment})
    space = job.restrict(parameters, replace(defaults, ties=_separability_ties(job, separable)))
    initial_equations = _Equations(
        goods=goods,
        log_quantity=job.log_relative(job.quantity),
        log_price=job.log_relative(job.price),
        time=job.time,
        reference_period=job.years.index(reference_year),
        share=budget_shares(job.panel).to_numpy().T,
        log_utility=job.log_relative(utility_proxy(job.panel, utility).to_numpy()),
    )
    fit, fixed_point = _fit_with_restarts(job, space, initial_equations, has_true_utility=utility == "true")

    equations = fixed_point.equations
    warnings = (*fit.warnings, *drift_warnings(job.panel, utility))
    substitution = equations.substitution(fit.params)
    values = {f"substitution.{name}": substitution[pair] for pair, name in pair_names(goods).items()}
    values |= {name: value for name, value in fit.params.items() if not name.startswith(("allen.", "level."))}
    system = job.build_system(Linearised, values, warnings)
    price_effect = price_effects(substitution, equations.share, equations.log_price)
    # Log demand over utility, less the price effects, shows what income effects and trends have to explain.
    cleaned = equations.log_quantity - equations.log_utility - price_effect

    separability = None
    if separable:
        unrestricted = _fit_equations(job, job.restrict(parameters, defaults), fixed_point)
        separability = facts_table(**likelihood_ratio_row(fit, unrestricted))
    return with_warnings_emitted(
        LinearisedFit(
            title=fit.title,
            provenance=job.provenance,
            workings=fit.workings,
            warnings=(*warnings, *system.cautions()),
            notes=(f"The shares settled in {fixed_point.rounds} rounds; errors and tests take them as known.",),
            system=system,
            effects=_tabulate_effects(fit, goods, np.diff(equations.log_utility).mean()),
            cleaned=tabulate_by_year(cleaned, job.years, goods),
            utility=pd.Series(np.exp(equations.log_utility), job.panel.price.index),
            separability=separability,
        )
    )


def _list_parameters(goods: Sequence[str]) -> dict[str, Parameter]:
    """Return the Allen elasticities and then the goods' own parameters, each with its start and bounds."""
    parameters = {f"allen.{name}": loose_parameter(width=100.0) for name in pair_names(goods).values()}
    for kind, parameter in _PARAMETERS_BY_GOOD.items():
        parameters |= {f"{kind}.{good}": parameter for good in goods}
    return parameters


def _separability_ties(job: Job, nests: Sequence[str]) -> list[list[str]]:
    """Return the ties that make some nests separable: a price outside one moves all the goods in it alike."""
    names = pair_names(job.tree.goods)
    good_indices = range(len(job.tree.goods))
    ties = []
    for nest in nests:
        inside = good_indices[job.tree.layout.span(nest)]
        for j in good_indices:
            if j not in inside:
                ties.append([f"allen.{names[min(i, j), max(i, j)]}" for i in inside])
    return ties


def _fit_equations(job: Job, space: Space, fixed_point: _FixedPoint, starts: int = _STARTS) -> Fit:
    """Search for the best fit with the fixed point's shares and utility held, starting from its estimate."""
    equations = fixed_point.equations
    title = f"Linearised system, estimated on {job.sample_description}"
    criterion = job.build_criterion(space, equations.residuals)
    return job.fit(title, criterion, equations.goods, equations.log_quantity[:, 1:], fixed_point.values, starts)


def _fit_with_restarts(
    job: Job, space: Space, initial_equations: _Equations, has_true_utility: bool
) -> tuple[Fit, _FixedPoint]:
    """Iterate to a fixed point, and start again from any better optimum that a wide search finds at its shares."""
    start = space.values(space.start)
    for _ in range(1 + _MAX_RESTARTS):
        fixed_point = _iterate_shares(job, space, initial_equations, start, has_true_utility)
        fit = _fit_equations(job, space, fixed_point)
        both_sets = space.free(np.array([fixed_point.values, fit.params]))
        iterated_cost, searched_cost = fit.workings.criterion.cost(both_sets)
        gain = iterated_cost - searched_cost
        if gain < SAME_OPTIMUM:
            return fit, fixed_point
        start = fit.params.to_numpy()

    # Report the optimum that agrees with its own shares, though another is better at those shares.
    fit = _fit_equations(job, space, fixed_point, starts=1)
    warning = (
        f"At the fitted shares another optimum is better by {gain:.2g}, but the iteration does not stay there. Try "
        "--weights equal."
    )
    return replace(fit, warnings=(warning, *fit.warnings)), fixed_point


def _iterate_shares(job: Job, space: Space, equations: _Equations, start: Array, has_true_utility: bool) -> _FixedPoint:
    """Estimate the parameters and update the shares in turn, and true utility with them, until none of them change."""
    free = space.free(start[None])
    log_proxy = equations.log_utility
    for rounds in range(1, _MAX_ROUNDS):
        free = descend(job.build_criterion(space, equations.residuals), free, 1e-9, 200).free
        values = space.labelled(space.values(free[0]))
        with np.errstate(all="ignore"):
            log_utility = _true_log_utility(job, equations, values) if has_true_utility else equations.log_utility
            share = _fitted_shares(job, equations, values)
        if not (np.isfinite(log_utility).all() and (share > 0).all()):
            break
        if has_true_utility:
            log_utility = _normalise_log_utility(job, log_utility, log_proxy)

        share_change = np.abs(np.log(share / equations.share)).max()
        utility_change = np.abs(log_utility - equations.log_utility).max()
        if max(share_change, utility_change) < _TOLERANCE:
            return _FixedPoint(equations, values.to_numpy(), rounds)
        # Going only half the way damps the iteration.
        equations = replace(
            equations, share=(equations.share + share) / 2, log_utility=(equations.log_utility + log_utility) / 2
        )
    raise SolveError(
        "the fitted shares and utility do not settle. Use real consumption and equal weights, or fix the adjustment "
        "speeds."
    )


def _fitted_shares(job: Job, equations: _Equations, values: pd.Series) -> Array:
    """Return the budget shares of fitted demand, (good, year). The first year has no fit, and keeps its actual ones."""
    residuals = np.pad(equations.residuals(values), [(0, 0), (1, 0)])
    spending = job.price * job.quantity * np.exp(-residuals)
    return spending / spending.sum(axis=0)


def _true_log_utility(job: Job, equations: _Equations, values: pd.Series) -> Array:
    """Return the log utility at which desired demand costs each year's budget, (year,)."""
    desired_spending = job.price * job.quantity[:, job.benchmark_index, None] * np.exp(equations.log_desired(values))
    income_effect = values.filter(regex=r"^income_effect\.").to_numpy()[:, None]
    budget = (job.price * job.quantity).sum(axis=0)
    return equations.log_utility + solve_log_utility(desired_spending, income_effect, budget)


def _normalise_log_utility(job: Job, log_utility: Array, log_proxy: Array) -> Array:
    """Return the a + b·log u + c·t that is nearest to real consumption, since all of them give the same fit."""
    regressors = np.column_stack([np.ones(len(log_proxy)), log_utility, job.time])
    coefficients, *_ = np.linalg.lstsq(regressors, log_proxy)
    nearest = regressors @ coefficients
    return nearest - nearest[job.benchmark_index]


def _tabulate_effects(fit: Fit, goods: Sequence[str], utility_growth: float) -> pd.DataFrame:
    """Return the paper's Table 1: how income and the trend move each good's demand relative to utility in a year."""

    def by_good(series: pd.Series, kind: str) -> pd.Series:
        return series[[f"{kind}.{good}" for good in goods]].set_axis(goods)

    income_effect = by_good(fit.params, "income_effect")
    income_error = by_good(fit.std_errors, "income_effect")
    trend = by_good(fit.params, "trend")
    trend_error = by_good(fit.std_errors, "trend")
    return pd.DataFrame(
        {
            "income, a year": utility_growth * (income_effect - 1),
            "its error": abs(utility_growth) * income_error,
            "its t": (income_effect - 1) / income_error,
            "income effect": income_effect,
            "trend": trend,
            "trend's error": trend_error,
            "trend's t": trend / trend_error,
        }
    )
