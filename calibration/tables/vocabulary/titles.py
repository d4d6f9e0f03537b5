"""Split a series' title into its category and what it says of the measure."""

import re
from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

from calibration.tables.vocabulary.headings import MEASURES, SERIES_ROLES, usual_role
from calibration.tables.vocabulary.measures import describe_text
from calibration.tables.vocabulary.phrases import MEASURE


class TitleParts(NamedTuple):
    """The two parts of a series' title."""

    category: str
    """The category's name, or "" if the title names none."""
    wording: str
    """The words that say what is measured."""


@lru_cache(maxsize=100_000)
def split_exactly(title: str) -> TitleParts | None:
    """Split a title that ends or starts with the plain name of a measure, as "food_price" and "price: food" do."""
    if usual_role(title) in SERIES_ROLES:
        return TitleParts("", title)
    separators = list(re.finditer(r"[\s_.:|/-]+", title[:300]))
    # Each candidate is a category and a measure. Those with the measure last are tried first.
    candidates = [(title[: separator.start()], title[separator.end() :]) for separator in separators]
    for separator in sorted(separators, key=lambda separator: separator[0].isspace()):
        candidates.append((title[separator.end() :], title[: separator.start()]))
    for category, wording in candidates:
        if category and usual_role(wording) in MEASURES and not re.search(r"[)\]].", wording):
            return TitleParts(category, wording)
    return None


@lru_cache(maxsize=100_000)
def split_by_phrase(title: str) -> TitleParts | None:
    """Split a title where a phrase for a measure starts, as in "Food: Current prices ;" or "01 Food CP NSA £m"."""
    matches = [MEASURE[measure].search(title[:300]) for measure in MEASURES]
    starts = [match.start() for match in matches if match]
    if not starts:
        return None
    start = min(starts)
    # The wording starts with its own part of the title, as in "Food: 2015 constant prices".
    lead_in = re.search(r"(?<=[:;|(])[^:;|(]{0,12}$", title[:start])
    if lead_in and not re.search(r"[a-zA-Z]{3}", lead_in[0]):
        category = title[: lead_in.start()]
        wording = lead_in[0] + title[start:]
    else:
        category = title[:start]
        wording = title[start:]

    if not category.strip():
        # The measure comes first, and a category may follow, as in "Current prices: Food".
        pieces = re.split(r"[:;|]| - ", title, maxsplit=1)
        if len(pieces) == 2 and not any(describe_text(pieces[1])):
            wording, category = pieces
        else:
            wording = title
            category = ""
    return TitleParts(category.strip(' :;,|-("'), wording.strip(' ;"'))


def split_titles(titles: list[str]) -> dict[str, TitleParts]:
    """Return the parts of each title that can be split.

    A bare last word can mislead: "Current market prices" is no good's price. So unless most titles split exactly
    and come in pairs, a split by phrase that finds a category goes first.
    """
    exact = {title: parts for title in titles if (parts := split_exactly(title))}
    if 2 * len(exact) > len(titles) and are_paired(exact):
        return exact
    parts_by_title = {title: parts for title in titles if (parts := split_by_phrase(title))}
    for title, parts in exact.items():
        has_category = title in parts_by_title and parts_by_title[title].category
        if not has_category and is_sound_split(title, parts):
            parts_by_title[title] = parts
    return parts_by_title


def are_paired(parts_by_title: dict[str, TitleParts]) -> bool:
    """Tell whether most categories come with two measures or more, as they do in titles that name both."""
    measures_by_category = defaultdict(set)
    for title, (category, wording) in parts_by_title.items():
        # "Annual change in" is not the name of a good, but "shares" in "price_shares" is.
        if category and ("_" in title or not (describe_text(category).form or describe_text(category).scale)):
            measures_by_category[category].add(describe_text(wording).measure)
    paired = sum(len(measures) > 1 for measures in measures_by_category.values())
    return 2 * paired > len(measures_by_category)


def is_sound_split(title: str, parts: TitleParts) -> bool:
    """Tell whether a split keeps the title's meaning: "Food, current prices" is not the price of "Food, current"."""
    keeps_measure = describe_text(title).measure in (None, describe_text(parts.wording).measure)
    return keeps_measure and not re.search(r"(?i)chain|pris(er)?$", parts.category)
