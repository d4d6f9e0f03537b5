"""What the tables state of themselves, and an account of how they were read."""

import re
from collections import defaultdict
from dataclasses import replace
from difflib import get_close_matches

from calibration.storage.provenance import from_statements
from calibration.tables.cells import folded
from calibration.tables.headings import SERIES, WHOLE_PANEL, meaning
from calibration.tables.measures import is_scale_in_doubt
from calibration.tables.series import GUESSED, HEADED, Series
from calibration.tables.source import Source
from calibration.tables.table import Table
from calibration.tables.variants import MONEY, grouped, money_of
from cge.common.errors import listing, located
from cge.common.provenance import Provenance, in_common_units


def remark(source: Source, tables: list[Table], by_table: list[list[Series]], kept: list[Series]) -> None:
    """What was passed over is listed, never dropped in silence."""
    for table, found in zip(tables, by_table, strict=True):
        with located(f"{table.file}: provenance"):
            stated = from_statements(table.statements)
            if not any(series.measure == "population" for series in found):
                # It was the unit of a population that has since been taken out, and says nothing of another file's.
                stated = replace(stated, population_unit=None)
            source.provenance = in_common_units(source.provenance, stated)
        for text in (*table.sheet.warnings, *_misspelt(table)):
            source.warn(f"{table.file}: {text}")
    for file in grouped(kept, lambda series: series.table.file):
        own = [
            (table, found) for table, found in zip(tables, by_table, strict=True) if table.file == file[0].table.file
        ]
        every = [series for _, found in own for series in found]
        source.notes += [f"{file[0].table.file}: {text}" for text in _notes([table for table, _ in own], every, file)]
    if doubtful := [series for series in kept if series.description.form == "doubtful"]:
        names = listing(dict.fromkeys(name for series in doubtful for name in series.labels[:1]))
        source.warn(f"The numbers for {names} are described as '{doubtful[0].wording}', but were read as amounts.")
    unit, basis, warnings = money_of(kept)
    for text in warnings:
        source.warn(text)
    source.headed = Provenance(unit=unit, basis=basis, population_unit=_population_unit(kept))
    source.volume_base_year = _volume_base_year(kept)
    source.is_download = any(series.certainty > HEADED and series.measure not in WHOLE_PANEL for series in kept)


def _notes(tables: list[Table], every: list[Series], kept: list[Series]) -> list[str]:
    notes = []
    if skipped := [(table.sheet, at) for table in tables for at in table.skipped]:
        rows = [
            sheet.place(at) if not i or sheet is not skipped[i - 1][0] else sheet.numbers[at]
            for i, (sheet, at) in enumerate(skipped)
        ]
        notes.append(f"passed over as text: {listing(rows, 7)}.")
    unknown = (
        each.name for table in tables for each in table.rows.dimensions if each.role is None and len(each.distinct) > 1
    )
    if unread := list(dict.fromkeys([*(name for table in tables for name in table.unread), *unknown])):
        notes.append(f"columns not read: {listing(unread)}.")
    wordings = defaultdict(list)
    for series in kept:
        if series.certainty > HEADED:
            wordings[series.measure].append(series.wording)
    for measure, texts in wordings.items():
        guessed = any(series.certainty == GUESSED for series in kept if series.measure == measure)
        why = ", since only a unit of money is stated" if guessed else ""
        notes.append(f"read as {measure}{why}: '{max(dict.fromkeys(texts), key=texts.count)[:150]}'.")
    if any(series.measure in MONEY and is_scale_in_doubt(series.description) for series in kept):
        notes.append("no unit of money is stated, since a word beside the currency may be a scale such as 'million'.")
    used = {series.wording for series in kept}
    if passed := list(
        dict.fromkeys(f"'{series.wording}'" for series in every if series.wording not in used and series.wording)
    ):
        notes.append(f"passed over: {listing(passed, 4)}.")
    return notes


def _misspelt(table: Table) -> list[str]:
    found = []
    for heading in (*table.unread, *(each.name for each in table.rows.dimensions if each.role is None)):
        close = get_close_matches(folded(heading), SERIES, n=1, cutoff=0.7)
        if (close := close or ["population"] * folded(heading).startswith("pop")) and not meaning(heading):
            found.append(f"The column '{heading}' was not read. If it is '{close[0]}', give it that name.")
    return found


def _volume_base_year(kept: list[Series]) -> int | None:
    volumes = [series.description for series in kept if series.measure == "quantity"]
    base_years = {volume.base_year if volume.currency and volume.form is None else None for volume in volumes}
    return base_years.pop() if len(base_years) == 1 else None


def _population_unit(kept: list[Series]) -> float | None:
    series = next((series for series in kept if series.measure == "population"), None)
    if series is None:
        return None
    # The World Bank's headings, which count persons.
    in_persons = {"Country Name", "Country Code"} <= series.facts.keys() or re.search(
        r"(?i)\bpersons\b", series.wording
    )
    return series.description.scale or (1.0 if in_persons else None)
