"""Demand year by year, with trends and error correction, spending the budget each year."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import InputError, listing, located
from cge.common.provenance import Provenance, amount_words
from cge.demand.groups import Groups
from cge.demand.households import ITEM, Households
from cge.demand.system import DemandSystem, SystemLike, as_system
from cge.policy.assumptions import extrapolation_warnings, no_effect_warnings, policy_assumption_warnings
from cge.policy.choice import Setting, benchmark_choice, beside
from cge.policy.course import Course, follow, has_lags, policy_setting, without_lags
from cge.policy.display import group_table, rebound_table
from cge.policy.doubts import path_warnings
from cge.policy.drivers import benchmark_drivers, path_drivers
from cge.policy.finding import budget_words, finding, hit_directly, population_words
from cge.policy.heating_index import HEATING_INDEX, heating_index
from cge.policy.measuring import Measured, households_of, how_sure, measured, provenance_of, reading_notes, stock_goods
from cge.policy.outcome import FROM_BENCHMARK, Outcome, purchases
from cge.policy.paths import Paths, as_paths, projection_years
from cge.policy.projection import Projection
from cge.policy.projection_finding import (
    against_baseline,
    baseline_finding,
    duration_words,
    earlier_year_words,
    last_year_words,
    main_year,
    policy_strength,
)
from cge.policy.scenario import Scenario
from cge.policy.statement import projection_setup
from cge.results.result import announced
from cge.results.tables import under
from cge.results.words import paragraph

_LONG_RUN = (
    "Utility and welfare are those of each year without lags: the bundle that households want, with the refund that "
    "it would bring. Spending, revenue, refund and emissions are of what they actually buy."
)


@np.errstate(all="ignore")
def project(
    system: SystemLike,
    until: int | str,
    baseline: Paths | Scenario | None = None,
    policy: Paths | Scenario | None = None,
    *,
    groups: Groups | None = None,
) -> Projection:
    """Project demand year by year from the benchmark, which is taken as a long-run equilibrium.

    Args:
        system: A demand system or an estimate. It needs a benchmark year.
        until: The last year, or one such as "+20" from the benchmark.
        baseline: The paths without the policy. By default, prices and the budget stay as in the benchmark.
        policy: What the policy changes from the baseline. A scenario holds from the year after the benchmark.
        groups: Households with the system's elasticities and benchmarks of their own. Amounts in the paths and in the
            result are then totals over them, in their money.

    Returns:
        Demand, revenue, emissions and welfare in each year, with intervals if the system has draws, a covariance or
        ranges.
    """
    system, baseline, policy = as_system(system), as_paths(baseline, "the baseline"), as_paths(policy, "the policy")
    years, households = projection_years(system.benchmark_year, until), households_of(system, groups)
    index, rates, met, warnings = pd.Index(years, name="year"), pd.DataFrame(), policy, list[str]()
    if policy is not None and policy.goals:
        from cge.policy.goal_paths import goals_along

        solved = goals_along(system, _baseline(years, baseline, households), policy)
        met, rates, warnings = solved.policy, solved.rates, solved.warnings
    run = partial(_outcome, years, baseline, met)
    outcome = run(households)
    found, provenance = measured(system, outcome, run, index), provenance_of(system, groups, baseline, policy)
    (quantity, desired, price), base = _tables(outcome, outcome.after), _tables(outcome, outcome.before)[0]
    numbers, bought = found.numbers, under(found.values.T, "purchases.").T
    warnings += [*path_warnings(system, baseline, policy, outcome), *found.warnings, *_sold_off(bought)]
    if policy is not None:
        chooses_taxes = len(rates.columns) > len(policy.goals)
        warnings += no_effect_warnings(found.values) + policy_assumption_warnings(system, outcome, chooses_taxes)
    warnings += extrapolation_warnings(system, outcome, years[-1] - years[0], "in the baseline")
    year, words = _finding(system, outcome, numbers, rates, provenance)
    without = {good: each.ravel() for good, each in purchases(outcome.before.actual).items()}
    return announced(
        Projection(
            title="Projection",
            finding=" ".join([words, *population_words(outcome, provenance)]),
            setup=projection_setup(years[0], baseline, policy, groups is not None) | {"Intervals": how_sure(system)},
            warnings=(*system.warnings, *warnings),
            notes=(*reading_notes(system, outcome, bool(rates.size)), *_notes(system, outcome)),
            provenance=provenance,
            quantity=quantity,
            desired=desired,
            price=price,
            baseline=base,
            totals=_totals(outcome, found),
            has_policy=policy is not None,
            purchases=bought,
            baseline_purchases=pd.DataFrame(without, index),
            instrument=rates,
            rebound=_by_year(found, ("rebound.", "emissions_rebound."), rebound_table),
            groups=_by_year(found, ("groups.",), group_table),
            intervals=found.intervals,
            main_year=year,
            numbers=numbers,
        )
    )


def _finding(
    system: DemandSystem, outcome: Outcome, numbers: pd.DataFrame, rates: pd.DataFrame, provenance: Provenance
) -> tuple[int, str]:
    """Return the year that a projection is judged by, and its finding."""
    setting = outcome.after.actual.setting
    years = np.asarray(setting.drivers.years).tolist()
    stocks = stock_goods(system)
    if outcome.before is outcome.after:
        growth = under(numbers.xs(years[-1], level=1), f"{FROM_BENCHMARK}.")
        return years[-1], paragraph([baseline_finding(growth, years[0], years[-1], stocks)])

    strength = policy_strength(outcome)
    # Rates that meet a goal may overshoot at first, but the goal holds to the end.
    year = years[-1] if rates.size else main_year(strength)
    hit = hit_directly(outcome, years.index(year))
    main_sentences = finding(
        numbers.xs(year, level=1),
        hit,
        rates.loc[year].to_dict() if rates.size else {},
        provenance,
        against_baseline(year),
        stocks=stocks,
        budget=budget_words(setting.households),
    )
    money = amount_words(provenance)
    if year == years[-1]:
        return year, paragraph([main_sentences, *earlier_year_words(numbers, money, stocks)])
    return year, paragraph([duration_words(strength), main_sentences, last_year_words(numbers, hit, money, stocks)])


def _baseline(years: Array, paths: Paths | None, households: Households) -> Course:
    paths, start = paths or Paths(), benchmark_choice(households)
    with located("baseline"):
        if paths.goals:
            raise InputError("goals belong in the policy")
        unchanged = benchmark_drivers(households, years - years[0], years, paths.trend_half_life)
        drivers = path_drivers(households, unchanged, paths)
        return follow(Setting(households, drivers), paths.recycle, without_lags(start, beside(start, "none")))


def _outcome(years: Array, baseline: Paths | None, policy: Paths | None, households: Households) -> Outcome:
    base = course = _baseline(years, baseline, households)
    if policy is not None:
        with located("policy"):
            course = follow(policy_setting(base, policy), policy.recycle, base)
    has_indices = any(paths and paths.heating is not None for paths in (baseline, policy))
    return Outcome(base, course, has_indices and not households.kernel.has_heating)


def _tables(outcome: Outcome, course: Course) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Actual demand, desired demand and prices."""
    setting, items = course.actual.setting, list(course.actual.setting.households.kernel.items)
    arrays = [setting.total(course.actual.quantity), setting.total(course.desired), setting.price]
    if outcome.with_heating_index:
        items.append(HEATING_INDEX)
        indices = (*heating_index(course.actual), setting.drivers.heating["price"])
        arrays = [np.concatenate(pair, ITEM) for pair in zip(arrays, indices, strict=True)]
    years = pd.Index(setting.drivers.years, name="year")
    quantity, desired, price = (pd.DataFrame(values[0, 0].T, years, items) for values in arrays)
    return quantity, desired, price


def _totals(outcome: Outcome, found: Measured) -> pd.DataFrame:
    bought, values = outcome.after.actual, found.values
    spending, refund = (bought.setting.total(each).ravel() for each in (bought.spending, bought.refund))
    totals = pd.DataFrame({"spending": spending, "revenue": values["revenue"], "refund": refund})
    totals["utility"] = values["utility"]
    if outcome.before is not outcome.after:
        totals["equivalent variation"] = values["equivalent_variation"]
    return totals.join(values.filter(["emissions"]))


def _by_year(
    found: Measured, prefixes: tuple[str, ...], table_of: Callable[[pd.Series], pd.DataFrame | None]
) -> pd.DataFrame | None:
    values = found.values.loc[:, found.values.columns.str.startswith(prefixes)]
    if not values.size:
        return None
    tables = {year: table for year, row in values.iterrows() if (table := table_of(row.dropna())) is not None}
    return pd.concat(tables, names=["year"]).swaplevel() if tables else None


def _notes(system: DemandSystem, outcome: Outcome) -> list[str]:
    kernel, notes = system.kernel, []
    if has_lags(outcome.after.actual.setting.households):
        notes.append(_LONG_RUN)
    if outcome.with_heating_index:
        notes.append("Heating is an index, and lies outside the budget.")
    if durables := [
        f"{good} {rate:.1%}" for good, rate in kernel.labelled(kernel.values["depreciation"]).items() if rate
    ]:
        notes.append(f"Purchases replace what wears out each year: {listing(durables)}.")
    if system.background.uncertainty:
        notes.append("The bands take the paths as given, and leave out future shocks: they are no forecast intervals.")
    return notes


def _sold_off(table: pd.DataFrame) -> list[str]:
    return [
        f"Purchases of {good} are negative in {listing(bought.index[bought < 0], 5)}: the stock falls faster than it "
        "wears out."
        for good, bought in table.items()
        if (bought < 0).any()
    ]
