"""Keep the part of each table that the user chose, and ask where a choice is needed.

A selection gives the values to keep by the name of a dimension, as in {"geo": ["AT"]}. ``layout/table.py`` defines
dimensions and their roles; "geo" is the role of countries and regions.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from calibration.tables.layout.table import Axis, Dimension, Table, count_combinations
from calibration.tables.series.table_series import Series
from calibration.tables.series.variants import file_of, group_series, measure_and_key
from calibration.tables.vocabulary.cells import fold_name
from calibration.tables.vocabulary.codes import are_coded
from calibration.tables.vocabulary.headings import hints_at_category, usual_role
from calibration.tables.vocabulary.options import ReadingOptions, as_option
from calibration.tables.vocabulary.periods import YEAR
from cge.common.arrays import Array
from cge.common.errors import InputError, listing, suggestion

_VALUES_SHOWN = 40
# Series are compared in pairs, so only an even sample of a large file is looked at.
_GROUPS_SAMPLED = 50
_SERIES_SAMPLED = 60


def is_selected(text: str, wanted: Collection[str]) -> bool:
    """Tell whether the whole text, or the code or the label in "AT:Austria" or "01.1 Food", is among the wanted values.

    The values in ``wanted`` must have been passed through ``fold_name``.
    """
    code_and_label = re.fullmatch(r"([\w.]+): ?(.+)|(\d[\d.]*\d|[A-Z]{2}\d*) (.+)", text)
    parts = (text, *code_and_label.groups()) if code_and_label else (text,)
    return any(fold_name(part) in wanted for part in parts if part)


def apply_selection(tables: list[Table], reading: ReadingOptions) -> list[Table]:
    """Keep the rows and columns that have the selected values, and drop the tables that are left empty."""
    for name, values in reading.selection.items():
        dimensions_by_table = {}
        for table in tables:
            if dimensions := _dimensions_called(table, name, values):
                dimensions_by_table[table] = dimensions
        if dimensions_by_table:
            for value in values:
                _check_value(dimensions_by_table, name, value)
        elif name in (reading.select or ()):
            # Only the user's own choice must name a dimension. A recipe's applies where the dimension exists.
            raise _unknown_dimension_error(tables, name)

        narrowed = []
        for table in tables:
            if table in dimensions_by_table:
                table = _keep_values(table, dimensions_by_table[table], values)
            if len(table.rows.positions) and len(table.columns.positions):
                narrowed.append(table)
        tables = narrowed

        # A file about one other country may go, but one about several should have had this one.
        remaining_files = {table.file for table in tables}
        for table, dimensions in dimensions_by_table.items():
            if table.file not in remaining_files and any(len(dimension.distinct) > 1 for dimension in dimensions):
                _check_value({table: dimensions}, name, values[0])
    return tables


def _has_name(dimension: Dimension, name: str) -> bool:
    """Tell whether the dimension has this name, with or without its own remark in brackets."""
    return fold_name(name) in (fold_name(dimension.name), fold_name(dimension.name.partition("(")[0]))


def _dimensions_called(table: Table, name: str, values: list[str]) -> list[Dimension]:
    """Return the dimensions with this name. "geo" and "country" stand for any dimension that has such a country."""
    dimensions = [dimension for dimension in table.dimensions if _has_name(dimension, name)]
    if dimensions or fold_name(name) not in ("geo", "country"):
        return dimensions
    return [
        dimension for dimension in table.dimensions if dimension.role == "geo" and _mark_any([dimension], values).any()
    ]


def _mark_any(dimensions: list[Dimension], values: Iterable[str]) -> Array:
    """Mark the places along an axis at which any of the dimensions has any of the values."""
    wanted = set(map(fold_name, values))
    marks = []
    for dimension in dimensions:
        marks.append(dimension.mapped({text: is_selected(text, wanted) for text in dimension.distinct}, False))
    return np.any(np.array(marks, bool), axis=0)


def _narrow_axis(axis: Axis, dimensions: list[Dimension], values: Collection[str]) -> Axis:
    """Keep the places that have any of the values. An axis with none of the dimensions is returned as it is."""
    on_axis = [dimension for dimension in axis.dimensions if dimension in dimensions]
    if not on_axis:
        return axis
    if all(dimension.name == "header" for dimension in on_axis):
        # Header rows with no name are separate dimensions, and each one that has any of the values must match.
        marks_by_row = [_mark_any([dimension], values) for dimension in on_axis]
        marks_by_row = [marks for marks in marks_by_row if marks.any()]
        is_in_all_rows = np.all(marks_by_row, axis=0)
        if marks_by_row and is_in_all_rows.any():
            return axis.taken(is_in_all_rows)
    return axis.taken(_mark_any(on_axis, values))


def _keep_values(table: Table, dimensions: list[Dimension], values: Collection[str]) -> Table:
    """Keep the part of the table in which these dimensions have any of the values."""
    rows = _narrow_axis(table.rows, dimensions, values)
    columns = _narrow_axis(table.columns, dimensions, values)
    if rows is not table.rows and columns is not table.columns:
        # One name is on both axes, and the value tells which is meant.
        return replace(table, rows=rows) if len(rows.positions) else replace(table, columns=columns)
    return replace(table, rows=rows, columns=columns)


def _check_value(dimensions_by_table: Mapping[Table, list[Dimension]], name: str, value: str) -> None:
    """Refuse a selected value that none of these dimensions has."""
    texts: dict[str, None] = {}
    for dimensions in dimensions_by_table.values():
        for dimension in dimensions:
            texts |= dict.fromkeys(dimension.distinct)
    if not any(is_selected(text, [fold_name(value)]) for text in texts):
        raise InputError(
            f"{_list_files(dimensions_by_table)}: no {name} is '{value}'. There are: {listing(texts, _VALUES_SHOWN)}."
        )


def _unknown_dimension_error(tables: list[Table], name: str) -> InputError:
    names = [dimension.name for table in tables for dimension in table.dimensions if dimension.distinct]
    advice = suggestion(name, list(dict.fromkeys(names)))
    return InputError(f"{_list_files(tables)}: there is no column '{name}' to select by. {advice}")


def _list_files(tables: Iterable[Table]) -> str:
    return listing(dict.fromkeys(table.file for table in tables))


def narrow_to_one_country(tables: list[Table]) -> tuple[list[Table], list[str]]:
    """Let a table of several countries follow another table that is about one of them. Return the tables and notes."""
    single_countries = []
    for table in tables:
        for dimension in _country_dimensions(table):
            if len(dimension.distinct) == 1:
                country = dimension.distinct[0]
                single_countries += [country, *country.split(":", 1)]

    narrowed = []
    notes = []
    for table in tables:
        varying = [dimension for dimension in _country_dimensions(table) if len(dimension.distinct) > 1]
        if varying and len(set(varying[0].texts[_mark_any(varying, single_countries)])) == 1:
            table = _keep_values(table, varying, single_countries)
            country = _country_dimensions(table)[0].distinct[0]
            notes.append(f"{table.file}: read for {country}, as the other data are.")
        narrowed.append(table)
    return narrowed, notes


def country_warnings(tables: list[Table]) -> list[str]:
    """Return one warning if a table is about several countries, or if two tables are about different ones."""
    by_dimension = []
    by_table = set()
    for table in tables:
        in_table = [set(dimension.distinct) for dimension in _country_dimensions(table)]
        by_dimension += in_table
        by_table.add(frozenset({country for countries in in_table for country in countries}))
    for countries in (*by_dimension, *_clashing_countries(by_table)):
        if len(countries) > 1:
            names = listing(sorted(countries))
            return [f"The data are for several countries or regions: {names}. They were read as one economy."]
    return []


def _clashing_countries(by_table: set[frozenset[str]]) -> Iterator[set[str]]:
    """Yield the countries of two tables if their names, or their codes of one length, differ."""

    def code_lengths(countries: frozenset[str]) -> set[int]:
        # AT, AUT and Austria cannot be compared. A text of four letters or more is a name.
        return {min(len(country), 4) for country in countries}

    for one, other in combinations(by_table, 2):
        are_comparable = code_lengths(one) & code_lengths(other)
        if are_comparable and not any(_is_same_country(first, second) for first in one for second in other):
            yield {*one, *other}


def _is_same_country(first: str, second: str) -> bool:
    return fold_name(first) in fold_name(second) or fold_name(second) in fold_name(first)


def _country_dimensions(table: Table) -> list[Dimension]:
    return [dimension for dimension in table.dimensions if dimension.role == "geo" and dimension.distinct]


def refuse_open_choices(table: Table, reading: ReadingOptions) -> None:
    """Ask the user to choose among a table's countries, or among columns that only unknown headings tell apart."""
    # This holds even where no cell is there twice, since one country's spending must not meet another's prices.
    for axis in (table.rows, table.columns):
        countries = _countries_to_choose_from(axis)
        if countries and not any(_has_name(countries, name) for name in reading.selection):
            raise _choice_error(table.file, {countries.name: countries.distinct})

    # Columns of household groups, say, would show later too, but only after much work.
    columns = table.columns
    unknown = [dimension for dimension in columns.dimensions if dimension.role is None]
    if columns.periods is not None and unknown:
        measure_ids = [dimension.text_ids for dimension in columns.dimensions if dimension.role == "measure"]
        known_ids = [*columns.periods.T, *measure_ids]
        unknown_ids = [dimension.text_ids for dimension in unknown]
        # More combinations mean that some columns share a period and a measure, and differ in an unknown heading.
        if count_combinations(*known_ids, *unknown_ids) > count_combinations(*known_ids):
            raise _choice_error(table.file, _header_choices(unknown))


def _countries_to_choose_from(axis: Axis) -> Dimension | None:
    """Return the first dimension that has several countries for one category in one year."""
    ids = [dimension.text_ids for dimension in axis.dimensions if dimension.role == "key"]
    if not ids:
        ids.append(np.zeros(len(axis.positions), int))
    if axis.periods is not None:
        ids.append(axis.periods[:, YEAR])
    for dimension in axis.dimensions:
        if dimension.role == "geo" and count_combinations(*ids, dimension.text_ids) > count_combinations(*ids):
            return dimension
    return None


def _header_choices(header_rows: list[Dimension]) -> dict[str, list[str]]:
    """Return the values to choose from, by name. Of rows that share a name, each column's lowest text is offered."""
    varying = [row for row in header_rows if count_combinations(row.text_ids) > 1]
    choices = {}
    for name in dict.fromkeys(row.name for row in varying):
        columns = zip(*(row.texts for row in varying if row.name == name), strict=True)
        lowest = (next(filter(None, reversed(texts)), "") for texts in columns)
        choices[name] = list(dict.fromkeys(filter(None, lowest)))
    return choices


def refuse_rivals(kept: list[Series]) -> None:
    """Ask the user to choose among series that have the same measure, category and periods."""
    crowded = [group for group in group_series(kept, measure_and_key) if len(group) > 1]
    differing: dict[str, None] = {}
    for group in crowded[:: 1 + len(crowded) // _GROUPS_SAMPLED]:
        sample = group[:: 1 + len(group) // _SERIES_SAMPLED]
        periods = {series: set(map(tuple, series.periods.tolist())) for series in sample}
        for one, other in combinations(periods, 2):
            names = [name for name in one.facts | other.facts if one.facts.get(name) != other.facts.get(name)]
            if names and periods[one] & periods[other] and one.measure != "real_consumption":
                differing |= dict.fromkeys(_names_to_select_by(names, one, other))
    if not differing:
        return

    rivals = [series for series in kept if differing.keys() & series.facts.keys()]
    choices = {}
    for name in _drop_redundant_names(list(differing), rivals):
        choices[name] = list(dict.fromkeys(series.facts[name] for series in rivals if name in series.facts))
    open_choices = {name: values for name, values in choices.items() if len(values) > 1}
    files = listing(dict.fromkeys(map(file_of, rivals)))
    first_table = crowded[0][0].table
    raise _choice_error(files, open_choices or choices, _guessed_category_heading(first_table))


def _names_to_select_by(differing: list[str], one: Series, other: Series) -> list[str]:
    """Return the best of the dimensions in which two series differ.

    Within a table, those are its own dimensions. Between tables, it is the country, or else the file or the sheet.
    """
    within_table = [name for name in differing if name not in ("sheet", "file", "section")]
    if within_table and one.table is other.table:
        return within_table
    countries = [dimension.name for dimension in one.table.dimensions if dimension.role == "geo"]
    differing_countries = [name for name in countries if name in differing]
    origins: list[str] = [name for name in ("file", "sheet") if name in differing]
    return differing_countries or origins[:1] or differing


def _drop_redundant_names(names: list[str], rivals: list[Series]) -> list[str]:
    """Keep only the dimensions that tell more series apart, so that a code and its label are one choice."""
    ids = {}
    for name in names:
        values = pd.Series([series.facts.get(name, "") for series in rivals], dtype=object)
        ids[name], _ = pd.factorize(values)
    kept: dict[str, Array] = {}
    for name in sorted(names, key=lambda name: count_combinations(ids[name])):
        if not kept or count_combinations(*kept.values(), ids[name]) > count_combinations(*kept.values()):
            kept[name] = ids[name]
    return list(kept)


def _guessed_category_heading(table: Table) -> str | None:
    """Return the heading of the table's categories, if neither the user, its words nor its codes show that it is."""
    key = next((dimension for dimension in table.dimensions if dimension.role == "key"), None)
    if key is None or key.named or usual_role(key.name) or hints_at_category(key.name) or are_coded(key.distinct):
        return None
    return key.name


def _choice_error(place: str, choices: Mapping[str, list[str]], guessed_heading: str | None = None) -> InputError:
    """Return the error that lists each dimension's values, and shows how to select one."""
    lines = []
    for name, values in choices.items():
        shown = (f"'{value}'" if "," in value else value for value in values)
        lines.append(f"'{name}' has {len(values)} values: {listing(shown, _VALUES_SHOWN)}.")
    example = " ".join(as_option("select", name, values[0]) for name, values in choices.items())
    advice = f"Choose, as in {example}."
    if guessed_heading:
        advice += f" If the categories are not those of '{guessed_heading}', name theirs with --column good=HEADING."
    return InputError(f"{place}: " + "\n".join([*lines, advice]))
