"""Make the households' column into items at purchasers' prices, each with its suppliers, its margins and its taxes."""

from dataclasses import replace

import numpy as np

from calibration.accounts.assembly.product_flows import ProductFlows
from calibration.accounts.assembly.selection import ChosenTables
from calibration.accounts.assembly.valuation import HOUSEHOLD_RATE_RATIO, supply_column
from calibration.accounts.findings import Findings
from calibration.accounts.national_accounts import ABROAD, HouseholdPurchases
from calibration.accounts.reading.entries import counterparts, share_out
from calibration.accounts.reading.published import PublishedTable
from cge.common.arrays import Array
from cge.common.errors import InputError
from cge.presentation.words import rounded


def purchases_by_product(
    tables: ChosenTables, flows: ProductFlows, market_shares: Array, findings: Findings
) -> HouseholdPurchases:
    """Return an item for each product. ``market_shares`` are the industries' (rows) in each product (column)."""
    main = tables.main
    households = main.user("households")
    domestic = flows.domestic[:, households]
    basic = domestic + flows.imports[:, households]
    domestic_share = np.divide(domestic, basic, out=np.ones_like(basic), where=basic != 0)

    content = _content_with_margins(tables, flows, basic)
    item_domestic = market_shares @ (domestic_share[:, None] * content)
    imports = content.sum(axis=0) - item_domestic.sum(axis=0)
    imports += _spread_other_imports(main, flows, content.sum(axis=0), findings)

    taxes = _taxes_by_product(tables, flows, item_domestic.sum(axis=0) + imports, findings)
    return HouseholdPurchases(
        products=main.products,
        product=np.arange(len(basic)),
        purposes=("",) * len(basic),
        domestic=item_domestic,
        imports_by_product=market_shares @ content - item_domestic,
        imports=imports,
        taxes=taxes,
        has_taxes_by_product=flows.taxes_and_margins is not None or _has_product_taxes(tables),
        has_margins_by_product=flows.taxes_and_margins is not None,
    )


def _content_with_margins(tables: ChosenTables, flows: ProductFlows, basic: Array) -> Array:
    """Return the product (row) in each item (column), at basic prices, with the margins moved to the goods they are on.

    If households buy food for 60 and pay shops a margin of 20 on it, the item food holds 60 of food and 20 of trade.
    """
    content = np.diag(basic)
    if flows.taxes_and_margins is None or tables.supply is None:
        return content
    margins = flows.taxes_and_margins.margins[:, tables.main.user("households")]
    supplies_margins = supply_column(tables.supply, "margins", tables.main) < 0
    supplied = np.where(supplies_margins, -margins, 0.0)
    paid = np.where(supplies_margins, 0.0, margins)
    if paid.sum() <= 0:
        return content
    return content - np.diag(supplied) + np.outer(supplied, paid / paid.sum())


def _spread_other_imports(table: PublishedTable, flows: ProductFlows, values: Array, findings: Findings) -> Array:
    """Spread the households' imports of unknown products over the physical goods, in proportion to their values."""
    amount = flows.other_imports[table.user("households")]
    weights = np.maximum(values, 0.0)
    if (weights * table.products.within("A-C")).any():
        weights = weights * table.products.within("A-C")
    if amount > 0.02 * values.sum():
        findings.warnings.append(
            f"{table.place} does not say which products households import. Those imports, "
            f"{rounded(100 * amount / (amount + values.sum()), 2)}% of their spending before tax, are spread over the "
            "physical goods, so each good's spending is only a rough guess. Supply and use tables would give it."
        )
    elif amount:
        findings.rules.append("The households' imports of unknown products are spread over the physical goods.")
    return amount * weights / weights.sum()


def _has_product_taxes(tables: ChosenTables) -> bool:
    return tables.supply is not None and "product_taxes" in tables.supply.by_product


def _taxes_by_product(tables: ChosenTables, flows: ProductFlows, values: Array, findings: Findings) -> Array:
    """Return the households' taxes on each product, which add up to their total. ``values`` are before tax."""
    main = tables.main
    households = main.user("households")
    total = flows.product_taxes[households]
    positive_values = np.maximum(values, 0.0)
    taxes = np.zeros_like(values)
    if flows.taxes_and_margins is not None:
        taxes = flows.taxes_and_margins.taxes[:, households]
    elif tables.supply is not None and _has_product_taxes(tables):
        use = np.maximum(flows.domestic + flows.imports, 0.0)
        use[:, [main.user("exports"), main.user("inventories")]] = 0.0
        product_totals = supply_column(tables.supply, "product_taxes", main)
        use[product_totals > 0, households] *= HOUSEHOLD_RATE_RATIO
        share = np.divide(use[:, households], use.sum(axis=1), out=np.zeros_like(values), where=use.any(axis=1))
        taxes = share * product_totals
        findings.rules.append(
            f"Households are taken to pay {HOUSEHOLD_RATE_RATIO:g} times the other users' rate of each product's "
            "taxes. What that misses of their published total is spread over all their spending."
        )
    return taxes + (total - taxes.sum()) * positive_values / positive_values.sum()


def split_by_purpose(purchases: HouseholdPurchases, bridge: PublishedTable, findings: Findings) -> HouseholdPurchases:
    """Split each product's item by the bridge. A product has the same taxes and suppliers whatever it is for."""
    products = purchases.products
    spending = purchases.spending
    purposes = list(bridge.purposes)
    published = np.column_stack(list(bridge.purposes.values()))

    by_product = np.zeros((len(products), len(purposes)))
    for row, position in enumerate(counterparts(bridge.products, products)):
        if position is not None:
            by_product[position] += published[row]
            continue
        shares = share_out(bridge.products.extents[row], products, spending)
        if published[row].any() and not shares.any():
            raise InputError(f"{bridge.place}: {bridge.products.name(row)} is not in the use table")
        by_product += np.outer(shares, published[row])
    totals = by_product.sum(axis=1)
    findings.compare("Households' spending by purpose", totals.sum(), spending.sum(), bridge.place)
    differs = np.abs(totals - spending) > 0.01 * np.abs(spending) + 1e-4 * spending.sum()
    if differs.any():
        findings.warnings.append(
            f"{bridge.place} and the use table differ on households' spending on "
            f"{products.names(np.flatnonzero(differs))}. The use table's is shared as the bridge's is."
        )

    # A product that the bridge lacks keeps an item with no purpose.
    is_bridged = totals != 0
    shares = np.divide(by_product, totals[:, None], out=np.zeros_like(by_product), where=is_bridged[:, None])
    shares = np.column_stack([shares, ~is_bridged])
    product, column = np.nonzero(shares)
    share = shares[product, column]
    findings.rules.append(
        "A product has the same taxes, margins and share of imports for every purpose that it serves."
    )
    return replace(
        purchases,
        product=product,
        purposes=tuple([*purposes, ""][place] for place in column),
        domestic=purchases.domestic[:, product] * share,
        imports_by_product=purchases.imports_by_product[:, product] * share,
        imports=purchases.imports[product] * share,
        taxes=purchases.taxes[product] * share,
        has_bridge=True,
    )


def of_residents(purchases: HouseholdPurchases, share: float, abroad: float) -> HouseholdPurchases:
    """Keep the residents' share of every item, and add an item for what they spend abroad."""
    kept = replace(
        purchases,
        domestic=share * purchases.domestic,
        imports_by_product=share * purchases.imports_by_product,
        imports=share * purchases.imports,
        taxes=share * purchases.taxes,
    )
    if not abroad:
        return kept
    return replace(
        kept,
        product=np.append(kept.product, -1),
        purposes=(*kept.purposes, ABROAD),
        domestic=np.column_stack([kept.domestic, np.zeros(len(kept.domestic))]),
        imports_by_product=np.column_stack([kept.imports_by_product, np.zeros(len(kept.domestic))]),
        imports=np.append(kept.imports, abroad),
        taxes=np.append(kept.taxes, 0.0),
    )
