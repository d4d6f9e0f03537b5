"""The posterior's cost and gradient in Numba: the fast twin of ``problem`` and ``prior``, held to them by tests.

It is one file because Numba's cache does not notice a change in another.

The cost is minus the log density. A name that starts with ``d_`` is the cost's derivative by what follows, found by the
chain rule in reverse. The private functions allocate nothing, and fill in the arrays of a ``Workspace``. Their inner
loops run over the periods, so that the compiler turns them into vector instructions.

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
from math import exp, factorial, inf, log, log1p, sqrt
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
# The rows of the elasticities' priors.
_OWN_PRICE, _INCOME_ELASTICITY = range(2)
_ROOT = -1

# The CES formula divides by ρ.
_MIN_RHO = 1e-7
# These two repeat the constants of ``problem.edge_cost``, a penalty that grows as demand nears irregularity.
_MIN_DEMAND_RATIO = 0.1
_MIN_SUPERNUMERARY_SHARE = 0.02
_MAX_NEWTON_STEPS = 60

# Adding this to a number rounds it to a whole one, which then stands in the lowest bits of the sum.
_ROUNDER = 1.5 * 2**52
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
# Adding this to a number's bits raises its exponent by 1 if its mantissa is at least √2.
_SQRT_2_SHIFT = int(np.float64(1.0).view(np.int64) - np.float64(sqrt(0.5)).view(np.int64))
# log 2, in a part whose multiples are exact and the rest.
_LOG_2_HIGH = 6.93147180369123816490e-01
_LOG_2_LOW = 1.90821492927058770002e-10
_LARGEST_EXPONENT = 700.0
# The coefficients of two Taylor series, from the power 0 upwards: (eʳ − 1)/r, and artanh(s)/s as a series in s².
_EXP_SERIES = tuple(1 / factorial(power) for power in range(1, 13))
_ARTANH_SERIES = tuple(1 / power for power in range(1, 24, 2))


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
    rows: Array
    columns: Array
    entries: Array
    """values = offset + matrix @ free, where the sparse matrix has these entries in these rows and columns."""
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
    elasticity_mean: Array
    """The priors of the own-price and the income elasticities, (2, good). The weights are 0 where there is none."""
    elasticity_weight: Array
    parent: Array
    """The node that each node but the root is a child of."""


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


class Workspace(NamedTuple):
    """The arrays that the density is computed in. The module's own docstring gives the shapes of those that recur."""

    free: Array
    d_free: Array
    stretch: Array
    """∂free/∂position, (free,)."""
    values: Array
    by_good: Array
    shared: Array
    d_values: Array
    d_by_good: Array
    d_shared: Array
    rho: Array
    node_value: Array
    d_node_value: Array
    log_price: Array
    nest_share: Array
    root_share: Array
    d_log_share: Array
    d_log_price: Array
    d_share_via_utility: Array
    d_price_via_utility: Array
    demand: Array
    """Desired demand, (good, period). The next two have the same shape."""
    log_desired: Array
    d_log_desired: Array
    residual: Array
    """(good, period), without the first period if there are dynamics. The next two have the same shape."""
    innovation: Array
    d_residual: Array
    precision: Array
    """1/s², (good,)."""
    log_utility: Array
    """(period,), as are the rest."""
    supernumerary: Array
    mean_innovation: Array
    sum_of_squares: Array
    year_weight: Array
    year_cost: Array
    scratch: Array
    """For what a function needs only while it runs."""


def _compile(function: Function, **options: bool) -> Function:
    """Compile a function with Numba, and cache the result on disk if that is possible."""
    # No fastmath: it rounds differently when freshly compiled than from the cache, and a seed would give other draws.
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy", nogil=True, **options)(function))
    except RuntimeError:
        # There is no folder to keep the cache in.
        return cast(Function, numba.njit(error_model="numpy", nogil=True, **options)(function))


def _compile_inner(function: Function) -> Function:
    """Compile a function that allocates nothing, and so need not count the references to its many arrays."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def _compile_step(function: Function) -> Function:
    """Compile an inner function into its few callers, which saves handing over all the arrays in each call."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)


def _compile_inline(function: Function) -> Function:
    """Compile a function of numbers into each loop that calls it, so that the loop can use vector instructions."""
    return _compile(function, forceinline=True)


@_compile_inline
def _polynomial(c: tuple, x: float) -> float:
    """Return Σ c[k]·xᵏ for twelve coefficients, by Estrin's scheme, whose steps need not wait for each other."""
    square = x * x
    fourth_power = square * square
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * square
    middle = (c[4] + c[5] * x) + (c[6] + c[7] * x) * square
    high = (c[8] + c[9] * x) + (c[10] + c[11] * x) * square
    return low + (middle + high * fourth_power) * fourth_power


@_compile_inline
def vector_exp(x: float) -> float:
    """Return eˣ as 2ᵏ·eʳ, for a whole k and a small r. The C library's function takes only one number at a time."""
    x = _LARGEST_EXPONENT if x > _LARGEST_EXPONENT else x
    x = -_LARGEST_EXPONENT if x < -_LARGEST_EXPONENT else x
    rounded = x * (1 / log(2.0)) + _ROUNDER
    k = rounded - _ROUNDER
    r = x - k * _LOG_2_HIGH - k * _LOG_2_LOW
    series = 1 + r * _polynomial(_EXP_SERIES, r)
    power_of_two = np.int64((np.float64(rounded).view(np.int64) + _EXPONENT_BIAS) << _MANTISSA_BITS)
    return series * power_of_two.view(np.float64)


@_compile_inline
def vector_log(x: float) -> float:
    """Return log x for a positive x, as k·log 2 + log m, with m from √½ to √2 and log m = 2·artanh((m − 1)/(m + 1))."""
    bits = np.float64(x).view(np.int64)
    whole_k = ((bits + _SQRT_2_SHIFT) >> _MANTISSA_BITS) - _EXPONENT_BIAS
    m = np.int64(bits - (whole_k << _MANTISSA_BITS)).view(np.float64)
    k = np.int64(whole_k + _ROUNDER_BITS).view(np.float64) - _ROUNDER
    s = (m - 1) / (m + 1)
    series = _polynomial(_ARTANH_SERIES, s * s)
    # The last term is 0, but passes NaN on.
    return k * _LOG_2_HIGH + (2 * s * series + k * _LOG_2_LOW) + (x - x)


@_compile
def _new_workspace(data: StudyArrays) -> Workspace:
    """Return empty arrays for one study. ``by_good`` and ``shared`` are views of ``values``, and likewise with d_."""
    goods, periods = data.price.shape
    nests = len(data.first_child) - 1
    residual_periods = periods - 1 if data.is_dynamic else periods
    by_free = np.empty((3, len(data.lower)))
    values = np.empty(len(data.offset))
    d_values = np.empty(len(data.offset))
    by_node = np.empty((7, goods + nests, periods))
    by_good_and_period = np.empty((3, goods, periods))
    residuals = np.empty((3, goods, residual_periods))
    by_period = np.empty((7, periods))
    return Workspace(
        free=by_free[0],
        d_free=by_free[1],
        stretch=by_free[2],
        values=values,
        by_good=values[nests:-_SHARED_COUNT].reshape(_KIND_COUNT, goods),
        shared=values[-_SHARED_COUNT:],
        d_values=d_values,
        d_by_good=d_values[nests:-_SHARED_COUNT].reshape(_KIND_COUNT, goods),
        d_shared=d_values[-_SHARED_COUNT:],
        rho=np.empty(nests),
        node_value=np.empty(goods + nests),
        d_node_value=np.empty(goods + nests),
        log_price=by_node[0],
        nest_share=by_node[1],
        root_share=by_node[2],
        d_log_share=by_node[3],
        d_log_price=by_node[4],
        d_share_via_utility=by_node[5],
        d_price_via_utility=by_node[6],
        demand=by_good_and_period[0],
        log_desired=by_good_and_period[1],
        d_log_desired=by_good_and_period[2],
        residual=residuals[0],
        innovation=residuals[1],
        d_residual=residuals[2],
        precision=np.empty(goods),
        log_utility=by_period[0],
        supernumerary=by_period[1],
        mean_innovation=by_period[2],
        sum_of_squares=by_period[3],
        year_weight=by_period[4],
        year_cost=by_period[5],
        scratch=by_period[6],
    )


@_compile_inner
def _fill_values(data: StudyArrays, work: Workspace, free: Array) -> None:
    """Fill in ``values``, ``rho`` and ``node_value`` from the free parameters."""
    goods = len(data.price)
    for i in range(len(work.values)):
        work.values[i] = data.offset[i]
    for k in range(len(data.entries)):
        work.values[data.rows[k]] += data.entries[k] * free[data.columns[k]]
    for i in range(goods):
        work.node_value[i] = data.benchmark_price[i] * work.by_good[QUANTITY, i] * work.by_good[INCOME_EFFECT, i]
    for n in range(len(work.rho)):
        work.rho[n] = 1 - work.values[n] if abs(1 - work.values[n]) > _MIN_RHO else _MIN_RHO
        work.node_value[goods + n] = 0.0
        for child in data.children[data.first_child[n] : data.first_child[n + 1]]:
            work.node_value[goods + n] += work.node_value[child]


@_compile_step
def _fill_goods_prices(data: StudyArrays, work: Workspace) -> None:
    """Fill in the goods' rows of ``log_price``: log p − log e, where log e = trend·t + bend·curve + κ·log u."""
    for i in range(len(data.price)):
        trend = work.by_good[TREND, i]
        bend = work.by_good[BEND, i]
        kappa = work.by_good[KAPPA, i]
        for t in range(len(data.time)):
            log_efficiency = trend * data.time[t] + bend * data.curve[t] + kappa * work.log_utility[t]
            work.log_price[i, t] = data.log_price[i, t] - log_efficiency


@_compile_step
def _fill_nest(
    node: int, children: Array, rho: float, node_value: Array, log_price: Array, nest_share: Array, total: Array
) -> None:
    """Fill in one nest's ``log_price`` and its children's ``nest_share``, from the children's prices.

    With benchmark weights θ, the nest's price is P = (Σ θ·p^ρ)^(1/ρ), and a child's share is θ·(p/P)^ρ. Prices are
    taken relative to the first child's, which saves one exponential. ``total``, (period,), is room for the sum.
    """
    periods = len(total)
    first_price = log_price[children[0]]
    first_weight = node_value[children[0]] / node_value[node]
    nest_share[children[0]].fill(first_weight)
    total.fill(first_weight)
    for child in children[1:]:
        weight = node_value[child] / node_value[node]
        price = log_price[child]
        share = nest_share[child]
        for t in range(periods):
            share[t] = weight * vector_exp(rho * (price[t] - first_price[t]))
            total[t] += share[t]
    nest_price = log_price[node]
    for t in range(periods):
        nest_price[t] = first_price[t] + vector_log(total[t]) * (1 / rho)
        total[t] = 1 / total[t]
    for child in children:
        share = nest_share[child]
        for t in range(periods):
            share[t] *= total[t]


@_compile_inner
def _fill_shares(data: StudyArrays, work: Workspace) -> None:
    """Fill in the nests' rows of ``log_price``, and all of ``nest_share`` and ``root_share``, from goods' prices."""
    goods, periods = data.price.shape
    nests = len(work.rho)
    # Prices go up the tree.
    for n in range(nests):
        children = data.children[data.first_child[n] : data.first_child[n + 1]]
        _fill_nest(goods + n, children, work.rho[n], work.node_value, work.log_price, work.nest_share, work.scratch)
    # Shares come down it.
    work.root_share[_ROOT].fill(1.0)
    for n in range(nests - 1, -1, -1):
        of_nest = work.root_share[goods + n]
        for child in data.children[data.first_child[n] : data.first_child[n + 1]]:
            of_child = work.root_share[child]
            in_nest = work.nest_share[child]
            for t in range(periods):
                of_child[t] = of_nest[t] * in_nest[t]


@_compile_inner
def _differentiate_shares(data: StudyArrays, work: Workspace, d_log_share: Array, d_log_price: Array) -> None:
    """Apply the chain rule to ``_fill_shares``, in reverse.

    The inputs are the goods' rows of ``d_log_share``, which is the derivative by log ``root_share``, and the root's row
    of ``d_log_price``. This fills in the other rows of both, and adds to the derivatives by σ and by ``node_value``.
    """
    goods, periods = data.price.shape
    nests = len(work.rho)
    # A nest's share multiplies that of every good under it.
    for n in range(nests):
        d_nest_share = d_log_share[goods + n]
        d_nest_share.fill(0.0)
        for child in data.children[data.first_child[n] : data.first_child[n + 1]]:
            d_child_share = d_log_share[child]
            for t in range(periods):
                d_nest_share[t] += d_child_share[t]
    # A child's log share is log θ + ρ·(log p − log P), and ∂log P/∂log p is that share.
    for n in range(nests - 1, -1, -1):
        node = goods + n
        rho = work.rho[n]
        nest_price = work.log_price[node]
        d_nest_price = d_log_price[node]
        d_nest_share = d_log_share[node]
        for child in data.children[data.first_child[n] : data.first_child[n + 1]]:
            price = work.log_price[child]
            share = work.nest_share[child]
            d_price = d_log_price[child]
            d_share = d_log_share[child]
            for t in range(periods):
                d_price[t] = rho * d_share[t] + (d_nest_price[t] - rho * d_nest_share[t]) * share[t]
            # Both sums are ρ times the derivative that they are named for.
            weight = work.node_value[child] / work.node_value[node]
            d_rho = 0.0
            d_log_value = 0.0
            for t in range(periods):
                d_rho += (price[t] - nest_price[t]) * d_price[t]
                d_log_value += d_price[t] - weight * d_nest_price[t]
            # The σ come first among the values.
            work.d_values[n] -= d_rho / rho
            work.d_node_value[child] += d_log_value / rho / work.node_value[child]


@_compile_step
def _solve_utility(data: StudyArrays, work: Workspace) -> bool:
    """Fill in the log utility that spends each period's budget, and return whether it was found.

    It takes the same Newton steps in u as the NumPy demand system, and leaves the prices and shares filled in at the
    solution. The equation is budget = V·u·P(u) + Σ p·minimum(u), where V and P are the root's value and price.
    If ``data.is_linear``, demand does not need utility, and zeros stand in its place.
    """
    goods, periods = data.price.shape
    by_good = work.by_good
    log_utility = work.log_utility
    log_utility.fill(0.0)
    for _ in range(_MAX_NEWTON_STEPS):
        _fill_goods_prices(data, work)
        _fill_shares(data, work)
        if data.is_linear:
            return True
        has_converged = True
        for t in range(periods):
            supernumerary = work.node_value[_ROOT] * exp(log_utility[t] + work.log_price[_ROOT, t])
            unspent = data.budget[t] - supernumerary
            # The derivative of spending by log utility.
            slope = supernumerary
            for i in range(goods):
                basket_cost = data.price[i, t] * by_good[QUANTITY, i]
                unspent -= basket_cost * (1 - by_good[INCOME_EFFECT, i] + by_good[MINIMUM_SLOPE, i] * log_utility[t])
                slope += basket_cost * by_good[MINIMUM_SLOPE, i]
                slope -= supernumerary * work.root_share[i, t] * by_good[KAPPA, i]
            if not slope > 0:
                return False
            if not abs(unspent) < 1e-8 * slope:
                # A step cuts u to no less than 2% of itself, so u stays positive.
                log_utility[t] += log(max(1 + unspent / slope, 0.02))
                has_converged = False
        if has_converged:
            return True
    return False


@_compile_inner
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


@_compile_step
def _fill_demand(data: StudyArrays, work: Workspace) -> bool:
    """Fill in desired demand and the spending above the minima, and return whether demand is regular.

    With benchmark quantity q, income effect φ and minimum slope μ:

        minimum = q·(1 − φ + μ·log u)
        supernumerary = budget − Σ p·minimum
        demand = minimum + supernumerary·root_share / p
    """
    goods, periods = data.price.shape
    supernumerary = work.supernumerary
    for t in range(periods):
        supernumerary[t] = data.budget[t]
    for i in range(goods):
        intercept = work.by_good[QUANTITY, i] * (1 - work.by_good[INCOME_EFFECT, i])
        slope = work.by_good[QUANTITY, i] * work.by_good[MINIMUM_SLOPE, i]
        for t in range(periods):
            work.demand[i, t] = intercept + slope * work.log_utility[t]
            supernumerary[t] -= data.price[i, t] * work.demand[i, t]
    regular_count = 0
    for i in range(goods):
        for t in range(periods):
            work.demand[i, t] += supernumerary[t] * work.root_share[i, t] / data.price[i, t]
            regular_count += (supernumerary[t] > 0) & (work.demand[i, t] > 0)
        for t in range(periods):
            work.log_desired[i, t] = vector_log(work.demand[i, t])
    return regular_count == goods * periods


@_compile_step
def _fill_residuals(data: StudyArrays, work: Workspace) -> None:
    """Fill in the residuals Δx − α·Δx* − β·(x* − x)₋₁, where x is log actual demand and x* is log desired demand."""
    goods, periods = work.residual.shape
    # Without dynamics the lag is 0 and β is 1, so the same lines give x − x*.
    lag = 1 if data.is_dynamic else 0
    for i in range(goods):
        first_year = work.by_good[FIRST_YEAR, i]
        adjustment = work.by_good[ADJUSTMENT, i]
        actual = data.log_quantity[i, lag:]
        last_actual = data.log_quantity[i]
        desired = work.log_desired[i, lag:]
        last_desired = work.log_desired[i]
        for t in range(periods):
            last_gap = last_desired[t] - last_actual[t]
            expected_change = first_year * (desired[t] - last_desired[t]) + adjustment * last_gap
            work.residual[i, t] = actual[t] - last_actual[t] - expected_change


@_compile_step
def _differentiate_residuals(data: StudyArrays, work: Workspace) -> None:
    """Go back from ``d_residual`` to ``d_log_desired``, and to the derivatives by the two speeds."""
    goods, periods = work.residual.shape
    lag = 1 if data.is_dynamic else 0
    for i in range(goods):
        first_year = work.by_good[FIRST_YEAR, i]
        adjustment = work.by_good[ADJUSTMENT, i]
        d_residual = work.d_residual[i]
        d_desired = work.d_log_desired[i, lag:]
        d_last_desired = work.d_log_desired[i]
        d_last_desired[-1] = 0.0
        for t in range(periods):
            d_last_desired[t] = (first_year - adjustment) * d_residual[t]
        for t in range(periods):
            d_desired[t] -= first_year * d_residual[t]
        desired = work.log_desired[i, lag:]
        last_desired = work.log_desired[i]
        d_first_year = 0.0
        d_adjustment = 0.0
        for t in range(periods):
            d_first_year -= d_residual[t] * (desired[t] - last_desired[t])
            d_adjustment -= d_residual[t] * (last_desired[t] - data.log_quantity[i, t])
        work.d_by_good[FIRST_YEAR, i] = d_first_year
        work.d_by_good[ADJUSTMENT, i] = d_adjustment


@_compile_step
def _shock_cost(work: Workspace) -> float:
    """Return minus the log-likelihood of the residuals, and fill in each year's part and the derivative by τ.

    ``problem.likelihood_cost`` explains the formula:

        cost = Σₜ [ Σ log s + ½·log Σ w + ½·(1/τ + k)·log(1 + τ·Q) − c(τ) ] − ½·k·log(1 − r²)
    """
    goods, periods = work.residual.shape
    autocorrelation = work.shared[AUTOCORRELATION]
    tails = work.shared[HEAVY_TAILS]
    # Spending adds up to the budget, so the shocks have one dimension fewer than there are goods.
    dimensions = goods - 1
    # The Prais-Winsten factor gives the first residual the variance of an innovation.
    first_scale = sqrt(1 - autocorrelation**2)

    # The terms that do not depend on the residuals, with the precisions w = 1/s².
    total_precision = 0.0
    cost_in_any_year = 0.0
    for i in range(goods):
        work.precision[i] = exp(-2 * work.by_good[LOG_SHOCK, i])
        total_precision += work.precision[i]
        cost_in_any_year += work.by_good[LOG_SHOCK, i]
    constant, constant_slope = _student_constant(tails, dimensions)
    cost_in_any_year += log(total_precision) / 2 - constant
    d_tails = -periods * constant_slope

    # The AR(1) innovations η, less their weighted mean η̄, and Q = Σ w·(η − η̄)².
    mean_innovation = work.mean_innovation
    sum_of_squares = work.sum_of_squares
    mean_innovation.fill(0.0)
    sum_of_squares.fill(0.0)
    for i in range(goods):
        residual = work.residual[i]
        innovation = work.innovation[i]
        innovation[0] = first_scale * residual[0]
        for t in range(periods - 1):
            innovation[t + 1] = residual[t + 1] - autocorrelation * residual[t]
        weight = work.precision[i] / total_precision
        for t in range(periods):
            mean_innovation[t] += weight * innovation[t]
    for i in range(goods):
        innovation = work.innovation[i]
        precision = work.precision[i]
        for t in range(periods):
            innovation[t] -= mean_innovation[t]
            sum_of_squares[t] += precision * innovation[t] ** 2

    # Student's term is ½·(1 + k·τ)·Q·log(1 + x)/x with x = τ·Q, which holds at τ = 0 too. A year's weight is twice the
    # derivative by its Q, and is small for an outlier.
    for t in range(periods):
        x = tails * sum_of_squares[t]
        # log(1 + x)/x, and its slope, by their series where they would cancel.
        ratio = log(1 + x) / x if x > 1e-4 else 1 - x * (1 / 2 - x * (1 / 3))
        damping = 1 / (1 + x)
        ratio_slope = (damping - ratio) / x if x > 1e-4 else -1 / 2 + x * (2 / 3)
        work.year_cost[t] = cost_in_any_year + (1 + dimensions * tails) * sum_of_squares[t] * ratio / 2
        d_tails += sum_of_squares[t] * (sum_of_squares[t] * ratio_slope + dimensions * damping) / 2
        work.year_weight[t] = (1 + dimensions * tails) * damping
    work.d_shared[HEAVY_TAILS] = d_tails
    work.year_cost[0] -= dimensions * log(first_scale)
    return work.year_cost[:periods].sum()


@_compile_step
def _differentiate_shocks(work: Workspace) -> None:
    """Go back from ``_shock_cost`` to ``d_residual``, and to the derivatives by r and by each log s.

    The innovations' mean minimises Q, so it adds nothing to the derivatives.
    """
    goods, periods = work.residual.shape
    autocorrelation = work.shared[AUTOCORRELATION]
    first_scale = sqrt(1 - autocorrelation**2)
    total_precision = work.precision.sum()
    d_autocorrelation = (goods - 1) * autocorrelation / first_scale**2
    d_innovation = work.scratch
    for i in range(goods):
        precision = work.precision[i]
        residual = work.residual[i]
        innovation = work.innovation[i]
        d_residual = work.d_residual[i]
        for t in range(periods):
            d_innovation[t] = work.year_weight[t] * precision * innovation[t]
            d_residual[t] = d_innovation[t]
        d_residual[0] *= first_scale
        for t in range(periods - 1):
            d_residual[t] -= autocorrelation * d_innovation[t + 1]

        d_autocorrelation -= d_innovation[0] * residual[0] * autocorrelation / first_scale
        weighted_squares = d_innovation[0] * innovation[0]
        for t in range(periods - 1):
            d_autocorrelation -= d_innovation[t + 1] * residual[t]
            weighted_squares += d_innovation[t + 1] * innovation[t + 1]
        work.d_by_good[LOG_SHOCK, i] = periods * (1 - precision / total_precision) - weighted_squares
    work.d_shared[AUTOCORRELATION] = d_autocorrelation


@_compile_inline
def _edge_cost(least: float, amount: float) -> float:
    """Return one term of ``problem.edge_cost``, which grows as an amount falls towards the least that it should be."""
    return (least / amount) ** 4


@_compile_step
def _likelihood_cost(data: StudyArrays, work: Workspace) -> float:
    """Return minus the log-likelihood plus ``problem.edge_cost``. It is infinite where demand is not regular."""
    goods, periods = data.price.shape
    if not (_solve_utility(data, work) and _fill_demand(data, work)):
        return inf
    _fill_residuals(data, work)
    edge_cost = work.scratch
    for t in range(periods):
        edge_cost[t] = _edge_cost(_MIN_SUPERNUMERARY_SHARE * data.budget[t], work.supernumerary[t])
    for i in range(goods):
        for t in range(periods):
            edge_cost[t] += _edge_cost(_MIN_DEMAND_RATIO * data.quantity[i, t], work.demand[i, t])
    return edge_cost.sum() + _shock_cost(work)


@_compile_step
def _differentiate_demand(data: StudyArrays, work: Workspace) -> None:
    """Go back from log desired demand and the edge costs to the minima, the shares and the prices, at constant utility.

    The derivative by the minima takes the place of ``d_log_desired``.
    """
    goods, periods = data.price.shape
    d_minimum = work.d_log_desired
    for i in range(goods):
        for t in range(periods):
            edge_cost = _edge_cost(_MIN_DEMAND_RATIO * data.quantity[i, t], work.demand[i, t])
            d_minimum[i, t] = (d_minimum[i, t] - 4 * edge_cost) / work.demand[i, t]
        for t in range(periods):
            above_minimum = work.supernumerary[t] * work.root_share[i, t] / data.price[i, t]
            work.d_log_share[i, t] = d_minimum[i, t] * above_minimum
    work.d_log_price[_ROOT].fill(0.0)
    _differentiate_shares(data, work, work.d_log_share, work.d_log_price)

    d_supernumerary = work.scratch
    d_root_share = work.d_log_share[_ROOT]
    for t in range(periods):
        edge_cost = _edge_cost(_MIN_SUPERNUMERARY_SHARE * data.budget[t], work.supernumerary[t])
        d_supernumerary[t] = (d_root_share[t] - 4 * edge_cost) / work.supernumerary[t]
    for i in range(goods):
        for t in range(periods):
            d_minimum[i, t] -= d_supernumerary[t] * data.price[i, t]


@_compile_inner
def _differentiate_utility(data: StudyArrays, work: Workspace) -> None:
    """Add the derivatives that pass through utility, which moves to keep log u + log P + log V = log supernumerary.

    P and V are the root's price and value. By the implicit function theorem, what is added is a multiplier times this
    equation's derivatives.
    """
    goods, periods = data.price.shape
    d_minimum = work.d_log_desired
    for t in range(periods):
        d_log_utility = 0.0
        equation_slope = 1.0
        for i in range(goods):
            minimum_rise = work.by_good[QUANTITY, i] * work.by_good[MINIMUM_SLOPE, i]
            kappa = work.by_good[KAPPA, i]
            d_log_utility += d_minimum[i, t] * minimum_rise - work.d_log_price[i, t] * kappa
            equation_slope += data.price[i, t] * minimum_rise / work.supernumerary[t] - work.root_share[i, t] * kappa
        multiplier = -d_log_utility / equation_slope
        work.d_price_via_utility[_ROOT, t] = multiplier
        work.d_node_value[_ROOT] += multiplier / work.node_value[_ROOT]
        for i in range(goods):
            d_minimum[i, t] += multiplier * data.price[i, t] / work.supernumerary[t]
            work.d_log_price[i, t] += multiplier * work.root_share[i, t]
    work.d_share_via_utility.fill(0.0)
    _differentiate_shares(data, work, work.d_share_via_utility, work.d_price_via_utility)


@_compile_step
def _differentiate_goods(data: StudyArrays, work: Workspace) -> None:
    """Go back from the nodes' values, the minima and the prices to each good's parameters."""
    goods, periods = data.price.shape
    by_good = work.by_good
    d_by_good = work.d_by_good
    d_minimum = work.d_log_desired
    for n in range(len(work.rho) - 1, -1, -1):
        for child in data.children[data.first_child[n] : data.first_child[n + 1]]:
            work.d_node_value[child] += work.d_node_value[goods + n]
    for i in range(goods):
        # A minimum is intercept + slope·log u, with intercept = q − q·φ and slope = q·μ.
        d_intercept = 0.0
        d_slope = 0.0
        d_trend = 0.0
        d_bend = 0.0
        d_kappa = 0.0
        for t in range(periods):
            d_intercept += d_minimum[i, t]
            d_slope += d_minimum[i, t] * work.log_utility[t]
            d_trend -= work.d_log_price[i, t] * data.time[t]
            d_bend -= work.d_log_price[i, t] * data.curve[t]
            d_kappa -= work.d_log_price[i, t] * work.log_utility[t]
        d_by_good[TREND, i] = d_trend
        d_by_good[BEND, i] = d_bend
        d_by_good[KAPPA, i] = d_kappa
        # q·φ is the benchmark quantity above the minimum.
        d_above = work.d_node_value[i] * data.benchmark_price[i] - d_intercept
        d_by_good[INCOME_EFFECT, i] += by_good[QUANTITY, i] * d_above
        d_by_good[MINIMUM_SLOPE, i] = by_good[QUANTITY, i] * d_slope
        d_by_good[QUANTITY, i] = d_intercept + by_good[INCOME_EFFECT, i] * d_above + by_good[MINIMUM_SLOPE, i] * d_slope


@_compile_step
def _prior_cost(data: StudyArrays, work: Workspace) -> float:
    """Return minus the log of the priors, which are log-normal or normal, and add its derivatives to ``d_values``."""
    cost = 0.0
    for i, value in enumerate(work.values):
        # A weight is 1 over a standard deviation, or 0 for no prior.
        weight = data.prior_weight[i]
        if weight and data.in_logs[i]:
            gap = log(value) - data.prior_mean[i]
            # The last term comes from the factor 1/x in a log-normal density.
            cost += (gap * weight) ** 2 / 2 + gap
            work.d_values[i] += (gap * weight**2 + 1) / value
        elif weight:
            gap = value - data.prior_mean[i]
            cost += (gap * weight) ** 2 / 2
            work.d_values[i] += gap * weight**2
    return cost


@_compile_inner
def _own_price_cost(data: StudyArrays, work: Workspace, good: int) -> float:
    """Return the cost of a good's prior on ``ElasticityPriors.own_price``, and add its derivatives."""
    goods = len(data.price)
    value = work.node_value
    substitution = 0.0
    node = good
    while node < len(data.parent):
        nest = data.parent[node]
        substitution += work.values[nest - goods] * (1 / value[node] - 1 / value[nest])
        node = nest
    income_effect = work.by_good[INCOME_EFFECT, good]
    weight = data.elasticity_weight[_OWN_PRICE, good]
    score = (-income_effect * value[good] * substitution - data.elasticity_mean[_OWN_PRICE, good]) * weight

    d_elasticity = score * weight
    work.d_by_good[INCOME_EFFECT, good] -= d_elasticity * value[good] * substitution
    work.d_node_value[good] -= d_elasticity * income_effect * substitution
    d_substitution = -d_elasticity * income_effect * value[good]
    node = good
    while node < len(data.parent):
        nest = data.parent[node]
        sigma = work.values[nest - goods]
        work.d_values[nest - goods] += d_substitution * (1 / value[node] - 1 / value[nest])
        work.d_node_value[node] -= d_substitution * sigma / value[node] ** 2
        work.d_node_value[nest] += d_substitution * sigma / value[nest] ** 2
        node = nest
    return score**2 / 2


@_compile_inner
def _income_elasticity_cost(data: StudyArrays, work: Workspace, good: int) -> float:
    """Return the cost of a good's prior on ``ElasticityPriors.income_elasticity``, and add its derivatives."""
    budget = 0.0
    for i in range(len(data.price)):
        budget += data.benchmark_price[i] * work.by_good[QUANTITY, i]
    income_effect = work.by_good[INCOME_EFFECT, good]
    elasticity = income_effect * budget / work.node_value[_ROOT]
    weight = data.elasticity_weight[_INCOME_ELASTICITY, good]
    score = (elasticity - data.elasticity_mean[_INCOME_ELASTICITY, good]) * weight

    # The budget needs no derivative, since the benchmark quantities are normalised to cost it.
    d_log_elasticity = score * weight * elasticity
    work.d_by_good[INCOME_EFFECT, good] += d_log_elasticity / income_effect
    work.d_node_value[_ROOT] -= d_log_elasticity / work.node_value[_ROOT]
    return score**2 / 2


@_compile_inner
def _free_cost(data: StudyArrays, work: Workspace, free: Array, with_gradient: bool) -> float:
    """Return minus the log posterior density of the free parameters, and fill in ``d_free`` if the gradient is wanted.

    The cost is infinite out of bounds, and where demand is not regular.
    """
    _fill_values(data, work, free)
    work.d_free.fill(0.0)
    work.d_values.fill(0.0)
    for i, value in enumerate(work.values):
        if not data.floor[i] <= value <= data.ceiling[i]:
            return inf
    cost = _likelihood_cost(data, work)
    # The comparison catches NaN too.
    if not cost < inf:
        return inf

    work.d_node_value.fill(0.0)
    for i in range(len(data.price)):
        if data.elasticity_weight[_OWN_PRICE, i]:
            cost += _own_price_cost(data, work, i)
        if data.elasticity_weight[_INCOME_ELASTICITY, i]:
            cost += _income_elasticity_cost(data, work, i)
    if with_gradient:
        _differentiate_shocks(work)
        _differentiate_residuals(data, work)
        _differentiate_demand(data, work)
        if not data.is_linear:
            _differentiate_utility(data, work)
        _differentiate_goods(data, work)
    cost += _prior_cost(data, work)
    for k in range(len(data.entries)):
        work.d_free[data.columns[k]] += data.entries[k] * work.d_values[data.rows[k]]
    return cost


@_compile_inner
def _position_cost(data: StudyArrays, work: Workspace, position: Array, gradient: Array) -> float:
    """Return minus the log posterior density in the unbounded coordinates, and fill in its ``gradient``, (free,).

    This is ``_free_cost`` at ``Prior.bounded(position)``, plus ``Prior.stretch_cost``. With softness s, and with
    a = exp(−(position − lower)/s) and b = exp(−(upper − position)/s):

        free = position + s·log((1 + a)/(1 + b))
        ∂free/∂position = (1 − a·b) / ((1 + a)·(1 + b))
    """
    # Each loop has few arrays, since the compiler gives up on vector instructions where many might overlap.
    size = len(position)
    a = work.stretch
    b = work.d_free
    for j in range(size):
        a[j] = vector_exp((data.lower[j] - position[j]) / data.softness[j])
    for j in range(size):
        b[j] = vector_exp((position[j] - data.upper[j]) / data.softness[j])
    for j in range(size):
        work.free[j] = vector_log((1 + a[j]) / (1 + b[j]))
    for j in range(size):
        # This differs from −log(∂free/∂position) by a constant, since a·b does not depend on the position.
        gradient[j] = vector_log((1 + a[j]) * (1 + b[j]) / (1 - a[j] * b[j]) ** 2)
    stretch_cost = gradient.sum()
    for j in range(size):
        free = position[j] + data.softness[j] * work.free[j]
        work.free[j] = min(max(free, data.lower[j]), data.upper[j])
        shrinkage = 1 / ((1 + a[j]) * (1 + b[j]))
        gradient[j] = (b[j] - a[j]) * shrinkage / data.softness[j]
        work.stretch[j] = (1 - a[j] * b[j]) * shrinkage

    cost = stretch_cost + _free_cost(data, work, work.free, True)
    for j in range(size):
        gradient[j] += work.stretch[j] * work.d_free[j]
    return cost if cost < inf else inf


@_compile
def free_cost(data: StudyArrays, free: Array) -> float:
    """Return minus the log posterior density of the free parameters."""
    return _free_cost(data, _new_workspace(data), free, False)


@_compile
def yearly_log_likelihood(data: StudyArrays, draws: Array) -> Array:
    """Return each year's log density given the years before, (draw, year), for free parameters, (draw, free)."""
    work = _new_workspace(data)
    log_likelihood = np.empty((len(draws), work.residual.shape[1]))
    for row in range(len(draws)):
        _free_cost(data, work, draws[row], False)
        for t in range(log_likelihood.shape[1]):
            log_likelihood[row, t] = -work.year_cost[t]
    return log_likelihood


@_compile
def cost_and_gradient(fields: tuple, position: Array) -> tuple[float, Array]:
    """Return minus the log posterior density in the unbounded coordinates, and its gradient, (free,).

    ``fields`` are those of a ``StudyArrays``, since Numba is slow to work out the type of a named tuple in each call.
    """
    data = StudyArrays(*fields)
    gradient = np.empty(len(position))
    return _position_cost(data, _new_workspace(data), position, gradient), gradient


@_compile
def leapfrog(
    fields: tuple,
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

    ``fields`` are as in ``cost_and_gradient``, and ``gradient`` and ``cost`` are those at ``start``. ``root``,
    (free, free), is a square root of the posterior's covariance, and the momentum is in the coordinates that it
    whitens. The cost comes back infinite if the trajectory diverged, which is when its energy ranged over more than
    ``max_energy_range``.
    """
    data = StudyArrays(*fields)
    work = _new_workspace(data)
    position = start.copy()
    momentum = momentum.copy()
    gradient = gradient.copy()
    velocity = np.empty(len(position))
    whitened_gradient = np.dot(gradient, root)
    lowest_energy = cost + np.dot(momentum, momentum) / 2
    highest_energy = lowest_energy
    for _ in range(count):
        # Half a step for the momentum, a whole one for the position, and the other half for the momentum.
        for j in range(len(position)):
            momentum[j] -= step / 2 * whitened_gradient[j]
        np.dot(root, momentum, velocity)
        for j in range(len(position)):
            position[j] += step * velocity[j]
        cost = _position_cost(data, work, position, gradient)
        np.dot(gradient, root, whitened_gradient)
        for j in range(len(position)):
            momentum[j] -= step / 2 * whitened_gradient[j]

        energy = cost + np.dot(momentum, momentum) / 2
        if not (energy - lowest_energy <= max_energy_range and highest_energy - energy <= max_energy_range):
            return position, momentum, gradient, inf
        lowest_energy = min(lowest_energy, energy)
        highest_energy = max(highest_energy, energy)
    return position, momentum, gradient, cost


@_compile_inner
def _offsetting_trends(data: StudyArrays, mirror: Mirror, old: Workspace, new: Workspace, shift: Array) -> None:
    """Fill in what to add to each node's trend and bend, (2, node), so that the new σ keep the shares' drift.

    ``old`` has its values and all its prices filled in, and ``new`` has its values. A child's share drifts with ρ times
    its log price relative to the first child's. The new relative price should therefore be ρ/ρ′ times the old, and the
    shift is the regression of any excess over that on the trend and the bend.
    """
    goods, periods = data.price.shape
    nests = len(old.rho)
    shift.fill(0.0)
    new.log_utility.fill(0.0)
    _fill_goods_prices(data, new)

    # Going up the tree, shift each child against the first, and then price the nest.
    for n in range(nests):
        children = data.children[data.first_child[n] : data.first_child[n + 1]]
        new_first = new.log_price[children[0]]
        old_first = old.log_price[children[0]]
        rho_ratio = old.rho[n] / new.rho[n]
        for child in children[1:]:
            new_price = new.log_price[child]
            old_price = old.log_price[child]
            trend_shift = 0.0
            bend_shift = 0.0
            for t in range(periods):
                excess = new_price[t] - new_first[t] - rho_ratio * (old_price[t] - old_first[t])
                trend_shift += mirror.regression[_TREND_ROW, t] * excess
                bend_shift += mirror.regression[_BEND_ROW, t] * excess
            trend_shift = trend_shift if mirror.is_movable[_TREND_ROW, child] else 0.0
            bend_shift = bend_shift if mirror.is_movable[_BEND_ROW, child] else 0.0
            shift[_TREND_ROW, child] = trend_shift
            shift[_BEND_ROW, child] = bend_shift
            for t in range(periods):
                new_price[t] -= trend_shift * data.time[t] + bend_shift * data.curve[t]
        _fill_nest(goods + n, children, new.rho[n], old.node_value, new.log_price, new.nest_share, new.scratch)

    # Going down, pass each nest's shift on to its goods.
    for n in range(nests - 1, -1, -1):
        for child in data.children[data.first_child[n] : data.first_child[n + 1]]:
            for row in range(2):
                shift[row, child] += shift[row, goods + n]


@_compile_inner
def _fill_start_of_jumps(data: StudyArrays, work: Workspace, free: Array) -> None:
    """Fill in the values and the prices that jumps start from. They leave utility out."""
    _fill_values(data, work, free)
    work.log_utility.fill(0.0)
    _fill_goods_prices(data, work)
    _fill_shares(data, work)


@_compile
def _propose(
    data: StudyArrays, mirror: Mirror, start: Workspace, work: Workspace, free: Array, place: int, growth: float
) -> tuple[Array, float]:
    """Do what ``propose_jump`` does, with ``start`` filled in at ``free`` by ``_fill_start_of_jumps``."""
    proposal = free.copy()
    proposal[place] = 1 + (1 - free[place]) * exp(growth)
    _fill_values(data, work, proposal)
    shift = np.empty((2, len(work.node_value)))
    _offsetting_trends(data, mirror, start, work, shift)
    free_shift = np.dot(mirror.to_free, shift[:, : len(data.price)].flatten())
    for j in range(len(proposal)):
        proposal[j] += free_shift[j]
    return proposal, (1 - mirror.turned_count[place]) * growth


@_compile
def propose_jump(data: StudyArrays, mirror: Mirror, free: Array, place: int, growth: float) -> tuple[Array, float]:
    """Return the free parameters that a jump across σ = 1 proposes, and the jump's log Jacobian.

    The σ at index ``place`` gets ρ′ = −ρ·exp(growth), and the trends and bends turn to offset that.
    """
    start = _new_workspace(data)
    _fill_start_of_jumps(data, start, free)
    return _propose(data, mirror, start, _new_workspace(data), free, place, growth)


@_compile
def try_jumps(data: StudyArrays, mirror: Mirror, free: Array, growth: Array, threshold: Array) -> Array:
    """Return the free parameters after some Metropolis jumps at each σ.

    The caller draws the random numbers, (σ, attempt). ``growth`` is Gaussian. ``threshold`` is standard exponential,
    which is minus the log of the usual uniform number.
    """
    start = _new_workspace(data)
    work = _new_workspace(data)
    _fill_start_of_jumps(data, start, free)
    cost = _free_cost(data, work, free, False)
    for row in range(len(growth)):
        for attempt in range(growth.shape[1]):
            proposal, log_jacobian = _propose(data, mirror, start, work, free, mirror.places[row], growth[row, attempt])
            proposal_cost = _free_cost(data, work, proposal, False)
            if threshold[row, attempt] > proposal_cost - cost - log_jacobian:
                free = proposal
                cost = proposal_cost
                _fill_start_of_jumps(data, start, free)
    return free
