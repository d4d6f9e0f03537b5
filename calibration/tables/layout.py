"""Find the table in a sheet, whatever its layout, and list its cells by measure, category and year."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import pairwise
from typing import NamedTuple

from calibration.tables.cells import MEASURES, WHOLE_PANEL, Raw, folded, is_value, meaning, text_of, year_of
from calibration.tables.sheets import Sheet
from cge.common.errors import InputError

_SERIES = MEASURES + WHOLE_PANEL
_LABELS = ("good", "code", "category", "label")
_SINGLE = ("measure", "source", "format", "provenance")
_HEADER_ROWS = 100


class NoTable(InputError):
    """The sheet holds no table of years."""


class Entry(NamedTuple):
    measure: str | None
    labels: tuple[str, ...]
    """The category's names, the one that identifies it first."""
    year: int
    cell: Raw
    row: int
    column: int


def _at(row: list[Raw], column: int) -> Raw:
    return row[column] if column < len(row) else None


def _calendar_year(cell: Raw) -> int | None:
    year = year_of(cell)
    return year if year is not None and 1500 <= year <= 2200 else None


@dataclass(frozen=True, eq=False)
class Layout:
    """A sheet's table. What is passed over is listed, never dropped in silence."""

    entries: list[Entry] = field(default_factory=list)
    skipped: list[int] = field(default_factory=list)
    """Rows of text."""
    unread: list[str] = field(default_factory=list)
    """The headings of columns that were not read."""
    warnings: list[str] = field(default_factory=list)
    statements: list[str] = field(default_factory=list)
    """What the columns provenance and source say of the data."""


def read_layout(sheet: Sheet) -> Layout:
    return _Search(sheet).layout()


class _Search:
    def __init__(self, sheet: Sheet) -> None:
        self._sheet, self._found = sheet, Layout()

    def layout(self) -> Layout:
        header, years, year_column = self._header()
        self._found.entries.extend(self._across(header, years) if years else self._down(header, year_column))
        if not self._found.entries:
            raise NoTable(f"{self._sheet.place(header)}: there are no data under this header")
        return self._found

    def _header(self) -> tuple[int, dict[int, int], int]:
        """The header's row, and either the years across it or the column of years under it."""
        rows = self._sheet.rows[:_HEADER_ROWS]
        for at, (row, below) in enumerate(pairwise([*rows, []])):
            years = {column: year for column, cell in enumerate(row) if (year := _calendar_year(cell))}
            named = [column for column, cell in enumerate(row) if meaning(cell) == "year"]
            others = [cell for column, cell in enumerate(row) if column not in years and is_value(cell)]
            if (
                len(years) > 1
                and min(years) > 0
                and not others
                and max(years.values()) - min(years.values()) < 10 * len(years)
            ):
                return at, years, 0
            if named and (len(row) > 1 or (len(below) > 1 and year_of(below[0]))) and not years:
                return at, {}, named[0]
            labelled = len(below) > 1 and not any(is_value(cell) for cell in row[1:] if not _calendar_year(cell))
            if labelled and list(years) == [len(row) - 1] and len(row) > 1 and is_value(_at(below, len(row) - 1)):
                if row[0] is None or meaning(row[0]) or meaning(below[0]):
                    return at, years, 0
            elif labelled and not years and row[0] is None and _calendar_year(below[0]):
                return at, {}, 0
        raise NoTable(
            f"{self._sheet.prefix}no header found in the first {_HEADER_ROWS} rows. The table needs a column 'year' "
            "(as in year, good, "
            "price, quantity), or years across a row."
        )

    def _title_measure(self, header: int) -> str | None:
        titles = [cell for row in reversed(self._sheet.rows[:header]) for cell in row] + [self._sheet.name]
        return next((found for cell in titles if (found := meaning(cell)) in _SERIES), None)

    def _refuse_extra(self, at: int, width: int) -> None:
        if any(is_value(cell) for cell in self._sheet.rows[at][width:]):
            raise InputError(
                f"{self._sheet.place(at)}: there are more values than columns in the header. If numbers or names "
                "contain the separator, put them in quotation marks."
            )

    def _across(self, header: int, years: dict[int, int]) -> Iterator[Entry]:
        rows, first, measure = self._sheet.rows, min(years), self._title_measure(header)
        head = rows[header]
        self._found.unread.extend(
            text_of(cell) for column, cell in enumerate(head) if column > first and cell and column not in years
        )
        roles = [meaning(cell) for cell in head[:first]]
        blanks = [sum(_at(row, column) is None for row in rows[header:] if len(row) > first) for column in range(first)]
        order = sorted(
            range(first), key=lambda c: ((*_LABELS, roles[c]).index(roles[c]), 2 * blanks[c] > len(rows) - header)
        )
        # With measures inside categories, the category is written once; StatBank and pivot tables do that.
        labels: tuple[str, ...] = ()
        for at in range(header + 1, len(rows)):
            row = rows[at]
            found = next((meaning(cell) for cell in row[:first] if meaning(cell) in _SERIES), None)
            if row[:first] == head[:first] and all(map(_calendar_year, row[first:])) and len(row) > first:
                years = {column: year for column, cell in enumerate(row) if (year := _calendar_year(cell))}
            elif not any(is_value(_at(row, column)) for column in years) or (
                not any(row[:first]) and len(row) <= first
            ):
                measure = found or measure
                if not found:
                    self._found.skipped.append(at)
            else:
                self._refuse_extra(at, max(len(head), max(years) + 1))
                measure = found if found in MEASURES else measure
                names = [row[c] for c in order if row[c] is not None and meaning(row[c]) not in _SERIES]
                labels = tuple(map(text_of, names)) or (labels if found else ())
                for column, year in years.items():
                    yield Entry(found or measure, labels, year, _at(row, column), at, column)

    def _down(self, header: int, year_column: int) -> Iterator[Entry]:
        rows = self._sheet.rows
        roles = [meaning(cell) for cell in rows[header]]
        labels = sorted(
            (c for c, role in enumerate(roles) if role in _LABELS), key=lambda c: _LABELS.index(str(roles[c]))
        )
        single: dict[str, int] = {role: roles.index(role) for role in _SINGLE if role in roles}
        columns = self._value_columns(
            header, {year_column, *labels, *single.values()}, bool(labels), "measure" in single
        )
        keys = [year_column, *labels[:1], *([single["measure"]] if "measure" in single else [])]
        body = []
        for at in range(header + 1, len(rows)):
            has_values = any(is_value(_at(rows[at], column)) for column in columns)
            if has_values or (year_of(_at(rows[at], year_column)) is not None and len(rows[at]) > 1):
                body.append(at)
            else:
                self._found.skipped.append(at)
        filled = {column: _outline([_at(rows[at], column) for at in body]) for column in keys}
        for i, at in enumerate(body):
            row = rows[at]
            self._refuse_extra(at, max(len(roles), max(columns, default=0) + 1))
            if (year := year_of(filled[year_column][i])) is None:
                raise InputError(
                    f"{self._sheet.place(at, year_column)}: '{text_of(_at(row, year_column))}' is not a year. "
                    "The data must be annual, with a year on every row."
                )
            self._read_marks(at, single)
            names = tuple(text_of(filled[c][i] if c in filled else _at(row, c)) for c in labels)
            stated = meaning(filled[single["measure"]][i]) if "measure" in single else None
            if "measure" in single and stated not in _SERIES:
                raise InputError(
                    f"{self._sheet.place(at, single['measure'])}: the measure must be one of {', '.join(_SERIES)}"
                )
            for column, (measure, good) in columns.items():
                yield Entry(
                    measure if measure in WHOLE_PANEL else stated or measure,
                    names or good,
                    year,
                    _at(row, column),
                    at,
                    column,
                )

    def _read_marks(self, at: int, single: dict[str, int]) -> None:
        row = self._sheet.rows[at]
        if "source" in single and folded(text_of(_at(row, single["source"]))) == "simulated":
            self._found.statements.append("data: simulated")
        if "provenance" in single and (said := _at(row, single["provenance"])) is not None:
            self._found.statements.extend(filter(None, map(text_of, str(said).split("\n"))))
        if "format" in single and text_of(_at(row, single["format"])) != "1":
            raise InputError(f"{self._sheet.place(at, single['format'])}: this version reads panels of format 1")

    def _value_columns(
        self, header: int, taken: set[int], long: bool, has_measure: bool
    ) -> dict[int, tuple[str | None, tuple[str, ...]]]:
        """Each column's measure, where it has its own, and its good in a wide table."""
        rows, default = self._sheet.rows, self._title_measure(header)
        heads = [
            row
            for row in rows[max(0, header - 2) : header]
            if (not long and row[0] is None) or meaning(row[0]) in ("measure", "good")
        ]
        heads = [[None] * len(taken) + row[len(taken) :] for row in heads if len(row) > len(taken)] + [rows[header]]
        columns: dict[int, tuple[str | None, tuple[str, ...]]] = {}
        above: list[Raw] = [None] * len(heads)
        for column in range(max(map(len, heads))):
            cells = [_at(row, column) for row in heads]
            if column in taken or not any(cells):
                continue
            # A merged heading is stored in its first cell only.
            above = [cell or old for cell, old in zip(cells, above, strict=True)]
            parts = [part for cell in above if cell for part in _split_heading(text_of(cell))]
            measure = next((found for part in reversed(parts) if (found := meaning(part)) in _SERIES), None)
            names = tuple(part for part in parts if meaning(part) not in _SERIES)
            if long and meaning(cells[-1]) == "value":
                columns[column] = (None if has_measure else default, ())
            elif long and (measure is None or names):
                self._pass_over(text_of(cells[-1]))
            else:
                columns[column] = (measure or default, names)
        return columns

    def _pass_over(self, heading: str) -> None:
        self._found.unread.append(heading)
        if close := get_close_matches(folded(heading), _SERIES, n=1, cutoff=0.7) or [
            n for n in WHOLE_PANEL if folded(heading)[:3] == n[:3] == "pop"
        ]:
            self._found.warnings.append(
                f"The column '{heading}' was not read. If it is '{close[0]}', give it that name."
            )


def _split_heading(text: str) -> list[str]:
    """'food_price' and 'price: food' as a measure and a good."""
    if meaning(text) not in _SERIES:
        for cut in re.finditer(r"[\s_.:|/-]+", text):
            parts = [text[: cut.start()], text[cut.end() :]]
            if all(parts) and any(meaning(part) in MEASURES for part in parts):
                return parts
    return [text]


def _outline(cells: list[Raw]) -> list[Raw]:
    """Fill the blanks of a column that states each value once, as merged cells do. Elsewhere a blank is a fault."""
    blanks = sum(cell is None for cell in cells)
    if 2 * blanks < len(cells) or any(a is not None and a == b for a, b in pairwise(cells)):
        return cells
    filled = list(cells)
    for i in range(1, len(filled)):
        filled[i] = filled[i - 1] if filled[i] is None else filled[i]
    return filled
