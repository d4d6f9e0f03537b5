"""Settle what each account of a matrix is: as the user states, or as its name and its flows agree.

The matrix is a social accounting matrix, in which a row receives what a column pays. How well an account's flows fit a
role is measured in ``role_flows.py``.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from calibration.economies.factor_accounts import factors_taken_for_activities
from calibration.economies.ledger import ONE_OF_EACH, OTHER_STRUCTURE
from calibration.economies.role_flows import GOOD_FIT, POOR_FIT, TAXES, FlowProfile
from calibration.economies.role_proposals import propose_roles, roles_block
from cge.common.errors import InputError, as_dict, check_names, listing, one_or_more
from cge.common.patterns import is_pattern, require_matches

# Every role, with a pattern for its accounts' names in the standard models of IFPRI and PEP, and in the textbooks.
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
    "investment": r"s-i|inv|investment|capital[ _]account|savings?[-_ ]investment",
    "stocks": r"dstk|vstk",
    "world": r"row|ext|rest[ _]of[ _](the[ _])?world",
    "exports": r"x_.+",
    "activities": r"j_.+",
    "commodities": r"i_.+",
}
_PRODUCERS = ("activities", "commodities")
_WHERE_ROLES_GO = (
    'The table goes in an economy file, after the lines format = 1 and sam = "FILE"; in Python it is the argument '
    f"roles. The roles are {', '.join(USUAL_NAMES)}."
)
# Supposed activities that only pass on a factor's income are refused above this share of it, and else get a warning.
_NEARLY_ALL = 0.9
_MISSING_ROLE_CONSEQUENCES = {
    "world": "No account is the rest of the world, so the economy is closed: it has no imports or exports.",
    "investment": "No account is investment, so nobody saves: all income is spent on consumption.",
}


@dataclass(frozen=True, eq=False)
class AccountRoles:
    """The role of each account that has flows, and warnings about those roles."""

    roles: pd.Series
    warnings: list[str]


def assign_roles(matrix: pd.DataFrame, stated: Mapping[str, str | Sequence[str]] | None) -> AccountRoles:
    """Give each account a role, and check every role against the account's flows.

    An account with no flows needs no role. Where a role is unknown, or the flows contradict the name, the error
    proposes a table of roles for the user to confirm.
    """
    stated = as_dict(stated, "roles")
    check_names(stated, USUAL_NAMES, "role")
    patterns = {role: one_or_more(names, role) for role, names in stated.items()}
    stated_roles = _expand_stated_roles(patterns, list(matrix.index))

    has_flows = matrix.any(axis=0) | matrix.any(axis=1)
    matrix = matrix.loc[has_flows, has_flows]
    roles = {}
    for account in matrix.index:
        role = stated_roles.get(account) or _usual_role(account)
        if role:
            roles[account] = role
    roles |= _producer_roles(matrix, roles)

    factors = factors_taken_for_activities(matrix, roles, _NEARLY_ALL)
    proposals = {account: [role] for account, role in factors.items() if account not in stated_roles}
    if proposals:
        raise InputError(
            f"say under [roles] what these accounts are: {listing(proposals)}.\n"
            "They pay factors, as activities do, but they seem only to pass those factors' income on. "
            f"{_WHERE_ROLES_GO}\n\n{roles_block(patterns, proposals)}"
        )

    profile = FlowProfile(matrix, roles)
    contradicted = [account for account in _contradicted_accounts(profile, roles) if account not in stated_roles]
    if contradicted or len(roles) < len(matrix):
        raise InputError(_request_for_roles(matrix, roles, contradicted, patterns))
    ordered_roles = pd.Series(roles).reindex(matrix.index)
    warnings = _role_warnings(profile, ordered_roles, stated_roles)
    for account, role in factors_taken_for_activities(matrix, roles, 0.0).items():
        if account not in stated_roles:
            warnings.append(
                f"'{account}' is taken for an activity, but it only passes money from producers on to {role}. If it "
                f"is a part of that factor's income, state it as `{role}` under [roles]."
            )
    return AccountRoles(ordered_roles, warnings)


def describe_roles(roles: pd.Series) -> str:
    """List the accounts that have each role, in one sentence."""
    groups = roles.groupby(roles, sort=False).groups
    parts = []
    for role, accounts in groups.items():
        most_listed = 4 if role in _PRODUCERS else 20
        parts.append(f"{role}: {listing(accounts, most_listed)}")
    return f"The accounts' roles: {'; '.join(parts)}."


def _expand_stated_roles(patterns: Mapping[str, list[str]], accounts: list[str]) -> dict[str, str]:
    """Return the stated role of each account. An account's own name goes before a wildcard that fits it."""
    roles: dict[str, str] = {}
    for use_wildcards in (False, True):
        new_roles: dict[str, str] = {}
        for role, names in patterns.items():
            for name in names:
                if is_pattern(name, accounts) != use_wildcards:
                    continue
                for account in require_matches(name, accounts, f"account in roles.{role}:"):
                    if account in roles:
                        continue
                    first_role = new_roles.setdefault(account, role)
                    if first_role != role:
                        raise InputError(f"'{account}' is both among the {first_role} and the {role}")
        for account, role in new_roles.items():
            # "a*" for the activities is not meant for "atax".
            is_named_as_tax = _usual_role(account) in TAXES
            if not (use_wildcards and role in _PRODUCERS and is_named_as_tax):
                roles[account] = role
    return roles


def _usual_role(account: str) -> str | None:
    """Return the role that an account of this name usually has, or None if the name is not a usual one."""
    for role, names in USUAL_NAMES.items():
        if re.fullmatch(names, account, re.IGNORECASE):
            return role
    return None


def _producer_roles(matrix: pd.DataFrame, roles: Mapping[str, str]) -> dict[str, str]:
    """Find the activities and the commodities among the accounts that have no role yet.

    An activity pays factors. A commodity pays activities or the world, is an input or has a name that starts
    with c, and neither saves nor pays income tax.
    """

    def accounts_with(*wanted: str) -> list[str]:
        return [account for account, role in roles.items() if role in wanted]

    factors = accounts_with("labour", "capital")
    is_candidate = ~matrix.index.isin(list(roles)) & ~matrix[factors].any(axis=1)
    is_activity = is_candidate & matrix.loc[factors].any()
    new_activities = list(matrix.index[is_activity])
    activities = [*accounts_with("activities"), *new_activities]

    is_input = matrix[[*activities, *accounts_with("investment", "stocks")]].any(axis=1)
    is_supplied = matrix.loc[[*activities, *accounts_with("world")]].any()
    saves_or_pays_income_tax = matrix.loc[accounts_with("investment", "income_tax")].any()
    is_named_as_commodity = matrix.index.str.match("[cC]")
    is_commodity = (
        is_candidate & ~is_activity & is_supplied & ~saves_or_pays_income_tax & (is_input | is_named_as_commodity)
    )
    return dict.fromkeys(new_activities, "activities") | dict.fromkeys(matrix.index[is_commodity], "commodities")


def _fit_of_role(fit: pd.DataFrame, account: str, role: str) -> float:
    """Return how well the account fits a role. One kind of tax will do for another, since payers decide the base."""
    equivalent_roles = list(TAXES) if role in TAXES else [role]
    return float(fit.loc[account, equivalent_roles].max())


def _contradicted_accounts(profile: FlowProfile, roles: Mapping[str, str]) -> list[str]:
    """Return the accounts whose flows fit their role poorly, and another role well."""
    fit = profile.fit()
    holders = Counter(roles.values())
    taken_roles = [role for role in ("government", "investment") if holders[role]]
    other_fit = profile.fit_for_proposals().drop(columns=taken_roles)
    contradicted = []
    for account, role in roles.items():
        # Two accounts for the world, say, would be merged. That needs better evidence.
        would_be_merged = role in ONE_OF_EACH and holders[role] > 1
        least_fit = GOOD_FIT if would_be_merged else POOR_FIT
        if _fit_of_role(fit, account, role) < least_fit and other_fit.loc[account].max() >= GOOD_FIT:
            contradicted.append(account)
    return contradicted


def _request_for_roles(
    matrix: pd.DataFrame, roles: Mapping[str, str], contradicted: list[str], patterns: Mapping[str, list[str]]
) -> str:
    """Write the error that asks for roles, with a table to paste."""
    known = {account: role for account, role in roles.items() if account not in contradicted}
    proposals = propose_roles(matrix, known)
    if proposals is None:
        unknown = [account for account in matrix.index if account not in known]
        if {"households", "government"} <= patterns.keys() and patterns.keys() & {"labour", "capital"}:
            return (
                f"say under [roles] what these accounts are: {listing(unknown, 30)}.\nNo roles fit their flows well, "
                f"so the matrix may not fit the standard economy. {OTHER_STRUCTURE} {_WHERE_ROLES_GO}"
            )
        return (
            f"say under [roles] what these accounts are: {listing(unknown, 30)}.\n"
            "The flows do not settle them. Start with the factors, the households and the government, and the flows "
            f"may then suggest the others. {OTHER_STRUCTURE} "
            f"{_WHERE_ROLES_GO}\n\n[roles]\nlabour = []\ncapital = []\nhouseholds = []\ngovernment = []"
        )

    # Once the other roles are stated, most activities and commodities follow from them, and need not be listed.
    likeliest = {account: candidates[0] for account, candidates in proposals.items()}
    non_producers = {account: role for account, role in likeliest.items() if role not in _PRODUCERS}
    implied = _producer_roles(matrix, known | non_producers)
    needed = {}
    for account, role in likeliest.items():
        if account in contradicted or implied.get(account) != role:
            needed[account] = proposals[account]

    lines = [f"say under [roles] what these accounts are: {listing(needed, 30)}."]
    profile = FlowProfile(matrix, roles)
    for account in contradicted[:5]:
        lines.append(f"'{account}' would be among the {roles[account]}, but it {profile.describe(account)}.")
    lines.append(f"Their flows suggest the roles below. Check them before you use them. {_WHERE_ROLES_GO}")
    return "\n".join([*lines, "", roles_block(patterns, needed)])


def _role_warnings(profile: FlowProfile, roles: pd.Series, stated_roles: Mapping[str, str]) -> list[str]:
    """Warn of roles that fit the flows poorly, of accounts that are merged unasked, and of roles that are missing."""
    warnings = []
    fit = profile.fit()
    for account, role in roles.items():
        if _fit_of_role(fit, account, role) < POOR_FIT:
            warnings.append(
                f"'{account}' is among the {role}, but it {profile.describe(account)}, which is unusual for that "
                "role. If the role is wrong, state the right one under [roles]."
            )
    warnings = warnings[:10]
    for role in ONE_OF_EACH:
        accounts = roles.index[roles == role]
        if (~accounts.isin(list(stated_roles))).sum() > 1:
            warnings.append(
                f"By their names, {listing(accounts)} all have the role {role}, and are merged. To confirm or "
                "change that, state their roles under [roles]."
            )
    for role, consequence in _MISSING_ROLE_CONSEQUENCES.items():
        if role not in roles.to_numpy():
            warnings.append(f"{consequence} If the matrix has such an account, name it as `{role}` under [roles].")
    return warnings
