"""Which categories are totals of others: by their codes, and by adding up."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from calibration.data.coicop import CODE_OF_TITLE
from calibration.tables.cells import folded
from calibration.tables.codes import are_coded, digits_of
from calibration.tables.source import Source

Digits = tuple[str, ...]
_LONGEST_RUN = 300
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


def written_codes(source: Source) -> dict[str, Digits]:
    """Each category's code, if they have codes like COICOP's. A grand total, such as 00 or 01-12, has none."""
    for place in range(2):
        names = {
            key: max((labels[place] for labels in spellings if len(labels) > place), key=_length, default="")
            for key, spellings in source.labels.items()
        }
        if are_coded(names.values()):
            codes = {key: tuple(each.zfill(2) for each in digits_of(name)) for key, name in names.items()}
            return {
                key: code for key, code in codes.items() if code and code[0].strip("0") and not is_all_divisions(code)
            }
    titled = {
        key: digits_of(CODE_OF_TITLE[name])
        for key in source.labels
        if (name := folded(source.names(key)[0])) in CODE_OF_TITLE
    }
    # A few goods may have such names by chance, and COICOP 2018 shares some.
    return titled if len(titled) >= max(20, 0.85 * len(source.labels)) else {}


def is_all_divisions(code: Digits) -> bool:
    """Tell whether a range, such as 01-12, spans so many divisions that it is the grand total."""
    return len({digits[:2] for digits in code}) >= 10


def is_named_grand_total(source: Source, key: str) -> bool:
    """Tell whether the category's code, name or file says that it is all spending, as "Total food" does not."""
    if key in source.declared_grand_totals:
        return True
    names = source.names(key)[:2]
    return is_all_divisions(digits_of(names[0])) or any(_GRAND_TOTAL.fullmatch(folded(name)) for name in names)


def codes_in(source: Source) -> dict[str, Digits]:
    """Without the zeros that pad codes to one length: 04500 holds 04510."""
    written = written_codes(source)
    taken, codes = set(written.values()), {}
    for key, code in sorted(written.items(), key=lambda item: len(item[1][0])):
        bare = tuple(digits.rstrip("0").ljust(2, "0") for digits in code)
        codes[key] = code if bare in taken else bare
        taken.add(bare)
    return {key: codes[key] for key in written}


def _length(name: str) -> int:
    return len("".join(digits_of(name)[:1]))


def holds(outer: Digits, inner: Digits) -> bool:
    return outer != inner and all(digits.startswith(outer) for digits in inner)


def parents_by_code(codes: Mapping[str, Digits]) -> dict[str, str]:
    by_start = defaultdict(list)
    for key, code in codes.items():
        for digits in code:
            by_start[digits].append(key)
    parents = {}
    for key, code in codes.items():
        above = (other for n in range(len(code[0]), 1, -1) for other in by_start.get(code[0][:n], ()))
        if (parent := next((other for other in above if holds(codes[other], code)), None)) is not None:
            parents[key] = parent
    return parents


def declared_parents(source: Source) -> dict[str, str]:
    """Return each category's parent, where its file declares one."""
    return {item: parent for parent, items in source.declared_items.items() for item in items}


def known_spending(source: Source, years: Sequence[int]) -> pd.DataFrame:
    """For judging the key only: categories that are not used may have missing values, which count as 0."""

    def table(measure: str) -> pd.DataFrame:
        return source.known(measure, list(source.labels), years).fillna(0.0)

    return table("spending") if "spending" in source.measures else table("price") * table("quantity")


class Hierarchy:
    def __init__(self, source: Source, years: Sequence[int]) -> None:
        self.spending, self.codes = known_spending(source, years), codes_in(source)
        self.by_code = _possible(parents_by_code(self.codes), self.spending)
        self.parent = _by_adding_up(source, self.spending) | declared_parents(source) | self.by_code
        self._coded_total = self.spending[[key for key in self.codes if key not in self.by_code]].to_numpy().sum()
        self.large_totals = {key for key in self.spending if self._is_large_total(key)}
        self.grand_totals = {key for key in self.spending if self._is_grand_total(source, key)}

    def _is_large_total(self, key: str) -> bool:
        """Tell whether a row with no code is too large to be anything but a total of the coded rows."""
        return key not in self.codes and self.spending[key].sum() > 0.7 * self._coded_total > 0

    def _is_grand_total(self, source: Source, key: str) -> bool:
        """Beside coded rows, publishers put totals by several concepts, which need not add up."""
        if key in self.codes:
            return False
        is_called_total = _TOTAL.search(folded(" ".join(source.names(key)[:2])))
        return bool(is_called_total) or key in self.large_totals or is_named_grand_total(source, key)

    @property
    def totals(self) -> set[str]:
        return set(self.parent.values()) | self.grand_totals

    def line(self, key: str, parent: Mapping[str, str] | None = None) -> list[str]:
        """The category, and then each total that holds it."""
        chain, parent = [key], self.parent if parent is None else parent
        while chain[-1] in parent and parent[chain[-1]] not in chain:
            chain.append(parent[chain[-1]])
        return chain


def _possible(parents: Mapping[str, str], spending: pd.DataFrame) -> dict[str, str]:
    """A code does not make a total of what is smaller than its items."""
    own, items = dict(zip(spending, spending.to_numpy().T, strict=True)), defaultdict(list)
    for key, total in parents.items():
        items[total].append(own[key])
    # A total's missing years count as 0 here.
    fits = {
        total: abs(np.sum(each, axis=0)[own[total] != 0].sum()) <= 1.05 * abs(own[total].sum())
        for total, each in items.items()
    }
    return {key: total for key, total in parents.items() if fits[total]}


def _by_adding_up(source: Source, spending: pd.DataFrame) -> dict[str, str]:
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
    return parent | _by_first_digits(source, values, parent)


def _by_first_digits(source: Source, values: Mapping[str, np.ndarray], known: Mapping[str, str]) -> dict[str, str]:
    """In rows of any order, and with any kind of code, 11 is the total of 111 and 112 if their values say so too."""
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
