"""One estimation of a companion system: its model, data and settings, and how each of its fits is made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from calibration.companions.formula import FormulaProblem, Residuals
from calibration.data.panel import Panel, Years, for_goods, provenance_per_head, quantity_per_head
from calibration.data.reader import Data, as_panel
from calibration.estimation.speeds import unstable_warnings, with_unstable
from calibration.estimation.study import sample_words
from calibration.files.model import ModelLike, as_model
from calibration.fitting.fit import Fit
from calibration.fitting.inference import ERRORS, FIXED, infer
from calibration.fitting.likelihood import WEIGHTS, Criterion, require_years
from calibration.fitting.likelihood_ratio import lr_test
from calibration.fitting.program import solve_program
from calibration.fitting.search import Sampler, search
from calibration.fitting.space import Pair, Parameter, Restrictions, Space, build_space
from calibration.fitting.workings import Workings
from cge.common.arrays import Array, ByName
from cge.common.errors import InputError, check_count, check_names, located
from cge.common.provenance import Provenance, inputs_of, merged, of_estimate
from cge.common.workers import on_one_thread
from cge.companions.base import Companion
from cge.demand.tree import Tree

System = TypeVar("System", bound=Companion)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options that every companion estimator takes, as ``estimate`` does."""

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
    check_names(options, [item.name for item in fields(Settings)], "option")
    settings = Settings(**{name: value for name, value in options.items() if value is not None})
    check_names([settings.weights], WEIGHTS, "choice of weights")
    check_names([settings.errors], ERRORS, "choice of errors")
    check_count(settings.seed, "the seed", 0)
    read = as_model(model)
    panel = for_goods(as_panel(data, settings.years), read.tree.goods)
    years = list(panel.price.index)
    if (year := settings.benchmark_year or years[-1]) not in years:
        raise InputError(f"the benchmark year, {year}, is outside the sample, {years[0]}–{years[-1]}")
    provenance = merged(provenance_per_head(panel), inputs_of(read.provenance))
    return Job(read.tree, panel, settings, years, int(year), provenance)


@dataclass(frozen=True, eq=False)
class Job:
    """Arrays are (good, year), and quantities are per head."""

    tree: Tree
    panel: Panel
    settings: Settings
    years: list[int]
    benchmark_year: int
    provenance: Provenance

    @property
    def at(self) -> int:
        """The benchmark's place among the years."""
        return self.years.index(self.benchmark_year)

    @property
    def time(self) -> Array:
        return np.array(self.years, float) - self.benchmark_year

    @cached_property
    def price(self) -> Array:
        return self.panel.price.to_numpy().T

    @cached_property
    def quantity(self) -> Array:
        return quantity_per_head(self.panel).to_numpy().T

    @property
    def source(self) -> str:
        return sample_words(self.panel)

    def reading(self, more: Provenance) -> "Job":
        """The same job, with further inputs."""
        return replace(self, provenance=merged(self.provenance, more))

    def relative(self, series: Array) -> Array:
        """Logs, 0 in the benchmark year."""
        return np.log(series / series[..., self.at, None])

    def space(self, parameters: Mapping[str, Parameter], defaults: Restrictions) -> Space:
        settings = self.settings
        own = Restrictions(fixed=settings.fixed, bounds=settings.bounds, ties=settings.ties, priors=settings.priors)
        return build_space(parameters, defaults.then(own), self.tree.layout.groups)

    def criterion(self, space: Space, function: Residuals) -> Criterion:
        criterion = Criterion(FormulaProblem(space.names, function), space, self.settings.weights)
        with np.errstate(all="ignore"), located(self.panel.name):
            _, size, periods = criterion.problem.residuals(space.values(space.start[None])).shape
            require_years(len(self.years), periods, size, len(space.start), self.settings.weights)
        return criterion

    def fit(
        self,
        title: str,
        criterion: Criterion,
        equations: Sequence[str],
        data: Array,
        start: Array | None = None,
        starts: int = 48,
    ) -> Fit:
        space, robust = criterion.space, self.settings.errors == "robust"
        sampler = Sampler(partial(_draw, space), np.eye(len(space.names), dtype=bool)[space.is_free])
        seeds = space.values(space.start[None]) if start is None else start[None]
        optima = search(criterion, sampler, seeds, starts, np.random.default_rng(self.settings.seed))
        values = on_one_thread(solve_program, criterion, optima.values[0])
        inference = with_unstable(infer(criterion, values, robust), space.labelled(values))
        workings = Workings(
            criterion=criterion,
            sampler=sampler,
            optima=optima,
            values=values,
            inference=inference,
            data=data,
            years=self.years,
            equations=equations,
            robust=robust,
            seed=self.settings.seed,
            hidden=frozenset(inference.status.index[inference.status == FIXED]),
            provenance=self.provenance,
        )
        warnings = (*workings.warnings(), *unstable_warnings(workings))
        return Fit(title=title, warnings=warnings, workings=workings, provenance=self.provenance)

    def system(self, kind: type[System], parameters: ByName, warnings: Sequence[str], variant: str = "") -> System:
        """The estimated system, at the observed benchmark."""
        price = self.panel.price.loc[self.benchmark_year]
        return kind(
            tree=self.tree,
            benchmark_year=self.benchmark_year,
            price=price,
            spending=price * self.quantity[:, self.at],
            parameters=parameters,
            variant=variant,
            description=f"Estimated on {self.source}.",
            provenance=of_estimate(self.provenance, warnings),
        )


def _draw(space: Space, rng: np.random.Generator, count: int) -> Array:
    return space.values(
        np.clip(space.start + space.width * rng.normal(0, 0.1, (count, len(space.start))), space.lower, space.upper)
    )


def tested(restricted: Fit, unrestricted: Fit) -> dict[str, float]:
    """A row for a table of likelihood-ratio tests."""
    test = lr_test(restricted, unrestricted)
    return {"statistic": test.statistic, "degrees of freedom": test.degrees_of_freedom, "p-value": test.p_value}
