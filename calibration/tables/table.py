"""A table: a block of values, with dimensions along its rows and along its columns."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from calibration.tables.sheets import Sheet
from cge.common.arrays import Array


@dataclass(frozen=True, eq=False)
class Dimension:
    name: str
    role: str | None
    """As in ``headings``; or "key" and "alias" for the category's names, or "place" for the sheet and the file."""
    texts: Array
    """One for each row or column of its axis; "" where there is none."""
    named: bool = False
    """Whether the user gave its role."""

    @cached_property
    def _factorised(self) -> tuple[Array, Array]:
        return pd.factorize(self.texts)

    @property
    def numbered(self) -> Array:
        return self._factorised[0]

    @cached_property
    def distinct(self) -> list[str]:
        return [text for text in self._factorised[1] if text]

    def mapped(self, values: dict[str, object], default: object = "") -> Array:
        return np.fromiter((values.get(text, default) for text in self._factorised[1]), object)[self.numbered]


def groups(columns: Iterable[Array], length: int) -> Array:
    """One number for each distinct combination of whole numbers, in order of first appearance."""
    found = np.zeros(length, np.int64)
    for column in columns:
        found = pd.factorize(found * (int(column.max(initial=0)) + 1) + column)[0]
    return found


def count_of(*columns: Array) -> int:
    """The distinct combinations."""
    return int(groups(columns, len(columns[0])).max(initial=-1)) + 1


@dataclass(frozen=True, eq=False)
class Axis:
    positions: Array
    """The sheet's rows, or its columns."""
    dimensions: list[Dimension]
    periods: Array | None = None
    """On the axis of time, the three parts of each ``Period``."""

    def taken(self, kept: Array) -> "Axis":
        dimensions = [replace(each, texts=each.texts[kept]) for each in self.dimensions]
        return Axis(self.positions[kept], dimensions, None if self.periods is None else self.periods[kept])

    def with_constant(self, name: str, role: str | None, text: str) -> "Axis":
        added = Dimension(name, role, np.full(len(self.positions), text, object))
        return replace(self, dimensions=[*self.dimensions, added])


@dataclass(frozen=True, eq=False)
class Table:
    sheet: Sheet
    rows: Axis
    columns: Axis
    shape: str
    """"long" and "wide" have time down the rows, with categories beside it or across. "across" has time across."""
    titles: list[str]
    """The nearest first."""
    skipped: list[int] = field(default_factory=list)
    """Rows of text."""
    unread: list[str] = field(default_factory=list)
    """The headings of columns that were not read."""
    statements: list[str] = field(default_factory=list)
    """What the columns provenance and source say of the data."""
    header_rows: list[int] = field(default_factory=list)
    file: str = ""
    stem: str = ""

    @property
    def dimensions(self) -> list[Dimension]:
        return self.rows.dimensions + self.columns.dimensions

    @property
    def place(self) -> str:
        return f"{self.file}, sheet '{self.sheet.name}'" if self.sheet.name else self.file


def is_outline(cells: Array, blank: Array) -> bool:
    """Whether each value is stated once, as in merged cells. Elsewhere a blank is a fault."""
    return bool(2 * blank.sum() >= len(cells) and not ((cells[1:] == cells[:-1]) & ~blank[1:]).any())


def last_filled(filled: Array) -> Array:
    return np.maximum.accumulate(np.where(filled, np.arange(len(filled)), 0))


def carried(texts: Array) -> Array:
    """Each blank takes the text before it."""
    return texts[last_filled(texts != "")]
