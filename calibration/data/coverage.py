"""What a recipe's key misses, or counts twice."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import pandas as pd

from calibration.data.hierarchy import Hierarchy
from calibration.data.key import Signs
from calibration.tables.source import Source
from cge.common.errors import InputError, listing

# Of a total: a smaller gap to its items is rounding.
_ROUNDING = 0.005


def _name(source: Source, item: str) -> str:
    return " ".join(source.names(item)[:2])


def overlaps(source: Source, tree: Hierarchy, key: Mapping[str, Signs]) -> list[str]:
    """Warnings. Where the codes leave no doubt that something is counted twice, it is refused."""
    counted = _counted(key)
    if twice := [item for item, count in counted.items() if count > 1]:
        groups = [group for group, signs in key.items() if twice[0] in signs]
        raise InputError(f"the category '{source.names(twice[0])[0]}' is counted twice, in {listing(groups)}")

    def found(parent: Mapping[str, str]) -> list[str]:
        items = defaultdict(list)
        for item in counted:
            line = tree.line(item, parent)
            if counted[item] > 0 and sum(counted[step] for step in line) > 1:
                items[next(step for step in line[1:] if counted[step] > 0)].append(_name(source, item))
        return [
            f"'{_name(source, total)}' is a total, and is counted beside its items {listing(names, 5)}. Use the total "
            "or the items, or subtract the items."
            for total, names in items.items()
        ]

    if certain := found(tree.by_code):
        raise InputError(certain[0])
    return found(tree.parent)


def _counted(key: Mapping[str, Signs]) -> Counter[str]:
    counted = Counter[str]()
    for signs in key.values():
        counted.update(signs)
    return counted


def unmapped(source: Source, tree: Hierarchy, key: Mapping[str, Signs], ignored: set[str]) -> pd.DataFrame:
    """The categories that no group takes, with their spending in the last year."""
    counted, items = _counted(key), defaultdict(list)
    for item, total in tree.by_code.items():
        items[total].append(item)

    def amount(item: str) -> pd.Series:
        return tree.spending[item] if tree.spending[item].any() else sum(map(amount, items[item]), tree.spending[item])

    left, totals = {}, tree.totals
    for item in tree.spending:
        if any(step in counted for step in tree.line(item)) or not ignored.isdisjoint(tree.line(item, tree.by_code)):
            continue
        own = tree.spending[item]
        if item not in totals and own.any():
            left[_name(source, item)] = own.iloc[-1]
        elif items[item] and own.any():
            rest = own - sum(map(amount, items[item]))
            if rest.iloc[-1] > _ROUNDING * abs(own.iloc[-1]):
                left[f"the rest of {_name(source, item)}"] = rest.iloc[-1]
    return pd.Series(left, dtype=float).to_frame("spending")
