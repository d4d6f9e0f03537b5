"""Write numbers, intervals and lists for a reader."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd


class Verbs(NamedTuple):
    """The words for a number that is positive, negative and zero, and the nouns for the ends of its interval."""

    positive: str
    negative: str
    zero: str
    positive_noun: str = ""
    negative_noun: str = "minus "


RISE = Verbs("rises by", "falls by", "does not change", "a rise of ", "a fall of ")
RISE_PLURAL = Verbs("rise by", "fall by", "do not change", "a rise of ", "a fall of ")
GAIN = Verbs("gains", "loses", "neither gains nor loses", "a gain of ", "a loss of ")
GAIN_PLURAL = Verbs("gain", "lose", "neither gain nor lose", "a gain of ", "a loss of ")

NO_EFFECT = "The policy changes nothing."
PART_WITH_NO_EFFECT = "A part of the policy changes nothing."

_MOST_CLAUSES = 12
_INTERVAL_OPENING = "(95% interval: "
_SCALE_WORDS = ("thousand", "million", "billion", "trillion")


class _Scale(NamedTuple):
    size: float
    word: str


_NO_SCALE = _Scale(1.0, "")
_SCALES = (_Scale(1e9, "billion"), _Scale(1e6, "million"))


def rounded(value: object, digits: int = 3, unit: str = "") -> str:
    """Write a number with that many significant digits, and one more of a whole number.

    A large number gets a word such as "million", unless the ``unit`` that will follow it has one already. A missing
    number is a dash, and what is no number stays as it is.
    """
    if not isinstance(value, int | float) or math.isnan(value):
        return "–" if pd.isna(value) else str(value)
    if value == 0:
        return "0"
    if not 1e-6 <= abs(value) < 1e15:
        return f"{value:.{digits - 1}e}"
    scale = _scale_of(value, unit)
    if scale.word:
        return f"{rounded(value / scale.size, digits)} {scale.word}"
    magnitude = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    decimals = digits - 1 - magnitude
    if decimals >= 0:
        return f"{value:,.{decimals}f}"
    return f"{round(value, decimals + 1):,.0f}"


def _scale_of(value: float, unit: str) -> _Scale:
    if unit.strip().lower().startswith(_SCALE_WORDS):
        return _NO_SCALE
    return next((scale for scale in _SCALES if abs(value) >= scale.size), _NO_SCALE)


def span(lower: float, upper: float, digits: int = 3, unit: str = "") -> str:
    """Write an interval as in "1.20 to 3.40 million". ``digits`` and ``unit`` are as in ``rounded``."""
    if pd.isna(lower):
        return "–"
    upper_scale = _scale_of(upper, unit)
    # The last word counts for both ends, unless the first has another one of its own.
    if _scale_of(lower, unit) in (_NO_SCALE, upper_scale):
        lower = lower / upper_scale.size
    return f"{rounded(lower, digits, unit)} to {rounded(upper, digits, unit)}"


def label(name: object) -> str:
    """Write a good's or a group's name as words."""
    return str(name).replace("_", " ")


def change_words(verbs: Verbs, number: Mapping[str, float] | pd.Series, unit: str) -> str:
    """Describe a change, as in "falls by 8.3% (95% interval: 5.1 to 11)".

    ``number`` has the `estimate`, and perhaps the `lower` and `upper` end of its interval.
    """
    estimate = number["estimate"]
    if estimate == 0:
        return verbs.zero
    suffix = unit if unit in ("%", "") else f" {unit}"
    verb = verbs.negative if estimate < 0 else verbs.positive
    text = f"{verb} {rounded(abs(estimate), unit=unit)}{suffix}"
    if pd.isna(number.get("lower")):
        return text

    # The verb carries the sign, so the ends are measured in its direction.
    ends = (number["lower"], number["upper"])
    smaller, larger = sorted(math.copysign(1, estimate) * end + 0.0 for end in ends)
    if rounded(smaller) == rounded(larger):
        return text
    if smaller >= 0:
        return f"{text} {_INTERVAL_OPENING}{span(smaller, larger, unit=unit)})"
    nouns = [verbs.negative_noun if end < 0 else verbs.positive_noun for end in ends]
    end_words = [f"{noun}{rounded(abs(end), unit=unit)}" for noun, end in zip(nouns, ends, strict=True)]
    return f"{text} {_INTERVAL_OPENING}from {' to '.join(end_words)})"


def joined(parts: list[str]) -> str:
    """Join phrases as in "a and b", or "a, b, and c"."""
    if len(parts) <= 2:
        return " and ".join(parts)
    return f"{', '.join(parts[:-1])}, and {parts[-1]}"


def sentence(text: str) -> str:
    """Give a text a capital letter and a full stop."""
    return f"{text[0].upper()}{text[1:]}."


def clauses(parts: list[str]) -> str:
    """Join clauses into one sentence. Those beyond a dozen are only counted."""
    shown = parts[:_MOST_CLAUSES]
    if len(parts) > _MOST_CLAUSES:
        shown.append(f"there are {len(parts) - _MOST_CLAUSES} more")
    return sentence("; ".join(shown))


def paragraph(sentences: list[str]) -> str:
    """Join sentences. Only the first interval among them says that it is a 95% interval."""
    before, opening, after = " ".join(sentences).partition(_INTERVAL_OPENING)
    return before + opening + after.replace(_INTERVAL_OPENING, "(")
