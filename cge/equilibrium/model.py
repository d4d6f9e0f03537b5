"""The equilibrium conditions in Pyomo. Everything that a shock changes is a mutable parameter.

Zero profit ⟂ activity, market clearing ⟂ price, and each instrument's condition ⟂ its distance from its bound.
Each pair is one Fischer-Burmeister equation, so the system is square.
"""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from typing import TypeVar

import pyomo.environ as pyo

from cge.common.aliases import Component, Term
from cge.common.errors import InputError, check_names, located
from cge.equilibrium.calibrated import Calibrated, Side
from cge.equilibrium.taxes import SIGNS
from cge.programs.demand import add_household, constant_values
from cge.programs.nests import Index, add_nests, is_zero, nest_weights
from cge.solver.equations import Equations, equations_of

Key = TypeVar("Key")
SHARP = 1e-24
"""The smoothing at which a pair's product is as good as 0."""


def _mutable(values: Mapping[Key, float]) -> Component:
    return pyo.Param(list(values), initialize=values, mutable=True, domain=pyo.Reals)


class EquilibriumModel:
    """Variables are indices, and each condition is divided by the size of its account. ``build_model`` fills it."""

    def __init__(self, parts: Calibrated) -> None:
        self.parts, economy = parts, parts.economy
        m = self.pyomo = pyo.ConcreteModel()
        m.price = pyo.Var(list(parts.price), initialize=1.0)
        m.activity = pyo.Var(
            list(economy.sectors), initialize={name: sector.activity for name, sector in economy.sectors.items()}
        )
        m.income = pyo.Var(list(economy.consumers), initialize=1.0)
        m.instrument = pyo.Var(
            list(economy.instruments), initialize={name: given.start for name, given in economy.instruments.items()}
        )
        m.rate = _mutable(
            {(tax, payer): rate for tax, rates in parts.taxes.rates.items() for payer, rate in rates.items()}
        )
        m.endowment = _mutable(
            {(name, item): amount for name, owned in parts.endowments.items() for item, amount in owned.items()}
        )
        m.productivity = _mutable(dict.fromkeys(economy.sectors, 1.0))
        m.time = _mutable(dict.fromkeys(economy.consumers, 0.0))
        m.smoothing = pyo.Param(initialize=SHARP, mutable=True, domain=pyo.Reals)
        m.offset = pyo.Param(pyo.Any, mutable=True, domain=pyo.Reals)
        m.production, m.consumer, m.accounts = pyo.Block(), pyo.Block(list(economy.consumers)), pyo.Block()
        self.price = {item: price * m.price[item] for item, price in parts.price.items()}
        self.rate = {
            (tax, payer): parts.taxes.with_instruments(tax, m.rate[tax, payer], m.instrument) for tax, payer in m.rate
        }
        self.flows: dict[tuple[str, str, str], Term] = {}
        self.faced: dict[tuple[str, str, str], Term] = {}
        self.size: dict[tuple[str, str], float] = defaultdict(float)
        self.gaps: dict[tuple[str, str], Term] = {}
        self.partners: dict[tuple[str, str], Term] = {}
        self._production, self._accounts = Equations(m.production), Equations(m.accounts)
        self._supply: dict[str, list[Term]] = defaultdict(list)
        self._paid: dict[str, list[Term]] = defaultdict(list)
        self._margin: dict[str, list[Term]] = defaultdict(list)

    def add_side(self, side: Side) -> None:
        sign, agent, prices = SIGNS[side.kind], side.agent, {}
        for item, reference in side.price.items():
            wedge = 1 + sign * sum(self.rate[tax, agent] for tax in side.taxes[item])
            # A good that nobody buys may have no market; its price then reaches no result.
            self.faced[side.kind, agent, item] = self.price.get(item, 1.0) * wedge
            prices[item] = Index(self.faced[side.kind, agent, item] / reference, in_logs=False)
        flows = self._consumed(side, prices) if side.kind == "consumption" else self._produced(side, prices)
        for item, flow in flows.items():
            self.flows[side.kind, agent, item] = flow
            self._supply[item].append(-sign * flow)
            self.size["market", item] += side.quantity[item] / 2
            for tax in side.taxes[item]:
                self._paid[tax].append(self.rate[tax, agent] * self.price[item] * flow)

    def _produced(self, side: Side, prices: dict[str, Index]) -> dict[str, Term]:
        m, tree, key, value = self.pyomo, side.tree, (side.agent, side.kind), side.value
        weight = nest_weights(self._production, tree, value)
        price, unit = add_nests(self._production, tree, side.sigma, weight, prices, key)
        boost = m.productivity[side.agent] if side.kind == "output" else 1.0
        self._margin[side.agent].append(SIGNS[side.kind] * sum(value.values()) * boost * price[tree.root].level)
        self.size["profit", side.agent] += sum(value.values()) / 2
        level, flows = boost * m.activity[side.agent], {}
        for nest in tree.nests:
            # With a variable for its level, the many cells of a Leontief nest are linear.
            shared = (
                self._production.define("nest_level", (*key, nest), level * pyo.exp(unit[nest]))
                if is_zero(side.sigma[nest])
                else None
            )
            for item in tree.children[nest]:
                if side.quantity.get(item):
                    flows[item] = side.quantity[item] * (level * pyo.exp(unit[item]) if shared is None else shared)
        return flows

    def _consumed(self, side: Side, prices: dict[str, Index]) -> dict[str, Term]:
        m, name = self.pyomo, side.agent
        system, block = self.parts.systems[name], m.consumer[name]
        # As a level, utility can be 0, for a consumer whose endowment has become free.
        block.level = pyo.Var(initialize=1.0)
        add_household(block, system, constant_values(system), prices, m.time[name], Index(block.level, in_logs=False))
        block.budget = pyo.Constraint(expr=block.spending / system.budget - m.income[name] == 0)
        self.size["income", name] = system.budget
        return {item: block.quantity[item] for item, amount in side.quantity.items() if amount}

    def add_accounts(self) -> None:
        m, parts, economy = self.pyomo, self.parts, self.parts.economy
        total = sum(system.budget for system in parts.systems.values())
        self.revenue = {
            tax: total * self._accounts.define("revenue", tax, sum(self._paid[tax]) / total)
            for tax in parts.taxes.rates
        }
        for name, owned in parts.endowments.items():
            earned = [
                shares[name] * self.revenue[tax] for tax, shares in parts.taxes.recipients.items() if name in shares
            ]
            for item, benchmark in owned.items():
                added = (
                    given.endowments.get(name, {}).get(item, 0.0) * m.instrument[key]
                    for key, given in economy.instruments.items()
                )
                amount = m.endowment[name, item] + sum(added)
                earned.append(self.price[item] * amount)
                self._supply[item].append(amount)
                self.size["market", item] += abs(benchmark) / 2
            self._pair("income", name, m.income[name] - sum(earned) / self.size["income", name], None)
        for name in economy.sectors:
            self._pair("profit", name, sum(self._margin[name]) / self.size["profit", name], m.activity[name])
        for item in parts.price:
            self.size["market", item] = self.size["market", item] or 1.0
            self._pair("market", item, pyo.quicksum(self._supply[item]) / self.size["market", item], m.price[item])

    def add_instrument(self, name: str) -> None:
        given, terms = self.parts.economy.instruments[name], []
        for product, coefficient in given.condition.items():
            terms.append(coefficient * pyo.prod(self.term(factor.strip()) for factor in product.split("*")))
        self.initialise()
        self.size["condition", name] = max(abs(given.equals), *(abs(pyo.value(term)) for term in terms)) or 1.0
        partner = None if given.lower is None else self.pyomo.instrument[name] - given.lower
        self._pair("condition", name, (sum(terms) - given.equals) / self.size["condition", name], partner)

    def initialise(self) -> None:
        for equations in equations_of(self.pyomo):
            equations.initialise()

    def terms(self) -> dict[str, dict[str, Term]]:
        m = self.pyomo
        return {
            "price": self.price,
            "activity": dict(m.activity.items()),
            "income": {agent: self.size["income", agent] * m.income[agent] for agent in m.income},
            "utility": {agent: block.utility for agent, block in m.consumer.items()},
            "revenue": self.revenue,
            "instrument": dict(m.instrument.items()),
        }

    def term(self, name: str) -> Term:
        (kind, _, place), kinds = name.partition("."), self.terms()
        if kind not in kinds:
            raise InputError(f"'{name}' must start with one of {', '.join(f'{word}.' for word in kinds)}")
        check_names([place], kinds[kind], f"name after '{kind}.':")
        return kinds[kind][place]

    def _pair(self, label: str, name: str, gap: Term, partner: Term) -> None:
        self.gaps[label, name], self.partners[label, name] = gap, partner
        self.pyomo.offset[label, name] = 0.0
        gap = gap + self.pyomo.offset[label, name]
        if partner is not None:
            slack = self._accounts.unknown(f"{label}_gap", name, partial(pyo.value, gap))
            self._accounts.require(f"{label}_gap", name, slack - gap == 0)
            gap = partner + slack - pyo.sqrt(partner**2 + slack**2 + self.pyomo.smoothing)
        self._accounts.require(label, name, gap == 0)

    def equation(self, label: str, name: str) -> Component:
        return self.pyomo.accounts.component(f"{label}_equation")[name]

    def violations(self) -> dict[tuple[str, str], float]:
        """How far each condition in force is from holding, the one that the numeraire replaces included."""
        self.initialise()
        found = {}
        for (label, name), gap in self.gaps.items():
            if label != "condition" or not self.pyomo.instrument[name].fixed:
                level, partner = pyo.value(gap), self.partners[label, name]
                if label == "market" and abs(level) > 1e-12:
                    # A market that a shock has grown is measured against its new size.
                    turnover = sum(abs(pyo.value(flow)) for flow in self._supply[name]) / 2
                    level /= max(1.0, turnover / self.size[label, name])
                found[label, name] = level if partner is None else min(level, pyo.value(partner))
        return found


def build_model(parts: Calibrated) -> EquilibriumModel:
    model = EquilibriumModel(parts)
    for side in parts.sides:
        model.add_side(side)
    model.add_accounts()
    for name in parts.economy.instruments:
        with located(f"instruments.{name}"):
            model.add_instrument(name)
    return model
