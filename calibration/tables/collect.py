"""Read files into one source: choose their sheets, and file each cell under its measure, category and year."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import pandas as pd

from calibration.storage.provenance import from_statements
from calibration.storage.reading import read_from
from calibration.tables.cells import WHOLE_PANEL, decimal_mark, folded, number_of
from calibration.tables.input_output import CONSUMPTION_SHEETS, consumption_entries
from calibration.tables.layout import Entry, Layout, NoTable, read_layout
from calibration.tables.sheets import Sheet, open_sheets
from calibration.tables.source import DECIMALS, Cell, Given, Reading, Source, bare_code
from cge.common.errors import InputError, check_names, listing, located, require
from cge.common.provenance import in_common_units, merged

MAX_CATEGORIES = 20_000


def read_source(files: Sequence[Given], reading: Reading) -> Source:
    for file in files:
        require(file, pd.DataFrame | str | os.PathLike, "the data", "a file or a DataFrame")
    names = ["the DataFrame" if isinstance(file, pd.DataFrame) else str(file) for file in files]
    source = Source(listing(names))
    for file, name in zip(files, names, strict=True):
        with located(name):
            _read(source, reading, file, name)
            if not isinstance(file, pd.DataFrame):
                source.provenance = merged(source.provenance, read_from(file))
    _join_respelt(source)
    return source


def _join_respelt(source: Source) -> None:
    """Two codes with one label, each under measures that the other lacks, are one category."""
    by_label = defaultdict(list)
    for key in source.labels:
        if key.isdigit() and (label := re.sub(r"[\W\d_]", "", " ".join(source.names(key)).casefold())):
            by_label[label].append(key)
    for short, long in (sorted(keys, key=len) for keys in by_label.values() if len(keys) == 2):
        if not any(short in series and long in series for series in source.series.values()):
            source.notes.append(f"'{source.names(short)[0]}' and '{source.names(long)[0]}' were read as one category.")
            source.labels[long] += source.labels.pop(short)
            for series in (series for series in source.series.values() if short in series):
                series[long] = series.pop(short)


def _read(source: Source, reading: Reading, file: Given, name: str) -> None:
    sheets, wanted = open_sheets(file, reading.encoding), reading.sheet
    chosen: list[tuple[str, str | None]] = [(sheet, None) for sheet in sheets]
    if wanted and "" not in sheets:
        chosen = [(wanted, None)] if isinstance(wanted, str) else [(sheet, m) for m, sheet in wanted.items()]
        check_names((sheet for sheet, _ in chosen), sheets, "sheet")
    elif {"IO", "CP"} <= set(sheets):
        for title in CONSUMPTION_SHEETS.keys() & set(sheets):
            _add(source, reading, name, sheet := sheets[title](), consumption_entries(sheet), None)
        return
    read = 0
    for title, measure in chosen:
        sheet = sheets[title]()
        try:
            layout = read_layout(sheet)
        except NoTable:
            if wanted or len(chosen) == 1:
                raise
            source.notes.append(f"{name}: sheet '{title}' holds no table of years, and was passed over.")
            continue
        _add(source, reading, name, sheet, layout.entries, measure)
        _remark(source, name, sheet, layout)
        read += 1
    if not read:
        raise InputError(f"none of its sheets ({listing(sheets)}) has a column 'year', or years across a row")


def _remark(source: Source, name: str, sheet: Sheet, layout: Layout) -> None:
    with located("provenance"):
        stated = from_statements(layout.statements)
        if not any(entry.measure == "population" for entry in layout.entries):
            # It was the unit of a population that has since been taken out, and says nothing of another file's.
            stated = replace(stated, population_unit=None)
        source.provenance = in_common_units(source.provenance, stated)
    for text in (*sheet.warnings, *layout.warnings):
        source.warn(f"{name}: {text}")
    if layout.skipped:
        rows = [sheet.place(layout.skipped[0]), *(sheet.numbers[at] for at in layout.skipped[1:])]
        source.notes.append(f"{name}: passed over as text: {listing(rows, 7)}.")
    if layout.unread:
        source.notes.append(f"{name}: columns not read: {listing(layout.unread)}.")


def _add(
    source: Source, reading: Reading, name: str, sheet: Sheet, entries: list[Entry], sheet_measure: str | None
) -> None:
    decimal = DECIMALS.get(reading.decimal or "") or decimal_mark(
        ((entry.cell, entry) for entry in entries), lambda entry: sheet.place(entry.row, entry.column), sheet.delimiter
    )
    keys = _keys({entry.labels[0] for entry in entries if entry.labels and entry.labels[0]})
    if len(keys) > MAX_CATEGORIES:
        raise InputError(f"there are {len(keys):,} categories; the limit is {MAX_CATEGORIES:,}")
    if sheet_measure in WHOLE_PANEL:
        entries = [entry for entry in entries if entry.measure == sheet_measure] or entries
    for entry in entries:
        measure = sheet_measure if entry.measure not in WHOLE_PANEL and sheet_measure else entry.measure
        measure = measure or reading.measure
        cell = Cell(number_of(entry.cell, decimal), entry.cell, name, sheet, entry.row, entry.column)
        if measure is None:
            raise InputError(
                f"{sheet.place(entry.row, entry.column)}: nothing says what these numbers measure. Head them "
                "spending, price or quantity, or give --measure, or --sheet MEASURE=NAME for each sheet. For a "
                "publisher's workbook, 'cge prepare' with a shipped recipe knows the sheets."
            )
        if measure in WHOLE_PANEL:
            _add_common(source, measure, entry.year, cell)
            continue
        if not entry.labels or not entry.labels[0]:
            raise InputError(
                f"{sheet.place(entry.row)}: no good is named. A long table needs a column 'good' or 'code'."
            )
        key = keys[entry.labels[0]]
        if (first := source.series[measure][key].setdefault(entry.year, cell)) is not cell:
            remedy = "Remove one." if first.sheet is sheet else "Remove one, or choose with --sheet."
            raise InputError(
                f"{sheet.place(entry.row, entry.column)}: duplicate {measure} for '{entry.labels[0]}' in "
                f"{entry.year}; the first is at {first.place}. {remedy}"
            )
        source.labels[key][entry.labels] += 1


def _add_common(source: Source, measure: str, year: int, cell: Cell) -> None:
    """A long table repeats the population for each good, or states it once a year."""
    series = source.series[measure][""]
    first = series.setdefault(year, cell)
    if first.raw is None:
        series[year] = cell
    elif cell.raw is not None and cell.value != first.value:
        raise InputError(
            f"{cell.sheet.place(cell.row, cell.column)}: {measure} in {year} is '{cell.raw}' here, but "
            f"'{first.raw}' at {first.place}; it must be the same for every good"
        )


def _keys(names: Iterable[str]) -> dict[str, str]:
    """For each name, the shortest of its bare code, its code and its whole text that no other name shares."""
    forms = {}
    for name in names:
        code = found[1] if (found := re.match(r"(\d[\d.]*)(\s|$)", name)) else name
        forms[name] = bare_code(code), folded(code), folded(name)
    counts = [
        Counter(form[level] for form in {form[2]: form for form in forms.values()}.values()) for level in range(2)
    ]
    return {
        name: next((f for f, count in zip(form, counts, strict=False) if count[f] == 1), form[2])
        for name, form in forms.items()
    }
