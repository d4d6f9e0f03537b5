"""Give the rows of a series by industry to the industries of the accounts, so that nothing is lost or counted twice."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from calibration.accounts.findings import Findings
from calibration.accounts.read import ReadAccounts
from calibration.accounts.reading.countries import country_in
from calibration.accounts.reading.entries import Entry, entry_of, follows_nace, share_out
from calibration.accounts.reading.grids import Names, names_of, year_in
from calibration.accounts.reading.industry_series import IndustrySeries
from calibration.accounts.reading.sources import IndustrySource, selection_error
from calibration.accounts.reading.titles import code_of_title
from calibration.tables.opening.formats import OpenedFile
from cge.common.arrays import Array
from cge.common.errors import InputError, listing
from cge.industries.classification import Classification, label_words
from cge.industries.codes import extent_of, lies_within, union
from cge.presentation.words import rounded

HOUSEHOLD_PARTS = ("travel", "home", "other")
# The rows that are no industry, by what they are. The first pattern that fits the words of a name counts.
_OTHER_ROWS = {
    "bridging": r"bri( \w+)*|.*bridging item.*|.*\b(residents abroad|non residents on the territory)\b.*",
    "home": r"hh heat|consumer expenditure not travel|heating( cooling)? activities by households|households heating.*",
    "travel": r"hh tra|consumer expenditure travel|transport activities by households|households? (transport|travel).*",
    "other": r"hh oth|other activities by households|households? other",
    "households": r"hh|(total )?(activities by )?(private )?households?( total)?|consumer expenditure|husholdninger",
    "grand total": r"total hh|.*(activities|industries) (plus )?households|total .*emissions|i alt",
    "total": r"total\b.*|all (nace )?(activities|industries).*|industries total|sum|brancher i alt",
}
# A subtotal may differ from the sum of its rows by this share through rounding.
_ROUNDING = 2e-3
# Unmatched rows and industries with no row get a warning from this share of the total.
_NOTABLE_SHARE = 0.005


class _Row(NamedTuple):
    """A row of the series. ``position`` is that of the industry with exactly its code or label, if there is one."""

    name: str
    entry: Entry
    position: int | None
    amount: float


@dataclass
class IndustryAmounts:
    """A series as it falls on the accounts' industries.

    Attributes:
        by_industry: The amount of each industry.
        unmatched: The amounts of the rows that belong to no industry, by name.
        others: The amounts of households and of totals, by the keys of ``_OTHER_ROWS``.
        shared: The rows that cover several industries, and were shared by output.
        missing: The rows that have a sign for a missing number.
        uncovered: Marks the industries that no row covers.
        faults: What does not add up.
    """

    by_industry: Array
    uncovered: Array
    unmatched: dict[str, float] = field(default_factory=dict)
    others: dict[str, float] = field(default_factory=dict)
    shared: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


def name_score(industries: Classification, text: str) -> float:
    """Say how surely a text names an industry. The accounts' own name counts most, and a bare number least."""
    names = names_of([text])
    is_number = re.fullmatch(r"[1-9]\d*(\.\d+)?", text) is not None
    if any(industries.position_of(name) is not None for name in names):
        return 1.0 if is_number else 1.5
    if industries.is_nace and any(map(extent_of, names)):
        return 0.9 if is_number else 1.2
    return 1.0 if industries.is_nace and code_of_title(text) else 0.0


def one_series(candidates: list[IndustrySeries], source: IndustrySource, year: int) -> IndustrySeries:
    """Return the one series for the year, or for the file's only year. Refuse a choice that is left open."""
    wanted = source.year or year
    years = sorted({series.year for series in candidates if series.year is not None})
    if wanted in years:
        candidates = [series for series in candidates if series.year == wanted]
    elif len(years) > 1 or (years and source.year):
        raise InputError(
            f"it has no numbers for {wanted}. Its years are {years[0]} to {years[-1]}. To take another year all the "
            f"same, give it beside the file, as in year = {min(years, key=lambda other: abs(other - wanted))}."
        )
    if len(candidates) == 1:
        return candidates[0]

    headings = dict.fromkeys(heading for series in candidates for heading in series.dimensions)
    values = {
        heading: list(dict.fromkeys(series.dimensions.get(heading, "") for series in candidates))
        for heading in headings
    }
    varying = {heading: texts for heading, texts in values.items() if len(texts) > 1}
    if "sheet" in varying:
        raise InputError(
            f"several sheets could be meant: {listing(varying['sheet'])}. Name one beside the file, as in "
            f'sheet = "{varying["sheet"][0].strip()}".'
        )
    if not varying:
        raise InputError(f"it has {len(candidates)} columns of numbers with the same heading. Keep one.")
    raise selection_error(varying)


def match_industries(
    all_names: list[Names], amounts: Array, industries: Classification, output: Array
) -> IndustryAmounts:
    """Match each row to the industries by its code or its label. One that covers several is shared by their output."""
    matched = IndustryAmounts(np.zeros(len(industries)), np.ones(len(industries), bool))
    rows = []
    for names, amount in zip(all_names, amounts.tolist(), strict=True):
        name = " ".join(names[:2]) or "a row with no name"
        kind = _other_kind(names, industries)
        if np.isnan(amount):
            matched.missing += [name] if kind in (None, "households", *HOUSEHOLD_PARTS) else []
        elif kind in HOUSEHOLD_PARTS:
            matched.others[kind] = matched.others.get(kind, 0.0) + amount
        elif kind is not None:
            # A total may stand under each of several cuts of the same amounts.
            matched.others.setdefault(kind, amount)
        else:
            positions = (industries.position_of(text) for text in names if len(text) > 1 or text == names[0])
            position = next((position for position in positions if position is not None), None)
            entry = entry_of(names)
            rows.append(_Row(name, entry, position, amount))

    has_codes = industries.is_nace and follows_nace([row.entry for row in rows])
    rows = [_with_extent(row, industries, has_codes) for row in rows]
    _refuse_repeats(rows)
    for row, parts in zip(rows, _direct_parts(rows), strict=True):
        _add_row(matched, row, parts, industries, output)
    return matched


def _other_kind(names: Names, industries: Classification) -> str | None:
    """Return what a row is if it is no industry, by the keys of ``_OTHER_ROWS``."""
    if names and names[0] in industries.codes:
        return None
    words = [label_words(name) for name in names]
    return next(
        (kind for kind, pattern in _OTHER_ROWS.items() if any(re.fullmatch(pattern, text) for text in words)), None
    )


def _with_extent(row: _Row, industries: Classification, has_codes: bool) -> _Row:
    """Settle what a row covers. A match by its label alone is dropped if it has a code of its own to go by."""
    extent = row.entry.extent if has_codes else 0
    if industries.is_nace and not extent:
        extent = extent_of(code_of_title(row.entry.label) or "")
    position = row.position
    if position is not None and extent and industries.position_of(row.entry.code) != position:
        position = None
    if position is not None:
        extent = industries.extents[position]
    return row._replace(entry=row.entry._replace(extent=extent), position=position)


def _refuse_repeats(rows: list[_Row]) -> None:
    seen = set()
    for row in rows:
        key = (row.entry.code, row.entry.label)
        if key in seen and row.entry.code:
            raise InputError(f"'{row.name}' is there twice in one series. Keep one of its rows.")
        seen.add(key)


def _direct_parts(rows: list[_Row]) -> list[list[_Row]]:
    """Return for each row the rows just below it in the classification. Most have none."""

    def holds(outer: _Row, inner: _Row) -> bool:
        # A code with a slash is only a part of its class, and two industries of the accounts never hold each other.
        if outer is inner or "/" in outer.entry.code or not lies_within(inner.entry.extent, outer.entry.extent):
            return False
        if inner.entry.extent != outer.entry.extent:
            return True
        # A section may have only one division, as D has 35.
        return outer.entry.code.isalpha() and not inner.entry.code.isalpha()

    coded = [row for row in rows if row.entry.extent]
    direct_parts = []
    for row in rows:
        below = [inner for inner in coded if holds(row, inner)] if row.entry.extent else []
        direct_parts.append([inner for inner in below if not any(holds(middle, inner) for middle in below)])
    return direct_parts


def _add_row(matched: IndustryAmounts, row: _Row, parts: list[_Row], industries: Classification, output: Array) -> None:
    """Add what a row has beyond its parts to the industries that it covers."""
    amount = row.amount - sum(part.amount for part in parts)
    extent = row.entry.extent
    if parts:
        if abs(amount) <= _rounding_allowance(row, parts):
            return
        if amount < 0:
            matched.faults.append(f"the parts of '{row.name}' add up to {-amount:,.6g} more than it, and are used")
            return
        rest = extent & ~union(part.entry.extent for part in parts)
        extent = rest if industries.overlapping(rest).any() else extent

    if row.position is not None:
        shares = (np.arange(len(industries)) == row.position).astype(float)
    else:
        shares = share_out(extent, industries, output)
    matched.uncovered &= shares == 0
    # An industry with no output cannot pass anything on.
    if not (shares * output).any():
        if amount:
            matched.unmatched[row.name] = matched.unmatched.get(row.name, 0.0) + amount
        return
    if np.count_nonzero(shares) > 1 and amount:
        matched.shared.append(row.entry.code)
    matched.by_industry += amount * shares


def _rounding_allowance(subtotal: _Row, parts: list[_Row]) -> float:
    """Return how far a subtotal may be from its parts. If it has at most one decimal, each may be off by 0.05."""
    has_one_decimal = round(subtotal.amount, 1) == subtotal.amount
    return _ROUNDING * abs(subtotal.amount) + (0.05 * len(parts) if has_one_decimal else 0.0)


def report_matching(
    matched: IndustryAmounts,
    series: IndustrySeries,
    file: OpenedFile,
    source: IndustrySource,
    national: ReadAccounts,
    what: str,
    findings: Findings,
) -> None:
    """Record the rules and warnings of a series that has been matched. ``what`` is as in "emissions"."""
    accounts = national.accounts
    year = national.year
    own_country = country_in(series.texts)
    if own_country and national.country is None:
        findings.rules.append(f"The {what} are for {own_country}. The accounts do not name their country.")
    elif own_country and own_country != national.country:
        findings.warnings.append(
            f"The {what} in {source.file} are for {own_country}, but the accounts are for {national.country}."
        )
    own_year = series.year or year_in([file.stem])
    if own_year not in (None, year):
        findings.warnings.append(
            f"The {what} in {source.file} are for {own_year}, but the accounts are for {year}. They are divided by "
            f"the output of {year}, so any change between those years is missed."
        )
    findings.warnings += [f"{source.file}: {fault}." for fault in matched.faults]
    findings.warnings += [f"{source.file}: {text}" for text in series.sheet.warnings]
    if matched.missing:
        findings.warnings.append(f"{source.file} has no number for {listing(matched.missing, 5)}, which counts as 0.")
    if matched.shared:
        findings.rules.append(
            f"The {what} of {listing(matched.shared, 6)} cover several industries, and are shared by their output."
        )

    unmatched = sum(matched.unmatched.values())
    total = matched.by_industry.sum() + unmatched
    if not matched.by_industry.any() and matched.unmatched:
        raise InputError(
            f"{source.file}: none of its rows is an industry of the accounts: {listing(matched.unmatched, 5)}"
        )
    if matched.unmatched:
        share = unmatched / total if total else 1.0
        text = (
            f"{source.file}: {rounded(100 * share)}% of the industries' {what} belong to no industry with output in "
            f"the accounts, and no policy reaches them: {listing(matched.unmatched, 5)}."
        )
        (findings.warnings if abs(share) > _NOTABLE_SHARE else findings.rules).append(text)
    # Imputed rent is no activity that could emit, so accounts often leave it out.
    uncovered = matched.uncovered & ~accounts.industries.within("68A") & (accounts.output > 0)
    if uncovered.any():
        names = accounts.industries.names(np.flatnonzero(uncovered))
        text = f"{source.file} has no {what} for {names}, which count as 0."
        is_notable = accounts.output[uncovered].sum() > _NOTABLE_SHARE * accounts.output.sum()
        (findings.warnings if is_notable else findings.rules).append(text)
