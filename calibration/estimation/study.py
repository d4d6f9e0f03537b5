"""One estimation set up: the options checked, the data aligned, and the free parameters chosen.

A parameter is named by its kind and its nest or good, as in "sigma.total" or "trend.food". The kinds are:

    sigma                a nest's elasticity of substitution σ
    quantity             a good's desired quantity per head in the benchmark year, q, in the data's units
    income_effect        the share φ of q that lies above the Stone-Geary minimum
    trend                the yearly change in log efficiency
    minimum_slope        μ, where the minimum is q·(1 − φ + μ·log u) at utility u
    utility_efficiency   κ, the elasticity of efficiency with respect to utility
    first_year           the share of a change in log desired demand that takes effect in the same year
    adjustment           the share of last year's log gap between desired and actual demand that closes in a year

The last two are the speeds, and the others are the long-run parameters. ``procedure`` describes the choices of
``DYNAMICS``, and ``proxy`` what stands in for utility. "True" utility is instead solved from each year's budget.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from calibration.data.panel import (
    Panel,
    Years,
    align_panel_goods,
    provenance_per_head,
    quantity_per_head,
    select_panel_years,
)
from calibration.data.reader import Data, as_panel
from calibration.estimation.proxy import UTILITIES, utility_proxy
from calibration.estimation.residuals import SHORT_RUN, CesProblem
from calibration.estimation.starts import ces_sampler
from calibration.files.model import DEFAULT_SIGMA, Model, ModelLike, as_model
from calibration.fitting.inference import ERRORS
from calibration.fitting.likelihood import WEIGHTS, Criterion, require_years
from calibration.fitting.search import StartSampler
from calibration.fitting.space import Pair, Parameter, Restrictions, Space, build_space, kind_of
from cge.common.arrays import Array, ByName
from cge.common.errors import InputError, as_dict, check_count, check_names, check_switches, errors_located_at, listing
from cge.common.patterns import select_parameters
from cge.common.provenance import Provenance, inputs_of, merge_provenance, with_caveats
from cge.demand.extrapolation import SampleRange, sample_range
from cge.demand.parameters import carry_over_stated_parameters, group_by_kind
from cge.demand.system import Background, DemandSystem

DYNAMICS = ("none", "two-step", "two-by-two", "iterated", "joint")
# These estimate the long run and the speeds in turn, and stop short of the likelihood's maximum.
STEPWISE = ("two-step", "two-by-two")
MAX_STARTS = 500_000
# Each is (start, lower bound, upper bound). For every kind but σ, the start is the value that switches it off.
DEFAULT_PARAMETERS = {
    "sigma": Parameter(DEFAULT_SIGMA, 0.0, 10.0),
    "income_effect": Parameter(1.0, 0.01, 5.0),
    "trend": Parameter(0.0, -0.15, 0.15),
    "minimum_slope": Parameter(0.0, -3.0, 3.0),
    "utility_efficiency": Parameter(0.0, -5.0, 5.0),
    "first_year": Parameter(1.0, -1.0, 3.0),
    "adjustment": Parameter(1.0, 0.01, 1.99),
}
# Each is Gaussian, as (mean, standard deviation).
STANDARD_PRIORS = {
    "sigma": (0.5, 0.5),
    "income_effect": (1.0, 0.3),
    "trend": (0.0, 0.02),
    "first_year": (0.7, 0.4),
    "adjustment": (0.3, 0.2),
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of ``estimate``, which documents them."""

    weights: str = "diagonal"
    dynamics: str = "two-by-two"
    utility: str = "real-consumption"
    income_effects: bool = True
    trends: bool = True
    minimum_slopes: bool | None = None
    utility_efficiencies: bool | None = None
    fixed: ByName = field(default_factory=dict)
    bounds: Mapping[str, Pair] = field(default_factory=dict)
    ties: Sequence[str | Sequence[str]] = ()
    priors: Mapping[str, Pair] = field(default_factory=dict)
    standard_priors: bool = False
    recommended: bool = False
    years: Years | None = None
    benchmark_year: int | None = None
    errors: str = "classical"
    starts: int = 1000
    seed: int = 0
    jobs: int | None = None

    def __post_init__(self) -> None:
        choices = {"weights": WEIGHTS, "dynamics": DYNAMICS, "utility": UTILITIES, "errors": ERRORS}
        for name, allowed in choices.items():
            check_names([getattr(self, name)], allowed, f"choice of {name}")
        check_switches(
            income_effects=self.income_effects,
            trends=self.trends,
            minimum_slopes=self.minimum_slopes,
            utility_efficiencies=self.utility_efficiencies,
            standard_priors=self.standard_priors,
            recommended=self.recommended,
        )
        check_count(self.starts, "starts", 1, MAX_STARTS)
        check_count(self.seed, "the seed", 0)


def stated_restrictions(options: Options) -> Restrictions:
    """Return the fixed values, bounds, ties and priors that the user gave as options."""
    return Restrictions(fixed=options.fixed, bounds=options.bounds, ties=options.ties, priors=options.priors)


def new_study(model: ModelLike, data: Data, given: Mapping[str, Any]) -> "Study":
    """Set up and check a classical estimation, with the keywords of ``estimate``."""
    return Study.checked(model, data, Options(**check_option_keywords(given, Options)))


def check_option_keywords(given: Mapping[str, Any], kind: type[Options]) -> dict[str, Any]:
    """Refuse keywords that are not fields of ``kind``, and leave out those that are None, so that defaults hold."""
    check_names(given, [option.name for option in fields(kind)], "option")
    return {name: value for name, value in given.items() if value is not None}


@dataclass(frozen=True, eq=False)
class Study:
    """A model, a panel of its goods and the options, with the problem and the parameter space that follow from them."""

    model: Model
    panel: Panel
    options: Options

    @classmethod
    def checked(cls, model: ModelLike, data: Data, options: Options) -> Self:
        """Read the model and the data, and refuse a study that cannot be estimated."""
        model = as_model(model)
        panel = align_panel_goods(as_panel(data, options.years), model.tree.goods)
        study = cls(model, panel, options)
        study.check()
        return study

    @property
    def years(self) -> list[int]:
        """The years of the sample."""
        return list(self.panel.price.index)

    @property
    def goods(self) -> tuple[str, ...]:
        """The goods, in the tree's order."""
        return self.model.tree.goods

    @property
    def provenance(self) -> Provenance:
        """The provenance of the estimate. The model gives the form only, so its units and caveats do not pass on."""
        provenance = merge_provenance(provenance_per_head(self.panel), inputs_of(self.model.provenance))
        _, warnings = carry_over_stated_parameters(self.model.start)
        return with_caveats(provenance, warnings=warnings)

    @cached_property
    def benchmark_year(self) -> int:
        """The year that the options or else the model state, or the sample's last."""
        stated = (
            self.options.benchmark_year or self.model.restrictions.get("benchmark_year") or self.model.benchmark_year
        )
        year = self.years[-1] if stated in (None, "last") else stated
        if year not in self.years:
            raise InputError(
                f"{self.panel.name}: the benchmark year, {year}, is outside the sample, "
                f"{self.years[0]}–{self.years[-1]}; give --benchmark-year"
            )
        return int(year)

    @cached_property
    def observed(self) -> pd.Series:
        """The observed quantity of each good, per head, in the benchmark year."""
        return quantity_per_head(self.panel).loc[self.benchmark_year]

    @property
    def sample_range(self) -> SampleRange:
        """The lowest and the highest real prices and budget shares in the data."""
        return sample_range(self.panel.price, self.panel.quantity, self.benchmark_year)

    def check(self) -> None:
        """Refuse restrictions that are invalid, and a sample that is too short for the free parameters."""
        for name in self.restrictions.priors:
            if kind_of(name) in ("own_price", "income_elasticity"):
                raise InputError(f"a prior on {name} needs the posterior, so give --posterior")
        year_count = len(self.years)
        free_count = len(self.space.start)
        with errors_located_at(f"{self.panel.name}, {self.years[0]}–{self.years[-1]}, {listing(self.goods, 7)}"):
            periods = year_count - self.problem.lags
            require_years(year_count, periods, len(self.goods), free_count, self.options.weights)

    def shorten(self, last_year: int, benchmark_year: int) -> Self:
        """Return the same study on a sample that ends in ``last_year``."""
        options = replace(self.options, benchmark_year=benchmark_year, **self._rebase_restrictions(benchmark_year))
        study = replace(self, panel=select_panel_years(self.panel, (None, last_year)), options=options)
        study.check()
        return study

    def _rebase_restrictions(self, benchmark_year: int) -> dict[str, Any]:
        """Return the options ``fixed``, ``bounds`` and ``priors`` for another benchmark year.

        Those of the benchmark quantities keep their ratio to the observed quantities.
        """
        growth = quantity_per_head(self.panel).loc[benchmark_year] / self.observed
        rebased = {}
        for option in ("fixed", "bounds", "priors"):
            entries = dict(as_dict(getattr(self.options, option), option))
            for pattern, numbers in getattr(self.restrictions, option).items():
                for name in self.named_in([pattern]):
                    kind, _, good = name.partition(".")
                    if kind == "quantity":
                        # It goes last, so that it holds over any wider name.
                        entries.pop(name, None)
                        entries[name] = (np.array(numbers) * growth[good]).tolist()
            rebased[option] = entries
        return rebased

    @cached_property
    def problem(self) -> CesProblem:
        """The data as arrays, relative to the benchmark year, with the residuals that they give."""
        price = self.panel.price
        quantity = quantity_per_head(self.panel)
        utility = utility_proxy(self.panel, self.options.utility)
        year = self.benchmark_year
        return CesProblem(
            tree=self.model.tree,
            log_quantity=np.ascontiguousarray(np.log(quantity).to_numpy().T),
            log_price=np.ascontiguousarray(np.log(price / price.loc[year]).to_numpy().T),
            benchmark_price=price.loc[year].to_numpy(),
            time=np.array(self.years, dtype=float) - year,
            budget=(price * quantity).sum(axis=1).to_numpy(),
            log_utility=None if self.options.utility == "true" else np.log(utility / utility[year]).to_numpy(),
            dynamic=self.options.dynamics != "none",
        )

    @cached_property
    def criterion(self) -> Criterion:
        """The objective over all the free parameters."""
        return Criterion(self.problem, self.space, self.options.weights)

    @cached_property
    def sampler(self) -> StartSampler:
        """The source of the search's random starts."""
        return ces_sampler(self.problem, self.space.values(self.space.start))

    @cached_property
    def first_start(self) -> Array:
        """The start of every search: the model's own parameters, with the observed quantities."""
        start = self.space.labelled(self.space.values(self.space.start)).to_dict()
        for name, value in self.model.start.items():
            if name in start and not name.startswith("quantity."):
                start[name] = value
        return np.array(list(start.values()))

    @property
    def default_priors(self) -> Mapping[str, Pair]:
        """The priors that hold where no others are stated."""
        return STANDARD_PRIORS if self.options.standard_priors or self.options.recommended else {}

    @cached_property
    def restrictions(self) -> Restrictions:
        """All the restrictions on the parameters, but the default priors."""
        return self.stated_restrictions

    @cached_property
    def stated_restrictions(self) -> Restrictions:
        """The restrictions from the model and the options. Each layer holds over those before it."""
        options = self.options
        tree = self.model.tree
        switches = {
            "income_effect": options.income_effects,
            "trend": options.trends,
            "minimum_slope": options.minimum_slopes,
            "utility_efficiency": options.utility_efficiencies,
        }
        kinds_in_model = {kind_of(name) for name, value in self.model.start.items() if value}
        # A switch of None follows the model: its kind is estimated only if the model has a value other than 0.
        unused = {kind: 0.0 for kind, switch in switches.items() if switch is None and kind not in kinds_in_model}
        # A nest with one child has nothing to substitute between.
        unused |= {f"sigma.{nest}": DEFAULT_SIGMA for nest in tree.nests if len(tree.children[nest]) == 1}
        from_model = {key: value for key, value in self.model.restrictions.items() if key != "benchmark_year"}
        switched_off = {kind: DEFAULT_PARAMETERS[kind].start for kind, switch in switches.items() if switch is False}
        instant_adjustment = dict.fromkeys(SHORT_RUN, 1.0) if options.dynamics == "none" else {}

        layers = (
            Restrictions(**from_model),
            Restrictions(fixed=switched_off),
            stated_restrictions(options),
            Restrictions(fixed=instant_adjustment),
        )
        combined = Restrictions(fixed=unused)
        for layer in layers:
            combined = combined.overridden_by(layer)
        return combined

    def _parameter(self, kind: str, place: str) -> Parameter:
        """Return a parameter's default start and bounds. A quantity's are relative to the observed one."""
        if kind != "quantity":
            return DEFAULT_PARAMETERS[kind]
        level = self.observed[place]
        return Parameter(level, level / 20, level * 20, scale=level, width=2 * level)

    @cached_property
    def unnormalised(self) -> Space:
        """The parameter space under the restrictions, before true utility is normalised."""
        parameters = {}
        for name in self.problem.names:
            kind, _, place = name.partition(".")
            parameters[name] = self._parameter(kind, place)
        restrictions = Restrictions(priors=self.default_priors).overridden_by(self.restrictions)
        tree = self.model.tree
        with errors_located_at(f"{self.model.name}: restrictions"):
            space = build_space(parameters, restrictions, tree.layout.groups)
            for name, lowest in zip(space.names, space.values(space.lower), strict=True):
                if kind_of(name) in ("income_effect", "quantity") and lowest <= 0:
                    raise InputError(f"{name} must stay above 0")
        return space

    @cached_property
    def space(self) -> Space:
        """The parameter space that is searched.

        True utility is ordinal, so it needs normalising. It is 1 in the benchmark, where the quantities then cost the
        observed budget, and the trends have a weighted mean of 0.
        """
        space = self.unnormalised
        if self.options.utility != "true":
            return space
        price = self.panel.price.loc[self.benchmark_year]
        spending = (price * self.observed).sort_values(ascending=False)
        # Only the posterior's problem has bends, which are the quadratic terms of its trends.
        weighted_sums = {"quantity": (price, spending.sum()), "trend": (spending, 0.0), "bend": (spending, 0.0)}
        bounded = self.named_in(self.restrictions.bounds)
        for kind, (weights, total) in weighted_sums.items():
            if kind not in self.problem.kinds:
                continue
            names = [f"{kind}.{good}" for good in spending.index]
            # The parameter that follows from the others has no bounds of its own, so spare those that the user set.
            names.sort(key=lambda name: name in bounded)
            is_free = space.labelled(space.is_free)[names]
            # One fixed trend is a normalisation already, but the budget binds as long as any quantity is free.
            needs_normalising = is_free.any() if kind == "quantity" else is_free.all()
            if needs_normalising:
                space = space.normalise(weights.add_prefix(f"{kind}.").to_dict(), total, names)
        return space

    def named_in(self, patterns: Iterable[str]) -> set[str]:
        """Return the names of the parameters that any of the patterns, such as "trend.transport", selects."""
        layout = self.model.tree.layout
        return {name for pattern in patterns for name in select_parameters(pattern, self.problem.names, layout.groups)}

    def system(self, values: Array, background: Background | None = None) -> DemandSystem:
        """Build the demand system that has these values of all the parameters, at the benchmark year's prices."""
        # Facts that are never estimated, such as tax rates, come from the model.
        carried, _ = carry_over_stated_parameters(self.model.start)
        prices = self.panel.price.loc[self.benchmark_year].add_prefix("price.").to_dict()
        parameters = self.space.labelled(values).to_dict() | carried | prices
        return DemandSystem(self.model.tree, group_by_kind(parameters), self.benchmark_year, background)


def describe_sample(panel: Panel) -> str:
    """Describe the sample for a title, as in "simulated data for 1981–2020"."""
    source = "simulated data" if panel.simulated else "data"
    years = panel.price.index
    return f"{source} for {years[0]}–{years[-1]}"
