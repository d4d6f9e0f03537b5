"""Figures. They are built without pyplot, so they need no screen and leave no global state."""

import io
import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cge.demand.tree import Tree

_BLUE, _ORANGE, _GREY = "#1f6fb2", "#d9730d", "#777777"
_MOST_ROWS = 40


class _Shown(Figure):
    """Shows itself in Jupyter even where pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def _text(name: object) -> str:
    # Matplotlib typesets what stands between dollar signs.
    return str(name).replace("$", r"\$")


def _canvas(width: float, height: float, title: str = "") -> tuple[Figure, Any]:
    figure = _Shown(figsize=(width, height), layout="constrained")
    return figure, _styled(figure.add_subplot(), title)


def _styled(axes: Any, title: str) -> Any:
    axes.set_title(_text(title), loc="left", fontsize=11)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def tree_figure(tree: Tree, sigma: pd.Series | None) -> Figure:
    """The root at the left and one good a row, so that long names and many goods fit."""
    depth = {tree.root: 0}
    for nest in reversed(tree.nests):
        depth |= dict.fromkeys(tree.children[nest], depth[nest] + 1)
    right = max(depth.values())
    place = {good: (right - 0.3, float(-i)) for i, good in enumerate(tree.goods)}
    figure, axes = _canvas(min(2.0 + 1.6 * right, 30), min(1 + 0.5 * len(tree.goods), 60))
    for nest in tree.nests:
        x, y = place[nest] = depth[nest], float(np.mean([place[child][1] for child in tree.children[nest]]))
        for child in tree.children[nest]:
            axes.plot([x, x, place[child][0]], [y, place[child][1], place[child][1]], color=_GREY, linewidth=1)
        if sigma is not None:
            box = {"boxstyle": "round,pad=0.25", "facecolor": "#eaf2fa", "edgecolor": _BLUE}
            axes.text(x, y, f"{_text(nest)}\nσ = {sigma[nest]:.2f}", ha="center", va="center", fontsize=8.5, bbox=box)
    for good in tree.goods:
        axes.text(place[good][0] + 0.05, place[good][1], _text(good), va="center")
    axes.set_xlim(-0.4, right + 0.5)
    axes.set_axis_off()
    return figure


def heat_map(table: pd.DataFrame, title: str) -> Figure:
    side = min(3 + 0.5 * len(table), 14)
    figure, axes = _canvas(side + 0.5, side - 1, title)
    values = table.to_numpy(float)
    reach = np.abs(values).max() or 1.0
    image = axes.imshow(values, cmap="RdBu_r", vmin=-reach, vmax=reach, aspect="auto")
    axes.set_xticks(range(table.shape[1]), map(_text, table.columns), rotation=35, ha="right")
    axes.set_yticks(range(len(table)), map(_text, table.index))
    axes.set(xlabel="Price of", ylabel="Demand for")
    if len(table) > 15:
        figure.colorbar(image)
        return figure
    for (i, j), value in np.ndenumerate(values):
        axes.text(
            j,
            i,
            f"{value:z.2f}",
            ha="center",
            va="center",
            fontsize=9,
            color="white" if abs(value) > 0.6 * reach else "black",
        )
    return figure


def bars(values: pd.Series, title: str, interval: pd.DataFrame | None = None) -> Figure:
    if len(values) > _MOST_ROWS and interval is None:
        values, title = (values[values.abs().nlargest(_MOST_ROWS // 2).index].sort_values(), f"{title}: the largest")
    figure, axes = _canvas(
        7, min(1.2 + 0.32 * len(values), 60), title + (", with 95% intervals" if interval is not None else "")
    )
    rows = np.arange(len(values))
    axes.barh(rows, values, color=np.where(values < 0, _ORANGE, _BLUE), alpha=0.85)
    if interval is not None:
        axes.hlines(rows, interval["lower"], interval["upper"], color="black")
    axes.axvline(0, color=_GREY, linewidth=0.8)
    axes.set_yticks(rows, map(_text, values.index))
    axes.invert_yaxis()
    return figure


def lines(table: pd.DataFrame, title: str) -> Figure:
    figure, axes = _canvas(7.5, 4, title)
    drawn = axes.plot(table.index, table.to_numpy(float), marker="o" if len(table) < 12 else None, markersize=3)
    if len(drawn) <= 12:
        figure.legend(drawn, list(map(_text, table.columns)), loc="outside right center", frameon=False)
    axes.xaxis.set_major_locator(
        MaxNLocator(8, steps=[1, 2, 5, 10], integer=pd.api.types.is_integer_dtype(table.index))
    )
    axes.set_xlabel(_text(table.index.name or ""))
    axes.ticklabel_format(useOffset=False)
    axes.grid(alpha=0.25)
    return figure


def fit_figure(actual: pd.DataFrame, desired: pd.DataFrame, fitted: pd.DataFrame, resids: pd.DataFrame) -> Figure:
    """For each good, log demand above its residuals."""
    goods = list(actual.columns[:_MOST_ROWS])
    across = min(len(goods), 2 if len(goods) <= 4 else 3)
    down = math.ceil(len(goods) / across)
    figure = _Shown(figsize=(3.4 * across + 0.4, 2.9 * down + 0.4), layout="constrained")
    grid = figure.add_gridspec(down, across)
    for i, good in enumerate(goods):
        upper, lower = np.ravel(grid[i].subgridspec(2, 1, height_ratios=[3, 1]).subplots(sharex=True))  # type: ignore[arg-type]
        _styled(upper, good)
        drawn = [
            upper.plot(np.log(desired[good]), color=_ORANGE, linestyle="--")[0],
            upper.plot(np.log(actual[good]), color="black")[0],
            upper.plot(np.log(fitted[good]), color=_BLUE, linewidth=1)[0],
            _styled(lower, "").bar(resids.index, 100 * resids[good], color=_GREY),
        ]
        lower.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
    figure.legend(
        drawn,
        ["log desired", "log actual", "log fitted", "residual, %"],
        loc="outside lower center",
        ncols=4,
        frameon=False,
    )
    return figure


def optima_figure(optima: pd.DataFrame, critical: float) -> Figure:
    best = optima.iloc[:15]
    figure, axes = _canvas(7, 3.6, "The best optima, with the number of starts that reached each")
    ratio = best["likelihood ratio"]
    axes.scatter(best.index, ratio, color=np.where(ratio < critical, _ORANGE, _BLUE))
    for number, hits in best["hits"].items():
        axes.annotate(str(hits), (number, ratio[number]), xytext=(0, 6), textcoords="offset points", ha="center")
    _rejection_line(axes, critical)
    axes.set(xlabel="Optimum", xticks=best.index)
    axes.margins(0.12)
    return figure


def profile_figure(ratio: pd.Series, critical: float) -> Figure:
    figure, axes = _canvas(7, 3.6, "Profile likelihood")
    axes.plot(ratio, color=_BLUE, marker="o", markersize=3)
    axes.set_yscale("symlog", linthresh=10, linscale=2)
    axes.yaxis.set_major_formatter("{x:g}")
    _rejection_line(axes, critical)
    axes.set(xlabel=_text(ratio.index.name), ylim=(-0.3, None))
    return figure


def _rejection_line(axes: Any, critical: float) -> None:
    axes.axhline(critical, color=_GREY, linestyle="--", linewidth=1, label="rejected at 5% above this line")
    axes.set_ylabel("Likelihood ratio against the best")
    axes.legend(frameon=False)
