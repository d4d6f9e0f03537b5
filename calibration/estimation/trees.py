"""Rank the binary trees that keep chosen groups together, by fit and by forecast."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from calibration.data.panel import for_goods
from calibration.data.reader import Data
from calibration.estimation.study import Study, new_study
from calibration.estimation.subsamples import forecast_errors, percent_rmse, screened, training_study
from calibration.estimation.tree_shapes import binary_shapes, groups_of, shape_text, tree_of, units_of
from calibration.files.model import ModelLike
from calibration.fitting.optima import CRITICAL
from cge.common.errors import InputError, SolveError
from cge.common.workers import run_shown
from cge.demand.tree import Tree
from cge.results.result import Figures, Result, announced

MAX_TREES = 1000
_FINALISTS = 5


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TreeRanking(Result):
    """Binary trees, the best fit first.

    Attributes:
        ranking: Each tree's objective and forecast error, and whether it is the model's own.
        trees: The trees in the same order, ready for `estimate`.
    """

    ranking: pd.DataFrame
    trees: tuple[Tree, ...]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"Trees by fit": self.ranking}

    def _shown(self) -> dict[str, pd.DataFrame]:
        ranking = self.ranking
        return {
            "The best by fit or forecast, and the model's own": ranking[
                (ranking.index <= 8) | (ranking["forecast rank"] <= 3) | ranking["own"]
            ]
        }

    def _content(self) -> dict[str, object]:
        rows = zip(self.ranking.astype(object).to_dict("records"), self.trees, strict=True)
        return {"trees": [row | {"nests": dict(tree.children)} for row, tree in rows]}

    def _figures(self) -> Figures:
        from cge.demand.tree_figure import tree_figure

        return {"best": lambda: tree_figure(self.trees[0], None)}


def rank_trees(
    model: ModelLike, data: Data, together: Sequence[str | Sequence[str]] = (), *, held_out: int = 5, **options: Any
) -> TreeRanking:
    """Estimate every binary tree of the goods, and rank them by fit and by forecast.

    Args:
        model: Gives the tree: a model file, a shipped name, a system, an estimate, a `Tree`, or `{nest: children}`.
        data: A panel, or what `read_panel` reads.
        together: Groups that stay whole, each a nest of the model or a list of goods. Up to six units may remain.
        held_out: The number of last years to forecast.
        **options: Those of `estimate`. `starts`, 64 by default, is for each tree; the best five get eight times that.

    Returns:
        The ranking, and the trees.
    """
    study = new_study(model, data, options | {"starts": options.get("starts") or 64})
    training_study(study, held_out)  # Refuses a bad held_out before the long search.
    kept, units = units_of(study.model.tree, together)
    if (count := math.prod(range(1, 2 * len(units) - 2, 2))) > MAX_TREES or len(units) < 2:
        raise InputError(
            f"{len(units)} groups make {count:,} trees; keep goods together so that there are 2 to 6 groups"
        )
    shapes = list(binary_shapes(units))
    trees = [tree_of(shape, kept, study.model.tree.root) for shape in shapes]
    studies = [
        Study(replace(study.model, tree=tree), for_goods(study.panel, tree.goods), study.options) for tree in trees
    ]
    starts, jobs = study.options.starts, study.options.jobs
    table = pd.DataFrame(run_shown("Trees", _score, [(each, held_out, starts) for each in studies], jobs))
    finalists = table["objective"].nlargest(_FINALISTS).index
    again = run_shown("Best trees", _score, [(studies[i], held_out, 8 * starts) for i in finalists], jobs)
    for i, row in zip(finalists, again, strict=True):
        if row["objective"] > table.loc[i, "objective"] - 0.01:
            table.loc[i] = pd.Series(row)
    table["forecast error, %"] = table["forecast error, %"].astype("Float64")
    table.insert(0, "tree", [shape_text(shape) for shape in shapes])
    table["forecast rank"] = table["forecast error, %"].rank(method="min").astype("Int64")
    table["own"] = [groups_of(tree) == groups_of(study.model.tree) for tree in trees]
    table = table.sort_values("objective", ascending=False, kind="stable")
    return announced(
        TreeRanking(
            title=f"Ranking of {count} trees",
            warnings=_warnings(table),
            provenance=study.provenance,
            notes=(
                f"The objective is the log-likelihood, less any priors' penalty. "
                f"The last {held_out} years are forecast.",
            ),
            ranking=table.set_axis(pd.RangeIndex(1, count + 1, name="rank")),
            trees=tuple(trees[i] for i in table.index),
        )
    )


def _score(study: Study, held_out: int, starts: int) -> dict[str, float | None]:
    values, optima = screened(study, starts)
    training = training_study(study, held_out)
    try:
        errors = forecast_errors(training.system(screened(training, starts)[0]), study.panel, training.years[-1])
        error = percent_rmse(errors)["(all)"]
    except (InputError, SolveError):
        error = None
    return {
        "objective": -study.criterion.cost(study.space.free(values[None]))[0],
        "hits": optima.hits[0],
        "forecast error, %": error,
    }


def _warnings(table: pd.DataFrame) -> tuple[str, ...]:
    found = []
    if close := (2 * (table["objective"].iloc[0] - table["objective"].iloc[1:]) < CRITICAL).sum():
        found.append(
            f"The data can hardly tell the best tree from {close} more: they are within 1.92 in log-likelihood."
        )
    if unsure := (table["hits"] < 2).sum():
        found.append(
            f"For {unsure} trees only one start reached the best optimum, so they may rank too low. Raise --starts."
        )
    if failed := table["forecast error, %"].isna().sum():
        found.append(f"{failed} trees have no forecast, since their demand would be irregular in the held-out years.")
    return tuple(found)
