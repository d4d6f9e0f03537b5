"""The posterior's cost and gradient in Numba: the fast twin of ``problem`` and ``prior``, held to them by tests.

It is one file because Numba's cache does not notice a change in another. Names that start with ``d_`` are derivatives
of the cost, which is minus the log density. Arrays are (node, period), and nodes are the goods and then the nests.
"""

from collections.abc import Callable
from math import exp, inf, log, log1p, sqrt
from typing import NamedTuple, TypeVar, cast

import numba
import numpy as np

from cge.common.arrays import Array

F = TypeVar("F", bound=Callable)
# The rows of the goods' parameters, in the order of PosteriorProblem.kinds.
EFFECT, TREND, QUANTITY, SLOPE, KAPPA, FIRST_YEAR, ADJUSTMENT, BEND, LOG_SHOCK = range(9)
_LEAST_RHO = 1e-7
_LEAST_DEMAND, _LEAST_LEFT = 0.1, 0.02


class Packed(NamedTuple):
    """One study as plain arrays."""

    kids: Array
    first_kid: Array
    """Nest n has the children kids[first_kid[n] : first_kid[n + 1]]."""
    quantity: Array
    log_quantity: Array
    log_price: Array
    price: Array
    benchmark_price: Array
    time: Array
    curve: Array
    budget: Array
    dynamic: bool
    linear: bool
    """Whether κ and μ are fixed at 0, so that demand needs no utility."""
    offset: Array
    matrix: Array
    lower: Array
    upper: Array
    softness: Array
    floor: Array
    ceiling: Array
    prior_mean: Array
    prior_weight: Array
    in_logs: Array


class Mirror(NamedTuple):
    """What the jumps across σ = 1 need, as ``jumps`` describes them."""

    places: Array
    """Of each free σ that may lie on either side of 1."""
    turned: Array
    """For each free value, the number of trends and bends that turn with it."""
    fit: Array
    """From a price path to its trend and bend."""
    movable: Array
    """For trends and for bends, the nodes whose goods can change these together."""
    lift: Array
    """From changes in the goods' trends and bends to changes in the free values."""


def _compiled(function: F) -> F:
    # No fastmath: it rounds differently when freshly compiled than from the cache, and a seed would give other draws.
    options = {"error_model": "numpy", "nogil": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # There is no folder to keep the cache in.
        return cast(F, numba.njit(**options)(function))


@_compiled
def _unpacked(data: Packed, values: Array) -> tuple[Array, Array, Array]:
    """The goods' parameters by row, each nest's ρ = 1 − σ, and each node's benchmark value above the minima."""
    goods, nests = len(data.price), len(data.first_kid) - 1
    own, rho, value = values[nests:-2].reshape(9, goods), np.empty(nests), np.zeros(goods + nests)
    for i in range(goods):
        value[i] = data.benchmark_price[i] * own[QUANTITY, i] * own[EFFECT, i]
    for n in range(nests):
        rho[n] = 1 - values[n] if abs(1 - values[n]) > _LEAST_RHO else _LEAST_RHO
        for kid in data.kids[data.first_kid[n] : data.first_kid[n + 1]]:
            value[goods + n] += value[kid]
    return own, rho, value


@_compiled
def _leaf_prices(data: Packed, own: Array, log_utility: Array, price: Array) -> None:
    for i in range(len(data.price)):
        for t in range(len(data.time)):
            efficiency = own[TREND, i] * data.time[t] + own[BEND, i] * data.curve[t] + own[KAPPA, i] * log_utility[t]
            price[i, t] = data.log_price[i, t] - efficiency


@_compiled
def _nest(node: int, kids: Array, rho: float, value: Array, price: Array, local: Array) -> None:
    """From the children's log prices, fill in the nest's, and their shares of it."""
    eldest = kids[0]
    for t in range(price.shape[1]):
        total = local[eldest, t] = value[eldest] / value[node]
        for k in range(1, len(kids)):
            local[kids[k], t] = value[kids[k]] / value[node] * exp(rho * (price[kids[k], t] - price[eldest, t]))
            total += local[kids[k], t]
        price[node, t] = price[eldest, t] + log(total) / rho
        for k in range(len(kids)):
            local[kids[k], t] /= total


@_compiled
def _shares(data: Packed, rho: Array, value: Array, price: Array, local: Array, share: Array) -> None:
    """From the goods' log prices, fill in the nests', and each node's share of its parent and of the root."""
    (goods, periods), nests = data.price.shape, len(rho)
    for n in range(nests):
        _nest(goods + n, data.kids[data.first_kid[n] : data.first_kid[n + 1]], rho[n], value, price, local)
    for t in range(periods):
        share[-1, t] = 1.0
    for n in range(nests - 1, -1, -1):
        for kid in data.kids[data.first_kid[n] : data.first_kid[n + 1]]:
            for t in range(periods):
                share[kid, t] = share[goods + n, t] * local[kid, t]


@_compiled
def _back_through_shares(
    data: Packed,
    rho: Array,
    value: Array,
    price: Array,
    local: Array,
    d_log_share: Array,
    d_price: Array,
    d_sigma: Array,
    d_value: Array,
) -> None:
    """From the goods' ``d_log_share`` and the root's ``d_price``, fill in the rest, and add to the last two."""
    nests, periods = len(rho), price.shape[1]
    goods = len(value) - nests
    for n in range(nests):
        for kid in data.kids[data.first_kid[n] : data.first_kid[n + 1]]:
            for t in range(periods):
                d_log_share[goods + n, t] += d_log_share[kid, t]
    for n in range(nests - 1, -1, -1):
        node = goods + n
        for kid in data.kids[data.first_kid[n] : data.first_kid[n + 1]]:
            weight, d_rho, d_log_value = value[kid] / value[node], 0.0, 0.0
            for t in range(periods):
                d_nest_price = d_price[node, t] - rho[n] * d_log_share[node, t]
                d_price[kid, t] = rho[n] * d_log_share[kid, t] + d_nest_price * local[kid, t]
                d_rho += (price[kid, t] - price[node, t]) * d_price[kid, t]
                d_log_value += d_price[kid, t] - weight * d_price[node, t]
            d_sigma[n] -= d_rho / rho[n]
            d_value[kid] += d_log_value / rho[n] / value[kid]


@_compiled
def _solve_shares(
    data: Packed, own: Array, rho: Array, value: Array, price: Array, local: Array, share: Array
) -> tuple[Array, bool]:
    """The shares at the log utility that spends each budget, by the Newton steps of ``spend_budget``."""
    goods, periods = data.price.shape
    log_utility = np.zeros(periods)
    for _ in range(60):
        _leaf_prices(data, own, log_utility, price)
        _shares(data, rho, value, price, local, share)
        if data.linear:
            return log_utility, True
        settled = True
        for t in range(periods):
            above = value[-1] * exp(log_utility[t] + price[-1, t])
            gap, slope = data.budget[t] - above, above
            for i in range(goods):
                cost = data.price[i, t] * own[QUANTITY, i]
                gap -= cost * (1 - own[EFFECT, i] + own[SLOPE, i] * log_utility[t])
                slope += cost * own[SLOPE, i] - above * share[i, t] * own[KAPPA, i]
            if not slope > 0:
                return log_utility, False
            if not abs(gap) < 1e-8 * slope:
                log_utility[t] += log(max(1 + gap / slope, 0.02))
                settled = False
        if settled:
            return log_utility, True
    return log_utility, False


@_compiled
def _student_constant(tails: float, dimensions: int) -> tuple[float, float]:
    constant = slope = 0.0
    for j in range(dimensions % 2, dimensions - 1, 2):
        constant += log1p(j * tails)
        slope += j / (1 + j * tails)
    if dimensions % 2:
        constant += -tails / 4 + tails**3 / 24 - tails**5 / 20
        slope += -1 / 4 + tails**2 / 8 - tails**4 / 4
    return constant, slope


@_compiled
def _shock_cost(
    residual: Array, log_shock: Array, shared: Array, d_log_shock: Array, d_shared: Array
) -> tuple[float, Array]:
    """``likelihood_cost``, and its derivative by the residuals."""
    (goods, periods), memory, tails = residual.shape, shared[0], shared[1]
    free, first = goods - 1, sqrt(1 - memory**2)
    weight, total, cost = np.empty(goods), 0.0, 0.0
    for i in range(goods):
        weight[i] = exp(-2 * log_shock[i])
        total += weight[i]
        cost += periods * log_shock[i]
    constant, slope = _student_constant(tails, free)
    cost += periods * (log(total) / 2 - constant) - free * log(first)
    d_shared[0], d_shared[1] = free * memory / first**2, -periods * slope
    news, mean, square = np.empty((goods, periods)), np.zeros(periods), np.zeros(periods)
    for i in range(goods):
        news[i, 0] = first * residual[i, 0]
        for t in range(1, periods):
            news[i, t] = residual[i, t] - memory * residual[i, t - 1]
        for t in range(periods):
            mean[t] += weight[i] / total * news[i, t]
    for i in range(goods):
        for t in range(periods):
            news[i, t] -= mean[t]
            square[t] += weight[i] * news[i, t] ** 2
    trust = np.empty(periods)
    for t in range(periods):
        excess = tails * square[t]
        # log(1 + x)/x, and its slope, by their series where they would cancel.
        ratio = log(1 + excess) / excess if excess > 1e-4 else 1 - excess / 2 + excess**2 / 3
        bend = (1 / (1 + excess) - ratio) / excess if excess > 1e-4 else -1 / 2 + 2 * excess / 3
        cost += (1 + free * tails) * square[t] * ratio / 2
        d_shared[1] += square[t] * (square[t] * bend + free / (1 + excess)) / 2
        trust[t] = (1 + free * tails) / (1 + excess)
    d_residual = np.zeros((goods, periods))
    for i in range(goods):
        d_news = trust[0] * weight[i] * news[i, 0]
        d_residual[i, 0], d_memory, spread = (
            first * d_news,
            -d_news * residual[i, 0] * memory / first,
            d_news * news[i, 0],
        )
        for t in range(1, periods):
            d_news = trust[t] * weight[i] * news[i, t]
            d_residual[i, t] = d_news
            d_residual[i, t - 1] -= memory * d_news
            d_memory -= d_news * residual[i, t - 1]
            spread += d_news * news[i, t]
        d_shared[0] += d_memory
        d_log_shock[i] = periods * (1 - weight[i] / total) - spread
    return cost, d_residual


@_compiled
def _fit_cost(
    data: Packed, desired: Array, own: Array, shared: Array, d_own: Array, d_shared: Array
) -> tuple[float, Array]:
    """The cost of log desired demand, through the error correction, and its derivative by that demand."""
    goods, periods = desired.shape
    actual, lag = data.log_quantity, 1 if data.dynamic else 0
    residual = np.empty((goods, periods - lag))
    # Without dynamics the lag is 0, and these lines give actual − desired.
    for i in range(goods):
        alpha, beta = own[FIRST_YEAR, i], own[ADJUSTMENT, i]
        for t in range(periods - lag):
            change = actual[i, t + lag] - actual[i, t] - alpha * (desired[i, t + lag] - desired[i, t])
            residual[i, t] = change - beta * (desired[i, t] - actual[i, t])
    cost, d_residual = _shock_cost(residual, own[LOG_SHOCK], shared, d_own[LOG_SHOCK], d_shared)
    d_desired = np.zeros((goods, periods))
    for i in range(goods):
        alpha, beta, d_alpha, d_beta = own[FIRST_YEAR, i], own[ADJUSTMENT, i], 0.0, 0.0
        for t in range(periods - lag):
            d_desired[i, t + lag] -= alpha * d_residual[i, t]
            d_desired[i, t] += (alpha - beta) * d_residual[i, t]
            d_alpha -= d_residual[i, t] * (desired[i, t + lag] - desired[i, t])
            d_beta -= d_residual[i, t] * (desired[i, t] - actual[i, t])
        d_own[FIRST_YEAR, i], d_own[ADJUSTMENT, i] = d_alpha, d_beta
    return cost, d_desired


@_compiled
def _likelihood_cost(data: Packed, values: Array, d_values: Array) -> float:
    """Demand is its minimum, plus its share of what the minima leave of the budget."""
    (goods, periods), nests = data.price.shape, len(data.first_kid) - 1
    (own, rho, value), d_own = _unpacked(data, values), d_values[nests:-2].reshape(9, goods)
    shape = (goods + nests, periods)
    price, local, share = np.empty(shape), np.empty(shape), np.empty(shape)
    log_utility, solved = _solve_shares(data, own, rho, value, price, local, share)
    if not solved:
        return inf

    demand, desired, left = np.empty((goods, periods)), np.empty((goods, periods)), data.budget.copy()
    for i in range(goods):
        for t in range(periods):
            demand[i, t] = own[QUANTITY, i] * (1 - own[EFFECT, i] + own[SLOPE, i] * log_utility[t])
            left[t] -= data.price[i, t] * demand[i, t]
    for i in range(goods):
        for t in range(periods):
            demand[i, t] += left[t] * share[i, t] / data.price[i, t]
            if not (left[t] > 0 and demand[i, t] > 0):
                return inf
            desired[i, t] = log(demand[i, t])
    cost, d_minimum = _fit_cost(data, desired, own, values[-2:], d_own, d_values[-2:])

    d_log_share, d_price, d_value = np.zeros(shape), np.zeros(shape), np.zeros(goods + nests)
    for i in range(goods):
        for t in range(periods):
            edge = (_LEAST_DEMAND * data.quantity[i, t] / demand[i, t]) ** 4
            cost += edge
            d_minimum[i, t] = (d_minimum[i, t] - 4 * edge) / demand[i, t]
            d_log_share[i, t] = d_minimum[i, t] * left[t] * share[i, t] / data.price[i, t]
    _back_through_shares(data, rho, value, price, local, d_log_share, d_price, d_values, d_value)
    for t in range(periods):
        edge = (_LEAST_LEFT * data.budget[t] / left[t]) ** 4
        cost += edge
        for i in range(goods):
            d_minimum[i, t] -= (d_log_share[-1, t] - 4 * edge) / left[t] * data.price[i, t]
    if not data.linear:
        # Utility moves too, to keep log u + log π_root + log value_root = log left.
        d_price_by_utility = np.zeros(shape)
        for t in range(periods):
            d_utility, slope = 0.0, 1.0
            for i in range(goods):
                rise = own[QUANTITY, i] * own[SLOPE, i]
                d_utility += d_minimum[i, t] * rise - d_price[i, t] * own[KAPPA, i]
                slope += data.price[i, t] * rise / left[t] - share[i, t] * own[KAPPA, i]
            multiplier = d_price_by_utility[-1, t] = -d_utility / slope
            d_value[-1] += multiplier / value[-1]
            for i in range(goods):
                d_minimum[i, t] += multiplier * data.price[i, t] / left[t]
                d_price[i, t] += multiplier * share[i, t]
        _back_through_shares(data, rho, value, price, local, np.zeros(shape), d_price_by_utility, d_values, d_value)

    for n in range(nests - 1, -1, -1):
        for kid in data.kids[data.first_kid[n] : data.first_kid[n + 1]]:
            d_value[kid] += d_value[goods + n]
    for i in range(goods):
        d_level = d_slope = d_trend = d_bend = d_kappa = 0.0
        for t in range(periods):
            d_level += d_minimum[i, t]
            d_slope += d_minimum[i, t] * log_utility[t]
            d_trend -= d_price[i, t] * data.time[t]
            d_bend -= d_price[i, t] * data.curve[t]
            d_kappa -= d_price[i, t] * log_utility[t]
        d_own[TREND, i], d_own[BEND, i], d_own[KAPPA, i] = d_trend, d_bend, d_kappa
        d_effect = d_value[i] * data.benchmark_price[i] - d_level
        d_own[EFFECT, i], d_own[SLOPE, i] = own[QUANTITY, i] * d_effect, own[QUANTITY, i] * d_slope
        d_own[QUANTITY, i] = d_level + own[EFFECT, i] * d_effect + own[SLOPE, i] * d_slope
    return cost


@_compiled
def free_cost(data: Packed, free: Array) -> tuple[float, Array]:
    """The cost of the free values, with its gradient. It is infinite out of bounds, and where demand is not regular."""
    values, d_values = np.dot(data.matrix, free), np.zeros(len(data.offset))
    for i in range(len(values)):
        values[i] += data.offset[i]
        if not data.floor[i] <= values[i] <= data.ceiling[i]:
            return inf, np.zeros(len(free))
    cost = _likelihood_cost(data, values, d_values)
    for i in range(len(values)):
        weight = data.prior_weight[i]
        if weight and data.in_logs[i]:
            gap = log(values[i]) - data.prior_mean[i]
            cost += (gap * weight) ** 2 / 2 + gap
            d_values[i] += (gap * weight**2 + 1) / values[i]
        elif weight:
            cost += ((values[i] - data.prior_mean[i]) * weight) ** 2 / 2
            d_values[i] += (values[i] - data.prior_mean[i]) * weight**2
    return (cost if cost < inf else inf), np.dot(d_values, data.matrix)


@_compiled
def cost_and_gradient(data: Packed, position: Array) -> tuple[float, Array]:
    """The same in the unbounded coordinates."""
    size = len(position)
    free, stretch, gradient, cost = np.empty(size), np.ones(size), np.zeros(size), 0.0
    for j in range(size):
        free[j] = position[j]
        above, below = (
            (position[j] - data.lower[j]) / data.softness[j],
            (data.upper[j] - position[j]) / data.softness[j],
        )
        if min(above, below) < 36:
            under, over = exp(-above), exp(-below)
            free[j] += data.softness[j] * log((1 + under) / (1 + over))
            free[j] = min(max(free[j], data.lower[j]), data.upper[j])
            stretch[j] = (1 - under * over) / ((1 + under) * (1 + over))
            cost += log((1 + under) * (1 + over) / (1 - under * over) ** 2)
            gradient[j] = (over / (1 + over) - under / (1 + under)) / data.softness[j]
    bounded_cost, d_free = free_cost(data, free)
    for j in range(size):
        gradient[j] += stretch[j] * d_free[j]
    return (cost + bounded_cost if cost < inf else inf), gradient


@_compiled
def leapfrog(
    data: Packed,
    start: Array,
    momentum: Array,
    gradient: Array,
    cost: float,
    root: Array,
    step: float,
    count: int,
    most: float,
) -> tuple[Array, Array, Array, float]:
    """``count`` leapfrog steps. The cost comes back infinite if the energy ranged over more than ``most``."""
    position, momentum, force = start.copy(), momentum.copy(), np.dot(gradient, root)
    lowest = highest = cost + np.dot(momentum, momentum) / 2
    for _ in range(count):
        for j in range(len(position)):
            momentum[j] -= step / 2 * force[j]
        velocity = np.dot(root, momentum)
        for j in range(len(position)):
            position[j] += step * velocity[j]
        cost, gradient = cost_and_gradient(data, position)
        force = np.dot(gradient, root)
        for j in range(len(position)):
            momentum[j] -= step / 2 * force[j]
        energy = cost + np.dot(momentum, momentum) / 2
        if not (energy - lowest <= most and highest - energy <= most):
            return position, momentum, gradient, inf
        lowest, highest = min(lowest, energy), max(highest, energy)
    return position, momentum, gradient, cost


@_compiled
def _turned_trends(data: Packed, values: Array, new_values: Array, fit: Array, movable: Array) -> Array:
    """What to add to each good's trend, and then to its bend, so that new sigmas leave the shares' drift as it was.

    A child's share drifts with ρ times its price against the eldest child's.
    """
    (goods, periods), nests = data.price.shape, len(data.first_kid) - 1
    (own, rho, value), new_rho = _unpacked(data, values), _unpacked(data, new_values)[1]
    shape, shift = (goods + nests, periods), np.zeros((2, goods + nests))
    old, local = np.empty(shape), np.empty(shape)
    _leaf_prices(data, own, np.zeros(periods), old)
    new = old.copy()
    for n in range(nests):
        kids = data.kids[data.first_kid[n] : data.first_kid[n + 1]]
        for kid in kids[1:]:
            for t in range(periods):
                excess = new[kid, t] - new[kids[0], t] - rho[n] / new_rho[n] * (old[kid, t] - old[kids[0], t])
                for row in range(2):
                    shift[row, kid] += fit[row, t] * excess if movable[row, kid] else 0.0
            for t in range(periods):
                new[kid, t] -= shift[0, kid] * data.time[t] + shift[1, kid] * data.curve[t]
        _nest(goods + n, kids, rho[n], value, old, local)
        _nest(goods + n, kids, new_rho[n], value, new, local)
    for n in range(nests - 1, -1, -1):
        for kid in data.kids[data.first_kid[n] : data.first_kid[n + 1]]:
            for row in range(2):
                shift[row, kid] += shift[row, goods + n]
    return shift[:, :goods].flatten()


@_compiled
def mirrored(data: Packed, mirror: Mirror, free: Array, place: int, growth: float) -> tuple[Array, float]:
    """The free values that a jump proposes, and its log Jacobian."""
    new = free.copy()
    new[place] = 1 + (1 - free[place]) * exp(growth)
    values, new_values = np.dot(data.matrix, free), np.dot(data.matrix, new)
    for i in range(len(values)):
        values[i] += data.offset[i]
        new_values[i] += data.offset[i]
    turn = np.dot(mirror.lift, _turned_trends(data, values, new_values, mirror.fit, mirror.movable))
    for j in range(len(new)):
        new[j] += turn[j]
    return new, (1 - mirror.turned[place]) * growth


@_compiled
def after_jumps(data: Packed, mirror: Mirror, free: Array, growth: Array, luck: Array) -> Array:
    """Metropolis tries at each σ. ``growth`` is Gaussian and ``luck`` exponential, with a row for each σ."""
    now = free_cost(data, free)[0]
    for row in range(len(growth)):
        for attempt in range(growth.shape[1]):
            new, log_jacobian = mirrored(data, mirror, free, mirror.places[row], growth[row, attempt])
            then = free_cost(data, new)[0]
            if luck[row, attempt] > then - now - log_jacobian:
                free, now = new, then
    return free
