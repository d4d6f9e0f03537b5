"""Find the groups in a table that are sums of other groups, and so would count their households twice."""

import numpy as np
import pandas as pd

from cge.common.errors import listing

# Published numbers are rounded, so a total may miss the sum of its parts by this share.
_ROUNDING = 0.01
# The search takes time in proportion to the cube of the number of groups.
_MOST_GROUPS = 120


def summed_groups(spending: pd.DataFrame, households: pd.Series) -> dict[str, list[str]]:
    """Return the groups that are sums of others, as England is of its regions, each with the groups that it sums.

    A sum has as many households as some groups that stand next to each other, and has their mean spending.
    """
    parts_of_sum: dict[str, list[str]] = {}
    if len(households) > _MOST_GROUPS:
        return parts_of_sum
    # The smaller sums are found first, since they may stand among the parts of a larger one.
    for name in households.sort_values().index:
        remaining = [group for group in households.index if group not in parts_of_sum]
        position = remaining.index(name)
        for side in (remaining[:position], remaining[position + 1 :]):
            if parts := _parts_among(name, side, spending, households):
                parts_of_sum[name] = parts
    return parts_of_sum


def _parts_among(name: str, others: list[str], spending: pd.DataFrame, households: pd.Series) -> list[str]:
    """Return the neighbours among these others that add up to one group, or none."""
    counts = np.concatenate([[0.0], households[others].to_numpy().cumsum()])
    # The element (first, end) is the number of households in others[first:end].
    has_same_count = np.isclose(counts - counts[:, None], households[name], rtol=_ROUNDING, atol=0)
    own = spending.loc[name]
    for first, end in np.argwhere(np.triu(has_same_count, 2)):
        parts = others[first:end]
        mean = households[parts] @ spending.loc[parts] / households[parts].sum()
        is_mean = np.allclose(mean, own, rtol=_ROUNDING, atol=0.1 * _ROUNDING * own.sum())
        # Groups that are all alike have the same mean however they are put together.
        if is_mean and not np.allclose(spending.loc[parts], own, rtol=5 * _ROUNDING):
            return parts
    return []


def summed_group_words(parts_of_sum: dict[str, list[str]]) -> str:
    """Say which groups sum which, as in "'England' is the sum of North, South"."""
    return "; ".join(f"'{name}' is the sum of {listing(parts, 4)}" for name, parts in parts_of_sum.items())
