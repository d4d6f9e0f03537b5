"""The units of money and of mass that a table or a user states in words."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from calibration.tables.vocabulary import phrases
from calibration.tables.vocabulary.measures import describe_text
from cge.common.errors import InputError

_CURRENCY_WORDS = {
    "EUR": r"€|\beuros?\b|\bM?EUR\b",
    "GBP": r"£|\bpounds?\b|sterling|\bGBP\b",
    "USD": r"\bUS ?\$|\bUS dollars?\b|\bUSD\b",
    "DKK": r"\bDKK\b|danish kroner",
    "HRK": r"\bHRK\b|\bkunas?\b",
    "SEK": r"\bkronor\b",
    "NOK": r"norwegian kroner",
    "CHF": r"swiss francs?",
    "PLN": r"\bz[lł]ot(y|ys|ych|ies)\b",
    "CZK": r"\bkorun(a|as|y)?\b",
    "HUF": r"\bforints?\b",
    "RON": r"\blei\b",
    "BGN": r"\bleva\b",
    "JPY": r"\byen\b",
}
_SCALE_WORDS = r"(?i)\b(thousand|million|billion)s?\b( of\b)?|\b(mio|mia|mill|mln|mn|bn|m)\b\.?|\b1?[,.']?000s?\b"
# Tonnes in one unit. The first pattern that fits counts.
_MASSES = (
    (1e6, r"\bMIO T\b|\bmi(llion|o|ll)s?\.? (of )?(metric )?t|megaton|(?-i:\bMt(\b|CO))|(?-i:\bTg\b)"),
    (1e3, r"\bTHS T\b|(thousands?|\b1[ ,.]?000|\b000) (of )?(metric )?t|kiloton|\bkt(\b|CO|on)|(?-i:\bGg\b)|gigagram"),
    (1e-3, r"^kg\b|\(kg\b|kilogram"),
    (1.0, r"\btonne|\btons?\b|^T$|\bt ?CO2|\(t\)"),
)
_PER_SOMETHING = re.compile(r"(?i)\bHAB\b|per (capita|head|inhabitant|euro|unit|million)|intensity")


class MoneyUnit(NamedTuple):
    """A unit of money.

    Attributes:
        scale: The whole units of currency in it, such as 1e6; None if the words do not say.
        currency: Its ISO code if it is one that we know; otherwise None.
        is_national_currency: Whether the words call it the national currency, as Eurostat's MIO_NAC does.
    """

    scale: float | None = None
    currency: str | None = None
    is_national_currency: bool = False


def money_unit_in(texts: Iterable[str]) -> MoneyUnit:
    """Return the unit of money that the first text to state one gives."""
    scale = None
    currency = None
    is_national = False
    for written in texts:
        # Eurostat writes MIO_EUR, and "000" for thousands.
        text = re.sub(r"^'?000\b", "thousand", written.replace("_", " ").replace("THS ", "thousand "))
        scale = scale or describe_text(text).scale
        iso_code = phrases.ISO_CURRENCY.search(text)
        known = (code for code, words in _CURRENCY_WORDS.items() if re.search(words, text, re.IGNORECASE))
        currency = currency or (iso_code[0] if iso_code else next(known, None))
        is_national = is_national or bool(re.search(r"\bM?NAC\b|(?i:national currency)", text))
    return MoneyUnit(scale, currency, is_national)


def stated_money_unit(unit: str) -> MoneyUnit:
    """Return a unit of money that the user states. With no word such as "million", it is in whole units."""
    stated = money_unit_in([unit])
    return MoneyUnit(stated.scale or 1.0, stated.currency)


def currency_words(unit: str) -> str:
    """Return a unit of money without its scale, as "DKK" is in "million DKK"."""
    return " ".join(re.sub(_SCALE_WORDS, " ", unit.replace("_", " ")).split()) or "units of currency"


def tonnes_in(texts: Iterable[str]) -> float | None:
    """Return the tonnes in the unit of mass that the first text to state one gives, or None."""
    for text in texts:
        for tonnes, pattern in _MASSES:
            if re.search(pattern, text.replace("_", " "), re.IGNORECASE):
                return tonnes
    return None


def stated_tonnes(unit: str) -> float:
    """Return the tonnes in a unit that the user states."""
    tonnes = tonnes_in([unit, unit.upper()])
    if tonnes is None:
        raise InputError(f"the unit '{unit}' is not known. Write tonnes, thousand tonnes or million tonnes.")
    return tonnes


def is_ratio(text: str) -> bool:
    """Tell whether a unit is for each person or for each unit of something, and so is no total."""
    return bool(_PER_SOMETHING.search(text.replace("_", " ")))
