"""Tables of years: paths from another model, and demand for it."""

import re
from typing import Any

import pandas as pd

from calibration.storage.reading import PathLike
from calibration.storage.schema import FORMAT
from calibration.storage.signed_csv import write_table
from calibration.tables.plain import plain_table
from cge.common.errors import InputError, suggestion
from cge.common.provenance import Provenance, with_caveats
from cge.policy.projection import Projection
from cge.policy.scenario import BY_ITEM, FACTORS, SINGLE

_BY_NAME = (*BY_ITEM, "heating", "series", "goals")


def with_table(stated: dict[str, Any], path: PathLike, sheet: str) -> tuple[dict[str, Any], Provenance]:
    """The keywords of ``Paths``, with a path for each of the table's columns. An empty cell is passed over."""
    table, stated = plain_table(path, ["year"], SINGLE, sheet), dict(stated)
    years = [year.removesuffix(".0") for year in table.texts("year")]
    names = [name for name in table.headings if name != "year"]
    for record, year in enumerate(years):
        if not re.fullmatch(r"\+\d{1,3}|\d{4}", year) or year in years[:record]:
            raise InputError(
                f"{table.place(record, 'year')}: '{year}' must be a year, as in 2030 or +10, and stand once"
            )
    if not names:
        raise InputError("there is no column beside the year, such as price_factors.GOOD")
    decimal, doubts = table.decimal_mark(names), []
    for name in names:
        kind, _, place = name.partition(".")
        kind = kind.lower().replace(" ", "_")
        if kind not in (_BY_NAME if place else SINGLE):
            known = [*SINGLE, *(f"{each}.{place or name}" for each in _BY_NAME)]
            raise InputError(f"the column '{name}' is not a path. {suggestion(name, known)}")
        per_cent = 0.01 if kind == "taxes" else 1.0 if "percent_change" in place else None
        values = pd.Series(table.numbers(name, decimal, per_cent), years).dropna().to_dict()
        if not values:
            raise InputError(f"the column '{name}' is empty")
        if place in (stated[kind] or {}) if place else stated[kind] is not None:
            raise InputError(f"{name} is given both here and in the projection file")
        stated[kind] = {**(stated[kind] or {}), place: values} if place else values
        first = next(iter(values.values()))
        if kind in FACTORS and not stated["rebase"] and not 0.6 < first < 1.6:
            doubts.append(
                f"{name} starts at {first:g} times the benchmark's. If it is in a unit of its own, set rebase."
            )
    return stated, with_caveats(table.provenance, warnings=doubts)


def save_demand(projection: Projection, path: PathLike) -> None:
    """A row for each year: each good's quantity, the baseline's, purchases, and the ends of any intervals."""
    parts = [projection.quantity.add_prefix("quantity."), projection.purchases.add_prefix("purchases.")]
    if projection.has_policy:
        parts.append(projection.baseline.add_prefix("baseline."))
    table = pd.concat([part for part in parts if part.size], axis=1)
    if (intervals := projection.intervals) is not None:
        names = [name for name in table if name in intervals.index.unique(0)]
        ends = {f"{end}.{name}": intervals.xs(name)[end] for name in names for end in ("lower", "upper")}
        table = pd.concat([table, pd.DataFrame(ends)], axis=1)
    write_table(path, table.reset_index().assign(format=FORMAT), projection.provenance)
