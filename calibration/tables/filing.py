"""Put the series that were kept into the source, as one number a year."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from calibration.tables.annual import Numbers, by_year, chained, is_flow, joined, periods_a_year
from calibration.tables.cells import DECIMALS, currency_sign_of, flag_of
from calibration.tables.flows import checked_flows
from calibration.tables.headings import MEASURES, WHOLE_PANEL
from calibration.tables.seasons import YEAR_TYPE
from calibration.tables.series import Series
from calibration.tables.source import Source
from calibration.tables.table import Table
from calibration.tables.variants import CHANGES, grouped
from cge.common.errors import InputError, listing, located

_BASE = re.compile(r"bas[ei]|ref|unit|currency|vintage", re.IGNORECASE)
_PARTS_OF_YEAR = {2: "half-years", 4: "quarters", 12: "months"}


def file_series(source: Source, kept: list[Series], decimal: str | None) -> None:
    numbers: dict[Series, Numbers] = {}
    flags = Counter[str]()
    for found in grouped(kept, lambda series: series.table):
        numbers |= _numbers(source, found, decimal, flags)
    numbers = checked_flows(source, numbers)
    part_years: set[int] = set()
    for category in grouped(kept, lambda series: series.key):
        groups = {str(group[0].measure): group for group in grouped(category, lambda series: series.measure)}
        own = {
            measure: _once(source, joined([numbers[each] for each in group]), group[0])
            for measure, group in groups.items()
        }
        for measure, (series, *others) in groups.items():
            _check_pieces(source, series, others)
            source.series[measure][series.key] = _levels(source, own, series, part_years)
        if "quantity" in groups and "spending" in groups:
            _in_money(source, groups["quantity"][0])
        for series in category if category[0].key else ():
            source.labels[series.key][series.labels] += len(series.rows)
    if part_years:
        source.notes.append(f"Left out, since only a part of the year is there: {listing(sorted(part_years))}.")
    if flags:
        meaning = " The flag b marks a break in a series." if any("b" in flag for flag in flags) else ""
        counts = listing(f"{flag} ({count})" for flag, count in flags.most_common())
        source.notes.append(f"Values with the publisher's flags were read as they stand: {counts}.{meaning}")
    source.notes[:] = dict.fromkeys(source.notes)


def _check_pieces(source: Source, first: Series, others: list[Series]) -> None:
    """A series may be put together from several years' files or rows, if they are on one base."""
    for other in others if first.measure in MEASURES else ():
        bases = {first.description.base_year, other.description.base_year} - {None}
        if len(bases) > 1 and first.measure in ("price", "quantity"):
            raise InputError(
                f"{first.place} and {other.place} give the {first.measure} of '{first.labels[0]}' with different "
                f"reference years, {listing(sorted(map(str, bases)))}. Fetch all the years in one table, or splice "
                "them in a recipe."
            )
        for name in filter(_BASE.search, first.facts.keys() - {"file", "sheet"}):
            if other.facts.get(name, first.facts[name]) != first.facts[name]:
                source.warn(
                    f"'{name}' changes within a series, which was read as one. Levels on different bases do not join."
                )


def _numbers(source: Source, found: list[Series], decimal: str | None, flags: Counter[str]) -> dict[Series, Numbers]:
    table = found[0].table
    sheet, source_number = table.sheet, len(source.sheets)
    source.sheets.append((table.file, sheet))
    rows, columns = (np.concatenate([getattr(series, name) for series in found]) for name in ("rows", "columns"))
    with located(table.file):
        mark = DECIMALS.get(decimal or "") or _decimal_mark(table, rows, columns)
    source.decimal_marks[sheet] = mark
    ids = sheet.grid[rows, columns]
    values = sheet.values(ids, mark)
    known = np.isfinite(values)
    decorated_ids = ids[known & ~sheet.is_plain(ids)]
    flags.update(filter(None, sheet.each(flag_of, decorated_ids)))
    if len(signs := sorted(set(sheet.each(currency_sign_of, decorated_ids)) - {""})) > 1:
        source.warn(f"{table.place}: the numbers are in several currencies ({listing(signs)}), and were not converted.")
    for each in (each for each in table.rows.dimensions if each.role == "flag"):
        flags.update(filter(None, each.texts[np.searchsorted(table.rows.positions, rows[known])]))
    cells = np.column_stack([np.full(len(rows), source_number), rows, columns]).astype(np.int32)
    cuts = np.cumsum([len(series.rows) for series in found])[:-1]
    parts = zip(found, np.split(values, cuts), np.split(cells, cuts), strict=True)
    return {series: Numbers(series.periods, own, places) for series, own, places in parts}


def _decimal_mark(table: Table, rows: np.ndarray, columns: np.ndarray) -> str:
    """If the numbers that are used leave it open, the others in their columns may not."""
    if mark := table.sheet.decimal_mark(rows, columns):
        return mark
    everywhere = np.meshgrid(np.arange(rows.min(), len(table.sheet.grid)), table.columns.positions, indexing="ij")
    if mark := table.sheet.decimal_mark(*(each.ravel() for each in everywhere)):
        return mark
    raise table.sheet.open_decimal_mark(rows, columns)


def _once(source: Source, numbers: Numbers, series: Series) -> Numbers:
    """No period may come twice, but a long table repeats the population for each good, or states it once a year."""
    if series.measure in WHOLE_PANEL:
        is_empty = (
            np.array([source.raw(cell) is None for cell in numbers.cells]) if np.isnan(numbers.values).any() else None
        )
        if is_empty is not None:
            numbers = numbers.taken(~is_empty | ~np.isin(numbers.years, numbers.years[~is_empty]))
    again = np.append(False, (np.diff(numbers.periods[:, ::2], axis=0) == 0).all(axis=1))
    values = np.nan_to_num(numbers.values, nan=-np.inf)
    wrong = again & (values != np.roll(values, 1)) if series.measure in WHOLE_PANEL else again
    if not wrong.any():
        return numbers.taken(~again)
    at = np.argmax(wrong)
    first, second = sorted(numbers.cells[at - 1 : at + 1], key=tuple)
    file, sheet = source.sheets[second[0]]
    place, year = f"{file}: {sheet.place(second[1], second[2])}", numbers.years[at]
    if series.measure in WHOLE_PANEL:
        raise InputError(
            f"{place}: {series.measure} in {year} is '{source.raw(second)}' here, but '{source.raw(first)}' at "
            f"{source.place(first)}; it must be the same for every good"
        )
    if YEAR_TYPE in series.facts and numbers.periods[at - 1, 1] != numbers.periods[at, 1]:
        raise InputError(
            f"{place}: calendar and financial years overlap, so the {series.measure} of '{series.labels[0]}' has both "
            f"{year} and {year}-{(year + 1) % 100:02}. Choose with --select {YEAR_TYPE}=calendar or "
            f"--select {YEAR_TYPE}=financial."
        )
    doubt = ", unless they are two codes that have lost their leading zeros" if series.labels[0].isdecimal() else ""
    raise InputError(
        f"{place}: duplicate {series.measure} for '{series.labels[0]}' in {year}; the first is at "
        f"{source.place(first)}. Remove one{doubt}."
    )


def _levels(source: Source, category: dict[str, Numbers], series: Series, part_years: set[int]) -> Numbers:
    numbers = category[str(series.measure)]
    if (per_year := periods_a_year(numbers, series)) > 1:
        if series.description.form in CHANGES:
            raise InputError(f"{series.place}: changes by quarter or by month cannot be chained to years; give levels")
        numbers, parts = by_year(numbers, series, per_year, category)
        part_years.update(parts)
        source.periods_a_year = max(source.periods_a_year, per_year)
        source.notes.append(_how_years_were_made(series, per_year))
    if series.description.form in CHANGES:
        source.notes.append(
            f"{series.table.file}: the {series.measure} is a change on the previous year, and was chained."
        )
        return chained(numbers, series)
    return numbers


def _how_years_were_made(series: Series, per_year: int) -> str:
    year_type = series.facts.get(YEAR_TYPE, "calendar")
    note = f"{series.table.file}: {_PARTS_OF_YEAR[per_year]} were made into {year_type} years."
    if not is_flow(series):
        return f"{note} The {series.measure} is their mean."
    return f"{note} Amounts were summed, which is wrong for annual rates; head those 'annual rate'."


def _in_money(source: Source, series: Series) -> None:
    """A chained volume is scaled to spending in the last year, so that prices are near 1."""
    if series.description.form in CHANGES:
        index, spending = (source.series[measure][series.key] for measure in ("quantity", "spending"))
        _, own, other = np.intersect1d(index.years, spending.years, return_indices=True)
        with np.errstate(all="ignore"):
            factors = spending.values[other] / index.values[own]
        if len(factors := factors[np.isfinite(factors) & (factors != 0)]):
            source.series["quantity"][series.key] = replace(index, values=index.values * factors[-1])
