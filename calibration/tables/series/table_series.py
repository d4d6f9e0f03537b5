"""Split a table into series: the cells of one category and one measure, over time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calibration.tables.layout.roles import IGNORED_ROLES
from calibration.tables.layout.table import Axis, Table, combination_ids
from calibration.tables.vocabulary.cells import CellKind
from calibration.tables.vocabulary.headings import MEASURES, SERIES_ROLES, WHOLE_PANEL, Headings
from calibration.tables.vocabulary.measures import (
    Description,
    describe_text,
    describe_title,
    measure_in_file_name,
    merge_descriptions,
)
from calibration.tables.vocabulary.periods import PER_YEAR, YEAR
from cge.common.arrays import Array
from cge.common.errors import InputError, listing

MAX_SERIES = 1_000_000
# How a series' measure came to be known, the surest first: the user named its heading, the heading is a plain word
# such as "price", a publisher's phrase says it, or only its unit does.
NAMED, HEADED, PHRASED, GUESSED = range(4)


@dataclass(frozen=True, eq=False)
class Series:
    """The cells of one category and one measure in one table, and what their headings say of them."""

    table: Table
    labels: tuple[str, ...]
    """The category's names, the one that identifies it first."""
    description: Description
    certainty: int
    """How its measure came to be known: ``NAMED``, ``HEADED``, ``PHRASED`` or ``GUESSED``."""
    wording: str
    """The words that describe it."""
    facts: dict[str, str]
    """By the name of the dimension, its text in each one that does not name the category, as in {"geo": "AT"}."""
    rows: Array
    """The sheet's row of each cell."""
    columns: Array
    """The sheet's column of each cell."""
    periods: Array
    """The period of each cell, with shape (cells, 3)."""
    key: str = ""
    """What identifies its category across files. A series common to all categories, such as population, has none."""
    is_measure_from_file_name: bool = False

    @property
    def measure(self) -> str | None:
        """What its numbers measure, such as "spending", if that is known."""
        return self.description.measure

    @cached_property
    def count(self) -> int:
        """The number of its cells that hold a number."""
        return int(np.count_nonzero(self.table.sheet.kinds[self.rows, self.columns] >= CellKind.NUMBER))

    @property
    def per_year(self) -> int:
        """The number of its periods in a year: 1, 2, 4 or 12, or 0 if they are dates."""
        return int(self.periods[0, PER_YEAR])

    @property
    def is_plainly_headed(self) -> bool:
        """Tell whether the user or a plain heading gave its measure, and not a publisher's phrase or a guess."""
        return self.certainty <= HEADED

    @property
    def is_within_years(self) -> bool:
        """Tell whether its periods are shorter than a year."""
        if self.per_year == 0:
            years = self.periods[:, YEAR]
            return len(np.unique(years)) < len(years)
        return self.per_year > 1

    @property
    def place(self) -> str:
        """Its file and its first cell, for messages."""
        return f"{self.table.file}: {self.table.sheet.place(self.rows[0], self.columns[0])}"


def cells_of(series_list: Sequence[Series]) -> tuple[Array, Array]:
    """Return the rows and the columns of all these series' cells."""
    rows = np.concatenate([series.rows for series in series_list])
    columns = np.concatenate([series.columns for series in series_list])
    return rows, columns


class _MeasureHeading(NamedTuple):
    """A text that says what some numbers measure, and how it is understood."""

    description: Description
    certainty: int
    text: str


class _Slice(NamedTuple):
    """One row or column with its headings; or, on the axis of time, all those that have the same headings."""

    indices: Array
    """Its places along the axis."""
    labels: tuple[str, ...]
    measure_headings: list[_MeasureHeading]
    facts: dict[str, str]
    """As ``Series.facts``, for the dimensions of this axis."""


class UserMeasures(NamedTuple):
    """The measures that the user gave to a table's sheet and to its file.

    That of the sheet overrules the headings of the categories' series. That of the file is only a default.
    """

    of_sheet: str | None
    of_file: str | None


def split_into_series(table: Table, headings: Headings, user_measures: UserMeasures) -> list[Series]:
    """Return a series for each slice of the table's rows and each slice of its columns."""
    row_slices = list(_slices(table.rows, headings))
    column_slices = list(_slices(table.columns, headings))
    if len(row_slices) * len(column_slices) > MAX_SERIES:
        raise InputError(f"{table.place}: there are more than {MAX_SERIES:,} series; choose some with --select")
    series_list = [_series_at(table, row, column) for row in row_slices for column in column_slices]

    context = _context_of(table, series_list, headings, user_measures)
    if user_measures.of_sheet in WHOLE_PANEL:
        with_that_measure = [series for series in series_list if series.measure == user_measures.of_sheet]
        series_list = with_that_measure or series_list
    return [_complete_description(series, context) for series in series_list]


def _slices(axis: Axis, headings: Headings) -> Iterator[_Slice]:
    """Yield the axis's slices, with their headings sorted into names of the category and other facts."""
    dimensions = [dimension for dimension in axis.dimensions if dimension.role not in IGNORED_ROLES]
    index_groups: Array | list[Array] = np.arange(len(axis.positions))[:, None]
    if axis.periods is not None:
        codes = [dimension.text_ids for dimension in dimensions]
        group_numbers = combination_ids([*codes, axis.periods[:, PER_YEAR]], len(axis.positions))
        group_ends = np.bincount(group_numbers).cumsum()
        index_groups = np.split(np.argsort(group_numbers, kind="stable"), group_ends[:-1])

    for indices in index_groups:
        labels = []
        facts = {}
        measure_headings = []
        for dimension in dimensions:
            text = dimension.texts[indices[0]]
            if dimension.role == "key" or (dimension.role == "alias" and text):
                labels.append(text)
            elif text:
                facts[dimension.name] = text
                if dimension.role == "measure":
                    measure_headings.append(_read_measure_heading(text, dimension.name, headings))
        if any(heading.description.measure == "spending" for heading in measure_headings):
            # Norway's code for current prices is "Priser".
            measure_headings = [heading for heading in measure_headings if not _is_plain_price(heading)]
        yield _Slice(indices, tuple(dict.fromkeys(labels)), measure_headings, facts)


def _is_plain_price(heading: _MeasureHeading) -> bool:
    return heading.description.measure == "price" and heading.certainty == HEADED


def _read_measure_heading(text: str, dimension_name: str, headings: Headings) -> _MeasureHeading:
    """Return what a text says of the numbers under it, and how surely."""
    description = describe_text(text, dimension_name)
    named_measure = headings.named(text)
    if named_measure in SERIES_ROLES:
        form = None if description.form == "other" else description.form
        return _MeasureHeading(description._replace(measure=named_measure, form=form), NAMED, text)
    if headings.role(text) in SERIES_ROLES:
        return _MeasureHeading(description, HEADED, text)
    return _MeasureHeading(description, PHRASED if description.measure else GUESSED, text)


def _series_at(table: Table, row: _Slice, column: _Slice) -> Series:
    """Return the series where two slices cross, as its own headings describe it."""
    rows = table.rows.positions[row.indices]
    columns = table.columns.positions[column.indices]
    if table.rows.periods is not None:
        periods = table.rows.periods[row.indices]
        columns = columns.repeat(len(rows))
    else:
        assert table.columns.periods is not None
        periods = table.columns.periods[column.indices]
        rows = rows.repeat(len(columns))

    measure_headings = sorted(row.measure_headings + column.measure_headings, key=_precedence)
    return Series(
        table=table,
        labels=row.labels or column.labels,
        description=_merge_headings(measure_headings),
        certainty=measure_headings[0].certainty if measure_headings else GUESSED,
        wording=", ".join(heading.text.strip(" ;") for heading in measure_headings if any(heading.description)),
        facts=row.facts | column.facts,
        rows=rows,
        columns=columns,
        periods=periods,
    )


def _precedence(heading: _MeasureHeading) -> tuple[bool, int]:
    """Put a heading of the whole panel, such as "population", first, and then the surest."""
    return heading.description.measure not in WHOLE_PANEL, heading.certainty


def _merge_headings(measure_headings: list[_MeasureHeading]) -> Description:
    """Return what a series' headings say together. They come in order of precedence."""
    description = merge_descriptions(*(heading.description for heading in measure_headings))
    if not measure_headings:
        return description
    first = measure_headings[0].description
    is_plain = measure_headings[0].certainty <= HEADED
    if description.measure == "population" and (description.currency or is_plain):
        # The unit of the money beside it is not its own.
        return first._replace(scale=None) if first.currency else first
    if description.form == "other" and is_plain and first.form is None:
        return description._replace(form="doubtful")
    return description


class _Context(NamedTuple):
    """What the user, the titles and the names of the sheet and the file say of all series in a table."""

    sheet_measure: str | None
    """The measure that the user gave to the sheet, which overrules a series' own."""
    default_measure: str | None
    """The measure of a series that states none."""
    certainty: int
    """How the default measure came to be known."""
    is_from_file_name: bool
    has_measured_series: bool
    """Whether some series state their own measure."""
    title_description: Description
    telling_titles: list[str]
    """The titles that say something of the numbers, the nearest first; or else the file's name."""


def _context_of(table: Table, series_list: list[Series], headings: Headings, user_measures: UserMeasures) -> _Context:
    titles = [*table.titles, table.sheet.name]
    title_description = merge_descriptions(*map(describe_title, titles))
    if any(series.description.is_running for series in series_list):
        # The series themselves say which of them the title means.
        title_description = title_description._replace(is_running=None)

    has_measured_series = any(series.measure in MEASURES for series in series_list)
    measure, certainty = _measure_of_table(titles, headings, user_measures.of_file)
    is_from_file_name = False
    if has_measured_series and certainty > HEADED:
        # Beside series that say what they are, one that does not is something else.
        measure = None
    elif measure is None:
        measure = measure_in_file_name(table.stem)
        certainty = PHRASED
        is_from_file_name = measure is not None and not user_measures.of_sheet

    return _Context(
        sheet_measure=user_measures.of_sheet,
        default_measure=measure,
        certainty=certainty,
        is_from_file_name=is_from_file_name,
        has_measured_series=has_measured_series,
        title_description=title_description,
        telling_titles=[title for title in titles if any(describe_title(title))] or [table.stem],
    )


def _measure_of_table(titles: list[str], headings: Headings, file_measure: str | None) -> tuple[str | None, int]:
    """Return a measure and its certainty: that of a plain title, or else the user's, or else that of all titles."""
    plain_title = next((title for title in titles if headings.role(title) in SERIES_ROLES), None)
    if plain_title:
        return _read_measure_heading(plain_title, "", headings).description.measure, HEADED
    if file_measure:
        return file_measure, HEADED
    measures = {describe_text(title).measure for title in titles} - {None}
    return (measures.pop() if len(measures) == 1 else None), PHRASED


def _complete_description(series: Series, context: _Context) -> Series:
    """Fill in from the context what the series' own headings leave unsaid."""
    if series.measure in WHOLE_PANEL:
        return series
    if series.measure and not context.sheet_measure:
        description = merge_descriptions(series.description, context.title_description._replace(form=None))
        return replace(series, description=description)

    description = merge_descriptions(
        Description(measure=context.sheet_measure or context.default_measure),
        series.description,
        context.title_description._replace(measure=None),
    )
    wording = series.wording or listing(reversed(context.telling_titles), 3)
    if context.is_from_file_name and context.default_measure == "price" and description.currency and description.scale:
        # No price is in millions, whatever the file is called.
        description = description._replace(measure=None)

    is_only_money = description.measure is None and description.currency and description.form is None
    if is_only_money and not context.has_measured_series:
        description = description._replace(measure="spending")
        return replace(series, description=description, certainty=GUESSED, wording=wording)
    if description.measure == "population" and description.currency:
        description = Description(measure="population")
    return replace(
        series,
        description=description,
        certainty=HEADED if context.sheet_measure else context.certainty,
        wording=wording,
        is_measure_from_file_name=context.is_from_file_name,
    )
