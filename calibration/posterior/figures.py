"""The posterior's figures."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from calibration.posterior.predictions import Band
from cge.common.aliases import Axes
from cge.presentation.figures import BLUE, GREY, ORANGE, escape_math, legend_below, small_multiples

_YEARS_BEFORE_FORECAST = 15


def prior_figure(prior: pd.DataFrame, posterior: pd.DataFrame, title: str) -> Figure:
    """Draw histograms of the prior's and the posterior's draws, with a plot for each column."""
    figure, plots = small_multiples(list(posterior.columns), f"{title}: prior and posterior", 1.7)
    for name, axes in plots.items():
        ends = [draws[name].quantile([0.005, 0.995]) for draws in (prior, posterior)]
        bins = np.linspace(np.min(ends), np.max(ends), 41)
        axes.hist(prior[name], bins, density=True, histtype="stepfilled", color=GREY, alpha=0.35, label="prior")
        axes.hist(posterior[name], bins, density=True, histtype="step", color=BLUE, linewidth=1.5, label="posterior")
        axes.set_yticks([])
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.spines["left"].set_visible(False)
    return _add_legend(figure, axes)


def fit_figure(actual: pd.DataFrame, desired: Band, fitted: Band) -> Figure:
    """Draw each good's actual log demand in the sample, with its long-run level and its one-year predictions."""
    figure, plots = small_multiples(list(actual.columns), "Log demand, with 95% bands")
    for good, axes in plots.items():
        _draw_band(axes, desired, good, ORANGE, "long run")
        _draw_band(axes, fitted, good, BLUE, "predicted from the year before")
        axes.plot(np.log(actual[good]), color="black", linewidth=1, label="actual")
    return _add_legend(figure, axes)


def fan_figure(actual: pd.DataFrame, forecast: Band, title: str) -> Figure:
    """Draw each good's forecast of log demand, as a fan that opens from the last year before it."""
    figure, plots = small_multiples(list(actual.columns), title)
    last_year = forecast.middle.index[0] - 1
    origin = actual.loc[[last_year]]
    fan = Band(
        middle=pd.concat([origin, forecast.middle]),
        lower=pd.concat([origin, forecast.lower]),
        upper=pd.concat([origin, forecast.upper]),
    )
    recent = actual.loc[last_year - _YEARS_BEFORE_FORECAST :]
    for good, axes in plots.items():
        _draw_band(axes, fan, good, BLUE, "forecast of log demand, with its 95% band")
        axes.plot(np.log(recent[good]), color="black", linewidth=1, label="actual")
    return _add_legend(figure, axes)


def _draw_band(axes: Axes, band: Band, good: str, colour: str, label: str) -> None:
    lower = np.log(band.lower[good])
    upper = np.log(band.upper[good])
    axes.fill_between(band.middle.index, lower, upper, color=colour, alpha=0.2, linewidth=0)
    axes.plot(np.log(band.middle[good]), color=colour, linewidth=1, label=label)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))


def _add_legend(figure: Figure, axes: Axes) -> Figure:
    """Put one plot's legend below the figure, since all the plots have the same lines."""
    legend_below(figure, *axes.get_legend_handles_labels())
    return figure


def industries_figure(by_nest: Mapping[str, pd.DataFrame]) -> Figure:
    """Draw each industry's elasticity with its interval, in a plot for each nest."""
    industries = next(iter(by_nest.values())).index
    figure = Figure(figsize=(4 + 2.2 * len(by_nest), 1.6 + 0.17 * len(industries)), layout="constrained")
    plots = figure.subplots(1, len(by_nest), sharey=True, squeeze=False)[0]
    positions = np.arange(len(industries))
    for axes, (heading, rows) in zip(plots, by_nest.items(), strict=True):
        axes.axvline(1, color=GREY, linewidth=0.8)
        axes.hlines(positions, rows["lower"], rows["upper"], color=BLUE, alpha=0.5)
        axes.plot(rows["estimate"], positions, "o", color=BLUE, markersize=3)
        axes.set_title(escape_math(heading.replace(": ", ":\n")), fontsize=9)
        axes.tick_params(labelsize=8)
        axes.grid(axis="y", alpha=0.2)
        axes.spines[["top", "right"]].set_visible(False)
    plots[0].set_yticks(positions, [escape_math(_short_name(name)) for name in industries])
    plots[0].set_ylim(len(industries) - 0.5, -0.5)
    figure.supxlabel(
        "Elasticity of substitution: the median and the 95% interval. The grey line at 1 is Cobb-Douglas.", fontsize=9
    )
    return figure


def _short_name(name: str) -> str:
    """Cut the middle out of a long name, since its end may be a mark such as "(not mixed)"."""
    return name if len(name) <= 60 else f"{name[:44]}…{name[-15:]}"
