"""Starts for the nested CES, on both sides of the wall at σ = 1.

A trend ω in efficiency moves a budget share in proportion to (σ − 1)·ω. To fit a drifting share, ω must grow without
limit as σ nears 1, so a descent seldom crosses that value. A node is a good or a nest.
"""

from functools import partial

import numpy as np

from calibration.estimation.residuals import CesProblem
from calibration.fitting.search import StartSampler
from cge.common.arrays import Array

# The best optimum is often in a corner, which moderate starts seldom reach.
_EXTREME_SHARE = 0.25


def ces_sampler(problem: CesProblem, centre: Array) -> StartSampler:
    """Return the source of a search's starts. The parameters that it does not draw stay at ``centre``."""
    return StartSampler(
        draw=partial(_draw_starts, problem, centre),
        parts=_parameters_by_node(problem),
        mirror=partial(_mirror_one_sigma, problem),
    )


def _draw_starts(problem: CesProblem, centre: Array, rng: np.random.Generator, count: int) -> Array:
    """Draw (start, parameter). Each σ, income effect and trend is either moderate or extreme."""
    by_nest = (count, len(problem.tree.nests))
    by_good = (count, len(problem.tree.goods))
    moderate = {}
    extreme = {}
    moderate["sigma"] = _draw_sigma(rng, is_below_one=rng.random(by_nest) < 0.5)
    extreme["sigma"] = rng.choice([0.0, 10.0], by_nest)
    moderate["income_effect"] = np.exp(rng.uniform(np.log(0.03), np.log(2), by_good))
    extreme["income_effect"] = rng.choice([0.01, 0.03, 3.0], by_good)
    moderate["trend"] = rng.normal(0, 0.05, by_good)
    extreme["trend"] = rng.uniform(-0.15, 0.15, by_good)

    values = np.tile(centre, (count, 1))
    for kind in moderate:
        is_extreme = rng.random(moderate[kind].shape) < _EXTREME_SHARE
        values[:, problem.slices[kind]] = np.where(is_extreme, extreme[kind], moderate[kind])
    values[:, problem.slices["first_year"]] = rng.uniform(0.3, 1.2, by_good)
    values[:, problem.slices["adjustment"]] = rng.uniform(0.1, 0.8, by_good)
    return values


def _draw_sigma(rng: np.random.Generator, is_below_one: Array) -> Array:
    """Draw each σ on the stated side of 1: uniformly below it, and uniformly in logs above it."""
    below = rng.uniform(0, 0.9, is_below_one.shape)
    above = np.exp(rng.uniform(np.log(1.1), np.log(9), is_below_one.shape))
    return np.where(is_below_one, below, above)


def _parameters_by_node(problem: CesProblem) -> Array:
    """Mark, as (node, parameter), each node's goods' parameters, and the σ of the nests in it and of its parent."""
    layout = problem.tree.layout
    belongs = np.zeros((len(layout.nodes), len(problem.names)), bool)
    for kind, span in problem.slices.items():
        if kind != "sigma":
            belongs[:, span] = layout.member
    # The σs are the first parameters, so a nest's number is also the column of its σ.
    for node, nests in enumerate(layout.nests_under):
        belongs[node, nests] = True
    belongs[np.arange(len(layout.parent_nest)), layout.parent_nest] = True
    return belongs


def _mirror_one_sigma(problem: CesProblem, rng: np.random.Generator, values: Array) -> Array:
    """Move one σ of each row across 1, and turn its children's trends about, to keep each share's drift (σ − 1)·ω."""
    layout = problem.tree.layout
    slices = problem.slices
    mirrored = values.copy()
    for row in mirrored:
        nest = rng.integers(len(problem.tree.nests))
        old_sigma = row[nest]
        row[nest] = _draw_sigma(rng, is_below_one=np.array(old_sigma > 1))

        # The weights are (child, good): the benchmark spending above the minimum.
        goods_of_child = layout.member[layout.kids[nest]]
        weights = goods_of_child * np.abs(row[slices["quantity"]] * row[slices["income_effect"]])
        weights *= problem.benchmark_price
        trends = row[slices["trend"]]
        child_trends = weights @ trends / weights.sum(axis=1)
        nest_trend = weights.sum(axis=0) @ trends / weights.sum()
        stretch = (old_sigma - 1) / (row[nest] - 1)
        row[slices["trend"]] += (stretch - 1) * (child_trends - nest_trend) @ goods_of_child
    return mirrored
