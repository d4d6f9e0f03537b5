"""What one cell means: a number, a year, a missing mark or a heading."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import lru_cache
from numbers import Real
from typing import Any, TypeAlias, TypeVar

from cge.common.errors import InputError

Raw: TypeAlias = Any
"""A cell as a file has it: a text, a number, a date, or None."""
Where = TypeVar("Where")

_SPACES = "[ \u00a0\u202f\u2009'’]"
_NUMBER = {
    mark: re.compile(rf"[-+]?((\d+|[1-9]\d{{0,2}}({group}\d{{3}})+)({point}\d*)?|{point}\d+)([eE][-+]?\d+)?")
    for mark, point, group in ((".", r"\.", f"(,|{_SPACES})"), (",", ",", rf"(\.|{_SPACES})"))
}
_MISSING = re.compile(r"[.…:\-–—x?*]+|n\.?/?a\.?|nan|null|none|#.+|\((na|[a-z])\)", re.IGNORECASE)
_YEAR = re.compile(r"(\d{1,4})(?:[.,]0+)?|(\d)[ ,.\u00a0\u202f'](\d{3})|[Yy]?(\d{4}) ?(?:\*+|[pr]|\(\w\)|\[\w+\])?")
_DATE = re.compile(r"(?:(\d{4})([-/.])\d\d?\2\d\d?|\d\d?([-/. ])\w{1,9}\3(\d{4}))(?:[ T]\d\d?:.*)?")

_HEADINGS = {
    "year": "year, years, time, period, time period, date, år, aar, tid",
    "good": "good, goods, vare",
    "code": "code, kode, coicop",
    "category": "category, item, group, purpose, formål, formaal, forbrugsart, konsumgrp",
    "label": "label, name, description, tekst",
    "measure": "measure, variable, price unit, prisenhed",
    "value": "value, obs value, indhold",
    "spending": "spending, expenditure, current prices, løbende priser, loebpris",
    "price": "price, prices, price index, deflator, pris, priser",
    "quantity": "quantity, quantities, volume, fixed prices, constant prices, faste priser, mængde",
    "previous_year_prices": (
        "previous year prices, previous years prices, spending prev year prices, foregående års priser"
    ),
    "population": "population, population thousands, befolkning",
    "real_consumption": "real consumption",
    "source": "source",
    "format": "format",
    "provenance": "provenance",
}
_MEANING = {word: meaning for meaning, words in _HEADINGS.items() for word in words.split(", ")}
MEASURES = ("spending", "price", "quantity", "previous_year_prices")
WHOLE_PANEL = ("population", "real_consumption")


def text_of(cell: Raw) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else " ".join(unicodedata.normalize("NFC", str(cell)).split())


@lru_cache(maxsize=100_000)
def folded(text: str) -> str:
    """The form in which names are compared: letter case, spaces and underscores do not count."""
    return " ".join(unicodedata.normalize("NFC", text).casefold().replace("_", " ").split())


@lru_cache(maxsize=100_000)
def meaning(cell: Raw) -> str | None:
    """What a heading stands for. A unit in brackets after it is passed over."""
    if not isinstance(cell, str):
        return None
    words = folded(re.sub(r"[(\[].*|['’]", "", cell).replace("-", " ")).strip(" :*#")
    return "quantity" if re.search("chained (values|volume)|kædede værdier$", words) else _MEANING.get(words)


def year_of(cell: Raw) -> int | None:
    if hasattr(cell, "year"):
        return int(cell.year)
    if isinstance(cell, str):
        if found := _YEAR.fullmatch(cell):
            return int("".join(part for part in found.groups() if part))
        return int(found[1] or found[4]) if (found := _DATE.fullmatch(cell)) else None
    number = number_of(cell, ".")
    return int(number) if number is not None and number.is_integer() and 0 <= number <= 9999 else None


def number_of(cell: Raw, decimal: str) -> float | None:
    if isinstance(cell, str):
        text = cell.replace("−", "-")
        if not _NUMBER[decimal].fullmatch(text):
            return None
        cell = float(re.sub(rf"[^\deE+\-{decimal}]", "", text).replace(",", "."))
    return float(cell) if isinstance(cell, Real) and not isinstance(cell, bool) and math.isfinite(cell) else None


def is_value(cell: Raw) -> bool:
    """A number under either decimal mark, or a mark for a missing one."""
    if isinstance(cell, str):
        return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell) or _MISSING.fullmatch(cell))
    return isinstance(cell, Real)


def decimal_mark(cells: Iterable[tuple[Raw, Where]], place: Callable[[Where], str], delimiter: str | None) -> str:
    """The mark that the numbers themselves show. ``cells`` pairs each cell with what ``place`` needs to name it."""
    shown: dict[str, tuple[str, Where]] = {}
    for cell, where in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            marks = "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell.lstrip("−")))
            # Between commas, a bare 1.234 is a decimal; nobody groups thousands with points there.
            shown.setdefault("." if marks == ".," and delimiter == "," and "." in cell else marks, (cell, where))
    if "." in shown and "," in shown:
        point, comma = (f"'{shown[mark][0]}' ({place(shown[mark][1])})" for mark in ".,")
        raise InputError(f"decimal marks are mixed: {point} has a point, {comma} a comma. Use one, or give --decimal.")
    if ".," in shown and "." not in shown and "," not in shown:
        cell, where = shown[".,"]
        raise InputError(
            f"{place(where)}: '{cell}' could have a decimal mark or a thousands separator, and no other number "
            "shows which. Give --decimal point or --decimal comma."
        )
    return "," if "," in shown else "."
