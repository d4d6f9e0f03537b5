"""Project an economy year by year: one equilibrium for each year, with the policy against the baseline."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias, cast

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import InputError, require
from cge.demand.survey_assumptions import missing_survey_warnings
from cge.equilibrium.compensation import compensated_paths
from cge.equilibrium.economy import Economy
from cge.equilibrium.model.capital import Capital
from cge.equilibrium.model.country_shocks import country_policy
from cge.equilibrium.projection_words import (
    capital_note,
    growth_words,
    horizon_warnings,
    idle_policy_warnings,
    present_value_words,
    rising_emission_warnings,
    warnings_of_the_years,
)
from cge.equilibrium.results.assumptions import extrapolation_warnings
from cge.equilibrium.results.facts import describe_policy
from cge.equilibrium.results.intervals import MeasuredPair, measure_pairs
from cge.equilibrium.results.measures import Measures, Meter
from cge.equilibrium.results.parameter_draws import DRAWS
from cge.equilibrium.results.path_measures import measure_paths
from cge.equilibrium.results.result_warnings import name_as_year_warnings
from cge.equilibrium.solving.capital_paths import PathProblem
from cge.equilibrium.solving.runs import shared_closure
from cge.equilibrium.solving.search import Solution
from cge.equilibrium.solving.yearly_runs import changes_by_year, run_years
from cge.policy.description import REFUND_SHARE, Policy
from cge.policy.scenario import Paths, Scenario, projection_policy
from cge.policy.shock import Shock, projected_shock_policy
from cge.policy.time_paths import growth_warnings, projection_years
from cge.presentation.quantities import MACRO_CHANGES, quantity_name
from cge.presentation.result import with_warnings_emitted
from cge.presentation.results.economy_projection import EconomyProjection
from cge.presentation.sentences.projection_finding import against_baseline, duration_words, main_year
from cge.presentation.sentences.statement import without_none
from cge.presentation.tables import rows_with_prefix, stacked_by_name
from cge.presentation.words import paragraph, rounded

_HEADLINE_TOTALS = ("shocked_revenue_change", "real_revenue_change", "emissions_percent_change")
_HEADLINES_OF_A_COUNTRY = (
    "emissions_percent_change",
    "carbon_price",
    "carbon_revenue",
    "households_gain",
    "budget_gain",
    "refund_share",
    "distribution.losers",
)
_HEADLINES_WITH_CAPITAL = (
    *(f"percent_change.{name}" for name in ("gdp", "investment", "capital", "employment")),
    "present_value",
)
_MOST_HOUSEHOLDS = 14
_Stated: TypeAlias = Shock | Paths | Scenario | None


def project_economy(
    economy: Economy,
    until: int | str,
    baseline: Shock | Paths | Scenario | None = None,
    policy: Shock | Paths | Scenario | None = None,
    *,
    draws: int = DRAWS,
    jobs: int | None = None,
) -> EconomyProjection:
    """Solve an economy for each year from its benchmark, with the consumers' trends running.

    If the economy has `accumulation`, as a country's has, each year's investment adds to the next year's capital.

    Args:
        economy: It needs a benchmark year.
        until: The last year, or one such as "+20" from the benchmark.
        baseline: A shock in which any number may be a path, as in `Paths`: `{2030: 0.2}` or `{"growth": 0.02}`.
            The economy of a country takes `Paths` too.
        policy: The same, for what the policy changes from the baseline.
        draws: The most draws to solve for intervals; 0 for none.
        jobs: The workers for those; by default all cores if they take long. An active Dask backend is used.

    Returns:
        Prices, activity, demand and welfare in each year.
    """
    require(economy, Economy, "the economy", "a cge.Economy")
    if economy.accumulation:
        economy = economy.with_fixed_capital
    years = projection_years(_benchmark_year(economy), until)
    index = pd.Index(years, name="year")
    first_year = int(years[0])
    last_year = int(years[-1])
    baseline_policy, own_policy = _read_shocks(economy, baseline, policy)

    reporter = economy.reporter.for_policy(economy.benchmark, own_policy)
    meter = reporter.meter

    def central_measures(trial: Policy) -> list[Measures]:
        _, pairs, _ = _solve_years(economy, meter, years, baseline_policy, trial, draws=0, jobs=1)
        return [pair.measures for pair in pairs]

    with_goals_met = compensated_paths(meter, own_policy, years, central_measures)
    baseline_solutions, measured, interval_warnings = _solve_years(
        economy, meter, years, baseline_policy, None if policy is None else with_goals_met, draws, jobs
    )
    table = _table_by_year(meter, [pair.measures for pair in measured], index)
    baseline_measures = [meter.measures(economy.benchmark, solution, quickly=True) for solution in baseline_solutions]

    baseline_words = without_none(describe_policy(meter, baseline_policy, first_year))
    setup = {
        "Policy": "None." if policy is None else describe_policy(meter, own_policy, first_year),
        "Baseline": f"{baseline_words} {growth_words(economy, baseline_policy, first_year)}".strip(),
        "Intervals": reporter.interval_source(draws),
    }
    opening = f"From {first_year} to {last_year}, " if policy is None else against_baseline(last_year)
    last = reporter.make_result(f"Equilibrium in {last_year}", measured[-1], setup, opening)

    # A policy that ends or weakens is judged by its last year at full strength.
    strength = pd.Series([_policy_strength(pair) for pair in measured], index)
    year = last_year if policy is None else main_year(strength)
    main = last
    finding = last.finding
    if year != last_year:
        pair = measured[year - first_year]
        main = reporter.make_result(f"Equilibrium in {year}", pair, setup, against_baseline(year))
        demand = table.iloc[-1].drop(list(MACRO_CHANGES), errors="ignore")
        largest_change = float(rows_with_prefix(demand, "percent_change.").abs().max())
        what_is_left = f"By {last_year}, the largest change in demand is {rounded(largest_change)}%."
        finding = f"{duration_words(strength)} {main.finding} {what_is_left}"

    if "present_value" in table:
        finding = paragraph([finding, present_value_words(economy, last, first_year, last_year)])

    warnings = warnings_of_the_years(reporter, measured)
    warnings += name_as_year_warnings(meter.network, baseline_policy, own_policy)
    warnings += extrapolation_warnings(
        meter, measured[-1].after, len(years) - 1, own_policy.trend_half_life, "in the baseline", f" in {last_year}"
    )
    warnings += rising_emission_warnings(economy, baseline_policy, baseline_solutions, last_year)
    if "present_value" in table:
        warnings += horizon_warnings(economy, table)
    if policy is not None:
        warnings += idle_policy_warnings(economy, with_goals_met, measured)
        warnings += missing_survey_warnings(own_policy, meter.survey is not None)
    welfare = [quantity_name("percent_of_budget", name) for name in meter.network.households[:_MOST_HOUSEHOLDS]]
    headlines = (*welfare, *_HEADLINE_TOTALS) if economy.country is None else _HEADLINES_OF_A_COUNTRY
    if economy.accumulation:
        headlines += _HEADLINES_WITH_CAPITAL
    return with_warnings_emitted(
        EconomyProjection(
            title="Projection in general equilibrium",
            finding=finding,
            setup=setup,
            warnings=(*interval_warnings, *warnings, *growth_warnings(baseline_policy, own_policy)),
            notes=(*last.notes, capital_note(economy)),
            provenance=reporter.provenance,
            table=table,
            baseline=_table_by_year(meter, baseline_measures, index),
            intervals=_intervals_by_year(meter, measured, index),
            last=last,
            _main=main,
            _main_year=year,
            _shows_main_year=economy.country is not None,
            _headlines=tuple(name for name in headlines if name in table),
        )
    )


def _solve_years(
    economy: Economy, meter: Meter, years: Array, baseline: Policy, policy: Policy | None, draws: int, jobs: int | None
) -> tuple[list[Solution], list[MeasuredPair], tuple[str, ...]]:
    """Return the baseline's solutions, each year's measures, and any warnings about their intervals.

    With no policy, each year is measured from the benchmark. With one, it is measured from the baseline's same year.
    """
    benchmark = economy.benchmark
    gdp = meter.real_gdp(benchmark)
    of_baseline = changes_by_year(benchmark, gdp, baseline, years)
    of_policy = None if policy is None else changes_by_year(benchmark, gdp, policy, years, of_baseline)
    if economy.accumulation:
        capital = Capital(economy.network, benchmark.accounts)
        problem = PathProblem(benchmark, capital, years, of_baseline.changes, meter.real_gdp)
        policy_problem = None if of_policy is None else replace(problem, changes=of_policy.changes)
        paths = measure_paths(meter, problem, policy_problem, draws, jobs)
        return paths.baseline.solutions, paths.pairs, paths.warnings

    baseline_runs = run_years(benchmark, of_baseline, years)
    # Each pair has the positions in ``runs`` of the equilibria before and after.
    runs = baseline_runs
    pairs = [(0, period) for period in range(len(years))]
    if of_policy is not None:
        runs = baseline_runs + run_years(benchmark, of_policy, years, baseline_runs)
        pairs = [(period, len(years) + period) for period in range(len(years))]
    return [run.solution for run in baseline_runs], *measure_pairs(meter, runs, pairs, draws, jobs)


def _benchmark_year(economy: Economy) -> int | None:
    for system in economy.network.parts.systems.values():
        if system.benchmark_year:
            return int(system.benchmark_year)
    return None


def _read_shocks(economy: Economy, baseline: _Stated, policy: _Stated) -> tuple[Policy, Policy]:
    """Return the baseline and the policy with what they share: the closure, unless both state one, and the fading."""
    is_by_good = any(isinstance(stated, Paths | Scenario) for stated in (baseline, policy))
    if is_by_good or (economy.country is not None and baseline is None and policy is None):
        network = economy.network
        empty = Policy(over_time=True, is_by_good=True)
        of_baseline = projection_policy(cast(Paths, baseline), "the baseline") or empty
        baseline_policy = country_policy(network, of_baseline, is_baseline=True)
        own_policy = country_policy(network, projection_policy(cast(Paths, policy), "the policy") or empty)
    else:
        baseline_policy = projected_shock_policy(cast(Shock, baseline), "baseline")
        own_policy = projected_shock_policy(cast(Shock, policy), "policy")
    if baseline_policy.instruments is None:
        closure = shared_closure(economy.benchmark, own_policy.instruments)
        baseline_policy = replace(baseline_policy, instruments=closure)
    if own_policy.instruments is None:
        own_policy = replace(own_policy, instruments=baseline_policy.instruments)
    if own_policy.refund_to and own_policy.recycle == baseline_policy.recycle:
        raise InputError(
            f'policy: refund_to needs another way to recycle than "{own_policy.recycle}", which balances the baseline'
        )
    if own_policy.trend_half_life not in (None, baseline_policy.trend_half_life):
        raise InputError("policy: trend_half_life belongs in the baseline, and then holds for the policy too")
    return baseline_policy, replace(own_policy, trend_half_life=baseline_policy.trend_half_life)


def _table_by_year(meter: Meter, measures: Sequence[Measures], years: pd.Index) -> pd.DataFrame:
    table = pd.DataFrame([in_year.flat() for in_year in measures], years, meter.names)
    if REFUND_SHARE in table and table[REFUND_SHARE].notna().any():
        # An equilibrium in which all is refunded has no such number of its own.
        table[REFUND_SHARE] = table[REFUND_SHARE].fillna(1.0)
    return table.dropna(axis=1)


def _intervals_by_year(meter: Meter, pairs: Sequence[MeasuredPair], years: pd.Index) -> pd.DataFrame | None:
    if pairs[0].intervals is None:
        return None
    by_year = {year: pair.intervals for year, pair in zip(years, pairs, strict=True)}
    return stacked_by_name(by_year, "year", meter.names)


def _policy_strength(pair: MeasuredPair) -> float:
    """Add up how far the policy moves the economy's rates, factors and endowments from the baseline's.

    The sum has no unit, and serves only to compare the years of one projection.
    """
    before = pair.before.system.values
    after = pair.after.system.values
    strength = 0.0
    for name in ("rates", "unit_rates", "transfers", "held_activity", "held_instrument", "replace_energy_taxes"):
        strength += np.nansum(np.abs(getattr(after, name) - getattr(before, name)))
    carbon_price = pair.after.system.network.variables["carbon_price"]
    strength += np.abs(pair.after.point[carbon_price] - pair.before.point[carbon_price]).sum()
    # Capital that has accumulated differently is an effect of the policy, and no part of it.
    endowments = () if pair.after.system.network.economy.accumulation else ("endowments",)
    # These grow with the baseline, or are in units of their own, so their changes count in relative terms.
    for name in ("efficiency", "taste", "equals", "emission_intensity", *endowments):
        old = getattr(before, name)
        new = getattr(after, name)
        strength += np.sum(np.abs(new - old) / np.maximum(np.abs(old) + np.abs(new), 1e-300))
    return float(strength)
