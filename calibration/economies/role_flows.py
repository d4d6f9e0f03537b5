"""Judge the role of each account in a social accounting matrix by whom it is paid by, and whom it pays.

A row of the matrix receives what a column pays. Flows count by their absolute size, and the diagonal is left out.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

FACTORS = ("labour", "capital")
PRODUCT_TAXES = ("sales_tax", "tariff", "export_tax")
TAXES = ("production_tax", *PRODUCT_TAXES, "income_tax", "factor_tax")
INSTITUTIONS = ("households", "enterprises", "government", "investment", "world")
_DOMESTIC_INSTITUTIONS = ("households", "enterprises", "government")
_GOODS = ("commodities", "activities")
_BUYERS = (*_GOODS, "margins", "exports", "stocks", *INSTITUTIONS)


@dataclass(frozen=True)
class UsualFlows:
    """The roles that an account with a certain role gets most of its receipts from, and makes most payments to."""

    payers: tuple[str, ...]
    receivers: tuple[str, ...]


_FACTOR_PAYERS = ("activities", "world")
_FACTOR_OWNERS = ("households", "enterprises", "world", "income_tax")
_TAX_RECIPIENTS = ("government", "world")

# The narrowest descriptions come first, so that of two roles that fit equally well the first says more.
USUAL_FLOWS = {
    "stocks": UsualFlows(("investment",), _GOODS),
    "income_tax": UsualFlows(("households", "enterprises", *FACTORS), _TAX_RECIPIENTS),
    "production_tax": UsualFlows(("activities",), _TAX_RECIPIENTS),
    "factor_tax": UsualFlows(("activities", *FACTORS), _TAX_RECIPIENTS),
    "sales_tax": UsualFlows(_BUYERS, _TAX_RECIPIENTS),
    "tariff": UsualFlows(_GOODS, _TAX_RECIPIENTS),
    "export_tax": UsualFlows((*_GOODS, "exports"), _TAX_RECIPIENTS),
    "labour": UsualFlows(_FACTOR_PAYERS, ("households", "world", "income_tax", "factor_tax")),
    "capital": UsualFlows(_FACTOR_PAYERS, (*_FACTOR_OWNERS, "government", "investment", "factor_tax")),
    "exports": UsualFlows(("world",), (*_GOODS, "margins", "export_tax", "government")),
    "enterprises": UsualFlows(("capital", "enterprises", "government", "world"), (*INSTITUTIONS, "income_tax")),
    "investment": UsualFlows((*INSTITUTIONS, "capital"), (*_GOODS, "stocks", "investment", "world", "sales_tax")),
    "households": UsualFlows((*FACTORS, *_DOMESTIC_INSTITUTIONS, "world"), (*_GOODS, *INSTITUTIONS, *TAXES)),
    "world": UsualFlows((*_GOODS, *FACTORS, *INSTITUTIONS), (*_GOODS, "exports", *INSTITUTIONS)),
    "margins": UsualFlows((*_GOODS, "exports"), _GOODS),
    "government": UsualFlows((*TAXES, *_GOODS, "exports", "capital", *INSTITUTIONS), (*_GOODS, *INSTITUTIONS)),
    "commodities": UsualFlows(_BUYERS, (*_GOODS, "margins", "world", "government", *TAXES)),
    "activities": UsualFlows(_BUYERS, (*_GOODS, *FACTORS, "margins", "world", "government", *TAXES)),
}
ROLES = tuple(USUAL_FLOWS)
# Thresholds for ``FlowProfile.fit``, which runs from 0 to 1.
POOR_FIT = 0.5
GOOD_FIT = 0.9

# An account is proposed for a key's role only if it pays, or is paid by, one of the roles listed for that key.
_MUST_PAY: dict[str, tuple[str, ...]] = {
    "activities": FACTORS,
    "households": _GOODS,
    "commodities": ("activities", "world"),
    "government": _GOODS,
}
_MUST_PAY |= dict.fromkeys(TAXES, ("government", "households"))
_MUST_BE_PAID_BY = {"households": FACTORS, "enterprises": ("capital",), "world": _GOODS}
_MUST_BE_PAID_BY |= dict.fromkeys(FACTORS, ("activities",))
# An activity sells through commodities if they, or exports, take this share of its sales.
_MOSTLY = 0.7


class FlowProfile:
    """What each account receives from and pays to each role, given the roles of some or all accounts.

    Attributes:
        receipts: The size of each account's receipts (rows) from each role (columns).
        payments: The size of each account's payments (rows) to each role (columns).
        known_share: For each account, the share of its flows that is with accounts that have a role.
    """

    def __init__(self, matrix: pd.DataFrame, roles: Mapping[str, str]) -> None:
        sizes = matrix.abs().to_numpy(copy=True)
        np.fill_diagonal(sizes, 0.0)
        self._sizes = pd.DataFrame(sizes, matrix.index, matrix.columns)
        role_of_account = np.array([roles.get(account, "") for account in matrix.index])
        self._has_role = pd.DataFrame({role: role_of_account == role for role in ROLES}, matrix.index)
        self.receipts = self._sizes @ self._has_role.astype(float)
        self.payments = self._sizes.T @ self._has_role.astype(float)
        all_flows = self._sizes.sum(axis=0) + self._sizes.sum(axis=1)
        known_flows = self.receipts.sum(axis=1) + self.payments.sum(axis=1)
        self.known_share = (known_flows / all_flows).fillna(0.0)

    def fit(self) -> pd.DataFrame:
        """Return how well each account (rows) fits each role (columns), from 0 to 1.

        The fit is the share of the account's receipts that comes from the role's usual payers, or the share of its
        payments that goes to the role's usual receivers, whichever is smaller.
        """
        sales = self.receipts[self._has_role["activities"]].sum()
        sells_through_commodities = sales["commodities"] + sales["exports"] > _MOSTLY * sales.sum()
        fits = {}
        for role, usual in USUAL_FLOWS.items():
            receivers = usual.receivers
            if role in TAXES and not self._has_role["government"].any():
                receivers = (*receivers, "households")
            if role in ("investment", "stocks", "margins") and sells_through_commodities:
                receivers = tuple(receiver for receiver in receivers if receiver != "activities")
            payers = usual.payers
            if role in FACTORS:
                # One account may collect a factor's income, and pass it on to another.
                payers = (*payers, role)
                receivers = (*receivers, role)
            usual_receipts = self.receipts[list(payers)].sum(axis=1)
            usual_payments = self.payments[list(receivers)].sum(axis=1)
            if role == "commodities":
                usual_payments = usual_payments - self._paid_to_direct_sellers()
                # An account that no activity makes, and that commodities pay, is a source of imports.
                is_made_at_home = self.payments["activities"] > 0
                usual_receipts = usual_receipts - self.receipts["commodities"].where(~is_made_at_home, 0.0)
            # A side with no known counterpart speaks neither for nor against a role.
            share_of_receipts = (usual_receipts / self.receipts.sum(axis=1)).fillna(1.0)
            share_of_payments = (usual_payments / self.payments.sum(axis=1)).fillna(1.0)
            fits[role] = np.minimum(share_of_receipts, share_of_payments)
        return pd.DataFrame(fits)

    def fit_for_proposals(self) -> pd.DataFrame:
        """Return the fit, but 0 where an account lacks a flow that defines the role."""
        fit = self.fit()
        has_no_role = ~self._has_role.any(axis=1)
        for requirements, flows, unknown_flows in (
            (_MUST_PAY, self.payments, self._sizes.T @ has_no_role),
            (_MUST_BE_PAID_BY, self.receipts, self._sizes @ has_no_role),
        ):
            for role, counterparts in requirements.items():
                lacks_flow = flows[list(counterparts)].sum(axis=1) == 0
                # The missing flow may be with an account that has no role yet. The role is then only less likely.
                fit.loc[lacks_flow & (unknown_flows > 0), role] *= 0.95
                fit.loc[lacks_flow & (unknown_flows == 0), role] = 0.0
        return fit

    def describe(self, account: str) -> str:
        """Say in words which roles the account has most of its flows with."""
        sides = []
        for verb, flows in (("is paid by", self.receipts), ("pays", self.payments)):
            shares = flows.loc[account] / flows.loc[account].sum()
            largest = shares[shares > 0].nlargest(3)
            if len(largest):
                sides.append(f"{verb} {', '.join(f'{role} ({share:.0%})' for role, share in largest.items())}")
        return " and ".join(sides)

    def _paid_to_direct_sellers(self) -> pd.Series:
        """Return what each account pays to activities that sell most of their output to users themselves.

        Such an activity is its own commodity. An account that pays it is a user, such as the rest of the world.
        """
        through_commodities = self.receipts[["commodities", "exports", "world"]].sum(axis=1)
        sells_directly = through_commodities < _MOSTLY * self.receipts.sum(axis=1)
        # Farms may sell most of their output to their own households, and still make a commodity.
        has_other_users = self.receipts[["activities", "government", "investment"]].any(axis=1)
        direct_sellers = self._has_role["activities"] & sells_directly & has_other_users
        return self._sizes.loc[direct_sellers].sum(axis=0)
