"""An economy's equations under one set of values: as a problem for Newton's method, and as a check on a solution."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.equilibrium.accounts import Accounts, Units, accounts
from cge.equilibrium.network import Network, Values
from cge.equilibrium.trade import Trade
from cge.solver.answer import TOLERANCE
from cge.solver.newton import Problem
from cge.solver.slopes import Sloped, stacked, summed

WORDS = {
    "price": "supply less demand for",
    "activity": "cost less revenue of",
    "income": "spending less income of",
    "utility": "the cost of utility less spending of",
    "instrument": "the condition of",
}


@dataclass(frozen=True, eq=False)
class System:
    network: Network
    units: Units
    values: Values
    by_income: bool = False
    """Total income is the numeraire, in place of the stated one."""

    @cached_property
    def trade(self) -> Trade:
        return Trade(self.network, self.values)

    @np.errstate(all="ignore")
    def accounts(self, point: Array) -> Accounts:
        return accounts(self.network, self.values, self.units, point, self.trade)

    def numeraire(self, point: Term) -> Term:
        """As an index."""
        net, (kind, name) = self.network, self.network.numeraire
        if self.by_income:
            weights = self.units.income / self.units.income.sum()
            return summed(point[net.variables["income"]] * weights, np.zeros(len(weights), int), 1)
        at = net.variables[kind].start + net.names[kind][name]
        return point[at : at + 1] / (self.units.numeraire * (self.values.numeraire[0] if kind == "instrument" else 1.0))

    def gaps(self, point: Term) -> Term:
        return stacked(self.accounts(point).gaps, self.numeraire(point) - 1.0)

    def _gaps_and_slopes(self, point: Array) -> tuple[Array, Any]:
        size, gaps = self.network.size, self.gaps(Sloped.variables(point))
        whole, nests = gaps.matrix(size + len(self.values.sigma)), self.trade.nest_slopes
        self.trade.nest_slopes = None
        return gaps.value, (whole[:, :size] + whole[:, size:] @ nests.matrix(size)).tocsr()  # type: ignore[union-attr]

    @cached_property
    def problem(self) -> Problem:
        net, place, forest = self.network, self.network.variables, self.network.forest
        lower, upper, held = (np.full(net.size, each) for each in (-np.inf, np.inf, np.nan))
        lower[place["price"]] = lower[place["activity"]] = 0.0
        for at, given in enumerate(net.parts.economy.instruments.values(), place["instrument"].start):
            lower[at] = -np.inf if given.lower is None else given.lower
            upper[at] = np.inf if given.upper is None else given.upper
        held[place["activity"]], held[place["instrument"]] = self.values.held_activity, self.values.held_instrument
        held[place["utility"]] = [np.nan if name in net.parts.systems else 1.0 for name in net.consumers]
        curved = np.zeros(net.size, bool)
        curved[forest.commodity[self.trade.leaves.curved]] = True
        return Problem(self.gaps, self._gaps_and_slopes, lower, upper, held, curved)

    def violations(self, point: Array, found: Accounts) -> Array:
        """How far each condition in force is from holding, without the help of the slack."""
        net, forest, problem = self.network, self.network.forest, self.problem
        gaps, goods = found.gaps.copy(), len(net.commodities)
        gaps[net.variables["income"]] += point[-1]
        # A market that a shock has grown is measured against its new size.
        turnover = summed(np.abs(found.flow), forest.commodity, goods) + summed(np.abs(found.owned), net.owned, goods)
        gaps[:goods] /= np.maximum(1.0, turnover / 2 / self.units.market)
        gaps = np.clip(gaps, (point - problem.upper)[:-1], (point - problem.lower)[:-1])
        return np.where(np.isnan(problem.held[:-1]), gaps, 0.0)

    def account(self, at: int) -> tuple[str, str]:
        """The kind and the name of a variable, and of its condition."""
        kind, place = next(each for each in self.network.variables.items() if at < each[1].stop)
        return kind, list(self.network.names[kind])[at - place.start]

    def fault(self, point: Array, found: Accounts) -> str | None:
        """Why this is no equilibrium, if it is none."""
        net, forest, gaps = self.network, self.network.forest, self.violations(point, found)
        if not (np.abs(gaps) <= TOLERANCE).all():
            kind, name = self.account(worst := int(np.abs(gaps).argmax()))
            is_bounded = (
                kind == "instrument" and np.isfinite([self.problem.lower[worst], self.problem.upper[worst]]).any()
            )
            hint = ". With a bound, its sum must rise as it does; try the other sign" if is_bounded else ""
            return f"the worst equation is {WORDS[kind]} '{name}', which is {gaps[worst]:.3g} of its account{hint}"
        if abs(self.numeraire(point)[0] - 1) > TOLERANCE:
            return "the numeraire is not at its value"
        if (found.utility < -1e-9).any():
            return f"the income of '{list(net.consumers)[found.utility.argmin()]}' is below the cost of its minima"
        if len(wrong := np.flatnonzero((found.flow < -1e-9 * forest.quantity) | (found.wedge <= 0))):
            agent, item = (
                [*net.sectors, *net.consumers][forest.agent[wrong[0]]],
                list(net.commodities)[forest.commodity[wrong[0]]],
            )
            if found.wedge[wrong[0]] <= 0:
                return f"the taxes on '{item}' leave '{agent}' no positive price"
            return f"demand for '{item}' by '{agent}' would be {found.flow[wrong[0]]:.4g}, through a negative minimum"
        return None


def stated_system(network: Network) -> tuple[System, Array]:
    """The equations in the units of the stated flows, and those flows' own point."""
    net, forest, parts, values = network, network.forest, network.parts, network.benchmark
    goods, value, price = len(net.commodities), forest.quantity * forest.reference, np.array(list(parts.price.values()))
    market = (
        summed(forest.quantity, forest.commodity, goods) + summed(np.abs(values.endowments), net.owned, goods)
    ) / 2
    market, by_agent = (
        np.where(market > 0, market, 1.0),
        summed(value, forest.agent, len(net.sectors) + len(net.consumers)),
    )
    # A price of about 0 is no unit. One that would make the commodity a tenth of its users' costs is.
    typical = 0.1 * summed(by_agent[forest.agent], forest.commodity, goods) / market
    unit = np.where((price < 1e-6 * np.median(price[price > 0])) & (typical > price), typical, price + (price == 0))
    budget = by_agent[len(net.sectors) :]
    scale = np.where(budget > 0, budget, budget.sum())
    system = System(
        net, Units(unit, market, by_agent[: len(net.sectors)] / 2, scale, np.ones(len(net.instruments)), 1.0), values
    )
    point, income = np.ones(net.size), net.variables["income"]
    point[net.variables["price"]], point[-1] = price / unit, 0.0
    point[net.variables["activity"]] = [sector.activity for sector in parts.sectors.values()]
    point[net.variables["instrument"]] = [each.start for each in parts.economy.instruments.values()]
    point[income] = _incomes(system, point, budget) / scale
    found = system.accounts(point)
    size = np.abs(values.equals)
    np.maximum.at(size, net.conditions.instrument, np.nan_to_num(np.abs(found.terms), posinf=0.0))
    scale = np.where(found.income != 0, np.abs(found.income), scale)
    point[income] = found.income / scale
    units = replace(system.units, income=scale, condition=np.where(size > 0, size, 1.0))
    return replace(system, units=replace(units, numeraire=float(system.numeraire(point)[0]))), point


def _incomes(system: System, point: Array, budget: Array) -> Array:
    """What leaves each consumer its stated spending. One that has no demand has what it earns."""
    place, scale, found, point = (
        system.network.variables["income"],
        system.units.income,
        system.accounts(point),
        point.copy(),
    )
    left = found.spending / found.income
    point[place] = np.where((budget > 0) & (left > 0), budget / left / scale, 1.0)
    for _ in range(500 * (budget == 0).any()):
        gap = np.where(budget == 0, system.accounts(point).gaps[place], 0.0)
        point[place] -= gap
        if np.abs(gap).max() < 1e-15:
            break
    return point[place] * scale
