"""The course of one projection: a year at a time, from the benchmark."""

from dataclasses import dataclass, replace

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError, check_names, located
from cge.demand.dynamics import corrected, within_budget
from cge.demand.system import DemandSystem
from cge.policy.heating import DRIVERS
from cge.policy.household import Household
from cge.policy.paths import Paths, along
from cge.policy.scenario import Choice, Scenario, Setting, benchmark_choice, setting_of


@dataclass(frozen=True, eq=False)
class Drivers:
    """Each path's value in each year."""

    price_factors: dict[str, Array]
    taxes: dict[str, Array]
    heating: dict[str, Array]
    budget: Array


@dataclass(frozen=True, eq=False)
class Year:
    actual: Choice
    """What is bought, with the refund of the revenue from it. Its utility is that of ``desired``."""
    desired: Array
    """What that spending would buy without lags."""
    long_run: Choice
    """The year as it would be without lags, refund included. Welfare is measured on this.

    The lagging bundle's refund beside the desired bundle's utility would pay back a tax that the latter avoids.
    """


@dataclass(frozen=True, eq=False)
class Course:
    drivers: Drivers
    years: list[Year]


def follow_paths(system: DemandSystem, years: Array, paths: Paths, base: Course | None, household: Household) -> Course:
    """A baseline, or with ``base`` a policy, which keeps the baseline's paths and refund and adds its own."""
    drivers, start = _drivers(system, years, paths, base), benchmark_choice(system)
    refunds = Scenario(recycle=paths.recycle).recycle == "lump_sum"
    course = [Year(start, start.quantity, start)]
    for t in range(1, len(years)):
        with located(years[t]):
            scenario = Scenario(
                price_factors={good: path[t] for good, path in drivers.price_factors.items()},
                taxes={good: path[t] for good, path in drivers.taxes.items()},
                budget=drivers.budget[t],
                year=years[t],
            )
            reference = base.years[t] if base else course[0]
            course.append(_year(setting_of(system, scenario), refunds, reference, course[-1], household))
    return Course(drivers, course)


def _drivers(system: DemandSystem, years: Array, paths: Paths, base: Course | None) -> Drivers:
    goods = system.tree.goods
    check_names([*paths.price_factors, *paths.taxes], goods, "good")
    if paths.series or paths.modes:
        raise InputError("series and modes are for the companion systems")
    check_names(paths.heating or {}, DRIVERS, "heating index")

    def series(kind: str, benchmark: dict[str, float]) -> dict[str, Array]:
        given, before = getattr(paths, kind) or {}, getattr(base.drivers, kind) if base else benchmark
        return {name: along(given.get(name), years, before[name], f"{kind}.{name}") for name in benchmark}

    drivers = Drivers(
        price_factors=series("price_factors", dict.fromkeys(goods, 1.0)),
        taxes=series("taxes", system.goods["tax"].to_dict()),
        heating=series("heating", dict.fromkeys(DRIVERS, 1.0)),
        budget=along(paths.budget, years, base.drivers.budget if base else system.budget, "budget"),
    )
    if low := [name for name, values in drivers.heating.items() if (values <= 0).any()]:
        raise InputError(f"heating.{low[0]} must stay above 0")
    return drivers


def _year(setting: Setting, refunds: bool, reference: Year, last: Year, household: Household) -> Year:
    def beside(other: Choice) -> Setting:
        return replace(setting, budget=setting.budget + other.refund, refund_above=other.revenue if refunds else None)

    long_run = beside(reference.long_run).by_kernel()
    spent = setting.spending(_spending(beside(reference.actual), last))
    log_utility, index = household.solve(spent)
    desired = index * setting.system.kernel.quantity
    actual = spent.choice(log_utility, _bought(spent, desired, last))
    return Year(
        actual=replace(actual, refund=actual.spending - setting.budget),
        desired=desired,
        long_run=replace(long_run, refund=long_run.spending - setting.budget),
    )


def _bought(setting: Setting, desired: Array, last: Year) -> Array:
    kernel, actual = setting.system.kernel, np.zeros_like(desired)
    (first_year, adjustment), used = kernel.speeds, kernel.quantity > 0
    with np.errstate(all="ignore"):
        unscaled = corrected(
            np.log(last.actual.quantity[used]),
            np.log(last.desired[used]),
            np.log(desired[used]),
            first_year[used],
            adjustment[used],
        )
        actual[used] = np.exp(within_budget(unscaled, setting.price[used], setting.budget))
    if not np.isfinite(actual).all():
        raise InputError("demand falls to 0 or overflows; try a smaller shock or slower adjustment")
    return actual


def _spending(setting: Setting, last: Year) -> float:
    """The budget, with a refund of the revenue from what is actually bought with it."""
    from scipy.optimize import root_scalar

    budget = setting.budget
    if setting.refund_above is None:
        return budget

    def unrefunded(total: float) -> float:
        spent = setting.spending(total)
        return setting.net_budget + setting.revenue(_bought(spent, spent.by_kernel().quantity, last)) - total

    total = setting.by_kernel().spending
    if abs(unrefunded(total)) > 1e-13 * budget:
        total = root_scalar(unrefunded, x0=total, x1=1.0001 * total, method="secant", xtol=1e-13 * budget).root
    if not abs(unrefunded(total)) <= 1e-9 * budget:
        raise SolveError("the refund and the revenue do not settle; try a smaller tax")
    return budget if abs(total - budget) < 1e-12 * budget else float(total)
