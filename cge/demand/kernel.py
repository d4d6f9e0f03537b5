"""One system's numbers as arrays, and its demand at one point. Other packages compute through this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cge.common.arrays import Array, ByName, aligned
from cge.common.errors import InputError, check_number, listing
from cge.demand.compensated import Demand, spend_budget
from cge.demand.parameters import GOOD_PARAMETERS
from cge.demand.tree import Tree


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

    def log_utility(self, price: Array, budget: float, time: float, counted: Array | float = 1.0) -> float:
        """``counted`` is the share of each price that the budget must cover: below 1 where tax is refunded."""
        cost_of_minima = float((counted * price * self.minimum).sum())
        if budget <= cost_of_minima and not self.values["minimum_slope"].any():
            raise InputError(
                f"the budget, {budget:g}, is below the cost of the minima, {cost_of_minima:g}, or leaves nothing "
                "above them. Raise the budget or lower the minimum consumption."
            )
        solved = spend_budget(
            lambda log_utility: self.at(price, log_utility, time), np.array([[budget]]), np.reshape(counted, (-1, 1))
        )
        if not np.isfinite(solved).all():
            raise InputError(
                f"no utility spends the budget, {budget:g}: spending does not rise with utility here, or overflows. "
                "Try a smaller shock, or a smaller utility_efficiency or minimum_slope."
            )
        return float(solved[0, 0])


def checked_kernel(tree: Tree, given: Mapping[str, ByName | None], benchmark_year: int | None) -> Kernel:
    """From parameters by kind and name, with defaults for what is left out."""
    values = {"sigma": aligned(given.get("sigma"), tree.nests, "sigma", kind="nest")}
    for kind, (default, above) in GOOD_PARAMETERS.items():
        least = 0.0 if kind == "quantity" else None
        values[kind] = aligned(given.get(kind), tree.goods, kind, default, above=above, least=least)
    with np.errstate(over="ignore"):
        values["value"] = values["price"] * values["quantity"]
        check_number(float(values["value"].sum()), "total benchmark spending", above=0.0)
    return Kernel(tree, values, benchmark_year)


def refuse_irregular(goods: Sequence[str], quantity: Array, benchmark: Array) -> None:
    if overflowing := [good for good, amount in zip(goods, quantity, strict=True) if not np.isfinite(amount)]:
        raise InputError(f"demand for {listing(overflowing)} overflows; try a smaller shock")
    if negative := np.flatnonzero(quantity < -1e-10 * benchmark).tolist():
        amounts = listing(f"'{goods[i]}' would be {quantity[i]:.4g}" for i in negative)
        raise InputError(
            f"demand for {amounts}: a negative minimum outweighs the rest of demand, so the system is not regular "
            "here. Try a smaller shock, or an income effect nearer 1."
        )
