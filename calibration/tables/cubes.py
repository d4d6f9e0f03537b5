"""A cube, which has one value for each combination of its variables' categories, laid out as a long table.

JSON-stat and PX files both hold cubes, and in both the last variable runs fastest.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, product

from calibration.tables.cells import Raw
from calibration.tables.periods import period_of
from calibration.tables.sheets import Sheet, sheet_of, storable
from cge.common.errors import InputError

_MOST_VALUES = 5_000_000


@dataclass(frozen=True)
class Variable:
    """One dimension of a cube."""

    columns: dict[str, list[str]]
    """By heading, a text for each category: its code, its label or its unit."""
    roles: dict[str, str] = field(default_factory=dict)
    """By heading, the role that the file states for a column, such as "year" or "geo"."""

    @property
    def size(self) -> int:
        """Return the number of categories."""
        return len(next(iter(self.columns.values())))


def time_variable(columns: dict[str, list[str]]) -> Variable:
    """Make the variable of time, with the first column that can be read as periods in front."""
    readable = [heading for heading, texts in columns.items() if all(map(period_of, texts))]
    ordered = {heading: columns[heading] for heading in (*readable, *columns)}
    return Variable(ordered, dict.fromkeys(ordered, "year"))


def count_cells(sizes: Iterable[int]) -> int:
    """Return the number of values in a cube with these numbers of categories, and refuse one that is too large."""
    cells = math.prod(sizes)
    if cells > _MOST_VALUES:
        raise InputError(f"the table is past the limit of {_MOST_VALUES:,} values in this format; fetch it as CSV")
    return cells


def check_value_count(values: Sequence[Raw], variables: Sequence[Variable]) -> None:
    """Refuse values that do not fill the cube, since all after the fault would be given to the wrong categories."""
    sizes = [variable.size for variable in variables]
    cells = count_cells(sizes)
    if len(values) != cells:
        shape = " × ".join(map(str, sizes))
        raise InputError(f"there are {len(values)} values, where the dimensions have room for {cells} ({shape})")


def cube_sheet(
    variables: Sequence[Variable], values: Sequence[Raw], titles: Iterable[str], flags: Sequence[Raw] | None = None
) -> Sheet:
    """Lay the cube out with a row for each value, and the value's flag beside it."""
    check_value_count(values, variables)
    value_columns = {"value": values} if flags is None else {"value": values, "status": flags}
    headings = [storable(heading) for variable in variables for heading in variable.columns]
    categories = [
        list(zip(*(map(storable, texts) for texts in variable.columns.values()), strict=True)) for variable in variables
    ]
    rows = (
        [*chain.from_iterable(combination), *cells]
        for combination, *cells in zip(product(*categories), *value_columns.values(), strict=True)
    )
    sheet = sheet_of("", enumerate(chain([[*headings, *value_columns]], rows)))
    stated_roles = {heading: variable.roles.get(heading) for variable in variables for heading in variable.columns}
    # A point is the decimal mark in both formats, as it is between commas.
    return replace(sheet, delimiter=",", titles=tuple(map(storable, titles)), label_columns=stated_roles)
