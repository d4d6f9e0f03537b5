"""Exact elasticities at one point, and the yearly drift."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cge.common.errors import InputError
from cge.demand.compensated import Demand
from cge.results.result import Result

if TYPE_CHECKING:
    from cge.demand.system import DemandSystem


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Elasticities(Result):
    """In the matrices, a row is the good demanded and a column the good whose price changes."""

    compensated: pd.DataFrame
    uncompensated: pd.DataFrame
    income_effect: pd.Series
    """∂log C / ∂log u."""
    income_elasticity: pd.Series
    """Marshallian: the income effect over its budget-weighted mean."""
    trend_effect: pd.Series
    """∂log C / ∂t at fixed u."""
    drift: pd.DataFrame
    """The yearly change in log(C/u), split into income and trend."""
    _system: "DemandSystem"

    def tables(self) -> dict[str, pd.DataFrame]:
        goods = self._system.goods[["spending", "minimum"]].assign(
            income_effect=self.income_effect, income_elasticity=self.income_elasticity
        )
        return {
            "Benchmark and income effects": goods,
            "Substitution elasticities": self._system.sigma.to_frame(),
            "Compensated price elasticities": self.compensated,
            "Uncompensated price elasticities": self.uncompensated,
            "Drift in demand relative to utility, % a year": 100 * self.drift,
        }

    def _content(self) -> dict[str, Any]:
        names = ("compensated", "uncompensated", "income_effect", "income_elasticity", "trend_effect", "drift")
        system = {"minimum": self._system.goods["minimum"], "sigma": self._system.sigma}
        return {name: getattr(self, name) for name in names} | system

    def _figures(self) -> dict[str, Callable[[], Any]]:
        from cge.results.figures import heat_map

        return {
            "compensated": lambda: heat_map(self.compensated, "Compensated price elasticities"),
            "uncompensated": lambda: heat_map(self.uncompensated, "Uncompensated price elasticities"),
            "tree": self._system.plot,
        }


def elasticities(system: "DemandSystem", point: Demand, growth: float) -> Elasticities:
    """Slutsky's equation gives the uncompensated ones: Eᵢⱼ − ηᵢsⱼ."""
    goods = system.tree.goods
    with np.errstate(all="ignore"):
        compensated = point.price_elasticity[0, :, :, 0]
        effect = point.utility_elasticity[0, :, 0]
    share = point.spending[0, :, 0] / point.spending.sum()
    if not np.isfinite(compensated).all():
        raise InputError("a good's demand is exactly 0 here, so its elasticities are not defined")
    if not share @ effect > 0:
        raise InputError("spending does not rise with utility here; lower utility_efficiency or raise minimum_slope")
    marshallian = effect / (share @ effect)
    trend = point.efficiency_elasticity[0, :, :, 0] @ system._values["trend"]
    drift = pd.DataFrame({"income": growth * (effect - 1), "trend": trend}, goods)
    return Elasticities(
        title="Elasticities",
        warnings=system.warnings,
        notes=(
            f"Rows are goods, columns are prices. The drift takes utility to grow {growth:.1%} a year.",
            *system._notes,
        ),
        compensated=pd.DataFrame(compensated, goods, goods),
        uncompensated=pd.DataFrame(compensated - np.outer(marshallian, share), goods, goods),
        income_effect=system._labelled(effect),
        income_elasticity=system._labelled(marshallian),
        trend_effect=system._labelled(trend),
        drift=drift.assign(total=drift.sum(axis=1)),
        _system=system,
        _paths=system._origin.paths,
    )
