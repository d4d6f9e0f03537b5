"""What a policy does, in a sentence or two made from its numbers.

``numbers`` has a row for each name, with the `estimate`, and perhaps `lower` and `upper`.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from cge.common.provenance import Provenance, money_unit
from cge.policy.outcome import Outcome
from cge.results.tables import under
from cge.results.words import (
    GAIN,
    GAIN_PLURAL,
    RISE,
    RISE_PLURAL,
    change_words,
    in_a_sentence,
    joined,
    label,
    paragraph,
    rounded,
    sentence,
    value_words,
)


def hit_directly(outcome: Outcome) -> list[str]:
    """The items whose price or efficiency differs in the last period."""
    before, after = outcome.before.actual.setting, outcome.after.actual.setting
    moved = ~np.isclose(before.price[..., -1], after.price[..., -1], rtol=1e-12, atol=0)
    moved = moved | (before.drivers.efficiency[..., -1] != after.drivers.efficiency[..., -1])
    return [item for item, hit in zip(after.households.kernel.items, moved.ravel(), strict=True) if hit]


def demand_words(numbers: pd.DataFrame, hit: Sequence[str]) -> list[str]:
    """Of the two goods that are hit hardest, or else of the one that changes most."""
    changes = under(numbers, "percent_change.")
    sizes = changes["estimate"].abs()
    if not sizes.any():
        return ["demand does not change"]
    goods = sizes[list(hit)].nlargest(2).index if hit else sizes.nlargest(1).index
    return [f"demand for {label(good)} {change_words(RISE, changes.loc[good], '%')}" for good in goods]


def finding(
    numbers: pd.DataFrame, hit: Sequence[str], rates: Mapping[str, float], provenance: Provenance, opening: str = ""
) -> str:
    money = money_unit(provenance) or ""
    parts = demand_words(numbers, hit)
    if "emissions_percent_change" in numbers.index:
        parts.append(f"emissions {change_words(RISE_PLURAL, numbers.loc['emissions_percent_change'], '%')}")
    for good, row in under(numbers, "rebound.total.").head(2).iterrows():
        parts.append(f"the rebound in {label(good)} {change_words(('is', 'is minus', 'is 0'), row, '%')}")
    words = [sentence(opening + _rate_words(rates) + joined(parts))]
    if "equivalent_variation" in numbers.index:
        revenue = f"revenue {change_words(RISE, numbers.loc['revenue_change'], money)}"
        refunded = _refund_words(numbers, money)
        welfare = f"households {change_words(GAIN_PLURAL, numbers.loc['equivalent_variation'], money)}"
        if share := abs(numbers.loc["percent_of_budget", "estimate"]):
            welfare += f", or {rounded(share, 2)}% of their budget"
        words.append(
            sentence(f"{revenue}{refunded}, and {welfare}" if numbers.loc["revenue_change", "estimate"] else welfare)
        )
    return paragraph([*words, *_group_words(numbers)])


def _refund_words(numbers: pd.DataFrame, money: str) -> str:
    raised, refund = numbers.loc[["revenue_change", "refund"], "estimate"]
    if np.isclose(raised, refund, rtol=1e-6):
        return ", which is refunded" if raised > 0 else ", which households make good"
    return f", the refund is {rounded(refund)} {money}".rstrip() if refund else ""


def _rate_words(rates: Mapping[str, float]) -> str:
    if len(rates) > 3:
        alike = len({name.partition(".")[0] for name in rates}) == 1
        low, high = (value_words(next(iter(rates)), end(rates.values()), 3) for end in (min, max))
        return f"with {len(rates)} rates {f'from {low} to {high} ' if alike else ''}that meet the goal, "
    parts = [f"{in_a_sentence(name)} at {value_words(name, value, 3)}" for name, value in rates.items()]
    return f"with {joined(parts)}, " if parts else ""


def _group_words(numbers: pd.DataFrame) -> list[str]:
    shares = group_numbers(numbers, "percent_of_budget")
    if len(shares) < 2 or not shares["estimate"].any():
        return []
    if np.ptp(shares["estimate"]) < 1e-9:
        return ["As a share of its budget, every group fares the same."]
    ends = shares["estimate"].idxmin(), shares["estimate"].idxmax()
    worst, best = (f"'{group}' {change_words(GAIN, shares.loc[group], '%')}" for group in ends)
    return [f"As a share of its budget, {worst} and fares worst; {best} and fares best."]


def group_numbers(numbers: pd.DataFrame, measure: str) -> pd.DataFrame:
    """One measure, by group."""
    rows = under(numbers, "groups.")
    return rows[rows.index.str.endswith(f".{measure}")].rename(index=lambda name: name.rpartition(".")[0])
