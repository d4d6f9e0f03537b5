"""What a policy does, in a sentence or two made from its numbers.

``numbers`` has a row for each name, with the `estimate`, and perhaps `lower` and `upper`.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from cge.common.provenance import Provenance, amount_words
from cge.demand.households import Households, over_items
from cge.policy.outcome import Outcome
from cge.results.tables import under
from cge.results.words import (
    GAIN,
    GAIN_PLURAL,
    RISE,
    RISE_PLURAL,
    change_words,
    in_a_sentence,
    instrument_unit,
    joined,
    label,
    paragraph,
    rounded,
    sentence,
    value_words,
)


def hit_directly(outcome: Outcome, period: int = -1) -> list[str]:
    """Return the items whose price or efficiency the policy changes in that period."""
    before = outcome.before.actual.setting
    after = outcome.after.actual.setting
    price_moves = ~np.isclose(before.price[..., period], after.price[..., period], rtol=1e-12, atol=0)
    efficiency_moves = before.drivers.efficiency[..., period] != after.drivers.efficiency[..., period]
    is_hit = (price_moves | efficiency_moves).ravel()
    return [item for item, hit in zip(after.households.kernel.items, is_hit, strict=True) if hit]


def budget_words(households: Households) -> str:
    """Say what a share of the budget is a share of: all spending if the groups state it, or else the model's part."""
    has_other_spending = (households.whole_budget > 1.001 * over_items(households.spending)).any()
    return "their budget" if has_other_spending else "their budget for the model's goods"


def population_words(outcome: Outcome, provenance: Provenance) -> list[str]:
    """Return a sentence for a result per head whose population changes, where changes could be taken for totals'."""
    setting = outcome.after.actual.setting
    population = setting.drivers.population.ravel()[-1]
    if not setting.households.per_head or population == 1:
        return []
    return [f"All of these are {provenance.basis}; the population ends at {population:.3g} times the benchmark's."]


def demand_words(numbers: pd.DataFrame, hit: Sequence[str], stocks: Collection[str] = ()) -> list[str]:
    """Describe the change in the two goods that are hit hardest, or else in the one that changes most.

    ``stocks`` are the goods whose quantities are stocks. Their purchases are given too, where they are known.
    """
    changes = under(numbers, "percent_change.")
    sizes = changes["estimate"].abs()
    if not sizes.any():
        return ["demand does not change"]
    goods = sizes[list(hit)].nlargest(2).index if hit else sizes.nlargest(1).index
    phrases = []
    for good in goods:
        subject = "the stock of" if good in stocks else "demand for"
        phrase = f"{subject} {label(good)} {change_words(RISE, changes.loc[good], '%')}"
        if (purchases := f"purchases_percent_change.{good}") in numbers.index:
            phrase += f" while purchases {change_words(RISE_PLURAL, numbers.loc[purchases], '%')}"
        phrases.append(phrase)
    return phrases


def finding(
    numbers: pd.DataFrame,
    hit: Sequence[str],
    rates: Mapping[str, float],
    provenance: Provenance,
    opening: str = "",
    *,
    stocks: Collection[str] = (),
    budget: str = "their budget",
) -> str:
    """Say what a policy does in one period: to demand and emissions, to revenue and welfare, and to each group.

    ``hit`` are the goods that it hits directly, ``rates`` the values of instruments that meet its goals, ``stocks``
    the goods whose quantities are stocks, and ``budget`` the words for what a share of the budget is a share of.
    """
    money = amount_words(provenance)
    parts = demand_words(numbers, hit, stocks)
    if "emissions_percent_change" in numbers.index:
        parts.append(f"emissions {change_words(RISE_PLURAL, numbers.loc['emissions_percent_change'], '%')}")
    words = [sentence(opening + _rate_words(rates, provenance.unit) + joined(parts)), *_rebound_words(numbers)]
    if "equivalent_variation" in numbers.index:
        revenue = f"revenue {change_words(RISE, numbers.loc['revenue_change'], money)}"
        refunded = _refund_words(numbers, money)
        welfare = f"households {change_words(GAIN_PLURAL, numbers.loc['equivalent_variation'], money)}"
        if share := abs(numbers.loc["percent_of_budget", "estimate"]):
            welfare += f", or {rounded(share, 2)}% of {budget}"
        words.append(
            sentence(f"{revenue}{refunded}, and {welfare}" if numbers.loc["revenue_change", "estimate"] else welfare)
        )
    return paragraph([*words, *_purchase_revenue_words(numbers, money), *_group_words(numbers)])


def _rebound_words(numbers: pd.DataFrame) -> list[str]:
    """Give the rebound in up to two goods, with the part that comes from the minimum if that is a tenth or more."""
    sentences = []
    for good, total in under(numbers, "rebound.total.").head(2).iterrows():
        text = f"The rebound in {label(good)} {change_words(('is', 'is minus', 'is 0'), total, '%')}."
        from_minimum = numbers.loc[f"rebound.minimum.{good}", "estimate"]
        if abs(from_minimum) > 0.1 * abs(total["estimate"]):
            text += (
                f" Of that, {rounded(from_minimum)} points come from the minimum consumption, which the model does not "
                "make more efficient, and not from behaviour."
            )
        sentences.append(text)
    return sentences


def _purchase_revenue_words(numbers: pd.DataFrame, money: str) -> list[str]:
    """Say what a tax on purchases would bring, where that is not what the model's tax on the stock does."""
    if "revenue_change_on_purchases" not in numbers.index:
        return []
    on_purchases = numbers.loc["revenue_change_on_purchases"]
    if np.isclose(on_purchases["estimate"], numbers.loc["revenue_change", "estimate"], rtol=0.02, atol=0):
        return []
    return [
        "That revenue has durable goods taxed on their stock. If they are taxed on purchases, revenue "
        f"{change_words(RISE, on_purchases, money)}."
    ]


def _refund_words(numbers: pd.DataFrame, money: str) -> str:
    raised, refund = numbers.loc[["revenue_change", "refund"], "estimate"]
    if np.isclose(raised, refund, rtol=1e-6):
        return ", which is refunded" if raised > 0 else ", which households make good"
    return f", the refund is {rounded(refund, unit=money)} {money}".rstrip() if refund else ""


def _rate_words(rates: Mapping[str, float], money: str | None) -> str:
    if len(rates) > 3:
        alike = len({name.partition(".")[0] for name in rates}) == 1
        low, high = (value_words(next(iter(rates)), end(rates.values()), 3) for end in (min, max))
        ends = f"from {low} to {high}{instrument_unit(next(iter(rates)), money)} " if alike else ""
        return f"with {len(rates)} rates {ends}that meet the goal, "
    parts = [
        f"{in_a_sentence(name)} at {value_words(name, value, 3)}{instrument_unit(name, money)}"
        for name, value in rates.items()
    ]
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
