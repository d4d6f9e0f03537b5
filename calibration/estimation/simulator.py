"""Panels from known parameters: the estimator's twin."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from calibration.data.panel import Panel
from cge.common.arrays import Array
from cge.common.errors import InputError, check_count, check_number, located
from cge.common.indices import chained_price
from cge.common.provenance import inputs_of
from cge.demand.dynamics import follow, follow_budget, within_budget
from cge.demand.system import DemandSystem, SystemLike, as_system

MAX_PERIODS = 10_000
_LAST_YEAR = 2020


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
    for name, value in (("noise", noise), ("price_noise", price_noise)):
        check_number(value, name, least=0.0)
    rng, goods = np.random.default_rng(check_count(seed, "the seed", 0)), system.goods
    last = system.benchmark_year or _LAST_YEAR
    years = pd.RangeIndex(last - check_count(periods, "periods", 2, MAX_PERIODS) + 1, last + 1, name="year")
    if not goods["quantity"].all():
        raise InputError("a panel needs a positive benchmark quantity of every good")
    steps = rng.normal(0, price_noise, (periods, len(goods))).cumsum(axis=0)
    price = pd.DataFrame(np.exp(steps - steps[-1]), years, goods.index) * goods["price"]
    walk = rng.normal(check_number(growth, "growth"), 0.025, periods).cumsum()
    level = np.exp(walk - walk[-1])
    shocks = rng.normal(0, 1, (len(goods), periods)) * noise
    path = (_given_budget if as_observed else _given_utility)(system, price, level, shocks)
    return Panel(
        title=f"Simulated panel of {len(goods)} goods, {years[0]}–{last}",
        price=price,
        quantity=pd.DataFrame(np.exp(path.T), years, goods.index),
        real_consumption=None if as_observed else pd.Series(level * system.budget, years),
        simulated=True,
        name="the simulated panel",
        provenance=replace(inputs_of(system.provenance), unit=system.provenance.unit, basis=system.provenance.basis),
    )


def _given_utility(system: DemandSystem, price: pd.DataFrame, utility: Array, shocks: Array) -> Array:
    desired = _desired(system, price, lambda t, prices, time: np.log(utility[t]))
    return follow(desired[:, 0] + shocks[:, 0], desired, *system.kernel.speeds, shocks[:, 1:])


def _given_budget(system: DemandSystem, price: pd.DataFrame, real_budget: Array, shocks: Array) -> Array:
    prices = price.to_numpy().T
    deflator = chained_price(prices, np.broadcast_to(system.goods[["quantity"]], prices.shape))
    budget = system.budget * real_budget * deflator / deflator[-1]
    desired = _desired(system, price, lambda t, prices, time: system.kernel.log_utility(prices, budget[t], time))
    start = within_budget(desired[:, 0] + shocks[:, 0], prices[:, 0], budget[0])
    return follow_budget(start, desired, *system.kernel.speeds, prices, budget, shocks[:, 1:])


def _desired(system: DemandSystem, price: pd.DataFrame, log_utility: Callable[[int, Array, float], float]) -> Array:
    """Log desired demand, (good, period), given a rule for each period's utility."""
    desired = np.empty(price.shape[::-1])
    for t, (year, prices) in enumerate(zip(price.index, price.to_numpy(), strict=True)):
        time = year - price.index[-1]
        with located(f"simulating {year} (fewer periods go less far from the benchmark)"):
            desired[:, t] = np.log(system.kernel.bundle(prices, log_utility(t, prices, time), time))
    return desired
