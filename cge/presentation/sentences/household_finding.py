"""Say what a policy does to the households alone in one period.

``numbers`` is a table with a row for each quantity, by name. It has the column `estimate`, and perhaps the `lower` and
the `upper` end of an interval.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cge.common.provenance import Provenance, amount_words
from cge.presentation.quantities import in_a_sentence, instrument_unit, kind_of_quantity, value_words
from cge.presentation.sentences.country_finding import country_sentences, emissions_words
from cge.presentation.sentences.distribution_finding import distribution_sentences
from cge.presentation.tables import group_numbers, rows_with_prefix
from cge.presentation.words import (
    GAIN,
    GAIN_PLURAL,
    RISE,
    RISE_PLURAL,
    Verbs,
    change_words,
    joined,
    label,
    paragraph,
    rounded,
    sentence,
)

_IS = Verbs("is", "is minus", "is 0")
_MOST_RATES = 3


@dataclass(frozen=True)
class HouseholdFacts:
    """What a finding must know besides its numbers.

    Attributes:
        provenance: The unit of money, and whether amounts are totals or per head.
        stocks: The goods whose quantities are stocks, and not purchases.
        has_whole_budget: Whether shares of the budget are of all spending, and not only of that on the model's goods.
        population: For amounts per head: the population in the last period, as a factor on the benchmark's.
        units: A country's units, by the name of the quantity. They are empty for a plain model.
        ranking: What a survey's deciles are ranked by. It is empty if there is no survey.
    """

    provenance: Provenance
    stocks: Collection[str] = ()
    has_whole_budget: bool = True
    population: float = 1.0
    units: Mapping[str, str] = field(default_factory=dict)
    ranking: str = ""

    @property
    def money(self) -> str:
        """The words that follow an amount of money."""
        return amount_words(self.provenance)


def household_finding(
    numbers: pd.DataFrame, hit: Sequence[str], rates: Mapping[str, float], facts: HouseholdFacts, opening: str = ""
) -> str:
    """Say what a policy does to demand and emissions, to revenue and welfare, and to each group.

    ``hit`` are the goods whose price or efficiency it changes, ``rates`` the values of the instruments that meet its
    goals, and ``opening`` the words to start with, as in "Against the baseline in 2030, ".
    """
    effects = demand_words(numbers, hit, facts.stocks)
    if "emissions_percent_change" in numbers.index and facts.units:
        effects.append(emissions_words(numbers, facts.units["emissions"]))
    elif "emissions_percent_change" in numbers.index:
        effects.append(f"emissions {change_words(RISE_PLURAL, numbers.loc['emissions_percent_change'], '%')}")
    sentences = [sentence(opening + _rate_words(rates, facts) + joined(effects))]
    sentences += _rebound_sentences(numbers)
    if "equivalent_variation" in numbers.index:
        sentences.append(_revenue_and_welfare_sentence(numbers, facts))
    if facts.units:
        sentences += country_sentences(numbers, facts.money)
    sentences += _purchase_revenue_sentences(numbers, facts.money)
    sentences += distribution_sentences(numbers, facts.ranking) if facts.ranking else _group_sentences(numbers)
    return paragraph(sentences)


def with_population_words(finding: str, facts: HouseholdFacts) -> str:
    """Add to a finding that it is per head, where the population changes and it could be taken to be of totals."""
    if facts.population == 1:
        return finding
    population = f"the population ends at {facts.population:.3g} times the benchmark's"
    return f"{finding} All of these are {facts.provenance.basis}; {population}."


def demand_subject(good: str, stocks: Collection[str]) -> str:
    """Name a good's quantity: its stock if it is durable, and otherwise the demand for it."""
    return f"the stock of {label(good)}" if good in stocks else f"demand for {label(good)}"


def demand_words(numbers: pd.DataFrame, hit: Sequence[str], stocks: Collection[str] = ()) -> list[str]:
    """Describe the change in the two goods of ``hit`` that change most, or else in the one of all goods that does."""
    changes = rows_with_prefix(numbers, "percent_change.")
    sizes = changes["estimate"].abs()
    if not sizes.any():
        return ["demand does not change"]
    goods = sizes[list(hit)].nlargest(2).index if hit else sizes.nlargest(1).index
    phrases = []
    for good in goods:
        phrase = f"{demand_subject(good, stocks)} {change_words(RISE, changes.loc[good], '%')}"
        purchases = f"purchases_percent_change.{good}"
        if purchases in numbers.index:
            phrase += f" while purchases {change_words(RISE_PLURAL, numbers.loc[purchases], '%')}"
        phrases.append(phrase)
    return phrases


def welfare_words(numbers: pd.DataFrame, money: str) -> str:
    """Say what households gain or lose."""
    return f"households {change_words(GAIN_PLURAL, numbers.loc['equivalent_variation'], money)}"


def _rate_words(rates: Mapping[str, float], facts: HouseholdFacts) -> str:
    """Name the rates that meet a goal, to open a sentence. Many rates are only summed up."""
    if not rates:
        return ""
    money = facts.provenance.unit
    if len(rates) <= _MOST_RATES:
        phrases = [
            f"{in_a_sentence(name)} at {value_words(name, value, 3)}{instrument_unit(name, money, facts.units)}"
            for name, value in rates.items()
        ]
        return f"with {joined(phrases)}, "
    if len(set(map(kind_of_quantity, rates))) > 1 or rates.keys() & facts.units.keys():
        return f"with {len(rates)} rates that meet the goal, "
    example = next(iter(rates))
    lowest = value_words(example, min(rates.values()), 3)
    highest = value_words(example, max(rates.values()), 3)
    return f"with {len(rates)} rates from {lowest} to {highest}{instrument_unit(example, money)} that meet the goal, "


def _rebound_sentences(numbers: pd.DataFrame) -> list[str]:
    """Give the rebound in up to two goods, with the part that comes from the minimum if that is a tenth or more."""
    sentences = []
    for good, total in rows_with_prefix(numbers, "rebound.total.").head(2).iterrows():
        sentences.append(f"The rebound in {label(good)} {change_words(_IS, total, '%')}.")
        from_minimum = numbers.loc[f"rebound.minimum.{good}", "estimate"]
        if abs(from_minimum) > 0.1 * abs(total["estimate"]):
            sentences.append(
                f"Of that, {rounded(from_minimum)} points come from the minimum consumption, which the model does not "
                "make more efficient, and not from behaviour."
            )
    return sentences


def _revenue_and_welfare_sentence(numbers: pd.DataFrame, facts: HouseholdFacts) -> str:
    welfare = welfare_words(numbers, facts.money)
    share = abs(numbers.loc["percent_of_budget", "estimate"])
    if share:
        budget = "their budget" if facts.has_whole_budget else "their budget for the model's goods"
        welfare += f", or {rounded(share, 2)}% of {budget}"
    raised = numbers.loc["revenue_change", "estimate"]
    if not raised:
        return sentence(welfare)

    source = " from households' purchases" if facts.units else ""
    revenue = f"revenue{source} {change_words(RISE, numbers.loc['revenue_change'], facts.money)}"
    refund = numbers.loc["refund", "estimate"]
    if np.isclose(raised, refund, rtol=1e-6):
        revenue += ", which is refunded" if raised > 0 else ", which households make good"
    elif refund:
        revenue += f", the refund is {rounded(refund, unit=facts.money)} {facts.money}".rstrip()
    return sentence(f"{revenue}, and {welfare}")


def _purchase_revenue_sentences(numbers: pd.DataFrame, money: str) -> list[str]:
    """Say what a tax on purchases would bring, where that is not what the model's tax on the stock does."""
    if "revenue_change_on_purchases" not in numbers.index:
        return []
    on_purchases = numbers.loc["revenue_change_on_purchases"]
    if np.isclose(on_purchases["estimate"], numbers.loc["revenue_change", "estimate"], rtol=0.02, atol=0):
        return []
    return [
        "That revenue has durable goods taxed on their stock.",
        f"If they are taxed on purchases, revenue {change_words(RISE, on_purchases, money)}.",
    ]


def _group_sentences(numbers: pd.DataFrame) -> list[str]:
    """Name the groups that fare worst and best for their size."""
    shares = group_numbers(numbers, "percent_of_budget")
    estimates = shares["estimate"]
    if len(shares) < 2 or not estimates.any():
        return []
    if np.ptp(estimates) < 1e-9:
        return ["As a share of its budget, every group fares the same."]

    def gain_words(group: str) -> str:
        return f"'{group}' {change_words(GAIN, shares.loc[group], '%')}"

    worst = gain_words(estimates.idxmin())
    best = gain_words(estimates.idxmax())
    sentences = [f"As a share of its budget, {worst} and fares worst; {best} and fares best."]
    of_income = group_numbers(numbers, "percent_of_income")
    if len(of_income):
        group = of_income["estimate"].idxmin()
        sentences.append(
            f"As a share of income, '{group}' {change_words(GAIN, of_income.loc[group], '%')} and fares worst."
        )
    return sentences
