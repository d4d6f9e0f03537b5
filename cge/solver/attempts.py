"""Solve a model as it stands, and again in better units for as long as the answer is not shown to be optimal.

The size of a variable or a constraint is its order of magnitude at a point, as ``OptimalityCheck`` measures it. A
rescaling brings the sizes that are far from 1 close to it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from cge.common.aliases import Block, Component
from cge.common.arrays import Array
from cge.common.errors import SolveError
from cge.solver.answer import TOLERANCE
from cge.solver.ipopt import IpoptRun, run_ipopt, set_values
from cge.solver.optimality import Diagnostics, OptimalityCheck
from cge.solver.residuals import value_or_nan, worst_residual
from cge.solver.scaling import is_similar_scaling, scaled_by, scaling_factors

_MAX_RESCALINGS = 6
_OPTIMALITY_TOLERANCE = 1e-7
# An error in the first-order conditions that stays this large after all rescalings suggests that there is no optimum.
_UNBOUNDED_ERROR = 0.1
# IPOPT scales its problem and its tolerances by itself, which would drown small terms in large ones again.
_RESCALED_OPTIONS = {"nlp_scaling_method": "none", "compl_inf_tol": 1e-10}


@dataclass(frozen=True, eq=False)
class Attempt:
    """One run of IPOPT, with our checks of the point where it ended."""

    ipopt_run: IpoptRun
    point: list[float]
    diagnostics: Diagnostics
    residual: float
    worst_equation: str
    cost: float
    """The objective, as one to minimise; 0 where there is none."""

    @property
    def is_solved(self) -> bool:
        """Tell whether IPOPT converged, and the constraints hold."""
        return self.ipopt_run.answer.converged and self.residual <= TOLERANCE

    @property
    def is_optimal(self) -> bool:
        """Tell whether it is solved, and the first-order conditions hold too."""
        return self.is_solved and self.diagnostics.optimality_error <= _OPTIMALITY_TOLERANCE

    def is_better_than(self, other: "Attempt") -> bool:
        """Tell whether this attempt should replace an earlier one."""
        if not other.is_solved:
            return True
        if not self.is_solved:
            return False
        # A feasible point with a better objective shows that the other was no optimum, whatever IPOPT said of it.
        has_lower_cost = self.cost < other.cost - 1e-6 * abs(other.cost)
        return self.diagnostics.optimality_error < other.diagnostics.optimality_error or has_lower_cost


class _Start(NamedTuple):
    """A point from which to solve again, and the model's sizes there."""

    point: list[float]
    diagnostics: Diagnostics


@dataclass(frozen=True, eq=False)
class RescalingSolver:
    """Runs IPOPT on a model under several scalings."""

    model: Block
    constraints: list[Component]
    variables: list[Component]
    options: dict[str, object]
    optimality_check: OptimalityCheck | None
    """None if the model has no free variable or cannot be differentiated here. A solved attempt is then optimal."""

    def best_attempt(self) -> Attempt:
        """Return the first attempt that is optimal, or else the best. A user's scaling is the only one tried."""
        if self.options.get("nlp_scaling_method") == "user-scaling":
            # Pyomo applies the user's factors as it writes the model, so IPOPT must not scale it again.
            return self._attempt(self.options | {"nlp_scaling_method": "none"}, scaled=True)
        original_start = _Start([variable.value for variable in self.variables], self._diagnose(None))
        latest = self._attempt(self.options, scaled=False)
        best = latest
        tried_factors: list[ComponentMap] = []
        for _ in range(_MAX_RESCALINGS):
            if best.is_optimal:
                return best
            starts = [_Start(latest.point, latest.diagnostics)]
            if not best.is_solved:
                starts.insert(0, original_start)
            rescaling = self._next_rescaling(starts, tried_factors)
            if rescaling is None:
                return best
            point, factors = rescaling
            tried_factors.append(factors)
            set_values(self.variables, point)
            with scaled_by(self.model, factors):
                latest = self._attempt(_RESCALED_OPTIONS | self.options, scaled=True)
            if latest.is_better_than(best):
                best = latest
        if best.diagnostics.optimality_error > _UNBOUNDED_ERROR:
            raise SolveError(
                f"the objective goes on improving as {best.diagnostics.least_optimal} moves; it may be unbounded"
            )
        return best

    def _next_rescaling(
        self, starts: list[_Start], tried_factors: list[ComponentMap]
    ) -> tuple[list[float], ComponentMap] | None:
        """Return a point, and untried factors that suit it.

        The objective is scaled by its smallest term first, and then by its largest.
        """
        objectives = list(self.model.component_data_objects(pyo.Objective, active=True))
        for point, diagnostics in starts:
            for objective_size in diagnostics.objective_sizes:
                sizes = list(diagnostics.sizes.items())
                sizes += [(objective, objective_size) for objective in objectives]
                factors = scaling_factors(sizes)
                if not any(is_similar_scaling(factors, tried) for tried in tried_factors):
                    return point, factors
        return None

    def _diagnose(self, duals: Array | None) -> Diagnostics:
        return Diagnostics() if self.optimality_check is None else self.optimality_check.diagnose(duals)

    def _attempt(self, options: dict[str, object], *, scaled: bool) -> Attempt:
        """Run IPOPT from the variables' current values, and check the point where it ends."""
        ipopt_run = run_ipopt(self.model, options, scaled=scaled)
        answer = ipopt_run.answer
        diagnostics = self._diagnose(answer.row_duals if answer.converged else None)

        def constraint_size(constraint: Component) -> float:
            # A constraint with no free variable has only its right-hand side to go by.
            amount = abs(value_or_nan(constraint.upper)) if constraint.equality else 0.0
            return diagnostics.sizes.get(constraint, min(amount, 1.0) or 1.0)

        residual, worst_equation = worst_residual(self.constraints, self.variables, constraint_size)
        objectives = self.model.component_data_objects(pyo.Objective, active=True)
        cost = sum(objective.sense * value_or_nan(objective.expr) for objective in objectives)
        point = [variable.value for variable in self.variables]
        return Attempt(ipopt_run, point, diagnostics, residual, worst_equation, cost)
