"""A table as series: the cells of one category and one measure, over time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calibration.tables.cells import Kind
from calibration.tables.headings import MEASURES, SERIES, WHOLE_PANEL, Headings
from calibration.tables.measures import Description, combined, described, described_by_title, measure_in_file_name
from calibration.tables.periods import PER_YEAR, YEAR
from calibration.tables.roles import IGNORED
from calibration.tables.table import Axis, Table, groups
from cge.common.arrays import Array
from cge.common.errors import InputError, listing

MAX_SERIES = 1_000_000
# How a series' measure came to be known, the surest first.
NAMED, HEADED, PHRASED, GUESSED = range(4)


class _Said(NamedTuple):
    description: Description
    certainty: int
    text: str


class _Side(NamedTuple):
    """What a row or a column says; or, on the axis of time, all those that say the same."""

    at: Array
    labels: tuple[str, ...]
    said: list[_Said]
    facts: dict[str, str]


@dataclass(frozen=True, eq=False)
class Series:
    table: Table
    labels: tuple[str, ...]
    """The category's names, the one that identifies it first."""
    description: Description
    certainty: int
    wording: str
    """The words that describe it."""
    facts: dict[str, str]
    """Its value of every other dimension."""
    rows: Array
    columns: Array
    periods: Array
    key: str = ""
    is_measure_from_file_name: bool = False

    @property
    def measure(self) -> str | None:
        return self.description.measure

    @cached_property
    def count(self) -> int:
        """Of its numbers."""
        return int(np.count_nonzero(self.table.sheet.kinds[self.rows, self.columns] >= Kind.NUMBER))

    @property
    def is_within_years(self) -> bool:
        """Tell whether its periods are shorter than a year."""
        years = self.periods[:, YEAR]
        are_several_dates = self.periods[0, PER_YEAR] == 0 and len(np.unique(years)) < len(years)
        return bool(self.periods[0, PER_YEAR] > 1 or are_several_dates)

    @property
    def place(self) -> str:
        return f"{self.table.file}: {self.table.sheet.place(self.rows[0], self.columns[0])}"


def series_in(table: Table, headings: Headings, of_sheet: str | None, of_file: str | None) -> list[Series]:
    """``of_sheet`` and ``of_file`` are the measures that the user gave."""
    rows, columns = (list(_sides(axis, headings)) for axis in (table.rows, table.columns))
    if len(rows) * len(columns) > MAX_SERIES:
        raise InputError(f"{table.place}: there are more than {MAX_SERIES:,} series; choose some with --select")
    down, found = table.rows.periods is not None, []
    periods = table.rows.periods if down else table.columns.periods
    assert periods is not None
    for row in rows:
        for column in columns:
            said = sorted(
                row.said + column.said, key=lambda each: (each.description.measure not in WHOLE_PANEL, each.certainty)
            )
            at = row.at if down else column.at
            found.append(
                Series(
                    table,
                    row.labels or column.labels,
                    _own(said),
                    said[0].certainty if said else GUESSED,
                    ", ".join(each.text.strip(" ;") for each in said if any(each.description)),
                    row.facts | column.facts,
                    table.rows.positions[row.at].repeat(1 if down else len(at)),
                    table.columns.positions[column.at].repeat(len(at) if down else 1),
                    periods[at],
                )
            )
    return _completed(table, found, headings, of_sheet, of_file)


def _own(said: list[_Said]) -> Description:
    description = combined(*(each.description for each in said))
    if description.measure == "population" and (description.currency or said[0].certainty <= HEADED):
        # The unit of the money beside it is not its own.
        return said[0].description._replace(scale=None if said[0].description.currency else said[0].description.scale)
    if description.form == "other" and said[0].certainty <= HEADED and said[0].description.form is None:
        return description._replace(form="doubtful")
    return description


def _sides(axis: Axis, headings: Headings) -> Iterator[_Side]:
    dimensions = [each for each in axis.dimensions if each.role not in IGNORED]
    parts: Array | list[Array] = np.arange(len(axis.positions))[:, None]
    if axis.periods is not None:
        group = groups([*(each.numbered for each in dimensions), axis.periods[:, 1]], len(axis.positions))
        parts = np.split(np.argsort(group, kind="stable"), np.bincount(group).cumsum()[:-1])
    for at in parts:
        texts = [(each, each.texts[at[0]]) for each in dimensions]
        names = [(each.role, text) for each, text in texts if each.role in ("key", "alias")]
        facts: dict[str, str] = {}
        for each, text in texts:
            if each.role not in ("key", "alias") and text:
                facts[each.name] = text
        said = [_said(text, each.name, headings) for each, text in texts if each.role == "measure" and text]
        if any(each.description.measure == "spending" for each in said):
            # Norway's code for current prices is "Priser".
            said = [each for each in said if (each.description.measure, each.certainty) != ("price", HEADED)]
        yield _Side(at, tuple(dict.fromkeys(text for role, text in names if text or role == "key")), said, facts)


def _said(text: str, heading: str, headings: Headings) -> _Said:
    description = described(text, heading)
    if (named := headings.named(text)) in SERIES:
        return _Said(
            description._replace(measure=named, form=None if description.form == "other" else description.form),
            NAMED,
            text,
        )
    return _Said(
        description, HEADED if headings.role(text) in SERIES else PHRASED if description.measure else GUESSED, text
    )


def _completed(
    table: Table, found: list[Series], headings: Headings, of_sheet: str | None, of_file: str | None
) -> list[Series]:
    """What the series leave unsaid comes from the user, the titles and the names of the sheet and the file."""
    titles = [*table.titles, table.sheet.name]
    around = combined(*map(described_by_title, titles))
    if any(series.description.is_running for series in found):
        # The series themselves say which of them the title means.
        around = around._replace(is_running=None)
    telling = [title for title in titles if any(described_by_title(title))] or [table.stem]
    has_own = any(series.measure in MEASURES for series in found)
    measure, certainty = _around(titles, headings, of_file)
    is_from_file_name = False
    if has_own and certainty > HEADED:
        # Beside series that say what they are, one that does not is something else.
        measure = None
    elif measure is None:
        measure = measure_in_file_name(table.stem)
        certainty = PHRASED
        is_from_file_name = measure is not None and not of_sheet
    if of_sheet in WHOLE_PANEL:
        found = [series for series in found if series.measure == of_sheet] or found

    def completed(series: Series) -> Series:
        own = series.description
        if own.measure in WHOLE_PANEL:
            return series
        if own.measure and not of_sheet:
            return replace(series, description=combined(own, around._replace(form=None)))
        description = combined(Description(of_sheet or measure), own, around._replace(measure=None))
        wording = series.wording or listing(reversed(telling), 3)
        if is_from_file_name and measure == "price" and description.currency and description.scale:
            # No price is in millions, whatever the file is called.
            description = description._replace(measure=None)
        if description.measure is None and description.currency and description.form is None and not has_own:
            return replace(
                series, description=description._replace(measure="spending"), certainty=GUESSED, wording=wording
            )
        if description.measure == "population" and description.currency:
            description = Description("population")
        return replace(
            series,
            description=description,
            certainty=HEADED if of_sheet else certainty,
            wording=wording,
            is_measure_from_file_name=is_from_file_name,
        )

    return [*map(completed, found)]


def _around(titles: list[str], headings: Headings, of_file: str | None) -> tuple[str | None, int]:
    if headed := next((title for title in titles if headings.role(title) in SERIES), None):
        return _said(headed, "", headings).description.measure, HEADED
    if of_file:
        return of_file, HEADED
    phrased = {described(title).measure for title in titles} - {None}
    return (phrased.pop() if len(phrased) == 1 else None), PHRASED
