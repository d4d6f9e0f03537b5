"""The linearised system of the IntERACT paper's Appendix A.

Log desired demand is linear in log utility, log prices and time. Actual demand follows it by error correction.

The coefficients are ``income_effect`` on log utility, ``trend`` on years, and a ``substitution`` for each pair of
goods. ``first_year`` is the share of a change in desired demand that takes effect at once, and ``adjustment`` is the
share of last year's gap that closes.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.companions.base import Companion
from cge.companions.simulation import SimulatedPaths, SimulationInputs, repeat_benchmark, solve_year
from cge.demand.dynamics import simulate_adjustment_within_budget

_DEFAULTS = {"income_effect": 1.0, "trend": 0.0, "first_year": 1.0, "adjustment": 1.0}
_MAX_NEWTON_STEPS = 100


def pair_names(goods: Sequence[str]) -> dict[tuple[int, int], str]:
    """Return a name such as "food/fuel" for each pair of goods, by their indices i < j."""
    return {(i, j): f"{goods[i]}/{goods[j]}" for i, j in combinations(range(len(goods)), 2)}


def price_effects(substitution: Mapping[tuple[int, int], Term], share: Array, log_price: Array) -> list[Term]:
    """Return Σⱼ √(sⱼ/sᵢ)·αᵢⱼ·(log pⱼ − log pᵢ) for each good i, which is homogeneous and has Slutsky symmetry.

    ``substitution`` holds α for each pair i < j. The first axis of both arrays is the goods. Only the ratios of the
    shares matter, so spending will do for them.
    """
    effects: list[Term] = [0.0] * len(share)
    for (i, j), alpha in substitution.items():
        relative_price = log_price[j] - log_price[i]
        root_share_ratio = np.sqrt(share[j] / share[i])
        effects[i] = effects[i] + alpha * (root_share_ratio * relative_price)
        effects[j] = effects[j] - alpha * (relative_price / root_share_ratio)
    return effects


def log_demand(income_effect: Term, trend: Term, price_effect: Term, log_utility: Term, time: Term) -> Term:
    """Return log desired demand relative to the benchmark, where ``time`` is the years since then."""
    return income_effect * log_utility + price_effect + trend * time


def solve_log_utility(spending: Array, income_effect: Array, budget: Array | float) -> Array:
    """Return the log u at which Σ spending·u^income_effect is the budget, by Newton's method, or NaN if there is none.

    The first axis of ``spending`` and ``income_effect`` is the goods, and the result has the budget's shape.
    """
    log_utility = np.zeros_like(budget, dtype=float)
    for _ in range(_MAX_NEWTON_STEPS):
        spending_at_utility = spending * np.exp(income_effect * log_utility)
        total = spending_at_utility.sum(axis=0)
        step = np.log(budget / total) * total / (income_effect * spending_at_utility).sum(axis=0)
        log_utility = log_utility + step
        if np.abs(step).max() < 1e-13:
            return log_utility
    return log_utility * np.nan


class Linearised(Companion):
    """The shares in the elasticities are each year's own, and utility is what makes desired demand cost the budget."""

    kind = "linearised"

    def defaults(self) -> dict[str, float | None]:
        """Internal: return every parameter's default, which gives fixed proportions and no lags."""
        goods = self.tree.goods
        defaults: dict[str, float | None] = {f"substitution.{name}": 0.0 for name in pair_names(goods).values()}
        return defaults | {f"{kind}.{good}": value for kind, value in _DEFAULTS.items() for good in goods}

    def _substitution(self) -> dict[tuple[int, int], float]:
        """Return α for each pair of goods, by their indices."""
        return {pair: self.parameters[f"substitution.{name}"] for pair, name in pair_names(self.tree.goods).items()}

    def elasticities(self) -> pd.DataFrame:
        """Compensated price elasticities in the benchmark; rows are goods and columns are prices."""
        goods = self.tree.goods
        unit_price_changes = np.eye(len(goods))
        effects = price_effects(self._substitution(), self.spending.to_numpy(), unit_price_changes)
        return pd.DataFrame(effects, goods, goods)

    def cautions(self) -> list[str]:
        """Internal: warn of unstable speeds, and of a Slutsky matrix that no utility function gives."""
        slutsky = self.elasticities().mul(self.spending / self.budget, axis=0)
        warnings = super().cautions()
        if np.linalg.eigvalsh(slutsky).max() >= 1e-9:
            warnings.append(
                "The substitution matrix is not negative semidefinite, so no utility function gives these elasticities."
            )
        return warnings

    def _run(self, inputs: SimulationInputs) -> SimulatedPaths:
        substitution = self._substitution()
        income_effect = self.of_kind("income_effect")
        trend = self.of_kind("trend")
        first_year = self.of_kind("first_year")
        adjustment = self.of_kind("adjustment")
        benchmark = self.spending.to_numpy()
        quantity = repeat_benchmark(benchmark, len(inputs.years))
        desired = repeat_benchmark(benchmark, len(inputs.years))

        def update(t: int, guess: Array) -> Array:
            """Return the quantities in year t, when the shares in its elasticities come from a guess at them."""
            price = inputs.price[:, t]
            price_effect = np.array(price_effects(substitution, price * guess, np.log(price)))
            at_benchmark_utility = benchmark * np.exp(log_demand(income_effect, trend, price_effect, 0.0, t))
            log_utility = solve_log_utility(price * at_benchmark_utility, income_effect, inputs.budget[t])
            desired[:, t] = at_benchmark_utility * np.exp(income_effect * log_utility)
            two_years = slice(t - 1, t + 1)
            log_path = simulate_adjustment_within_budget(
                np.log(quantity[:, t - 1]),
                np.log(desired[:, two_years]),
                first_year,
                adjustment,
                inputs.price[:, two_years],
                inputs.budget[two_years],
            )
            return np.exp(log_path[:, 1])

        for t in range(1, len(inputs.years)):
            quantity[:, t] = solve_year(partial(update, t), quantity[:, t - 1], inputs.years[t], self.tree.goods)
        return SimulatedPaths(quantity, desired, inputs.price)
