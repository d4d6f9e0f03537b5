"""The model of the data: demand with trends that bend, and shocks that are scaled to spend the budget."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from calibration.estimation.residuals import CesProblem
from cge.common.aliases import Term
from cge.common.arrays import Array

SHARED = ("autocorrelation", "heavy_tails")
DATA_ONLY = ("bend", "log_shock", *SHARED)
"""The kinds of parameter that describe the sample, and are no part of the estimated system."""
LEAST_DEMAND, LEAST_LEFT = 0.1, 0.02


@dataclass(frozen=True, eq=False)
class PosteriorProblem(CesProblem):
    """log e = trend·t + bend·t²/2, so ``trend`` is the slope in the benchmark year."""

    last_time: float
    """The end of the sample. After it, the trends run straight on."""
    kinds: ClassVar[tuple[str, ...]] = CesProblem.kinds + DATA_ONLY

    @cached_property
    def curve(self) -> Array:
        """What the bend is multiplied by in each period."""
        seen = np.minimum(self.time, self.last_time)
        return seen * (self.time - seen / 2)

    @cached_property
    def price(self) -> Array:
        return self.benchmark_price[:, None] * np.exp(self.log_price)

    def _places(self, kind: str) -> tuple[str, ...]:
        return ("",) if kind in SHARED else super()._places(kind)

    def _bend(self, split: dict[str, Array]) -> Array:
        return split["bend"][..., None] * self.curve

    def _in_period(self, named: dict[str, dict[str, Term]], period: int) -> dict[str, dict[str, Term]]:
        lever = float(self.curve[period] / (self.time[period] or 1.0))
        return named | {"trend": {good: trend + lever * named["bend"][good] for good, trend in named["trend"].items()}}


def as_it_is(label: str, key: object, term: Term) -> Term:
    return term


def likelihood_cost(
    problem: PosteriorProblem,
    values: list[Term],
    residuals: Array,
    log: Callable[[Term], Term],
    exp: Callable[[Term], Term],
    define: Callable[[str, object, Term], Term] = as_it_is,
) -> Term:
    """Minus the log-likelihood, up to a constant, for numbers and Pyomo expressions alike.

    A year's residuals are its shocks plus one unknown factor, which makes the goods cost the budget. With
    w = 1/s², integrating that factor out leaves Q = Σ w·(η − η̄)², where η are the AR(1) innovations and η̄ is their
    w-weighted mean. Q has k = goods − 1 dimensions, and is Student's t with 1/τ degrees of freedom:

        cost = Σₜ [ Σ log s + ½·log Σ w + ½·(1/τ + k)·log(1 + τ·Q) − c(τ) ] − ½·k·log(1 − r²)
    """
    log_shocks, (memory,), (tails,) = (values[problem.slices[kind]] for kind in ("log_shock", *SHARED))
    goods, periods = residuals.shape
    weights = [define("shock_weight", i, exp(-2 * (log_shock + 4))) for i, log_shock in enumerate(log_shocks)]
    total = define("total_weight", 0, sum(weights))
    cost = periods * (sum(log_shocks) + log(total) / 2 + 4 - student_constant(tails, goods - 1, log))
    cost -= (goods - 1) * log(1 - memory**2) / 2
    for t in range(periods):
        now = [e[t] - memory * e[t - 1] if t else (1 - memory**2) ** 0.5 * e[0] for e in residuals]
        # The factor e⁴ here, and in the weights, keeps IPOPT's variables near 1.
        news = [define("innovation", (t, i), float(np.exp(4)) * each) for i, each in enumerate(now)]
        mean = define("common_factor", t, sum(w * each for w, each in zip(weights, news, strict=True)) / total)
        square = define("square", t, sum(w * (each - mean) ** 2 for w, each in zip(weights, news, strict=True)))
        is_normal = isinstance(tails, float) and tails == 0
        cost += square / 2 if is_normal else (1 / tails + goods - 1) * log(1 + tails * square) / 2
    return cost


def edge_cost(
    problem: PosteriorProblem, values: list[Term], desired: Array, log_utility: list[Term], exp: Callable[[Term], Term]
) -> Term:
    """The prior fades out towards irregular demand, since a chain cannot follow a density that ends abruptly.

    It does so where desired demand falls to a tenth of the actual, or the minima leave 2% of the budget.
    """
    cost = sum(LEAST_DEMAND**4 * exp(4 * gap) for gap in (problem.log_quantity - desired).ravel())
    own = [values[problem.slices[kind]] for kind in ("quantity", "income_effect", "minimum_slope")]
    for prices, utility in zip((problem.price / problem.budget).T.tolist(), log_utility, strict=True):
        goods = zip(prices, *own, strict=True)
        left = 1 - sum(price * quantity * (1 - effect + slope * utility) for price, quantity, effect, slope in goods)
        cost += (LEAST_LEFT / left) ** 4
    return cost


def student_constant(tails: Term, dimensions: int, log: Callable[[Term], Term]) -> Term:
    """log Γ((ν + k)/2) − log Γ(ν/2) − (k/2)·log(ν/2) for ν = 1/τ, without Γ, which IPOPT lacks.

    It is exact for even k. For odd k a series is off by at most 0.0006, at τ = 0.5.
    """
    odd = dimensions % 2
    whole_steps = sum(log(1 + j * tails) for j in range(odd, dimensions - 1, 2))
    return whole_steps + (-tails / 4 + tails**3 / 24 - tails**5 / 20 if odd else 0.0)
