"""Run the IPOPT that comes inside the CasADi wheel."""

import re
from collections.abc import Mapping

import casadi as ca
import numpy as np

from cge.solver import nl
from cge.solver.answer import Answer, IpoptNotRunError
from cge.solver.derivatives import build_casadi_program
from cge.solver.interrupts import propagate_interrupt

_QUIET = {"print_time": False, "show_eval_warnings": False, "no_nlp_grad": True, "calc_lam_p": False}


@propagate_interrupt()
def run_bundled(text: str, options: Mapping[str, object]) -> Answer:
    """Solve the program in an NL text, with IPOPT's options by name."""
    program = nl.read_program(text)
    problem, derivatives = build_casadi_program(program)
    # The option "sb" suppresses IPOPT's banner.
    try:
        solver = ca.nlpsol("ipopt", "ipopt", problem, _QUIET | derivatives | {"ipopt": {"sb": "yes", **options}})
    except RuntimeError as error:
        raise IpoptNotRunError(_error_message(error)) from None

    # CasADi's multipliers are minus AMPL's duals, for an objective that is minimised.
    sign = -program.sense
    lower_bounds, upper_bounds = program.bounds
    lower_row_bounds, upper_row_bounds = program.row_bounds
    try:
        solution = solver(
            lbx=lower_bounds,
            ubx=upper_bounds,
            lbg=lower_row_bounds,
            ubg=upper_row_bounds,
            x0=program.start,
            lam_g0=sign * program.row_duals,
            lam_x0=sign * program.bound_duals,
        )
    except RuntimeError as error:
        return Answer(converged=False, status=_error_message(error))

    statistics = solver.stats()
    status = statistics["return_status"].replace("_", " ").lower()
    if status == "invalid option":
        raise IpoptNotRunError(status)
    bound_multipliers = solution["lam_x"].full().ravel()
    return Answer(
        converged=statistics["success"],
        status=status,
        point=solution["x"].full().ravel(),
        row_duals=sign * solution["lam_g"].full().ravel(),
        lower_duals=sign * np.minimum(bound_multipliers, 0.0),
        upper_duals=sign * np.maximum(bound_multipliers, 0.0),
    )


def _error_message(error: RuntimeError) -> str:
    """Return CasADi's message, without the place in its source."""
    last_line = str(error).strip().splitlines()[-1]
    return re.sub(r"^\S*\.[ch]pp:\d+: ", "", last_line).rstrip(".")
