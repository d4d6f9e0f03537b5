"""A table: a block of values, with dimensions along its rows and along its columns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from calibration.tables.opening.sheets import Sheet
from cge.common.arrays import Array


@dataclass(frozen=True, eq=False)
class Dimension:
    """A column of labels beside the values, or a row of headings above them."""

    name: str
    role: str | None
    """What its texts stand for, or None if that is not known.

    Beside the roles in ``vocabulary.headings``, "key" is the name that identifies a category, "alias" is another name
    for it, and "place" is any other label that tells series apart, such as their file or sheet. "section" and
    "headings" are provisional roles, which ``roles.assign_dimension_roles`` turns into "measure".
    """
    texts: Array
    """One for each row or column of its axis; "" where there is none."""
    named: bool = False
    """Whether the user gave its role."""

    @cached_property
    def _factorised(self) -> tuple[Array, Array]:
        return pd.factorize(self.texts)

    @property
    def text_ids(self) -> Array:
        """Return a whole number for each row or column, which is the same where the texts are the same."""
        text_ids, _ = self._factorised
        return text_ids

    @cached_property
    def distinct(self) -> list[str]:
        """Return the distinct texts in order of first appearance, without the empty one."""
        _, texts = self._factorised
        return [text for text in texts if text]

    def mapped(self, values: Mapping[str, object], default: object = "") -> Array:
        """Look up each row's or column's text in ``values``, and return the results as an array of objects."""
        text_ids, texts = self._factorised
        return np.fromiter((values.get(text, default) for text in texts), object)[text_ids]


def combination_ids(columns: Iterable[Array], length: int) -> Array:
    """Number the distinct rows of some columns of whole numbers, from 0 and in order of first appearance."""
    ids = np.zeros(length, np.int64)
    for column in columns:
        base = int(column.max(initial=0)) + 1
        ids, _ = pd.factorize(ids * base + column)
    return ids


def count_combinations(*columns: Array) -> int:
    """Count the distinct rows of some columns of whole numbers."""
    return int(combination_ids(columns, len(columns[0])).max(initial=-1)) + 1


@dataclass(frozen=True, eq=False)
class Axis:
    """The rows of a table or its columns, with the dimensions that label them."""

    positions: Array
    """The indices of the sheet's rows, or of its columns."""
    dimensions: list[Dimension]
    periods: Array | None = None
    """On the axis of time, the fields of each ``Period``, with shape (positions, 3)."""

    def taken(self, kept: Array) -> "Axis":
        """Return the part of the axis that a mask or an array of indices selects."""
        dimensions = [replace(dimension, texts=dimension.texts[kept]) for dimension in self.dimensions]
        periods = None if self.periods is None else self.periods[kept]
        return Axis(self.positions[kept], dimensions, periods)

    def with_constant(self, name: str, role: str | None, text: str) -> "Axis":
        """Add a dimension that has the same text all along the axis."""
        added = Dimension(name, role, np.full(len(self.positions), text, object))
        return replace(self, dimensions=[*self.dimensions, added])


@dataclass(frozen=True, eq=False)
class Table:
    """A block of values in a sheet, with its labels and with what stands around it."""

    sheet: Sheet
    rows: Axis
    columns: Axis
    shape: str
    """The layout, which is one of three.

    - "long": time runs down the rows, and the columns of values are measures.
    - "wide": time runs down the rows, and the columns of values are categories.
    - "across": time runs across the columns.
    """
    titles: list[str]
    """The texts above the table, the nearest first."""
    skipped: list[int] = field(default_factory=list)
    """The rows under the header that were passed over as text."""
    unread: list[str] = field(default_factory=list)
    """The headings of columns that were not read."""
    statements: list[str] = field(default_factory=list)
    """What the columns provenance and source say of the data."""
    header_rows: list[int] = field(default_factory=list)
    file: str = ""
    """The file's name, as messages give it."""
    stem: str = ""
    """The file's name without its folder and endings."""

    @property
    def dimensions(self) -> list[Dimension]:
        """Return the dimensions of both axes, those of the rows first."""
        return self.rows.dimensions + self.columns.dimensions

    @property
    def place(self) -> str:
        """Return the file and the sheet, as messages name them."""
        return f"{self.file}, sheet '{self.sheet.name}'" if self.sheet.name else self.file


def is_outline(cells: Array, blank: Array) -> bool:
    """Tell whether each label is stated once and followed by blanks, as in merged cells.

    ``cells`` are the texts or the ids along one row or column, and ``blank`` marks the empty ones. In an outline, a
    blank repeats the label before it. Elsewhere a blank is a fault.
    """
    if 2 * blank.sum() < len(cells):
        return False
    repeats_previous = (cells[1:] == cells[:-1]) & ~blank[1:]
    return not repeats_previous.any()


def last_filled(filled: Array) -> Array:
    """Return for each entry of a mask the index of the last true entry up to it, or 0 if there is none."""
    return np.maximum.accumulate(np.where(filled, np.arange(len(filled)), 0))


def forward_fill(texts: Array) -> Array:
    """Give each blank the text before it."""
    return texts[last_filled(texts != "")]
