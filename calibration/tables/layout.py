"""Cut a sheet into tables: their values, and the label columns and header rows beside them."""

from dataclasses import replace

import numpy as np

from calibration.tables.cells import Kind, folded, text_of
from calibration.tables.header import Header, NoTable, find_header, no_header, periods_across
from calibration.tables.headings import LABELS, SERIES, STATEMENTS, Headings, hints_at_category
from calibration.tables.measures import described, split_exactly
from calibration.tables.periods import Period, part_of_year, period_of
from calibration.tables.sheets import Sheet
from calibration.tables.table import Axis, Dimension, Table, count_of
from cge.common.arrays import Array
from cge.common.errors import InputError

_NEVER_VALUES = ("year", "season", "geo", "flag", "remark", *STATEMENTS, *LABELS)
_MOST_STACKED = 15


def tables_in(sheet: Sheet, headings: Headings, period: Period | None = None) -> list[Table]:
    """``period`` is that of a table which has none in it."""
    cutter = _Cutter(sheet, headings)
    if header := None if period else find_header(sheet, headings):
        tables = cutter.across(header) if header.periods else [cutter.down(header)]
    elif period:
        tables = cutter.of_one_period(period)
    else:
        raise no_header(sheet)
    if not (tables := [table for table in tables if len(table.rows.positions)]):
        raise NoTable(f"{sheet.place(header.row if header else 0)}: there are no data under this header")
    return [replace(table, rows=_with_seasons(table.rows), columns=_with_seasons(table.columns)) for table in tables]


class _Cutter:
    def __init__(self, sheet: Sheet, headings: Headings) -> None:
        self._sheet, self._headings = sheet, headings
        self._has_value = sheet.kinds >= Kind.MISSING

    def _text(self, row: int, column: int) -> str:
        return text_of(self._sheet.cells[self._sheet.grid[row, column]])

    def _dimension(self, heading: str, fallback: str, ids: Array) -> Dimension:
        # Eurostat writes geo\TIME_PERIOD in the corner.
        name = heading.partition("\\")[0]
        return Dimension(
            name or fallback, self._headings.role(name), self._sheet.texts(ids), bool(self._headings.named(name))
        )

    def _stack(self, row: int, first_value: int, width: int) -> list[int]:
        """The header row and those stacked on it: they say something above the values."""
        top = row
        while top and row - top < _MOST_STACKED:
            cells = self._sheet.row(top - 1)
            is_named = self._headings.role(cells[0]) not in (None, *SERIES)
            covers = sum(cell is not None for cell in cells[first_value:]) >= max(2, 0.8 * (width - first_value))
            if not (
                (len(cells) > first_value and (cells[0] is None or is_named or covers))
                or _is_remark(cells, self._headings)
            ):
                break
            top -= 1
        return list(range(top, row + 1))

    def _header_dimensions(self, rows: list[int], columns: Array, lowest: int) -> list[Dimension]:
        """A text in the corner names its row. In the lowest row, it more likely heads the column below it."""
        found = []
        for row in rows:
            texts = [text for column in range(columns.min()) if (text := self._text(row, column))]
            roles = [self._headings.role(text) for text in texts]
            is_unit = roles == ["measure"] and any(
                any(described(text, texts[0])) for text in self._sheet.texts(self._sheet.grid[row, columns])
            )
            names_row = is_unit or roles == ["remark"] or (len(texts) == 1 and row != lowest and roles != ["year"])
            found.append(self._dimension(texts[0] if names_row else "", "header", self._sheet.grid[row, columns]))
        return found

    def _table(self, top: int, rows: Axis, columns: Axis, shape: str, skipped: Array) -> Table:
        """With what stands above it: titles, and facts such as "Unit of measure | million euro"."""
        titles = []
        for at in reversed(range(top)):
            texts = [text_of(cell) for cell in self._sheet.row(at) if cell is not None]
            role = self._headings.role(texts[0])
            if len(texts) == 2 and role not in SERIES:
                columns = columns.with_constant(
                    texts[0].rstrip(":"), role if role in ("geo", "measure") else "place", texts[1]
                )
            titles += texts
        return Table(self._sheet, rows, columns, shape, [*titles, *self._sheet.titles], skipped.tolist())

    def _refuse_extra(self, rows: Array, width: int) -> None:
        if (extra := self._has_value[rows, width:].any(axis=1)).any():
            raise InputError(
                f"{self._sheet.place(rows[extra][0])}: there are more values than columns in the header. If numbers "
                "or names contain the separator, put them in quotation marks."
            )

    def down(self, header: Header) -> Table:
        sheet, time = self._sheet, int(header.time_column or 0)
        start, periods = header.row + 1, sheet.each(period_of, sheet.grid[:, time])
        while start < len(periods) and not periods[start] and not self._has_value[start].any():
            start += 1
        under = [at for at in range(header.row + 1, start) if len(sheet.row(at)) > time + 1][:_MOST_STACKED]
        stack = self._stack(header.row, time + 1, len(sheet.row(header.row)))
        heads = {column: self._heading(column, [*reversed(stack), *under]) for column in range(sheet.grid.shape[1])}
        heads = {column: head for column, head in heads.items() if head or column == time}
        below = np.arange(start, len(periods))
        values, shape = self._value_columns({c: head for c, head in heads.items() if c != time}, below, header.row)
        if not len(values):
            raise self._no_values(header.row, heads, time)
        is_data = self._has_value[start:, values].any(axis=1) | (
            periods[start:].astype(bool) & sheet.grid[start:, 1:].any(axis=1)
        )
        body = below[is_data]
        self._refuse_extra(body, max(heads) + 1)
        others = [column for column in heads if column not in values and column != time]
        unread = [column for column in others if self._is_measured(heads[column], column, body)]
        dimensions = [self._dimension(heads[c], "", sheet.grid[body, c]) for c in others if c not in unread]
        rows = Axis(body, [each for each in dimensions if each.role not in STATEMENTS], self._periods(body, time))
        across = self._header_dimensions([*stack, *under], values, header.row)
        if shape == "long":
            # Its values' headings say what they are, and nothing else.
            across[len(stack) - 1] = replace(across[len(stack) - 1], name="header", role="headings")
        columns = Axis(values, across)
        table = self._table(stack[0], rows, columns, shape, below[~is_data])
        return replace(table, unread=[heads[column] for column in unread], statements=self._statements(body, heads))

    def _heading(self, column: int, rows: list[int]) -> str:
        return next((text for row in rows if (text := self._text(row, column))), "")

    def _share_of_values(self, column: int, rows: Array) -> float:
        kinds = self._sheet.kinds[rows, column]
        # An empty column is one of missing values.
        return (kinds >= Kind.MISSING).sum() / filled if (filled := np.count_nonzero(kinds)) else 1.0

    def _is_measured(self, heading: str, column: int, rows: Array) -> bool:
        """Numbers that vary too much to be a dimension's."""
        if self._headings.role(heading) in _NEVER_VALUES or self._share_of_values(column, rows) < 0.5:
            return False
        return count_of(self._sheet.grid[rows, column]) > min(len(rows) / 2, 2000)

    def _value_columns(self, heads: dict[int, str], rows: Array, header_row: int) -> tuple[Array, str]:
        roles = {column: self._headings.role(head) for column, head in heads.items()}
        numeric = [c for c in heads if roles[c] not in _NEVER_VALUES and self._share_of_values(c, rows) >= 0.5]
        plain = [column for column in numeric if roles[column] in (*SERIES, "value")]
        by_phrase = [column for column in numeric if column not in plain and described(heads[column]).measure]
        texts = [column for column in heads if column not in numeric and roles[column] in (None, "measure", *SERIES)]
        only_measures = len(plain + by_phrase) == len(numeric) and not any(
            (split_exactly(heads[column]) or [""])[0] for column in by_phrase
        )
        is_long = any(role in LABELS for role in roles.values()) or "value" in [roles[column] for column in plain]
        if not (
            is_long
            or (texts and (only_measures or len(numeric) == 1) and self._text(header_row, numeric[0] if numeric else 0))
        ):
            return np.array(numeric, int), "wide"
        # Two plain headings are a whole panel, and what stands beside them is extra.
        enough = len({roles[column] for column in plain} - {"value", "population", "real_consumption"}) > 1
        found = plain if enough else plain + by_phrase
        found = [c for c in found if roles[c] != "value" or self._sheet.grid[rows, c].any()] or found
        return np.array(sorted(found or numeric), int), "long" if found or len(numeric) == 1 else "wide"

    def _no_values(self, row: int, heads: dict[int, str], time: int) -> NoTable:
        names = ", ".join(head[:30] for column, head in list(heads.items())[:12] if column != time)
        return NoTable(
            f"{self._sheet.place(row)}: no column of values is found among {names or 'these'}. Head them spending, "
            "price or quantity, or name them, as in --column price=HEADING."
        )

    def _periods(self, rows: Array, column: int) -> Array:
        ids = self._sheet.grid[rows, column]
        ids = ids[_last_filled(ids != 0)] if is_outline(ids, ids == 0) else ids
        distinct, where = np.unique(ids, return_inverse=True)
        periods = [period_of(cell) for cell in self._sheet.cells[distinct]]
        if not all(periods):
            row = rows[np.array([period is None for period in periods])[where]][0]
            raise InputError(
                f"{self._sheet.place(row, column)}: '{self._text(row, column)}' is not a year, a quarter or a month. "
                "Every row needs one."
            )
        return np.array(periods, np.int32).reshape(-1, 3)[where]

    def _statements(self, rows: Array, heads: dict[int, str]) -> list[str]:
        found = []
        for column, role in ((column, self._headings.role(head)) for column, head in heads.items()):
            if role not in STATEMENTS:
                continue
            ids = self._sheet.grid[rows, column]
            cells = self._sheet.cells[ids[np.sort(np.unique(ids, return_index=True)[1])]]
            if role == "source" and "simulated" in map(folded, map(text_of, cells)):
                found.append("data: simulated")
            elif role == "provenance":
                found += [text for cell in cells if cell for line in str(cell).split("\n") if (text := text_of(line))]
            elif role == "format" and len(wrong := rows[self._sheet.texts(ids) != "1"]):
                raise InputError(f"{self._sheet.place(wrong[0], column)}: this version reads panels of format 1")
        return found

    def across(self, header: Header) -> list[Table]:
        """A header that comes again starts a new table, whose years may differ."""
        grid, first = self._sheet.grid, min(header.periods)
        same = (grid[header.row + 1 :, :first] == grid[header.row, :first]).all(axis=1) & bool(first)
        again = [periods_across(at, self._sheet.row(at)) for at in header.row + 1 + np.flatnonzero(same)[:1000]]
        headers = [header, *filter(None, again)]
        ends = [*(each.row for each in headers[1:]), len(grid)]
        top = self._stack(header.row, first, max(header.periods) + 1)[0]
        sections = self._sections(top, np.array(list(header.periods)))
        return [self._block(each, top, end, sections) for each, end in zip(headers, ends, strict=True)]

    def _sections(self, top: int, values: Array) -> dict[int, list[str]]:
        """Rows of text, which may head those after them."""
        is_text = ~self._sheet.grid[:, values[1:]].any(axis=1) & ~self._has_value[:, values[0]]
        rows = (at for at in np.flatnonzero(is_text)[-10_000:] if at >= top - 1)
        return {int(at): [text_of(cell) for cell in self._sheet.row(at) if cell is not None] for at in rows}

    def _block(self, header: Header, top: int, end: int, sections: dict[int, list[str]]) -> Table:
        sheet, periods, first = self._sheet, dict(header.periods), min(header.periods)
        start, under = header.row + 1, []
        while start < end and self._is_header_row(start, first):
            under.append(start)
            start += 1
        for column in range(first + 1, sheet.grid.shape[1]):
            # A merged year is stored in its first cell only.
            if not sheet.grid[header.row, column] and column - 1 in periods and sheet.grid[under, column].any():
                periods[column] = periods[column - 1]
        values = np.array(sorted(periods))
        above = self._stack(header.row, first, values.max() + 1)[:-1]
        above = [
            at
            for at in above
            if not (self._has_value[at, values].any() and at >= top + _MOST_STACKED)
            and header.row - top <= _MOST_STACKED
        ]
        dimensions = self._header_dimensions([*above, *under], values, max([header.row, *under]))
        if header.rest:
            dimensions.append(Dimension("header", None, np.array([header.rest.get(c, "") for c in values], object)))
        columns = Axis(values, dimensions, np.array([periods[column] for column in values], np.int32))
        return self._with_rows(columns, [*reversed(under), header.row], top, np.arange(start, end), sections)

    def _is_header_row(self, row: int, first: int) -> bool:
        """Under the years: text, or quarters by number, with no category beside it."""
        labels, cells = self._sheet.row(row)[:first], self._sheet.row(row)[first:]
        texts = [text_of(cell) for cell in cells if cell is not None]
        is_free = all(cell is None or self._headings.role(cell) not in (None, *SERIES) for cell in labels)
        are_seasons = set(texts) in ({"1", "2", "3", "4"}, set(map(str, range(1, 13))))
        is_text = not self._has_value[row, first:].any() and (is_free or len(texts) > 1)
        return bool(first and texts and (is_text or (are_seasons and is_free)))

    def _with_rows(
        self, columns: Axis, heads: list[int], top: int, below: Array, sections: dict[int, list[str]]
    ) -> Table:
        sheet, values = self._sheet, columns.positions
        is_data = self._has_value[np.ix_(below, values)].any(axis=1)
        body, width = below[is_data], max(values.max() + 1, *(len(sheet.row(row)) for row in heads))
        self._refuse_extra(body, width)
        dimensions, unread = [], []
        for column in np.setdiff1d(np.arange(width), values).tolist():
            heading = self._heading(column, heads)
            if self._headings.role(heading) == "year" or not heading:
                # Eurostat heads the labels on a row of their own, under the years.
                said = self._text(below[0], column) if len(below) and not is_data[0] else ""
                heading = said if self._headings.role(said) in (*LABELS, "geo") or hints_at_category(said) else ""
            is_label = column < values.min() or self._headings.role(heading) in ("geo", "measure", *LABELS)
            if is_label or (values.min() == 0 and self._share_of_values(column, body) < 0.5):
                dimensions.append(self._dimension(heading, f"column {column + 1}", sheet.grid[body, column]))
            elif heading:
                unread.append(heading)
        for name, role in (("measure", "section"), ("section", "place")):
            dimensions.append(Dimension(name, role, self._section_of(body, sections, about_measure=role == "section")))
        skipped = [
            at for at in below[~is_data] if not any(self._headings.role(t) in SERIES for t in sections.get(at, ()))
        ]
        return replace(self._table(top, Axis(body, dimensions), columns, "across", np.array(skipped)), unread=unread)

    def _section_of(self, rows: Array, sections: dict[int, list[str]], about_measure: bool) -> Array:
        """For each row, the last row of text before it."""
        said = {-1: ""}
        for at, texts in sections.items():
            telling = [text for text in texts if self._headings.role(text) in SERIES]
            if (
                len(texts) == 1
                and (found := described(texts[0]))
                and (found.measure or found.form in ("percent", "link"))
            ):
                telling = telling or ([] if found.measure == "population" else texts)
            if telling if about_measure else len(texts) == 1:
                said[at] = (telling or texts)[0]
        return np.array(list(said.values()), object)[np.searchsorted(list(said), rows) - 1]

    def of_one_period(self, period: Period) -> list[Table]:
        """With no time in it, the table starts at the first numbers that have a label and a header."""
        sheet = self._sheet
        numbers = sheet.kinds >= Kind.NUMBER
        start = next((int(at) for at in np.flatnonzero(numbers[:, 1:].any(axis=1)) if at), None)
        if start is None:
            raise no_header(sheet)
        rows, named = (
            np.arange(start, len(sheet.grid)),
            [self._heading(c, [start - 1, max(start - 2, 0)]) for c in range(numbers.shape[1])],
        )
        values = [
            column
            for column, head in enumerate(named)
            if column and head and self._headings.role(head) not in _NEVER_VALUES and numbers[rows, column].mean() > 0.3
        ]
        if not values:
            raise no_header(sheet)
        stack = self._stack(start - 1, values[0], values[-1] + 1)
        dimensions = self._header_dimensions(stack, np.array(values), start - 1)
        columns = Axis(np.array(values), dimensions, np.array([period] * len(values)))
        return [self._with_rows(columns, stack[::-1], stack[0], rows, {})]


def _is_remark(cells: list[object], headings: Headings) -> bool:
    """A row of metadata that this table leaves empty."""
    return len(cells) == 1 and headings.role(cells[0]) in ("remark", "measure")


def is_outline(cells: Array, blank: Array) -> bool:
    """Whether each value is stated once, as in merged cells. Elsewhere a blank is a fault."""
    return bool(2 * blank.sum() >= len(cells) and not ((cells[1:] == cells[:-1]) & ~blank[1:]).any())


def _last_filled(filled: Array) -> Array:
    return np.maximum.accumulate(np.where(filled, np.arange(len(filled)), 0))


def carried(texts: Array) -> Array:
    """Each blank takes the text before it."""
    return texts[_last_filled(texts != "")]


def _with_seasons(axis: Axis) -> Axis:
    """Join the years with quarters or months that have a column or a row of their own."""
    if axis.periods is None:
        return axis
    for dimension in axis.dimensions:
        texts = dimension.distinct
        if dimension.role not in (None, "season") or not texts or len(texts) > 14:
            continue
        # Without a heading, I to IV may as well be quartiles.
        parts = {
            text: part for text in texts if (part := part_of_year(text)) and (dimension.role or text.strip("IViv"))
        }
        numbers = {text: int(text) for text in texts if text.isdecimal() and 0 < int(text[:3]) <= 12}
        if numbers and (dimension.role == "season" or (dimension.name == "header" and len(numbers) in (4, 12))):
            is_quarter = max(numbers.values()) <= 4 and not folded(dimension.name).startswith(("m", "ku"))
            parts |= {text: (4 if is_quarter else 12, number) for text, number in numbers.items()}
        if len(parts) >= max(len(texts) - 1, 1 if dimension.role else 2):
            within = np.array(dimension.mapped(dict(parts), (1, 0)).tolist())
            periods = np.where(
                (axis.periods[:, 1] == 1)[:, None], np.column_stack([axis.periods[:, 0], within]), axis.periods
            )
            return Axis(axis.positions, [each for each in axis.dimensions if each is not dimension], periods)
    return axis
