"""Read household groups from any kind of file, and write them in our own format."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from calibration.data import survey
from calibration.data.published_groups import groups_as_published, groups_by_recipe, open_group_table
from calibration.data.summed_groups import summed_group_words, summed_groups
from calibration.storage.reading import PathLike, record_input_file
from calibration.storage.schema import FORMAT
from calibration.storage.signed_csv import write_table
from calibration.tables.layout.group_axes import NoGroupsError
from calibration.tables.opening.formats import FileOrFrame, OpenedFile, open_table_file
from calibration.tables.plain import PlainTable, has_headings, has_plain_table, read_plain_table
from calibration.tables.vocabulary.household_groups import is_all_groups
from calibration.tables.vocabulary.options import ReadingOptions
from cge.common.errors import InputError, errors_located_at, listing, suggestion
from cge.common.provenance import merge_provenance, with_caveats
from cge.demand.groups import INCOME_SOURCES, Groups
from cge.demand.parameters import HEATING
from cge.presentation.result import with_warnings_emitted

_REQUIRED = ("group", "good", "spending", "households")
_OPTIONAL = ("budget", HEATING, "year", "persons", "income", *INCOME_SOURCES)
# The relative gap that rounding may leave between a total and the sum of the groups.
_ROUNDING = 2e-3


def read_groups(
    data: FileOrFrame | Sequence[FileOrFrame],
    *,
    recipe: PathLike | None = None,
    year: int | None = None,
    sheet: str | None = None,
    select: Mapping[str, str] | None = None,
) -> Groups:
    """Read household groups or a survey, for `cge.simulate`, `cge.project`, `cge.sweep` and an economy.

    Args:
        data: A file or a DataFrame, of one of three kinds. Our own table has the columns group, good, spending and
            households. A survey has the columns household and weight, and one for each good. A publisher's table has
            groups across or down. With a recipe, it may be a list of a table of budget shares and one of budgets.
        recipe: For a publisher's table: a recipe file, or one of "ons-deciles", "bls-deciles", "statcan-quintiles",
            "eurostat-quintiles" and "dk-deciles". Without one, each line of the table is a good.
        year: The year to take from a publisher's table; the last by default.
        sheet: The sheet of a workbook to read.
        select: For a publisher's table: the value to keep of each further dimension, as in `{"geo": "DK"}`.

    Returns:
        The groups. Amounts are for one household.
    """
    return read_groups_with(data, recipe, year, ReadingOptions(sheet=sheet, select=select))


def read_groups_with(
    data: FileOrFrame | Sequence[FileOrFrame], recipe: PathLike | None, year: int | None, reading: ReadingOptions
) -> Groups:
    """Do what ``read_groups`` does, with all the options for reading a file."""
    origins = data if isinstance(data, list | tuple) else [data]
    files = [open_table_file(origin, reading.encoding) for origin in origins]
    if not files or (recipe is None and len(files) > 1):
        raise InputError("give one file of groups, or with a recipe one or two")
    if recipe is not None:
        return with_warnings_emitted(groups_by_recipe(recipe, files, reading, year))
    with errors_located_at(files[0].name):
        return with_warnings_emitted(_groups_without_recipe(files[0], reading, year))


def _groups_without_recipe(file: OpenedFile, reading: ReadingOptions, year: int | None) -> Groups:
    """Read our own table, a survey or a publisher's plain table, as the headings show it to be."""
    for required, optional, build in (
        (_REQUIRED, _OPTIONAL, _groups_from_table),
        (survey.REQUIRED, survey.OPTIONAL, survey.survey_from_table),
    ):
        if _has_headings(file, required):
            if year is not None or reading.select:
                raise InputError("a year and a selection are for a publisher's table")
            return build(read_plain_table(file, required, optional, only=str(reading.sheet or "")))
    if _has_headings(file, ["household"]):
        raise InputError("a survey needs the column weight. If its households count equally, give each a weight of 1.")
    try:
        if _has_headings(file, ["good", "spending"]):
            raise NoGroupsError
        groups = groups_as_published(open_group_table(file, reading, year))
    except NoGroupsError:
        raise InputError(
            f"there is no row with the headings {listing(_REQUIRED)}, which a table of groups has, nor one with "
            "household and weight, which a survey has. It is no publisher's table either, since it names no deciles or "
            "quintiles, and has no line with the number of households."
        ) from None
    if isinstance(file.origin, pd.DataFrame):
        return groups
    return replace(groups, provenance=merge_provenance(groups.provenance, record_input_file(file.origin)))


def _has_headings(file: OpenedFile, headings: Sequence[str]) -> bool:
    return any(has_headings(read_sheet(), headings) for read_sheet in file.sheets.values())


def has_groups(file: OpenedFile) -> bool:
    """Tell whether the file is in our own format of household groups, or is a survey."""
    with errors_located_at(file.name):
        is_own = any(has_plain_table(read_sheet(), _REQUIRED, _OPTIONAL) for read_sheet in file.sheets.values())
        return is_own or _has_headings(file, survey.REQUIRED)


def _groups_from_table(table: PlainTable) -> Groups:
    """Check a table with a row for each group and good, and turn it into groups."""
    known_columns = (*_REQUIRED, *_OPTIONAL)
    for name in table.headings:
        if name not in known_columns:
            raise InputError(f"the column '{name}' is not known. {suggestion(name, known_columns)}")
    numeric_columns = [name for name in table.headings if name not in ("group", "good")]
    decimal = table.decimal_mark(numeric_columns)
    rows = pd.DataFrame({name: table.numbers(name, decimal) for name in numeric_columns})
    rows = rows.assign(group=_spelt_alike(table.texts("group")), good=_spelt_alike(table.texts("good")))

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
    provenance = table.provenance
    if parts_of_sum := summed_groups(spending, by_group["households"]):
        warning = f"It looks as if {summed_group_words(parts_of_sum)}. If so, leave it out, or they count twice."
        provenance = with_caveats(provenance, warnings=[warning])
    incomes = {source: by_group[source] for source in INCOME_SOURCES if source in by_group}
    return Groups(
        spending=spending,
        households=by_group["households"],
        budget=by_group.get("budget"),
        year=min(years, default=None),
        persons=by_group.get("persons"),
        income=by_group.get("income"),
        incomes=pd.DataFrame(incomes) if incomes else None,
        provenance=provenance,
    )


def _spelt_alike(names: list[str]) -> list[str]:
    """Return each name as it is first spelt, whatever capitals it has later."""
    first_spelling: dict[str, str] = {}
    return [first_spelling.setdefault(name.casefold(), name) for name in names]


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
        if is_all_groups(group) or (has_half_the_spending and has_half_the_households and not are_all_alike):
            raise InputError(f"'{group}' is the sum of the other groups, and would count them twice; leave it out")


def save_groups(groups: Groups, path: PathLike) -> None:
    """Write the groups as CSV. Heating gets a column of its own, so that the rows are the model's goods."""
    goods = groups.spending.drop(columns=HEATING, errors="ignore")
    table = goods.stack().rename_axis(["group", "good"]).rename("spending").reset_index()
    by_group = {"households": groups.households, "budget": groups.budget, HEATING: groups.spending.get(HEATING)}
    by_group |= {"persons": groups.persons, "income": groups.income}
    if groups.incomes is not None:
        by_group |= dict(groups.incomes.items())
    for name, values in by_group.items():
        if values is not None:
            table[name] = table["group"].map(values)
    if groups.year is not None:
        table["year"] = groups.year
    write_table(path, table.assign(format=FORMAT), groups.provenance)
