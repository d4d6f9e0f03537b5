"""The file of household groups."""

import re

import numpy as np
import pandas as pd

from calibration.data.deciles import read_deciles
from calibration.storage.reading import PathLike
from calibration.storage.schema import FORMAT
from calibration.storage.signed_csv import write_table
from calibration.tables.formats import Given, Opened, opened
from calibration.tables.plain import PlainTable, has_plain_table, plain_table
from cge.common.errors import InputError, listing, located, suggestion
from cge.demand.groups import Groups
from cge.demand.parameters import HEATING
from cge.results.result import announced

_REQUIRED = ("group", "good", "spending", "households")
_TOTAL = re.compile(r"(total|sum|all|all households|average|mean|i alt|hele landet)$", re.IGNORECASE)
_OPTIONAL = ("budget", HEATING, "year")


def read_groups(data: Given, *, recipe: PathLike | None = None, year: int | None = None) -> Groups:
    """Read household groups, for `cge.simulate`, `cge.project` and `cge.sweep`.

    Args:
        data: A file or a DataFrame with the columns group, good, spending and households, and perhaps budget,
            heating and year. Amounts are for one household.
        recipe: "dk-deciles", or a copy of that recipe, if the data are Statistics Denmark's workbook of deciles.
        year: The year to take from that workbook; the last by default.

    Returns:
        The groups.
    """
    if recipe is not None:
        return announced(read_deciles(recipe, data, year))
    if year is not None:
        raise InputError("a year is for a workbook that is read by a recipe")
    file = opened(data)
    with located(file.name):
        if sum(name.strip().isdecimal() for name in file.sheets) > 1:
            raise InputError(
                "it has a sheet for each year. If it is the Danish deciles, run cge prepare dk-deciles first."
            )
        return announced(_groups(plain_table(data, _REQUIRED, _OPTIONAL)))


def holds_groups(file: Opened) -> bool:
    """Tell whether the file is in our own format of household groups."""
    with located(file.name):
        return any(has_plain_table(read(), _REQUIRED, _OPTIONAL) for read in file.sheets.values())


def _groups(table: PlainTable) -> Groups:
    if others := [name for name in table.headings if name not in (*_REQUIRED, *_OPTIONAL)]:
        raise InputError(f"the column '{others[0]}' is not known. {suggestion(others[0], (*_REQUIRED, *_OPTIONAL))}")
    amounts = [name for name in table.headings if name not in ("group", "good")]
    decimal = table.decimal_mark(amounts)
    rows = pd.DataFrame({name: table.numbers(name, decimal) for name in amounts})
    rows = rows.assign(group=table.texts("group"), good=table.texts("good"))
    for record in np.flatnonzero(rows.duplicated(["group", "good"]))[:1]:
        raise InputError(f"{table.place(record, 'good')}: '{rows['group'][record]}' has '{rows['good'][record]}' twice")
    for record in np.flatnonzero(~(rows["spending"] >= 0))[:1]:
        raise InputError(f"{table.place(record, 'spending')}: spending must be a number, 0 or more")
    spending = rows.pivot(index="group", columns="good", values="spending")
    spending = spending.loc[rows["group"].unique(), rows["good"].unique()]
    for group, good in np.argwhere(spending.isna().to_numpy())[:1]:
        raise InputError(
            f"'{spending.index[group]}' has no row for '{spending.columns[good]}'. Give 0 if it buys none."
        )
    each = {name: _one_a_group(table, rows, name) for name in amounts if name != "spending"}
    years = {int(year) for year in each.get("year", ())}
    if len(years) > 1:
        raise InputError(f"the groups must be of one year, not {listing(sorted(years))}")
    if HEATING in each:
        if HEATING in spending:
            raise InputError("heating is both a column and a good; keep one")
        spending[HEATING] = each[HEATING]
    if spending.columns.size > 1 and (totals := _totals(spending, each["households"])):
        raise InputError(f"'{totals[0]}' is the sum of the other groups, and would count them twice; leave it out")
    return Groups(
        spending=spending,
        households=each["households"],
        budget=each.get("budget"),
        year=min(years, default=None),
        provenance=table.provenance,
    )


def _one_a_group(table: PlainTable, rows: pd.DataFrame, name: str) -> pd.Series:
    """It may stand on every row of its group, or on only one."""
    first = rows.groupby("group", sort=False)[name].transform("first")
    for record in np.flatnonzero(first.isna() | (rows[name].notna() & (rows[name] != first)))[:1]:
        raise InputError(
            f"{table.place(record, name)}: '{rows['group'][record]}' needs one number for {name}, on any of its rows"
        )
    return first.groupby(rows["group"], sort=False).first()


def _totals(spending: pd.DataFrame, households: pd.Series) -> list[str]:
    """Groups with as many households as all others and their mean spending, or with a name that says so."""
    whole, count = spending.mul(households, axis=0), households.sum()

    def is_total(group: str) -> bool:
        is_mean = np.allclose(2 * whole.loc[group], whole.sum(), rtol=2e-3)
        differs = not np.allclose(spending, spending.loc[group], rtol=2e-3)
        return bool(_TOTAL.match(group)) or (is_mean and differs and np.isclose(2 * households[group], count, 2e-3))

    return [group for group in whole.index if len(whole) > 2 and is_total(group)]


def save_groups(groups: Groups, path: PathLike) -> None:
    """Heating gets a column of its own, so that the rows are the model's goods."""
    goods = groups.spending.drop(columns=HEATING, errors="ignore")
    table = goods.stack().rename_axis(["group", "good"]).rename("spending").reset_index()
    for name, values in (
        ("households", groups.households),
        ("budget", groups.budget),
        (HEATING, groups.spending.get(HEATING)),
    ):
        if values is not None:
            table[name] = table["group"].map(values)
    write_table(path, table.assign(year=groups.year, format=FORMAT), groups.provenance)
