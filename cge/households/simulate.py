"""Simulate one scenario for the households alone."""

from dataclasses import replace
from typing import Any

import pandas as pd

from cge.common.errors import require
from cge.demand.country_groups import groups_for
from cge.demand.groups import Groups
from cge.demand.system import DemandSystem, SystemLike, as_system
from cge.households.experiment import Experiment, households_of, run_experiment
from cge.households.model.drivers import policy_year
from cge.households.results.intervals import MeasuredOutcome, interval_source
from cge.households.results.reporting import (
    household_facts,
    items_hit,
    reading_notes,
    result_provenance,
    single_households,
)
from cge.policy.description import Policy
from cge.policy.scenario import Scenario, scenario_policy
from cge.presentation.quantities import COUNTRY_MEASURES
from cge.presentation.result import with_warnings_emitted
from cge.presentation.results.distribution_tables import distribution_series
from cge.presentation.results.household_tables import group_table, price_change_table, rebound_table
from cge.presentation.results.interval_table import with_interval_ends
from cge.presentation.results.simulation import SINGLE_NUMBERS, Simulation
from cge.presentation.sentences.household_finding import household_finding, with_population_words
from cge.presentation.sentences.statement import household_policy_words
from cge.presentation.tables import TRENDS_INCLUDED, rows_with_prefix


def simulate(system: SystemLike, scenario: Scenario, *, groups: Groups | None = None) -> Simulation:
    """Solve the households' problem in a scenario, with IPOPT. Producer prices are given.

    Args:
        system: A demand system, an estimate or a country.
        scenario: What differs from the benchmark.
        groups: Households with the system's elasticities and benchmarks of their own. Amounts in the scenario and in
            the result are then totals over them, in their money. A country's are scaled to its accounts. They may be
            a survey, and the result then has a `distribution`.

    Returns:
        Demand, revenue, emissions and welfare, with intervals if the system has draws, a covariance or ranges.
    """
    system = as_system(system)
    groups = groups_for(system, groups)
    households = households_of(system, groups)
    require(scenario, Scenario, "the scenario", "a Scenario")
    policy = scenario_policy(scenario)
    experiment = run_experiment(system, households, policy, by_ipopt=True)

    year = policy_year(policy, system.kernel)
    # The change from the benchmark includes the trends. If the scenario has a year, and that year can be solved without
    # the policy, the policy's own effect is measured from there too, and gives the finding.
    whole = _simulation(
        system,
        groups,
        policy,
        experiment,
        experiment.from_benchmark,
        title="Policy simulation",
        baseline="The benchmark." if system.benchmark_year is None else f"The benchmark, {system.benchmark_year}.",
        opening="" if year is None else f"With the trends to {year:g}, ",
    )
    if experiment.policy_effect is None:
        return with_warnings_emitted(whole)

    effect = _simulation(
        system,
        groups,
        policy,
        experiment,
        experiment.policy_effect,
        title=f"Policy effect in {year:g}",
        baseline=f"{year:g} without the policy, at that year's prices and efficiencies.",
        opening=f"Against {year:g} without the policy, ",
    )
    note = f"The policy effect is measured from {year:g} without the policy. {TRENDS_INCLUDED}"
    return with_warnings_emitted(
        replace(
            whole,
            finding=effect.finding,
            setup=effect.setup,
            policy_effect=effect,
            warnings=(*effect.warnings, *whole.warnings),
            notes=(note, *whole.notes),
        )
    )


def _simulation(
    system: DemandSystem,
    groups: Groups | None,
    policy: Policy,
    experiment: Experiment,
    measured: MeasuredOutcome,
    *,
    title: str,
    baseline: str,
    opening: str,
) -> Simulation:
    """Make a result of one of the experiment's outcomes. ``baseline`` and ``opening`` say what it is measured from."""
    outcome = measured.outcome
    numbers = _without_period(with_interval_ends(measured.estimates, measured.intervals))
    estimates = numbers["estimate"].rename(None)
    single_numbers: dict[str, Any] = {
        name: float(estimates[name]) if name in estimates else None for name in (*SINGLE_NUMBERS, *COUNTRY_MEASURES)
    }
    provenance = result_provenance(system, groups, policy)
    facts = household_facts(system, outcome, provenance)
    finding = household_finding(numbers, items_hit(outcome), experiment.rates, facts, opening)
    notes = reading_notes(system, outcome, has_goals=bool(experiment.rates))
    solver_words = "IPOPT's largest residual"
    if outcome.households.survey is not None:
        solver_words = "A survey is solved by the model's formulas, and not by IPOPT. The largest error in a budget"
    return Simulation(
        title=title,
        finding=with_population_words(finding, facts),
        setup={
            "Policy": household_policy_words(
                policy, system.benchmark_year, has_groups=groups is not None, units=facts.units
            ),
            "Baseline": baseline,
            "Intervals": interval_source(system, outcome.households.survey),
        },
        warnings=(*experiment.warnings, *measured.warnings, *experiment.assumption_warnings, *system.warnings),
        notes=(*notes, f"{solver_words} is {experiment.residual:.1e}."),
        provenance=provenance,
        quantity=rows_with_prefix(estimates, "quantity."),
        price=pd.Series(outcome.after.actual.setting.price.ravel(), list(system.kernel.items)),
        percent_change=rows_with_prefix(estimates, "percent_change."),
        instrument=pd.Series(experiment.rates, dtype=float),
        rebound=rebound_table(estimates),
        groups=group_table(estimates),
        distribution=distribution_series(estimates),
        breakdown=group_table(estimates, "breakdown"),
        households=single_households(outcome),
        _ranking=facts.ranking,
        intervals=None if measured.intervals is None else _without_period(measured.intervals),
        price_change=price_change_table(estimates),
        units=facts.units,
        residual=experiment.residual,
        numbers=numbers,
        **single_numbers,
    )


def _without_period(table: pd.DataFrame) -> pd.DataFrame:
    """Index a table by the quantities' names alone, since a simulation has only one period."""
    return table.droplevel(1).rename_axis(None)
