"""Warn where a series' measure was inferred, and something in the file speaks against the inference.

A unit of money alone makes a series spending. But volumes are stated in money too, and no list has every language's
words for them, so these checks look for signs that need few words or none: a rival series, or a base year.
A series' wording is the words that describe it; see ``Series`` in ``series/table_series.py``.
"""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

from calibration.tables.series.table_series import GUESSED, Series
from calibration.tables.series.variants import MONEY, group_series
from calibration.tables.vocabulary import phrases
from calibration.tables.vocabulary.headings import usual_role
from calibration.tables.vocabulary.measures import describe_text, measure_in_file_name
from calibration.tables.vocabulary.periods import YEAR
from cge.common.errors import listing

_NO_BASE_YEAR = re.compile(
    # A span of years, a full date, and the edition of a standard.
    r"\d{4}\w{0,3} ?(-|–|to|bis|à|til) ?\d{2,4}|\d\d?[-/. ]+\w+[-/. ]+\d{4}|\w+ \d\d?, \d{4}|"
    r"\b(e?coicop|esa|sna|sec|esvg|ens|nace)\W{0,2}\d{4}",
    re.IGNORECASE,
)
_PRICE_WORD = re.compile(r"\b(prices?|prix|precios|preços|prezzi|cen(y|ach|ách))\b|priser|preise|prijzen|hinn|\breal\b")
_REMEDY = "Say what the numbers are with --measure, or with --column spending=HEADING."


def guess_warnings(usable: Sequence[Series], kept: Sequence[Series]) -> Iterator[str]:
    """Yield the warnings for the series that were kept, out of all those that could have been."""
    guessed_wordings = defaultdict(list)
    for series in filter(_is_guessed_spending, usable):
        guessed_wordings[_subject(series)].append(series.wording)

    for in_table in group_series(kept, lambda series: series.table):
        place = in_table[0].table.place
        if guessed := list(filter(_is_guessed_spending, in_table)):
            wordings = (wording for series in guessed for wording in guessed_wordings[_subject(series)])
            if doubts := _doubts_about_spending(guessed, list(dict.fromkeys(wordings))):
                yield (
                    f"{place}: '{guessed[0].wording[:150]}' was read as spending in current prices only because its "
                    f"unit is money, but {' and '.join(doubts)}. If it is in fixed prices, the results are wrong. "
                    f"{_REMEDY}"
                )
        if doubtful := next(filter(_rests_on_file_name, in_table), None):
            yield (
                f"{place}: '{doubtful.wording[:150]}' was read as {doubtful.measure} only because of a word in the "
                f"file's name. Its unit is money, so it may be spending. {_REMEDY}"
            )
        if title := _title_of_changes(in_table):
            yield f"{place}: the title '{title[:150]}' speaks of changes, but the numbers were read as levels."
        running_titles = [title for title in in_table[0].table.titles if describe_text(title).is_running]
        if running_titles and any(series.is_within_years for series in in_table):
            yield (
                f"{place}: the title '{running_titles[0][:150]}' may mean that the numbers are cumulative or rolling "
                "totals. Their quarters or months were added up, which is wrong if they are."
            )


def _is_guessed_spending(series: Series) -> bool:
    return series.measure == "spending" and series.certainty == GUESSED


def _subject(series: Series) -> Hashable:
    """Return what two series share if nothing that is understood tells them apart, but for a base year."""
    description = series.description
    known_variant = (description.currency, description.basis, description.adjustment, series.per_year)
    return series.table.file, series.key, known_variant


def _doubts_about_spending(guessed: Sequence[Series], wordings_in_money: Sequence[str]) -> list[str]:
    """Return the reasons to think that these series of one table are not in current prices."""
    table = guessed[0].table
    wordings_read = dict.fromkeys(series.wording for series in guessed)
    heading = " | ".join([*wordings_read, *table.titles])
    doubts = []
    if rivals := [f"'{wording[:150]}'" for wording in wordings_in_money if wording not in wordings_read]:
        doubts.append(f"{listing(rivals, 3)}, which was passed over, is money too")

    heading_without_dates = _NO_BASE_YEAR.sub("", heading)
    years_named = set(map(int, re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", heading_without_dates)))
    years_read = {year for series in guessed for year in series.periods[:, YEAR].tolist()}
    # A table of one year names that year.
    if years_named and not (len(years_read) == 1 and years_named == years_read):
        doubts.append(f"its heading names {listing(sorted(years_named), 3)}, which may be a base year")
    elif _PRICE_WORD.search(re.sub(rf"real estate|{phrases.VALUATION}", "", heading.casefold())):
        doubts.append("its heading speaks of prices in words that are not understood")
    labels = dict.fromkeys(text for series in guessed for text in (*series.labels, *series.facts.values()))
    if of_volumes := [text for text in labels if describe_text(text).measure in ("quantity", "previous_year_prices")]:
        doubts.append(f"'{of_volumes[0][:150]}' speaks of other prices")
    if measure_in_file_name(table.stem) == "price":
        doubts.append("the file's name speaks of prices")
    return doubts


def _rests_on_file_name(series: Series) -> bool:
    """Tell whether a mere word in the file's name made money a price or a volume. A name such as "volume" is plain."""
    is_level_in_money = series.description.currency is not None and series.description.form is None
    is_against_unit = series.is_measure_from_file_name and is_level_in_money and series.measure not in MONEY
    return is_against_unit and usual_role(series.table.stem) is None


def _title_of_changes(in_table: Sequence[Series]) -> str | None:
    """Return a title that describes amounts of money, which were read as levels, and calls them changes."""
    wordings = {series.wording for series in in_table if series.description.currency and not series.description.form}
    # A title is a part of the wording only where the series have no words of their own.
    titles = (title for title in in_table[0].table.titles if any(title in wording for wording in wordings))
    return next((title for title in titles if describe_text(title).form == "growth"), None)
