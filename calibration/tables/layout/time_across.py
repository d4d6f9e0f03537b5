"""Cut out tables whose time runs across a row, or that are about one period."""

import re
from dataclasses import replace

import numpy as np

from calibration.tables.layout.cutter import NON_VALUE_ROLES, Cutter
from calibration.tables.layout.header import (
    Header,
    header_of_joined_headings,
    header_of_periods,
    no_header_error,
    stated_period,
)
from calibration.tables.layout.table import Axis, Dimension, Table
from calibration.tables.vocabulary.cells import CellKind, text_of
from calibration.tables.vocabulary.headings import LABELS, MEASURES, SERIES_ROLES, hints_at_category
from calibration.tables.vocabulary.measures import describe_text
from calibration.tables.vocabulary.periods import Period
from cge.common.arrays import Array
from cge.common.errors import InputError, listing

_QUARTER_NUMBERS = {"1", "2", "3", "4"}
_MONTH_NUMBERS = {str(month) for month in range(1, 13)}


class TimeAcrossCutter(Cutter):
    """Cuts out tables that have a period for each column of values."""

    def cut(self, header: Header) -> list[Table]:
        """Return the tables under a header. A header that comes again starts a new table, whose years may differ."""
        headers = [header, *self._repeated_headers(header)]
        ends = [later_header.row for later_header in headers[1:]] + [len(self.sheet.grid)]
        top = self.stacked_header_rows(header.row, min(header.periods), max(header.periods) + 1)[0]
        text_rows = self._text_rows(top, np.array(list(header.periods)))
        return [
            self._cut_block(block_header, top, end, text_rows, is_first=block_header is header)
            for block_header, end in zip(headers, ends, strict=True)
        ]

    def _repeated_headers(self, header: Header) -> list[Header]:
        """Find the later headers that have the same cells as this one to the left of their periods."""
        first_value = min(header.periods)
        if first_value == 0:
            return []
        labels = self.sheet.grid[:, :first_value]
        starts_alike = (labels[header.row + 1 :] == labels[header.row]).all(axis=1)
        rows = header.row + 1 + np.flatnonzero(starts_alike)[:1000]
        headers = [self._repeated_header(row, first_value) for row in rows]
        return list(filter(None, headers))

    def _repeated_header(self, row: int, first_value: int) -> Header | None:
        """Read a row that starts as the header does. If it is passed over, the rows below get the years above."""
        cells = self.sheet.row(row)
        next_row = self.sheet.row(row + 1)
        below = [next_row] if next_row else []
        if header := header_of_periods(row, cells) or header_of_joined_headings(row, cells, below):
            return header
        headings = [text_of(cell) for cell in cells[first_value:]]
        has_years = all(re.search(r"(?<![\d.,])(19|20)\d\d(?!\d)", heading) for heading in headings)
        if any(cells[:first_value]) and headings and has_years:
            raise InputError(
                f"{self.sheet.place(row)}: the header comes again, but its periods ({listing(headings, 3)}) are not "
                "understood. Write them as those of the first header."
            )
        return None

    def _text_rows(self, top: int, value_columns: Array) -> dict[int, list[str]]:
        """Return by row the texts of the rows without values, which may head the sections after them."""
        # The first column of values may hold a text, since a title that is merged across them is stored there.
        is_text = ~self.sheet.grid[:, value_columns[1:]].any(axis=1) & ~self.has_value[:, value_columns[0]]
        rows = np.flatnonzero(is_text)[-10_000:].tolist()
        return {row: self.texts_in_row(row) for row in rows if row >= top - 1}

    def _cut_block(self, header: Header, top: int, end: int, text_rows: dict[int, list[str]], is_first: bool) -> Table:
        """Cut out the table from one header down to row ``end``. The sheet's titles are above row ``top``."""
        start = header.row + 1
        while start < end and self._is_header_row(start, header):
            start += 1
        rows_under = list(range(header.row + 1, start))
        body = np.arange(start, end)
        periods = self._column_periods(header, rows_under, body)
        value_columns = np.array(sorted(periods))

        stack = self.stacked_header_rows(header.row, min(header.periods), value_columns.max() + 1)
        # Above a header that comes again are the last rows of the table before it.
        rows_above = [row for row in stack[:-1] if is_first or not self.has_value[row, value_columns].any()]
        dimensions = self.header_dimensions([*rows_above, *rows_under], value_columns, lowest_row=start - 1)
        if header.texts_beside_periods:
            texts = [header.texts_beside_periods.get(column, "") for column in value_columns]
            dimensions.append(Dimension("header", None, np.array(texts, object)))
        columns = Axis(value_columns, dimensions, np.array([periods[column] for column in value_columns], np.int32))

        table = self._table_under(columns, [*reversed(rows_under), header.row], top, body, text_rows)
        return replace(table, header_rows=[*rows_above, header.row, *rows_under])

    def _column_periods(self, header: Header, rows_under: list[int], body: Array) -> dict[int, Period]:
        """Give each column of values its period. ``rows_under`` are the header rows under the years."""
        grid = self.sheet.grid
        periods: dict[int, Period] = {}
        merged_period = None
        for column in range(min(header.periods), grid.shape[1]):
            if grid[header.row, column]:
                # A merged year is stored in its first cell only, and holds until the next heading.
                merged_period = header.periods.get(column)
            else:
                is_headed = grid[rows_under, column].any()
                is_label = column - 1 not in periods and self.share_of_values(column, body) < 0.5
                if is_label or not is_headed:
                    continue
            if merged_period and not (column - 1 in periods and self._holds_flags(column, header.row, body)):
                periods[column] = merged_period
        return periods

    def _holds_flags(self, column: int, header_row: int, body: Array) -> bool:
        """Tell whether the column has the same year as the one before it, and letters such as "p" for its values."""
        if self.text(header_row, column) not in ("", self.text(header_row, column - 1)):
            return False
        kinds = self.sheet.kinds[body, column]
        if (kinds >= CellKind.NUMBER).any():
            return False
        texts = self.sheet.texts(self.sheet.grid[body[kinds == CellKind.TEXT], column])
        return len(texts) > 0 and all(text.isalpha() and len(text) <= 2 for text in texts)

    def _is_header_row(self, row: int, header: Header) -> bool:
        """Tell whether a row under the years is part of the header: text, or numbered seasons, with no category."""
        first_value = min(header.periods)
        cells = self.sheet.row(row)
        texts = [text_of(cell) for cell in cells[first_value:] if cell is not None]
        if first_value == 0 or not texts:
            return False
        has_category = any(
            cell is not None and self.headings.role(cell) in (None, *SERIES_ROLES) for cell in cells[:first_value]
        )
        if not has_category and set(texts) in (_QUARTER_NUMBERS, _MONTH_NUMBERS):
            return True
        if self.has_value[row, first_value:].any():
            return False
        # Otherwise it may be a category whose numbers are misspelt.
        period_count = len(set(header.periods.values()))
        goes_with_years = len(texts) > 1 and (len(texts) > period_count or len(set(texts)) == 1)
        return not has_category or goes_with_years

    def _table_under(
        self, columns: Axis, heading_rows: list[int], top: int, body: Array, text_rows: dict[int, list[str]]
    ) -> Table:
        """Make a table of these columns, and of the rows of the body that have values in them.

        A column of labels takes its heading from the first of ``heading_rows`` that has one.
        """
        value_columns = columns.positions
        is_data = self.has_value[np.ix_(body, value_columns)].any(axis=1)
        data_rows = body[is_data]
        width = max(value_columns.max() + 1, *(len(self.sheet.row(row)) for row in heading_rows))
        self.check_no_extra_values(data_rows, width)

        leading_text_row = body[0] if len(body) and not is_data[0] else None
        first_value = value_columns.min()
        dimensions = []
        unread_headings = []
        for column in np.setdiff1d(np.arange(width), value_columns).tolist():
            heading = self._label_heading(column, heading_rows, leading_text_row)
            is_label = column < first_value or self.headings.role(heading) in ("geo", "measure", *LABELS)
            if is_label or (first_value == 0 and self.share_of_values(column, data_rows) < 0.5):
                ids = self.sheet.grid[data_rows, column]
                dimensions.append(self.make_dimension(heading, f"column {column + 1}", ids))
            elif heading:
                unread_headings.append(heading)
        dimensions += self._section_dimensions(data_rows, text_rows)

        skipped_rows = [row for row in body[~is_data] if not self._series_names(text_rows.get(row, []))]
        table = self.make_table(top, Axis(data_rows, dimensions), columns, "across", np.array(skipped_rows))
        return replace(table, unread=unread_headings)

    def _label_heading(self, column: int, heading_rows: list[int], leading_text_row: int | None) -> str:
        """Return the heading of a column beside the values, or "" if it has none."""
        heading = self.heading(column, heading_rows)
        if heading and self.headings.role(heading) != "year":
            return heading
        if leading_text_row is None:
            return ""
        # Eurostat heads the labels on a row of their own, under the years.
        heading = self.text(leading_text_row, column)
        return heading if self.headings.role(heading) in (*LABELS, "geo") or hints_at_category(heading) else ""

    def _series_names(self, texts: list[str]) -> list[str]:
        """Return the texts that are plain names of series, such as "Prices"."""
        return [text for text in texts if self.headings.role(text) in SERIES_ROLES]

    def _section_dimensions(self, data_rows: Array, text_rows: dict[int, list[str]]) -> list[Dimension]:
        """Label each row of data with the last text above it that names a measure, and with the last title.

        The first dimension has the provisional role "section", which ``roles.assign_dimension_roles`` turns into
        "measure". The second only tells apart the sections of the sheet.
        """
        measures = {}
        titles = {}
        for row, texts in text_rows.items():
            if len(texts) == 1:
                titles[row] = texts[0]
                description = describe_text(texts[0])
                if description.measure in MEASURES or description.form in ("percent", "link"):
                    measures[row] = texts[0]
            if series_names := self._series_names(texts):
                measures[row] = series_names[0]
        return [
            Dimension("measure", "section", _last_text_above(data_rows, measures)),
            Dimension("section", "place", _last_text_above(data_rows, titles)),
        ]

    def cut_one_period(self, period: Period) -> Table:
        """Cut out a table that has no time in it. It starts at the first numbers that have a label and a header."""
        sheet = self.sheet
        is_number = sheet.kinds >= CellKind.NUMBER
        period_row, _ = stated_period(sheet) or (-1, None)
        rows_of_numbers = np.flatnonzero(is_number[:, 1:].any(axis=1)).tolist()
        start = next((row for row in rows_of_numbers if row and row != period_row), None)
        if start is None:
            raise no_header_error(sheet)
        header_row = start - 1
        body = np.arange(start, len(sheet.grid))

        value_columns = []
        for column in range(1, is_number.shape[1]):
            heading = self.heading(column, [header_row, max(header_row - 1, 0)])
            if heading and self.headings.role(heading) not in NON_VALUE_ROLES and is_number[body, column].mean() > 0.3:
                value_columns.append(column)
        if not value_columns:
            raise no_header_error(sheet)

        stack = self.stacked_header_rows(header_row, value_columns[0], value_columns[-1] + 1)
        if period_row in stack[:-1]:
            # The line that states the period, and those above it, are about the whole table.
            stack = stack[stack.index(period_row) + 1 :]
        positions = np.array(value_columns)
        dimensions = self.header_dimensions(stack, positions, header_row)
        columns = Axis(positions, dimensions, np.array([period] * len(positions)))
        table = self._table_under(columns, stack[::-1], stack[0], body, text_rows={})
        return replace(table, header_rows=stack)


def _last_text_above(rows: Array, text_by_row: dict[int, str]) -> Array:
    """Return for each row the nearest text above it, or "" if there is none. The texts are in the order of rows."""
    texts = np.array(["", *text_by_row.values()], object)
    return texts[np.searchsorted([-1, *text_by_row], rows) - 1]
