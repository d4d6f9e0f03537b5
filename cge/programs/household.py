"""A household under taxes, efficiencies and heating, in Pyomo: the twin of ``cge.demand.engel``."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import pyomo.environ as pyo

from cge.common.aliases import Block, Term
from cge.demand.heating import log_heating, log_real_price
from cge.demand.kernel import Kernel
from cge.demand.parameters import HEATING
from cge.demand.prices import consumer_price, price_before_tax
from cge.programs.demand import Values, add_demand, check_regular, demand_weights
from cge.programs.nests import Index
from cge.solver.equations import Equations


@dataclass(frozen=True, eq=False)
class Levers:
    """The fields of a scenario, with a number or an expression for every item."""

    price: Mapping[str, Term]
    """Under the benchmark's taxes, and before the factors."""
    price_factors: Mapping[str, Term]
    taxes: Mapping[str, Term]
    unit_taxes: Mapping[str, Term]
    efficiency: Mapping[str, Term]
    carbon_price: Term
    time: Term
    heating_need: Term = 0.0


def of_items(kernel: Kernel, kind: str) -> dict[str, float]:
    """A parameter that heating has too."""
    values = dict(zip(kernel.tree.goods, kernel.values[kind].tolist(), strict=True))
    return values | ({HEATING: kernel.heating[kind]} if kernel.has_heating else {})


@dataclass(frozen=True, eq=False)
class Buyer:
    """What one household buys at the utility ``block.log_utility``."""

    before_tax: dict[str, Term]
    price: dict[str, Term]
    index: dict[str, Term]
    """Demand relative to the benchmark."""
    benchmark: Mapping[str, float]
    real_heating_price: Term

    def cost(self, price: Mapping[str, Term]) -> Term:
        return sum(price[item] * amount * self.index[item] for item, amount in self.benchmark.items() if amount)

    @property
    def spending(self) -> Term:
        return self.cost(self.price)

    @property
    def revenue(self) -> Term:
        return self.cost({item: price - self.before_tax[item] for item, price in self.price.items()})


def add_buyer(
    block: Block,
    kernel: Kernel,
    values: Values,
    benchmark: Mapping[str, float],
    levers: Levers,
    heating_lag: Callable[[Term], Term] = lambda log_index: log_index,
) -> Buyer:
    """``benchmark`` holds its quantities. The caller adds the equation that sets its utility."""
    tree, equations = kernel.tree, Equations(block)
    old_price, old_unit_tax, old_tax, emissions = (
        of_items(kernel, kind) for kind in ("price", "unit_tax", "tax", "emissions")
    )
    before_tax, price = {}, {}
    for item in kernel.items:
        untaxed = price_before_tax(levers.price[item], old_unit_tax[item], old_tax[item])
        before_tax[item] = untaxed * levers.price_factors[item]
        price[item] = consumer_price(
            before_tax[item], levers.unit_taxes[item], levers.carbon_price, emissions[item], levers.taxes[item]
        )
    budget = sum(old_price[good] * benchmark[good] for good in tree.goods)
    share = {good: old_price[good] * benchmark[good] / budget for good in tree.goods}
    relative = {item: Index(pyo.log(price[item] / old_price[item]), in_logs=True) for item in price}
    log_efficiency = {item: pyo.log(levers.efficiency[item]) for item in price}
    block.log_utility = pyo.Var(initialize=0.0)
    weight, utility = demand_weights(equations, tree, values, share), Index(block.log_utility, in_logs=True)
    index = add_demand(equations, tree, values, weight, relative, levers.time, utility, shifts=log_efficiency)
    real_price = None
    if kernel.has_heating:
        consumer_prices = pyo.log(sum(share[good] * price[good] / old_price[good] for good in tree.goods))
        real_price = log_real_price(relative[HEATING].log, log_efficiency[HEATING], consumer_prices)
        elasticity = kernel.heating["price_elasticity"]
        desired = log_heating(levers.heating_need, real_price, log_efficiency[HEATING], elasticity)
        index[HEATING] = pyo.exp(heating_lag(desired))
    equations.checks.append(partial(check_regular, dict(benchmark), index, values["income_effect"]))
    return Buyer(before_tax, price, index, benchmark, real_price)


def worth_of_warmth(buyer: Buyer, other: Buyer, elasticity: float) -> Term:
    """The twin of ``cge.demand.heating.worth_of_warmth``."""
    bill, power = buyer.price[HEATING] * buyer.benchmark[HEATING] * buyer.index[HEATING], 1 + elasticity
    change = other.real_heating_price - buyer.real_heating_price
    return bill * elasticity * (change if abs(power) < 1e-8 else (pyo.exp(power * change) - 1) / power)
