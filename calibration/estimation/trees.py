"""Rank the binary trees that keep chosen groups together, by fit and by forecast."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from calibration.estimation.study import Study, new_study
from calibration.estimation.subsamples import forecast_errors, percent_rmse, screened, training_study
from calibration.fitting.profile import CRITICAL
from calibration.fitting.workers import run_shown
from cge.common.errors import InputError, SolveError, check_names
from cge.demand.tree import Tree
from cge.results.result import Result

MAX_TREES = 1000
_FINALISTS = 5
Shape = str | tuple["Shape", "Shape"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TreeRanking(Result):
    ranking: pd.DataFrame
    trees: tuple[Tree, ...]
    """In the order of the ranking, ready for ``estimate``."""

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"Trees by fit": self.ranking}

    def _shown(self) -> dict[str, pd.DataFrame]:
        ranking = self.ranking
        return {
            "The best by fit or forecast, and the model's own": ranking[
                (ranking.index <= 8) | (ranking["forecast rank"] <= 3) | ranking["own"]
            ]
        }

    def _content(self) -> dict[str, Any]:
        rows = zip(self.ranking.astype(object).to_dict("records"), self.trees, strict=True)
        return {"trees": [row | {"nests": dict(tree.children)} for row, tree in rows]}

    def _figures(self) -> dict[str, Callable[[], Any]]:
        from cge.results.figures import tree_figure

        return {"best": lambda: tree_figure(self.trees[0], None)}


def rank_trees(
    model: Any, data: Any, together: Sequence[str | Sequence[str]] = (), *, held_out: int = 5, **options: Any
) -> TreeRanking:
    """Estimate every binary tree in which each of ``together``, a nest of the model or a list of goods, stays whole.

    The options are those of ``estimate``. ``starts``, 64 by default, is for each tree; the best get eight times that.
    """
    study = new_study(model, data, options | {"starts": options.get("starts") or 64})
    training_study(study, held_out)  # Refuses a bad held_out before the long search.
    kept, units = _units(study.model.tree, together)
    if (count := math.prod(range(1, 2 * len(units) - 2, 2))) > MAX_TREES or len(units) < 2:
        raise InputError(
            f"{len(units)} groups make {count:,} trees; keep goods together so that there are 2 to 6 groups"
        )
    shapes = list(_shapes(units))
    trees = [_tree(shape, kept, study.model.tree.root) for shape in shapes]
    studies = [Study(replace(study.model, tree=tree), study.panel._for(tree.goods), study.options) for tree in trees]
    starts, jobs = study.options.starts, study.options.jobs
    table = pd.DataFrame(run_shown("Trees", _score, [(each, held_out, starts) for each in studies], jobs))
    finalists = table["objective"].nlargest(_FINALISTS).index
    again = run_shown("Best trees", _score, [(studies[i], held_out, 8 * starts) for i in finalists], jobs)
    for i, row in zip(finalists, again, strict=True):
        if row["objective"] > table.loc[i, "objective"] - 0.01:
            table.loc[i] = pd.Series(row)
    table["forecast error, %"] = table["forecast error, %"].astype("Float64")
    table.insert(0, "tree", [_text(shape) for shape in shapes])
    table["forecast rank"] = table["forecast error, %"].rank(method="min").astype("Int64")
    table["own"] = [_groups(tree) == _groups(study.model.tree) for tree in trees]
    table = table.sort_values("objective", ascending=False, kind="stable")
    return TreeRanking(
        title=f"Ranking of {count} trees",
        warnings=(*_warnings(table), *study.panel.warnings),
        _paths=study.paths,
        notes=(
            f"The objective is the log-likelihood, less any priors' penalty. The last {held_out} years are forecast.",
            *study.panel._simulated_note,
        ),
        ranking=table.set_axis(pd.RangeIndex(1, count + 1, name="rank")),
        trees=tuple(trees[i] for i in table.index),
    )._announced()


def _score(study: Study, held_out: int, starts: int) -> dict[str, Any]:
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


def _units(tree: Tree, together: Sequence[str | Sequence[str]]) -> tuple[dict[str, Sequence[str]], list[str]]:
    """The nests that are kept, and the nests and goods that the trees are made of."""
    kept: dict[str, Sequence[str]] = {}
    units, loose = [], list(tree.goods)
    for group in [together] if isinstance(together, str) else together:
        if isinstance(group, str):
            check_names([group], tree.nests, "nest")
            kept |= {nest: tree.children[nest] for nest in tree.nests[tree._nests_under[tree._index[group]]]}
            name, goods = group, tree._under(group)
        else:
            check_names(group, tree.goods, "good")
            name, goods = "+".join(group), tuple(group)
            kept[name] = goods
        for good in goods:
            if good not in loose or len(goods) < 2:
                raise InputError(f"'{good}' is alone in its group, or in two groups")
            loose.remove(good)
        units.append(name)
    return kept, loose + units


def _shapes(units: list[str]) -> Iterator[Shape]:
    """Every binary tree arises once by grafting the last unit on to some branch of a tree of the others."""

    def grafts(shape: Shape) -> Iterator[Shape]:
        yield shape, units[-1]
        if isinstance(shape, tuple):
            yield from ((left, shape[1]) for left in grafts(shape[0]))
            yield from ((shape[0], right) for right in grafts(shape[1]))

    if len(units) == 1:
        yield units[0]
    else:
        for smaller in _shapes(units[:-1]):
            yield from grafts(smaller)


def _text(shape: Shape) -> str:
    return shape if isinstance(shape, str) else f"({_text(shape[0])}, {_text(shape[1])})"


def _tree(shape: Shape, kept: dict[str, Sequence[str]], root: str) -> Tree:
    nests = dict(kept)

    def name(node: Shape) -> str:
        if isinstance(node, str):
            return node
        children = [name(child) for child in node]
        nests[label := root if node is shape else "+".join(children)] = children
        return label

    name(shape)
    return Tree(nests)


def _groups(tree: Tree) -> set[frozenset[str]]:
    return {frozenset(tree._under(nest)) for nest in tree.nests}
