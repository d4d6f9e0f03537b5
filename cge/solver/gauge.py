"""Measure a model at a point, free of its units: the size of each part, and how far the point is from an optimum."""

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
from cge.solver.bundled import Derivatives
from cge.solver.ipopt import write_nl

ORDINARY = 1e3
"""IPOPT copes with sizes within this factor of 1."""


@dataclass(frozen=True, eq=False)
class Measured:
    sizes: ComponentMap = field(default_factory=ComponentMap)
    """By variable and constraint. What is not listed has the size 1."""
    objective_sizes: tuple[float, float] = (1.0, 1.0)
    """The least and the most that one variable adds to the objective."""
    distance: float = 0.0
    """From an optimum, as a share of a variable's size or of the forces on it."""
    furthest: str = ""
    """The variable or constraint with that distance."""
    slopes: ComponentMap = field(default_factory=ComponentMap)
    """The objective's slope in each variable, once the constraints are paid for at their duals."""


@dataclass(frozen=True, eq=False)
class Gauge:
    written: NLWriterInfo
    program: nl.Program
    derivatives: Derivatives

    def measure(self, duals: Array | None = None) -> Measured:
        """At the variables' current values. ``duals`` are IPOPT's, if it has converged."""
        point = np.array([variable.value for variable in self.written.variables], dtype=float)
        with np.errstate(all="ignore"):
            jacobian = self.derivatives.jacobian(point)
            gradient, curvature = self.derivatives.objective(point)
            unit = self._units(point, abs(jacobian), curvature)
            rows = self._row_sizes(point, unit, abs(jacobian))
            added = np.maximum(np.abs(gradient) * unit, np.abs(curvature) * unit**2)
            added = added[(added > 0) & np.isfinite(added)]
            parts = [*self.written.variables, *self.written.constraints]
            sizes = ComponentMap(zip(parts, np.concatenate([unit, rows]), strict=True))
            if not len(added):
                return Measured(sizes)
            if duals is None:
                return Measured(sizes, (added.min(), added.max()))
            multipliers = -self.program.sense * duals
            slopes = gradient + jacobian.T @ multipliers
            pulls = abs(jacobian).multiply(np.abs(multipliers)[:, None])
            bends = np.abs(self.derivatives.curvature(point, multipliers)) * unit
            # A variable that the objective does not depend on feels only rounding, which is no force.
            force = np.maximum.reduce([np.abs(gradient) + pulls.sum(axis=0), bends, 1e-3 * added.min() / unit])
            distances = [
                np.minimum(np.abs(slopes) / force, _room(point, self.program.bounds, -slopes) / unit),
                np.minimum(
                    _largest(pulls.multiply(1 / force)),
                    _room(self.derivatives.rows(point), self.program.row_bounds, multipliers) / rows,
                ),
            ]
        distance = np.nan_to_num(np.concatenate(distances))
        return Measured(
            sizes=sizes,
            objective_sizes=(added.min(), added.max()),
            distance=float(distance.max()),
            furthest=parts[int(distance.argmax())].name,
            slopes=ComponentMap(zip(self.written.variables, (self.program.sense * slopes).tolist(), strict=True)),
        )

    def _units(self, point: Array, slopes: sparse.sparray, curvature: Array) -> Array:
        """A small value is in small units if something depends on it. Otherwise it is a 0 not quite reached."""
        size, small = np.abs(point), np.abs(point) < 1 / ORDINARY
        without = np.where(small, 0.0, point)
        rest = np.abs(self.derivatives.rows(without) - _finite(self.program.row_bounds)).max(axis=0)
        in_rows = _largest(slopes.multiply(_inverse(rest)[:, None]).T)
        in_objective = np.abs(curvature) * _inverse(np.abs(self.derivatives.objective(without)[0]))
        matters = np.maximum(in_rows, in_objective) * size > 1 / ORDINARY
        unit = np.minimum(
            np.where(small & matters, size, np.maximum(size, 1.0)), np.abs(self.program.bounds).max(axis=0)
        )
        return _usable(unit)

    def _row_sizes(self, point: Array, unit: Array, slopes: sparse.sparray) -> Array:
        """That of its largest term. Unless it must equal some amount, it is at least what a variable's unit adds."""
        lower, upper = self.program.row_bounds
        terms = np.maximum(
            _largest(slopes.multiply(np.abs(point))), np.abs(_finite(self.program.row_bounds)).max(axis=0)
        )
        least = np.where((lower == upper) & (lower != 0), 0.0, np.minimum(1.0, _largest(slopes.multiply(unit))))
        return _usable(np.maximum(terms, least))


def gauge_of(model: Block) -> Gauge | None:
    """None for a model that has nothing to move, or that only an executable can evaluate."""
    try:
        text, written = write_nl(model)
        if not written.variables:
            return None
        program = nl.read_program(text)
    except (InputError, InfeasibleConstraintException, ArithmeticError):
        return None
    return Gauge(written, program, Derivatives(program))


def _room(level: Array, bounds: Array, direction: Array) -> Array:
    """The distance to the upper bound where the direction is up, and to the lower one elsewhere."""
    return np.abs(np.where(direction > 0, bounds[1], bounds[0]) - level)


def _largest(matrix: sparse.sparray) -> Array:
    """Each row's largest entry."""
    return matrix.tocsr().max(axis=1).toarray().ravel() if all(matrix.shape) else np.zeros(matrix.shape[0])


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def _inverse(values: Array) -> Array:
    return np.divide(1.0, values, out=np.zeros_like(values), where=values > 0)


def _usable(sizes: Array) -> Array:
    return np.where((sizes > 0) & np.isfinite(sizes), sizes, 1.0)
