"""Intervals from standard errors, by the delta method, and from draws.

A number is one value that a result reports, and ``centre`` holds the point estimates of the numbers.
"""

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import InputError, check_number, listing

# Draws are summarised in blocks of about this many values, which limits the memory that their copies take.
_VALUES_PER_BLOCK = 2_000_000


def check_level(level: float) -> float:
    """Return the level of an interval, and refuse one that is not a fraction between 0 and 1."""
    if not 0 < check_number(level, "the level") < 1:
        raise InputError(f"the level must lie between 0 and 1, not {level}")
    return level


def normal_intervals(estimate: pd.Series, error: pd.Series, level: float = 0.95) -> pd.DataFrame:
    """Return normal intervals from standard errors, with the columns `estimate`, `std_error`, `lower` and `upper`."""
    from scipy.special import ndtri

    half_width = ndtri((1 + check_level(level)) / 2) * error
    return pd.DataFrame(
        {"estimate": estimate, "std_error": error, "lower": estimate - half_width, "upper": estimate + half_width}
    )


def delta_method(centre: pd.Series, gradient: Array, covariance: Array, level: float = 0.95) -> pd.DataFrame:
    """Return normal intervals from Var f = G·V·Gᵀ, where the gradient G has the shape (number, parameter)."""
    variance = np.maximum(((gradient @ covariance) * gradient).sum(axis=1), 0.0)
    # The gradient is NaN where a finite difference met an undefined value. Such a number gets no interval.
    return normal_intervals(centre, pd.Series(np.sqrt(variance), centre.index), level).dropna()


def quantile_intervals(draws: pd.DataFrame, level: float = 0.95) -> pd.DataFrame:
    """Return a row for each column of draws: the median as the `estimate`, and the ends of an equal-tailed interval."""
    median_and_ends = _median_and_ends(draws.to_numpy(float).T, level)
    return pd.DataFrame(median_and_ends, draws.columns, ["estimate", "lower", "upper"])


def _median_and_ends(values: Array, level: float) -> Array:
    """Return the median and the interval's two ends for each row, without its NaN, in the shape (row, 3).

    This equals ``numpy.nanquantile``, which is slow because it takes one row at a time.
    """
    tail = (1 - check_level(level)) / 2
    # Sorting puts NaN last.
    ordered = np.sort(values, axis=1)
    last_rank = np.maximum((~np.isnan(ordered)).sum(axis=1, keepdims=True) - 1, 0)
    rank = last_rank * np.array([0.5, tail, 1 - tail])
    rank_below = rank.astype(int)
    below = np.take_along_axis(ordered, rank_below, axis=1)
    above = np.take_along_axis(ordered, np.minimum(rank_below + 1, last_rank), axis=1)
    return below + (rank - rank_below) * (above - below)


def intervals_from_draws(
    centre: pd.Series, values: Array, irregular: Array, reason: str, level: float = 0.95
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Return intervals around ``centre``, and warnings that count the draws which give no value.

    ``values`` has the shape (number, draw). ``irregular`` marks the draws for which the model has no solution,
    whose values must already be NaN, and ``reason`` says why one of them has none. The first level of the index of
    ``centre`` names the numbers, and any second level is the period.
    """
    blocks = np.array_split(values, 1 + values.size // _VALUES_PER_BLOCK)
    table = pd.concat([_summarise_draws(block, level) for block in blocks]).set_axis(centre.index)
    n_draws = values.shape[1]
    n_irregular = int(irregular.sum())
    cause = f" In one of them, {reason}" if reason else ""
    if table["draws"].max() < 2:
        raise InputError(f"no interval can be given: hardly any of the {n_draws} draws has a value.{cause}")

    warnings = []
    if n_irregular:
        warnings.append(
            f"{n_irregular} of {n_draws} draws are not regular here. The intervals rest on the others, so they may be "
            f"too narrow.{cause}"
        )
    missing = _describe_missing_values(table["draws"], n_draws - n_irregular)
    if missing:
        warnings.append(
            f"Some of the {n_draws} draws give no value, and are left out of its interval: {listing(missing)}."
        )
    table.insert(0, "estimate", centre)
    return table.dropna(), tuple(warnings)


def _summarise_draws(values: Array, level: float) -> pd.DataFrame:
    """Return the standard deviation, interval, median and count of the finite values in each row."""
    is_finite = np.isfinite(values)
    counts = is_finite.sum(axis=1)
    values = np.where(is_finite, values, np.nan)
    median, lower, upper = _median_and_ends(values, level).T
    with np.errstate(all="ignore"):
        mean = values.sum(axis=1, where=is_finite) / counts
        sum_of_squares = ((values - mean[:, None]) ** 2).sum(axis=1, where=is_finite)
        error = np.sqrt(sum_of_squares / (counts - 1))
    return pd.DataFrame({"std_error": error, "lower": lower, "upper": upper, "median": median, "draws": counts})


def _describe_missing_values(counts: pd.Series, n_regular: int) -> list[str]:
    """Name each number that some regular draws do not give, with the most draws that lack it in any period."""
    fewest = counts[counts < n_regular].groupby(level=0, sort=False).min()
    return [f"{name} in {n_regular - count}" for name, count in fewest.items()]
