"""Figures. They are built without pyplot, so they need no screen and leave no global state."""

import io
import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from cge.common.aliases import Axes
from cge.results.words import label

BLUE, ORANGE, GREY = "#1f6fb2", "#d9730d", "#777777"
_MOST_ROWS = 40
NARROW_INCHES = 4.0
_narrow = ContextVar("narrow", default=False)


@contextmanager
def for_a_phone() -> Iterator[None]:
    """Figures are laid out for a narrow screen, where wide ones would shrink until their text could not be read."""
    token = _narrow.set(True)
    try:
        yield
    finally:
        _narrow.reset(token)


def is_narrow() -> bool:
    return _narrow.get()


class _Shown(Figure):
    """Shows itself in Jupyter even where pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def plain_text(name: object) -> str:
    # Matplotlib typesets what stands between dollar signs.
    return str(name).replace("$", r"\$")


def _figure(width: float, height: float) -> Figure:
    return _Shown(figsize=(min(width, NARROW_INCHES) if is_narrow() else width, height), layout="constrained")


def _wrapped(text: str, inches: float) -> str:
    return plain_text(textwrap.fill(str(text), int(11 * inches)))


def _titled(width: float, height: float, title: str) -> tuple[Figure, SubFigure]:
    """The title starts at the left edge, however long the labels are. The figure's own is kept for a mark."""
    figure = _figure(width, height)
    part = figure.add_subfigure(figure.add_gridspec()[0])
    if title:
        part.suptitle(_wrapped(title, figure.get_figwidth()), x=0.01, horizontalalignment="left", fontsize=11)
    return figure, part


def canvas(width: float, height: float, title: str = "") -> tuple[Figure, Axes]:
    figure, part = _titled(width, height, title)
    return figure, _styled(part.add_subplot(), "")


def small_multiples(names: Sequence[str], title: str, height: float = 2.3) -> tuple[Figure, dict[str, Axes]]:
    """One small plot for each name, or for the first forty."""
    shown = names[:_MOST_ROWS]
    down, across = _grid(len(shown))
    figure, part = _titled(3.2 * max(across, 2) + 0.3, (0.75 if is_narrow() else 1) * height * down + 0.9, title)
    return figure, {name: _styled(part.add_subplot(down, across, i), name) for i, name in enumerate(shown, 1)}


def _grid(plots: int) -> tuple[int, int]:
    """The numbers of rows and columns."""
    across = 1 if is_narrow() else min(plots, 2 if plots in (2, 4) else 3)
    return math.ceil(plots / across), across


def _styled(axes: Axes, title: str) -> Axes:
    axes.set_title(_wrapped(title, 3), loc="left", fontsize=10)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def legend_below(figure: Figure, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    longest = max(map(len, labels), default=1)
    columns = max(1, min(len(labels), int(12 * figure.get_figwidth() / (longest + 7))))
    figure.set_figheight(figure.get_figheight() + 0.22 * math.ceil(len(labels) / columns))
    texts = [_wrapped(text, figure.get_figwidth() - 0.6) for text in labels]
    figure.legend(handles, texts, loc="outside lower center", ncols=columns, frameon=False)


def heat_map(table: pd.DataFrame, title: str) -> Figure:
    side = min(3 + 0.5 * len(table), 14)
    figure, axes = canvas(side + 0.5, min(side - 1, 4.5) if is_narrow() else side - 1, title)
    values = table.to_numpy(float)
    reach = np.abs(values).max() or 1.0
    image = axes.imshow(values, cmap="RdBu_r", vmin=-reach, vmax=reach, aspect="auto")
    axes.set_xticks(
        range(table.shape[1]), map(plain_text, table.columns), rotation=60 if is_narrow() else 35, ha="right"
    )
    axes.set_yticks(range(len(table)), map(plain_text, table.index))
    axes.set(xlabel="Price of", ylabel="Demand for")
    if len(table) > (8 if is_narrow() else 15):
        figure.colorbar(image)
        return figure
    for (i, j), value in np.ndenumerate(values):
        axes.text(
            j,
            i,
            f"{value:z.2f}",
            ha="center",
            va="center",
            fontsize=7.5 if is_narrow() else 9,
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
    return _by_row(figure, axes, values.index)


def estimate_bars(rows: pd.DataFrame, title: str) -> Figure:
    """For a table with `estimate`, and perhaps `lower` and `upper`."""
    rows = rows.rename(index=label)
    return bars(rows["estimate"], title, rows[["lower", "upper"]] if "lower" in rows else None)


def grouped_bars(parts: Mapping[str, pd.DataFrame], title: str) -> Figure:
    """For each row, a bar from each table's `estimate`, with any `lower` and `upper`."""
    labels, thickness = next(iter(parts.values())).index[:_MOST_ROWS], 0.8 / len(parts)
    if any("lower" in table for table in parts.values()):
        title += ", with 95% intervals"
    figure, axes = canvas(7, 1.2 + (0.15 + 0.17 * len(parts)) * len(labels), title)
    drawn = []
    for number, table in enumerate(part.iloc[:_MOST_ROWS] for part in parts.values()):
        rows = np.arange(len(labels)) - 0.4 + (number + 0.5) * thickness
        drawn.append(axes.barh(rows, table["estimate"], thickness, alpha=0.85))
        if "lower" in table:
            axes.hlines(rows, table["lower"], table["upper"], color="black", linewidth=1)
    legend_below(figure, drawn, list(parts))
    return _by_row(figure, axes, labels)


def _by_row(figure: Figure, axes: Axes, labels: pd.Index) -> Figure:
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_yticks(range(len(labels)), [_wrapped(text, 2 if is_narrow() else 4) for text in labels])
    axes.xaxis.set_major_locator(MaxNLocator(4 if is_narrow() else 8, steps=[1, 2, 5, 10]))
    axes.use_sticky_edges = False
    axes.invert_yaxis()
    return figure


def lines(table: pd.DataFrame, title: str) -> Figure:
    figure, axes = canvas(7, 3.2 if is_narrow() else 3.8, title)
    drawn = axes.plot(table.index, table.to_numpy(float), marker="o" if len(table) < 12 else None, markersize=3)
    if len(drawn) <= 12:
        legend_below(figure, drawn, list(map(str, table.columns)))
    axes.set_xlabel(plain_text(table.index.name or ""))
    _along(axes, table.index, 4 if is_narrow() else 8)
    return figure


def fans(paths: Mapping[str, pd.DataFrame], title: str) -> Figure:
    """A small plot for each table's `estimate`, inside the band from any `lower` to `upper`."""
    has_bands = any("lower" in table for table in paths.values())
    figure, plots = small_multiples(list(paths), f"{title}, with 95% bands" if has_bands else title, 2.0)
    for name, axes in plots.items():
        table = paths[name].astype(float)
        if "lower" in table:
            axes.fill_between(table.index, table["lower"], table["upper"], color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(table["estimate"], color=BLUE)
        _along(axes, table.index, 5)
    return figure


def _along(axes: Axes, index: pd.Index, ticks: int) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10], integer=pd.api.types.is_integer_dtype(index)))
    axes.ticklabel_format(useOffset=False)
    axes.grid(alpha=0.25)


def fit_figure(actual: pd.DataFrame, desired: pd.DataFrame, fitted: pd.DataFrame, resids: pd.DataFrame) -> Figure:
    """For each good, log demand above its residuals."""
    goods = list(actual.columns[:_MOST_ROWS])
    down, across = _grid(len(goods))
    figure = _figure(3.4 * across + 0.4, 2.9 * down + 0.2)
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
    legend_below(figure, drawn, ["log desired", "log actual", "log fitted", "residual, %"])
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
