"""Say what a shock does to an economy."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cge.presentation.quantities import quantity_name
from cge.presentation.sentences.instruments import tax_words
from cge.presentation.words import GAIN, RISE, RISE_PLURAL, Verbs, change_words, label, paragraph, rounded, sentence

_LEVEL = Verbs("", "minus", "nothing")
_ADD = Verbs("add", "take away", "")


@dataclass(frozen=True, eq=False)
class EconomyFacts:
    """What the finding about one equilibrium against another is made from.

    Attributes:
        numbers: Every quantity, by name.
        intervals: The `lower` and `upper` end for each name; None if there are no intervals.
        money: The words that follow an amount of money.
        households: The consumers whose welfare the finding is about.
        with_leisure: Those of them whose budget leaves out their leisure.
        largest_demand_change: The household and the good whose demand changes most; None if none changes.
        shocked_taxes: The taxes whose rates the shock changes.
        is_revenue_returned: Whether an instrument gives the revenue back.
        other_gainers: Other consumers whose gain or loss is large beside the households'.
        added_by_instruments: Large quantities of commodities that instruments add to the economy, by commodity.
        instruments_at_bound: The instruments that a bound keeps from meeting their condition.
    """

    numbers: pd.Series
    intervals: pd.DataFrame | None
    money: str
    households: Sequence[str]
    with_leisure: Collection[str]
    largest_demand_change: tuple[str, str] | None
    shocked_taxes: Sequence[str]
    is_revenue_returned: bool
    other_gainers: Sequence[str]
    added_by_instruments: Mapping[str, float]
    instruments_at_bound: Sequence[str]

    def describe(self, name: str, verbs: Verbs, unit: str) -> str:
        """Describe the quantity of this name, with its interval if it has one."""
        number = {"estimate": self.numbers[name]}
        if self.intervals is not None and name in self.intervals.index:
            number |= self.intervals.loc[name, ["lower", "upper"]].to_dict()
        return change_words(verbs, number, unit)

    def amount(self, name: str, unit: str) -> str:
        """Give the level of this name, with its interval if it has one."""
        return self.describe(name, _LEVEL, unit).strip()


def economy_finding(facts: EconomyFacts, opening: str) -> str:
    """Say what a shock does to demand, emissions, revenue and welfare. ``opening`` is the words to start with."""
    effects = [_demand_words(facts)]
    if np.isfinite(facts.numbers.get("emissions_percent_change", np.nan)):
        effects.append(f"emissions {facts.describe('emissions_percent_change', RISE_PLURAL, '%')}")
    if facts.numbers.get("carbon_price", 0):
        price = facts.amount("carbon_price", "")
        effects.append(f"a carbon price of {price} collects {facts.amount('carbon_revenue', facts.money)}")
    effects += _revenue_words(facts)
    sentences = [sentence(opening + "; ".join(effects)), sentence(_welfare_words(facts))]
    if left_out := _left_out_of_welfare(facts):
        sentences.append(f"Beside that, {'; '.join(left_out)}.")
    return paragraph(sentences)


def _demand_words(facts: EconomyFacts) -> str:
    if facts.largest_demand_change is None:
        return "demand does not change"
    household, good = facts.largest_demand_change
    change = facts.describe(quantity_name("percent_change", household, good), RISE, "%")
    whose = f" by '{household}'" if len(facts.households) > 1 else ""
    return f"the household demand that changes most is that for {label(good)}{whose}, which {change}"


def _revenue_words(facts: EconomyFacts) -> list[str]:
    """Give the revenue of the shocked taxes, and of all taxes. The latter says little where it is given back."""
    from_shocked = facts.numbers["shocked_revenue_change"]
    from_all = facts.numbers["real_revenue_change"]
    phrases = []
    if from_shocked:
        change = facts.describe("shocked_revenue_change", RISE, facts.money)
        phrases.append(f"revenue from {tax_words(facts.shocked_taxes)} {change}")
    adds_nothing = from_shocked and (facts.is_revenue_returned or np.isclose(from_shocked, from_all, atol=0))
    if from_all and not adds_nothing:
        phrases.append(f"revenue from all taxes {facts.describe('real_revenue_change', RISE, facts.money)}")
    return [f"at the old level of prices, {', and '.join(phrases)}"] if phrases else []


def _welfare_words(facts: EconomyFacts) -> str:
    """Give the gain of the households that fare worst and best for their size."""
    households = facts.households
    if not any(facts.numbers[quantity_name("equivalent_variation", name)] for name in households):
        return "welfare does not change"
    shares = np.nan_to_num([facts.numbers[quantity_name("percent_of_budget", name)] for name in households])
    phrases = []
    for place in dict.fromkeys([int(shares.argmin()), int(shares.argmax())]):
        name = households[place]
        phrase = f"'{name}' {facts.describe(quantity_name('equivalent_variation', name), GAIN, facts.money)}"
        if shares[place]:
            budget = "its consumption" if name in facts.with_leisure else "its budget"
            phrase += f", or {rounded(abs(shares[place]), 2)}% of {budget}"
        phrases.append(phrase)
    if len(households) > 2:
        return f"of {len(households)} households, the worst and the best off for their size: {'; '.join(phrases)}"
    return f"in welfare, {'; '.join(phrases)}"


def _left_out_of_welfare(facts: EconomyFacts) -> list[str]:
    """Describe what the households' welfare leaves out, where it is large: others' gains, and what instruments do."""
    phrases = []
    for name in facts.other_gainers:
        phrases.append(f"'{name}' {facts.describe(quantity_name('equivalent_variation', name), GAIN, facts.money)}")
    for commodity, amount in facts.added_by_instruments.items():
        phrases.append(f"instruments {change_words(_ADD, {'estimate': amount}, '')} of {label(commodity)}")
    for name in facts.instruments_at_bound:
        phrases.append(f"the instrument {label(name)} is at its bound, with its condition unmet")
    return phrases
