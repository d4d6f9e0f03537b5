"""Run IPOPT on a Pyomo model, and check what it returns.

The model is written as an NL text (see ``cge.solver.nl``). That goes to an ``ipopt`` executable if there is one, and
otherwise to the IPOPT that is bundled with CasADi.
"""

import io
import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.gc_manager import PauseGC
from pyomo.common.log import LoggingIntercept
from pyomo.repn.plugins.nl_writer import NLWriter, NLWriterInfo

from cge.common.aliases import Block, Component
from cge.common.errors import InputError, SolveError
from cge.solver import nl
from cge.solver.answer import TOLERANCE, Answer, IpoptNotRunError
from cge.solver.equations import equations_of
from cge.solver.executable import run_executable, working_executable
from cge.solver.residuals import worst_residual

_OPTIONS = {"print_level": 0, "tol": 1e-11, "constr_viol_tol": 1e-10, "bound_relax_factor": 0.0, "max_iter": 500}
# For a start that is close to the solution: IPOPT's defaults would push it away from its bounds first.
WARM_START = {"mu_init": 1e-11, "bound_push": 1e-10, "bound_frac": 1e-10}


@dataclass(frozen=True)
class SolveReport:
    """How a model was solved.

    Attributes:
        solver: Which IPOPT solved it.
        residual: The largest error left in a constraint or a bound, as a share of its largest term.
    """

    solver: str
    residual: float


@dataclass(frozen=True, eq=False)
class IpoptRun:
    """IPOPT's answer, with the model's parts in the order that it has them."""

    answer: Answer
    variables: list[Component]
    constraints: list[Component]


def solver_name() -> str:
    """Return the words that tell a user which IPOPT is in use."""
    if executable := working_executable():
        return f"the executable '{Path(executable).name}'"
    import casadi

    return f"IPOPT in CasADi {casadi.__version__}"


def solve_scaled(model: Block, options: Mapping[str, object], remedy: str = "Try a smaller shock.") -> SolveReport:
    """Solve one of our own models, whose variables and equations are all of a size near 1.

    It is not rescaled here. ``remedy`` is the advice that ends the error message if the solve fails.
    """
    variables = [variable for variable in model.component_data_objects(pyo.Var) if not variable.fixed]
    with restored_on_failure(variables):
        for equations in equations_of(model):
            equations.initialise()
        with PauseGC():
            ipopt_run = run_ipopt(model, options)
            constraints = model.component_data_objects(pyo.Constraint, active=True)
            residual, worst_equation = worst_residual(constraints, ipopt_run.variables)
        return verify_solution(model, ipopt_run.answer, residual, worst_equation, remedy)


@contextmanager
def restored_on_failure(variables: list[Component]) -> Iterator[None]:
    """Put the variables back to their present values if the block raises anything."""
    before = [variable.value for variable in variables]
    try:
        yield
    except BaseException:
        set_values(variables, before)
        raise


def set_values(variables: Iterable[Component], values: Iterable[float | None]) -> None:
    """Give each variable its value, even one outside its bounds."""
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(value, skip_validation=True)


def verify_solution(model: Block, answer: Answer, residual: float, worst_equation: str, remedy: str) -> SolveReport:
    """Return the report if IPOPT converged, the residuals are small and demand is regular, or raise an error."""
    if not answer.converged or not residual <= TOLERANCE:
        state = f"The worst equation is {worst_equation}, with residual {residual:.3g}."
        if residual <= TOLERANCE:
            state = "The equations hold where it stopped, but that point is not shown to be a solution."
        raise SolveError(f"IPOPT found no verified solution ({answer.status}). {state} {remedy}")
    for equations in equations_of(model):
        equations.check()
    return SolveReport(solver_name(), residual)


def write_nl(model: Block, *, scaled: bool = False) -> tuple[str, NLWriterInfo]:
    """Return the model's NL text, and Pyomo's account of it. ``scaled`` applies the suffix scaling_factor."""
    text = io.StringIO()
    try:
        with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
            nl_info = NLWriter().write(
                model, text, linear_presolve=False, scale_model=scaled, export_defined_variables=False
            )
    except ValueError as error:
        raise InputError(f"Pyomo cannot write the model for IPOPT: {' '.join(str(error).split())}") from None
    return text.getvalue(), nl_info


def run_ipopt(model: Block, options: Mapping[str, object], *, scaled: bool = False) -> IpoptRun:
    """Run IPOPT once, and leave its last point in the model. The answer is in the model's units."""
    try:
        text, nl_info = write_nl(model, scaled=scaled)
    except (InfeasibleConstraintException, ArithmeticError) as error:
        return IpoptRun(Answer(converged=False, status=" ".join(str(error).split())), [], [])
    if not nl_info.variables:
        # IPOPT never returns from a problem with nothing to move.
        return IpoptRun(Answer(converged=True, status="every variable is fixed"), [], [])
    try:
        answer = _solve_text(text, options, nl_info.external_function_libraries)
    except IpoptNotRunError as error:
        _refuse_bad_option(options)
        return IpoptRun(Answer(converged=False, status=str(error)), nl_info.variables, nl_info.constraints)
    if nl_info.scaling is not None:
        answer = answer.unscaled(*nl_info.scaling)
    if answer.point is not None:
        set_values(nl_info.variables, answer.point.tolist())
    return IpoptRun(answer, nl_info.variables, nl_info.constraints)


def _solve_text(text: str, options: Mapping[str, object], libraries: Iterable[str] = ()) -> Answer:
    """Solve an NL text with the executable if there is one, and otherwise with the bundled IPOPT."""
    if executable := working_executable():
        return run_executable(executable, text, _OPTIONS | dict(options), list(libraries))
    from cge.solver.bundled import run_bundled

    return run_bundled(text, _OPTIONS | dict(options))


def _refuse_bad_option(options: Mapping[str, object]) -> None:
    """Name an option that IPOPT refuses. Each IPOPT knows its options best, so they are tried one at a time."""
    for name, value in options.items():
        try:
            _solve_text(nl.TRIAL, {name: value})
        except IpoptNotRunError as error:
            raise InputError(f"{solver_name()} does not take the option {name} = {value!r} ({error})") from None
