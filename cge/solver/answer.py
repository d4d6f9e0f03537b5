"""What a run of IPOPT gives back, whichever IPOPT it was."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from cge.common.arrays import Array

TOLERANCE = 1e-8
"""The largest error that a solution may leave in an equation, as a share of its size."""


@dataclass(frozen=True, eq=False)
class Answer:
    """The outcome of a run of IPOPT.

    Arrays are in the order of the NL text. Duals have AMPL's signs: they are the objective's slope in each bound.
    """

    converged: bool
    status: str
    point: Array | None = None
    row_duals: Array | None = None
    lower_duals: Array | None = None
    upper_duals: Array | None = None

    def unscaled(self, variables: Sequence[float], rows: Sequence[float], objectives: Sequence[float]) -> "Answer":
        """Return the answer in the model's units, given the factors by which its parts were multiplied."""
        if self.point is None or self.row_duals is None or self.lower_duals is None or self.upper_duals is None:
            return self
        objective = objectives[0] if objectives else 1.0
        return replace(
            self,
            point=self.point / variables,
            row_duals=self.row_duals * rows / objective,
            lower_duals=self.lower_duals * variables / objective,
            upper_duals=self.upper_duals * variables / objective,
        )


class IpoptNotRunError(Exception):
    """IPOPT stopped before it had a point: it refused an option, or is broken. The text is its own message."""
