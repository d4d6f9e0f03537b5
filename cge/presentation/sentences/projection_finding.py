"""Say what a projection finds: the year that matters most, and what other years add to it.

``numbers`` is as in ``household_finding``, but has a row for each quantity and year. A policy's ``strength`` has a
number for each year, which is 0 where the policy changes nothing and grows with what it does change.
"""

from collections.abc import Collection, Sequence

import pandas as pd

from cge.presentation.sentences.household_finding import HouseholdFacts, demand_words, welfare_words
from cge.presentation.tables import rows_with_prefix
from cge.presentation.words import joined, sentence

# An earlier year gets a mention if its effect is this many times the last year's.
_MUCH_LARGER = 1.5
_LEAST_PERCENT = 0.1
_NO_STRENGTH = 1e-12


def against_baseline(year: int) -> str:
    """Return the words that open a finding about a policy in this year."""
    return f"Against the baseline in {year}, "


def main_year(strength: pd.Series) -> int:
    """Return the year to judge a policy by: the last, or the last at full strength if it has since weakened much."""
    if strength.max() <= _MUCH_LARGER * strength.iloc[-1] + _NO_STRENGTH:
        return int(strength.index[-1])
    at_full_strength = strength.index[strength >= 0.999 * strength.max()]
    return int(at_full_strength[-1])


def duration_words(strength: pd.Series) -> str:
    """Say when a policy that ends or weakens is in force."""
    in_force = strength.index[strength > _NO_STRENGTH]
    if in_force[-1] == strength.index[-1]:
        return f"The policy is strongest in {main_year(strength)}, and weakens after that."
    if len(in_force) == 1:
        return f"The policy is in force in {in_force[0]} only."
    return f"The policy is in force from {in_force[0]} to {in_force[-1]}."


def last_year_words(numbers: pd.DataFrame, hit: Sequence[str], facts: HouseholdFacts) -> str:
    """Say what is left of a policy's effect on demand and welfare in the projection's last year."""
    last_year = numbers.index.get_level_values("year").max()
    in_last_year = numbers.xs(last_year, level="year")
    largest_change = demand_words(in_last_year, hit, facts.stocks)[0]
    return sentence(f"by {last_year}, {joined([largest_change, welfare_words(in_last_year, facts.money)])}")


def earlier_year_words(numbers: pd.DataFrame, facts: HouseholdFacts) -> list[str]:
    """Return sentences on earlier years in which demand moves much more than in the last, or welfare differs much."""
    estimates = numbers["estimate"].unstack(level="year")
    last_year = estimates.columns[-1]
    sentences = []

    demand = rows_with_prefix(estimates, "percent_change.").abs()
    good, year = demand.stack().idxmax()
    if demand.loc[good, year] > max(_MUCH_LARGER * demand[last_year].max(), _LEAST_PERCENT):
        sentences.append(f"In {year}, {demand_words(numbers.xs(year, level='year'), [good], facts.stocks)[0]}.")

    if "percent_of_budget" in estimates.index:
        gain = estimates.loc["percent_of_budget"]
        last_gain = gain[last_year]
        has_other_sign = (gain * last_gain < 0) & (gain.abs() > 0.25 * abs(last_gain))
        is_much_larger = gain.abs() > _MUCH_LARGER * abs(last_gain)
        notable = gain[has_other_sign | is_much_larger]
        if len(notable):
            year = notable.abs().idxmax()
            sentences.append(f"In {year}, {welfare_words(numbers.xs(year, level='year'), facts.money)}.")
    return sentences


def baseline_finding(growth: pd.DataFrame, first_year: int, last_year: int, stocks: Collection[str] = ()) -> str:
    """Name the goods that grow most and least in a projection with no policy.

    ``growth`` has a row for each good, with the `estimate` of its change in per cent, and perhaps `lower` and `upper`.
    """
    extremes = list(dict.fromkeys([growth["estimate"].idxmax(), growth["estimate"].idxmin()]))
    changes = growth.add_prefix("percent_change.", axis=0)
    return sentence(f"from {first_year} to {last_year}, {joined(demand_words(changes, extremes, stocks))}")
