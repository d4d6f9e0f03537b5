"""Project an economy year by year: one equilibrium for each year, with the policy against the baseline."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cge.common.errors import InputError, require
from cge.equilibrium.economy import Economy
from cge.equilibrium.results.assumptions import extrapolation_warnings
from cge.equilibrium.results.facts import describe_policy
from cge.equilibrium.results.intervals import DRAWS, MeasuredPair, interval_source, measure_pairs
from cge.equilibrium.results.measures import Measures, Meter
from cge.equilibrium.results.result_warnings import missed_commodity_warnings, name_as_year_warnings, no_effect_warnings
from cge.equilibrium.solving.runs import changes_from, shared_closure
from cge.equilibrium.solving.yearly_runs import run_years
from cge.policy.description import Policy
from cge.policy.shock import Shock, projected_shock_policy
from cge.policy.time_paths import growth_warnings, projection_years
from cge.presentation.quantities import quantity_name
from cge.presentation.result import with_warnings_emitted
from cge.presentation.results.economy_projection import EconomyProjection
from cge.presentation.sentences.projection_finding import against_baseline, duration_words, main_year
from cge.presentation.sentences.statement import without_none
from cge.presentation.tables import rows_with_prefix, stacked_by_name
from cge.presentation.words import NO_EFFECT, rounded

_HEADLINE_TOTALS = ("shocked_revenue_change", "real_revenue_change", "emissions_percent_change")
_MOST_HOUSEHOLDS = 14
_MOST_WARNINGS = 20
_STATIC = "Each year is an equilibrium of its own: investment adds nothing to capital, whose path you give."


def project_economy(
    economy: Economy,
    until: int | str,
    baseline: Shock | None = None,
    policy: Shock | None = None,
    *,
    draws: int = DRAWS,
    jobs: int | None = None,
) -> EconomyProjection:
    """Solve an economy for each year from its benchmark, with the consumers' trends running.

    Args:
        economy: It needs a benchmark year.
        until: The last year, or one such as "+20" from the benchmark.
        baseline: A shock in which any number may be a path, as in `Paths`: `{2030: 0.2}` or `{"growth": 0.02}`.
        policy: The same, for what the policy changes from the baseline.
        draws: The most draws to solve for intervals; 0 for none.
        jobs: The workers for those; by default all cores if they take long. An active Dask backend is used.

    Returns:
        Prices, activity, demand and welfare in each year.
    """
    require(economy, Economy, "the economy", "a cge.Economy")
    reporter = economy.reporter
    meter = reporter.meter
    years = projection_years(_benchmark_year(economy), until)
    index = pd.Index(years, name="year")
    first_year = int(years[0])
    last_year = int(years[-1])
    baseline_policy, own_policy = _read_shocks(economy, baseline, policy)

    without_policy = run_years(economy.benchmark, baseline_policy, years)
    # Each pair has the positions in ``runs`` of the equilibria before and after. With no policy, each year is measured
    # from the benchmark year. With one, it is measured from the same year of the baseline.
    if policy is None:
        runs = without_policy.runs
        pairs = [(0, period) for period in range(len(years))]
    else:
        runs = without_policy.runs + run_years(economy.benchmark, own_policy, years, without_policy).runs
        pairs = [(period, len(years) + period) for period in range(len(years))]
    measured, interval_warnings = measure_pairs(meter, runs, pairs, draws, jobs)
    table = _table_by_year(meter, [pair.measures for pair in measured], index)
    baseline_measures = [meter.measures(economy.benchmark, run.solution) for run in without_policy.runs]

    baseline_words = without_none(describe_policy(meter, baseline_policy, first_year))
    setup = {
        "Policy": "None." if policy is None else describe_policy(meter, own_policy, first_year),
        "Baseline": f"{baseline_words} All else is as in {first_year}, but for the trends.".strip(),
        "Intervals": interval_source(meter.network, draws),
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
        largest_change = float(rows_with_prefix(table.iloc[-1], "percent_change.").abs().max())
        what_is_left = f"By {last_year}, the largest change in demand is {rounded(largest_change)}%."
        finding = f"{duration_words(strength)} {main.finding} {what_is_left}"

    warnings = list(dict.fromkeys(text for pair in measured for text in reporter.warnings(pair)))
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [f"There are {len(warnings) - _MOST_WARNINGS} more warnings, for later years."]
    warnings += name_as_year_warnings(meter.network, baseline_policy, own_policy)
    warnings += extrapolation_warnings(
        meter, measured[-1].after, len(years) - 1, own_policy.trend_half_life, "in the baseline", f" in {last_year}"
    )
    if policy is not None:
        warnings += _idle_policy_warnings(economy, own_policy, measured)
    welfare = [quantity_name("percent_of_budget", name) for name in meter.network.households[:_MOST_HOUSEHOLDS]]
    return with_warnings_emitted(
        EconomyProjection(
            title="Projection in general equilibrium",
            finding=finding,
            setup=setup,
            warnings=(*interval_warnings, *warnings, *growth_warnings(baseline_policy, own_policy)),
            notes=(*last.notes, _STATIC),
            provenance=reporter.provenance,
            table=table,
            baseline=_table_by_year(meter, baseline_measures, index),
            intervals=_intervals_by_year(meter, measured, index),
            last=last,
            _main=main,
            _main_year=year,
            _headlines=tuple(name for name in (*welfare, *_HEADLINE_TOTALS) if name in table),
        )
    )


def _benchmark_year(economy: Economy) -> int | None:
    for system in economy.network.parts.systems.values():
        if system.benchmark_year:
            return int(system.benchmark_year)
    return None


def _read_shocks(economy: Economy, baseline: Shock | None, policy: Shock | None) -> tuple[Policy, Policy]:
    """Return the baseline and the policy with what they share: the closure, unless both state one, and the fading."""
    baseline_policy = projected_shock_policy(baseline, "baseline")
    own_policy = projected_shock_policy(policy, "policy")
    if baseline_policy.instruments is None:
        closure = shared_closure(economy.benchmark, own_policy.instruments)
        baseline_policy = replace(baseline_policy, instruments=closure)
    if own_policy.instruments is None:
        own_policy = replace(own_policy, instruments=baseline_policy.instruments)
    if own_policy.trend_half_life not in (None, baseline_policy.trend_half_life):
        raise InputError("policy: trend_half_life belongs in the baseline, and then holds for the policy too")
    return baseline_policy, replace(own_policy, trend_half_life=baseline_policy.trend_half_life)


def _table_by_year(meter: Meter, measures: Sequence[Measures], years: pd.Index) -> pd.DataFrame:
    return pd.DataFrame([in_year.flat() for in_year in measures], years, meter.names).dropna(axis=1)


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
    for name in ("rates", "unit_rates", "transfers", "held_activity", "held_instrument"):
        strength += np.nansum(np.abs(getattr(after, name) - getattr(before, name)))
    # These grow with the baseline, or are in units of their own, so their changes count in relative terms.
    for name in ("efficiency", "taste", "endowments", "equals"):
        old = getattr(before, name)
        new = getattr(after, name)
        strength += np.sum(np.abs(new - old) / np.maximum(np.abs(old) + np.abs(new), 1e-300))
    return float(strength)


def _idle_policy_warnings(economy: Economy, policy: Policy, pairs: Sequence[MeasuredPair]) -> list[str]:
    """Warn of a policy, or a part of it, that changes nothing in any year."""
    changes = changes_from(economy.benchmark, policy)
    by_year = [no_effect_warnings(policy, changes, pair.before, pair.after) for pair in pairs]
    warnings = []
    if all(by_year):
        # Before a path starts the whole policy is idle. Of a policy that then acts, only a part is.
        of_parts = [texts for texts in by_year if not texts[0].startswith(NO_EFFECT)]
        warnings = (of_parts or by_year)[-1]
    return warnings + missed_commodity_warnings(economy.network, policy)
