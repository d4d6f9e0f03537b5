"""Residual tests, and warnings in plain words."""

import numpy as np
import pandas as pd

from calibration.fitting.inference import BOUND, PINNED, RIDGE, UNIDENTIFIED, Inference
from calibration.fitting.likelihood import Criterion
from cge.common.errors import SolveError, listing

EXACT = 1e-6
RESIDUAL_NULLS = (
    "Residual tests: Ljung-Box at two lags, whose null is no autocorrelation, and Breusch-Pagan against time, "
    "whose null is a constant variance."
)
_REJECT = 0.01


def residual_tests(resids: pd.DataFrame) -> pd.DataFrame:
    from statsmodels.stats.diagnostic import acorr_ljungbox, het_breuschpagan
    from statsmodels.stats.stattools import durbin_watson

    time = np.column_stack([np.ones(len(resids)), np.arange(len(resids))])
    rows = {}
    for name, series in resids.items():
        spread, values = float(np.sqrt((series**2).mean())), series.to_numpy()
        rows[name] = [100 * spread, None, None, None]
        if values.std() > EXACT:
            ljung_box = acorr_ljungbox(values, lags=[2])["lb_pvalue"].item()
            rows[name][1:] = durbin_watson(values), ljung_box, het_breuschpagan(values, time)[1]
    columns = ["residual, %", "Durbin-Watson", "autocorrelation p", "heteroskedasticity p"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).astype("Float64")


def residual_warnings(tests: pd.DataFrame, robust: bool) -> list[str]:
    lagging = "Robust errors allow for it only in part" if robust else "Use --errors robust, or a bootstrap"
    faults = {
        "autocorrelation p": ("are autocorrelated", lagging),
        "heteroskedasticity p": ("change in variance", "Compare with a shorter sample"),
    }
    return [
        f"The residuals of {listing(names)} {fault}, so errors and tests may overstate the precision. {remedy}."
        for column, (fault, remedy) in faults.items()
        if len(names := tests.index[(tests[column] < _REJECT).fillna(False)])
    ]


def covariance_warnings(resids: pd.DataFrame, weights: str) -> list[str]:
    """A likelihood with free variances grows without limit as one combination of residuals is fitted away."""
    spread = np.sqrt((resids**2).mean())
    if weights == "equal" or spread.max() < EXACT or resids.shape[1] < 2:
        return []
    found = []
    if spread.min() < 0.02 * spread.median():
        found.append(
            f"'{spread.idxmin()}' is fitted almost exactly, and so outweighs the rest. Use --weights equal, priors or "
            "more years."
        )
    if weights == "full":
        scaled = (resids / spread).to_numpy()
        smallest = np.linalg.eigvalsh(scaled.T @ scaled / len(scaled))[0]
        if smallest < 1e-7:
            raise SolveError(
                "the full covariance became singular, so the likelihood has no maximum. Use --weights diagonal."
            )
        if smallest < 0.05:
            found.append(
                f"The residual covariance is nearly singular (smallest correlation eigenvalue {smallest:.1e}), as it "
                "is when a regressor is built from the same data. The estimate is fragile; compare with --weights "
                "diagonal."
            )
    return found


def parameter_warnings(params: pd.Series, inference: Inference, criterion: Criterion) -> list[str]:
    status, covariance, found = inference.status, inference.covariance, []

    def having(state: str) -> list[str]:
        return list(status.index[status == state])

    def valued(names: list[str]) -> str:
        return listing((f"{name} = {params[name]:.3g}" for name in names), 30)

    if names := having(UNIDENTIFIED):
        found.append(
            f"Not identified: {listing(names, 30)}. Other values fit as well, so those shown are arbitrary. Fix or "
            "tie them, or give priors."
        )
    if names := having(BOUND):
        found.append(
            f"On a bound: {valued(names)}. The bound sets the value, not the data. Give priors, fix the "
            "parameter, or widen the bound if that is plausible."
        )
    if names := having(PINNED):
        found.append(
            f"Set by another parameter's bound: {valued(names)}. They would move with it, and so get no interval. "
            "Look at their profiles, or give priors."
        )
    if names := having(RIDGE):
        pairs = listing((f"{name} = {params[name]:.3g}{_partner(name, covariance)}" for name in names), 30)
        found.append(
            f"On a ridge, where very different values fit almost as well: {pairs}. Give priors, or fix one of each "
            "pair."
        )
    weight = criterion.space.labelled(criterion.space.prior_weight)[covariance.index]
    if names := list(covariance.index[np.diag(covariance) * weight**2 > 0.8]):
        found.append(
            f"The data add little to the prior of {listing(names, 30)}. Check that the results hold under another "
            "prior."
        )
    return found


def _partner(name: str, covariance: pd.DataFrame) -> str:
    closeness = (covariance[name].abs() / np.sqrt(np.diag(covariance) + 1e-300)).drop(name)
    return (
        f" (with {closeness.idxmax()})"
        if len(closeness) and closeness.max() > 0.5 * covariance[name][name] ** 0.5
        else ""
    )
