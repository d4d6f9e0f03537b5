"""What a companion's simulation takes and gives, and the steps that several of them share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from cge.common.aliases import Term
from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError


@dataclass(frozen=True)
class Inputs:
    """Years run along the last axis, and the first is the benchmark. Prices are indices."""

    years: Array
    price: Array
    budget: Array
    series: dict[str, Array]
    modes: dict[str, Array]


@dataclass(frozen=True)
class Run:
    """Quantities are in benchmark money."""

    quantity: Array
    desired: Array
    price: Array
    totals: dict[str, Array] = field(default_factory=dict)
    extra: dict[str, Array] = field(default_factory=dict)
    """Indices to show beside the goods."""


def settle(update: Callable[[Array], Array], start: Array, year: int, goods: tuple[str, ...]) -> Array:
    """A year's quantities, which enter that year's own price indices. The last call of ``update`` is at the answer."""
    quantity = start
    for turn in range(2000):
        with np.errstate(all="ignore"):
            new = update(quantity)
        if not (fine := np.isfinite(new) & (new > 0)).all():
            raise InputError(
                f"{year}: demand for '{goods[int(np.argmin(fine))]}' would not be positive; try a smaller shock or "
                "fewer years"
            )
        if np.abs(new / quantity - 1).max() < 1e-12:
            return new
        quantity = new if turn < 30 else np.sqrt(quantity * new)
    raise SolveError(f"{year}: quantities and price indices do not settle; try a smaller shock")


def saturation(log_income: Array | float, parameters: Mapping[str, Term]) -> Term:
    """The papers' logistic in log real income per head: 1 / (1 + (log y / midpoint)^−steepness)."""
    if np.any(np.asarray(log_income) <= 0) or not parameters["logistic_midpoint"] > 0:
        raise InputError(
            "the logistic term needs a positive midpoint, and real consumption per head above 1 in its units"
        )
    return 1 / (1 + (log_income / parameters["logistic_midpoint"]) ** -parameters["logistic_steepness"])
