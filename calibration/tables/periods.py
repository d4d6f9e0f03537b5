"""Years, quarters and months, as publishers write them."""

import re
from functools import lru_cache
from typing import NamedTuple

from calibration.tables.cells import Raw, folded, number_of, text_of


class Period(NamedTuple):
    year: int
    per_year: int = 1
    """1, 4 or 12; or 0 for a date, which may stand for a year, a quarter or a month."""
    part: int = 0
    """The quarter or the month; for a date, 100 × month + day, or the other way round."""


_MONTHS = (
    "january januar januari janvier tammikuu",
    "february februar februari février helmikuu",
    "march marts mars märz maaliskuu",
    "april avril huhtikuu",
    "may maj mai toukokuu",
    "june juni juin kesäkuu",
    "july juli juillet heinäkuu",
    "august augusti août elokuu",
    "september septembre syyskuu",
    "october oktober octobre lokakuu",
    "november novembre marraskuu",
    "december desember dezember décembre joulukuu",
)
_MONTH = {
    name[:length]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in (3, 4, len(name))
    if length == len(name) or not (name.endswith("kuu") or name[:length] == "jui")
}
_ROMAN = ("i", "ii", "iii", "iv")
_YEAR = re.compile(
    r"(\d{1,4})(?:[.,]0+)?|(\d)[ ,.\u00a0\u202f'](\d{3})|[Yy]?(\d{4}) ?(?:\*+|[pr]|\(\w\)|\[\w+\])?"
    r"|(\d{4}) \[YR\d{4}\]|(\d{4})A"
)
_DATES = (
    re.compile(r"(?P<year>\d{4})([-/.])(?P<first>\d\d?)\2(?P<second>\d\d?)(?:[ T]\d\d?:.*)?"),
    re.compile(r"(?P<second>\d\d?)([-/. ])(?P<first>\w{1,9})\2(?P<year>\d{4})(?:[ T]\d\d?:.*)?"),
)
_YEAR_FIRST, _YEAR_LAST = re.compile(r"(\d{4})[-/ :]?(.{1,12}?)\**"), re.compile(r"(.{1,12}?)[-/ ](\d{4})\**")
_QUARTER = re.compile(
    r"(?:[qkt]|qtr|quarter|kvartal) ?([1-4])|([1-4])(?:\.|st|nd|rd|th)? ?(?:q|kv\w*|qua\w*|trim\w*)\.?"
)


def part_of_year(cell: Raw) -> tuple[int, int] | None:
    """For "Q3", "M07" or "July": the periods a year, or 0 if a month may end a quarter; and which one it is."""
    text = folded(text_of(cell))
    if found := _QUARTER.fullmatch(text):
        return 4, int(found[1] or found[2])
    if text in _ROMAN:
        return 4, _ROMAN.index(text) + 1
    if found := re.fullmatch(r"m(0?[1-9]|1[0-2])", text):
        return 12, int(found[1])
    return (0, 100 * month) if (month := _MONTH.get(text.rstrip("."))) else None


@lru_cache(maxsize=100_000)
def period_of(cell: Raw) -> Period | None:
    if hasattr(cell, "year"):
        if not isinstance(cell.year, int):
            return None
        # A pandas period knows its own length.
        frequency = getattr(cell, "freqstr", "")[:1]
        if frequency in ("Q", "M"):
            return Period(cell.year, 4, cell.quarter) if frequency == "Q" else Period(cell.year, 12, cell.month)
        return Period(cell.year, 0, 100 * cell.month + cell.day)
    if not isinstance(cell, str):
        number = number_of(cell, ".")
        return Period(int(number)) if number is not None and number.is_integer() and 0 <= number <= 9999 else None
    if len(cell) > 40:
        return None
    if found := _YEAR.fullmatch(cell):
        return Period(int("".join(part for part in found.groups() if part)))
    return _date(cell) or _within_year(cell)


def _date(text: str) -> Period | None:
    if not (found := _DATES[0].fullmatch(text) or _DATES[1].fullmatch(text)):
        return None
    month = 100 * int(found["first"]) if found["first"].isdecimal() else (part_of_year(found["first"]) or (0, 0))[1]
    return Period(int(found["year"]), 0, month + int(found["second"]))


def _within_year(text: str) -> Period | None:
    if found := _YEAR_FIRST.fullmatch(text):
        year, rest = int(found[1]), found[2]
        if re.fullmatch(r"\d{4}[-/](0[1-9]|1[0-2])", text):
            return Period(year, 0, 100 * int(rest))
        if text[4] in "-/" and rest in (f"{(year + 1) % 100:02}", str(year + 1)):
            # A financial year, as in 2019-20, goes by its start.
            return Period(year, 0)
        if part := part_of_year(rest):
            return Period(year, *part)
    if (found := _YEAR_LAST.fullmatch(text)) and (part := part_of_year(found[1])):
        return Period(int(found[2]), *part)
    return None


def year_of(cell: Raw) -> int | None:
    return period.year if (period := period_of(cell)) else None


def calendar_period(cell: Raw) -> Period | None:
    """One that is plainly a period, with no heading to say so."""
    return period if (period := period_of(cell)) and 1500 <= period.year <= 2200 else None


def period_in_heading(cell: Raw, at_end: bool) -> tuple[Period, str] | None:
    """PxWeb joins the two in one heading, as in "Current prices 2019"."""
    stamp, _, rest = text_of(cell).rpartition(" ")[::-1] if at_end else text_of(cell).partition(" ")
    return (period, rest) if rest and (period := calendar_period(stamp)) else None
