"""How far a published total may be from the sum of its published items through rounding alone."""

import numpy as np

from cge.common.arrays import Array

RELATIVE_ROUNDING = 0.002
"""The share of a total that is allowed besides, since some tables are rounded to a few significant digits."""


def rounding_allowance(values: Array, items: int) -> float:
    """Return half a unit of the values' last decimal for each of the items, and for their total."""
    known = values[np.isfinite(values)]
    for decimals in range(4):
        if np.allclose(known, known.round(decimals), rtol=1e-12, atol=1e-9):
            return (items + 1) * 0.5 * 10.0**-decimals
    return 0.0
