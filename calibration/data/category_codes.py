"""Read the categories' classification codes, such as COICOP's, and tell which code lies under which.

A category is known by its key, as in ``Source``. A division is a two-digit code, at the top of the classification.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from calibration.data.coicop import CODE_OF_TITLE
from calibration.tables.series.source import Source
from calibration.tables.vocabulary.cells import fold_name
from calibration.tables.vocabulary.codes import are_coded, parse_code_digits

Digits = tuple[str, ...]
"""A code as strings of digits: one for a plain code, such as ("045",), and several for a range."""

# A category's code is its first or its second label.
_LABELS_WITH_CODES = 2


def full_name(source: Source, key: str) -> str:
    """Return the category's first two labels, which are usually its code and its title."""
    return " ".join(source.names(key)[:2])


def written_codes(source: Source) -> dict[str, Digits]:
    """Return each category's code as it is written, if the categories have codes like COICOP's.

    A grand total, such as 00 or 01-12, gets no code.
    """
    for position in range(_LABELS_WITH_CODES):
        labels = {key: _label_with_longest_code(spellings, position) for key, spellings in source.labels.items()}
        if are_coded(labels.values()):
            return _codes_from_labels(labels)
    return _codes_from_titles(source)


def _label_with_longest_code(spellings: Iterable[tuple[str, ...]], position: int) -> str:
    """Choose among a category's spellings, of which some may have lost their leading zeros."""
    candidates = (labels[position] for labels in spellings if len(labels) > position)
    return max(candidates, key=_code_length, default="")


def _code_length(label: str) -> int:
    code = parse_code_digits(label)
    return len(code[0]) if code else 0


def _codes_from_labels(labels: Mapping[str, str]) -> dict[str, Digits]:
    codes = {}
    for key, label in labels.items():
        code = tuple(digits.zfill(2) for digits in parse_code_digits(label))
        if code and code[0].strip("0") and not is_all_divisions(code):
            codes[key] = code
    return codes


def _codes_from_titles(source: Source) -> dict[str, Digits]:
    """Look up the codes of COICOP 1999's titles, if nearly all categories have such a title."""
    codes = {}
    for key in source.labels:
        title = fold_name(source.names(key)[0])
        if title in CODE_OF_TITLE:
            codes[key] = parse_code_digits(CODE_OF_TITLE[title])
    # A few goods may have such names by chance, and COICOP 2018 shares some.
    return codes if len(codes) >= max(20, 0.85 * len(source.labels)) else {}


def unpadded_codes(source: Source) -> dict[str, Digits]:
    """Return each category's code without the zeros that pad codes to one length, so that 04510 lies under 04500."""
    written = written_codes(source)
    taken = set(written.values())
    codes = {}
    for key in sorted(written, key=lambda key: len(written[key][0])):
        unpadded = tuple(digits.rstrip("0").ljust(2, "0") for digits in written[key])
        # A code keeps its zeros if another category has the shorter form, as 04.2.0 does beside 04.2.
        codes[key] = written[key] if unpadded in taken else unpadded
        taken.add(unpadded)
    return {key: codes[key] for key in written}


def is_all_divisions(code: Digits) -> bool:
    """Tell whether a range, such as 01-12, spans so many divisions that it is the grand total."""
    return len({digits[:2] for digits in code}) >= 10


def has_subcode(outer: Digits, inner: Digits) -> bool:
    """Tell whether the inner code lies strictly under the outer one, as 0451 does under 045."""
    return outer != inner and all(digits.startswith(outer) for digits in inner)


def parents_by_code(codes: Mapping[str, Digits]) -> dict[str, str]:
    """Return each category's parent, which is the category with the longest code that it lies under."""
    categories_by_digits = defaultdict(list)
    for key, code in codes.items():
        for digits in code:
            categories_by_digits[digits].append(key)

    def find_parent(code: Digits) -> str | None:
        for length in range(len(code[0]), 1, -1):
            for candidate in categories_by_digits.get(code[0][:length], ()):
                if has_subcode(codes[candidate], code):
                    return candidate
        return None

    parents = {}
    for key, code in codes.items():
        parent = find_parent(code)
        if parent is not None:
            parents[key] = parent
    return parents


def match_longest_prefix(digits: str, value_of_prefix: Mapping[str, str]) -> str | None:
    """Return the value of the longest prefix that the digits start with, or None if there is no such prefix."""
    for length in range(len(digits), 0, -1):
        if digits[:length] in value_of_prefix:
            return value_of_prefix[digits[:length]]
    return None
