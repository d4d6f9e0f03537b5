"""Find the words for less than a year in running text, such as a title, a footnote or a period's label."""

import re
from collections.abc import Collection

from calibration.tables.vocabulary.cells import fold_name
from calibration.tables.vocabulary.periods import part_of_year

_SPAN_OF_MONTHS = re.compile(r"\b(?=(\w+)\.?(?: ?[-–] ?| (?:to|through|bis|til|till|à|a|tot) )(\w+)\b\.?(?: (\d{4}))?)")
_FIRST = r"(first|ersten?|premiers?|første|första|primer[oa]?s?|prim[io]|eerste)"
_MONTHS = r"(months|monate|mois|måneder|månader(na)?|meses|mesi|maanden)"
_QUARTERS = r"(quarters?|quartale?|trimestr(es?|i)|kvartal(er|en)?|kwartalen)"
_COUNT_OF_PARTS = re.compile(
    rf"\b{_FIRST} (?!12|twelve|four q|4 q)(\w+ )?({_MONTHS}|{_QUARTERS}|half)\b|"
    rf"\b([2-9]|1[01]|three|six|nine|ten|eleven)[- ]{_MONTHS}\b|\b([23]|two|three) quarters\b(?! of)|"
    r"(^|, )(second|third|fourth|last) quarter( of each year| only)?$|"
    r"year[- ]to[- ]date|\bytd\b|\bpart(ial)?[- ]year\b"
)


def mentions_part_of_year(text: str, years: Collection[int] = ()) -> bool:
    """Tell whether the text has words such as "January to September" or "first nine months".

    A release is often named for its latest quarter, as in "July to September 2019". So a span of months with a year
    after it counts only if it starts that year, and the year is among the data's ``years``.
    """
    text = fold_name(text[:1000])
    if _COUNT_OF_PARTS.search(text):
        return True
    for first_word, last_word, year in _SPAN_OF_MONTHS.findall(text):
        first = _months_of(first_word)
        last = _months_of(last_word)
        if not first or not last:
            continue
        # July to June is a whole year too.
        is_whole_year = (last[-1] + 1 - first[0]) % 12 == 0
        if not is_whole_year and (not year or (first[0] == 1 and int(year) in years)):
            return True
    return False


def _months_of(word: str) -> range:
    """Return the months that the name of a month or a quarter stands for. Other words stand for none."""
    # In running text, Roman numerals and codes such as T1 or M1 are more often the numbers of tables.
    season = part_of_year(word) if re.fullmatch(r"q[1-4]|(?!iii$)[^\W\d]{3,}", word) else None
    if season is None:
        return range(0)
    per_year, part = season
    if per_year == 4:
        return range(3 * part - 2, 3 * part + 1)
    # A month's name is held as a date, 100 × month + day.
    month = part // 100
    return range(month, month + 1)
