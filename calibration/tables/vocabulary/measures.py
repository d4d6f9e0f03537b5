"""What a heading or a title says of its numbers: what they measure, in what form, and in what unit."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple, TypeVar

from calibration.tables.vocabulary import phrases
from calibration.tables.vocabulary.cells import fold_name
from calibration.tables.vocabulary.headings import SERIES_ROLES, usual_role

T = TypeVar("T")
_LONGEST_TEXT = 300
_IN_FILE_NAMES = {"current": "spending", "nominal": "spending", "real": "quantity", "pop": "population"}
_SCALE_WORDS = {1e3: "thousand", 1e6: "million", 1e9: "billion"}
_WORD_BEFORE = re.compile(r"(\w[\w.]*?)\.?\s+(?:(?:of|de|di|van|av|af)\s+|d['’])?[A-Z]{0,2}$")
_WORD_AFTER = re.compile(r"s?+\.?\s*\(?(\w+)")
# These are compiled when they are first used.
_EUROSTAT_UNIT = r"(CP|PYP|CLV\d*|PD\d*|PC|CON|RCH|INX)(_[A-Z0-9]+)+|I\d\d"
_PREVIOUS_YEAR_UNCHAINED = rf"(?i)^(?!.*({phrases.CHAINED})).*({phrases.PREVIOUS})"
_PRICE_WORD = r"(?i)\b(prices?|pris(er)?|prix|preise?)\b"
_REFERENCE_TO_BASE = rf"(?i)\d ?= ?100|{phrases.CHAINED}|\d[- ]?pri[cs]e"
_PERCENT_OR_PER_MILLE = f"(?i){phrases.PERCENT}|{phrases.PER_MILLE}"


class Description(NamedTuple):
    """What a text says of some numbers. A field is None where the text leaves it unsaid."""

    measure: str | None = None
    """One of ``headings.SERIES_ROLES``, such as "spending" or "price"."""
    form: str | None = None
    """How the numbers are expressed. They are taken as levels if this is None.

    - "index": an index with a fixed base.
    - "link": an index with the previous year as 1 or 100.
    - "percent": the change on the previous year, in per cent.
    - "growth": a change that is not said to be in per cent, and so cannot be chained to levels.
    - "other": a form that gives no levels, such as shares or contributions to growth.
    - "doubtful": a heading such as "spending" says that they are amounts, and a unit beside it that they are shares.
    """
    scale: float | None = None
    """1e3, 1e6 or 1e9, for thousands, millions or billions."""
    currency: str | None = None
    basis: str | None = None
    """Either "per head" or "per household"."""
    adjustment: str | None = None
    """The seasonal adjustment: "none", "seasonal" or "trend"."""
    annual_rate: bool | None = None
    """Whether quarters or months are stated at annual rates, so that a year is their mean."""
    base_year: int | None = None
    """The last year that the text mentions, which is taken as the base of its prices or its index."""
    has_unknown_scale: bool | None = None
    """Whether a word that is not understood stands beside the currency, where "million" would."""
    is_running: bool | None = None
    """Whether each number covers earlier periods too, as a year to date or a rolling total does."""


@lru_cache(maxsize=10_000)
def merge_descriptions(*descriptions: Description) -> Description:
    """Take each field from the first description that states it."""
    merged = []
    for values in zip(*descriptions, Description(), strict=True):
        merged.append(next((value for value in values if value is not None), None))
    return Description._make(merged)


@lru_cache(maxsize=100_000)
def describe_text(text: str, heading: str = "") -> Description:
    """Return what a text says of its numbers. ``heading`` is that of its column, which tells what its codes mean."""
    text = _spell_out_codes(text[:_LONGEST_TEXT], heading)
    form = _first_match(phrases.FORM, text)
    if form == "share":
        form = "other"
    iso_currency = phrases.ISO_CURRENCY.search(text)
    years = re.findall(r"\b(?:19|20)\d\d\b", text)
    return Description(
        measure=_measure_in(text, form),
        form=form,
        scale=_first_match(phrases.SCALE, text),
        currency=iso_currency[0] if iso_currency else _first_match(phrases.CURRENCY, text),
        basis=_first_match(phrases.BASIS, text),
        adjustment=_first_match(phrases.ADJUSTMENT, text),
        annual_rate=bool(phrases.ANNUAL_RATE.search(text)) or None,
        base_year=int(years[-1]) if years else None,
        has_unknown_scale=_has_unknown_scale(text) or None,
        is_running=bool(phrases.RUNNING.search(text)) or None,
    )


def _spell_out_codes(text: str, heading: str) -> str:
    """Turn an SDMX code, or a unit of Eurostat's such as CLV10_MEUR, into words."""
    code = text.partition(":")[0]
    sdmx_codes = phrases.SDMX.get(fold_name(heading), {})
    if code in sdmx_codes:
        return sdmx_codes[code]
    if not re.fullmatch(_EUROSTAT_UNIT, code):
        return text.replace("_", " ")
    spelt_parts = []
    for part in code.split("_"):
        letters, short_year = re.findall(r"(\D*)(\d*)", part)[0]
        year = f"20{short_year}" if short_year else ""
        spelt_parts.append(f"{phrases.EUROSTAT.get(letters, letters)} {year}")
    return ", ".join(spelt_parts)


def _first_match(patterns: Mapping[T, re.Pattern[str]], text: str) -> T | None:
    """Return the name of the first pattern that occurs in the text."""
    return next((name for name, pattern in patterns.items() if pattern.search(text)), None)


def _measure_in(text: str, form: str | None) -> str | None:
    """Return the measure that the text names, or None if it names none, or spending together with another."""
    measures = _measures_by_phrase(text, form)
    first = measures[0] if measures else None
    plain_measure = usual_role(text)
    if plain_measure in SERIES_ROLES:
        # As in "Spending (2015 prices)".
        is_in_other_prices = plain_measure in ("spending", "quantity") and first in ("quantity", "previous_year_prices")
        return first if is_in_other_prices else plain_measure
    if "spending" in measures and len(measures) > 1:
        return None
    if not measures and form not in (None, "other") and re.search(_PRICE_WORD, text):
        return "price"
    return first


def _measures_by_phrase(text: str, form: str | None) -> list[str]:
    """Return the measures whose phrases occur in the text, the likeliest first."""
    measures = [name for name, pattern in phrases.MEASURE.items() if pattern.search(text)]
    if "previous_year_prices" in measures and re.search(phrases.CHAINED, text, re.IGNORECASE):
        measures.remove("previous_year_prices")
    elif measures[:1] == ["quantity"] and form is None and re.search(_PREVIOUS_YEAR_UNCHAINED, text):
        measures.insert(0, "previous_year_prices")
    if form in ("link", "percent", "index") and measures[:1] == ["previous_year_prices"]:
        # Growth at the previous year's prices is that of the volume.
        measures[0] = "quantity"
    return measures


def _has_unknown_scale(text: str) -> bool:
    """Tell whether the text has a currency and no known scale, but a word beside the currency that could be one."""
    patterns = (phrases.ISO_CURRENCY, *phrases.CURRENCY.values())
    currency = next(filter(None, (pattern.search(text) for pattern in patterns)), None)
    if currency is None or _first_match(phrases.SCALE, text) is not None:
        return False
    neighbours = (_WORD_BEFORE.search(text[: currency.start()]), _WORD_AFTER.match(text[currency.end() :]))
    words = [neighbour[1] for neighbour in neighbours if neighbour]
    return not all(map(_is_known_beside_currency, words))


def _is_known_beside_currency(word: str) -> bool:
    if phrases.ISO_CURRENCY.search(word) or _first_match(phrases.CURRENCY, word):
        return True
    return bool(usual_role(word) or phrases.BESIDE_CURRENCY.fullmatch(word) or _first_match(phrases.ADJUSTMENT, word))


def mentions_share(text: str, heading: str = "") -> bool:
    """Tell whether the text says that its numbers are shares of a total."""
    return bool(re.search(phrases.SHARE, _spell_out_codes(text[:_LONGEST_TEXT], heading), re.IGNORECASE))


def describe_title(title: str) -> Description:
    """Return what a title says of its table's numbers, without what it may mention only in passing."""
    description = describe_text(title)
    names_base_year = re.search(_REFERENCE_TO_BASE, title) and len(re.findall(r"\d{4}", title)) == 1
    if not names_base_year:
        description = description._replace(base_year=None)
    if description.form in ("other", "growth") and not re.search(_PERCENT_OR_PER_MILLE, title):
        # A title may speak of shares or of growth in passing; only with per cent or per mille does it give the form.
        description = description._replace(form=None)
    if description.measure is None and description.currency is None:
        # Such a title may be about something else, as "adjusted with a moving average" is. It gets a warning.
        description = description._replace(is_running=None)
    return description


def measure_in_file_name(stem: str) -> str | None:
    """Return the measure that a file's name suggests, if it suggests exactly one."""
    words = fold_name(stem.replace("-", " ").replace(".", " "))
    measures = {describe_text(words).measure} - {None}
    if not measures:
        # The "real" of "real estate", and the "prices" of a basis of valuation, name no measure.
        single_words = re.sub(rf"real estate|{phrases.VALUATION}", "", words).split()
        measures = {_IN_FILE_NAMES.get(word) or describe_text(word).measure for word in single_words} - {None}
    return measures.pop() if len(measures) == 1 else None


def is_scale_in_doubt(description: Description) -> bool:
    """Tell whether the money may be in thousands or millions, by a word that is not understood."""
    return bool(description.has_unknown_scale) and description.scale is None


def unit_of(description: Description) -> str | None:
    """Return the unit of money, as in "million euro", or None if it is not known."""
    if not description.currency or is_scale_in_doubt(description):
        return None
    scale_word = _SCALE_WORDS.get(description.scale or 1.0, "")
    return f"{scale_word} {description.currency}".strip()
