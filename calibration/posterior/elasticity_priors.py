"""Priors on the elasticities that economists have beliefs about, which are functions of several parameters.

Such a prior counts as one more piece of evidence. It multiplies the parameters' own priors, and does not replace them.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calibration.fitting.space import Pair, check_prior
from calibration.posterior.elasticities import ELASTICITIES
from calibration.posterior.problem import PosteriorProblem, kind_of
from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.common.errors import InputError
from cge.common.patterns import select_parameters


@dataclass(frozen=True, eq=False)
class ElasticityPriors:
    """Gaussian priors on the goods' elasticities in the benchmark, where utility is 1.

    The methods take every parameter's value, as numbers, arrays or Pyomo expressions.

    Attributes:
        problem: Gives the tree, the benchmark prices and the order of the parameters.
        mean: The priors' means, (kind, good), with the kinds in the order of ``ELASTICITIES``.
        weight: One over their standard deviations, or 0 where there is no prior.
    """

    problem: PosteriorProblem
    mean: Array
    weight: Array

    @property
    def by_name(self) -> dict[str, tuple[float, float]]:
        """The mean and the standard deviation of each prior."""
        goods = self.problem.tree.goods
        return {
            f"{ELASTICITIES[kind]}.{goods[good]}": (self.mean[kind, good], 1 / self.weight[kind, good])
            for kind, good in np.argwhere(self.weight)
        }

    @property
    def parent(self) -> Array:
        """The node that each node but the root is a child of. Nodes are the goods and then the nests."""
        tree = self.problem.tree
        parent = np.empty(len(tree.goods) + len(tree.nests) - 1, np.int64)
        for nest, children in enumerate(tree.layout.kids):
            parent[children] = len(tree.goods) + nest
        return parent

    def cost(self, values: list[Term]) -> Term:
        """Return minus the log of the priors, up to a constant."""
        formulas = (self.own_price, self.income_elasticity)
        return sum(
            ((formulas[kind](values, good) - float(self.mean[kind, good])) * float(self.weight[kind, good])) ** 2 / 2
            for kind, good in np.argwhere(self.weight)
        )

    def own_price(self, values: list[Term], good: int) -> Term:
        """Return a good's compensated own-price elasticity, −φ·Σ σ·(v/v_child − v/v_nest).

        The sum is over the nests above the good. v is the good's spending above its minimum, v_nest is that of the
        whole nest, and v_child is that of the nest's child which holds the good.
        """
        good_count = len(self.problem.tree.goods)
        sigma = values[self.problem.slices["sigma"]]
        above_minima = self._spending_above_minima(values)
        parent = self.parent
        substitution = 0.0
        node = good
        while node < len(parent):
            nest = parent[node]
            substitution += sigma[nest - good_count] * (1 / above_minima[node] - 1 / above_minima[nest])
            node = nest
        return -values[self.problem.slices["income_effect"]][good] * above_minima[good] * substitution

    def income_elasticity(self, values: list[Term], good: int) -> Term:
        """Return a good's income effect φ over the mean φ of all spending. That holds where μ and κ are 0."""
        above_minima = self._spending_above_minima(values)[-1]
        return values[self.problem.slices["income_effect"]][good] * sum(self._spending(values)) / above_minima

    def _spending(self, values: list[Term]) -> list[Term]:
        quantities = values[self.problem.slices["quantity"]]
        prices = self.problem.benchmark_price.tolist()
        return [price * quantity for price, quantity in zip(prices, quantities, strict=True)]

    def _spending_above_minima(self, values: list[Term]) -> list[Term]:
        """Return each node's benchmark spending above the minima."""
        income_effects = values[self.problem.slices["income_effect"]]
        amounts = [spending * effect for spending, effect in zip(self._spending(values), income_effects, strict=True)]
        for children in self.problem.tree.layout.kids:
            amounts.append(sum(amounts[child] for child in children))
        return amounts


def elasticity_priors(problem: PosteriorProblem, priors: Mapping[str, Pair]) -> ElasticityPriors:
    """Check and collect those of the priors that are on elasticities. Where names overlap, the later one holds."""
    goods = problem.tree.goods
    names = [f"{kind}.{good}" for kind in ELASTICITIES for good in goods]
    mean = np.zeros(len(names))
    weight = np.zeros(len(names))
    for pattern, pair in priors.items():
        if kind_of(pattern) not in ELASTICITIES:
            continue
        stated_mean, deviation = check_prior(pattern, pair)
        if kind_of(pattern) == "own_price" and stated_mean > 0:
            raise InputError(f"the prior of {pattern} has a positive mean, but an own-price elasticity is negative")
        for name in select_parameters(pattern, names, problem.tree.layout.groups):
            mean[names.index(name)] = stated_mean
            weight[names.index(name)] = 1 / deviation
    return ElasticityPriors(problem, mean.reshape(-1, len(goods)), weight.reshape(-1, len(goods)))
