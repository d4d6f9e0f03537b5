"""The names of the quantities in a result, and what each is called for a reader.

A quantity's name is its kind, and then any place, joined by dots: "revenue", "percent_change.food" or
"groups.poor.refund". The place says what the quantity is of, such as a good, a consumer or a tax. The households'
model, an economy, sweeps and intervals all use these names.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cge.common.arrays import Array
from cge.policy.description import GAIN_GOAL, REFUND_SHARE, TAXES
from cge.policy.scenario import COUNTRY_KINDS
from cge.presentation.words import label


class Kind(NamedTuple):
    """What a kind of quantity is called: on its own, and with a place, which goes between the braces.

    Where either is empty, ``meaning`` makes the words from the name itself.
    """

    total: str = ""
    with_place: str = ""


RESULT_KINDS = {
    "quantity": Kind(with_place="Demand for {}"),
    "percent_change": Kind(with_place="Demand for {}, % change"),
    "percent_change_from_benchmark": Kind(with_place="Demand for {}, % change from the benchmark"),
    "purchases": Kind(with_place="Purchases of {}"),
    "purchases_percent_change": Kind(with_place="Purchases of {}, % change"),
    "utility": Kind("Utility, benchmark = 1"),
    "equivalent_variation": Kind("Gain (equivalent variation)", "Gain of {}"),
    "percent_of_budget": Kind("Gain, % of the budget", "Gain of {}, % of its budget"),
    "percent_of_income": Kind("Gain, % of income", "Gain of {}, % of its income"),
    "compensating_variation": Kind("Gain at the new prices (compensating variation)"),
    "excess_burden": Kind("Excess burden"),
    "revenue": Kind("All revenue", "Revenue from {}"),
    "revenue_change": Kind("Change in revenue"),
    "revenue_change_on_purchases": Kind("Change in revenue, if durable goods are taxed when they are bought"),
    "real_revenue_change": Kind("Change in revenue, at the old level of prices"),
    "shocked_revenue_change": Kind("Change in revenue from the shocked taxes, at the old level of prices"),
    "refund": Kind("Refund"),
    "refund_share": Kind("The share of the revenue that is refunded"),
    "emissions": Kind("All emissions"),
    "emissions_change": Kind("Change in emissions"),
    "emissions_percent_change": Kind("Change in emissions, %"),
    "direct_emissions_change": Kind("Change in households' own emissions"),
    "indirect_emissions_change": Kind("Change in industries' emissions for households"),
    "other_emissions_change": Kind("Change in industries' emissions for other final uses"),
    "footprint_percent_change": Kind("Change in households' direct and indirect emissions, %"),
    "direct_price_change": Kind(with_place="Price of {}, direct change in %"),
    "indirect_price_change": Kind(with_place="Price of {}, indirect change in %"),
    "direct_burden": Kind("Direct burden"),
    "indirect_burden": Kind("Indirect burden"),
    "revenue_change_from": Kind(with_place="Change in revenue that is borne by {}"),
    "total_revenue_change": Kind("Change in revenue from all final uses"),
    "carbon_revenue": Kind("What the carbon price collects from all payers, before VAT"),
    "price": Kind(),
    "price_percent_change": Kind(with_place="Price of {}, % change"),
    "activity": Kind(),
    "activity_percent_change": Kind(with_place="Activity of {}, % change"),
    "income": Kind(),
    "payment": Kind(with_place="Payment through the instrument {}"),
    "macro": Kind(),
    "gdp_percent_change": Kind("Real GDP, % change"),
    "households_gain": Kind("Gain of all households"),
    "budget_gain": Kind("Gain of the public budget, at the old prices"),
    "net_gain": Kind("Net gain, of households and the budget together"),
    "present_value": Kind("Present value of the gains so far, with the capital that is left"),
    "labour_tax": Kind("The tax on labour, % of its cost"),
    "consumer_price_change": Kind("Consumer prices, % change"),
    "terms_of_trade_gain": Kind("Gain from export prices, which is a part of the gains above"),
    "emissions_by_user": Kind(with_place="Emissions of {}"),
    "emissions_percent_change_by_user": Kind(with_place="Emissions of {}, % change"),
    "own_price": Kind(with_place="Own-price elasticity of {}"),
    "income_elasticity": Kind(with_place="Income elasticity of {}"),
    # These are described from the parts of their place.
    "instrument": Kind(),
    "groups": Kind(),
    "breakdown": Kind(),
    "distribution": Kind(),
    "rebound": Kind(),
    "emissions_rebound": Kind(),
}
_POLICY_KINDS = {
    "taxes": Kind(with_place="The tax on {}"),
    "unit_taxes": Kind(with_place="The tax on each unit of {}"),
    "carbon_price": Kind("The carbon price"),
    "coverage": Kind(with_place="The carbon price's coverage of {}"),
    "replace_energy_taxes": Kind("The share of energy taxes that is removed"),
    "emission_intensity": Kind(with_place="The factor on the emission intensity of {}"),
    "input_taxes": Kind(with_place="The tax on industries' purchases of {}"),
    "price_factors": Kind(with_place="The factor on the price of {}"),
    "efficiency": Kind(with_place="The factor on the efficiency of {}"),
    "budget": Kind("The budget for the goods"),
    "population": Kind("The index of the population"),
    "series": Kind(with_place="The series {}"),
    "year": Kind("The year"),
    "trend_half_life": Kind("The half-life of the trends"),
}
_HEATING = {
    "price": "The index of the price of heating",
    "efficiency": "The index of the efficiency of heating",
    "spending": "Spending on heating",
    "floor_area": "Floor area",
    "climate": "The index of the climate",
}
MACRO_WORDS = {
    "gdp": "GDP",
    "consumption": "Consumption",
    "public_consumption": "Public consumption",
    "investment": "Investment",
    "exports": "Exports",
    "imports": "Imports",
    "employment": "Employment",
    "real_wage": "The real wage",
    "capital": "Capital",
}
"""What each item of an economy's national accounts is called. Its level is named as in "macro.gdp"."""
MACRO_CHANGES = tuple(f"percent_change.{name}" for name in MACRO_WORDS)

POLICY_EFFECT = "policy_effect."
"""What a name starts with if it is measured from the same year without the policy, and not from the benchmark."""
WELFARE_MEASURES = ("equivalent_variation", "percent_of_budget", "compensating_variation")
GROUP_MEASURES = (*WELFARE_MEASURES, "revenue_change", "refund")
"""What a result has for one household of each group."""
DECILES = tuple(f"decile {number}" for number in range(1, 11))
PERCENTILES = (10, 25, 50, 75, 90)
CLASS_WORDS = {
    "losers": "Share who lose",
    "share_of_households": "Share of all households",
    **{f"gain_p{level}": f"Gain at the {level}th percentile" for level in PERCENTILES},
    **{f"percent_p{level}": f"Gain at the {level}th percentile, % of the budget" for level in PERCENTILES},
}
"""What a result has only for a class of a survey's households, such as a decile."""
DISTRIBUTION_WORDS = {
    "losers": "Share of households who lose",
    "gini_before": "Gini coefficient without the policy",
    "gini_after": "Gini coefficient with the policy",
    "gini_change": "Change in the Gini coefficient",
    "energy_poverty_before": "Share in energy poverty without the policy",
    "energy_poverty_after": "Share in energy poverty with the policy",
    "energy_poverty_change": "Change in the share in energy poverty",
}
"""What a result has for all of a survey's households. Each is named as in "distribution.losers"."""
EMISSION_MEASURES = ("emissions", "emissions_change", "emissions_percent_change")
BURDENS = ("direct_burden", "indirect_burden")
EMISSION_SOURCES = ("direct_emissions_change", "indirect_emissions_change", "other_emissions_change")
COUNTRY_MEASURES = (*BURDENS, *EMISSION_SOURCES, "footprint_percent_change", "total_revenue_change", "carbon_revenue")
"""The totals that a result has only for a country."""
HOUSEHOLDS_REVENUE = "Change in revenue that is borne by households"
"""What "revenue_change" is called for a country, where other final uses bear taxes too."""
LEVEL_KINDS = ("price", "activity", "income", "utility", "revenue", "instrument")
"""The levels that an equilibrium has, each by the name of a commodity, a sector, a consumer, a tax or an instrument."""
REBOUND_PARTS = ("minimum", "substitution", "income", "other_goods", "total")
"""The parts of the rebound in emissions. That of a single good has no part for other goods."""


def quantity_name(kind: str, *place: str) -> str:
    """Return the name of a quantity of this kind, at a place such as a good. The kind must be one that has a label."""
    if kind not in RESULT_KINDS:
        raise KeyError(f"'{kind}' is not among the RESULT_KINDS")
    return ".".join((kind, *place))


def percent_change(old: Array, new: Array) -> Array:
    """Return an equilibrium's changes in per cent. A change from 0 is NaN, and one by rounding alone is 0."""
    with np.errstate(all="ignore"):
        # Adding 0.0 turns a negative zero into 0.
        return np.where(old != 0, 100 * (new / old - 1), np.nan).round(10) + 0.0


def kind_of_quantity(name: str) -> str:
    """Return the kind in a quantity's name, as "percent_change" is in "percent_change.food"."""
    return name.partition(".")[0]


def meaning(name: str) -> str:
    """Say what a quantity or a policy's value stands for, as a heading: "Demand for food, % change"."""
    kind, _, place = name.partition(".")
    labels = RESULT_KINDS.get(kind) or _POLICY_KINDS.get(kind) or Kind()
    if not place:
        return labels.total or label(name)
    if kind == "macro":
        return MACRO_WORDS[place]
    if name in MACRO_CHANGES:
        return f"{MACRO_WORDS[place]}, % change"
    if kind == "goals" and place.startswith(GAIN_GOAL):
        return f"The least mean gain that '{place.removeprefix(GAIN_GOAL)}' is to have"
    if kind == "goals":
        return f"The goal for '{in_a_sentence(place)}'"
    if name.startswith(POLICY_EFFECT):
        return f"{meaning(place)}, by the policy"
    if kind == "instrument":
        is_tax = kind_of_quantity(place) in (*TAXES, REFUND_SHARE)
        return meaning(place) if is_tax else f"The instrument {label(place)}, in its own unit"
    if kind == "heating":
        return _HEATING.get(place, f"Heating's {label(place)}")
    if kind == "distribution":
        return f"{DISTRIBUTION_WORDS[place]}, on a scale of 0 to 1"
    if kind in ("groups", "breakdown"):
        group, _, measure = place.rpartition(".")
        if measure in CLASS_WORDS:
            return f"{CLASS_WORDS[measure]}: {label(group)}"
        whose = label(group) if measure.startswith("percent_of") else f"one household in {label(group)}"
        return f"{meaning(measure)}: {whose}"
    if kind in ("rebound", "emissions_rebound"):
        part, _, good = place.partition(".")
        return f"Rebound in {label(good or 'emissions')}, %: {label(part)}"
    if kind in COUNTRY_KINDS:
        # An industry's code is given as it is written, with its points and underscores.
        return labels.with_place.format(place)
    template = labels.with_place or f"{label(kind)} of {{}}"
    return template.format(label(place.replace(".", ": ")))


def in_a_sentence(name: str) -> str:
    """Return the ``meaning`` of a name without its capital letter."""
    words = meaning(name)
    return words if words.startswith("GDP") else words[0].lower() + words[1:]


def value_words(name: str, value: float, digits: int = 6) -> str:
    """Write a value of a policy or a parameter. An ad valorem rate becomes a per cent, and anything else stays."""
    if name == "year":
        return f"{value:g}"
    # A policy's rates are named "taxes.GOOD", and a demand system's benchmark rates "tax.GOOD".
    is_rate = name.startswith(("taxes.", "tax.", "input_taxes.", "coverage.", "replace_energy_taxes", REFUND_SHARE))
    shown = 100 * value if is_rate else value
    number = f"{float(f'{shown:.{digits}g}'):,.12g}"
    return f"{number}%" if is_rate else number


def instrument_unit(name: str, money: str | None, units: Mapping[str, str] | None = None) -> str:
    """Return the words that follow the value of a tax per unit or a carbon price. A rate has its per cent sign.

    ``units`` are those that a country states for such values, by name.
    """
    if units and name in units:
        return f" {units[name]}"
    bases = {"carbon_price": "for each unit of emissions", "unit_taxes": "a unit"}
    base = bases.get(kind_of_quantity(name))
    if base is None:
        return ""
    return f" {money} {base}" if money else f" {base}"
