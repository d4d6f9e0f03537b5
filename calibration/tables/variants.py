"""Publishers give one series in many variants. Keep the best of each, and ask about what still is there twice."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from calibration.tables.codes import are_coded
from calibration.tables.headings import MEASURES, WHOLE_PANEL, hints_at_category, meaning
from calibration.tables.measures import Description, is_scale_in_doubt, unit_of
from calibration.tables.selection import choice_needed
from calibration.tables.series import HEADED, Series
from calibration.tables.table import count_of
from cge.common.errors import InputError, listing

CHANGES = ("link", "percent")
MONEY = ("spending", "previous_year_prices")
_FORMS = (None, "index", *CHANGES, "doubtful")
_ADJUSTMENTS = ("none", None, "seasonal", "trend")
# An exchange rate would move every price, so the country's own money comes first.
_CURRENCIES = {"national currency": 0, "euro": 2, "dollars": 3, "USD": 3}


def grouped(found: Iterable[Series], by: Callable[[Series], Hashable]) -> list[list[Series]]:
    groups = defaultdict(list)
    for series in found:
        groups[by(series)].append(series)
    return list(groups.values())


def is_running_total(series: Series) -> bool:
    """Tell whether the series' quarters or months overlap, so that they cannot be added up."""
    return bool(series.description.is_running) and series.is_within_years


def is_usable(series: Series) -> bool:
    if is_running_total(series):
        return False
    form, is_annual = series.description.form, series.periods[0, 1] in (0, 1)
    if series.measure in (*MONEY, *WHOLE_PANEL):
        return form in (None, "doubtful") or (form == "index" and series.certainty <= HEADED)
    return series.measure is not None and (form in (None, "index", "doubtful") or (form in CHANGES and is_annual))


def preferred(found: list[Series]) -> list[Series]:
    """Of series that are usable."""
    found = [series for file in grouped(_with_moving_base(found), _file) for series in _in_one_money(file)]
    found = [series for group in grouped(found, _identity) for series in _best(group)]
    return [series for file in grouped(found, _file) for series in _needed_measures(file)]


def _with_moving_base(found: list[Series]) -> list[Series]:
    """2016 in 2015 prices, 2017 in 2016 prices and so on are at the previous year's prices."""
    volumes = [series for series in found if series.measure == "quantity"]
    moves = all((series.periods[:, 0] - 1 == series.description.base_year).all() for series in volumes)
    if not (moves and len({series.description.base_year for series in volumes}) > 1):
        return found
    return [
        replace(series, description=series.description._replace(measure="previous_year_prices", base_year=None))
        if series.measure == "quantity"
        else series
        for series in found
    ]


def _file(series: Series) -> str:
    return series.table.file


def _identity(series: Series) -> Hashable:
    return series.measure, series.key


def _money_rank(description: Description) -> tuple[bool, int]:
    return description.basis is not None, _CURRENCIES.get(description.currency or "", 1)


def _in_one_money(found: list[Series]) -> list[Series]:
    """Every category's spending must be in the same money, so the choice is made for all at once."""

    def is_in_money(series: Series) -> bool:
        return (
            series.description.currency is not None
            and series.certainty > HEADED
            and series.measure in (*MONEY, "price")
        )

    filled = [series for series in found if series.count]
    stated = [series.description for series in filled if series.measure == "spending" and is_in_money(series)]
    if not any(series.measure == "quantity" for series in filled):
        # Spending needs a deflator, or previous-year prices, in its own currency.
        partners = {series.description.currency for series in filled if series.measure != "spending"}
        stated = [each for each in stated if each.currency in partners] or stated
    if not stated:
        return found
    best = min(stated, key=_money_rank)
    return [
        series
        for series in found
        if not is_in_money(series)
        or (
            series.description.currency == best.currency
            and (series.measure == "price" or series.description.basis == best.basis)
        )
    ]


def _rank(series: Series) -> tuple[object, ...]:
    said = series.description
    return (
        not series.count,
        said.basis is not None,
        _FORMS.index(said.form),
        (1, 0, 2, 4, 12).index(series.periods[0, 1]),
        _ADJUSTMENTS.index(said.adjustment),
        series.certainty,
        _money_rank(said),
        # Money with a base year is likely to be in fixed prices, so it is the worse choice for spending.
        series.measure == "spending" and said.base_year is not None,
        -series.count,
        -(said.base_year or 0),
    )


def _best(group: list[Series]) -> list[Series]:
    if len(group) == 1:
        return group

    def variant(series: Series) -> Hashable:
        # Dates are years in one row and plain years in the next, in a file that was put together by hand.
        return series.description, series.periods[0, 1] or 1, series.certainty

    best = variant(min(group, key=_rank))
    # Two sheets or files that give the same measure in the same form need the user's choice.
    first = next(series for series in group if variant(series) == best)
    kept = [
        series for series in group if variant(series) == best or _is_rival(series, first) or _goes_on(series, first)
    ]
    return [series for series in kept if series is first or not _is_copy(series, first)]


def _goes_on(one: Series, other: Series) -> bool:
    """In a plain panel, rows for other years are no variant, whatever their unit says."""
    same = [
        (each.description.form in CHANGES, each.periods[0, 1] > 1, each.certainty <= HEADED) for each in (one, other)
    ]
    return same[0] == same[1] and same[0][2] and not np.isin(one.periods[:, 0], other.periods[:, 0]).any()


def _is_copy(one: Series, other: Series) -> bool:
    """A download may have a series twice, under titles that lack the words for what differs in its quarters."""
    if one.table is not other.table or one.table.shape != "wide" or one.certainty <= HEADED:
        return False
    sheet = one.table.sheet
    first, second = (sheet.cells[sheet.grid[each.rows, each.columns]] for each in (one, other))
    return np.array_equal(first, second)


def _is_rival(one: Series, other: Series) -> bool:
    same = [(each.description.form, each.description.adjustment, each.periods[0, 1] or 1) for each in (one, other)]
    is_plain = one.certainty <= HEADED and other.certainty <= HEADED
    return one.table is not other.table and same[0] == same[1] and (is_plain or one.table.file != other.table.file)


def _needed_measures(found: list[Series]) -> list[Series]:
    """Deflators and growth rates are rounded, so they give way to amounts in fixed or previous-year prices."""
    counts = Counter[str | None]()
    for series in found:
        counts[series.measure] += series.count
    quality = {}
    for group in grouped(found, lambda series: series.measure):
        measure, is_change = group[0].measure, group[0].description.form in CHANGES
        if measure in MEASURES and measure != "spending" and all(series.certainty > HEADED for series in group):
            quality[measure] = (is_change, ("quantity", "previous_year_prices", "price").index(measure))
    if not counts["spending"] or len(quality) < 2:
        return found
    most = max(counts[measure] for measure in quality)
    kept = min((measure for measure in quality if counts[measure] >= 0.8 * most), key=quality.__getitem__)
    return [series for series in found if series.measure == kept or series.measure not in quality]


def refuse_rivals(found: list[Series]) -> None:
    """Name the dimensions that tell apart series with the same measure, category and periods."""
    differing: dict[str, None] = {}
    crowded = [group for group in grouped(found, _identity) if len(group) > 1]
    for group in crowded[:: 1 + len(crowded) // 50]:
        periods = {series: set(map(tuple, series.periods.tolist())) for series in group[:: 1 + len(group) // 60]}
        for one, other in combinations(periods, 2):
            names = [name for name in one.facts | other.facts if one.facts.get(name) != other.facts.get(name)]
            if names and periods[one] & periods[other] and one.measure != "real_consumption":
                # A sheet's or a file's name is needed only if nothing in it differs.
                own = [name for name in names if name not in ("sheet", "file", "section")]
                differing |= dict.fromkeys(own if own and one.table is other.table else _best_names(names, one))
    if not differing:
        return
    holders = [series for series in found if differing.keys() & series.facts.keys()]
    values = {
        name: list(dict.fromkeys(s.facts[name] for s in holders if name in s.facts))
        for name in _untwinned(list(differing), holders)
    }
    values = {name: texts for name, texts in values.items() if len(texts) > 1} or values
    key = next((each for each in crowded[0][0].table.dimensions if each.role == "key"), None)
    is_guess = key and not (key.named or meaning(key.name) or hints_at_category(key.name) or are_coded(key.distinct))
    raise choice_needed(listing(dict.fromkeys(map(_file, holders))), values, key.name if key and is_guess else None)


def _best_names(names: list[str], series: Series) -> list[str]:
    """Between tables: a country, or else the sheet, or else the file."""
    countries = [each.name for each in series.table.dimensions if each.role == "geo" and each.name in names]
    return countries or sorted({"file", "sheet"}.intersection(names))[:1] or names


def _untwinned(names: list[str], found: list[Series]) -> list[str]:
    """A code and its label are one choice."""
    numbered = {
        name: pd.factorize(pd.Series([s.facts.get(name, "") for s in found], dtype=object))[0] for name in names
    }
    kept: list[str] = []
    for name in sorted(names, key=lambda name: count_of(numbered[name])):
        if not kept or count_of(*(numbered[each] for each in [*kept, name])) > count_of(
            *(numbered[each] for each in kept)
        ):
            kept.append(name)
    return kept


def money_of(found: list[Series]) -> tuple[str | None, str | None, list[str]]:
    """The unit and the basis that the headings state, and warnings."""
    money = [series for series in found if series.measure in MONEY and series.count]
    for file in grouped(money, _file):
        if len(scales := {s.description.scale: s for s in file if s.description.scale}) > 1:
            one, other = list(scales.values())[:2]
            raise InputError(
                f"{one.place} is in '{unit_of(one.description) or one.wording}', but {other.place} in "
                f"'{unit_of(other.description) or other.wording}'. Spending must be in one unit."
            )
    units = list(dict.fromkeys(filter(None, (unit_of(series.description) for series in money))))
    amounts = [s for s in found if s.measure in (*MONEY, "quantity") and s.count]
    bases = list(dict.fromkeys(series.description.basis for series in amounts))
    warnings = []
    if len(units) > 1:
        warnings.append(f"Spending is stated in several units ({listing(units)}), and was read as it stands.")
    if len(bases) > 1:
        named = " and some ".join(basis or "totals" for basis in bases)
        warnings.append(
            f"Some amounts are {named}. They were read as they stand, so prices and quantities may be wrong."
        )
    is_unit_known = len(units) == 1 and not any(is_scale_in_doubt(series.description) for series in money)
    return units[0] if is_unit_known else None, bases[0] if len(bases) == 1 else None, warnings
