"""The linearised system of the IntERACT paper's Appendix A."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.companions.base import Companion
from cge.companions.years import Inputs, Run, settle
from cge.demand.dynamics import follow_budget


def pairs(goods: Sequence[str]) -> dict[tuple[int, int], str]:
    return {(i, j): f"{goods[i]}/{goods[j]}" for i, j in combinations(range(len(goods)), 2)}


def price_effects(substitution: Mapping[tuple[int, int], Term], share: Array, log_price: Array) -> list[Term]:
    """Σⱼ √(sⱼ/sᵢ)·αᵢⱼ·(log pⱼ − log pᵢ) for each good i: homogeneous, and symmetric in Slutsky's sense."""
    effects: list[Term] = [0.0] * len(share)
    for (i, j), alpha in substitution.items():
        gap, ratio = log_price[j] - log_price[i], np.sqrt(share[j] / share[i])
        effects[i], effects[j] = effects[i] + alpha * (ratio * gap), effects[j] - alpha * (gap / ratio)
    return effects


def log_demand(own: Mapping[str, Term], price_effect: Term, log_utility: Term, time: Term) -> Term:
    """Relative to the benchmark. ``own`` holds a good's parameters by kind."""
    return own["income_effect"] * log_utility + price_effect + own["trend"] * time


class Linearised(Companion):
    """The shares in the elasticities are each year's own, and utility is what makes desired demand cost the budget."""

    kind = "linearised"

    def defaults(self) -> dict[str, float | None]:
        own = {"income_effect": 1.0, "trend": 0.0, "first_year": 1.0, "adjustment": 1.0}
        names: dict[str, float | None] = {f"substitution.{pair}": 0.0 for pair in pairs(self.tree.goods).values()}
        return names | {f"{kind}.{good}": value for kind, value in own.items() for good in self.tree.goods}

    def _substitution(self) -> dict[tuple[int, int], float]:
        return {pair: self.parameters[f"substitution.{name}"] for pair, name in pairs(self.tree.goods).items()}

    def elasticities(self) -> pd.DataFrame:
        """Compensated price elasticities in the benchmark; rows are goods and columns are prices."""
        goods = self.tree.goods
        return pd.DataFrame(
            price_effects(self._substitution(), self.spending.to_numpy(), np.eye(len(goods))), goods, goods
        )

    def cautions(self) -> list[str]:
        slutsky = self.elasticities().mul(self.spending / self.budget, axis=0)
        found = super().cautions()
        if np.linalg.eigvalsh(slutsky).max() >= 1e-9:
            found.append(
                "The substitution matrix is not negative semidefinite, so no utility function gives these elasticities."
            )
        return found

    def _run(self, inputs: Inputs) -> Run:
        benchmark, substitution = self.spending.to_numpy(), self._substitution()
        own = {kind: self.of_kind(kind) for kind in ("income_effect", "trend")}
        actual, desired = (np.tile(benchmark[:, None], len(inputs.years)) for _ in range(2))
        speeds = self.of_kind("first_year"), self.of_kind("adjustment")

        def update(guess: Array) -> Array:
            price, now = inputs.price[:, t], slice(t - 1, t + 1)
            effect = np.array(price_effects(substitution, price * guess, np.log(price)))
            at_one = benchmark * np.exp(log_demand(own, effect, 0.0, t))
            log_utility = spending_utility(price * at_one, own["income_effect"], inputs.budget[t])
            desired[:, t] = at_one * np.exp(own["income_effect"] * log_utility)
            path = follow_budget(
                np.log(actual[:, t - 1]), np.log(desired[:, now]), *speeds, inputs.price[:, now], inputs.budget[now]
            )
            return np.exp(path[:, 1])

        for t in range(1, len(inputs.years)):
            actual[:, t] = settle(update, actual[:, t - 1], inputs.years[t], self.tree.goods)
        return Run(actual, desired, inputs.price)


def spending_utility(spending: Array, effect: Array, budget: Array | float) -> Array:
    """The log u at which Σ spending·u^effect is the budget, by Newton's method; NaN where there is none."""
    log_utility = np.zeros_like(budget, dtype=float)
    for _ in range(100):
        parts = spending * np.exp(effect * log_utility)
        step = np.log(budget / parts.sum(axis=0)) * parts.sum(axis=0) / (effect * parts).sum(axis=0)
        log_utility = log_utility + step
        if np.abs(step).max() < 1e-13:
            return log_utility
    return log_utility * np.nan
