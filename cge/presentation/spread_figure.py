"""The figure that shows how much households differ within each decile, beside the deciles' means."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cge.presentation.figures import BLUE, GREY, ORANGE, is_narrow, legend_below, new_plot


def spread_figure(
    percentiles: pd.DataFrame, means: pd.DataFrame, losers: pd.Series, title: str, ranking: str
) -> Figure:
    """Draw a box for each decile, from its 10th, 25th, 50th, 75th and 90th ``percentiles``.

    ``means`` has the `estimate` and any `lower` and `upper` end, and ``losers`` is the share who lose.
    """
    figure, axes = new_plot(7, 4.2, title)
    deciles = np.arange(1, len(percentiles) + 1)
    axes.axhline(0, color=GREY, linewidth=0.8)
    whiskers = axes.vlines(deciles, percentiles[10], percentiles[90], color=BLUE, alpha=0.6)
    boxes = axes.bar(deciles, percentiles[75] - percentiles[25], 0.6, percentiles[25], color="#b9d3ea", zorder=2)
    medians = axes.hlines(percentiles[50], deciles - 0.3, deciles + 0.3, color=BLUE, linewidth=2, zorder=3)
    (points,) = axes.plot(deciles + 0.15, means["estimate"], "o", color=ORANGE, markersize=4, zorder=4)
    mean_words = "mean"
    if "lower" in means:
        axes.vlines(deciles + 0.15, means["lower"], means["upper"], color=ORANGE, zorder=4)
        mean_words = "mean, with its 95% interval"

    axes.use_sticky_edges = False
    axes.set_xticks(deciles, [f"{decile}\n{share:.0%}" for decile, share in zip(deciles, losers, strict=True)])
    axes.tick_params(axis="x", labelsize=7 if is_narrow() else 10)
    axes.set_xlabel(f"Decile of {ranking},\nand the share of it who lose")
    axes.set_ylabel("Gain, % of the budget")
    labels = ["middle 80% of households", "middle 50%", "median", mean_words]
    legend_below(figure, [whiskers, boxes[0], medians, points], labels)
    return figure
