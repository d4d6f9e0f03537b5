"""Find which categories are totals of others: by their codes, by their names, and by adding up.

A category, or row, is known by its key, as in ``Source``. The items of a total are the categories just under it.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from calibration.data.category_codes import (
    full_name,
    is_all_divisions,
    match_longest_prefix,
    parents_by_code,
    unpadded_codes,
)
from calibration.tables.series.source import Source
from calibration.tables.vocabulary.cells import fold_name
from calibration.tables.vocabulary.codes import parse_code_digits

# The most rows that are added up in search of a total's items.
_MAX_ITEMS = 300
# _TOTAL finds the word "total" anywhere in a name. _GRAND_TOTAL fits only whole names that mean all spending.
_TOTAL = re.compile(r"\b(total|totalt|i alt|insgesamt|gesamt|ensemble|yhteensä|samtals)\b")
_ALL_SPENDING = (
    r"((of|by|i|in|der|des|de|los|delle|van) )*"
    r"(households?['’]?|privat\w*|finale?|consumption|expenditures?|spending|forbrug|forbruk|konsum\w*|consommation|"
    r"consumo|consumptie|dépenses?|spesa|gasto|hush[oå]l\w*|haushalte|ménages|hogares|famiglie|huishoudens)"
)
_GRAND_TOTAL = re.compile(
    r"((cp)?0+ )?((grand )?total[te]?|totaal|i alt|insgesamt|gesamt|zusammen|ensemble|yhteensä|samtals|all[- ]items)"
    rf"(,? {_ALL_SPENDING})*"
    rf"|({_ALL_SPENDING},? )+(total[te]?|totaal|i alt|insgesamt)"
)


class Hierarchy:
    """The categories of a source, with the totals that they belong to.

    Attributes:
        spending: Years by categories. It serves only to judge how the categories relate, so missing values count as 0.
        codes: The code of each category that has one.
        parent_by_code: Each category's total, where the codes show it.
        parent: Each category's total, where the codes, the file or the numbers show it.
        large_totals: The rows with no code that are too large to be anything but totals.
        grand_totals: The rows with no code that are totals by their name or their size.
    """

    def __init__(self, source: Source, years: Sequence[int]) -> None:
        self.spending = _known_spending(source, years)
        self.codes = unpadded_codes(source)
        self.parent_by_code = _drop_too_small_parents(parents_by_code(self.codes), self.spending)
        self.parent = _parents_by_adding_up(source, self.spending) | declared_parents(source) | self.parent_by_code
        top_level = [key for key in self.codes if key not in self.parent_by_code]
        self._coded_total = self.spending[top_level].to_numpy().sum()
        self.large_totals = {key for key in self.spending if self._is_large_total(key)}
        self.grand_totals = {key for key in self.spending if self._is_grand_total(source, key)}

    def _is_large_total(self, key: str) -> bool:
        """Tell whether a row with no code is too large to be anything but a total of the coded rows."""
        return key not in self.codes and self.spending[key].sum() > 0.7 * self._coded_total > 0

    def _is_grand_total(self, source: Source, key: str) -> bool:
        """Tell whether a row with no code is a total. Publishers give several concepts, which need not add up."""
        if key in self.codes:
            return False
        is_called_total = _TOTAL.search(fold_name(full_name(source, key)))
        return bool(is_called_total) or key in self.large_totals or is_named_grand_total(source, key)

    @property
    def years(self) -> list[int]:
        """Return the years that the hierarchy was found for."""
        return self.spending.index.tolist()

    @property
    def totals(self) -> set[str]:
        """Return the categories that are totals of others."""
        return set(self.parent.values()) | self.grand_totals


def lineage(key: str, parent_of: Mapping[str, str]) -> list[str]:
    """Return the category, followed by each total that it belongs to, from the nearest upwards."""
    chain = [key]
    while chain[-1] in parent_of and parent_of[chain[-1]] not in chain:
        chain.append(parent_of[chain[-1]])
    return chain


def items_by_parent(parent_of: Mapping[str, str]) -> defaultdict[str, list[str]]:
    """Return the items of each total, given the total of each item."""
    items_of = defaultdict(list)
    for item, parent in parent_of.items():
        items_of[parent].append(item)
    return items_of


def is_named_grand_total(source: Source, key: str) -> bool:
    """Tell whether the category's code, name or file says that it is all spending, as "Total food" does not."""
    if key in source.declared_grand_totals:
        return True
    names = source.names(key)[:2]
    return is_all_divisions(parse_code_digits(names[0])) or any(
        _GRAND_TOTAL.fullmatch(fold_name(name)) for name in names
    )


def declared_parents(source: Source) -> dict[str, str]:
    """Return each category's parent, where its file declares one."""
    return {item: parent for parent, items in source.declared_items.items() for item in items}


def _known_spending(source: Source, years: Sequence[int]) -> pd.DataFrame:
    """Return spending, years by categories. Categories that are not used may have missing values, which count as 0."""

    def table(measure: str) -> pd.DataFrame:
        return source.values_with_gaps(measure, list(source.labels), years).fillna(0.0)

    if "spending" in source.measures:
        return table("spending")
    return table("price") * table("quantity")


def _drop_too_small_parents(parent_of: Mapping[str, str], spending: pd.DataFrame) -> dict[str, str]:
    """Keep the parents that are as large as their items. A code alone does not make a total of what is smaller."""
    values = dict(zip(spending, spending.to_numpy().T, strict=True))
    is_large_enough = {}
    for parent, items in items_by_parent(parent_of).items():
        sum_of_items = np.sum([values[item] for item in items], axis=0)
        # A total's missing years count as 0 here.
        is_known = values[parent] != 0
        is_large_enough[parent] = abs(sum_of_items[is_known].sum()) <= 1.05 * abs(values[parent].sum())
    return {item: parent for item, parent in parent_of.items() if is_large_enough[parent]}


def _parents_by_adding_up(source: Source, spending: pd.DataFrame) -> dict[str, str]:
    """Return each category's total: a row that equals the sum of the rows just after it, or just before it."""
    keys = list(spending.columns)
    is_subtracted = [any(name.lower().startswith("less:") for name in source.names(key)) for key in keys]
    signed_spending = spending.to_numpy() * np.where(is_subtracted, -1, 1)
    values = dict(zip(keys, signed_spending.T, strict=True))
    rounding = 0.5 if (spending % 1 == 0).all(axis=None) else 0.0

    parent_of: dict[str, str] = {}
    # The backward pass finds totals that stand above their items, and the forward pass those that stand below.
    for order in (keys[::-1], keys):
        rows_without_parent: list[str] = []
        for key in order:
            if key in parent_of or not values[key].any():
                continue
            nearest_first = rows_without_parent[: -_MAX_ITEMS - 1 : -1]
            count = _count_items(values[key], [values[row] for row in nearest_first], rounding)
            if count:
                parent_of |= dict.fromkeys(nearest_first[:count], key)
                del rows_without_parent[-count:]
            rows_without_parent.append(key)
    return parent_of | _parents_by_first_digits(source, values, parent_of)


def _count_items(total: np.ndarray, rows: Sequence[np.ndarray], rounding: float) -> int:
    """Return the largest n for which the first n rows add up to the total in every year, or 0 if there is none.

    The total and each row have a value for each year. ``rounding`` is how far rounding may have moved one value.
    """
    counts = np.arange(1, len(rows) + 1)[:, None]
    sums = np.cumsum(rows, axis=0).reshape(len(rows), len(total))
    allowance = np.minimum(rounding * (counts + 1), 0.005 * np.abs(total)) + 1e-6 * np.abs(total)
    matches = np.flatnonzero((np.abs(sums - total) <= allowance).all(axis=1))
    if not len(matches):
        return 0
    count = int(matches[-1]) + 1
    # In a year or two, one row could equal another by chance.
    return count if count > 1 or len(total) > 2 else 0


def _parents_by_first_digits(
    source: Source, values: Mapping[str, np.ndarray], known_parents: Mapping[str, str]
) -> dict[str, str]:
    """Find further parents in rows of any order, and with any kind of code.

    For example, 11 is the total of 111 and 112 if their values say so too.
    """
    key_of_code = {}
    for key in values:
        first_word = source.names(key)[0].split()[0]
        key_of_code[first_word.replace(".", "")] = key

    items_of = defaultdict(list)
    for code, key in key_of_code.items():
        parent = match_longest_prefix(code[:-1], key_of_code)
        if parent is not None:
            items_of[parent].append(key)

    parent_of = {}
    for total, items in items_of.items():
        if not np.allclose(sum(values[item] for item in items), values[total], rtol=0.005):
            continue
        for item in items:
            if item not in known_parents and known_parents.get(total) != item:
                parent_of[item] = total
    return parent_of
