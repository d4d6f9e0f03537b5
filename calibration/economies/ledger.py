"""A matrix whose cells are taken one kind at a time, so that none can be used twice or forgotten."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cge.common.errors import InputError

# The roles for which the standard economy has a single account.
ONE_OF_EACH = ("government", "investment", "world")
OTHER_STRUCTURE = "A matrix with another structure needs `sectors` and `consumers` in its economy file."
_USERS = ("activities", "margins", "households", "enterprises", "government", "investment", "stocks", "world")


def product_accounts(matrix: pd.DataFrame, roles: pd.Series) -> list[str]:
    """Return the accounts that users buy from: the commodities, and the activities that sell to users themselves."""
    users = roles.index[roles.isin(_USERS)]
    activities = roles.index[roles == "activities"]
    direct_sellers = [name for name in activities if matrix.loc[name, users].any()]
    return [*roles.index[roles == "commodities"], *direct_sellers]


def accounts_with_role(roles: pd.Series, *wanted: str) -> list[str]:
    """Return the accounts that have any of the wanted roles, in the matrix's order."""
    return list(roles.index[roles.isin(wanted)])


class Ledger:
    """A matrix from which each cell can be taken once. A cell that has been taken counts as 0 from then on.

    Several governments are merged into the first of them, and so are accounts of investment and of the world.

    Attributes:
        matrix: The merged matrix, which taking does not change. A row receives what a column pays.
        roles: The role of each of its accounts.
    """

    def __init__(self, matrix: pd.DataFrame, roles: pd.Series) -> None:
        merged_name = {}
        for account, role in roles.items():
            merged_name[account] = roles.index[roles == role][0] if role in ONE_OF_EACH else account
        merged_rows = matrix.groupby(merged_name, sort=False).sum()
        self.matrix = merged_rows.T.groupby(merged_name, sort=False).sum().T
        self.roles = roles[self.matrix.index]
        self._remaining = self.matrix.to_numpy().copy()
        self._position = {account: position for position, account in enumerate(self.matrix.index)}

    def accounts(self, *roles: str) -> list[str]:
        """Return the accounts that have any of these roles."""
        return accounts_with_role(self.roles, *roles)

    def single_account(self, role: str) -> str | None:
        """Return the government, the investment account or the world, or None if the matrix has none."""
        return next(iter(self.accounts(role)), None)

    def take_payments(self, payer: str, receivers: Sequence[str]) -> dict[str, float]:
        """Take what the payer pays to each of the receivers, and return the amounts that are not 0."""
        return self._take(receivers, [(self._position[name], self._position[payer]) for name in receivers])

    def take_receipts(self, receiver: str, payers: Sequence[str]) -> dict[str, float]:
        """Take what the receiver gets from each of the payers, and return the amounts that are not 0."""
        return self._take(payers, [(self._position[receiver], self._position[name]) for name in payers])

    def take_total_paid(self, payer: str, role: str) -> float:
        """Take all that the payer pays to accounts with this role, and return the sum."""
        return sum(self.take_payments(payer, self.accounts(role)).values())

    def take_total_received(self, receiver: str, role: str) -> float:
        """Take all that the receiver gets from accounts with this role, and return the sum."""
        return sum(self.take_receipts(receiver, self.accounts(role)).values())

    def drop_payment_to_itself(self, account: str) -> None:
        """Take the account's cell on the diagonal, which has no economic effect."""
        self.take_payments(account, [account])

    def refuse_unused_cells(self) -> None:
        """Raise an error that names the first cell which has not been taken, if there is one."""
        unused_cells = np.argwhere(self._remaining)
        if len(unused_cells) == 0:
            return
        row, column = unused_cells[0]
        payer = self.roles.index[column]
        receiver = self.roles.index[row]
        raise InputError(
            f"'{payer}' ({self.roles[payer]}) pays {self._remaining[row, column]:g} to '{receiver}' "
            f"({self.roles[receiver]}), which has no place in the standard economy. Check their roles. "
            f"{OTHER_STRUCTURE}"
        )

    def _take(self, names: Sequence[str], cells: list[tuple[int, int]]) -> dict[str, float]:
        amounts = {}
        for name, cell in zip(names, cells, strict=True):
            if self._remaining[cell]:
                amounts[name] = float(self._remaining[cell])
                self._remaining[cell] = 0.0
        return amounts
