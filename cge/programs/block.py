"""The demand system as a block for a user's own Pyomo model."""

from collections.abc import Mapping
from numbers import Real

import pyomo.environ as pyo

from cge.common.aliases import Block, Component, Term
from cge.common.errors import InputError, as_dict, check_names
from cge.demand.kernel import Kernel
from cge.demand.parameters import HEATING
from cge.demand.system import DemandSystem, SystemLike, as_system, refuse_country
from cge.presentation.result import emit_warnings
from cge.programs.demand import Preferences, preferences_as_numbers
from cge.programs.household import ScenarioTerms, add_household, parameter_by_item


def demand_block(system: SystemLike, prices: Mapping[str, Term] | None = None, income: Term = None) -> Block:
    """The demand system as a Pyomo block, to put into a model of your own.

    Args:
        system: A demand system or an estimate.
        prices: Your own Pyomo expressions for the consumer prices, under the benchmark's taxes, of any of the goods.
            The others are the variables `price[good]`, fixed at the benchmark; change their values, or unfix them.
        income: Your own expression for total spending, in the system's money, with that on any heating. By default it
            is the fixed variable `income`.

    Returns:
        A block with the expressions `quantity[good]`, `consumer_price[good]`, `utility`, `spending`, `revenue` and
        `emissions`, and the constraint `budget`, which sets utility. A scenario's `price_factors`, `taxes`,
        `unit_taxes`, `efficiency`, `carbon_price` and `population` are variables, fixed at the benchmark. Its mutable
        parameters are `sigma[nest]`, `income_effect[good]`, `trend[good]`, `minimum_slope[good]`,
        `utility_efficiency[good]` and `year`, which counts from 0 if the system has no benchmark year.
    """
    system = as_system(system)
    refuse_country(system, "a demand block")
    kernel = system.kernel
    prices = as_dict(prices, "prices")
    for name, term in {**prices, "income": 1.0 if income is None else income}.items():
        if not (isinstance(term, Real) or hasattr(term, "is_numeric_type")):
            raise InputError(f"'{name}' must be a number or a Pyomo expression, not {term!r}")
    check_names(prices, kernel.items, "good")
    emit_warnings(system.warnings)

    # What the user may change.
    block = pyo.Block(concrete=True)
    _add_scenario_variables(block, kernel, prices)
    budget = system.budget + kernel.heating["spending"]
    if income is None:
        block.income = _fixed_variable(budget)
        income = block.income
    preferences = _add_preference_parameters(block, system)
    benchmark_year = system.benchmark_year or 0
    block.year = pyo.Param(initialize=benchmark_year, mutable=True, domain=pyo.Reals)

    # The demand of one household.
    scenario = ScenarioTerms(
        price=prices | {item: block.price[item] for item in block.price},
        price_factors=block.price_factors,
        taxes=block.taxes,
        unit_taxes=block.unit_taxes,
        efficiency=block.efficiency,
        carbon_price=block.carbon_price,
        cost_per_carbon_price=parameter_by_item(kernel, "emissions"),
        non_carbon_costs=dict.fromkeys(kernel.items, 0.0),
        time=block.year - benchmark_year,
    )
    benchmark = kernel.labelled(kernel.quantity).to_dict()
    if kernel.has_heating:
        benchmark[HEATING] = kernel.heating["spending"] / kernel.heating["price"]
    household = add_household(block, kernel, preferences, benchmark, scenario)

    # The totals over the population, and the budget constraint.
    items = list(kernel.items)
    quantity = {item: block.population * benchmark[item] * household.relative_demand[item] for item in items}
    block.relative_demand = household.relative_demand
    block.quantity = pyo.Expression(items, initialize=quantity)
    block.consumer_price = pyo.Expression(items, initialize=household.price)
    block.utility = pyo.Expression(expr=pyo.exp(block.log_utility))
    block.spending = pyo.Expression(expr=block.population * household.spending)
    block.revenue = pyo.Expression(expr=block.population * household.revenue)
    block.emissions = pyo.Expression(expr=block.population * household.cost(parameter_by_item(kernel, "emissions")))
    # Dividing by the benchmark budget gives the equation a size near 1.
    block.budget = pyo.Constraint(expr=(block.spending - income) / budget == 0)
    return block


def _add_scenario_variables(block: Block, kernel: Kernel, user_prices: Mapping[str, Term]) -> None:
    """Add a scenario's fields, and the prices that the user does not give, as variables fixed at the benchmark."""
    benchmark_prices = parameter_by_item(kernel, "price")
    other_prices = {item: price for item, price in benchmark_prices.items() if item not in user_prices}
    block.price = _fixed_variable(other_prices, pyo.PositiveReals)
    block.price_factors = _fixed_variable(dict.fromkeys(kernel.items, 1.0), pyo.PositiveReals)
    block.efficiency = _fixed_variable(dict.fromkeys(kernel.items, 1.0), pyo.PositiveReals)
    block.taxes = _fixed_variable(parameter_by_item(kernel, "tax"))
    block.unit_taxes = _fixed_variable(parameter_by_item(kernel, "unit_tax"))
    block.carbon_price = _fixed_variable(0.0)
    block.population = _fixed_variable(1.0, pyo.PositiveReals)


def _add_preference_parameters(block: Block, system: DemandSystem) -> Preferences:
    """Add each kind of preference as a mutable parameter of that name, and return them."""
    preferences = {}
    for kind, values in preferences_as_numbers(system).items():
        preferences[kind] = pyo.Param(list(values), initialize=values, mutable=True, domain=pyo.Reals)
        block.add_component(kind, preferences[kind])
    return preferences


def _fixed_variable(value: float | dict[str, float], domain: object = pyo.Reals) -> Component:
    """Return a variable that is fixed at one value, or at a value for each name."""
    index_sets = [list(value)] if isinstance(value, dict) else []
    variable = pyo.Var(*index_sets, initialize=value, domain=domain)
    variable.construct()
    variable.fix()
    return variable
