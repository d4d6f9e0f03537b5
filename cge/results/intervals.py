"""Intervals from standard errors, and by the delta method."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from cge.common.arrays import Array, ByName
from cge.common.errors import InputError, check_number


def interval(estimate: pd.Series, error: pd.Series, level: float = 0.95) -> pd.DataFrame:
    from scipy.special import ndtri

    if not 0 < check_number(level, "the level") < 1:
        raise InputError(f"the level must lie between 0 and 1, not {level}")
    reach = ndtri((1 + level) / 2) * error
    return pd.DataFrame(
        {"estimate": estimate, "std_error": error, "lower": estimate - reach, "upper": estimate + reach}
    )


def delta_method(
    function: Callable[[ByName], pd.Series], values: pd.Series, covariance: pd.DataFrame, level: float = 0.95
) -> pd.DataFrame:
    """Intervals from Var f = G·V·Gᵀ. ``function`` takes changed parameters; G is by central differences."""
    centre = function({})
    matrix: Array = covariance.to_numpy()
    gradient = np.zeros((len(centre), len(matrix)))
    for j, name in enumerate(covariance.columns):
        scaled = name.startswith(("quantity.", "income_effect."))
        step = 1e-6 * (abs(values[name]) if scaled else 1.0)
        up, down = (function({name: values[name] + sign * step}).reindex(centre.index) for sign in (1, -1))
        gradient[:, j] = (up - down).to_numpy(float) / (2 * step)
    variance = np.maximum(((gradient @ matrix) * gradient).sum(axis=1), 0.0)
    # A number that ceases to exist a step away has no interval.
    return interval(centre, pd.Series(np.sqrt(variance), centre.index), level).dropna()
