"""The nested CES as Pyomo equations: the twin of ``cge.demand.nests``, for households, sectors and estimation."""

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
    """True for the constant 0, and never for a parameter or variable that could change."""
    return isinstance(value, int | float) and value == 0


@dataclass(frozen=True)
class Index:
    """An index, held as a log or as a level. Only a level can be 0, as the price of a free good is."""

    held: Term
    in_logs: bool

    @property
    def log(self) -> Term:
        return self.held if self.in_logs else pyo.log(self.held)

    @property
    def level(self) -> Term:
        return pyo.exp(self.held) if self.in_logs else self.held


def nest_weights(equations: Equations, tree: Tree, value: Mapping[str, Term]) -> dict[str, Term]:
    """Each node's share θ of its parent's benchmark value. The children of an empty nest share evenly."""
    value, weight = dict(value), dict[str, Term]()
    for nest in tree.nests:
        children = tree.children[nest]
        value[nest] = equations.define("nest_value", nest, sum(value[child] for child in children))
        for child in children:
            if is_zero(value[nest]) or is_zero(value[child]):
                weight[child] = 1 / len(children) if is_zero(value[nest]) else 0.0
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
    """Each node's price, and the log of its quantity for one unit of the root."""
    price = dict(leaf_price)
    for nest in tree.nests:
        parts = [(weight[child], price[child]) for child in tree.children[nest] if not is_zero(weight[child])]
        price[nest] = _nest_price(equations, (*key, nest) if key else nest, sigma[nest], parts)
    unit: dict[str, Term] = {tree.root: 0.0}
    for nest in reversed(tree.nests):
        for child in tree.children[nest]:
            if is_zero(sigma[nest]) or price[child] is price[nest]:
                unit[child] = unit[nest]
            else:
                unit[child] = unit[nest] + sigma[nest] * (price[nest].log - price[child].log)
                if child in tree.children:
                    unit[child] = equations.define("log_nest_quantity", (*key, child) if key else child, unit[child])
    return price, unit


def _nest_price(equations: Equations, key: Hashable, sigma: Term, parts: list[tuple[Term, Index]]) -> Index:
    if len(parts) == 1:
        return parts[0][1]
    if is_zero(sigma):
        level = pyo.quicksum(weight * price.level for weight, price in parts)
        return Index(equations.define("nest_price", key, level), in_logs=False)
    weights, logs = [weight for weight, _ in parts], [price.log for _, price in parts]
    log_price = equations.unknown("log_nest_price", key, partial(_start, weights, sigma, logs))
    rho, gaps = 1 - sigma, [(weight, log - log_price) for weight, log in zip(weights, logs, strict=True)]
    if (equations.near_solution or isinstance(rho, float)) and abs(pyo.value(rho)) > 0.01:
        # A fifth of the size of the smooth form, but true of any price at ρ = 0.
        balance = sum(weight * pyo.exp(rho * gap) for weight, gap in gaps) - 1
    else:
        balance = sum(weight * _box_cox(gap, rho) for weight, gap in gaps)
    equations.require("log_nest_price", key, balance == 0)
    return Index(log_price, in_logs=True)


def _box_cox(gap: Term, rho: Term) -> Term:
    """(exp(ρd) − 1)/ρ, smooth through ρ = 0 with no branch, so that σ may be a variable.

    It uses eᶻ − 1 = (eᶻ + 1)·tanh(z/2). The 1e-12 keeps tanh(y)/y defined, and moves it by under 1e-12.
    """
    if is_zero(rho):
        return gap
    z = rho * gap
    y = pyo.sqrt(z * z + 1e-12)
    return gap * (pyo.exp(z) + 1) * pyo.tanh(0.5 * y) / y


def _start(weights: list[Term], sigma: Term, logs: list[Term]) -> float:
    weight, log_price = (np.array([[pyo.value(item)] for item in items]) for items in (weights, logs))
    return float(nest_price(weight, np.array(pyo.value(sigma)), log_price)[0])
