"""Find the series in a file that has an amount for each industry, such as emission accounts.

The industries may run down or across, and the file may be long or wide. A *series* is one amount for each industry:
one gas, for one country, in one year and one unit.

    Unit     Tonne                               a title
    Country  Industry   Carbon dioxide  Methane  the header
    Belgium  Forestry   52502           82       a dimension, the industry's name, and an amount of two series
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calibration.accounts.reading.grids import Names, names_of, read_numbers, year_in
from calibration.accounts.reading.long_tables import VALUE_HEADING, YEAR, YEAR_HEADING, select_lines
from calibration.accounts.reading.sources import IndustrySource, chosen_sheets, is_same_name
from calibration.tables.opening.formats import OpenedFile
from calibration.tables.opening.sheets import Sheet
from calibration.tables.vocabulary.cells import CellKind
from cge.common.arrays import Array
from cge.common.errors import InputError

_MOST_NAMES = 3000
_MOST_LABEL_COLUMNS = 30
_NO_DIMENSION = re.compile(r"(?i)flag|status|note")
_SHEET = "sheet"
_COLUMN = "column"

ScoreName = Callable[[str], float]
"""Says how surely a text names an industry: 0 for not at all."""


@dataclass(frozen=True, eq=False)
class IndustrySeries:
    """One amount for each row of a table of industries. Its numbers are read only when they are asked for.

    Attributes:
        sheet: The sheet that it stands in.
        rows: Its rows there.
        column: Its column there.
        names: The names of each row.
        dimensions: What tells it from the file's other series, by heading. The sheet and its column count too.
        titles: What its sheet says of all its series.
        year: Its year, or None.
    """

    sheet: Sheet
    rows: Array
    column: int
    names: list[Names]
    dimensions: dict[str, str]
    titles: tuple[str, ...]
    year: int | None

    @property
    def texts(self) -> list[str]:
        """All that is said of it, from the most particular."""
        return [*filter(None, self.dimensions.values()), *self.titles]

    def amounts(self, decimal: str | None) -> Array:
        """Return its numbers, with NaN where one is missing."""
        return read_numbers(self.sheet, self.rows, np.array([self.column]), decimal)[:, 0]


def find_series(file: OpenedFile, source: IndustrySource, score: ScoreName) -> list[IndustrySeries]:
    """Return every series in the file that the source selects."""
    found = []
    for read_sheet in chosen_sheets(file.sheets, source).values():
        sheet = read_sheet()
        column, down_score = _industry_column(sheet, score)
        if sheet.grid.shape[1] > 3 and len(sheet.grid) <= _MOST_NAMES:
            turned = replace(sheet, grid=sheet.grid.T, numbers=np.arange(1, sheet.grid.shape[1] + 1), row_word="column")
            turned_column, across_score = _industry_column(turned, score)
            if across_score > down_score:
                found += _series_in(turned, turned_column, score)
                continue
        if down_score:
            found += _series_in(sheet, column, score)
    if not found:
        raise InputError(
            "it has no table whose rows or columns are the industries of the accounts, by their codes or their labels"
        )
    return _selected(found, source)


def _industry_column(sheet: Sheet, score: ScoreName) -> tuple[int, float]:
    """Return the column that names industries best, and its score."""
    scores = [0.0]
    for column in range(min(sheet.grid.shape[1], _MOST_LABEL_COLUMNS)):
        ids = np.unique(sheet.grid[:, column])
        kinds = sheet.kinds[:, column]
        # Codes may look like numbers, but amounts stand on their right.
        is_amounts = column > 1 and (kinds >= CellKind.NUMBER).sum() > 2 * (kinds == CellKind.TEXT).sum()
        is_last = column == sheet.grid.shape[1] - 1
        texts = [] if len(ids) > _MOST_NAMES or is_last else list(sheet.texts(ids[ids != 0]))
        if is_amounts:
            texts = [text for text in texts if re.match(r"0\d", text)]
        scores.append(sum(map(score, texts)))
    best = int(np.argmax(scores))
    return best - 1, scores[best]


def _series_in(sheet: Sheet, industry_column: int, score: ScoreName) -> list[IndustrySeries]:
    """Return the series of a sheet whose industries run down this column."""
    first_row = _first_row_of_amounts(sheet, industry_column, score)
    if first_row is None:
        return []
    body = sheet.kinds[first_row:]
    is_numeric = (body >= CellKind.MISSING).sum(axis=0) > (body == CellKind.TEXT).sum(axis=0)
    numeric_columns = [place for place in np.flatnonzero(is_numeric).tolist() if place > industry_column]
    header_rows = _header_rows(sheet, first_row, numeric_columns)
    header_texts = [list(filter(None, texts)) for texts in sheet.texts(sheet.grid[header_rows]).T]
    # Eurostat ends the heading of its last dimension with a backslash and the word for time.
    headings = [texts[0].partition("\\")[0] if texts else "" for texts in header_texts]
    title_ids = np.delete(sheet.grid[:first_row], header_rows, axis=0)
    titles = (*sheet.titles, *sheet.texts(title_ids[title_ids != 0]))

    # A long table has one column of values. A wide one has a column for each year or gas.
    long_values = [place for place, heading in enumerate(headings) if VALUE_HEADING.fullmatch(heading)][:1]
    value_columns = long_values or [place for place in numeric_columns if not YEAR_HEADING.fullmatch(headings[place])]
    if not value_columns:
        return []
    # An industry's row counts even with no number, so that a stray text in its place is noticed.
    is_industry = np.array([score(text) > 0 for text in sheet.texts(sheet.grid[first_row:, industry_column])])
    rows = first_row + np.flatnonzero(is_industry | (body[:, value_columns] >= CellKind.MISSING).any(axis=1))

    # The columns on the right of a wide table's numbers hold flags and remarks.
    label_count = sheet.grid.shape[1] if long_values else min(value_columns)
    label_columns = [place for place in range(label_count) if not _NO_DIMENSION.search(headings[place])]
    label_columns = [place for place in label_columns if place not in value_columns and sheet.grid[rows, place].any()]
    labels = pd.DataFrame(
        {place: sheet.texts(sheet.grid[rows, place]) for place in {industry_column, *label_columns}}, rows
    )

    found = []
    for dimensions, part_rows, names in _parts(labels.sort_index(axis=1), industry_column, headings):
        for place in value_columns:
            heading = "" if long_values else ", ".join(header_texts[place])
            described = {_COLUMN: heading, **dimensions, _SHEET: sheet.name}
            found.append(IndustrySeries(sheet, part_rows, place, names, described, titles, _year_of(described, titles)))
    return found


def _parts(
    labels: pd.DataFrame, industry_column: int, headings: list[str]
) -> Iterator[tuple[dict[str, str], Array, list[Names]]]:
    """Yield each part of a table that has the same value of every dimension: those values, its rows, and their names.

    ``labels`` has the texts of the table's rows, under the positions of their columns.
    """
    dimension_columns = [place for place in labels if _is_dimension(labels, place, industry_column)]
    other_names = [place for place in labels if place not in (*dimension_columns, industry_column)]
    # A dimension's value is often written only on its first row.
    dimensions = labels[dimension_columns].mask(labels[dimension_columns] == "").ffill().fillna("")
    dimensions.columns = [headings[place] or f"column {place + 1}" for place in dimension_columns]
    parts = dimensions.groupby(list(dimensions), sort=False) if dimension_columns else [((), dimensions)]
    for values, part in parts:
        names = [names_of(texts) for texts in labels.loc[part.index, [industry_column, *other_names]].to_numpy()]
        yield dict(zip(dimensions, values, strict=True)), part.index.to_numpy(), names


def _first_row_of_amounts(sheet: Sheet, industry_column: int, score: ScoreName) -> int | None:
    """Return the first row that has a name and amounts. A row of years is a heading, unless it names an industry."""
    for row in range(len(sheet.grid)):
        cells = sheet.grid[row, industry_column + 1 :]
        numbers = sheet.texts(cells[sheet.kinds[row, industry_column + 1 :] >= CellKind.MISSING])
        name = str(sheet.texts(sheet.grid[row, [industry_column]])[0])
        if name and len(numbers) and (score(name) or not all(map(YEAR.fullmatch, numbers))):
            return row
    return None


def _header_rows(sheet: Sheet, first_row: int, numeric_columns: list[int]) -> list[int]:
    """Return the rows that head the columns, from the nearest. They end at the first title above them."""
    header_rows: list[int] = []
    for row in reversed(range(first_row)):
        filled = np.count_nonzero(sheet.grid[row, numeric_columns])
        is_next_to_header = not header_rows or sheet.numbers[row] + 1 == sheet.numbers[header_rows[-1]]
        if 2 * filled > len(numeric_columns) and is_next_to_header:
            header_rows.append(row)
        elif filled or any(sheet.grid[found, numeric_columns].any() for found in header_rows):
            break
        else:
            # Eurostat heads the labels on a row of their own, below the headings of the numbers.
            header_rows.append(row)
    return header_rows


def _is_dimension(labels: pd.DataFrame, place: int, industry_column: int) -> bool:
    """Tell whether a column of texts tells series apart, or describes them all. If not, it names the industries."""
    if place == industry_column:
        return False
    texts = labels[place]
    if texts[texts != ""].nunique() == 1 and texts.iloc[0]:
        return True
    filled = texts.mask(texts == "").ffill()
    named = labels[industry_column] != ""
    values_of_an_industry = filled[named].groupby(labels[industry_column][named]).nunique()
    return bool((values_of_an_industry > 1).mean() > 0.5)


def _year_of(dimensions: dict[str, str], titles: tuple[str, ...]) -> int | None:
    in_dimension = [value for heading, value in dimensions.items() if YEAR_HEADING.fullmatch(heading)]
    return year_in([*in_dimension, dimensions[_COLUMN], dimensions[_SHEET], *titles])


def _selected(found: list[IndustrySeries], source: IndustrySource) -> list[IndustrySeries]:
    """Keep the series that the source selects, by a dimension, or by a text that stands above the table."""
    for heading, wanted in source.select.items():
        by_title = [series for series in found if any(is_same_name(title, wanted) for title in series.titles)]
        if by_title:
            found = by_title
            continue
        dimensions = pd.DataFrame([series.dimensions for series in found]).fillna("")
        kept = select_lines(dimensions, source.model_copy(update={"select": {heading: wanted}}))
        found = [found[position] for position in kept.index]
    return found
