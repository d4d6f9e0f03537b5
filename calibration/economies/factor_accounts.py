"""Accounts that only pass factor income on, as operating surplus does to capital in the national accounts."""

from collections.abc import Mapping

import pandas as pd

from calibration.economies.role_flows import FACTORS


def factors_taken_for_activities(matrix: pd.DataFrame, roles: Mapping[str, str], least_share: float) -> dict[str, str]:
    """Return the activities that only collect a factor's income from other activities, each with that factor's role.

    Such an account pays factors, as an activity does. Taken for one, it would keep the factor out of value added.
    They count only if more than ``least_share`` of the factor's income passes through them.
    """
    sizes = matrix.abs()
    role_of = pd.Series(roles, dtype=object).reindex(matrix.index)
    is_producer = role_of.isna() | role_of.isin(["activities", "commodities"])
    is_paid_by_producers = ~sizes.loc[:, ~is_producer].any(axis=1) & ((sizes > 0).sum(axis=1) > 1)
    mistaken: dict[str, str] = {}
    for role in FACTORS:
        is_factor = role_of == role
        pays_only_factor = sizes.loc[is_factor].any() & ~sizes.loc[~is_factor].any()
        candidates = matrix.index[(role_of == "activities") & is_paid_by_producers & pays_only_factor]
        supplied_factors = is_factor & sizes[candidates].any(axis=1)
        factor_income = sizes.loc[supplied_factors, is_producer].to_numpy().sum()
        if sizes[candidates].to_numpy().sum() > least_share * factor_income:
            mistaken |= dict.fromkeys(candidates, role)
    return mistaken


def merge_factor_chains(matrix: pd.DataFrame, roles: pd.Series) -> tuple[pd.DataFrame, pd.Series, list[str]]:
    """Where a factor pays only other factors, let its payers pay those directly, in the same shares.

    Returns the matrix and the roles without such accounts, and a warning that names them.
    """
    merged = []
    for account in roles.index[roles.isin(FACTORS)]:
        payments = matrix[account][matrix[account] != 0]
        if len(payments) and account not in payments.index and roles[payments.index].isin(FACTORS).all():
            matrix = matrix.copy()
            for factor, amount in payments.items():
                matrix.loc[factor] += matrix.loc[account] * amount / payments.sum()
            matrix = matrix.drop(index=account, columns=account)
            merged.append(account)
    warnings = [f"'{account}' only passes income on to other factors, so it is merged into them." for account in merged]
    return matrix, roles.drop(merged), warnings
