"""The demand system as a block for a user's own Pyomo model."""

from collections.abc import Mapping
from numbers import Real

import pyomo.environ as pyo

from cge.common.aliases import Block, Component, Term
from cge.common.errors import InputError, by_name, check_names
from cge.demand.parameters import HEATING
from cge.demand.system import SystemLike, as_system
from cge.programs.demand import constant_values
from cge.programs.household import Levers, add_buyer, of_items
from cge.results.result import announce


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
    system, prices = as_system(system), by_name(prices, "prices")
    for name, given in {**prices, "income": 1.0 if income is None else income}.items():
        if not (isinstance(given, Real) or hasattr(given, "is_numeric_type")):
            raise InputError(f"'{name}' must be a number or a Pyomo expression, not {given!r}")
    kernel, block, start = system.kernel, pyo.Block(concrete=True), system.benchmark_year or 0
    check_names(prices, kernel.items, "good")
    announce(system.warnings)
    items, budget = list(kernel.items), system.budget + kernel.heating["spending"]
    own = {item: price for item, price in of_items(kernel, "price").items() if item not in prices}
    block.price = _fixed(own, pyo.PositiveReals)
    block.price_factors, block.efficiency = (_fixed(dict.fromkeys(items, 1.0), pyo.PositiveReals) for _ in range(2))
    block.taxes, block.unit_taxes = _fixed(of_items(kernel, "tax")), _fixed(of_items(kernel, "unit_tax"))
    block.carbon_price, block.population = _fixed(0.0), _fixed(1.0, pyo.PositiveReals)
    if income is None:
        income = block.income = _fixed(budget)
    values = {}
    for kind, given in constant_values(system).items():
        values[kind] = pyo.Param(list(given), initialize=given, mutable=True, domain=pyo.Reals)
        block.add_component(kind, values[kind])
    block.year = pyo.Param(initialize=start, mutable=True, domain=pyo.Reals)
    levers = Levers(
        price=prices | {item: block.price[item] for item in own},
        price_factors=block.price_factors,
        taxes=block.taxes,
        unit_taxes=block.unit_taxes,
        efficiency=block.efficiency,
        carbon_price=block.carbon_price,
        time=block.year - start,
    )
    benchmark = kernel.labelled(kernel.quantity).to_dict()
    if kernel.has_heating:
        benchmark[HEATING] = kernel.heating["spending"] / kernel.heating["price"]
    buyer = add_buyer(block, kernel, values, benchmark, levers)
    quantity = {item: block.population * benchmark[item] * buyer.index[item] for item in items}
    block.relative_demand = buyer.index
    block.quantity = pyo.Expression(items, initialize=quantity)
    block.consumer_price = pyo.Expression(items, initialize=buyer.price)
    block.utility = pyo.Expression(expr=pyo.exp(block.log_utility))
    block.spending = pyo.Expression(expr=block.population * buyer.spending)
    block.revenue = pyo.Expression(expr=block.population * buyer.revenue)
    block.emissions = pyo.Expression(expr=block.population * buyer.cost(of_items(kernel, "emissions")))
    block.budget = pyo.Constraint(expr=(block.spending - income) / budget == 0)
    return block


def _fixed(start: float | dict[str, float], domain: object = pyo.Reals) -> Component:
    index = [list(start)] if isinstance(start, dict) else []
    variable = pyo.Var(*index, initialize=start, domain=domain)
    variable.construct()
    variable.fix()
    return variable
