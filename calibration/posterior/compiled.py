"""The posterior's cost and gradient in Numba: the fast twin of ``problem`` and ``prior``, held to them by tests.

It is one file because Numba's cache does not notice a change in another.

The cost is minus the log density. A name that starts with ``d_`` is the cost's derivative by what follows, found by the
chain rule in reverse. Functions fill in their callers' arrays where they can, since allocation is slow.

Nodes are the goods and then the nests, with children before their parents and the root last. These names recur:

    position      (free,)          the sampler's coordinates, which have no bounds
    free          (free,)          the free parameters, within their bounds
    values        (parameter,)     every parameter: each nest's σ, then ``by_good``, and then ``shared``
    by_good       (kind, good)     the goods' parameters, with the rows named below
    shared        (2,)             the shocks' autocorrelation r and τ, 1 over their Student's t degrees of freedom
    rho           (nest,)          ρ = 1 − σ
    node_value    (node,)          benchmark spending above the minima
    log_price     (node, period)   log prices per efficiency unit, 0 in the benchmark
    nest_share    (node, period)   a node's share of its parent's spending above the minima
    root_share    (node, period)   its share of all spending above the minima

Demand is called regular where the budget exceeds the cost of the minima, and every quantity is positive.
"""

from collections.abc import Callable
from math import exp, inf, log, log1p, sqrt
from typing import NamedTuple, TypeVar, cast

import numba
import numpy as np

from cge.common.arrays import Array

Function = TypeVar("Function", bound=Callable)

# The rows of ``by_good``, in the order of PosteriorProblem.kinds. MINIMUM_SLOPE is μ and KAPPA is κ, the slopes in log
# utility of a good's minimum and of its log efficiency. FIRST_YEAR and ADJUSTMENT are the error correction's α and β.
# LOG_SHOCK is log s, where s is the standard deviation of a good's shock.
_KIND_COUNT = 9
INCOME_EFFECT, TREND, QUANTITY, MINIMUM_SLOPE, KAPPA, FIRST_YEAR, ADJUSTMENT, BEND, LOG_SHOCK = range(_KIND_COUNT)
# The entries of ``shared``.
_SHARED_COUNT = 2
AUTOCORRELATION, HEAVY_TAILS = range(_SHARED_COUNT)
# The rows of the arrays that a jump has for trends and for bends.
_TREND_ROW, _BEND_ROW = range(2)
_ROOT = -1

# The CES formula divides by ρ.
_MIN_RHO = 1e-7
# These two repeat the constants of ``problem.edge_cost``, a penalty that grows as demand nears irregularity.
_MIN_DEMAND_RATIO = 0.1
_MIN_SUPERNUMERARY_SHARE = 0.02
_MAX_NEWTON_STEPS = 60
# This many units of softness from a bound, its effect is lost in rounding.
_FAR_FROM_BOUND = 36


class StudyArrays(NamedTuple):
    """One study as plain arrays, which Numba can read."""

    children: Array
    first_child: Array
    """Nest n has the children ``children[first_child[n] : first_child[n + 1]]``."""
    quantity: Array
    """Observed demand, (good, period). The next three have the same shape."""
    log_quantity: Array
    log_price: Array
    """Relative to the benchmark, and not adjusted for efficiency."""
    price: Array
    benchmark_price: Array
    time: Array
    """Years from the benchmark, (period,). The next two have the same shape."""
    curve: Array
    """What a trend's quadratic term, its bend, is multiplied by: time²/2 within the sample."""
    budget: Array
    is_dynamic: bool
    is_linear: bool
    """True if κ and μ are fixed at 0, so that demand needs no utility."""
    offset: Array
    matrix: Array
    """values = offset + matrix @ free."""
    lower: Array
    """The free parameters' bounds, (free,). The next two have the same shape."""
    upper: Array
    softness: Array
    """The distance from a bound within which ``position`` departs from ``free``."""
    floor: Array
    """Every parameter's bounds, (parameter,). The rest have the same shape, and are as in ``Prior``."""
    ceiling: Array
    prior_mean: Array
    prior_weight: Array
    in_logs: Array


class Mirror(NamedTuple):
    """What the jumps across σ = 1 need, as ``jumps`` describes them."""

    places: Array
    """The indices, among the free parameters, of each σ that may lie on either side of 1."""
    turned_count: Array
    """The number of trends and bends that turn with each free parameter, (free,)."""
    regression: Array
    """The least-squares map from a price path to its trend and bend, (2, period)."""
    is_movable: Array
    """True where a node's goods can change their trends, or their bends, together, (2, node)."""
    to_free: Array
    """The map from changes in the goods' trends and bends to changes in the free parameters, (free, 2 × good)."""


def _compile(function: Function) -> Function:
    """Compile a function with Numba, and cache the result on disk if that is possible."""
    # No fastmath: it rounds differently when freshly compiled than from the cache, and a seed would give other draws.
    options = {"error_model": "numpy", "nogil": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # There is no folder to keep the cache in.
        return cast(Function, numba.njit(**options)(function))


@_compile
def _unpack_values(data: StudyArrays, values: Array) -> tuple[Array, Array, Array]:
    """Return ``by_good``, which is a view of ``values``, and ``rho`` and ``node_value``."""
    goods = len(data.price)
    nests = len(data.first_child) - 1
    by_good = values[nests:-_SHARED_COUNT].reshape(_KIND_COUNT, goods)
    rho = np.empty(nests)
    node_value = np.zeros(goods + nests)
    for i in range(goods):
        node_value[i] = data.benchmark_price[i] * by_good[QUANTITY, i] * by_good[INCOME_EFFECT, i]
    for n in range(nests):
        rho[n] = 1 - values[n] if abs(1 - values[n]) > _MIN_RHO else _MIN_RHO
        for child in data.children[data.first_child[n] : data.first_child[n + 1]]:
            node_value[goods + n] += node_value[child]
    return by_good, rho, node_value


@_compile
def _fill_goods_prices(data: StudyArrays, by_good: Array, log_utility: Array, log_price: Array) -> None:
    """Fill in the goods' rows of ``log_price``: log p − log e, where log e = trend·t + bend·curve + κ·log u."""
    for i in range(len(data.price)):
        for t in range(len(data.time)):
            log_trend = by_good[TREND, i] * data.time[t] + by_good[BEND, i] * data.curve[t]
            log_efficiency = log_trend + by_good[KAPPA, i] * log_utility[t]
            log_price[i, t] = data.log_price[i, t] - log_efficiency


@_compile
def _fill_nest(node: int, children: Array, rho: float, node_value: Array, log_price: Array, nest_share: Array) -> None:
    """Fill in one nest's ``log_price`` and its children's ``nest_share``, from the children's prices.

    With benchmark weights θ, the nest's price is P = (Σ θ·p^ρ)^(1/ρ), and a child's share is θ·(p/P)^ρ. Prices are
    taken relative to the first child's, which saves one exponential.
    """
    first = children[0]
    for t in range(log_price.shape[1]):
        total = node_value[first] / node_value[node]
        nest_share[first, t] = total
        for k in range(1, len(children)):
            child = children[k]
            weight = node_value[child] / node_value[node]
            nest_share[child, t] = weight * exp(rho * (log_price[child, t] - log_price[first, t]))
            total += nest_share[child, t]
        log_price[node, t] = log_price[first, t] + log(total) / rho
        for k in range(len(children)):
            nest_share[children[k], t] /= total


@_compile
def _fill_shares(
    data: StudyArrays, rho: Array, node_value: Array, log_price: Array, nest_share: Array, root_share: Array
) -> None:
    """Fill in the nests' rows of ``log_price``, and all of ``nest_share`` and ``root_share``, from goods' prices."""
    goods, periods = data.price.shape
    nests = len(rho)
    # Prices go up the tree.
    for n in range(nests):
        children = data.children[data.first_child[n] : data.first_child[n + 1]]
        _fill_nest(goods + n, children, rho[n], node_value, log_price, nest_share)
    # Shares come down it.
    for t in range(periods):
        root_share[_ROOT, t] = 1.0
    for n in range(nests - 1, -1, -1):
        for child in data.children[data.first_child[n] : data.first_child[n + 1]]:
            for t in range(periods):
                root_share[child, t] = root_share[goods + n, t] * nest_share[child, t]


@_compile
def _differentiate_shares(
    data: StudyArrays,
    rho: Array,
    node_value: Array,
    log_price: Array,
    nest_share: Array,
    d_log_share: Array,
    d_log_price: Array,
    d_sigma: Array,
    d_node_value: Array,
) -> None:
    """Apply the chain rule to ``_fill_shares``, in reverse.

    The inputs are the goods' rows of ``d_log_share``, which is the derivative by log ``root_share``, and the root's row
    of ``d_log_price``. This fills in the other rows of both, and adds to ``d_sigma`` and ``d_node_value``.
    """
    nests = len(rho)
    periods = log_price.shape[1]
    goods = len(node_value) - nests
    # A nest's share multiplies that of every good under it.
    for n in range(nests):
        for child in data.children[data.first_child[n] : data.first_child[n + 1]]:
            for t in range(periods):
                d_log_share[goods + n, t] += d_log_share[child, t]
    # A child's log share is log θ + ρ·(log p − log P), and ∂log P/∂log p is that share.
    for n in range(nests - 1, -1, -1):
        node = goods + n
        for child in data.children[data.first_child[n] : data.first_child[n + 1]]:
            weight = node_value[child] / node_value[node]
            # Both sums are ρ times the derivative that they are named for.
            d_rho = 0.0
            d_log_value = 0.0
            for t in range(periods):
                d_nest_price = d_log_price[node, t] - rho[n] * d_log_share[node, t]
                d_log_price[child, t] = rho[n] * d_log_share[child, t] + d_nest_price * nest_share[child, t]
                d_rho += (log_price[child, t] - log_price[node, t]) * d_log_price[child, t]
                d_log_value += d_log_price[child, t] - weight * d_log_price[node, t]
            d_sigma[n] -= d_rho / rho[n]
            d_node_value[child] += d_log_value / rho[n] / node_value[child]


@_compile
def _solve_utility(
    data: StudyArrays,
    by_good: Array,
    rho: Array,
    node_value: Array,
    log_price: Array,
    nest_share: Array,
    root_share: Array,
) -> tuple[Array, bool]:
    """Return the log utility that spends each period's budget, (period,), and whether it was found.

    It takes the same Newton steps in u as the NumPy demand system, and leaves the last three arrays filled in at the
    solution. The equation is budget = V·u·P(u) + Σ p·minimum(u), where V and P are the root's value and price.
    If ``data.is_linear``, demand does not need utility, and zeros are returned in its place.
    """
    goods, periods = data.price.shape
    log_utility = np.zeros(periods)
    for _ in range(_MAX_NEWTON_STEPS):
        _fill_goods_prices(data, by_good, log_utility, log_price)
        _fill_shares(data, rho, node_value, log_price, nest_share, root_share)
        if data.is_linear:
            return log_utility, True
        has_converged = True
        for t in range(periods):
            supernumerary = node_value[_ROOT] * exp(log_utility[t] + log_price[_ROOT, t])
            unspent = data.budget[t] - supernumerary
            # The derivative of spending by log utility.
            slope = supernumerary
            for i in range(goods):
                basket_cost = data.price[i, t] * by_good[QUANTITY, i]
                unspent -= basket_cost * (1 - by_good[INCOME_EFFECT, i] + by_good[MINIMUM_SLOPE, i] * log_utility[t])
                slope += basket_cost * by_good[MINIMUM_SLOPE, i] - supernumerary * root_share[i, t] * by_good[KAPPA, i]
            if not slope > 0:
                return log_utility, False
            if not abs(unspent) < 1e-8 * slope:
                # A step cuts u to no less than 2% of itself, so u stays positive.
                log_utility[t] += log(max(1 + unspent / slope, 0.02))
                has_converged = False
        if has_converged:
            return log_utility, True
    return log_utility, False


@_compile
def _student_constant(tails: float, dimensions: int) -> tuple[float, float]:
    """Return c(τ) of ``problem.student_constant``, and its derivative by τ."""
    constant = 0.0
    slope = 0.0
    for j in range(dimensions % 2, dimensions - 1, 2):
        constant += log1p(j * tails)
        slope += j / (1 + j * tails)
    if dimensions % 2:
        constant += -tails / 4 + tails**3 / 24 - tails**5 / 20
        slope += -1 / 4 + tails**2 / 8 - tails**4 / 4
    return constant, slope


@_compile
def _shock_cost(
    residual: Array, log_shock: Array, shared: Array, d_log_shock: Array, d_shared: Array
) -> tuple[float, Array]:
    """Return minus the log-likelihood of the residuals, (good, period), and its derivative by them.

    It also fills in ``d_log_shock`` and ``d_shared``. ``problem.likelihood_cost`` explains the formula:

        cost = Σₜ [ Σ log s + ½·log Σ w + ½·(1/τ + k)·log(1 + τ·Q) − c(τ) ] − ½·k·log(1 − r²)
    """
    goods, periods = residual.shape
    autocorrelation = shared[AUTOCORRELATION]
    tails = shared[HEAVY_TAILS]
    # Spending adds up to the budget, so the shocks have one dimension fewer than there are goods.
    dimensions = goods - 1
    # The Prais-Winsten factor gives the first residual the variance of an innovation.
    first_scale = sqrt(1 - autocorrelation**2)

    # The terms that do not depend on the residuals, with the precisions w = 1/s².
    precision = np.empty(goods)
    total_precision = 0.0
    cost = 0.0
    for i in range(goods):
        precision[i] = exp(-2 * log_shock[i])
        total_precision += precision[i]
        cost += periods * log_shock[i]
    constant, constant_slope = _student_constant(tails, dimensions)
    cost += periods * (log(total_precision) / 2 - constant) - dimensions * log(first_scale)
    d_shared[AUTOCORRELATION] = dimensions * autocorrelation / first_scale**2
    d_shared[HEAVY_TAILS] = -periods * constant_slope

    # The AR(1) innovations η, less their weighted mean η̄, and Q = Σ w·(η − η̄)².
    innovation = np.empty((goods, periods))
    mean_innovation = np.zeros(periods)
    sum_of_squares = np.zeros(periods)
    for i in range(goods):
        innovation[i, 0] = first_scale * residual[i, 0]
        for t in range(1, periods):
            innovation[i, t] = residual[i, t] - autocorrelation * residual[i, t - 1]
        for t in range(periods):
            mean_innovation[t] += precision[i] / total_precision * innovation[i, t]
    for i in range(goods):
        for t in range(periods):
            innovation[i, t] -= mean_innovation[t]
            sum_of_squares[t] += precision[i] * innovation[i, t] ** 2

    # Student's term is ½·(1 + k·τ)·Q·log(1 + x)/x with x = τ·Q, which holds at τ = 0 too. A year's weight is twice the
    # derivative by its Q, and is small for an outlier.
    year_weight = np.empty(periods)
    for t in range(periods):
        x = tails * sum_of_squares[t]
        # log(1 + x)/x, and its slope, by their series where they would cancel.
        ratio = log(1 + x) / x if x > 1e-4 else 1 - x / 2 + x**2 / 3
        ratio_slope = (1 / (1 + x) - ratio) / x if x > 1e-4 else -1 / 2 + 2 * x / 3
        cost += (1 + dimensions * tails) * sum_of_squares[t] * ratio / 2
        d_shared[HEAVY_TAILS] += sum_of_squares[t] * (sum_of_squares[t] * ratio_slope + dimensions / (1 + x)) / 2
        year_weight[t] = (1 + dimensions * tails) / (1 + x)

    # Back through the innovations. Their mean minimises Q, so it adds nothing to the derivatives.
    d_residual = np.zeros((goods, periods))
    for i in range(goods):
        d_innovation = year_weight[0] * precision[i] * innovation[i, 0]
        d_residual[i, 0] = first_scale * d_innovation
        d_autocorrelation = -d_innovation * residual[i, 0] * autocorrelation / first_scale
        weighted_squares = d_innovation * innovation[i, 0]
        for t in range(1, periods):
            d_innovation = year_weight[t] * precision[i] * innovation[i, t]
            d_residual[i, t] = d_innovation
            d_residual[i, t - 1] -= autocorrelation * d_innovation
            d_autocorrelation -= d_innovation * residual[i, t - 1]
            weighted_squares += d_innovation * innovation[i, t]
        d_shared[AUTOCORRELATION] += d_autocorrelation
        d_log_shock[i] = periods * (1 - precision[i] / total_precision) - weighted_squares
    return cost, d_residual


@_compile
def _error_correction_cost(
    data: StudyArrays, log_desired: Array, by_good: Array, shared: Array, d_by_good: Array, d_shared: Array
) -> tuple[float, Array]:
    """Return minus the log-likelihood given log desired demand, (good, period), and its derivative by that demand.

    It also fills in ``d_shared``, and the rows of ``d_by_good`` for the two speeds and the shocks. With actual demand x
    and desired demand x*, both in logs, the residual is Δx − α·Δx* − β·(x* − x)₋₁.
    """
    goods, periods = log_desired.shape
    log_actual = data.log_quantity
    # Without dynamics the lag is 0 and β is 1, so the same lines give x − x*.
    lag = 1 if data.is_dynamic else 0
    residual = np.empty((goods, periods - lag))
    for i in range(goods):
        first_year = by_good[FIRST_YEAR, i]
        adjustment = by_good[ADJUSTMENT, i]
        for t in range(periods - lag):
            actual_change = log_actual[i, t + lag] - log_actual[i, t]
            desired_change = log_desired[i, t + lag] - log_desired[i, t]
            last_gap = log_desired[i, t] - log_actual[i, t]
            residual[i, t] = actual_change - first_year * desired_change - adjustment * last_gap
    cost, d_residual = _shock_cost(residual, by_good[LOG_SHOCK], shared, d_by_good[LOG_SHOCK], d_shared)

    d_log_desired = np.zeros((goods, periods))
    for i in range(goods):
        first_year = by_good[FIRST_YEAR, i]
        adjustment = by_good[ADJUSTMENT, i]
        d_first_year = 0.0
        d_adjustment = 0.0
        for t in range(periods - lag):
            d_log_desired[i, t + lag] -= first_year * d_residual[i, t]
            d_log_desired[i, t] += (first_year - adjustment) * d_residual[i, t]
            d_first_year -= d_residual[i, t] * (log_desired[i, t + lag] - log_desired[i, t])
            d_adjustment -= d_residual[i, t] * (log_desired[i, t] - log_actual[i, t])
        d_by_good[FIRST_YEAR, i] = d_first_year
        d_by_good[ADJUSTMENT, i] = d_adjustment
    return cost, d_log_desired


@_compile
def _likelihood_cost(data: StudyArrays, values: Array, d_values: Array) -> float:
    """Return minus the log-likelihood plus ``problem.edge_cost``, and fill in ``d_values``, which must start at 0.

    The cost is infinite where demand is not regular. With benchmark quantity q, income effect φ and minimum slope μ:

        minimum = q·(1 − φ + μ·log u)
        supernumerary = budget − Σ p·minimum
        demand = minimum + supernumerary·root_share / p
    """
    goods, periods = data.price.shape
    nests = len(data.first_child) - 1
    by_good, rho, node_value = _unpack_values(data, values)
    d_by_good = d_values[nests:-_SHARED_COUNT].reshape(_KIND_COUNT, goods)
    # The σ come first among the values, so this can be indexed by nest.
    d_sigma = d_values

    # Step 1: prices, shares and utility.
    shape = (goods + nests, periods)
    log_price = np.empty(shape)
    nest_share = np.empty(shape)
    root_share = np.empty(shape)
    log_utility, is_solved = _solve_utility(data, by_good, rho, node_value, log_price, nest_share, root_share)
    if not is_solved:
        return inf

    # Step 2: desired demand, which starts as the minimum.
    demand = np.empty((goods, periods))
    log_desired = np.empty((goods, periods))
    supernumerary = data.budget.copy()
    for i in range(goods):
        for t in range(periods):
            relative_minimum = 1 - by_good[INCOME_EFFECT, i] + by_good[MINIMUM_SLOPE, i] * log_utility[t]
            demand[i, t] = by_good[QUANTITY, i] * relative_minimum
            supernumerary[t] -= data.price[i, t] * demand[i, t]
    for i in range(goods):
        for t in range(periods):
            demand[i, t] += supernumerary[t] * root_share[i, t] / data.price[i, t]
            if not (supernumerary[t] > 0 and demand[i, t] > 0):
                return inf
            log_desired[i, t] = log(demand[i, t])

    # Step 3: the likelihood.
    shared = values[-_SHARED_COUNT:]
    d_shared = d_values[-_SHARED_COUNT:]
    cost, d_log_desired = _error_correction_cost(data, log_desired, by_good, shared, d_by_good, d_shared)

    # Step 4: add the two edge costs, and go back from demand to the minima and the shares, at constant utility.
    # To save an allocation, the derivative by the minima overwrites that by log demand.
    d_minimum = d_log_desired
    d_log_share = np.zeros(shape)
    d_log_price = np.zeros(shape)
    d_node_value = np.zeros(goods + nests)
    for i in range(goods):
        for t in range(periods):
            edge_cost = (_MIN_DEMAND_RATIO * data.quantity[i, t] / demand[i, t]) ** 4
            cost += edge_cost
            d_minimum[i, t] = (d_minimum[i, t] - 4 * edge_cost) / demand[i, t]
            d_log_share[i, t] = d_minimum[i, t] * supernumerary[t] * root_share[i, t] / data.price[i, t]
    _differentiate_shares(data, rho, node_value, log_price, nest_share, d_log_share, d_log_price, d_sigma, d_node_value)
    for t in range(periods):
        edge_cost = (_MIN_SUPERNUMERARY_SHARE * data.budget[t] / supernumerary[t]) ** 4
        cost += edge_cost
        for i in range(goods):
            d_minimum[i, t] -= (d_log_share[_ROOT, t] - 4 * edge_cost) / supernumerary[t] * data.price[i, t]

    # Step 5: utility moves too, to keep log u + log P + log V = log supernumerary, where P and V are the root's price
    # and value. By the implicit function theorem, that adds a multiplier times this equation's derivatives.
    if not data.is_linear:
        d_price_via_utility = np.zeros(shape)
        for t in range(periods):
            d_log_utility = 0.0
            equation_slope = 1.0
            for i in range(goods):
                minimum_rise = by_good[QUANTITY, i] * by_good[MINIMUM_SLOPE, i]
                kappa = by_good[KAPPA, i]
                d_log_utility += d_minimum[i, t] * minimum_rise - d_log_price[i, t] * kappa
                equation_slope += data.price[i, t] * minimum_rise / supernumerary[t] - root_share[i, t] * kappa
            multiplier = -d_log_utility / equation_slope
            d_price_via_utility[_ROOT, t] = multiplier
            d_node_value[_ROOT] += multiplier / node_value[_ROOT]
            for i in range(goods):
                d_minimum[i, t] += multiplier * data.price[i, t] / supernumerary[t]
                d_log_price[i, t] += multiplier * root_share[i, t]
        d_share_via_utility = np.zeros(shape)
        _differentiate_shares(
            data,
            rho,
            node_value,
            log_price,
            nest_share,
            d_share_via_utility,
            d_price_via_utility,
            d_sigma,
            d_node_value,
        )

    # Step 6: go back from the nodes' values, the minima and the prices to each good's parameters.
    for n in range(nests - 1, -1, -1):
        for child in data.children[data.first_child[n] : data.first_child[n + 1]]:
            d_node_value[child] += d_node_value[goods + n]
    for i in range(goods):
        # A minimum is intercept + slope·log u, with intercept = q − q·φ and slope = q·μ.
        d_intercept = 0.0
        d_slope = 0.0
        d_trend = 0.0
        d_bend = 0.0
        d_kappa = 0.0
        for t in range(periods):
            d_intercept += d_minimum[i, t]
            d_slope += d_minimum[i, t] * log_utility[t]
            d_trend -= d_log_price[i, t] * data.time[t]
            d_bend -= d_log_price[i, t] * data.curve[t]
            d_kappa -= d_log_price[i, t] * log_utility[t]
        d_by_good[TREND, i] = d_trend
        d_by_good[BEND, i] = d_bend
        d_by_good[KAPPA, i] = d_kappa
        # q·φ is the benchmark quantity above the minimum.
        d_above = d_node_value[i] * data.benchmark_price[i] - d_intercept
        d_by_good[INCOME_EFFECT, i] = by_good[QUANTITY, i] * d_above
        d_by_good[MINIMUM_SLOPE, i] = by_good[QUANTITY, i] * d_slope
        d_by_good[QUANTITY, i] = d_intercept + by_good[INCOME_EFFECT, i] * d_above + by_good[MINIMUM_SLOPE, i] * d_slope
    return cost


@_compile
def free_cost(data: StudyArrays, free: Array) -> tuple[float, Array]:
    """Return minus the log posterior density of the free parameters, and its gradient, (free,).

    The cost is infinite out of bounds, and where demand is not regular.
    """
    values = np.dot(data.matrix, free)
    d_values = np.zeros(len(data.offset))
    for i in range(len(values)):
        values[i] += data.offset[i]
        if not data.floor[i] <= values[i] <= data.ceiling[i]:
            return inf, np.zeros(len(free))
    cost = _likelihood_cost(data, values, d_values)

    # The priors are log-normal or normal. A weight is 1 over a standard deviation, or 0 for no prior.
    for i in range(len(values)):
        weight = data.prior_weight[i]
        if weight and data.in_logs[i]:
            gap = log(values[i]) - data.prior_mean[i]
            # The last term comes from the factor 1/x in a log-normal density.
            cost += (gap * weight) ** 2 / 2 + gap
            d_values[i] += (gap * weight**2 + 1) / values[i]
        elif weight:
            gap = values[i] - data.prior_mean[i]
            cost += (gap * weight) ** 2 / 2
            d_values[i] += gap * weight**2
    # The comparison turns NaN into infinity.
    return (cost if cost < inf else inf), np.dot(d_values, data.matrix)


@_compile
def cost_and_gradient(data: StudyArrays, position: Array) -> tuple[float, Array]:
    """Return minus the log posterior density in the unbounded coordinates, and its gradient, (free,).

    This is ``free_cost`` at ``Prior.bounded(position)``, plus ``Prior.stretch_cost``. With softness s, and with
    a = exp(−(position − lower)/s) and b = exp(−(upper − position)/s):

        free = position + s·log((1 + a)/(1 + b))
        ∂free/∂position = (1 − a·b) / ((1 + a)·(1 + b))
    """
    size = len(position)
    free = np.empty(size)
    jacobian = np.ones(size)
    gradient = np.zeros(size)
    stretch_cost = 0.0
    for j in range(size):
        free[j] = position[j]
        above_lower = (position[j] - data.lower[j]) / data.softness[j]
        below_upper = (data.upper[j] - position[j]) / data.softness[j]
        if min(above_lower, below_upper) < _FAR_FROM_BOUND:
            a = exp(-above_lower)
            b = exp(-below_upper)
            free[j] += data.softness[j] * log((1 + a) / (1 + b))
            free[j] = min(max(free[j], data.lower[j]), data.upper[j])
            jacobian[j] = (1 - a * b) / ((1 + a) * (1 + b))
            # This differs from −log jacobian by a constant, since a·b does not depend on the position.
            stretch_cost += log((1 + a) * (1 + b) / (1 - a * b) ** 2)
            gradient[j] = (b / (1 + b) - a / (1 + a)) / data.softness[j]
    cost, d_free = free_cost(data, free)
    for j in range(size):
        gradient[j] += jacobian[j] * d_free[j]
    return (stretch_cost + cost if stretch_cost < inf else inf), gradient


@_compile
def leapfrog(
    data: StudyArrays,
    start: Array,
    momentum: Array,
    gradient: Array,
    cost: float,
    root: Array,
    step: float,
    count: int,
    max_energy_range: float,
) -> tuple[Array, Array, Array, float]:
    """Take ``count`` leapfrog steps of length ``step``, and return the position, momentum, gradient and cost.

    ``gradient`` and ``cost`` are those at ``start``. ``root``, (free, free), is a square root of the posterior's
    covariance, and the momentum is in the coordinates that it whitens. The cost comes back infinite if the trajectory
    diverged, which is when its energy ranged over more than ``max_energy_range``.
    """
    position = start.copy()
    momentum = momentum.copy()
    whitened_gradient = np.dot(gradient, root)
    lowest_energy = cost + np.dot(momentum, momentum) / 2
    highest_energy = lowest_energy
    for _ in range(count):
        # Half a step for the momentum, a whole one for the position, and the other half for the momentum.
        for j in range(len(position)):
            momentum[j] -= step / 2 * whitened_gradient[j]
        velocity = np.dot(root, momentum)
        for j in range(len(position)):
            position[j] += step * velocity[j]
        cost, gradient = cost_and_gradient(data, position)
        whitened_gradient = np.dot(gradient, root)
        for j in range(len(position)):
            momentum[j] -= step / 2 * whitened_gradient[j]

        energy = cost + np.dot(momentum, momentum) / 2
        if not (energy - lowest_energy <= max_energy_range and highest_energy - energy <= max_energy_range):
            return position, momentum, gradient, inf
        lowest_energy = min(lowest_energy, energy)
        highest_energy = max(highest_energy, energy)
    return position, momentum, gradient, cost


@_compile
def _offsetting_trends(
    data: StudyArrays, values: Array, new_values: Array, regression: Array, is_movable: Array
) -> Array:
    """Return what to add to the goods' trends and then their bends, (2 × good,), so that new σ keep the shares' drift.

    A child's share drifts with ρ times its log price relative to the first child's. The new relative price should
    therefore be ρ/ρ′ times the old, and the shift is the regression of any excess over that on the trend and the bend.
    """
    goods, periods = data.price.shape
    nests = len(data.first_child) - 1
    by_good, rho, node_value = _unpack_values(data, values)
    _, new_rho, _ = _unpack_values(data, new_values)
    shape = (goods + nests, periods)
    shift = np.zeros((2, goods + nests))
    old_log_price = np.empty(shape)
    nest_share = np.empty(shape)
    _fill_goods_prices(data, by_good, np.zeros(periods), old_log_price)
    new_log_price = old_log_price.copy()

    # Going up the tree, shift each child against the first, and then price the nest.
    for n in range(nests):
        children = data.children[data.first_child[n] : data.first_child[n + 1]]
        for child in children[1:]:
            for t in range(periods):
                new_relative = new_log_price[child, t] - new_log_price[children[0], t]
                old_relative = old_log_price[child, t] - old_log_price[children[0], t]
                excess = new_relative - rho[n] / new_rho[n] * old_relative
                for row in range(2):
                    shift[row, child] += regression[row, t] * excess if is_movable[row, child] else 0.0
            for t in range(periods):
                efficiency_change = shift[_TREND_ROW, child] * data.time[t] + shift[_BEND_ROW, child] * data.curve[t]
                new_log_price[child, t] -= efficiency_change
        _fill_nest(goods + n, children, rho[n], node_value, old_log_price, nest_share)
        _fill_nest(goods + n, children, new_rho[n], node_value, new_log_price, nest_share)

    # Going down, pass each nest's shift on to its goods.
    for n in range(nests - 1, -1, -1):
        for child in data.children[data.first_child[n] : data.first_child[n + 1]]:
            for row in range(2):
                shift[row, child] += shift[row, goods + n]
    return shift[:, :goods].flatten()


@_compile
def propose_jump(data: StudyArrays, mirror: Mirror, free: Array, place: int, growth: float) -> tuple[Array, float]:
    """Return the free parameters that a jump across σ = 1 proposes, and the jump's log Jacobian.

    The σ at index ``place`` gets ρ′ = −ρ·exp(growth), and the trends and bends turn to offset that.
    """
    proposal = free.copy()
    proposal[place] = 1 + (1 - free[place]) * exp(growth)
    values = np.dot(data.matrix, free)
    new_values = np.dot(data.matrix, proposal)
    for i in range(len(values)):
        values[i] += data.offset[i]
        new_values[i] += data.offset[i]
    trend_shift = _offsetting_trends(data, values, new_values, mirror.regression, mirror.is_movable)
    free_shift = np.dot(mirror.to_free, trend_shift)
    for j in range(len(proposal)):
        proposal[j] += free_shift[j]
    return proposal, (1 - mirror.turned_count[place]) * growth


@_compile
def try_jumps(data: StudyArrays, mirror: Mirror, free: Array, growth: Array, threshold: Array) -> Array:
    """Return the free parameters after some Metropolis jumps at each σ.

    The caller draws the random numbers, (σ, attempt). ``growth`` is Gaussian. ``threshold`` is standard exponential,
    which is minus the log of the usual uniform number.
    """
    cost, _ = free_cost(data, free)
    for row in range(len(growth)):
        for attempt in range(growth.shape[1]):
            proposal, log_jacobian = propose_jump(data, mirror, free, mirror.places[row], growth[row, attempt])
            proposal_cost, _ = free_cost(data, proposal)
            if threshold[row, attempt] > proposal_cost - cost - log_jacobian:
                free = proposal
                cost = proposal_cost
    return free
