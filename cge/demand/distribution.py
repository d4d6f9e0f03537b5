"""Sum up what a policy does to a survey's households: by class, and as losers, inequality and energy poverty.

The households' model and an economy share this. ``cge.demand.survey`` says what a class is. Arrays of amounts have the
axes (household, period).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import check_names
from cge.common.weighted import Members, gini, weighted_quantiles
from cge.demand.survey import Survey
from cge.policy.description import Policy
from cge.presentation.quantities import DECILES, PERCENTILES, quantity_name

# A gain or a loss that is a smaller share of the budget than this is what a solver leaves of no change.
_NOISE = 1e-10
_HOME_ENERGY = ("electricity", "heating", "gas", "energy", "home_energy")
_DEFAULT_POVERTY_SHARE = 0.1


@dataclass(frozen=True)
class PovertyRule:
    """A household is in energy poverty if these goods cost more than this share of its income."""

    goods: tuple[str, ...]
    share: float


def poverty_rule(policy: Policy | None, goods: Sequence[str]) -> PovertyRule:
    """Return the rule that a policy states. By default it is a tenth, for the goods that are named as home energy."""
    stated = {} if policy is None else policy.energy_poverty
    check_names(stated.get("goods", ()), goods, "good in energy_poverty:")
    energy = stated.get("goods") or [good for good in goods if good.lower() in _HOME_ENERGY]
    return PovertyRule(tuple(energy), stated.get("share", _DEFAULT_POVERTY_SHARE))


@dataclass(frozen=True, eq=False)
class HouseholdEffects:
    """What a policy does to each household, in money.

    Attributes:
        amounts: What is reported as means, by name. The gain is the "equivalent_variation".
        budget: All spending without the policy.
        income_change: The change in the money that the household has to spend, with any refund.
        old_energy_bill: What its home energy costs without the policy.
        new_energy_bill: What the same warmth and light cost with it, so that going without is no way out of poverty.
    """

    amounts: Mapping[str, Array]
    budget: Array
    income_change: Array
    old_energy_bill: Array
    new_energy_bill: Array

    @property
    def gain(self) -> Array:
        """The equivalent variation."""
        return self.amounts["equivalent_variation"]


def distribution_numbers(
    survey: Survey, weight: Array, effects: HouseholdEffects, rule: PovertyRule
) -> dict[str, Array]:
    """Return every number about the distribution under these weights, by name, with one value for each period."""
    gain = effects.gain
    # A household's income keeps its proportion to its spending as the baseline grows.
    income = effects.budget if survey.income is None else effects.budget * (survey.income / survey.budget)[:, None]
    loses = without_noise(gain, effects.budget) < 0
    to_average = {**effects.amounts, "losers": loses, "budget": effects.budget, "income": income}
    stacked = np.stack(list(to_average.values()))
    spreads = {"gain": gain, "percent": 100 * gain / effects.budget}

    numbers: dict[str, Array] = {}
    for name, members in survey.classes(weight).items():
        member_weight = weight[members.positions] * members.fractions
        means = member_weight @ stacked.take(members.positions, axis=1) / member_weight.sum()
        measures = _class_measures(dict(zip(to_average, means, strict=True)), survey.income is not None)
        measures["share_of_households"] = np.full(gain.shape[1], member_weight.sum() / weight.sum())
        # The spread in per cent is for the figure, which shows only the main deciles.
        measures |= _percentiles(spreads if name in DECILES else {"gain": gain}, members, member_weight)
        prefix = quantity_name("groups" if name in DECILES else "breakdown", name)
        numbers |= {f"{prefix}.{measure}": values for measure, values in measures.items()}

    overall = {"losers": weight @ loses / weight.sum()} | _inequality(survey, weight, income, gain)
    if rule.goods:
        overall |= _energy_poverty(weight, income, effects, rule.share)
    return numbers | {quantity_name("distribution", name): values for name, values in overall.items()}


def without_noise(gain: Array, budget: Array) -> Array:
    """Return a gain, or exactly 0 where it is only what a solver leaves of none, as when a goal of 0 is just met."""
    return np.where(np.abs(gain) < _NOISE * budget, 0.0, gain)


def _class_measures(means: dict[str, Array], has_income: bool) -> dict[str, Array]:
    """Return a class's means, with its gain in per cent of its budget and its income in place of those two."""
    budget = means.pop("budget")
    income = means.pop("income")
    gain = means["equivalent_variation"] = without_noise(means["equivalent_variation"], budget)
    means["percent_of_budget"] = 100 * gain / budget
    if has_income:
        means["percent_of_income"] = 100 * gain / np.where(income > 0, income, np.nan)
    return means


def _percentiles(spreads: Mapping[str, Array], members: Members, weight: Array) -> dict[str, Array]:
    """Return the percentiles of each amount among a class's members, under names such as "gain_p10"."""
    levels = [percentile / 100 for percentile in PERCENTILES]
    numbers: dict[str, Array] = {}
    for kind, values in spreads.items():
        quantiles = weighted_quantiles(values.take(members.positions, axis=0), weight, levels)
        numbers |= {f"{kind}_p{percentile}": row for percentile, row in zip(PERCENTILES, quantiles, strict=True)}
    return numbers


def _inequality(survey: Survey, weight: Array, income: Array, gain: Array) -> dict[str, Array]:
    """Return the Gini coefficient of equivalised income among persons, without and with each household's gain."""
    persons = weight * survey.persons
    adults = survey.equivalent_adults[:, None]
    before = gini(income / adults, persons)
    after = gini((income + gain) / adults, persons)
    # Adding 0 turns a negative zero into a plain one.
    return {"gini_before": before, "gini_after": after, "gini_change": (after - before).round(13) + 0.0}


def _energy_poverty(weight: Array, income: Array, effects: HouseholdEffects, share: float) -> dict[str, Array]:
    """Return the share of households whose home energy costs more than this share of their income."""

    def share_in_poverty(bill: Array, own_income: Array) -> Array:
        # A bill that is at the limit, but for rounding, is not above it.
        is_poor = bill > share * np.maximum(own_income, 0.0) + _NOISE * effects.budget
        return np.asarray(weight @ is_poor / weight.sum())

    before = share_in_poverty(effects.old_energy_bill, income)
    after = share_in_poverty(effects.new_energy_bill, income + effects.income_change)
    return {"energy_poverty_before": before, "energy_poverty_after": after, "energy_poverty_change": after - before}


def household_table(survey: Survey, effects: HouseholdEffects, period: int, money_scale: float) -> pd.DataFrame:
    """Return each household's own effects in one period. Its decile is the one that holds most of it.

    A country whose money is in millions has its weights in millions too, and ``money_scale`` undoes that.
    """
    fractions = np.zeros((len(DECILES), len(survey.weight)))
    classes = survey.classes(survey.weight)
    for row, decile in zip(fractions, DECILES, strict=True):
        row[classes[decile].positions] = classes[decile].fractions
    columns = {"weight": survey.weight * money_scale, "decile": fractions.argmax(axis=0) + 1}
    columns["budget"] = effects.budget[:, period]
    columns |= {name: values[:, period] for name, values in effects.amounts.items()}
    columns["percent_of_budget"] = 100 * columns["equivalent_variation"] / columns["budget"]
    return pd.DataFrame(columns, survey.groups.spending.index.rename("household"))
