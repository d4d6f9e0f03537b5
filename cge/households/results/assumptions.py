"""Warnings about assumptions that decide a policy's result for the households alone.

Arrays have the axes (parameter set, group, item, period). The items are the goods, and then any heating. These checks
use the model's own parameters, and prices are the same for all groups, so ``[0, 0]`` leaves (item, period).
``actual`` is what is bought when demand lags, and ``long_run`` what would be bought without lags.
"""

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import listing
from cge.demand.extrapolation import range_warnings, trend_warnings
from cge.demand.system import DemandSystem
from cge.households.model.choice import Choice
from cge.households.results.country_assumptions import (
    assumed_relief_warnings,
    country_warnings,
    replaced_rate_warnings,
    wide_durable_warnings,
)
from cge.households.results.measures import Outcome
from cge.presentation.words import NO_EFFECT, label

# The good that is hit has the largest price change, weighted by spending. Another is its substitute if its demand
# moves the same way as that price, by more than this share of the relative change in demand for the good that is hit.
_NOTABLE_RESPONSE = 0.1
# A path of the real price excuses a trend if it offsets this share of what the trend does to efficiency.
_NOTABLE_PRICE_PATH = 0.25


def policy_assumption_warnings(system: DemandSystem, outcome: Outcome, chooses_taxes: bool) -> list[str]:
    """Warn of what decides the effect of a policy. ``chooses_taxes`` says that it seeks the least excess burden."""
    return [
        *country_warnings(outcome.baseline_drivers, outcome.drivers),
        *replaced_rate_warnings(system, outcome.drivers),
        *wide_durable_warnings(system, outcome.baseline_drivers, outcome.drivers),
        *assumed_relief_warnings(system, outcome.drivers),
        *_existing_tax_warnings(outcome, chooses_taxes),
        *_substitute_warnings(system, outcome),
    ]


def extrapolation_warnings(system: DemandSystem, outcome: Outcome, years: float, where: str) -> list[str]:
    """Warn of prices, budget shares and trends that lie far outside what is known.

    ``years`` is how long the trends run, and ``where`` says where the option of fading them goes.
    """
    households = outcome.households
    items = list(system.kernel.items)
    benchmark_price = households.parameter("price")[0, 0]
    price_tables = []
    spending_tables = []
    for choice in (outcome.before.actual, outcome.after.actual):
        periods = _period_labels(choice)
        price = choice.setting.price[0, 0]
        spending = price * households.total(choice.quantity)[0, 0]
        price_tables.append(pd.DataFrame((price / benchmark_price).T, periods, items))
        spending_tables.append(pd.DataFrame(spending.T, periods, items))
    benchmark_spending = pd.Series(households.total(households.spending).ravel(), items)
    sample = system.background.sample
    warnings = range_warnings(pd.concat(price_tables), pd.concat(spending_tables), benchmark_spending, sample)

    goods = households.goods
    drivers = outcome.baseline_drivers
    trends = system.kernel.labelled(system.kernel.values["trend"])
    log_price = np.log(drivers.price_factors[0, 0, goods, -1])
    spending = benchmark_spending.to_numpy()[goods]
    real_price_change = log_price - np.average(log_price, weights=spending)
    efficiency_change = trends * outcome.drivers.time[-1]
    # Demand follows the price over the efficiency, so a price that moves with the efficiency offsets the trend.
    is_offset = real_price_change * np.sign(efficiency_change) >= _NOTABLE_PRICE_PATH * np.abs(efficiency_change)
    trends = trends[~is_offset & (spending > 0)]
    half_life = outcome.drivers.trend_half_life
    return warnings + trend_warnings(trends, years, half_life, where)


def no_effect_warnings(changes: pd.DataFrame) -> list[str]:
    """Warn of a policy that changes nothing. ``changes`` has a row for each period and a column for each number."""
    effects = changes.filter(regex=r"^(percent_change\..*|equivalent_variation|revenue_change)$")
    effects = effects.join(changes.filter(["other_emissions_change", "footprint_percent_change"]))
    if (effects.abs() > 1e-9).any(axis=None):
        return []
    return [
        f"{NO_EFFECT} Its values may be those that hold already, start after the last year, or be for goods that "
        "nobody buys. A tax rate is the new rate, and is not added to the old one."
    ]


def _period_labels(choice: Choice) -> list[str]:
    years = choice.setting.drivers.years
    return [""] if years is None else [f" in {year}" for year in years]


def _existing_tax_warnings(outcome: Outcome, chooses_taxes: bool) -> list[str]:
    """Warn of existing taxes of 0. Most of a new tax's excess burden is often the revenue that it takes from them."""
    before = outcome.before.actual.setting
    after = outcome.after.actual.setting
    households = after.households
    items = np.array(households.kernel.items)
    spending = households.total(households.spending).ravel()

    # The existing taxes are those of the baseline, after a projection's first year, which is the benchmark.
    has_tax = before.price != before.price_before_tax
    is_untaxed = ~_any_period(has_tax if before.drivers.years is None else has_tax[..., 1:]) & (spending > 0)
    tax_changes = _any_period(~np.isclose(after.price / after.price_before_tax, before.price / before.price_before_tax))
    is_hit = tax_changes
    if outcome.after.refunds.recycle != "none":
        # Whatever moves demand then moves the refund, through the existing taxes.
        is_hit = is_hit | _any_period(after.price != before.price)
        is_hit = is_hit | _any_period(after.drivers.efficiency != before.drivers.efficiency)
    if not (is_hit.any() and is_untaxed.any()):
        return []

    if is_untaxed[spending > 0].all():
        which = "every good"
    elif (is_untaxed & is_hit).any():
        which = listing(map(label, items[is_untaxed & is_hit]), 5)
    elif spending[is_untaxed].sum() > 0.5 * spending.sum():
        which = listing(map(label, items[is_untaxed]), 5)
    else:
        return []
    if (is_untaxed & tax_changes).any():
        consequence = (
            "A new tax on a good that is taxed already, as energy usually is, can cost several times the welfare "
            "shown here, and brings less revenue."
        )
    else:
        consequence = "Revenue and welfare then miss the tax that is gained or lost when spending shifts."
    if chooses_taxes:
        consequence += " Existing taxes can also reverse which taxes have the least burden."
    remedy = "State each good's `tax` or `unit_tax` in the model, or with --set tax.GOOD=RATE."
    if after.is_country:
        remedy = "If the accounts miss some, give them as tax_rates in the country file."
    return [f"Existing taxes are taken as 0 on {which}. {consequence} No interval covers this. {remedy}"]


def _any_period(flags: Array) -> Array:
    """Reduce flags with the axes (set, group, item, period) to one for each item."""
    return np.asarray(flags.any(axis=(0, 1, 3)))


def _substitute_warnings(system: DemandSystem, outcome: Outcome) -> list[str]:
    """Warn where the σ make two goods substitutes, and that gives a result which few would expect.

    That is so for a durable and its fuel, which have a nest to themselves, and where a dearer good makes total
    emissions rise.
    """
    before = outcome.before.long_run
    after = outcome.after.long_run
    households = after.setting.households
    kernel = system.kernel
    price_change = np.log(after.setting.price / before.setting.price)[0, 0, households.goods]
    period = int(np.abs(price_change).max(axis=0).argmax())
    price_change = kernel.labelled(price_change[:, period])
    if price_change.abs().max() < 1e-9:
        return []

    old, new = (
        kernel.labelled(households.total(each.quantity)[0, 0, households.goods, period]) for each in (before, after)
    )
    demand_change = (new / old - 1).fillna(0.0)
    factors = kernel.labelled(kernel.values["emissions"])
    emissions_rise = factors @ (new - old) > 0
    is_durable = kernel.labelled(kernel.values["depreciation"]) > 0
    nest_of = {child: nest for nest, children in system.tree.children.items() for child in children}

    hit_good = (price_change.abs() * old * kernel.price).idxmax()
    follows_price = np.sign(price_change[hit_good]) * demand_change > _NOTABLE_RESPONSE * abs(demand_change[hit_good])
    # A good whose own price moves the other way has a reason of its own to follow.
    has_own_reason = np.sign(price_change[hit_good]) * price_change < -1e-9
    warnings = []
    for good in demand_change.index[follows_price & ~has_own_reason].drop(hit_good, errors="ignore"):
        share_a_nest = set(system.tree.children[nest_of[hit_good]]) == {good, hit_good}
        used_together = share_a_nest and is_durable[good] != is_durable[hit_good]
        raises_emissions = emissions_rise and factors[good] > 0 and price_change[hit_good] > 0
        if (used_together or raises_emissions) and _are_net_substitutes(system, good, hit_good):
            direction = "dearer" if price_change[hit_good] > 0 else "cheaper"
            effect = "raises" if demand_change[good] > 0 else "lowers"
            emissions = ", and with it emissions" if raises_emissions else ""
            doubt = ", although they are used together" if used_together else ""
            warnings.append(
                f"The model's σ make {label(hit_good)} and {label(good)} substitutes{doubt}. Making {label(hit_good)} "
                f"{direction} therefore {effect} the demand for {label(good)}{emissions}. Try other values of "
                f"sigma.{nest_of[hit_good]} and of the nest above it before you rely on that."
            )
    return warnings[:3]


def _are_net_substitutes(system: DemandSystem, good: str, other: str) -> bool:
    """Say whether compensated demand for the good rises with the other's price, in the benchmark."""
    dearer = 1.001 * system.kernel.labelled(system.kernel.price)[other]
    return bool(system.compensated_demand({other: dearer})[good] > system.compensated_demand()[good])
