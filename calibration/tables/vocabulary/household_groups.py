"""The words with which publishers name groups of households, and the lines that describe those groups."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from calibration.tables.vocabulary.cells import SUPERSCRIPTS, fold_name

_HIGHEST = -1
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")
_RANK_OF_WORD = {word: rank for rank, word in enumerate(_ORDINALS, 1)}
_RANK_OF_WORD |= dict.fromkeys(("lowest", "bottom", "poorest"), 1) | dict.fromkeys(
    ("highest", "top", "richest"), _HIGHEST
)
_QUANTILE_NAMES = {10: "decile", 5: "quintile", 4: "quartile"}
_PER_CENT = r" ?(?:per ?cent|%)"
# The words that show how many groups there are in all.
_SIZE_PATTERNS = {
    10: re.compile(rf"\bd[eé][cs]il\w*|\bdezil\w*|\b(?:ten|10){_PER_CENT}|^d(?= ?\d)"),
    5: re.compile(rf"\b[qk][uv]intil\w*|\b(?:twenty|20){_PER_CENT}|^qu(?=\d)"),
    4: re.compile(rf"\b[qk][uv]artil\w*|\b25{_PER_CENT}"),
}
_FILLER = re.compile(r"\b(?:group|income|of|households|the)\b|^q(?=\d)|(?<=\d)(?:st|nd|rd|th)\b|[.():]")
_ALL_GROUPS = re.compile(
    r"(?:all|total|sum|aggregate|average|mean|overall|i alt|hele landet)"
    r"(?: (?:house-? ?holds|quintiles|deciles|groups|consumer units))?:?"
)
_FOOTNOTE_MARK = re.compile(rf"[{SUPERSCRIPTS}]+|(?: [a-z]/| \d{{1,2}}| \[\w+(?: \d+)?\]| \(\d\))+$")

LINE_PATTERNS = {
    "households": re.compile(r"(?:weighted )?(?:number of )?(?:households|consumer units)(?:,? \(.*\)|, \w+)?"),
    "persons": re.compile(
        r"(?:weighted )?(?:average |mean )?(?:number of )?(?:persons|people)(?: (?:per|in the|in a) household)?"
        r"|(?:average |mean )?household size"
    ),
    "income": re.compile(r"(?:average |mean )?(?:(?:disposable |net )?(?:household )?income|income after tax(?:es)?)"),
    "budget": re.compile(r"(?:total|all)(?: (?:current )?(?:consumption|spending|expenditures?|items))*|budget"),
}
"""What the lines that are not goods are usually called, by the field of the groups that each one fills."""


class _Rank(NamedTuple):
    """A group's place from the poorest, and the number of groups in all, which is None if its name does not say."""

    place: int
    group_count: int | None


def bare_label(text: str) -> str:
    """Return a label in the form in which labels are compared, and without its marks for footnotes."""
    return _FOOTNOTE_MARK.sub("", fold_name(text)).strip(" :")


def is_all_groups(text: str) -> bool:
    """Tell whether a name such as "All households" stands for all groups together."""
    return bool(_ALL_GROUPS.fullmatch(bare_label(text)))


def _parse_rank(text: str) -> _Rank | None:
    rest = fold_name(text)
    count = None
    for size, pattern in _SIZE_PATTERNS.items():
        if pattern.search(rest):
            rest = pattern.sub(" ", rest)
            count = size
    words = _FILLER.sub(" ", rest).split()
    if not words or len(words) > 2:
        return None
    # A second word may only repeat the first, as in "1 (lowest)".
    places = [int(word) if re.fullmatch(r"\d\d?", word) else _RANK_OF_WORD.get(word) for word in words]
    if None in places or not places[0] or (len(places) == 2 and places[1] not in (1, _HIGHEST)):
        return None
    return _Rank(places[0], count)


def quantile_names(texts: Sequence[str], context: str = "") -> list[str | None] | None:
    """Return a name such as "decile 1" for each text that names one, or None if the texts are not of such groups.

    ``context`` is the table's titles, which may say what bare ranks such as "Lowest" are of.
    """
    rank_of = {text: _parse_rank(text) for text in set(texts)}
    ranks = [rank for rank in rank_of.values() if rank is not None]
    places = {rank.place for rank in ranks}
    counts = {rank.group_count for rank in ranks if rank.group_count}
    if not counts:
        in_context = {size for size, pattern in _SIZE_PATTERNS.items() if pattern.search(fold_name(context))}
        is_whole_set = places - {_HIGHEST} == set(range(1, len(places - {_HIGHEST}) + 1))
        # Five or ten bare ranks are quintiles or deciles. Four are more likely to be quarters of a year.
        counts = {len(places)} & {5, 10} if is_whole_set and len(places) > 2 else set()
        # A title that names larger sets, as "by decile" above five groups, shows that some groups are missing.
        if not counts & in_context:
            counts = {size for size in in_context if size >= len(places)} or counts
    if len(places) < 2 or len(counts) != 1 or 2 * len(ranks) < len(rank_of):
        return None
    count = counts.pop()
    if max(places) > count:
        return None
    return [None if (rank := rank_of[text]) is None else _name(rank.place, count) for text in texts]


def _name(place: int, count: int) -> str:
    return f"{_QUANTILE_NAMES[count]} {count if place == _HIGHEST else place}"


def whole_set(name: str) -> list[str]:
    """Return all ten deciles for a name such as "decile 1", and likewise for the others. Any other name has none."""
    for count in _QUANTILE_NAMES:
        names = [_name(place, count) for place in range(1, count + 1)]
        if name in names:
            return names
    return []


def scale_in(text: str) -> float:
    """Return 1,000 if a label says that its numbers are in thousands, likewise for millions and billions, or 1."""
    folded = fold_name(text)
    if re.search(r"\bbillion|\b(bn|mia|mrd)\b", folded):
        return 1e9
    if re.search(r"\bmillion|\bmio\b", folded):
        return 1e6
    return 1e3 if re.search(r"thousand|tusind|tausend|\b1[ ,.]?000\b|[('’]000s?\b", folded) else 1.0
