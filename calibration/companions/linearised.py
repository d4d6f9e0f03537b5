"""Estimate the linearised system, iterating on its fitted shares and utility."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from calibration.companions.formula import coefficient
from calibration.companions.job import Job, new_job, tested
from calibration.companions.linearised_fit import LinearisedFit
from calibration.companions.series import by_year
from calibration.data.panel import budget_shares
from calibration.data.reader import Data
from calibration.estimation.proxy import UTILITIES, drift_warnings, utility_proxy
from calibration.estimation.study import DEFAULTS
from calibration.files.model import ModelLike
from calibration.fitting.descent import descend
from calibration.fitting.fit import Fit
from calibration.fitting.search import SAME_OPTIMUM
from calibration.fitting.space import Restrictions, Space
from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError, check_names
from cge.companions.linearised import Linearised, log_demand, pairs, price_effects, spending_utility
from cge.demand.dynamics import corrected
from cge.results.result import announced
from cge.results.tables import facts

_ROUNDS = 150
_STARTS = 12
_RESTARTS = 3


@dataclass(frozen=True)
class _Equations:
    """The allen.i/j are Allen elasticities in one chosen year: α = allen·√(s̄ᵢs̄ⱼ). Separability ties them."""

    goods: tuple[str, ...]
    actual: Array
    log_price: Array
    time: Array
    chosen: int
    share: Array
    log_utility: Array

    def substitution(self, values: Mapping[str, Term]) -> dict[tuple[int, int], Term]:
        share = self.share[:, self.chosen]
        return {
            (i, j): values[f"allen.{name}"] * np.sqrt(share[i] * share[j]) for (i, j), name in pairs(self.goods).items()
        }

    def desired(self, values: Mapping[str, Term]) -> list[Term]:
        effects = price_effects(self.substitution(values), self.share, self.log_price)
        own = ({kind: values[f"{kind}.{good}"] for kind in ("level", "income_effect", "trend")} for good in self.goods)
        return [
            p["level"] + log_demand(p, effect, self.log_utility, self.time)
            for p, effect in zip(own, effects, strict=True)
        ]

    def __call__(self, values: Mapping[str, Term]) -> list[Term]:
        return [
            actual[1:]
            - corrected(
                actual[:-1],
                desired[..., :-1],
                desired[..., 1:],
                values[f"first_year.{good}"],
                values[f"adjustment.{good}"],
            )
            for good, actual, desired in zip(self.goods, self.actual, self.desired(values), strict=True)
        ]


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
            in `estimate`.

    Returns:
        The estimate, with its system and the paper's tables.
    """
    job = new_job(model, data, options)
    tree, goods, year = job.tree, job.tree.goods, separable_year or job.benchmark_year
    check_names([utility], UTILITIES, "choice of utility")
    check_names(separable, tree.nests[:-1], "nest below the root")
    if year not in job.years or len(goods) < 2:
        raise InputError(
            f"the system needs two or more goods, and a separable_year within {job.years[0]}–{job.years[-1]}"
        )
    by_good = {"level": coefficient(width=2.0), "income_effect": coefficient(1.0, 5.0), "trend": coefficient(width=0.3)}
    parameters = {f"allen.{name}": coefficient(width=100.0) for name in pairs(goods).values()}
    parameters |= {
        f"{kind}.{good}": given
        for kind, given in (by_good | {kind: DEFAULTS[kind] for kind in ("first_year", "adjustment")}).items()
        for good in goods
    }
    free = Restrictions(fixed={} if adjustment is None else {"adjustment": adjustment})
    space = job.space(parameters, replace(free, ties=_separability_ties(job, separable)))
    shares, proxy = budget_shares(job.panel).to_numpy().T, job.relative(utility_proxy(job.panel, utility).to_numpy())
    first = _Equations(
        goods, job.relative(job.quantity), job.relative(job.price), job.time, job.years.index(year), shares, proxy
    )
    equations, start = first, space.values(space.start)

    def fit_within(within: Space, starts: int = _STARTS) -> Fit:
        title = f"Linearised system, estimated on {job.source}"
        return job.fit(title, job.criterion(within, equations), goods, equations.actual[:, 1:], start, starts)

    for restart in range(_RESTARTS + 1):
        equations, start, rounds = _iterated(job, space, first, start, utility == "true")
        fit = fit_within(space)
        gain = np.subtract(*fit.workings.criterion.cost(space.free(np.array([start, fit.params]))))
        if gain < SAME_OPTIMUM:
            break
        if restart < _RESTARTS:
            start = fit.params.to_numpy()
    else:
        fit = fit_within(space, 1)
        lure = (
            f"At the fitted shares another optimum is better by {gain:.2g}, but the iteration does not stay "
            "there. Try --weights equal."
        )
        fit = replace(fit, warnings=(lure, *fit.warnings))
    warnings, params = (*fit.warnings, *drift_warnings(job.panel, utility)), fit.params
    substitution = equations.substitution(params)
    stated = {f"substitution.{name}": substitution[pair] for pair, name in pairs(goods).items()}
    own = params[~params.index.str.startswith(("allen.", "level."))].to_dict()
    system = job.system(Linearised, stated | own, warnings)
    cleaned = (
        equations.actual - equations.log_utility - price_effects(substitution, equations.share, equations.log_price)
    )
    return announced(
        LinearisedFit(
            title=fit.title,
            provenance=job.provenance,
            workings=fit.workings,
            warnings=(*warnings, *system.cautions()),
            notes=(f"The shares settled in {rounds} rounds; errors and tests take them as known.",),
            system=system,
            effects=_effects(fit, goods, np.diff(equations.log_utility).mean()),
            cleaned=by_year(cleaned, job.years, goods),
            utility=pd.Series(np.exp(equations.log_utility), job.panel.price.index),
            separability=facts(**tested(fit, fit_within(job.space(parameters, free)))) if separable else None,
        )
    )


def _separability_ties(job: Job, nests: Sequence[str]) -> list[list[str]]:
    """A price outside a separable group moves all the goods in it alike."""
    names, count, ties = pairs(job.tree.goods), len(job.tree.goods), []
    for nest in nests:
        inside = range(count)[job.tree.layout.span(nest)]
        ties += [[f"allen.{names[min(i, j), max(i, j)]}" for i in inside] for j in range(count) if j not in inside]
    return ties


def _iterated(
    job: Job, space: Space, equations: _Equations, start: Array, true_utility: bool
) -> tuple[_Equations, Array, int]:
    free, proxy, budget = (space.free(start[None]), equations.log_utility, (job.price * job.quantity).sum(axis=0))
    for rounds in range(1, _ROUNDS):
        free = descend(job.criterion(space, equations), free, 1e-9, 200).free
        values = space.labelled(space.values(free[0]))
        with np.errstate(all="ignore"):
            spending = job.price * job.quantity[:, job.at, None] * np.exp(equations.desired(values))
            log_utility = equations.log_utility
            if true_utility:
                effect = values.filter(regex=r"^income_effect\.").to_numpy()[:, None]
                log_utility = log_utility + spending_utility(spending, effect, budget)
            fitted = job.price * job.quantity * np.exp(-np.pad(equations(values), [(0, 0), (1, 0)]))
            share = fitted / fitted.sum(axis=0)
        if not (np.isfinite(log_utility).all() and (share > 0).all()):
            break
        if true_utility:
            # The fit is the same for any a + b·log u + c·t, so take the one nearest real consumption.
            basis = np.column_stack([np.ones(len(proxy)), log_utility, job.time])
            log_utility = basis @ np.linalg.lstsq(basis, proxy)[0]
            log_utility -= log_utility[job.at]
        if max(np.abs(np.log(share / equations.share)).max(), np.abs(log_utility - equations.log_utility).max()) < 1e-5:
            return equations, values.to_numpy(), rounds
        equations = replace(
            equations, share=(equations.share + share) / 2, log_utility=(equations.log_utility + log_utility) / 2
        )
    raise SolveError(
        "the fitted shares and utility do not settle. Use real consumption and equal weights, or fix the adjustment "
        "speeds."
    )


def _effects(fit: Fit, goods: Sequence[str], growth: float) -> pd.DataFrame:
    def column(kind: str, table: pd.Series) -> pd.Series:
        return table[[f"{kind}.{good}" for good in goods]].set_axis(goods)

    income, trend = column("income_effect", fit.params), column("trend", fit.params)
    income_error, trend_error = column("income_effect", fit.std_errors), column("trend", fit.std_errors)
    return pd.DataFrame(
        {
            "income, a year": growth * (income - 1),
            "its error": abs(growth) * income_error,
            "its t": (income - 1) / income_error,
            "income effect": income,
            "trend": trend,
            "trend's error": trend_error,
            "trend's t": trend / trend_error,
        }
    )
