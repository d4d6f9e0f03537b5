"""What the companion systems share: named parameters, paths as input, projections and multipliers."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from cge.common.arrays import Array, ByName, aligned
from cge.common.errors import InputError, by_name, check_names, check_number, located, visible
from cge.common.patterns import select
from cge.common.provenance import Provenance, over_population
from cge.companions.years import Inputs, Run
from cge.demand.tree import Tree
from cge.policy.finding import finding
from cge.policy.paths import Paths, along, as_paths, growth_warnings, projection_years, switched, with_paths
from cge.policy.projection import Projection, demand_numbers, growth_of
from cge.policy.projection_finding import against_baseline, baseline_finding, earlier_year_words
from cge.policy.scenario import Scenario
from cge.policy.statement import projection_setup
from cge.results.result import Table, announced, unannounced

_LONG_RUN = 200
_SHOCK = 0.01


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Companion:
    """A linearised, two-good, ADAM or top-down system, in long-run equilibrium in its benchmark year.

    Get one from an estimate, or from `calibration.load_companion`.

    Attributes:
        kind: "linearised", "two-good", "adam" or "top-down".
        tree: Its nests and goods.
        benchmark_year: The year that projections start from.
        spending: Benchmark spending on each good.
        price: Benchmark prices.
        parameters: Every parameter, by name.
        variant: A two-good form, or whether ADAM's tourists are "inside" or "outside" the system.
        description: A note for its results.
        provenance: Its inputs, its unit of money, and the caveats of its data and its estimate.
    """

    kind: ClassVar[str]
    _variants: ClassVar[tuple[str, ...]] = ("",)

    tree: Tree
    benchmark_year: int
    spending: pd.Series
    price: pd.Series
    parameters: pd.Series
    variant: str = ""
    description: str = ""
    provenance: Provenance = field(default_factory=Provenance)

    def __post_init__(self) -> None:
        check_names([self.variant], self._variants, "variant")
        goods, values = self.tree.goods, self.defaults()
        for pattern, value in self.parameters.items():
            values |= dict.fromkeys(select(pattern, values, self.tree.layout.groups), check_number(value, pattern))
        if missing := [name for name, value in values.items() if value is None]:
            raise InputError(f"the parameter {missing[0]} is required")
        object.__setattr__(self, "parameters", pd.Series(values, dtype=float))
        object.__setattr__(self, "spending", pd.Series(aligned(self.spending, goods, "spending", above=0.0), goods))
        object.__setattr__(self, "price", pd.Series(aligned(self.price, goods, "price", 1.0, above=0.0), goods))
        self._check()

    @property
    def warnings(self) -> tuple[str, ...]:
        """What its data and its estimate warned of."""
        return self.provenance.warnings

    def defaults(self) -> dict[str, float | None]:
        """Internal: every parameter, with None where it must be given."""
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

    def cautions(self) -> list[str]:
        """Internal: warnings about its own parameters."""
        speeds = self.parameters.filter(regex=r"^adjustment")
        return [
            f"{name} is {value:g}, so demand does not settle." for name, value in speeds.items() if not 0 < value < 2
        ]

    @property
    def budget(self) -> float:
        """The benchmark budget. It leaves out tourists who are outside the system."""
        return float(self.spending.sum())

    def of_kind(self, kind: str, names: tuple[str, ...] | None = None) -> Array:
        """Internal: one kind of parameter, for each good or for each of ``names``."""
        return self.parameters[[f"{kind}.{name}" for name in names or self.tree.goods]].to_numpy()

    def with_parameters(self, changes: ByName) -> Self:
        """A copy with other parameters.

        Args:
            changes: New values by name. A kind alone means all of that kind.

        Returns:
            The new system.
        """
        changes = by_name(changes, "the changes")
        kept = {name: value for name, value in self.parameters.items() if name not in changes}
        return replace(self, parameters=kept | dict(changes))

    def _inputs(self, years: Array, paths: Paths, base: Inputs | None) -> Inputs:
        if paths.taxes or paths.heating is not None or paths.recycle != "none":
            raise InputError("a companion system has no taxes, refund or heating; use price_factors and budget")
        others = ("unit_taxes", "carbon_price", "efficiency", "population", "goals", "rebase", "trend_half_life")
        if used := [name for name in others if getattr(paths, name)]:
            raise InputError(f"a companion system takes no {used[0]}; use price_factors, budget and its own series")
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
            along(paths.budget, years, base.budget if base else self.budget, "budget"),
            series,
            modes,
        )
        indices = {name: values for name, values in series.items() if defaults[name] == 1 or np.isnan(defaults[name])}
        for name, values in ({"price_factors": inputs.price, "budget": inputs.budget} | indices).items():
            if (values <= 0).any():
                raise InputError(f"{name} must stay above 0")
        return inputs

    def _by_year(self, values: Array, years: Array) -> pd.DataFrame:
        return pd.DataFrame(values.T, pd.Index(years, name="year"), self.tree.goods)

    def _quantity(self, run: Run, years: Array) -> pd.DataFrame:
        return (self._by_year(run.quantity, years) / self.price).assign(**run.extra)

    def project(
        self, until: int | str, baseline: Paths | Scenario | None = None, policy: Paths | Scenario | None = None
    ) -> Projection:
        """Simulate year by year from the benchmark.

        Args:
            until: The last year, or one such as "+20" from the benchmark.
            baseline: The paths without the policy: a budget, price factors, and the system's own series and modes.
            policy: What the policy changes from the baseline.

        Returns:
            Demand in each year. There are no taxes, and so no revenue or welfare.
        """
        baseline, policy = as_paths(baseline, "the baseline"), as_paths(policy, "the policy")
        years = projection_years(self.benchmark_year, until)
        with located("baseline"):
            inputs = self._inputs(years, baseline or Paths(), None)
            base = run = self._run(inputs)
        if policy is not None:
            with located("policy"):
                run = self._run(self._inputs(years, policy, inputs))
        totals = {"spending": (run.price * run.quantity).sum(axis=0), **run.totals}
        quantity, without = self._quantity(run, years), self._quantity(base, years)
        numbers = demand_numbers(quantity, without)
        provenance = with_paths(self.provenance, baseline, policy)
        if any("population" in paths.series for paths in (baseline, policy) if paths is not None):
            provenance = over_population(provenance, "the benchmark's population")
        if policy is None:
            words = baseline_finding(growth_of(quantity), years[0], years[-1])
        else:
            effect = finding(numbers.xs(years[-1], level=1), (), {}, self.provenance, against_baseline(years[-1]))
            words = " ".join([effect, *earlier_year_words(numbers)])
        return announced(
            Projection(
                title=f"Projection of the {self.kind} system",
                finding=words,
                setup=projection_setup(years[0], baseline, policy)
                | {"Intervals": "None: a companion system has none."},
                main_year=int(years[-1]),
                numbers=numbers,
                warnings=(*self.warnings, *self.cautions(), *growth_warnings(baseline, policy)),
                notes=(self.description,),
                provenance=provenance,
                quantity=quantity,
                desired=self._by_year(run.desired, years) / self.price,
                price=self._by_year(run.price, years) * self.price,
                baseline=without,
                totals=pd.DataFrame(totals, pd.Index(years, name="year")),
                has_policy=policy is not None,
            )
        )

    def multipliers(self, *, consumption_function: bool = False) -> Table:
        """How each quantity responds to a lasting 1% rise in the budget, and in its own price.

        Args:
            consumption_function: For the ADAM system: real consumption follows a price rise with a lag.

        Returns:
            Changes in per cent, in the first year and in the long run, with time held still.
        """
        if consumption_function and "consumption_function" not in self._modes():
            raise InputError(f"only the adam system has a consumption function, and this is the {self.kind} system")
        modes, rule = {}, "The budget stays as it is when a price rises."
        if consumption_function:
            modes, rule = {"consumption_function": "on"}, "Real consumption follows a price rise with a lag."
        still = self.with_parameters(dict.fromkeys(self.parameters.filter(regex=r"^trend(\.|$)").index, 0.0))

        def response(paths: Paths) -> pd.DataFrame:
            with unannounced():
                quantity = still.project(self.benchmark_year + _LONG_RUN, paths).quantity
            return (quantity / quantity.iloc[0] - 1) / _SHOCK

        by_budget = response(Paths(budget=(1 + _SHOCK) * self.budget))
        by_price = {good: response(Paths(price_factors={good: 1 + _SHOCK}, modes=modes)) for good in self.tree.goods}
        by_own_price = pd.DataFrame(
            {
                name: by_price[name if name in by_price else name.removesuffix(" (purchases)")][name]
                for name in by_budget
            }
        )
        table = {
            f"{shock}, {horizon}": changes.iloc[row]
            for shock, changes in (("budget", by_budget), ("own price", by_own_price))
            for horizon, row in (("first year", 1), ("long run", -1))
        }
        warnings = [*self.warnings, *self.cautions()]
        if any((each.iloc[-1] - each.iloc[-20]).abs().max() > 1e-3 for each in (by_budget, *by_price.values())):
            warnings.append(f"Demand is still moving after {_LONG_RUN} years, which stand for the long run.")
        return announced(
            Table(
                title=f"Multipliers of the {self.kind} system",
                warnings=tuple(warnings),
                notes=(self.description, f"Per cent change from a lasting 1% rise, with time held still. {rule}"),
                provenance=self.provenance,
                table=pd.DataFrame(table),
            )
        )

    def __repr__(self) -> str:
        heading = visible(f"The {self.kind} system, {self.benchmark_year}. {self.description}")
        return f"{heading}\n{self.parameters[self.parameters != 0].to_string()}"
