"""Run one scenario or shock for a range of one parameter or rate."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import cast

import pandas as pd

from cge.common.errors import InputError, check_number, errors_located_at, listing, require
from cge.common.provenance import Provenance, amount_words
from cge.common.workers import run_in_parallel_if_long
from cge.demand.country_groups import groups_for
from cge.demand.distribution import poverty_rule
from cge.demand.groups import Groups
from cge.demand.survey_assumptions import survey_notes
from cge.demand.system import DemandSystem, SystemLike, as_system
from cge.equilibrium.economy import Economy
from cge.equilibrium.model.changes import apply_changes, with_checked_numbers
from cge.equilibrium.results.facts import describe_policy
from cge.equilibrium.results.parameter_draws import DRAWS
from cge.equilibrium.results.unit_taxes import unit_tax_notes
from cge.equilibrium.solving.runs import changes_from
from cge.households.experiment import households_of
from cge.households.model.drivers import single_period_drivers
from cge.households.results import intervals as household_intervals
from cge.households.results.country_assumptions import country_notes, country_units
from cge.households.results.reporting import result_provenance, stock_goods
from cge.policy.description import Policy
from cge.policy.scenario import Scenario, scenario_policy
from cge.policy.shock import Shock
from cge.presentation.quantities import in_a_sentence, instrument_unit, value_words
from cge.presentation.result import suppress_result_warnings, with_warnings_emitted
from cge.presentation.results.sweep import Sweep
from cge.presentation.sentences.statement import economy_subject, household_policy_words, without_none
from cge.presentation.sentences.sweep_finding import has_policy_effect, sweep_finding
from cge.presentation.tables import TRENDS_INCLUDED, stacked_by_name
from cge.presentation.words import NO_EFFECT, PART_WITH_NO_EFFECT, sentence
from cge.sweeps.rows import Row, economy_row, household_row
from cge.sweeps.swept_value import economy_at_value, economy_value, households_at_value

MAX_VALUES = 100_000
_MOST_WARNINGS = 10
_MOST_TASKS = 32


@dataclass(frozen=True)
class _Description:
    """What a sweep's result says beside its numbers.

    Attributes:
        subject: What is swept, as in "the tax on food".
        rest_of_policy: The description of all else in the policy.
        interval_source: Where the intervals come from.
        provenance: Its inputs and units.
        notes: The model's notes.
        unit: The words that follow a swept value.
        stocks: The goods whose quantities are stocks.
    """

    subject: str
    rest_of_policy: str
    interval_source: str
    provenance: Provenance
    notes: tuple[str, ...]
    unit: str
    stocks: tuple[str, ...] = ()


def sweep(
    model: SystemLike | Economy,
    scenario: Scenario | Shock,
    parameter: str,
    values: Iterable[float],
    *,
    groups: Groups | None = None,
    draws: int = DRAWS,
    jobs: int | None = None,
) -> Sweep:
    """Run a system's scenario, or an economy's shock, with each value in turn.

    Args:
        model: A demand system, an estimate, a country, or an economy.
        scenario: A scenario for a system or a country's economy, or a shock for any economy.
        parameter: A part of that, as in "taxes.electricity", or a system's own parameter, as in "sigma.total". That
            one is then taken as certain, and the intervals are those of the others.
        values: Up to 100,000 numbers.
        groups: For a system: households with benchmarks of their own, as in `simulate`.
        draws: For an economy: the most draws to solve for each value's intervals; 0 for none.
        jobs: The workers; by default all cores if the sweep takes long. An active Dask backend is used.

    Returns:
        Changes in demand, revenue, emissions and welfare for each value.
    """
    require(parameter, str, "the parameter", 'a name such as "taxes.electricity"')
    require(values, Iterable, "the values to sweep", "a list")
    grid = [check_number(value, "a value to sweep") for value in islice(values, MAX_VALUES + 1)]
    if not 0 < len(grid) <= MAX_VALUES:
        raise InputError(f"give one or more values to sweep; the limit is {MAX_VALUES:,}")

    if isinstance(model, Economy):
        require(scenario, Shock | Scenario if model.country else Shock, "the scenario of an economy", "a Shock")
        if groups is not None:
            raise InputError("groups are for a demand system; an economy has consumers")
        policy = model.policy_of(scenario)
        rows = _run_rows(partial(economy_row, model, policy, draws, parameter), parameter, grid, jobs)
        description = _describe_economy_sweep(model, policy, parameter, max(grid, key=abs), draws)
    else:
        system = as_system(model)
        groups = groups_for(system, groups)
        require(scenario, Scenario, "the scenario of a system", "a Scenario")
        policy = scenario_policy(cast(Scenario, scenario))
        rows = _run_rows(partial(household_row, system, policy, groups, parameter), parameter, grid, jobs)
        description = _describe_household_sweep(system, policy, groups, parameter, grid[0])
    return with_warnings_emitted(_sweep_result(rows, parameter, grid, description))


def _describe_economy_sweep(
    economy: Economy, policy: Policy, parameter: str, furthest_value: float, draws: int
) -> _Description:
    meter = economy.reporter.meter
    if parameter in ("year", "trend_half_life") or policy.is_by_good:
        subject = in_a_sentence(parameter)
    else:
        subject = economy_subject(economy_value(economy, parameter, furthest_value))
    # The notes on taxes per unit need an amount that is not 0, so they are for the value that is furthest from it.
    furthest_policy = economy_at_value(economy, policy, parameter, furthest_value)
    furthest_changes = with_checked_numbers(changes_from(economy.benchmark, furthest_policy))
    unit_rates = apply_changes(economy.network.benchmark, furthest_changes).unit_rates
    return _Description(
        subject=subject,
        rest_of_policy=describe_policy(meter, policy, swept=parameter),
        interval_source=economy.reporter.interval_source(draws),
        provenance=economy.reporter.provenance,
        notes=(economy.description, *unit_tax_notes(economy.benchmark, unit_rates)),
        unit=instrument_unit(parameter, None, country_units(economy.country.system) if economy.country else None),
    )


def _describe_household_sweep(
    system: DemandSystem, policy: Policy, groups: Groups | None, parameter: str, first_value: float
) -> _Description:
    first_system, first_policy = households_at_value(system, policy, parameter, first_value)
    has_groups = groups is not None
    provenance = result_provenance(system, groups, policy)
    units = country_units(system)
    notes = list(system.background.notes)
    households = households_of(first_system, groups)
    if households.survey is not None:
        notes += survey_notes(households.survey, poverty_rule(policy, system.kernel.items))
    if units:
        notes += country_notes(system, single_period_drivers(households, first_policy))
    if units and has_groups:
        notes.append(f"Amounts for one household are in whole {units['groups']}.")
    return _Description(
        subject=in_a_sentence(parameter),
        rest_of_policy=household_policy_words(
            first_policy, system.benchmark_year, has_groups=has_groups, swept=parameter, units=units
        ),
        interval_source=household_intervals.interval_source(first_system, households.survey),
        provenance=provenance,
        unit=instrument_unit(parameter, provenance.unit, units),
        notes=tuple(notes),
        stocks=tuple(stock_goods(system)),
    )


def _run_rows(row_at: Callable[[float], Row], parameter: str, grid: list[float], jobs: int | None) -> list[Row]:
    """Return a row for each value, from worker processes if that saves time."""
    task_size = math.ceil(len(grid) / _MOST_TASKS)
    tasks = [(row_at, parameter, grid[start : start + task_size]) for start in range(0, len(grid), task_size)]
    return [row for rows in run_in_parallel_if_long("Sweep", _run_some_rows, tasks, jobs) for row in rows]


def _run_some_rows(row_at: Callable[[float], Row], parameter: str, values: list[float]) -> list[Row]:
    rows = []
    for value in values:
        with errors_located_at(f"{parameter} = {value:g}"), suppress_result_warnings():
            rows.append(row_at(value))
    return rows


def _sweep_result(rows: list[Row], parameter: str, grid: list[float], description: _Description) -> Sweep:
    table = pd.DataFrame([row.values for row in rows]).set_axis(pd.Index(grid, name=parameter))
    table = table.dropna(axis=1).astype(float)
    by_value = {value: row.intervals for value, row in zip(grid, rows, strict=True) if row.intervals is not None}
    intervals = stacked_by_name(by_value, parameter, table.columns) if by_value else None

    baseline = "The benchmark."
    notes = list(description.notes)
    if has_policy_effect(table):
        baseline = "The same year without the policy."
        notes.append(f"policy_effect is measured from the same year without the policy. {TRENDS_INCLUDED}")
    provenance = description.provenance
    lowest = value_words(parameter, min(grid))
    highest = value_words(parameter, max(grid))
    swept = f"{description.subject} runs from {lowest} to {highest}{description.unit}"
    return Sweep(
        title=f"Sweep of {parameter}",
        finding=sweep_finding(table, intervals, swept, amount_words(provenance), description.stocks),
        setup={
            "Policy": f"{sentence(swept)} {without_none(description.rest_of_policy)}".strip(),
            "Baseline": baseline,
            "Intervals": description.interval_source,
        },
        warnings=_merge_warnings(rows, parameter, grid),
        notes=tuple(notes),
        provenance=provenance,
        table=table,
        intervals=intervals,
    )


def _merge_warnings(rows: list[Row], parameter: str, grid: list[float]) -> tuple[str, ...]:
    """Give each warning once. One that holds for some values only says which."""
    values_by_warning: dict[str, list[float]] = {}
    for value, row in zip(grid, rows, strict=True):
        for text in dict.fromkeys(row.warnings):
            values_by_warning.setdefault(text, []).append(value)

    for_all_values = []
    for_some_values = []
    for text, values in values_by_warning.items():
        if len(values) == len(grid):
            for_all_values.append(text)
        # A sweep often starts from the value that holds already, and that it changes nothing is then no news.
        elif not text.startswith((NO_EFFECT, PART_WITH_NO_EFFECT)):
            which = listing((f"{value:g}" for value in values), 5)
            for_some_values.append(f"With {parameter} = {which}: {text}")
    left_out = len(for_some_values) - _MOST_WARNINGS
    if left_out > 0:
        for_some_values[_MOST_WARNINGS:] = [f"There are {left_out} more warnings, for later values."]
    return (*for_all_values, *for_some_values)
