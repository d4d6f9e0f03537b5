"""How far to trust a nested CES estimate: its covariance by procedure, and the warnings that only it needs."""

from dataclasses import replace

import numpy as np
import pandas as pd

from calibration.estimation import procedure
from calibration.estimation.proxy import REAL_CONSUMPTION
from calibration.estimation.study import STEPWISE, Study
from calibration.fitting.inference import FIXED, UNIDENTIFIED, Inference, infer
from cge.common.arrays import Array
from cge.common.errors import listing
from cge.demand.system import DemandSystem


def procedure_inference(study: Study, values: Array) -> Inference:
    joint, robust = study.criterion, study.options.errors == "robust"
    if study.options.dynamics not in STEPWISE:
        return infer(joint, values, robust)
    short_run = infer(procedure.part(joint, values, short_run=True), values, robust)
    if study.options.dynamics == "two-by-two":
        # It stops short of the joint optimum by design, so only its last step has a gradient of 0.
        return replace(infer(joint, values, robust), gradient_norm=short_run.gradient_norm)
    # The static residuals of an error-correcting system are autocorrelated by construction.
    long_run = infer(procedure.part(joint, values, short_run=False, static=True), values, robust=True)
    status = long_run.status.where(long_run.status != FIXED, short_run.status)
    return replace(
        long_run, covariance=pd.concat([long_run.covariance, short_run.covariance]).fillna(0.0), status=status
    )


def flat_price_warnings(study: Study) -> dict[str, str]:
    """By the name of each σ whose relative prices do not move. Only the curvature of the trends would set it."""
    tree, problem, free, found = study.model.tree, study.problem, study.space.labelled(study.space.is_free), {}
    for nest in (nest for nest in tree.nests if free[f"sigma.{nest}"]):
        span = tree.layout.span(nest)
        relative = problem.log_price[span] - problem.log_price[span][0]
        if free[[f"trend.{good}" for good in tree.goods[span]]].all():
            relative = np.diff(relative)
        if np.ptp(relative, axis=1).max() < 1e-5:
            found[f"sigma.{nest}"] = (
                f"sigma.{nest} is not identified because the prices of {listing(tree.goods[span])} move together, or "
                "differ only by a trend. Fix it, or merge the goods."
            )
    return found


def without_price_variation(study: Study, inference: Inference) -> tuple[Inference, list[str]]:
    found = flat_price_warnings(study)
    status = inference.status.mask(inference.status.index.isin(found), UNIDENTIFIED)
    return replace(inference, status=status), list(found.values())


def stepwise_warnings(study: Study, values: Array, errors: pd.Series) -> list[str]:
    """Stopping after two or four steps leaves a bias that no standard error shows."""
    if study.options.dynamics not in STEPWISE:
        return []
    moved = study.space.labelled(procedure.improved(study.criterion, values) - values).abs()
    distance = (moved / errors)[moved > 1e-4].dropna().sort_values(ascending=False)
    if not len(far := distance.index[distance > 2]):
        return []
    return [
        f"The {study.options.dynamics} procedure stops short of the likelihood's peak: going on would move "
        f"{listing(far, 4)} by more than two standard errors, so the errors understate the doubt. Compare with "
        "--dynamics iterated or joint."
    ]


def benchmark_warnings(system: DemandSystem, actual: pd.DataFrame) -> list[str]:
    ratio = system.goods["quantity"] / actual.loc[system.benchmark_year]
    far = ratio[np.abs(np.log(ratio)) > 0.25]
    if not len(far):
        return []
    gaps = listing(f"{good} {value - 1:+.0%}" for good, value in far.items())
    return [
        f"The fitted benchmark is far from observed demand ({gaps}), and simulations start from the fitted one. Give "
        "priors, or fix those quantities."
    ]


def coverage_warnings(study: Study) -> list[str]:
    """The figures are those of benchmarks/coverage.py. Only simulated data can come with true utility."""
    panel = study.panel
    knows_utility = panel.simulated and panel.real_consumption is not None and study.options.utility == REAL_CONSUMPTION
    if knows_utility and not study.problem.dynamic:
        return []
    if study.options.utility == "true" and not study.problem.dynamic:
        return [
            "The 95% intervals hold only if demand adjusts at once and its shocks are not autocorrelated, which is "
            "seldom so. Use --posterior, or estimate_posterior in Python, for intervals to publish."
        ]
    return [
        "The 95% intervals are too narrow, and tests reject too often. On simulated national accounts, this "
        "estimator's intervals for sigmas and elasticities hold the truth 40 to 80% of the time. Use --posterior, or "
        "estimate_posterior in Python, for intervals to publish."
    ]
