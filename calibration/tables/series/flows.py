"""Check by the numbers that quarters or months can be added up to years.

A flow is an amount that is summed over the year, such as spending. A placeholder is a 0 that stands for a missing
value, in a period before the data start or after they end.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from calibration.tables.series.annual import Observations, is_flow
from calibration.tables.series.source import Source
from calibration.tables.series.table_series import Series
from calibration.tables.series.variants import group_series
from calibration.tables.vocabulary.periods import PART, YEAR
from cge.common.arrays import Array
from cge.common.errors import listing

# A year to date ends at about 4 times its first quarter, or 12 times its first month. This share of that is a sign.
_LEAST_RISE = 0.7
# A time stamp is the year times this, plus the period's ``PART``, which is at most a date's 100 × month + day.
_TICKS_PER_YEAR = 10_000


def check_flows(source: Source, observations: Mapping[Series, Observations]) -> dict[Series, Observations]:
    """Warn of what seems not to be each period's own amount, and return the observations without placeholders."""
    checked = dict(observations)
    flows = (series for series in observations if series.is_within_years and is_flow(series))
    for alike in group_series(flows, lambda series: (series.table, series.measure)):
        if 2 * sum(_is_like_year_to_date(observations[series]) for series in alike) > len(alike):
            source.warn(
                f"{alike[0].table.place}: the {alike[0].measure} rises through every year and then falls back, as a "
                "year to date does. Its quarters or months were added up, which is wrong if they are cumulative."
            )
        checked.update(_clear_placeholders(source, alike, observations))
    return checked


def _time_stamps(observations: Observations) -> Array:
    """Return a whole number for each period, which rises with time."""
    return _TICKS_PER_YEAR * observations.periods[:, YEAR].astype(np.int64) + observations.periods[:, PART]


def _is_like_year_to_date(observations: Observations) -> bool:
    """Tell whether the series climbs from a like start in each of two or more whole years."""
    ordered = observations.subset(np.argsort(_time_stamps(observations)))
    known = ordered.subset(np.isfinite(ordered.values))
    years, counts = np.unique(known.years, return_counts=True)
    per_year = counts.max(initial=0)
    whole_years = years[counts == per_year]
    # Two half-years are too few to show a pattern.
    if per_year < 4 or len(whole_years) < 2:
        return False
    by_year = known.values[np.isin(known.years, whole_years)].reshape(-1, per_year)
    starts = by_year[:, 0]
    ends = by_year[:, -1]
    climbs = (np.diff(by_year) > 0).all() and (ends > _LEAST_RISE * per_year * starts).all()
    return bool(climbs and (starts > 0).all() and (starts[1:] < ends[:-1]).all())


def _clear_placeholders(
    source: Source, alike: Sequence[Series], observations: Mapping[Series, Observations]
) -> Iterator[tuple[Series, Observations]]:
    """Yield the series with their zeros as missing values, in first and last periods where all categories are 0."""
    times = np.concatenate([_time_stamps(observations[series]) for series in alike])
    values = np.concatenate([observations[series].values for series in alike])
    filled_times = np.unique(times[np.isfinite(values) & (values != 0)])
    zero_times = np.setdiff1d(times[values == 0], filled_times)
    if not len(zero_times) or not len(filled_times):
        return
    is_at_end = (zero_times < filled_times[0]) | (zero_times > filled_times[-1])
    outcomes = (
        (zero_times[is_at_end], "These zeros were taken for missing values, so no such year was read."),
        (zero_times[~is_at_end], "If these zeros stand for missing values, the yearly sums are too small."),
    )
    for affected_times, outcome in outcomes:
        if years := np.unique(affected_times // _TICKS_PER_YEAR).tolist():
            source.warn(
                f"{alike[0].table.place}: the {alike[0].measure} of every category is 0 in a part of "
                f"{listing(years, 6)}. {outcome}"
            )
    for series in alike:
        is_placeholder = np.isin(_time_stamps(observations[series]), zero_times[is_at_end])
        cleared_values = np.where(is_placeholder, np.nan, observations[series].values)
        yield series, replace(observations[series], values=cleared_values)
