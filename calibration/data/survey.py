"""Read a household survey: a row for each household, with its weight and its spending on each good."""

import numpy as np
import pandas as pd

from calibration.tables.plain import PlainTable
from calibration.tables.vocabulary.cells import CellKind
from calibration.tables.vocabulary.household_groups import is_all_groups
from cge.common.arrays import Array
from cge.common.errors import InputError, listing
from cge.common.provenance import with_caveats
from cge.demand.groups import CLUSTER, EQUIVALENCE_SCALE, INCOME_SOURCES, Groups, plain_name

REQUIRED = ("household", "weight")
_POSITIVE = ("persons", "budget", EQUIVALENCE_SCALE)
OPTIONAL = (*_POSITIVE, "income", "year", CLUSTER, *INCOME_SOURCES)
# Columns of numbers with these names are known not to be spending.
_CHARACTERISTICS = (
    "age",
    "children",
    "adults",
    "region",
    "area",
    "urban",
    "rural",
    "tenure",
    "sex",
    "decile",
    "quintile",
)
# pandas writes its index to a Stata file under this name.
_ROW_NUMBER = "index"
_HOUSEHOLDS_TO_TELL_SHARES = 20


def survey_from_table(table: PlainTable) -> Groups:
    """Check a survey's table, and turn it into groups. Every column of numbers with no other meaning may be a good."""
    households = _household_names(table)
    free = _free_columns(table)
    goods = {
        name: heading
        for name, heading in free.items()
        if name not in _CHARACTERISTICS and _holds_numbers(table, heading)
    }
    if not goods:
        raise InputError("the survey has no column of spending; it needs one for each good")
    own_numbers = [name for name in ("weight", *OPTIONAL) if name in table.headings and name != CLUSTER]
    decimal = table.decimal_mark([*own_numbers, *goods.values()])

    # A row with a weight of 0 is left out, so it may have gaps, as that of a household which did not answer does.
    counts = _checked_numbers(table, "weight", decimal, households, np.full(len(households), True)) > 0
    if not counts.any():
        raise InputError("every weight is 0")
    numbers = pd.DataFrame(
        {name: _checked_numbers(table, name, decimal, households, counts) for name in own_numbers}, households
    )
    spending = pd.DataFrame(
        {good: _checked_numbers(table, heading, decimal, households, counts) for good, heading in goods.items()},
        households,
    )
    _check_spending(table, spending, counts)
    characteristics = {
        name: _characteristic(table, heading, decimal) for name, heading in free.items() if name not in goods
    }
    if CLUSTER in table.headings:
        clusters = table.sheet.texts(table.sheet.grid[table.rows, table.columns[CLUSTER]])
        is_missing = counts & (clusters == "")
        if is_missing.any():
            raise InputError(f"{table.place(int(is_missing.argmax()), CLUSTER)}: the cluster is missing")
        characteristics[CLUSTER] = clusters
    if EQUIVALENCE_SCALE in numbers:
        characteristics[EQUIVALENCE_SCALE] = numbers[EQUIVALENCE_SCALE]

    numbers = numbers[counts]
    notes = [f"The survey's sample size is {counts.sum():,}, and its weights add up to {numbers['weight'].sum():,.0f}."]
    if not counts.all():
        notes.append(f"Rows with a weight of 0 are left out. It has {(~counts).sum():,} of those.")
    years = {int(year) for year in numbers.get("year", ())}
    if len(years) > 1:
        raise InputError(f"the survey must be of one year, not {listing(sorted(years))}")
    return Groups(
        title="Household survey",
        is_survey=True,
        spending=spending[counts],
        households=numbers["weight"],
        budget=numbers.get("budget"),
        year=min(years, default=None),
        persons=numbers.get("persons"),
        income=numbers.get("income"),
        incomes=numbers.filter(INCOME_SOURCES) if any(name in numbers for name in INCOME_SOURCES) else None,
        characteristics=pd.DataFrame(characteristics, households)[counts] if characteristics else None,
        provenance=with_caveats(table.provenance, notes=notes),
    )


def _household_names(table: PlainTable) -> pd.Index:
    """Return the households' names, each of which must stand once."""
    names = pd.Index(table.texts("household"))
    if names.has_duplicates:
        record = int(names.duplicated().argmax())
        first = int((names == names[record]).argmax())
        raise InputError(
            f"{table.place(record, 'household')}: the household '{names[record]}' is repeated; it is at "
            f"{table.place(first, 'household')} too"
        )
    for record in (0, len(names) - 1):
        if is_all_groups(names[record]):
            raise InputError(f"{table.place(record, 'household')}: '{names[record]}' is no household; leave it out")
    return names


def _free_columns(table: PlainTable) -> dict[str, str]:
    """Return the headings that are not the format's own words, by their plain names."""
    columns: dict[str, str] = {}
    for heading in table.headings:
        name = plain_name(heading)
        if name in columns:
            raise InputError(f"the headings '{columns[name]}' and '{heading}' are the same name")
        if name not in (*REQUIRED, *OPTIONAL, _ROW_NUMBER):
            columns[name] = heading
    return columns


def _holds_numbers(table: PlainTable, heading: str) -> bool:
    """Tell whether at least half of the cells that are filled in are numbers."""
    kinds = table.sheet.kinds[table.rows, table.columns[heading]]
    numbers = np.sum(kinds >= CellKind.NUMBER)
    return bool(numbers and numbers >= np.sum(kinds == CellKind.TEXT))


def _checked_numbers(table: PlainTable, heading: str, decimal: str, households: pd.Index, counts: Array) -> Array:
    """Return a column that has a number in every row that ``counts``. Only the column income may be negative."""
    values = table.numbers(heading, decimal)
    is_wrong = np.isnan(values)
    if heading in _POSITIVE:
        is_wrong |= values <= 0
    elif heading != "income":
        is_wrong |= values < 0
    is_wrong &= counts
    if not is_wrong.any():
        return values
    record = int(is_wrong.argmax())
    what = f"{table.place(record, heading)}: {heading} of the household '{households[record]}'"
    is_spending = heading not in (*REQUIRED, *OPTIONAL)
    if np.isnan(values[record]):
        raise InputError(f"{what} is missing" + (". Give 0 if it buys none." if is_spending else ""))
    least = "above 0" if heading in _POSITIVE else "0 or more"
    raise InputError(f"{what} is {'negative' if values[record] < 0 else 0}; it must be {least}, not {values[record]:g}")


def _check_spending(table: PlainTable, spending: pd.DataFrame, counts: Array) -> None:
    """Refuse a household that buys nothing, and a table of budget shares."""
    totals = spending.sum(axis=1)
    spends_nothing = counts & (totals == 0)
    if spends_nothing.any():
        record = int(spends_nothing.argmax())
        raise InputError(f"{table.place(record, 'household')}: the household '{totals.index[record]}' spends nothing")
    spending = spending[counts]
    # Budget shares may stand beside the total that they are shares of. Dummy variables add up to 1 too, and are none.
    fractions = spending.loc[:, (spending <= 1).all()].sum(axis=1)
    are_shares = np.allclose(fractions, 1, atol=0.01) and not spending.isin((0, 1)).all().any()
    if are_shares and len(spending) >= _HOUSEHOLDS_TO_TELL_SHARES:
        raise InputError("the columns are budget shares. Multiply them by each household's total spending.")


def _characteristic(table: PlainTable, heading: str, decimal: str) -> Array:
    """Return a column as numbers if it holds only those, and otherwise as texts in lower case. Gaps stay missing."""
    sheet = table.sheet
    cells = sheet.grid[table.rows, table.columns[heading]]
    kinds = sheet.kinds[table.rows, table.columns[heading]]
    if not (kinds == CellKind.TEXT).any():
        return sheet.values(cells, decimal)
    texts = pd.Series(sheet.texts(cells)).str.casefold()
    return texts.mask(kinds == CellKind.EMPTY).to_numpy(object)
