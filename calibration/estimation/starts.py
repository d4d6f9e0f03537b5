"""Starts for the nested CES, on both sides of the wall at σ = 1."""

from functools import partial

import numpy as np

from calibration.estimation.residuals import CesProblem
from calibration.fitting.search import Sampler
from cge.common.arrays import Array

# The best optimum is often in a corner, which moderate starts seldom reach.
_EXTREME = 0.25


def ces_sampler(problem: CesProblem, centre: Array) -> Sampler:
    return Sampler(partial(_draw, problem, centre), _parts(problem), partial(_mirror, problem))


def _draw(problem: CesProblem, centre: Array, rng: np.random.Generator, count: int) -> Array:
    values, at = np.tile(centre, (count, 1)), problem.slices
    nests, goods = (count, len(problem.tree.nests)), (count, len(problem.tree.goods))
    moderate_or_extreme = {
        "sigma": (_sigma(rng, rng.random(nests) < 0.5), rng.choice([0.0, 10.0], nests)),
        "income_effect": (np.exp(rng.uniform(np.log(0.03), np.log(2), goods)), rng.choice([0.01, 0.03, 3.0], goods)),
        "trend": (rng.normal(0, 0.05, goods), rng.uniform(-0.15, 0.15, goods)),
    }
    for kind, (moderate, extreme) in moderate_or_extreme.items():
        values[:, at[kind]] = np.where(rng.random(moderate.shape) < _EXTREME, extreme, moderate)
    values[:, at["first_year"]] = rng.uniform(0.3, 1.2, goods)
    values[:, at["adjustment"]] = rng.uniform(0.1, 0.8, goods)
    return values


def _sigma(rng: np.random.Generator, below: Array) -> Array:
    return np.where(below, rng.uniform(0, 0.9, below.shape), np.exp(rng.uniform(np.log(1.1), np.log(9), below.shape)))


def _parts(problem: CesProblem) -> Array:
    """For each node: its goods' parameters, and the σ of the nests in it and of its parent."""
    tree = problem.tree
    parts = np.zeros((len(tree.layout.nodes), len(problem.names)), bool)
    for kind, span in problem.slices.items():
        if kind != "sigma":
            parts[:, span] = tree.layout.member
    for node, nests in enumerate(tree.layout.nests_under):
        parts[node, nests] = True
    parts[np.arange(len(tree.layout.parent_nest)), tree.layout.parent_nest] = True
    return parts


def _mirror(problem: CesProblem, rng: np.random.Generator, values: Array) -> Array:
    """Move one σ across 1 and turn the trends of its children about, which keeps each share's drift (σ − 1)·ω."""
    values, tree = values.copy(), problem.tree
    for row in values:
        nest = rng.integers(len(tree.nests))
        old = row[nest]
        row[nest] = _sigma(rng, np.array(old > 1))
        trend, members = row[problem.slices["trend"]], tree.layout.member[tree.layout.kids[nest]]
        weight = members * np.abs(row[problem.slices["quantity"]] * row[problem.slices["income_effect"]])
        weight *= problem.benchmark_price
        gaps = weight @ trend / weight.sum(axis=1) - weight.sum(axis=0) @ trend / weight.sum()
        trend += ((old - 1) / (row[nest] - 1) - 1) * gaps @ members
    return values
