"""The course of one projection: a year at a time, from the benchmark."""

from dataclasses import dataclass, replace

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError
from cge.demand.dynamics import corrected, within_budget
from cge.demand.households import ITEM, Households
from cge.policy.choice import Choice, Refunds, Setting, beside, chosen
from cge.policy.drivers import path_drivers
from cge.policy.paths import Paths


@dataclass(frozen=True, eq=False)
class Course:
    actual: Choice
    """What is bought, with the refund of the revenue from it. Its utility is that of ``desired``."""
    desired: Array
    """What that spending would buy without lags."""
    long_run: Choice
    """Each year as it would be without lags, refund included. Welfare is measured on this.

    The lagging bundle's refund beside the desired bundle's utility would pay back a tax that the latter avoids.
    """
    refunds: Refunds
    """The rule behind ``long_run``."""


@dataclass(frozen=True, eq=False)
class Year:
    actual: Array
    desired: Array
    log_utility: Array
    refund: Array


def without_lags(choice: Choice, refunds: Refunds) -> Course:
    return Course(choice, choice.quantity, choice, refunds)


def has_lags(households: Households) -> bool:
    return any((households.of(speed) != 1).any() for speed in ("first_year", "adjustment"))


def benchmark_year(households: Households) -> Year:
    nothing = np.zeros_like(households.quantity[:, :, :1])
    return Year(households.quantity, households.quantity, nothing, nothing)


def policy_setting(baseline: Course, policy: Paths) -> Setting:
    households, before = baseline.actual.setting.households, baseline.actual.setting.drivers
    return Setting(households, path_drivers(households, before, policy))


def follow(setting: Setting, recycle: str, reference: Course) -> Course:
    """A baseline beside the benchmark, or a policy beside its baseline, whose refund it keeps."""
    households, refunds = setting.households, beside(reference.long_run, recycle)
    long_run = chosen(setting, refunds)
    if not has_lags(households):
        return without_lags(long_run, refunds)
    years, lagging = [benchmark_year(households)], beside(reference.actual, recycle)
    guess = households.total(long_run.refund - refunds.refund)
    for t in range(1, len(setting.drivers.time)):
        now = Setting(households, setting.drivers.at(t))
        years.append(next_year(now, lagging.at(t), years[-1], guess[..., t : t + 1]))
    actual, desired, log_utility, refund = (
        np.concatenate([getattr(year, name) for year in years], axis=-1)
        for name in ("actual", "desired", "log_utility", "refund")
    )
    bought = Choice(setting.curve, log_utility, setting.budget + refund, setting, actual, refund)
    return Course(bought, desired, long_run, refunds)


def log_index(households: Households, quantity: Array) -> Array:
    """Relative to the benchmark, and 0 for what is never bought."""
    return np.log(np.where(households.quantity > 0, quantity / households.quantity, 1.0))


def next_year(setting: Setting, refunds: Refunds, last: Year, guess: Array) -> Year:
    """Heating follows its own desired level, and the goods are scaled to cost what it leaves."""
    each, curve, goods = setting.households, setting.curve, setting.households.goods
    before = log_index(each, last.actual), log_index(each, last.desired)
    speeds, cost = (each.of("first_year"), each.of("adjustment")), (setting.price * each.quantity)[:, :, goods]

    def lagging(desired: Array) -> Array:
        return corrected(*before, log_index(each, desired), *speeds)

    def with_wanted_heating(bundle: Array) -> Array:
        return np.concatenate([bundle[:, :, goods], setting.curve.heating], ITEM) if each.kernel.has_heating else bundle

    if each.kernel.has_heating:
        heating = (each.quantity * np.exp(lagging(with_wanted_heating(last.desired))))[:, :, -1:]
        curve = replace(curve, given_heating=heating)

    def actual(desired: Array, spending: Array) -> Array:
        bought = desired.copy()
        scaled = within_budget(lagging(desired)[:, :, goods], cost, spending - curve.heating_bill, ITEM)
        bought[:, :, goods] = each.quantity[:, :, goods] * np.exp(scaled)
        return bought

    refund = refunds.refund + np.zeros_like(setting.budget)
    if refunds.recycle != "none":
        refund = refunds.settled(setting, lambda spent: actual(curve.bundle(curve.log_utility(spent)), spent), guess)
    log_utility, desired = curve.chosen(setting.budget + refund)
    bought = actual(desired, setting.budget + refund)
    if each.strict and not np.isfinite(bought).all():
        year = np.asarray(setting.drivers.years)[0]
        raise InputError(f"{year}: demand falls to 0 or overflows; try a smaller shock or slower adjustment")
    return Year(bought, with_wanted_heating(desired), log_utility, refund)
