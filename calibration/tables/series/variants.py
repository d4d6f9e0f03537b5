"""Choose among the variants in which publishers give one series, such as its currencies, frequencies and adjustments.

``preferred_series`` takes the steps in order. ``_Rank`` states the order of preference among variants, and
``_keep_best_variant`` says what stays beside the best.

``Description`` in ``vocabulary/measures.py`` defines a series' form, basis and adjustment. A series is plainly headed
if the user, or a bare word such as "price", gave its measure. A download is a table in a publisher's own phrases.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from calibration.tables.series.table_series import Series
from calibration.tables.vocabulary.headings import WHOLE_PANEL
from calibration.tables.vocabulary.measures import Description, is_scale_in_doubt, unit_of
from calibration.tables.vocabulary.periods import YEAR
from cge.common.errors import InputError, listing

CHANGES = ("link", "percent")
"""The forms that give a change on the previous year, which can be chained to levels."""
MONEY = ("spending", "previous_year_prices")
"""The measures that must be amounts of money."""

# Each of these is in order of preference.
_FORMS = (None, "index", *CHANGES, "doubtful")
_PERIODS_PER_YEAR = (1, 0, 2, 4, 12)  # 0 stands for dates and financial years.
_ADJUSTMENTS = ("none", None, "seasonal", "trend")
# A partner is the second measure, which splits spending into price and volume.
# Deflators are rounded, so they give way to amounts in fixed or previous-year prices.
_PARTNERS_OF_SPENDING = ("quantity", "previous_year_prices", "price")
# An exchange rate would move every price, so the country's own money comes first.
_CURRENCY_RANKS = {"national currency": 0, "euro": 2, "dollars": 3, "USD": 3}
_RANK_OF_OTHER_CURRENCIES = 1
# A measure may be the partner if it has at least this share of the fullest partner's count of numbers.
_LEAST_COVERAGE = 0.8


def group_series(series_list: Iterable[Series], by: Callable[[Series], Hashable]) -> list[list[Series]]:
    """Split the series into groups with the same value of ``by``, in order of first appearance."""
    groups = defaultdict(list)
    for series in series_list:
        groups[by(series)].append(series)
    return list(groups.values())


def file_of(series: Series) -> str:
    """Return the name of the series' file."""
    return series.table.file


def measure_and_key(series: Series) -> Hashable:
    """Return what all variants of one series share."""
    return series.measure, series.key


def is_running_total(series: Series) -> bool:
    """Tell whether the series' quarters or months overlap, so that they cannot be added up."""
    return bool(series.description.is_running) and series.is_within_years


def is_usable(series: Series) -> bool:
    """Tell whether the series has a known measure, in a form from which yearly levels can be made."""
    if series.measure is None or is_running_total(series):
        return False
    form = series.description.form
    if form in (None, "doubtful"):
        return True
    if series.measure in (*MONEY, *WHOLE_PANEL):
        return form == "index" and series.is_plainly_headed
    return form == "index" or (form in CHANGES and series.per_year <= 1)


def preferred_series(usable: list[Series]) -> list[Series]:
    """Keep one currency in each file, then the best variant of each series, then the measures that each file needs."""
    in_one_currency = []
    for in_file in group_series(_relabel_moving_base(usable), file_of):
        in_one_currency += _keep_one_currency(in_file)

    best_variants = []
    for variants in group_series(in_one_currency, measure_and_key):
        best_variants += _keep_best_variant(variants)

    kept = []
    for in_file in group_series(best_variants, file_of):
        kept += _keep_one_partner_of_spending(in_file)
    return kept


def _relabel_moving_base(series_list: list[Series]) -> list[Series]:
    """Take volumes such as 2016 in 2015 prices and 2017 in 2016 prices to be at the previous year's prices."""
    volumes = [series for series in series_list if series.measure == "quantity"]
    base_years = {volume.description.base_year for volume in volumes}
    is_base_previous_year = all(
        (volume.periods[:, YEAR] - 1 == volume.description.base_year).all() for volume in volumes
    )
    if not is_base_previous_year or len(base_years) < 2:
        return series_list

    relabelled = []
    for series in series_list:
        if series.measure == "quantity":
            description = series.description._replace(measure="previous_year_prices", base_year=None)
            series = replace(series, description=description)
        relabelled.append(series)
    return relabelled


def _currency_rank(description: Description) -> int:
    return _CURRENCY_RANKS.get(description.currency or "", _RANK_OF_OTHER_CURRENCIES)


def _has_currency_variants(series: Series) -> bool:
    """Tell whether the series is money or a price in a stated currency, under a publisher's heading."""
    has_currency = series.description.currency is not None
    return has_currency and not series.is_plainly_headed and series.measure in (*MONEY, "price")


def _keep_one_currency(in_file: list[Series]) -> list[Series]:
    """Keep one currency and one basis, such as per head. All categories must agree, so this is chosen for all."""
    filled = [series for series in in_file if series.count]
    candidates = [
        series.description for series in filled if series.measure == "spending" and _has_currency_variants(series)
    ]
    if not any(series.measure == "quantity" for series in filled):
        # Spending needs a deflator, or previous-year prices, in its own currency.
        partner_currencies = {series.description.currency for series in filled if series.measure != "spending"}
        with_partner = [candidate for candidate in candidates if candidate.currency in partner_currencies]
        candidates = with_partner or candidates
    if not candidates:
        return in_file
    best = min(candidates, key=lambda candidate: (candidate.basis is not None, _currency_rank(candidate)))

    def is_in_best_currency(series: Series) -> bool:
        has_same_basis = series.measure == "price" or series.description.basis == best.basis
        return series.description.currency == best.currency and has_same_basis

    return [series for series in in_file if not _has_currency_variants(series) or is_in_best_currency(series)]


class _Rank(NamedTuple):
    """The order of preference among variants. The first rule that tells two apart decides, and the lower value wins."""

    is_empty: bool
    """A series with numbers comes before one with none."""
    has_basis: bool
    """Totals come before amounts per head or per household."""
    form: int
    """Amounts come before index numbers, and those before changes."""
    frequency: int
    """Years come before dates, half-years, quarters and months."""
    adjustment: int
    """Unadjusted numbers come before seasonally adjusted ones, and those before trends."""
    certainty: int
    """A plain heading comes before a publisher's phrase, and that before a guess."""
    currency: int
    """The country's own currency comes before euros and dollars."""
    is_spending_with_base_year: bool
    """Money with a base year is likely to be in fixed prices, so it is the worse choice for spending."""
    minus_count: int
    """More numbers come before fewer."""
    minus_base_year: int
    """A later base year comes before an earlier one."""


def _rank(series: Series) -> _Rank:
    description = series.description
    return _Rank(
        is_empty=not series.count,
        has_basis=description.basis is not None,
        form=_FORMS.index(description.form),
        frequency=_PERIODS_PER_YEAR.index(series.per_year),
        adjustment=_ADJUSTMENTS.index(description.adjustment),
        certainty=series.certainty,
        currency=_currency_rank(description),
        is_spending_with_base_year=series.measure == "spending" and description.base_year is not None,
        minus_count=-series.count,
        minus_base_year=-(description.base_year or 0),
    )


def _keep_best_variant(variants: list[Series]) -> list[Series]:
    """Keep the best variant of one measure of one category, by ``_Rank``, and the series that are no worse.

    Those are the series in the same variant, its rivals in other tables, and its continuations in other years, unless
    they are mere copies. Later steps join them, or ask the user to choose if their periods overlap.
    """
    if len(variants) == 1:
        return variants
    top_ranked = min(variants, key=_rank)
    best = next(series for series in variants if _is_same_variant(series, top_ranked))

    kept = []
    for series in variants:
        is_no_worse = _is_same_variant(series, best) or _is_rival(series, best) or _is_continuation(series, best)
        if series is best or (is_no_worse and not _is_copy(series, best)):
            kept.append(series)
    return kept


def _has_same_frequency(series: Series, best: Series) -> bool:
    # Dates count as years: a file that was put together by hand may have dates in one row and years in the next.
    return (series.per_year or 1) == (best.per_year or 1)


def _is_same_variant(series: Series, best: Series) -> bool:
    """Tell whether nothing that is understood tells the two series apart."""
    is_described_alike = series.description == best.description and series.certainty == best.certainty
    return is_described_alike and _has_same_frequency(series, best)


def _is_rival(series: Series, best: Series) -> bool:
    """Tell whether another file, or another plainly headed table, gives the same measure in the same form."""
    if series.table is best.table:
        return False
    are_plain = series.is_plainly_headed and best.is_plainly_headed
    return (
        (are_plain or series.table.file != best.table.file)
        and series.description.form == best.description.form
        and series.description.adjustment == best.description.adjustment
        and _has_same_frequency(series, best)
    )


def _is_continuation(series: Series, best: Series) -> bool:
    """Tell whether the series holds other years of a plain panel. Such rows are no variant, whatever their unit."""
    return (
        series.is_plainly_headed
        and best.is_plainly_headed
        and (series.description.form in CHANGES) == (best.description.form in CHANGES)
        and (series.per_year > 1) == (best.per_year > 1)
        and not np.isin(series.periods[:, YEAR], best.periods[:, YEAR]).any()
    )


def _is_copy(series: Series, best: Series) -> bool:
    """Tell whether two columns of a download have the same cells.

    A download may have a series twice, under titles that lack the words for what differs in its quarters.
    """
    if series.table is not best.table or series.table.shape != "wide" or series.is_plainly_headed:
        return False
    sheet = series.table.sheet
    cells = sheet.cells[sheet.grid[series.rows, series.columns]]
    best_cells = sheet.cells[sheet.grid[best.rows, best.columns]]
    return np.array_equal(cells, best_cells)


def _keep_one_partner_of_spending(in_file: list[Series]) -> list[Series]:
    """Keep only one of a download's volumes, previous-year prices and deflators, since spending needs no more.

    Of the measures that have nearly all numbers, levels come before growth rates, which are rounded.
    """
    counts = Counter[str | None]()
    for series in in_file:
        counts[series.measure] += series.count

    ranks = {}
    for of_measure in group_series(in_file, lambda series: series.measure):
        measure = of_measure[0].measure
        if measure in _PARTNERS_OF_SPENDING and not any(series.is_plainly_headed for series in of_measure):
            is_change = of_measure[0].description.form in CHANGES
            ranks[measure] = (is_change, _PARTNERS_OF_SPENDING.index(measure))
    if not counts["spending"] or len(ranks) < 2:
        return in_file

    largest_count = max(counts[measure] for measure in ranks)
    candidates = [measure for measure in ranks if counts[measure] >= _LEAST_COVERAGE * largest_count]
    partner = min(candidates, key=ranks.__getitem__)
    return [series for series in in_file if series.measure == partner or series.measure not in ranks]


def stated_money_units(kept: list[Series]) -> tuple[str | None, str | None, list[str]]:
    """Return the headings' unit of money and basis (such as per head), and warnings if they state several."""
    money = [series for series in kept if series.measure in MONEY and series.count]
    for in_file in group_series(money, file_of):
        _refuse_mixed_scales(in_file)
    units = list(dict.fromkeys(filter(None, (unit_of(series.description) for series in money))))
    amounts = [series for series in kept if series.measure in (*MONEY, "quantity") and series.count]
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
    unit = units[0] if is_unit_known else None
    basis = bases[0] if len(bases) == 1 else None
    return unit, basis, warnings


def _refuse_mixed_scales(money: list[Series]) -> None:
    by_scale = {series.description.scale: series for series in money if series.description.scale}
    if len(by_scale) > 1:
        one, other = list(by_scale.values())[:2]
        raise InputError(
            f"{one.place} is in '{unit_of(one.description) or one.wording}', but {other.place} in "
            f"'{unit_of(other.description) or other.wording}'. Spending must be in one unit."
        )
