"""The residuals of the nested CES, static or error-correcting, in NumPy and in Pyomo.

``study`` lists the kinds of parameter. A set is one candidate vector of all the parameters, and a place is the nest or
the good that a parameter belongs to. Desired demand is long-run demand, and the speeds are the kinds in ``SHORT_RUN``.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.demand.compensated import Demand, solve_log_utility
from cge.demand.dynamics import error_correction_step
from cge.demand.tree import Tree

if TYPE_CHECKING:
    from cge.solver.equations import Equations

LONG_RUN = ("sigma", "income_effect", "trend", "quantity", "minimum_slope", "utility_efficiency")
SHORT_RUN = ("first_year", "adjustment")


@dataclass(frozen=True, eq=False)
class CesProblem:
    """The data of one estimation, and the residuals of any parameter sets on them.

    The data are per head, and are (good, period) where they have both axes. Methods take ``values`` as (set,
    parameter), in the order of ``names``.
    """

    tree: Tree
    log_quantity: Array
    log_price: Array
    """It is 0 in the benchmark year."""
    benchmark_price: Array
    time: Array
    """The years since the benchmark year."""
    budget: Array
    """Each period's total spending."""
    log_utility: Array | None
    """The proxy for utility, 0 in the benchmark year. With None, true utility is solved from the budget."""
    dynamic: bool
    """True if demand follows error correction, and False if it adjusts at once."""
    kinds: ClassVar[tuple[str, ...]] = LONG_RUN + SHORT_RUN

    @property
    def lags(self) -> int:
        """The number of first periods that have no residual."""
        return 1 if self.dynamic else 0

    @cached_property
    def slices(self) -> dict[str, slice]:
        """Where each kind of parameter lies among all the parameters."""
        slices = {}
        start = 0
        for kind in self.kinds:
            stop = start + len(self._places(kind))
            slices[kind] = slice(start, stop)
            start = stop
        return slices

    @cached_property
    def names(self) -> list[str]:
        """Every parameter's name, such as "sigma.total"."""
        return [f"{kind}.{place}" if place else kind for kind in self.kinds for place in self._places(kind)]

    def _places(self, kind: str) -> tuple[str, ...]:
        """Return the nests or the goods that have a parameter of this kind."""
        return self.tree.nests if kind == "sigma" else self.tree.goods

    def _split_by_kind(self, values: Array) -> dict[str, Array]:
        """Return each kind of parameter as (set, place), and the benchmark spending as "value"."""
        parameters = {kind: values[:, span] for kind, span in self.slices.items()}
        parameters["value"] = parameters["quantity"] * self.benchmark_price
        return parameters

    def _bend(self, split: dict[str, Array]) -> Array | float:
        """Return how far log efficiency lies from its straight trend. A subclass may bend the trends."""
        return 0.0

    def _in_period(self, named: dict[str, dict[str, Term]], period: int) -> dict[str, dict[str, Term]]:
        """Return the parameters of one period's Pyomo equations. A subclass may let them vary over time."""
        return named

    def demand(self, values: Array) -> Demand:
        """Solve long-run demand for every parameter set and period."""
        return self._solve_demand(self._split_by_kind(values))

    def _solve_demand(self, parameters: dict[str, Array]) -> Demand:
        def demand_at(log_utility: Array) -> Demand:
            return Demand(self.tree, parameters, self.log_price, self.time, log_utility, self._bend(parameters))

        if self.log_utility is not None:
            return demand_at(self.log_utility)
        budgets = np.tile(self.budget, (len(parameters["value"]), 1))
        return demand_at(solve_log_utility(demand_at, budgets))

    def desired(self, values: Array) -> Array:
        """Return log long-run demand, as (set, good, period)."""
        parameters = self._split_by_kind(values)
        return np.log(parameters["quantity"][..., None] * self._solve_demand(parameters).index)

    def residuals(self, values: Array) -> Array:
        """Return actual less predicted log demand, as (set, good, period)."""
        return self._prediction_errors(self._split_by_kind(values), self.desired(values))

    def _prediction_errors(self, parameters: dict[str, Array], desired: Array) -> Array:
        """Return the residuals, given log desired demand. Only the speeds are read from ``parameters``."""
        actual = self.log_quantity
        if not self.dynamic:
            return actual - desired
        first_year = parameters["first_year"][..., None]
        adjustment = parameters["adjustment"][..., None]
        predicted = error_correction_step(actual[:, :-1], desired[..., :-1], desired[..., 1:], first_year, adjustment)
        return actual[:, 1:] - predicted

    def linearise(self, values: Array, wanted: Array) -> tuple[Array, Array]:
        """Return the residuals, and their Jacobian in the ``wanted`` parameters as (set, parameter, good, period)."""
        parameters = self._split_by_kind(values)
        demand = self._solve_demand(parameters)
        desired = np.log(parameters["quantity"][..., None] * demand.index)
        residuals = self._prediction_errors(parameters, desired)

        jacobian = np.empty((len(values), wanted.sum(), *residuals.shape[1:]))
        filled = 0
        for kind, span in self.slices.items():
            count = wanted[span].sum()
            if not count:
                continue
            block = self._differentiate_prediction(kind, parameters, demand, desired).transpose(0, 2, 1, 3)
            if not wanted[span].all():
                block = block[:, wanted[span]]
            np.negative(block, out=jacobian[:, filled : filled + count])
            filled += count
        return residuals, jacobian

    def _differentiate_prediction(
        self, kind: str, parameters: dict[str, Array], demand: Demand, desired: Array
    ) -> Array:
        """Return ∂prediction/∂parameter for one kind of parameter, as (set, good, parameter, period)."""
        if kind in SHORT_RUN:
            # A speed multiplies its own good's change in desired demand, or that good's gap in the year before.
            regressor = np.diff(desired) if kind == "first_year" else (desired - self.log_quantity)[..., :-1]
            return regressor[:, :, None] * np.eye(len(self.tree.goods))[..., None]

        derivative = demand.derivative(kind)
        if kind == "quantity":
            # This derivative came with respect to the log of the quantity.
            derivative /= parameters["quantity"][:, None, :, None]
        if self.log_utility is None:
            # Utility gives way, so that the budget is still spent.
            extra_spending = np.einsum("sgt,sgpt->spt", demand.spending, derivative)
            utility_loss = extra_spending / demand.cost_slope()[:, None]
            derivative -= demand.utility_elasticity[:, :, None] * utility_loss[:, None]
        if not self.dynamic:
            return derivative
        first_year = parameters["first_year"][..., None, None]
        adjustment = parameters["adjustment"][..., None, None]
        return first_year * derivative[..., 1:] + (adjustment - first_year) * derivative[..., :-1]

    def in_pyomo(self, equations: "Equations", values: list[Term], start: Array) -> Term:
        """Return the residuals as Pyomo expressions, (good, period). ``start`` holds every parameter's first value."""
        desired, _ = self.desired_in_pyomo(equations, values, start)
        return self.residuals_at(values, desired)

    def residuals_at(self, values: list[Term], desired: Array) -> Array:
        """Return one parameter set's residuals from its log desired demand, in numbers or in Pyomo expressions."""
        speeds = {kind: np.array(values[self.slices[kind]], dtype=object) for kind in SHORT_RUN}
        return self._prediction_errors(speeds, desired)

    def desired_in_pyomo(self, equations: "Equations", values: list[Term], start: Array) -> tuple[Array, list[Term]]:
        """Add every period's demand equations. Return log long-run demand as (good, period), and log utility."""
        import pyomo.environ as pyo

        from cge.programs.demand import add_demand, demand_weights
        from cge.programs.nests import Index

        goods = self.tree.goods
        named = {kind: dict(zip(self._places(kind), values[span], strict=True)) for kind, span in self.slices.items()}
        quantity = named["quantity"]
        share_per_unit = self.benchmark_price / self.budget[self.time == 0]
        shares = {good: float(unit) * quantity[good] for good, unit in zip(goods, share_per_unit, strict=True)}
        weights = demand_weights(equations, self.tree, named, shares)
        log_benchmark = {good: equations.define("log_benchmark", good, pyo.log(quantity[good])) for good in goods}

        solves_utility = self.log_utility is None
        log_utilities = self.demand(start[None]).log_utility.ravel().tolist()
        desired = np.empty(self.log_quantity.shape, dtype=object)
        for period, time in enumerate(self.time.tolist()):
            if solves_utility:
                # The start must be a callable, and ``__float__`` is one that returns the number.
                log_utilities[period] = equations.unknown("log_utility", period, log_utilities[period].__float__)
            log_prices = self.log_price[:, period]
            prices = {good: Index(log, in_logs=True) for good, log in zip(goods, log_prices.tolist(), strict=True)}
            utility = Index(log_utilities[period], in_logs=True)
            parameters = self._in_period(named, period)
            indices = add_demand(equations, self.tree, parameters, weights, prices, time, utility, (period,))

            for row, good in enumerate(goods):
                log_desired = log_benchmark[good] + pyo.log(indices[good])
                # It gets a variable of its own where more than one equation uses it.
                if self.dynamic or solves_utility:
                    log_desired = equations.define("log_desired", (period, good), log_desired)
                desired[row, period] = log_desired
            if solves_utility:
                log_share_per_unit = np.log(self.benchmark_price / self.budget[period]) + log_prices
                log_shares = desired[:, period] + log_share_per_unit
                equations.require("budget", period, sum(pyo.exp(log_share) for log_share in log_shares) == 1)
        return desired, log_utilities
