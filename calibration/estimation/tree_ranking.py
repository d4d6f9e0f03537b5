"""Rank the binary trees that keep chosen groups together, by fit and by forecast.

``tree_shapes`` defines units and shapes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from calibration.data.panel import align_panel_goods
from calibration.data.reader import Data
from calibration.estimation.study import Study, new_study
from calibration.estimation.subsamples import (
    ALL_GOODS,
    estimate_without_ipopt,
    forecast_errors,
    percent_rmse,
    training_study,
)
from calibration.estimation.tree_shapes import (
    binary_shapes,
    build_tree_from_shape,
    format_shape,
    goods_under_nests,
    split_into_units,
)
from calibration.files.model import ModelLike
from calibration.fitting.optima import CHI2_95
from cge.common.errors import InputError, SolveError
from cge.common.workers import run_with_progress
from cge.demand.tree import Tree
from cge.presentation.result import Figures, Result, with_warnings_emitted

# Six units make 945 trees, and seven make 10,395.
MAX_TREES = 1000
_DEFAULT_STARTS = 64
_FINALISTS = 5
_FORECAST_ERROR = "forecast error, %"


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
        """Return the whole ranking as one table."""
        return {"Trees by fit": self.ranking}

    def _shown(self) -> dict[str, pd.DataFrame]:
        ranking = self.ranking
        is_shown = (ranking.index <= 8) | (ranking["forecast rank"] <= 3) | ranking["own"]
        return {"The best by fit or forecast, and the model's own": ranking[is_shown]}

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
        together: Groups that stay whole, each a nest of the model or a list of goods. Each group is one unit,
            as is each other good, and there may be two to six units.
        held_out: The number of last years to forecast.
        **options: Those of `estimate`. `starts`, 64 by default, is for each tree; the best five get eight times that.

    Returns:
        The ranking, and the trees.
    """
    study = new_study(model, data, options | {"starts": options.get("starts") or _DEFAULT_STARTS})
    training_study(study, held_out)  # This refuses a bad held_out before the long search.
    model_tree = study.model.tree
    kept_nests, units = split_into_units(model_tree, together)
    # There are 1·3·5·…·(2n − 3) binary trees of n units.
    tree_count = math.prod(range(1, 2 * len(units) - 2, 2))
    if tree_count > MAX_TREES or len(units) < 2:
        raise InputError(
            f"{len(units)} groups make {tree_count:,} trees; keep goods together so that there are 2 to 6 groups"
        )
    shapes = list(binary_shapes(units))
    trees = [build_tree_from_shape(shape, kept_nests, model_tree.root) for shape in shapes]

    table = _score_trees(study, trees, held_out)
    table.insert(0, "tree", [format_shape(shape) for shape in shapes])
    table["forecast rank"] = table[_FORECAST_ERROR].rank(method="min").astype("Int64")
    table["own"] = [goods_under_nests(tree) == goods_under_nests(model_tree) for tree in trees]
    table = table.sort_values("objective", ascending=False, kind="stable")
    ranking = TreeRanking(
        title=f"Ranking of {tree_count} trees",
        warnings=tuple(_ranking_warnings(table)),
        provenance=study.provenance,
        notes=(
            f"The objective is the log-likelihood, less any priors' penalty. The last {held_out} years are forecast.",
        ),
        ranking=table.set_axis(pd.RangeIndex(1, tree_count + 1, name="rank")),
        trees=tuple(trees[number] for number in table.index),
    )
    return with_warnings_emitted(ranking)


def _score_trees(study: Study, trees: list[Tree], held_out: int) -> pd.DataFrame:
    """Return a row of scores for each tree. The best few are estimated a second time, from more starts."""
    starts = study.options.starts
    jobs = study.options.jobs
    studies = [
        Study(replace(study.model, tree=tree), align_panel_goods(study.panel, tree.goods), study.options)
        for tree in trees
    ]
    tasks = [(tree_study, held_out, starts) for tree_study in studies]
    table = pd.DataFrame(run_with_progress("Trees", _score_tree, tasks, jobs))

    finalists = table["objective"].nlargest(_FINALISTS).index
    tasks = [(studies[number], held_out, 8 * starts) for number in finalists]
    for number, scores in zip(finalists, run_with_progress("Best trees", _score_tree, tasks, jobs), strict=True):
        # The larger search replaces the first, unless it ended clearly worse.
        if scores["objective"] > table.loc[number, "objective"] - 0.01:
            table.loc[number] = pd.Series(scores)
    table[_FORECAST_ERROR] = table[_FORECAST_ERROR].astype("Float64")
    return table


def _score_tree(study: Study, held_out: int, starts: int) -> dict[str, float | None]:
    """Return one tree's fit on the whole sample, and its forecast error, which is None if it cannot forecast.

    "hits" is the number of starts that reached the best optimum.
    """
    values, optima = estimate_without_ipopt(study, starts)
    training = training_study(study, held_out)
    try:
        training_values, _ = estimate_without_ipopt(training, starts)
        errors = forecast_errors(training.system(training_values), study.panel, training.years[-1])
        forecast_error = percent_rmse(errors)[ALL_GOODS]
    except (InputError, SolveError):
        forecast_error = None
    cost = study.criterion.cost(study.space.free(values[None]))[0]
    return {"objective": -cost, "hits": optima.hits[0], _FORECAST_ERROR: forecast_error}


def _ranking_warnings(table: pd.DataFrame) -> list[str]:
    """Warn of close rivals, of searches that were too small, and of missing forecasts. The best tree is first."""
    objective = table["objective"]
    likelihood_ratio = 2 * (objective.iloc[0] - objective.iloc[1:])
    warnings = []
    if rivals := (likelihood_ratio < CHI2_95).sum():
        warnings.append(
            f"The data can hardly tell the best tree from {rivals} more: they are within 1.92 in log-likelihood."
        )
    if unsure := (table["hits"] < 2).sum():
        warnings.append(
            f"For {unsure} trees only one start reached the best optimum, so they may rank too low. Raise --starts."
        )
    if failed := table[_FORECAST_ERROR].isna().sum():
        warnings.append(
            f"{failed} trees have no forecast, since their demand would be irregular in the held-out years."
        )
    return warnings
