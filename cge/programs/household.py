"""A household under taxes, efficiencies and heating, in Pyomo. ``cge.demand.engel`` has the same in NumPy.

An item is a good, or heating if the system has spending on it. Warmth is the quantity of heating times its efficiency.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import pyomo.environ as pyo

from cge.common.aliases import Block, Term
from cge.demand.heating import log_heating, log_real_price
from cge.demand.kernel import Kernel
from cge.demand.parameters import HEATING
from cge.demand.prices import consumer_price, price_before_tax
from cge.programs.demand import Preferences, add_demand, check_regular, demand_weights
from cge.programs.nests import Index
from cge.solver.equations import Equations


@dataclass(frozen=True, eq=False)
class ScenarioTerms:
    """The fields of a scenario, with a number or a Pyomo expression for every item.

    Attributes:
        price: The consumer price under the benchmark's taxes, and before the factors.
        price_factors: The factor on each price before tax.
        taxes: The ad valorem rates, as fractions.
        unit_taxes: The taxes in money per unit.
        efficiency: The factor on each item's efficiency.
        carbon_price: The tax on one unit of emissions.
        cost_per_carbon_price: What one unit of each item costs more for each unit of the carbon price.
        non_carbon_costs: What a country's taxes on inputs, less those that are removed, add to one unit's cost.
        time: The years for which the trends have run.
        heating_need: The log of the need for heating, relative to the benchmark.
    """

    price: Mapping[str, Term]
    price_factors: Mapping[str, Term]
    taxes: Mapping[str, Term]
    unit_taxes: Mapping[str, Term]
    efficiency: Mapping[str, Term]
    carbon_price: Term
    cost_per_carbon_price: Mapping[str, float]
    non_carbon_costs: Mapping[str, float]
    time: Term
    heating_need: Term = 0.0


@dataclass(frozen=True, eq=False)
class HouseholdTerms:
    """What one household pays and buys at the utility ``block.log_utility``, by item.

    Attributes:
        price_before_tax: The prices without taxes.
        price: The consumer prices.
        relative_demand: Demand relative to the benchmark.
        benchmark: The benchmark quantities.
        log_real_heating_price: The log of the real price of warmth, or None if there is no spending on heating.
    """

    price_before_tax: dict[str, Term]
    price: dict[str, Term]
    relative_demand: dict[str, Term]
    benchmark: Mapping[str, float]
    log_real_heating_price: Term

    def cost(self, price: Mapping[str, Term]) -> Term:
        """Return Σ price·quantity for the household's bundle, with any amounts per unit as the prices."""
        return sum(
            price[item] * amount * self.relative_demand[item] for item, amount in self.benchmark.items() if amount
        )

    @property
    def spending(self) -> Term:
        """The cost of the bundle at consumer prices."""
        return self.cost(self.price)

    @property
    def revenue(self) -> Term:
        """The taxes that the household pays on the bundle."""
        return self.cost({item: price - self.price_before_tax[item] for item, price in self.price.items()})


def parameter_by_item(kernel: Kernel, kind: str) -> dict[str, float]:
    """Return a parameter that both the goods and heating have, such as "price", for every item."""
    values = dict(zip(kernel.tree.goods, kernel.values[kind].tolist(), strict=True))
    if kernel.has_heating:
        values[HEATING] = kernel.heating[kind]
    return values


def add_household(
    block: Block,
    kernel: Kernel,
    preferences: Preferences,
    benchmark: Mapping[str, float],
    scenario: ScenarioTerms,
    heating_lag: Callable[[Term], Term] = lambda log_desired: log_desired,
) -> HouseholdTerms:
    """Add a household's demand at the new variable ``block.log_utility``. The caller adds the equation that sets it.

    ``benchmark`` holds the household's quantities. ``heating_lag`` turns desired heating into actual heating, both as
    logs relative to the benchmark.
    """
    tree = kernel.tree
    equations = Equations(block)
    before_tax, price = _scenario_prices(kernel, scenario)
    old_price = parameter_by_item(kernel, "price")
    relative_price = {item: Index(pyo.log(price[item] / old_price[item]), in_logs=True) for item in price}
    log_efficiency = {item: pyo.log(scenario.efficiency[item]) for item in price}
    budget = sum(old_price[good] * benchmark[good] for good in tree.goods)
    share = {good: old_price[good] * benchmark[good] / budget for good in tree.goods}

    block.log_utility = pyo.Var(initialize=0.0)
    utility = Index(block.log_utility, in_logs=True)
    weight = demand_weights(equations, tree, preferences, share)
    relative_demand = add_demand(
        equations, tree, preferences, weight, relative_price, scenario.time, utility, shifts=log_efficiency
    )

    log_heating_price = None
    if kernel.has_heating:
        log_price_level = pyo.log(sum(share[good] * price[good] / old_price[good] for good in tree.goods))
        log_heating_price = log_real_price(relative_price[HEATING].log, log_efficiency[HEATING], log_price_level)
        elasticity = kernel.heating["price_elasticity"]
        log_desired = log_heating(scenario.heating_need, log_heating_price, log_efficiency[HEATING], elasticity)
        relative_demand[HEATING] = pyo.exp(heating_lag(log_desired))

    equations.checks.append(partial(check_regular, dict(benchmark), relative_demand, preferences["income_effect"]))
    return HouseholdTerms(before_tax, price, relative_demand, benchmark, log_heating_price)


def _scenario_prices(kernel: Kernel, scenario: ScenarioTerms) -> tuple[dict[str, Term], dict[str, Term]]:
    """Return each item's price before tax, and its consumer price."""
    old_unit_tax = parameter_by_item(kernel, "unit_tax")
    old_tax = parameter_by_item(kernel, "tax")
    before_tax = {}
    price = {}
    for item in kernel.items:
        without_old_taxes = price_before_tax(scenario.price[item], old_unit_tax[item], old_tax[item])
        before_tax[item] = without_old_taxes * scenario.price_factors[item]
        per_unit = scenario.unit_taxes[item] + scenario.non_carbon_costs[item]
        price[item] = consumer_price(
            before_tax[item],
            per_unit,
            scenario.carbon_price,
            scenario.cost_per_carbon_price[item],
            scenario.taxes[item],
        )
    return before_tax, price


def worth_of_warmth(household: HouseholdTerms, other: HouseholdTerms, elasticity: float) -> Term:
    """Return what the other's warmth is worth beyond the household's own, in money at the household's prices.

    It is the area under the demand curve for warmth between the two quantities, where ``elasticity`` is that curve's
    constant price elasticity. ``cge.demand.heating.worth_of_warmth`` computes the same in NumPy.
    """
    bill = household.price[HEATING] * household.benchmark[HEATING] * household.relative_demand[HEATING]
    log_price_change = other.log_real_heating_price - household.log_real_heating_price
    power = 1 + elasticity
    if abs(power) < 1e-8:
        return bill * elasticity * log_price_change
    return bill * elasticity * ((pyo.exp(power * log_price_change) - 1) / power)
