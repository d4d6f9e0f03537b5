"""Tell which rows or columns of a table are products or industries, and find them again in another table."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from calibration.accounts.reading.grids import Names
from calibration.accounts.reading.titles import code_of_title
from cge.common.arrays import Array
from cge.industries.classification import Classification, label_words
from cge.industries.codes import Extent, extent_of, first_class, lies_within, plain_code

# Codes of transactions that the OECD's D before a division would also fit.
_DISTRIBUTIVE_CODES = ("D11", "D12", "D21", "D29", "D31", "D39")
# Numbers are codes of NACE, and no line numbers, only if they reach the services: 68 is real estate.
_FIRST_CLASS_OF_SERVICES = 6800


class Entry(NamedTuple):
    """A row or a column that may be a product or an industry.

    Attributes:
        code: The publisher's code, or that of its title in NACE, or else its first name.
        label: Its words, or "".
        extent: The classes of NACE that it covers, or 0.
    """

    code: str
    label: str
    extent: Extent


def entry_of(names: Names) -> Entry:
    """Return what the names of a row or a column say."""
    codes = [name for name in names if extent_of(name)]
    labels = [name for name in names if name not in codes and re.search(r"[^\W\d]{3}", name)]
    label = max(labels, key=len, default="")
    code = _surest_code(codes, label) or next(iter(names), "")
    return Entry(re.sub(r"^(CPA|TTL|DOM|IMP)_", "", code), label, extent_of(code))


def _surest_code(codes: list[str], label: str) -> str | None:
    """Choose among the names that could be codes of NACE, and the code that the label has as its title."""
    # First a code with a letter, such as C19. A lone letter beside another code is only that one's section.
    for code in codes:
        is_section_of_another = len(plain_code(code)) == 1 and len(codes) > 1
        if code[0].isalpha() and not is_section_of_another:
            return code
    # Then digits that cannot be the number of a line, such as 01 or 10.2.
    first_code = next(iter(codes), None)
    if first_code is not None and not re.fullmatch(r"[1-9]\d?", first_code):
        return first_code
    # Last a number such as 19, unless the label is the title of another industry.
    of_title = code_of_title(label)
    if of_title is not None and extent_of(of_title) != extent_of(first_code or ""):
        return of_title
    return first_code


def follows_nace(entries: Sequence[Entry]) -> bool:
    """Tell whether the codes are NACE's. Line numbers and NAICS look like them, but have divisions that NACE lacks."""
    known = [entry for entry in entries if entry.extent]
    if len(known) < 0.7 * len(entries) or not known:
        return False
    if 2 * sum(entry.code[0].isalpha() for entry in known) > len(known):
        return True
    has_foreign_number = any(re.fullmatch(r"\d\d?", entry.code) and not entry.extent for entry in entries)
    # Australia's four digits have divisions that NACE lacks too. A single one could be the code of a total.
    has_foreign_number |= sum(bool(re.fullmatch(r"\d{3,4}", entry.code)) and not entry.extent for entry in entries) > 2
    reaches_services = max(first_class(entry.extent) for entry in known) >= _FIRST_CLASS_OF_SERVICES
    has_leading_zeros = any(entry.code.startswith("0") for entry in known)
    return not has_foreign_number and (reaches_services or has_leading_zeros)


def classify(
    all_names: list[Names], candidates: Sequence[int], other_names: Collection[str]
) -> tuple[list[int], Classification]:
    """Return the positions of the candidates that are products or industries, and what they are.

    One counts if it has a code or a title of NACE, or if the other side of the table has its name too.
    ``other_names`` has the words of the names on that side.
    """
    entries = {}
    for position in candidates:
        names = all_names[position]
        entry = entry_of(names)
        is_on_other_side = any(label_words(name) in other_names for name in names)
        is_transaction = entry.code in _DISTRIBUTIVE_CODES and not any(entry.code[1:] in name for name in other_names)
        if is_on_other_side or (entry.extent and not is_transaction):
            entries[position] = entry
    if not follows_nace(list(entries.values())):
        entries = {position: Entry(all_names[position][0], entry.label, 0) for position, entry in entries.items()}
    kept = list(entries.values())
    return list(entries), Classification(
        tuple(entry.code for entry in kept), tuple(entry.label for entry in kept), tuple(entry.extent for entry in kept)
    )


def without_subtotals(entries: Classification, sizes: Array) -> list[int]:
    """Return the positions to keep, so that nothing counts twice. ``sizes`` has the sum of each one's numbers.

    An entry that holds others is dropped if they add up to it. Otherwise they are only some of it, and are dropped.
    """
    is_kept = np.ones(len(entries), bool)
    extents = entries.extents
    widths = np.array([extent.bit_count() for extent in extents])
    for outer in np.argsort(widths, kind="stable"):
        narrower = np.flatnonzero(is_kept & (widths < widths[outer]))
        parts = [inner for inner in narrower if lies_within(extents[inner], extents[outer])]
        if parts and abs(sizes[parts].sum() - sizes[outer]) <= 0.01 * abs(sizes[outer]):
            is_kept[outer] = False
        else:
            is_kept[parts] = False
    return np.flatnonzero(is_kept).tolist()


def counterparts(entries: Classification, others: Classification) -> list[int | None]:
    """Return for each entry the position of the same one among the others: by its code, its extent or its label."""
    by_extent = {extent: position for position, extent in enumerate(others.extents) if extent}
    positions = []
    for code, label, extent in zip(entries.codes, entries.labels, entries.extents, strict=True):
        candidates = (others.position_of(code), by_extent.get(extent), others.position_of(label) if label else None)
        positions.append(next((position for position in candidates if position is not None), None))
    return positions


def share_out(extent: Extent, entries: Classification, weights: Array) -> Array:
    """Share 1 among the entries that overlap the extent, in proportion to the weights. All get 0 if none does."""
    overlaps = entries.overlapping(extent)
    shares = np.where(overlaps, np.maximum(weights, 0.0), 0.0)
    if not shares.any():
        shares = overlaps.astype(float)
    return shares / shares.sum() if shares.any() else shares
