"""Exact elasticities at one point, and the yearly drift."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import InputError
from cge.common.provenance import Provenance
from cge.demand.compensated import Demand
from cge.demand.kernel import Kernel, Values, refuse_irregular
from cge.demand.uncertainty import Numbers, Uncertainty, sets_of
from cge.results.result import Figures, Result
from cge.results.tables import under, with_spans
from cge.results.words import label

_QUOTED = {"own_price": "Compensated own-price", "income_elasticity": "Income"}
_MOST_GOODS = 30


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Elasticities(Result):
    """A system's elasticities at one point. In a matrix, a row is the good demanded and a column the price.

    Attributes:
        compensated: ∂log C / ∂log p at fixed utility.
        uncompensated: ∂log C / ∂log p at a fixed budget.
        income_effect: ∂log C / ∂log u.
        income_elasticity: ∂log C / ∂log budget: the income effect over its budget-weighted mean.
        trend_effect: The yearly change in log C at fixed utility.
        drift: The yearly change in log(C/u), split into `income` and `trend`, with their `total`.
        intervals: 95% intervals, where the system has draws, a covariance or ranges. The rows are named as in
            "own_price.food", "income_elasticity.food", "trend_effect.food" and, up to 30 goods,
            "compensated.food.petrol".
    """

    compensated: pd.DataFrame
    uncompensated: pd.DataFrame
    income_effect: pd.Series
    income_elasticity: pd.Series
    trend_effect: pd.Series
    drift: pd.DataFrame
    intervals: pd.DataFrame | None = None
    _kernel: Kernel

    @property
    def _sigma(self) -> pd.Series:
        return pd.Series(self._kernel.values["sigma"], self._kernel.tree.nests, name="sigma", copy=True)

    def tables(self) -> dict[str, pd.DataFrame]:
        goods = {
            "spending": self._kernel.values["value"],
            "minimum": self._kernel.minimum,
            "income_effect": self.income_effect,
            "income_elasticity": self.income_elasticity,
        }
        return {
            "Benchmark and income effects": pd.DataFrame(goods),
            "Substitution elasticities": self._sigma.to_frame(),
            "Compensated price elasticities": self.compensated,
            "Uncompensated price elasticities": self.uncompensated,
            "Drift in demand relative to utility, % a year": 100 * self.drift,
        } | ({} if self.intervals is None else {"95% intervals": self.intervals})

    def _shown(self) -> dict[str, pd.DataFrame]:
        tables = self.tables()
        tables["Benchmark and income effects"] = tables["Benchmark and income effects"].rename(columns=label)
        if (intervals := tables.pop("95% intervals", None)) is None:
            return tables
        return {
            f"{words} elasticities": with_spans(under(intervals, f"{kind}.")) for kind, words in _QUOTED.items()
        } | tables

    def folded_tables(self) -> dict[str, pd.DataFrame]:
        """Internal: the cross-price elasticities have their intervals in the spreadsheets only."""
        return {}

    def _content(self) -> dict[str, object]:
        names = ("compensated", "uncompensated", "income_effect", "income_elasticity", "trend_effect", "drift")
        system = {
            "intervals": self.intervals,
            "minimum": self._kernel.labelled(self._kernel.minimum),
            "sigma": self._sigma,
        }
        return {name: getattr(self, name) for name in names} | system

    def _figures(self) -> Figures:
        from cge.demand.tree_figure import tree_figure
        from cge.results.figures import heat_map

        return {
            "compensated": lambda: heat_map(self.compensated, "Compensated price elasticities"),
            "uncompensated": lambda: heat_map(self.uncompensated, "Uncompensated price elasticities"),
            "tree": lambda: tree_figure(self._kernel.tree, self._sigma),
        }


def elasticities(
    kernel: Kernel, point: Demand, growth: float, warnings: tuple[str, ...], provenance: Provenance
) -> Elasticities:
    goods = kernel.tree.goods
    with np.errstate(all="ignore"):
        compensated = point.price_elasticity[0, :, :, 0]
        effect = point.utility_elasticity[0, :, 0]
    if not np.isfinite(compensated).all():
        raise InputError("a good's demand is exactly 0 here, so its elasticities are not defined")
    if not point.mean_utility_elasticity.item() > 0:
        raise InputError("spending does not rise with utility here; lower utility_efficiency or raise minimum_slope")
    marshallian = point.income_elasticity[0, :, 0]
    trend = point.trend_effect[0, :, 0]
    drift = pd.DataFrame({"income": growth * (effect - 1), "trend": trend}, goods)
    return Elasticities(
        title="Elasticities",
        warnings=warnings,
        notes=(f"Rows are goods, columns are prices. The drift takes utility to grow {growth:.1%} a year.",),
        provenance=provenance,
        compensated=pd.DataFrame(compensated, goods, goods),
        uncompensated=pd.DataFrame(point.uncompensated_elasticity[0, :, :, 0], goods, goods),
        income_effect=kernel.labelled(effect),
        income_elasticity=kernel.labelled(marshallian),
        trend_effect=kernel.labelled(trend),
        drift=drift.assign(total=drift.sum(axis=1)),
        _kernel=kernel,
    )


def with_intervals(
    found: Elasticities, kernel: Kernel, uncertainty: Uncertainty, price: Array, log_utility: float, time: float
) -> Elasticities:
    """``price`` is NaN where it is the benchmark's."""
    found, goods = replace(found, setup={"Intervals": uncertainty.source()}), kernel.tree.goods
    if not uncertainty:
        return found

    def numbers(values: Values, strict: bool) -> Numbers:
        log_price = np.nan_to_num(np.log(price / values["price"]))[..., None]
        point = Demand(kernel.tree, values, log_price, np.array([time]), np.full((1, 1), log_utility))
        if strict:
            refuse_irregular(goods, values["quantity"][0] * point.index[0, :, 0], values["quantity"][0])
        regular = np.where((point.index >= 0).all(axis=1), 1.0, np.nan)
        return {name: regular * each for name, each in _named(point, goods).items()}

    with np.errstate(all="ignore"):
        centre = pd.DataFrame({name: each[0] for name, each in numbers(kernel.in_sets(), True).items()})
    table, warnings = sets_of(kernel, uncertainty).together(numbers, centre, len(goods) ** 2)
    return replace(found, intervals=table.droplevel(1).rename_axis(None), warnings=(*warnings, *found.warnings))


def _named(point: Demand, goods: tuple[str, ...]) -> Numbers:
    vectors = {
        "own_price": np.einsum("siit->sit", point.price_elasticity),
        "income_elasticity": point.income_elasticity,
        "trend_effect": point.trend_effect,
    }
    if len(goods) <= _MOST_GOODS:
        matrices = {"compensated": point.price_elasticity, "uncompensated": point.uncompensated_elasticity}
        vectors |= {f"{kind}.{good}": each[:, i] for kind, each in matrices.items() for i, good in enumerate(goods)}
    return {f"{kind}.{good}": each[:, i] for kind, each in vectors.items() for i, good in enumerate(goods)}
