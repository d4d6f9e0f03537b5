"""Check that a social accounting matrix balances, and balance it on request."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import InputError, listing

# Flows that never come back to their payer count as rounding if each is at most this many units of the last digit,
# and together they are at most this share of the matrix.
_DEAD_END_DIGITS = 5
_DEAD_END_SHARE = 0.005
# A gap below this share of its account is left by floating-point arithmetic, or by rounding to many digits.
_NEGLIGIBLE = 1e-6
# A gap that the rounding of the cells can explain is closed unasked, up to this share of its account.
_LARGEST_ROUNDING_GAP = 1e-3
_MAX_NEWTON_STEPS = 100
# Balancing is given up when the log multipliers of two accounts are this far apart.
_LARGEST_MULTIPLIER_SPREAD = 10


@dataclass(frozen=True, eq=False)
class BalancedMatrix:
    """A matrix in which every account's receipts equal its payments, and what was done to get there."""

    matrix: pd.DataFrame
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def account_gaps(matrix: pd.DataFrame) -> pd.Series:
    """Return receipts less payments for each account that does not balance, the worst first."""
    gap = matrix.sum(axis=1) - matrix.sum(axis=0)
    size = matrix.abs().sum(axis=1) + matrix.abs().sum(axis=0)
    return gap[gap.abs() > 1e-10 * size].sort_values(key=abs, ascending=False)


def has_only_rounding_gaps(matrix: pd.DataFrame) -> bool:
    """Say whether every gap is small, and no more than the rounding of the account's cells can explain."""
    gap = account_gaps(matrix).abs()
    size = (matrix.abs().sum(axis=1) + matrix.abs().sum(axis=0)) / 2
    cells = (matrix != 0).sum(axis=1) + (matrix != 0).sum(axis=0)
    from_rounding = np.minimum(0.5 * _last_digit(matrix.to_numpy()) * cells, _LARGEST_ROUNDING_GAP * size)
    # The gap of a tiny account may be large for its size, and still be nothing beside the rest of the matrix.
    negligible = _NEGLIGIBLE * np.maximum(size, size.mean())
    return bool((gap <= np.maximum(from_rounding, negligible)[gap.index]).all())


def ensure_balanced(matrix: pd.DataFrame, balance: bool) -> BalancedMatrix:
    """Close gaps that are only rounding. Close larger ones if ``balance`` is set, and otherwise refuse them."""
    imbalances = account_gaps(matrix)
    if imbalances.empty:
        return BalancedMatrix(matrix)
    accounts = listing((f"'{account}' {gap:+.6g}" for account, gap in imbalances.items()), 20)
    is_rounding = has_only_rounding_gaps(matrix)
    if not balance and not is_rounding:
        raise InputError(
            f"the matrix does not balance. Receipts less payments: {accounts}. Correct it, or give --balance."
        )
    matrix, warnings = _drop_dead_ends(matrix)
    result = balance_by_ras(matrix)
    relative_change = (result / matrix.where(matrix != 0) - 1).abs().stack().dropna()
    if is_rounding and relative_change.max() < 100 * _NEGLIGIBLE:
        note = (
            f"The matrix has gaps from rounding, of at most {imbalances.abs().max():.2g}. They were closed by "
            "scaling its cells, none by more than 0.01%."
        )
        return BalancedMatrix(result, (note,), tuple(warnings))
    receiver, payer = relative_change.idxmax()
    warning = (
        f"The matrix was balanced (gaps: {accounts}). The largest change, {relative_change.max():.2%}, is in what "
        f"'{payer}' pays '{receiver}'."
    )
    return BalancedMatrix(result, warnings=(warning, *warnings))


def _drop_dead_ends(matrix: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return the matrix without the flows that never come back to their payer, and a warning if there were any.

    Such flows cannot be balanced. They are dropped only if they are small enough that rounding may have turned their
    way back into 0, and are otherwise refused.
    """
    from scipy.sparse.csgraph import connected_components

    # Money circulates within a strongly connected component. A negative cell is a flow in the other direction.
    values = matrix.to_numpy()
    _, component = connected_components((values > 0) | (values < 0).T, connection="strong")
    is_dead_end = (values != 0) & (component[:, None] != component)
    if not is_dead_end.any():
        return matrix, []

    main_component = np.bincount(component).argmax()
    has_dead_end = is_dead_end.any(axis=0) | is_dead_end.any(axis=1)
    cut_off_accounts = matrix.index[(component != main_component) & has_dead_end]
    flows = listing(
        f"'{name}' receives {matrix.loc[name].sum():.6g} and pays {matrix[name].sum():.6g}" for name in cut_off_accounts
    )
    dropped = np.abs(values[is_dead_end])
    total = np.abs(values).sum()
    is_rounding = dropped.max() <= _DEAD_END_DIGITS * _last_digit(values) and dropped.sum() <= _DEAD_END_SHARE * total
    if not is_rounding and dropped.sum() > _NEGLIGIBLE * total:
        raise InputError(
            f"the matrix cannot be balanced, since money does not flow both to and from some accounts: {flows}"
        )
    warning = f"To balance the matrix, flows of the size of its rounding were dropped: {flows}."
    return matrix.mask(is_dead_end, 0.0), [warning]


def _last_digit(values: Array) -> float:
    """Return the unit that the values are rounded to, such as 0.01, or 0 if they have more than six decimals."""
    for decimals in range(7):
        if np.allclose(values.round(decimals), values, rtol=0, atol=1e-9):
            return 10.0**-decimals
    return 0.0


def balance_by_ras(matrix: pd.DataFrame) -> pd.DataFrame:
    """Balance a matrix by generalised RAS, which keeps zeros and signs, and minimises cross-entropy.

    Cell (i, j) is scaled by exp(±(λᵢ − λⱼ)), with the sign of the cell. Newton's method finds the multipliers λ.
    """
    values = matrix.to_numpy()
    multipliers = np.zeros(len(matrix))
    for _ in range(_MAX_NEWTON_STEPS):
        scaled = values * np.exp(np.sign(values) * np.subtract.outer(multipliers, multipliers))
        gross_flows = np.abs(scaled) + np.abs(scaled).T
        gap = scaled.sum(axis=1) - scaled.sum(axis=0)
        if (np.abs(gap) <= 1e-13 * gross_flows.sum(axis=1)).all():
            return pd.DataFrame(scaled, matrix.index, matrix.columns)
        step = _newton_step(gross_flows, gap)
        # The step is damped, so that no multiplier moves by more than 1.
        multipliers += step / max(1.0, np.abs(step).max())
        if np.ptp(multipliers) > _LARGEST_MULTIPLIER_SPREAD:
            break
    worst = matrix.index[np.abs(multipliers - np.median(multipliers)).argmax()]
    raise InputError(
        f"the matrix cannot be balanced without all but emptying cells of '{worst}', which receives "
        f"{matrix.loc[worst].sum():.6g} and pays {matrix[worst].sum():.6g}"
    )


def _newton_step(gross_flows: Array, gap: Array) -> Array:
    """Return the change in the multipliers that closes the gaps to first order.

    ``gross_flows`` has the size of the flows in both directions between each pair of accounts.
    """
    account_size = gross_flows.sum(axis=1)
    jacobian = np.diag(account_size) - gross_flows
    # Each account is scaled by its own size, so that a small one is not lost in the rounding of a large one.
    scale = np.sqrt(np.maximum(account_size, 1e-300))
    # The Jacobian is singular, since only differences between multipliers matter. Hence least squares.
    scaled_step, *_ = np.linalg.lstsq(jacobian / scale / scale[:, None], -gap / scale)
    return np.where(gross_flows.any(axis=1), scaled_step / scale, 0.0)
