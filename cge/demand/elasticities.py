"""Exact elasticities at one point, and the yearly drift."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cge.common.errors import InputError
from cge.common.provenance import Provenance
from cge.demand.compensated import Demand
from cge.demand.kernel import Kernel
from cge.results.result import Figures, Result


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
    """

    compensated: pd.DataFrame
    uncompensated: pd.DataFrame
    income_effect: pd.Series
    income_elasticity: pd.Series
    trend_effect: pd.Series
    drift: pd.DataFrame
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
        }

    def _content(self) -> dict[str, object]:
        names = ("compensated", "uncompensated", "income_effect", "income_elasticity", "trend_effect", "drift")
        system = {"minimum": self._kernel.labelled(self._kernel.minimum), "sigma": self._sigma}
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
    """Slutsky's equation gives the uncompensated ones: Eᵢⱼ − ηᵢsⱼ."""
    goods = kernel.tree.goods
    with np.errstate(all="ignore"):
        compensated = point.price_elasticity[0, :, :, 0]
        effect = point.utility_elasticity[0, :, 0]
    share = point.spending[0, :, 0] / point.spending.sum()
    if not np.isfinite(compensated).all():
        raise InputError("a good's demand is exactly 0 here, so its elasticities are not defined")
    if not point.mean_utility_elasticity.item() > 0:
        raise InputError("spending does not rise with utility here; lower utility_efficiency or raise minimum_slope")
    marshallian = point.income_elasticity[0, :, 0]
    trend = point.efficiency_elasticity[0, :, :, 0] @ kernel.values["trend"]
    drift = pd.DataFrame({"income": growth * (effect - 1), "trend": trend}, goods)
    return Elasticities(
        title="Elasticities",
        warnings=warnings,
        notes=(f"Rows are goods, columns are prices. The drift takes utility to grow {growth:.1%} a year.",),
        provenance=provenance,
        compensated=pd.DataFrame(compensated, goods, goods),
        uncompensated=pd.DataFrame(compensated - np.outer(marshallian, share), goods, goods),
        income_effect=kernel.labelled(effect),
        income_elasticity=kernel.labelled(marshallian),
        trend_effect=kernel.labelled(trend),
        drift=drift.assign(total=drift.sum(axis=1)),
        _kernel=kernel,
    )
