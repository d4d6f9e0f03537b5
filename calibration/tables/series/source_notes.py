"""What the tables state of themselves, and an account of how they were read.

A series' wording is the words that describe it. A ``certainty`` above ``HEADED`` means that its measure comes from a
publisher's phrase or from a guess, and not from the user or a plain heading. ``table_series.py`` defines both.
"""

import re
from collections import defaultdict
from dataclasses import replace
from difflib import get_close_matches

from calibration.storage.provenance import from_statements
from calibration.tables.layout.table import Dimension, Table
from calibration.tables.series.source import Source
from calibration.tables.series.table_series import GUESSED, HEADED, Series
from calibration.tables.series.variants import MONEY, group_series, stated_money_units
from calibration.tables.vocabulary.cells import fold_name
from calibration.tables.vocabulary.headings import SERIES_ROLES, WHOLE_PANEL, usual_role
from calibration.tables.vocabulary.measures import is_scale_in_doubt
from cge.common.errors import errors_located_at, listing
from cge.common.provenance import Provenance, in_common_units


def annotate_source(source: Source, tables: list[Table], by_table: list[list[Series]], kept: list[Series]) -> None:
    """Record in the source what the tables state of themselves, how they were read, and what was passed over.

    ``by_table`` has all the series of each table, and ``kept`` those that were chosen. Nothing is dropped in silence.
    """
    for table, table_series in zip(tables, by_table, strict=True):
        _add_stated_provenance(source, table, table_series)
        for warning in (*table.sheet.warnings, *_misspelling_warnings(table)):
            source.warn(f"{table.file}: {warning}")

    for kept_in_file in group_series(kept, lambda series: series.table.file):
        file = kept_in_file[0].table.file
        tables_in_file = []
        series_in_file = []
        for table, table_series in zip(tables, by_table, strict=True):
            if table.file == file:
                tables_in_file.append(table)
                series_in_file += table_series
        notes = [*_layout_notes(tables_in_file), *_measure_notes(series_in_file, kept_in_file)]
        source.notes += [f"{file}: {note}" for note in notes]

    doubtful = [series for series in kept if series.description.form == "doubtful"]
    if doubtful:
        names = listing(dict.fromkeys(series.labels[0] for series in doubtful if series.labels))
        source.warn(f"The numbers for {names} are described as '{doubtful[0].wording}', but were read as amounts.")
    unit, basis, warnings = stated_money_units(kept)
    for warning in warnings:
        source.warn(warning)
    source.heading_units = Provenance(unit=unit, basis=basis, population_unit=_population_unit(kept))
    source.volume_base_year = _volume_base_year(kept)
    source.is_download = any(series.certainty > HEADED and series.measure not in WHOLE_PANEL for series in kept)


def _add_stated_provenance(source: Source, table: Table, table_series: list[Series]) -> None:
    """Merge what the table's columns provenance and source say into the source's provenance."""
    with errors_located_at(f"{table.file}: provenance"):
        stated = from_statements(table.statements)
        if not any(series.measure == "population" for series in table_series):
            # It was the unit of a population that has since been taken out, and says nothing of another file's.
            stated = replace(stated, population_unit=None)
        source.provenance = in_common_units(source.provenance, stated)


def _layout_notes(tables: list[Table]) -> list[str]:
    """List the rows and the columns of one file's tables that were not read."""
    skipped_rows = []
    previous_sheet = None
    for table in tables:
        sheet = table.sheet
        for row in table.skipped:
            # A sheet is named only with the first of its rows.
            skipped_rows.append(sheet.numbers[row] if sheet is previous_sheet else sheet.place(row))
            previous_sheet = sheet

    unread_headings = [heading for table in tables for heading in table.unread]
    for table in tables:
        unread_headings += [
            dimension.name for dimension in _unknown_row_dimensions(table) if len(dimension.distinct) > 1
        ]

    notes = []
    if skipped_rows:
        notes.append(f"passed over as text: {listing(skipped_rows, 7)}.")
    if unread_headings:
        notes.append(f"columns not read: {listing(dict.fromkeys(unread_headings))}.")
    return notes


def _unknown_row_dimensions(table: Table) -> list[Dimension]:
    return [dimension for dimension in table.rows.dimensions if dimension.role is None]


def _measure_notes(all_series: list[Series], kept: list[Series]) -> list[str]:
    """Say which wordings in one file were read as which measure, and which were passed over."""
    wordings_by_measure = defaultdict(list)
    for series in kept:
        if series.certainty > HEADED:
            wordings_by_measure[series.measure].append(series.wording)

    notes = []
    for measure, wordings in wordings_by_measure.items():
        is_guessed = any(series.certainty == GUESSED for series in kept if series.measure == measure)
        reason = ", since only a unit of money is stated" if is_guessed else ""
        most_common = max(dict.fromkeys(wordings), key=wordings.count)
        notes.append(f"read as {measure}{reason}: '{most_common[:150]}'.")
    if any(series.measure in MONEY and is_scale_in_doubt(series.description) for series in kept):
        notes.append("no unit of money is stated, since a word beside the currency may be a scale such as 'million'.")

    used = {series.wording for series in kept}
    unused = [f"'{series.wording}'" for series in all_series if series.wording and series.wording not in used]
    if unused:
        notes.append(f"passed over: {listing(dict.fromkeys(unused), 4)}.")
    return notes


def _misspelling_warnings(table: Table) -> list[str]:
    """Warn of columns that were not read, and whose headings are close to the name of a series."""
    unknown_headings = [dimension.name for dimension in _unknown_row_dimensions(table)]
    warnings = []
    for heading in (*table.unread, *unknown_headings):
        close_names = get_close_matches(fold_name(heading), SERIES_ROLES, n=1, cutoff=0.7)
        if not close_names and fold_name(heading).startswith("pop"):
            close_names = ["population"]
        if close_names and not usual_role(heading):
            warnings.append(f"The column '{heading}' was not read. If it is '{close_names[0]}', give it that name.")
    return warnings


def _volume_base_year(kept: list[Series]) -> int | None:
    """Return the year in whose prices all the volumes are stated, if they are all amounts of money in one year's."""
    volumes = [series.description for series in kept if series.measure == "quantity"]
    base_years = {volume.base_year if volume.currency and volume.form is None else None for volume in volumes}
    return base_years.pop() if len(base_years) == 1 else None


def _population_unit(kept: list[Series]) -> float | None:
    """Return the number of persons that 1 stands for in the population, where the file tells it."""
    population = next((series for series in kept if series.measure == "population"), None)
    if population is None:
        return None
    if population.description.scale:
        return population.description.scale
    # The World Bank counts persons.
    has_world_bank_headings = {"Country Name", "Country Code"} <= population.facts.keys()
    if has_world_bank_headings or re.search(r"(?i)\bpersons\b", population.wording):
        return 1.0
    return None
