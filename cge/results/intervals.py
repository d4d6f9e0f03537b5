"""Intervals from standard errors, by the delta method, and from draws."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import InputError, check_number, listing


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


def delta_method(centre: pd.Series, gradient: Array, covariance: Array, level: float = 0.95) -> pd.DataFrame:
    """Intervals from Var f = G·V·Gᵀ, with a row of G for each number."""
    variance = np.maximum(((gradient @ covariance) * gradient).sum(axis=1), 0.0)
    # A number that ceases to exist a step away has no interval.
    return interval(centre, pd.Series(np.sqrt(variance), centre.index), level).dropna()


def quantiles(draws: pd.DataFrame, level: float = 0.95) -> pd.DataFrame:
    """For each column: the median as the `estimate`, and the interval that leaves as many draws on either side."""
    found = _quantiles(draws.to_numpy(float).T, level)
    return pd.DataFrame(found, draws.columns, ["estimate", "lower", "upper"])


def _quantiles(values: Array, level: float) -> Array:
    """Of each row, without its NaN. It is ``numpy.nanquantile``, which takes one row at a time, for all at once."""
    tail, ordered = (1 - checked_level(level)) / 2, np.sort(values, axis=1)
    last = np.maximum((~np.isnan(ordered)).sum(axis=1, keepdims=True) - 1, 0)
    place = last * np.array([0.5, tail, 1 - tail])
    below = place.astype(int)
    low, high = (np.take_along_axis(ordered, at, axis=1) for at in (below, np.minimum(below + 1, last)))
    return low + (place - below) * (high - low)


def from_draws(
    centre: pd.Series, values: Array, irregular: Array, reason: str, level: float = 0.95
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """Intervals around ``centre`` from (number, draw) values, and warnings that count the draws with none.

    ``irregular`` marks the draws that the model refuses, and ``reason`` is why it refuses one of them.
    """
    table = pd.concat([_summary(part, level) for part in np.array_split(values, 1 + values.size // 2_000_000)])
    table, total, refused = table.set_axis(centre.index), values.shape[1], int(irregular.sum())
    cause = f" In one of them, {reason}" if reason else ""
    if table["draws"].max() < 2:
        raise InputError(f"no interval can be given: hardly any of the {total} draws has a value.{cause}")
    warnings = []
    if refused:
        warnings.append(
            f"{refused} of {total} draws are not regular here. The intervals rest on the others, so they may be too "
            f"narrow.{cause}"
        )
    if len(lacking := _lacking(table["draws"], total - refused)):
        warnings.append(
            f"Some of the {total} draws give no value, and are left out of its interval: {listing(lacking)}."
        )
    table.insert(0, "estimate", centre)
    return table.dropna(), tuple(warnings)


def _summary(values: Array, level: float) -> pd.DataFrame:
    known = np.isfinite(values)
    values, counts = np.where(known, values, np.nan), known.sum(axis=1)
    median, lower, upper = _quantiles(values, level).T
    with np.errstate(all="ignore"):
        mean = values.sum(axis=1, where=known) / counts
        error = np.sqrt(((values - mean[:, None]) ** 2).sum(axis=1, where=known) / (counts - 1))
    return pd.DataFrame({"std_error": error, "lower": lower, "upper": upper, "median": median, "draws": counts})


def _lacking(counts: pd.Series, regular: int) -> Sequence[str]:
    fewest = counts[counts < regular].groupby(level=0, sort=False).min()
    return [f"{name} in {regular - count}" for name, count in fewest.items()]
