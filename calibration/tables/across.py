"""Cut out tables whose time runs across a row, or that are about one period."""

import re
from dataclasses import replace

import numpy as np

from calibration.tables.cells import Kind, text_of
from calibration.tables.cutter import NEVER_VALUES, Cutter
from calibration.tables.header import Header, joined_headings, no_header, periods_across, stated_period
from calibration.tables.headings import LABELS, MEASURES, SERIES, hints_at_category
from calibration.tables.measures import described
from calibration.tables.periods import Period
from calibration.tables.table import Axis, Dimension, Table
from cge.common.arrays import Array
from cge.common.errors import InputError, listing


class Across(Cutter):
    def cut(self, header: Header) -> list[Table]:
        """A header that comes again starts a new table, whose years may differ."""
        grid, first = self.sheet.grid, min(header.periods)
        same = (grid[header.row + 1 :, :first] == grid[header.row, :first]).all(axis=1) & bool(first)
        again = [self._repeated_header(at, first) for at in header.row + 1 + np.flatnonzero(same)[:1000]]
        headers = [header, *filter(None, again)]
        ends = [*(each.row for each in headers[1:]), len(grid)]
        top = self.stack(header.row, first, max(header.periods) + 1)[0]
        sections = self._sections(top, np.array(list(header.periods)))
        return [
            self._block(block_header, top, end, sections, is_first=block_header is header)
            for block_header, end in zip(headers, ends, strict=True)
        ]

    def _repeated_header(self, row: int, first_value: int) -> Header | None:
        """Read a row that starts as the header does. If it is passed over, the rows below get the years above."""
        cells = self.sheet.row(row)
        next_row = self.sheet.row(row + 1)
        if header := periods_across(row, cells) or joined_headings(row, cells, [next_row] if next_row else []):
            return header
        headings = [text_of(cell) for cell in cells[first_value:]]
        has_years = all(re.search(r"(?<![\d.,])(19|20)\d\d(?!\d)", heading) for heading in headings)
        if any(cells[:first_value]) and headings and has_years:
            raise InputError(
                f"{self.sheet.place(row)}: the header comes again, but its periods ({listing(headings, 3)}) are not "
                "understood. Write them as those of the first header."
            )
        return None

    def _sections(self, top: int, values: Array) -> dict[int, list[str]]:
        """Rows of text, which may head those after them."""
        is_text = ~self.sheet.grid[:, values[1:]].any(axis=1) & ~self.has_value[:, values[0]]
        rows = (at for at in np.flatnonzero(is_text)[-10_000:] if at >= top - 1)
        return {int(at): [text_of(cell) for cell in self.sheet.row(at) if cell is not None] for at in rows}

    def _block(self, header: Header, top: int, end: int, sections: dict[int, list[str]], is_first: bool) -> Table:
        first = min(header.periods)
        start, under = header.row + 1, []
        while start < end and self._is_header_row(start, header):
            under.append(start)
            start += 1
        periods = self._column_periods(header, under, np.arange(start, end))
        values = np.array(sorted(periods))
        stack = self.stack(header.row, first, values.max() + 1)
        # Above a header that comes again are the last rows of the table before it.
        above = [at for at in stack[:-1] if is_first or not self.has_value[at, values].any()]
        dimensions = self.header_dimensions([*above, *under], values, max([header.row, *under]))
        if header.rest:
            dimensions.append(Dimension("header", None, np.array([header.rest.get(c, "") for c in values], object)))
        columns = Axis(values, dimensions, np.array([periods[column] for column in values], np.int32))
        table = self._with_rows(columns, [*reversed(under), header.row], top, np.arange(start, end), sections)
        return replace(table, header_rows=[*above, header.row, *under])

    def _column_periods(self, header: Header, under: list[int], body: Array) -> dict[int, Period]:
        """Give each column of values its period. ``under`` are the header rows under the years."""
        grid = self.sheet.grid
        periods: dict[int, Period] = {}
        merged_period = None
        for column in range(min(header.periods), grid.shape[1]):
            if grid[header.row, column]:
                # A merged year is stored in its first cell only, and holds until the next heading.
                merged_period = header.periods.get(column)
            else:
                is_headed = grid[under, column].any()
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
        if (kinds >= Kind.NUMBER).any():
            return False
        texts = self.sheet.texts(self.sheet.grid[body[kinds == Kind.TEXT], column])
        return len(texts) > 0 and all(text.isalpha() and len(text) <= 2 for text in texts)

    def _is_header_row(self, row: int, header: Header) -> bool:
        """Under the years: text, or quarters by number, with no category beside it."""
        first, periods = min(header.periods), set(header.periods.values())
        labels, cells = self.sheet.row(row)[:first], self.sheet.row(row)[first:]
        texts = [text_of(cell) for cell in cells if cell is not None]
        is_free = all(cell is None or self.headings.role(cell) not in (None, *SERIES) for cell in labels)
        are_seasons = set(texts) in ({"1", "2", "3", "4"}, set(map(str, range(1, 13))))
        # Otherwise it may be a category whose numbers are misspelt.
        goes_with_years = len(texts) > 1 and (len(texts) > len(periods) or len(set(texts)) == 1)
        is_text = not self.has_value[row, first:].any() and (is_free or goes_with_years)
        return bool(first and texts and (is_text or (are_seasons and is_free)))

    def _with_rows(
        self, columns: Axis, heads: list[int], top: int, below: Array, sections: dict[int, list[str]]
    ) -> Table:
        sheet, values = self.sheet, columns.positions
        is_data = self.has_value[np.ix_(below, values)].any(axis=1)
        body, width = below[is_data], max(values.max() + 1, *(len(sheet.row(row)) for row in heads))
        self.refuse_extra(body, width)
        dimensions, unread = [], []
        for column in np.setdiff1d(np.arange(width), values).tolist():
            heading = self.heading(column, heads)
            if self.headings.role(heading) == "year" or not heading:
                # Eurostat heads the labels on a row of their own, under the years.
                said = self.text(below[0], column) if len(below) and not is_data[0] else ""
                heading = said if self.headings.role(said) in (*LABELS, "geo") or hints_at_category(said) else ""
            is_label = column < values.min() or self.headings.role(heading) in ("geo", "measure", *LABELS)
            if is_label or (values.min() == 0 and self.share_of_values(column, body) < 0.5):
                dimensions.append(self.dimension(heading, f"column {column + 1}", sheet.grid[body, column]))
            elif heading:
                unread.append(heading)
        for name, role in (("measure", "section"), ("section", "place")):
            dimensions.append(Dimension(name, role, self._section_of(body, sections, about_measure=role == "section")))
        skipped = [
            at for at in below[~is_data] if not any(self.headings.role(t) in SERIES for t in sections.get(at, ()))
        ]
        return replace(self.table(top, Axis(body, dimensions), columns, "across", np.array(skipped)), unread=unread)

    def _section_of(self, rows: Array, sections: dict[int, list[str]], about_measure: bool) -> Array:
        """For each row, the last row of text before it."""
        said = {-1: ""}
        for at, texts in sections.items():
            telling = [text for text in texts if self.headings.role(text) in SERIES]
            found = described(texts[0])
            if len(texts) == 1 and (found.measure in MEASURES or found.form in ("percent", "link")):
                telling = texts
            if telling if about_measure else len(texts) == 1:
                said[at] = (telling or texts)[0]
        return np.array(list(said.values()), object)[np.searchsorted(list(said), rows) - 1]

    def of_one_period(self, period: Period) -> list[Table]:
        """With no time in it, the table starts at the first numbers that have a label and a header."""
        sheet = self.sheet
        numbers = sheet.kinds >= Kind.NUMBER
        period_row, _ = stated_period(sheet) or (-1, None)
        rows_of_numbers = np.flatnonzero(numbers[:, 1:].any(axis=1)).tolist()
        start = next((at for at in rows_of_numbers if at and at != period_row), None)
        if start is None:
            raise no_header(sheet)
        rows = np.arange(start, len(sheet.grid))
        named = [self.heading(column, [start - 1, max(start - 2, 0)]) for column in range(numbers.shape[1])]
        values = [
            column
            for column, head in enumerate(named)
            if column and head and self.headings.role(head) not in NEVER_VALUES and numbers[rows, column].mean() > 0.3
        ]
        if not values:
            raise no_header(sheet)
        stack = self.stack(start - 1, values[0], values[-1] + 1)
        if period_row in stack[:-1]:
            # The line that states the period, and those above it, are about the whole table.
            stack = stack[stack.index(period_row) + 1 :]
        dimensions = self.header_dimensions(stack, np.array(values), start - 1)
        columns = Axis(np.array(values), dimensions, np.array([period] * len(values)))
        return [replace(self._with_rows(columns, stack[::-1], stack[0], rows, {}), header_rows=stack)]
