"""Estimate any system whose residuals are plain arithmetic in its parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from calibration.fitting.space import Parameter
from cge.common.aliases import Term
from cge.common.arrays import Array

if TYPE_CHECKING:
    from cge.solver.equations import Equations

Residuals = Callable[[Mapping[str, Term]], Sequence[Term]]
"""A function from the parameters by name to each equation's residuals, with periods on the last axis."""

_COMPLEX_STEP = 1e-30


def loose_parameter(start: float = 0.0, width: float = 10.0) -> Parameter:
    """Return a parameter that is as good as unbounded: its bounds lie ten search widths from its start."""
    return Parameter(start, start - 10 * width, start + 10 * width, width=width)


@dataclass(frozen=True, eq=False)
class FormulaProblem:
    """A least-squares problem whose one function runs on real arrays, on complex ones, and on Pyomo variables."""

    names: list[str]
    function: Residuals

    def residuals(self, values: Array) -> Array:
        """Return the residuals, (set, equation, period), of some parameter sets, (set, parameter)."""
        # Each parameter is a column, which broadcasts against the periods.
        columns = dict(zip(self.names, values.T[..., None], strict=True))
        equations = [np.broadcast_to(series, (len(values), series.shape[-1])) for series in self.function(columns)]
        return np.stack(equations, axis=1)

    def linearise(self, values: Array, wanted: Array) -> tuple[Array, Array]:
        """Return the residuals, and their derivatives by the ``wanted`` parameters, (set, wanted, equation, period).

        A complex step makes the derivatives exact: f′(x) = Im f(x + ih) / h for a tiny h.
        """
        stepped = values[:, None] + 1j * _COMPLEX_STEP * np.eye(len(self.names))[wanted]
        residuals = self.residuals(stepped.reshape(-1, len(self.names)))
        residuals = residuals.reshape(*stepped.shape[:2], *residuals.shape[1:])
        return residuals[:, 0].real.copy(), residuals.imag / _COMPLEX_STEP

    def in_pyomo(self, equations: "Equations", values: list[Term], start: Array) -> Term:
        """Return each equation's residuals as Pyomo expressions in the parameters ``values``.

        Other problems need ``equations`` and ``start`` for their auxiliary variables, and this one has none.
        """
        # Wrapped in arrays, Pyomo's terms combine with data element by element.
        wrapped = [np.array([value], dtype=object) for value in values]
        return self.function(dict(zip(self.names, wrapped, strict=True)))
