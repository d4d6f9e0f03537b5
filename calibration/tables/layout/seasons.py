"""Settle what each period on the axis of time is: a calendar year, a financial year, a quarter or a month.

A season is a half-year, a quarter or a month. An array of periods has shape (positions, 3), and its columns ``YEAR``,
``PER_YEAR`` and ``PART`` are the fields of ``Period`` in ``vocabulary/periods.py``. ``PER_YEAR`` is 0 for a date, whose
``PART`` is 100 × month + day, and for a financial year, whose ``PART`` is 0.
"""

import re
from dataclasses import replace

import numpy as np

from calibration.tables.layout.table import Axis, Dimension, count_combinations
from calibration.tables.vocabulary.cells import fold_name
from calibration.tables.vocabulary.headings import hints_against_seasons, hints_at_household_groups
from calibration.tables.vocabulary.periods import (
    PART,
    PER_YEAR,
    YEAR,
    PartOfYear,
    are_dates,
    names_part_of_year,
    part_of_year,
)
from cge.common.arrays import Array
from cge.common.errors import InputError

YEAR_TYPE = "year_type"
"""The dimension that tells calendar years from financial ones, in a table that has both."""

_WHOLE_YEAR = re.compile(
    r"total|year|annual|\ball\b|\bsum(m[ae])?\b|average|mean|jahr|gesamt|\bår|helår|i alt|ann[ée]e|annuel|"
    r"vuosi|yhteensä|^(\d{4}|0+|a|y|m13|q05|q1-q?4|i-iv|jan\w*-de[cz]\w*)$"
)
_MOST_TEXTS = 40
_NO_SEASON = PartOfYear(per_year=1, part=0)


def with_full_periods(axis: Axis) -> Axis:
    """Complete the periods with what the rest of the axis shows of them."""
    if axis.periods is None:
        return axis
    stated_periods = _with_months_settled(axis.periods)
    is_financial = _are_financial_years(stated_periods)
    axis = _with_seasons(axis, stated_periods)
    assert axis.periods is not None
    periods = _with_months_settled(axis.periods)
    axis = replace(axis, periods=periods)

    is_calendar = periods[:, PER_YEAR] == 1
    # Nothing else shows that a quarter is one of a financial year.
    has_financial_seasons = (is_financial & ~_are_financial_years(periods)).any()
    if (is_calendar.any() and is_financial.any()) or has_financial_seasons:
        year_types = np.where(is_financial, "financial", "calendar").astype(object)
        # The role "place" makes a label that tells series apart and can be selected, as a sheet's name is.
        axis = replace(axis, dimensions=[*axis.dimensions, Dimension(YEAR_TYPE, "place", year_types)])
    return axis


def _are_financial_years(periods: Array) -> Array:
    return (periods[:, PER_YEAR] == 0) & (periods[:, PART] == 0)


def _with_seasons(axis: Axis, periods: Array) -> Axis:
    """Join the years with quarters or months that have a column or a row of their own."""
    seasons = {}
    for dimension in axis.dimensions:
        if parts := _seasons_in(dimension):
            seasons[dimension] = parts
    if not seasons:
        return replace(axis, periods=periods)
    # Of a column of quarters and one of months, the months say more.
    finest = max(seasons, key=lambda dimension: len(set(seasons[dimension].values())))
    _check_other_texts(finest, seasons[finest])
    within_year = np.array(finest.mapped(seasons[finest], _NO_SEASON).tolist())
    if any(fold_name(dimension.name) == "day" for dimension in axis.dimensions):
        # Year, month and day spell a date, so months that are three apart stand for quarters.
        within_year = np.array(
            [(0, 100 * part) if per_year == 12 else (per_year, part) for per_year, part in within_year]
        )
    is_season = (within_year != _NO_SEASON).any(axis=1)
    is_year = (periods[:, PER_YEAR] == 1) | (_are_financial_years(periods) & is_season)
    joined = np.where(is_year[:, None], np.column_stack([periods[:, YEAR], within_year]), periods)

    # A column of the seasons' codes says nothing more. Roman numerals beside them may be something else.
    others = [
        dimension
        for dimension in axis.dimensions
        if dimension not in seasons
        or count_combinations(finest.text_ids, dimension.text_ids) > count_combinations(finest.text_ids)
    ]
    return Axis(axis.positions, others, joined)


def _seasons_in(dimension: Dimension) -> dict[str, PartOfYear]:
    """Return the part of the year that each text names, or nothing if the dimension is not one of seasons."""
    if dimension.role not in (None, "season") or len(dimension.distinct) > _MOST_TEXTS:
        return {}
    texts = dimension.distinct
    if dimension.role is None and ("Q5" in texts or hints_at_household_groups(dimension.name)):
        # These are quintiles or quartiles of income.
        return {}
    if dimension.role is None and all(hints_against_seasons(dimension.name, text) for text in texts):
        return {}
    if dimension.role == "season" and fold_name(dimension.name).startswith(("hal", "semest")):
        halves = {text: PartOfYear(2, int(text[-1])) for text in texts if re.fullmatch(r"[HS]?[12]", text)}
        return halves if len(halves) >= max(len(texts) - 1, 2) else {}
    # "ku" starts the Finnish word for a month.
    is_headed_month = dimension.role == "season" and fold_name(dimension.name).startswith(("m", "ku"))
    parts = {}
    for text in texts:
        season = part_of_year(text)
        # Without a heading, I to IV may as well be quartiles.
        if not season or not (dimension.role or text.strip("IViv")):
            continue
        if is_headed_month and not season.per_year:
            season = PartOfYear(12, season.part // 100)
        parts[text] = season

    numbers = {text: int(text) for text in texts if text.isdecimal() and len(text) < 3 and 0 < int(text) <= 12}
    if numbers and (dimension.role == "season" or (dimension.name == "header" and len(numbers) in (4, 12))):
        per_year = 4 if max(numbers.values()) <= 4 and not is_headed_month else 12
        parts |= {text: PartOfYear(per_year, number) for text, number in numbers.items()}
    return parts if len(parts) >= max(len(texts) - 1, 2) else {}


def _check_other_texts(dimension: Dimension, parts: dict[str, PartOfYear]) -> None:
    """Refuse a text among the seasons that may be a season in unknown words. Any other is read as the whole year."""
    seasons = set(parts.values())
    is_complete = len(seasons) == max(per_year or 12 for per_year, _ in seasons)
    for text in dimension.distinct:
        if text in parts:
            continue
        words = re.findall(r"\w+", text)
        has_season = len(words) > 1 and any(word in ("1", "2", "3", "4") or part_of_year(word) for word in words)
        is_whole_year = _WHOLE_YEAR.search(fold_name(text)) or (is_complete and not has_season)
        if names_part_of_year(text) or not is_whole_year:
            raise InputError(
                f"'{text}' stands among the quarters or months of '{dimension.name}', but is not understood. Write it "
                "as the others are, or as 'year' if it is the whole year."
            )


def _with_months_settled(periods: Array) -> Array:
    """Decide from all of them whether periods such as 2010-11 or "March 2019" are months, quarters or years."""
    # A month with no day is held as a date with the day 0.
    is_month = are_dates(periods) & (periods[:, PART] % 100 == 0)
    if not is_month.any():
        return periods
    years = periods[is_month, YEAR]
    months = periods[is_month, PART] // 100
    settled = periods.copy()
    if count_combinations(years, months) > count_combinations(years):
        are_quarters = count_combinations(months % 3) == 1
        settled[is_month, PER_YEAR] = 4 if are_quarters else 12
        settled[is_month, PART] = (months + 2) // 3 if are_quarters else months
    elif (months == (years + 1) % 100).all() and count_combinations(periods[:, YEAR]) > 1:
        # 2010-11 may be November 2010, but beside 2009-10 and 2011-12 it is a financial year.
        settled[is_month, PART] = 0
    return settled
