"""Lay a country's accounts out as a social accounting matrix, from which the standard economy is built.

An input-output table says nothing of incomes beyond wages and profits, so three rules complete it:

- Enterprises get all capital income. They save what pays for investment and the trade surplus, and pass on the rest.
- The government gets all taxes, among them one on labour. What its consumption leaves is transferred to households.
- Households spend all that they get.

The transfers go by way of the world. That makes them a fixed amount of foreign exchange, and not a share of revenue.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.accounts.national_accounts import FINAL_USES, NationalAccounts
from calibration.country.household_goods import HouseholdGoods
from cge.common.arrays import Array
from cge.common.errors import InputError
from cge.equilibrium.model.country_links import GOVERNMENT, HOUSEHOLDS, before_tax, product_name

LABOUR = "labour"
CAPITAL = "capital"
ENTERPRISES = "enterprises"
INVESTMENT = "investment"
WORLD = "world"
OTHER_IMPORTS = "other imports"
"""The commodity that holds the imports of no known product, and those that are exported again."""
_STOCKS = "stocks"
# These accounts have the names of their roles.
_TAXES = ("production_tax", "sales_tax", "export_tax", "purchase_tax")
_OTHER_ACCOUNTS = (LABOUR, CAPITAL, HOUSEHOLDS, ENTERPRISES, GOVERNMENT, INVESTMENT, _STOCKS, WORLD, *_TAXES)
# An output or an import below this share of GDP is left by rounding. So is a residual below this share of its flows.
_ROUNDING = 1e-10
# A final use that the table lacks gets this share of GDP, since the closure must have something to hold.
_TOKEN_SHARE = 1e-4


@dataclass(frozen=True, eq=False)
class CountryMatrix:
    """A country's social accounting matrix.

    Attributes:
        matrix: A row receives what a column pays.
        roles: The role of each account.
        sectors: The account of each industry, in the order of the country's industries. Some may have no output.
        transfers: What the government pays the households.
        notes: What had to be assumed for this country.
    """

    matrix: pd.DataFrame
    roles: pd.Series
    sectors: list[str]
    transfers: float
    notes: list[str]


def country_matrix(
    accounts: NationalAccounts, goods: HouseholdGoods, bought: list[str], wages: Array, labour_tax: float
) -> CountryMatrix:
    """Return the matrix. ``bought`` are the goods with spending, and ``labour_tax`` is a share of the ``wages``."""
    reserved = {*_OTHER_ACCOUNTS, OTHER_IMPORTS}
    if clashing := reserved.intersection(bought):
        raise InputError(f"goods: in general equilibrium, no good may be called '{min(clashing)}'")
    codes = accounts.industries.codes
    sectors = [f"{code} industry" if code in reserved or code in goods.spending else code for code in codes]
    products = [*map(product_name, codes), OTHER_IMPORTS]
    commodities = [*products, *map(before_tax, bought), *bought]
    roles = dict.fromkeys(sectors, "activities") | dict.fromkeys(commodities, "commodities")
    roles |= {name: name for name in _OTHER_ACCOUNTS}
    matrix = pd.DataFrame(0.0, list(roles), list(roles))

    _enter_industries(matrix, accounts, sectors, products, wages, labour_tax)
    _enter_goods(matrix, goods, bought, products)
    notes = _enter_other_final_uses(matrix, accounts, goods, bought, products)
    _enter_supply(matrix, accounts, sectors, products)
    transfers = _enter_incomes(matrix)

    used = matrix.index[matrix.any(axis=0) | matrix.any(axis=1)]
    return CountryMatrix(matrix.loc[used, used], pd.Series(roles)[used], sectors, transfers, notes)


def _purchases(accounts: NationalAccounts) -> Array:
    """Return what each user (column) buys of each product (row), domestic and imported, and last of other imports."""
    return np.vstack([accounts.domestic + accounts.imports, accounts.other_imports])


def _without_rounding(amounts: Array, size: Array | float) -> Array:
    return np.where(np.abs(amounts) > _ROUNDING * np.abs(size), amounts, 0.0)


def _column(accounts: NationalAccounts, final_use: str) -> int:
    return len(accounts.industries) + FINAL_USES.index(final_use)


def _enter_industries(
    matrix: pd.DataFrame,
    accounts: NationalAccounts,
    sectors: list[str],
    products: list[str],
    wages: Array,
    labour_tax: float,
) -> None:
    """Enter the costs of the industries that have output. All of their taxes are one cell each."""
    count = len(sectors)
    is_active = _without_rounding(accounts.output, accounts.gdp) > 0
    taxes = accounts.product_taxes[:count] + accounts.production_taxes + labour_tax * wages
    matrix.loc[products, sectors] = _purchases(accounts)[:, :count] * is_active
    matrix.loc[LABOUR, sectors] = (1 - labour_tax) * wages * is_active
    profits = accounts.value_added - wages - accounts.production_taxes
    matrix.loc[CAPITAL, sectors] = _without_rounding(profits, accounts.output) * is_active
    matrix.loc["production_tax", sectors] = taxes * is_active


def _enter_goods(matrix: pd.DataFrame, goods: HouseholdGoods, bought: list[str], products: list[str]) -> None:
    """Enter what is in each good, and its taxes. What its products leave of its value before tax is other imports."""
    for good in bought:
        contents = (goods.domestic[good] + goods.imports[good]).to_numpy()
        value = goods.spending[good] - goods.taxes[good]
        matrix.loc[products, before_tax(good)] = np.append(contents, _without_rounding(value - contents.sum(), value))
        matrix.loc[before_tax(good), good] = value
        matrix.loc["sales_tax", good] = goods.taxes[good]
        matrix.loc[good, HOUSEHOLDS] = goods.spending[good]


def _enter_other_final_uses(
    matrix: pd.DataFrame, accounts: NationalAccounts, goods: HouseholdGoods, bought: list[str], products: list[str]
) -> list[str]:
    """Enter public consumption and investment, and return a note on either that the table lacks."""
    purchases = _purchases(accounts)
    notes = []
    for use in (GOVERNMENT, INVESTMENT):
        matrix.loc[products, use] = purchases[:, _column(accounts, use)]
        matrix.loc["purchase_tax", use] = accounts.product_taxes[_column(accounts, use)]
        if not (matrix[use] > 0)[products].any():
            matrix.loc[products[int(accounts.output.argmax())], use] += _TOKEN_SHARE * accounts.gdp
            notes.append(f"The table has no column for {use}, which is given {_TOKEN_SHARE:.2%} of GDP out of stocks.")
    matrix.loc["purchase_tax", INVESTMENT] += accounts.product_taxes[_column(accounts, "inventories")]

    # The country file's tax_rates may count more of a good's price as tax, and so less as other imports. Investment
    # gets the opposite change, so that all taxes, all imports and GDP stay as they are published.
    basic_value = purchases[:, _column(accounts, HOUSEHOLDS)].sum()
    moved = _without_rounding(basic_value - (goods.spending - goods.taxes)[bought].sum(), basic_value)
    matrix.loc["purchase_tax", INVESTMENT] -= moved
    matrix.loc[OTHER_IMPORTS, INVESTMENT] += moved
    return notes


def _enter_supply(matrix: pd.DataFrame, accounts: NationalAccounts, sectors: list[str], products: list[str]) -> None:
    """Enter each product's output, imports and exports. Changes in stocks are what its other uses leave of those."""
    export_column = _column(accounts, "exports")
    output = _without_rounding(accounts.output, accounts.gdp).clip(min=0.0)
    exports = np.clip(accounts.domestic[:, export_column], 0.0, output)
    imports = np.delete(accounts.imports, export_column, axis=1).sum(axis=1)
    imports = _without_rounding(imports, accounts.gdp).clip(min=0.0)
    # What is used of a product that neither stays in the country nor comes into it must be among the other imports.
    unsupplied = np.array(products[:-1])[output - exports + imports == 0]
    matrix.loc[OTHER_IMPORTS] += matrix.loc[unsupplied].sum()
    matrix.loc[unsupplied] = 0.0
    re_exports = max(accounts.imports[:, export_column].sum() + accounts.other_imports[export_column], 0.0)
    other_imports = matrix.loc[OTHER_IMPORTS].sum() + accounts.other_imports[_column(accounts, "inventories")]
    if other_imports <= 0:
        # Visitors' spending, which is negative, may outweigh all else. Any positive supply then serves, since changes
        # in stocks take up what is not used.
        other_imports = matrix.loc[OTHER_IMPORTS].abs().sum()

    tax_rate = accounts.product_taxes[export_column] / exports.sum() if exports.any() else 0.0
    matrix.loc[sectors, products[:-1]] = np.diag(output)
    matrix.loc[WORLD, products] = np.append(imports, other_imports + re_exports)
    matrix.loc["export_tax", products[:-1]] = tax_rate * exports
    matrix.loc[products, WORLD] = np.append((1 + tax_rate) * exports, re_exports)
    supply = matrix[products].sum().to_numpy()
    matrix.loc[products, _STOCKS] = _without_rounding(supply - matrix.loc[products].sum(axis=1).to_numpy(), supply)


def _enter_incomes(matrix: pd.DataFrame) -> float:
    """Pass every income on to those who spend it, and return the government's transfers to households."""

    def surplus(account: str) -> float:
        return float(matrix.loc[account].sum() - matrix[account].sum())

    for tax in _TAXES:
        matrix.loc[GOVERNMENT, tax] = surplus(tax)
    matrix.loc[HOUSEHOLDS, LABOUR] = surplus(LABOUR)
    matrix.loc[ENTERPRISES, CAPITAL] = surplus(CAPITAL)
    matrix.loc[_STOCKS, INVESTMENT] = -surplus(_STOCKS)
    if not (matrix.loc[WORLD].any() and matrix[WORLD].any()):
        raise InputError("general equilibrium needs accounts with both imports and exports")
    matrix.loc[INVESTMENT, WORLD] = surplus(WORLD)
    matrix.loc[INVESTMENT, ENTERPRISES] = -surplus(INVESTMENT)
    matrix.loc[HOUSEHOLDS, ENTERPRISES] = surplus(ENTERPRISES)
    transfers = surplus(GOVERNMENT)
    matrix.loc[GOVERNMENT, WORLD] = -transfers
    matrix.loc[HOUSEHOLDS, WORLD] = transfers
    return transfers
