"""Run IPOPT on a Pyomo model, by either route, and check what it returns."""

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
from cge.solver.answer import TOLERANCE, Answer, NotRun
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
class Run:
    """IPOPT's answer, with the model's parts in the order that it has them."""

    answer: Answer
    variables: list[Component]
    constraints: list[Component]


def solver_name() -> str:
    if executable := working_executable():
        return f"the executable '{Path(executable).name}'"
    import casadi

    return f"IPOPT in CasADi {casadi.__version__}"


def solve_scaled(model: Block, options: Mapping[str, object], remedy: str = "Try a smaller shock.") -> SolveReport:
    """Solve one of our own models, whose variables and equations are all of a size near 1."""
    variables = [variable for variable in model.component_data_objects(pyo.Var) if not variable.fixed]
    with restored_on_failure(variables):
        for equations in equations_of(model):
            equations.initialise()
        with PauseGC():
            run = run_ipopt(model, options)
            residual, worst = worst_residual(model.component_data_objects(pyo.Constraint, active=True), run.variables)
        return verified(model, run.answer, residual, worst, remedy)


@contextmanager
def restored_on_failure(variables: list[Component]) -> Iterator[None]:
    before = [variable.value for variable in variables]
    try:
        yield
    except BaseException:
        set_values(variables, before)
        raise


def set_values(variables: Iterable[Component], values: Iterable[float | None]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(value, skip_validation=True)


def verified(model: Block, answer: Answer, residual: float, worst: str, remedy: str) -> SolveReport:
    """The report, if IPOPT converged, the residuals are small, and demand is regular."""
    if not answer.converged or not residual <= TOLERANCE:
        state = f"The worst equation is {worst}, with residual {residual:.3g}."
        if residual <= TOLERANCE:
            state = "The equations hold where it stopped, but that point is not shown to be a solution."
        raise SolveError(f"IPOPT found no verified solution ({answer.status}). {state} {remedy}")
    for equations in equations_of(model):
        equations.check()
    return SolveReport(solver_name(), residual)


def write_nl(model: Block, *, scaled: bool = False) -> tuple[str, NLWriterInfo]:
    """The model's NL text, and Pyomo's account of it. ``scaled`` applies the suffix scaling_factor."""
    text = io.StringIO()
    try:
        with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
            written = NLWriter().write(
                model, text, linear_presolve=False, scale_model=scaled, export_defined_variables=False
            )
    except ValueError as error:
        raise InputError(f"Pyomo cannot write the model for IPOPT: {' '.join(str(error).split())}") from None
    return text.getvalue(), written


def run_ipopt(model: Block, options: Mapping[str, object], *, scaled: bool = False) -> Run:
    """Leave IPOPT's last point in the model. The answer is in the model's own units."""
    try:
        text, written = write_nl(model, scaled=scaled)
    except (InfeasibleConstraintException, ArithmeticError) as error:
        return Run(Answer(False, " ".join(str(error).split())), [], [])
    if not written.variables:
        # IPOPT never returns from a problem with nothing to move.
        return Run(Answer(True, "every variable is fixed"), [], [])
    try:
        answer = _solve_text(text, options, written.external_function_libraries)
    except NotRun as error:
        _refuse_bad_option(options)
        return Run(Answer(False, str(error)), written.variables, written.constraints)
    if written.scaling is not None:
        answer = answer.unscaled(*written.scaling)
    if answer.point is not None:
        set_values(written.variables, answer.point.tolist())
    return Run(answer, written.variables, written.constraints)


def _solve_text(text: str, options: Mapping[str, object], libraries: Iterable[str] = ()) -> Answer:
    if executable := working_executable():
        return run_executable(executable, text, _OPTIONS | dict(options), list(libraries))
    from cge.solver.bundled import run_bundled

    return run_bundled(text, _OPTIONS | dict(options))


def _refuse_bad_option(options: Mapping[str, object]) -> None:
    """Each IPOPT knows its own options best, so try them one at a time on a trivial problem."""
    for name, value in options.items():
        try:
            _solve_text(nl.TRIAL, {name: value})
        except NotRun as error:
            raise InputError(f"{solver_name()} does not take the option {name} = {value!r} ({error})") from None
