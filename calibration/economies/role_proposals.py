"""Propose roles for the accounts of a matrix whose names say too little. The user must confirm them."""

import json
import re
from collections.abc import Mapping, Sequence

import pandas as pd

from calibration.economies.role_flows import FACTORS, POOR_FIT, ROLES, TAXES, FlowProfile

# Parts of names that only suggest a role. They decide between roles that the flows fit about equally well.
# The first that matches counts.
_NAME_HINTS = {
    "tariff": r"tariff|dut(y|ies)|custom|import.*tax|arancel|zoll",
    "export_tax": r"export.*tax|tax.*export",
    "income_tax": r"income.*tax|(?<!in)direct.*tax|tax.*income",
    "sales_tax": r"sales.*tax|\bvat\b|excise|tax.*products",
    "production_tax": r"(production|activity).*tax|tax.*production",
    "investment": r"saving|invest|cap\w*[ _.-]?acc?t|capital.*account|accum|ahorro",
    "world": r"world|abroad|foreign|mundo|monde|ausland",
    "stocks": r"(?<!live)(?<!feed)stock|inventor",
    "margins": r"margin|transaction",
    "labour": r"lab|wage|skill|employee|trabajo|travail|arbeit",
    "capital": r"cap|land|surplus|kapital",
    "households": r"^hh|househ|hogar|m[eé]nage|haushalt",
    "enterprises": r"corp|firm|enterpr|compan|empresa",
    "government": r"gov|gob|gouv|staat",
}
# A score is a fit from 0 to 1, as in ``FlowProfile.fit``, plus this bonus for the role that the name suggests.
_HINT_BONUS = 0.15
# Scores that differ by no more than this are a tie.
_AS_GOOD = 0.01
# A second government or investment is never proposed. Trading partners are several worlds, but that is less likely.
_WEIGHT_IF_TAKEN = {"government": 0.0, "investment": 0.0, "world": 0.995}
_MAX_REVISIONS = 5
_GOVERNMENT_GUESSES = 3


def propose_roles(matrix: pd.DataFrame, known: Mapping[str, str]) -> dict[str, list[str]] | None:
    """Return, for each account that is not in ``known``, the roles that fit its flows best, the likeliest first.

    Roles spread outwards from the factors and the households. The result is None if no name points to those, or if
    the roles that come out contradict a name or fit poorly, since one wrong role misleads all its counterparts.
    """
    unknown = [account for account in matrix.index if account not in known]
    start = dict(known)
    for anchors in (FACTORS, ("households",)):
        if not set(anchors) & set(known.values()):
            hinted = {}
            for account in unknown:
                role = _hinted_role(account)
                if role is not None and role in anchors:
                    hinted[account] = role
            if not hinted:
                return None
            start |= hinted
    roles = _spread_roles(matrix, start, unknown)
    scores = _scores(matrix, roles, unknown)
    proposals = {account: _best_roles(scores.loc[account]) for account in unknown}
    likeliest = {account: candidates[0] for account, candidates in proposals.items()}
    if any(_contradicts_name(account, role) for account, role in likeliest.items()):
        return None
    fit = FlowProfile(matrix, roles).fit()
    all_fit = all(fit.loc[account, role] >= POOR_FIT for account, role in likeliest.items())
    return proposals if all_fit else None


def roles_block(stated: Mapping[str, Sequence[str]], proposals: Mapping[str, Sequence[str]]) -> str:
    """Write the stated and the proposed roles as a TOML table, with other roles that fit as well in comments."""
    lines = ["[roles]"]
    for role in reversed(ROLES):
        proposed = [account for account, roles in proposals.items() if roles[0] == role]
        names = [*stated.get(role, ()), *proposed]
        if not names:
            continue
        others = dict.fromkeys(other for account in proposed for other in proposals[account][1:])
        comment = f"  # The flows also fit: {', '.join(others)}." if others else ""
        lines.append(f"{role} = {json.dumps(names, ensure_ascii=False)}{comment}")
    return "\n".join(lines)


def _spread_roles(matrix: pd.DataFrame, start: Mapping[str, str], unknown: list[str]) -> dict[str, str]:
    """Give roles first to the accounts whose counterparts are best known, and then revise them in the light of all.

    The government has flows with every kind of account, and a wrong one misleads all its counterparts. So each of the
    likeliest accounts is tried as the government, and the roles that fit best overall are kept.
    """
    starts = [dict(start)]
    if "government" not in start.values():
        # A tax account passes all that it gets to one account, the government.
        free = [account for account in unknown if account not in start]
        has_one_receiver = (matrix[free] != 0).sum(axis=0) == 1
        count_of_such_payers = (matrix.loc[free, has_one_receiver.index[has_one_receiver]] != 0).sum(axis=1)
        for account in count_of_such_payers.nlargest(_GOVERNMENT_GUESSES).index:
            starts.append({**start, account: "government"})
    attempts = [_fill_and_revise(matrix, roles, unknown) for roles in starts]
    return max(attempts, key=lambda roles: _total_score(matrix, roles, unknown))


def _total_score(matrix: pd.DataFrame, roles: Mapping[str, str], accounts: list[str]) -> float:
    scores = _scores(matrix, roles, accounts)
    return float(sum(scores.loc[account, roles[account]] for account in accounts))


def _fill_and_revise(matrix: pd.DataFrame, roles: dict[str, str], unknown: list[str]) -> dict[str, str]:
    """Give a role to each account that lacks one in ``roles``, and revise the unknown ones until nothing changes."""
    while remaining := [account for account in unknown if account not in roles]:
        known_share = FlowProfile(matrix, roles).known_share[remaining]
        ready = known_share.index[known_share >= 0.8 * known_share.max()]
        _assign_best(matrix, roles, list(ready))
    for _ in range(_MAX_REVISIONS):
        before = dict(roles)
        _assign_best(matrix, roles, unknown)
        if roles == before:
            break
    return roles


def _assign_best(matrix: pd.DataFrame, roles: dict[str, str], accounts: list[str]) -> None:
    """Put each account's best role into ``roles``. A role that only one may hold goes to the largest claimant."""
    scores = _scores(matrix, roles, accounts)
    by_size = matrix.loc[accounts].abs().sum(axis=1).sort_values(ascending=False).index
    for account in by_size:
        roles[account] = _best_roles(scores.loc[account])[0]
        scores[roles[account]] *= _WEIGHT_IF_TAKEN.get(roles[account], 1.0)


def _scores(matrix: pd.DataFrame, roles: Mapping[str, str], accounts: list[str]) -> pd.DataFrame:
    """Return the fit of these accounts to each role, raised where a name hints at it, and lowered if it is taken."""
    scores = FlowProfile(matrix, roles).fit_for_proposals().loc[accounts]
    for account in accounts:
        if hinted := _hinted_role(account):
            scores.loc[account, hinted] += _HINT_BONUS
    for role, weight in _WEIGHT_IF_TAKEN.items():
        holders = [account for account in roles if roles[account] == role]
        is_taken_by_another = [any(holder != account for holder in holders) for account in accounts]
        scores.loc[is_taken_by_another, role] *= weight
    return scores


def _best_roles(scores: pd.Series) -> list[str]:
    """Return the roles whose scores are about as good as the highest, the best first."""
    best = scores[scores >= scores.max() - _AS_GOOD]
    return list(best.round(6).sort_values(ascending=False, kind="stable").index)


def _contradicts_name(account: str, role: str) -> bool:
    """Say whether an account that is named as a tax would be something else."""
    return bool(re.search(r"(\b|_)tax(es)?(\b|_)", account, re.IGNORECASE)) and role not in TAXES


def _hinted_role(account: str) -> str | None:
    """Return the first role that a part of the account's name suggests, or None."""
    for role, hint in _NAME_HINTS.items():
        if re.search(hint, account, re.IGNORECASE):
            return role
    return None
