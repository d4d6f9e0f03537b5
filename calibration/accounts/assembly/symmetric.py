"""Build the national accounts from published tables: one industry for each product, and flows that add up exactly."""

import numpy as np

from calibration.accounts.assembly.product_flows import ProductFlows, product_flows
from calibration.accounts.assembly.purchases import of_residents, purchases_by_product, split_by_purpose
from calibration.accounts.assembly.selection import ChosenTables, aligned, choose_tables
from calibration.accounts.findings import Findings
from calibration.accounts.national_accounts import FINAL_USES, NON_RESIDENTS, NationalAccounts
from calibration.accounts.reading.entries import counterparts
from calibration.accounts.reading.published import PublishedTable
from cge.common.arrays import Array
from cge.common.errors import InputError
from cge.industries.codes import extent_of
from cge.presentation.words import rounded

# Mining, refined petroleum, and electricity, gas and heat. Of mining, only what holds coal, oil or gas counts.
_MINING = "B"
_FOSSIL_FUELS = "05-06"
_PROCESSED_ENERGY = ("19", "35")


def assemble_accounts(published: list[PublishedTable], findings: Findings) -> NationalAccounts:
    """Return the accounts that the tables give. They must be of one year and in one unit."""
    tables = choose_tables(published)
    main = tables.main
    flows = product_flows(tables, findings)
    market_shares = _market_shares(tables, flows, findings)
    count = len(main.industries)
    households = main.user("households")
    _compare_totals(main, flows, findings)

    purchases = purchases_by_product(tables, flows, market_shares, findings)
    if tables.bridge is not None:
        purchases = split_by_purpose(purchases, tables.bridge, findings)
    domestic = market_shares @ flows.domestic
    imports = market_shares @ flows.imports
    # A product that no industry makes has no row of its own.
    unmade = market_shares.sum(axis=0) == 0
    other_imports = flows.other_imports + (flows.imports + flows.domestic)[unmade].sum(axis=0)

    abroad_column = main.user("abroad")
    # The OECD has a column for what residents buy abroad. Eurostat has a row for that, and one for visitors.
    in_abroad_column = domestic[:, abroad_column].sum() + imports[:, abroad_column].sum() + other_imports[abroad_column]
    visitors_share = 0.0
    in_abroad_row = 0.0
    if NON_RESIDENTS not in purchases.purposes:
        visitors_share, in_abroad_row = _tourism(tables, purchases.spending.sum(), findings)

    def by_final_use(values: Array) -> Array:
        """Move what visitors buy to exports, and drop the published table's further columns."""
        result = values[..., : count + len(FINAL_USES)].copy()
        visitors = visitors_share * values[..., households]
        result[..., households] -= visitors
        result[..., main.user("exports")] += visitors + values[..., main.user("non_residents")]
        return result

    domestic = by_final_use(domestic)
    imports = by_final_use(imports)
    other_imports = by_final_use(other_imports)
    other_imports[households] += in_abroad_column + in_abroad_row
    product_taxes = by_final_use(flows.product_taxes)
    product_taxes[main.user("exports")] += flows.product_taxes[abroad_column]

    # Small gaps are closed so that spending stays as published: output is the sum of its uses, and value added is what
    # the inputs leave. Only where that would create or lose all output do inventories take the gap.
    published_output = market_shares @ flows.product_output
    uses = domestic.sum(axis=1)
    output = np.where((published_output > 0) & (uses > 0), uses, published_output)
    domestic[:, main.user("inventories")] += output - uses
    inputs = domestic.sum(axis=0) + imports.sum(axis=0) + other_imports + product_taxes
    return NationalAccounts(
        industries=main.industries,
        domestic=domestic,
        imports=imports,
        other_imports=other_imports,
        product_taxes=product_taxes,
        value_added=output - inputs[:count],
        wages=main.by_user["wages"][:count] if "wages" in main.by_user else None,
        production_taxes=main.row("production_taxes")[:count],
        energy_taxes=_energy_taxes(main, flows),
        purchases=of_residents(purchases, 1 - visitors_share, in_abroad_column + in_abroad_row),
    )


def _market_shares(tables: ChosenTables, flows: ProductFlows, findings: Findings) -> Array:
    """Return each industry's (row) share in each product's (column) domestic output.

    Multiplying a use table by these gives an industry-by-industry table with a fixed product sales structure, which is
    model D of Eurostat's manual.
    """
    main = tables.main
    supply = tables.supply
    own_maker = np.zeros((len(main.industries), len(main.products)))
    for product, industry in enumerate(counterparts(main.products, main.industries)):
        if industry is not None:
            own_maker[industry, product] = 1.0
    if tables.is_symmetric:
        return own_maker
    assert supply is not None

    if len(supply.industries) > 1:
        by_product = aligned(supply.intermediate, supply.products, main.products, supply.place)
        made = aligned(by_product.T, supply.industries, main.industries, supply.place)
        findings.compare(
            "The industries' output in the supply table", made.sum(), flows.industry_output.sum(), supply.place
        )
        findings.rules.append("Each product comes from the industries in the same shares, whoever buys it.")
        return np.divide(made, made.sum(axis=0), out=own_maker, where=made.sum(axis=0) > 0)

    without_maker = np.flatnonzero((own_maker.sum(axis=0) == 0) & (flows.product_output > 0))
    if len(without_maker):
        raise InputError(
            f"{supply.place} does not say which industries make each product, and no industry has the code of "
            f"{main.products.names(without_maker)}"
        )
    moved = np.abs(own_maker @ flows.product_output - flows.industry_output).sum() / 2
    findings.rules.append(
        "The supply table does not say which industries make each product. Each industry keeps its inputs and its "
        "emissions, and is taken to make all of its own product and nothing else. That moves "
        f"{rounded(100 * moved / flows.industry_output.sum(), 2)}% of output between the industries' profits."
    )
    return own_maker


def _compare_totals(main: PublishedTable, flows: ProductFlows, findings: Findings) -> None:
    """Compare GDP from expenditure with that from production, and households' spending with the table's total."""
    count = len(main.industries)
    purchases = flows.domestic.sum(axis=0) + flows.imports.sum(axis=0) + flows.other_imports + flows.product_taxes
    from_expenditure = purchases[count:].sum() - flows.imports.sum() - flows.other_imports.sum()
    from_production = flows.value_added.sum() + flows.product_taxes.sum()
    findings.compare("GDP from expenditure, against production", from_expenditure, from_production)
    households = main.user("households")
    published = main.row("purchases")[households]
    if published:
        ours = purchases[households]
        # The table's total may be after its rows for tourism.
        with_tourism = ours + main.row("abroad")[households] + main.row("non_residents")[households]
        nearest = min(ours, with_tourism, key=lambda total: abs(total - published))
        findings.compare("The table's own column of households", nearest, published, main.place)


def _tourism(tables: ChosenTables, spending: float, findings: Findings) -> tuple[float, float]:
    """Return the visitors' share of the households' column, and what residents spend abroad, from rows that say so."""
    table = tables.tourism
    if table is None:
        if "non_residents" not in tables.main.final_uses:
            findings.rules.append("The table has nothing on tourism, so its column of households counts as residents.")
        return 0.0, 0.0
    households = table.user("households")
    share = abs(table.row("non_residents")[households]) / spending
    if share:
        findings.rules.append(
            f"Visitors make {rounded(100 * share, 2)}% of households' purchases in the country. The table does not say "
            "what they buy, so that share of every product is moved to exports."
        )
    return share, table.row("abroad")[households]


def _energy_taxes(main: PublishedTable, flows: ProductFlows) -> Array | None:
    """Return the taxes that each industry pays on fuels and electricity, where taxes are known by product."""
    if flows.taxes_and_margins is None or not main.products.is_nace:
        return None
    is_energy = main.products.within(_MINING) & main.products.overlapping(extent_of(_FOSSIL_FUELS))
    for code in _PROCESSED_ENERGY:
        is_energy |= main.products.within(code)
    return np.maximum(flows.taxes_and_margins.taxes[is_energy, : len(main.industries)].sum(axis=0), 0.0)
