"""Check that a social accounting matrix balances, and balance it on request."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import InputError, listing

# What rounding can leave of an account that has no way back: this many of the last digit, and this share of the matrix.
_LAST_DIGITS = 5
_SHARE = 0.005
# A gap below this share of its account is left by floating-point arithmetic, or by rounding to many digits.
_NEGLIGIBLE = 1e-6
# A gap that the rounding of the cells can explain is closed unasked, up to this share of its account.
_LARGEST_ROUNDING_GAP = 1e-3


@dataclass(frozen=True, eq=False)
class BalancedMatrix:
    """A matrix in which every account's receipts equal its payments, and what was done to get there."""

    matrix: pd.DataFrame
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def gaps(matrix: pd.DataFrame) -> pd.Series:
    """Receipts less payments, for the accounts that do not balance, the worst first."""
    gap = matrix.sum(axis=1) - matrix.sum(axis=0)
    size = matrix.abs().sum(axis=1) + matrix.abs().sum(axis=0)
    return gap[gap.abs() > 1e-10 * size].sort_values(key=abs, ascending=False)


def gaps_are_rounding(matrix: pd.DataFrame) -> bool:
    """Say whether every gap is small, and no more than the rounding of the account's cells can explain."""
    gap = gaps(matrix).abs()
    size = (matrix.abs().sum(axis=1) + matrix.abs().sum(axis=0)) / 2
    cells = (matrix != 0).sum(axis=1) + (matrix != 0).sum(axis=0)
    from_rounding = np.minimum(0.5 * _last_digit(matrix.to_numpy()) * cells, _LARGEST_ROUNDING_GAP * size)
    # The gap of a tiny account may be large for its size, and still be nothing beside the rest of the matrix.
    negligible = _NEGLIGIBLE * np.maximum(size, size.mean())
    return bool((gap <= np.maximum(from_rounding, negligible)[gap.index]).all())


def in_balance(matrix: pd.DataFrame, balance: bool) -> BalancedMatrix:
    """Close gaps that are only rounding. Close larger ones if ``balance`` is set, and otherwise refuse them."""
    account_gaps = gaps(matrix)
    if account_gaps.empty:
        return BalancedMatrix(matrix)
    accounts = listing((f"'{account}' {gap:+.6g}" for account, gap in account_gaps.items()), 20)
    is_rounding = gaps_are_rounding(matrix)
    if not balance and not is_rounding:
        raise InputError(
            f"the matrix does not balance. Receipts less payments: {accounts}. Correct it, or give --balance."
        )
    kept, warnings = _without_dead_ends(matrix)
    result = balanced(kept)
    change = (result / kept.where(kept != 0) - 1).abs().stack().dropna()
    if is_rounding and change.max() < 100 * _NEGLIGIBLE:
        note = (
            f"The matrix has gaps from rounding, of at most {account_gaps.abs().max():.2g}. They were closed by "
            "scaling its cells, none by more than 0.01%."
        )
        return BalancedMatrix(result, (note,), tuple(warnings))
    receiver, payer = change.idxmax()
    warning = (
        f"The matrix was balanced (gaps: {accounts}). The largest change, {change.max():.2%}, is in what '{payer}' "
        f"pays '{receiver}'."
    )
    return BalancedMatrix(result, warnings=(warning, *warnings))


def _without_dead_ends(matrix: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Money that can never come back cannot be balanced. In a rounded table, its way back may have become 0."""
    from scipy.sparse.csgraph import connected_components

    values = matrix.to_numpy()
    circle = connected_components((values > 0) | (values < 0).T, connection="strong")[1]
    dead = (values != 0) & (circle[:, None] != circle)
    if not dead.any():
        return matrix, []
    apart = matrix.index[(circle != np.bincount(circle).argmax()) & (dead.any(axis=0) | dead.any(axis=1))]
    flows = listing(
        f"'{name}' receives {matrix.loc[name].sum():.6g} and pays {matrix[name].sum():.6g}" for name in apart
    )
    lost = np.abs(values[dead])
    whole = np.abs(values).sum()
    is_rounding = lost.max() <= _LAST_DIGITS * _last_digit(values) and lost.sum() <= _SHARE * whole
    if not is_rounding and lost.sum() > _NEGLIGIBLE * whole:
        raise InputError(
            f"the matrix cannot be balanced, since money does not flow both to and from some accounts: {flows}"
        )
    return matrix.mask(dead, 0.0), [f"To balance the matrix, flows of the size of its rounding were dropped: {flows}."]


def _last_digit(values: Array) -> float:
    return next((10.0**-places for places in range(7) if np.allclose(values.round(places), values, 0, 1e-9)), 0.0)


def balanced(matrix: pd.DataFrame) -> pd.DataFrame:
    """Generalised RAS: scale cell (i, j) by exp(±(λᵢ − λⱼ)). It keeps zeros and signs, and minimises cross-entropy."""
    values, shift = matrix.to_numpy(), np.zeros(len(matrix))
    for _ in range(100):
        scaled = values * np.exp(np.sign(values) * np.subtract.outer(shift, shift))
        size = np.abs(scaled) + np.abs(scaled).T
        gap = scaled.sum(axis=1) - scaled.sum(axis=0)
        if (np.abs(gap) <= 1e-13 * size.sum(axis=1)).all():
            return pd.DataFrame(scaled, matrix.index, matrix.columns)
        # In each account's own size, so that a small one is not lost in the rounding of a large one.
        unit = np.sqrt(np.maximum(size.sum(axis=1), 1e-300))
        step = np.linalg.lstsq((np.diag(size.sum(axis=1)) - size) / unit / unit[:, None], -gap / unit)[0] / unit
        step = np.where(size.any(axis=1), step, 0.0)
        shift += step / max(1.0, np.abs(step).max())
        if np.ptp(shift) > 10:
            break
    worst = matrix.index[np.abs(shift - np.median(shift)).argmax()]
    raise InputError(
        f"the matrix cannot be balanced without all but emptying cells of '{worst}', which receives "
        f"{matrix.loc[worst].sum():.6g} and pays {matrix[worst].sum():.6g}"
    )
