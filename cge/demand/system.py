"""The demand system that users hold: checked parameters, and labelled answers from the kernel."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Protocol, TypeAlias, cast

import numpy as np
import pandas as pd

from cge.common.arrays import Array, ByName, aligned
from cge.common.errors import InputError, by_name, check_number, listed, listing, located, require
from cge.common.patterns import select
from cge.common.provenance import Provenance, with_caveats
from cge.common.rates import BENCHMARK_TAX, GROWTH, percent_warnings
from cge.demand.compensated import Demand
from cge.demand.elasticities import Elasticities, elasticities, with_intervals
from cge.demand.extrapolation import SampleRange
from cge.demand.kernel import checked_kernel
from cge.demand.parameters import GOOD_PARAMETERS, by_kind, is_stated
from cge.demand.tree import Tree
from cge.demand.uncertainty import Uncertainty, sets_of
from cge.results.result import Result, Table, announced, unannounced

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Background:
    """What a system has besides its parameters."""

    provenance: Provenance = field(default_factory=Provenance)
    restrictions: Mapping[str, object] = field(default_factory=dict)
    """The [estimation] table of its model file."""
    description: str = ""
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    sample: SampleRange = field(default_factory=SampleRange)
    """The range of the data that it was estimated on."""

    @property
    def notes(self) -> tuple[str, ...]:
        return (self.description,) if self.description else ()


class DemandSystem:
    """A nested CES with Stone-Geary minima and efficiency trends, in calibrated share form. It never changes.

    Get one from `calibration.calibrate`, `calibration.load_model` or an estimate.

    Attributes:
        kernel: Internal: its numbers as arrays.
        background: Internal: its description and restrictions, and what its intervals come from.
    """

    def __init__(
        self,
        _tree: Tree,
        _values: Mapping[str, ByName | None],
        _benchmark_year: int | None = None,
        _background: Background | None = None,
    ) -> None:
        self.kernel = checked_kernel(_tree, _values, _benchmark_year)
        self.background = _background or Background()

    @property
    def tree(self) -> Tree:
        """Its nests and goods."""
        return self.kernel.tree

    @property
    def benchmark_year(self) -> int | None:
        """The year from which the trends run, if it has one."""
        return self.kernel.benchmark_year

    @property
    def provenance(self) -> Provenance:
        """Its inputs, its unit of money, and the caveats of its data and its estimate."""
        return self.background.provenance

    @property
    def budget(self) -> float:
        """Benchmark spending on the goods, with taxes."""
        return float(self.kernel.values["value"].sum())

    @property
    def sigma(self) -> pd.Series:
        """Each nest's elasticity of substitution."""
        return pd.Series(self.kernel.values["sigma"], self.tree.nests, name="sigma", copy=True)

    @property
    def goods(self) -> pd.DataFrame:
        """Each good's benchmark and parameters. The minimum is (1 − income_effect)·quantity."""
        table = pd.DataFrame({kind: self.kernel.values[kind] for kind in GOOD_PARAMETERS}, self.tree.goods)
        table.insert(0, "spending", self.kernel.values["value"])
        table.insert(5, "minimum", self.kernel.minimum)
        return table

    @property
    def parameters(self) -> pd.Series:
        """Every parameter by name, as in "sigma.total" or "trend.food"."""
        return self.kernel.parameters

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where the system is not regular, and what its data and its estimate warned of."""
        found = [
            f"sigma of '{nest}' is negative ({sigma:g}), so the expenditure function is not concave there. "
            "Results come from the expenditure function and are not a utility maximum."
            for nest, sigma in self.sigma.items()
            if sigma < 0
        ]
        if (draws := self.background.uncertainty.draws) is not None:
            found += [
                f"{name} is negative in {share:.1%} of the draws. Intervals include them, though the expenditure "
                "function is not concave there."
                for name, share in (draws.filter(regex=r"^sigma\.") < 0).mean().items()
                if share
            ]
        for what, kind, least in (("The benchmark tax", "tax", BENCHMARK_TAX), ("The yearly trend", "trend", GROWTH)):
            found += percent_warnings(what, dict(zip(self.tree.goods, self.kernel.values[kind], strict=True)), least)
        if ranges := self.background.uncertainty.ranges:
            own = self.parameters
            if outside := [name for name, (low, high) in ranges.items() if not low <= own[name] <= high]:
                found.append(f"The model's own {listing(outside)} lies outside its range, as its results may.")
        return (*found, *self.provenance.warnings)

    def with_parameters(self, changes: ByName) -> "DemandSystem":
        """A copy with other parameters.

        Args:
            changes: New values by name. "trend" means every trend, and "trend.NEST" those of that nest's goods.
                A new "price.GOOD" keeps the quantity, and so changes benchmark spending.

        Returns:
            The new system. An estimate's description and covariance or draws are kept only if nothing changes but
            taxes, emissions, depreciation or heating, which are never estimated.
        """
        named = named_changes(self, changes)
        if all(map(is_stated, named)):
            return holding(self, named)
        ranges = self.background.uncertainty.without(named).ranges
        kept = replace(self.background, description="", uncertainty=Uncertainty(ranges=ranges))
        return rebuilt(self, named, kept)

    def with_ranges(self, ranges: Mapping[str, Sequence[float]]) -> "DemandSystem":
        """A copy whose results have intervals that show how sensitive they are to assumed parameters.

        Args:
            ranges: The lowest and the highest value by name, as in `{"sigma.total": (0, 1)}`. Each parameter is drawn
                evenly from its range, on its own, beside an estimate's draws or covariance of the others.

        Returns:
            The new system. Its own parameters are as they were.
        """
        found = dict(self.background.uncertainty.ranges)
        for pattern, given in by_name(ranges, "the ranges").items():
            what = f"the range of {pattern}"
            ends = [check_number(end, f"each end of {what}") for end in listed(given, what)]
            if len(ends) != 2 or ends[0] >= ends[1]:
                raise InputError(f"{what} must be a lower and a higher number, not {ends}")
            if str(pattern).partition(".")[0] == "price":
                raise InputError(f"{what}: a benchmark price can have no range; sweep price_factors")
            with located(what):
                for end in ends:
                    other = rebuilt(self, named := named_changes(self, {pattern: end}))
                    if (
                        other.kernel.items != self.kernel.items
                        or not other.kernel.quantity[self.kernel.quantity > 0].all()
                    ):
                        raise InputError("it cannot decide whether something is bought at all")
            found |= dict.fromkeys(named, (ends[0], ends[1]))
        uncertainty = replace(self.background.uncertainty, ranges=found)
        return rebuilt(self, {}, replace(self.background, uncertainty=uncertainty))

    def demand(self, prices: ByName | None = None, budget: float | None = None, year: float | None = None) -> pd.Series:
        """Uncompensated demand: compensated demand at the utility that spends the budget.

        Args:
            prices: Consumer prices by good. A good that is left out has its benchmark price.
            budget: Total spending, in the system's money. The default is the benchmark's.
            year: The year that the trends have run to. The default is the benchmark year.

        Returns:
            Each good's quantity.
        """
        return self.compensated_demand(prices, self.utility(prices, budget, year), year)

    def compensated_demand(
        self, prices: ByName | None = None, utility: float = 1.0, year: float | None = None
    ) -> pd.Series:
        """Cᵢ = (φᵢC̄ᵢ/eᵢ)·u·Π(π_parent/π_child)^σ + γᵢ + γ′ᵢ·log u.

        Args:
            prices: Consumer prices by good. A good that is left out has its benchmark price.
            utility: An index that is 1 in the benchmark.
            year: The year that the trends have run to. The default is the benchmark year.

        Returns:
            Each good's quantity.
        """
        return self.kernel.labelled(self.kernel.quantities(self._point(prices, utility, year)))

    def expenditure(self, prices: ByName | None = None, utility: float = 1.0, year: float | None = None) -> float:
        """M(u, p) = Σ pᵢCᵢ.

        Args:
            prices: Consumer prices by good. A good that is left out has its benchmark price.
            utility: An index that is 1 in the benchmark.
            year: The year that the trends have run to. The default is the benchmark year.

        Returns:
            The least that this utility costs, in the system's money.
        """
        return float(self._point(prices, utility, year).spending.sum())

    def utility(self, prices: ByName | None = None, budget: float | None = None, year: float | None = None) -> float:
        """The u that solves M(u, p) = budget.

        Args:
            prices: Consumer prices by good. A good that is left out has its benchmark price.
            budget: Total spending, in the system's money. The default is the benchmark's.
            year: The year that the trends have run to. The default is the benchmark year.

        Returns:
            An index that is 1 in the benchmark.
        """
        budget = self.budget if budget is None else check_number(budget, "the budget", above=0.0)
        return float(np.exp(self.kernel.log_utility(self._prices(prices), budget, self.kernel.time(year))))

    def nests(self, prices: ByName | None = None, utility: float = 1.0, year: float | None = None) -> pd.DataFrame:
        """The price and the quantity of each nest.

        Args:
            prices: Consumer prices by good. A good that is left out has its benchmark price.
            utility: An index that is 1 in the benchmark.
            year: The year that the trends have run to. The default is the benchmark year.

        Returns:
            For each nest, its `price` as an index, and its `quantity` above the minima in benchmark money.
        """
        nests = self._point(prices, utility, year).nests
        first = len(self.tree.goods)
        quantity = nests.value[0, first:] * utility * np.exp(nests.log_quantity[0, first:, 0])
        return pd.DataFrame({"price": np.exp(nests.log_price[0, first:, 0]), "quantity": quantity}, self.tree.nests)

    def elasticities(
        self, prices: ByName | None = None, utility: float = 1.0, year: float | None = None, *, growth: float = 0.015
    ) -> Elasticities:
        """Exact price and income elasticities, and the yearly drift.

        Args:
            prices: Consumer prices by good. A good that is left out has its benchmark price.
            utility: An index that is 1 in the benchmark.
            year: The year that the trends have run to. The default is the benchmark year.
            growth: The yearly growth of utility behind the drift, as a fraction.

        Returns:
            The elasticities at that point, with intervals if the system has draws, a covariance or ranges.
        """
        point, growth = self._point(prices, utility, year), check_number(growth, "growth")
        said = with_caveats(self.provenance, notes=self.background.notes)
        found = elasticities(self.kernel, point, growth, self.warnings, said)
        given = aligned(prices, self.tree.goods, "price", np.nan), np.log(utility), self.kernel.time(year)
        return announced(with_intervals(found, self.kernel, self.background.uncertainty, *given))

    def intervals(self, function: Callable[["DemandSystem"], pd.Series | float], level: float = 0.95) -> Table:
        """Intervals for any function of the system: from a posterior's draws or ranges, or by the delta method.

        Args:
            function: Takes a system, and returns a number, a Series or a DataFrame.
            level: The share that an interval is to cover.

        Returns:
            A table with `estimate`, `std_error`, `lower` and `upper`, in the function's units. The estimate is
            the value for this system. A posterior adds the `median`, and the number of `draws` that gave a value.
        """
        if not callable(function):
            raise InputError("intervals needs a function of the system, as in lambda system: system.sigma")
        with unannounced():
            sets = sets_of(self.kernel, self.background.uncertainty)
            plain = Background(self.provenance, self.background.restrictions)
            table, warnings = sets.one_at_a_time(lambda row: _numbers(function(rebuilt(self, row, plain))), level)
        title, warnings = f"{level:.0%} intervals", (*warnings, *self.warnings)
        return announced(Table(title=title, table=table, warnings=warnings, provenance=self.provenance))

    def plot(self) -> "Figure":
        """The nest tree with its σ, as a Matplotlib figure."""
        from cge.demand.tree_figure import tree_figure

        return tree_figure(self.tree, self.sigma)

    def _prices(self, prices: ByName | None) -> Array:
        return aligned(prices, self.tree.goods, "price", self.kernel.price, above=0.0)

    def _point(self, prices: ByName | None, utility: float, year: float | None) -> Demand:
        log_utility = np.log(check_number(utility, "utility", above=0.0))
        demand = self.kernel.at(self._prices(prices), log_utility, self.kernel.time(year))
        self.kernel.quantities(demand)
        return demand

    def _overview(self) -> Table:
        goods = self.goods
        unused = [kind for kind, (default, _) in GOOD_PARAMETERS.items() if (goods[kind] == default).all()]
        sigmas = ", ".join(f"{nest} {sigma:.4g}" for nest, sigma in self.sigma.items())
        return Table(
            title="Demand system",
            table=goods.drop(columns=unused),
            warnings=self.warnings,
            notes=(f"sigma: {sigmas}", *self.background.notes),
            provenance=self.provenance,
        )

    def __repr__(self) -> str:
        return self._overview().summary

    def _repr_html_(self) -> str:
        return self._overview().screen().html()


class HasSystem(Protocol):
    """An estimate, or another result that holds a demand system."""

    @property
    def system(self) -> DemandSystem: ...


SystemLike: TypeAlias = DemandSystem | HasSystem


def as_system(given: SystemLike) -> DemandSystem:
    """The system itself, or that of an estimate."""
    system = getattr(given, "system", given)
    if isinstance(system, str | os.PathLike):
        raise InputError(f"the system must be loaded first: calibration.load_model({str(system)!r})")
    if hasattr(system, "multipliers"):
        raise InputError("this needs the nested CES. A companion system has its own project() and multipliers().")
    require(system, DemandSystem, "the system", "a DemandSystem or an estimate")
    return cast(DemandSystem, system)


def rebuilt(system: DemandSystem, named: ByName, background: Background | None = None) -> DemandSystem:
    """With these parameters, each under its full name, and this background."""
    return DemandSystem(
        system.tree, by_kind(system.parameters.to_dict() | dict(named)), system.benchmark_year, background
    )


def named_changes(system: DemandSystem, changes: ByName) -> dict[str, float]:
    """With each pattern spelt out."""
    known, groups = list(system.parameters.index), system.tree.layout.groups
    given = by_name(changes, "the changes")
    return {name: value for pattern, value in given.items() for name in select(pattern, known, groups)}


def holding(system: DemandSystem, changes: ByName) -> DemandSystem:
    """With these parameters changed and taken as certain. The others vary as they did."""
    named = named_changes(system, changes)
    uncertainty = system.background.uncertainty.without(named)
    return rebuilt(system, named, replace(system.background, uncertainty=uncertainty))


def _numbers(found: object) -> pd.Series:
    if isinstance(found, pd.DataFrame):
        return pd.Series({f"{row}.{column}": value for (row, column), value in found.stack().items()})
    if isinstance(found, Result | str | None):
        raise InputError("the function must return a number, a Series or a DataFrame")
    return pd.Series(found)
