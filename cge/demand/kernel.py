"""One system's numbers as arrays, and its demand at one point. Other packages compute through this.

``cge.demand.parameters`` defines the kinds of parameter. Demand is regular where no quantity is negative or overflows.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn, TypeAlias

import numpy as np
import pandas as pd

from cge.common.arrays import Array, ByName, align_values
from cge.common.errors import InputError, check_number, listing
from cge.demand.compensated import Demand, solve_log_utility
from cge.demand.parameters import GOOD_PARAMETERS, HEATING, HEATING_PARAMETERS
from cge.demand.prices import price_before_tax
from cge.demand.tree import Tree
from cge.industries.supply_chain import SupplyChain

Values: TypeAlias = dict[str, Array]
"""An array for each kind of parameter, with the axes (set, name).

A set is one value for every parameter, such as a draw from a posterior. The names are goods, nests or those of heating.
"""
SET_NUMBER = "set_number"
"""The key of a further array in ``Values``, which numbers the sets behind an interval. It seeds a survey's weights."""


@dataclass(frozen=True, eq=False)
class Kernel:
    """A system's parameters as arrays, in the order of the tree's goods. Prices are consumer prices."""

    tree: Tree
    values: dict[str, Array]
    """A vector for each kind: "sigma" by nest, "heating" in the order of ``HEATING_PARAMETERS``, and by good each of
    ``GOOD_PARAMETERS`` and "value", which is benchmark spending."""
    benchmark_year: int | None
    supply_chain: SupplyChain | None = None
    """The industries that supply the goods, if the system is a country's."""

    @property
    def price(self) -> Array:
        """The goods' benchmark prices, with all taxes."""
        return self.values["price"]

    @property
    def quantity(self) -> Array:
        """The goods' benchmark quantities."""
        return self.values["quantity"]

    @property
    def tax(self) -> Array:
        """The goods' ad valorem tax rates in the benchmark, as fractions."""
        return self.values["tax"]

    @property
    def minimum(self) -> Array:
        """The goods' minimum quantities in the benchmark."""
        return (1 - self.values["income_effect"]) * self.quantity

    @property
    def speeds(self) -> tuple[Array, Array]:
        """The first-year effects and the adjustment speeds."""
        return self.values["first_year"], self.values["adjustment"]

    @property
    def heating(self) -> dict[str, float]:
        """The parameters of heating, by name."""
        return dict(zip(HEATING_PARAMETERS, self.values[HEATING].tolist(), strict=True))

    @property
    def has_heating(self) -> bool:
        """Tell whether heating is bought, and not only an index."""
        return self.heating["spending"] > 0

    @property
    def items(self) -> tuple[str, ...]:
        """The names of what is bought: the goods, and then any heating."""
        return (*self.tree.goods, HEATING) if self.has_heating else self.tree.goods

    @property
    def has_emissions(self) -> bool:
        """Tell whether any item has an emission factor, or any industry that supplies them."""
        if self.supply_chain is not None and self.supply_chain.emissions_per_output.any():
            return True
        return bool(self.values["emissions"].any() or (self.has_heating and self.heating["emissions"]))

    @cached_property
    def _positions(self) -> dict[str, tuple[str, int]]:
        """The kind of each parameter and its position in that kind's array, by its full name."""
        names_by_kind = {"sigma": self.tree.nests, **dict.fromkeys(GOOD_PARAMETERS, self.tree.goods)}
        names_by_kind[HEATING] = tuple(HEATING_PARAMETERS)
        positions = {}
        for kind, names in names_by_kind.items():
            for position, name in enumerate(names):
                positions[f"{kind}.{name}"] = (kind, position)
        return positions

    @property
    def parameters(self) -> pd.Series:
        """Every parameter by its full name, as in "trend.food"."""
        return pd.Series({name: self.values[kind][position] for name, (kind, position) in self._positions.items()})

    def parameter_sets(self, changes: pd.DataFrame | None = None) -> Values:
        """Return a parameter set for each row of changes, or with no changes the system's one set."""
        count = 1 if changes is None else len(changes)
        values = {kind: np.tile(array, (count, 1)) for kind, array in self.values.items()}
        if changes is not None:
            for name, column in zip(changes.columns, changes.to_numpy().T, strict=True):
                kind, position = self._positions[name]
                values[kind][:, position] = column
        return values | {"value": values["price"] * values["quantity"]}

    def labelled(self, values: Array) -> pd.Series:
        """Return a copy of one value for each good, labelled by the goods."""
        return pd.Series(values, self.tree.goods, copy=True)

    def time(self, year: object) -> float:
        """Return the years from the benchmark to a year. None stands for the benchmark year."""
        if year is None:
            return 0.0
        year = check_number(year, "the year")
        if self.benchmark_year is None and self.values["trend"].any():
            raise InputError("a year needs a model with a benchmark_year, for the trends to run from")
        return 0.0 if self.benchmark_year is None else year - self.benchmark_year

    def at(self, price: Array, log_utility: Array | float, time: float) -> Demand:
        """Return compensated demand and its derivatives, regular or not, with the axes (1, good, 1).

        ``price`` holds the goods' consumer prices as levels, and ``time`` is the years from the benchmark.
        """
        values = {kind: array[None] for kind, array in self.values.items()}
        log_price = (np.log(price) - np.log(self.price))[:, None]
        with np.errstate(all="ignore"):
            return Demand(self.tree, values, log_price, np.array([time]), np.reshape(log_utility, (1, 1)))

    def quantities(self, demand: Demand) -> Array:
        """Return each good's quantity at a point. It refuses any that is negative or overflows."""
        with np.errstate(all="ignore"):
            quantity = self.quantity * demand.index[0, :, 0]
        refuse_irregular(self.tree.goods, quantity, self.quantity)
        return quantity

    def bundle(self, price: Array, log_utility: float, time: float) -> Array:
        """Return each good's compensated demand, which must be regular."""
        return self.quantities(self.at(price, log_utility, time))

    def log_utility(self, price: Array, budget: float, time: float) -> float:
        """Return the log utility that the budget buys, or raise an error that says why there is none."""
        solution = solve_log_utility(lambda log_utility: self.at(price, log_utility, time), np.array([[budget]]))
        if not np.isfinite(solution).all():
            refuse_budget(budget, float(price @ self.minimum), minima_move=bool(self.values["minimum_slope"].any()))
        return float(solution[0, 0])


def refuse_budget(budget: float, cost_of_minima: float, minima_move: bool) -> NoReturn:
    """Raise an error that says why no utility spends the budget. ``minima_move`` says that minima vary with utility."""
    if budget <= cost_of_minima and not minima_move:
        raise InputError(
            f"the budget, {budget:g}, is below the cost of the minima, {cost_of_minima:g}, or leaves nothing "
            "above them. Raise the budget, lower the minima, or check the units of a price or a tax."
        )
    raise InputError(
        f"no utility spends the budget, {budget:g}: spending does not rise with utility here, or overflows. "
        "Try a smaller shock, or a smaller utility_efficiency or minimum_slope."
    )


def checked_kernel(tree: Tree, parameters: Mapping[str, ByName | None], benchmark_year: int | None) -> Kernel:
    """Check parameters that are given by kind and name, and build a kernel with defaults for the rest."""
    values = {"sigma": align_values(parameters.get("sigma"), tree.nests, "sigma", kind="nest")}
    for kind, (default, above) in GOOD_PARAMETERS.items():
        least = 0.0 if kind in ("quantity", "depreciation") else None
        values[kind] = align_values(parameters.get(kind), tree.goods, kind, default, above=above, least=least)
    with np.errstate(over="ignore"):
        values["value"] = values["price"] * values["quantity"]
        check_number(float(values["value"].sum()), "total benchmark spending", above=0.0)
    defaults = np.array(list(HEATING_PARAMETERS.values()))
    values[HEATING] = align_values(
        parameters.get(HEATING), list(HEATING_PARAMETERS), HEATING, defaults, kind="parameter"
    )
    kernel = Kernel(tree, values, benchmark_year)
    _check_stated_parameters(kernel)
    return kernel


def _check_stated_parameters(kernel: Kernel) -> None:
    """Refuse heating, depreciation and taxes that are out of range, or that contradict each other."""
    values = kernel.values
    heating = kernel.heating
    goods = kernel.tree.goods
    check_number(heating["spending"], "heating.spending", least=0.0)
    check_number(heating["price"], "heating.price", above=0.0)
    check_number(heating["tax"], "heating.tax", above=-1.0)
    if heating["price_elasticity"] > 0:
        raise InputError(f"heating.price_elasticity must be 0 or less, not {heating['price_elasticity']:g}")
    if kernel.has_heating and HEATING in goods:
        raise InputError("heating is one of the goods, so it cannot have spending of its own beside them")
    if not kernel.has_heating and (heating["emissions"] or heating["unit_tax"]):
        raise InputError("heating has emissions or a unit_tax, so give heating.spending too")

    for good, depreciation in zip(goods, values["depreciation"], strict=True):
        if depreciation > 1:
            raise InputError(f"depreciation of '{good}' is a fraction, and must be at most 1")

    price = np.append(values["price"], heating["price"])
    unit_tax = np.append(values["unit_tax"], heating["unit_tax"])
    tax = np.append(values["tax"], heating["tax"])
    for item, before_tax in zip((*goods, HEATING), price_before_tax(price, unit_tax, tax), strict=True):
        if before_tax <= 0:
            raise InputError(
                f"the unit_tax of '{item}' leaves a price before tax of {before_tax:g}. Its price "
                "includes all taxes, and is 1 unless you state it."
            )


def refuse_irregular(goods: Sequence[str], quantity: Array, benchmark: Array) -> None:
    """Refuse quantities that overflow, or that are negative by more than the rounding of their benchmark."""
    overflowing = [good for good, amount in zip(goods, quantity, strict=True) if not np.isfinite(amount)]
    if overflowing:
        raise InputError(f"demand for {listing(overflowing)} overflows; try a smaller shock")
    negative = np.flatnonzero(quantity < -1e-10 * benchmark).tolist()
    if negative:
        amounts = listing(f"'{goods[i]}' would be {quantity[i]:.4g}" for i in negative)
        raise InputError(
            f"demand for {amounts}: a negative minimum outweighs the rest of demand, so the system is not regular "
            "here. Try a smaller shock, or an income effect nearer 1."
        )
