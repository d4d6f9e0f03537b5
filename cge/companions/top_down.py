"""The top-down flexible CES of Statistics Denmark's paper GRH26N07.

Each nest has two children. The first child's share is x₁/x₁₂, its quantity over the nest's. In the long run, the log
share is a trend in the nest's quantity per head, less σ·log(p₁/p₁₂). The paper's J-terms add to the change in a log
share, and its kJ-terms add an amount to a node's quantity. A node is a good or a nest.

Each nest has a mode in each year. In "flexible" its trend runs, in "ces" the trend is held, and in "leontief" the share
itself is held.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.common.errors import InputError
from cge.common.indices import node_price_change
from cge.companions.base import Companion
from cge.companions.simulation import SimulatedPaths, SimulationInputs, repeat_benchmark, solve_year
from cge.demand.tree import Tree

_MODES = ("flexible", "ces", "leontief")
_DEFAULTS = {"sigma": None, "income_trend": 0.0, "price_first_year": 1.0, "trend_first_year": 1.0, "adjustment": 1.0}


def check_binary(tree: Tree) -> None:
    """Raise an InputError unless every nest has two children."""
    for nest, children in tree.children.items():
        if len(children) != 2:
            raise InputError(f"nest '{nest}' has {len(children)} children, but each nest here splits into two")


def share_change(parameters: Mapping[str, Term], price_change: Term, trend_change: Term, last_gap: Term) -> Term:
    """Return Δlog(x₁/x₁₂), from Δlog(p₁/p₁₂), the trend's change, and last year's log of actual over desired.

    ``parameters`` holds the nest's own by kind. A "first_year" one is the part of a long-run effect that comes at once.
    """
    return (
        parameters["trend_first_year"] * trend_change
        - parameters["price_first_year"] * parameters["sigma"] * price_change
        - parameters["adjustment"] * last_gap
    )


class TopDown(Companion):
    """Each nest gives its first child a share, and the second what is left of its spending."""

    kind = "top-down"

    def defaults(self) -> dict[str, float | None]:
        """Internal: return every parameter's default. Each σ must be given, and the rest give a CES without lags."""
        return {f"{kind}.{nest}": value for kind, value in _DEFAULTS.items() for nest in self.tree.nests}

    def _check(self) -> None:
        check_binary(self.tree)

    def cautions(self) -> list[str]:
        """Internal: warn of unstable speeds, and of a first child whose share grows without limit."""
        warnings = super().cautions()
        for nest, income_trend in zip(self.tree.nests, self.of_kind("income_trend", self.tree.nests), strict=True):
            if income_trend > 0:
                first, second = self.tree.children[nest]
                warnings.append(
                    f"In nest '{nest}', '{first}' has an income elasticity above 1 ({1 + income_trend:.2f}), and will "
                    f"in time leave nothing for '{second}'. Swap their places."
                )
        return warnings

    def _series(self) -> dict[str, float]:
        below_root = self.tree.layout.nodes[:-1]
        j_terms = [f"j.{nest}" for nest in self.tree.nests]
        kj_terms = [f"kj_{kind}.{node}" for kind in ("temporary", "permanent") for node in below_root]
        return {"population": 1.0} | dict.fromkeys(j_terms + kj_terms, 0.0)

    def _modes(self) -> dict[str, tuple[str, ...]]:
        return dict.fromkeys(self.tree.nests, _MODES)

    def _run(self, inputs: SimulationInputs) -> SimulatedPaths:
        self._check_modes(inputs)
        return _Simulation(self, inputs).simulate()

    def _check_modes(self, inputs: SimulationInputs) -> None:
        """Raise an InputError if a nest has fixed proportions in a year when a nest inside it has not."""
        for nest, children in self.tree.children.items():
            inner_nests = [child for child in children if child in inputs.modes]
            for child in inner_nests:
                clashes = (inputs.modes[nest] == "leontief") & (inputs.modes[child] != "leontief")
                if clashes.any():
                    year = inputs.years[clashes][0]
                    raise InputError(f"in {year}, '{nest}' is leontief above the free nest '{child}'; fix that too")


class _Simulation:
    """One simulation, which fills in its paths a year at a time. ``t`` is a year's index."""

    def __init__(self, system: TopDown, inputs: SimulationInputs) -> None:
        self.inputs = inputs
        self.tree = system.tree
        self.layout = system.tree.layout
        self.by_nest = {kind: system.of_kind(kind, self.tree.nests) for kind in _DEFAULTS}
        self.benchmark = self.layout.member @ system.spending.to_numpy()

        # These select among the nodes, which are the goods and then the nests.
        self.goods = slice(len(self.tree.goods))
        self.nests = slice(len(self.tree.goods), None)
        self.first_children = np.array([children[0] for children in self.layout.kids])

        # These are (node, year). Quantities are in benchmark money, and the net ones leave out permanent kJ-terms.
        year_count = len(inputs.years)
        self.quantity = repeat_benchmark(self.benchmark, year_count)
        self.net_quantity = repeat_benchmark(self.benchmark, year_count)
        self.log_price = np.zeros_like(self.quantity)

        # These are (nest, year), in logs relative to the benchmark. The gap is the actual share over the desired.
        shape = (len(self.tree.nests), year_count)
        self.log_share = np.zeros(shape)
        self.trend = np.zeros(shape)
        self.gap = np.zeros(shape)

    def simulate(self) -> SimulatedPaths:
        """Solve each year in turn, and return the goods' paths."""
        years = self.inputs.years
        desired = self.quantity.copy()
        for t in range(1, len(years)):
            start = self.quantity[self.goods, t - 1].copy()
            self.quantity[self.goods, t] = solve_year(partial(self._update, t), start, years[t], self.tree.goods)
            log_desired_share = self.trend[:, t] - self.by_nest["sigma"] * self._log_relative_price(t)
            permanent = self.quantity[:, t] - self.net_quantity[:, t]
            desired[:, t] = self._allocate(t, log_desired_share, permanent)
        return SimulatedPaths(self.quantity[self.goods], desired[self.goods], self.inputs.price)

    def _log_relative_price(self, t: int) -> Array:
        """Return each nest's log(p₁/p₁₂)."""
        return self.log_price[self.first_children, t] - self.log_price[self.nests, t]

    def _kj_terms(self, t: int, kind: str) -> Array:
        """Return each node's "temporary" or "permanent" kJ-term.

        A nest's own is spread over its goods in proportion, as in Appendix G, and the goods' are then added up again.
        """
        member = self.layout.member
        price = np.exp(self.log_price[:, t])
        stated = np.array([self.inputs.series[f"kj_{kind}.{node}"][t] for node in self.layout.nodes[:-1]])
        proportion = stated / self.quantity[:-1, t]
        by_good = self.quantity[self.goods, t] * (proportion @ member[:-1])
        return member @ (price[self.goods] * by_good) / price

    def _allocate(self, t: int, log_share: Array, kj_term: Array) -> Array:
        """Return every node's quantity, by splitting each nest from the root down at these shares and kJ-terms."""
        price = np.exp(self.log_price[:, t])
        quantity = self.quantity[:, t].copy()
        for n in reversed(range(len(log_share))):
            nest = len(self.tree.goods) + n
            first, second = self.layout.kids[n]
            share = np.exp(log_share[n]) * self.benchmark[first] / self.benchmark[nest]
            quantity[first] = share * (quantity[nest] - kj_term[nest]) + kj_term[first]
            quantity[second] = (price[nest] * quantity[nest] - price[first] * quantity[first]) / price[second]
        return quantity

    def _update(self, t: int, guess: Array) -> Array:
        """Return the quantities in year t, (good,), when its aggregates come from a guess at them."""
        self._update_aggregates(t, guess)
        permanent = self._kj_terms(t, "permanent")
        self.net_quantity[:, t] = self.quantity[:, t] - permanent
        self._update_shares(t)
        return self._allocate(t, self.log_share[:, t], permanent + self._kj_terms(t, "temporary"))[self.goods]

    def _update_aggregates(self, t: int, guess: Array) -> None:
        """Set every node's chained price and quantity, from the goods' quantities scaled to the budget."""
        price = self.inputs.price[:, t]
        affordable = guess * self.inputs.budget[t] / (price @ guess)
        price_change = node_price_change(self.inputs.price[:, t - 1 : t + 1], affordable, self.layout.member)
        self.log_price[:, t] = self.log_price[:, t - 1] + price_change
        self.quantity[:, t] = self.layout.member @ (price * affordable) / np.exp(self.log_price[:, t])

    def _update_shares(self, t: int) -> None:
        """Set each nest's share, trend and gap, by the error correction that its mode allows."""
        inputs = self.inputs
        mode = np.array([inputs.modes[nest][t] for nest in self.tree.nests])
        is_leontief = mode == "leontief"
        two_years = slice(t - 1, t + 1)
        per_head = self.net_quantity[self.nests, two_years] / inputs.series["population"][two_years]
        growth = np.diff(np.log(per_head))[:, 0]
        # In changes, the trend resumes from where it was held, so switching it on makes no jump.
        trend_change = np.where(mode == "flexible", self.by_nest["income_trend"] * growth, 0.0)

        relative_price = self._log_relative_price(t)
        price_change = relative_price - self._log_relative_price(t - 1)
        change = share_change(self.by_nest, price_change, trend_change, self.gap[:, t - 1])
        change += [inputs.series[f"j.{nest}"][t] for nest in self.tree.nests]
        self.log_share[:, t] = self.log_share[:, t - 1] + np.where(is_leontief, 0.0, change)

        # A fixed nest counts as in equilibrium, so that freeing it makes no jump either.
        substitution = self.by_nest["sigma"] * relative_price
        equilibrium_trend = self.log_share[:, t] + substitution
        self.trend[:, t] = np.where(is_leontief, equilibrium_trend, self.trend[:, t - 1] + trend_change)
        log_net = np.log(self.net_quantity[:, t] / self.benchmark)
        self.gap[:, t] = log_net[self.first_children] - log_net[self.nests] - self.trend[:, t] + substitution
