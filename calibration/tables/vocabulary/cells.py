"""What one cell holds: a text, a number under either decimal mark, or a mark for a missing one."""

import math
import re
import unicodedata
from enum import IntEnum
from functools import lru_cache
from numbers import Real
from typing import Any, TypeAlias

RawCell: TypeAlias = Any
"""A cell as a file has it: a text, a number, a date, or None."""

DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_SPACES = "[ \u00a0\u202f\u2009'’]"


def _number_pattern(decimal_mark: str, thousands_separator: str) -> re.Pattern[str]:
    """Build the pattern of a written number from the patterns of its two marks."""
    whole_part = rf"(\d+|[1-9]\d{{0,2}}({thousands_separator}\d{{3}})+)"
    return re.compile(rf"[-+]?({whole_part}({decimal_mark}\d*)?|{decimal_mark}\d+)([eE][-+]?\d+)?")


_NUMBER = {".": _number_pattern(r"\.", f"(,|{_SPACES})"), ",": _number_pattern(",", rf"(\.|{_SPACES})")}
_MISSING = re.compile(r"[.…:\-–—x?*]+|n\.?/?a\.?|nan|null|none|#.+|\((na|[a-z])\)|\[[a-z]\]", re.IGNORECASE)
# Eurostat's flags, as in "126.0 p" and ": @C". "bn" is more likely billions.
_FLAG = re.compile(r"(?<=[\d:]) (?!bn$)([bcdefimnprsuz]{1,4}(?: ?@[A-Z]+)?|@[A-Z]+|\([bepr]+\))$")
_TO_ASCII = str.maketrans("−－０１２３４５６７８９．，", "--0123456789.,")
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩]|[Kk]r\.?|EUR|USD|GBP|DKK|SEK|NOK|ISK|CHF|CAD|AUD|NZD|JPY)"
_CURRENCY_SIGN = re.compile(rf"^([-+−]?)({_CURRENCY})\s?(?=[-+−.,]?\d)|(?<=\d)\s?({_CURRENCY})$")
_THOUSAND_OR_YEAR = r"(?:1?[\s,.'’]?000|(?:19|20)\d\d)"
_UNIT_OF_MONEY = re.compile(rf"{_CURRENCY}\s?{_THOUSAND_OR_YEAR}|{_THOUSAND_OR_YEAR}\s?{_CURRENCY}")
# Digits with a few signs before them, and a few signs or letters after them.
_NUMBER_WITH_MARKS = re.compile(
    rf"(?:{_CURRENCY}|[A-Z]{{3}}\s|[^\w\s]){{0,3}}\s?\d(?:[\d.,'’]|\s\d)*+\s?"
    r"(?:[^\W\d]{1,2}|[A-Z]{3}|mi[oa]|mill|mrd|pct|[(\[]\w{1,4}[)\]])?[^\w\s]{0,3}(?:/\w{1,6})?"
)


class CellKind(IntEnum):
    """The kind of a cell. The order matters: from MISSING on a cell is a value, and from NUMBER on a number.

    NUMBER reads the same under both decimal marks. POINT and COMMA can be read only under that mark. EITHER, such as
    "1,234", can be read under both, with different results.
    """

    EMPTY = 0
    TEXT = 1
    MISSING = 2
    NUMBER = 3
    POINT = 4
    COMMA = 5
    EITHER = 6


def text_of(cell: RawCell) -> str:
    """Return the cell as text with single spaces. An empty cell gives "", and 2019.0 gives "2019"."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if cell is None:
        return ""
    return " ".join(unicodedata.normalize("NFC", str(cell)).split())


@lru_cache(maxsize=100_000)
def fold_name(text: str) -> str:
    """Return the form in which names are compared: letter case, spaces and underscores do not count."""
    return " ".join(unicodedata.normalize("NFC", text).casefold().replace("_", " ").split())


def flag_of(cell: RawCell) -> str:
    """Return the publisher's flag after a value, such as the "p" of "126.0 p", or "" if there is none."""
    flag = _FLAG.search(cell) if isinstance(cell, str) else None
    return flag[1] if flag else ""


def _bare_number(text: str) -> str:
    """Take away the flag and the currency sign, and write full-width digits as ordinary ones."""
    if text.isascii() and text[:1].isdigit() and text[-1:].isdigit():
        # Most numbers have nothing to take away, and a large file has millions.
        return text
    return _CURRENCY_SIGN.sub(r"\1", _FLAG.sub("", text)).translate(_TO_ASCII)


def currency_sign_of(cell: RawCell) -> str:
    """Return the sign before or after a number, as in "$1.10" or "1,10 €", or "" if there is none."""
    sign = _CURRENCY_SIGN.search(_FLAG.sub("", cell)) if isinstance(cell, str) else None
    return (sign[2] or sign[3]) if sign else ""


def may_be_unit_of_money(cell: RawCell) -> bool:
    """Tell whether the cell is like "£000", "1000 EUR" or "2015 $", which in a header are units and not amounts."""
    return isinstance(cell, str) and bool(_UNIT_OF_MONEY.fullmatch(cell))


def looks_like_number(cell: RawCell) -> bool:
    """Tell whether a person would take the cell for a number, even one that cannot be read, such as "(126)" or "3%"."""
    if kind_of(cell) >= CellKind.NUMBER:
        return True
    if not isinstance(cell, str) or not _NUMBER_WITH_MARKS.fullmatch(cell):
        return False
    # A digit with a closing bracket refers to a footnote.
    return not re.fullmatch(r"[(\[]?\d[)\]]", cell)


def number_of(cell: RawCell, decimal: str) -> float | None:
    """Return the cell's finite number under the decimal mark "." or ",", or None if it has none."""
    if isinstance(cell, str):
        text = _bare_number(cell)
        if not _NUMBER[decimal].fullmatch(text):
            return None
        without_separators = re.sub(rf"[^\deE+\-{decimal}]", "", text)
        cell = float(without_separators.replace(",", "."))
    if isinstance(cell, Real) and not isinstance(cell, bool) and math.isfinite(cell):
        return float(cell)
    return None


def kind_of(cell: RawCell) -> CellKind:
    """Classify the cell as empty, a text, a mark for a missing value, or one of the kinds of number."""
    if cell is None:
        return CellKind.EMPTY
    if not isinstance(cell, str):
        return CellKind.NUMBER if isinstance(cell, Real) else CellKind.TEXT
    text = _bare_number(cell)
    reads_with_point = _NUMBER["."].fullmatch(text)
    reads_with_comma = _NUMBER[","].fullmatch(text)
    if reads_with_point and reads_with_comma:
        return CellKind.EITHER if "." in text or "," in text else CellKind.NUMBER
    if reads_with_point:
        return CellKind.POINT
    if reads_with_comma:
        return CellKind.COMMA
    return CellKind.MISSING if _MISSING.fullmatch(text) else CellKind.TEXT


def is_value(cell: RawCell) -> bool:
    """Tell whether the cell is a number, or a mark for a missing one."""
    return kind_of(cell) >= CellKind.MISSING
