"""The top-down flexible CES of Statistics Denmark's paper GRH26N07."""

from collections.abc import Mapping

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.common.errors import InputError
from cge.common.indices import node_price_change
from cge.companions.base import Companion
from cge.companions.years import Inputs, Run, settle
from cge.demand.tree import Tree

MODES = ("flexible", "ces", "leontief")
KINDS = {"sigma": None, "income_trend": 0.0, "price_first_year": 1.0, "trend_first_year": 1.0, "adjustment": 1.0}


def require_pairs(tree: Tree) -> None:
    for nest, children in tree.children.items():
        if len(children) != 2:
            raise InputError(f"nest '{nest}' has {len(children)} children, but each nest here splits into two")


def share_change(own: Mapping[str, Term], price_change: Term, trend_change: Term, last_gap: Term) -> Term:
    """Δlog(x₁/x₁₂), from Δlog(p₁/p₁₂), the trend's change, and last year's log of actual over desired."""
    return (
        own["trend_first_year"] * trend_change
        - own["price_first_year"] * own["sigma"] * price_change
        - own["adjustment"] * last_gap
    )


class TopDown(Companion):
    """Each nest gives its first child a share, and the second what is left of its spending."""

    kind = "top-down"

    def defaults(self) -> dict[str, float | None]:
        return {f"{kind}.{nest}": value for kind, value in KINDS.items() for nest in self.tree.nests}

    def _check(self) -> None:
        require_pairs(self.tree)

    def cautions(self) -> list[str]:
        return super().cautions() + [
            f"In nest '{nest}', '{self.tree.children[nest][0]}' has an income elasticity above 1 ({1 + value:.2f}), "
            "and will in time "
            f"leave nothing for '{self.tree.children[nest][1]}'. Swap their places."
            for nest, value in zip(self.tree.nests, self.of_kind("income_trend", self.tree.nests), strict=True)
            if value > 0
        ]

    def _series(self) -> dict[str, float]:
        moved = [f"kj_{kind}.{name}" for kind in ("temporary", "permanent") for name in self.tree.layout.nodes[:-1]]
        return {"population": 1.0} | dict.fromkeys([*(f"j.{nest}" for nest in self.tree.nests), *moved], 0.0)

    def _modes(self) -> dict[str, tuple[str, ...]]:
        return dict.fromkeys(self.tree.nests, MODES)

    def _run(self, inputs: Inputs) -> Run:
        for nest, children in self.tree.children.items():
            for child in (child for child in children if child in inputs.modes):
                if (clash := (inputs.modes[nest] == "leontief") & (inputs.modes[child] != "leontief")).any():
                    raise InputError(
                        f"in {inputs.years[clash][0]}, '{nest}' is leontief above the free nest '{child}'; fix that too"
                    )
        return _Simulation(self, inputs).run()


class _Simulation:
    """Arrays are (node or nest, year). Shares and trends are logs relative to the benchmark."""

    def __init__(self, system: TopDown, inputs: Inputs) -> None:
        self.inputs, self.tree, years = inputs, system.tree, len(inputs.years)
        self.own = {kind: system.of_kind(kind, self.tree.nests) for kind in KINDS}
        self.benchmark = self.tree.layout.member @ system.spending.to_numpy()
        self.first = np.array([kids[0] for kids in self.tree.layout.kids])
        self.quantity, self.net = (np.tile(self.benchmark[:, None], years) for _ in range(2))
        self.log_price = np.zeros_like(self.quantity)
        self.share, self.trend, self.gap = np.zeros((3, len(self.tree.nests), years))
        self.goods = len(self.tree.goods)

    def run(self) -> Run:
        quantity, goods = self.quantity, self.goods
        desired = quantity.copy()
        for t in range(1, len(self.inputs.years)):
            self.t = t
            quantity[:goods, t] = settle(
                self._update, quantity[:goods, t - 1].copy(), self.inputs.years[t], self.tree.goods
            )
            wanted = self.trend[:, t] - self.own["sigma"] * self._relative(t)
            desired[:, t] = self._split(wanted, quantity[:, t] - self.net[:, t])
        return Run(quantity[:goods], desired[:goods], self.inputs.price)

    def _relative(self, t: int) -> Array:
        return self.log_price[self.first, t] - self.log_price[self.goods :, t]

    def _moved(self, kind: str) -> Array:
        """Each node's kJ-term. A nest's own is spread over its goods in proportion, as in Appendix G."""
        t, member, price = self.t, self.tree.layout.member, np.exp(self.log_price[:, self.t])
        given = np.array([self.inputs.series[f"kj_{kind}.{name}"][t] for name in self.tree.layout.nodes[:-1]])
        by_good = self.quantity[: self.goods, t] * ((given / self.quantity[:-1, t]) @ member[:-1])
        return member @ (price[: self.goods] * by_good) / price

    def _split(self, share: Array, moved: Array) -> Array:
        price, amount = np.exp(self.log_price[:, self.t]), self.quantity[:, self.t].copy()
        for n in reversed(range(len(share))):
            nest, (first, second) = self.goods + n, self.tree.layout.kids[n]
            part = np.exp(share[n]) * self.benchmark[first] / self.benchmark[nest]
            amount[first] = part * (amount[nest] - moved[nest]) + moved[first]
            amount[second] = (price[nest] * amount[nest] - price[first] * amount[first]) / price[second]
        return amount

    def _update(self, guess: Array) -> Array:
        t, inputs, goods, sigma = self.t, self.inputs, self.goods, self.own["sigma"]
        price = inputs.price[:, t - 1 : t + 1]
        guess = guess * inputs.budget[t] / (price[:, 1] @ guess)
        self.log_price[:, t] = self.log_price[:, t - 1] + node_price_change(price, guess, self.tree.layout.member)
        self.quantity[:, t] = self.tree.layout.member @ (price[:, 1] * guess) / np.exp(self.log_price[:, t])
        permanent = self._moved("permanent")
        self.net[:, t] = self.quantity[:, t] - permanent
        mode = np.array([inputs.modes[nest][t] for nest in self.tree.nests])
        per_head = self.net[goods:, t - 1 : t + 1] / inputs.series["population"][t - 1 : t + 1]
        # In changes, the trend resumes from where it was held, so switching it on makes no jump.
        trend_change = np.where(mode == "flexible", self.own["income_trend"] * np.diff(np.log(per_head))[:, 0], 0.0)
        change = share_change(self.own, self._relative(t) - self._relative(t - 1), trend_change, self.gap[:, t - 1])
        change += [inputs.series[f"j.{nest}"][t] for nest in self.tree.nests]
        fixed = mode == "leontief"
        self.share[:, t] = self.share[:, t - 1] + np.where(fixed, 0.0, change)
        # A fixed nest counts as in equilibrium, so that freeing it makes no jump either.
        self.trend[:, t] = np.where(
            fixed, self.share[:, t] + sigma * self._relative(t), self.trend[:, t - 1] + trend_change
        )
        index = np.log(self.net[:, t] / self.benchmark)
        self.gap[:, t] = index[self.first] - index[goods:] - self.trend[:, t] + sigma * self._relative(t)
        return self._split(self.share[:, t], permanent + self._moved("temporary"))[:goods]
