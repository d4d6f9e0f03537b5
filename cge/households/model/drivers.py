"""What is given to the households in each period: prices before tax, taxes, efficiencies, the budget and so on.

This is where a ``Policy`` becomes checked arrays, with the axes (set, group, item, period) of ``Households``. A
kind is a field of the policy, such as "taxes", and an instrument is a tax that may move to meet a goal.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, check_names, check_number
from cge.demand.households import Households, sum_over_items
from cge.demand.kernel import Kernel
from cge.demand.parameters import HEATING
from cge.demand.trends import trend_time
from cge.households.model.pass_through import PassThrough, ReadValue, benchmark_pass_through, with_policy_values
from cge.policy.description import REFUND_SHARE, TAXES, Policy, PolicyValue
from cge.policy.scenario import COUNTRY_KINDS, KINDS_BY_GOOD, KINDS_WITH_ONE_VALUE
from cge.policy.time_paths import path_values, resolve_year

HEATING_INDICES = ("price", "climate", "floor_area", "efficiency")
# Where heating is bought, two of its indices are the same thing as a factor for the item "heating".
_FACTOR_OF_HEATING_INDEX = {"price": "price_factors", "efficiency": "efficiency"}
# The value that each kind must stay above, or None if it has no floor. Any other kind must stay above 0.
_FLOORS = {"taxes": -1.0, "unit_taxes": None, "carbon_price": None, "input_taxes": -1.0}
# The kinds that may be 0 but not less, each with its highest value.
_CEILINGS = {"coverage": 1.0, "replace_energy_taxes": 1.0, "emission_intensity": np.inf, REFUND_SHARE: np.inf}
# The kinds whose paths are rates or shares, and so are never in units of their own.
_NEVER_REBASED = (*TAXES, "input_taxes", "coverage", "replace_energy_taxes", REFUND_SHARE)


@dataclass(frozen=True, eq=False)
class Drivers:
    """Everything that a policy can set for the households. Arrays have the axes (set, group, item, period).

    Attributes:
        time: For each period, the years at their full rate that the trends add up to.
        years: A projection's calendar years; None for a single period.
        price_factors: Factors on the price before tax.
        taxes: Ad valorem rates, as fractions.
        unit_taxes: Taxes in money for each unit of quantity.
        efficiency: Factors on the efficiency index.
        budget: All households' spending on the goods, before any refund.
        population: A factor on the number of people.
        carbon_price: Money for each unit of emissions.
        refund_share: The share of the change in revenue that is refunded, if there is a refund.
        heating: The indices in ``HEATING_INDICES``, which are 1 in the benchmark.
        trend_half_life: The years in which the trends' rates halve; None if they do not fade.
        pass_through: What is set for a country's industries and other payers; None for a plain model.
    """

    time: Array
    years: Array | None
    price_factors: Array
    taxes: Array
    unit_taxes: Array
    efficiency: Array
    budget: Array
    population: Array
    carbon_price: Array
    refund_share: Array
    heating: dict[str, Array]
    trend_half_life: float | None = None
    pass_through: PassThrough | None = None

    def at(self, period: int) -> "Drivers":
        """Return the drivers of one period, with a period axis of length 1."""
        one = slice(period, period + 1)
        return Drivers(
            time=self.time[one],
            years=None if self.years is None else self.years[one],
            heating={name: values[..., one] for name, values in self.heating.items()},
            trend_half_life=self.trend_half_life,
            pass_through=None if self.pass_through is None else self.pass_through.at(period),
            **{kind: getattr(self, kind)[..., one] for kind in (*KINDS_BY_GOOD, *KINDS_WITH_ONE_VALUE)},
        )

    def value(self, name: str, kernel: Kernel) -> Array:
        """Return an instrument such as "taxes.food" in each period, in the first set. It is a view, not a copy."""
        kind, _, item = name.partition(".")
        place = kernel.items.index(item) if item else 0
        return getattr(self, kind)[0, 0, place]

    def with_rates(self, rates: Mapping[str, float], kernel: Kernel) -> "Drivers":
        """Return a copy in which each instrument, named as in "taxes.food", has this value in every period."""
        drivers = replace(self, **{kind: getattr(self, kind).copy() for kind in (*TAXES, REFUND_SHARE)})
        for name, rate in rates.items():
            drivers.value(name, kernel)[:] = rate
        return drivers


def benchmark_drivers(
    households: Households, time: Array, years: Array | None = None, trend_half_life: float | None = None
) -> Drivers:
    """Return drivers that keep everything but the trends as in the benchmark. ``time`` counts the years from it."""
    ones = np.ones((1, 1, 1, len(time)))
    taxes = households.parameter("tax")
    ones_by_item = np.ones_like(taxes[:1]) * ones
    chain = households.kernel.supply_chain
    return Drivers(
        time=trend_time(time, trend_half_life),
        years=years,
        price_factors=ones_by_item,
        taxes=taxes * ones,
        unit_taxes=households.parameter("unit_tax") * ones,
        efficiency=ones_by_item,
        budget=goods_budget(households) * ones,
        population=ones,
        carbon_price=0 * ones,
        refund_share=ones,
        heating=dict.fromkeys(HEATING_INDICES, ones),
        trend_half_life=trend_half_life,
        pass_through=None if chain is None else benchmark_pass_through(chain, households.kernel.items, len(time)),
    )


def goods_budget(households: Households) -> Array:
    """Return what all households together spend on the goods in the benchmark, without heating.

    A survey's total is that under its own weights, so that a stated budget means the same growth in every replicate.
    """
    if households.survey is not None:
        spending = households.survey.groups.spending.to_numpy()[:, households.goods]
        return np.full((1, 1, 1, 1), (households.survey.weight @ spending).sum())
    return households.total(sum_over_items(households.spending[:, :, households.goods]))


def policy_year(policy: Policy, kernel: Kernel) -> float | None:
    """Return the calendar year that the trends run to in a single period, or None if they do not run."""
    if policy.year is None:
        return None
    return check_number(resolve_year(policy.year, kernel.benchmark_year), "the year")


def single_period_drivers(households: Households, policy: Policy) -> Drivers:
    """Return the drivers under a policy for one period. What it does not state is as in the benchmark."""
    kernel = households.kernel
    time = np.array([kernel.time(policy_year(policy, kernel))])
    benchmark = benchmark_drivers(households, time, trend_half_life=policy.trend_half_life)

    def read_number(stated: PolicyValue, before: Array) -> Array:
        return np.full_like(before, check_number(stated.value, stated.name))

    return _apply_values(benchmark, policy.values, kernel, read_number)


def path_drivers(households: Households, before: Drivers, policy: Policy) -> Drivers:
    """Return the drivers under a policy for the years of a projection. What it does not state is as ``before``."""
    if policy.of_kind("series") or policy.modes:
        raise InputError("series and modes are for the companion systems")
    if policy.trend_half_life not in (None, before.trend_half_life):
        raise InputError("trend_half_life belongs in the baseline, and then holds for the policy too")
    if policy.wants_heating_index and before.pass_through is not None:
        raise InputError(
            "in a country, heating is part of a good. Use price_factors and efficiency for that good, in place of the "
            "table heating."
        )
    check_names(policy.by_target("heating"), HEATING_INDICES, "heating index")
    years = np.asarray(before.years)

    def read_path(stated: PolicyValue, values_before: Array) -> Array:
        rebase = policy.rebase and stated.kind not in _NEVER_REBASED
        return path_values(stated.value, years, values_before, stated.name, rebase=rebase, checked=households.strict)

    values = _heating_as_item(policy) if households.kernel.has_heating else policy.values
    # A baseline's share is of the baseline's own revenue, and says nothing of a policy's.
    before = replace(before, refund_share=np.ones_like(before.refund_share))
    return _apply_values(before, values, households.kernel, read_path)


def check_items(names: Iterable[str], kernel: Kernel) -> None:
    """Refuse any name that is not one of the model's goods, or its heating if that is bought."""
    names = list(names)
    if HEATING in names and HEATING not in kernel.items and kernel.supply_chain is None:
        raise InputError(
            "the model has no spending on heating to tax or to price. Give heating.spending, under [heating] in its "
            "file or with --set."
        )
    check_names(names, kernel.items, "good")


def check_emissions(kernel: Kernel, purpose: str) -> None:
    """Refuse a model that has no emission factors. ``purpose`` names what needs them, as in "a carbon price"."""
    if not kernel.has_emissions and kernel.supply_chain is not None:
        raise InputError(f"{purpose} needs emissions, but the country has none. Give its file emission_accounts.")
    if not kernel.has_emissions:
        raise InputError(
            f"{purpose} needs emission factors, but the model has none. Give them as a good's `emissions` in its file, "
            "or with --set emissions.GOOD=FACTOR."
        )


def _heating_as_item(policy: Policy) -> list[PolicyValue]:
    """Return the policy's values, with the indices of heating's price and efficiency as factors for that item."""
    values = []
    for stated in policy.values:
        if stated.kind == "heating" and (kind := _FACTOR_OF_HEATING_INDEX.get(stated.target[0])):
            if HEATING in policy.by_target(kind):
                raise InputError(f"{stated.name} and {kind}.heating are the same thing; give one of them")
            stated = PolicyValue(kind, (HEATING,), stated.value)
        values.append(stated)
    return values


def _apply_values(before: Drivers, values: Sequence[PolicyValue], kernel: Kernel, read: ReadValue) -> Drivers:
    """Return the drivers with each of a policy's values in its place. Goals are no drivers, and are passed over."""

    def read_checked(stated: PolicyValue, values_before: Array) -> Array:
        new_values = read(stated, values_before)
        for extreme in (new_values.min(), new_values.max()):
            _check_range(stated, float(extreme))
        return new_values

    arrays = {kind: getattr(before, kind).copy() for kind in KINDS_BY_GOOD}
    heating = dict(before.heating)
    for stated in values:
        if stated.kind in KINDS_WITH_ONE_VALUE:
            arrays[stated.kind] = read_checked(stated, getattr(before, stated.kind))
        elif stated.kind in KINDS_BY_GOOD:
            check_items(stated.target, kernel)
            place = kernel.items.index(stated.target[0])
            arrays[stated.kind][:, :, place] = read_checked(stated, arrays[stated.kind][:, :, place])
        elif stated.kind == "heating":
            (index,) = stated.target
            heating[index] = read_checked(stated, before.heating[index])
    if np.any(arrays.get("carbon_price", 0)):
        check_emissions(kernel, "a carbon price")
    drivers = replace(before, heating=heating, **arrays)
    return _apply_country_values(drivers, values, kernel, read_checked)


def _check_range(stated: PolicyValue, number: float) -> None:
    """Refuse a number that this kind of value cannot take."""
    if stated.kind not in _CEILINGS:
        check_number(number, stated.name, above=_FLOORS.get(stated.kind, 0.0))
    elif check_number(number, stated.name, least=0.0) > _CEILINGS[stated.kind]:
        raise InputError(f"{stated.name} is a share, from 0 to 1, and cannot be {number:g}")


def _apply_country_values(drivers: Drivers, values: Sequence[PolicyValue], kernel: Kernel, read: ReadValue) -> Drivers:
    """Return the drivers with the values that concern a country's payers. A plain model is refused any."""
    country_values = [stated for stated in values if stated.kind in COUNTRY_KINDS]
    if drivers.pass_through is None:
        if country_values:
            raise InputError(f"{country_values[0].kind} needs a country file in place of the model")
        return drivers
    pass_through = drivers.pass_through
    if country_values:
        pass_through = with_policy_values(pass_through, country_values, read)
    for stated in values:
        if stated.kind == "unit_taxes":
            refuse_tax_that_is_replaced(stated.name, pass_through, kernel)
    return replace(drivers, pass_through=pass_through)


def refuse_tax_that_is_replaced(name: str, pass_through: PassThrough, kernel: Kernel) -> None:
    """Refuse a new tax per unit, named as in "unit_taxes.petrol", on a good whose old one is removed as well."""
    good = name.removeprefix("unit_taxes.")
    if pass_through.removed_household_taxes[kernel.items.index(good)].any():
        raise InputError(f"{name} and replace_energy_taxes would both replace the tax on {good}; give one of them")
