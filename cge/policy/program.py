"""Households' choice in one period as a Pyomo model, which IPOPT solves: the twin of ``choice`` and ``course``."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyomo.environ as pyo

from cge.common.aliases import Block, Term
from cge.common.arrays import Array
from cge.demand.dynamics import corrected
from cge.demand.households import Households
from cge.demand.system import DemandSystem
from cge.policy.choice import Choice, Refunds, Setting
from cge.policy.course import Year, log_index
from cge.policy.scenario import BY_ITEM
from cge.programs.demand import constant_values
from cge.programs.household import Buyer, Levers, add_buyer, of_items, worth_of_warmth
from cge.solver.ipopt import WARM_START, solve_scaled


@dataclass(frozen=True, eq=False)
class Market:
    """All groups, each with a block of its own, and their refund."""

    system: DemandSystem
    setting: Setting
    blocks: list[Block]
    buyers: list[Buyer]
    refund: list[Term]

    def total(self, each: list[Term]) -> Term:
        """Over the benchmark's number of households."""
        return sum(
            count * term for count, term in zip(self.setting.households.count.ravel().tolist(), each, strict=True)
        )


def levers_of(setting: Setting) -> Levers:
    kernel, drivers = setting.households.kernel, setting.drivers
    by_item = {kind: dict(zip(kernel.items, getattr(drivers, kind).ravel().tolist(), strict=True)) for kind in BY_ITEM}
    return Levers(
        price=of_items(kernel, "price"),
        carbon_price=drivers.carbon_price.item(),
        time=drivers.time.item(),
        heating_need=setting.heating_need.item(),
        **by_item,
    )


def add_market(
    block: Block, system: DemandSystem, start: Choice, refunds: Refunds, levers: Levers, last: Year | None = None
) -> Market:
    """With ``last``, demand lags behind. Variables start at ``start``, and equations are in units of its spending."""
    setting, each = start.setting, start.setting.households
    groups, size = range(each.count.size), each.total(start.spending).item()
    block.shared = pyo.Var(initialize=each.total(start.refund - refunds.refund).item() / size)
    block.groups = pyo.Block(groups)
    market, values = Market(system, setting, [block.groups[group] for group in groups], [], []), constant_values(system)
    for group, own in enumerate(market.blocks):
        benchmark = dict(zip(system.kernel.items, each.quantity[0, group, :, 0].tolist(), strict=True))
        lag = partial(_lagging, each, last, group)
        buyer = add_buyer(own, system.kernel, values, benchmark, levers, partial(lag, -1))
        refund = _of(refunds.refund, group) + _of(refunds.shares(each), group) * size * block.shared
        own.log_utility.set_value(_of(start.log_utility, group))
        own.budget = pyo.Constraint(
            expr=(buyer.spending - _of(setting.budget, group) - refund) / _of(start.spending, group) == 0
        )
        if last is not None:
            goods = {good: at for at, good in enumerate(system.tree.goods) if benchmark[good]}
            unscaled = {good: pyo.exp(lag(at, pyo.log(buyer.index[good]))) for good, at in goods.items()}
            wanted, cost = (
                sum(buyer.price[good] * benchmark[good] * index[good] for good in goods)
                for index in (buyer.index, unscaled)
            )
            scale = own.cge_equations.define("scale", 0, wanted / cost)
            buyer = replace(buyer, index=buyer.index | {good: scale * index for good, index in unscaled.items()})
        market.buyers.append(buyer)
        market.refund.append(refund)
    if refunds.recycle == "none":
        block.shared.fix(0.0)
    else:
        raised = market.total([buyer.revenue for buyer in market.buyers]) - each.total(refunds.revenue).item()
        block.refund = pyo.Constraint(expr=raised / size - block.shared == 0)
    return market


def _of(values: Array, group: int) -> float:
    return float(values.ravel()[group])


def _lagging(households: Households, last: Year | None, group: int, item: int, desired: Term) -> Term:
    if last is None:
        return desired
    actual, wanted = (log_index(households, each)[0, group, item].item() for each in (last.actual, last.desired))
    first_year, adjustment = (households.of(speed)[0, 0, item].item() for speed in ("first_year", "adjustment"))
    return corrected(actual, wanted, desired, first_year, adjustment)


def excess_burden(market: Market, old_taxes: Levers) -> Term:
    """The twin of ``cge.demand.welfare.excess_burden``, over all groups."""
    kernel, values, burdens = market.system.kernel, constant_values(market.system), []
    for own, buyer in zip(market.blocks, market.buyers, strict=True):
        own.old = pyo.Block()
        old = add_buyer(own.old, kernel, values, buyer.benchmark, old_taxes)
        own.old.log_utility.set_value(own.log_utility.value)
        own.old.same = pyo.Constraint(expr=own.old.log_utility - own.log_utility == 0)
        if kernel.has_heating:
            cost = old.spending + worth_of_warmth(old, buyer, kernel.heating["price_elasticity"])
            own.equal = pyo.Block()
            old = add_buyer(own.equal, kernel, values, buyer.benchmark, old_taxes)
            own.equal.log_utility.set_value(own.log_utility.value)
            size = sum(price * buyer.benchmark[item] for item, price in old_taxes.price.items())
            own.equal.budget = pyo.Constraint(expr=(old.spending - cost) / size == 0)
        burdens.append(buyer.cost(buyer.before_tax) - old.cost(buyer.before_tax))
    return market.total(burdens)


@dataclass(frozen=True, eq=False)
class Solution:
    choice: Choice
    index: Array
    """Demand relative to the benchmark, which even a good that is not bought has."""
    residual: float


def solved(system: DemandSystem, start: Choice, refunds: Refunds) -> Solution:
    """IPOPT's choice, from the NumPy one as its start."""
    model, setting = pyo.ConcreteModel(), start.setting
    market = add_market(model, system, start, refunds, levers_of(setting))
    model.objective = pyo.Objective(expr=0)
    report = solve_scaled(model, WARM_START | {"tol": 1e-12})

    def by_group(terms: list[list[Term]]) -> Array:
        return np.array([[pyo.value(term) for term in own] for own in terms])[None, :, :, None]

    index = by_group([[buyer.index[item] for item in system.kernel.items] for buyer in market.buyers])
    refund = by_group([[term] for term in market.refund])
    found = replace(
        start,
        log_utility=by_group([[own.log_utility] for own in market.blocks]),
        quantity=setting.households.quantity * index,
        spending=setting.budget + refund,
        refund=refund,
    )
    return Solution(found, index, report.residual)
