"""Give each cell of a tax account the base that follows from its payer.

Many matrices have one account for several taxes. What an activity pays into it is then a tax on production, and what
a commodity pays is a tax on sales, whatever the account is called.
"""

from collections import defaultdict

import pandas as pd

from calibration.economies.ledger import product_accounts
from calibration.economies.role_flows import FACTORS, PRODUCT_TAXES, TAXES
from cge.common.errors import listing

_TAXES_ON_GOODS = ("production_tax", *PRODUCT_TAXES)


def split_taxes_by_payer(matrix: pd.DataFrame, roles: pd.Series) -> tuple[pd.DataFrame, pd.Series, list[str]]:
    """Move each cell that does not suit its tax account to a new account, which has the same recipients.

    Returns the new matrix, the roles of its accounts, and a warning for each new account.
    """
    bases = _TaxBases(matrix, roles)
    moves: dict[tuple[str, str], list[str]] = defaultdict(list)
    for account in roles.index[roles.isin(TAXES)]:
        for payer in matrix.columns[matrix.loc[account] != 0]:
            kind = bases.kind_of_tax(roles[account], payer)
            if kind != roles[account]:
                moves[account, kind].append(payer)

    warnings = []
    for (account, kind), payers in moves.items():
        new_account = f"{account} as {kind}"
        matrix = _split_account(matrix, roles, account, new_account, payers)
        roles = pd.concat([roles, pd.Series({new_account: kind})])
        warnings.append(
            f"'{account}' has the role {roles[account]}, but what it gets from {listing(payers, 5)} counts as {kind}, "
            f"since a tax's base follows from its payer. A shock to {roles[account]} leaves that part as it is."
        )
    return matrix, roles, warnings


class _TaxBases:
    """What each account has that a tax could fall on."""

    def __init__(self, matrix: pd.DataFrame, roles: pd.Series) -> None:
        self._roles = roles
        self._products = product_accounts(matrix, roles)
        world = roles.index[roles == "world"]
        self._has_imports = matrix.loc[world].sum(axis=0) > 0
        self._has_exports = matrix[world].sum(axis=1) > 0
        self._buys_goods = (matrix.loc[self._products] > 0).any()

    def kind_of_tax(self, stated_kind: str, payer: str) -> str:
        """Return the kind of tax that a payment is: the stated kind if the payer has its base, or else the nearest."""
        role = self._roles[payer]
        if payer in self._products and stated_kind in PRODUCT_TAXES:
            has_base = {"sales_tax": True, "tariff": self._has_imports[payer], "export_tax": self._has_exports[payer]}
            return stated_kind if has_base[stated_kind] else "sales_tax"
        if role == "activities":
            return "factor_tax" if stated_kind == "factor_tax" else "production_tax"
        if role == "commodities":
            return "sales_tax"
        if role == "exports":
            return "export_tax"
        if stated_kind in _TAXES_ON_GOODS and self._buys_goods[payer]:
            if role == "households":
                return "consumption_tax"
            if role in ("enterprises", "government", "investment"):
                return "purchase_tax"
        if role in (*FACTORS, "households", "enterprises"):
            return "income_tax"
        return stated_kind


def _split_account(
    matrix: pd.DataFrame, roles: pd.Series, account: str, new_account: str, payers: list[str]
) -> pd.DataFrame:
    """Let the payers pay the new account, which passes the money on in the same shares as the old one."""
    names = [*matrix.index, new_account]
    matrix = matrix.reindex(index=names, columns=names, fill_value=0.0)
    matrix.loc[new_account, payers] = matrix.loc[account, payers]
    matrix.loc[account, payers] = 0.0

    weights = matrix[account].abs()
    if not weights.any():
        # Its taxes and subsidies cancel, so the matrix names no recipient.
        recipients = [*roles.index[roles == "government"], *roles.index[roles == "households"]]
        weights[recipients[:1]] = 1.0
    passed_on = matrix.loc[new_account].sum() * weights / weights.sum()
    matrix[new_account] = passed_on
    matrix[account] -= passed_on
    return matrix
