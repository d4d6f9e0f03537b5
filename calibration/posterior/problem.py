"""The model of the data: demand with trends that bend, and shocks that are scaled to spend the budget.

It adds four kinds of parameter to the classical estimator's:

    bend              the quadratic term of a good's efficiency trend
    log_shock         the log of s, the standard deviation of a good's shock
    autocorrelation   r, the AR(1) coefficient of all the shocks
    heavy_tails       τ, 1 over the degrees of freedom of the shocks' Student's t; at 0 they are Gaussian
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from calibration.estimation.residuals import CesProblem
from cge.common.aliases import Term
from cge.common.arrays import Array

_SHARED_KINDS = ("autocorrelation", "heavy_tails")
DATA_ONLY_KINDS = ("bend", "log_shock", *_SHARED_KINDS)
"""The kinds of parameter that describe the sample, and are no part of the estimated system."""

# The limits in ``edge_cost``. ``compiled`` has copies, which must stay equal to them.
_MIN_DEMAND_RATIO = 0.1
_MIN_SUPERNUMERARY_SHARE = 0.02
# Shocks are about e⁻⁴ in size. Multiplying them by e⁴ keeps IPOPT's variables near 1.
_LOG_SCALE = 4


def kind_of(name: str) -> str:
    """Return the kind of a parameter or an elasticity, such as "sigma" for "sigma.total"."""
    return name.partition(".")[0]


def place_of(name: str) -> str:
    """Return the good or nest of a parameter or an elasticity, such as "total" for "sigma.total"."""
    return name.partition(".")[2]


@dataclass(frozen=True, eq=False)
class PosteriorProblem(CesProblem):
    """The nested CES with trends that bend, and with the shocks' distribution among its parameters.

    Log efficiency is trend·t + bend·t²/2, so ``trend`` is the slope in the benchmark year.
    """

    last_time: float
    """The end of the sample. After it, the trends run straight on."""
    kinds: ClassVar[tuple[str, ...]] = CesProblem.kinds + DATA_ONLY_KINDS

    @cached_property
    def curve(self) -> Array:
        """What the bend is multiplied by, (period,): t²/2 in the sample, and its last tangent after that."""
        time_in_sample = np.minimum(self.time, self.last_time)
        return time_in_sample * (self.time - time_in_sample / 2)

    @cached_property
    def price(self) -> Array:
        """The prices in the panel's units, (good, period)."""
        return self.benchmark_price[:, None] * np.exp(self.log_price)

    def _places(self, kind: str) -> tuple[str, ...]:
        """Give each shared kind one parameter, which belongs to no good or nest."""
        return ("",) if kind in _SHARED_KINDS else super()._places(kind)

    def _bend(self, split: dict[str, Array]) -> Array:
        """Return what the bends add to log efficiency, with periods on the last axis."""
        return split["bend"][..., None] * self.curve

    def _in_period(self, named: dict[str, dict[str, Term]], period: int) -> dict[str, dict[str, Term]]:
        """Fold each bend into the straight trend that gives the same efficiency in this period."""
        bend_weight = float(self.curve[period] / (self.time[period] or 1.0))
        trends = {good: trend + bend_weight * named["bend"][good] for good, trend in named["trend"].items()}
        return named | {"trend": trends}


def _leave_undefined(label: str, key: object, term: Term) -> Term:
    """Return the term itself, since numbers need no variable to stand for them."""
    return term


def likelihood_cost(
    problem: PosteriorProblem,
    values: list[Term],
    residuals: Array,
    log: Callable[[Term], Term],
    exp: Callable[[Term], Term],
    define: Callable[[str, object, Term], Term] = _leave_undefined,
) -> Term:
    """Return minus the log-likelihood, up to a constant, for numbers and Pyomo expressions alike.

    A year's residuals are its shocks plus one unknown factor, which makes the goods cost the budget. With
    w = 1/s², integrating that factor out leaves Q = Σ w·(η − η̄)², where η are the AR(1) innovations and η̄ is their
    w-weighted mean. The η − η̄ have k = goods − 1 dimensions, and are Student's t with 1/τ degrees of freedom:

        cost = Σₜ [ Σ log s + ½·log Σ w + ½·(1/τ + k)·log(1 + τ·Q) − c(τ) ] − ½·k·log(1 − r²)

    Here c is ``student_constant``. ``values`` has every parameter, and ``residuals`` is (good, period). In Pyomo,
    ``define`` puts a variable in the place of each term that is used many times.
    """
    log_shocks = values[problem.slices["log_shock"]]
    [autocorrelation] = values[problem.slices["autocorrelation"]]
    [tails] = values[problem.slices["heavy_tails"]]
    is_normal = isinstance(tails, float) and tails == 0
    goods, periods = residuals.shape

    weights = [define("shock_weight", i, exp(-2 * (log_shock + _LOG_SCALE))) for i, log_shock in enumerate(log_shocks)]
    total_weight = define("total_weight", 0, sum(weights))
    cost = periods * (sum(log_shocks) + log(total_weight) / 2 + _LOG_SCALE - student_constant(tails, goods - 1, log))
    cost -= (goods - 1) * log(1 - autocorrelation**2) / 2

    scale = float(np.exp(_LOG_SCALE))
    for t in range(periods):
        innovations = [
            define("innovation", (t, i), scale * _innovation(series, t, autocorrelation))
            for i, series in enumerate(residuals)
        ]
        weighted = list(zip(weights, innovations, strict=True))
        mean = define("common_factor", t, sum(weight * innovation for weight, innovation in weighted) / total_weight)
        sum_of_squares = define("square", t, sum(weight * (innovation - mean) ** 2 for weight, innovation in weighted))
        if is_normal:
            cost += sum_of_squares / 2
        else:
            cost += (1 / tails + goods - 1) * log(1 + tails * sum_of_squares) / 2
    return cost


def _innovation(residuals: Array, period: int, autocorrelation: Term) -> Term:
    """Return one good's AR(1) innovation, with the Prais-Winsten scaling in the first period."""
    if period == 0:
        return (1 - autocorrelation**2) ** 0.5 * residuals[0]
    return residuals[period] - autocorrelation * residuals[period - 1]


def edge_cost(
    problem: PosteriorProblem, values: list[Term], desired: Array, log_utility: list[Term], exp: Callable[[Term], Term]
) -> Term:
    """Return the cost that fades the prior out towards irregular demand.

    A chain cannot follow a density that ends abruptly. This one fades where desired demand falls to a tenth of the
    actual, or the minima leave 2% of the budget. ``desired`` is in logs, (good, period).
    """
    log_gaps = (problem.log_quantity - desired).ravel()
    cost = sum(_MIN_DEMAND_RATIO**4 * exp(4 * log_gap) for log_gap in log_gaps)

    quantities = values[problem.slices["quantity"]]
    income_effects = values[problem.slices["income_effect"]]
    minimum_slopes = values[problem.slices["minimum_slope"]]
    prices_over_budget = (problem.price / problem.budget).T.tolist()
    for prices, log_u in zip(prices_over_budget, log_utility, strict=True):
        goods = zip(prices, quantities, income_effects, minimum_slopes, strict=True)
        minima_share = sum(price * quantity * (1 - effect + slope * log_u) for price, quantity, effect, slope in goods)
        cost += (_MIN_SUPERNUMERARY_SHARE / (1 - minima_share)) ** 4
    return cost


def student_constant(tails: Term, dimensions: int, log: Callable[[Term], Term]) -> Term:
    """Return c(τ) = log Γ((ν + k)/2) − log Γ(ν/2) − (k/2)·log(ν/2) for ν = 1/τ, without Γ, which IPOPT lacks.

    It is exact for an even number of dimensions k. For odd k a series is off by at most 0.0006, at τ = 0.5.
    """
    parity = dimensions % 2
    whole_steps = sum(log(1 + j * tails) for j in range(parity, dimensions - 1, 2))
    half_step = -tails / 4 + tails**3 / 24 - tails**5 / 20 if parity else 0.0
    return whole_steps + half_step
