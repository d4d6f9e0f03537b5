"""Years, quarters and months, as publishers write them."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from calibration.tables.vocabulary.cells import SUPERSCRIPTS, RawCell, fold_name, number_of, text_of
from cge.common.arrays import Array


class Period(NamedTuple):
    """A year, a half-year, a quarter, a month or a date.

    2019 is (2019, 1, 0), 2019Q3 is (2019, 4, 3), and 2019M03 is (2019, 12, 3). The date 2019-03-31 is (2019, 0, 331),
    "March 2019" is a date with the day 0, (2019, 0, 300), and the financial year 2019-20 is (2019, 0, 0).
    """

    year: int
    per_year: int = 1
    """1, 2, 4 or 12; or 0 for a financial year, and for a date, which may stand for a year, a quarter or a month."""
    part: int = 0
    """The number of the half-year, the quarter or the month, from 1; or 0 for a whole year.

    For a date it is 100 × month + day. An American date such as 03/31/2019 has its month and day swapped.
    """

    @property
    def is_financial_year(self) -> bool:
        """Tell whether it is a year such as 2019-20, which goes by its start."""
        return self.per_year == 0 and self.part == 0


class PartOfYear(NamedTuple):
    """A period that is named without its year. The fields are those of ``Period``."""

    per_year: int
    part: int


YEAR, PER_YEAR, PART = range(3)
"""The columns of an array of periods, which has a row for each ``Period``."""


def are_dates(periods: Array) -> Array:
    """Mark the rows that are dates, or months that may stand for a quarter or a year."""
    return (periods[:, PER_YEAR] == 0) & (periods[:, PART] > 0)


_MONTHS = (
    "january januar jänner januari janvier tammikuu enero gennaio",
    "february februar feber februari février helmikuu febrero febbraio",
    "march marts mars märz maerz mrz maaliskuu maart marzo",
    "april avril huhtikuu abril aprile",
    "may maj mai toukokuu mei mayo maggio",
    "june juni juin kesäkuu junio giugno",
    "july juli juillet heinäkuu julio luglio",
    "august augusti août elokuu augustus agosto",
    "september septembre syyskuu septiembre settembre",
    "october oktober octobre lokakuu octubre ottobre",
    "november novembre marraskuu noviembre",
    "december desember dezember décembre joulukuu diciembre dicembre",
)


def _month_numbers() -> dict[str, int]:
    """Return the number of each month by its names, and by their first three or four letters."""
    numbers = {}
    for number, names in enumerate(_MONTHS, 1):
        for name in names.split():
            numbers[name] = number
            for abbreviation in (name[:3], name[:4]):
                # Finnish months are not shortened in this way, and "jui" could be June or July in French.
                if not name.endswith("kuu") and abbreviation != "jui":
                    numbers[abbreviation] = number
    return numbers


_MONTH_NUMBERS = _month_numbers()
_ROMAN = ("i", "ii", "iii", "iv")
_YEAR = re.compile(
    r"(\d{1,4})(?:[.,]0+)?|(\d)[ ,.\u00a0\u202f'](\d{3})|[Yy]?(\d{4}) ?(?:\*+|[pr]|\(\w\)|\[\w+\])?"
    r"|(\d{4}) \[YR\d{4}\]|(\d{4})(?:A|JJ00|年)"
)
_DATE_YEAR_FIRST = re.compile(r"(?P<year>\d{4})([-/.])(?P<month>\d\d?)\2(?P<day>\d\d?)(?:[ T]\d\d?:.*)?")
_DATE_YEAR_LAST = re.compile(r"(?P<day>\d\d?)([-/. ])(?P<month>\w{1,9})\2(?P<year>\d{4})(?:[ T]\d\d?:.*)?")
_YEAR_FIRST = re.compile(r"(?P<year>\d{4})[-/ :]?(?P<part>.{1,16}?)\**")
_YEAR_LAST = re.compile(r"(?P<part>.{1,16}?)[-/ ](?P<year>\d{4})\**")
_QUARTER_WORD = r"(?:q|qtr|kv\w*|kwartaal|qua\w*|trim\w*|vj|vierteljahr|neljännes)\.?"
_QUARTER = re.compile(
    rf"(?:[qkt]|qtr|quarter|quartal|quart|kvartal|kw|trimestre) ?0?([1-4])"
    rf"|([1-4]|i{{1,3}}|iv)(?:\.|st|nd|rd|th|er|e|ème|º|°)? ?{_QUARTER_WORD}"
)
_HALF_YEAR = re.compile(
    r"^(h[12]|[12]h|ytd)$|half[- ]year|(first|second|1st|2nd) half$|halbjahr|halvår|semest(er|re)|year[- ]to[- ]date"
)
_FOOTNOTE = re.compile(
    rf"(?:\s*(?:[{SUPERSCRIPTS}ᵃᵇᶜᵈᵉᵖʳ*†‡][{SUPERSCRIPTS}⁾),]*"
    r"|[(\[](?:\d\d?|[a-z]{1,2}|notes? ?[\d, ]+|(?:prov|prel|rev|est|vorl|forel)[^\W\d]*\.?)[)\]])"
    r"|\s\d\d?\)|(?<=\d{4})\d\)|(?<=\d\d) ?[a-fpr]\)?){1,3}$",
    re.IGNORECASE,
)
# A footnote's raised digit is an ordinary one once a table is saved as CSV, as in 2019-208.
_FINANCIAL_YEAR = re.compile(r"(?:FY ?)?(\d{4}) ?[-–/] ?(\d{4}|\d{2})\d?")


def part_of_year(cell: RawCell) -> PartOfYear | None:
    """Read a quarter or a month without a year, such as "Q3", "M07" or "July".

    A month's name may stand for the quarter that it ends, so it is read as a date, with 0 periods a year.
    """
    text = fold_name(_FOOTNOTE.sub("", text_of(cell)[:60]))
    if quarter := _QUARTER.fullmatch(text):
        number = quarter[1] or quarter[2]
        return PartOfYear(4, _ROMAN.index(number) + 1 if number in _ROMAN else int(number))
    if text in _ROMAN:
        return PartOfYear(4, _ROMAN.index(text) + 1)
    if numbered_month := re.fullmatch(r"(?:m|mm|monat)(0?[1-9]|1[0-2])", text):
        return PartOfYear(12, int(numbered_month[1]))
    month = _MONTH_NUMBERS.get(text.rstrip("."))
    return PartOfYear(0, 100 * month) if month else None


@lru_cache(maxsize=100_000)
def names_part_of_year(text: str) -> bool:
    """Tell whether the text names less than a year: a quarter, a month, a half-year, or a run such as "Jan-Sep"."""
    if len(text) > 40 or not text.strip("IViv"):
        return False
    if part_of_year(text) or _HALF_YEAR.search(fold_name(text)):
        return True
    ends = [part_of_year(end) for end in re.split(r" ?[-–] ?| to | bis ", text)]
    # Q1-Q4, January-December and M01-M12.
    whole_years = ([(4, 1), (4, 4)], [(0, 100), (0, 1200)], [(12, 1), (12, 12)])
    return len(ends) == 2 and all(ends) and ends not in whole_years


@lru_cache(maxsize=100_000)
def period_of(cell: RawCell) -> Period | None:
    """Read the cell as a period, or return None. Any whole number from 0 to 9999 counts as a year."""
    if hasattr(cell, "year"):
        return _period_of_date_object(cell)
    if not isinstance(cell, str):
        number = number_of(cell, ".")
        if number is not None and number.is_integer() and 0 <= number <= 9999:
            return Period(int(number))
        return None
    if len(cell) > 40:
        return None
    return _written_period(cell) or _with_footnote(cell)


def _period_of_date_object(date: RawCell) -> Period | None:
    """Read a date, a timestamp or a pandas period. A missing timestamp gives None."""
    if not isinstance(date.year, int):
        return None
    # A pandas period knows its own length.
    frequency = getattr(date, "freqstr", "")[:1]
    if frequency == "Q":
        return Period(date.year, 4, date.quarter)
    if frequency == "M":
        return Period(date.year, 12, date.month)
    return Period(date.year, 0, 100 * date.month + date.day)


def _written_period(text: str) -> Period | None:
    """Read a text as a year, a date, a part of a year or a financial year, in that order.

    So 2010-11 is read as November 2010. ``layout.seasons`` corrects that where the periods beside it are financial
    years.
    """
    if year := _YEAR.fullmatch(text):
        return Period(int("".join(part for part in year.groups() if part)))
    return _date(text) or _within_year(text) or _financial_year(text)


def _with_footnote(text: str) -> Period | None:
    """Read a period that has the mark of a footnote after it, as in "2019¹" or "2019 (p)"."""
    return _written_period(_FOOTNOTE.sub("", text)) if re.search(r"\d{4}", text) else None


def _financial_year(text: str) -> Period | None:
    """Read a financial year, as in 2019-20, which goes by its start."""
    years = _FINANCIAL_YEAR.fullmatch(text)
    if years and str(int(years[1]) + 1).endswith(years[2]):
        return Period(int(years[1]), 0)
    return None


def _date(text: str) -> Period | None:
    """Read a date such as 2019-03-31 or "31 Mar 2019". Where both are numbers, month and day may be swapped."""
    date = _DATE_YEAR_FIRST.fullmatch(text) or _DATE_YEAR_LAST.fullmatch(text)
    if not date:
        return None
    if date["month"].isdecimal():
        month_part = 100 * int(date["month"])
    else:
        named_month = part_of_year(date["month"])
        month_part = named_month.part if named_month else 0
    return Period(int(date["year"]), 0, month_part + int(date["day"]))


def _within_year(text: str) -> Period | None:
    """Read a half-year, a quarter or a month with its year, such as 2019H1, 2019-03 or "Q1 2019"."""
    if half_year := re.fullmatch(r"(\d{4})-?[HS]([12])", text):
        return Period(int(half_year[1]), 2, int(half_year[2]))
    if month := re.fullmatch(r"(\d{4})[-/](0[1-9]|1[0-2])", text):
        return Period(int(month[1]), 0, 100 * int(month[2]))
    for pattern in (_YEAR_FIRST, _YEAR_LAST):
        match = pattern.fullmatch(text)
        if match and (part := part_of_year(match["part"])):
            return Period(int(match["year"]), *part)
    return None


def periods_in_column(cells: Sequence[RawCell]) -> list[Period | None]:
    """Read the distinct cells of a column of time."""
    return _months_after_points([*map(text_of, cells)]) or [*map(period_of, cells)]


def _months_after_points(texts: Sequence[str]) -> list[Period | None] | None:
    """Read a whole column of periods such as 2017.03, or return None. One of them alone could be any number."""
    matches = [re.fullmatch(r"(\d{4})\.(0[1-9]|1[0-2]?)", text) for text in texts]
    months = [(int(match[1]), match[2]) for match in matches if match]
    if len(months) < len(texts) or all(len(month) == 1 for _, month in months):
        return None
    # A spreadsheet takes October, 2017.10, for a number, and drops its zero.
    return [Period(year, 0, 100 * int(month.ljust(2, "0"))) for year, month in months]


def year_of(cell: RawCell) -> int | None:
    """Return the year of the cell's period, or None if it is no period."""
    period = period_of(cell)
    return period.year if period else None


def calendar_period(cell: RawCell) -> Period | None:
    """Read a cell that is plainly a period even with no heading to say so: its year is from 1500 to 2200."""
    period = period_of(cell)
    return period if period and 1500 <= period.year <= 2200 else None


def period_in_heading(cell: RawCell, at_end: bool) -> tuple[Period, str] | None:
    """Split a heading such as PxWeb's "Current prices 2019" into its period and the rest.

    The period is the last word if ``at_end``, and otherwise the first.
    """
    if at_end:
        rest, _, word = text_of(cell).rpartition(" ")
    else:
        word, _, rest = text_of(cell).partition(" ")
    period = calendar_period(word) if rest else None
    return (period, rest) if period else None
