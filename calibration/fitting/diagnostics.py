"""Test each equation's residuals for autocorrelation and heteroskedasticity."""

import numpy as np
import pandas as pd

EXACT_FIT = 1e-6
"""Residuals that are smaller than this are only rounding."""
RESIDUAL_NULLS = (
    "Residual tests: Ljung-Box at two lags, whose null is no autocorrelation, and Breusch-Pagan against time, "
    "whose null is a constant variance."
)


def residual_tests(resids: pd.DataFrame) -> pd.DataFrame:
    """Return a row of statistics for each equation. The tests are missing where the equation fits exactly."""
    from statsmodels.stats.diagnostic import acorr_ljungbox, het_breuschpagan
    from statsmodels.stats.stattools import durbin_watson

    constant_and_time = np.column_stack([np.ones(len(resids)), np.arange(len(resids))])
    rows = {}
    for equation, series in resids.items():
        percent_size = 100 * float(np.sqrt((series**2).mean()))
        residuals = series.to_numpy()
        if residuals.std() > EXACT_FIT:
            autocorrelation_p = acorr_ljungbox(residuals, lags=[2])["lb_pvalue"].item()
            _, heteroskedasticity_p, *_ = het_breuschpagan(residuals, constant_and_time)
            rows[equation] = [percent_size, durbin_watson(residuals), autocorrelation_p, heteroskedasticity_p]
        else:
            rows[equation] = [percent_size, None, None, None]
    columns = ["residual, %", "Durbin-Watson", "autocorrelation p", "heteroskedasticity p"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).astype("Float64")
