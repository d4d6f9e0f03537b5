"""The trajectory of demand in one projection: a year at a time, from the benchmark.

Arrays have the axes (parameter set, group, item, period), and hold the amounts of one household. Demand lags by
the error correction of ``cge.demand.dynamics``, and ``cge.households.model.choice`` has the rules for refunds.
"""

from dataclasses import dataclass, replace

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError
from cge.demand.durables import durable_purchases
from cge.demand.dynamics import error_correction_step, scale_to_budget
from cge.demand.households import ITEM, Households
from cge.households.model.choice import Choice, RefundRule, Setting, refund_rule, solve_demand
from cge.households.model.drivers import path_drivers
from cge.policy.description import Policy


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Demand in every year, with and without lags.

    Attributes:
        actual: What is bought, with the refund of the revenue from it. Its utility is that of ``desired``.
        desired: What that spending would buy without lags.
        long_run: Each year as it would be without lags, refund included. Welfare is measured on this, since the
            lagging bundle's refund beside the desired bundle's utility would pay back a tax that the latter avoids.
        refunds: The rule behind ``long_run``.
    """

    actual: Choice
    desired: Array
    long_run: Choice
    refunds: RefundRule


@dataclass(frozen=True, eq=False)
class LaggedYear:
    """One year of demand that lags, from which the next year follows.

    Attributes:
        actual: The quantities that are bought.
        desired: The quantities that the same spending would buy without lags.
        log_utility: The log utility of the desired bundle.
        refund: The money that is paid back.
        purchases: The quantities that taxes fall on. They differ from ``actual`` only for a country's durable goods.
        population: The factor on the number of people.
    """

    actual: Array
    desired: Array
    log_utility: Array
    refund: Array
    purchases: Array
    population: Array


def static_trajectory(choice: Choice, refunds: RefundRule) -> Trajectory:
    """Return the trajectory on which actual, desired and long-run demand are all this choice."""
    return Trajectory(actual=choice, desired=choice.quantity, long_run=choice, refunds=refunds)


def has_lags(households: Households) -> bool:
    """Return whether a year depends on the one before: some item adjusts slowly, or is taxed when it is bought."""
    adjusts_slowly = any((households.parameter(speed) != 1).any() for speed in ("first_year", "adjustment"))
    return adjusts_slowly or len(goods_taxed_on_purchase(households)) > 0


def goods_taxed_on_purchase(households: Households) -> Array:
    """Return the positions of a country's durable goods. A plain model taxes their stocks, and so has none."""
    kernel = households.kernel
    is_durable = kernel.values["depreciation"] > 0
    return np.flatnonzero(is_durable & (kernel.supply_chain is not None))


def inherited_stock(setting: Setting, last: LaggedYear) -> Array:
    """Return last year's quantities for each of this year's households, of whom there may be more."""
    return last.actual * last.population / setting.drivers.population


def _taxed_quantities(setting: Setting, bundle: Array, last: LaggedYear) -> Array:
    """Return the bundle with purchases in place of the stocks of the goods that are taxed when they are bought."""
    durables = goods_taxed_on_purchase(setting.households)
    if not len(durables):
        return bundle
    depreciation = setting.households.goods_parameter("depreciation")[:, :, durables]
    last_stock = inherited_stock(setting, last)[:, :, durables]
    taxed = bundle.copy()
    taxed[:, :, durables] = durable_purchases(bundle[:, :, durables], last_stock, depreciation)
    return taxed


def benchmark_year(households: Households) -> LaggedYear:
    """Return the year from which every trajectory starts, in which demand is at its desired level."""
    zero = np.zeros_like(households.quantity[:, :, :1])
    quantity = households.quantity
    return LaggedYear(quantity, quantity, log_utility=zero, refund=zero, purchases=quantity, population=np.ones(1))


def policy_setting(baseline: Trajectory, policy: Policy) -> Setting:
    """Return the baseline's setting with a policy's paths laid over it."""
    setting = baseline.actual.setting
    return Setting(setting.households, path_drivers(setting.households, setting.drivers, policy))


def solve_trajectory(setting: Setting, policy: Policy, reference: Trajectory) -> Trajectory:
    """Solve for demand in every year, with the reference's refund kept and any further revenue recycled.

    The reference of a baseline is the benchmark, and that of a policy is its baseline.
    """
    households = setting.households
    long_run_rule = refund_rule(reference.long_run, policy)
    long_run = solve_demand(setting, long_run_rule)
    if not has_lags(households):
        return static_trajectory(long_run, long_run_rule)

    lagged_rule = refund_rule(reference.actual, policy)
    long_run_recycled = households.total(long_run.refund - long_run_rule.refund)
    years = [benchmark_year(households)]
    for period in range(1, len(setting.drivers.time)):
        year_setting = Setting(households, setting.drivers.at(period))
        guess = long_run_recycled[..., period : period + 1]
        years.append(solve_next_year(year_setting, lagged_rule.at(period), years[-1], guess))

    quantity = np.concatenate([year.actual for year in years], axis=-1)
    desired = np.concatenate([year.desired for year in years], axis=-1)
    log_utility = np.concatenate([year.log_utility for year in years], axis=-1)
    refund = np.concatenate([year.refund for year in years], axis=-1)
    actual = Choice(setting.curve, log_utility, setting.budget + refund, setting, quantity, refund)
    if len(goods_taxed_on_purchase(households)):
        actual = replace(actual, purchases=np.concatenate([year.purchases for year in years], axis=-1))
    return Trajectory(actual, desired, long_run, long_run_rule)


def log_index(households: Households, quantity: Array) -> Array:
    """Return the log of a quantity relative to the benchmark, and 0 for what is never bought."""
    return np.log(np.where(households.quantity > 0, quantity / households.quantity, 1.0))


def solve_next_year(setting: Setting, refunds: RefundRule, last: LaggedYear, guess: Array) -> LaggedYear:
    """Solve for one year's demand and refund by error correction from the year before.

    Heating follows its own desired level, and the goods are scaled to cost what it leaves. ``guess`` is a start for the
    sum to be recycled.
    """
    households = setting.households
    goods = households.goods
    has_heating = households.kernel.has_heating
    curve = setting.curve
    last_log_actual = log_index(households, last.actual)
    last_log_desired = log_index(households, last.desired)
    first_year = households.parameter("first_year")
    adjustment = households.parameter("adjustment")
    benchmark_cost = (setting.price * households.quantity)[:, :, goods]

    def lagged_log_index(desired: Array) -> Array:
        return error_correction_step(
            last_log_actual, last_log_desired, log_index(households, desired), first_year, adjustment
        )

    def with_desired_heating(bundle: Array) -> Array:
        return np.concatenate([bundle[:, :, goods], setting.curve.heating], ITEM) if has_heating else bundle

    if has_heating:
        # Heating is the last item, and does not depend on the goods, so last year's goods serve to fill the bundle.
        lagged = households.quantity * np.exp(lagged_log_index(with_desired_heating(last.desired)))
        curve = replace(curve, given_heating=lagged[:, :, -1:])

    def actual_bundle(desired: Array, spending: Array) -> Array:
        log_goods = lagged_log_index(desired)[:, :, goods]
        log_goods = scale_to_budget(log_goods, benchmark_cost, spending - curve.heating_bill, ITEM)
        bundle = desired.copy()
        bundle[:, :, goods] = households.quantity[:, :, goods] * np.exp(log_goods)
        return bundle

    def demand(spending: Array) -> Array:
        return actual_bundle(curve.bundle(curve.log_utility(spending)), spending)

    if refunds.recycle == "none":
        refund = refunds.refund + np.zeros_like(setting.budget)
    else:
        refund = refunds.solve_refund(setting, demand, guess)
    spending = setting.budget + refund
    log_utility, desired = curve.solve_demand(spending)
    actual = actual_bundle(desired, spending)
    if households.strict and not np.isfinite(actual).all():
        year = np.asarray(setting.drivers.years)[0]
        raise InputError(f"{year}: demand falls to 0 or overflows; try a smaller shock or slower adjustment")
    purchases = _taxed_quantities(setting, actual, last)
    return LaggedYear(actual, with_desired_heating(desired), log_utility, refund, purchases, setting.drivers.population)
