"""A published table with its rows and columns understood: products, industries, and the roles of the others."""

import re
from dataclasses import dataclass, replace

import numpy as np

from calibration.accounts.national_accounts import ABROAD, FINAL_USES, NON_RESIDENTS
from calibration.accounts.reading.countries import country_in
from calibration.accounts.reading.entries import classify, without_subtotals
from calibration.accounts.reading.grids import Grid, Names, year_in
from calibration.accounts.reading.transactions import Vocabulary
from calibration.accounts.reading.units import MoneyUnit, money_unit_in
from calibration.tables.vocabulary.codes import parse_code_digits
from cge.common.arrays import Array
from cge.common.errors import InputError
from cge.industries.classification import Classification, label_words

PUBLISHED_USES = (*FINAL_USES, "abroad", "non_residents")
"""The final uses of a published table. The OECD has columns for purchases abroad, and for those of visitors."""
_SUPPLY_ROLES = ("imports", "margins", "product_taxes", "output")
_LAST_DIVISION_OF_COICOP = 15
_IMPORTS_TITLE = re.compile(
    r"(?i)^(imp|imports?|imported)(:.*)?$|\b(for|of) imports\b|\bimports? (use )?(table|matrix)|imported products"
)
_DOMESTIC_TITLE = re.compile(r"(?i)^(dom|domestic)(:.*)?$|domestic (use|output|input|production)")
_TOTAL_TITLE = re.compile(r"(?i)^total(:.*)?$|\buse table at purchasers")
_OTHER_YEARS_PRICES = re.compile(
    r"(?i)\b(PYP|CLV\d*)_|(previous|preceding) year\S* prices|constant prices|chain.?linked"
)


@dataclass(frozen=True, eq=False)
class PublishedTable:
    """A supply table, a use table, a symmetric table or a bridge, in the publisher's own valuation.

    The *users* are its industries, and then the ``PUBLISHED_USES``.

    Attributes:
        place: What messages call it, with its file.
        year: The year that it states, or None.
        unit: The unit of money that it states.
        country: The country that it names, if it is one that we know.
        products: Its products.
        industries: The industries or products that head its columns.
        flows: The amount for each product (row) and user (column).
        final_uses: The roles of the columns of final use that it has.
        by_product: Its columns of imports, margins, product taxes and output, as far as it has them, by role.
        by_user: Its rows below the products, such as wages, by role. Each has an amount for every user.
        purposes: For a bridge: what households spend on each product, by the digits of the purpose in COICOP.
        origin: "domestic", "imports" or "total" if its title or its codes say so; otherwise None.
        says_basic_prices: Whether its title says that it is at basic prices.
        says_other_years_prices: Whether its title says that it is at the previous year's prices, or at constant ones.
        withheld: The products that have a sign for a missing number among their flows.
        unread_rows: The names of the rows with numbers that are not understood.
        unread_columns: The same for columns.
    """

    place: str
    year: int | None
    unit: MoneyUnit
    country: str | None
    products: Classification
    industries: Classification
    flows: Array
    final_uses: frozenset[str]
    by_product: dict[str, Array]
    by_user: dict[str, Array]
    purposes: dict[str, Array]
    origin: str | None
    says_basic_prices: bool
    says_other_years_prices: bool
    withheld: tuple[str, ...]
    unread_rows: tuple[str, ...]
    unread_columns: tuple[str, ...]

    @property
    def intermediate(self) -> Array:
        """The flows of the industries' columns."""
        return self.flows[:, : len(self.industries)]

    def user(self, final_use: str) -> int:
        """Return the position of a final use among the users."""
        return len(self.industries) + PUBLISHED_USES.index(final_use)

    def row(self, role: str) -> Array:
        """Return a row below the products, with zeros if the table lacks it."""
        return self.by_user.get(role, np.zeros(self.flows.shape[1]))

    def scaled(self, factor: float) -> "PublishedTable":
        """Return the table with every amount multiplied by the factor."""

        def scale(amounts: dict[str, Array]) -> dict[str, Array]:
            return {name: factor * values for name, values in amounts.items()}

        return replace(
            self,
            flows=factor * self.flows,
            by_product=scale(self.by_product),
            by_user=scale(self.by_user),
            purposes=scale(self.purposes),
        )


def understand(grid: Grid, file_name: str, rows: Vocabulary, columns: Vocabulary) -> list[PublishedTable]:
    """Return the table in a grid. One of the OECD's with both domestic and imported rows gives two."""
    if any("C01T05" in names for names in grid.column_names):
        raise InputError(
            "its industries follow ISIC Rev. 3, which is not understood. Fetch a later edition, in Rev. 4."
        )
    # The row IMP_OTHER starts like an imported product, but is a transaction.
    is_imported = np.array([names[0].startswith("IMP_") and not rows.transaction(names) for names in grid.row_names])
    is_domestic = np.array([names[0].startswith("DOM_") for names in grid.row_names])
    if not is_imported.any() and not is_domestic.any():
        return [_understand_one(grid, file_name, rows, columns, _origin_in(grid.titles))]
    tables = []
    for origin, is_kept in (("domestic", ~is_imported), ("imports", is_imported)):
        names = [names for names, kept in zip(grid.row_names, is_kept, strict=True) if kept]
        part = replace(grid, row_names=names, values=grid.values[is_kept], withheld=grid.withheld[is_kept])
        tables.append(_understand_one(part, file_name, rows, columns, origin))
    return tables


def _origin_in(titles: tuple[str, ...]) -> str | None:
    if any(map(_DOMESTIC_TITLE.search, titles)):
        return "domestic"
    if any(map(_IMPORTS_TITLE.search, titles)):
        return "imports"
    return "total" if any(map(_TOTAL_TITLE.search, titles)) else None


def _understand_one(
    grid: Grid, file_name: str, rows: Vocabulary, columns: Vocabulary, origin: str | None
) -> PublishedTable:
    has_number = np.isfinite(grid.values)
    values = np.nan_to_num(grid.values)
    filled_rows = np.flatnonzero(has_number.any(axis=1)).tolist()
    filled_columns = np.flatnonzero(has_number.any(axis=0)).tolist()
    other_rows = [row for row in filled_rows if rows.transaction(grid.row_names[row]) is None]
    other_columns = [column for column in filled_columns if columns.transaction(grid.column_names[column]) is None]
    row_roles = rows.positions_by_role(grid.row_names, filled_rows)
    column_roles = columns.positions_by_role(grid.column_names, filled_columns)

    purpose_of_column = _purposes(grid.column_names, other_columns, column_roles)
    row_words = _words(grid.row_names, other_rows)
    column_words = _words(grid.column_names, other_columns)
    product_rows, products = classify(grid.row_names, other_rows, column_words)
    industry_columns, industries = classify(grid.column_names, [] if purpose_of_column else other_columns, row_words)
    unread_rows = _first_names(grid.row_names, set(other_rows) - set(product_rows))
    unread_columns = _first_names(grid.column_names, set(other_columns) - {*industry_columns, *purpose_of_column})

    kept = without_subtotals(products, values[product_rows].sum(axis=1))
    product_rows = [product_rows[position] for position in kept]
    products = products.subset(kept)
    kept = without_subtotals(industries, values[:, industry_columns].sum(axis=0))
    industry_columns = [industry_columns[position] for position in kept]
    industries = industries.subset(kept)

    def column(role: str) -> Array:
        return values[:, column_roles.get(role, [])].sum(axis=1)

    final = {use: column(use) for use in PUBLISHED_USES}
    final["government"] = final["government"] + column("non_profits")
    by_user = np.column_stack([values[:, industry_columns], *final.values()])
    rows_by_role = {role: by_user[places].sum(axis=0) for role, places in row_roles.items() if role != "ignore"}
    purposes: dict[str, Array] = {}
    for place, purpose in purpose_of_column.items():
        purposes[purpose] = purposes.get(purpose, 0.0) + values[product_rows, place]

    used_columns = [*industry_columns, *column_roles.get("households", [])]
    is_withheld = grid.withheld[np.ix_(product_rows, used_columns)].any(axis=1)
    title = " ".join(grid.titles).casefold()
    return PublishedTable(
        place=f"{file_name}, {grid.place}" if grid.place else file_name,
        year=year_in(grid.titles),
        # The OECD publishes every country's table in million dollars, and does not say so in its files.
        unit=MoneyUnit(1e6, "USD") if _is_oecd(grid) else money_unit_in(grid.titles),
        country=country_in(grid.titles),
        products=products,
        industries=industries,
        flows=by_user[product_rows],
        final_uses=frozenset(PUBLISHED_USES).intersection(column_roles),
        by_product={role: column(role)[product_rows] for role in _SUPPLY_ROLES if role in column_roles},
        by_user={role: amounts for role, amounts in rows_by_role.items() if amounts.any()},
        purposes=purposes,
        origin=origin,
        says_basic_prices="basic price" in title and "purchaser" not in title,
        says_other_years_prices=any(map(_OTHER_YEARS_PRICES.search, grid.titles)),
        withheld=tuple(np.array(products.codes, object)[is_withheld]),
        unread_rows=unread_rows,
        unread_columns=unread_columns,
    )


def _is_oecd(grid: Grid) -> bool:
    return any("HFCE" in names for names in grid.column_names) and any(
        names[0].startswith(("TTL_", "DOM_", "IMP_")) for names in grid.row_names
    )


def _words(all_names: list[Names], positions: list[int]) -> set[str]:
    return {label_words(name) for position in positions for name in all_names[position]}


def _first_names(all_names: list[Names], positions: set[int]) -> tuple[str, ...]:
    return tuple(all_names[position][0] for position in sorted(positions) if all_names[position])


def _purposes(column_names: list[Names], candidates: list[int], roles: dict[str, list[int]]) -> dict[int, str]:
    """Return the purpose of each column if the table is a bridge to COICOP, and otherwise nothing.

    A purpose that is the total of others, as 04 is of 04.1 and 04.5, is left out.
    """
    if roles.keys() & {"households", "exports", "imports", "margins"}:
        return {}
    purposes = {}
    for column in candidates:
        codes = [name for name in column_names[column] if re.match(r"(CP|COICOP)?_?\d", name)]
        digits = parse_code_digits(codes[0]) if codes else ()
        if digits:
            purposes[column] = digits[0].zfill(2)
    divisions = {int(digits[:2]) for digits in purposes.values()}
    if len(purposes) < max(2, 0.8 * len(candidates)) or max(divisions) > _LAST_DIVISION_OF_COICOP:
        return {}

    def is_total(digits: str) -> bool:
        return not digits.strip("0") or any(other != digits and other.startswith(digits) for other in purposes.values())

    leaves = {column: digits for column, digits in purposes.items() if not is_total(digits)}
    for role, purpose in (("non_residents", NON_RESIDENTS), ("abroad", ABROAD)):
        leaves |= dict.fromkeys(roles.get(role, []), purpose)
    return leaves
