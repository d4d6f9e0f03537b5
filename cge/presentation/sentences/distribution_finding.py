"""Say who pays, among the households of a survey.

``numbers`` has a row for each quantity, by name, with its `estimate` and perhaps `lower` and `upper`.
"""

import pandas as pd

from cge.presentation.quantities import DECILES
from cge.presentation.tables import group_numbers
from cge.presentation.words import GAIN, RISE, Verbs, change_words, rounded

_IS = Verbs("is", "is minus", "is 0%")


def distribution_sentences(numbers: pd.DataFrame, ranking: str) -> list[str]:
    """Give the losers, the lowest and the highest decile, and energy poverty. The deciles are of ``ranking``."""
    of_budget = group_numbers(numbers, "percent_of_budget")
    if not of_budget["estimate"].any():
        return []
    losers = change_words(_IS, 100 * numbers.loc["distribution.losers"], "%")
    sentences = [f"The share of households who lose {losers}."]
    lowest = DECILES[0]
    highest = DECILES[-1]
    sentences.append(
        f"As a share of its budget, the lowest decile of {ranking} {change_words(GAIN, of_budget.loc[lowest], '%')}, "
        f"and the highest {change_words(GAIN, of_budget.loc[highest], '%')}."
    )
    of_income = group_numbers(numbers, "percent_of_income")
    if lowest in of_income.index:
        sentences.append(
            f"As a share of income, the lowest {change_words(GAIN, of_income.loc[lowest], '%')}, and the highest "
            f"{change_words(GAIN, of_income.loc[highest], '%')}."
        )
    if numbers["estimate"].get("distribution.energy_poverty_change"):
        before = rounded(100 * numbers.loc["distribution.energy_poverty_before", "estimate"])
        change = change_words(RISE, 100 * numbers.loc["distribution.energy_poverty_change"], "points")
        sentences.append(f"Energy poverty {change} from {before}% of households.")
    return sentences
