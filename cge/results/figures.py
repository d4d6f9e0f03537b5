"""Figures. They are built without pyplot, so they need no screen and leave no global state."""

import io
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cge.common.aliases import Axes

BLUE, ORANGE, GREY = "#1f6fb2", "#d9730d", "#777777"
_MOST_ROWS = 40


class _Shown(Figure):
    """Shows itself in Jupyter even where pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def plain_text(name: object) -> str:
    # Matplotlib typesets what stands between dollar signs.
    return str(name).replace("$", r"\$")


def canvas(width: float, height: float, title: str = "") -> tuple[Figure, Axes]:
    figure = _Shown(figsize=(width, height), layout="constrained")
    return figure, _styled(figure.add_subplot(), title)


def small_multiples(names: Sequence[str], title: str, height: float = 2.3) -> tuple[Figure, dict[str, Axes]]:
    """One small plot for each name, or for the first forty."""
    shown = names[:_MOST_ROWS]
    down, across = _grid(len(shown))
    figure = _Shown(figsize=(3.2 * max(across, 2) + 0.3, height * down + 0.9), layout="constrained")
    # The figure's own title is kept for the mark of simulated data.
    part = figure.add_subfigure(figure.add_gridspec()[0])
    part.suptitle(plain_text(title), x=0.01, horizontalalignment="left")
    return figure, {name: _styled(part.add_subplot(down, across, i), name) for i, name in enumerate(shown, 1)}


def _grid(plots: int) -> tuple[int, int]:
    """The numbers of rows and columns."""
    across = min(plots, 2 if plots <= 4 else 3)
    return math.ceil(plots / across), across


def _styled(axes: Axes, title: str) -> Axes:
    axes.set_title(plain_text(title), loc="left", fontsize=11)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def heat_map(table: pd.DataFrame, title: str) -> Figure:
    side = min(3 + 0.5 * len(table), 14)
    figure, axes = canvas(side + 0.5, side - 1, title)
    values = table.to_numpy(float)
    reach = np.abs(values).max() or 1.0
    image = axes.imshow(values, cmap="RdBu_r", vmin=-reach, vmax=reach, aspect="auto")
    axes.set_xticks(range(table.shape[1]), map(plain_text, table.columns), rotation=35, ha="right")
    axes.set_yticks(range(len(table)), map(plain_text, table.index))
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
    if interval is not None:
        title += ", with 95% intervals"
    figure, axes = canvas(7, min(1.2 + 0.32 * len(values), 60), title)
    rows = np.arange(len(values))
    axes.barh(rows, values, color=np.where(values < 0, ORANGE, BLUE), alpha=0.85)
    if interval is not None:
        axes.hlines(rows, interval["lower"], interval["upper"], color="black")
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_yticks(rows, map(plain_text, values.index))
    axes.invert_yaxis()
    return figure


def lines(table: pd.DataFrame, title: str) -> Figure:
    figure, axes = canvas(7.5, 4, title)
    drawn = axes.plot(table.index, table.to_numpy(float), marker="o" if len(table) < 12 else None, markersize=3)
    if len(drawn) <= 12:
        figure.legend(drawn, list(map(plain_text, table.columns)), loc="outside right center", frameon=False)
    axes.xaxis.set_major_locator(
        MaxNLocator(8, steps=[1, 2, 5, 10], integer=pd.api.types.is_integer_dtype(table.index))
    )
    axes.set_xlabel(plain_text(table.index.name or ""))
    axes.ticklabel_format(useOffset=False)
    axes.grid(alpha=0.25)
    return figure


def fit_figure(actual: pd.DataFrame, desired: pd.DataFrame, fitted: pd.DataFrame, resids: pd.DataFrame) -> Figure:
    """For each good, log demand above its residuals."""
    goods = list(actual.columns[:_MOST_ROWS])
    down, across = _grid(len(goods))
    figure = _Shown(figsize=(3.4 * across + 0.4, 2.9 * down + 0.4), layout="constrained")
    grid = figure.add_gridspec(down, across)
    for i, good in enumerate(goods):
        upper, lower = np.ravel(grid[i].subgridspec(2, 1, height_ratios=[3, 1]).subplots(sharex=True))  # type: ignore[arg-type]
        _styled(upper, good)
        drawn = [
            upper.plot(np.log(desired[good]), color=ORANGE, linestyle="--")[0],
            upper.plot(np.log(actual[good]), color="black")[0],
            upper.plot(np.log(fitted[good]), color=BLUE, linewidth=1)[0],
            _styled(lower, "").bar(resids.index, 100 * resids[good], color=GREY),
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
    figure, axes = canvas(7, 3.6, "The best optima, with the number of starts that reached each")
    ratio = best["likelihood ratio"]
    axes.scatter(best.index, ratio, color=np.where(ratio < critical, ORANGE, BLUE))
    for number, hits in best["hits"].items():
        axes.annotate(str(hits), (number, ratio[number]), xytext=(0, 6), textcoords="offset points", ha="center")
    _rejection_line(axes, critical)
    axes.set(xlabel="Optimum", xticks=best.index)
    axes.margins(0.12)
    return figure


def profile_figure(ratio: pd.Series, critical: float) -> Figure:
    figure, axes = canvas(7, 3.6, "Profile likelihood")
    axes.plot(ratio, color=BLUE, marker="o", markersize=3)
    axes.set_yscale("symlog", linthresh=10, linscale=2)
    axes.yaxis.set_major_formatter("{x:g}")
    _rejection_line(axes, critical)
    axes.set(xlabel=plain_text(ratio.index.name), ylim=(-0.3, None))
    return figure


def _rejection_line(axes: Axes, critical: float) -> None:
    axes.axhline(critical, color=GREY, linestyle="--", linewidth=1, label="rejected at 5% above this line")
    axes.set_ylabel("Likelihood ratio against the best")
    axes.legend(frameon=False)
