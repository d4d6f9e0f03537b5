"""Read files into one source: find their tables, keep what was chosen, and file each series under its category."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from calibration.storage.reading import read_from
from calibration.tables.cells import folded
from calibration.tables.codes import are_coded, keys_of
from calibration.tables.declared_totals import record_declared_totals
from calibration.tables.filing import file_series
from calibration.tables.formats import Given, Opened, opened
from calibration.tables.guesses import guess_warnings
from calibration.tables.header import HEADER_ROWS, NoTable, stated_period, year_in_name
from calibration.tables.headings import WHOLE_PANEL, Headings, meaning
from calibration.tables.input_output import consumption_tables, is_input_output_workbook
from calibration.tables.layout import tables_in
from calibration.tables.measures import says_share
from calibration.tables.part_years import part_year_warnings
from calibration.tables.periods import Period
from calibration.tables.reading import Reading
from calibration.tables.remarks import remark
from calibration.tables.roles import with_roles
from calibration.tables.selection import in_one_country, matches, refuse_open_choices, selected
from calibration.tables.series import Series, series_in
from calibration.tables.source import Source
from calibration.tables.table import Table, count_of
from calibration.tables.unread import unread_warnings
from calibration.tables.variants import grouped, is_running_total, is_usable, preferred, refuse_rivals
from calibration.tables.yearly_totals import yearly_total_warnings
from cge.common.errors import InputError, check_names, listing, located
from cge.common.provenance import merged

MAX_CATEGORIES = 100_000


def read_source(files: Sequence[Given | Opened], reading: Reading) -> Source:
    each = [file if isinstance(file, Opened) else opened(file, reading.encoding) for file in files]
    source, headings = Source(listing(file.name for file in each)), Headings(reading.headings)
    measures = dict(zip(each, _measure_of_each(reading, len(each)), strict=True))
    given: dict[object, tuple[str | None, str | None]] = {}
    tables = []
    for file in each:
        with located(file.name):
            for table, of_sheet in _tables(source, file, reading, headings):
                given[table.sheet] = of_sheet, measures[file]
                tables.append(with_roles(table, headings, may_split=not (of_sheet or measures[file])))
            if not isinstance(file.given, pd.DataFrame):
                source.provenance = merged(source.provenance, read_from(file.given))
    _check_named(tables, reading, source)
    tables_as_cut = tables
    tables, notes, warnings = in_one_country(selected(tables, reading))
    source.notes += notes
    if not tables:
        raise InputError(f"{source.name}: nothing has all the values that are selected")
    if unused := [file.name for file in each if all(table.file != file.name for table in tables)]:
        source.notes.append(f"Nothing is selected in {listing(unused)}.")
    for table in tables:
        refuse_open_choices(table, reading)
    by_table = [_named(series_in(table, headings, *given[table.sheet]), len(tables) > 1) for table in tables]
    usable = _with_keys(_usable(by_table))
    kept = preferred(usable)
    refuse_rivals(kept)
    file_series(source, kept, reading.decimal)
    for text in warnings:
        source.warn(text)
    remark(source, tables, by_table, kept)
    all_series = [series for in_table in by_table for series in in_table]
    for text in (
        *unread_warnings(tables_as_cut, all_series, kept, headings, reading.selection),
        *guess_warnings(usable, kept),
        *part_year_warnings(kept),
        *yearly_total_warnings(source, usable, kept),
    ):
        source.warn(text)
    _join_respelt(source)
    record_declared_totals(source, [series for series in kept if series.key in source.labels])
    return source


def _measure_of_each(reading: Reading, files: int) -> Sequence[str | None]:
    if len(reading.measures) not in (0, 1, files):
        raise InputError(
            f"--measure is given {len(reading.measures)} times for {files} file(s); give one, or one for each"
        )
    return reading.measures if len(reading.measures) == files else [next(iter(reading.measures), None)] * files


def _chosen_sheets(file: Opened, reading: Reading) -> list[tuple[str, str | None]]:
    """Each with the measure that the user gave it. None of an input-output workbook, which has its own reader."""
    sheets, wanted = file.sheets, reading.sheet
    every: list[tuple[str, str | None]] = [(sheet, None) for sheet in sheets]
    if wanted and "" not in sheets:
        check_names([wanted] if isinstance(wanted, str) else wanted.values(), sheets, "sheet")
        return [(wanted, None)] if isinstance(wanted, str) else [(sheet, m) for m, sheet in wanted.items()]
    if is_input_output_workbook(sheets):
        return []
    names = [folded(name) for key, values in reading.selection.items() if folded(key) == "sheet" for name in values]
    return [each for each in every if names and matches(each[0], names)] or every


def _tables(source: Source, file: Opened, reading: Reading, headings: Headings) -> list[tuple[Table, str | None]]:
    """Each with the measure that the user gave its sheet."""
    sheets, wanted, chosen = file.sheets, reading.sheet, _chosen_sheets(file, reading)
    is_input_output = not chosen and is_input_output_workbook(sheets)
    found: list[tuple[Table, str | None]] = [*consumption_tables(sheets)] if is_input_output else []
    faults: dict[str, NoTable] = {}
    # Only where no sheet has years does a line above the table, or the name of a sheet or of the file, give one.
    for by_name in (False, True):
        for title, measure in chosen:
            period = _only_period(file, title) if by_name else None
            try:
                if period or not by_name:
                    found += [(table, measure) for table in tables_in(sheets[title](), headings, period)]
                    faults.pop(title, None)
            except NoTable as error:
                faults.setdefault(title, error)
        if found:
            break
    if faults and (wanted or len(chosen) == 1):
        raise next(iter(faults.values()))
    if not found:
        raise InputError(f"none of its sheets ({listing(sheets)}) has a column 'year', or years across a row")
    if faults:
        source.notes.append(f"{file.name}: sheets with no table of years were passed over: {listing(faults)}.")
    return [(_placed(table, file), measure) for table, measure in found]


def _only_period(file: Opened, title: str) -> Period | None:
    """Return the period of a sheet whose table has none in it."""
    if stated := stated_period(file.sheets[title]()):
        _, period = stated
        return period
    return year_in_name(title) or year_in_name(file.stem)


def _placed(table: Table, file: Opened) -> Table:
    columns = table.columns.with_constant("file", "place", file.stem or file.name)
    columns = columns.with_constant("sheet", "place", table.sheet.name) if table.sheet.name else columns
    return replace(table, columns=columns, file=file.name, stem=file.stem)


def _check_named(tables: list[Table], reading: Reading, source: Source) -> None:
    if not reading.headings:
        return
    seen = {text for table in tables for text in table.sheet.texts(table.sheet.grid[:HEADER_ROWS]).ravel()}
    seen |= {text for table in tables for each in table.dimensions for text in (each.name, *each.distinct[:1000])}
    for heading in reading.headings.values():
        if folded(heading) not in map(folded, seen):
            raise InputError(f"{source.name}: there is no heading '{heading}', which --column names")


def _named(found: list[Series], one_of_several: bool) -> list[Series]:
    """A table that names no category is about the one that its sheet or its file is called."""
    if not found or any(series.labels for series in found):
        return found
    # A table alone may be about one thing, such as the consumer price index. If periods recur, it has lost a column.
    if not one_of_several and any(count_of(*series.periods.T) < len(series.periods) for series in found):
        return found
    name = found[0].table.sheet.name or found[0].table.stem
    return [replace(series, labels=(name,)) for series in found]


def _usable(by_table: list[list[Series]]) -> list[Series]:
    """Shares, contributions and the like are passed over, unless that is all that a file has."""
    every = [series for found in by_table for series in found]
    usable = [series for series in every if is_usable(series)]
    of_use = {series.table.file for series in usable}
    for found in by_table:
        table = found[0].table
        is_unlabelled = all(series.measure is None and series.description.form in (None, "index") for series in found)
        is_extra = table.file in of_use and any(each.role == "measure" for each in table.dimensions)
        if is_unlabelled and not is_extra:
            raise _unlabelled(found, len(by_table))
    for file in grouped(every, lambda series: series.table.file):
        if file[0].table.file not in of_use:
            said = listing(dict.fromkeys(f"'{s.wording}'" for s in file), 4)
            if all(map(is_running_total, file)):
                raise InputError(
                    f"{file[0].place}: these numbers are cumulative or rolling totals, by the words of their heading "
                    f"or title ({said}), and adding them up would count the same months several times. Fetch yearly "
                    "figures, or each quarter's or month's own."
                )
            if all(map(_is_share, file)):
                raise InputError(
                    f"{file[0].place}: these numbers are budget shares ({said}), and not amounts of money. Multiply "
                    "them by total spending, from another table, to get spending. Household groups need each group's "
                    "total spending and its number of households, and a panel needs prices or volumes too."
                )
            raise InputError(
                f"{file[0].place}: these numbers are {said}. It takes amounts, index numbers, or a price's or a "
                "volume's change on the previous year, in per cent. If they are such, head them so, or give --measure."
            )
    for series in usable:
        if series.measure not in WHOLE_PANEL and not (series.labels and series.labels[0]):
            raise InputError(
                f"{series.table.file}: {series.table.sheet.place(series.rows[0])}: no good is named. A long table "
                "needs a column 'good' or 'code'. Name another with --column good=HEADING."
            )
    return usable


def _is_share(series: Series) -> bool:
    return says_share(series.wording) or any(says_share(text, heading) for heading, text in series.facts.items())


def _unlabelled(found: list[Series], tables: int) -> InputError:
    table = found[0].table
    said = [text for each in table.dimensions if "measure" in (each.role, meaning(each.name)) for text in each.distinct]
    said = said or [text for each in table.columns.dimensions if each.role == "key" for text in each.distinct]
    which = f" ({listing(said, 6)})" if said else ""
    remedy = "give --sheet MEASURE=NAME for each sheet" if table.sheet.name and tables > 1 else "give --measure"
    return InputError(
        f"{found[0].place}: nothing says what these numbers measure{which}. Head them spending, price or quantity. Or "
        f"name their headings, as in --column price=HEADING, or {remedy}."
    )


def _with_keys(found: list[Series]) -> list[Series]:
    tables = grouped((series for series in found if series.measure not in WHOLE_PANEL), lambda series: series.table)
    names = [{series.labels[0] for series in table} for table in tables]
    # Where zeros are written, 11 (restaurants) is not 011 (food). A spreadsheet may have dropped them all.
    coded = [are_coded(own) for own in names]
    with_zeros = {name for own, is_coded in zip(names, coded, strict=True) if is_coded for name in own}
    keyed = [series for series in found if series.measure in WHOLE_PANEL]
    for table, is_coded in zip(tables, coded, strict=True):
        named = {((s.description, *s.facts.values()), s.labels[0]) for s in table}
        keys = keys_of(named, with_zeros if is_coded else ())
        if len(keys) > MAX_CATEGORIES:
            raise InputError(
                f"{table[0].table.place}: there are {len(keys):,} categories; the limit is {MAX_CATEGORIES:,}"
            )
        keyed += [replace(series, key=keys[series.labels[0]]) for series in table]
    return keyed


def _join_respelt(source: Source) -> None:
    """Two codes with one label, each under measures that the other lacks, are one category."""
    by_label = defaultdict(list)
    for key in source.labels:
        if key.isdigit() and (
            label := re.sub(r"[\W\d_]", "", " ".join(source.names(key)).removeprefix("CP").casefold())
        ):
            by_label[label].append(key)
    for short, long in (sorted(keys, key=len) for keys in by_label.values() if len(keys) == 2):
        if not any(short in series and long in series for series in source.series.values()):
            source.notes.append(f"'{source.names(short)[0]}' and '{source.names(long)[0]}' were read as one category.")
            source.labels[long] += source.labels.pop(short)
            for series in (series for series in source.series.values() if short in series):
                series[long] = series.pop(short)
