"""Keep the part of each table that the user chose, and ask where a choice is needed."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np

from calibration.tables.cells import folded
from calibration.tables.reading import Reading, as_option
from calibration.tables.table import Axis, Dimension, Table, count_of
from cge.common.arrays import Array
from cge.common.errors import InputError, listing, suggestion

_SHOWN = 40


def matches(text: str, wanted: Collection[str]) -> bool:
    """By its whole text, or by the code or the label in "AT:Austria" or "01.1 Food". ``wanted`` is folded."""
    found = re.fullmatch(r"([\w.]+): ?(.+)|(\d[\d.]*\d|[A-Z]{2}\d*) (.+)", text)
    return any(folded(part) in wanted for part in (text, *(found.groups() if found else ())) if part)


def _is_called(dimension: Dimension, name: str) -> bool:
    return folded(name) in (folded(dimension.name), folded(dimension.name.partition("(")[0]))


def _marked(dimensions: list[Dimension], values: Iterable[str]) -> Array:
    wanted = set(map(folded, values))
    marks = [each.mapped({text: matches(text, wanted) for text in each.distinct}, False) for each in dimensions]
    return np.any(np.array(marks, bool), axis=0)


def _chosen(dimensions: list[Dimension], values: Collection[str]) -> Array:
    """Mark what has any of the values. Header rows with no name are separate dimensions, and each must match."""
    if all(dimension.name == "header" for dimension in dimensions):
        by_row = [marks for dimension in dimensions if (marks := _marked([dimension], values)).any()]
        if by_row and (in_all_rows := np.all(by_row, axis=0)).any():
            return in_all_rows
    return _marked(dimensions, values)


def _kept(table: Table, dimensions: list[Dimension], values: Collection[str]) -> Table:
    def taken(axis: Axis) -> Axis:
        own = [each for each in axis.dimensions if each in dimensions]
        return axis.taken(_chosen(own, values)) if own else axis

    rows, columns = taken(table.rows), taken(table.columns)
    if rows is not table.rows and columns is not table.columns:
        # One name on both axes: the value tells which is meant.
        rows, columns = (rows, table.columns) if len(rows.positions) else (table.rows, columns)
    return replace(table, rows=rows, columns=columns)


def _is_empty(table: Table) -> bool:
    return not (len(table.rows.positions) and len(table.columns.positions))


def selected(tables: list[Table], reading: Reading) -> list[Table]:
    for name, values in reading.selection.items():
        called = {table: found for table in tables if (found := _called(table, name, values))}
        if not called and name in (reading.select or ()):
            names = list(dict.fromkeys(each.name for table in tables for each in table.dimensions if each.distinct))
            raise InputError(f"{_files(tables)}: there is no column '{name}' to select by. {suggestion(name, names)}")
        for value in values if called else ():
            _check_value(called, name, value)
        kept = (_kept(table, called[table], values) if table in called else table for table in tables)
        tables = [table for table in kept if not _is_empty(table)]
        # A file about one other country may go, but one about several should have had this one.
        for table, found in called.items():
            if all(table.file != each.file for each in tables) and any(len(each.distinct) > 1 for each in found):
                _check_value({table: found}, name, values[0])
    return tables


def _check_value(called: Mapping[Table, list[Dimension]], name: str, value: str) -> None:
    there = dict.fromkeys(text for found in called.values() for each in found for text in each.distinct)
    if not any(matches(text, [folded(value)]) for text in there):
        raise InputError(f"{_files(called)}: no {name} is '{value}'. There are: {listing(there, _SHOWN)}.")


def _called(table: Table, name: str, values: list[str]) -> list[Dimension]:
    found = [each for each in table.dimensions if _is_called(each, name)]
    if not found and folded(name) in ("geo", "country"):
        found = [each for each in table.dimensions if each.role == "geo" and _marked([each], values).any()]
    return found


def _files(tables: Iterable[Table]) -> str:
    return listing(dict.fromkeys(table.file for table in tables))


def in_one_country(tables: list[Table]) -> tuple[list[Table], list[str], list[str]]:
    """With notes and warnings. A table of all countries follows another that is about one of them."""
    named = [
        text for table in tables for each in _countries(table) if len(each.distinct) == 1 for text in each.distinct
    ]
    named = [part for text in named for part in (text, *text.split(":", 1))]
    found, notes = [], []
    for table in tables:
        several = [each for each in _countries(table) if len(each.distinct) > 1]
        if several and len(set(several[0].texts[_marked(several, named)])) == 1:
            table = _kept(table, several, named)
            notes.append(f"{table.file}: read for {_countries(table)[0].distinct[0]}, as the other data are.")
        found.append(table)
    said = [{text for each in _countries(table) for text in each.distinct} for table in found]
    warnings = [
        f"The data are for several countries or regions: {listing(sorted(texts))}. They were read as one economy."
        for texts in (*(set(each.distinct) for table in found for each in _countries(table)), *_clashes(said))
        if len(texts) > 1
    ]
    return found, notes, warnings[:1]


def _clashes(said: list[set[str]]) -> Iterator[set[str]]:
    """Two names, or two codes of one length, that differ. AT, AUT and Austria cannot be compared."""
    for one, other in combinations({frozenset(texts) for texts in said}, 2):
        forms = [{min(len(text), 4) for text in texts} for texts in (one, other)]
        if forms[0] & forms[1] and not any(
            folded(a) in folded(b) or folded(b) in folded(a) for a in one for b in other
        ):
            yield {*one, *other}


def _countries(table: Table) -> list[Dimension]:
    return [each for each in table.dimensions if each.role == "geo" and each.distinct]


def refuse_open_choices(table: Table, reading: Reading) -> None:
    """Countries, even where no cell is there twice: one's spending must not meet another's prices."""
    for axis in (table.rows, table.columns):
        keys = [each.numbered for each in axis.dimensions if each.role == "key"] or [np.zeros(len(axis.positions), int)]
        keys += [] if axis.periods is None else [axis.periods[:, 0]]
        several = [
            each for each in axis.dimensions if each.role == "geo" and count_of(*keys, each.numbered) > count_of(*keys)
        ]
        if several and not any(_is_called(several[0], name) for name in reading.selection):
            raise choice_needed(table.file, {several[0].name: several[0].distinct})
    # Columns of household groups, say. It would show later too, but only after much work.
    periods, dimensions = table.columns.periods, table.columns.dimensions
    if periods is not None and (unknown := [each for each in dimensions if each.role is None]):
        known = [*periods.T, *(each.numbered for each in dimensions if each.role == "measure")]
        if count_of(*known, *(each.numbered for each in unknown)) > count_of(*known):
            raise choice_needed(table.file, _header_choices(unknown))


def _header_choices(header_rows: list[Dimension]) -> dict[str, list[str]]:
    """Return the values to choose from, by name. Of rows that share a name, each column's lowest text is offered."""
    varying = [row for row in header_rows if count_of(row.numbered) > 1]
    choices = {}
    for name in dict.fromkeys(row.name for row in varying):
        columns = zip(*(row.texts for row in varying if row.name == name), strict=True)
        lowest = (next(filter(None, reversed(texts)), "") for texts in columns)
        choices[name] = list(dict.fromkeys(filter(None, lowest)))
    return choices


def choice_needed(place: str, values: Mapping[str, list[str]], category: str | None = None) -> InputError:
    lines = [
        f"'{name}' has {len(texts)} values: {listing(map(_short, texts), _SHOWN)}." for name, texts in values.items()
    ]
    example = " ".join(as_option("select", name, texts[0]) for name, texts in values.items())
    doubt = (
        f" If the categories are not those of '{category}', name theirs with --column good=HEADING." if category else ""
    )
    return InputError(f"{place}: " + "\n".join([*lines, f"Choose, as in {example}.{doubt}"]))


def _short(text: str) -> str:
    return f"'{text}'" if "," in text else text
