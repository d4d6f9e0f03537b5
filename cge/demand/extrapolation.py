"""Warn where a result lies far outside what its model was estimated or calibrated on."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cge.common.errors import listing
from cge.demand.trends import trend_time
from cge.presentation.words import label, rounded

Range = tuple[float, float]

# A value is far outside when it is this many times the highest in the sample, or the lowest is this many times it.
_FAR_FROM_SAMPLE = 1.5
# The same for a model that knows only its benchmark.
_FAR_FROM_BENCHMARK = 2.0
# A budget share that moves by less than this is too small to decide a result.
_LEAST_SHARE_CHANGE = 0.01
# Trends that run this long get a warning if they move some log efficiency by 0.1 or more.
_LONG_TREND_YEARS = 20


@dataclass(frozen=True)
class SampleRange:
    """The lowest and the highest values in the data that a system was estimated on. It is empty if there were none.

    Attributes:
        real_price: By good: its price over the general price level, as an index that is 1 in the benchmark.
        budget_share: By good: its share of the spending on all the goods.
    """

    real_price: Mapping[str, Range] = field(default_factory=dict)
    budget_share: Mapping[str, Range] = field(default_factory=dict)


def sample_range(price: pd.DataFrame, quantity: pd.DataFrame, benchmark_year: int) -> SampleRange:
    """Return the range of a sample whose tables have a row for each year and a column for each good."""
    shares = _budget_shares(price * quantity)
    prices = _real_prices(price / price.loc[benchmark_year], shares.loc[benchmark_year])
    return SampleRange(real_price=_ranges(prices), budget_share=_ranges(shares))


def range_warnings(
    price_index: pd.DataFrame, spending: pd.DataFrame, benchmark_spending: pd.Series, sample: SampleRange
) -> list[str]:
    """Warn of real prices and budget shares far outside the sample, or far from the benchmark if there is no sample.

    The tables have a column for each good, and a row for each period. A row's label, such as " in 2030", goes into
    the text as it is. ``price_index`` is 1 in the benchmark.
    """
    bought = benchmark_spending.index[benchmark_spending > 0]
    benchmark_shares = benchmark_spending[bought] / benchmark_spending.sum()
    prices = _real_prices(price_index[bought], benchmark_shares)
    shares = _budget_shares(spending[bought])

    far_prices = []
    for good, when, price in _far_values(prices, pd.Series(1.0, bought), sample.real_price):
        observed = sample.real_price.get(good)
        comparison = f" (in the sample, {rounded(observed[0])} to {rounded(observed[1])})" if observed else ""
        far_prices.append(f"{label(good)} costs {rounded(price)} times as much{when}{comparison}")
    far_shares = []
    for good, when, share in _far_values(shares, benchmark_shares, sample.budget_share):
        if abs(share - benchmark_shares[good]) < _LEAST_SHARE_CHANGE:
            continue
        observed = sample.budget_share.get(good)
        comparison = f"in the benchmark, {benchmark_shares[good]:.1%}"
        if observed:
            comparison = f"in the sample, {observed[0]:.1%} to {observed[1]:.1%}"
        far_shares.append(f"{label(good)} {share:.1%}{when} ({comparison})")

    consequence = "The result there is extrapolated from the form of the model, and no interval covers that."
    warnings = []
    if far_prices:
        warnings.append(
            f"Prices are far outside anything {_known_to(sample.real_price)}. Against the benchmark, and after "
            f"general inflation, {listing(far_prices, 3)}. {consequence}"
        )
    if far_shares:
        warnings.append(
            f"Budget shares are far outside anything {_known_to(sample.budget_share)}: {listing(far_shares, 3)}. "
            f"{consequence}"
        )
    return warnings


def trend_warnings(trends: pd.Series, years: float, half_life: float | None, where: str) -> list[str]:
    """Warn of trends that run for decades, or double or halve an efficiency, unless they are made to fade by then.

    ``trends`` has the yearly rates of the goods whose prices do not offset them, ``years`` counts from the
    benchmark, and ``where`` says where the option of fading goes, as in "in the baseline".
    """
    time = float(trend_time(years, half_life))
    log_change = trends * time
    if not log_change.any():
        return []
    good = log_change.abs().idxmax()
    runs_for_decades = time >= _LONG_TREND_YEARS and abs(log_change[good]) >= 0.1
    doubles_or_halves = half_life is None and abs(log_change[good]) >= np.log(2)
    if not (runs_for_decades or doubles_or_halves):
        return []
    remedy = f"To let the trends fade, give their half-life in years {where}, as in trend_half_life = 10."
    if half_life is not None:
        remedy = "A shorter trend_half_life makes them fade sooner."
    return [
        f"The trends are extrapolated for {years:g} years at constant prices, or at prices that do not offset them. "
        f"They alone multiply the efficiency of "
        f"{label(good)} by {rounded(float(np.exp(log_change[good])))}. In the data, a trend may have gone with a "
        f"change in price that offset it. {remedy}"
    ]


def _budget_shares(spending: pd.DataFrame) -> pd.DataFrame:
    return spending.div(spending.sum(axis=1), axis=0)


def _real_prices(price_index: pd.DataFrame, benchmark_shares: pd.Series) -> pd.DataFrame:
    """Divide each price by Stone's index, the geometric mean of all prices with the benchmark's budget shares."""
    price_level = np.exp(np.log(price_index) @ benchmark_shares)
    return price_index.div(price_level, axis=0)


def _ranges(table: pd.DataFrame) -> dict[str, Range]:
    return {good: (float(values.min()), float(values.max())) for good, values in table.items()}


def _far_values(
    table: pd.DataFrame, benchmark: pd.Series, observed: Mapping[str, Range]
) -> list[tuple[str, str, float]]:
    """Return the good, the period and the value for each good that is far outside its range, the furthest first."""
    lowest = benchmark.to_numpy() / _FAR_FROM_BENCHMARK
    highest = benchmark.to_numpy() * _FAR_FROM_BENCHMARK
    for place, good in enumerate(benchmark.index):
        if good in observed:
            # The benchmark is observed too, and may come from other data than the sample.
            lowest[place] = min(observed[good][0], benchmark[good]) / _FAR_FROM_SAMPLE
            highest[place] = max(observed[good][1], benchmark[good]) * _FAR_FROM_SAMPLE
    values = table.to_numpy()
    # This is above 1 where a value lies beyond either limit.
    excess = np.maximum(values / highest, lowest / np.maximum(values, 1e-300))
    worst_period = excess.argmax(axis=0)
    worst_excess = excess.max(axis=0)
    return [
        (table.columns[place], table.index[worst_period[place]], float(values[worst_period[place], place]))
        for place in np.argsort(-worst_excess)
        if worst_excess[place] > 1
    ]


def _known_to(observed: Mapping[str, Range]) -> str:
    return "observed in the sample" if observed else "observed (the model knows only its benchmark)"
