"""Turn a long input-output table, which has a line for each cell, into grids.

Eurostat's and the OECD's downloads are such tables. Besides the row and the column of a cell, a line has further
*dimensions*, such as the country, the unit, the year, and whether the flow is domestic or imported.
"""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from calibration.accounts.reading.grids import Grid, names_of, read_numbers
from calibration.accounts.reading.sources import TableSource, is_same_name, selection_error
from calibration.tables.opening.sheets import Sheet
from calibration.tables.vocabulary.cells import CellKind, text_of
from cge.common.arrays import Array
from cge.common.errors import InputError, listing, suggestion
from cge.industries.classification import label_words

VALUE_HEADING = re.compile(r"(?i)(obs[_ ]?)?values?|amount|indhold")
YEAR_HEADING = re.compile(r"(?i)(time|year|tid|period)([_ ]period)?(:.*| \(labels\))?")
YEAR = re.compile(r"(19|20)\d\d")
# The dimension that tells domestic, imported and total use apart. Each of its values is a table of its own.
_FLOW_VALUE = re.compile(r"(?i)(dom|imp|total|ttl|domimp|domestic|imports?|imported)(:.*)?")
_MOST_COLUMNS = 80
_MOST_NAMES = 5000
_HEADER_WITHIN_ROWS = 40


def long_grids(
    sheet: Sheet, source: TableSource, year: int | None, column_code: Callable[[str], str | None]
) -> list[Grid] | None:
    """Return the grids of a long table for this year, or None if the sheet is no such table.

    ``column_code`` gives the transaction that the name of a column stands for, as in ``transactions``.
    """
    header = _header_row(sheet)
    if header is None:
        return None
    headings = [text_of(cell).partition("\\")[0] for cell in sheet.cells[sheet.grid[header]]]
    value_columns = [place for place, heading in enumerate(headings) if VALUE_HEADING.fullmatch(heading)][:1]
    year_columns = {int(heading): place for place, heading in enumerate(headings) if YEAR.fullmatch(heading)}
    dimensions = _dimensions(sheet, header, headings, [*value_columns, *year_columns.values()])
    use_heading = _heading_of_uses(dimensions, column_code)
    if use_heading is None:
        return None
    product_heading = _heading_of_products(dimensions, use_heading)

    dimensions = select_lines(dimensions, source)
    year_heading = next(filter(YEAR_HEADING.fullmatch, dimensions), None)
    titles = [sheet.name, *sheet.titles, *sheet.texts(sheet.grid[:header][sheet.grid[:header] != 0])]
    if not value_columns:
        year = choose_year(list(year_columns), year)
        value_columns = [year_columns[year]]
        titles.insert(0, str(year))
    elif year_heading is not None:
        years = [int(text) for text in dimensions[year_heading].unique() if YEAR.fullmatch(text)]
        year = choose_year(years, year)
        dimensions = dimensions[dimensions[year_heading] == str(year)]
        titles.insert(0, str(year))

    flow_heading = next((heading for heading in dimensions if _is_flow(dimensions[heading])), None)
    parts = (
        [dimensions] if flow_heading is None else [part for _, part in dimensions.groupby(flow_heading, observed=True)]
    )
    return [_pivot(sheet, part, product_heading, use_heading, value_columns[0], titles, source) for part in parts]


def choose_year(years: list[int], wanted: int | None) -> int:
    """Return the wanted year if the table has it, or its only year."""
    if wanted in years:
        return int(wanted)
    if len(years) == 1:
        return years[0]
    if wanted is None:
        raise InputError(f"it has the years {listing(sorted(years), 30)}. Choose one as benchmark_year.")
    raise InputError(f"it has no table for the benchmark year, {wanted}. Its years are {listing(sorted(years), 30)}.")


def select_lines(dimensions: pd.DataFrame, source: TableSource) -> pd.DataFrame:
    """Keep the lines that the source selects. The start of a heading will do, as "geo" does for "GEO (Labels)"."""
    for wanted_heading, wanted in source.select.items():
        headings = [heading for heading in dimensions if label_words(heading).startswith(label_words(wanted_heading))]
        if not headings:
            raise InputError(f"select: it has no '{wanted_heading}'. {suggestion(wanted_heading, list(dimensions))}")
        is_kept = np.zeros(len(dimensions), bool)
        for heading in headings:
            values = [value for value in dimensions[heading].unique() if is_same_name(value, wanted)]
            is_kept |= dimensions[heading].isin(values).to_numpy()
        if not is_kept.any():
            known = list(dimensions[headings[0]].unique())
            raise InputError(f"select: {headings[0]} has no '{wanted}'. {suggestion(wanted, known)}")
        dimensions = dimensions[is_kept]
    return dimensions


def _header_row(sheet: Sheet) -> int | None:
    """Return the first row that has the heading of the values, or several headings and then years."""
    if sheet.grid.shape[1] > _MOST_COLUMNS:
        return None
    word_counts = (sheet.kinds[:_HEADER_WITHIN_ROWS] == CellKind.TEXT).sum(axis=1)
    for row, word_count in enumerate(word_counts[: len(sheet.grid) - 1]):
        texts = [text_of(cell) for cell in sheet.row(row) if cell is not None]
        if (
            word_count >= 2
            and len(texts) > 2
            and (any(map(VALUE_HEADING.fullmatch, texts)) or YEAR.fullmatch(texts[-1]))
        ):
            return row
    return None


def _dimensions(sheet: Sheet, header: int, headings: list[str], value_columns: list[int]) -> pd.DataFrame:
    """Return the texts of the columns that hold no values, with each line under its row in the sheet."""
    rows = np.arange(header + 1, len(sheet.grid))
    rows = rows[np.count_nonzero(sheet.grid[rows], axis=1) > 1]
    columns = {}
    for place, heading in enumerate(headings):
        positions, ids = pd.factorize(sheet.grid[rows, place])
        if place not in value_columns and len(ids) <= _MOST_NAMES and ids.any():
            # Two cells may differ only in their spaces.
            text_positions, texts = pd.factorize(sheet.texts(ids))
            columns[heading or f"column {place + 1}"] = pd.Categorical.from_codes(text_positions[positions], texts)
    return pd.DataFrame(columns, rows)


def _heading_of_uses(dimensions: pd.DataFrame, column_code: Callable[[str], str | None]) -> str | None:
    """Return the dimension that names a cell's column: the one that has final uses, or else a supply table's own."""
    for telling_codes in ({"P3_S14"}, {"P3_S13", "P51G"}, {"OTTM"}, {"P7"}):
        for heading, texts in dimensions.items():
            names = texts.cat.categories
            codes = {column_code(name) for name in names}
            if len(names) > 3 and 2 * len(names) <= len(texts) and codes & telling_codes:
                return str(heading)
    return None


def _heading_of_products(dimensions: pd.DataFrame, use_heading: str) -> str:
    """Return the dimension that names a cell's row: of those that do not label the columns, the one with most names."""
    use_count = dimensions[use_heading].nunique()
    candidates = [
        heading
        for heading in dimensions
        if heading != use_heading and len(dimensions[[use_heading, heading]].drop_duplicates()) > use_count
    ]
    if not candidates:
        raise InputError(f"'{use_heading}' names the columns of a table, but nothing names its rows")

    def rank(heading: str) -> tuple[bool, int]:
        is_plain_dimension = re.match(r"(?i)geo|cou|ref.area|time|year|unit", heading) is not None
        return not is_plain_dimension, dimensions[heading].nunique()

    return max(candidates, key=rank)


def _is_flow(texts: pd.Series) -> bool:
    return all(map(_FLOW_VALUE.fullmatch, texts.unique()))


def _pivot(
    sheet: Sheet,
    lines: pd.DataFrame,
    product_heading: str,
    use_heading: str,
    value_column: int,
    titles: list[str],
    source: TableSource,
) -> Grid:
    """Lay the lines of one table out as a grid. A cell that has two lines is refused."""
    cell_headings = [product_heading, use_heading]
    is_repeated = lines.duplicated(cell_headings, keep=False)
    if is_repeated.any():
        repeated = lines[is_repeated]
        same_cell = repeated[(repeated[cell_headings] == repeated[cell_headings].iloc[0]).all(axis=1)]
        varying = [heading for heading in same_cell if same_cell[heading].nunique() > 1]
        varying = [heading for heading in varying if not re.search(r"(?i)flag|status", heading)]
        if varying:
            raise selection_error({heading: lines[heading].unique() for heading in varying})
        raise InputError(f"{sheet.place(same_cell.index[1])}: it repeats the cell of {sheet.place(same_cell.index[0])}")

    numbers = read_numbers(sheet, lines.index.to_numpy(), np.array([value_column]), source.decimal)[:, 0]
    row_positions, row_texts = pd.factorize(lines[product_heading])
    column_positions, column_texts = pd.factorize(lines[use_heading])
    values: Array = np.full((len(row_texts), len(column_texts)), np.nan)
    values[row_positions, column_positions] = numbers
    withheld = np.zeros(values.shape, bool)
    withheld[row_positions, column_positions] = np.isnan(numbers)

    constants = [str(texts.iloc[0]) for _, texts in lines.items() if texts.nunique() == 1]
    flow = next(filter(_FLOW_VALUE.fullmatch, constants), "")
    return Grid(
        place=f"{sheet.prefix}{f'the flow {flow}' if flow else ''}".removesuffix(", "),
        titles=tuple(filter(None, [*titles, *constants])),
        row_names=[names_of([text]) for text in row_texts],
        column_names=[names_of([text]) for text in column_texts],
        values=values,
        withheld=withheld,
    )
