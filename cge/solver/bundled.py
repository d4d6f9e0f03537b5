"""The IPOPT inside the CasADi wheel, with the derivatives that it needs."""

import re
from collections.abc import Mapping

import casadi as ca
import numpy as np
from scipy import sparse

from cge.common.aliases import Symbolic
from cge.common.arrays import Array
from cge.solver import nl
from cge.solver.answer import Answer, NotRun
from cge.solver.interrupts import propagate_interrupt

_QUIET = {"print_time": False, "show_eval_warnings": False, "no_nlp_grad": True, "calc_lam_p": False}


@propagate_interrupt()
def run_bundled(text: str, options: Mapping[str, object]) -> Answer:
    """Solve the NL text."""
    program = nl.read_program(text)
    problem, derivatives = _functions(program)
    try:
        solver = ca.nlpsol("ipopt", "ipopt", problem, _QUIET | derivatives | {"ipopt": {"sb": "yes", **options}})
    except RuntimeError as error:
        raise NotRun(_cause(error)) from None
    # CasADi's multipliers are minus AMPL's duals, for an objective that is minimised.
    (lbx, ubx), (lbg, ubg), sign = program.bounds, program.row_bounds, -program.sense
    starts = {"x0": program.start, "lam_g0": sign * program.row_duals, "lam_x0": sign * program.bound_duals}
    try:
        found = solver(lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg, **starts)
    except RuntimeError as error:
        return Answer(False, _cause(error))
    status = solver.stats()["return_status"].replace("_", " ").lower()
    if status == "invalid option":
        raise NotRun(status)
    point, rows, bounds = (found[name].full().ravel() for name in ("x", "lam_g", "lam_x"))
    lower, upper = sign * np.minimum(bounds, 0.0), sign * np.maximum(bounds, 0.0)
    return Answer(solver.stats()["success"], status, point, sign * rows, lower, upper)


def _cause(error: RuntimeError) -> str:
    """CasADi's message, without the place in its own source."""
    return re.sub(r"^\S*\.[ch]pp:\d+: ", "", str(error).strip().splitlines()[-1]).rstrip(".")


class Derivatives:
    """A program's rows and derivatives at any point."""

    @propagate_interrupt()
    def __init__(self, program: nl.Program) -> None:
        self._functions = _functions(program)[1]

    def rows(self, point: Array) -> Array:
        return self._functions["jac_g"](point, [])[0].full().ravel()

    def jacobian(self, point: Array) -> sparse.csr_array:
        return sparse.csr_array(self._functions["jac_g"](point, [])[1].sparse())

    def objective(self, point: Array) -> tuple[Array, Array]:
        """Its gradient, and the diagonal of its Hessian."""
        gradient = self._functions["grad_f"](point, [])[1].full().ravel()
        return gradient, self.curvature(point, 0.0)

    def curvature(self, point: Array, multipliers: Array | float) -> Array:
        """The diagonal of the Lagrangian's Hessian."""
        return self._functions["hess_lag"](point, [], 1.0, multipliers).sparse().diagonal()


def _expression(shape: nl.Shape, variables: Symbolic, constants: Symbolic) -> Symbolic:
    stack: list[Symbolic] = []
    constant = constants.numel()
    for token in reversed(shape):
        if isinstance(token, int):
            stack.append(variables[token])
        elif token == "n":
            constant -= 1
            stack.append(constants[constant])
        elif token == nl.NEGATE:
            stack.append(-stack.pop())
        elif token == nl.BRANCH:
            stack.append(ca.if_else(stack.pop(), stack.pop(), stack.pop()))
        elif token in nl.UNARY:
            stack.append(getattr(ca, nl.UNARY[token])(stack.pop()))
        else:
            stack.append(getattr(ca, nl.BINARY[token])(stack.pop(), stack.pop()))
    return constants[0] * stack.pop()


class _Entries:
    """The entries of a sparse matrix; those in one place add up."""

    def __init__(self, rows: int, columns: int) -> None:
        self._shape = rows, columns
        self._places: list[Array] = [np.zeros(0, int)]
        self._values: list[Symbolic] = [ca.MX(0, 1)]

    def add(self, rows: Array, columns: Array | int, values: Symbolic) -> None:
        self._places.append((np.asarray(columns, np.int64) * self._shape[0] + rows).ravel())
        self._values.append(ca.vec(values))

    def matrix(self) -> Symbolic:
        places, slot = np.unique(np.concatenate(self._places), return_inverse=True)
        columns, rows = np.divmod(places, self._shape[0])
        starts = np.searchsorted(columns, np.arange(self._shape[1] + 1))
        pattern = ca.Sparsity(*self._shape, starts.tolist(), rows.tolist())
        if not len(places):
            return ca.MX(pattern)
        adder = ca.DM(ca.Sparsity(len(places), len(slot), list(range(len(slot) + 1)), slot.tolist()), 1.0)
        return ca.MX(pattern, ca.densify(adder @ ca.vertcat(*self._values)))


def _functions(program: nl.Program) -> tuple[dict[str, Symbolic], dict[str, Symbolic]]:
    """The problem, and its exact first and second derivatives assembled from each shape's."""
    height, size = program.linear.shape
    x, weights = ca.MX.sym("x", size), ca.MX.sym("weights", height - 1)
    objective_weight, no_parameters = ca.MX.sym("objective_weight"), ca.MX.sym("p", 0)
    multipliers = ca.vertcat(weights, objective_weight)
    values, slopes, bends = _Entries(height, 1), _Entries(height, size), _Entries(size, size)
    slopes.add(program.linear.row, program.linear.col, ca.MX(ca.DM(program.linear.data)))
    for shape, terms in program.terms.items():
        rows, index, constants = np.array(terms.rows), np.array(terms.variables), ca.DM(np.array(terms.constants).T)
        count, width = index.shape
        own, given, weight = ca.SX.sym("own", width), ca.SX.sym("given", constants.size1()), ca.SX.sym("weight")
        term = _expression(shape, own, given)
        hessian, gradient = ca.hessian(term, own)
        hessian = ca.triu(hessian)
        points = ca.reshape(x[index.ravel().tolist()], width, count)
        values.add(rows, 0, ca.Function("value", [own, given], [term]).map(count)(points, constants))
        slope = ca.Function("slope", [own, given], [ca.densify(gradient)])
        slopes.add(rows[:, None], index, slope.map(count)(points, constants))
        if hessian.nnz():
            i, j = (index[:, side] for side in hessian.sparsity().get_triplet())
            bend = ca.Function("bend", [own, given, weight], [weight * ca.vertcat(*hessian.nonzeros())])
            weighted = bend.map(count)(points, constants, ca.reshape(multipliers[rows.tolist()], 1, count))
            bends.add(np.minimum(i, j), np.maximum(i, j), weighted)
    every = ca.densify(ca.DM(sparse.csc_matrix(program.linear)) @ x + values.matrix() + program.constant)
    jacobian = slopes.matrix()
    f, g = every[height - 1], every[: height - 1, :]
    return {"x": x, "f": f, "g": g}, {
        "grad_f": ca.Function("grad_f", [x, no_parameters], [f, ca.densify(jacobian[height - 1, :].T)]),
        "jac_g": ca.Function("jac_g", [x, no_parameters], [g, jacobian[: height - 1, :]]),
        "hess_lag": ca.Function("hess_lag", [x, no_parameters, objective_weight, weights], [bends.matrix()]),
    }
