"""Build a nonlinear program's CasADi functions, with exact first and second derivatives, from its NL form.

``cge.solver.nl`` defines a term's shape. The rows are the constraints and then the objective.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse

from cge.common.aliases import Symbolic
from cge.common.arrays import Array
from cge.solver import nl
from cge.solver.interrupts import propagate_interrupt


class CasadiProgram(NamedTuple):
    """A program under the keys that ``casadi.nlpsol`` takes."""

    problem: dict[str, Symbolic]
    """The variables "x", the objective "f" and the constraints "g"."""
    derivatives: dict[str, Symbolic]
    """The functions "grad_f", "jac_g" and "hess_lag"."""


class Derivatives:
    """Evaluates a program's constraints and derivatives at any point, which has one value for each variable."""

    @propagate_interrupt()
    def __init__(self, program: nl.Program) -> None:
        self._functions = build_casadi_program(program).derivatives

    def constraint_values(self, point: Array) -> Array:
        """Return the value of each constraint's body."""
        values, _ = self._functions["jac_g"](point, [])
        return values.full().ravel()

    def jacobian(self, point: Array) -> sparse.csr_array:
        """Return the constraints' Jacobian, with the axes (constraint, variable)."""
        _, jacobian = self._functions["jac_g"](point, [])
        return sparse.csr_array(jacobian.sparse())

    def gradient(self, point: Array) -> Array:
        """Return the objective's gradient."""
        _, gradient = self._functions["grad_f"](point, [])
        return gradient.full().ravel()

    def curvature(self, point: Array, multipliers: Array | float = 0.0) -> Array:
        """Return the diagonal of the Lagrangian's Hessian. With no multipliers, that is the objective's."""
        return self._functions["hess_lag"](point, [], 1.0, multipliers).sparse().diagonal()


def build_casadi_program(program: nl.Program) -> CasadiProgram:
    """Return the problem and its exact derivatives, which are assembled from those of each shape of term."""
    row_count, variable_count = program.linear.shape
    objective_row = row_count - 1
    variables = ca.MX.sym("x", variable_count)
    multipliers = ca.MX.sym("weights", objective_row)
    objective_weight = ca.MX.sym("objective_weight")
    no_parameters = ca.MX.sym("p", 0)

    assembly = _Assembly(variables, ca.vertcat(multipliers, objective_weight))
    assembly.jacobian.add(program.linear.row, program.linear.col, ca.MX(ca.DM(program.linear.data)))
    for shape, terms in program.terms.items():
        assembly.add_terms(shape, terms)

    linear_part = ca.DM(sparse.csc_matrix(program.linear)) @ variables
    rows = ca.densify(linear_part + assembly.values.matrix() + program.constant)
    jacobian = assembly.jacobian.matrix()
    objective = rows[objective_row]
    constraints = rows[:objective_row, :]
    gradient = ca.densify(jacobian[objective_row, :].T)
    inputs = [variables, no_parameters]
    return CasadiProgram(
        problem={"x": variables, "f": objective, "g": constraints},
        derivatives={
            "grad_f": ca.Function("grad_f", inputs, [objective, gradient]),
            "jac_g": ca.Function("jac_g", inputs, [constraints, jacobian[:objective_row, :]]),
            "hess_lag": ca.Function("hess_lag", [*inputs, objective_weight, multipliers], [assembly.hessian.matrix()]),
        },
    )


class _Assembly:
    """Collects the rows' nonlinear parts, their Jacobian, and the upper triangle of the Lagrangian's Hessian."""

    def __init__(self, variables: Symbolic, row_weights: Symbolic) -> None:
        self._variables = variables
        self._row_weights = row_weights
        self.values = _SparseEntries(row_weights.numel(), 1)
        self.jacobian = _SparseEntries(row_weights.numel(), variables.numel())
        self.hessian = _SparseEntries(variables.numel(), variables.numel())

    def add_terms(self, shape: nl.Shape, terms: nl.Terms) -> None:
        """Differentiate a shape once, and map the result over all the terms that have it."""
        rows = np.array(terms.rows)
        columns = np.array(terms.variables)
        constants = ca.DM(np.array(terms.constants).T)
        term_count, variables_per_term = columns.shape
        arguments = ca.reshape(self._variables[columns.ravel().tolist()], variables_per_term, term_count)

        variable_symbols = ca.SX.sym("variables", variables_per_term)
        constant_symbols = ca.SX.sym("constants", constants.size1())
        symbols = [variable_symbols, constant_symbols]
        term = _build_expression(shape, variable_symbols, constant_symbols)
        hessian, gradient = ca.hessian(term, variable_symbols)
        hessian = ca.triu(hessian)

        values_of = ca.Function("value", symbols, [term]).map(term_count)
        self.values.add(rows, 0, values_of(arguments, constants))
        gradients_of = ca.Function("gradient", symbols, [ca.densify(gradient)]).map(term_count)
        self.jacobian.add(rows[:, None], columns, gradients_of(arguments, constants))
        if not hessian.nnz():
            return

        weight = ca.SX.sym("weight")
        weighted_hessian = weight * ca.vertcat(*hessian.nonzeros())
        hessians_of = ca.Function("hessian", [*symbols, weight], [weighted_hessian]).map(term_count)
        weights = ca.reshape(self._row_weights[rows.tolist()], 1, term_count)
        # A slot is a variable's place within the term, and ``columns`` gives its number in the whole program.
        first_slots, second_slots = hessian.sparsity().get_triplet()
        first = columns[:, first_slots]
        second = columns[:, second_slots]
        entries = hessians_of(arguments, constants, weights)
        self.hessian.add(np.minimum(first, second), np.maximum(first, second), entries)


def _build_expression(shape: nl.Shape, variables: Symbolic, constants: Symbolic) -> Symbolic:
    """Evaluate a shape's prefix notation from the right, and multiply by the term's first constant."""
    stack: list[Symbolic] = []
    constant_position = constants.numel()
    for token in reversed(shape):
        if isinstance(token, int):
            stack.append(variables[token])
        elif token == nl.CONSTANT:
            constant_position -= 1
            stack.append(constants[constant_position])
        elif token == nl.NEGATE:
            stack.append(-stack.pop())
        elif token == nl.BRANCH:
            stack.append(ca.if_else(stack.pop(), stack.pop(), stack.pop()))
        elif token in nl.UNARY:
            stack.append(getattr(ca, nl.UNARY[token])(stack.pop()))
        else:
            stack.append(getattr(ca, nl.BINARY[token])(stack.pop(), stack.pop()))
    return constants[0] * stack.pop()


class _SparseEntries:
    """The symbolic entries of a sparse matrix. Those in the same cell add up."""

    def __init__(self, row_count: int, column_count: int) -> None:
        self._row_count = row_count
        self._column_count = column_count
        # Cells are numbered down the columns, as CasADi stores them.
        self._cells: list[Array] = [np.zeros(0, int)]
        self._values: list[Symbolic] = [ca.MX(0, 1)]

    def add(self, rows: Array, columns: Array | int, values: Symbolic) -> None:
        """Add values at the rows and columns, which are broadcast against each other."""
        self._cells.append((np.asarray(columns, np.int64) * self._row_count + rows).ravel())
        self._values.append(ca.vec(values))

    def matrix(self) -> Symbolic:
        """Return the matrix of all the entries so far."""
        cells, cell_of_entry = np.unique(np.concatenate(self._cells), return_inverse=True)
        columns, rows = np.divmod(cells, self._row_count)
        column_starts = np.searchsorted(columns, np.arange(self._column_count + 1))
        pattern = ca.Sparsity(self._row_count, self._column_count, column_starts.tolist(), rows.tolist())
        if not len(cells):
            return ca.MX(pattern)
        entry_count = len(cell_of_entry)
        # Multiplying by this matrix of ones adds up the entries of each cell.
        entry_to_cell = ca.Sparsity(len(cells), entry_count, list(range(entry_count + 1)), cell_of_entry.tolist())
        return ca.MX(pattern, ca.densify(ca.DM(entry_to_cell, 1.0) @ ca.vertcat(*self._values)))
