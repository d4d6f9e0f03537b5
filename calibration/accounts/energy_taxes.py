"""Read a table of the energy taxes that each industry pays."""

import re
from functools import cache, partial

from calibration.accounts.findings import Findings
from calibration.accounts.industry_amounts import match_industries, name_score, one_series, report_matching
from calibration.accounts.read import ReadAccounts
from calibration.accounts.reading.industry_series import find_series
from calibration.accounts.reading.sources import IndustrySource
from calibration.accounts.reading.units import money_unit_in, stated_money_unit
from calibration.tables.opening.formats import OpenedFile
from cge.common.arrays import Array
from cge.common.errors import InputError, errors_located_at


def read_energy_taxes(file: OpenedFile, source: IndustrySource, national: ReadAccounts, findings: Findings) -> Array:
    """Return each industry's energy taxes, in the country's unit of money."""
    accounts = national.accounts
    with errors_located_at(source.file):
        found = find_series(file, source, cache(partial(name_score, accounts.industries)))
        about_taxes = [series for series in found if re.search(r"(?i)energ.*tax|\bNRG\b", " ".join(series.texts))]
        series = one_series(about_taxes or found, source, national.year)
        unit = money_unit_in(series.texts) if source.unit is None else stated_money_unit(source.unit)
        if unit.currency not in (None, money_unit_in([national.unit]).currency):
            raise InputError(f"it is in {unit.currency}, but the country is in {national.unit}")
        amounts = series.amounts(source.decimal) * (unit.scale or national.scale) / national.scale
        matched = match_industries(series.names, amounts, accounts.industries, accounts.output)
    if unit.scale is None:
        findings.rules.append(f"{source.file} states no unit for the energy taxes, so it is taken as {national.unit}.")
    report_matching(matched, series, file, source, national, "energy taxes", findings)
    return matched.by_industry
