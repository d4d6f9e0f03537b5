"""A matrix whose cells are taken one kind at a time, so that none can be used twice or forgotten."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cge.common.errors import InputError

ONE_OF_EACH = ("government", "investment", "world")
OTHER_STRUCTURE = "A matrix with another structure needs `sectors` and `consumers` in its economy file."
_USERS = ("activities", "margins", "households", "enterprises", "government", "investment", "stocks", "world")


def product_accounts(matrix: pd.DataFrame, roles: pd.Series) -> list[str]:
    """Return the accounts that users buy from: the commodities, and the activities that sell to users themselves."""
    users = roles.index[roles.isin(_USERS)]
    activities = roles.index[roles == "activities"]
    direct_sellers = [name for name in activities if matrix.loc[name, users].any()]
    return [*roles.index[roles == "commodities"], *direct_sellers]


class Ledger:
    def __init__(self, matrix: pd.DataFrame, roles: pd.Series) -> None:
        """Several governments become the first of them, and so do accounts of investment and of the world."""
        same = {name: roles.index[roles == role][0] if role in ONE_OF_EACH else name for name, role in roles.items()}
        matrix = matrix.groupby(same, sort=False).sum().T.groupby(same, sort=False).sum().T
        self.roles, self._cells = roles[matrix.index], matrix.to_numpy().copy()
        self._at = {name: at for at, name in enumerate(matrix.index)}
        self.whole = matrix

    def of(self, *roles: str) -> list[str]:
        return list(self.roles.index[self.roles.isin(roles)])

    def one(self, role: str) -> str | None:
        return next(iter(self.of(role)), None)

    def paid(self, payer: str, receivers: Sequence[str]) -> dict[str, float]:
        """Take what it pays to each of these."""
        return self._take(receivers, [(self._at[name], self._at[payer]) for name in receivers])

    def received(self, receiver: str, payers: Sequence[str]) -> dict[str, float]:
        return self._take(payers, [(self._at[receiver], self._at[name]) for name in payers])

    def _take(self, names: Sequence[str], cells: list[tuple[int, int]]) -> dict[str, float]:
        found = {}
        for name, cell in zip(names, cells, strict=True):
            if self._cells[cell]:
                found[name], self._cells[cell] = float(self._cells[cell]), 0.0
        return found

    def total(self, payer: str, *roles: str) -> float:
        """Take all that it pays to accounts with these roles."""
        return sum(self.paid(payer, self.of(*roles)).values())

    def refuse_what_is_left(self) -> None:
        for row, column in np.argwhere(self._cells)[:1]:
            payer, receiver = self.roles.index[column], self.roles.index[row]
            raise InputError(
                f"'{payer}' ({self.roles[payer]}) pays {self._cells[row, column]:g} to '{receiver}' "
                f"({self.roles[receiver]}), which has no place in the standard economy. Check their roles. "
                f"{OTHER_STRUCTURE}"
            )
