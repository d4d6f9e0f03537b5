"""Intervals from standard errors, by the delta method, and from draws."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from cge.common.arrays import Array, ByName
from cge.common.errors import InputError, SolveError, check_number, listing
from cge.common.progress import progress


def checked_level(level: float) -> float:
    if not 0 < check_number(level, "the level") < 1:
        raise InputError(f"the level must lie between 0 and 1, not {level}")
    return level


def interval(estimate: pd.Series, error: pd.Series, level: float = 0.95) -> pd.DataFrame:
    from scipy.special import ndtri

    reach = ndtri((1 + checked_level(level)) / 2) * error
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


def quantiles(draws: pd.DataFrame, level: float = 0.95) -> pd.DataFrame:
    """For each column: the median as the `estimate`, and the interval that leaves as many draws on either side."""
    tail = (1 - checked_level(level)) / 2
    return draws.quantile([0.5, tail, 1 - tail]).set_axis(["estimate", "lower", "upper"]).T


def from_draws(
    function: Callable[[ByName], pd.Series], draws: pd.DataFrame, level: float = 0.95
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Intervals around the function's own value, and a warning that counts the draws in which it has none."""
    centre, rows, reasons = function({}), [], []
    checked_level(level)
    with progress("Intervals", len(draws)) as advance:
        for changes in draws.to_dict("records"):
            try:
                rows.append(function(changes).reindex(centre.index).to_numpy(float))
            except (InputError, SolveError) as error:
                reasons.append(str(error))
            advance(1)
    values = pd.DataFrame(np.reshape(rows, (len(rows), len(centre))), columns=centre.index)
    values = values.where(np.isfinite(values))
    counts = values.count()
    if counts.max() < 2:
        cause = f" In one of them, {reasons[0]}" if reasons else ""
        raise InputError(f"no interval can be given: hardly any of the {len(draws)} draws has a value.{cause}")
    warnings = []
    if reasons:
        warnings.append(
            f"{len(reasons)} of {len(draws)} draws are not regular here. The intervals rest on the others, so they may "
            f"be too narrow. In one of them, {reasons[0]}"
        )
    if len(fewer := counts[counts < len(rows)]):
        lacking = listing(f"{name} in {len(rows) - count}" for name, count in fewer.items())
        warnings.append(f"Some of the {len(draws)} draws give no value, and are left out of its interval: {lacking}.")
    table = quantiles(values, level).assign(
        median=values.median(), estimate=centre, std_error=values.std(), draws=counts
    )
    return table[["estimate", "std_error", "lower", "upper", "median", "draws"]].dropna(), tuple(warnings)
