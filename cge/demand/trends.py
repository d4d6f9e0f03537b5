"""How far the efficiency trends have run, when they may fade."""

import numpy as np

from cge.common.arrays import Array


def trend_time(years_from_benchmark: Array | float, half_life: float | None) -> Array:
    """Return the number of years at the full rate that the trends add up to.

    Efficiency is exp(trend × this time). With a half-life h, the yearly rate t years after the benchmark is
    trend × 2^(−t/h), whose integral is trend × (h / ln 2) × (1 − 2^(−t/h)). Years before the benchmark do not fade.
    """
    years = np.asarray(years_from_benchmark, dtype=float)
    if half_life is None:
        return years
    decay = np.log(2) / half_life
    faded = -np.expm1(-decay * np.maximum(years, 0.0)) / decay
    return np.where(years > 0, faded, years)
