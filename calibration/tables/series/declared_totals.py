"""Find the categories that a JSON-stat or PX file declares to be totals."""

from collections.abc import Sequence

from calibration.tables.series.source import Source
from calibration.tables.series.table_series import Series
from calibration.tables.series.variants import group_series


def record_declared_totals(source: Source, kept: Sequence[Series]) -> None:
    """Tell the source which of its categories are totals. Those of other dimensions, such as regions, are left out."""
    for in_table in group_series(kept, lambda series: series.table):
        table = in_table[0].table
        category_headings = {dimension.name for dimension in table.dimensions if dimension.role in ("key", "alias")}
        totals = [total for total in table.sheet.declared_totals if total.heading in category_headings]
        if not totals:
            continue
        key_of = {name: series.key for series in in_table if series.key for name in series.labels}
        for total in totals:
            if total.name not in key_of:
                continue
            key = key_of[total.name]
            if not total.items:
                source.declared_grand_totals.add(key)
                continue
            items = [key_of[item] for item in total.items if item in key_of and key_of[item] != key]
            if items:
                source.declared_items[key] = list(dict.fromkeys(items))
