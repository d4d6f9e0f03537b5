"""Read a country's national accounts from its files, for one year and in one unit of money."""

from collections.abc import Sequence
from typing import NamedTuple

from calibration.accounts.assembly.denmark import danish_accounts
from calibration.accounts.assembly.symmetric import assemble_accounts
from calibration.accounts.findings import Findings
from calibration.accounts.national_accounts import NationalAccounts
from calibration.accounts.reading.countries import country_in
from calibration.accounts.reading.files import read_published_tables
from calibration.accounts.reading.grids import year_in
from calibration.accounts.reading.published import PublishedTable
from calibration.accounts.reading.sources import AccountsSource
from calibration.accounts.reading.units import MoneyUnit, stated_money_unit
from calibration.tables.input_output import is_input_output_workbook, read_input_output
from calibration.tables.opening.formats import OpenedFile
from cge.common.errors import InputError, errors_located_at

SCALE_WORDS = {1.0: "", 1e3: "thousand", 1e6: "million", 1e9: "billion"}
_DANISH_UNIT = MoneyUnit(1e3, "DKK")


class ReadAccounts(NamedTuple):
    """The accounts, with their year, their unit of money in words, and the whole units of currency in that.

    The ``country`` is None unless the tables name one that we know.
    """

    accounts: NationalAccounts
    year: int
    unit: str
    scale: float
    country: str | None


class _Stated(NamedTuple):
    """What one table says of itself. Its year may come from the name of its file, which is less sure."""

    place: str
    year: int | None
    year_in_name: int | None
    unit: MoneyUnit


def read_accounts(
    files: Sequence[tuple[OpenedFile, AccountsSource]], year: int | None, unit: str | None, findings: Findings
) -> ReadAccounts:
    """Read the accounts. ``year`` and ``unit`` are those of the country file, and the tables' own stand in for them."""
    file, source = files[0]
    if is_input_output_workbook(file.sheets):
        if len(files) > 1:
            raise InputError(f"accounts: {source.file} holds all that is needed, so name no other file beside it")
        with errors_located_at(source.file):
            flows = read_input_output(file.sheets["IO"]())
            consumption = read_input_output(file.sheets["CP"]())
        own_unit = _DANISH_UNIT if source.unit is None else stated_money_unit(source.unit)
        stated = [
            _Stated(f"{source.file}, sheet '{name}'", sheet.year, None, own_unit)
            for name, sheet in (("IO", flows), ("CP", consumption))
        ]
        year = _common_year(stated, year, findings)
        unit, scale = _common_unit(stated, unit or "million DKK", findings)
        accounts = danish_accounts(flows, consumption, (own_unit.scale or 1.0) / scale, source.file, findings)
        return ReadAccounts(accounts, year, unit, scale, "Denmark")

    tables = []
    stated = []
    for file, source in files:
        in_file = read_published_tables(file, source, year, findings)
        # A workbook may state its unit above only some of its tables.
        file_unit = next((table.unit for table in in_file if table.unit.scale and table.products.codes), MoneyUnit())
        for table in in_file:
            own_unit = table.unit if table.unit.scale else table.unit._replace(scale=file_unit.scale)
            if source.unit is not None:
                own_unit = stated_money_unit(source.unit)
            tables.append(table)
            stated.append(_Stated(table.place, table.year, year_in([file.stem]), own_unit))
    relevant = [said for said, table in zip(stated, tables, strict=True) if len(table.products) > 1]
    if not relevant:
        # This raises the error that says what the tables lack.
        assemble_accounts(tables, findings)
    year = _common_year(relevant, year, findings)
    unit, scale = _common_unit(relevant, unit, findings)
    scaled = [table.scaled((said.unit.scale or scale) / scale) for said, table in zip(stated, tables, strict=True)]
    country = _common_country(tables, findings) or country_in([files[0][0].stem])
    return ReadAccounts(assemble_accounts(scaled, findings), year, unit, scale, country)


def _common_country(tables: list[PublishedTable], findings: Findings) -> str | None:
    """Return the country that the tables name, and warn if they name several."""
    places = {table.country: table.place for table in tables if table.country}
    if len(places) > 1:
        described = "; ".join(f"{place} is for {country}" for country, place in places.items())
        findings.warnings.append(f"The tables are for different countries: {described}.")
    return next(iter(places), None)


def _common_year(stated: list[_Stated], year: int | None, findings: Findings) -> int:
    """Return the benchmark year, and refuse a table that is for another."""
    source = "the benchmark year is"
    if year is None:
        first = next((said for said in stated if said.year), None) or next(
            (said for said in stated if said.year_in_name), None
        )
        if first is None:
            raise InputError("the accounts do not state their year. Give it as benchmark_year.")
        year = first.year or first.year_in_name
        source = f"{first.place} is for"
    for said in stated:
        if said.year not in (None, year):
            raise InputError(f"{said.place} is for {said.year}, but {source} {year}")
        if said.year is None and said.year_in_name not in (None, year):
            findings.warnings.append(f"{said.place} has {said.year_in_name} in its name, but {source} {year}.")
    assert year is not None
    return year


def _common_unit(stated: list[_Stated], unit: str | None, findings: Findings) -> tuple[str, float]:
    """Return the unit of money of the results, with its scale. Tables that state another scale are converted to it."""
    currencies = {said.unit.currency: said.place for said in stated if said.unit.currency}
    if len(currencies) > 1:
        described = "; ".join(f"{place} is in {currency}" for currency, place in currencies.items())
        raise InputError(f"the tables are in different currencies: {described}")
    currency = next(iter(currencies), None)
    if unit is None:
        scale = next((said.unit.scale for said in stated if said.unit.scale), None)
        if scale is None or currency is None:
            raise InputError(
                "the accounts do not state their unit of money in full. Give the scale and the currency that they are "
                'in, as in unit = "million SEK". Currencies are not converted.'
            )
        return f"{SCALE_WORDS[scale]} {currency}".strip(), scale

    wanted = stated_money_unit(unit)
    assert wanted.scale is not None
    if currency is not None and wanted.currency not in (None, currency):
        raise InputError(
            f'unit is "{unit}", but {currencies[currency]} is in {currency}. Currencies are not converted. If the '
            f"table is in {wanted.currency} all the same, say so beside its file, as in "
            f'{{ file = "…", unit = "{unit}" }}.'
        )
    if currency is not None and wanted.currency is None:
        findings.rules.append(f'The tables are in {currency}, and "{unit}" is taken to be that currency.')
    is_national = any(said.unit.is_national_currency for said in stated)
    if currency is None and is_national and wanted.currency in ("EUR", "USD"):
        findings.warnings.append(
            f"The tables are in national currency, which is taken to be {wanted.currency}, and is not converted. If "
            f'that is right, say so beside the file, as in {{ file = "…", unit = "{unit}" }}.'
        )
    if not any(said.unit.scale for said in stated):
        findings.rules.append(f"The tables state no unit, and are taken to be in {unit}.")
    return unit, wanted.scale
