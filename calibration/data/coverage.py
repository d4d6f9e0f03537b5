"""Find what a recipe's key misses, or counts twice.

The key gives the categories that each group adds or subtracts; see ``Signs``. A group is a good, or something that is
kept outside the panel.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping

import pandas as pd

from calibration.data.category_codes import full_name
from calibration.data.hierarchy import Hierarchy, items_by_parent, lineage
from calibration.data.key import Signs
from calibration.tables.series.source import Source
from cge.common.errors import InputError, listing

# A gap between a total and its items is rounding if it is below this share of the total.
_ROUNDING = 0.005


def check_double_counting(source: Source, hierarchy: Hierarchy, key: Mapping[str, Signs]) -> None:
    """Warn of totals that are counted beside their items. Where the codes leave no doubt of it, refuse the key."""
    times_counted = _times_counted(key)
    for item, count in times_counted.items():
        if count > 1:
            groups = [group for group, signs in key.items() if item in signs]
            raise InputError(f"the category '{source.names(item)[0]}' is counted twice, in {listing(groups)}")

    certain_overlaps = _describe_overlaps(source, times_counted, hierarchy.parent_by_code)
    if certain_overlaps:
        raise InputError(certain_overlaps[0])
    for message in _describe_overlaps(source, times_counted, hierarchy.parent):
        source.warn(message)


def _times_counted(key: Mapping[str, Signs]) -> Counter[str]:
    """Return how often the groups add each category, less how often they subtract it."""
    times_counted = Counter[str]()
    for signs in key.values():
        times_counted.update(signs)
    return times_counted


def _describe_overlaps(source: Source, times_counted: Counter[str], parent_of: Mapping[str, str]) -> list[str]:
    """Return a message for each total that is counted beside some of its items."""
    item_names = defaultdict(list)
    for item, count in times_counted.items():
        totals = lineage(item, parent_of)[1:]
        if count > 0 and count + sum(times_counted[total] for total in totals) > 1:
            nearest_total = next(total for total in totals if times_counted[total] > 0)
            item_names[nearest_total].append(full_name(source, item))
    return [
        f"'{full_name(source, total)}' is a total, and is counted beside its items {listing(names, 5)}. Use the total "
        "or the items, or subtract the items."
        for total, names in item_names.items()
    ]


def unmapped_spending(
    source: Source, hierarchy: Hierarchy, key: Mapping[str, Signs], ignored: set[str]
) -> pd.DataFrame:
    """Return the categories that no group takes, with their spending in the last year."""
    mapped = set(_times_counted(key))
    items_of = items_by_parent(hierarchy.parent_by_code)
    totals = hierarchy.totals

    def stated_or_summed(item: str) -> pd.Series:
        """Return the category's spending, or that of its items if it has no numbers."""
        spending = hierarchy.spending[item]
        if spending.any():
            return spending
        return sum(map(stated_or_summed, items_of[item]), spending)

    unmapped = {}
    for item in hierarchy.spending:
        if not mapped.isdisjoint(lineage(item, hierarchy.parent)):
            continue
        if not ignored.isdisjoint(lineage(item, hierarchy.parent_by_code)):
            continue
        spending = hierarchy.spending[item]
        if not spending.any():
            continue
        if item not in totals:
            unmapped[full_name(source, item)] = spending.iloc[-1]
        elif items_of[item]:
            rest = spending - sum(map(stated_or_summed, items_of[item]))
            if rest.iloc[-1] > _ROUNDING * abs(spending.iloc[-1]):
                unmapped[f"the rest of {full_name(source, item)}"] = rest.iloc[-1]
    return pd.Series(unmapped, dtype=float).to_frame("spending")
