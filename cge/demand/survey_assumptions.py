"""What a result for a survey must say beside its numbers, in the households' model and in an economy."""

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import listing
from cge.demand.distribution import PovertyRule
from cge.demand.groups import CLUSTER, EQUIVALENCE_SCALE
from cge.demand.survey import Survey
from cge.policy.description import Policy
from cge.presentation.words import joined, label, rounded

_FEW_HOUSEHOLDS = 20
# The bootstrap needs at least this many independent observations of equal weight, in all and in a class.
_FEW_OBSERVATIONS = 30
_FEW_OBSERVATIONS_IN_A_CLASS = 10
# A budget or an income of this many times the median is more likely to be an error than not.
_EXTREME = 50
# One good, such as a car, can cost that much, so there the row must also hold this share of the good's total.
_DOMINANT_SHARE = 0.05
GROUP_MEANS_NOTE = (
    "A group's mean hides the differences within it, which are often larger than those between groups. Only a survey "
    "of single households shows who loses."
)


def _has_column(survey: Survey, name: str) -> bool:
    return survey.groups.characteristics is not None and name in survey.groups.characteristics


def ranking_words(survey: Survey) -> str:
    """Say what the main deciles are ranked by, as in "equivalised income"."""
    amount = "spending" if survey.income is None else "income"
    is_equivalised = survey.groups.persons is not None or _has_column(survey, EQUIVALENCE_SCALE)
    return f"equivalised {amount}" if is_equivalised else f"household {amount}"


def sampling_words(survey: Survey) -> str:
    """Say how the survey's sampling error enters the intervals."""
    units = "clusters" if _has_column(survey, CLUSTER) else "distinct households"
    design = "Any stratification is" if _has_column(survey, CLUSTER) else "Any clustering or stratification is"
    return (
        f"The survey's sampling error is included, by a Bayesian bootstrap of its {units}, of which it has "
        f"{survey.observation_count:,}. {design} left out."
    )


def survey_notes(survey: Survey, rule: PovertyRule) -> list[str]:
    """Return the definitions behind the deciles, the Gini coefficient and energy poverty."""
    scale = ""
    if _has_column(survey, EQUIVALENCE_SCALE):
        scale = " Amounts are equivalised by the survey's own scale."
    elif survey.groups.persons is not None:
        scale = " To equivalise an amount is to divide it by the square root of the number of persons."
    among = "households" if survey.groups.persons is None else "persons"
    return [
        f"Each decile holds a tenth of the households, ranked by {ranking_words(survey)} in the benchmark.{scale} Its "
        "gain is the mean for one household, and its per cents are ratios of means. A household loses if its "
        f"equivalent variation is below 0. The Gini coefficient is that of {ranking_words(survey)} among {among}, "
        "without and with the gains added.",
        "Every household has the model's elasticities and its own spending, and does not start to buy a good that it "
        "buys none of. A survey that records only a week or two of purchases overstates the differences between "
        "households over a year, and so the spread of the gains.",
        _poverty_note(survey, rule),
        *(
            f"The quintiles of {label(name)} are divided at {listing(map(rounded, limits))}."
            for name, limits in survey.quintile_limits.items()
        ),
    ]


def _poverty_note(survey: Survey, rule: PovertyRule) -> str:
    if not rule.goods:
        return "Energy poverty is not measured, since no good is named as home energy. Give energy_poverty.goods."
    means = "spending" if survey.income is None else "income"
    return (
        f"A household is in energy poverty if its {joined([label(good) for good in rule.goods])} cost more than "
        f"{100 * rule.share:g}% of its {means}. With the policy, the cost is that of the same comfort as without it, "
        f"and any refund counts towards the {means}. The scenario's energy_poverty can change this rule."
    )


def survey_warnings(survey: Survey) -> list[str]:
    """Warn of what the survey lacks, of extreme households, and of classes with too few households to rely on."""
    warnings = []
    if survey.groups.persons is None and not _has_column(survey, EQUIVALENCE_SCALE):
        warnings.append(
            "The survey has no column persons, so households are ranked without regard to their size. Small households "
            "then look poorer than they are."
        )
    if survey.income is not None and (survey.income <= 0).any():
        warnings.append(
            f"{np.sum(survey.income <= 0):,} of the households have an income of 0 or less, and so rank lowest. If "
            "that is a code for a missing income, leave them out or fill it in."
        )
    warnings += _extreme_warnings(survey) + _small_sample_warnings(survey)
    if survey.unused_columns:
        warnings.append(
            f"These columns have too many values to break results down by: {listing(survey.unused_columns)}."
        )
    return warnings


def _extreme_warnings(survey: Survey) -> list[str]:
    """Warn of amounts that may be codes for missing values. The households stay unnamed, since results are shared."""
    names = []
    for name, amounts in (("the budget", survey.budget), ("the income", survey.income)):
        if amounts is not None and _is_extreme(amounts).any():
            names.append(name)
    for good, column in survey.groups.spending.items():
        totals = survey.weight * column.to_numpy()
        if (_is_extreme(column.to_numpy()) & (totals > _DOMINANT_SHARE * totals.sum())).any():
            names.append(label(good))
    if not names:
        return []
    return [
        f"Some row of the survey has more than {_EXTREME} times the median for {joined(names)}. Such a row can decide "
        "the revenue, the refund and the Gini coefficient. Check that it holds no code for a missing value."
    ]


def _is_extreme(amounts: Array) -> Array:
    """Tell which amounts are many times the median of those that are not 0."""
    size = np.abs(amounts)
    return size > _EXTREME * np.median(size[size > 0]) if size.any() else size > 0


def _small_sample_warnings(survey: Survey) -> list[str]:
    classes = survey.classes(survey.weight)
    small = [name for name, members in classes.items() if len(members.positions) < _FEW_HOUSEHOLDS]
    warnings = []
    if small:
        warnings.append(
            f"These rest on fewer than {_FEW_HOUSEHOLDS} households of the sample: {listing(small, 5)}. Their "
            "intervals are too narrow, and their figures may give single households away."
        )
    cause = "its clusters and weights" if _has_column(survey, CLUSTER) else "its weights"
    thin = [
        name
        for name, members in classes.items()
        if name not in small and survey.effective_observations(members) < _FEW_OBSERVATIONS_IN_A_CLASS
    ]
    if survey.effective_observations() < _FEW_OBSERVATIONS:
        warnings.append(
            f"Given {cause}, the survey's effective sample size is only {survey.effective_observations():.0f}. That is "
            "too small to measure its sampling error, so all intervals are too narrow."
        )
    elif thin:
        warnings.append(
            f"Given {cause}, the survey's effective sample size is below {_FEW_OBSERVATIONS_IN_A_CLASS} in these "
            f"classes, so their intervals are too narrow: {listing(thin, 5)}."
        )
    return warnings


def missing_survey_warnings(policy: Policy | None, has_survey: bool) -> list[str]:
    """Warn that a policy asks for results which only a survey gives."""
    if policy is None or has_survey:
        return []
    asked = [name for name in ("energy_poverty", "by_household") if getattr(policy, name)]
    return [f"{name} has no effect, since it needs a survey as the groups." for name in asked]
