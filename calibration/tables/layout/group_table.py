"""Read a publisher's table by household group as lines by groups, whichever way it lies.

A line is one category of spending, or one fact about the groups, such as their number of households. A dimension is
anything else that the numbers differ by, such as the year or the country.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from calibration.tables.layout.group_axes import YEAR, Axes, NoGroupsError, find_axes
from calibration.tables.opening.sheets import Sheet
from calibration.tables.vocabulary.cells import DECIMALS, CellKind, fold_name, number_of, text_of
from calibration.tables.vocabulary.household_groups import (
    LINE_PATTERNS,
    bare_label,
    is_all_groups,
    quantile_names,
    whole_set,
)
from calibration.tables.vocabulary.options import ReadingOptions, as_option
from cge.common.arrays import Array
from cge.common.errors import InputError, listing
from cge.demand.groups import ALL_HOUSEHOLDS

_CATEGORY_HEADING = re.compile(r"coicop|categor|expenditures?\b|\bitem|\bgoods?\b|commodit|purpose|product")
_GROUP_HEADING = re.compile(r"\bgroups?\b|quant inc|decil|quintil|quantile")
# Such columns of a long table say nothing that its other columns do not.
_BOOKKEEPING = re.compile(r"dataflow|last update|structure.*|dguid|vector|coordinate|\w+ id")
_CODE_CELL = re.compile(r"(?:CP)?\d+(?:[.,_-]\d+)*", re.IGNORECASE)
_STATISTICS = ("share", "se", "rse", "cv", "cv(%)", "standard error")


class Line(NamedTuple):
    """A line's code, which may be empty, and the names that it goes by. The first is its own label."""

    code: str
    names: tuple[str, ...]

    @property
    def title(self) -> str:
        """The line as a message names it."""
        return self.names[0] if self.names[0].startswith(self.code) else f"{self.code} {self.names[0]}"


@dataclass(frozen=True, eq=False)
class GroupTable:
    """One year of a table by household group.

    Attributes:
        sheet: The sheet that it stands in.
        lines: Its lines.
        groups: The names of the groups. One may be ``ALL_HOUSEHOLDS``.
        places: The sheet's row and column of each number, as (line, group, 2). They are −1 where the table has none.
        decimal: The decimal mark.
        title: What the table calls itself, with the values that were chosen of its dimensions.
        context: The titles, the unit, and the values that were chosen of its dimensions.
        year: The year, if the table says.
        warnings: What was left out of it.
    """

    sheet: Sheet
    lines: list[Line]
    groups: list[str]
    places: Array
    decimal: str
    title: str
    context: list[str]
    year: int | None
    warnings: list[str]

    def values(self, position: int) -> pd.Series:
        """Return one line's numbers by group, with NaN where the publisher has suppressed one."""
        return pd.Series([self._number(row, column) for row, column in self.places[position]], self.groups, float)

    def _number(self, row: int, column: int) -> float:
        if row < 0:
            return np.nan
        cell = self.sheet.cell(row, column)
        # The ONS puts brackets around an unreliable number, and a tilde after one that is rounded to 0.
        number = number_of(cell.strip("[]~*%") if isinstance(cell, str) else cell, self.decimal)
        if number is None and re.search(r"\d", text_of(cell)) and self.sheet.kinds[row, column] != CellKind.MISSING:
            raise InputError(f"{self.sheet.place(row, column)}: '{text_of(cell)[:40]}' is not a number")
        return np.nan if number is None else number

    def place(self, position: int, group: str) -> str:
        """Name the cell of one line and group, for a message."""
        row, column = self.places[position, self.groups.index(group)]
        return self.sheet.place(row, column) if row >= 0 else f"'{self.lines[position].title}' of '{group}'"


def read_group_table(sheet: Sheet, reading: ReadingOptions, year: int | None) -> GroupTable:
    """Return the table of one year, by default the last with numbers, and of the values that ``reading`` selects."""
    axes = find_axes(sheet)
    cells, lines, warnings = _labelled_cells(sheet, axes)
    if cells.empty:
        raise InputError(f"{sheet.prefix}the table's lines have no labels")
    cells, chosen = _select(cells, reading)
    cells, year = _in_one_year(sheet, cells, year, axes.context)
    _refuse_open_dimensions(sheet, cells)

    line_numbers, used_lines = pd.factorize(cells["_line"])
    groups = _in_order_of_rank(list(cells["_group"].unique()))
    places = np.full((len(used_lines), len(groups), 2), -1)
    places[line_numbers, cells["_group"].map(groups.index)] = cells[["_row", "_column"]].to_numpy()
    single_values = [cells[name].iloc[0] for name in _dimensions(cells) if cells[name].nunique() == 1]
    context = [text for text in (*axes.context, *chosen, *single_values) if text]
    decimal = _decimal_mark(sheet, cells, reading)
    # The advice at the end of a sheet's warning is for panels, so it is cut off.
    warnings = [*warnings, *(text.partition(" If")[0] for text in sheet.warnings)]
    title = "; ".join([*axes.titles, *chosen]) or "a table with no title"
    return GroupTable(
        sheet, [lines[line] for line in used_lines], groups, places, decimal, title, context, year, warnings
    )


def _in_order_of_rank(groups: list[str]) -> list[str]:
    """Return any deciles or the like from the poorest upwards, and then the other groups in the table's order."""
    # The group of all households may stand at either end, so both ends are tried.
    whole_ranking = whole_set(groups[-1]) or whole_set(groups[0])
    ranked = [name for name in whole_ranking if name in groups]
    return ranked + [name for name in groups if name not in ranked]


def _dimensions(cells: pd.DataFrame) -> list[str]:
    """Return the table's own dimensions. The columns that start with an underscore are ours."""
    return [name for name in cells if name not in ("_row", "_column", "_group", "_line")]


def _labelled_cells(sheet: Sheet, axes: Axes) -> tuple[pd.DataFrame, list[Line], list[str]]:
    """Return a row for each number with its place, group, line and dimensions; then the lines; and any warnings."""
    context = " ".join(axes.context)
    rows = axes.rows[axes.has_numbers]
    # A heading that spans several columns is written only in the first of them.
    columns = axes.columns.replace("", None).ffill().fillna("")
    across = _ranked_groups(columns, context) or _ranked_groups(_joined(axes.columns), context)
    down = None if across else _ranked_groups(_filled_down(rows), context)
    if not (across or down):
        across, down = _other_groups(sheet, axes)

    if across:
        dimension, groups = across
        # The heading of all households may stand on another row than those of the groups.
        is_total = _joined(axes.columns)["_joined"].map(is_all_groups)
        groups = [ALL_HOUSEHOLDS if total else group for group, total in zip(groups, is_total, strict=True)]
        line_of_row, lines = _lines_down(axes)
        left = pd.DataFrame({"_line": line_of_row})
        top = columns.drop(columns=dimension, errors="ignore").assign(_group=groups)
    else:
        assert down is not None
        dimension, groups = down
        left = _filled_down(rows).drop(columns=dimension).assign(_group=groups)
        left, top, lines = _lines_beside_groups(left, axes.columns)

    names = (top if across else left)["_group"]
    labels = (_joined(axes.columns).iloc[:, 0] if across else rows[dimension])[names.isna()]
    warnings = []
    if unknown := [text for text in labels.unique() if text and fold_name(text) not in ("unk", "unknown")]:
        warnings.append(f"These are not among the table's ranked groups, and are left out: {listing(unknown, 6)}.")
    cells = left.reset_index(names="_row").merge(top.reset_index(names="_column"), how="cross")
    return cells.dropna(subset=["_group"]), lines, warnings


def _filled_down(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.replace("", None).ffill().fillna("")


def _joined(headings: pd.DataFrame) -> pd.DataFrame:
    """Return each column's headings as one text, since a name may run over several rows."""
    texts = [" ".join(filter(None, row)) for row in headings.to_numpy()]
    return pd.DataFrame({"_joined": texts}, headings.index)


def _ranked_groups(labels: pd.DataFrame, context: str) -> tuple[str, list[str | None]] | None:
    """Return the dimension that holds deciles or the like, and the group at each place; or None if there is none."""
    for dimension, texts in labels.items():
        names = quantile_names(list(texts), f"{dimension} {context}")
        if names is not None:
            return dimension, [
                name or (ALL_HOUSEHOLDS if is_all_groups(text) else None)
                for name, text in zip(names, texts, strict=True)
            ]
    return None


def _other_groups(sheet: Sheet, axes: Axes) -> tuple[tuple[str, list] | None, tuple[str, list] | None]:
    """Find groups with any names, across or down. They lie on the other side from the line that counts households."""

    def counts_households(labels: pd.DataFrame) -> bool:
        return any(LINE_PATTERNS["households"].fullmatch(bare_label(text)) for text in set(labels.to_numpy().ravel()))

    def names(texts: pd.Series) -> list[str | None]:
        return [ALL_HOUSEHOLDS if is_all_groups(text) else text or None for text in texts]

    rows = axes.rows[axes.has_numbers]
    named = [name for name in rows if _GROUP_HEADING.search(fold_name(name))]
    if axes.columns.size and counts_households(rows) and not named:
        return ("_joined", names(_joined(axes.columns)["_joined"])), None
    if counts_households(axes.columns) or (named and counts_households(rows)):
        dimension = named[0] if named else rows.columns[-1]
        return None, (dimension, names(_filled_down(rows)[dimension]))
    raise NoGroupsError(f"{sheet.prefix}no deciles or quintiles are named, and no line has the number of households")


def _line(texts: Sequence[str]) -> Line:
    """Return the line that these cells label. Its code is in a cell of its own, or at the start of its label."""
    cells = [text for text in texts if text]
    codes = [text for text in cells if _CODE_CELL.fullmatch(text)]
    words = [text for text in cells if text not in codes] or cells or [""]
    label = " ".join(words)
    leading = re.match(rf"({_CODE_CELL.pattern})[.:]?(?: +|(?<=:))(?=\S)", label, re.IGNORECASE)
    if not codes and leading:
        return Line(leading[1].upper(), (label, label[leading.end() :]))
    return Line(codes[-1].upper().replace(",", ".") if codes else "", (label, words[-1]))


def _lines_down(axes: Axes) -> tuple[pd.Series, list[Line]]:
    """Return the number of the line on each row that has one, and the lines.

    A label with no numbers beside it may be the start of the next row's label, or the name of a row that says "Mean".
    """
    lines: list[Line] = []
    line_of_row = {}
    opening = Line("", ("",))
    for (row, texts), has_numbers in zip(axes.rows.iterrows(), axes.has_numbers, strict=True):
        line = _line(list(texts))
        label = line.names[0]
        if not has_numbers:
            is_continued = opening.code and not line.code
            opening = Line(opening.code, (f"{opening.names[0]} {label}",)) if is_continued else line
            continue
        if fold_name(label) == "mean" and opening.names[0]:
            line = opening
        elif opening.code and not line.code and (label[:1].islower() or not texts.iloc[0]):
            line = Line(opening.code, (f"{opening.names[0]} {label}", label))
        opening = Line("", ("",))
        if label and fold_name(label) not in _STATISTICS:
            line_of_row[row] = len(lines)
            lines.append(line)
    return pd.Series(line_of_row, dtype=int), lines


def _lines_beside_groups(rows: pd.DataFrame, columns: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, list[Line]]:
    """Return the labels of the rows and of the columns, one of them with its "_line", and the lines.

    Where the groups run down, the lines run across, unless the table has a single column of values or one for each
    year.
    """
    headings = _joined(columns)["_joined"]
    if columns.size and not headings.str.fullmatch(YEAR.pattern).all():
        lines = [_line(list(texts)) for texts in columns.to_numpy()]
        return rows, pd.DataFrame({"_line": range(len(lines))}, columns.index), lines
    rows = rows.drop(columns=[name for name in rows if _BOOKKEEPING.fullmatch(fold_name(name))])
    categories = [name for name in _dimensions(rows) if _CATEGORY_HEADING.search(fold_name(name))]
    labels = rows[categories] if categories else pd.DataFrame({"label": "Total"}, rows.index)
    numbers, distinct = pd.factorize(pd.MultiIndex.from_frame(labels))
    top = headings.to_frame("year") if columns.size else columns
    return rows.drop(columns=categories).assign(_line=numbers), top, [_line(texts) for texts in distinct]


def _select(cells: pd.DataFrame, reading: ReadingOptions) -> tuple[pd.DataFrame, list[str]]:
    """Keep the values that are selected, and return them too. A recipe's choice counts only where there is a choice."""
    dimensions = {fold_name(name): name for name in _dimensions(cells)}
    by_user = {fold_name(name) for name in reading.select or {}}
    chosen = []
    for name, wanted in reading.selection.items():
        dimension = dimensions.get(fold_name(name))
        if dimension is None and fold_name(name) in by_user:
            raise InputError(
                f"there is no dimension '{name}' to select from. There are: {listing(dimensions.values())}."
            )
        if dimension is None or (fold_name(name) not in by_user and cells[dimension].nunique() == 1):
            continue
        values = cells[dimension].unique()
        matching = [value for value in values if _spellings(value) & set(map(fold_name, wanted))]
        if not matching:
            raise InputError(f"'{dimension}' has no value '{wanted[0]}'. It has: {listing(values, 20)}.")
        cells = cells[cells[dimension].isin(matching)]
        chosen += matching
    return cells, chosen


def _spellings(value: str) -> set[str]:
    """Return what a user may call a value: its text with or without footnotes, or either side of "DK:Denmark"."""
    return {fold_name(value), bare_label(value), *map(fold_name, value.split(":"))}


def _in_one_year(
    sheet: Sheet, cells: pd.DataFrame, year: int | None, context: list[str]
) -> tuple[pd.DataFrame, int | None]:
    """Keep one year's cells, and return that year. A table with no dimension of years may name it in its title."""
    dimensions = [name for name in _dimensions(cells) if all(map(YEAR.fullmatch, cells[name].unique()))]
    if not dimensions:
        in_titles = [
            int(found)
            for text in (sheet.name, *context[:4])
            for found in re.findall(rf"(?<![\d-]){YEAR.pattern}(?![\d-])", text)
        ]
        stated = in_titles[0] if in_titles else None
        if year is not None and stated not in (None, year):
            raise InputError(f"{sheet.prefix}the table is of {stated}, and not of {year}")
        return cells, year or stated
    years = cells[dimensions[0]].astype(int)
    has_number = sheet.kinds[cells["_row"], cells["_column"]] >= CellKind.NUMBER
    available = sorted(set(years[has_number]))
    if not available or year not in (None, *available):
        raise InputError(
            f"{sheet.prefix}there are no numbers for {year or 'any year'}. The years with numbers are: "
            f"{listing(available) or 'none'}."
        )
    year = year or available[-1]
    return cells[years == year], year


def _refuse_open_dimensions(sheet: Sheet, cells: pd.DataFrame) -> None:
    """Refuse a table that still has two numbers for one line and group, and say what to select."""
    repeated = cells[cells.duplicated(["_line", "_group"], keep=False)]
    if repeated.empty:
        return
    first = repeated.iloc[0]
    rivals = repeated[(repeated["_line"] == first["_line"]) & (repeated["_group"] == first["_group"])]
    for name in _dimensions(cells):
        if rivals[name].nunique() > 1:
            values = [re.sub(r"( \d{1,2})+$", "", value) for value in rivals[name].unique()]
            raise InputError(
                f"the table has several values of '{name}': {listing(values, 20)}. Choose one, as in "
                f"{as_option('select', name, values[0])}."
            )
    second = rivals.iloc[1]
    raise InputError(f"{sheet.place(second['_row'], second['_column'])}: '{first['_group']}' stands twice")


def _decimal_mark(sheet: Sheet, cells: pd.DataFrame, reading: ReadingOptions) -> str:
    """Return the decimal mark. Where all numbers are like "93,724" or "817", the mark in them groups thousands."""
    if reading.decimal:
        return DECIMALS[reading.decimal]
    rows = cells["_row"].to_numpy()
    columns = cells["_column"].to_numpy()
    mark = sheet.decimal_mark(rows, columns)
    if mark is not None:
        return mark
    kinds = sheet.kinds[rows, columns]
    marks = {
        sign
        for text in sheet.texts(sheet.grid[rows, columns])[kinds == CellKind.EITHER]
        for sign in ".,"
        if sign in text
    }
    if len(marks) > 1 or np.mean(kinds == CellKind.NUMBER) < 0.1:
        raise sheet.ambiguous_decimal_error(rows, columns)
    return "," if marks == {"."} else "."
