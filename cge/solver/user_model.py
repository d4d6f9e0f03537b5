"""Solve a model of the user's own: in any units, with nothing dropped, and with its duals."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet

from cge.common.errors import warn
from cge.solver.equations import equations_of
from cge.solver.ipopt import Run, SolveReport, restored_on_failure, run_ipopt, set_values, verified
from cge.solver.residuals import TOLERANCE, level_of, worst_residual
from cge.solver.scaling import Gauge, Sizes, scaled_by
from cge.solver.screening import plain_options, refuse_unsolvable, unknowns

_RESCALINGS = 5
# Some ports of IPOPT stop the barrier at our tolerance, and so cannot quite meet it.
_OPTIONS = {"mu_min": 1e-13}


def solve(model: Any, options: Mapping[str, object] | None = None) -> SolveReport:
    """Solve a Pyomo model in place with IPOPT, and verify its residuals. ``options`` are IPOPT's.

    On failure the variables are put back as they were, and the error names the worst equation.
    """
    refuse_unsolvable(model)
    options = _OPTIONS | plain_options(options)
    constraints, settled, used = list(model.component_data_objects(pyo.Constraint, active=True)), [], ComponentSet()
    for constraint in constraints:
        used.update(moving := unknowns(constraint.expr))
        if not moving:
            settled.append(constraint)
    for objective in model.component_data_objects(pyo.Objective, active=True):
        used.update(unknowns(objective.expr))
    variables = list(used)
    with restored_on_failure(variables):
        for equations in equations_of(model):
            equations.initialise()
        set_values(variables, map(_start, variables))
        with _left_out(settled):
            best = _Problem(model, constraints, variables, options).solved()
        set_values(variables, best.point)
        report = verified(model, best.run.answer, best.residual, best.worst)
    _fill_suffixes(model, best.run, constraints)
    return report


def _start(variable: Any) -> float:
    """IPOPT starts a variable with no value at 0, within its bounds."""
    return float(np.clip(0.0, variable.lb, variable.ub)) if variable.value is None else variable.value


@contextmanager
def _left_out(constraints: list[Any]) -> Iterator[None]:
    """Pyomo would hold constraints with nothing to move to an absolute tolerance. We check them with the rest."""
    for constraint in constraints:
        constraint.deactivate()
    try:
        yield
    finally:
        for constraint in constraints:
            constraint.activate()


@dataclass(frozen=True, eq=False)
class _Attempt:
    run: Run
    point: list[float]
    sizes: Sizes
    residual: float
    worst: str
    cost: float
    """The objective, as one to minimise; 0 where there is none."""

    @property
    def holds(self) -> bool:
        return self.run.answer.converged and self.residual <= TOLERANCE

    def refutes(self, other: "_Attempt") -> bool:
        """A feasible point with a better objective shows that the other was no optimum, whatever IPOPT said of it."""
        return self.residual <= TOLERANCE and self.cost < other.cost - 1e-7 * abs(other.cost)


@dataclass(frozen=True, eq=False)
class _Problem:
    model: Any
    constraints: list[Any]
    variables: list[Any]
    options: dict[str, object]

    def solved(self) -> _Attempt:
        """Solve it as it stands, and again in better units for as long as its sizes call for that."""
        gauge = Gauge(self.model)
        if self.options.get("nlp_scaling_method") == "user-scaling":
            return self._checked(
                run_ipopt(self.model, self.options | {"nlp_scaling_method": "none"}, scaled=True), gauge
            )
        start, first_sizes, factors = [variable.value for variable in self.variables], gauge.sizes(), ComponentMap()
        best = last = self._checked(run_ipopt(self.model, self.options), gauge)
        sizes = last.sizes
        if not last.holds and not first_sizes.suit(factors):
            set_values(self.variables, start)
            sizes = first_sizes
        for _ in range(_RESCALINGS):
            if sizes.suit(factors):
                break
            factors = sizes.factors()
            with scaled_by(self.model, factors):
                last = self._checked(run_ipopt(self.model, self.options, scaled=True), gauge)
            if best.holds and not last.holds and not last.refutes(best):
                break
            best, sizes = last, last.sizes
        return best

    def _checked(self, run: Run, gauge: Gauge) -> _Attempt:
        sizes = gauge.sizes()
        residual, worst = worst_residual(self.constraints, self.variables, lambda row: sizes.of.get(row, 1.0))
        objectives = self.model.component_data_objects(pyo.Objective, active=True)
        cost = sum(objective.sense * level_of(objective.expr) for objective in objectives)
        return _Attempt(run, [variable.value for variable in self.variables], sizes, residual, worst, cost)


def _fill_suffixes(model: Any, run: Run, constraints: list[Any]) -> None:
    answer = run.answer
    found = {"dual": ComponentMap((row, 0.0) for row in constraints)}
    if answer.row_duals is not None:
        found["dual"].update(zip(run.constraints, answer.row_duals.tolist(), strict=True))
    for name, duals, side in (("ipopt_zL_out", answer.lower_duals, 0), ("ipopt_zU_out", answer.upper_duals, 1)):
        pairs = () if duals is None else zip(run.variables, duals.tolist(), strict=True)
        found[name] = ComponentMap((variable, dual) for variable, dual in pairs if variable.bounds[side] is not None)
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.import_enabled() and suffix.local_name in found:
            suffix.clear()
            suffix.update(found[suffix.local_name])
        elif suffix.import_enabled() and not suffix.export_enabled():
            warn(f"IPOPT does not fill the suffix {suffix.name}. It fills {', '.join(found)}.")
