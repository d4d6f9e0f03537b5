"""Read paths from another model, and write demand for it, as tables with a row for each year.

A path is a value for each year. Its kind is a keyword of ``Paths``, and a column's heading is that kind, with a name
after a dot where the kind needs one, as in "taxes.food".
"""

import re
from typing import Any

import pandas as pd

from calibration.storage.reading import PathLike
from calibration.storage.schema import FORMAT
from calibration.storage.signed_csv import write_table
from calibration.tables.plain import PlainTable, read_plain_table
from cge.common.errors import InputError, suggestion
from cge.common.provenance import Provenance, with_caveats
from cge.policy.scenario import COUNTRY_KINDS_BY_NAME, FACTOR_KINDS, KINDS_BY_GOOD, KINDS_WITH_ONE_VALUE
from cge.presentation.results.projection import Projection

# The kinds of path that take a name, as in price_factors.food.
_NAMED_KINDS = (*KINDS_BY_GOOD, *COUNTRY_KINDS_BY_NAME, "heating", "series", "goals")
_PLAIN_KINDS = (*KINDS_WITH_ONE_VALUE, "replace_energy_taxes")


def add_paths_from_table(keywords: dict[str, Any], file: PathLike, sheet: str) -> tuple[dict[str, Any], Provenance]:
    """Return the keywords of ``Paths`` with a path for each of the table's columns, and the table's provenance.

    An empty cell is passed over.
    """
    table = read_plain_table(file, ["year"], _PLAIN_KINDS, sheet)
    years = _read_years(table)
    headings = [heading for heading in table.headings if heading != "year"]
    if not headings:
        raise InputError("there is no column beside the year, such as price_factors.GOOD")
    decimal = table.decimal_mark(headings)

    keywords = dict(keywords)
    warnings = []
    for heading in headings:
        kind, name = _parse_heading(heading)
        numbers = table.numbers(heading, decimal, _value_of_one_per_cent(kind, name))
        path = pd.Series(numbers, years).dropna().to_dict()
        if not path:
            raise InputError(f"the column '{heading}' is empty")
        if _has_path(keywords, kind, name):
            raise InputError(f"{heading} is given both here and in the projection file")
        if name:
            keywords[kind] = {**(keywords[kind] or {}), name: path}
        else:
            keywords[kind] = path

        first_value = next(iter(path.values()))
        if kind in FACTOR_KINDS and not keywords["rebase"] and not 0.6 < first_value < 1.6:
            warnings.append(
                f"{heading} starts at {first_value:g} times the benchmark's. If it is in a unit of its own, set rebase."
            )
    return keywords, with_caveats(table.provenance, warnings=warnings)


def _read_years(table: PlainTable) -> list[str]:
    """Return the table's years, each a calendar year or a count from the benchmark, such as "+10"."""
    years = [year.removesuffix(".0") for year in table.texts("year")]
    for record, year in enumerate(years):
        if not re.fullmatch(r"\+\d{1,3}|\d{4}", year) or year in years[:record]:
            raise InputError(
                f"{table.place(record, 'year')}: '{year}' must be a year, as in 2030 or +10, and stand once"
            )
    return years


def _parse_heading(heading: str) -> tuple[str, str]:
    """Split a heading such as "taxes.food" into the kind of path and its name. The name is "" if there is none."""
    kind, _, name = heading.partition(".")
    kind = kind.lower().replace(" ", "_")
    allowed_kinds = _NAMED_KINDS if name else _PLAIN_KINDS
    if kind not in allowed_kinds:
        candidates = [*_PLAIN_KINDS, *(f"{named_kind}.{name or heading}" for named_kind in _NAMED_KINDS)]
        raise InputError(f"the column '{heading}' is not a path. {suggestion(heading, candidates)}")
    return kind, name


def _value_of_one_per_cent(kind: str, name: str) -> float | None:
    """Return the number that a cell of "1%" stands for in this column, or None if it has no meaning there."""
    if kind in ("taxes", "input_taxes", "coverage", "replace_energy_taxes"):
        return 0.01
    if "percent_change" in name:
        return 1.0
    return None


def _has_path(keywords: dict[str, Any], kind: str, name: str) -> bool:
    if name:
        return name in (keywords[kind] or {})
    return keywords[kind] is not None


def save_demand(projection: Projection, path: PathLike) -> None:
    """Write a CSV row for each year: each good's quantity, purchases, the baseline, and the ends of any intervals."""
    parts = [projection.quantity.add_prefix("quantity."), projection.purchases.add_prefix("purchases.")]
    if projection.has_policy:
        parts.append(projection.baseline.add_prefix("baseline."))
    table = pd.concat([part for part in parts if part.size], axis=1)

    intervals = projection.intervals
    if intervals is not None:
        names_with_intervals = intervals.index.unique(0)
        ends = {}
        for name in table:
            if name in names_with_intervals:
                interval = intervals.xs(name)
                ends[f"lower.{name}"] = interval["lower"]
                ends[f"upper.{name}"] = interval["upper"]
        table = pd.concat([table, pd.DataFrame(ends)], axis=1)
    write_table(path, table.reset_index().assign(format=FORMAT), projection.provenance)
