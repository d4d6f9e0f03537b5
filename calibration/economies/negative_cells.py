"""Negative cells in a matrix: how the standard economy treats each kind, and the warnings that say so.

A CES function takes no negative quantity. Negative taxes, saving and changes in stocks are ordinary, and need nothing.
"""

from collections.abc import Sequence

import pandas as pd

from calibration.economies.ledger import accounts_with_role, product_accounts
from cge.common.errors import listing

_PRODUCERS = ("activities", "commodities", "margins", "exports")
# By-products get a warning of their own if they supply more than this share of a good's use.
_LARGE_SHARE = 0.25
_FINAL_USERS = ("households", "enterprises", "government", "investment")


def reverse_negative_trade(matrix: pd.DataFrame, roles: pd.Series) -> tuple[pd.DataFrame, list[str]]:
    """Reverse the direction of negative imports, exports, margins and output.

    Each such cell becomes a positive payment in the other direction, so every account still balances.
    """
    products = product_accounts(matrix, roles)
    world = accounts_with_role(roles, "world")
    kinds = {
        "Negative imports count as exports": _negative_cells(matrix, world, products),
        "Negative exports count as imports": _negative_cells(matrix, products, world),
        "A negative margin on a commodity counts as that commodity's supply of margins, as in a supply table": (
            _negative_cells(matrix, accounts_with_role(roles, "margins"), products)
        ),
        "Negative output of a commodity counts as an input of it": _negative_cells(
            matrix, accounts_with_role(roles, "activities"), accounts_with_role(roles, "commodities")
        ),
    }
    matrix = matrix.copy()
    warnings = []
    for treatment, cells in kinds.items():
        for (receiver, payer), amount in cells.items():
            matrix.loc[receiver, payer] -= amount
            matrix.loc[payer, receiver] -= amount
        if len(cells):
            warnings.append(f"{treatment}: {_describe(cells)}.")
    return matrix, warnings


def negative_cell_warnings(matrix: pd.DataFrame, roles: pd.Series) -> list[str]:
    """Say how the negative purchases and negative payments to factors are treated."""
    goods = [*product_accounts(matrix, roles), *accounts_with_role(roles, "margins")]
    kinds = {
        "A producer's negative purchase counts as a by-product, which it supplies in fixed proportion to its output": (
            _negative_cells(
                matrix, [*goods, *accounts_with_role(roles, "world")], accounts_with_role(roles, *_PRODUCERS)
            )
        ),
        "A negative payment to a factor counts as an operating loss, a fixed share of the activity's sales that the "
        "factor's owners cover. It is listed as a negative tax, and the activity uses none of that factor": (
            _negative_cells(
                matrix, accounts_with_role(roles, "labour", "capital"), accounts_with_role(roles, "activities")
            )
        ),
        "A final user's negative purchase counts as a fixed quantity that it sells": (
            _negative_cells(matrix, goods, accounts_with_role(roles, *_FINAL_USERS))
        ),
    }
    warnings = [f"{treatment}: {_describe(cells)}." for treatment, cells in kinds.items() if len(cells)]

    purchases = matrix.loc[goods]
    by_products = -purchases[accounts_with_role(roles, *_PRODUCERS)].clip(upper=0).sum(axis=1)
    share_of_supply = by_products / purchases.clip(lower=0).sum(axis=1)
    large_shares = share_of_supply[share_of_supply > _LARGE_SHARE]
    if len(large_shares):
        shares = listing((f"{share:.0%} of '{name}'" for name, share in large_shares.items()), 5)
        warnings.append(
            f"By-products are {shares}. That supply does not follow its price, which may then swing and decide the "
            "result. If those cells mean something else, move them in the matrix."
        )
    return warnings


def _negative_cells(matrix: pd.DataFrame, receivers: Sequence[str], payers: Sequence[str]) -> pd.Series:
    """Return the negative cells of this block by receiver and payer, the largest first."""
    cells = matrix.loc[receivers, payers].stack()
    return cells[cells < 0].sort_values()


def _describe(cells: pd.Series) -> str:
    return listing((f"'{payer}' pays '{receiver}' {amount:.6g}" for (receiver, payer), amount in cells.items()), 5)
