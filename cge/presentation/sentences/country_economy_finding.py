"""Say what a policy does to a country in general equilibrium."""

import numpy as np

from cge.presentation.quantities import quantity_name
from cge.presentation.sentences.distribution_finding import distribution_sentences
from cge.presentation.sentences.economy_finding import EconomyFacts
from cge.presentation.tables import with_ends
from cge.presentation.words import GAIN, GAIN_PLURAL, RISE, RISE_PLURAL, Verbs, joined, paragraph, rounded, sentence

_ADD = Verbs("adds", "takes away", "", "a gain of ", "a loss of ")
# The terms of trade get a sentence if their effect is this large beside the whole gain.
_NOTABLE_SHARE = 0.25


def country_economy_finding(
    facts: EconomyFacts, opening: str, currency: str, old_labour_tax: float, ranking: str
) -> str:
    """Say what happens to emissions, revenue, the national accounts and welfare.

    ``opening`` starts the text. ``ranking`` is what a survey's deciles are ranked by, and is empty with no survey.
    """
    numbers = facts.numbers
    macro = [
        f"{words} {facts.describe(quantity_name('percent_change', name), RISE, '%')}"
        for name, words in (("gdp", "real GDP"), ("investment", "investment"), ("employment", "employment"))
        if numbers[quantity_name("percent_change", name)] or name == "gdp"
    ]
    if np.isfinite(numbers.get("emissions_percent_change", np.nan)):
        macro.insert(0, f"the country's emissions {facts.describe('emissions_percent_change', RISE_PLURAL, '%')}")
    sentences = [sentence(opening + joined(macro))]

    if numbers.get("carbon_price", 0):
        price = facts.amount("carbon_price", f"{currency} a tonne")
        sentences.append(f"A carbon price of {price} collects {facts.amount('carbon_revenue', facts.money)}.")
    if not np.isclose(numbers["labour_tax"], old_labour_tax):
        sentences.append(
            f"The tax on labour goes from {rounded(old_labour_tax)}% of its cost to {rounded(numbers['labour_tax'])}%."
        )
    if np.isfinite(numbers["refund_share"]):
        share = rounded(100 * numbers["refund_share"])
        sentences.append(
            f"Of the change in the public budget, {share}% is refunded, and the rest goes to public consumption."
        )
    sentences += _welfare_sentences(facts)
    if ranking:
        sentences += distribution_sentences(with_ends(numbers, facts.intervals), ranking)
    return paragraph(sentences)


def _welfare_sentences(facts: EconomyFacts) -> list[str]:
    numbers = facts.numbers
    households = facts.households
    text = f"In welfare, households {facts.describe('households_gain', GAIN_PLURAL, facts.money)}"
    if numbers["budget_gain"]:
        text += (
            f", and the public budget {facts.describe('budget_gain', GAIN, facts.money)}, so the country "
            f"{facts.describe('net_gain', GAIN, facts.money)}"
        )
    sentences = [f"{text}, before any value of lower emissions."]
    if abs(numbers["terms_of_trade_gain"]) > _NOTABLE_SHARE * abs(numbers["net_gain"]):
        change = facts.describe("terms_of_trade_gain", _ADD, facts.money)
        sentences.append(f"Within that, the change in export prices {change}.")

    shares = [numbers[quantity_name("percent_of_budget", name)] for name in households]
    if len(households) > 1 and any(shares):
        worst, best = (
            f"'{households[place]}' {facts.describe(quantity_name('percent_of_budget', households[place]), GAIN, '%')}"
            for place in (int(np.argmin(shares)), int(np.argmax(shares)))
        )
        sentences.append(f"As a share of its consumption, {worst} and fares worst; {best} and fares best.")
    return sentences
