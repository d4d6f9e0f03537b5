"""One system's numbers as arrays, and its demand at one point. Other packages compute through this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn, TypeAlias

import numpy as np
import pandas as pd

from cge.common.arrays import Array, ByName, aligned
from cge.common.errors import InputError, check_number, listing
from cge.demand.compensated import Demand, spend_budget
from cge.demand.parameters import GOOD_PARAMETERS, HEATING, HEATING_PARAMETERS
from cge.demand.prices import price_before_tax
from cge.demand.tree import Tree

Values: TypeAlias = dict[str, Array]
"""Each kind of parameter, for many sets: (set, name)."""


@dataclass(frozen=True, eq=False)
class Kernel:
    """Arrays are in the order of the tree's goods, and prices are consumer prices."""

    tree: Tree
    values: dict[str, Array]
    """Each kind of parameter, and "value", which is benchmark spending."""
    benchmark_year: int | None

    @property
    def price(self) -> Array:
        return self.values["price"]

    @property
    def quantity(self) -> Array:
        return self.values["quantity"]

    @property
    def tax(self) -> Array:
        return self.values["tax"]

    @property
    def minimum(self) -> Array:
        return (1 - self.values["income_effect"]) * self.quantity

    @property
    def speeds(self) -> tuple[Array, Array]:
        """The first-year effects and the adjustment speeds."""
        return self.values["first_year"], self.values["adjustment"]

    @property
    def heating(self) -> dict[str, float]:
        return dict(zip(HEATING_PARAMETERS, self.values[HEATING].tolist(), strict=True))

    @property
    def has_heating(self) -> bool:
        """Whether heating is bought, and not only an index."""
        return self.heating["spending"] > 0

    @property
    def items(self) -> tuple[str, ...]:
        """What is bought: the goods, and then any heating."""
        return (*self.tree.goods, HEATING) if self.has_heating else self.tree.goods

    @property
    def has_emissions(self) -> bool:
        return bool(self.values["emissions"].any() or (self.has_heating and self.heating["emissions"]))

    @cached_property
    def _places(self) -> dict[str, tuple[str, int]]:
        """Where each parameter is in ``values``."""
        names = {"sigma": self.tree.nests, **dict.fromkeys(GOOD_PARAMETERS, self.tree.goods)}
        names[HEATING] = tuple(HEATING_PARAMETERS)
        return {f"{kind}.{name}": (kind, at) for kind, each in names.items() for at, name in enumerate(each)}

    @property
    def parameters(self) -> pd.Series:
        return pd.Series({name: self.values[kind][at] for name, (kind, at) in self._places.items()})

    def in_sets(self, changes: pd.DataFrame | None = None) -> Values:
        """A set for each row of changed parameters, or the one set of its own."""
        count = 1 if changes is None else len(changes)
        values = {kind: np.tile(array, (count, 1)) for kind, array in self.values.items()}
        if changes is not None:
            for name, column in zip(changes.columns, changes.to_numpy().T, strict=True):
                kind, at = self._places[name]
                values[kind][:, at] = column
        return values | {"value": values["price"] * values["quantity"]}

    def labelled(self, values: Array) -> pd.Series:
        return pd.Series(values, self.tree.goods, copy=True)

    def time(self, year: float | None) -> float:
        """Years from the benchmark."""
        if year is None:
            return 0.0
        year = check_number(year, "the year")
        if self.benchmark_year is None and self.values["trend"].any():
            raise InputError("a year needs a model with a benchmark_year, for the trends to run from")
        return 0.0 if self.benchmark_year is None else year - self.benchmark_year

    def at(self, price: Array, log_utility: Array | float, time: float) -> Demand:
        """Compensated demand and its derivatives, regular or not."""
        values = {kind: array[None] for kind, array in self.values.items()}
        log_price = (np.log(price) - np.log(self.price))[:, None]
        with np.errstate(all="ignore"):
            return Demand(self.tree, values, log_price, np.array([time]), np.reshape(log_utility, (1, 1)))

    def quantities(self, demand: Demand) -> Array:
        """Its quantities. It refuses any that is negative."""
        with np.errstate(all="ignore"):
            quantity = self.quantity * demand.index[0, :, 0]
        refuse_irregular(self.tree.goods, quantity, self.quantity)
        return quantity

    def bundle(self, price: Array, log_utility: float, time: float) -> Array:
        return self.quantities(self.at(price, log_utility, time))

    def log_utility(self, price: Array, budget: float, time: float) -> float:
        solved = spend_budget(lambda log_utility: self.at(price, log_utility, time), np.array([[budget]]))
        if not np.isfinite(solved).all():
            refuse_budget(budget, float(price @ self.minimum), bool(self.values["minimum_slope"].any()))
        return float(solved[0, 0])


def refuse_budget(budget: float, cost_of_minima: float, minima_move: bool) -> NoReturn:
    """Say why no utility spends it."""
    if budget <= cost_of_minima and not minima_move:
        raise InputError(
            f"the budget, {budget:g}, is below the cost of the minima, {cost_of_minima:g}, or leaves nothing "
            "above them. Raise the budget, lower the minima, or check the units of a price or a tax."
        )
    raise InputError(
        f"no utility spends the budget, {budget:g}: spending does not rise with utility here, or overflows. "
        "Try a smaller shock, or a smaller utility_efficiency or minimum_slope."
    )


def checked_kernel(tree: Tree, given: Mapping[str, ByName | None], benchmark_year: int | None) -> Kernel:
    """From parameters by kind and name, with defaults for what is left out."""
    values = {"sigma": aligned(given.get("sigma"), tree.nests, "sigma", kind="nest")}
    for kind, (default, above) in GOOD_PARAMETERS.items():
        least = 0.0 if kind in ("quantity", "depreciation") else None
        values[kind] = aligned(given.get(kind), tree.goods, kind, default, above=above, least=least)
    with np.errstate(over="ignore"):
        values["value"] = values["price"] * values["quantity"]
        check_number(float(values["value"].sum()), "total benchmark spending", above=0.0)
    defaults = np.array(list(HEATING_PARAMETERS.values()))
    values[HEATING] = aligned(given.get(HEATING), list(HEATING_PARAMETERS), HEATING, defaults, kind="parameter")
    kernel = Kernel(tree, values, benchmark_year)
    _check_facts(kernel)
    return kernel


def _check_facts(kernel: Kernel) -> None:
    values, heating, goods = kernel.values, kernel.heating, kernel.tree.goods
    check_number(heating["spending"], "heating.spending", least=0.0)
    check_number(heating["price"], "heating.price", above=0.0)
    check_number(heating["tax"], "heating.tax", above=-1.0)
    if heating["price_elasticity"] > 0:
        raise InputError(f"heating.price_elasticity must be 0 or less, not {heating['price_elasticity']:g}")
    if kernel.has_heating and HEATING in goods:
        raise InputError("heating is one of the goods, so it cannot have spending of its own beside them")
    if not kernel.has_heating and (heating["emissions"] or heating["unit_tax"]):
        raise InputError("heating has emissions or a unit_tax, so give heating.spending too")
    if len(fast := np.flatnonzero(values["depreciation"] > 1)):
        raise InputError(f"depreciation of '{goods[fast[0]]}' is a fraction, and must be at most 1")
    left = price_before_tax(*(np.append(values[kind], heating[kind]) for kind in ("price", "unit_tax", "tax")))
    if len(low := np.flatnonzero(left <= 0)):
        raise InputError(
            f"the unit_tax of '{(*goods, HEATING)[low[0]]}' leaves a price before tax of {left[low[0]]:g}. Its price "
            "includes all taxes, and is 1 unless you state it."
        )


def refuse_irregular(goods: Sequence[str], quantity: Array, benchmark: Array) -> None:
    if overflowing := [good for good, amount in zip(goods, quantity, strict=True) if not np.isfinite(amount)]:
        raise InputError(f"demand for {listing(overflowing)} overflows; try a smaller shock")
    if negative := np.flatnonzero(quantity < -1e-10 * benchmark).tolist():
        amounts = listing(f"'{goods[i]}' would be {quantity[i]:.4g}" for i in negative)
        raise InputError(
            f"demand for {amounts}: a negative minimum outweighs the rest of demand, so the system is not regular "
            "here. Try a smaller shock, or an income effect nearer 1."
        )
