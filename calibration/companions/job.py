"""One estimation of a companion system: its model, data and settings, and how each of its fits is made.

The companions are the demand systems that are offered beside the nested CES, such as the linearised system and the
top-down CES. ``cge.companions`` has their equations, and this package estimates them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from calibration.companions.formula import FormulaProblem, Residuals
from calibration.data.panel import Panel, Years, align_panel_goods, provenance_per_head, quantity_per_head
from calibration.data.reader import Data, as_panel
from calibration.estimation.speeds import mark_unstable_speeds, unstable_warnings
from calibration.estimation.study import describe_sample
from calibration.files.model import ModelLike, as_model
from calibration.fitting.fit_state import FitState
from calibration.fitting.inference import ERRORS, FIXED, infer
from calibration.fitting.likelihood import WEIGHTS, Criterion, require_years
from calibration.fitting.likelihood_ratio import lr_test
from calibration.fitting.pyomo_model import solve_with_ipopt
from calibration.fitting.result import Fit
from calibration.fitting.search import StartSampler, search
from calibration.fitting.space import Pair, Parameter, Restrictions, Space, build_space
from cge.common.arrays import Array, ByName
from cge.common.errors import InputError, check_count, check_names, errors_located_at
from cge.common.provenance import Provenance, inputs_of, merge_provenance, provenance_of_estimate
from cge.common.workers import on_one_thread
from cge.companions.base import Companion
from cge.demand.tree import Tree

System = TypeVar("System", bound=Companion)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options that every companion estimator takes, as ``estimate`` does.

    Unlike there, the model's own restrictions and benchmark year are not used. The default is the sample's last year.
    """

    weights: str = "diagonal"
    errors: str = "classical"
    fixed: ByName = field(default_factory=dict)
    bounds: Mapping[str, Pair] = field(default_factory=dict)
    ties: Sequence[str | Sequence[str]] = ()
    priors: Mapping[str, Pair] = field(default_factory=dict)
    years: Years | None = None
    benchmark_year: int | None = None
    seed: int = 0


def new_job(model: ModelLike, data: Data, options: Mapping[str, Any]) -> "Job":
    """Read the model and the data, and check them and the options, which are the fields of ``Settings``."""
    check_names(options, [setting.name for setting in fields(Settings)], "option")
    settings = Settings(**{name: value for name, value in options.items() if value is not None})
    check_names([settings.weights], WEIGHTS, "choice of weights")
    check_names([settings.errors], ERRORS, "choice of errors")
    check_count(settings.seed, "the seed", 0)
    loaded_model = as_model(model)
    panel = align_panel_goods(as_panel(data, settings.years), loaded_model.tree.goods)
    years = list(panel.price.index)
    benchmark_year = settings.benchmark_year or years[-1]
    if benchmark_year not in years:
        raise InputError(f"the benchmark year, {benchmark_year}, is outside the sample, {years[0]}–{years[-1]}")
    provenance = merge_provenance(provenance_per_head(panel), inputs_of(loaded_model.provenance))
    return Job(loaded_model.tree, panel, settings, years, int(benchmark_year), provenance)


@dataclass(frozen=True, eq=False)
class Job:
    """The tree, the panel and the settings of one estimation, with the steps that all the estimators share."""

    tree: Tree
    panel: Panel
    settings: Settings
    years: list[int]
    benchmark_year: int
    provenance: Provenance

    @property
    def benchmark_index(self) -> int:
        """The benchmark's place among the years."""
        return self.years.index(self.benchmark_year)

    @property
    def time(self) -> Array:
        """The years since the benchmark, (year,)."""
        return np.array(self.years, float) - self.benchmark_year

    @cached_property
    def price(self) -> Array:
        """The prices, (good, year)."""
        return self.panel.price.to_numpy().T

    @cached_property
    def quantity(self) -> Array:
        """The quantities per head, (good, year)."""
        return quantity_per_head(self.panel).to_numpy().T

    @property
    def sample_description(self) -> str:
        """The sample in words, for titles."""
        return describe_sample(self.panel)

    def with_inputs(self, provenance: Provenance) -> "Job":
        """Return the same job, with the provenance of further inputs added to its own."""
        return replace(self, provenance=merge_provenance(self.provenance, provenance))

    def log_relative(self, series: Array) -> Array:
        """Return the log of some series, (..., year), relative to the benchmark year."""
        return np.log(series / series[..., self.benchmark_index, None])

    def restrict(self, parameters: Mapping[str, Parameter], defaults: Restrictions) -> Space:
        """Return the map from free values to parameters, under the default restrictions and then the user's."""
        settings = self.settings
        stated = Restrictions(fixed=settings.fixed, bounds=settings.bounds, ties=settings.ties, priors=settings.priors)
        return build_space(parameters, defaults.overridden_by(stated), self.tree.layout.groups)

    def build_criterion(self, space: Space, residuals: Residuals) -> Criterion:
        """Return the criterion to minimise, after checking that the sample is long enough for it."""
        weights = self.settings.weights
        criterion = Criterion(FormulaProblem(space.names, residuals), space, weights)
        with np.errstate(all="ignore"), errors_located_at(self.panel.name):
            _, equation_count, period_count = criterion.problem.residuals(space.values(space.start[None])).shape
            require_years(len(self.years), period_count, equation_count, len(space.start), weights)
        return criterion

    def fit(
        self,
        title: str,
        criterion: Criterion,
        equations: Sequence[str],
        observed: Array,
        start: Array | None = None,
        starts: int = 48,
    ) -> Fit:
        """Search from many starts, refine the best optimum with IPOPT, and work out its standard errors.

        ``equations`` are the equations' names, and ``observed`` holds the series that they explain. ``start`` is a
        parameter set to search from in place of the defaults.
        """
        space = criterion.space
        # The search redraws one part of a good optimum at a time. Here each parameter that is not fixed is a part.
        sampler = StartSampler(partial(_draw_starts, space), np.eye(len(space.names), dtype=bool)[space.is_free])
        first_starts = space.values(space.start[None]) if start is None else start[None]
        optima = search(criterion, sampler, first_starts, starts, np.random.default_rng(self.settings.seed))
        values = on_one_thread(solve_with_ipopt, criterion, optima.values[0])
        is_robust = self.settings.errors == "robust"
        inference = mark_unstable_speeds(infer(criterion, values, is_robust), space.labelled(values))
        fit_state = FitState(
            criterion=criterion,
            sampler=sampler,
            optima=optima,
            values=values,
            inference=inference,
            data=observed,
            years=self.years,
            equations=equations,
            robust=is_robust,
            seed=self.settings.seed,
            hidden=frozenset(inference.status.index[inference.status == FIXED]),
            provenance=self.provenance,
        )
        warnings = (*fit_state.warnings(), *unstable_warnings(fit_state))
        return Fit(title=title, warnings=warnings, workings=fit_state, provenance=self.provenance)

    def build_system(
        self, system_class: type[System], parameters: ByName, warnings: Sequence[str], variant: str = ""
    ) -> System:
        """Return the estimated system, with the observed prices and spending as its benchmark."""
        price = self.panel.price.loc[self.benchmark_year]
        return system_class(
            tree=self.tree,
            benchmark_year=self.benchmark_year,
            price=price,
            spending=price * self.quantity[:, self.benchmark_index],
            parameters=parameters,
            variant=variant,
            description=f"Estimated on {self.sample_description}.",
            provenance=provenance_of_estimate(self.provenance, warnings),
        )


def _draw_starts(space: Space, rng: np.random.Generator, count: int) -> Array:
    """Draw parameter sets, (count, parameter), around the default start and within the bounds."""
    free = space.start + space.width * rng.normal(0, 0.1, (count, len(space.start)))
    return space.values(np.clip(free, space.lower, space.upper))


def likelihood_ratio_row(restricted: Fit, unrestricted: Fit) -> dict[str, float]:
    """Return a row for a table of likelihood-ratio tests."""
    test = lr_test(restricted, unrestricted)
    return {"statistic": test.statistic, "degrees of freedom": test.degrees_of_freedom, "p-value": test.p_value}
