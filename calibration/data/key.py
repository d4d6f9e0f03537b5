"""Match a recipe's key to the categories of a source, by code or by name."""

from collections import defaultdict
from collections.abc import Sequence

from calibration.data.hierarchy import codes_in, holds, written_codes
from calibration.tables.cells import folded
from calibration.tables.codes import bare_code, digits_of
from calibration.tables.source import Source
from cge.common.errors import InputError, listing, suggestion

Signs = dict[str, int]


class Codes:
    """Finds a category by its code, or by any other name on its rows."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._aliases: dict[str, set[str]] = defaultdict(set)
        self._coded = codes_in(source)
        self._digits = written_codes(source)
        for key, spellings in source.labels.items():
            if key.isdecimal() and key not in self._digits:
                self._digits[key] = max(
                    (digits_of(labels[0]) or (key,) for labels in spellings), key=lambda d: len(d[0])
                )
            for name in {name for labels in spellings for name in labels}:
                self._aliases[folded(name)].add(key)
        # Where zeros are written, 11 (restaurants) is not 011 (food). A spreadsheet may have dropped them all.
        self._keeps_zeros = any(digits[0].startswith("0") for digits in self._digits.values())

    def find(self, code: str) -> list[str]:
        """A trailing * stands for any one digit."""
        if code.endswith("*"):
            return self._matching(code)
        found = [key for key, digits in self._coded.items() if digits == digits_of(code)] if " " not in code else []
        if len(found) != 1:
            found = [key for key in dict.fromkeys((folded(code), bare_code(code))) if key in self._source.labels][:1]
            if self._keeps_zeros and digits_of(code)[:1] and digits_of(code)[0].startswith("0"):
                found = [key for key in found if self._digits.get(key, ("0",))[0].startswith("0")]
        found = found or sorted(self._aliases.get(folded(code), ()))
        if len(found) > 1:
            raise InputError(f"'{code}' names {len(found)} categories ({listing(found)}); use their codes")
        return found

    def _matching(self, pattern: str) -> list[str]:
        start = pattern.rstrip("*")
        stars, start = len(pattern) - len(start), digits_of(start + "0")[0][:-1] if digits_of(start + "0") else start
        width = len(start) + stars

        def fits(digits: str) -> bool:
            digits = digits if self._keeps_zeros else digits.zfill(width)
            return len(digits) == width and digits.startswith(start)

        found = [key for key, digits in self._digits.items() if all(map(fits, digits))]
        # Eurostat lists the parts of CP122_127 beside it.
        ranges = [self._digits[key] for key in found if len(self._digits[key]) > 1]
        return [key for key in found if not any(holds(each, self._digits[key]) for each in ranges)]

    def signs(self, good: str, codes: Sequence[str], optional: Sequence[str]) -> Signs:
        signs: Signs = {}
        for entry in codes:
            code = entry.removeprefix("-").strip()
            if not (found := self.find(code)) and code not in optional:
                hint = self.coarser(code) or suggestion(folded(code), list(self._aliases))
                raise InputError(f"'{good}' needs the category '{code}', which is not in {self._source.name}. {hint}")
            for key in found:
                signs[key] = signs.get(key, 0) + (-1 if entry.startswith("-") else 1)
        return {key: sign for key, sign in signs.items() if sign}

    def coarser(self, code: str) -> str:
        """A sentence that offers the group which holds this code, if the data have one."""
        wanted = digits_of(code.rstrip("*"))
        groups = [key for key, digits in self._coded.items() if wanted and holds(digits, wanted)]
        if not groups:
            return ""
        names = self._source.names(max(groups, key=lambda key: len(self._coded[key][0])))
        return f"The data have the coarser group '{' '.join(names[:2])}'."
