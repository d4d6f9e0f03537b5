"""Cut out a table whose time runs down a column."""

from dataclasses import replace

import numpy as np

from calibration.tables.cells import Kind, Raw, folded, text_of
from calibration.tables.cutter import MOST_STACKED, NEVER_VALUES, Cutter
from calibration.tables.header import Header, NoTable
from calibration.tables.headings import LABELS, SERIES, STATEMENTS, hints_at_code
from calibration.tables.measures import described
from calibration.tables.periods import part_of_year, period_of, periods_in_column
from calibration.tables.table import Axis, Table, count_of, is_outline, last_filled
from calibration.tables.titles import split_exactly
from cge.common.arrays import Array
from cge.common.errors import InputError


def _says_total(cell: Raw) -> bool:
    return isinstance(cell, str) and folded(cell) in ("total", "sum", "i alt", "insgesamt")


class Down(Cutter):
    def cut(self, header: Header) -> Table:
        sheet, time = self.sheet, int(header.time_column or 0)
        start, periods = header.row + 1, sheet.each(period_of, sheet.grid[:, time])
        while start < len(periods) and not periods[start] and not self.has_value[start].any():
            start += 1
        under = [at for at in range(header.row + 1, start) if len(sheet.row(at)) > time + 1][:MOST_STACKED]
        stack = self.stack(header.row, time + 1, len(sheet.row(header.row)))
        heads = {column: self.heading(column, [*reversed(stack), *under]) for column in range(sheet.grid.shape[1])}
        below = np.arange(start, len(periods))
        if heads.get(time + 1) == "" and self._holds_seasons(time + 1, below):
            heads[time + 1] = "quarter or month"
        heads = {column: head for column, head in heads.items() if head or column == time}
        heads = {column: head for column, head in heads.items() if not self._holds_insee_flags(column, stack, below)}
        values, shape = self._value_columns({c: head for c, head in heads.items() if c != time}, below)
        if not len(values):
            raise self._no_values(header.row, heads, time)
        is_data = self.has_value[start:, values].any(axis=1) | (
            periods[start:].astype(bool) & sheet.grid[start:, 1:].any(axis=1)
        )
        # A sum over all years is no period's. The check of unread numbers reports it.
        is_data &= ~sheet.each(_says_total, sheet.grid[start:, time]).astype(bool)
        body = below[is_data]
        self.refuse_extra(body, max(heads) + 1)
        others = [column for column in heads if column not in values and column != time]
        unread = [column for column in others if self._is_measured(heads[column], column, body)]
        dimensions = [self.dimension(heads[c], "", sheet.grid[body, c]) for c in others if c not in unread]
        rows = Axis(body, [each for each in dimensions if each.role not in STATEMENTS], self._periods(body, time))
        across = self.header_dimensions([*stack, *under], values, header.row)
        if shape == "long":
            # Its values' headings say what they are, and nothing else.
            across[len(stack) - 1] = replace(across[len(stack) - 1], name="header", role="headings")
        columns = Axis(values, across)
        table = self.table(stack[0], rows, columns, shape, below[~is_data])
        return replace(
            table,
            unread=[heads[column] for column in unread],
            statements=self._statements(body, heads),
            header_rows=[*stack, *under],
        )

    def _holds_seasons(self, column: int, rows: Array) -> bool:
        """Tell whether most cells of the column name a quarter or a month."""
        ids = self.sheet.grid[rows, column]
        seasons = self.sheet.each(part_of_year, ids[ids != 0])
        return 2 * sum(season is not None for season in seasons) > len(seasons)

    def _holds_insee_flags(self, column: int, header_rows: list[int], rows: Array) -> bool:
        """Tell whether the column is one of letters such as "P", which INSEE puts after each series as "Codes"."""
        if column < 2 or "Codes" not in self.sheet.texts(self.sheet.grid[header_rows, column]):
            return False
        is_under_identifiers = "idBank" in self.sheet.texts(self.sheet.grid[header_rows, 0])
        return is_under_identifiers and not (self.sheet.kinds[rows, column] >= Kind.NUMBER).any()

    def _is_measured(self, heading: str, column: int, rows: Array) -> bool:
        """Numbers that vary too much to be a dimension's."""
        if heading in self.sheet.label_columns:
            return False
        if self.headings.role(heading) in NEVER_VALUES or self.share_of_values(column, rows) < 0.5:
            return False
        return count_of(self.sheet.grid[rows, column]) > min(len(rows) / 2, 2000)

    def _value_columns(self, heads: dict[int, str], rows: Array) -> tuple[Array, str]:
        """And the table's shape."""
        roles = {column: self.headings.role(head) for column, head in heads.items()}
        numeric = [c for c in heads if roles[c] not in NEVER_VALUES and self.share_of_values(c, rows) >= 0.5]
        codes = [column for column in numeric if roles[column] is None and hints_at_code(heads[column])]
        if len(numeric) < len(heads):
            # Beside columns of text they are codes. In a table of numbers only, ID may be the name of a series.
            numeric = [column for column in numeric if column not in codes]
        plain = [column for column in numeric if roles[column] in (*SERIES, "value")]
        by_phrase = [column for column in numeric if column not in plain and described(heads[column]).measure]
        texts = [column for column in heads if column not in numeric and roles[column] in (None, "measure", *SERIES)]
        only_measures = len(plain + by_phrase) == len(numeric) and not any(
            (split_exactly(heads[column]) or [""])[0] for column in by_phrase
        )
        is_long = any(role in LABELS for role in roles.values()) or "value" in [roles[column] for column in plain]
        if not (is_long or (texts and numeric and (only_measures or len(numeric) == 1))):
            return np.array(numeric, int), "wide"
        # Two plain headings are a whole panel, and what stands beside them is extra.
        enough = len({roles[column] for column in plain} - {"value", "population", "real_consumption"}) > 1
        found = plain if enough else plain + by_phrase
        found = [c for c in found if roles[c] != "value" or self.sheet.grid[rows, c].any()] or found
        return np.array(sorted(found or numeric), int), "long" if found or len(numeric) == 1 else "wide"

    def _no_values(self, row: int, heads: dict[int, str], time: int) -> NoTable:
        names = ", ".join(head[:30] for column, head in list(heads.items())[:12] if column != time)
        return NoTable(
            f"{self.sheet.place(row)}: no column of values is found among {names or 'these'}. Head them spending, "
            "price or quantity, or name them, as in --column price=HEADING."
        )

    def _periods(self, rows: Array, column: int) -> Array:
        ids = self.sheet.grid[rows, column]
        ids = ids[last_filled(ids != 0)] if is_outline(ids, ids == 0) else ids
        distinct, where = np.unique(ids, return_inverse=True)
        periods = periods_in_column(self.sheet.cells[distinct].tolist())
        if not all(periods):
            row = rows[np.array([period is None for period in periods])[where]][0]
            raise InputError(
                f"{self.sheet.place(row, column)}: '{self.text(row, column)}' is not a year, a quarter or a month. "
                "Every row needs one."
            )
        return np.array(periods, np.int32).reshape(-1, 3)[where]

    def _statements(self, rows: Array, heads: dict[int, str]) -> list[str]:
        found = []
        for column, role in ((column, self.headings.role(head)) for column, head in heads.items()):
            if role not in STATEMENTS:
                continue
            ids = self.sheet.grid[rows, column]
            cells = self.sheet.cells[ids[np.sort(np.unique(ids, return_index=True)[1])]]
            if role == "source" and "simulated" in map(folded, map(text_of, cells)):
                found.append("data: simulated")
            elif role == "provenance":
                found += [text for cell in cells if cell for line in str(cell).split("\n") if (text := text_of(line))]
            elif role == "format" and len(wrong := rows[self.sheet.texts(ids) != "1"]):
                raise InputError(f"{self.sheet.place(wrong[0], column)}: this version reads panels of format 1")
        return found
