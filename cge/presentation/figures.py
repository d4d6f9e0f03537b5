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
from cge.presentation.words import label

BLUE = "#1f6fb2"
ORANGE = "#d9730d"
GREY = "#777777"
_MOST_ROWS = 40
_NARROW_INCHES = 4.0
_CHARACTERS_PER_INCH = 11
_narrow = ContextVar("narrow", default=False)


@contextmanager
def narrow_layout() -> Iterator[None]:
    """Lay figures out for a narrow screen, where wide ones would shrink until their text could not be read."""
    token = _narrow.set(True)
    try:
        yield
    finally:
        _narrow.reset(token)


def is_narrow() -> bool:
    """Return whether figures are now being laid out for a narrow screen."""
    return _narrow.get()


class _Shown(Figure):
    """A figure that shows itself in Jupyter even where pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def escape_math(name: object) -> str:
    """Escape dollar signs, since Matplotlib typesets what stands between them."""
    return str(name).replace("$", r"\$")


def _wrap(text: str, inches: float) -> str:
    return escape_math(textwrap.fill(str(text), int(_CHARACTERS_PER_INCH * inches)))


def _new_figure(width: float, height: float) -> Figure:
    if is_narrow():
        width = min(width, _NARROW_INCHES)
    return _Shown(figsize=(width, height), layout="constrained")


def _new_titled_figure(width: float, height: float, title: str) -> tuple[Figure, SubFigure]:
    """Return a figure, and the subfigure to draw in, whose title starts at the left edge however long the labels are.

    The figure's own title is kept free for a mark such as "Simulated data".
    """
    figure = _new_figure(width, height)
    body = figure.add_subfigure(figure.add_gridspec()[0])
    if title:
        body.suptitle(_wrap(title, figure.get_figwidth()), x=0.01, horizontalalignment="left", fontsize=11)
    return figure, body


def new_plot(width: float, height: float, title: str = "") -> tuple[Figure, Axes]:
    """Return a figure with one empty plot. The width and the height are in inches."""
    figure, body = _new_titled_figure(width, height, title)
    return figure, _style_axes(body.add_subplot())


def small_multiples(names: Sequence[str], title: str, height: float = 2.3) -> tuple[Figure, dict[str, Axes]]:
    """Return a figure with an empty plot for each name, or for the first forty. Each is ``height`` inches high."""
    shown = names[:_MOST_ROWS]
    n_rows, n_columns = _grid_shape(len(shown))
    row_height = 0.75 * height if is_narrow() else height
    figure, body = _new_titled_figure(3.2 * max(n_columns, 2) + 0.3, row_height * n_rows + 0.9, title)
    plots = {}
    for number, name in enumerate(shown, 1):
        plots[name] = _style_axes(body.add_subplot(n_rows, n_columns, number), name)
    return figure, plots


def _grid_shape(n_plots: int) -> tuple[int, int]:
    """Return the numbers of rows and columns."""
    if is_narrow():
        n_columns = 1
    elif n_plots == 4:
        n_columns = 2
    else:
        n_columns = min(n_plots, 3)
    return math.ceil(n_plots / n_columns), n_columns


def _style_axes(axes: Axes, title: str = "") -> Axes:
    axes.set_title(_wrap(title, 3), loc="left", fontsize=10)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _round_ticks(most_intervals: int, *, integer: bool = False) -> MaxNLocator:
    return MaxNLocator(most_intervals, steps=[1, 2, 5, 10], integer=integer)


def legend_below(figure: Figure, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    """Add a legend under the plots, in as many columns as fit, and make the figure taller by its height."""
    longest = max(map(len, labels), default=1)
    columns_that_fit = int(12 * figure.get_figwidth() / (longest + 7))
    n_columns = max(1, min(len(labels), columns_that_fit))
    figure.set_figheight(figure.get_figheight() + 0.22 * math.ceil(len(labels) / n_columns))
    texts = [_wrap(text, figure.get_figwidth() - 0.6) for text in labels]
    figure.legend(handles, texts, loc="outside lower center", ncols=n_columns, frameon=False)


def heat_map(table: pd.DataFrame, title: str) -> Figure:
    """Draw a table of price elasticities, with demands in the rows and prices in the columns."""
    side = min(3 + 0.5 * len(table), 14)
    height = min(side - 1, 4.5) if is_narrow() else side - 1
    figure, axes = new_plot(side + 0.5, height, title)
    values = table.to_numpy(float)
    largest = np.abs(values).max() or 1.0
    image = axes.imshow(values, cmap="RdBu_r", vmin=-largest, vmax=largest, aspect="auto")
    rotation = 60 if is_narrow() else 35
    axes.set_xticks(range(table.shape[1]), map(escape_math, table.columns), rotation=rotation, ha="right")
    axes.set_yticks(range(len(table)), map(escape_math, table.index))
    axes.set(xlabel="Price of", ylabel="Demand for")

    has_room_for_numbers = len(table) <= (8 if is_narrow() else 15)
    if not has_room_for_numbers:
        figure.colorbar(image)
        return figure
    font_size = 7.5 if is_narrow() else 9
    for (row, column), value in np.ndenumerate(values):
        colour = "white" if abs(value) > 0.6 * largest else "black"
        axes.text(column, row, f"{value:z.2f}", ha="center", va="center", fontsize=font_size, color=colour)
    return figure


def estimate_bars(rows: pd.DataFrame, title: str) -> Figure:
    """Draw a bar for each row's `estimate`, with a line from any `lower` to `upper`.

    A long table without intervals is cut to its largest values.
    """
    rows = rows.rename(index=label)
    values = rows["estimate"]
    has_intervals = "lower" in rows
    if has_intervals:
        title += ", with 95% intervals"
    elif len(values) > _MOST_ROWS:
        largest = values.abs().nlargest(_MOST_ROWS // 2).index
        values = values[largest].sort_values()
        title += ": the largest"

    figure, axes = new_plot(7, min(1.2 + 0.32 * len(values), 60), title)
    positions = np.arange(len(values))
    axes.barh(positions, values, color=np.where(values < 0, ORANGE, BLUE), alpha=0.85)
    if has_intervals:
        axes.hlines(positions, rows["lower"], rows["upper"], color="black")
    _style_bar_axes(axes, values.index)
    return figure


def grouped_bars(parts: Mapping[str, pd.DataFrame], title: str) -> Figure:
    """Draw a group of bars for each row: one for each table's `estimate`, with a line from any `lower` to `upper`."""
    tables = [table.iloc[:_MOST_ROWS] for table in parts.values()]
    labels = tables[0].index
    if any("lower" in table for table in tables):
        title += ", with 95% intervals"
    figure, axes = new_plot(7, 1.2 + (0.15 + 0.17 * len(tables)) * len(labels), title)
    thickness = 0.8 / len(tables)
    handles = []
    for number, table in enumerate(tables):
        positions = np.arange(len(labels)) - 0.4 + (number + 0.5) * thickness
        handles.append(axes.barh(positions, table["estimate"], thickness, alpha=0.85))
        if "lower" in table:
            axes.hlines(positions, table["lower"], table["upper"], color="black", linewidth=1)
    legend_below(figure, handles, list(parts))
    _style_bar_axes(axes, labels)
    return figure


def _style_bar_axes(axes: Axes, labels: pd.Index) -> None:
    """Mark 0, and label the rows of horizontal bars from the top down."""
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.set_yticks(range(len(labels)), [_wrap(text, 2 if is_narrow() else 4) for text in labels])
    axes.xaxis.set_major_locator(_round_ticks(4 if is_narrow() else 8))
    axes.use_sticky_edges = False
    axes.invert_yaxis()


def line_chart(table: pd.DataFrame, title: str) -> Figure:
    """Draw a line for each column of a table, against its index."""
    figure, axes = new_plot(7, 3.2 if is_narrow() else 3.8, title)
    handles = axes.plot(table.index, table.to_numpy(float), marker="o" if len(table) < 12 else None, markersize=3)
    if len(handles) <= 12:
        legend_below(figure, handles, list(map(str, table.columns)))
    axes.set_xlabel(escape_math(table.index.name or ""))
    _style_line_axes(axes, table.index, 4 if is_narrow() else 8)
    return figure


def fan_charts(paths: Mapping[str, pd.DataFrame], title: str) -> Figure:
    """Draw a small plot for each table's `estimate`, inside the band from any `lower` to `upper`."""
    if any("lower" in table for table in paths.values()):
        title += ", with 95% bands"
    figure, plots = small_multiples(list(paths), title, height=2.0)
    for name, axes in plots.items():
        table = paths[name].astype(float)
        if "lower" in table:
            axes.fill_between(table.index, table["lower"], table["upper"], color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(table["estimate"], color=BLUE)
        _style_line_axes(axes, table.index, 5)
    return figure


def _style_line_axes(axes: Axes, index: pd.Index, most_intervals: int) -> None:
    axes.xaxis.set_major_locator(_round_ticks(most_intervals, integer=pd.api.types.is_integer_dtype(index)))
    axes.ticklabel_format(useOffset=False)
    axes.grid(alpha=0.25)


def fit_figure(actual: pd.DataFrame, desired: pd.DataFrame, fitted: pd.DataFrame, resids: pd.DataFrame) -> Figure:
    """Draw each good's log demand above its residuals. The tables have a row for each year and a column per good.

    ``actual`` is observed demand, ``desired`` long-run demand, and ``fitted`` the prediction one year ahead, all in
    levels. ``resids`` are in logs, and are drawn as per cents.
    """
    goods = list(actual.columns[:_MOST_ROWS])
    n_rows, n_columns = _grid_shape(len(goods))
    figure = _new_figure(3.4 * n_columns + 0.4, 2.9 * n_rows + 0.2)
    grid = figure.add_gridspec(n_rows, n_columns)
    for position, good in enumerate(goods):
        cell = grid[position].subgridspec(2, 1, height_ratios=[3, 1])
        demand_axes, residual_axes = np.ravel(cell.subplots(sharex=True))  # type: ignore[arg-type]
        _style_axes(demand_axes, good)
        _style_axes(residual_axes)
        handles = [
            *demand_axes.plot(np.log(desired[good]), color=ORANGE, linestyle="--"),
            *demand_axes.plot(np.log(actual[good]), color="black"),
            *demand_axes.plot(np.log(fitted[good]), color=BLUE, linewidth=1),
            residual_axes.bar(resids.index, 100 * resids[good], color=GREY),
        ]
        residual_axes.xaxis.set_major_locator(_round_ticks(5, integer=True))
    legend_below(figure, handles, ["log desired", "log actual", "log fitted", "residual, %"])
    return figure


def optima_figure(optima: pd.DataFrame, critical: float) -> Figure:
    """Draw the likelihood ratios of the best local optima, against the critical value of the test at 5%.

    ``optima`` has a row for each, the best first, with its "likelihood ratio" and the number of starts ("hits") that
    reached it.
    """
    best = optima.iloc[:15]
    figure, axes = new_plot(7, 3.6, "The best optima, with the number of starts that reached each")
    ratio = best["likelihood ratio"]
    axes.scatter(best.index, ratio, color=np.where(ratio < critical, ORANGE, BLUE))
    for number, hits in best["hits"].items():
        axes.annotate(str(hits), (number, ratio[number]), xytext=(0, 6), textcoords="offset points", ha="center")
    _draw_rejection_line(axes, critical)
    axes.set(xlabel="Optimum", xticks=best.index)
    axes.margins(0.12)
    return figure


def profile_figure(ratio: pd.Series, critical: float) -> Figure:
    """Draw the likelihood ratio at each value of one parameter, against the critical value of the test at 5%."""
    figure, axes = new_plot(7, 3.6, "Profile likelihood")
    axes.plot(ratio, color=BLUE, marker="o", markersize=3)
    axes.set_yscale("symlog", linthresh=10, linscale=2)
    axes.yaxis.set_major_formatter("{x:g}")
    _draw_rejection_line(axes, critical)
    axes.set(xlabel=escape_math(ratio.index.name), ylim=(-0.3, None))
    return figure


def _draw_rejection_line(axes: Axes, critical: float) -> None:
    axes.axhline(critical, color=GREY, linestyle="--", linewidth=1, label="rejected at 5% above this line")
    axes.set_ylabel("Likelihood ratio against the best")
    axes.legend(frameon=False)
