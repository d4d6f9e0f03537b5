"""What a heading or a title says of its numbers: what they measure, in what form, and in what unit."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple, TypeVar

from calibration.tables import phrases
from calibration.tables.cells import folded
from calibration.tables.headings import SERIES, meaning

T = TypeVar("T")
_IN_FILE_NAMES = {"current": "spending", "nominal": "spending", "real": "quantity", "pop": "population"}
_WORD_BEFORE = re.compile(r"(\w[\w.]*?)\.?\s+(?:(?:of|de|di|van|av|af)\s+|d['’])?[A-Z]{0,2}$")
_WORD_AFTER = re.compile(r"s?+\.?\s*\(?(\w+)")


class Description(NamedTuple):
    """None is what the text leaves unsaid."""

    measure: str | None = None
    form: str | None = None
    """"index"; "link", an index on the previous year; "percent" or "growth", from the previous year; or "other".

    It is "doubtful" where a plain heading says that they are amounts, and a unit beside it that they are shares.
    """
    scale: float | None = None
    currency: str | None = None
    basis: str | None = None
    adjustment: str | None = None
    annual_rate: bool | None = None
    base_year: int | None = None
    has_unknown_scale: bool | None = None
    """Whether a word that is not understood stands beside the currency, where "million" would."""
    is_running: bool | None = None
    """Whether each number covers earlier periods too, as a year to date or a rolling total does."""


@lru_cache(maxsize=10_000)
def combined(*descriptions: Description) -> Description:
    """The first that says a thing holds."""
    columns = zip(*descriptions, Description(), strict=True)
    return Description._make(next((said for said in column if said is not None), None) for column in columns)


def _spelt_out(text: str, heading: str) -> str:
    if (code := text.partition(":")[0]) in phrases.SDMX.get(folded(heading), ()):
        return phrases.SDMX[folded(heading)][code]
    if not re.fullmatch(r"(CP|PYP|CLV\d*|PD\d*|PC|CON|RCH|INX)(_[A-Z0-9]+)+|I\d\d", code):
        return text.replace("_", " ")
    parts = [re.findall(r"(\D*)(\d*)", part)[0] for part in code.split("_")]
    return ", ".join(f"{phrases.EUROSTAT.get(word, word)} {year and '20' + year}" for word, year in parts)


def _first(patterns: Mapping[T, re.Pattern[str]], text: str) -> T | None:
    return next((name for name, pattern in patterns.items() if pattern.search(text)), None)


def _measure(text: str, form: str | None) -> str | None:
    found, exact = [name for name, pattern in phrases.MEASURE.items() if pattern.search(text)], meaning(text)
    if "previous_year_prices" in found and re.search(phrases.CHAINED, text, re.IGNORECASE):
        found.remove("previous_year_prices")
    elif (
        found[:1] == ["quantity"]
        and form is None
        and re.search(rf"(?i)^(?!.*({phrases.CHAINED})).*({phrases.PREVIOUS})", text)
    ):
        found.insert(0, "previous_year_prices")
    if form in ("link", "percent", "index") and found[:1] == ["previous_year_prices"]:
        # Growth at the previous year's prices is that of the volume.
        found[0] = "quantity"
    if exact in SERIES:
        # As in "Spending (2015 prices)".
        in_other_prices = exact in ("spending", "quantity") and found[:1] in (["quantity"], ["previous_year_prices"])
        return found[0] if in_other_prices else exact
    if "spending" in found and len(found) > 1:
        return None
    if not found and form not in (None, "other") and re.search(r"\b(prices?|pris(er)?|prix|preise?)\b", text, re.I):
        return "price"
    return found[0] if found else None


def _has_unknown_scale(text: str) -> bool:
    """Tell whether the text has a currency and no known scale, but a word beside the currency that could be one."""
    patterns = (phrases.ISO_CURRENCY, *phrases.CURRENCY.values())
    currency = next(filter(None, (pattern.search(text) for pattern in patterns)), None)
    if currency is None or _first(phrases.SCALE, text) is not None:
        return False
    neighbours = (_WORD_BEFORE.search(text[: currency.start()]), _WORD_AFTER.match(text[currency.end() :]))
    words = [neighbour[1] for neighbour in neighbours if neighbour]
    return not all(map(_is_known_beside_currency, words))


def _is_known_beside_currency(word: str) -> bool:
    is_currency = phrases.ISO_CURRENCY.search(word) or _first(phrases.CURRENCY, word)
    return bool(
        is_currency or meaning(word) or phrases.BESIDE_CURRENCY.fullmatch(word) or _first(phrases.ADJUSTMENT, word)
    )


@lru_cache(maxsize=100_000)
def described(text: str, heading: str = "") -> Description:
    """``heading`` is that of the text's own column, which tells what its codes mean."""
    text = _spelt_out(text[:300], heading)
    form, iso, years = (
        _first(phrases.FORM, text),
        phrases.ISO_CURRENCY.search(text),
        re.findall(r"\b(?:19|20)\d\d\b", text),
    )
    form = "other" if form == "share" else form
    return Description(
        measure=_measure(text, form),
        form=form,
        scale=_first(phrases.SCALE, text),
        currency=iso[0] if iso else _first(phrases.CURRENCY, text),
        basis=_first(phrases.BASIS, text),
        adjustment=_first(phrases.ADJUSTMENT, text),
        annual_rate=bool(phrases.ANNUAL_RATE.search(text)) or None,
        base_year=int(years[-1]) if years else None,
        has_unknown_scale=_has_unknown_scale(text) or None,
        is_running=bool(phrases.RUNNING.search(text)) or None,
    )


def says_share(text: str, heading: str = "") -> bool:
    """Tell whether the text says that its numbers are shares of a total."""
    return bool(re.search(phrases.SHARE, _spelt_out(text[:300], heading), re.IGNORECASE))


def described_by_title(title: str) -> Description:
    """A title may speak of shares or of growth in passing; only with per cent or per mille does it give the form."""
    found = described(title)
    is_reference = (
        bool(re.search(rf"(?i)\d ?= ?100|{phrases.CHAINED}|\d[- ]?pri[cs]e", title))
        and len(re.findall(r"\d{4}", title)) == 1
    )
    in_passing = found.form in ("other", "growth") and not re.search(
        f"{phrases.PERCENT}|{phrases.PER_MILLE}", title, re.IGNORECASE
    )
    if found.measure is None and found.currency is None:
        # Such a title may be about something else, as "adjusted with a moving average" is. It gets a warning.
        found = found._replace(is_running=None)
    return found._replace(form=None if in_passing else found.form, base_year=found.base_year if is_reference else None)


def measure_in_file_name(stem: str) -> str | None:
    """Return the measure that a file's name suggests, if it suggests exactly one."""
    words = folded(stem.replace("-", " ").replace(".", " "))
    measures = {described(words).measure} - {None}
    if not measures:
        # In these terms, "real" and "prices" name no measure.
        single_words = re.sub(rf"real estate|{phrases.VALUATION}", "", words).split()
        measures = {_IN_FILE_NAMES.get(word) or described(word).measure for word in single_words} - {None}
    return measures.pop() if len(measures) == 1 else None


def is_scale_in_doubt(description: Description) -> bool:
    """Tell whether the money may be in thousands or millions, by a word that is not understood."""
    return bool(description.has_unknown_scale) and description.scale is None


def unit_of(description: Description) -> str | None:
    """As in "million euro"."""
    if is_scale_in_doubt(description):
        return None
    word = {1e3: "thousand", 1e6: "million", 1e9: "billion"}.get(description.scale or 1.0, "")
    return f"{word} {description.currency}".strip() if description.currency else None
