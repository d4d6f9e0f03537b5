"""Fit a key that is written for a whole classification to the level of detail that some data have.

The key is the part of a recipe that lists the COICOP codes of each group, which is a good or something kept outside the
panel. A code takes all that lies under it, but for finer codes that the key puts elsewhere. The group that takes a code
is called its owner. A category is a series in the data, and its items are the categories just under it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from calibration.data.category_codes import Digits, full_name, has_subcode, match_longest_prefix
from calibration.data.hierarchy import Hierarchy, lineage
from calibration.data.key import CategoryFinder, Signs
from calibration.tables.series.source import Source
from calibration.tables.vocabulary.codes import parse_code_digits
from cge.common.errors import InputError, listing

# The three-digit codes, which COICOP calls groups, that only one of its versions has.
_CODES_ONLY_IN = {
    "coicop-1999": ("123", "124", "125", "126", "127"),
    "coicop-2018": ("024", "064", "074", "097", "098", "131", "133", "139"),
}
# The share of a category that its items may leave unexplained.
_ROUNDING = 0.002


def fit_key_to_data(
    source: Source, hierarchy: Hierarchy, classification: str, groups: Mapping[str, Sequence[str]], goods: Sequence[str]
) -> dict[str, Signs]:
    """Return the categories of each group, and warn where the data are too coarse for the key.

    Args:
        source: The data, which get the warnings.
        hierarchy: Their hierarchy, over the years of the panel.
        classification: The version of COICOP that the key is written for.
        groups: The codes of each good, and of each group outside the panel.
        goods: Those of the groups that are goods. Each must get some category.
    """
    _check_version(source, hierarchy, classification)
    fitter = _KeyFitter(source, hierarchy, groups)
    fitter.refuse_missing_years()
    for item in fitter.complete_items_under(None):
        fitter.assign(item)

    key = {}
    for group in groups:
        key[group] = {item: sign for item, sign in fitter.signs[group].items() if sign}
    for good in goods:
        if key[good]:
            continue
        fitter.refuse_missing_years(needed_codes=groups[good])
        code = groups[good][0]
        raise InputError(
            f"'{good}' needs the category '{code}', for which {source.name} has no complete series in "
            f"{hierarchy.years[0]}–{hierarchy.years[-1]}. "
            f"{CategoryFinder(source).suggest_coarser_group(code)} Fetch a finer "
            "table, or copy the recipe and join the goods."
        )
    fitter.report_unsplit_categories(goods)
    fitter.report_absent_codes(goods)
    return key


def _check_version(source: Source, hierarchy: Hierarchy, classification: str) -> None:
    """Refuse data that have no codes, or that have those of another version of COICOP."""
    if not hierarchy.codes:
        raise InputError(
            f"the recipe needs COICOP codes, such as 04.5 or CP045, but the categories of {source.name} are "
            f"{source.listed(source.labels, 3)}. Fetch the table with its codes, and keep their leading zeros, "
            "which a spreadsheet drops."
        )
    groups_in_data: set[str] = set()
    for category, code in hierarchy.codes.items():
        if hierarchy.spending[category].any():
            groups_in_data.update(digits[:3] for digits in code)
    versions = [version for version, codes in _CODES_ONLY_IN.items() if groups_in_data.intersection(codes)]
    if versions and classification not in versions:
        evidence = listing(sorted(groups_in_data.intersection(_CODES_ONLY_IN[versions[0]])))
        raise InputError(
            f"{source.name} has the groups {evidence}, so it is not in {classification}. Use the recipe {versions[0]}."
        )


def _owners_by_code(groups: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Return the group of each code in the key. Refuse patterns, and codes that two groups claim."""
    owners: dict[str, str] = {}
    for group, codes in groups.items():
        for code in codes:
            if not parse_code_digits(code) or code.endswith("*"):
                raise InputError(f"'{group}' has '{code}', but with a classification a key holds plain codes only")
            for digits in parse_code_digits(code):
                if owners.setdefault(digits, group) != group:
                    raise InputError(f"the category '{code}' is counted twice, in {owners[digits]}, {group}")
    return owners


def _has_overlap(digits: str, others: Sequence[str]) -> bool:
    """Tell whether the code equals one of the others, or lies above or under one of them."""
    return any(other.startswith(digits) or digits.startswith(other) for other in others)


class _UnsplitCategory(NamedTuple):
    """A category that stays with one group, though the key puts some codes under it elsewhere."""

    owner: str
    item: str
    lacking_codes: list[str]
    """The codes that belong to other groups, but have no series."""


class _KeyFitter:
    """Assigns the categories of the data to the groups of the key, from the top of the hierarchy down.

    A category is complete if it has values in every year.
    """

    def __init__(self, source: Source, hierarchy: Hierarchy, groups: Mapping[str, Sequence[str]]) -> None:
        self._source = source
        self._hierarchy = hierarchy
        self._codes = hierarchy.codes
        self._owners = _owners_by_code(groups)

        has_values = source.mark_complete(list(self._codes), hierarchy.years)
        self._complete = set(has_values.columns[has_values.all()])
        partial = has_values.loc[:, has_values.any() & ~has_values.all()]
        self._missing_years = {item: partial.index[~partial[item]].tolist() for item in partial}

        # The categories at the top are the items of None.
        self._items_of = defaultdict(list)
        for item in self._codes:
            self._items_of[hierarchy.parent_by_code.get(item)].append(item)
        self.signs: dict[str, Counter[str]] = defaultdict(Counter)
        self._unsplit: list[_UnsplitCategory] = []

    def complete_items_under(self, total: str | None) -> list[str]:
        """Return the largest complete categories under a total, or in all the data if the total is None."""
        items = []
        for item in self._items_of[total]:
            if item in self._complete:
                items.append(item)
            else:
                items.extend(self.complete_items_under(item))
        return items

    def refuse_missing_years(self, needed_codes: Sequence[str] = ()) -> None:
        """Refuse a category with missing years, if it is needed, or if a group takes it and nothing can stand in."""
        for item, years in self._missing_years.items():
            digits = self._codes[item][0]
            if digits.startswith(tuple(needed_codes)) or (self._is_uncovered(item) and self._owner(digits)):
                for measure in self._source.used_measures:
                    # Asking for the missing values raises the error that names their cells.
                    self._source.table(measure, [item], years)

    def assign(self, item: str) -> None:
        """Give a category whole to the group that owns it all. If there is none, assign its items and what is left."""
        code = self._codes[item]
        if len(self._owners_within(code)) == 1:
            self._add(self._owner(code[0]), item, 1)
            return
        parts = self.complete_items_under(item)
        spending = self._hierarchy.spending
        rest = spending[item] - spending[parts].sum(axis=1)
        if (rest.abs() > _ROUNDING * spending[item].abs()).any():
            parts = self._assign_rest(item, parts)
        for part in parts:
            self.assign(part)

    def _assign_rest(self, item: str, parts: list[str]) -> list[str]:
        """Give one group the category less the parts that others have a share in, and return those parts."""
        code = self._codes[item]
        finer_codes = self._finer_codes(code)
        available = self._digits_of_items(parts)
        # A code has several strings of digits only if it is a range, whose later members may have other owners.
        lacking = [digits for digits in (*finer_codes, *code[1:]) if not _has_overlap(digits, available)]

        owner = self._owner(code[0])
        owners_finer_codes = {digits for digits in finer_codes if self._owners[digits] == owner}
        if owners_finer_codes and lacking and owners_finer_codes.isdisjoint(lacking):
            # Electricity is there on its own, so the rest of home energy is not electricity.
            owner = self._owner(lacking[0])

        self._add(owner, item, 1)
        subtracted = [part for part in parts if self._owners_within(self._codes[part]) != {owner}]
        for part in subtracted:
            self._add(owner, part, -1)
        misplaced = [digits for digits in lacking if self._owner(digits) != owner]
        if owner and misplaced:
            self._unsplit.append(_UnsplitCategory(owner, item, sorted(misplaced)))
        return subtracted

    def report_unsplit_categories(self, goods: Sequence[str]) -> None:
        """Report each category that could not be split.

        It gets a warning if it is nearly all of a good, or if other years would split it, and otherwise a note.
        """
        last_year = self._hierarchy.spending.iloc[-1]
        minor_cases = []
        for owner, item, lacking in self._unsplit:
            category = full_name(self._source, item)
            other_owners = listing(dict.fromkeys(map(self._owner, lacking)))
            owners_spending = sum(sign * last_year[part] for part, sign in self.signs[owner].items())
            if owner in goods and last_year[item] > 0.9 * owners_spending:
                hint = self._suggest_other_years([*lacking, self._codes[item][0]])
                self._source.warn(
                    f"The data lack {listing(lacking)}, so '{owner}' is the coarser group '{category}', with what "
                    f"belongs to {other_owners}.{hint}"
                )
            elif hint := self._suggest_other_years(lacking):
                self._source.warn(
                    f"What belongs to {other_owners} stays in '{owner}', with the coarser group '{category}'.{hint}"
                )
            else:
                minor_cases.append(f"{listing(lacking)} (in {owner}, with {self._source.names(item)[0]})")
        if minor_cases:
            self._source.note(f"The data lack these items, which stay with a coarser group: {'; '.join(minor_cases)}.")

    def report_absent_codes(self, goods: Sequence[str]) -> None:
        """Warn of codes that belong to a good, but are in no complete category."""
        available = self._digits_of_items(self.complete_items_under(None))
        absent = [
            digits for digits, owner in self._owners.items() if owner in goods and not _has_overlap(digits, available)
        ]
        for item, code in self._codes.items():
            if self._is_uncovered(item) and self._owner(code[0]) in goods:
                absent.append(code[0])
        if absent:
            self._source.warn(
                f"The data have no complete series for {listing(dict.fromkeys(absent))}, nor a coarser group, so the "
                "goods may lack it."
            )

    def _suggest_other_years(self, codes: Sequence[str]) -> str:
        """Return a sentence on the first category under these codes that only lacks some years, or "" if none does."""
        for item, years in self._missing_years.items():
            if self._codes[item][0].startswith(tuple(codes)):
                return f" '{self._source.names(item)[0]}' lacks only {listing(years, 4)}; see --years."
        return ""

    def _is_uncovered(self, item: str) -> bool:
        """Tell whether a category has no items, and neither it nor any total above it is complete."""
        return not self._items_of[item] and self._complete.isdisjoint(lineage(item, self._hierarchy.parent_by_code))

    def _digits_of_items(self, items: Iterable[str]) -> list[str]:
        return [digits for item in items for digits in self._codes[item]]

    def _owner(self, digits: str) -> str | None:
        return match_longest_prefix(digits, self._owners)

    def _finer_codes(self, code: Digits) -> list[str]:
        """Return the codes of the key that lie under this one."""
        return [digits for digits in self._owners if has_subcode(code, (digits,))]

    def _owners_within(self, code: Digits) -> set[str | None]:
        """Return the groups that own some of this code, with None for any part that no group owns."""
        return {self._owner(digits) for digits in (*code, *self._finer_codes(code))}

    def _add(self, owner: str | None, item: str, sign: int) -> None:
        if owner:
            self.signs[owner][item] += sign
