"""Part a series' title into its category and what it says of the measure."""

import re
from collections import defaultdict
from functools import lru_cache

from calibration.tables import phrases
from calibration.tables.headings import MEASURES, SERIES, meaning
from calibration.tables.measures import described


@lru_cache(maxsize=100_000)
def split_exactly(title: str) -> tuple[str, str] | None:
    """A good and its measure, from "food_price" or "price: food"."""
    if meaning(title) in SERIES:
        return "", title
    cuts = list(re.finditer(r"[\s_.:|/-]+", title[:300]))
    last = [(title[: cut.start()], title[cut.end() :]) for cut in cuts]
    first = [(title[cut.end() :], title[: cut.start()]) for cut in sorted(cuts, key=lambda cut: cut[0].isspace())]
    for good, measure in last + first:
        if good and meaning(measure) in MEASURES and not re.search(r"[)\]].", measure):
            return good, measure
    return None


@lru_cache(maxsize=100_000)
def split_by_phrase(title: str) -> tuple[str, str] | None:
    """A category and what is said of it, from "Food: Current prices ;" or "01 Food CP NSA £m"."""
    starts = [found.start() for name in MEASURES if (found := phrases.MEASURE[name].search(title[:300]))]
    if not starts:
        return None
    category, said = title[: min(starts)], title[min(starts) :]
    # The description starts with its own part of the title, as in "Food: 2015 constant prices".
    if part := re.search(r"(?<=[:;|(])[^:;|(]{0,12}$", category):
        category, said = (
            (category, said) if re.search(r"[a-zA-Z]{3}", part[0]) else (title[: part.start()], part[0] + said)
        )
    if not category.strip():
        parts = re.split(r"[:;|]| - ", title, maxsplit=1)
        said, category = parts if len(parts) == 2 and not any(described(parts[1])) else (title, "")
    return category.strip(' :;,|-("'), said.strip(' ;"')


def split_titles(titles: list[str]) -> dict[str, tuple[str, str]]:
    """Each title's category and measure. A bare last word can mislead: "Current market prices" is no good's price."""
    exact = {title: parts for title in titles if (parts := split_exactly(title))}
    if 2 * len(exact) > len(titles) and are_paired(exact):
        return exact
    by_phrase = {title: parts for title in titles if (parts := split_by_phrase(title))}
    plain = {
        title: parts for title, parts in exact.items() if is_exact(title, parts) and not by_phrase.get(title, [""])[0]
    }
    return by_phrase | plain


def are_paired(parts: dict[str, tuple[str, str]]) -> bool:
    """Whether most categories come with two measures, as in titles that name both."""
    measures = defaultdict(set)
    for title, (category, said) in parts.items():
        # "Annual change in" is no good, but "shares" in "price_shares" is.
        if category and ("_" in title or not (described(category).form or described(category).scale)):
            measures[category].add(described(said).measure)
    return 2 * sum(len(each) > 1 for each in measures.values()) > len(measures)


def is_exact(title: str, parts: tuple[str, str]) -> bool:
    """ "Food, current prices" is not the price of "Food, current"."""
    return described(title).measure in (None, described(parts[1]).measure) and not re.search(
        r"(?i)chain|pris(er)?$", parts[0]
    )
