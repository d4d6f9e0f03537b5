"""Solve a model of the user's own: in any units, with nothing dropped, and with its duals."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet

from cge.common.aliases import Block, Component
from cge.common.errors import ResultWarning, warn
from cge.solver.attempts import Attempt, Attempts
from cge.solver.equations import equations_of
from cge.solver.gauge import gauge_of
from cge.solver.ipopt import Run, SolveReport, restored_on_failure, set_values, verified
from cge.solver.screening import plain_options, refuse_unsolvable, unknowns

_DOUBTFUL = 1e-4
# Some ports of IPOPT stop the barrier at our tolerance, and so cannot quite meet it.
_OPTIONS = {"mu_min": 1e-13}


def solve(model: Block, options: Mapping[str, object] | None = None) -> SolveReport:
    """Solve a Pyomo model in place with IPOPT, and verify its residuals.

    On failure the variables are put back as they were, and the error names the worst equation.

    Args:
        model: A continuous `pyomo.environ` model, in any units. Its `dual` suffix is filled, if it has one.
        options: IPOPT's options, by name.

    Returns:
        Which IPOPT solved it, and the largest residual.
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
            best = Attempts(model, constraints, variables, options, gauge_of(model)).best()
        set_values(variables, best.point)
        report = verified(model, best.run.answer, best.residual, best.worst, _remedy(best.run))
    if best.measured.distance > _DOUBTFUL:
        doubt = f"The constraints hold, but the point may not be an optimum: look at {best.measured.furthest}."
        warn(f"{doubt} Terms of very different sizes in the objective can cause that.", ResultWarning)
    _fill_suffixes(model, best, constraints)
    return report


def _remedy(run: Run) -> str:
    if sum(row.equality for row in run.constraints) > len(run.variables) > 0:
        return "There are more equations than variables; drop one that the others imply."
    return "Check the model, or try other starting values."


def _start(variable: Component) -> float:
    """IPOPT starts a variable with no value at 0, within its bounds."""
    if variable.value is not None:
        return variable.value
    lower = -np.inf if variable.lb is None else variable.lb
    upper = np.inf if variable.ub is None else variable.ub
    return float(np.clip(0.0, lower, upper))


@contextmanager
def _left_out(constraints: list[Component]) -> Iterator[None]:
    """Pyomo would hold constraints with nothing to move to an absolute tolerance. We check them with the rest."""
    for constraint in constraints:
        constraint.deactivate()
    try:
        yield
    finally:
        for constraint in constraints:
            constraint.activate()


def _fill_suffixes(model: Block, best: Attempt, constraints: list[Component]) -> None:
    run, answer = best.run, best.run.answer
    found = {"dual": ComponentMap((row, 0.0) for row in constraints)}
    if answer.row_duals is not None:
        found["dual"].update(zip(run.constraints, answer.row_duals.tolist(), strict=True))
    for name, duals, side in (("ipopt_zL_out", answer.lower_duals, 0), ("ipopt_zU_out", answer.upper_duals, 1)):
        pairs = () if duals is None else zip(run.variables, duals.tolist(), strict=True)
        found[name] = ComponentMap((variable, dual) for variable, dual in pairs if variable.bounds[side] is not None)
    # Older versions of IPOPT give no dual for a variable whose bounds meet.
    for variable, slope in best.measured.slopes.items():
        if variable.lb is not None and variable.lb == variable.ub:
            sense = next(model.component_data_objects(pyo.Objective, active=True)).sense
            lower, upper = (slope, 0.0) if sense * slope > 0 else (0.0, slope)
            found["ipopt_zL_out"][variable], found["ipopt_zU_out"][variable] = lower, upper
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.import_enabled() and suffix.local_name in found:
            suffix.clear()
            suffix.update(found[suffix.local_name])
        elif suffix.import_enabled() and not suffix.export_enabled():
            warn(f"IPOPT does not fill the suffix {suffix.name}. It fills {', '.join(found)}.")
