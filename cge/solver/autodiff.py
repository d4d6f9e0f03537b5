"""Vectors that carry their own sparse derivatives, so that one function gives equations and their Jacobian."""

from typing import Any

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array


class AutodiffVector:
    """A vector with its sparse Jacobian, for forward-mode automatic differentiation.

    The Jacobian is held as triplets of a row, a column and a slope. Entries in the same cell add up.
    """

    __array_ufunc__ = None  # So that NumPy leaves array * AutodiffVector to this class.

    def __init__(self, value: Array, rows: Array, columns: Array, slopes: Array) -> None:
        self.value = value
        self.rows = rows
        self.columns = columns
        self.slopes = slopes

    @classmethod
    def variables(cls, value: Array, first: int = 0) -> "AutodiffVector":
        """Return independent variables with these values, whose columns in the Jacobian start at ``first``."""
        positions = np.arange(len(value))
        return cls(value, positions, first + positions, np.ones(len(value)))

    def __len__(self) -> int:
        return len(self.value)

    def chained(self, value: Array, slope: Array | float) -> "AutodiffVector":
        """Apply the chain rule for a function of each element, given that function's values and slopes."""
        factor = slope[self.rows] if isinstance(slope, np.ndarray) else slope
        slopes = self.slopes * factor
        nonzero = np.flatnonzero(slopes)
        return AutodiffVector(value, self.rows[nonzero], self.columns[nonzero], slopes[nonzero])

    def __add__(self, other: Any) -> "AutodiffVector":
        if not isinstance(other, AutodiffVector):
            return AutodiffVector(self.value + other, self.rows, self.columns, self.slopes)
        return AutodiffVector(
            self.value + other.value,
            np.concatenate((self.rows, other.rows)),
            np.concatenate((self.columns, other.columns)),
            np.concatenate((self.slopes, other.slopes)),
        )

    def __mul__(self, other: Any) -> "AutodiffVector":
        if not isinstance(other, AutodiffVector):
            return self.chained(self.value * other, other)
        # In the product rule, the second term adds slopes only.
        return self * other.value + other.chained(np.zeros(len(self)), self.value)

    __radd__ = __add__
    __rmul__ = __mul__

    def __sub__(self, other: Any) -> "AutodiffVector":
        return self + other * -1.0

    def __rsub__(self, other: Any) -> "AutodiffVector":
        return self * -1.0 + other

    def __truediv__(self, other: Array | float) -> "AutodiffVector":
        return self * (1 / other)

    def __pow__(self, power: Array) -> "AutodiffVector":
        return self.chained(self.value**power, power * self.value ** (power - 1))

    def __getitem__(self, selection: Array | slice) -> "AutodiffVector":
        selected_rows = np.arange(len(self))[selection]
        # Sorted by row, each row's entries form a block. The blocks of the selected rows are laid end to end.
        entries_by_row = np.argsort(self.rows, kind="stable")
        block_sizes = np.bincount(self.rows, minlength=len(self))
        selected_sizes = block_sizes[selected_rows]
        block_offsets = np.cumsum(block_sizes)[selected_rows] - np.cumsum(selected_sizes)
        entry_offsets = np.repeat(block_offsets, selected_sizes)
        entries = entries_by_row[entry_offsets + np.arange(len(entry_offsets))]
        new_rows = np.repeat(np.arange(len(selected_rows)), selected_sizes)
        return AutodiffVector(self.value[selected_rows], new_rows, self.columns[entries], self.slopes[entries])

    def matrix(self, columns: int) -> Any:
        """Return the Jacobian as a CSR matrix with this many columns."""
        from scipy.sparse import csr_array

        return csr_array((self.slopes, (self.rows, self.columns)), (len(self), columns))


def sum_by_group(values: Term, groups: Array, count: int) -> Term:
    """Return the sum in each of ``count`` groups, where ``groups`` has the number of each value's group.

    The values may be numbers, a ``AutodiffVector`` or Pyomo expressions.
    """
    if isinstance(values, AutodiffVector):
        return AutodiffVector(
            sum_by_group(values.value, groups, count), groups[values.rows], values.columns, values.slopes
        )
    if values.dtype != object:
        return np.bincount(groups, values, count).astype(float, copy=False)
    sums = np.zeros(count, object)
    for group, value in zip(groups, values, strict=True):
        sums[group] += value
    return sums


def stack_vectors(*parts: Term) -> Term:
    """Join vectors end to end. They are either all arrays, or all of the class ``AutodiffVector``."""
    if not any(isinstance(part, AutodiffVector) for part in parts):
        return np.concatenate(parts)
    first_rows = np.cumsum([0, *map(len, parts)])[:-1]
    return AutodiffVector(
        np.concatenate([part.value for part in parts]),
        np.concatenate([part.rows + first_row for part, first_row in zip(parts, first_rows, strict=True)]),
        np.concatenate([part.columns for part in parts]),
        np.concatenate([part.slopes for part in parts]),
    )
