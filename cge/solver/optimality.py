"""Measure a model at a point, free of its units: the size of each part, and how far the point is from an optimum.

The size of a variable or a constraint is its order of magnitude at the point. A row is a constraint.
"""

from dataclasses import dataclass, field

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn.plugins.nl_writer import NLWriterInfo
from scipy import sparse

from cge.common.aliases import Block
from cge.common.arrays import Array
from cge.common.errors import InputError
from cge.solver import nl
from cge.solver.derivatives import Derivatives
from cge.solver.ipopt import write_nl

WELL_SCALED = 1e3
"""IPOPT copes with sizes within this factor of 1."""


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """The scale of a model at one point, and the error in its first-order conditions there."""

    sizes: ComponentMap = field(default_factory=ComponentMap)
    """The size of each variable and constraint. What is not listed has the size 1."""
    objective_sizes: tuple[float, float] = (1.0, 1.0)
    """The least and the most that one variable adds to the objective."""
    optimality_error: float = 0.0
    """The distance from an optimum, as a share of a variable's size or of the terms in its first-order condition."""
    least_optimal: str = ""
    """The name of the variable or constraint with that error."""
    reduced_costs: ComponentMap = field(default_factory=ComponentMap)
    """The objective's slope in each variable, once the constraints are paid for at their duals."""


@dataclass(frozen=True, eq=False)
class OptimalityCheck:
    """Computes a model's diagnostics. Arrays have the order of the variables and constraints in its NL text."""

    nl_info: NLWriterInfo
    program: nl.Program
    derivatives: Derivatives

    def diagnose(self, duals: Array | None = None) -> Diagnostics:
        """Return the diagnostics at the variables' current values. ``duals`` are IPOPT's, if it has converged."""
        variables = self.nl_info.variables
        components = [*variables, *self.nl_info.constraints]
        point = np.array([variable.value for variable in variables], dtype=float)
        with np.errstate(all="ignore"):
            jacobian = self.derivatives.jacobian(point)
            absolute_jacobian = abs(jacobian)
            gradient = self.derivatives.gradient(point)
            curvature = self.derivatives.curvature(point)

            variable_sizes = self._variable_sizes(point, absolute_jacobian, curvature)
            row_sizes = self._row_sizes(point, variable_sizes, absolute_jacobian)
            sizes = ComponentMap(zip(components, np.concatenate([variable_sizes, row_sizes]), strict=True))
            objective_terms = np.maximum(np.abs(gradient) * variable_sizes, np.abs(curvature) * variable_sizes**2)
            objective_terms = objective_terms[(objective_terms > 0) & np.isfinite(objective_terms)]
            if not len(objective_terms):
                return Diagnostics(sizes)
            objective_sizes = (objective_terms.min(), objective_terms.max())
            if duals is None:
                return Diagnostics(sizes, objective_sizes)

            # The multipliers are those of the minimised objective, while IPOPT's duals have AMPL's signs.
            multipliers = -self.program.sense * duals
            lagrangian_gradient = gradient + jacobian.T @ multipliers
            # Each first-order condition is measured against the size of its terms.
            constraint_terms = absolute_jacobian.multiply(np.abs(multipliers)[:, None])
            first_order_size = np.abs(gradient) + constraint_terms.sum(axis=0)
            second_order_size = np.abs(self.derivatives.curvature(point, multipliers)) * variable_sizes
            # For a variable that the objective does not depend on, the terms are only rounding.
            least_size = 1e-3 * objective_terms.min() / variable_sizes
            condition_sizes = np.maximum.reduce([first_order_size, second_order_size, least_size])

            # By complementary slackness, either a multiplier or the slack that goes with it must be 0.
            variable_slack = _slack(point, self.program.bounds, -lagrangian_gradient)
            variable_errors = np.minimum(np.abs(lagrangian_gradient) / condition_sizes, variable_slack / variable_sizes)
            row_slack = _slack(self.derivatives.constraint_values(point), self.program.row_bounds, multipliers)
            row_errors = np.minimum(_row_maxima(constraint_terms.multiply(1 / condition_sizes)), row_slack / row_sizes)
        errors = np.nan_to_num(np.concatenate([variable_errors, row_errors]))
        reduced_costs = self.program.sense * lagrangian_gradient
        return Diagnostics(
            sizes=sizes,
            objective_sizes=objective_sizes,
            optimality_error=float(errors.max()),
            least_optimal=components[int(errors.argmax())].name,
            reduced_costs=ComponentMap(zip(variables, reduced_costs.tolist(), strict=True)),
        )

    def _variable_sizes(self, point: Array, absolute_jacobian: sparse.sparray, curvature: Array) -> Array:
        """Return each variable's size.

        A small value is in small units if something depends on it. Otherwise it is a 0 not quite reached.
        """
        magnitude = np.abs(point)
        is_small = magnitude < 1 / WELL_SCALED
        # A small variable matters if its term is notable beside what is left of a constraint, or of the objective's
        # slope, once all small variables are set to 0.
        without_small = np.where(is_small, 0.0, point)
        rows_without_small = self.derivatives.constraint_values(without_small)
        rest_of_rows = np.abs(rows_without_small - _finite_or_zero(self.program.row_bounds)).max(axis=0)
        effect_on_rows = _row_maxima(absolute_jacobian.multiply(_reciprocal_or_zero(rest_of_rows)[:, None]).T)
        effect_on_objective = np.abs(curvature) * _reciprocal_or_zero(np.abs(self.derivatives.gradient(without_small)))
        matters = np.maximum(effect_on_rows, effect_on_objective) * magnitude > 1 / WELL_SCALED
        sizes = np.where(is_small & matters, magnitude, np.maximum(magnitude, 1.0))
        largest_bound = np.abs(self.program.bounds).max(axis=0)
        return _positive_or_one(np.minimum(sizes, largest_bound))

    def _row_sizes(self, point: Array, variable_sizes: Array, absolute_jacobian: sparse.sparray) -> Array:
        """Return each constraint's size, which is that of its largest term.

        Unless the constraint must equal some amount, its size is at least what a unit of a variable adds.
        """
        lower, upper = self.program.row_bounds
        largest_term = _row_maxima(absolute_jacobian.multiply(np.abs(point)))
        largest_bound = np.abs(_finite_or_zero(self.program.row_bounds)).max(axis=0)
        unit_effect = np.minimum(1.0, _row_maxima(absolute_jacobian.multiply(variable_sizes)))
        equals_an_amount = (lower == upper) & (lower != 0)
        least_size = np.where(equals_an_amount, 0.0, unit_effect)
        return _positive_or_one(np.maximum(np.maximum(largest_term, largest_bound), least_size))


def build_optimality_check(model: Block) -> OptimalityCheck | None:
    """Return the model's check, or None if it has no free variable or only an executable can evaluate it."""
    try:
        text, nl_info = write_nl(model)
        if not nl_info.variables:
            return None
        program = nl.read_program(text)
    except (InputError, InfeasibleConstraintException, ArithmeticError):
        return None
    return OptimalityCheck(nl_info, program, Derivatives(program))


def _slack(level: Array, bounds: Array, direction: Array) -> Array:
    """Return the distance to the upper bound where the direction is up, and to the lower one elsewhere."""
    lower, upper = bounds
    return np.abs(np.where(direction > 0, upper, lower) - level)


def _row_maxima(matrix: sparse.sparray) -> Array:
    if not all(matrix.shape):
        return np.zeros(matrix.shape[0])
    return matrix.tocsr().max(axis=1).toarray().ravel()


def _finite_or_zero(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def _reciprocal_or_zero(values: Array) -> Array:
    return np.divide(1.0, values, out=np.zeros_like(values), where=values > 0)


def _positive_or_one(sizes: Array) -> Array:
    return np.where((sizes > 0) & np.isfinite(sizes), sizes, 1.0)
