"""Refuse values for which an economy can have no equilibrium, or no single one, before any search."""

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, listing
from cge.equilibrium.model.calibrated import FREE_PRICE, is_in_own_condition
from cge.equilibrium.model.network import EconomyValues, Network
from cge.solver.autodiff import sum_by_group

_MOST_TIMES_ALL_SPENDING = 50
_LEAST_SHARE_OF_EMISSIONS = 0.002
_Coefficients = dict[str, dict[object, float]]
"""For each instrument, the coefficient of each term in its condition, or of each thing that it acts on."""


def check_values(network: Network, values: EconomyValues) -> None:
    """Raise an error that names the cause if the taxes, transfers, elasticities or instruments cannot work."""
    rates = _rates_at_the_start(network, values)
    _check_prices_stay_positive(network, rates)
    _check_subsidies_per_unit(network, values)
    _check_consumers_can_spend(network, values, rates)
    _check_carbon_units(network, values)
    if values.sigma is not network.benchmark.sigma:
        _check_elasticities(network, values.sigma)
    _check_instruments_differ(network, values)


def _rates_at_the_start(network: Network, values: EconomyValues) -> Array:
    """Return the tax rates with what the instruments add, if those that move are at their starting values."""
    starts = [instrument.start for instrument in network.economy.instruments.values()]
    levels = np.where(np.isnan(values.held_instrument), starts, values.held_instrument)
    effect, instrument, rate = network.instrument_effects["rates"]
    return values.rates + sum_by_group(levels[instrument] * values.effects[effect], rate, len(values.rates))


def _check_prices_stay_positive(network: Network, rates: Array) -> None:
    sign = network.forest.sign
    total_rate = sum_by_group(rates[network.flow_rate], network.taxed_leaf, network.forest.count)
    without_price = np.flatnonzero(sign * total_rate <= -1)
    if not len(without_price):
        return
    leaf = without_price[0]
    agent, commodity = network.flow_names(leaf)
    kind = "input" if sign[leaf] > 0 else "output"
    if agent in network.consumers:
        kind = "consumption"
    raise InputError(
        f"the taxes on the {kind} of '{commodity}' by '{agent}' add to {total_rate[leaf]:g}, which leaves it no "
        "positive price"
    )


def _check_subsidies_per_unit(network: Network, values: EconomyValues) -> None:
    if values.unit_rates is network.benchmark.unit_rates or not (values.unit_rates < 0).any():
        return
    subsidy = -sum_by_group(values.unit_rates[network.flow_rate], network.taxed_leaf, network.forest.count)
    price = network.stated_price[network.forest.commodity]
    is_too_large = (subsidy > 0) & (subsidy >= price)
    if is_too_large.any():
        leaf = int(is_too_large.argmax())
        agent, commodity = network.flow_names(leaf)
        raise InputError(
            f"the subsidy to '{agent}' on each unit of '{commodity}' is {subsidy[leaf]:g}, which is not below its "
            f"benchmark price of {price[leaf]:g}"
        )


def _check_carbon_units(network: Network, values: EconomyValues) -> None:
    """Refuse a carbon price or a cap that can only be in another unit, since the search would be long and futile."""
    emissions = network.benchmark.reference_emissions[0]
    leaves = network.forest.consumer_leaves
    spending = network.forest.benchmark_value[leaves].sum()
    if values.carbon_price[0] * emissions > _MOST_TIMES_ALL_SPENDING * spending:
        raise InputError(
            f"carbon_price: on emissions of {emissions:,.6g}, it would cost over {_MOST_TIMES_ALL_SPENDING} times all "
            "spending. Check its unit, which is the economy's own money unless it is built from a country file."
        )
    if values.emissions_cap[0] < _LEAST_SHARE_OF_EMISSIONS * emissions:
        raise InputError(
            f"goals.emissions is {values.emissions_cap[0]:,.6g}, where the benchmark has {emissions:,.0f}. Check its "
            "unit, which for a country is whole tonnes."
        )


def _check_consumers_can_spend(network: Network, values: EconomyValues, rates: Array) -> None:
    consumer_count = len(network.consumers)
    shares_passed_on = sum_by_group(values.transfers, network.giver, consumer_count)
    income_tax_rates = sum_by_group(rates[network.income_rate], network.taxed_consumer, consumer_count)
    for name, share, rate in zip(network.consumers, shares_passed_on, income_tax_rates, strict=True):
        has_demand = name in network.parts.systems
        if not has_demand and abs(share - 1) > 1e-9:
            raise InputError(f"'{name}' has no demand, so its transfers must add to 1, not {share:g}")
        if has_demand and max(share, rate) >= 1:
            raise InputError(f"the taxes on the income of '{name}', or its transfers, leave it nothing to spend")


def _check_elasticities(network: Network, sigma: Array) -> None:
    forest = network.forest
    for (agent, kind), tree in forest.places.items():
        if kind == "input" and min(sigma[nest] for nest in tree.nests.values()) < 0:
            raise InputError(f"the elasticities of '{agent}' must be 0 or more")
    # Demand for something that is free would have no limit, if it could replace anything else.
    is_free_substitute = (forest.reference_price < FREE_PRICE) & (sigma[forest.parent] != 0)
    if is_free_substitute.any():
        agent, commodity = network.flow_names(int(is_free_substitute.argmax()))
        raise InputError(f"'{commodity}' has the price 0, so the sigma of its nest in '{agent}' must stay 0")


def _check_instruments_differ(network: Network, values: EconomyValues) -> None:
    """Refuse instruments that do the same job. Bounds let two take turns at one, so only those without any count."""
    instruments = network.economy.instruments
    unbounded = []
    for name, place in network.instruments.items():
        has_bound = instruments[name].lower is not None or instruments[name].upper is not None
        if np.isnan(values.held_instrument[place]) and not has_bound:
            unbounded.append(name)
    if len(unbounded) < 2:
        return

    conditions: _Coefficients = {name: {} for name in unbounded}
    for (name, _), term in network.conditions.places.items():
        if name in conditions:
            conditions[name][network.conditions.products[term]] = values.terms[term]
    # An instrument that stands in its own condition is settled by that, whatever else has the same effects.
    effects: _Coefficients = {name: {} for name in unbounded if not is_in_own_condition(name, instruments[name])}
    for (name, target), effect in network.effects.items():
        if name in effects:
            effects[name][target] = values.effects[effect]
    for coefficients, cause in ((conditions, "have the same condition"), (effects, "act on the same things")):
        if alike := _linearly_dependent(coefficients):
            raise InputError(
                f"the instruments {listing(alike)} {cause}, so one job has two. Let only one of them move."
            )


def _linearly_dependent(coefficients: _Coefficients) -> list[str]:
    """Return the instruments whose rows of coefficients are linearly dependent; none if the rows have full rank."""
    if len(coefficients) < 2:
        return []
    columns = list(dict.fromkeys(key for row in coefficients.values() for key in row))
    matrix = np.array([[row.get(key, 0.0) for key in columns] for row in coefficients.values()])
    # Scale the columns and then the rows, so that units play no part.
    for axis in (0, 1):
        matrix = matrix / np.maximum(np.abs(matrix).max(axis=axis, keepdims=True), 1e-300)
    eigenvalues, eigenvectors = np.linalg.eigh(matrix @ matrix.T)
    if eigenvalues[0] >= 1e-12:
        return []
    return [name for name, weight in zip(coefficients, eigenvectors[:, 0], strict=True) if abs(weight) > 1e-6]
