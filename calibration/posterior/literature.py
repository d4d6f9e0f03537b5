"""The own-price elasticities of energy in published meta-analyses, as priors and beside a posterior's own."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from calibration.fitting.space import Pair
from calibration.posterior.elasticities import market_elasticities
from calibration.posterior.problem import PosteriorProblem
from cge.common.arrays import Array
from cge.common.errors import InputError, listing
from cge.common.intervals import quantile_intervals
from cge.presentation.words import rounded, span


class Published(NamedTuple):
    """One meta-analysis's mean own-price elasticities for one good."""

    short_run: float
    long_run: float
    source: str


_LABANDEIRA = "Labandeira, Labeaga and López-Otero (2017)"
CORRECTED = {
    "electricity": Published(-0.16, -0.38, "Irsova, Havranek and others (2026)"),
    "petrol": Published(-0.09, -0.31, "Havranek, Irsova and Janda (2012)"),
}
"""The means that are corrected for publication bias, by the name of the good."""
UNCORRECTED = {
    "electricity": Published(-0.13, -0.37, _LABANDEIRA),
    "gas": Published(-0.18, -0.68, _LABANDEIRA),
    "petrol": Published(-0.29, -0.77, _LABANDEIRA),
}
# One country may lie as far from the mean as one study does, so these are the standard deviations between studies'
# long-run estimates. That of electricity is a Gaussian's with the same middle 80%, which is from −1.17 to −0.12.
# That of petrol is the one among the estimates that its meta-analysis collects.
_DEVIATIONS = {"electricity": 0.41, "petrol": 0.33}
_HORIZONS = {"first year": "short_run", "long run": "long_run"}


def literature_priors(goods: Sequence[str]) -> dict[str, Pair]:
    """Return a prior from the corrected meta-analyses for each of these goods that has one."""
    priors: dict[str, Pair] = {
        f"own_price.{good}": (CORRECTED[good.lower()].long_run, _DEVIATIONS[good.lower()])
        for good in goods
        if good.lower() in CORRECTED
    }
    if not priors:
        raise InputError(f"the literature's priors are for goods named {listing(CORRECTED)}, and the model has neither")
    return priors


def beside_the_literature(problem: PosteriorProblem, draws: Array) -> pd.DataFrame:
    """Return the energy goods' uncompensated elasticities and the published ones, by rows such as "petrol, long run".

    ``draws`` is (draw, parameter). A model without dynamics has no rows for the first year.
    """
    names = [good for good in problem.tree.goods if good.lower() in UNCORRECTED]
    if not names:
        return pd.DataFrame()
    by_horizon = dict(zip(_HORIZONS, market_elasticities(problem, draws), strict=True))
    columns = {}
    published = {}
    for good in names:
        for horizon in list(_HORIZONS) if problem.dynamic else ["long run"]:
            row = f"{good}, {horizon}"
            columns[row] = by_horizon[horizon][:, problem.tree.goods.index(good)]
            published[row] = {
                heading: getattr(means.get(good.lower()), _HORIZONS[horizon], np.nan)
                for heading, means in (("corrected", CORRECTED), ("uncorrected", UNCORRECTED))
            }
    return quantile_intervals(pd.DataFrame(columns)).join(pd.DataFrame(published).T)


def literature_note(table: pd.DataFrame, priors: Collection[str]) -> str:
    """Say where the published elasticities in the table come from, and if ours owe something to such ``priors``."""
    goods = dict.fromkeys(row.partition(",")[0].lower() for row in table.index)
    sources = [f"{CORRECTED[good].source} for {good}" for good in goods if good in CORRECTED]
    corrected = f" Those that are corrected for publication bias are from {', and '.join(sources)}." if sources else ""
    circular = " The estimate has priors on elasticities, which move it towards them or away." if priors else ""
    return (
        "The elasticities beside the literature are uncompensated, as published ones are. The published ones are means "
        f"over many countries, and are matched to the goods by name alone.{corrected} The others are from "
        f"{_LABANDEIRA}."
        f"{circular}"
    )


def literature_warnings(table: pd.DataFrame) -> list[str]:
    """Warn where an interval excludes the corrected mean."""
    phrases = [
        f"{name}: {span(row['lower'], row['upper'])}, against {rounded(row['corrected'])}"
        for name, row in table.iterrows()
        if row["corrected"] < row["lower"] or row["corrected"] > row["upper"]
    ]
    if not phrases:
        return []
    excluded = "; ".join(phrases)
    warning = f"These own-price elasticities have 95% intervals that exclude the mean of a meta-analysis: {excluded}."
    if (table["corrected"] < table["lower"]).any():
        warning += (
            " The country may differ. But the estimate takes prices as exogenous, and counts any efficiency that "
            "responds to them as a trend, and both tend to make demand look less elastic than it is."
        )
    return [warning]
