"""What a companion's simulation takes and gives, and the steps that several of them share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError

_MAX_ITERATIONS = 2000
_UNDAMPED_ITERATIONS = 30
_TOLERANCE = 1e-12


@dataclass(frozen=True)
class SimulationInputs:
    """The exogenous paths of a simulation. Years run along the last axis, and the first is the benchmark."""

    years: Array
    price: Array
    """Price indices that are 1 in the benchmark, (good, year)."""
    budget: Array
    series: dict[str, Array]
    """The system's other paths by name, such as the population."""
    modes: dict[str, Array]
    """Each switch's setting in each year."""


@dataclass(frozen=True)
class SimulatedPaths:
    """The simulated paths, (good, year). Quantities are in benchmark money, and prices are indices."""

    quantity: Array
    desired: Array
    """Long-run demand, towards which the quantities adjust."""
    price: Array
    totals: dict[str, Array] = field(default_factory=dict)
    """Yearly series to show beside total spending."""
    extra: dict[str, Array] = field(default_factory=dict)
    """Yearly indices to show beside the goods."""
    warnings: tuple[str, ...] = ()


def solve_year(update: Callable[[Array], Array], start: Array, year: int, goods: tuple[str, ...]) -> Array:
    """Return a year's quantities, (good,), as the fixed point of ``update``.

    The quantities enter that year's own price indices, hence the iteration. The last call of ``update`` is at the
    answer, so whatever else it stores is the answer's too.
    """
    guess = start
    for iteration in range(_MAX_ITERATIONS):
        with np.errstate(all="ignore"):
            quantity = update(guess)
        is_positive = np.isfinite(quantity) & (quantity > 0)
        if not is_positive.all():
            good = goods[int(np.argmin(is_positive))]
            raise InputError(f"{year}: demand for '{good}' would not be positive; try a smaller shock or fewer years")
        if np.abs(quantity / guess - 1).max() < _TOLERANCE:
            return quantity
        # The geometric mean damps an iteration that oscillates.
        guess = quantity if iteration < _UNDAMPED_ITERATIONS else np.sqrt(guess * quantity)
    raise SolveError(f"{year}: quantities and price indices do not settle; try a smaller shock")


def repeat_benchmark(benchmark: Array, year_count: int) -> Array:
    """Return a path, (row, year), that has the benchmark's values in every year, for a simulation to fill in."""
    return np.tile(benchmark[:, None], year_count)


def saturation(log_income: Array | float, parameters: Mapping[str, Term]) -> Term:
    """Return the papers' logistic in log real income per head: 1 / (1 + (log y / midpoint)^−steepness)."""
    if np.any(np.asarray(log_income) <= 0) or not parameters["logistic_midpoint"] > 0:
        raise InputError(
            "the logistic term needs a positive midpoint, and real consumption per head above 1 in its units"
        )
    return 1 / (1 + (log_income / parameters["logistic_midpoint"]) ** -parameters["logistic_steepness"])
