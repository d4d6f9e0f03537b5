"""Gather what a result for the households alone must say beside its numbers: its provenance, facts and notes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cge.common.errors import listing
from cge.common.provenance import Provenance, merge_provenance
from cge.demand.distribution import household_table
from cge.demand.groups import Groups
from cge.demand.households import sum_over_items
from cge.demand.survey_assumptions import GROUP_MEANS_NOTE, ranking_words, survey_notes
from cge.demand.system import DemandSystem
from cge.households.results.country_assumptions import country_notes, country_units
from cge.households.results.measures import Outcome
from cge.policy.description import Policy
from cge.presentation.sentences.household_finding import HouseholdFacts
from cge.presentation.words import label


def result_provenance(system: DemandSystem, groups: Groups | None, *policies: Policy | None) -> Provenance:
    """Return the provenance of a result. With groups, its amounts are totals in their money."""
    files = [policy.provenance for policy in policies if policy is not None]
    if groups is None:
        return merge_provenance(system.provenance, *files)
    return merge_provenance(replace(groups.provenance, basis="total"), system.provenance, *files)


def stock_goods(system: DemandSystem) -> list[str]:
    """Return the durable goods, whose quantities are stocks and not purchases."""
    depreciation = system.kernel.labelled(system.kernel.values["depreciation"])
    return list(depreciation.index[depreciation > 0])


def household_facts(system: DemandSystem, outcome: Outcome, provenance: Provenance) -> HouseholdFacts:
    """Return what the finding, which is a result's summary in words, must know of an outcome besides its numbers."""
    households = outcome.households
    # Groups may state a total budget that exceeds their spending on the model's goods.
    has_whole_budget = (households.whole_budget > 1.001 * sum_over_items(households.spending)).any()
    # A country's goods are all that its households buy.
    has_whole_budget |= system.kernel.supply_chain is not None
    last_population = outcome.drivers.population.ravel()[-1]
    population = float(last_population) if households.per_head else 1.0
    ranking = "" if households.survey is None else ranking_words(households.survey)
    return HouseholdFacts(
        provenance, stock_goods(system), bool(has_whole_budget), population, country_units(system), ranking
    )


def single_households(outcome: Outcome, period: int = 0) -> pd.DataFrame | None:
    """Return the effects on each household of a survey in one period, but only if the policy asks for them."""
    survey = outcome.households.survey
    if survey is None or outcome.policy is None or not outcome.policy.by_household:
        return None
    chain = outcome.households.kernel.supply_chain
    (effects,) = outcome.household_effects()
    return household_table(survey, effects, period, 1.0 if chain is None else chain.money_scale)


def items_hit(outcome: Outcome, period: int = -1) -> list[str]:
    """Return the items whose price or efficiency the policy changes in that period."""
    before = outcome.before.actual.setting
    after = outcome.after.actual.setting
    price_moves = ~np.isclose(before.price[..., period], after.price[..., period], rtol=1e-12, atol=0)
    efficiency_moves = before.drivers.efficiency[..., period] != after.drivers.efficiency[..., period]
    is_hit = (price_moves | efficiency_moves).ravel()
    return [item for item, hit in zip(outcome.households.kernel.items, is_hit, strict=True) if hit]


def reading_notes(system: DemandSystem, outcome: Outcome, has_goals: bool) -> list[str]:
    """Return the notes on how to read a simulation or a projection."""
    uncertainty = system.background.uncertainty
    notes = list(system.background.notes)
    if outcome.households.per_head:
        notes.append(f"Every amount is {system.provenance.basis}: quantities and emissions too, and in every table.")
    if outcome.households.survey is not None:
        notes += survey_notes(outcome.households.survey, outcome.poverty_rule)
    elif outcome.households.groups is not None:
        notes.append(
            "Each group has the model's elasticities and its own spending, which intervals take as exact. A group's "
            "gain, tax and refund are for one household. All other amounts are totals over all households."
        )
        notes.append(GROUP_MEANS_NOTE)
    elif any(name.startswith("quantity.") for name in uncertainty.estimated):
        notes.append(
            "The benchmark is the fitted long run, and is uncertain too. rebenchmark puts in an observed year."
        )
    if stocks := stock_goods(system):
        notes.append(
            f"The quantities of {listing(map(label, stocks))} are stocks, scaled to equal purchases in the benchmark. "
            "In the long run, purchases change by the same per cent; in the first years they change by more."
        )
    if system.kernel.has_heating:
        notes.append(
            "Heating is paid for first, and the goods get the rest. It responds to its real price, but not to income. "
            "Welfare counts the warmth that is given up."
        )
    notes += country_notes(system, outcome.drivers)
    if system.kernel.has_emissions and system.kernel.supply_chain is None:
        notes.append("Emissions are in the unit of the model's factors. Welfare puts no value on them.")
    if has_goals and uncertainty:
        notes.append("The rates meet the goals for the model's own parameters, and stay as they are in the intervals.")
    return notes
