"""The residuals of the nested CES, static or error-correcting, in NumPy and in Pyomo."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.demand.compensated import Demand, spend_budget
from cge.demand.dynamics import corrected
from cge.demand.tree import Tree

if TYPE_CHECKING:
    from cge.solver.equations import Equations

LONG_RUN = ("sigma", "income_effect", "trend", "quantity", "minimum_slope", "utility_efficiency")
SHORT_RUN = ("first_year", "adjustment")


@dataclass(frozen=True, eq=False)
class CesProblem:
    """Arrays are (good, period), per head. With no ``log_utility``, true utility is solved from the budget."""

    tree: Tree
    log_quantity: Array
    log_price: Array
    """Relative to the benchmark year."""
    benchmark_price: Array
    time: Array
    budget: Array
    log_utility: Array | None
    dynamic: bool
    kinds: ClassVar[tuple[str, ...]] = LONG_RUN + SHORT_RUN

    @cached_property
    def slices(self) -> dict[str, slice]:
        ends = np.cumsum([0, *(len(self._places(kind)) for kind in self.kinds)])
        return {kind: slice(ends[i], ends[i + 1]) for i, kind in enumerate(self.kinds)}

    @cached_property
    def names(self) -> list[str]:
        return [f"{kind}.{place}" if place else kind for kind in self.slices for place in self._places(kind)]

    def _places(self, kind: str) -> tuple[str, ...]:
        return self.tree.nests if kind == "sigma" else self.tree.goods

    def _split(self, values: Array) -> dict[str, Array]:
        split = {kind: values[:, span] for kind, span in self.slices.items()}
        return split | {"value": split["quantity"] * self.benchmark_price}

    def _bend(self, split: dict[str, Array]) -> Array | float:
        """How far log efficiency lies from its straight trend."""
        return 0.0

    def _in_period(self, named: dict[str, dict[str, Term]], period: int) -> dict[str, dict[str, Term]]:
        """The parameters of one period's equations."""
        return named

    def demand(self, values: Array) -> Demand:
        return self._demand(self._split(values))

    def _demand(self, split: dict[str, Array]) -> Demand:
        def at(log_utility: Array) -> Demand:
            return Demand(self.tree, split, self.log_price, self.time, log_utility, self._bend(split))

        if self.log_utility is not None:
            return at(self.log_utility)
        return at(spend_budget(at, np.tile(self.budget, (len(split["value"]), 1))))

    def desired(self, values: Array) -> Array:
        """Log long-run demand."""
        split = self._split(values)
        return np.log(split["quantity"][..., None] * self._demand(split).index)

    def _gap(self, split: dict[str, Array], desired: Array) -> Array:
        if not self.dynamic:
            return self.log_quantity - desired
        speeds = (split[kind][..., None] for kind in SHORT_RUN)
        actual = self.log_quantity
        return actual[:, 1:] - corrected(actual[:, :-1], desired[..., :-1], desired[..., 1:], *speeds)

    def residuals(self, values: Array) -> Array:
        return self._gap(self._split(values), self.desired(values))

    def linearise(self, values: Array, wanted: Array) -> tuple[Array, Array]:
        split = self._split(values)
        demand = self._demand(split)
        desired = np.log(split["quantity"][..., None] * demand.index)
        residuals = self._gap(split, desired)
        slopes, at = np.empty((len(values), wanted.sum(), *residuals.shape[1:])), 0
        for kind, span in self.slices.items():
            if count := wanted[span].sum():
                block = self._slopes(kind, split, demand, desired).transpose(0, 2, 1, 3)
                np.negative(block if wanted[span].all() else block[:, wanted[span]], out=slopes[:, at : at + count])
                at += count
        return residuals, slopes

    def _slopes(self, kind: str, split: dict[str, Array], demand: Demand, desired: Array) -> Array:
        """∂prediction / ∂parameter: (set, good, parameter, period)."""
        if kind in SHORT_RUN:
            driver = np.diff(desired) if kind == "first_year" else (desired - self.log_quantity)[..., :-1]
            return driver[:, :, None] * np.eye(len(self.tree.goods))[..., None]
        slope = demand.derivative(kind)
        if kind == "quantity":
            slope /= split["quantity"][:, None, :, None]
        if self.log_utility is None:
            # Utility gives way, so that the budget is still spent.
            shift = np.einsum("sgt,sgpt->spt", demand.spending, slope) / demand.cost_slope()[:, None]
            slope -= demand.utility_elasticity[:, :, None] * shift[:, None]
        if not self.dynamic:
            return slope
        first_year, adjustment = (split[kind][..., None, None] for kind in SHORT_RUN)
        return first_year * slope[..., 1:] + (adjustment - first_year) * slope[..., :-1]

    def in_pyomo(self, equations: "Equations", values: list[Term], start: Array) -> Term:
        return self.residuals_at(values, self.desired_in_pyomo(equations, values, start)[0])

    def residuals_at(self, values: list[Term], desired: Array) -> Array:
        """For one parameter set, of numbers or of Pyomo expressions."""
        return self._gap({kind: np.array(values[self.slices[kind]], dtype=object) for kind in SHORT_RUN}, desired)

    def desired_in_pyomo(self, equations: "Equations", values: list[Term], start: Array) -> tuple[Array, list[Term]]:
        """Log long-run demand, and each period's log utility."""
        import pyomo.environ as pyo

        from cge.programs.demand import add_demand, demand_weights
        from cge.programs.nests import Index

        goods = self.tree.goods
        named = {kind: dict(zip(self._places(kind), values[span], strict=True)) for kind, span in self.slices.items()}
        unit_share = self.benchmark_price / self.budget[self.time == 0]
        share = {good: float(unit) * named["quantity"][good] for good, unit in zip(goods, unit_share, strict=True)}
        weight = demand_weights(equations, self.tree, named, share)
        level = {good: equations.define("log_benchmark", good, pyo.log(named["quantity"][good])) for good in goods}
        log_utilities = self.demand(start[None]).log_utility.ravel().tolist()
        desired = np.empty(self.log_quantity.shape, dtype=object)
        for t, time in enumerate(self.time.tolist()):
            if self.log_utility is None:
                log_utilities[t] = equations.unknown("log_utility", t, log_utilities[t].__float__)
            price = {good: Index(log, True) for good, log in zip(goods, self.log_price[:, t].tolist(), strict=True)}
            now = self._in_period(named, t)
            index = add_demand(equations, self.tree, now, weight, price, time, Index(log_utilities[t], True), (t,))
            for i, good in enumerate(goods):
                desired[i, t] = level[good] + pyo.log(index[good])
                if self.dynamic or self.log_utility is None:
                    desired[i, t] = equations.define("log_desired", (t, good), desired[i, t])
            if self.log_utility is None:
                cost = np.log(self.benchmark_price / self.budget[t]) + self.log_price[:, t]
                equations.require("budget", t, sum(pyo.exp(log) for log in desired[:, t] + cost) == 1)
        return desired, log_utilities
