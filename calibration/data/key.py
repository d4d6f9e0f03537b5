"""Match a recipe's key to the categories of a source, by code or by name.

A recipe's key lists the categories that make up each group. In the code below, ``key`` is something else: the text by
which a ``Source`` knows one category. Written and unpadded codes are defined in ``category_codes.py``.
"""

from collections import defaultdict
from collections.abc import Sequence

from calibration.data.category_codes import full_name, has_subcode, unpadded_codes, written_codes
from calibration.tables.series.source import Source
from calibration.tables.vocabulary.cells import fold_name
from calibration.tables.vocabulary.codes import bare_code, parse_code_digits
from cge.common.errors import InputError, listing, suggestion

Signs = dict[str, int]
"""The categories of one group, with 1 for each that is added and −1 for each that is subtracted."""


class CategoryFinder:
    """Finds a category by its code, or by any other name on its rows."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._unpadded_codes = unpadded_codes(source)
        self._written_codes = written_codes(source)
        self._keys_by_name: dict[str, set[str]] = defaultdict(set)
        for key, spellings in source.labels.items():
            if key.isdecimal() and key not in self._written_codes:
                candidates = [parse_code_digits(labels[0]) or (key,) for labels in spellings]
                self._written_codes[key] = max(candidates, key=lambda code: len(code[0]))
            for name in {name for labels in spellings for name in labels}:
                self._keys_by_name[fold_name(name)].add(key)
        # Where zeros are written, 11 (restaurants) is not 011 (food). A spreadsheet may have dropped them all.
        self._has_leading_zeros = any(code[0].startswith("0") for code in self._written_codes.values())

    def find(self, code: str) -> list[str]:
        """Return the category with this code or name, or none. With a trailing * for each open digit, return all."""
        if code.endswith("*"):
            return self._find_by_pattern(code)
        keys = self._find_by_digits(code)
        if len(keys) != 1:
            keys = self._find_by_key(code)
        if not keys:
            keys = sorted(self._keys_by_name.get(fold_name(code), ()))
        if len(keys) > 1:
            raise InputError(f"'{code}' names {len(keys)} categories ({listing(keys)}); use their codes")
        return keys

    def _find_by_digits(self, code: str) -> list[str]:
        if " " in code:
            return []
        wanted = parse_code_digits(code)
        return [key for key, digits in self._unpadded_codes.items() if digits == wanted]

    def _find_by_key(self, code: str) -> list[str]:
        """Return the category that the source files under this code, unless they differ by a leading zero."""
        keys = [key for key in (fold_name(code), bare_code(code)) if key in self._source.labels]
        if not keys:
            return []
        key = keys[0]
        wanted = parse_code_digits(code)
        needs_zero = self._has_leading_zeros and wanted and wanted[0].startswith("0")
        if needs_zero and key in self._written_codes and not self._written_codes[key][0].startswith("0"):
            return []
        return [key]

    def _find_by_pattern(self, pattern: str) -> list[str]:
        """Return the categories whose codes match a pattern such as 04.5*, in which each * stands for one digit."""
        prefix = pattern.rstrip("*")
        open_digits = len(pattern) - len(prefix)
        # The prefix may not be a code by itself, so it is read with one more digit.
        if code := parse_code_digits(prefix + "0"):
            prefix = code[0][:-1]
        width = len(prefix) + open_digits

        def is_match(digits: str) -> bool:
            if not self._has_leading_zeros:
                digits = digits.zfill(width)
            return len(digits) == width and digits.startswith(prefix)

        matches = {key: code for key, code in self._written_codes.items() if all(map(is_match, code))}
        # Eurostat lists the parts of CP122_127 beside it.
        ranges = [code for code in matches.values() if len(code) > 1]
        return [key for key, code in matches.items() if not any(has_subcode(outer, code) for outer in ranges)]

    def signed_categories(self, group: str, entries: Sequence[str], optional: Sequence[str]) -> Signs:
        """Return the categories that a group's entries name. An entry that starts with a minus is subtracted.

        An entry that names no category is refused, unless it is optional.
        """
        signs: Signs = {}
        for entry in entries:
            code = entry.removeprefix("-").strip()
            sign = -1 if entry.startswith("-") else 1
            keys = self.find(code)
            if not keys and code not in optional:
                hint = self.suggest_coarser_group(code) or suggestion(fold_name(code), list(self._keys_by_name))
                raise InputError(f"'{group}' needs the category '{code}', which is not in {self._source.name}. {hint}")
            for key in keys:
                signs[key] = signs.get(key, 0) + sign
        return {key: sign for key, sign in signs.items() if sign}

    def suggest_coarser_group(self, code: str) -> str:
        """Return a sentence that offers the nearest group above this code, or "" if the data have none."""
        wanted = parse_code_digits(code.rstrip("*"))
        groups = [key for key, digits in self._unpadded_codes.items() if wanted and has_subcode(digits, wanted)]
        if not groups:
            return ""
        nearest = max(groups, key=lambda key: len(self._unpadded_codes[key][0]))
        return f"The data have the coarser group '{full_name(self._source, nearest)}'."
