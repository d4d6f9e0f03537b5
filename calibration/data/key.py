"""Match a recipe's key to the categories of a source, and find what it misses or counts twice."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from calibration.tables.cells import folded
from calibration.tables.source import Source, bare_code
from cge.common.errors import InputError, listing, suggestion

Signs = dict[str, int]
_LONGEST_RUN = 300


class Codes:
    """Finds a category by its code, or by any other name on its rows."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._aliases: dict[str, set[str]] = defaultdict(set)
        self._digits: dict[str, str] = {}
        for key, spellings in source.labels.items():
            if key.replace(".", "").isdigit():
                self._digits[key] = max((labels[0].split()[0].replace(".", "") for labels in spellings), key=len)
            for name in {name for labels in spellings for name in labels}:
                self._aliases[folded(name)].add(key)
        # Where zeros are written, 11 (restaurants) is not 011 (food). A spreadsheet may have dropped them all.
        self._keeps_zeros = any(digits.startswith("0") for digits in self._digits.values())

    def find(self, code: str) -> list[str]:
        """A trailing * stands for any one digit."""
        if code.endswith("*"):
            width = 0 if self._keeps_zeros else len(code)
            padded = {key: digits.zfill(width) for key, digits in self._digits.items()}
            return [
                key
                for key, digits in padded.items()
                if len(digits) == len(code) and digits.startswith(code.rstrip("*"))
            ]
        found = [key for key in dict.fromkeys((folded(code), bare_code(code))) if key in self._source.labels][:1]
        if self._keeps_zeros and code.startswith("0"):
            found = [key for key in found if self._digits.get(key, "0").startswith("0")]
        found = found or sorted(self._aliases.get(folded(code), ()))
        if len(found) > 1:
            raise InputError(f"'{code}' names {len(found)} categories ({listing(found)}); use their codes")
        return found

    def signs(self, good: str, codes: Sequence[str], optional: Sequence[str]) -> Signs:
        signs: Signs = {}
        for entry in codes:
            code = entry.removeprefix("-").strip()
            if not (found := self.find(code)) and code not in optional:
                hint = suggestion(folded(code), list(self._aliases))
                raise InputError(f"'{good}' needs the category '{code}', which is not in {self._source.name}. {hint}")
            for key in found:
                signs[key] = signs.get(key, 0) + (-1 if entry.startswith("-") else 1)
        return {key: sign for key, sign in signs.items() if sign}


def _parents(source: Source, spending: pd.DataFrame) -> dict[str, str]:
    """Each category's total: a row that equals the sum of the run of rows just after it, or just before it."""
    keys = list(spending.columns)
    less = [any(name.lower().startswith("less:") for name in source.names(key)) for key in keys]
    values = dict(zip(keys, (spending.to_numpy() * np.where(less, -1, 1)).T, strict=True))
    rounding = 0.5 if (spending % 1 == 0).all(axis=None) else 0.0
    parent: dict[str, str] = {}
    for order in (keys[::-1], keys):
        open_rows: list[str] = []
        for key in (key for key in order if key not in parent and values[key].any()):
            run = open_rows[: -_LONGEST_RUN - 1 : -1]
            count = np.arange(1, len(run) + 1)[:, None]
            sums = np.cumsum([values[item] for item in run], axis=0).reshape(len(run), len(spending))
            slack = np.minimum(rounding * (count + 1), 0.005 * np.abs(values[key])) + 1e-6 * np.abs(values[key])
            fits = np.flatnonzero((np.abs(sums - values[key]) <= slack).all(axis=1))
            if len(fits) and (fits[-1] or len(spending) > 2):
                parent |= dict.fromkeys(run[: fits[-1] + 1], key)
                del open_rows[-fits[-1] - 1 :]
            open_rows.append(key)
    return parent | _parents_by_code(source, values, parent)


def _parents_by_code(source: Source, values: Mapping[str, np.ndarray], known: Mapping[str, str]) -> dict[str, str]:
    """In rows of any order, 011 is the total of 0111 and 0112 if their values say so too."""
    codes = {source.names(key)[0].split()[0].replace(".", ""): key for key in values}
    items = defaultdict(list)
    for code, key in codes.items():
        if above := next((code[:n] for n in range(len(code) - 1, 0, -1) if code[:n] in codes), None):
            items[codes[above]].append(key)
    return {
        key: total
        for total, keys in items.items()
        if np.allclose(sum(values[key] for key in keys), values[total], rtol=0.005)
        for key in keys
        if key not in known and known.get(total) != key
    }


def coverage(
    source: Source, key: Mapping[str, Signs], ignored: set[str], years: Sequence[int]
) -> tuple[pd.DataFrame, list[str]]:
    """The categories that no group takes, with their spending in the last year, and warnings."""
    counted = Counter[str]()
    for signs in key.values():
        counted.update(signs)
    if twice := [item for item, count in counted.items() if count > 1]:
        groups = [group for group, signs in key.items() if twice[0] in signs]
        raise InputError(f"the category '{source.names(twice[0])[0]}' is counted twice, in {listing(groups)}")
    spending = known_spending(source, years)
    parent = _parents(source, spending)

    def line(item: str) -> list[str]:
        chain = [item]
        while chain[-1] in parent and parent[chain[-1]] not in chain:
            chain.append(parent[chain[-1]])
        return chain

    def name(item: str) -> str:
        return " ".join(source.names(item)[:2])

    overlaps = defaultdict(list)
    for item in counted:
        if sum(counted[step] for step in line(item)) > 1 and counted[item] > 0:
            overlaps[next(step for step in line(item)[1:] if counted[step] > 0)].append(name(item))
    warnings = [
        f"'{name(total)}' is a total, and is counted beside its items {listing(items, 5)}. Use the total or the "
        "items, or subtract the items."
        for total, items in overlaps.items()
    ]
    totals = set(parent.values()) | {item for item in spending if re.search(r"\b(total|i alt)\b", folded(name(item)))}
    left = [item for item in spending if item not in totals and not any(step in counted for step in line(item))]
    left = [item for item in left if spending[item].any() and item not in ignored]
    unmapped = pd.DataFrame({"spending": spending[left].iloc[-1].to_numpy()}, [name(item) for item in left])
    if left:
        warnings.append(
            f"Unmapped categories, left out of the panel: {listing(unmapped.index, 6)}. Add each to a good, or to "
            "[outside]."
        )
    return unmapped, warnings


def known_spending(source: Source, years: Sequence[int]) -> pd.DataFrame:
    """For judging the key only: categories that are not used may have missing values, which count as 0."""

    def table(measure: str) -> pd.DataFrame:
        series = source.series[measure]
        columns = {
            key: [getattr(series.get(key, {}).get(year), "value", None) or 0.0 for year in years]
            for key in source.labels
        }
        return pd.DataFrame(columns, years)

    return table("spending") if "spending" in source.measures else table("price") * table("quantity")
