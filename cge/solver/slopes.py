"""Vectors that carry their own sparse derivatives, so that one function gives equations and their Jacobian."""

from typing import Any

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array


class Sloped:
    """Values, and their derivatives as (row, column, slope). Entries in the same place add."""

    __array_ufunc__ = None  # So that NumPy leaves array * Sloped to this class.

    def __init__(self, value: Array, rows: Array, columns: Array, slopes: Array) -> None:
        self.value, self.rows, self.columns, self.slopes = value, rows, columns, slopes

    @classmethod
    def variables(cls, value: Array, first: int = 0) -> "Sloped":
        places = np.arange(len(value))
        return cls(value, places, first + places, np.ones(len(value)))

    def __len__(self) -> int:
        return len(self.value)

    def chained(self, value: Array, slope: Array | float) -> "Sloped":
        """A function of each element, with this value and slope."""
        factor = slope[self.rows] if isinstance(slope, np.ndarray) else slope
        kept = np.flatnonzero(slopes := self.slopes * factor)
        return Sloped(value, self.rows[kept], self.columns[kept], slopes[kept])

    def __add__(self, other: Any) -> "Sloped":
        if not isinstance(other, Sloped):
            return Sloped(self.value + other, self.rows, self.columns, self.slopes)
        parts = zip((self.rows, self.columns, self.slopes), (other.rows, other.columns, other.slopes), strict=True)
        return Sloped(self.value + other.value, *map(np.concatenate, parts))

    def __mul__(self, other: Any) -> "Sloped":
        if not isinstance(other, Sloped):
            return self.chained(self.value * other, other)
        return self * other.value + other.chained(np.zeros(len(self)), self.value)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> "Sloped":
        return self + other * -1.0

    def __rsub__(self, other: Any) -> "Sloped":
        return self * -1.0 + other

    def __truediv__(self, other: Array | float) -> "Sloped":
        return self * (1 / other)

    def __pow__(self, power: Array) -> "Sloped":
        return self.chained(self.value**power, power * self.value ** (power - 1))

    def __getitem__(self, places: Array | slice) -> "Sloped":
        places = np.arange(len(self))[places]
        order, counts = np.argsort(self.rows, kind="stable"), np.bincount(self.rows, minlength=len(self))
        wanted = counts[places]
        shift = np.repeat(np.cumsum(counts)[places] - np.cumsum(wanted), wanted)
        entries = order[shift + np.arange(len(shift))]
        rows = np.repeat(np.arange(len(places)), wanted)
        return Sloped(self.value[places], rows, self.columns[entries], self.slopes[entries])

    def matrix(self, columns: int) -> Any:
        from scipy.sparse import csr_array

        return csr_array((self.slopes, (self.rows, self.columns)), (len(self), columns))


def summed(values: Term, groups: Array, count: int) -> Term:
    """The sum in each group, of numbers, of ``Sloped`` values or of Pyomo expressions."""
    if isinstance(values, Sloped):
        return Sloped(summed(values.value, groups, count), groups[values.rows], values.columns, values.slopes)
    if values.dtype != object:
        return np.bincount(groups, values, count).astype(float, copy=False)
    sums = np.zeros(count, object)
    for group, value in zip(groups, values, strict=True):
        sums[group] += value
    return sums


def stacked(*parts: Term) -> Term:
    if not any(isinstance(part, Sloped) for part in parts):
        return np.concatenate(parts)
    starts = np.cumsum([0, *map(len, parts)])
    pieces = [(each.rows + start, each.columns, each.slopes) for each, start in zip(parts, starts, strict=False)]
    return Sloped(np.concatenate([each.value for each in parts]), *map(np.concatenate, zip(*pieces, strict=True)))
