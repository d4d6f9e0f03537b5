"""Numbers and their names, for a reader."""

import math
from collections.abc import Mapping

import pandas as pd

RISE, RISE_PLURAL = ("rises by", "falls by", "does not change"), ("rise by", "fall by", "do not change")
GAIN, GAIN_PLURAL = ("gains", "loses", "neither gains nor loses"), ("gain", "lose", "neither gain nor lose")
NO_EFFECT = "The policy changes nothing."
PART_WITH_NO_EFFECT = "A part of the policy changes nothing."
_MOST_CLAUSES = 12
_NOUNS = {"rise": ("a rise of ", "a fall of "), "gain": ("a gain of ", "a loss of ")}
_SCALES = ((1e9, "billion"), (1e6, "million"))
_TOTALS = {
    "equivalent_variation": "Gain (equivalent variation)",
    "percent_of_budget": "Gain, % of the budget",
    "compensating_variation": "Gain at the new prices (compensating variation)",
    "excess_burden": "Excess burden",
    "revenue_change": "Change in revenue",
    "real_revenue_change": "Change in revenue, at the old level of prices",
    "shocked_revenue_change": "Change in revenue from the shocked taxes, at the old level of prices",
    "revenue_change_on_purchases": "Change in revenue, if durable goods are taxed when they are bought",
    "refund": "Refund",
    "revenue": "All revenue",
    "emissions_percent_change": "Change in emissions, %",
    "emissions_change": "Change in emissions",
    "emissions": "All emissions",
    "utility": "Utility, benchmark = 1",
    "budget": "The budget for the goods",
    "population": "The index of the population",
    "carbon_price": "The carbon price",
    "year": "The year",
    "trend_half_life": "The half-life of the trends",
    "heating.price": "The index of the price of heating",
    "heating.efficiency": "The index of the efficiency of heating",
    "heating.spending": "Spending on heating",
    "heating.floor_area": "Floor area",
    "heating.climate": "The index of the climate",
}
_BY_PLACE = {
    "percent_change": "Demand for {}, % change",
    "percent_change_from_benchmark": "Demand for {}, % change from the benchmark",
    "quantity": "Demand for {}",
    "payment": "Payment through the instrument {}",
    "purchases": "Purchases of {}",
    "purchases_percent_change": "Purchases of {}, % change",
    "taxes": "The tax on {}",
    "unit_taxes": "The tax on each unit of {}",
    "price_factors": "The factor on the price of {}",
    "efficiency": "The factor on the efficiency of {}",
    "own_price": "Own-price elasticity of {}",
    "income_elasticity": "Income elasticity of {}",
    "equivalent_variation": "Gain of {}",
    "revenue": "Revenue from {}",
    "percent_of_budget": "Gain of {}, % of its budget",
    "price_percent_change": "Price of {}, % change",
    "activity_percent_change": "Activity of {}, % change",
    "series": "The series {}",
}


def rounded(value: object, digits: int = 3, unit: str = "") -> str:
    """Write a number with that many significant digits, and one more of a whole number.

    A large number gets a word such as "million", unless the ``unit`` that will follow it has one already.
    """
    if not isinstance(value, int | float) or math.isnan(value):
        return "–" if pd.isna(value) else str(value)
    if value == 0:
        return "0"
    if not 1e-6 <= abs(value) < 1e15:
        return f"{value:.{digits - 1}e}"
    if (scale := _scale(value, unit))[1]:
        return f"{rounded(value / scale[0], digits)} {scale[1]}"
    places = digits - 1 - math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return f"{value:,.{places}f}" if places >= 0 else f"{round(value, places + 1):,.0f}"


def _scale(value: float, unit: str = "") -> tuple[float, str]:
    if unit.strip().lower().startswith(("thousand", "million", "billion", "trillion")):
        return 1.0, ""
    return next((each for each in _SCALES if abs(value) >= each[0]), (1.0, ""))


def span(lower: float, upper: float, digits: int = 3, unit: str = "") -> str:
    """Write an interval as in "1.20 to 3.40 million". ``unit`` is as in ``rounded``."""
    if pd.isna(lower):
        return "–"
    size, word = _scale(upper, unit)
    # The last word counts for both ends, unless the first has one of its own.
    if _scale(lower, unit)[1] in ("", word):
        lower = lower / size
    return f"{rounded(lower, digits, unit)} to {rounded(upper, digits, unit)}"


def label(name: object) -> str:
    """A good's or a group's name, as words."""
    return str(name).replace("_", " ")


def meaning(name: str) -> str:
    """What a number's name, such as "percent_change.food", stands for."""
    kind, _, place = name.partition(".")
    if name in _TOTALS:
        return _TOTALS[name]
    if kind == "goals":
        return f"The goal for '{in_a_sentence(place)}'"
    if kind == "policy_effect" and place:
        return f"{meaning(place)}, by the policy"
    if kind == "instrument" and place:
        is_tax = place == "carbon_price" or place.startswith(("taxes.", "unit_taxes."))
        return meaning(place) if is_tax else f"The instrument {label(place)}, in its own unit"
    if kind == "heating":
        return f"Heating's {label(place)}"
    if kind == "groups":
        group, _, measure = place.rpartition(".")
        whose = label(group) if measure == "percent_of_budget" else f"one household in {label(group)}"
        return f"{meaning(measure)}: {whose}"
    if kind in ("rebound", "emissions_rebound"):
        part, _, good = place.partition(".")
        return f"Rebound in {label(good or 'emissions')}, %: {label(part)}"
    if place:
        return _BY_PLACE.get(kind, label(kind) + " of {}").format(label(place.replace(".", ": ")))
    return label(name)


def in_a_sentence(name: str) -> str:
    words = meaning(name)
    return words[0].lower() + words[1:]


def value_words(name: str, value: float, digits: int = 6) -> str:
    """A rate is a per cent, and anything else stands as it is."""
    if name == "year":
        return f"{value:g}"
    is_rate = name.startswith(("taxes.", "tax."))
    return f"{float(f'{100 * value if is_rate else value:.{digits}g}'):,.12g}{'%' if is_rate else ''}"


def instrument_unit(name: str, money: str | None) -> str:
    """Return the words that follow the value of a tax per unit or a carbon price. A rate has its per cent sign."""
    kind = name.partition(".")[0]
    base = {"carbon_price": "for each unit of emissions", "unit_taxes": "a unit"}.get(kind)
    return "" if base is None else " ".join(["", *filter(None, [money]), base])


def change_words(verbs: tuple[str, str, str], row: Mapping[str, float] | pd.Series, unit: str) -> str:
    """As in "falls by 8.3% (95% interval: 5.1 to 11)". ``verbs`` are for a rise, a fall and no change."""
    if (value := row["estimate"]) == 0:
        return verbs[2]
    unit = unit if unit in ("%", "") else f" {unit}"
    text = f"{verbs[int(value < 0)]} {rounded(abs(value), unit=unit)}{unit}"
    if pd.isna(row.get("lower")):
        return text
    low, high = sorted(math.copysign(1, value) * row[end] + 0.0 for end in ("lower", "upper"))
    if rounded(low) == rounded(high):
        return text
    if low >= 0:
        return f"{text} (95% interval: {span(low, high, unit=unit)})"
    up, down = next((nouns for start, nouns in _NOUNS.items() if verbs[0].startswith(start)), ("", "minus "))
    ends = (f"{down if row[end] < 0 else up}{rounded(abs(row[end]), unit=unit)}" for end in ("lower", "upper"))
    return f"{text} (95% interval: from {' to '.join(ends)})"


def fading_words(half_life: float) -> str:
    """Say how the trends fade."""
    return f"The trends fade, with a half-life of {half_life:g} years."


def joined(parts: list[str]) -> str:
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])}{',' if len(parts) > 2 else ''} and {parts[-1]}"


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def clauses(parts: list[str]) -> str:
    """As one sentence, which only counts those beyond a dozen."""
    more = [f"there are {len(parts) - _MOST_CLAUSES} more"] if len(parts) > _MOST_CLAUSES else []
    return sentence("; ".join(parts[:_MOST_CLAUSES] + more))


def paragraph(sentences: list[str]) -> str:
    """Only the first interval says what it is."""
    first, mark, rest = " ".join(sentences).partition("(95% interval: ")
    return first + mark + rest.replace("(95% interval: ", "(")
