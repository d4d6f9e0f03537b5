"""Solve a model of the user's own: in any units, with nothing dropped, and with its duals."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet

from cge.common.aliases import Block, Component
from cge.common.errors import ResultWarning, warn
from cge.solver.attempts import Attempt, RescalingSolver
from cge.solver.equations import equations_of
from cge.solver.ipopt import IpoptRun, SolveReport, restored_on_failure, set_values, verify_solution
from cge.solver.optimality import build_optimality_check
from cge.solver.screening import free_variables, normalise_options, refuse_unsolvable

_DOUBTFUL_OPTIMALITY_ERROR = 1e-4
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
    options = _OPTIONS | normalise_options(options)
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    constant_constraints = []
    used_variables = ComponentSet()
    for constraint in constraints:
        constraint_variables = free_variables(constraint.expr)
        used_variables.update(constraint_variables)
        if not constraint_variables:
            constant_constraints.append(constraint)
    for objective in model.component_data_objects(pyo.Objective, active=True):
        used_variables.update(free_variables(objective.expr))
    variables = list(used_variables)

    with restored_on_failure(variables):
        for equations in equations_of(model):
            equations.initialise()
        set_values(variables, map(_starting_value, variables))
        # Pyomo would hold constraints with nothing to move to an absolute tolerance. We check them with the rest.
        with _deactivated(constant_constraints):
            solver = RescalingSolver(model, constraints, variables, options, build_optimality_check(model))
            best = solver.best_attempt()
        set_values(variables, best.point)
        remedy = _remedy(best.ipopt_run)
        report = verify_solution(model, best.ipopt_run.answer, best.residual, best.worst_equation, remedy)

    if best.diagnostics.optimality_error > _DOUBTFUL_OPTIMALITY_ERROR:
        doubt = f"The constraints hold, but the point may not be an optimum: look at {best.diagnostics.least_optimal}."
        warn(f"{doubt} Terms of very different sizes in the objective can cause that.", ResultWarning)
    _fill_suffixes(model, best, constraints)
    return report


def _remedy(ipopt_run: IpoptRun) -> str:
    """Return the advice to give if the run has failed."""
    equation_count = sum(constraint.equality for constraint in ipopt_run.constraints)
    if equation_count > len(ipopt_run.variables) > 0:
        return "There are more equations than variables; drop one that the others imply."
    return "Check the model, or try other starting values."


def _starting_value(variable: Component) -> float:
    """Return the variable's value. If it has none, return 0 or the nearest bound, as IPOPT would."""
    if variable.value is not None:
        return variable.value
    lower = -np.inf if variable.lb is None else variable.lb
    upper = np.inf if variable.ub is None else variable.ub
    return float(np.clip(0.0, lower, upper))


@contextmanager
def _deactivated(constraints: list[Component]) -> Iterator[None]:
    """Leave the constraints out of the model for the length of the block."""
    for constraint in constraints:
        constraint.deactivate()
    try:
        yield
    finally:
        for constraint in constraints:
            constraint.activate()


def _fill_suffixes(model: Block, best: Attempt, constraints: list[Component]) -> None:
    """Put the duals in the suffixes that the model imports, and warn of any that IPOPT does not fill."""
    duals = _duals_by_suffix(model, best, constraints)
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if not suffix.import_enabled():
            continue
        if suffix.local_name in duals:
            suffix.clear()
            suffix.update(duals[suffix.local_name])
        elif not suffix.export_enabled():
            warn(f"IPOPT does not fill the suffix {suffix.name}. It fills {', '.join(duals)}.")


def _duals_by_suffix(model: Block, best: Attempt, constraints: list[Component]) -> dict[str, ComponentMap]:
    """Return the duals of the constraints, the lower bounds and the upper bounds, under their suffixes' names."""
    ipopt_run = best.ipopt_run
    answer = ipopt_run.answer
    row_duals = ComponentMap((constraint, 0.0) for constraint in constraints)
    if answer.row_duals is not None:
        row_duals.update(zip(ipopt_run.constraints, answer.row_duals.tolist(), strict=True))

    lower_duals = ComponentMap()
    upper_duals = ComponentMap()
    if answer.lower_duals is not None and answer.upper_duals is not None:
        bound_duals = zip(ipopt_run.variables, answer.lower_duals.tolist(), answer.upper_duals.tolist(), strict=True)
        for variable, lower_dual, upper_dual in bound_duals:
            lower_bound, upper_bound = variable.bounds
            if lower_bound is not None:
                lower_duals[variable] = lower_dual
            if upper_bound is not None:
                upper_duals[variable] = upper_dual

    # Older versions of IPOPT give no dual for a variable whose bounds meet.
    for variable, reduced_cost in best.diagnostics.reduced_costs.items():
        if variable.lb is not None and variable.lb == variable.ub:
            sense = next(model.component_data_objects(pyo.Objective, active=True)).sense
            lower_bound_binds = sense * reduced_cost > 0
            lower_duals[variable] = reduced_cost if lower_bound_binds else 0.0
            upper_duals[variable] = 0.0 if lower_bound_binds else reduced_cost
    return {"dual": row_duals, "ipopt_zL_out": lower_duals, "ipopt_zU_out": upper_duals}
