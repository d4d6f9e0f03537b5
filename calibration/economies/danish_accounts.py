"""The Danish input-output table in the shape that the model needs, in million DKK.

The workbook's sheet IO has the industries and final uses, and its sheet CP has household consumption in 41 groups. Rows
are indexed by a section (domestic, imports, foreign or primary) and a code or name. The paper is IntERACT's description
of its demand system.
"""

import fnmatch
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from calibration.storage.reading import PathLike
from calibration.storage.schema import find_file_or_example, read_toml
from calibration.tables.input_output import FINAL_USE_COLUMNS, InputOutput, primary_row, read_input_output
from calibration.tables.opening.formats import open_sheets
from cge.common.errors import InputError, check_names, check_number, errors_located_at, listing

EXCHANGE = "foreign_exchange"
PRODUCT_TAXES_ROW = "product taxes and VAT"
# The workbook is in thousand DKK.
_THOUSANDS_PER_MILLION = 1000
_PAPER_YEAR = 2012
# Oil refineries, and the supply of electricity, gas and heat.
_ENERGY_INDUSTRIES = ("19000", "35000")


@dataclass(frozen=True)
class _Split:
    """A good that the 41 groups hide inside a larger one.

    Attributes:
        group: The code of the group that holds it.
        rest: The good that gets the rest of that group.
        spending: The paper's figure for 2012, in million DKK.
        group_spending: Spending on the whole group in 2012. Other years keep the good's share of it.
        suppliers: The codes of the industries that supply the good.
        all_product_taxes: The good bears all of the group's product taxes, and not only its share.
    """

    group: str
    rest: str
    spending: float
    group_spending: float
    suppliers: tuple[str, ...]
    all_product_taxes: bool


# Group 045 is home energy, and 072 the running of vehicles. Industries 46000 and 47000 are wholesale and retail trade.
_SPLITS = {
    "electricity": _Split("045", "heating", 22709, 56615, ("35000",), all_product_taxes=False),
    "petrol": _Split("072", "cars", 26794, 57805, ("19000", "46000", "47000"), all_product_taxes=True),
}


@dataclass(frozen=True, eq=False)
class DanishAccounts:
    """One year's flows in million DKK. Each table has a column for each industry, consumption good and final use.

    Attributes:
        year: The year of the table.
        domestic: The use of each industry's (rows) domestic product.
        imports: The use of imports of each industry's (rows) product.
        primary_inputs: The rows of foreign exchange, product taxes and VAT, production taxes, wages and surplus.
        goods: The households' consumption goods.
        energy: The products of refineries and of the supply of electricity, gas and heat.
    """

    year: int
    domestic: pd.DataFrame
    imports: pd.DataFrame
    primary_inputs: pd.DataFrame
    goods: list[str]
    energy: list[str]


def read_accounts(
    workbook: PathLike, industries: Mapping[str, Sequence[str]] | None, spending: Mapping[str, float]
) -> DanishAccounts:
    """Read the workbook, aggregate its industries, and turn its groups of consumption into the model's goods.

    ``industries`` has the codes that make up each aggregate, or is None to keep them all. ``spending`` has any stated
    spending on electricity and petrol, in million DKK.
    """
    sheets = open_sheets(workbook)
    check_names(["IO", "CP"], sheets, "sheet")
    input_output = read_input_output(sheets["IO"]())
    consumption = read_input_output(sheets["CP"]())
    try:
        codes = list(input_output.table.loc["domestic"].index)
        goods = _consumption_by_good(consumption, spending)
        final_uses = _sum_columns(input_output.table, FINAL_USE_COLUMNS) / _THOUSANDS_PER_MILLION
        aggregate_of = _map_industries(codes, industries)
        industry_columns = input_output.table[codes] / _THOUSANDS_PER_MILLION
        aggregate_columns = industry_columns.T.groupby(aggregate_of, sort=False).sum().T
        table = pd.concat([aggregate_columns, goods, final_uses], axis=1).fillna(0.0)
        if table.columns.has_duplicates:
            duplicates = table.columns[table.columns.duplicated()]
            raise InputError(f"the industry name '{duplicates[0]}' is taken by a good or a final use")
        primary_inputs = _primary_inputs(table)
        domestic = table.loc["domestic"].groupby(aggregate_of, sort=False).sum()
        imports = table.loc["imports"].groupby(aggregate_of, sort=False).sum()
    except KeyError as error:
        raise InputError(f"the table lacks {error}; it must have the layout of Statistics Denmark's workbook") from None
    energy = list(dict.fromkeys(aggregate_of[code] for code in _ENERGY_INDUSTRIES if code in aggregate_of))
    return DanishAccounts(input_output.year, domestic, imports, primary_inputs, list(goods.columns), energy)


def _sum_columns(table: pd.DataFrame, codes_by_name: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """Return a column for each name, which is the sum of the table's columns with that name's codes."""
    return pd.DataFrame({name: table[list(codes)].sum(axis=1) for name, codes in codes_by_name.items()})


def _primary_inputs(table: pd.DataFrame) -> pd.DataFrame:
    """Return what each column pays for other things than products."""
    rows = {
        EXCHANGE: table.loc["foreign"].sum(),
        PRODUCT_TAXES_ROW: primary_row(table, "product taxes") + primary_row(table, "vat"),
        "production taxes": primary_row(table, "other production"),
        "wages": primary_row(table, "wages"),
        "surplus": primary_row(table, "gross"),
    }
    return pd.DataFrame(rows).T


def _map_industries(codes: list[str], industries: Mapping[str, Sequence[str]] | None) -> dict[str, str]:
    """Return the aggregate that each industry's code belongs to. Every code must be in exactly one."""
    if industries is None:
        return {code: code for code in codes}
    aggregate_of: dict[str, str] = {}
    with errors_located_at("industries"):
        for name, patterns in industries.items():
            for pattern in patterns:
                members = fnmatch.filter(codes, pattern)
                if not members:
                    raise InputError(f"'{pattern}' in '{name}' matches no industry")
                for code in members:
                    first_aggregate = aggregate_of.setdefault(code, name)
                    if first_aggregate != name:
                        raise InputError(f"{code} is in both '{first_aggregate}' and '{name}'")
        missing = [code for code in codes if code not in aggregate_of]
        if missing:
            raise InputError(f"{listing(missing)} must be put in a group")
    return aggregate_of


def _consumption_by_good(consumption: InputOutput, spending: Mapping[str, float]) -> pd.DataFrame:
    """Turn the 41 groups (columns) into the seven goods, housing and heating, by the key of the recipe dk-41."""
    # A row at purchasers' prices is a total of other rows.
    is_component = ["purchas" not in name.lower() for _, name in consumption.table.index]
    table = consumption.table[is_component] / _THOUSANDS_PER_MILLION
    recipe = read_toml(find_file_or_example("dk-41", "recipes"))
    goods = _sum_columns(table, recipe["goods"] | recipe["outside"])
    check_names(spending, _SPLITS, "good to split off")
    for good, split in _SPLITS.items():
        group_column = table[split.group]
        growth = 1 if consumption.year == _PAPER_YEAR else group_column.sum() / split.group_spending
        amount = check_number(spending.get(good, split.spending * growth), f"spending on {good}", above=0.0)
        goods[good] = _split_off(group_column, amount, split)
        goods[split.rest] = goods.get(split.rest, 0.0) + group_column - goods[good]
    return goods


def _split_off(column: pd.Series, amount: float, split: _Split) -> pd.Series:
    """Return the part of a group's column that belongs to the good, which sums to ``amount``.

    The good takes its share of the taxes first, then its own suppliers as far as they reach, and then the others.
    """
    sections = column.index.get_level_values(0)
    names = column.index.get_level_values(1)
    part = (column * amount / column.sum()).where(sections == "primary", 0.0)
    if split.all_product_taxes:
        part = part.mask(names.str.lower().str.startswith("product taxes"), column)
    if not part.sum() < amount < column.sum():
        raise InputError(f"spending of {amount:g} cannot be split from group {split.group}, which has {column.sum():g}")

    is_main_supplier = names.isin(split.suppliers)
    is_other_supplier = ~is_main_supplier & (sections != "primary")
    for rows in (is_main_supplier, is_other_supplier):
        available = column[rows].sum()
        if available > 0:
            needed = max(0.0, amount - part.sum())
            part[rows] = column[rows] * min(1.0, needed / available)
    return part
