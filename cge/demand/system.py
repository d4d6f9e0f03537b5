"""The demand system that users hold: checked parameters, and labelled answers from the kernel."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cge.common.arrays import Array, ByName, aligned
from cge.common.errors import InputError, check_number, listing
from cge.common.rates import BENCHMARK_TAX, GROWTH, percent_warnings
from cge.demand.compensated import Demand, spend_budget
from cge.demand.elasticities import Elasticities, elasticities
from cge.demand.parameters import GOOD_PARAMETERS, select
from cge.demand.tree import Tree
from cge.results.intervals import Uncertainty, delta_method
from cge.results.result import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Origin:
    """What a model file says besides the parameters, and the files that must not be written over."""

    description: str = ""
    estimation: Mapping[str, Any] = field(default_factory=dict)
    paths: tuple[Path, ...] = ()


class DemandSystem:
    """A nested CES with Stone-Geary minima and efficiency trends, in calibrated share form.

    Get one from ``calibration.calibrate``, ``calibration.load_model`` or an estimate; it never changes.
    In every method, ``prices`` are consumer prices by good, and what is left out is as in the benchmark.
    """

    def __init__(self, _tree: Tree, _values: Mapping[str, ByName | None], _benchmark_year: int | None = None) -> None:
        self._tree, self._year, self._origin = _tree, _benchmark_year, Origin()
        self._uncertainty: Uncertainty | None = None
        self._values = {"sigma": aligned(_values["sigma"], _tree.nests, "sigma", kind="nest")}
        for kind, (default, above) in GOOD_PARAMETERS.items():
            least = 0.0 if kind == "quantity" else None
            self._values[kind] = aligned(_values.get(kind), _tree.goods, kind, default, above=above, least=least)
        with np.errstate(over="ignore"):
            self._values["value"] = self._values["price"] * self._values["quantity"]
            check_number(float(self._values["value"].sum()), "total benchmark spending", above=0.0)

    @property
    def tree(self) -> Tree:
        return self._tree

    @property
    def benchmark_year(self) -> int | None:
        return self._year

    @property
    def budget(self) -> float:
        """Benchmark spending."""
        return float(self._values["value"].sum())

    @property
    def sigma(self) -> pd.Series:
        return pd.Series(self._values["sigma"], self.tree.nests, name="sigma", copy=True)

    @property
    def goods(self) -> pd.DataFrame:
        """Each good's benchmark and parameters. The minimum is (1 − income_effect)·quantity."""
        table = pd.DataFrame({kind: self._values[kind] for kind in GOOD_PARAMETERS}, self.tree.goods)
        table.insert(0, "spending", self._values["value"])
        table.insert(5, "minimum", self._minimum)
        return table

    @property
    def parameters(self) -> pd.Series:
        """Every parameter by name, as in "sigma.total" or "trend.food"."""
        named = {f"sigma.{nest}": value for nest, value in self.sigma.items()}
        for kind in GOOD_PARAMETERS:
            named |= {f"{kind}.{good}": value for good, value in self._labelled(self._values[kind]).items()}
        return pd.Series(named)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where the system is not regular, and what its estimate warned of."""
        found = [
            f"sigma of '{nest}' is negative ({sigma:g}), so the expenditure function is not concave there. "
            "Results come from the expenditure function and are not a utility maximum."
            for nest, sigma in self.sigma.items()
            if sigma < 0
        ]
        for what, kind, least in (("The benchmark tax", "tax", BENCHMARK_TAX), ("The yearly trend", "trend", GROWTH)):
            found += percent_warnings(what, dict(zip(self.tree.goods, self._values[kind], strict=True)), least)
        return (*found, *(self._uncertainty.warnings if self._uncertainty else ()))

    def with_parameters(self, changes: ByName) -> "DemandSystem":
        """A copy with other parameters. It does not keep an estimate's covariance."""
        named = self.parameters.to_dict()
        for pattern, value in changes.items():
            named |= dict.fromkeys(select(pattern, named, self.tree), value)
        return from_named(self.tree, named, self._year)._with(replace(self._origin, description=""), None)

    def demand(self, prices: ByName | None = None, budget: float | None = None, year: float | None = None) -> pd.Series:
        """Uncompensated demand: compensated demand at the utility that spends the budget."""
        return self.compensated_demand(prices, self.utility(prices, budget, year), year)

    def compensated_demand(
        self, prices: ByName | None = None, utility: float = 1.0, year: float | None = None
    ) -> pd.Series:
        """Cᵢ = (φᵢC̄ᵢ/eᵢ)·u·Π(π_parent/π_child)^σ + γᵢ + γ′ᵢ·log u."""
        return self._labelled(self._quantities(self._point(prices, utility, year)))

    def expenditure(self, prices: ByName | None = None, utility: float = 1.0, year: float | None = None) -> float:
        """M(u, p) = Σ pᵢCᵢ."""
        return float(self._point(prices, utility, year).spending.sum())

    def utility(self, prices: ByName | None = None, budget: float | None = None, year: float | None = None) -> float:
        """The u that solves M(u, p) = budget; 1 in the benchmark."""
        budget = self.budget if budget is None else check_number(budget, "the budget", above=0.0)
        return float(np.exp(self._log_utility(self._prices(prices), budget, self._time(year))))

    def nests(self, prices: ByName | None = None, utility: float = 1.0, year: float | None = None) -> pd.DataFrame:
        """Each nest's price index, and its quantity above the minima in benchmark money."""
        nests = self._point(prices, utility, year).nests
        first = len(self.tree.goods)
        quantity = nests._value[0, first:] * utility * np.exp(nests.log_quantity[0, first:, 0])
        return pd.DataFrame({"price": np.exp(nests.log_price[0, first:, 0]), "quantity": quantity}, self.tree.nests)

    def elasticities(
        self, prices: ByName | None = None, utility: float = 1.0, year: float | None = None, *, growth: float = 0.015
    ) -> Elasticities:
        """Exact elasticities, and the yearly drift when utility grows at the rate ``growth``."""
        return elasticities(self, self._point(prices, utility, year), check_number(growth, "growth"))._announced()

    def intervals(self, function: Callable[["DemandSystem"], pd.Series | float], level: float = 0.95) -> Table:
        """Delta-method intervals for any function of an estimated system."""
        table = self._intervals(function, level)
        return Table(title=f"{level:.0%} intervals", table=table, warnings=self.warnings)._announced()

    def plot(self) -> "Figure":
        """The nest tree with its σ."""
        from cge.results.figures import tree_figure

        return tree_figure(self.tree, self.sigma)

    def _intervals(self, function: Callable[["DemandSystem"], pd.Series | float], level: float = 0.95) -> pd.DataFrame:
        if self._uncertainty is None:
            raise InputError("this system has no covariance; only an estimated one has intervals")
        return delta_method(
            lambda changes: pd.Series(function(self.with_parameters(changes))),
            self.parameters,
            self._uncertainty.covariance,
            level,
        )

    @property
    def _minimum(self) -> Array:
        return (1 - self._values["income_effect"]) * self._values["quantity"]

    @property
    def _notes(self) -> tuple[str, ...]:
        return (self._origin.description,) if self._origin.description else ()

    def _with(self, origin: Origin, uncertainty: Uncertainty | None) -> "DemandSystem":
        system = copy(self)
        system._origin, system._uncertainty = origin, uncertainty
        return system

    def _labelled(self, values: Array) -> pd.Series:
        return pd.Series(values, self.tree.goods, copy=True)

    def _prices(self, prices: ByName | None) -> Array:
        return aligned(prices, self.tree.goods, "price", self._values["price"], above=0.0)

    def _time(self, year: float | None) -> float:
        if year is None:
            return 0.0
        year = check_number(year, "the year")
        if self._year is None and self._values["trend"].any():
            raise InputError("a year needs a model with a benchmark_year, for the trends to run from")
        return 0.0 if self._year is None else year - self._year

    def _kernel(self, price: Array, log_utility: Array | float, time: float) -> Demand:
        values = {kind: array[None] for kind, array in self._values.items()}
        log_price = (np.log(price) - np.log(self._values["price"]))[:, None]
        with np.errstate(all="ignore"):
            return Demand(self.tree, values, log_price, np.array([time]), np.reshape(log_utility, (1, 1)))

    def _point(self, prices: ByName | None, utility: float, year: float | None) -> Demand:
        log_utility = np.log(check_number(utility, "utility", above=0.0))
        demand = self._kernel(self._prices(prices), log_utility, self._time(year))
        self._quantities(demand)
        return demand

    def _quantities(self, demand: Demand) -> Array:
        with np.errstate(all="ignore"):
            quantity = self._values["quantity"] * demand.index[0, :, 0]
        refuse_irregular(self._labelled(quantity), self._values["quantity"])
        return quantity

    def _log_utility(self, price: Array, budget: float, time: float, counted: Array | float = 1.0) -> float:
        """``counted`` is the share of each price that the budget must cover: below 1 where tax is refunded."""
        cost_of_minima = float((counted * price * self._minimum).sum())
        if budget <= cost_of_minima and not self._values["minimum_slope"].any():
            raise InputError(
                f"the budget, {budget:g}, is below the cost of the minima, {cost_of_minima:g}, or leaves nothing "
                "above them. Raise the budget or lower the minimum consumption."
            )
        solved = spend_budget(
            lambda log_utility: self._kernel(price, log_utility, time),
            np.array([[budget]]),
            np.reshape(counted, (-1, 1)),
        )
        if not np.isfinite(solved).all():
            raise InputError(
                f"no utility spends the budget, {budget:g}: spending does not rise with utility here, or overflows. "
                "Try a smaller shock, or a smaller utility_efficiency or minimum_slope."
            )
        return float(solved[0, 0])

    def _overview(self) -> Table:
        goods = self.goods
        unused = [kind for kind, (default, _) in GOOD_PARAMETERS.items() if (goods[kind] == default).all()]
        sigmas = ", ".join(f"{nest} {sigma:.4g}" for nest, sigma in self.sigma.items())
        table = goods.drop(columns=unused)
        return Table(
            title="Demand system", table=table, warnings=self.warnings, notes=(f"sigma: {sigmas}", *self._notes)
        )

    def __repr__(self) -> str:
        return self._overview().summary

    def _repr_html_(self) -> str:
        return self._overview()._repr_html_()


def from_named(tree: Tree, named: ByName, year: int | None) -> DemandSystem:
    values: dict[str, dict[str, float]] = {}
    for name, value in named.items():
        kind, _, place = name.partition(".")
        values.setdefault(kind, {})[place] = value
    return DemandSystem(tree, values, year)


def refuse_irregular(quantity: pd.Series, benchmark: Array) -> None:
    if not np.isfinite(quantity).all():
        raise InputError(f"demand for {listing(quantity.index[~np.isfinite(quantity)])} overflows; try a smaller shock")
    negative = quantity[quantity < -1e-10 * benchmark]
    if len(negative):
        amounts = listing(f"'{good}' would be {amount:.4g}" for good, amount in negative.items())
        raise InputError(
            f"demand for {amounts}: a negative minimum outweighs the rest of demand, so the system is not regular "
            "here. Try a smaller shock, or an income effect nearer 1."
        )
