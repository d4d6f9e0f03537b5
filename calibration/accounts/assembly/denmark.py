"""Build the national accounts from Statistics Denmark's input-output workbook.

Its sheet IO is a symmetric table with imports by product, and its sheet CP splits households'
consumption by purpose, each with its suppliers, its product taxes and its VAT.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from calibration.accounts.assembly.balance import check_gaps
from calibration.accounts.findings import Findings
from calibration.accounts.national_accounts import HouseholdPurchases, NationalAccounts
from calibration.tables.input_output import FINAL_USE_COLUMNS, InputOutput, primary_row
from cge.common.errors import InputError
from cge.industries.classification import Classification
from cge.industries.codes import extent_of

_HOUSEHOLDS = "3110"


def danish_accounts(
    flows: InputOutput, consumption: InputOutput, factor: float, place: str, findings: Findings
) -> NationalAccounts:
    """Return the accounts from the two sheets, with every amount multiplied by the factor."""
    try:
        codes = list(flows.table.loc["domestic"].index)
        columns = {code: (code,) for code in codes} | {"households": (_HOUSEHOLDS,)} | FINAL_USE_COLUMNS
        users = [*codes, "households", "public", "investment", "stocks", "exports"]
        table = factor * pd.DataFrame({user: flows.table[list(columns[user])].sum(axis=1) for user in users})
        industries = Classification(
            tuple(codes), tuple(flows.labels[code] for code in codes), tuple(map(extent_of, codes))
        )
        accounts = _accounts(table, industries, _purchases(factor * consumption.table, industries))
        output = primary_row(table, "total output").to_numpy()[: len(codes)]
    except KeyError as error:
        raise InputError(f"{place} lacks {error}; it must have the layout of Statistics Denmark's workbook") from None

    count = len(codes)
    purchases = accounts.domestic.sum(axis=0) + accounts.imports.sum(axis=0) + accounts.other_imports
    purchases += accounts.product_taxes
    all_imports = accounts.imports.sum() + accounts.other_imports.sum()
    check_gaps(place, industries, accounts.output, output, "uses", findings)
    check_gaps(place, industries, purchases[:count] + accounts.value_added, output, "inputs and value added", findings)
    findings.compare("GDP from expenditure, against production", purchases[count:].sum() - all_imports, accounts.gdp)
    findings.compare("Households' spending by purpose", accounts.purchases.spending.sum(), purchases[count], place)
    findings.rules.append(
        "What visitors buy is taken off the services as one sum, so the households' goods and their emissions include "
        "it."
    )
    # As in other tables, any small gap goes into value added.
    return replace(accounts, value_added=accounts.output - purchases[:count])


def _accounts(table: pd.DataFrame, industries: Classification, purchases: HouseholdPurchases) -> NationalAccounts:
    codes = list(industries.codes)
    production_taxes = primary_row(table, "other production")[codes].to_numpy()
    wages = primary_row(table, "wages")[codes].to_numpy()
    return NationalAccounts(
        industries=industries,
        domestic=table.loc["domestic"].to_numpy(),
        imports=table.loc["imports"].loc[codes].to_numpy(),
        other_imports=table.loc["foreign"].sum().to_numpy(),
        product_taxes=(primary_row(table, "product taxes") + primary_row(table, "vat")).to_numpy(),
        value_added=production_taxes + wages + primary_row(table, "gross")[codes].to_numpy(),
        wages=wages,
        production_taxes=production_taxes,
        energy_taxes=None,
        purchases=purchases,
    )


def _purchases(table: pd.DataFrame, industries: Classification) -> HouseholdPurchases:
    vat = primary_row(table, "vat").to_numpy()
    return HouseholdPurchases(
        products=industries,
        product=np.full(table.columns.size, -1),
        purposes=tuple(table.columns),
        domestic=table.loc["domestic"].loc[list(industries.codes)].to_numpy(),
        imports_by_product=table.loc["imports"].loc[list(industries.codes)].to_numpy(),
        imports=(table.loc["imports"].sum() + table.loc["foreign"].sum()).to_numpy(),
        taxes=primary_row(table, "product taxes").to_numpy() + vat,
        vat=vat,
        has_bridge=True,
    )
