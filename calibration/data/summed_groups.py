"""Find the groups in a table that are sums of other groups, and so would count their households twice."""

import numpy as np
import pandas as pd

from cge.common.errors import InputError, listing

# Published numbers are rounded, so a sum may miss that of its parts by these shares.
_ROUNDING_OF_COUNTS = 0.03
_ROUNDING_OF_SPENDING = 0.01
# A sum's spending must also be nearer to its parts' mean than this share of the largest gap to any one of them.
_NEARNESS = 0.2
# The search takes time in proportion to the cube of the number of groups.
_MOST_GROUPS = 120


def summed_groups(spending: pd.DataFrame, households: pd.Series) -> dict[str, list[str]]:
    """Return the groups that are sums of others, as England is of its regions, each with the groups that it sums.

    A sum has as many households as some smaller groups that stand next to each other, and has their mean spending.
    """
    parts_of_sum: dict[str, list[str]] = {}
    if len(households) > _MOST_GROUPS:
        return parts_of_sum
    # The smaller sums are found first, since they may stand among the parts of a larger one.
    for name in households.sort_values().index:
        smaller = [group for group in households.index[households < households[name]] if group not in parts_of_sum]
        if parts := _parts_among(name, smaller, spending, households):
            parts_of_sum[name] = parts
    return parts_of_sum


def _parts_among(name: str, others: list[str], spending: pd.DataFrame, households: pd.Series) -> list[str]:
    """Return all those among the others that belong to a run of two or more which adds up to one group."""
    counts = np.concatenate([[0.0], households[others].to_numpy().cumsum()])
    # The element (first, end) is the number of households in others[first:end].
    has_same_count = np.isclose(counts - counts[:, None], households[name], rtol=_ROUNDING_OF_COUNTS, atol=0)
    own = spending.loc[name]
    found: list[str] = []
    for first, end in np.argwhere(has_same_count):
        parts = others[first:end]
        mean = households[parts] @ spending.loc[parts] / households[parts].sum()
        gap_to_mean = (mean - own).abs().sum()
        largest_gap_to_a_part = (spending.loc[parts] - own).abs().sum(axis=1).max()
        if len(parts) > 1 and gap_to_mean < min(_ROUNDING_OF_SPENDING * own.sum(), _NEARNESS * largest_gap_to_a_part):
            found += parts
    return list(dict.fromkeys(found))


def refuse_two_breakdowns(parts_of_sum: dict[str, list[str]], households: pd.Series) -> None:
    """Refuse a table that divides the same households twice, such as by age and also by region."""
    for name, parts in parts_of_sum.items():
        if households[parts].sum() > 1.9 * households[name]:
            raise InputError(f"the groups {listing(parts)} divide '{name}' in more than one way. Keep one breakdown.")


def summed_group_words(parts_of_sum: dict[str, list[str]]) -> str:
    """Say which groups sum which, as in "'England' is the sum of North, South"."""
    return "; ".join(f"'{name}' is the sum of {listing(parts, 4)}" for name, parts in parts_of_sum.items())
