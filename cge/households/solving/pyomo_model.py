"""Households' choice in one period as a Pyomo model, which IPOPT solves.

It states the same equations that ``solve_demand`` solves in NumPy, or with lags ``solve_next_year``. Both are in
``cge.households.model``. Arrays have the axes (set, group, item, period), with one set and one period.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyomo.environ as pyo

from cge.common.aliases import Block, Term
from cge.common.arrays import Array
from cge.demand.durables import durable_purchases
from cge.demand.dynamics import error_correction_step
from cge.demand.households import Households
from cge.demand.system import DemandSystem
from cge.households.model.choice import Choice, RefundRule, Setting
from cge.households.model.trajectory import LaggedYear, goods_taxed_on_purchase, inherited_stock, log_index
from cge.policy.scenario import KINDS_BY_GOOD
from cge.programs.demand import preferences_as_numbers
from cge.programs.household import HouseholdTerms, ScenarioTerms, add_household, parameter_by_item, worth_of_warmth
from cge.solver.ipopt import WARM_START, solve_scaled

# Heating comes last among the items.
_HEATING_POSITION = -1


@dataclass(frozen=True, eq=False)
class Population:
    """All groups of households in a Pyomo model.

    Attributes:
        system: Their demand system.
        setting: What they face where the variables start.
        blocks: The block of each group.
        households: What one household of each group pays and buys.
        purchases: The same, with purchases in place of the stocks of goods that are taxed when they are bought.
        refunds: The money that one household of each group gets back.
    """

    system: DemandSystem
    setting: Setting
    blocks: list[Block]
    households: list[HouseholdTerms]
    purchases: list[HouseholdTerms]
    refunds: list[Term]

    def total(self, per_household: list[Term]) -> Term:
        """Add up an amount for one household of each group, over the benchmark's numbers of households."""
        counts = self.setting.households.count.ravel().tolist()
        return sum(count * amount for count, amount in zip(counts, per_household, strict=True))


def scenario_terms(setting: Setting) -> ScenarioTerms:
    """Return the drivers of a setting that has one period, as plain numbers by item."""
    kernel = setting.households.kernel
    drivers = setting.drivers
    by_item = {kind: numbers_by_item(setting, getattr(drivers, kind)) for kind in KINDS_BY_GOOD}
    return ScenarioTerms(
        price=parameter_by_item(kernel, "price"),
        carbon_price=drivers.carbon_price.item(),
        cost_per_carbon_price=numbers_by_item(setting, setting.cost_per_carbon_price),
        non_carbon_costs=numbers_by_item(setting, setting.non_carbon_costs),
        time=drivers.time.item(),
        heating_need=setting.heating_need.item(),
        **by_item,
    )


def numbers_by_item(setting: Setting, values: Array) -> dict[str, float]:
    """Return an array that has one value for each item as plain numbers by name."""
    return dict(zip(setting.households.kernel.items, values.ravel().tolist(), strict=True))


def add_population(
    block: Block,
    system: DemandSystem,
    start: Choice,
    rule: RefundRule,
    scenario: ScenarioTerms,
    last_year: LaggedYear | None = None,
) -> Population:
    """Add each group's demand and budget constraint, and the equation that makes the refund equal the revenue.

    With ``last_year``, demand lags behind. Variables start at ``start``, and equations are in units of its spending.
    """
    setting = start.setting
    households = setting.households
    kernel = system.kernel
    preferences = preferences_as_numbers(system)
    total_spending = households.total(start.spending).item()
    refund_shares = rule.shares(households)

    # The recycled revenue, as a share of total spending.
    block.shared = pyo.Var(initialize=households.total(start.refund - rule.refund).item() / total_spending)
    groups = range(households.count.size)
    block.groups = pyo.Block(groups)
    blocks = [block.groups[group] for group in groups]
    population = Population(system, setting, blocks, households=[], purchases=[], refunds=[])
    for group, group_block in enumerate(population.blocks):
        benchmark = dict(zip(kernel.items, households.quantity[0, group, :, 0].tolist(), strict=True))
        lag = partial(_lagged_log_index, households, last_year, group)
        heating_lag = partial(lag, _HEATING_POSITION)
        household = add_household(group_block, kernel, preferences, benchmark, scenario, heating_lag)
        group_block.log_utility.set_value(_of_group(start.log_utility, group))

        refund = _of_group(rule.refund, group) + _of_group(refund_shares, group) * total_spending * block.shared
        overspending = household.spending - _of_group(setting.budget, group) - refund
        group_block.budget = pyo.Constraint(expr=overspending / _of_group(start.spending, group) == 0)
        purchases = household
        if last_year is not None:
            household = _add_lagged_goods(group_block, system, household, lag)
            purchases = _with_purchases_of_durables(household, setting, last_year, group)
        population.households.append(household)
        population.purchases.append(purchases)
        population.refunds.append(refund)

    if rule.recycle == "none":
        block.shared.fix(0.0)
    else:
        revenue = population.total([household.revenue for household in population.households])
        additional_revenue = revenue - households.total(rule.revenue).item()
        refunded = setting.drivers.refund_share.item() * additional_revenue
        block.refund = pyo.Constraint(expr=refunded / total_spending - block.shared == 0)
    return population


def _of_group(values: Array, group: int) -> float:
    return float(values.ravel()[group])


def _lagged_log_index(
    households: Households, last_year: LaggedYear | None, group: int, item: int, log_desired: Term
) -> Term:
    """Return an item's demand after error correction from last year, as a log relative to the benchmark."""
    if last_year is None:
        return log_desired
    last_log_actual = log_index(households, last_year.actual)[0, group, item].item()
    last_log_desired = log_index(households, last_year.desired)[0, group, item].item()
    first_year = households.parameter("first_year")[0, 0, item].item()
    adjustment = households.parameter("adjustment")[0, 0, item].item()
    return error_correction_step(last_log_actual, last_log_desired, log_desired, first_year, adjustment)


def _add_lagged_goods(
    block: Block, system: DemandSystem, household: HouseholdTerms, lag: Callable[[int, Term], Term]
) -> HouseholdTerms:
    """Return the household with demand for the goods that lags, scaled to cost what the desired demand does."""
    desired = household.relative_demand
    lagged = {}
    for position, good in enumerate(system.tree.goods):
        if household.benchmark[good]:
            lagged[good] = pyo.exp(lag(position, pyo.log(desired[good])))

    def cost(relative_demand: dict[str, Term]) -> Term:
        return sum(household.price[good] * household.benchmark[good] * relative_demand[good] for good in lagged)

    # ``add_household`` has left its ``Equations`` on the block under this name.
    scale = block.cge_equations.define("scale", 0, cost(desired) / cost(lagged))
    return replace(household, relative_demand=desired | {good: scale * demand for good, demand in lagged.items()})


def _with_purchases_of_durables(
    household: HouseholdTerms, setting: Setting, last_year: LaggedYear, group: int
) -> HouseholdTerms:
    """Return the household with purchases in place of the stocks of the goods that are taxed when they are bought."""
    kernel = setting.households.kernel
    last_stock = inherited_stock(setting, last_year)[0, group, :, 0]
    relative_demand = dict(household.relative_demand)
    for position in goods_taxed_on_purchase(setting.households):
        good = kernel.items[position]
        if household.benchmark[good]:
            last_index = float(last_stock[position]) / household.benchmark[good]
            depreciation = float(kernel.values["depreciation"][position])
            relative_demand[good] = durable_purchases(relative_demand[good], last_index, depreciation)
    return replace(household, relative_demand=relative_demand)


def add_excess_burden(population: Population, old_taxes: ScenarioTerms) -> Term:
    """Return the excess burden of all groups, as ``cge.demand.welfare.excess_burden`` does in NumPy.

    It is the cost before tax of the new bundle, less that of a bundle as good which is chosen under the old taxes.
    """
    kernel = population.system.kernel
    preferences = preferences_as_numbers(population.system)
    burdens = []
    for block, household in zip(population.blocks, population.households, strict=True):
        # A copy of the household faces the old taxes, and is held at the new utility.
        block.old = pyo.Block()
        as_well_off = add_household(block.old, kernel, preferences, household.benchmark, old_taxes)
        block.old.log_utility.set_value(block.log_utility.value)
        block.old.same = pyo.Constraint(expr=block.old.log_utility - block.log_utility == 0)
        if kernel.has_heating:
            # Utility leaves warmth out, so the worth of the difference in warmth is made up in money.
            warmth = worth_of_warmth(as_well_off, household, kernel.heating["price_elasticity"])
            equivalent_budget = as_well_off.spending + warmth
            # A second copy spends that budget under the old taxes.
            block.equal = pyo.Block()
            as_well_off = add_household(block.equal, kernel, preferences, household.benchmark, old_taxes)
            block.equal.log_utility.set_value(block.log_utility.value)
            scale = sum(price * household.benchmark[item] for item, price in old_taxes.price.items())
            block.equal.budget = pyo.Constraint(expr=(as_well_off.spending - equivalent_budget) / scale == 0)
        burdens.append(household.cost(household.price_before_tax) - as_well_off.cost(household.price_before_tax))
    return population.total(burdens)


@dataclass(frozen=True, eq=False)
class IpoptSolution:
    """The households' choice as IPOPT finds it.

    Attributes:
        choice: What they buy, with their utility and refund.
        index: Demand relative to the benchmark, which even a good that is not bought has.
        residual: The largest gap that is left in an equation.
    """

    choice: Choice
    index: Array
    residual: float


def solve_demand_with_ipopt(system: DemandSystem, start: Choice, refunds: RefundRule) -> IpoptSolution:
    """Solve for the households' choice with IPOPT, from the NumPy one as its start."""
    setting = start.setting
    model = pyo.ConcreteModel()
    population = add_population(model, system, start, refunds, scenario_terms(setting))
    model.objective = pyo.Objective(expr=0)
    report = solve_scaled(model, WARM_START | {"tol": 1e-12})

    items = system.kernel.items
    index = _evaluate([[household.relative_demand[item] for item in items] for household in population.households])
    refund = _evaluate([[term] for term in population.refunds])
    choice = replace(
        start,
        log_utility=_evaluate([[block.log_utility] for block in population.blocks]),
        quantity=setting.households.quantity * index,
        spending=setting.budget + refund,
        refund=refund,
    )
    return IpoptSolution(choice, index, report.residual)


def _evaluate(terms_by_group: list[list[Term]]) -> Array:
    """Return the values of expressions by group and item, with the axes (1, group, item, 1)."""
    return np.array([[pyo.value(term) for term in terms] for terms in terms_by_group])[None, :, :, None]
