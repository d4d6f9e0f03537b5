"""Project the households' demand year by year, with trends and error correction, spending the budget each year.

Arrays have the axes (set, group, item, period) of ``cge.demand.households``. The first period is the benchmark year.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import InputError, errors_located_at, listing
from cge.demand.country_groups import groups_for
from cge.demand.groups import Groups
from cge.demand.households import ITEM, Households, sum_over_items
from cge.demand.system import DemandSystem, SystemLike, as_system
from cge.households.experiment import households_of, solve_benchmark
from cge.households.model.choice import Setting
from cge.households.model.drivers import benchmark_drivers, path_drivers
from cge.households.model.heating_index import HEATING_INDEX, heating_index
from cge.households.model.trajectory import Trajectory, has_lags, policy_setting, solve_trajectory
from cge.households.results.assumptions import extrapolation_warnings, no_effect_warnings, policy_assumption_warnings
from cge.households.results.country_assumptions import revenue_goal_warnings
from cge.households.results.intervals import MeasuredOutcome, interval_source, measure_outcome
from cge.households.results.measures import Outcome, purchases
from cge.households.results.reporting import (
    household_facts,
    items_hit,
    reading_notes,
    result_provenance,
    single_households,
)
from cge.households.results.result_warnings import projection_warnings
from cge.policy.description import Policy
from cge.policy.scenario import Paths, Scenario, projection_policy
from cge.policy.time_paths import projection_years
from cge.presentation.quantities import COUNTRY_MEASURES
from cge.presentation.result import with_warnings_emitted
from cge.presentation.results.distribution_tables import distribution_by_year
from cge.presentation.results.household_tables import (
    PRICE_CHANGE_PREFIXES,
    REBOUND_PREFIXES,
    group_table,
    price_change_table,
    rebound_table,
)
from cge.presentation.results.interval_table import with_interval_ends
from cge.presentation.results.projection import Projection
from cge.presentation.sentences.household_finding import HouseholdFacts, household_finding, with_population_words
from cge.presentation.sentences.projection_finding import (
    against_baseline,
    baseline_finding,
    duration_words,
    earlier_year_words,
    last_year_words,
    main_year,
)
from cge.presentation.sentences.statement import household_projection_setup
from cge.presentation.tables import rows_with_prefix
from cge.presentation.words import paragraph

_LONG_RUN_NOTE = (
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
        system: A demand system, an estimate or a country. It needs a benchmark year.
        until: The last year, or one such as "+20" from the benchmark.
        baseline: The paths without the policy. By default, prices and the budget stay as in the benchmark.
        policy: What the policy changes from the baseline. A scenario holds from the year after the benchmark.
        groups: Households with the system's elasticities and benchmarks of their own. Amounts in the paths and in the
            result are then totals over them, in their money. A country's are scaled to its accounts.

    Returns:
        Demand, revenue, emissions and welfare in each year, with intervals if the system has draws, a covariance or
        ranges.
    """
    system = as_system(system)
    groups = groups_for(system, groups)
    return with_warnings_emitted(
        _project(
            system, until, projection_policy(baseline, "the baseline"), projection_policy(policy, "the policy"), groups
        )
    )


def _project(
    system: DemandSystem, until: int | str, baseline: Policy | None, policy: Policy | None, groups: Groups | None
) -> Projection:
    years = projection_years(system.benchmark_year, until)
    index = pd.Index(years, name="year")
    households = households_of(system, groups)
    without_policy = _follow_baseline(years, baseline, households)

    # Goals are replaced by the tax rates that meet them, so that the intervals hold those rates fixed.
    with_rates = policy
    rates = pd.DataFrame()
    warnings = list(system.warnings)
    if policy is not None and policy.goals:
        from cge.households.solving.goal_paths import meet_goals_by_year

        goals_met = meet_goals_by_year(system, without_policy, policy)
        with_rates = goals_met.policy
        rates = goals_met.rates
        warnings += goals_met.warnings

    outcome = _follow_policy(without_policy, baseline, with_rates)
    measured = measure_outcome(system, outcome, partial(_follow_both, years, baseline, with_rates), index)
    numbers = with_interval_ends(measured.estimates, measured.intervals)
    durable_purchases = rows_with_prefix(measured.estimates.T, "purchases.").T

    warnings += projection_warnings(system, baseline, policy, outcome)
    warnings += [*measured.warnings, *_negative_purchase_warnings(durable_purchases)]
    if policy is not None:
        warnings += no_effect_warnings(measured.estimates)
        # With more instruments than goals, the taxes are chosen for the least excess burden.
        warnings += policy_assumption_warnings(system, outcome, chooses_taxes=len(rates.columns) > len(policy.goals))
        warnings += revenue_goal_warnings(system, policy)
    warnings += extrapolation_warnings(system, outcome, years[-1] - years[0], "in the baseline")

    provenance = result_provenance(system, groups, baseline, policy)
    facts = household_facts(system, outcome, provenance)
    year, finding = _main_year_and_finding(outcome, numbers, rates, facts)
    setup = household_projection_setup(years[0], baseline, policy, groups is not None, facts.units)
    demand = _demand_tables(outcome.after, outcome.with_heating_index)
    baseline_purchases = {good: amounts.ravel() for good, amounts in purchases(outcome.before.actual).items()}
    return Projection(
        title="Projection",
        finding=with_population_words(finding, facts),
        setup=setup | {"Intervals": interval_source(system, households.survey)},
        warnings=tuple(warnings),
        notes=(*reading_notes(system, outcome, bool(rates.size)), *_projection_notes(system, outcome)),
        provenance=provenance,
        quantity=demand["quantity"],
        desired=demand["desired"],
        price=demand["price"],
        baseline=_demand_tables(outcome.before, outcome.with_heating_index)["quantity"],
        totals=_totals(measured),
        has_policy=policy is not None,
        purchases=durable_purchases,
        baseline_purchases=pd.DataFrame(baseline_purchases, index),
        instrument=rates,
        rebound=_stack_years(measured.estimates, REBOUND_PREFIXES, rebound_table),
        groups=_stack_years(measured.estimates, ("groups.",), group_table),
        distribution=distribution_by_year(measured.estimates),
        breakdown=_stack_years(measured.estimates, ("breakdown.",), partial(group_table, kind="breakdown")),
        households=single_households(outcome, year - int(years[0])),
        _ranking=facts.ranking,
        intervals=measured.intervals,
        price_change=_stack_years(measured.estimates, PRICE_CHANGE_PREFIXES, price_change_table),
        units=facts.units,
        main_year=year,
        numbers=numbers,
    )


def _follow_baseline(years: Array, baseline: Policy | None, households: Households) -> Trajectory:
    """Return what the households buy in each year without the policy."""
    baseline = baseline or Policy(over_time=True)
    with errors_located_at("baseline"):
        if baseline.goals:
            raise InputError("goals belong in the policy")
        unchanged = benchmark_drivers(households, years - years[0], years, baseline.trend_half_life)
        setting = Setting(households, path_drivers(households, unchanged, baseline))
        return solve_trajectory(setting, baseline, solve_benchmark(households))


def _follow_policy(without_policy: Trajectory, baseline: Policy | None, policy: Policy | None) -> Outcome:
    """Return what the households buy under a policy that has no goals, beside what they buy without it."""
    with_policy = without_policy
    if policy is not None:
        with errors_located_at("policy"):
            with_policy = solve_trajectory(policy_setting(without_policy, policy), policy, without_policy)
    wants_heating_index = any(side is not None and side.wants_heating_index for side in (baseline, policy))
    households = without_policy.actual.setting.households
    return Outcome(without_policy, with_policy, policy, wants_heating_index and not households.kernel.has_heating)


def _follow_both(years: Array, baseline: Policy | None, policy: Policy | None, households: Households) -> Outcome:
    """Solve the baseline and the policy again, for households with the parameter sets behind the intervals."""
    return _follow_policy(_follow_baseline(years, baseline, households), baseline, policy)


def _main_year_and_finding(
    outcome: Outcome, numbers: pd.DataFrame, rates: pd.DataFrame, facts: HouseholdFacts
) -> tuple[int, str]:
    """Return the year that a projection is judged by, and its finding, which is its summary in words.

    ``numbers`` has a row for each quantity and year, and ``rates`` are the tax rates that meet any goals.
    """
    years = np.asarray(outcome.drivers.years).tolist()
    last_year = years[-1]
    if outcome.before is outcome.after:
        growth = rows_with_prefix(numbers.xs(last_year, level="year"), "percent_change_from_benchmark.")
        return last_year, paragraph([baseline_finding(growth, years[0], last_year, facts.stocks)])

    strength = _policy_strength(outcome)
    # Rates that meet a goal may overshoot at first, but the goal holds to the end.
    year = last_year if rates.size else main_year(strength)
    hit = items_hit(outcome, years.index(year))
    rates_in_year = rates.loc[year].to_dict() if rates.size else {}
    finding = household_finding(numbers.xs(year, level="year"), hit, rates_in_year, facts, against_baseline(year))
    if year == last_year:
        return year, paragraph([finding, *earlier_year_words(numbers, facts)])
    return year, paragraph([duration_words(strength), finding, last_year_words(numbers, hit, facts)])


def _policy_strength(outcome: Outcome) -> pd.Series:
    """Return, by year, how far the policy moves prices, efficiencies, the budget and a country's emission factors."""
    before = outcome.before.actual.setting
    after = outcome.after.actual.setting
    spending = outcome.households.total(outcome.households.spending)
    shares = spending / spending.sum()
    price_change = np.abs(np.log(after.price / before.price))
    efficiency_change = np.abs(np.log(after.drivers.efficiency / before.drivers.efficiency))
    budget_change = np.abs(np.log(after.budget / before.budget))
    all_but_period = (0, 1, 2)
    strength = (shares * (price_change + efficiency_change)).sum(all_but_period) + budget_change.mean(all_but_period)
    if after.is_country:
        quantity = outcome.households.total(outcome.households.quantity)
        old_emissions = sum_over_items(before.emission_factors * quantity) + before.non_household_emissions
        new_emissions = sum_over_items(after.emission_factors * quantity) + after.non_household_emissions
        strength = strength + np.nan_to_num(np.abs(new_emissions / old_emissions - 1)).ravel()
    return pd.Series(strength, after.drivers.years)


def _demand_tables(trajectory: Trajectory, with_heating_index: bool) -> dict[str, pd.DataFrame]:
    """Return the "quantity" that is bought, the "desired" one and the "price", with years down and items across."""
    setting = trajectory.actual.setting
    items = list(setting.households.kernel.items)
    arrays = {
        "quantity": setting.total(trajectory.actual.quantity),
        "desired": setting.total(trajectory.desired),
        "price": setting.price,
    }
    if with_heating_index:
        items.append(HEATING_INDEX)
        actual_heating, desired_heating = heating_index(trajectory.actual)
        heating = {"quantity": actual_heating, "desired": desired_heating, "price": setting.drivers.heating["price"]}
        arrays = {name: np.concatenate([values, heating[name]], ITEM) for name, values in arrays.items()}
    years = pd.Index(setting.drivers.years, name="year")
    return {name: pd.DataFrame(values[0, 0].T, years, items) for name, values in arrays.items()}


def _totals(measured: MeasuredOutcome) -> pd.DataFrame:
    """Return spending, revenue, the refund, welfare and emissions over all goods, with a row for each year."""
    outcome = measured.outcome
    estimates = measured.estimates
    bought = outcome.after.actual
    totals = pd.DataFrame(
        {
            "spending": bought.setting.total(bought.spending).ravel(),
            "revenue": estimates["revenue"],
            "refund": bought.setting.total(bought.refund).ravel(),
            "utility": estimates["utility"],
        }
    )
    if outcome.before is not outcome.after:
        totals["equivalent variation"] = estimates["equivalent_variation"]
    of_country = COUNTRY_MEASURES if outcome.before is not outcome.after else ("carbon_revenue",)
    return totals.join(estimates.filter(["emissions", *of_country]))


def _stack_years(
    estimates: pd.DataFrame, prefixes: tuple[str, ...], arrange: Callable[[pd.Series], pd.DataFrame | None]
) -> pd.DataFrame | None:
    """Arrange the quantities that have these prefixes as a table for each year, and stack those by (row, year)."""
    selected = estimates.loc[:, estimates.columns.str.startswith(prefixes)]
    if not selected.size:
        return None
    tables = {year: arrange(row.dropna()) for year, row in selected.iterrows()}
    tables = {year: table for year, table in tables.items() if table is not None}
    return pd.concat(tables, names=["year"]).swaplevel() if tables else None


def _projection_notes(system: DemandSystem, outcome: Outcome) -> list[str]:
    notes = []
    if has_lags(outcome.households):
        notes.append(_LONG_RUN_NOTE)
    if outcome.with_heating_index:
        notes.append("Heating is an index, and lies outside the budget.")
    depreciation = system.kernel.labelled(system.kernel.values["depreciation"])
    durables = [f"{good} {rate:.1%}" for good, rate in depreciation.items() if rate]
    if durables:
        notes.append(f"Purchases replace what wears out each year: {listing(durables)}.")
    if system.background.uncertainty:
        notes.append("The bands take the paths as given, and leave out future shocks: they are no forecast intervals.")
    return notes


def _negative_purchase_warnings(durable_purchases: pd.DataFrame) -> list[str]:
    warnings = []
    for good, amounts in durable_purchases.items():
        years = amounts.index[amounts < 0]
        if len(years):
            warnings.append(
                f"Purchases of {good} are negative in {listing(years, 5)}: the stock falls faster than it wears out."
            )
    return warnings
