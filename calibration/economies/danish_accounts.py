"""The Danish input-output table in the shape that the model needs, in million DKK."""

import fnmatch
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from calibration.storage.reading import PathLike
from calibration.storage.schema import find, read_toml
from calibration.tables.formats import open_sheets
from calibration.tables.input_output import InputOutput, read_input_output
from cge.common.errors import InputError, check_names, check_number, listing, located

EXCHANGE, TAXES = "foreign_exchange", "product taxes and VAT"
_ENERGY = ("19000", "35000")
_FINAL = {
    "public": ("3130", "3141", "3142", "3200"),
    "investment": ("5110", "5121", "5122", "5131", "513x", "5150", "517x"),
    "stocks": ("5300", "5200"),
    "exports": ("6000",),
}


@dataclass(frozen=True)
class _Split:
    """A good that the 41 groups hide inside a larger one."""

    group: str
    rest: str
    spending: float
    """The paper's figure for 2012."""
    group_spending: float
    """The whole group in 2012; other years keep that share."""
    suppliers: tuple[str, ...]
    all_product_taxes: bool


_SPLITS = {
    "electricity": _Split("045", "heating", 22709, 56615, ("35000",), all_product_taxes=False),
    "petrol": _Split("072", "cars", 26794, 57805, ("19000", "46000", "47000"), all_product_taxes=True),
}


@dataclass(frozen=True, eq=False)
class Accounts:
    """The tables have a column for each industry, consumption good and final use."""

    year: int
    domestic: pd.DataFrame
    imports: pd.DataFrame
    other: pd.DataFrame
    """Rows: foreign exchange, product taxes and VAT, production taxes, wages, surplus."""
    goods: list[str]
    energy: list[str]
    """The products of refineries and of the supply of electricity, gas and heat."""


def read_accounts(
    workbook: PathLike, industries: Mapping[str, Sequence[str]] | None, spending: Mapping[str, float]
) -> Accounts:
    sheets = open_sheets(workbook)
    check_names(["IO", "CP"], sheets, "sheet")
    io, consumption = (read_input_output(sheets[name]()) for name in ("IO", "CP"))
    try:
        codes = list(io.table.loc["domestic"].index)
        goods = _goods(consumption, spending)
        final = pd.DataFrame({use: io.table[list(columns)].sum(axis=1) / 1000 for use, columns in _FINAL.items()})
        group = _grouping(codes, industries)
        table = pd.concat([(io.table[codes] / 1000).T.groupby(group, sort=False).sum().T, goods, final], axis=1).fillna(
            0.0
        )
        if table.columns.has_duplicates:
            raise InputError(
                f"the industry name '{table.columns[table.columns.duplicated()][0]}' is taken by a good or a final use"
            )
        primary = table.loc["primary"]
        other = {
            EXCHANGE: table.loc["foreign"].sum(),
            TAXES: _row(primary, "product taxes") + _row(primary, "vat"),
            "production taxes": _row(primary, "other production"),
            "wages": _row(primary, "wages"),
            "surplus": _row(primary, "gross"),
        }
        domestic, imports = (table.loc[section].groupby(group, sort=False).sum() for section in ("domestic", "imports"))
    except KeyError as error:
        raise InputError(f"the table lacks {error}; it must have the layout of Statistics Denmark's workbook") from None
    energy = list(dict.fromkeys(group[code] for code in _ENERGY if code in group))
    return Accounts(io.year, domestic, imports, pd.DataFrame(other).T, list(goods.columns), energy)


def _row(table: pd.DataFrame, start: str) -> pd.Series:
    return table.loc[next((name for name in table.index if name.lower().startswith(start)), start)]


def _grouping(codes: list[str], industries: Mapping[str, Sequence[str]] | None) -> dict[str, str]:
    if industries is None:
        return {code: code for code in codes}
    group: dict[str, str] = {}
    with located("industries"):
        for name, patterns in industries.items():
            for pattern in patterns:
                if not (found := fnmatch.filter(codes, pattern)):
                    raise InputError(f"'{pattern}' in '{name}' matches no industry")
                if twice := [code for code in found if group.setdefault(code, name) != name]:
                    raise InputError(f"{twice[0]} is in both '{group[twice[0]]}' and '{name}'")
        if missing := [code for code in codes if code not in group]:
            raise InputError(f"{listing(missing)} must be put in a group")
    return group


def _goods(consumption: InputOutput, spending: Mapping[str, float]) -> pd.DataFrame:
    """The 41 groups as the seven goods, housing and heating, by the key of the recipe dk-41."""
    table = consumption.table[["purchas" not in name.lower() for _, name in consumption.table.index]] / 1000
    recipe = read_toml(find("dk-41", "recipes"))
    goods = pd.DataFrame(
        {good: table[codes].sum(axis=1) for good, codes in (recipe["goods"] | recipe["outside"]).items()}
    )
    check_names(spending, _SPLITS, "good to split off")
    for good, split in _SPLITS.items():
        column = table[split.group]
        default = split.spending * (1 if consumption.year == 2012 else column.sum() / split.group_spending)
        goods[good] = _split_off(
            column, check_number(spending.get(good, default), f"spending on {good}", above=0.0), split
        )
        goods[split.rest] = goods.get(split.rest, 0.0) + column - goods[good]
    return goods


def _split_off(column: pd.Series, amount: float, split: _Split) -> pd.Series:
    """Taxes pro rata, then the good's own suppliers as far as they reach, then the other suppliers."""
    section, name = (column.index.get_level_values(level) for level in (0, 1))
    part = (column * amount / column.sum()).where(section == "primary", 0.0)
    if split.all_product_taxes:
        part = part.mask(name.str.lower().str.startswith("product taxes"), column)
    if not part.sum() < amount < column.sum():
        raise InputError(f"spending of {amount:g} cannot be split from group {split.group}, which has {column.sum():g}")
    own = name.isin(split.suppliers)
    for rows in (own, ~own & (section != "primary")):
        if column[rows].sum() > 0:
            part[rows] = column[rows] * min(1.0, max(0.0, amount - part.sum()) / column[rows].sum())
    return part
