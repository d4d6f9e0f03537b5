"""Read files into one source: find their tables, keep what was chosen, and store each series under its category.

A measure is what some numbers are, such as spending or price. ``series/source.py`` defines a source, a category and its
key, and ``layout/table.py`` a table, its dimensions and their roles. The measures in ``WHOLE_PANEL``, such as
population, belong to no category.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from calibration.storage.reading import record_input_file
from calibration.tables.checks.guessed_measures import guess_warnings
from calibration.tables.checks.part_years import part_year_warnings
from calibration.tables.checks.unread_numbers import unread_warnings
from calibration.tables.checks.yearly_totals import yearly_total_warnings
from calibration.tables.input_output import consumption_tables, is_input_output_workbook
from calibration.tables.layout.header import HEADER_ROWS, NoTableError, stated_period, year_in_name
from calibration.tables.layout.roles import assign_dimension_roles
from calibration.tables.layout.sheet_tables import find_tables
from calibration.tables.layout.table import Table, count_combinations
from calibration.tables.opening.formats import FileOrFrame, OpenedFile, open_table_file
from calibration.tables.opening.sheets import Sheet
from calibration.tables.series.declared_totals import record_declared_totals
from calibration.tables.series.fill_source import store_series
from calibration.tables.series.selection import (
    apply_selection,
    country_warnings,
    is_selected,
    narrow_to_one_country,
    refuse_open_choices,
    refuse_rivals,
)
from calibration.tables.series.source import Source
from calibration.tables.series.source_notes import annotate_source
from calibration.tables.series.table_series import Series, UserMeasures, split_into_series
from calibration.tables.series.variants import file_of, group_series, is_running_total, is_usable, preferred_series
from calibration.tables.vocabulary.cells import fold_name
from calibration.tables.vocabulary.codes import are_coded, category_keys
from calibration.tables.vocabulary.headings import WHOLE_PANEL, Headings, usual_role
from calibration.tables.vocabulary.measures import mentions_share
from calibration.tables.vocabulary.options import ReadingOptions
from calibration.tables.vocabulary.periods import Period
from cge.common.errors import InputError, check_names, errors_located_at, listing
from cge.common.provenance import merge_provenance

MAX_CATEGORIES = 100_000


class _ChosenSheet(NamedTuple):
    """A sheet that is to be read, and the measure that the user gave it."""

    name: str
    measure: str | None = None


def read_source(files: Sequence[FileOrFrame | OpenedFile], reading: ReadingOptions) -> Source:
    """Read the files, with the user's options, into yearly series by measure and category."""
    opened_files = [file if isinstance(file, OpenedFile) else open_table_file(file, reading.encoding) for file in files]
    source = Source(listing(file.name for file in opened_files))
    headings = Headings(reading.headings)

    all_tables, user_measures = _read_tables(source, opened_files, reading, headings)
    _check_named_headings(source, all_tables, reading)
    tables = _select_tables(source, opened_files, all_tables, reading)

    series_by_table = []
    for table in tables:
        in_table = split_into_series(table, headings, user_measures[table.sheet])
        series_by_table.append(_name_after_table(in_table, is_only_table=len(tables) == 1))
    all_series = [series for in_table in series_by_table for series in in_table]
    usable = [series for series in all_series if is_usable(series)]
    _refuse_unusable(series_by_table, all_series, usable)
    usable = _assign_keys(usable)
    kept = preferred_series(usable)
    refuse_rivals(kept)
    store_series(source, kept, reading.decimal)

    for text in country_warnings(tables):
        source.warn(text)
    annotate_source(source, tables, series_by_table, kept)
    for text in (
        *unread_warnings(all_tables, all_series, kept, headings, reading.selection),
        *guess_warnings(usable, kept),
        *part_year_warnings(kept),
        *yearly_total_warnings(source, usable, kept),
    ):
        source.warn(text)
    _join_respelt_codes(source)
    record_declared_totals(source, [series for series in kept if series.key in source.labels])
    return source


def _read_tables(
    source: Source, files: list[OpenedFile], reading: ReadingOptions, headings: Headings
) -> tuple[list[Table], dict[Sheet, UserMeasures]]:
    """Return the tables of all files, with their dimensions' roles, and the measures that the user gave each sheet."""
    file_measures = dict(zip(files, _file_measures(reading, len(files)), strict=True))
    tables = []
    user_measures = {}
    for file in files:
        with errors_located_at(file.name):
            for table, sheet_measure in _tables_of_file(source, file, reading, headings):
                user_measures[table.sheet] = UserMeasures(of_sheet=sheet_measure, of_file=file_measures[file])
                has_measure = sheet_measure or file_measures[file]
                tables.append(assign_dimension_roles(table, headings, may_split=not has_measure))
            if not isinstance(file.origin, pd.DataFrame):
                source.provenance = merge_provenance(source.provenance, record_input_file(file.origin))
    return tables, user_measures


def _file_measures(reading: ReadingOptions, file_count: int) -> Sequence[str | None]:
    """Return the measure that the user gave to each file. A single measure holds for all files."""
    measures = reading.measures
    if len(measures) == file_count:
        return measures
    if len(measures) > 1:
        raise InputError(
            f"--measure is given {len(measures)} times for {file_count} file(s); give one, or one for each"
        )
    return [measures[0] if measures else None] * file_count


def _choose_sheets(file: OpenedFile, reading: ReadingOptions) -> list[_ChosenSheet]:
    """Return the sheets to read. An input-output workbook has its own reader, so it has none unless they are named."""
    # A file with one table, such as a CSV file, has a single sheet named "".
    if reading.sheet and "" not in file.sheets:
        if isinstance(reading.sheet, str):
            chosen = [_ChosenSheet(reading.sheet)]
        else:
            chosen = [_ChosenSheet(name, measure) for measure, name in reading.sheet.items()]
        check_names([sheet.name for sheet in chosen], file.sheets, "sheet")
        return chosen
    if is_input_output_workbook(file.sheets):
        return []

    wanted: list[str] = []
    for dimension_name, values in reading.selection.items():
        if fold_name(dimension_name) == "sheet":
            wanted += map(fold_name, values)
    selected_names = [name for name in file.sheets if wanted and is_selected(name, wanted)]
    return [_ChosenSheet(name) for name in selected_names or file.sheets]


def _tables_of_file(
    source: Source, file: OpenedFile, reading: ReadingOptions, headings: Headings
) -> list[tuple[Table, str | None]]:
    """Return the file's tables, each with the measure that the user gave its sheet."""
    chosen = _choose_sheets(file, reading)
    tables: list[tuple[Table, str | None]] = []
    if not chosen and is_input_output_workbook(file.sheets):
        tables += consumption_tables(file.sheets)
    faults: dict[str, NoTableError] = {}

    def cut_tables(sheet: _ChosenSheet, period: Period | None) -> None:
        try:
            for table in find_tables(file.sheets[sheet.name](), headings, period):
                tables.append((table, sheet.measure))
            faults.pop(sheet.name, None)
        except NoTableError as error:
            faults.setdefault(sheet.name, error)

    for sheet in chosen:
        cut_tables(sheet, None)
    if not tables:
        # Only where no sheet has years does a line above the table, or the name of a sheet or of the file, give one.
        for sheet in chosen:
            if period := _period_of_sheet(file, sheet.name):
                cut_tables(sheet, period)

    if faults and (reading.sheet or len(chosen) == 1):
        raise next(iter(faults.values()))
    if not tables:
        raise InputError(f"none of its sheets ({listing(file.sheets)}) has a column 'year', or years across a row")
    if faults:
        source.notes.append(f"{file.name}: sheets with no table of years were passed over: {listing(faults)}.")
    return [(_add_origin(table, file), measure) for table, measure in tables]


def _period_of_sheet(file: OpenedFile, sheet_name: str) -> Period | None:
    """Return the period of a sheet whose table has none in it."""
    if stated := stated_period(file.sheets[sheet_name]()):
        _, period = stated
        return period
    return year_in_name(sheet_name) or year_in_name(file.stem)


def _add_origin(table: Table, file: OpenedFile) -> Table:
    """Give the table its file and its sheet as dimensions, so that the user can select by them."""
    columns = table.columns.with_constant("file", "place", file.stem or file.name)
    if table.sheet.name:
        columns = columns.with_constant("sheet", "place", table.sheet.name)
    return replace(table, columns=columns, file=file.name, stem=file.stem)


def _check_named_headings(source: Source, tables: list[Table], reading: ReadingOptions) -> None:
    """Refuse a heading that the user named with --column, and that no table has."""
    if not reading.headings:
        return
    texts: set[str] = set()
    for table in tables:
        texts.update(table.sheet.texts(table.sheet.grid[:HEADER_ROWS]).ravel())
        for dimension in table.dimensions:
            texts.update([dimension.name, *dimension.distinct[:1000]])
    for heading in reading.headings.values():
        if fold_name(heading) not in map(fold_name, texts):
            raise InputError(f"{source.name}: there is no heading '{heading}', which --column names")


def _select_tables(
    source: Source, files: list[OpenedFile], tables: list[Table], reading: ReadingOptions
) -> list[Table]:
    """Return the parts of the tables that the user selected, and refuse them if a choice is still open."""
    tables, notes = narrow_to_one_country(apply_selection(tables, reading))
    source.notes += notes
    if not tables:
        raise InputError(f"{source.name}: nothing has all the values that are selected")
    used_files = {table.file for table in tables}
    if unused_files := [file.name for file in files if file.name not in used_files]:
        source.notes.append(f"Nothing is selected in {listing(unused_files)}.")
    for table in tables:
        refuse_open_choices(table, reading)
    return tables


def _name_after_table(in_table: list[Series], is_only_table: bool) -> list[Series]:
    """Give the series of a table that names no category the name of its sheet, or else of its file."""
    if not in_table or any(series.labels for series in in_table):
        return in_table
    # A table alone may be about one thing, such as the consumer price index. If periods recur, it has lost a column.
    if is_only_table and any(count_combinations(*series.periods.T) < len(series.periods) for series in in_table):
        return in_table
    table = in_table[0].table
    return [replace(series, labels=(table.sheet.name or table.stem,)) for series in in_table]


def _refuse_unusable(series_by_table: list[list[Series]], all_series: list[Series], usable: list[Series]) -> None:
    """Refuse a table with no measure, a file with no usable series, and a usable series with no category.

    Shares, contributions and the like are passed over, unless that is all that a file has.
    """
    usable_files = set(map(file_of, usable))
    for in_table in series_by_table:
        table = in_table[0].table
        has_no_measure = all(
            series.measure is None and series.description.form in (None, "index") for series in in_table
        )
        is_extra = table.file in usable_files and any(dimension.role == "measure" for dimension in table.dimensions)
        if has_no_measure and not is_extra:
            raise _no_measure_error(in_table[0], len(series_by_table))
    for in_file in group_series(all_series, file_of):
        if file_of(in_file[0]) not in usable_files:
            raise _unusable_file_error(in_file)
    for series in usable:
        if series.measure not in WHOLE_PANEL and not (series.labels and series.labels[0]):
            raise InputError(
                f"{series.table.file}: {series.table.sheet.place(series.rows[0])}: no good is named. A long table "
                "needs a column 'good' or 'code'. Name another with --column good=HEADING."
            )


def _no_measure_error(series: Series, table_count: int) -> InputError:
    """Return the error for a table in which nothing names a measure. It quotes the headings that might have."""
    table = series.table
    texts = []
    for dimension in table.dimensions:
        if "measure" in (dimension.role, usual_role(dimension.name)):
            texts += dimension.distinct
    if not texts:
        for dimension in table.columns.dimensions:
            if dimension.role == "key":
                texts += dimension.distinct
    quoted = f" ({listing(texts, 6)})" if texts else ""
    remedy = "give --sheet MEASURE=NAME for each sheet" if table.sheet.name and table_count > 1 else "give --measure"
    return InputError(
        f"{series.place}: nothing says what these numbers measure{quoted}. Head them spending, price or quantity. Or "
        f"name their headings, as in --column price=HEADING, or {remedy}."
    )


def _unusable_file_error(in_file: list[Series]) -> InputError:
    """Return the error that says why none of a file's series can be used."""
    place = in_file[0].place
    wordings = listing(dict.fromkeys(f"'{series.wording}'" for series in in_file), 4)
    if all(map(is_running_total, in_file)):
        return InputError(
            f"{place}: these numbers are cumulative or rolling totals, by the words of their heading "
            f"or title ({wordings}), and adding them up would count the same months several times. Fetch yearly "
            "figures, or each quarter's or month's own."
        )
    if all(map(_is_share, in_file)):
        return InputError(
            f"{place}: these numbers are budget shares ({wordings}), and not amounts of money. Multiply "
            "them by total spending, from another table, to get spending. Household groups need each group's "
            "total spending and its number of households, and a panel needs prices or volumes too."
        )
    return InputError(
        f"{place}: these numbers are {wordings}. It takes amounts, index numbers, or a price's or a "
        "volume's change on the previous year, in per cent. If they are such, head them so, or give --measure."
    )


def _is_share(series: Series) -> bool:
    if mentions_share(series.wording):
        return True
    return any(mentions_share(text, heading) for heading, text in series.facts.items())


def _assign_keys(usable: list[Series]) -> list[Series]:
    """Give each series the key by which its category is joined across tables. The whole panel's series come first."""
    of_categories = (series for series in usable if series.measure not in WHOLE_PANEL)
    series_by_table = group_series(of_categories, lambda series: series.table)

    # Where zeros are written, 11 (restaurants) is not 011 (food). A spreadsheet may have dropped them all.
    tables_with_zeros = set()
    names_with_zeros = set()
    for in_table in series_by_table:
        names = {series.labels[0] for series in in_table}
        if are_coded(names):
            tables_with_zeros.add(in_table[0].table)
            names_with_zeros.update(names)

    keyed = [series for series in usable if series.measure in WHOLE_PANEL]
    for in_table in series_by_table:
        table = in_table[0].table
        variants_and_names = {((series.description, *series.facts.values()), series.labels[0]) for series in in_table}
        keys = category_keys(variants_and_names, names_with_zeros if table in tables_with_zeros else ())
        if len(keys) > MAX_CATEGORIES:
            raise InputError(f"{table.place}: there are {len(keys):,} categories; the limit is {MAX_CATEGORIES:,}")
        keyed += [replace(series, key=keys[series.labels[0]]) for series in in_table]
    return keyed


def _join_respelt_codes(source: Source) -> None:
    """Make one category of two codes that have one label, if each has only measures that the other lacks.

    Labels are compared by their letters alone, without the "CP" that Eurostat puts before a COICOP code.
    """
    keys_by_label = defaultdict(list)
    for key in filter(str.isdigit, source.labels):
        names = " ".join(source.names(key)).removeprefix("CP")
        letters = re.sub(r"[\W\d_]", "", names.casefold())
        if letters:
            keys_by_label[letters].append(key)

    for keys in keys_by_label.values():
        if len(keys) != 2:
            continue
        short, long = sorted(keys, key=len)
        if any(short in by_key and long in by_key for by_key in source.series.values()):
            continue
        source.notes.append(f"'{source.names(short)[0]}' and '{source.names(long)[0]}' were read as one category.")
        source.labels[long] += source.labels.pop(short)
        for by_key in source.series.values():
            if short in by_key:
                by_key[long] = by_key.pop(short)
