"""Warn of policies for the households alone that may not mean what they say."""

import numpy as np
import pandas as pd

from cge.common.errors import listing
from cge.common.rates import NEW_TAX, percent_warnings
from cge.demand.survey_assumptions import missing_survey_warnings, survey_warnings
from cge.demand.system import DemandSystem
from cge.households.model.drivers import benchmark_drivers, goods_budget
from cge.households.results.measures import Outcome
from cge.policy.compensation import refund_share_warnings
from cge.policy.description import GOALS, Policy, PolicyValue
from cge.policy.scenario import FACTOR_KINDS
from cge.policy.time_paths import growth_warnings

_POPULATION_WITHOUT_BUDGET = "The population changes but the budget, which is a total, does not. Give a budget too."


def scenario_warnings(system: DemandSystem, policy: Policy, outcome: Outcome) -> list[str]:
    """Return the warnings for a policy in one period. ``outcome`` is measured from the benchmark."""
    warnings = _unit_warnings(system, policy, outcome) + _distribution_warnings(policy, outcome)
    moved = []
    for name in ("budget", "population"):
        if not np.allclose(getattr(outcome.baseline_drivers, name), getattr(outcome.drivers, name), rtol=1e-12, atol=0):
            moved.append(name)
    if policy.year is not None and moved:
        warnings.append(
            f"The policy effect includes the change in the {' and the '.join(moved)}. To give that to the year without "
            "the policy too, use a projection that has it in its baseline."
        )
    if "population" in moved and not policy.of_kind("budget"):
        warnings.append(_POPULATION_WITHOUT_BUDGET)
    return warnings


def projection_warnings(
    system: DemandSystem, baseline: Policy | None, policy: Policy | None, outcome: Outcome
) -> list[str]:
    """Return the warnings for a projection's baseline and policy."""
    sides = [side for side in (baseline, policy) if side is not None]
    warnings = [text for side in sides for text in _unit_warnings(system, side, outcome)]

    warnings += _distribution_warnings(policy, outcome)

    # Each year multiplies the gap to desired demand by 1 − adjustment, so it shrinks only between 0 and 2.
    speeds = pd.Series(outcome.households.parameter("adjustment").ravel(), system.kernel.items)
    unstable = speeds.index[(speeds <= 0) | (speeds >= 2)]
    if len(unstable):
        warnings.append(f"Adjustment of {listing(unstable)} is outside 0 to 2, so demand does not settle.")
    stated_kinds = {stated.kind for side in sides for stated in side.values}
    if "population" in stated_kinds and "budget" not in stated_kinds:
        warnings.append(_POPULATION_WITHOUT_BUDGET)
    floor_area_moves = outcome.baseline_drivers.heating["floor_area"] != outcome.drivers.heating["floor_area"]
    if system.kernel.has_heating and floor_area_moves.any():
        warnings.append(
            "Welfare counts what it costs to heat the policy's floor area, but not what that area is worth."
        )
    if baseline is not None and policy is not None:
        warnings += _baseline_conflict_warnings(baseline, policy)
    return warnings + growth_warnings(baseline, policy)


def _distribution_warnings(policy: Policy | None, outcome: Outcome) -> list[str]:
    """Warn of what a survey lacks, of a survey that is lacking, and of a refund that exceeds the revenue."""
    households = outcome.households
    warnings = missing_survey_warnings(policy, households.survey is not None)
    if households.survey is not None:
        warnings += survey_warnings(households.survey)
    if households.kernel.supply_chain is not None and (outcome.drivers.refund_share != 1).any():
        warnings.append(
            "The share that is refunded is a share of the revenue that households bear. Government, investment and "
            "exports bear revenue too, so the refund is a smaller share of all revenue. The table of revenue has both."
        )
    return warnings + refund_share_warnings(float(outcome.drivers.refund_share.max()))


def _baseline_conflict_warnings(baseline: Policy, policy: Policy) -> list[str]:
    """Warn where a policy may have been expected to build on its baseline, and does not."""
    warnings = []
    if baseline.recycle != "none" and policy.recycle == "none":
        warnings.append(
            "The baseline's refund is kept, but the policy's own change in revenue is not refunded. For that, set "
            "recycle in the policy too."
        )
    if baseline.energy_poverty or baseline.by_household:
        warnings.append("energy_poverty and by_household have no effect in the baseline. State them in the policy.")
    in_policy = {stated.name: stated for stated in policy.values}
    in_both = [stated.name for stated in baseline.of_kind(*FACTOR_KINDS, "budget") if stated.name in in_policy]
    plain_factors = [name for name in in_both if name != "budget" and not in_policy[name].is_path]
    if in_both and baseline.rebase != policy.rebase:
        warnings.append(
            f"Only the {'baseline' if baseline.rebase else 'policy'} is rebased, but both give {listing(in_both)}. If "
            "they are in the same units, set rebase in both, and give both a value for the benchmark year."
        )
    elif plain_factors:
        warnings.append(
            f"The policy's {listing(plain_factors)} takes the place of the baseline's, and does not multiply it."
        )
    return warnings


def _unit_warnings(system: DemandSystem, policy: Policy, outcome: Outcome) -> list[str]:
    """Warn of per cents where fractions are meant, of the reverse, and of amounts in the wrong money."""
    benchmark = benchmark_drivers(outcome.households, np.zeros(1))
    new_rates = {}
    for stated in policy.of_kind("taxes"):
        rate = _largest_in_size(stated)
        if rate != benchmark.value(stated.name, system.kernel).item():
            new_rates[stated.target[0]] = rate
    warnings = percent_warnings("The tax", new_rates, NEW_TAX)

    for goal in policy.of_kind(GOALS):
        value = _largest_in_size(goal)
        if "percent_change" in goal.name and 0 < abs(value) < 1:
            warnings.append(
                f"{goal.name} is in per cent, so {value:g} is not {100 * value:g}%. For that, write {100 * value:g}."
            )
    return warnings + _group_money_warnings(system, policy, outcome)


def _largest_in_size(stated: PolicyValue) -> float:
    """Return the number, or the value by year that is furthest from 0. A rate of growth counts as 0."""
    if stated.is_blank:
        return 0.0
    if not stated.is_path:
        return float(stated.value)
    values = [float(value) for year, value in stated.value.items() if year != "growth"]
    return max(values, key=abs, default=0.0)


def _group_money_warnings(system: DemandSystem, policy: Policy, outcome: Outcome) -> list[str]:
    """Warn of amounts that may be in the model's money or year, where those of the groups count."""
    groups = outcome.households.groups
    if groups is None:
        return []
    warnings = []
    if groups.year is not None and system.benchmark_year not in (None, groups.year):
        warnings.append(
            f"The groups' spending is that of {groups.year}, but is taken as that of the model's benchmark, "
            f"{system.benchmark_year}, at its prices and taxes."
        )

    groups_budget = goods_budget(outcome.households).item()
    budget = outcome.drivers.budget.ravel()[-1]
    distance_to_groups = abs(np.log(budget / groups_budget))
    distance_to_model = abs(np.log(budget / system.budget))
    if distance_to_groups > max(np.log(2), distance_to_model):
        warnings.append(
            f"With groups, the budget is their total, which is {groups_budget:,.0f} in the benchmark. It is {budget:g}."
        )
    # Where the two budgets are of a like size, the groups' money cannot be far from the model's.
    if np.isclose(groups_budget, system.budget, rtol=0.5):
        return warnings

    revenue_goals = [_largest_in_size(goal) for goal in policy.of_kind(GOALS) if goal.name.startswith("goals.revenue")]
    if any(0 < abs(value) < 1e-5 * groups_budget for value in revenue_goals):
        warnings.append(
            f"With groups, a goal for revenue is a total over them. This one is tiny beside their {groups_budget:,.0f}."
        )
    has_same_unit = system.provenance.unit is not None and system.provenance.unit == groups.provenance.unit
    if system.kernel.has_emissions and not has_same_unit:
        warnings.append(
            "Emissions are the model's factors times the groups' quantities. If the two count money in different "
            "units, the amount of emissions is off by that ratio; its change in per cent and the carbon tax are right."
        )
    return warnings
