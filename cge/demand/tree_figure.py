"""The nest tree as a figure."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cge.demand.tree import Tree
from cge.results.figures import BLUE, GREY, canvas, is_narrow, plain_text


def tree_figure(tree: Tree, sigma: pd.Series | None) -> Figure:
    """The root at the left and one good a row, so that long names and many goods fit."""
    if is_narrow():
        return _outline(tree, sigma)
    depth = {tree.root: 0}
    for nest in reversed(tree.nests):
        depth |= dict.fromkeys(tree.children[nest], depth[nest] + 1)
    right = max(depth.values())
    place = {good: (right - 0.3, float(-i)) for i, good in enumerate(tree.goods)}
    figure, axes = canvas(min(2.0 + 1.6 * right, 30), min(1 + 0.5 * len(tree.goods), 60))
    for nest in tree.nests:
        x, y = place[nest] = depth[nest], float(np.mean([place[child][1] for child in tree.children[nest]]))
        for child in tree.children[nest]:
            axes.plot([x, x, place[child][0]], [y, place[child][1], place[child][1]], color=GREY, linewidth=1)
        if sigma is not None:
            box = {"boxstyle": "round,pad=0.25", "facecolor": "#eaf2fa", "edgecolor": BLUE}
            axes.text(
                x, y, f"{plain_text(nest)}\nσ = {sigma[nest]:.2f}", ha="center", va="center", fontsize=8.5, bbox=box
            )
    for good in tree.goods:
        axes.text(place[good][0] + 0.05, place[good][1], plain_text(good), va="center")
    axes.set_xlim(-0.4, right + 0.5)
    axes.set_axis_off()
    return figure


def _outline(tree: Tree, sigma: pd.Series | None) -> Figure:
    """A row for each nest and good, indented under its parent."""
    figure, axes = canvas(4, min(0.3 + 0.26 * len(tree.layout.nodes), 60))
    waiting, row = [(tree.root, 0, 0)], 0
    while waiting:
        name, depth, parent_row = waiting.pop()
        is_nest = name in tree.children
        text = plain_text(name) + (f", σ = {sigma[name]:.2f}" if is_nest and sigma is not None else "")
        axes.text(depth, -row, text, va="center", color=BLUE if is_nest else "black")
        if depth:
            axes.plot([depth - 0.7, depth - 0.7, depth - 0.1], [-parent_row - 0.4, -row, -row], color=GREY, linewidth=1)
        waiting += [(child, depth + 1, row) for child in reversed(tree.children.get(name, ()))]
        row += 1
    axes.set(xlim=(0, 14), ylim=(0.5 - row, 0.5))
    axes.set_axis_off()
    return figure
