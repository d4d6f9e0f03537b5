"""The nested CES as Pyomo equations, for households, sectors and estimation. ``cge.demand.nests`` has it in NumPy.

With prices π and quantities x as indices that are 1 in the benchmark, and with the benchmark value shares θ, a nest n
and its children c have

    πₙ = (Σ θ·π_c^(1−σ))^(1/(1−σ))        x_c = xₙ·(πₙ/π_c)^σ
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyomo.environ as pyo

from cge.common.aliases import Term
from cge.demand.nests import nest_price
from cge.demand.tree import Tree
from cge.solver.equations import Equations


def is_zero(value: Term) -> bool:
    """Return True for the constant 0, and never for a parameter or variable that could change."""
    return isinstance(value, int | float) and value == 0


@dataclass(frozen=True)
class Index:
    """An index, held as a log or as a level. Only a level can be 0, as the price of a free good is."""

    term: Term
    in_logs: bool

    @property
    def log(self) -> Term:
        """The log of the index."""
        return self.term if self.in_logs else pyo.log(self.term)

    @property
    def level(self) -> Term:
        """The index itself."""
        return pyo.exp(self.term) if self.in_logs else self.term


def nest_weights(equations: Equations, tree: Tree, leaf_value: Mapping[str, Term]) -> dict[str, Term]:
    """Return each node's share θ of its parent's benchmark value. The children of an empty nest share evenly."""
    value = dict(leaf_value)
    weight: dict[str, Term] = {}
    for nest in tree.nests:
        children = tree.children[nest]
        value[nest] = equations.define("nest_value", nest, sum(value[child] for child in children))
        for child in children:
            if is_zero(value[nest]):
                weight[child] = 1 / len(children)
            elif is_zero(value[child]):
                weight[child] = 0.0
            else:
                weight[child] = equations.define("weight", child, value[child] / value[nest])
    return weight


def add_nests(
    equations: Equations,
    tree: Tree,
    sigma: Mapping[str, Term],
    weight: Mapping[str, Term],
    leaf_price: Mapping[str, Index],
    key: tuple[Hashable, ...] = (),
) -> tuple[dict[str, Index], dict[str, Term]]:
    """Add a tree's equations, and return each node's price and the log of its quantity for one unit of the root.

    ``key`` tells this tree's variables from those of the other trees in the same block.
    """

    def variable_key(node: str) -> Hashable:
        return (*key, node) if key else node

    # Prices go from the leaves up to the root.
    price = dict(leaf_price)
    for nest in tree.nests:
        children = [child for child in tree.children[nest] if not is_zero(weight[child])]
        weights = [weight[child] for child in children]
        prices = [price[child] for child in children]
        price[nest] = _add_nest_price(equations, variable_key(nest), sigma[nest], weights, prices)

    # Quantities go from the root down to the leaves.
    log_quantity: dict[str, Term] = {tree.root: 0.0}
    for nest in reversed(tree.nests):
        for child in tree.children[nest]:
            if is_zero(sigma[nest]) or price[child] is price[nest]:
                log_quantity[child] = log_quantity[nest]
                continue
            log_demand = log_quantity[nest] + sigma[nest] * (price[nest].log - price[child].log)
            if child in tree.children:
                log_demand = equations.define("log_nest_quantity", variable_key(child), log_demand)
            log_quantity[child] = log_demand
    return price, log_quantity


def _add_nest_price(
    equations: Equations, key: Hashable, sigma: Term, weights: list[Term], prices: list[Index]
) -> Index:
    """Return the price of a nest, from the equation Σ θ·(π_c/πₙ)^ρ = 1 with ρ = 1 − σ."""
    if len(prices) == 1:
        return prices[0]
    if is_zero(sigma):
        level = pyo.quicksum(weight * price.level for weight, price in zip(weights, prices, strict=True))
        return Index(equations.define("nest_price", key, level), in_logs=False)

    log_prices = [price.log for price in prices]
    log_nest_price = equations.unknown("log_nest_price", key, partial(_starting_log_price, weights, sigma, log_prices))
    log_ratios = [log_price - log_nest_price for log_price in log_prices]
    children = zip(weights, log_ratios, strict=True)
    rho = 1 - sigma
    # ρ cannot reach 0 if it is a constant, or if the model is solved once from a start near its solution.
    stays_off_cobb_douglas = (equations.near_solution or isinstance(rho, float)) and abs(pyo.value(rho)) > 0.01
    if stays_off_cobb_douglas:
        # This expression is a fifth as long as the Box-Cox form below, but at ρ = 0 any price would satisfy it.
        balance = sum(weight * pyo.exp(rho * log_ratio) for weight, log_ratio in children) - 1
    else:
        balance = sum(weight * _box_cox(log_ratio, rho) for weight, log_ratio in children)
    equations.require("log_nest_price", key, balance == 0)
    return Index(log_nest_price, in_logs=True)


def _box_cox(log_ratio: Term, rho: Term) -> Term:
    """Return (exp(ρ·log_ratio) − 1)/ρ, smooth through ρ = 0 with no branch, so that σ may be a variable.

    It uses eᶻ − 1 = (eᶻ + 1)·tanh(z/2), and y = |z|. The 1e-12 keeps tanh(y)/y defined, and moves it by under 1e-12.
    """
    if is_zero(rho):
        return log_ratio
    z = rho * log_ratio
    y = pyo.sqrt(z * z + 1e-12)
    return log_ratio * (pyo.exp(z) + 1) * pyo.tanh(0.5 * y) / y


def _starting_log_price(weights: list[Term], sigma: Term, log_prices: list[Term]) -> float:
    """Return a nest's log price at the current values of its children's."""
    weight_column = np.array([[pyo.value(weight)] for weight in weights])
    log_price_column = np.array([[pyo.value(log_price)] for log_price in log_prices])
    return float(nest_price(weight_column, np.array(pyo.value(sigma)), log_price_column)[0])
