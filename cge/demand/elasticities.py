"""Exact elasticities at one point, and the yearly drift.

C is a good's quantity, p a consumer price, and u utility. A set is one value for every parameter, such as a draw.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import InputError
from cge.common.provenance import Provenance
from cge.demand.compensated import Demand
from cge.demand.kernel import Kernel, Values, refuse_irregular
from cge.demand.parameter_sets import Numbers, sets_of
from cge.demand.uncertainty import Uncertainty
from cge.presentation.result import Figures, Result
from cge.presentation.tables import format_estimates, rows_with_prefix
from cge.presentation.words import label

# The elasticities whose intervals are shown on the screen, with their captions.
_HEADLINE_CAPTIONS = {"own_price": "Compensated own-price elasticities", "income_elasticity": "Income elasticities"}
_MAX_GOODS_WITH_CROSS_INTERVALS = 30
_GOODS_CAPTION = "Benchmark and income effects"
_INTERVALS_CAPTION = "95% intervals"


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
        """Return the benchmark, the elasticities, the drift and any intervals, by caption."""
        goods = {
            "spending": self._kernel.values["value"],
            "minimum": self._kernel.minimum,
            "income_effect": self.income_effect,
            "income_elasticity": self.income_elasticity,
        }
        tables = {
            _GOODS_CAPTION: pd.DataFrame(goods),
            "Substitution elasticities": self._sigma.to_frame(),
            "Compensated price elasticities": self.compensated,
            "Uncompensated price elasticities": self.uncompensated,
            "Drift in demand relative to utility, % a year": 100 * self.drift,
        }
        if self.intervals is not None:
            tables[_INTERVALS_CAPTION] = self.intervals
        return tables

    def _shown(self) -> dict[str, pd.DataFrame]:
        tables = self.tables()
        tables[_GOODS_CAPTION] = tables[_GOODS_CAPTION].rename(columns=label)
        intervals = tables.pop(_INTERVALS_CAPTION, None)
        if intervals is None:
            return tables
        headlines = {
            caption: format_estimates(rows_with_prefix(intervals, f"{kind}."))
            for kind, caption in _HEADLINE_CAPTIONS.items()
        }
        return headlines | tables

    def folded_tables(self) -> dict[str, pd.DataFrame]:
        """Internal: the cross-price elasticities have their intervals in the spreadsheets only."""
        return {}

    def _content(self) -> dict[str, object]:
        return {
            "compensated": self.compensated,
            "uncompensated": self.uncompensated,
            "income_effect": self.income_effect,
            "income_elasticity": self.income_elasticity,
            "trend_effect": self.trend_effect,
            "drift": self.drift,
            "intervals": self.intervals,
            "minimum": self._kernel.labelled(self._kernel.minimum),
            "sigma": self._sigma,
        }

    def _figures(self) -> Figures:
        from cge.demand.tree_figure import tree_figure
        from cge.presentation.figures import heat_map

        return {
            "compensated": lambda: heat_map(self.compensated, "Compensated price elasticities"),
            "uncompensated": lambda: heat_map(self.uncompensated, "Uncompensated price elasticities"),
            "tree": lambda: tree_figure(self._kernel.tree, self._sigma),
        }


def compute_elasticities(
    kernel: Kernel, point: Demand, growth: float, warnings: tuple[str, ...], provenance: Provenance
) -> Elasticities:
    """Return the elasticities of demand for one set and one period. ``growth`` is that of utility, a year."""
    goods = kernel.tree.goods
    with np.errstate(all="ignore"):
        compensated = point.price_elasticity[0, :, :, 0]
        income_effect = point.utility_elasticity[0, :, 0]
    if not np.isfinite(compensated).all():
        raise InputError("a good's demand is exactly 0 here, so its elasticities are not defined")
    if not point.mean_utility_elasticity.item() > 0:
        raise InputError("spending does not rise with utility here; lower utility_efficiency or raise minimum_slope")
    income_elasticity = point.income_elasticity[0, :, 0]
    trend = point.trend_effect[0, :, 0]
    drift = pd.DataFrame({"income": growth * (income_effect - 1), "trend": trend}, goods)
    return Elasticities(
        title="Elasticities",
        warnings=warnings,
        notes=(f"Rows are goods, columns are prices. The drift takes utility to grow {growth:.1%} a year.",),
        provenance=provenance,
        compensated=pd.DataFrame(compensated, goods, goods),
        uncompensated=pd.DataFrame(point.uncompensated_elasticity[0, :, :, 0], goods, goods),
        income_effect=kernel.labelled(income_effect),
        income_elasticity=kernel.labelled(income_elasticity),
        trend_effect=kernel.labelled(trend),
        drift=drift.assign(total=drift.sum(axis=1)),
        _kernel=kernel,
    )


def with_intervals(
    result: Elasticities, kernel: Kernel, uncertainty: Uncertainty, price: Array, log_utility: float, time: float
) -> Elasticities:
    """Return the elasticities with their intervals, if the parameters are uncertain.

    ``price`` has each good's consumer price, or NaN where it is the benchmark's.
    """
    result = replace(result, setup={"Intervals": uncertainty.source()})
    if not uncertainty:
        return result
    goods = kernel.tree.goods

    def elasticities_in_sets(values: Values, strict: bool) -> Numbers:
        log_price = np.nan_to_num(np.log(price / values["price"]))[..., None]
        point = Demand(kernel.tree, values, log_price, np.array([time]), np.full((1, 1), log_utility))
        if strict:
            benchmark_quantity = values["quantity"][0]
            refuse_irregular(goods, benchmark_quantity * point.index[0, :, 0], benchmark_quantity)
        nan_if_irregular = np.where((point.index >= 0).all(axis=1), 1.0, np.nan)
        return {name: nan_if_irregular * value for name, value in _elasticities_by_name(point, goods).items()}

    with np.errstate(all="ignore"):
        estimates = elasticities_in_sets(kernel.parameter_sets(), strict=True)
        centre = pd.DataFrame({name: by_set[0] for name, by_set in estimates.items()})
    table, warnings = sets_of(kernel, uncertainty).together(elasticities_in_sets, centre, len(goods) ** 2)
    return replace(result, intervals=table.droplevel(1).rename_axis(None), warnings=(*warnings, *result.warnings))


def _elasticities_by_name(point: Demand, goods: tuple[str, ...]) -> Numbers:
    """Return each elasticity as (set, period), under a name like "own_price.food" or "compensated.food.petrol"."""
    vectors = {
        "own_price": np.einsum("siit->sit", point.price_elasticity),
        "income_elasticity": point.income_elasticity,
        "trend_effect": point.trend_effect,
    }
    if len(goods) <= _MAX_GOODS_WITH_CROSS_INTERVALS:
        matrices = {"compensated": point.price_elasticity, "uncompensated": point.uncompensated_elasticity}
        vectors |= _split_by_good(matrices, goods)
    return _split_by_good(vectors, goods)


def _split_by_good(arrays: dict[str, Array], goods: tuple[str, ...]) -> dict[str, Array]:
    """Split each array along its second axis, and add the good's name to the array's."""
    parts = {}
    for name, array in arrays.items():
        for position, good in enumerate(goods):
            parts[f"{name}.{good}"] = array[:, position]
    return parts
