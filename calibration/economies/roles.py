"""What each account of a matrix is: as stated, or as IFPRI's and PEP's names and the flows suggest."""

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from cge.common.errors import InputError, by_name, check_names, listing, one_or_more
from cge.common.patterns import is_pattern, matching

USUAL_NAMES = {
    "production_tax": r"atax|actax|acttax|tip|idt",
    "sales_tax": r"stax|comtax|vatax|vat|ti",
    "tariff": r"mtax|imptax|tm|trf|tar|tariffs?",
    "export_tax": r"etax|exptax|tix",
    "income_tax": r"dtax|ytax|ftax|instax|td",
    "factor_tax": r"ag_.+",
    "margins": r"trc([-_].*)?|trnsc?[-_]?[dem]|margins?",
    "labour": r"flab.*|l_.+|lab|labou?r",
    "capital": r"(fcap|flnd|fliv).*|k_.+|cap|capital|land",
    "households": r"hhd.*|hoh|hh|h[ru][pr]|households?",
    "enterprises": r"ent([-_].*)?|firms?|enterprises?",
    "government": r"gov|govt|gvt|government",
    "investment": r"s-i|inv|investment",
    "stocks": r"dstk|vstk",
    "world": r"row|ext",
    "exports": r"x_.+",
    "activities": r"j_.+",
    "commodities": r"i_.+",
}
_MANY = ("activities", "commodities")


def roles_of(matrix: pd.DataFrame, stated: Mapping[str, str | Sequence[str]] | None, empty: pd.Index) -> pd.Series:
    """By account, but for the empty ones. A name goes before a wildcard, and both before what is proposed."""
    stated, accounts, roles = by_name(stated, "roles"), list(matrix.index), dict[str, str]()
    check_names(stated, USUAL_NAMES, "role")
    entries = [(role, name) for role, given in stated.items() for name in one_or_more(given, role)]
    for wildcards in (False, True):
        found = dict[str, str]()
        for role, name in entries:
            for account in (
                matching(name, accounts, f"account in roles.{role}:") if is_pattern(name, accounts) == wildcards else ()
            ):
                # "a*" for the activities is not meant for "atax".
                if account not in roles and found.setdefault(account, role) != role:
                    raise InputError(f"'{account}' is both among the {found[account]} and the {role}")
        roles |= {account: role for account, role in found.items() if not (wildcards and _is_tax(account, role))}
    for account in accounts:
        if account not in roles and (usual := _usual_role(account)):
            roles[account] = usual
    _from_flows(matrix, roles)
    accounts = [name for name in accounts if name not in empty]
    if unknown := [name for name in accounts if name not in roles]:
        raise InputError(
            f"say under [roles] what these accounts are: {listing(unknown, 30)}. The roles: {listing(USUAL_NAMES, 30)}"
        )
    return pd.Series(roles).reindex(accounts)


def _usual_role(account: str) -> str | None:
    return next((role for role, names in USUAL_NAMES.items() if re.fullmatch(names, account, re.IGNORECASE)), None)


def _is_tax(account: str, role: str) -> bool:
    return role in ("activities", "commodities") and (_usual_role(account) or "").endswith(("tax", "tariff"))


def _from_flows(matrix: pd.DataFrame, roles: dict[str, str]) -> None:
    """An activity pays factors. A commodity pays activities or the world, is an input, and neither earns nor saves."""

    def of(*wanted: str) -> list[str]:
        return [account for account, role in roles.items() if role in wanted]

    unknown = ~matrix.index.isin(list(roles)) & ~matrix[of("labour", "capital")].any(axis=1)
    is_activity = unknown & matrix.loc[of("labour", "capital")].any()
    roles |= dict.fromkeys(matrix.index[is_activity], "activities")
    is_bought = matrix[of("activities", "investment", "stocks")].any(axis=1) | matrix.index.str.match("[cC]")
    is_supplied = matrix.loc[of("activities", "world")].any() & ~matrix.loc[of("investment", "income_tax")].any()
    roles |= dict.fromkeys(matrix.index[unknown & ~is_activity & is_supplied & is_bought], "commodities")


def role_words(roles: pd.Series) -> str:
    groups = roles.groupby(roles, sort=False).groups
    parts = (f"{role}: {listing(names, 4 if role in _MANY else 20)}" for role, names in groups.items())
    return f"The accounts' roles: {'; '.join(parts)}."
