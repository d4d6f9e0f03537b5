"""Statistics Denmark's budget survey by decile of income: a sheet for each year, and a column for each decile."""

import re
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from calibration.storage.reading import PathLike, read_from
from calibration.storage.schema import Schema, checked, find, read_toml
from calibration.tables.formats import Given, opened
from calibration.tables.sheets import Sheet
from cge.common.errors import InputError, check_count, listing, located
from cge.common.provenance import Provenance, merged
from cge.demand.groups import Groups
from cge.demand.parameters import HEATING

_DECILE = re.compile(r"(\d+)\. ?decil", re.IGNORECASE)
# A spreadsheet has dropped the leading zero of the codes.
_ITEM = re.compile(r"(\d{7,8}) ")
_ALL_SPENDING, _THOUSANDS_OF_HOUSEHOLDS = "600 ", "214 "
_NOTE = (
    "Each decile's spending rests on a sample of a few hundred households. Its cars and appliances are the year's "
    "purchases, and stand in for the stocks."
)


class DecileRecipe(Schema):
    makes: Literal["dk-deciles"]
    description: str = ""
    unit: str | None = None
    goods: dict[str, list[str]] = Field(min_length=1)
    outside: dict[str, list[str]] = {}


def makes_groups(recipe: PathLike) -> bool:
    with located(recipe):
        return "makes" in read_toml(find(recipe, "recipes"))


def read_deciles(recipe: PathLike, workbook: Given, year: int | None) -> Groups:
    with located(recipe):
        path = find(recipe, "recipes")
        steps = checked(DecileRecipe, read_toml(path))
        key = _key(steps)
    file = opened(workbook)
    with located(file.name):
        years = {int(name): read for name, read in file.sheets.items() if re.fullmatch(r"\s*\d{4}\s*", name)}
        if not years or isinstance(workbook, pd.DataFrame):
            raise InputError("there is no sheet that is named for its year, as in the workbook of deciles")
        year = max(years) if year is None else check_count(year, "the year", 0)
        if year not in years:
            raise InputError(f"there is no sheet for {year}; the years are {min(years)} to {max(years)}")
        items, budget, households = _read(years[year]())
        owner = pd.Series([_owner(code, key) for code in items.index], items.index)
        spending = items.groupby(owner.to_numpy()).sum().T
        if missing := [good for good in steps.goods if good not in spending]:
            raise InputError(f"no item of {year} belongs to {listing(missing)}")
        warnings = []
        if len(left := owner.index[owner.isna()]):
            warnings.append(
                f"These items are in no good of the recipe, and count in the budget only: {listing(left, 6)}."
            )
        if (gap := (items.sum() / budget - 1).abs().max()) > 1e-3:
            raise InputError(f"sheet '{year}': the items differ from all spending, line 600, by up to {gap:.1%}")
        notes = (steps.description, _NOTE)
        stated = Provenance(
            unit=steps.unit, basis="per household", notes=tuple(filter(None, notes)), warnings=tuple(warnings)
        )
        return Groups(
            title=f"Danish households by decile of income, {year}",
            spending=spending[[name for name in dict.fromkeys((*steps.goods, HEATING)) if name in spending]].round(6),
            households=(1000 * households).round(6),
            budget=budget,
            year=year,
            provenance=merged(stated, read_from(workbook), read_from(path)),
        )


def _key(recipe: DecileRecipe) -> dict[str, str]:
    key: dict[str, str] = {}
    for good, codes in (*recipe.goods.items(), *recipe.outside.items()):
        for code in codes:
            if not code.isdecimal() or code in key:
                raise InputError(f"'{good}': '{code}' must be the first digits of a code, and stand once in the recipe")
            key[code] = good
    return key


def _owner(code: str, key: dict[str, str]) -> str | None:
    """The good with the longest start of the code."""
    return next((key[code[:size]] for size in range(len(code), 0, -1) if code[:size] in key), None)


def _read(sheet: Sheet) -> tuple[pd.DataFrame, pd.Series, pd.Series]:
    """Spending by item and decile, all spending, and thousands of households."""
    texts = sheet.texts(sheet.grid)
    heads = [{at: found[1] for at, text in enumerate(row) if (found := _DECILE.fullmatch(text))} for row in texts]
    columns = next((head for head in heads if head), {})
    if sorted(map(int, columns.values())) != list(range(1, 11)) or any(head not in ({}, columns) for head in heads):
        raise InputError(f"{sheet.prefix}the headings must be '1. decil' to '10. decil', each over one column")

    def table(rows: list[int]) -> pd.DataFrame:
        values = sheet.values(sheet.grid[np.ix_(rows, list(columns))], ".")
        for row, column in np.argwhere(np.isnan(values))[:1]:
            raise InputError(f"{sheet.place(rows[row], list(columns)[column])}: there is no number")
        return pd.DataFrame(values, columns=[f"decile {number}" for number in columns.values()])

    def line(start: str) -> pd.Series:
        if len(rows := [at for at, text in enumerate(texts[:, 0]) if text.startswith(start)]) != 1:
            raise InputError(f"{sheet.prefix}one row must start with the code {start.strip()}, but {len(rows)} do")
        return table(rows).iloc[0]

    codes = {at: found[1].zfill(8) for at, text in enumerate(texts[:, 0]) if (found := _ITEM.match(text))}
    return table(list(codes)).set_axis(list(codes.values())), line(_ALL_SPENDING), line(_THOUSANDS_OF_HOUSEHOLDS)
