"""Take the taxes and the trade and transport margins out of a use table at purchasers' prices.

A supply table gives each product's taxes and margins, but not who pays them. The products that supply the margins, such
as retail trade, have negative margins there.
"""

from dataclasses import dataclass, replace

import numpy as np

from calibration.accounts.assembly.selection import ChosenTables, aligned, flows_like
from calibration.accounts.reading.published import PublishedTable
from cge.common.arrays import Array

HOUSEHOLD_RATE_RATIO = 3.0
"""How many times the other users' rate of tax and of margin households are taken to pay on the same product. Firms
deduct VAT, and seldom buy in shops. docs/accounts.md compares the result with the published totals."""
# A product whose taxes or margins are more than this share of its taxed uses has them spread over all uses alike.
_NEARLY_ALL = 0.9


@dataclass(frozen=True, eq=False)
class TaxesAndMargins:
    """What lies between basic and purchasers' prices, for each product (row) and user (column).

    Attributes:
        taxes: The taxes less subsidies on products.
        margins: The margins that are paid on each product. They are negative for a product that supplies them, so each
            user's add up to 0.
    """

    taxes: Array
    margins: Array


def supply_column(supply: PublishedTable, role: str, table: PublishedTable) -> Array:
    """Return a column of the supply table for another table's products, with zeros if it has none."""
    values = supply.by_product.get(role, np.zeros(len(supply.products)))
    return aligned(values, supply.products, table.products, supply.place)


def assumed_taxes_and_margins(use: PublishedTable, supply: PublishedTable) -> TaxesAndMargins:
    """Share each product's taxes and margins among its users, with ``HOUSEHOLD_RATE_RATIO`` and no tax on exports."""
    users = np.arange(use.flows.shape[1])
    pays_margins = users != use.user("inventories")
    pays_taxes = pays_margins & (users != use.user("exports"))
    households = use.user("households")
    taxes = _share_among_users(supply_column(supply, "product_taxes", use), use.flows, pays_taxes, households)

    total_margins = supply_column(supply, "margins", use)
    paid = _share_among_users(np.maximum(total_margins, 0.0), use.flows - taxes, pays_margins, households)
    supplied = np.maximum(-total_margins, 0.0)
    if not supplied.any():
        return TaxesAndMargins(taxes, paid)
    return TaxesAndMargins(taxes, paid - np.outer(supplied / supplied.sum(), paid.sum(axis=0)))


def _share_among_users(totals: Array, values: Array, pays: Array, households: int) -> Array:
    """Share each product's total among the users that pay, whose ``values`` include it.

    Others pay the rate r on their value without it, and households w·r. So with the values O and H, the total is
    T = O·r/(1 + r) + H·w·r/(1 + w·r), which is a quadratic equation for r. A subsidy goes to all at the same rate.
    """
    bases = np.maximum(values, 0.0) * pays
    is_too_large = totals > _NEARLY_ALL * bases.sum(axis=1)
    bases[is_too_large] = np.maximum(values[is_too_large], 0.0)
    base = bases.sum(axis=1)
    household_base = bases[:, households]
    other_base = base - household_base

    ratio = HOUSEHOLD_RATE_RATIO
    with np.errstate(all="ignore"):
        quadratic = ratio * (base - totals)
        linear = ratio * household_base + other_base - (1 + ratio) * totals
        rate = 2 * totals / (linear + np.sqrt(linear**2 + 4 * quadratic * totals))
        at_higher_rate = household_base * ratio * rate / (1 + ratio * rate)
        at_same_rate = totals * household_base / base
        on_households = np.nan_to_num(np.where((totals > 0) & ~is_too_large, at_higher_rate, at_same_rate))
        other_rate = np.where(other_base > 0, (totals - on_households) / other_base, 0.0)
    shared = bases * other_rate[:, None]
    shared[:, households] = on_households
    return shared


def published_taxes_and_margins(tables: ChosenTables) -> TaxesAndMargins | None:
    """Split the gap between the tables at purchasers' and at basic prices, for the users of the main table.

    A cell's gap is split as its product's taxes and margins are in the supply table. The households' taxes are then
    scaled to their published total. It is None without those three tables.
    """
    if tables.purchasers is None or tables.basic is None or tables.supply is None:
        return None
    main = tables.main
    at_purchasers_prices = flows_like(tables.purchasers, main)
    gap = at_purchasers_prices - flows_like(tables.basic, main)
    total_taxes = supply_column(tables.supply, "product_taxes", main)
    total_margins = supply_column(tables.supply, "margins", main)
    assumed = assumed_taxes_and_margins(tables.purchasers, tables.supply).taxes
    assumed = flows_like(replace(tables.purchasers, flows=assumed), main)

    # The gap is all tax for a product with no margins, and is split in the ratio of the totals for one with both.
    # For a subsidised good, or a product that supplies margins, only the rule for a lone supply table is left.
    has_both = (total_margins > 0) & (total_taxes > 0)
    tax_share = np.divide(total_taxes, total_taxes + total_margins, out=np.zeros_like(total_taxes), where=has_both)
    taxes = np.where((total_margins == 0)[:, None], gap, assumed)
    taxes = np.where(has_both[:, None], gap * tax_share[:, None], taxes)

    # The split is least certain where it is near half and half, so those products take most of the correction.
    households = main.user("households")
    uncertainty = tax_share * (1 - tax_share) * gap[:, households]
    if uncertainty.sum() > 0:
        shortfall = main.row("product_taxes")[households] - taxes[:, households].sum()
        taxes[:, households] += shortfall * uncertainty / uncertainty.sum()
    return TaxesAndMargins(taxes, gap - taxes)
