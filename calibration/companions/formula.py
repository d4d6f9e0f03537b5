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


def coefficient(start: float = 0.0, width: float = 10.0) -> Parameter:
    """As good as unbounded."""
    return Parameter(start, start - 10 * width, start + 10 * width, width=width)


@dataclass(frozen=True, eq=False)
class FormulaProblem:
    """The one function takes real arrays, complex ones for exact derivatives, and Pyomo variables."""

    names: list[str]
    function: Residuals

    def residuals(self, values: Array) -> Array:
        found = self.function(dict(zip(self.names, values.T[..., None], strict=True)))
        return np.stack([np.broadcast_to(part, (len(values), part.shape[-1])) for part in found], axis=1)

    def linearise(self, values: Array, wanted: Array) -> tuple[Array, Array]:
        stepped = values[:, None] + 1e-30j * np.eye(len(self.names))[wanted]
        found = self.residuals(stepped.reshape(-1, len(self.names)))
        found = found.reshape(*stepped.shape[:2], *found.shape[1:])
        return found[:, 0].real.copy(), found.imag / 1e-30

    def in_pyomo(self, equations: "Equations", values: list[Term], start: Array) -> Term:
        # Wrapped in arrays, Pyomo's terms combine with data element by element.
        return self.function(
            {name: np.array([value], dtype=object) for name, value in zip(self.names, values, strict=True)}
        )
