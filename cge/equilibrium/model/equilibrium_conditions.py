"""The equilibrium conditions, each paired with the variable that it determines.

    market_clearance        supply − demand ≥ 0               price ≥ 0
    zero_profit             unit cost − unit revenue ≥ 0      activity ≥ 0
    income_balance          income − receipts = 0             income
    budget_constraint       cost of utility − spending = 0    utility
    auxiliary_constraints   Σ terms − target = 0              instrument, which may have bounds
    emission_constraint     cap − emissions ≥ 0               carbon price ≥ 0, which is held if there is no cap

Where an inequality is strict, its variable is 0. Each function returns the left-hand side, which is called a gap.

A ``Term`` here is a vector of numbers, of values with sparse derivatives, or of Pyomo expressions. The functions use
only arithmetic, indexing, ``sum_by_group`` and ``stack_vectors``, so one statement of the model serves all three.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.equilibrium.model.network import EconomyValues, InstrumentTargets, Network
from cge.equilibrium.model.partial_refund import with_partial_refund
from cge.equilibrium.model.taxed_prices import prices_with_taxes
from cge.solver.autodiff import stack_vectors, sum_by_group


class Choices(NamedTuple):
    """What producers and consumers choose at given prices.

    Attributes:
        flow: The quantity that is bought or sold at each leaf.
        unit_cost: Each sector's cost for one unit of activity, with taxes.
        unit_revenue: Each sector's revenue for one unit of activity, after taxes.
    """

    flow: Term
    unit_cost: Term
    unit_revenue: Term


ChoiceFunction = Callable[[Term, Term, Term], Choices]
"""Gives the agents' choices from the price at each leaf, each sector's activity and each consumer's utility."""


@dataclass(frozen=True, eq=False)
class Units:
    """The scales that make the variables indices, and each condition a share of its account.

    Attributes:
        price: Each commodity's price when its variable is 1.
        market: The quantity that is traded in each market in the benchmark.
        profit: Each sector's benchmark turnover for one unit of activity.
        income: Each consumer's income when its variable is 1.
        condition: The size of the largest term in each auxiliary constraint.
        numeraire: The benchmark value of the numeraire's variable.
        carbon_price: The carbon price when its variable is 1.
        emissions: The size of the benchmark's emissions.
    """

    price: Array
    market: Array
    profit: Array
    income: Array
    condition: Array
    numeraire: float
    carbon_price: float
    emissions: float


@dataclass(frozen=True, eq=False)
class Accounts:
    """An economy's prices, quantities and payments at one point, which need not be an equilibrium.

    Attributes:
        price: The market price of each commodity.
        activity: The level of each sector.
        income: Each consumer's income, before income tax and the transfers that it pays.
        utility: Each consumer's utility, which is 1 at its stated demand.
        revenue: The revenue from each tax.
        instrument: The value of each instrument.
        carbon_price: The carbon price at a price index of 1. This and the next two have one element, or none in an
            economy with no emissions.
        carbon_revenue: The revenue from it.
        emissions: All emissions.
        wedge: The factor that the ad valorem taxes put on the price at each leaf.
        agent_price: The price that the agent pays or gets at each leaf, with taxes.
        flow: The quantity at each leaf.
        owned: The quantity of each endowment, with what instruments add.
        spending: What each consumer has left to spend.
        terms: The value of each term in the auxiliary constraints.
        gaps: The scaled gap in each condition, in the order of the variables. The slack has none.
    """

    price: Term
    activity: Term
    income: Term
    utility: Term
    revenue: Term
    instrument: Term
    carbon_price: Term
    carbon_revenue: Term
    emissions: Term
    wedge: Term
    agent_price: Term
    flow: Term
    owned: Term
    spending: Term
    terms: Term
    gaps: Term


def market_clearance(network: Network, endowments: Term, flow: Term) -> Term:
    """Return the excess supply of each commodity i, as a quantity.

    Σₕ endowmentₕᵢ + Σⱼ outputⱼᵢ − Σⱼ inputⱼᵢ − Σₕ consumptionₕᵢ
    """
    forest = network.forest
    n_commodities = len(network.commodities)
    endowed = sum_by_group(endowments, network.endowment_commodity, n_commodities)
    net_demand = sum_by_group(flow * forest.sign, forest.commodity, n_commodities)
    return endowed - net_demand


def zero_profit(unit_cost: Term, unit_revenue: Term) -> Term:
    """Return the loss of each sector j on one unit of activity, in money.

    cⱼ(p·(1 + input taxes)) − rⱼ(p·(1 − output taxes)), for the CES cost function c and the CET revenue function r

    The formulas here leave out the taxes per unit, which ``prices_with_taxes`` includes in the agents' prices.
    """
    return unit_cost - unit_revenue


def income_balance(
    network: Network,
    income: Term,
    price: Term,
    endowments: Term,
    tax_revenue: Term,
    carbon_revenue: Term,
    transfers: Term,
    losses: Term,
) -> Term:
    """Return the income of each consumer h less its receipts, in money.

    incomeₕ − (Σᵢ pᵢ·endowmentₕᵢ + Σₜ shareₕₜ·revenueₜ + Σₖ transferₖₕ − lossesₕ)

    ``losses`` are those of the consumer's sectors whose activity is fixed.
    """
    n_consumers = len(network.consumers)
    from_endowments = sum_by_group(price[network.endowment_commodity] * endowments, network.owner, n_consumers)
    from_taxes = sum_by_group(
        tax_revenue[network.shared_tax] * network.revenue_share, network.tax_recipient, n_consumers
    )
    if network.emitters is not None:
        from_taxes = carbon_revenue[np.zeros(n_consumers, int)] * network.carbon_revenue_shares + from_taxes
    from_transfers = sum_by_group(transfers, network.taker, n_consumers)
    return income - (from_endowments + from_taxes + from_transfers - losses)


def budget_constraint(network: Network, agent_price: Term, flow: Term, spending: Term) -> Term:
    """Return the cost of the utility of each consumer h less what it has to spend, in money.

    Σᵢ pᵢ·(1 + taxₕᵢ)·xₕᵢ(p, uₕ) − spendingₕ, for the compensated demand x
    """
    leaves = network.forest.consumer_leaves
    expenditure = sum_by_group(agent_price[leaves] * flow[leaves], network.consumer_of_leaf, len(network.consumers))
    return expenditure - spending


def auxiliary_constraints(network: Network, terms: Term, targets: Array) -> Term:
    """Return the gap in the condition of each instrument, in that condition's own unit.

    Σₖ termₖ − target, where termₖ = coefficientₖ·Π levelᵖᵒʷᵉʳ
    """
    return sum_by_group(terms, network.conditions.instrument, len(network.instruments)) - targets


def emission_constraint(values: EconomyValues, emissions: Term) -> Term:
    """Return the cap less all emissions. With no cap the carbon price is held, and this gap plays no part."""
    cap = values.cap
    return (0.0 if np.isnan(cap) else cap) - emissions


def compute_accounts(
    network: Network, values: EconomyValues, units: Units, point: Term, choose: ChoiceFunction
) -> Accounts:
    """Compute all prices, flows and payments at a point, and the gaps in the equilibrium conditions.

    ``point`` has the scaled variables, in the order of ``network.variables``.
    """
    variables = network.variables
    n_consumers = len(network.consumers)

    # The variables, with prices and incomes in money.
    price_level = float(values.numeraire[0])
    income_unit = price_level * units.income
    price = point[variables["price"]] * (price_level * units.price)
    activity = point[variables["activity"]]
    income = point[variables["income"]] * income_unit
    utility = point[variables["utility"]]
    instrument = point[variables["instrument"]]
    carbon_price = point[variables["carbon_price"]] * units.carbon_price
    # By Walras' law one condition follows from the rest, so this slack is 0 in a solution.
    walras_slack = point[variables["slack"]][np.zeros(n_consumers, int)]

    # The policy, with what the instruments add to it.
    tax_rates = _add_instruments(values.rates, network.instrument_effects["rates"], instrument, values.effects)
    endowments = _add_instruments(
        values.endowments, network.instrument_effects["endowments"], instrument, values.effects
    )
    transfer_shares = _add_instruments(
        values.transfers, network.instrument_effects["transfers"], instrument, values.effects
    )

    # What the agents choose at the prices that they face.
    taxed = prices_with_taxes(network, values, price, tax_rates, carbon_price)
    agent_price = taxed.agent_price
    flow, unit_cost, unit_revenue = choose(agent_price, activity, utility)
    emissions, carbon_revenue = _emissions_and_revenue(network, values, flow, taxed.carbon_charge)

    # Taxes and transfers, and what they leave each consumer to spend.
    flow_taxes = taxed.tax_on_a_unit * flow[network.taxed_leaf[taxed.rows]]
    income_taxes = tax_rates[network.income_rate] * income[network.taxed_consumer]
    n_taxes = len(network.taxes)
    revenue_from_flows = sum_by_group(flow_taxes, network.flow_tax[taxed.rows], n_taxes)
    tax_revenue = revenue_from_flows + sum_by_group(income_taxes, network.income_tax, n_taxes)
    income_after_tax = income - sum_by_group(income_taxes, network.taxed_consumer, n_consumers)
    transfers = transfer_shares * income_after_tax[network.giver]
    spending = income_after_tax - sum_by_group(transfers, network.giver, n_consumers)

    # The conditions.
    excess_supply = market_clearance(network, endowments, flow)
    unit_loss = zero_profit(unit_cost, unit_revenue)
    losses = _losses_of_fixed_sectors(network, values, unit_loss, activity)
    excess_income = income_balance(network, income, price, endowments, tax_revenue, carbon_revenue, transfers, losses)
    excess_expenditure = budget_constraint(network, agent_price, flow, spending)
    levels = stack_vectors(price, activity, income, utility, tax_revenue, instrument)
    terms = network.conditions.terms(levels, values.terms)
    auxiliary_gaps = auxiliary_constraints(network, terms, values.equals)
    auxiliary_gaps = with_partial_refund(network, values, auxiliary_gaps, instrument)

    gaps = stack_vectors(
        excess_supply / units.market,
        unit_loss / (price_level * units.profit),
        excess_income / income_unit - walras_slack,
        excess_expenditure / income_unit,
        auxiliary_gaps / units.condition,
        emission_constraint(values, emissions) / units.emissions,
    )
    return Accounts(
        price=price,
        activity=activity,
        income=income,
        utility=utility,
        revenue=tax_revenue,
        instrument=instrument,
        carbon_price=carbon_price,
        carbon_revenue=carbon_revenue,
        emissions=emissions,
        wedge=taxed.wedge,
        agent_price=agent_price,
        flow=flow,
        owned=endowments,
        spending=spending,
        terms=terms,
        gaps=gaps,
    )


def _emissions_and_revenue(
    network: Network, values: EconomyValues, flow: Term, carbon_charge: Term
) -> tuple[Term, Term]:
    """Return all emissions and the revenue from the carbon price. Both are empty in an economy with no emissions."""
    emitters = network.emitters
    if emitters is None:
        return carbon_charge, carbon_charge
    payments = carbon_charge * flow[emitters.leaves]
    return emitters.total(values.emission_intensity, flow), sum_by_group(payments, np.zeros(len(payments), int), 1)


def _add_instruments(stated: Array, effects: InstrumentTargets, instrument: Term, coefficients: Array) -> Term:
    """Return stated + Σ coefficient·instrument, for each tax rate, endowment or transfer."""
    additions = instrument[effects.instrument] * coefficients[effects.coefficient]
    return sum_by_group(additions, effects.target, len(stated)) + stated


def _losses_of_fixed_sectors(network: Network, values: EconomyValues, unit_loss: Term, activity: Term) -> Term:
    """Return the losses that each consumer bears as an owner. A sector whose activity is fixed need not break even."""
    fixed = np.flatnonzero(np.isfinite(values.held_activity))
    return sum_by_group(unit_loss[fixed] * activity[fixed], network.sector_owner[fixed], len(network.consumers))
