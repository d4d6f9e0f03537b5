"""One estimation set up: the options checked, the data aligned, and the free parameters chosen."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from calibration.data.panel import Panel, Years, between, for_goods, provenance_per_head, quantity_per_head
from calibration.data.reader import Data, as_panel
from calibration.estimation.proxy import UTILITIES, utility_proxy
from calibration.estimation.residuals import SHORT_RUN, CesProblem
from calibration.estimation.starts import ces_sampler
from calibration.files.model import DEFAULT_SIGMA, Model, ModelLike, as_model
from calibration.fitting.inference import ERRORS
from calibration.fitting.likelihood import WEIGHTS, Criterion, require_years
from calibration.fitting.search import Sampler
from calibration.fitting.space import Pair, Parameter, Restrictions, Space, build_space
from cge.common.arrays import Array, ByName
from cge.common.errors import InputError, by_name, check_count, check_names, check_switches, listing, located
from cge.common.patterns import select
from cge.common.provenance import Provenance, inputs_of, merged, with_caveats
from cge.demand.extrapolation import SampleRange, sample_range
from cge.demand.parameters import by_kind, carried_over
from cge.demand.system import Background, DemandSystem

DYNAMICS = ("none", "two-step", "two-by-two", "iterated", "joint")
STEPWISE = ("two-step", "two-by-two")
MAX_STARTS = 500_000
DEFAULTS = {
    "sigma": Parameter(DEFAULT_SIGMA, 0.0, 10.0),
    "income_effect": Parameter(1.0, 0.01, 5.0),
    "trend": Parameter(0.0, -0.15, 0.15),
    "minimum_slope": Parameter(0.0, -3.0, 3.0),
    "utility_efficiency": Parameter(0.0, -5.0, 5.0),
    "first_year": Parameter(1.0, -1.0, 3.0),
    "adjustment": Parameter(1.0, 0.01, 1.99),
}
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
        for name, known in {"weights": WEIGHTS, "dynamics": DYNAMICS, "utility": UTILITIES, "errors": ERRORS}.items():
            check_names([getattr(self, name)], known, f"choice of {name}")
        parts = ("income_effects", "trends", "minimum_slopes", "utility_efficiencies")
        check_switches(**{name: getattr(self, name) for name in (*parts, "standard_priors", "recommended")})
        check_count(self.starts, "starts", 1, MAX_STARTS)
        check_count(self.seed, "the seed", 0)


def stated_restrictions(options: Options) -> Restrictions:
    return Restrictions(fixed=options.fixed, bounds=options.bounds, ties=options.ties, priors=options.priors)


def new_study(model: ModelLike, data: Data, given: Mapping[str, Any]) -> "Study":
    return Study.checked(model, data, Options(**chosen_options(given, Options)))


def chosen_options(given: Mapping[str, Any], kind: type[Options]) -> dict[str, Any]:
    check_names(given, [option.name for option in fields(kind)], "option")
    return {name: value for name, value in given.items() if value is not None}


@dataclass(frozen=True, eq=False)
class Study:
    model: Model
    panel: Panel
    options: Options

    @classmethod
    def checked(cls, model: ModelLike, data: Data, options: Options) -> Self:
        read = as_model(model)
        study = cls(read, for_goods(as_panel(data, options.years), read.tree.goods), options)
        study.check()
        return study

    @property
    def years(self) -> list[int]:
        return list(self.panel.price.index)

    @property
    def provenance(self) -> Provenance:
        """The model gives the form only, so its units and caveats do not pass on."""
        own = merged(provenance_per_head(self.panel), inputs_of(self.model.provenance))
        return with_caveats(own, warnings=carried_over(self.model.start)[1])

    @cached_property
    def benchmark_year(self) -> int:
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

    @property
    def sample_range(self) -> SampleRange:
        """The lowest and the highest real prices and budget shares in the data."""
        return sample_range(self.panel.price, self.panel.quantity, self.benchmark_year)

    def check(self) -> None:
        years, free = len(self.years), len(self.space.start)
        with located(f"{self.panel.name}, {self.years[0]}–{self.years[-1]}, {listing(self.model.tree.goods, 7)}"):
            require_years(years, years - self.problem.dynamic, len(self.model.tree.goods), free, self.options.weights)

    def until(self, year: int, benchmark_year: int) -> Self:
        """The same study on a shorter sample."""
        options = replace(self.options, benchmark_year=benchmark_year, **self._moved_quantities(benchmark_year))
        study = replace(self, panel=between(self.panel, (None, year)), options=options)
        study.check()
        return study

    def _moved_quantities(self, benchmark_year: int) -> dict[str, Any]:
        """Values, bounds and priors of benchmark quantities keep their ratio to the observed, in another year."""
        growth = quantity_per_head(self.panel).loc[benchmark_year] / self.observed
        moved = {}
        for part in ("fixed", "bounds", "priors"):
            moved[part] = dict(by_name(getattr(self.options, part), part))
            for pattern, given in getattr(self.restrictions, part).items():
                for kind, _, good in (name.partition(".") for name in self.named_in([pattern])):
                    if kind == "quantity":
                        # Last, so that it holds over any wider name.
                        moved[part].pop(f"quantity.{good}", None)
                        moved[part][f"quantity.{good}"] = (np.array(given) * growth[good]).tolist()
        return moved

    @cached_property
    def problem(self) -> CesProblem:
        price, quantity, utility = (
            self.panel.price,
            quantity_per_head(self.panel),
            utility_proxy(self.panel, self.options.utility),
        )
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
        return Criterion(self.problem, self.space, self.options.weights)

    @cached_property
    def sampler(self) -> Sampler:
        return ces_sampler(self.problem, self.space.values(self.space.start))

    @cached_property
    def first_start(self) -> Array:
        """The model's own parameters, with the observed quantities."""
        centre = self.space.labelled(self.space.values(self.space.start))
        own = {
            name: value
            for name, value in self.model.start.items()
            if name in centre and not name.startswith("quantity.")
        }
        return np.array(list((centre.to_dict() | own).values()))

    @property
    def default_priors(self) -> Mapping[str, Pair]:
        return STANDARD_PRIORS if self.options.standard_priors or self.options.recommended else {}

    @cached_property
    def restrictions(self) -> Restrictions:
        """All but the default priors."""
        options, stated = self.options, dict(self.model.restrictions)
        stated.pop("benchmark_year", None)
        switches = {
            "income_effect": options.income_effects,
            "trend": options.trends,
            "minimum_slope": options.minimum_slopes,
            "utility_efficiency": options.utility_efficiencies,
        }
        in_use = {name.partition(".")[0] for name, value in self.model.start.items() if value}
        unasked = {kind: 0.0 for kind, on in switches.items() if on is None and kind not in in_use}
        tree = self.model.tree
        unasked |= {f"sigma.{nest}": DEFAULT_SIGMA for nest in tree.nests if len(tree.children[nest]) == 1}
        layers = (
            Restrictions(**stated),
            Restrictions(fixed={kind: DEFAULTS[kind].start for kind, on in switches.items() if on is False}),
            stated_restrictions(options),
            Restrictions(fixed=dict.fromkeys(SHORT_RUN if options.dynamics == "none" else (), 1.0)),
        )
        combined = Restrictions(fixed=unasked)
        for layer in layers:
            combined = combined.then(layer)
        return combined

    @cached_property
    def observed(self) -> pd.Series:
        """Each good's quantity in the benchmark year."""
        return quantity_per_head(self.panel).loc[self.benchmark_year]

    def _parameter(self, kind: str, place: str) -> Parameter:
        if kind != "quantity":
            return DEFAULTS[kind]
        level = self.observed[place]
        return Parameter(level, level / 20, level * 20, scale=level, width=2 * level)

    @cached_property
    def unnormalised(self) -> Space:
        parameters = {name: self._parameter(*name.partition(".")[::2]) for name in self.problem.names}
        restrictions = Restrictions(priors=self.default_priors).then(self.restrictions)
        with located(f"{self.model.name}: restrictions"):
            space = build_space(parameters, restrictions, self.model.tree.layout.groups)
            lowest = space.labelled(space.values(space.lower))
            for name, value in lowest[lowest.index.str.startswith(("income_effect.", "quantity."))].items():
                if value <= 0:
                    raise InputError(f"{name} must stay above 0")
        return space

    @cached_property
    def space(self) -> Space:
        """True utility is ordinal: set it to 1 in the benchmark, and give the trends a weighted mean of 0."""
        space = self.unnormalised
        if self.options.utility != "true":
            return space
        price = self.panel.price.loc[self.benchmark_year]
        spending = (price * self.observed).sort_values(ascending=False)
        sums = {"quantity": (price, spending.sum()), "trend": (spending, 0.0), "bend": (spending, 0.0)}
        bounded = self.named_in(self.restrictions.bounds)
        for kind in filter(self.problem.kinds.__contains__, sums):
            weights, total = sums[kind]
            # The parameter that follows from the others has no bounds of its own, so spare those that the user set.
            names = sorted((f"{kind}.{good}" for good in spending.index), key=bounded.__contains__)
            free = space.labelled(space.is_free)[names]
            if free.any() if kind == "quantity" else free.all():
                space = space.normalised(weights.add_prefix(f"{kind}.").to_dict(), total, names)
        return space

    def named_in(self, patterns: Iterable[str]) -> set[str]:
        groups = self.model.tree.layout.groups
        return {name for pattern in patterns for name in select(pattern, self.problem.names, groups)}

    def system(self, values: Array, background: Background | None = None) -> DemandSystem:
        facts, _ = carried_over(self.model.start)
        prices = self.panel.price.loc[self.benchmark_year].add_prefix("price.").to_dict()
        named = self.space.labelled(values).to_dict() | facts | prices
        return DemandSystem(self.model.tree, by_kind(named), self.benchmark_year, background)


def sample_words(panel: Panel) -> str:
    """As in "simulated data for 1981–2020"."""
    return f"{'simulated data' if panel.simulated else 'data'} for {panel.price.index[0]}–{panel.price.index[-1]}"
