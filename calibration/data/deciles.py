"""Statistics Denmark's budget survey by decile of income: a sheet for each year, and a column for each decile."""

import re
from collections.abc import Iterable
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from calibration.data.category_codes import match_longest_prefix
from calibration.storage.reading import PathLike, record_input_file
from calibration.storage.schema import Schema, find_file_or_example, read_toml, validate_content
from calibration.tables.opening.formats import FileOrFrame, open_table_file
from calibration.tables.opening.sheets import Sheet
from cge.common.errors import InputError, check_count, errors_located_at, listing
from cge.common.provenance import Provenance, merge_provenance
from cge.demand.groups import Groups
from cge.demand.parameters import HEATING

_DECILE = re.compile(r"(\d+)\. ?decil", re.IGNORECASE)
# A spreadsheet has dropped the leading zero of the codes.
_ITEM = re.compile(r"(\d{7,8}) ")
# The codes of two lines in the survey.
_ALL_SPENDING = "600"
_THOUSANDS_OF_HOUSEHOLDS = "214"
_NOTE = (
    "Each decile's spending rests on a sample of a few hundred households. Its cars and appliances are the year's "
    "purchases, and stand in for the stocks."
)


class DecileRecipe(Schema):
    """The keys of a recipe for the deciles. Each good lists the first digits of its items' codes.

    So does each group in ``outside``. Of those, only heating is kept, and the others count in the budget only.
    """

    makes: Literal["dk-deciles"]
    description: str = ""
    unit: str | None = None
    goods: dict[str, list[str]] = Field(min_length=1)
    outside: dict[str, list[str]] = {}


def is_groups_recipe(recipe: PathLike) -> bool:
    """Tell whether the recipe makes household groups, and not a panel."""
    with errors_located_at(recipe):
        return "makes" in read_toml(find_file_or_example(recipe, "recipes"))


def read_deciles(recipe: PathLike, workbook: FileOrFrame, year: int | None) -> Groups:
    """Read one year of the workbook, by default the last, as ten groups with spending per household."""
    with errors_located_at(recipe):
        recipe_path = find_file_or_example(recipe, "recipes")
        steps = validate_content(DecileRecipe, read_toml(recipe_path))
        good_of_prefix = _goods_by_prefix(steps)
    file = open_table_file(workbook)
    with errors_located_at(file.name):
        readers = {int(name): read for name, read in file.sheets.items() if re.fullmatch(r"\s*\d{4}\s*", name)}
        if not readers or isinstance(workbook, pd.DataFrame):
            raise InputError("there is no sheet that is named for its year, as in the workbook of deciles")
        year = max(readers) if year is None else check_count(year, "the year", 0)
        if year not in readers:
            raise InputError(f"there is no sheet for {year}; the years are {min(readers)} to {max(readers)}")
        sheet = _DecileSheet(readers[year]())
        items = sheet.read_items()
        budget = sheet.read_line(_ALL_SPENDING)
        households = 1000 * sheet.read_line(_THOUSANDS_OF_HOUSEHOLDS)

        good_of_item = pd.Series([match_longest_prefix(code, good_of_prefix) for code in items.index], items.index)
        spending = items.groupby(good_of_item.to_numpy()).sum().T
        if missing := [good for good in steps.goods if good not in spending]:
            raise InputError(f"no item of {year} belongs to {listing(missing)}")
        gap = (items.sum() / budget - 1).abs().max()
        if gap > 1e-3:
            raise InputError(f"sheet '{year}': the items differ from all spending, line 600, by up to {gap:.1%}")

        provenance = _provenance(steps, unmapped=good_of_item.index[good_of_item.isna()])
        goods = [good for good in dict.fromkeys((*steps.goods, HEATING)) if good in spending]
        return Groups(
            title=f"Danish households by decile of income, {year}",
            spending=spending[goods].round(6),
            households=households.round(6),
            budget=budget,
            year=year,
            provenance=merge_provenance(provenance, record_input_file(workbook), record_input_file(recipe_path)),
        )


def _goods_by_prefix(recipe: DecileRecipe) -> dict[str, str]:
    """Return the good, or the outside group, that takes the items whose codes start with each prefix."""
    good_of_prefix: dict[str, str] = {}
    for good, codes in (*recipe.goods.items(), *recipe.outside.items()):
        for code in codes:
            if not code.isdecimal() or code in good_of_prefix:
                raise InputError(f"'{good}': '{code}' must be the first digits of a code, and stand once in the recipe")
            good_of_prefix[code] = good
    return good_of_prefix


def _provenance(recipe: DecileRecipe, unmapped: pd.Index) -> Provenance:
    """Return the groups' unit and notes, with a warning of any items that no good took."""
    warnings = []
    if len(unmapped):
        warnings.append(
            f"These items are in no good of the recipe, and count in the budget only: {listing(unmapped, 6)}."
        )
    notes = (recipe.description, _NOTE) if recipe.description else (_NOTE,)
    return Provenance(unit=recipe.unit, basis="per household", notes=notes, warnings=tuple(warnings))


class _DecileSheet:
    """One year of the workbook, with a row for each item and a column for each decile."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        texts = sheet.texts(sheet.grid)
        headings = [_deciles_in_row(row) for row in texts]
        self._decile_of_column = next((heading for heading in headings if heading), {})
        has_ten_deciles = sorted(map(int, self._decile_of_column.values())) == list(range(1, 11))
        if not has_ten_deciles or any(heading and heading != self._decile_of_column for heading in headings):
            raise InputError(f"{sheet.prefix}the headings must be '1. decil' to '10. decil', each over one column")
        self._row_labels = texts[:, 0]

    def read_items(self) -> pd.DataFrame:
        """Return spending per household, items by deciles. The items are named by their eight-digit codes."""
        code_of_row = {}
        for row, label in enumerate(self._row_labels):
            if match := _ITEM.match(label):
                code_of_row[row] = match[1].zfill(8)
        return self._read_rows(list(code_of_row)).set_axis(list(code_of_row.values()))

    def read_line(self, code: str) -> pd.Series:
        """Return the numbers, by decile, of the one row whose label starts with this code."""
        rows = [row for row, label in enumerate(self._row_labels) if label.startswith(f"{code} ")]
        if len(rows) != 1:
            raise InputError(f"{self._sheet.prefix}one row must start with the code {code}, but {len(rows)} do")
        return self._read_rows(rows).iloc[0]

    def _read_rows(self, rows: list[int]) -> pd.DataFrame:
        columns = list(self._decile_of_column)
        values = self._sheet.values(self._sheet.grid[np.ix_(rows, columns)], ".")
        missing = np.argwhere(np.isnan(values))
        if len(missing):
            row, column = missing[0]
            raise InputError(f"{self._sheet.place(rows[row], columns[column])}: there is no number")
        return pd.DataFrame(values, columns=[f"decile {number}" for number in self._decile_of_column.values()])


def _deciles_in_row(texts: Iterable[str]) -> dict[int, str]:
    """Return the decile's number for each column in which this row has a heading such as "1. decil"."""
    decile_of_column = {}
    for column, text in enumerate(texts):
        if match := _DECILE.fullmatch(text):
            decile_of_column[column] = match[1]
    return decile_of_column
