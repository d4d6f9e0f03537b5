"""Read and write the file of household groups."""

import re

import numpy as np
import pandas as pd

from calibration.data.deciles import read_deciles
from calibration.storage.reading import PathLike
from calibration.storage.schema import FORMAT
from calibration.storage.signed_csv import write_table
from calibration.tables.opening.formats import FileOrFrame, OpenedFile, open_table_file
from calibration.tables.plain import PlainTable, has_plain_table, read_plain_table
from cge.common.errors import InputError, errors_located_at, listing, suggestion
from cge.demand.groups import INCOME_SOURCES, Groups
from cge.demand.parameters import HEATING
from cge.presentation.result import with_warnings_emitted

_REQUIRED = ("group", "good", "spending", "households")
_OPTIONAL = ("budget", HEATING, "year", "persons", *INCOME_SOURCES)
_TOTAL = re.compile(r"(total|sum|all|all households|average|mean|i alt|hele landet)$", re.IGNORECASE)
# The relative gap that rounding may leave between a total and the sum of the groups.
_ROUNDING = 2e-3


def read_groups(data: FileOrFrame, *, recipe: PathLike | None = None, year: int | None = None) -> Groups:
    """Read household groups, for `cge.simulate`, `cge.project` and `cge.sweep`.

    Args:
        data: A file or a DataFrame with the columns group, good, spending and households, and perhaps budget,
            heating, year, persons, and the three incomes wages, capital_income and transfers. Amounts are for one
            household, `households` is the number of them in the group, and
            `budget` is all spending, also on goods that are not listed.
        recipe: "dk-deciles", or a copy of that recipe, if the data are Statistics Denmark's workbook of deciles.
        year: The year to take from that workbook; the last by default.

    Returns:
        The groups.
    """
    if recipe is not None:
        return with_warnings_emitted(read_deciles(recipe, data, year))
    if year is not None:
        raise InputError("a year is for a workbook that is read by a recipe")
    file = open_table_file(data)
    with errors_located_at(file.name):
        if sum(name.strip().isdecimal() for name in file.sheets) > 1:
            raise InputError(
                "it has a sheet for each year. If it is the Danish deciles, run cge prepare dk-deciles first."
            )
        return with_warnings_emitted(_groups_from_table(read_plain_table(data, _REQUIRED, _OPTIONAL)))


def has_groups(file: OpenedFile) -> bool:
    """Tell whether the file is in our own format of household groups."""
    with errors_located_at(file.name):
        return any(has_plain_table(read_sheet(), _REQUIRED, _OPTIONAL) for read_sheet in file.sheets.values())


def _groups_from_table(table: PlainTable) -> Groups:
    """Check a table with a row for each group and good, and turn it into groups."""
    known_columns = (*_REQUIRED, *_OPTIONAL)
    for name in table.headings:
        if name not in known_columns:
            raise InputError(f"the column '{name}' is not known. {suggestion(name, known_columns)}")
    numeric_columns = [name for name in table.headings if name not in ("group", "good")]
    decimal = table.decimal_mark(numeric_columns)
    rows = pd.DataFrame({name: table.numbers(name, decimal) for name in numeric_columns})
    rows = rows.assign(group=table.texts("group"), good=table.texts("good"))

    spending = _spending_by_group(table, rows)
    by_group = {name: _one_value_per_group(table, rows, name) for name in numeric_columns if name != "spending"}
    years = {int(year) for year in by_group.get("year", ())}
    if len(years) > 1:
        raise InputError(f"the groups must be of one year, not {listing(sorted(years))}")
    if HEATING in by_group:
        if HEATING in spending:
            raise InputError("heating is both a column and a good; keep one")
        spending[HEATING] = by_group[HEATING]
    _refuse_total_group(spending, by_group["households"])
    incomes = {source: by_group[source] for source in INCOME_SOURCES if source in by_group}
    return Groups(
        spending=spending,
        households=by_group["households"],
        budget=by_group.get("budget"),
        year=min(years, default=None),
        persons=by_group.get("persons"),
        incomes=pd.DataFrame(incomes) if incomes else None,
        provenance=table.provenance,
    )


def _spending_by_group(table: PlainTable, rows: pd.DataFrame) -> pd.DataFrame:
    """Return one household's spending, groups by goods, in the order of the file. Each pair must stand once."""
    is_repeated = rows.duplicated(["group", "good"])
    if is_repeated.any():
        record = is_repeated.argmax()
        raise InputError(f"{table.place(record, 'good')}: '{rows['group'][record]}' has '{rows['good'][record]}' twice")
    is_invalid = ~(rows["spending"] >= 0)
    if is_invalid.any():
        raise InputError(f"{table.place(is_invalid.argmax(), 'spending')}: spending must be a number, 0 or more")

    spending = rows.pivot(index="group", columns="good", values="spending")
    spending = spending.loc[rows["group"].unique(), rows["good"].unique()]
    missing = np.argwhere(spending.isna().to_numpy())
    if len(missing):
        row, column = missing[0]
        raise InputError(
            f"'{spending.index[row]}' has no row for '{spending.columns[column]}'. Give 0 if it buys none."
        )
    return spending


def _one_value_per_group(table: PlainTable, rows: pd.DataFrame, name: str) -> pd.Series:
    """Return each group's value in this column. It may stand on every row of its group, or on only one."""
    first = rows.groupby("group", sort=False)[name].transform("first")
    is_invalid = first.isna() | (rows[name].notna() & (rows[name] != first))
    if is_invalid.any():
        record = is_invalid.argmax()
        raise InputError(
            f"{table.place(record, name)}: '{rows['group'][record]}' needs one number for {name}, on any of its rows"
        )
    return first.groupby(rows["group"], sort=False).first()


def _refuse_total_group(spending: pd.DataFrame, households: pd.Series) -> None:
    """Refuse a group with as many households as all others and their mean spending, or with a name that says so."""
    if len(spending) <= 2 or spending.columns.size <= 1:
        return
    group_spending = spending.mul(households, axis=0)
    all_households = households.sum()
    for group in group_spending.index:
        # The sums include the group itself, so a total is half of them.
        has_half_the_spending = np.allclose(2 * group_spending.loc[group], group_spending.sum(), rtol=_ROUNDING)
        has_half_the_households = np.isclose(2 * households[group], all_households, rtol=_ROUNDING)
        are_all_alike = np.allclose(spending, spending.loc[group], rtol=_ROUNDING)
        if _TOTAL.match(group) or (has_half_the_spending and has_half_the_households and not are_all_alike):
            raise InputError(f"'{group}' is the sum of the other groups, and would count them twice; leave it out")


def save_groups(groups: Groups, path: PathLike) -> None:
    """Write the groups as CSV. Heating gets a column of its own, so that the rows are the model's goods."""
    goods = groups.spending.drop(columns=HEATING, errors="ignore")
    table = goods.stack().rename_axis(["group", "good"]).rename("spending").reset_index()
    by_group = {"households": groups.households, "budget": groups.budget, HEATING: groups.spending.get(HEATING)}
    by_group["persons"] = groups.persons
    if groups.incomes is not None:
        by_group |= dict(groups.incomes.items())
    for name, values in by_group.items():
        if values is not None:
            table[name] = table["group"].map(values)
    if groups.year is not None:
        table["year"] = groups.year
    write_table(path, table.assign(format=FORMAT), groups.provenance)
