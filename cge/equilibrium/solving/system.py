"""An economy's equations under one set of values: as a problem for Newton's method, and as a check on a solution."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.equilibrium.model.equilibrium_conditions import Accounts, Units, compute_accounts
from cge.equilibrium.model.network import EconomyValues, Network
from cge.equilibrium.model.trade import Trade
from cge.equilibrium.model.trees import Trees
from cge.solver.answer import TOLERANCE
from cge.solver.autodiff import AutodiffVector, stack_vectors, sum_by_group
from cge.solver.newton import ComplementarityProblem

# What messages call the gap in the condition that goes with each kind of variable.
_GAP_WORDS = {
    "price": "supply less demand for",
    "activity": "cost less revenue of",
    "income": "income less receipts of",
    "utility": "the cost of utility less spending of",
    "instrument": "the condition of",
}
_MOST_INCOME_ROUNDS = 500


@dataclass(frozen=True, eq=False)
class EquationSystem:
    """The equilibrium conditions and the numeraire's equation, as functions of a point.

    A point has the scaled variables, in the order of ``network.variables``. The last is a slack in the income balances,
    which Walras' law makes 0. It keeps the system square beside the numeraire's equation.

    Attributes:
        network: The structure of the economy.
        units: The scales of the variables and the conditions.
        values: The parameters and the policy.
        by_income: Total income is the numeraire, in place of the stated one.
        earlier_trees: The agents' trees under earlier values, which are used again if they still hold.
    """

    network: Network
    units: Units
    values: EconomyValues
    by_income: bool = False
    earlier_trees: Trees | None = None

    @cached_property
    def trade(self) -> Trade:
        """The agents' demand and supply functions."""
        return Trade(self.network, self.values, self.earlier_trees)

    @np.errstate(all="ignore")
    def accounts(self, point: Term) -> Accounts:
        """Return the prices, flows, payments and gaps at a point."""
        if not isinstance(point, np.ndarray):
            return compute_accounts(self.network, self.values, self.units, point, self.trade.choose)
        # A solver's last point is the one that is then verified, so its accounts are kept.
        key = point.tobytes()
        accounts = self._last_accounts.get(key)
        if accounts is None:
            accounts = compute_accounts(self.network, self.values, self.units, point.copy(), self.trade.choose)
            self._last_accounts.clear()
            self._last_accounts[key] = accounts
        return accounts

    @cached_property
    def _last_accounts(self) -> dict[bytes, Accounts]:
        return {}

    def numeraire(self, point: Term) -> Term:
        """Return the numeraire over the value that it must have, as a vector of one element."""
        network = self.network
        kind, name = network.numeraire
        if self.by_income:
            weights = self.units.income / self.units.income.sum()
            return sum_by_group(point[network.variables["income"]] * weights, np.zeros(len(weights), int), 1)
        position = network.variables[kind].start + network.names[kind][name]
        # The variables for prices and incomes are relative to the price level, but an instrument's is not.
        price_level = self.values.numeraire[0] if kind == "instrument" else 1.0
        return point[position : position + 1] / (self.units.numeraire * price_level)

    def gaps(self, point: Term) -> Term:
        """Return the gap in every condition, and last that in the numeraire's equation."""
        return stack_vectors(self.accounts(point).gaps, self.numeraire(point) - 1.0)

    def _gaps_and_jacobian(self, point: Array) -> tuple[Array, Any]:
        """Return the gaps and their sparse Jacobian, in which the chain rule has removed the nests' prices.

        To stay sparse, the gaps are differentiated as if each nest's price were a further variable, in the columns
        after the point's. Computing them leaves the derivatives of those prices in ``trade.nest_slopes``.
        """
        size = self.network.size
        gaps = self.gaps(AutodiffVector.variables(point))
        partials = gaps.matrix(size + len(self.values.sigma))
        nest_jacobian = self.trade.nest_slopes.matrix(size)  # type: ignore[union-attr]
        self.trade.nest_slopes = None
        jacobian = partials[:, :size] + partials[:, size:] @ nest_jacobian
        return gaps.value, jacobian.tocsr()

    @cached_property
    def problem(self) -> ComplementarityProblem:
        """The mixed complementarity problem: the gaps, with the variables' bounds and fixed values."""
        network = self.network
        variables = network.variables
        parts = network.parts

        lower = np.full(network.size, -np.inf)
        upper = np.full(network.size, np.inf)
        lower[variables["price"]] = 0.0
        lower[variables["activity"]] = 0.0
        for position, instrument in enumerate(parts.economy.instruments.values(), variables["instrument"].start):
            if instrument.lower is not None:
                lower[position] = instrument.lower
            if instrument.upper is not None:
                upper[position] = instrument.upper

        held = np.full(network.size, np.nan)
        held[variables["activity"]] = self.values.held_activity
        held[variables["instrument"]] = self.values.held_instrument
        if np.isnan(self.values.cap):
            held[variables["carbon_price"]] = self.values.carbon_price / self.units.carbon_price
        else:
            lower[variables["carbon_price"]] = 0.0
        # A consumer with no demand has no utility to solve for.
        held[variables["utility"]] = [np.nan if name in parts.systems else 1.0 for name in network.consumers]

        # Demand for a commodity that has substitutes grows without limit as its price nears 0, so the solver must not
        # take such a price to 0 in one step.
        is_steep_at_zero = np.zeros(network.size, bool)
        is_steep_at_zero[network.forest.commodity[self.trade.trees.substitutable_leaves]] = True
        return ComplementarityProblem(self.gaps, self._gaps_and_jacobian, lower, upper, held, is_steep_at_zero)

    def violations(self, point: Array, accounts: Accounts) -> Array:
        """Return how far each condition in force is from holding, as a share of its account, without the slack."""
        network = self.network
        problem = self.problem
        gaps = accounts.gaps.copy()
        walras_slack = point[-1]
        gaps[network.variables["income"]] += walras_slack

        # A market that a shock has grown is measured against its new size.
        market_size = _market_sizes(network, np.abs(accounts.flow), accounts.owned)
        gaps[network.variables["price"]] /= np.maximum(1.0, market_size / self.units.market)

        # A variable at its bound allows a gap of one sign, and a fixed one allows any gap.
        gaps = np.clip(gaps, (point - problem.upper)[:-1], (point - problem.lower)[:-1])
        return np.where(np.isnan(problem.held[:-1]), gaps, 0.0)

    def describe_gap(self, position: int) -> str:
        """Return the words for the gap in one condition, such as "supply less demand for 'labour'"."""
        kind, block = next((kind, block) for kind, block in self.network.variables.items() if position < block.stop)
        if kind == "carbon_price":
            return "the cap less emissions"
        name = list(self.network.names[kind])[position - block.start]
        return f"{_GAP_WORDS[kind]} '{name}'"

    def find_fault(self, point: Array, accounts: Accounts) -> str | None:
        """Return the reason why the point is no equilibrium, or None if it is one."""
        violations = self.violations(point, accounts)
        if not (np.abs(violations) <= TOLERANCE).all():
            return self._describe_worst_violation(violations)
        if abs(self.numeraire(point)[0] - 1) > TOLERANCE:
            return "the numeraire is not at its value"
        if (accounts.utility < -1e-9).any():
            consumer = list(self.network.consumers)[accounts.utility.argmin()]
            return f"the income of '{consumer}' is below the cost of its minima"
        return self._find_irregular_leaf(accounts)

    def _describe_worst_violation(self, violations: Array) -> str:
        worst = int(np.abs(violations).argmax())
        text = f"the worst equation is {self.describe_gap(worst)}, which is {violations[worst]:.3g} of its account"
        instruments = self.network.variables["instrument"]
        is_instrument = instruments.start <= worst < instruments.stop
        has_bound = np.isfinite(self.problem.lower[worst]) or np.isfinite(self.problem.upper[worst])
        if is_instrument and has_bound:
            text += ". With a bound, its sum must rise as it does; try the other sign"
        return text

    def _find_irregular_leaf(self, accounts: Accounts) -> str | None:
        """Describe the first leaf that has a negative flow or no positive price, if there is one."""
        network = self.network
        forest = network.forest
        has_no_price = (accounts.wedge <= 0) | (accounts.agent_price < -1e-9 * forest.reference_price)
        irregular = np.flatnonzero((accounts.flow < -1e-9 * forest.quantity) | has_no_price)
        if not len(irregular):
            return None
        leaf = irregular[0]
        agent, item = network.flow_names(leaf)
        if has_no_price[leaf]:
            return f"the taxes on '{item}' leave '{agent}' no positive price"
        return f"demand for '{item}' by '{agent}' would be {accounts.flow[leaf]:.4g}, through a negative minimum"


def build_benchmark_system(network: Network) -> tuple[EquationSystem, Array]:
    """Return the equations, scaled by the stated flows, and the point at which those flows are chosen."""
    forest = network.forest
    parts = network.parts
    values = network.benchmark
    variables = network.variables
    n_sectors = len(network.sectors)

    # The first scales. Those of incomes, conditions and the numeraire need the accounts, and are replaced below.
    price = network.stated_price
    market_size = _market_sizes(network, forest.quantity, values.endowments)
    market_size = np.where(market_size > 0, market_size, 1.0)
    agent_turnover = sum_by_group(forest.benchmark_value, forest.agent, n_sectors + len(network.consumers))
    budget = agent_turnover[n_sectors:]
    emissions = 1.0 if network.emissions is None else float(np.abs(network.emissions) @ forest.quantity)
    units = Units(
        price=_price_units(network, price, market_size, agent_turnover),
        market=market_size,
        # A sector's turnover counts both its inputs and its outputs, so half of it is their mean.
        profit=agent_turnover[:n_sectors] / 2,
        income=np.where(budget > 0, budget, budget.sum()),
        condition=np.ones(len(network.instruments)),
        numeraire=1.0,
        # At this price, the benchmark's emissions would cost a tenth of all spending.
        carbon_price=0.1 * budget.sum() / emissions,
        emissions=emissions,
    )
    system = EquationSystem(network, units, values)

    point = np.ones(network.size)
    point[variables["price"]] = price / units.price
    point[variables["activity"]] = [sector.activity for sector in parts.sectors.values()]
    point[variables["instrument"]] = [instrument.start for instrument in parts.economy.instruments.values()]
    point[variables["carbon_price"]] = 0.0
    point[variables["slack"]] = 0.0
    point[variables["income"]] = _benchmark_incomes(system, point, budget) / units.income

    accounts = system.accounts(point)
    largest_term = np.abs(values.equals)
    np.maximum.at(largest_term, network.conditions.instrument, np.nan_to_num(np.abs(accounts.terms), posinf=0.0))
    income_unit = np.where(accounts.income != 0, np.abs(accounts.income), units.income)
    point[variables["income"]] = accounts.income / income_unit
    units = replace(
        units,
        income=income_unit,
        condition=np.where(largest_term > 0, largest_term, 1.0),
        numeraire=float(system.numeraire(point)[0]),
    )
    return replace(system, units=units), point


def _market_sizes(network: Network, flow: Array, endowments: Array) -> Array:
    """Return the mean of supply and demand for each commodity, from flows that are not negative."""
    n_commodities = len(network.commodities)
    traded = sum_by_group(flow, network.forest.commodity, n_commodities)
    endowed = sum_by_group(np.abs(endowments), network.endowment_commodity, n_commodities)
    return (traded + endowed) / 2


def _price_units(network: Network, price: Array, market_size: Array, agent_turnover: Array) -> Array:
    """Return the scale of each price, which is normally its benchmark value.

    A price of about 0 is no scale. The price that would make the commodity a tenth of its users' costs is one.
    """
    forest = network.forest
    typical_price = 0.1 * sum_by_group(agent_turnover[forest.agent], forest.commodity, len(price)) / market_size
    is_nearly_free = (price < 1e-6 * np.median(price[price > 0])) & (typical_price > price)
    return np.where(is_nearly_free, typical_price, np.where(price == 0, 1.0, price))


def _benchmark_incomes(system: EquationSystem, point: Array, budget: Array) -> Array:
    """Return the incomes that leave each consumer its stated spending. One that has no demand has what it receives."""
    incomes = system.network.variables["income"]
    income_unit = system.units.income
    accounts = system.accounts(point)
    share_spent = accounts.spending / accounts.income
    point = point.copy()
    point[incomes] = np.where((budget > 0) & (share_spent > 0), budget / share_spent / income_unit, 1.0)

    # Consumers with no demand may pass income to each other, so theirs is found by iteration.
    has_no_demand = budget == 0
    if has_no_demand.any():
        for _ in range(_MOST_INCOME_ROUNDS):
            gap = np.where(has_no_demand, system.accounts(point).gaps[incomes], 0.0)
            point[incomes] -= gap
            if np.abs(gap).max() < 1e-15:
                break
    return point[incomes] * income_unit
