"""What the companion systems share: named parameters, paths as input, projections and multipliers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from cge.common.arrays import Array, ByName, aligned
from cge.common.errors import InputError, SolveError, check_names, check_number, located
from cge.demand.parameters import select
from cge.demand.tree import Tree
from cge.policy.paths import Paths, along, growth_warnings, projection_years, switched
from cge.policy.projection import Projection
from cge.results.result import Table

_LONG_RUN = 200
_SHOCK = 0.01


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


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Companion:
    """A system in long-run equilibrium in its benchmark year. Get one from an estimate or ``load_companion``."""

    kind: ClassVar[str]
    _variants: ClassVar[tuple[str, ...]] = ("",)

    tree: Tree
    benchmark_year: int
    spending: pd.Series
    price: pd.Series
    parameters: pd.Series
    variant: str = ""
    description: str = ""
    warnings: tuple[str, ...] = ()
    _paths: tuple[Path, ...] = ()

    def __post_init__(self) -> None:
        check_names([self.variant], self._variants, "variant")
        goods, values = self.tree.goods, self._defaults()
        for pattern, value in self.parameters.items():
            values |= dict.fromkeys(select(pattern, values, self.tree), check_number(value, pattern))
        if missing := [name for name, value in values.items() if value is None]:
            raise InputError(f"the parameter {missing[0]} is required")
        object.__setattr__(self, "parameters", pd.Series(values, dtype=float))
        object.__setattr__(self, "spending", pd.Series(aligned(self.spending, goods, "spending", above=0.0), goods))
        object.__setattr__(self, "price", pd.Series(aligned(self.price, goods, "price", 1.0, above=0.0), goods))
        self._check()

    def _defaults(self) -> dict[str, Any]:
        """Every parameter, with None where it must be given."""
        raise NotImplementedError

    def _run(self, inputs: Inputs) -> Run:
        raise NotImplementedError

    def _check(self) -> None:
        pass

    def _series(self) -> dict[str, float]:
        """The paths that it takes besides prices and budget, with their benchmark values."""
        return {}

    def _modes(self) -> dict[str, tuple[str, ...]]:
        """Its switches, each with its default first."""
        return {}

    def _cautions(self) -> list[str]:
        speeds = self.parameters.filter(regex=r"^adjustment")
        return [
            f"{name} is {value:g}, so demand does not settle." for name, value in speeds.items() if not 0 < value < 2
        ]

    @property
    def _budget(self) -> float:
        return float(self.spending.sum())

    def _of(self, kind: str, names: tuple[str, ...] | None = None) -> Array:
        return self.parameters[[f"{kind}.{name}" for name in names or self.tree.goods]].to_numpy()

    def with_parameters(self, changes: ByName) -> Self:
        """A copy with other parameters."""
        kept = {name: value for name, value in self.parameters.items() if name not in changes}
        return replace(self, parameters=kept | dict(changes))

    def _inputs(self, years: Array, paths: Paths, base: Inputs | None) -> Inputs:
        if paths.taxes or paths.heating is not None or paths.recycle != "none":
            raise InputError("a companion system has no taxes, refund or heating; use price_factors and budget")
        goods, defaults, choices = self.tree.goods, self._series(), self._modes()
        check_names(paths.price_factors, goods, "good")
        check_names(paths.series, defaults, "series")
        check_names(paths.modes, choices, "mode")
        price = [
            along(paths.price_factors.get(good), years, base.price[i] if base else 1.0, f"price_factors.{good}")
            for i, good in enumerate(goods)
        ]
        series = {
            name: along(paths.series.get(name), years, base.series[name] if base else value, name)
            for name, value in defaults.items()
        }
        modes = {
            name: switched(paths.modes.get(name), years, base.modes[name] if base else known[0], known)
            for name, known in choices.items()
        }
        inputs = Inputs(
            years,
            np.array(price),
            along(paths.budget, years, base.budget if base else self._budget, "budget"),
            series,
            modes,
        )
        indices = {name: values for name, values in series.items() if defaults[name] == 1 or np.isnan(defaults[name])}
        for name, values in ({"price_factors": inputs.price, "budget": inputs.budget} | indices).items():
            if (values <= 0).any():
                raise InputError(f"{name} must stay above 0")
        return inputs

    def _tables(self, run: Run, years: Array) -> dict[str, pd.DataFrame]:
        def table(values: Array) -> pd.DataFrame:
            return pd.DataFrame(values.T, pd.Index(years, name="year"), self.tree.goods)

        totals = pd.DataFrame(
            {"spending": (run.price * run.quantity).sum(axis=0), **run.totals}, pd.Index(years, name="year")
        )
        quantity = (table(run.quantity) / self.price).assign(**run.extra)
        return {
            "quantity": quantity,
            "desired": table(run.desired) / self.price,
            "price": table(run.price) * self.price,
            "totals": totals,
        }

    def project(self, until: int, baseline: Paths | None = None, policy: Paths | None = None) -> Projection:
        """Simulate year by year. The policy gives only what differs from the baseline."""
        years = projection_years(self.benchmark_year, until)
        with located("baseline"):
            inputs = self._inputs(years, baseline or Paths(), None)
            base = tables = self._tables(self._run(inputs), years)
        if policy is not None:
            with located("policy"):
                tables = self._tables(self._run(self._inputs(years, policy, inputs)), years)
        return Projection(
            title=f"Projection of the {self.kind} system",
            warnings=(*self.warnings, *self._cautions(), *growth_warnings(baseline, policy)),
            notes=tuple(filter(None, [self.description])),
            baseline=base["quantity"],
            _has_policy=policy is not None,
            _paths=self._paths,
            **tables,
        )._announced()

    def multipliers(self, *, consumption_function: bool = False) -> Table:
        """First-year and long-run % changes in each quantity, from a 1% rise in the budget or its own price.

        With ``consumption_function``, which is ADAM's, real consumption takes a price rise with a lag.
        """
        if consumption_function and "consumption_function" not in self._modes():
            raise InputError(f"only the adam system has a consumption function, and this is the {self.kind} system")
        modes = {"consumption_function": "on"} if consumption_function else {}
        rule = (
            "Real consumption follows a price rise with a lag."
            if modes
            else "The budget stays as it is when a price rises."
        )
        years, unsettled = np.arange(_LONG_RUN + 1) + self.benchmark_year, []

        still = self.with_parameters(dict.fromkeys(self.parameters.filter(regex=r"^trend(\.|$)").index, 0.0))

        def response(paths: Paths) -> pd.DataFrame:
            quantity = self._tables(still._run(self._inputs(years, paths, None)), years)["quantity"]
            change = (quantity / quantity.iloc[0] - 1) / _SHOCK
            unsettled.append((change.iloc[-1] - change.iloc[-20]).abs().max() > 1e-3)
            return change.iloc[[1, -1]].set_axis(["first year", "long run"]).T

        table = response(Paths(budget=(1 + _SHOCK) * self._budget)).add_prefix("budget, ")
        by_price = {good: response(Paths(price_factors={good: 1 + _SHOCK}, modes=modes)) for good in self.tree.goods}
        own = pd.DataFrame(
            [
                by_price[name if name in by_price else name.removesuffix(" (purchases)")].loc[name]
                for name in table.index
            ]
        )
        return Table(
            title=f"Multipliers of the {self.kind} system",
            warnings=(
                *self.warnings,
                *self._cautions(),
                *[f"Demand is still moving after {_LONG_RUN} years, which stand for the long run."] * any(unsettled),
            ),
            notes=(
                *filter(None, [self.description]),
                f"Per cent change from a lasting 1% rise, with time held still. {rule}",
            ),
            table=table.join(own.add_prefix("own price, ")),
            _paths=self._paths,
        )._announced()

    def __repr__(self) -> str:
        return (
            f"The {self.kind} system, {self.benchmark_year}. "
            f"{self.description}\n{self.parameters[self.parameters != 0].to_string()}"
        )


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


def saturation(log_income: Array | float, parameters: Mapping[str, Any]) -> Any:
    """The papers' logistic in log real income per head: 1 / (1 + (log y / midpoint)^−steepness)."""
    if np.any(np.asarray(log_income) <= 0) or not parameters["logistic_midpoint"] > 0:
        raise InputError(
            "the logistic term needs a positive midpoint, and real consumption per head above 1 in its units"
        )
    return 1 / (1 + (log_income / parameters["logistic_midpoint"]) ** -parameters["logistic_steepness"])
