"""Read a country's emission accounts for the industries of its accounts."""

import re
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from calibration.accounts.findings import Findings
from calibration.accounts.industry_amounts import (
    HOUSEHOLD_PARTS,
    IndustryAmounts,
    match_industries,
    name_score,
    one_series,
    report_matching,
)
from calibration.accounts.read import ReadAccounts
from calibration.accounts.reading.industry_series import IndustrySeries, find_series
from calibration.accounts.reading.sources import EmissionSource
from calibration.accounts.reading.units import is_ratio, stated_tonnes, tonnes_in
from calibration.tables.opening.formats import OpenedFile
from cge.common.arrays import Array
from cge.common.errors import InputError, errors_located_at, listing

CARBON_DIOXIDE = "carbon dioxide"
ALL_GASES = "greenhouse gases (CO2 equivalent)"
_MAIN_PARTS = {"travel": "in travel", "home": "at home"}
_EQUIVALENT = re.compile(r"(?i)(carbon dioxide|CO2)[ _-]?(e\b|eq|ækv)")
# The first pattern that fits counts.
_GASES = {
    ALL_GASES: r"greenhouse gas|\bGHG\b|drivhus|^all$",
    "methane": r"methane|\bCH4",
    "nitrous oxide": r"nitrous oxide|\bN2O",
    "hydrofluorocarbons": r"hydro.?fl[ou]+r|\bHFC",
    "perfluorocarbons": r"perfl[ou]+r|\bPFC",
    "nitrogen trifluoride and sulphur hexafluoride": r"NF3.*SF6|trifluoride.*hexafluoride",
    "nitrogen trifluoride": r"trifluoride|\bNF3",
    "sulphur hexafluoride": r"hexafluoride|\bSF6",
    "carbon dioxide with that from biomass": r"incl\w*\.? .*biomass",
    "carbon dioxide from biomass": r"CO2.BIO|^(?!.*(excl|without)).*(carbon dioxide|CO2).*biomass",
    CARBON_DIOXIDE: r"carbon dioxide|CO2|CO₂|kuldioxid",
}


@dataclass(frozen=True, eq=False)
class EmissionAccounts:
    """One year's emissions, in tonnes.

    Attributes:
        gas: What they are of, in words.
        by_industry: Those of each industry of the accounts.
        unmatched: Those of the rows that belong to no industry.
        households: The households' own, by "travel", "home" and "other", or as one "total". It is empty if the file
            has none.
    """

    gas: str
    by_industry: Array
    unmatched: float
    households: dict[str, float]


def read_emissions(
    file: OpenedFile, source: EmissionSource, national: ReadAccounts, findings: Findings
) -> EmissionAccounts:
    """Read the emissions of the gas that the source names, and check them against the file's own totals."""
    accounts = national.accounts
    year = national.year
    with errors_located_at(source.file):
        found = find_series(file, source, cache(partial(name_score, accounts.industries)))
        found = [series for series in found if not any(map(is_ratio, series.dimensions.values()))] or found
        gas, parts = _choose_gas(found, source, findings)
        chosen = [one_series(_in_one_unit(candidates), source, year) for candidates in parts]
        # The amounts stay in the first gas's own unit for now, since their rounding is in that unit.
        unit = _tonnes_in_a_unit(chosen[0], source, findings)
        amounts = chosen[0].amounts(source.decimal)
        for series in chosen[1:]:
            if series.names != chosen[0].names:
                raise InputError("its gases do not have the same industries, so they cannot be added up")
            tonnes = _tonnes_in_a_unit(series, source, findings) * series.amounts(source.decimal)
            lacking = [names[0] for names, amount in zip(series.names, tonnes, strict=True) if np.isnan(amount)]
            if lacking:
                findings.warnings.append(
                    f"{source.file} has no {_gas_in(series.texts)} for {listing(lacking, 4)}, which counts as 0."
                )
            amounts = amounts + np.nan_to_num(tonnes) / unit
        matched = match_industries(chosen[0].names, amounts, accounts.industries, accounts.output)

    report_matching(matched, chosen[0], file, source, national, "emissions", findings)
    households = _household_emissions(matched.others, source, findings)
    _compare_with_total(matched, sum(households.values()), unit, source, findings)
    if (matched.by_industry < 0).any():
        negative = accounts.industries.names(np.flatnonzero(matched.by_industry < 0))
        findings.warnings.append(f"{source.file}: emissions are negative in {negative}, so a carbon price pays them.")
    return EmissionAccounts(
        gas=gas,
        by_industry=unit * matched.by_industry,
        unmatched=unit * sum(matched.unmatched.values()),
        households={part: unit * amount for part, amount in households.items()},
    )


def _gas_in(texts: list[str]) -> str | None:
    """Return the gas that the first text to name one gives. Carbon dioxide as a unit of other gases names none."""
    for text in texts:
        without_unit = _EQUIVALENT.sub("", text).replace("_", " ")
        for gas, pattern in _GASES.items():
            if re.search(pattern, without_unit, re.IGNORECASE):
                return gas
    return ALL_GASES if any(map(_EQUIVALENT.search, texts)) else None


def _is_in_equivalents(series: IndustrySeries) -> bool:
    return any(map(_EQUIVALENT.search, series.texts))


def _choose_gas(
    found: list[IndustrySeries], source: EmissionSource, findings: Findings
) -> tuple[str, list[list[IndustrySeries]]]:
    """Return the words for the gas to read, and its parts. Each part is a list of the series that could be meant.

    There is one part, unless all greenhouse gases have to be added up from the single ones.
    """
    by_gas = _series_by_gas(found)
    if source.gas is None:
        gas = _default_gas(by_gas, source, findings)
    else:
        gas = _gas_in([source.gas])
        if gas is not None and list(by_gas) == [None]:
            # The file names no gas, so the user's word says what it is.
            return gas, [found]
        if gas == ALL_GASES and gas not in by_gas:
            return _sum_of_gases(by_gas, source, findings)
        if gas is None or gas not in by_gas:
            known = listing(filter(None, by_gas)) or "none that we know"
            raise InputError(f"it has no gas '{source.gas}'. It has {known}.")

    words = gas or "emissions"
    if gas and not gas.startswith((CARBON_DIOXIDE, ALL_GASES)) and _is_in_equivalents(by_gas[gas][0]):
        words += " (CO2 equivalent)"
    return words, [by_gas[gas]]


def _series_by_gas(found: list[IndustrySeries]) -> dict[str | None, list[IndustrySeries]]:
    """Sort the series by their gas, with None for no known one. A gas is taken in CO2 equivalents where it can be."""
    by_gas: dict[str | None, list[IndustrySeries]] = {}
    for series in found:
        by_gas.setdefault(_gas_in(series.texts), []).append(series)
    for gas, candidates in by_gas.items():
        if gas != CARBON_DIOXIDE:
            by_gas[gas] = [series for series in candidates if _is_in_equivalents(series)] or candidates
    return by_gas


def _default_gas(
    by_gas: dict[str | None, list[IndustrySeries]], source: EmissionSource, findings: Findings
) -> str | None:
    """Return carbon dioxide, or else all gases, or else the file's only gas, which is None if it has no name."""
    named = list(filter(None, by_gas))
    if CARBON_DIOXIDE in named:
        if len(named) > 1:
            findings.rules.append(
                f'Of the gases in {source.file}, only carbon dioxide is taken. For all of them, give gas = "all".'
            )
        return CARBON_DIOXIDE
    if ALL_GASES in named:
        return ALL_GASES
    if len(by_gas) > 1:
        raise InputError(f'it has {listing(named)}. Choose beside the file, as in gas = "{named[0]}".')
    if not named:
        findings.warnings.append(
            f"{source.file} does not say which gas its numbers are of, so check that they are emissions. Say it beside "
            'the file, as in gas = "CO2" or gas = "all".'
        )
    return next(iter(by_gas))


def _sum_of_gases(
    by_gas: dict[str | None, list[IndustrySeries]], source: EmissionSource, findings: Findings
) -> tuple[str, list[list[IndustrySeries]]]:
    """Return carbon dioxide and the gases in its equivalents, for a file that has no total of all gases."""
    others = [
        gas for gas, found in by_gas.items() if gas and CARBON_DIOXIDE not in gas and _is_in_equivalents(found[0])
    ]
    if CARBON_DIOXIDE not in by_gas or not others:
        raise InputError("it has no total of all greenhouse gases, and no gases in CO2 equivalents to add up")
    gases = [CARBON_DIOXIDE, *others]
    findings.rules.append(f"{source.file} has no total of all gases, so that is the sum of {listing(gases)}.")
    return ALL_GASES, [by_gas[gas] for gas in gases]


def _in_one_unit(candidates: list[IndustrySeries]) -> list[IndustrySeries]:
    """Keep the series in the smallest unit, which has most digits, where a file has the same in several."""
    units = [tonnes_in(series.dimensions.values()) or np.inf for series in candidates]
    return [series for series, unit in zip(candidates, units, strict=True) if unit == min(units)]


def _tonnes_in_a_unit(series: IndustrySeries, source: EmissionSource, findings: Findings) -> float:
    """Return the tonnes in the series' unit. The user's word counts, with a warning if the file says otherwise."""
    if any(map(is_ratio, series.dimensions.values())):
        raise InputError("its numbers are for each person or for each unit, and not totals. Fetch it in tonnes.")
    in_file = tonnes_in(series.texts)
    # SDMX gives the power of ten in a column of its own.
    power = series.dimensions.get("UNIT_MULT", "")
    if in_file is not None and power.isdecimal():
        in_file *= 10 ** int(power)
    if source.unit is None:
        if in_file is None:
            raise InputError('it does not state its unit. Give it beside the file, as in unit = "thousand tonnes".')
        return in_file
    stated = stated_tonnes(source.unit)
    if in_file not in (None, stated):
        findings.warnings.append(
            f"{source.file} is taken to be in {source.unit}, as the country file says, but its own unit is "
            f"{in_file:,g} tonnes."
        )
    return stated


def _household_emissions(others: dict[str, float], source: EmissionSource, findings: Findings) -> dict[str, float]:
    """Return the households' rows by their parts, or else their total.

    What the parts leave of that total goes to a part that the file lacks, and otherwise counts as "other".
    """
    parts = {part: others[part] for part in HOUSEHOLD_PARTS if part in others}
    if not parts:
        return {"total": others["households"]} if "households" in others else {}
    rest = others.get("households", 0.0) - sum(parts.values())
    has_rest = rest > 1e-3 * sum(parts.values())
    lacking = [part for part in _MAIN_PARTS if part not in parts]
    gets_rest = lacking[0] if len(lacking) == 1 else "other"
    if has_rest:
        parts[gets_rest] = parts.get(gets_rest, 0.0) + rest
    if lacking:
        treatment = "are taken as what the other rows leave of the households' total" if has_rest else "count as 0"
        findings.warnings.append(
            f"{source.file} has no row for households' emissions {' or '.join(_MAIN_PARTS[part] for part in lacking)}, "
            f"so those {treatment}. Give the tonnes of each good as household_emissions, if you have them."
        )
    return parts


def _compare_with_total(
    matched: IndustryAmounts, households: float, unit: float, source: EmissionSource, findings: Findings
) -> None:
    """Check the rows against the file's own total, which may be with or without the households."""
    published = matched.others.get("grand total", matched.others.get("total"))
    if published is None:
        return
    industries = matched.by_industry.sum() + sum(matched.unmatched.values())
    if abs(industries + households - published) < abs(industries - published):
        findings.compare("All emissions, in tonnes", unit * (industries + households), unit * published, source.file)
    else:
        findings.compare("The industries' emissions, in tonnes", unit * industries, unit * published, source.file)
