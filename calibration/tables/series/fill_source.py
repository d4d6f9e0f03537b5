"""Read the numbers of the series that were kept, and store them in the source as one level a year.

A level is an amount or an index number, as opposed to a change. The pieces of a series are the ``Series`` that share
its category and measure, such as those from the files of different years. ``source.py`` defines the source and its
keys, and ``annual.py`` the ``Observations``.
"""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from calibration.tables.layout.seasons import YEAR_TYPE
from calibration.tables.layout.table import Table
from calibration.tables.series.annual import (
    Observations,
    aggregate_to_years,
    chain_changes,
    count_periods_per_year,
    is_flow,
    join_in_time_order,
)
from calibration.tables.series.flows import check_flows
from calibration.tables.series.source import Source
from calibration.tables.series.table_series import Series, cells_of
from calibration.tables.series.variants import CHANGES, group_series
from calibration.tables.vocabulary.cells import DECIMALS, currency_sign_of, flag_of
from calibration.tables.vocabulary.headings import MEASURES, WHOLE_PANEL
from calibration.tables.vocabulary.periods import PART, PER_YEAR
from cge.common.arrays import Array
from cge.common.errors import InputError, errors_located_at, listing

_BASE_HEADING = re.compile(r"bas[ei]|ref|unit|currency|vintage", re.IGNORECASE)
_PARTS_OF_YEAR = {2: "half-years", 4: "quarters", 12: "months"}


def store_series(source: Source, kept: list[Series], decimal: str | None) -> None:
    """Fill the source's series and labels, and note how they were made. ``decimal`` is the user's decimal mark."""
    observations: dict[Series, Observations] = {}
    flag_counts = Counter[str]()
    for in_table in group_series(kept, lambda series: series.table):
        observations |= _read_observations(source, in_table, decimal, flag_counts)
    observations = check_flows(source, observations)

    part_years: set[int] = set()
    for of_category in group_series(kept, lambda series: series.key):
        part_years.update(_store_category(source, of_category, observations))

    if part_years:
        source.notes.append(f"Left out, since only a part of the year is there: {listing(sorted(part_years))}.")
    if flag_counts:
        meaning = " The flag b marks a break in a series." if any("b" in flag for flag in flag_counts) else ""
        counts = listing(f"{flag} ({count})" for flag, count in flag_counts.most_common())
        source.notes.append(f"Values with the publisher's flags were read as they stand: {counts}.{meaning}")
    # Each category has added the same notes.
    source.notes[:] = dict.fromkeys(source.notes)


def _read_observations(
    source: Source, in_table: list[Series], decimal: str | None, flag_counts: Counter[str]
) -> dict[Series, Observations]:
    """Read the cells of one table's series at once, and add the publisher's flags on them to ``flag_counts``."""
    table = in_table[0].table
    sheet = table.sheet
    sheet_number = len(source.sheets)
    source.sheets.append((table.file, sheet))

    rows, columns = cells_of(in_table)
    with errors_located_at(table.file):
        decimal_mark = DECIMALS.get(decimal or "") or _infer_decimal_mark(table, rows, columns)
    source.decimal_marks[sheet] = decimal_mark
    ids = sheet.grid[rows, columns]
    values = sheet.values(ids, decimal_mark)
    is_known = np.isfinite(values)

    # Only a number with more than digits and a point can carry a flag, such as "p", or a currency sign.
    decorated_ids = ids[is_known & ~sheet.is_plain(ids)]
    flag_counts.update(filter(None, sheet.map_cells(flag_of, decorated_ids)))
    signs = sorted(set(sheet.map_cells(currency_sign_of, decorated_ids)) - {""})
    if len(signs) > 1:
        source.warn(f"{table.place}: the numbers are in several currencies ({listing(signs)}), and were not converted.")
    for dimension in table.rows.dimensions:
        if dimension.role == "flag":
            flags = dimension.texts[np.searchsorted(table.rows.positions, rows[is_known])]
            flag_counts.update(filter(None, flags))

    cells = np.column_stack([np.full(len(rows), sheet_number), rows, columns]).astype(np.int32)
    observations = {}
    start = 0
    for series in in_table:
        end = start + len(series.rows)
        observations[series] = Observations(series.periods, values[start:end], cells[start:end])
        start = end
    return observations


def _infer_decimal_mark(table: Table, rows: Array, columns: Array) -> str:
    """Return the decimal mark of these cells. If they leave it open, the table's other numbers may settle it."""
    sheet = table.sheet
    if mark := sheet.decimal_mark(rows, columns):
        return mark
    all_rows, all_columns = np.meshgrid(np.arange(rows.min(), len(sheet.grid)), table.columns.positions, indexing="ij")
    if mark := sheet.decimal_mark(all_rows.ravel(), all_columns.ravel()):
        return mark
    raise sheet.ambiguous_decimal_error(rows, columns)


def _store_category(source: Source, of_category: list[Series], observations: dict[Series, Observations]) -> list[int]:
    """Store each measure of one category, and return the years that were left out as incomplete."""
    key = of_category[0].key
    pieces_by_measure = {}
    by_measure = {}
    for pieces in group_series(of_category, lambda series: series.measure):
        measure = str(pieces[0].measure)
        pieces_by_measure[measure] = pieces
        joined = join_in_time_order([observations[piece] for piece in pieces])
        by_measure[measure] = _drop_repeated_periods(source, joined, pieces[0])

    part_years = []
    for measure, (series, *further_pieces) in pieces_by_measure.items():
        if measure in MEASURES:
            _check_same_base(source, series, further_pieces)
        levels, incomplete_years = _yearly_levels(source, series, by_measure)
        source.series[measure][key] = levels
        part_years += incomplete_years

    if "quantity" in by_measure and "spending" in by_measure:
        volume = pieces_by_measure["quantity"][0]
        if volume.description.form in CHANGES:
            _scale_volume_to_spending(source, key)
    if key:
        for series in of_category:
            source.labels[key][series.labels] += len(series.rows)
    return part_years


def _drop_repeated_periods(source: Source, observations: Observations, series: Series) -> Observations:
    """Refuse a period that comes twice, unless a series of the whole panel repeats its value.

    The observations must be in time order. A series of the whole panel is one that belongs to no category.
    A long table repeats the population for each good, or states it once a year and leaves the other cells empty.
    """
    is_of_whole_panel = series.measure in WHOLE_PANEL
    if is_of_whole_panel and np.isnan(observations.values).any():
        is_filled = np.array([source.raw(cell) is not None for cell in observations.cells])
        is_year_filled = np.isin(observations.years, observations.years[is_filled])
        observations = observations.subset(is_filled | ~is_year_filled)

    years = observations.years
    parts = observations.periods[:, PART]
    is_repeat = np.append(False, (years[1:] == years[:-1]) & (parts[1:] == parts[:-1]))
    is_fault = is_repeat
    if is_of_whole_panel:
        # NaN differs from itself, but two missing values are to count as equal.
        comparable = np.nan_to_num(observations.values, nan=-np.inf)
        is_fault = is_repeat & (comparable != np.roll(comparable, 1))
    if is_fault.any():
        raise _repeated_period_error(source, observations, series, int(np.argmax(is_fault)))
    return observations.subset(~is_repeat)


def _repeated_period_error(source: Source, observations: Observations, series: Series, repeat: int) -> InputError:
    """Return the error for the observation at the position ``repeat``, which has the period of the one before it."""
    first, second = sorted(observations.cells[repeat - 1 : repeat + 1], key=tuple)
    sheet_number, row, column = second
    file, sheet = source.sheets[sheet_number]
    place = f"{file}: {sheet.place(row, column)}"
    year = observations.years[repeat]
    if series.measure in WHOLE_PANEL:
        return InputError(
            f"{place}: {series.measure} in {year} is '{source.raw(second)}' here, but '{source.raw(first)}' at "
            f"{source.place(first)}; it must be the same for every good"
        )
    per_year = observations.periods[:, PER_YEAR]
    if YEAR_TYPE in series.facts and per_year[repeat - 1] != per_year[repeat]:
        return InputError(
            f"{place}: calendar and financial years overlap, so the {series.measure} of '{series.labels[0]}' has both "
            f"{year} and {year}-{(year + 1) % 100:02}. Choose with --select {YEAR_TYPE}=calendar or "
            f"--select {YEAR_TYPE}=financial."
        )
    doubt = ", unless they are two codes that have lost their leading zeros" if series.labels[0].isdecimal() else ""
    return InputError(
        f"{place}: duplicate {series.measure} for '{series.labels[0]}' in {year}; the first is at "
        f"{source.place(first)}. Remove one{doubt}."
    )


def _check_same_base(source: Source, first: Series, further_pieces: list[Series]) -> None:
    """Check that the pieces of a series, from several years' files or rows, are on one base."""
    for piece in further_pieces:
        base_years = {first.description.base_year, piece.description.base_year} - {None}
        if len(base_years) > 1 and first.measure in ("price", "quantity"):
            raise InputError(
                f"{first.place} and {piece.place} give the {first.measure} of '{first.labels[0]}' with different "
                f"reference years, {listing(sorted(map(str, base_years)))}. Fetch all the years in one table, or "
                "splice them in a recipe."
            )
        for name in filter(_BASE_HEADING.search, sorted(first.facts.keys() - {"file", "sheet"})):
            if name in piece.facts and piece.facts[name] != first.facts[name]:
                source.warn(
                    f"'{name}' changes within a series, which was read as one. Levels on different bases do not join."
                )


def _yearly_levels(
    source: Source, series: Series, by_measure: dict[str, Observations]
) -> tuple[Observations, list[int]]:
    """Return one level a year for the series' measure, and the years of which only a part is there."""
    observations = by_measure[str(series.measure)]
    per_year = count_periods_per_year(observations, series)
    if series.description.form in CHANGES:
        if per_year > 1:
            raise InputError(f"{series.place}: changes by quarter or by month cannot be chained to years; give levels")
        source.notes.append(
            f"{series.table.file}: the {series.measure} is a change on the previous year, and was chained."
        )
        return chain_changes(observations, series), []
    if per_year == 1:
        return observations, []
    source.periods_a_year = max(source.periods_a_year, per_year)
    source.notes.append(_aggregation_note(series, per_year))
    return aggregate_to_years(observations, series, per_year, by_measure)


def _aggregation_note(series: Series, per_year: int) -> str:
    year_type = series.facts.get(YEAR_TYPE, "calendar")
    note = f"{series.table.file}: {_PARTS_OF_YEAR[per_year]} were made into {year_type} years."
    if not is_flow(series):
        return f"{note} The {series.measure} is their mean."
    return f"{note} Amounts were summed, which is wrong for annual rates; head those 'annual rate'."


def _scale_volume_to_spending(source: Source, key: str) -> None:
    """Scale a chained volume to spending in the last year that has both, so that prices are near 1."""
    volume = source.series["quantity"][key]
    spending = source.series["spending"][key]
    _, in_volume, in_spending = np.intersect1d(volume.years, spending.years, return_indices=True)
    with np.errstate(all="ignore"):
        ratios = spending.values[in_spending] / volume.values[in_volume]
    ratios = ratios[np.isfinite(ratios) & (ratios != 0)]
    if len(ratios):
        source.series["quantity"][key] = replace(volume, values=volume.values * ratios[-1])
