"""Read the codes of industries and products in NACE Rev. 2, CPA and ISIC Rev. 4, however a publisher spells them.

Those classifications share their sections (a letter) and divisions (two digits). A class has four digits. A code's
*extent* is the set of classes that it covers, so "10.2-3" and "C102_3" have the same extent. An extent is kept as a
whole number whose bit k is set if it covers class k. Then ``a & b`` is what two codes share, and 0 is an unknown code.
"""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import TypeAlias

Extent: TypeAlias = int

# The first and the last division of each section.
_SECTIONS = {
    "A": (1, 3), "B": (5, 9), "C": (10, 33), "D": (35, 35), "E": (36, 39), "F": (41, 43), "G": (45, 47),
    "H": (49, 53), "I": (55, 56), "J": (58, 63), "K": (64, 66), "L": (68, 68), "M": (69, 75), "N": (77, 82),
    "O": (84, 84), "P": (85, 85), "Q": (86, 88), "R": (90, 93), "S": (94, 96), "T": (97, 98), "U": (99, 99),
}  # fmt: skip
_SECTION_OF_DIVISION = {
    division: section for section, (first, last) in _SECTIONS.items() for division in range(first, last + 1)
}
# What stands before a code to say that it is a product, or domestic, imported or both.
_PREFIX = re.compile(r"^(CPA|TTL|DOM|IMP)[_ ]")
# Parts of divisions that the ONS, the OECD and Eurostat name by a letter. Imputed rent has no class of its own, so it
# is given the unused 68.99.
_LETTERED_PARTS = {
    "20A": "20.11+20.13+20.15",
    "20B": "20.14+20.16+20.17+20.6",
    "20C": "20.12+20.2",
    "23OTHER": "23 (not 23.5-6)",
    "24A": "24.1-3+24.51-52",
    "24B": "24.4+24.53-54",
    "25OTHER": "25 (not 25.4)",
    "30OTHER": "30 (not 30.1+30.3)",
    "33OTHER": "33 (not 33.15-16)",
    "68A": "68.99",
    "68B": "68 (not 68.99)",
    "68BXL683": "68 (not 68.3+68.99)",
}
_DIGITS = r"\d{1,2}\.\d{1,2}|\d{1,4}"
_TERM = re.compile(rf"([A-U]?)({_DIGITS})(?:(?:-|_|T|TO)[A-U]?({_DIGITS}))?")
_LEADING_CODE = re.compile(r"\[?([A-Z_]{0,5}\d[\w.+-]*|(?:CPA_)?[A-U](?:[-_][A-U])?(?=[:\]]|\s[-–]\s))\]?[\s:–-]+(.*)")


def plain_code(code: str) -> str:
    """Return a code in capitals, without spaces, and without a prefix such as "CPA_"."""
    return _PREFIX.sub("", code.strip().upper()).replace(" ", "").replace("–", "-")


def split_code_and_label(name: str) -> tuple[str, ...]:
    """Split a name such as "01000 Agriculture" or "CPA_A01:Crops" in two. Any other name is returned alone."""
    match = _LEADING_CODE.fullmatch(name)
    if match is None or extent_of(name) or not re.search(r"[^\W\d]{3}", match[2]):
        return (name,)
    return match[1], match[2]


@lru_cache(maxsize=20_000)
def extent_of(code: str) -> Extent:
    """Return the classes that a code covers, or 0 if it is no code of these classifications."""
    text = plain_code(code)
    # The ONS numbers the parts of one class after a slash, as in 35.1/2.
    text = re.sub(r"/\d", "", text)
    text = _LETTERED_PARTS.get(re.sub(r"^[A-U]", "", text), text).upper().replace(" ", "")
    if exception := re.fullmatch(r"(.+)\(NOT(.+)\)", text):
        return extent_of(exception[1]) & ~extent_of(exception[2].replace("NOR", "+"))
    if sections := re.fullmatch(r"([A-U])(?:[-_T]([A-U]))?", text):
        first_division, _ = _SECTIONS[sections[1]]
        _, last_division = _SECTIONS[sections[2] or sections[1]]
        return _classes_from(f"{first_division:02}", f"{last_division:02}")
    if re.fullmatch(r"\d{5,6}", text):
        return _extent_of_danish_code(text)
    return _extent_of_terms(re.split(r"[+&,]", text))


def _extent_of_terms(terms: list[str]) -> Extent:
    """Return the classes of a list of codes and ranges, such as those in "23.1-4 & 23.7-9" or "30.2+4+9"."""
    extent = 0
    previous = ""
    for term in terms:
        match = _TERM.fullmatch(term)
        if match is None:
            return 0
        letter, written_first, written_last = match.groups()
        first = _completed_digits(written_first, previous if len(written_first) == 1 else "")
        last = _completed_digits(written_last, first) if written_last else first
        section = _SECTION_OF_DIVISION.get(int(first[:2]))
        # The OECD writes D before every division. "D1" and "P7" are transactions, and not industries.
        has_wrong_letter = letter and (letter not in (section, "D") or len(written_first) < 2)
        if section is None or has_wrong_letter:
            return 0
        extent |= _classes_from(first, last)
        previous = first
    return extent


def _completed_digits(written: str, previous: str) -> str:
    """Return a code's digits. A short one after another gives only the last digits, as the 3 of "10.2-3" does."""
    division, point, rest = written.partition(".")
    if point:
        return division.zfill(2) + rest
    if len(written) < len(previous) and len(previous) > 2:
        return previous[: -len(written)] + written
    return written.zfill(2)


def _extent_of_danish_code(code: str) -> Extent:
    """Return the divisions of one of Statistics Denmark's codes, in which 10120 stands for divisions 10 to 12.

    A code of six digits, from its finer tables, is a part of the division that its first two give.
    """
    first = int(code[:2])
    last = int(code[2:4])
    if first not in _SECTION_OF_DIVISION:
        return 0
    is_range = len(code) == 5 and code.endswith("0") and _SECTION_OF_DIVISION.get(last) == _SECTION_OF_DIVISION[first]
    return _classes_from(code[:2], code[2:4] if is_range and last > first else code[:2])


def _classes_from(first: str, last: str) -> Extent:
    """Return every class from the start of the first code to the end of the last."""
    lowest = int(first.ljust(4, "0"))
    highest = int(last.ljust(4, "9"))
    count = max(highest - lowest + 1, 0)
    return ((1 << count) - 1) << lowest


def union(extents: Iterable[Extent]) -> Extent:
    """Return the classes that any of the extents covers."""
    covered = 0
    for extent in extents:
        covered |= extent
    return covered


def lies_within(inner: Extent, outer: Extent) -> bool:
    """Tell whether a known code covers nothing that the other does not."""
    return inner != 0 and inner & outer == inner


def first_class(extent: Extent) -> int:
    """Return the lowest class that a known code covers, as 1020 for "10.2-3"."""
    lowest_bit = extent & -extent
    return lowest_bit.bit_length() - 1
