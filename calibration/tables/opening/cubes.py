"""A cube, which has one value for each combination of its variables' categories, laid out as a long table.

JSON-stat and PX files both hold cubes, and in both the last variable runs fastest.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, product

from calibration.tables.opening.sheets import DeclaredTotal, Sheet, sheet_from_rows, storable
from calibration.tables.vocabulary.cells import RawCell
from calibration.tables.vocabulary.headings import SERIES_ROLES, usual_role
from calibration.tables.vocabulary.measures import describe_text
from calibration.tables.vocabulary.periods import period_of
from cge.common.errors import InputError, listing

_MOST_VALUES = 5_000_000


@dataclass(frozen=True)
class Variable:
    """One dimension of a cube."""

    columns: dict[str, list[str]]
    """By heading, a text for each category: its code, its label or its unit."""
    roles: dict[str, str] = field(default_factory=dict)
    """By heading, the role that the file states for a column, such as "year" or "geo"."""
    totals: tuple[DeclaredTotal, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        """Return the number of categories."""
        return len(next(iter(self.columns.values())))


def time_variable(columns: dict[str, list[str]], label_heading: str) -> Variable:
    """Make the variable of time, with the column that gives the periods in front.

    That is the column of labels if they can be read, since a code may be a mere serial number.
    """
    readable = [heading for heading in (label_heading, *columns) if all(map(period_of, columns[heading]))]
    ordered = {heading: columns[heading] for heading in (*readable, *columns)}
    warnings = _label_warnings(columns[readable[0]], columns[label_heading]) if readable else ()
    return Variable(ordered, dict.fromkeys(ordered, "year"), warnings=warnings)


def _label_warnings(codes: Sequence[str], labels: Sequence[str]) -> tuple[str, ...]:
    """Warn of periods that are read by their codes, although their labels say something else or something more."""
    if not labels:
        return ()
    usual_words, _ = Counter(map(_words_of, labels)).most_common(1)[0]
    doubtful = []
    for code, label in zip(codes, labels, strict=True):
        period = period_of(code)
        if period is None or period == period_of(label):
            continue
        years_named = set(map(int, re.findall(r"(?<!\d)\d{4}(?!\d)", label)))
        names_other_years = bool(years_named - {period.year}) and not period.is_financial_year
        # In any language, a year that is labelled unlike the others is likely to differ from them.
        is_odd = _words_of(label) != usual_words or period_of(label) is not None
        if names_other_years or (period.per_year == 1 and is_odd):
            doubtful.append(f"'{label}' as {code}")
    if not doubtful:
        return ()
    return (
        f"periods were read by their codes, although their labels say something else: {listing(doubtful, 4)}. Leave "
        "out with --years any that is not that whole period.",
    )


def _words_of(label: str) -> str:
    """Return the letters of a period's label, without a word such as "provisional"."""
    return re.sub(r"\b(prov|prel|rev|est|vorl|forel)\w*|[\W\d]", "", label.casefold())


def misleading_code_roles(code_heading: str, codes: Sequence[str], labels: Sequence[str]) -> dict[str, str]:
    """Give the role "remark" to a column of codes that look like measures, if their labels say otherwise.

    Statistics Norway's code "Priser" stands for current prices, and "Volum" for a change in per cent.
    """
    for code, label in zip(codes, labels, strict=True):
        if usual_role(code) in SERIES_ROLES:
            description = describe_text(label)
            if description.measure not in (None, usual_role(code)) or description.form not in (None, "index"):
                return {code_heading: "remark"}
    return {}


def count_cells(sizes: Iterable[int]) -> int:
    """Return the number of values in a cube with these numbers of categories, and refuse one that is too large."""
    cells = math.prod(sizes)
    if cells > _MOST_VALUES:
        raise InputError(f"the table is past the limit of {_MOST_VALUES:,} values in this format; fetch it as CSV")
    return cells


def check_value_count(values: Sequence[RawCell], variables: Sequence[Variable]) -> None:
    """Refuse values that do not fill the cube, since all after the fault would be given to the wrong categories."""
    sizes = [variable.size for variable in variables]
    cells = count_cells(sizes)
    if len(values) != cells:
        shape = " × ".join(map(str, sizes))
        raise InputError(f"there are {len(values)} values, where the dimensions have room for {cells} ({shape})")


def cube_sheet(
    variables: Sequence[Variable],
    values: Sequence[RawCell],
    titles: Iterable[str],
    flags: Sequence[RawCell] | None = None,
) -> Sheet:
    """Lay the cube out with a row for each value, and the value's flag beside it."""
    check_value_count(values, variables)
    value_columns = {"value": values} if flags is None else {"value": values, "status": flags}
    headings = [storable(heading) for variable in variables for heading in variable.columns]
    categories = [_category_cells(variable) for variable in variables]
    rows = (
        [*chain.from_iterable(combination), *cells]
        for combination, *cells in zip(product(*categories), *value_columns.values(), strict=True)
    )
    header_row = [*headings, *value_columns]
    sheet = sheet_from_rows("", enumerate(chain([header_row], rows)))
    stated_roles = {heading: variable.roles.get(heading) for variable in variables for heading in variable.columns}
    # A point is the decimal mark in both formats. The delimiter "," makes the sheet read 1.234 that way.
    return replace(
        sheet,
        delimiter=",",
        titles=tuple(map(storable, titles)),
        label_columns=stated_roles,
        declared_totals=tuple(total for variable in variables for total in variable.totals),
        warnings=tuple(storable(warning) for variable in variables for warning in variable.warnings),
    )


def _category_cells(variable: Variable) -> list[tuple[RawCell, ...]]:
    """Return for each category its cells, one from each of the variable's columns."""
    columns = [map(storable, texts) for texts in variable.columns.values()]
    return list(zip(*columns, strict=True))
