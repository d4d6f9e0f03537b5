"""What an estimate of the nested CES warns of, beyond what any estimate does."""

import numpy as np
import pandas as pd

from calibration.estimation.procedure import minimise_locally
from calibration.estimation.proxy import REAL_CONSUMPTION
from calibration.estimation.study import STEPWISE, Study
from cge.common.arrays import Array
from cge.common.errors import listing
from cge.common.provenance import STARTS_FROM_FITTED
from cge.demand.system import DemandSystem


def flat_price_warnings(study: Study) -> dict[str, str]:
    """Return a warning for each free σ whose relative prices do not move, by the σ's name.

    Only the curvature of the trends would set such a σ.
    """
    tree = study.model.tree
    is_free = study.space.labelled(study.space.is_free)
    warnings = {}
    for nest in tree.nests:
        name = f"sigma.{nest}"
        if not is_free[name]:
            continue
        span = tree.layout.span(nest)
        goods = tree.goods[span]
        log_prices = study.problem.log_price[span]
        relative_prices = log_prices - log_prices[0]
        if is_free[[f"trend.{good}" for good in goods]].all():
            # Free trends absorb a steady change in relative prices.
            relative_prices = np.diff(relative_prices)
        if np.ptp(relative_prices, axis=1).max() < 1e-5:
            warnings[name] = (
                f"{name} is not identified because the prices of {listing(goods)} move together, or "
                "differ only by a trend. Fix it, or merge the goods."
            )
    return warnings


def stepwise_warnings(study: Study, values: Array, std_errors: pd.Series) -> list[str]:
    """Warn if a stepwise estimate is far from the likelihood's peak, which is a bias that no standard error shows."""
    if study.options.dynamics not in STEPWISE:
        return []
    peak = minimise_locally(study.criterion, values)
    distance = study.space.labelled(peak - values).abs()
    in_std_errors = (distance / std_errors)[distance > 1e-4].dropna().sort_values(ascending=False)
    far = in_std_errors.index[in_std_errors > 2]
    if not len(far):
        return []
    return [
        f"The {study.options.dynamics} procedure stops short of the likelihood's peak: going on would move "
        f"{listing(far, 4)} by more than two standard errors, so the errors understate the doubt. Compare with "
        "--dynamics iterated or joint."
    ]


def benchmark_warnings(system: DemandSystem, actual: pd.DataFrame) -> list[str]:
    """Warn of benchmark quantities that are over 0.25 in logs from ``actual`` demand, which is by year and good."""
    ratio = system.goods["quantity"] / actual.loc[system.benchmark_year]
    far = ratio[np.abs(np.log(ratio)) > 0.25]
    if not len(far):
        return []
    gaps = listing(f"{good} {value - 1:+.0%}" for good, value in far.items())
    return [f"The fitted benchmark is far from observed demand ({gaps}){STARTS_FROM_FITTED}"]


def coverage_warnings(study: Study) -> list[str]:
    """Warn that the intervals hold the truth too seldom. The figures are those of benchmarks/classical_coverage.py."""
    panel = study.panel
    # Only simulated data can come with true utility.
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
