"""Demand year by year, with trends and error correction, spending the budget each year."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import InputError, listing, located
from cge.common.indices import chained_price
from cge.demand.dynamics import follow as follow_desired
from cge.demand.groups import Groups
from cge.demand.heating import log_heating, log_real_price
from cge.demand.households import Households
from cge.demand.system import DemandSystem, SystemLike, as_system
from cge.policy.choice import Setting, benchmark_choice, beside
from cge.policy.course import Course, follow, has_lags, policy_setting, without_lags
from cge.policy.display import group_table, rebound_table
from cge.policy.drivers import benchmark_drivers, path_drivers, tax_warnings
from cge.policy.experiment import SHARED_BUDGET
from cge.policy.finding import finding, hit_directly
from cge.policy.measuring import Measured, group_warnings, households_of, measured, provenance_of, reading_notes
from cge.policy.outcome import Outcome, purchases
from cge.policy.paths import Paths, as_paths, growth_warnings, projection_years
from cge.policy.projection import Projection, baseline_finding, demand_numbers
from cge.policy.scenario import Scenario
from cge.policy.statement import projection_setup
from cge.results.result import announced
from cge.results.tables import under

_LONG_RUN = (
    "Utility and welfare are those of each year without lags: the bundle that households want, with the refund that "
    "it would bring. Spending, revenue, refund and emissions are of what they actually buy."
)
_HEATING_INDEX = "heating (index)"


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
    index, rates, met = pd.Index(years, name="year"), pd.DataFrame(), policy
    if policy is not None and policy.goals:
        from cge.policy.goal_paths import goals_along

        met, rates = goals_along(system, _baseline(years, baseline, households), policy)
    run = partial(_outcome, years, baseline, met)
    outcome = run(households)
    found, provenance = measured(system, outcome, run, index), provenance_of(system, groups, baseline, policy)
    with_index = not system.kernel.has_heating and any(each and each.heating is not None for each in (baseline, policy))
    (quantity, desired, price), base = _tables(outcome.after, with_index), _tables(outcome.before, with_index)[0]
    numbers, bought = found.numbers, under(found.values.T, "purchases.").T
    if with_index:
        numbers = pd.concat([numbers, demand_numbers(quantity[[_HEATING_INDEX]], base[[_HEATING_INDEX]])])
    last_rates = rates.iloc[-1].to_dict() if rates.size else {}
    notes = reading_notes(system, outcome, bool(last_rates)) + _notes(system, with_index)
    return announced(
        Projection(
            title="Projection",
            finding=baseline_finding(quantity)
            if policy is None
            else finding(
                numbers.xs(years[-1], level=1), hit_directly(outcome), last_rates, provenance, f"In {years[-1]}, "
            ),
            setup=projection_setup(years[0], baseline, policy, groups is not None)
            | {"Intervals": system.background.uncertainty.source()},
            warnings=(*_warnings(system, outcome, baseline, policy), *found.warnings, *_sold_off(bought)),
            notes=tuple(notes),
            provenance=provenance,
            quantity=quantity,
            desired=desired,
            price=price,
            baseline=base,
            totals=_totals(outcome, found),
            has_policy=policy is not None,
            purchases=bought,
            baseline_purchases=pd.DataFrame(
                {good: each.ravel() for good, each in purchases(outcome.before.actual).items()}, index
            ),
            instrument=rates,
            rebound=_by_year(found, ("rebound.", "emissions_rebound."), rebound_table),
            groups=_by_year(found, ("groups.",), group_table),
            intervals=found.intervals,
            numbers=numbers,
        )
    )


def _baseline(years: Array, paths: Paths | None, households: Households) -> Course:
    paths, start = paths or Paths(), benchmark_choice(households)
    with located("baseline"):
        if paths.goals:
            raise InputError("goals belong in the policy")
        drivers = path_drivers(households, benchmark_drivers(households, years - years[0], years), paths)
        return follow(Setting(households, drivers), paths.recycle, without_lags(start, beside(start, "none")))


def _outcome(years: Array, baseline: Paths | None, policy: Paths | None, households: Households) -> Outcome:
    base = _baseline(years, baseline, households)
    if policy is None:
        return Outcome(base, base)
    with located("policy"):
        return Outcome(base, follow(policy_setting(base, policy), policy.recycle, base))


def _tables(course: Course, with_index: bool) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Actual demand, desired demand and prices."""
    setting = course.actual.setting
    kernel, drivers = setting.households.kernel, setting.drivers
    quantity, desired, price = (
        pd.DataFrame(values[0, 0].T, pd.Index(drivers.years, name="year"), kernel.items)
        for values in (setting.total(course.actual.quantity), setting.total(course.desired), setting.price)
    )
    if with_index:
        heating, people = kernel.heating, drivers.population.ravel()
        log_price, log_efficiency = (np.log(drivers.heating[name]).ravel() for name in ("price", "efficiency"))
        consumer_prices = np.log(chained_price(price.to_numpy().T, quantity.to_numpy().T))
        real_price = log_real_price(log_price, log_efficiency, consumer_prices)
        wanted = log_heating(setting.heating_need.ravel(), real_price, log_efficiency, heating["price_elasticity"])
        first_year, adjustment = (np.array([heating[name]]) for name in ("first_year", "adjustment"))
        actual = follow_desired(wanted[:1], wanted[None], first_year, adjustment, np.zeros((1, len(wanted))))[0]
        quantity[_HEATING_INDEX], desired[_HEATING_INDEX] = people * np.exp(actual), people * np.exp(wanted)
        price[_HEATING_INDEX] = np.exp(log_price)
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


def _notes(system: DemandSystem, with_index: bool) -> list[str]:
    kernel, notes = system.kernel, []
    if has_lags(households_of(system, None)):
        notes.append(_LONG_RUN)
    if with_index:
        notes.append("Heating is an index, and lies outside the budget.")
    if durables := [
        f"{good} {rate:.1%}" for good, rate in kernel.labelled(kernel.values["depreciation"]).items() if rate
    ]:
        notes.append(
            f"Purchases take these quantities to be stocks, of which so much wears out a year: {listing(durables)}."
        )
    if system.background.uncertainty:
        notes.append("The bands take the paths as given, and leave out future shocks: they are no forecast intervals.")
    return notes


def _warnings(system: DemandSystem, outcome: Outcome, baseline: Paths | None, policy: Paths | None) -> list[str]:
    kernel, households = system.kernel, outcome.after.actual.setting.households
    warnings, start = list(system.warnings), benchmark_choice(households).setting.drivers
    for course in (outcome.before, outcome.after):
        warnings += tax_warnings(kernel, start, course.actual.setting.drivers)
    speeds = pd.Series(households.of("adjustment").ravel(), kernel.items)
    if len(unstable := speeds.index[(speeds <= 0) | (speeds >= 2)]):
        warnings.append(f"Adjustment of {listing(unstable)} is outside 0 to 2, so demand does not settle.")
    given = [paths for paths in (baseline, policy) if paths is not None]
    if any(paths.population is not None for paths in given) and all(paths.budget is None for paths in given):
        warnings.append(SHARED_BUDGET)
    if baseline is not None and policy is not None and baseline.recycle != "none" and policy.recycle == "none":
        warnings.append(
            "The baseline's refund is kept, but the policy's own change in revenue is not refunded. For that, set "
            "recycle in the policy too."
        )
    return warnings + growth_warnings(baseline, policy) + group_warnings(system, outcome)


def _sold_off(table: pd.DataFrame) -> list[str]:
    return [
        f"Purchases of {good} are negative in {listing(bought.index[bought < 0], 5)}: the stock falls faster than it "
        "wears out."
        for good, bought in table.items()
        if (bought < 0).any()
    ]
