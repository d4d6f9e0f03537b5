"""Fit a key that is written for a whole classification to the level of detail that some data have.

A code takes all that lies under it, but for finer codes that the key puts elsewhere.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from calibration.data.hierarchy import Digits, Hierarchy, holds
from calibration.data.key import Codes, Signs
from calibration.tables.codes import digits_of
from calibration.tables.source import Source
from cge.common.errors import InputError, listing

# The groups that only one version has.
_ONLY_IN = {
    "coicop-1999": ("123", "124", "125", "126", "127"),
    "coicop-2018": ("024", "064", "074", "097", "098", "131", "133", "139"),
}
# Of a group: what its items may leave unexplained.
_ROUNDING = 0.002


def fitted_key(
    source: Source, tree: Hierarchy, classification: str, groups: Mapping[str, Sequence[str]], goods: Sequence[str]
) -> dict[str, Signs]:
    _check_version(source, tree, classification)
    fitting = _Fitting(source, tree, groups)
    fitting.refuse_holes()
    for item in fitting.usable_under(None):
        fitting.assign(item)
    key = {group: {item: sign for item, sign in fitting.signs[group].items() if sign} for group in groups}
    for good in (good for good in goods if not key[good]):
        code = groups[good][0]
        fitting.refuse_holes(groups[good])
        raise InputError(
            f"'{good}' needs the category '{code}', for which {source.name} has no complete series in "
            f"{tree.spending.index[0]}–{tree.spending.index[-1]}. {Codes(source).coarser(code)} Fetch a finer table, "
            "or copy the recipe and join the goods."
        )
    fitting.report_coarse(goods)
    fitting.report_absent(goods)
    return key


def _check_version(source: Source, tree: Hierarchy, classification: str) -> None:
    if not tree.codes:
        raise InputError(
            f"the recipe needs COICOP codes, such as 04.5 or CP045, but the categories of {source.name} are "
            f"{source.listed(source.labels, 3)}. Fetch the table with its codes, and keep their leading zeros, "
            "which a spreadsheet drops."
        )
    have = {digits[:3] for key, code in tree.codes.items() if tree.spending[key].any() for digits in code}
    fits = [name for name, own in _ONLY_IN.items() if have.intersection(own)]
    if fits and classification not in fits:
        marks = listing(sorted(have.intersection(_ONLY_IN[fits[0]])))
        raise InputError(
            f"{source.name} has the groups {marks}, so it is not in {classification}. Use the recipe {fits[0]}."
        )


def _meets(digits: str, others: Sequence[str]) -> bool:
    """Whether it holds one of the others, or one of them holds it."""
    return any(other.startswith(digits) or digits.startswith(other) for other in others)


class _Fitting:
    def __init__(self, source: Source, tree: Hierarchy, groups: Mapping[str, Sequence[str]]) -> None:
        self._source, self._tree = source, tree
        self._owners: dict[str, str] = {}
        for group, code in ((group, code) for group, codes in groups.items() for code in codes):
            if not digits_of(code) or code.endswith("*"):
                raise InputError(f"'{group}' has '{code}', but with a classification a key holds plain codes only")
            for digits in digits_of(code):
                if self._owners.setdefault(digits, group) != group:
                    raise InputError(f"the category '{code}' is counted twice, in {self._owners[digits]}, {group}")
        complete = source.complete(list(tree.codes), list(tree.spending.index))
        self._usable = set(complete.columns[complete.all()])
        partly = complete.loc[:, complete.any() & ~complete.all()]
        self._holes = {item: partly.index[~partly[item]].tolist() for item in partly}
        self._items = defaultdict(list)
        for item in tree.codes:
            self._items[tree.by_code.get(item)].append(item)
        self.signs: dict[str, Counter[str]] = defaultdict(Counter)
        self._coarse: list[tuple[str, str, list[str]]] = []

    def usable_under(self, total: str | None) -> list[str]:
        """The largest categories under it that have complete series."""
        return [
            each
            for item in self._items[total]
            for each in ([item] if item in self._usable else self.usable_under(item))
        ]

    def refuse_holes(self, needed: Sequence[str] = ()) -> None:
        """An item with missing years is an error, if it is needed or no complete group holds it."""
        for item, years in self._holes.items():
            is_covered = not self._usable.isdisjoint(self._tree.line(item, self._tree.by_code))
            digits = self._tree.codes[item][0]
            if (not (is_covered or self._items[item]) and self._owner(digits)) or digits.startswith(tuple(needed)):
                for measure in self._source.used_measures:
                    self._source.table(measure, [item], years)

    def _holes_in(self, codes: Sequence[str]) -> str:
        """A sentence on those of these that only lack some years."""
        found = [item for item in self._holes if self._tree.codes[item][0].startswith(tuple(codes))]
        if not found:
            return ""
        return f" '{self._source.names(found[0])[0]}' lacks only {listing(self._holes[found[0]], 4)}; see --years."

    def _owner(self, digits: str) -> str | None:
        return next((self._owners[digits[:n]] for n in range(len(digits), 0, -1) if digits[:n] in self._owners), None)

    def _finer(self, code: Digits) -> list[str]:
        return [digits for digits in self._owners if holds(code, (digits,))]

    def _owners_in(self, code: Digits) -> set[str | None]:
        return {self._owner(digits) for digits in (*code, *self._finer(code))}

    def assign(self, item: str) -> None:
        """Whole, if one group takes it all; else by its items, and what they leave of it by subtraction."""
        code, spending = self._tree.codes[item], self._tree.spending
        owner, parts = self._owner(code[0]), self.usable_under(item)
        if len(self._owners_in(code)) == 1:
            self._add(owner, item, 1)
            return
        rest = spending[item] - spending[parts].sum(axis=1)
        if (rest.abs() > _ROUNDING * spending[item].abs()).any():
            inside = [*self._finer(code), *code[1:]]
            there = [digits for part in parts for digits in self._tree.codes[part]]
            lacking = [each for each in inside if not _meets(each, there)]
            own = [each for each in self._finer(code) if self._owners[each] == owner]
            if own and lacking and not set(own) & set(lacking):
                # Electricity is there on its own, so the rest of home energy is not electricity.
                owner = self._owner(lacking[0])
            self._add(owner, item, 1)
            parts = [part for part in parts if self._owners_in(self._tree.codes[part]) != {owner}]
            for part in parts:
                self._add(owner, part, -1)
            if owner and (misplaced := [each for each in lacking if self._owner(each) != owner]):
                self._coarse.append((owner, item, sorted(misplaced)))
        for part in parts:
            self.assign(part)

    def _add(self, owner: str | None, item: str, sign: int) -> None:
        if owner:
            self.signs[owner][item] += sign

    def report_coarse(self, goods: Sequence[str]) -> None:
        last, minor = self._tree.spending.iloc[-1], []
        for owner, item, lacking in self._coarse:
            group = " ".join(self._source.names(item)[:2])
            others = listing(dict.fromkeys(map(self._owner, lacking)))
            if owner in goods and last[item] > 0.9 * sum(sign * last[each] for each, sign in self.signs[owner].items()):
                self._source.warn(
                    f"The data lack {listing(lacking)}, so '{owner}' is the coarser group '{group}', with what belongs "
                    f"to {others}.{self._holes_in([*lacking, self._tree.codes[item][0]])}"
                )
            elif holes := self._holes_in(lacking):
                self._source.warn(
                    f"What belongs to {others} stays in '{owner}', with the coarser group '{group}'.{holes}"
                )
            else:
                minor.append(f"{listing(lacking)} (in {owner}, with {self._source.names(item)[0]})")
        if minor:
            self._source.note(f"The data lack these items, which stay with a coarser group: {'; '.join(minor)}.")

    def report_absent(self, goods: Sequence[str]) -> None:
        there = [digits for item in self.usable_under(None) for digits in self._tree.codes[item]]
        absent = [each for each, group in self._owners.items() if group in goods and not _meets(each, there)]
        gaps = [
            item
            for item in self._tree.codes
            if not self._items[item] and self._usable.isdisjoint(self._tree.line(item, self._tree.by_code))
        ]
        if lost := dict.fromkeys(
            [*absent, *(self._tree.codes[item][0] for item in gaps if self._owner(self._tree.codes[item][0]) in goods)]
        ):
            self._source.warn(
                f"The data have no complete series for {listing(lost)}, nor a coarser group, so the goods may lack it."
            )
