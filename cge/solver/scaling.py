"""The sizes of a model's variables and equations. IPOPT's tolerances are absolute, so it needs them near 1."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.errors import InfeasibleConstraintException

from cge.common.arrays import Array
from cge.common.errors import InputError
from cge.solver import nl
from cge.solver.bundled import Derivatives
from cge.solver.ipopt import write_nl

# IPOPT copes with sizes within this factor of 1.
_ORDINARY = 1e3


@dataclass(frozen=True, eq=False)
class Sizes:
    """By variable, constraint and objective, at one point. What is not listed has the size 1."""

    of: ComponentMap

    def factors(self) -> ComponentMap:
        """Powers of two, which scale without rounding."""
        odd = ((part, size) for part, size in self.of.items() if not 1 / _ORDINARY < size < _ORDINARY)
        return ComponentMap((part, 2.0 ** -round(np.log2(size))) for part, size in odd)

    def suit(self, factors: ComponentMap) -> bool:
        return all(1 / _ORDINARY < size * factors.get(part, 1.0) < _ORDINARY for part, size in self.of.items())


class Gauge:
    """Measures a model wherever its variables are. One with external functions cannot be measured."""

    def __init__(self, model: Any) -> None:
        self._derivatives: Derivatives | None = None
        try:
            text, self._written = write_nl(model)
            if self._written.variables:
                program = nl.Program(text)
                self._bounds = np.where(np.isfinite(program.row_bounds), program.row_bounds, 0.0)
                self._derivatives = Derivatives(program)
        except (InputError, InfeasibleConstraintException, ArithmeticError):
            pass

    def sizes(self) -> Sizes:
        if self._derivatives is None:
            return Sizes(ComponentMap())
        point = np.array([variable.value for variable in self._written.variables], dtype=float)
        slopes = abs(self._derivatives.jacobian(point))
        unit = self._units(point, slopes)
        # A row's size is that of its largest term. Where all are 0, it is what one unit of a variable would add.
        terms = np.maximum(_largest(slopes.multiply(np.abs(point))), np.abs(self._bounds).max(axis=0))
        rows = np.maximum(terms, np.minimum(1.0, _largest(slopes.multiply(unit))))
        sizes = [
            *zip(self._written.variables, unit, strict=True),
            *zip(self._written.constraints, rows, strict=True),
            *((objective, self._objective_size(point, unit)) for objective in self._written.objectives),
        ]
        return Sizes(ComponentMap((part, size if 0 < size < np.inf else 1.0) for part, size in sizes))

    def _units(self, point: Array, slopes: Any) -> Array:
        """A small value is in small units if some row depends on it. Otherwise it is a 0 that was not quite reached."""
        assert self._derivatives is not None
        small = np.abs(point) < 1 / _ORDINARY
        rest = np.abs(self._derivatives.rows(np.where(small, 0.0, point)) - self._bounds).max(axis=0)
        weight = np.divide(1.0, rest, out=np.zeros_like(rest), where=rest > 0)
        matters = _largest(slopes.multiply(weight[:, None]).T) * np.abs(point) > 1 / _ORDINARY
        return np.where(small & matters, np.abs(point), np.maximum(np.abs(point), 1.0))

    def _objective_size(self, point: Array, unit: Array) -> float:
        """Its slope vanishes at an optimum, so it counts as small only if its curvature is small too."""
        assert self._derivatives is not None
        gradient, curvature = self._derivatives.objective(point)
        return float(max(np.abs(gradient * unit).max(), min(1.0, np.abs(curvature * unit**2).max())))


def _largest(matrix: Any) -> Array:
    """Each row's largest entry."""
    return matrix.tocsr().max(axis=1).toarray().ravel() if all(matrix.shape) else np.zeros(matrix.shape[0])


@contextmanager
def scaled_by(model: Any, factors: ComponentMap) -> Iterator[None]:
    """Put the factors in the suffix that Pyomo's NL writer applies, and the user's own aside meanwhile."""
    own = model.component("scaling_factor")
    others = [suffix for suffix in model.component_objects(pyo.Suffix, active=True) if suffix is not own]
    others = [suffix for suffix in others if suffix.local_name == "scaling_factor"]
    if own is not None:
        model.del_component(own)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    try:
        model.scaling_factor.update(factors)
        for suffix in others:
            suffix.deactivate()
        yield
    finally:
        for suffix in others:
            suffix.activate()
        model.del_component("scaling_factor")
        if own is not None:
            model.scaling_factor = own
