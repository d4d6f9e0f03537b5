"""Say what a policy does to a country beyond its households' demand.

``numbers`` has a row for each quantity, by name, with its `estimate` and perhaps `lower` and `upper`.
"""

import pandas as pd

from cge.presentation.words import RISE, RISE_PLURAL, change_words, rounded, sentence


def emissions_words(numbers: pd.DataFrame, unit: str) -> str:
    """Say what happens to the country's emissions, in per cent and in ``unit``, such as "tonnes of carbon dioxide"."""
    words = f"the country's emissions {change_words(RISE_PLURAL, numbers.loc['emissions_percent_change'], '%')}"
    tonnes = abs(numbers.loc["emissions_change", "estimate"])
    return f"{words}, or {rounded(tonnes)} {unit}" if tonnes else words


def country_sentences(numbers: pd.DataFrame, money: str) -> list[str]:
    """Give the direct and the indirect burden, and the revenue that the other final uses bear."""
    sentences = []
    direct = numbers.loc["direct_burden", ["estimate"]]
    indirect = numbers.loc["indirect_burden", ["estimate"]]
    if indirect["estimate"]:
        through_industries = f"{change_words(RISE, indirect, money)} through the industries' prices"
        directly = f"{change_words(RISE, direct, money)} directly, and " if direct["estimate"] else ""
        sentences.append(sentence(f"the cost of what they bought before {directly}{through_industries}"))
    total = numbers.loc["total_revenue_change"]
    if total["estimate"] != numbers.loc["revenue_change", "estimate"]:
        sentences.append(
            f"With what exports, investment and public consumption bear, revenue {change_words(RISE, total, money)}."
        )
    return sentences
