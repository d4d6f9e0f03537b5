"""The nest tree as a figure."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cge.demand.tree import Tree
from cge.presentation.figures import BLUE, GREY, escape_math, is_narrow, new_plot


def tree_figure(tree: Tree, sigma: pd.Series | None) -> Figure:
    """Draw the tree with the root at the left and one good a row, so that long names and many goods fit."""
    if is_narrow():
        return _outline(tree, sigma)
    depth = {tree.root: 0}
    for nest in reversed(tree.nests):
        depth |= dict.fromkeys(tree.children[nest], depth[nest] + 1)
    max_depth = max(depth.values())
    figure, axes = new_plot(min(2.0 + 1.6 * max_depth, 30), min(1 + 0.5 * len(tree.goods), 60))

    x = dict.fromkeys(tree.goods, max_depth - 0.3)
    y = {good: float(-row) for row, good in enumerate(tree.goods)}
    for nest in tree.nests:
        children = tree.children[nest]
        x[nest] = depth[nest]
        y[nest] = float(np.mean([y[child] for child in children]))
        for child in children:
            axes.plot([x[nest], x[nest], x[child]], [y[nest], y[child], y[child]], color=GREY, linewidth=1)
        if sigma is not None:
            text = f"{escape_math(nest)}\nσ = {sigma[nest]:.2f}"
            box = {"boxstyle": "round,pad=0.25", "facecolor": "#eaf2fa", "edgecolor": BLUE}
            axes.text(x[nest], y[nest], text, ha="center", va="center", fontsize=8.5, bbox=box)
    for good in tree.goods:
        axes.text(x[good] + 0.05, y[good], escape_math(good), va="center")
    axes.set_xlim(-0.4, max_depth + 0.5)
    axes.set_axis_off()
    return figure


def _outline(tree: Tree, sigma: pd.Series | None) -> Figure:
    """Draw a row for each nest and good, indented under its parent."""
    figure, axes = new_plot(4, min(0.3 + 0.26 * len(tree.layout.nodes), 60))
    # Each entry is a node's name, its depth and its parent's row.
    waiting = [(tree.root, 0, 0)]
    row = 0
    while waiting:
        name, depth, parent_row = waiting.pop()
        is_nest = name in tree.children
        text = escape_math(name)
        if is_nest and sigma is not None:
            text += f", σ = {sigma[name]:.2f}"
        axes.text(depth, -row, text, va="center", color=BLUE if is_nest else "black")
        if depth:
            axes.plot([depth - 0.7, depth - 0.7, depth - 0.1], [-parent_row - 0.4, -row, -row], color=GREY, linewidth=1)
        waiting += [(child, depth + 1, row) for child in reversed(tree.children.get(name, ()))]
        row += 1
    axes.set(xlim=(0, 14), ylim=(0.5 - row, 0.5))
    axes.set_axis_off()
    return figure
