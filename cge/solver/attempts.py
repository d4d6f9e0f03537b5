"""Solve a model as it stands, and again in better units for as long as the answer is not good."""

from dataclasses import dataclass

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from cge.common.aliases import Block, Component
from cge.common.arrays import Array
from cge.common.errors import SolveError
from cge.solver.answer import TOLERANCE
from cge.solver.gauge import Gauge, Measured
from cge.solver.ipopt import Run, run_ipopt, set_values
from cge.solver.residuals import level_of, worst_residual
from cge.solver.scaling import factors_for, much_the_same, scaled_by

_RESCALINGS = 6
_AT_OPTIMUM = 1e-7
# IPOPT scales its problem and its tolerances by itself, which would drown small terms in large ones again.
_RESCALED = {"nlp_scaling_method": "none", "compl_inf_tol": 1e-10}


@dataclass(frozen=True, eq=False)
class Attempt:
    run: Run
    point: list[float]
    measured: Measured
    residual: float
    worst: str
    cost: float
    """The objective, as one to minimise; 0 where there is none."""

    @property
    def holds(self) -> bool:
        return self.run.answer.converged and self.residual <= TOLERANCE

    @property
    def is_good(self) -> bool:
        return self.holds and self.measured.distance <= _AT_OPTIMUM

    def refutes(self, other: "Attempt") -> bool:
        """A feasible point with a better objective shows that the other was no optimum, whatever IPOPT said of it."""
        return self.residual <= TOLERANCE and self.cost < other.cost - 1e-6 * abs(other.cost)

    def beats(self, other: "Attempt") -> bool:
        if not other.holds:
            return True
        return self.holds and (self.measured.distance < other.measured.distance or self.refutes(other))


@dataclass(frozen=True, eq=False)
class Attempts:
    model: Block
    constraints: list[Component]
    variables: list[Component]
    options: dict[str, object]
    gauge: Gauge | None

    def best(self) -> Attempt:
        if self.options.get("nlp_scaling_method") == "user-scaling":
            return self._checked(run_ipopt(self.model, self.options | {"nlp_scaling_method": "none"}, scaled=True))
        start, at_start = [variable.value for variable in self.variables], self._measured(None)
        best = last = self._checked(run_ipopt(self.model, self.options))
        tried: list[ComponentMap] = []
        for _ in range(_RESCALINGS):
            if best.is_good:
                break
            places = [(last.point, last.measured)] if best.holds else [(start, at_start), (last.point, last.measured)]
            if (untried := self._untried(places, tried)) is None:
                break
            point, factors = untried
            tried.append(factors)
            set_values(self.variables, point)
            with scaled_by(self.model, factors):
                last = self._checked(run_ipopt(self.model, _RESCALED | self.options, scaled=True))
            if last.beats(best):
                best = last
        else:
            if not best.is_good and best.measured.distance > 0.1:
                raise SolveError(
                    f"the objective goes on improving as {best.measured.furthest} moves; it may be unbounded"
                )
        return best

    def _untried(
        self, places: list[tuple[list[float], Measured]], tried: list[ComponentMap]
    ) -> tuple[list[float], ComponentMap] | None:
        """A point, and factors that suit it. The objective goes by its smallest term, and then by its largest."""
        objectives = list(self.model.component_data_objects(pyo.Objective, active=True))
        for point, measured in places:
            for size in measured.objective_sizes:
                factors = factors_for([*measured.sizes.items(), *((objective, size) for objective in objectives)])
                if not any(much_the_same(factors, other) for other in tried):
                    return point, factors
        return None

    def _measured(self, duals: Array | None) -> Measured:
        return Measured() if self.gauge is None else self.gauge.measure(duals)

    def _checked(self, run: Run) -> Attempt:
        measured = self._measured(run.answer.row_duals if run.answer.converged else None)

        def size(row: Component) -> float:
            # A row with nothing to move has only its own amount to go by.
            amount = abs(level_of(row.upper)) if row.equality else 0.0
            return measured.sizes.get(row, min(amount, 1.0) or 1.0)

        residual, worst = worst_residual(self.constraints, self.variables, size)
        objectives = self.model.component_data_objects(pyo.Objective, active=True)
        cost = sum(objective.sense * level_of(objective.expr) for objective in objectives)
        return Attempt(run, [variable.value for variable in self.variables], measured, residual, worst, cost)
