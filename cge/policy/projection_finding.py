"""What a projection finds, in a few sentences: the year that matters most, and what other years add to it."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from cge.policy.finding import demand_words
from cge.policy.outcome import Outcome
from cge.results.tables import under
from cge.results.words import GAIN_PLURAL, change_words, joined, sentence

# An earlier year gets a mention if its effect is this many times the last year's.
MUCH_LARGER = 1.5
_LEAST_PERCENT = 0.1


def against_baseline(year: int) -> str:
    """Return the words that open a finding about a policy in this year."""
    return f"Against the baseline in {year}, "


def policy_strength(outcome: Outcome) -> pd.Series:
    """Return, by year, how far the policy moves prices, efficiencies and the budget, weighted by budget shares."""
    before = outcome.before.actual.setting
    after = outcome.after.actual.setting
    spending = after.households.total(after.households.spending)
    shares = spending / spending.sum()
    price_change = np.abs(np.log(after.price / before.price))
    efficiency_change = np.abs(np.log(after.drivers.efficiency / before.drivers.efficiency))
    budget_change = np.abs(np.log(after.budget / before.budget)).mean(axis=(0, 1, 2))
    strength = (shares * (price_change + efficiency_change)).sum(axis=(0, 1, 2)) + budget_change
    return pd.Series(strength, after.drivers.years)


def main_year(strength: pd.Series) -> int:
    """Return the year to judge a policy by: the last, or the last at full strength if it has since weakened much."""
    if strength.max() <= MUCH_LARGER * strength.iloc[-1] + 1e-12:
        return int(strength.index[-1])
    return int(strength.index[strength >= 0.999 * strength.max()][-1])


def duration_words(strength: pd.Series) -> str:
    """Say when a policy that ends or weakens is in force."""
    in_force = strength.index[strength > 1e-12]
    if in_force[-1] == strength.index[-1]:
        return f"The policy is strongest in {main_year(strength)}, and weakens after that."
    if len(in_force) == 1:
        return f"The policy is in force in {in_force[0]} only."
    return f"The policy is in force from {in_force[0]} to {in_force[-1]}."


def last_year_words(numbers: pd.DataFrame, hit: list[str], money: str, stocks: Collection[str]) -> str:
    """Say what is left of a policy's effect on demand and welfare in the projection's last year."""
    last_year = numbers.index.get_level_values(1).max()
    last = numbers.xs(last_year, level=1)
    effects = [*demand_words(last, hit, stocks)[:1], welfare_words(last, money)]
    return sentence(f"by {last_year}, {joined(effects)}")


def welfare_words(numbers: pd.DataFrame, money: str) -> str:
    """Say what households gain, from the numbers of one year."""
    return f"households {change_words(GAIN_PLURAL, numbers.loc['equivalent_variation'], money)}"


def earlier_year_words(numbers: pd.DataFrame, money: str = "", stocks: Collection[str] = ()) -> list[str]:
    """Return sentences on earlier years in which demand moves much more than in the last, or welfare differs much."""
    estimates = numbers["estimate"].unstack(level=1)
    last_year = estimates.columns[-1]
    sentences = []

    demand = under(estimates, "percent_change.").abs()
    good, year = demand.stack().idxmax()
    if demand.loc[good, year] > max(MUCH_LARGER * demand[last_year].max(), _LEAST_PERCENT):
        sentences.append(f"In {year}, {demand_words(numbers.xs(year, level=1), [good], stocks)[0]}.")

    if "percent_of_budget" in estimates.index:
        gain = estimates.loc["percent_of_budget"]
        has_other_sign = gain * gain[last_year] < 0
        is_much_larger = gain.abs() > MUCH_LARGER * abs(gain[last_year])
        is_notable = (has_other_sign & (gain.abs() > 0.25 * abs(gain[last_year]))) | is_much_larger
        if is_notable.any():
            year = gain[is_notable].abs().idxmax()
            sentences.append(f"In {year}, {welfare_words(numbers.xs(year, level=1), money)}.")
    return sentences


def baseline_finding(growth: pd.DataFrame, first_year: int, last_year: int, stocks: Collection[str] = ()) -> str:
    """Name the goods that grow most and least in a projection with no policy.

    ``growth`` has a row for each good, with the `estimate` of its change in per cent, and perhaps `lower` and `upper`.
    """
    ends = list(dict.fromkeys([growth["estimate"].idxmax(), growth["estimate"].idxmin()]))
    changes = growth.add_prefix("percent_change.", axis=0)
    return sentence(f"from {first_year} to {last_year}, {joined(demand_words(changes, ends, stocks))}")
