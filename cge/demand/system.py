"""The demand system that users hold: checked parameters, and labelled answers from the kernel.

In the formulas, Cᵢ is a good's quantity, C̄ᵢ its benchmark, φᵢ its income effect and eᵢ its efficiency. Its minimum is
γᵢ = (1 − φᵢ)·C̄ᵢ, which moves with log utility at the rate γ′ᵢ = minimum_slope·C̄ᵢ. The π are the price indices of the
nodes between the root and the good, and M is the expenditure function. The drift is the yearly change in log(Cᵢ/u) at
constant prices. Demand is regular where no quantity is negative or overflows.

Utility u is an index that is 1 in the benchmark. ``cge.demand.parameters`` says what each kind of parameter means.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Protocol, TypeAlias, cast

import numpy as np
import pandas as pd

from cge.common.arrays import Array, ByName, align_values
from cge.common.errors import InputError, as_dict, as_list, check_number, errors_located_at, listing, require
from cge.common.patterns import select_parameters
from cge.common.provenance import Provenance, with_caveats
from cge.common.rates import BENCHMARK_TAX, GROWTH, percent_warnings
from cge.demand.compensated import Demand
from cge.demand.elasticities import Elasticities, compute_elasticities, with_intervals
from cge.demand.extrapolation import SampleRange
from cge.demand.groups import Groups
from cge.demand.kernel import checked_kernel
from cge.demand.parameter_sets import sets_of
from cge.demand.parameters import GOOD_PARAMETERS, group_by_kind, is_stated
from cge.demand.tree import Tree
from cge.demand.uncertainty import Uncertainty
from cge.industries.supply_chain import SupplyChain
from cge.presentation.result import Result, Table, suppress_result_warnings, with_warnings_emitted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Background:
    """What a system has besides its parameters."""

    provenance: Provenance = field(default_factory=Provenance)
    restrictions: Mapping[str, object] = field(default_factory=dict)
    """The [estimation] table of its model file, which a later estimation takes over."""
    description: str = ""
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    sample: SampleRange = field(default_factory=SampleRange)
    """The range of the data that it was estimated on."""
    supply_chain: SupplyChain | None = None
    """For a country: the industries that supply the goods."""
    groups: Groups | None = None
    """For a country: the groups of households that its file names."""

    @property
    def notes(self) -> tuple[str, ...]:
        """The description as a note for results, if there is one."""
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
        self.background = _background or Background()
        kernel = checked_kernel(_tree, _values, _benchmark_year)
        self.kernel = replace(kernel, supply_chain=self.background.supply_chain)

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
        """The elasticity of substitution of each nest."""
        return pd.Series(self.kernel.values["sigma"], self.tree.nests, name="sigma", copy=True)

    @property
    def goods(self) -> pd.DataFrame:
        """The benchmark and parameters of each good. The minimum is (1 − income_effect)·quantity."""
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
        taxes = dict(zip(self.tree.goods, self.kernel.tax, strict=True))
        trends = dict(zip(self.tree.goods, self.kernel.values["trend"], strict=True))
        return (
            *self._concavity_warnings(),
            *percent_warnings("The benchmark tax", taxes, BENCHMARK_TAX),
            *percent_warnings("The yearly trend", trends, GROWTH),
            *self._range_warnings(),
            *self.provenance.warnings,
        )

    def _concavity_warnings(self) -> list[str]:
        """Warn of each σ that is negative, in the system itself or in some of its draws."""
        warnings = []
        for nest, sigma in self.sigma.items():
            if sigma < 0:
                warnings.append(
                    f"sigma of '{nest}' is negative ({sigma:g}), so the expenditure function is not concave there. "
                    "Results come from the expenditure function and are not a utility maximum."
                )
        draws = self.background.uncertainty.draws
        if draws is None:
            return warnings
        negative_shares = (draws.filter(regex=r"^sigma\.") < 0).mean()
        for name, share in negative_shares.items():
            if share:
                warnings.append(
                    f"{name} is negative in {share:.1%} of the draws. Intervals include them, though the expenditure "
                    "function is not concave there."
                )
        return warnings

    def _range_warnings(self) -> list[str]:
        """Warn of parameters that lie outside the ranges that are stated for them."""
        ranges = self.background.uncertainty.ranges
        if not ranges:
            return []
        parameters = self.parameters
        outside = [name for name, (low, high) in ranges.items() if not low <= parameters[name] <= high]
        if not outside:
            return []
        return [f"The model's own {listing(outside)} lies outside its range, as its results may."]

    def with_parameters(self, changes: ByName) -> "DemandSystem":
        """A copy with other parameters.

        Args:
            changes: New values by name. "trend" means every trend, and "trend.NEST" those of that nest's goods.
                A new "price.GOOD" keeps the quantity, and so changes benchmark spending.

        Returns:
            The new system. An estimate's description and covariance or draws are kept only if nothing changes but
            taxes, emissions, depreciation or heating, which are never estimated.
        """
        named = expand_changes(self, changes)
        if all(map(is_stated, named)):
            return with_certain_parameters(self, named)
        ranges = self.background.uncertainty.without(named).ranges
        background = replace(self.background, description="", uncertainty=Uncertainty(ranges=ranges))
        return rebuild_system(self, named, background)

    def with_ranges(self, ranges: Mapping[str, Sequence[float]]) -> "DemandSystem":
        """A copy whose results have intervals that show how sensitive they are to assumed parameters.

        Args:
            ranges: The lowest and the highest value by name, as in `{"sigma.total": (0, 1)}`. Each parameter is drawn
                evenly from its range, on its own, beside an estimate's draws or covariance of the others.

        Returns:
            The new system. Its own parameters are as they were.
        """
        all_ranges = dict(self.background.uncertainty.ranges)
        for pattern, ends in as_dict(ranges, "the ranges").items():
            all_ranges |= self._checked_ranges(pattern, ends)
        uncertainty = replace(self.background.uncertainty, ranges=all_ranges)
        return rebuild_system(self, {}, replace(self.background, uncertainty=uncertainty))

    def _checked_ranges(self, pattern: str, ends: Sequence[float]) -> dict[str, tuple[float, float]]:
        """Return the range of each parameter that a pattern stands for. The system must be valid at both ends."""
        what = f"the range of {pattern}"
        ends = [check_number(end, f"each end of {what}") for end in as_list(ends, what)]
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise InputError(f"{what} must be a lower and a higher number, not {ends}")
        if str(pattern).partition(".")[0] == "price":
            raise InputError(f"{what}: a benchmark price can have no range; sweep price_factors")
        is_bought = self.kernel.quantity > 0
        with errors_located_at(what):
            for end in ends:
                changes = expand_changes(self, {pattern: end})
                kernel_at_end = rebuild_system(self, changes).kernel
                if kernel_at_end.items != self.kernel.items or not kernel_at_end.quantity[is_bought].all():
                    raise InputError("it cannot decide whether something is bought at all")
        low, high = ends
        return dict.fromkeys(changes, (low, high))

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
        return self.kernel.labelled(self.kernel.quantities(self._demand_at(prices, utility, year)))

    def expenditure(self, prices: ByName | None = None, utility: float = 1.0, year: float | None = None) -> float:
        """M(u, p) = Σ pᵢCᵢ.

        Args:
            prices: Consumer prices by good. A good that is left out has its benchmark price.
            utility: An index that is 1 in the benchmark.
            year: The year that the trends have run to. The default is the benchmark year.

        Returns:
            The least that this utility costs, in the system's money.
        """
        return float(self._demand_at(prices, utility, year).spending.sum())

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
        nests = self._demand_at(prices, utility, year).nests
        nest_nodes = slice(len(self.tree.goods), None)
        price = np.exp(nests.log_price[0, nest_nodes, 0])
        quantity = nests.value[0, nest_nodes] * utility * np.exp(nests.log_quantity[0, nest_nodes, 0])
        return pd.DataFrame({"price": price, "quantity": quantity}, self.tree.nests)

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
        point = self._demand_at(prices, utility, year)
        growth = check_number(growth, "growth")
        provenance = with_caveats(self.provenance, notes=self.background.notes)
        result = compute_elasticities(self.kernel, point, growth, self.warnings, provenance)
        stated_prices = align_values(prices, self.tree.goods, "price", np.nan)
        time = self.kernel.time(year)
        result = with_intervals(result, self.kernel, self.background.uncertainty, stated_prices, np.log(utility), time)
        return with_warnings_emitted(result)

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
        without_uncertainty = replace(self.background, description="", uncertainty=Uncertainty(), sample=SampleRange())

        def evaluate(changes: ByName) -> pd.Series:
            return _as_series(function(rebuild_system(self, changes, without_uncertainty)))

        with suppress_result_warnings():
            sets = sets_of(self.kernel, self.background.uncertainty)
            table, warnings = sets.one_at_a_time(evaluate, level)
        title = f"{level:.0%} intervals"
        warnings = (*warnings, *self.warnings)
        return with_warnings_emitted(Table(title=title, table=table, warnings=warnings, provenance=self.provenance))

    def plot(self) -> "Figure":
        """The nest tree with its σ, as a Matplotlib figure."""
        from cge.demand.tree_figure import tree_figure

        return tree_figure(self.tree, self.sigma)

    def _prices(self, prices: ByName | None) -> Array:
        """Return every good's consumer price, with the benchmark's for those that are left out."""
        return align_values(prices, self.tree.goods, "price", self.kernel.price, above=0.0)

    def _demand_at(self, prices: ByName | None, utility: float, year: float | None) -> Demand:
        """Return compensated demand at a point, which is refused if demand is not regular there."""
        log_utility = np.log(check_number(utility, "utility", above=0.0))
        demand = self.kernel.at(self._prices(prices), log_utility, self.kernel.time(year))
        # This is called only for the error that it raises where demand is not regular.
        self.kernel.quantities(demand)
        return demand

    def _overview(self) -> Table:
        """Return the table that shows the system, without the parameters that all have their defaults."""
        goods = self.goods
        unused = [kind for kind, rule in GOOD_PARAMETERS.items() if (goods[kind] == rule.default).all()]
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
    def system(self) -> DemandSystem:
        """The demand system that it holds."""


SystemLike: TypeAlias = DemandSystem | HasSystem


def as_system(system_or_estimate: SystemLike) -> DemandSystem:
    """Return the system itself, or that of an estimate. Anything else is refused."""
    system = getattr(system_or_estimate, "system", system_or_estimate)
    if isinstance(system, str | os.PathLike):
        raise InputError(f"the system must be loaded first: calibration.load_model({str(system)!r})")
    # A companion system is known by this method, since its package builds on this one and cannot be imported here.
    if hasattr(system, "multipliers"):
        raise InputError("this needs the nested CES. A companion system has its own project() and multipliers().")
    require(system, DemandSystem, "the system", "a DemandSystem or an estimate")
    return cast(DemandSystem, system)


def refuse_country(system: DemandSystem, purpose: str) -> None:
    """Refuse a country where its industries would be lost in silence. ``purpose`` is as in "a model file"."""
    if system.kernel.supply_chain is not None:
        raise InputError(
            f"{purpose} has no place for a country's industries, so a carbon price would mean something else there. "
            "Use the country's model."
        )


def rebuild_system(system: DemandSystem, named: ByName, background: Background | None = None) -> DemandSystem:
    """Return a system with some parameters replaced, each under its full name.

    The old background is not kept: the new system has the one given here, or an empty one.
    """
    parameters = system.parameters.to_dict() | dict(named)
    return DemandSystem(system.tree, group_by_kind(parameters), system.benchmark_year, background)


def expand_changes(system: DemandSystem, changes: ByName) -> dict[str, float]:
    """Return the changes under the parameters' full names, with each pattern spelt out."""
    names = list(system.parameters.index)
    goods_by_nest = system.tree.layout.groups
    expanded: dict[str, float] = {}
    for pattern, value in as_dict(changes, "the changes").items():
        expanded |= dict.fromkeys(select_parameters(pattern, names, goods_by_nest), value)
    return expanded


def with_certain_parameters(system: DemandSystem, changes: ByName) -> DemandSystem:
    """Return a system with these parameters changed and taken as certain. The others vary as they did."""
    named = expand_changes(system, changes)
    uncertainty = system.background.uncertainty.without(named)
    return rebuild_system(system, named, replace(system.background, uncertainty=uncertainty))


def _as_series(value: object) -> pd.Series:
    """Return what a user's function gave as a Series. A DataFrame's cells are named "row.column"."""
    if isinstance(value, pd.DataFrame):
        return pd.Series({f"{row}.{column}": cell for (row, column), cell in value.stack().items()})
    if isinstance(value, Result | str | None):
        raise InputError("the function must return a number, a Series or a DataFrame")
    return pd.Series(value)
