"""Bring the chosen tables to domestic and imported use at basic prices, and check that it adds up."""

from dataclasses import dataclass

import numpy as np

from calibration.accounts.assembly.balance import TOTAL_GAP_TO_REFUSE, check_gaps
from calibration.accounts.assembly.selection import (
    DOMESTIC,
    PURCHASERS,
    ChosenTables,
    aligned,
    product_output,
    value_added_row,
)
from calibration.accounts.assembly.valuation import (
    HOUSEHOLD_RATE_RATIO,
    TaxesAndMargins,
    assumed_taxes_and_margins,
    published_taxes_and_margins,
    supply_column,
)
from calibration.accounts.findings import Findings
from calibration.accounts.reading.files import layout_advice
from calibration.accounts.reading.published import PublishedTable
from cge.common.arrays import Array
from cge.common.errors import InputError, listing


@dataclass(frozen=True, eq=False)
class ProductFlows:
    """The main table at basic prices. Its products and its users are those of the published table.

    Attributes:
        domestic: The domestic product (row) that each user (column) buys.
        imports: The same for imported products.
        other_imports: Each user's imports whose product is not known.
        product_taxes: The taxes less subsidies on each user's purchases.
        value_added: Each industry's value added.
        industry_output: Each industry's output.
        product_output: Each product's domestic output.
        taxes_and_margins: The taxes and margins by product and user; None if the tables do not tell.
    """

    domestic: Array
    imports: Array
    other_imports: Array
    product_taxes: Array
    value_added: Array
    industry_output: Array
    product_output: Array
    taxes_and_margins: TaxesAndMargins | None


def product_flows(tables: ChosenTables, findings: Findings) -> ProductFlows:
    """Return the flows at basic prices, by origin. Tables that do not add up are refused, or get a warning."""
    main = tables.main
    taxes_and_margins = published_taxes_and_margins(tables)
    use = main.flows
    product_taxes = main.row("product_taxes")
    if tables.price_basis == PURCHASERS:
        assert tables.supply is not None
        _check_supply_has_valuation(main, tables.supply)
        taxes_and_margins = assumed_taxes_and_margins(main, tables.supply)
        use = main.flows - taxes_and_margins.taxes - taxes_and_margins.margins
        product_taxes = taxes_and_margins.taxes.sum(axis=0)
        findings.rules.append(
            f"The tables give taxes and margins by product only. Households are taken to pay {HOUSEHOLD_RATE_RATIO:g} "
            "times the other users' rate of each, and exports no tax. tax_rates in the country file overrules that."
        )
    elif taxes_and_margins is not None:
        findings.rules.append(
            "The gap between purchasers' and basic prices is split into taxes and margins as each product's totals "
            "are, and then so that the households' taxes have their published total."
        )

    other_imports = main.row("foreign_taxes")
    if tables.price_basis != DOMESTIC:
        imports = _share_out_imports(main, use, _imports_by_product(tables))
        domestic = use - imports
        findings.rules.append(
            "The tables do not say who uses the imports. Every user in the country is taken to import the same share "
            "of a product, and exports are domestic as far as output allows."
        )
    else:
        domestic = use
        imports = np.zeros_like(use) if tables.imported is None else tables.imported
        if tables.imported is None:
            other_imports = other_imports + main.row("imported_inputs")

    count = len(main.industries)
    inputs = (domestic.sum(axis=0) + imports.sum(axis=0) + other_imports + product_taxes)[:count]
    value_added, industry_output = _value_added_and_output(main, inputs, findings)
    if tables.is_symmetric:
        output = aligned(industry_output, main.industries, main.products, main.place)
    else:
        assert tables.supply is not None
        output = aligned(product_output(tables.supply), tables.supply.products, main.products, tables.supply.place)

    check_gaps(main.place, main.products, domestic.sum(axis=1), output, "uses", findings, main)
    if value_added_row(main).any() and "output" in main.by_user:
        check_gaps(
            main.place, main.industries, inputs + value_added, industry_output, "inputs and value added", findings, main
        )
    if main.says_other_years_prices:
        findings.warnings.append(
            f"{main.place} seems to be at the previous year's prices, or at constant ones. A carbon price is compared "
            "with its money, so fetch it at current prices."
        )
    if main.withheld:
        findings.warnings.append(
            f"{main.place}: some numbers for {listing(main.withheld, 5)} are missing, and count as 0."
        )
    return ProductFlows(
        domestic, imports, other_imports, product_taxes, value_added, industry_output, output, taxes_and_margins
    )


def _check_supply_has_valuation(use: PublishedTable, supply: PublishedTable) -> None:
    """Refuse a supply table that lacks the taxes or the margins which the use table's prices evidently hold."""
    lacking = [role for role in ("product_taxes", "margins") if role not in supply.by_product]
    supplied = aligned(product_output(supply), supply.products, use.products, supply.place)
    for role in ("imports", "product_taxes", "margins"):
        supplied = supplied + supply_column(supply, role, use)
    gap = np.abs(use.flows.sum(axis=1) - supplied).sum()
    if lacking and gap > TOTAL_GAP_TO_REFUSE * supplied.sum():
        raise InputError(
            f"{supply.place} has no column of {' or '.join(lacking)} under a name that we know, and {use.place} is at "
            f'purchasers\' prices. If it has one, name it beside the file, as in columns.{lacking[0]} = "…".'
        )


def _imports_by_product(tables: ChosenTables) -> Array:
    """Return the imports of each product of the main table: from a column of it, a row of it, or the supply table."""
    main = tables.main
    if "imports" in main.by_product:
        imports = main.by_product["imports"]
        # The OECD enters imports as a negative final use.
        return -imports if imports.sum() < 0 else imports
    if "imports" in main.by_user:
        return aligned(main.by_user["imports"][: len(main.industries)], main.industries, main.products, main.place)
    assert tables.supply is not None
    return supply_column(tables.supply, "imports", main)


def _share_out_imports(table: PublishedTable, use: Array, imports: Array) -> Array:
    """Return the imports by product and user. What exceeds all use in the country is exported again."""
    exports = table.user("exports")
    abroad = table.user("abroad")
    in_the_country = use.copy()
    in_the_country[:, [exports, abroad]] = 0.0
    to_share = imports - use[:, abroad]
    home_use = in_the_country.sum(axis=1)
    share = np.divide(to_share, home_use, out=np.zeros_like(home_use), where=home_use > 0).clip(max=1.0)
    shared = in_the_country * share[:, None]
    shared[:, exports] = to_share - shared.sum(axis=1)
    shared[:, abroad] = use[:, abroad]
    return shared


def _value_added_and_output(table: PublishedTable, inputs: Array, findings: Findings) -> tuple[Array, Array]:
    """Return each industry's value added and output. Either follows from the other, if the table has only one."""
    count = len(table.industries)
    value_added = value_added_row(table)[:count]
    output = table.row("output")[:count]
    if not output.any() and "output" in table.by_product:
        output = aligned(table.by_product["output"], table.products, table.industries, table.place)
    if not (value_added.any() or output.any()):
        raise InputError(f"{table.place}: it has no row of output or of value added. {layout_advice(table)}")
    if not output.any():
        return value_added, inputs + value_added
    if not value_added.any():
        unread = f" These rows were not understood: {listing(table.unread_rows, 8)}." if table.unread_rows else ""
        text = f"{table.place} has no row of value added, which is taken as output less inputs.{unread}"
        (findings.warnings if unread else findings.rules).append(text)
        return output - inputs, output
    return value_added, output
