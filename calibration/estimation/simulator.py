"""Simulate panels from known parameters, which the estimator should then recover."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from calibration.data.panel import Panel
from cge.common.arrays import Array
from cge.common.errors import InputError, check_count, check_number, errors_located_at
from cge.common.indices import chained_price
from cge.common.provenance import inputs_of
from cge.demand.dynamics import scale_to_budget, simulate_adjustment, simulate_adjustment_within_budget
from cge.demand.system import DemandSystem, SystemLike, as_system

MAX_PERIODS = 10_000
_DEFAULT_LAST_YEAR = 2020
# The standard deviation of the yearly step in log utility, or in the log real budget.
_GROWTH_DEVIATION = 0.025


def simulate_panel(
    system: SystemLike,
    periods: int = 40,
    *,
    noise: float = 0.01,
    growth: float = 0.015,
    price_noise: float = 0.05,
    seed: int = 0,
    as_observed: bool = False,
) -> Panel:
    """Simulate data that end in the benchmark year, and follow the system's error correction.

    Args:
        system: The truth: a demand system or an estimate.
        periods: The number of years, up to 10,000.
        noise: The standard deviation of the shocks to log demand.
        growth: The mean yearly step of log utility, which is a random walk.
        price_noise: The standard deviation of the yearly steps of log prices, which are random walks.
        seed: The seed of the draws.
        as_observed: Make data as a statistician sees them. The real budget takes utility's place as the random
            walk, and the goods are scaled to cost it. Otherwise the panel's real consumption is true utility.

    Returns:
        A panel in the system's money, marked as simulated.
    """
    system = as_system(system)
    check_number(noise, "noise", least=0.0)
    check_number(price_noise, "price_noise", least=0.0)
    rng = np.random.default_rng(check_count(seed, "the seed", 0))
    goods = system.goods
    last_year = system.benchmark_year or _DEFAULT_LAST_YEAR
    first_year = last_year - check_count(periods, "periods", 2, MAX_PERIODS) + 1
    years = pd.RangeIndex(first_year, last_year + 1, name="year")
    if not goods["quantity"].all():
        raise InputError("a panel needs a positive benchmark quantity of every good")

    # Both random walks end at the benchmark.
    price_walk = rng.normal(0, price_noise, (periods, len(goods))).cumsum(axis=0)
    price = pd.DataFrame(np.exp(price_walk - price_walk[-1]), years, goods.index) * goods["price"]
    growth_walk = rng.normal(check_number(growth, "growth"), _GROWTH_DEVIATION, periods).cumsum()
    living_standard = np.exp(growth_walk - growth_walk[-1])
    shocks = rng.normal(0, 1, (len(goods), periods)) * noise

    if as_observed:
        log_quantity = _simulate_given_budget(system, price, living_standard, shocks)
        real_consumption = None
    else:
        log_quantity = _simulate_given_utility(system, price, living_standard, shocks)
        real_consumption = pd.Series(living_standard * system.budget, years)
    return Panel(
        title=f"Simulated panel of {len(goods)} goods, {first_year}–{last_year}",
        price=price,
        quantity=pd.DataFrame(np.exp(log_quantity.T), years, goods.index),
        real_consumption=real_consumption,
        simulated=True,
        name="the simulated panel",
        provenance=replace(inputs_of(system.provenance), unit=system.provenance.unit, basis=system.provenance.basis),
    )


def _simulate_given_utility(system: DemandSystem, price: pd.DataFrame, utility: Array, shocks: Array) -> Array:
    """Return log demand as (good, period), for a path of utility that is 1 in the benchmark."""
    desired = _solve_desired_demand(system, price, lambda period, prices, time: np.log(utility[period]))
    start = desired[:, 0] + shocks[:, 0]
    return simulate_adjustment(start, desired, *system.kernel.speeds, shocks[:, 1:])


def _simulate_given_budget(system: DemandSystem, price: pd.DataFrame, real_budget: Array, shocks: Array) -> Array:
    """Return log demand as (good, period), scaled to spend a real budget that is 1 in the benchmark."""
    price_path = price.to_numpy().T
    benchmark_basket = np.broadcast_to(system.goods[["quantity"]], price_path.shape)
    deflator = chained_price(price_path, benchmark_basket)
    budget = system.budget * real_budget * deflator / deflator[-1]

    def solve_log_utility(period: int, prices: Array, time: float) -> float:
        return system.kernel.log_utility(prices, budget[period], time)

    desired = _solve_desired_demand(system, price, solve_log_utility)
    start = scale_to_budget(desired[:, 0] + shocks[:, 0], price_path[:, 0], budget[0])
    return simulate_adjustment_within_budget(start, desired, *system.kernel.speeds, price_path, budget, shocks[:, 1:])


def _solve_desired_demand(
    system: DemandSystem, price: pd.DataFrame, log_utility: Callable[[int, Array, float], float]
) -> Array:
    """Return log desired demand as (good, period).

    ``log_utility`` takes a period's number, its prices, and its time in years since the benchmark, the last year.
    """
    desired = np.empty((len(price.columns), len(price.index)))
    for period, (year, prices) in enumerate(zip(price.index, price.to_numpy(), strict=True)):
        time = year - price.index[-1]
        with errors_located_at(f"simulating {year} (fewer periods go less far from the benchmark)"):
            desired[:, period] = np.log(system.kernel.bundle(prices, log_utility(period, prices, time), time))
    return desired
