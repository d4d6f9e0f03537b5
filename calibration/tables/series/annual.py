"""From a series' cells to one level a year: quarters and months are added up, and changes are chained."""

from dataclasses import dataclass, replace

import numpy as np

from calibration.tables.series.table_series import Series
from calibration.tables.vocabulary.periods import PART, PER_YEAR, YEAR
from cge.common.arrays import Array
from cge.common.errors import InputError

# Links with a median above this have the previous year as 100, and not as 1.
_LEAST_LINK_IN_PERCENT = 20


@dataclass(frozen=True, eq=False)
class Observations:
    """The values of one measure of one category, with the period and the cell of each."""

    periods: Array
    """The period of each value, with shape (values, 3)."""
    values: Array
    """The numbers, with NaN where a cell holds none."""
    cells: Array
    """For each value: which of the source's sheets it is in, its row and its column. The shape is (values, 3)."""

    @property
    def years(self) -> Array:
        """The year of each value."""
        return self.periods[:, YEAR]

    def subset(self, kept: Array) -> "Observations":
        """Return the observations that a mask or an array of positions picks."""
        return Observations(self.periods[kept], self.values[kept], self.cells[kept])


def join_in_time_order(pieces: list[Observations]) -> Observations:
    """Join the pieces of a series, and sort their values by period."""
    joined = Observations(
        periods=np.concatenate([piece.periods for piece in pieces]),
        values=np.concatenate([piece.values for piece in pieces]),
        cells=np.concatenate([piece.cells for piece in pieces]),
    )
    return joined.subset(np.lexsort((joined.periods[:, PART], joined.years)))


def count_periods_per_year(observations: Observations, series: Series) -> int:
    """Return 1, 2, 4 or 12. Where the periods are dates, their spacing tells which."""
    stated = int(observations.periods[:, PER_YEAR].max())
    if stated > 1:
        return stated
    years, counts = np.unique(observations.years, return_counts=True)
    date_count = int(counts.max())
    if date_count == 1:
        return 1

    fullest_year = years[counts.argmax()]
    dates = observations.periods[observations.years == fullest_year, PART]
    if date_count in (4, 12):
        # The month is the first field of a date, or the second.
        for months in divmod(dates, 100):
            if (np.diff(np.sort(months)) == 12 // date_count).all():
                return date_count
    name = series.labels[0] if series.labels else series.measure
    raise InputError(
        f"{series.place}: '{name}' has {date_count} dates in {fullest_year}, which are not one year's quarters or "
        "months"
    )


def is_flow(series: Series) -> bool:
    """Tell whether a year is the sum of the series' quarters or months, and not their mean."""
    description = series.description
    is_level = description.measure in ("price", "population") or description.form == "index"
    return not is_level and not description.annual_rate


def aggregate_to_years(
    observations: Observations, series: Series, per_year: int, by_measure: dict[str, Observations]
) -> tuple[Observations, list[int]]:
    """Return one value for each whole year, and the years of which only a part is there.

    A flow is summed, and anything else is averaged. ``by_measure`` has all of the category's measures, still by
    quarter or month, so that a price can be weighted by the quantities bought.

    Incomplete years before the first whole year and after the last are dropped. One between them is NaN if it has a
    cell with no number, and is dropped if its missing periods have no cells at all.
    """
    years, first_of_year, year_numbers = np.unique(observations.years, return_index=True, return_inverse=True)
    is_known = np.isfinite(observations.values)
    known_counts = np.bincount(year_numbers, is_known)
    is_whole = known_counts == per_year

    def yearly_sum(values: Array) -> Array:
        return np.where(is_whole, np.bincount(year_numbers, np.where(is_known, values, 0)), np.nan)

    yearly = yearly_sum(observations.values) / (1 if is_flow(series) else per_year)
    if series.measure == "price":
        # Weights from spending come last, so they hold where both can be used.
        for measure in ("quantity", "spending"):
            if measure not in by_measure or not np.array_equal(by_measure[measure].periods, observations.periods):
                continue
            prices = observations.values
            with np.errstate(all="ignore"):
                quantities = by_measure[measure].values / (prices if measure == "spending" else 1)
                unit_values = yearly_sum(prices * quantities) / yearly_sum(quantities)
            yearly = np.where(np.isfinite(unit_values), unit_values, yearly)

    # Messages cite a year's first cell, or the cell because of which the year is missing.
    cited = first_of_year.copy()
    cited[year_numbers[~is_known]] = np.flatnonzero(~is_known)
    has_cell_to_cite = is_whole | ~is_known[cited]

    positions = np.arange(len(years))
    whole_positions = positions[is_whole]
    is_inside = (positions >= whole_positions.min(initial=len(years))) & (positions <= whole_positions.max(initial=-1))

    periods = np.column_stack([years, np.ones_like(years), np.zeros_like(years)])
    all_years = Observations(periods, yearly, observations.cells[cited])
    part_years = years[(known_counts > 0) & ~is_whole].tolist()
    return all_years.subset(is_inside & has_cell_to_cite), part_years


def chain_changes(changes: Observations, series: Series) -> Observations:
    """Turn changes on the previous year into levels: 1 in the last year, and back as far as the links are unbroken.

    A link is the ratio of a year's level to that of the year before. The result has the same years as ``changes``, with
    NaN outside the chain. So the year before the first link gets its level only if it has a cell of its own.
    """
    known = changes.subset(np.isfinite(changes.values))
    if not len(known.values):
        return changes
    if series.description.form == "percent":
        links = 1 + known.values / 100
    else:
        links = known.values / (100 if np.median(known.values) > _LEAST_LINK_IN_PERCENT else 1)
    if not 0.5 < float(np.median(links)) < 1.5 or (links <= 0).any():
        raise InputError(
            f"{series.place}: '{series.wording}' is read as the change on the previous year, "
            f"but values from {known.values.min():g} to {known.values.max():g} do not fit that. Give levels, or "
            "correct the heading."
        )

    after_last_gap = np.flatnonzero(np.diff(known.years) > 1).max(initial=-1) + 1
    linked_years = known.years[after_last_gap:]
    years = np.append(linked_years[0] - 1, linked_years)
    levels = np.append(1, links[after_last_gap:]).cumprod()
    level_by_year = dict(zip(years.tolist(), levels / levels[-1], strict=True))
    return replace(changes, values=np.array([level_by_year.get(year, np.nan) for year in changes.years.tolist()]))
