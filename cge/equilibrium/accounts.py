"""The equilibrium conditions. One function states them for numbers, for their slopes, and for Pyomo."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.equilibrium.network import Network, Values
from cge.solver.slopes import stacked, summed

Trading = Callable[[Term, Term, Term], tuple[Term, Term]]
"""From the prices that agents face, activity and utility, to each leaf's flow and each sector's cost less revenue."""


@dataclass(frozen=True, eq=False)
class Units:
    """Variables are indices, and each condition is divided by the size of its account."""

    price: Array
    market: Array
    profit: Array
    income: Array
    condition: Array
    numeraire: float


@dataclass(frozen=True, eq=False)
class Accounts:
    price: Term
    activity: Term
    income: Term
    utility: Term
    revenue: Term
    instrument: Term
    wedge: Term
    faced: Term
    flow: Term
    owned: Term
    spending: Term
    terms: Term
    gaps: Term
    """In the order of the variables that they go with, but for the slack."""


def accounts(network: Network, values: Values, units: Units, point: Term, trade: Trading) -> Accounts:
    net, forest, money = network, network.forest, float(values.numeraire[0])
    price, activity, income, utility, instrument, slack = (point[place] for place in net.variables.values())
    price, income = price * (money * units.price), income * (money * units.income)
    consumers, goods, own = len(net.consumers), len(net.commodities), forest.consumed

    def with_instruments(kind: str) -> Term:
        (effect, acting, target), base = net.acting[kind], getattr(values, kind)
        return summed(instrument[acting] * values.effects[effect], target, len(base)) + base

    rate, owned, passed_on = map(with_instruments, ("rates", "endowments", "transfers"))
    market, flow_rate = price[forest.commodity], rate[net.flow_rate]
    wedge = summed(flow_rate * forest.sign[net.taxed_leaf], net.taxed_leaf, forest.count) + 1.0
    faced = market * wedge
    flow, margin = trade(faced, activity, utility)
    on_income = rate[net.income_rate] * income[net.taxed_consumer]
    revenue = summed(flow_rate * market[net.taxed_leaf] * flow[net.taxed_leaf], net.flow_tax, len(net.taxes))
    revenue = revenue + summed(on_income, net.income_tax, len(net.taxes))
    after_tax = income - summed(on_income, net.taxed_consumer, consumers)
    transfers = passed_on * after_tax[net.giver]
    spending = after_tax - summed(transfers, net.giver, consumers)
    fixed = np.flatnonzero(np.isfinite(values.held_activity))
    earned = (
        summed(price[net.owned] * owned, net.owner, consumers)
        + summed(revenue[net.shared_tax] * net.share, net.recipient, consumers)
        + summed(transfers, net.taker, consumers)
        - summed(margin[fixed] * activity[fixed], net.sector_owner[fixed], consumers)
    )
    spent = summed(faced[own] * flow[own], forest.agent[own] - len(net.sectors), consumers)
    terms = net.conditions.terms(stacked(price, activity, income, utility, revenue, instrument), values.terms)
    gaps = stacked(
        (summed(owned, net.owned, goods) - summed(flow * forest.sign, forest.commodity, goods)) / units.market,
        margin / (money * units.profit),
        # By Walras' law one condition follows from the rest, so this slack is 0 in a solution.
        (income - earned) / (money * units.income) - slack[np.zeros(consumers, int)],
        (spent - spending) / (money * units.income),
        (summed(terms, net.conditions.instrument, len(net.instruments)) - values.equals) / units.condition,
    )
    return Accounts(
        price, activity, income, utility, revenue, instrument, wedge, faced, flow, owned, spending, terms, gaps
    )
