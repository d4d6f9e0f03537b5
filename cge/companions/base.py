"""What the companion systems share: named parameters, paths as input, projections and multipliers.

A companion is another demand system from the literature, against which an estimate of the nested CES can be checked.
Its simulation works with price indices and with quantities in benchmark money. Results convert both by the benchmark
prices.

A parameter's name is its kind and then any good or nest, as in "adjustment.food". A series is an exogenous path other
than prices and the budget, such as the population. A mode is a switch that has a setting in each year.
"""

from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from cge.common.arrays import Array, ByName, align_values
from cge.common.errors import InputError, as_dict, check_names, check_number, errors_located_at, escape_controls
from cge.common.patterns import select_parameters
from cge.common.provenance import Provenance, merge_provenance, over_population
from cge.companions.simulation import SimulatedPaths, SimulationInputs
from cge.demand.tree import Tree
from cge.policy.description import Policy
from cge.policy.scenario import Paths, Scenario, projection_policy
from cge.policy.time_paths import growth_warnings, path_values, projection_years, switch_settings
from cge.presentation.result import Table, suppress_result_warnings, with_warnings_emitted
from cge.presentation.results.interval_table import with_interval_ends
from cge.presentation.results.projection import Projection, percent_change
from cge.presentation.sentences.household_finding import HouseholdFacts, household_finding
from cge.presentation.sentences.projection_finding import against_baseline, baseline_finding, earlier_year_words
from cge.presentation.sentences.statement import household_projection_setup

_YEARS_TO_LONG_RUN = 200
# The rise in the budget or a price from which the multipliers are measured.
_SHOCK = 0.01
# The kinds of value that a policy may state for a companion.
_KINDS_TAKEN = ("price_factors", "budget", "series")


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
        values = self.defaults()
        for pattern, value in self.parameters.items():
            names = select_parameters(pattern, values, self.tree.layout.groups)
            values |= dict.fromkeys(names, check_number(value, pattern))
        if missing := [name for name, value in values.items() if value is None]:
            raise InputError(f"the parameter {missing[0]} is required")
        goods = self.tree.goods
        spending = align_values(self.spending, goods, "spending", above=0.0)
        price = align_values(self.price, goods, "price", 1.0, above=0.0)
        object.__setattr__(self, "parameters", pd.Series(values, dtype=float))
        object.__setattr__(self, "spending", pd.Series(spending, goods))
        object.__setattr__(self, "price", pd.Series(price, goods))
        self._check()

    @property
    def warnings(self) -> tuple[str, ...]:
        """What its data and its estimate warned of."""
        return self.provenance.warnings

    def defaults(self) -> dict[str, float | None]:
        """Internal: return every parameter's default, with None where it must be given."""
        raise NotImplementedError

    def _run(self, inputs: SimulationInputs) -> SimulatedPaths:
        """Run the system's own equations for each year."""
        raise NotImplementedError

    def _check(self) -> None:
        """Refuse parameters that this kind of system cannot have."""

    def _series(self) -> dict[str, float]:
        """Return the paths that it takes besides prices and budget, with their benchmark values."""
        return {}

    def _modes(self) -> dict[str, tuple[str, ...]]:
        """Return the settings of each of its switches, with the default first."""
        return {}

    def cautions(self) -> list[str]:
        """Internal: return warnings about its own parameters."""
        speeds = self.parameters.filter(regex=r"^adjustment")
        return [
            f"{name} is {value:g}, so demand does not settle." for name, value in speeds.items() if not 0 < value < 2
        ]

    @property
    def budget(self) -> float:
        """The benchmark budget. It leaves out tourists who are outside the system."""
        return float(self.spending.sum())

    def of_kind(self, kind: str, names: tuple[str, ...] | None = None) -> Array:
        """Internal: return one kind of parameter, for each good or for each of ``names``."""
        return self.parameters[[f"{kind}.{name}" for name in names or self.tree.goods]].to_numpy()

    def with_parameters(self, changes: ByName) -> Self:
        """Return a copy with other parameters.

        Args:
            changes: New values by name. A kind alone means all of that kind.

        Returns:
            The new system.
        """
        changes = as_dict(changes, "the changes")
        kept = {name: value for name, value in self.parameters.items() if name not in changes}
        return replace(self, parameters=kept | dict(changes))

    def _inputs(self, years: Array, policy: Policy, baseline: SimulationInputs | None) -> SimulationInputs:
        """Return prices, the budget, series and modes in each year. What the policy leaves out is the baseline's."""
        _refuse_other_kinds(policy)
        price_paths = policy.by_target("price_factors")
        series_paths = policy.by_target("series")
        benchmark_series = self._series()
        check_names(price_paths, self.tree.goods, "good")
        check_names(series_paths, benchmark_series, "series")
        check_names(policy.modes, self._modes(), "mode")

        prices = []
        for place, good in enumerate(self.tree.goods):
            before = baseline.price[place] if baseline else 1.0
            prices.append(path_values(price_paths.get(good), years, before, f"price_factors.{good}"))
        series = {}
        for name, benchmark_value in benchmark_series.items():
            before = baseline.series[name] if baseline else benchmark_value
            series[name] = path_values(series_paths.get(name), years, before, name)
        modes = {}
        for name, settings in self._modes().items():
            setting_before = baseline.modes[name] if baseline else settings[0]
            modes[name] = switch_settings(policy.modes.get(name), years, setting_before, settings)
        budget_before = baseline.budget if baseline else self.budget
        budget = path_values(policy.single_value("budget"), years, budget_before, "budget")

        # A series is an index if it is 1 in the benchmark, and a level if it has no value there.
        must_be_positive = {"price_factors": np.array(prices), "budget": budget}
        for name, benchmark_value in benchmark_series.items():
            if benchmark_value == 1 or np.isnan(benchmark_value):
                must_be_positive[name] = series[name]
        for name, values in must_be_positive.items():
            if (values <= 0).any():
                raise InputError(f"{name} must stay above 0")
        return SimulationInputs(years, np.array(prices), budget, series, modes)

    def _by_year(self, values: Array, years: Array) -> pd.DataFrame:
        return pd.DataFrame(values.T, pd.Index(years, name="year"), self.tree.goods)

    def _quantity(self, run: SimulatedPaths, years: Array) -> pd.DataFrame:
        """Return the quantities in the goods' own units, by year and good, with the system's extra indices."""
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
        baseline_policy = projection_policy(baseline, "the baseline")
        own_policy = projection_policy(policy, "the policy")
        years = projection_years(self.benchmark_year, until)
        with errors_located_at("baseline"):
            baseline_inputs = self._inputs(years, baseline_policy or Policy(), None)
            baseline_run = self._run(baseline_inputs)
        run = baseline_run
        if own_policy is not None:
            with errors_located_at("policy"):
                run = self._run(self._inputs(years, own_policy, baseline_inputs))

        quantity = self._quantity(run, years)
        baseline_quantity = self._quantity(baseline_run, years)
        changes = percent_change(quantity, baseline_quantity)
        estimates = pd.concat([changes.add_prefix("percent_change."), quantity.add_prefix("quantity.")], axis=1)
        numbers = with_interval_ends(estimates, None)
        totals = {"spending": (run.price * run.quantity).sum(axis=0), **run.totals}

        stated = [given for given in (baseline_policy, own_policy) if given is not None]
        provenance = merge_provenance(self.provenance, *(given.provenance for given in stated))
        if any("population" in given.by_target("series") for given in stated):
            provenance = over_population(provenance, "the benchmark's population")
        setup = household_projection_setup(years[0], baseline_policy, own_policy)
        return with_warnings_emitted(
            Projection(
                title=f"Projection of the {self.kind} system",
                finding=_growth_finding(quantity) if own_policy is None else self._policy_finding(numbers, years[-1]),
                setup=setup | {"Intervals": "None: a companion system has none."},
                main_year=int(years[-1]),
                numbers=numbers,
                warnings=(*self.warnings, *self.cautions(), *run.warnings, *growth_warnings(*stated)),
                notes=(self.description,),
                provenance=provenance,
                quantity=quantity,
                desired=self._by_year(run.desired, years) / self.price,
                price=self._by_year(run.price, years) * self.price,
                baseline=baseline_quantity,
                totals=pd.DataFrame(totals, pd.Index(years, name="year")),
                has_policy=own_policy is not None,
            )
        )

    def _policy_finding(self, numbers: pd.DataFrame, last_year: int) -> str:
        facts = HouseholdFacts(self.provenance)
        in_last_year = numbers.xs(last_year, level=1)
        finding = household_finding(in_last_year, (), {}, facts, against_baseline(last_year))
        return " ".join([finding, *earlier_year_words(numbers, facts)])

    def multipliers(self, *, consumption_function: bool = False) -> Table:
        """Return the response of each quantity to a lasting 1% rise in the budget, and in its own price.

        Args:
            consumption_function: For the ADAM system: real consumption follows a price rise with a lag.

        Returns:
            Changes in per cent, in the first year and in the long run, with time held still.
        """
        if consumption_function and "consumption_function" not in self._modes():
            raise InputError(f"only the adam system has a consumption function, and this is the {self.kind} system")
        modes = {}
        rule = "The budget stays as it is when a price rises."
        if consumption_function:
            modes = {"consumption_function": "on"}
            rule = "Real consumption follows a price rise with a lag."
        trends = self.parameters.filter(regex=r"^trend(\.|$)").index
        without_trends = self.with_parameters(dict.fromkeys(trends, 0.0))

        def response_to(paths: Paths) -> pd.DataFrame:
            with suppress_result_warnings():
                quantity = without_trends.project(self.benchmark_year + _YEARS_TO_LONG_RUN, paths).quantity
            return (quantity / quantity.iloc[0] - 1) / _SHOCK

        to_budget = response_to(Paths(budget=(1 + _SHOCK) * self.budget))
        to_price = {good: response_to(Paths(price_factors={good: 1 + _SHOCK}, modes=modes)) for good in self.tree.goods}
        to_own_price = {}
        for name in to_budget:
            # ADAM also reports a durable's purchases, whose own price is the durable's.
            good = name if name in to_price else name.removesuffix(" (purchases)")
            to_own_price[name] = to_price[good][name]
        columns = {}
        for shock, response in (("budget", to_budget), ("own price", pd.DataFrame(to_own_price))):
            columns[f"{shock}, first year"] = response.iloc[1]
            columns[f"{shock}, long run"] = response.iloc[-1]

        warnings = [*self.warnings, *self.cautions()]
        if any(map(_is_still_moving, (to_budget, *to_price.values()))):
            warnings.append(f"Demand is still moving after {_YEARS_TO_LONG_RUN} years, which stand for the long run.")
        return with_warnings_emitted(
            Table(
                title=f"Multipliers of the {self.kind} system",
                warnings=tuple(warnings),
                notes=(self.description, f"Per cent change from a lasting 1% rise, with time held still. {rule}"),
                provenance=self.provenance,
                table=pd.DataFrame(columns),
            )
        )

    def __repr__(self) -> str:
        heading = escape_controls(f"The {self.kind} system, {self.benchmark_year}. {self.description}")
        return f"{heading}\n{self.parameters[self.parameters != 0].to_string()}"


def _refuse_other_kinds(policy: Policy) -> None:
    """Refuse what only a nested CES system takes, such as a tax."""
    if policy.of_kind("taxes") or policy.wants_heating_index or policy.recycle != "none":
        raise InputError("a companion system has no taxes, refund or heating; use price_factors and budget")
    refused = [stated.kind for stated in policy.values if stated.kind not in _KINDS_TAKEN]
    refused += [name for name in ("rebase", "trend_half_life") if getattr(policy, name)]
    if refused:
        raise InputError(f"a companion system takes no {refused[0]}; use price_factors, budget and its own series")


def _growth_finding(quantity: pd.DataFrame) -> str:
    """Say which goods grow most and least from the first year to the last."""
    last = quantity.iloc[[-1]]
    first = quantity.iloc[[0]].set_axis(last.index)
    growth = percent_change(last, first).iloc[0].to_frame("estimate")
    return baseline_finding(growth, quantity.index[0], quantity.index[-1])


def _is_still_moving(response: pd.DataFrame) -> bool:
    """Return whether any multiplier, in a table by year, has moved by more than 0.001 over the last 20 rows."""
    change_in_last_years = response.iloc[-1] - response.iloc[-20]
    return bool(change_in_last_years.abs().max() > 1e-3)
