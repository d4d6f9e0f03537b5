"""Estimate any system whose residuals are plain arithmetic in its parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from calibration.data.panel import Panel, Years
from calibration.data.reader import as_panel
from calibration.files.model import Model, as_model
from calibration.fitting.fit import Fit, fit_fields
from calibration.fitting.inference import ERRORS, FIXED, infer
from calibration.fitting.likelihood import WEIGHTS, Criterion, require_years
from calibration.fitting.likelihood_ratio import lr_test
from calibration.fitting.program import solve_program
from calibration.fitting.search import Sampler, search
from calibration.fitting.space import Pair, Parameter, Restrictions, Space, build_space
from calibration.fitting.workers import on_one_thread
from cge.common.arrays import Array, ByName
from cge.common.errors import InputError, check_count, check_names, located
from cge.results.intervals import INHERITED

Residuals = Callable[[Mapping[str, Any]], Sequence[Any]]


def coefficient(start: float = 0.0, width: float = 10.0) -> Parameter:
    """As good as unbounded."""
    return Parameter(start, start - 10 * width, start + 10 * width, width=width)


@dataclass(frozen=True, eq=False)
class FormulaProblem:
    """The one function takes real arrays, complex ones for exact derivatives, and Pyomo variables."""

    names: list[str]
    function: Residuals

    def residuals(self, values: Array) -> Array:
        found = self.function(dict(zip(self.names, values.T[..., None], strict=True)))
        return np.stack([np.broadcast_to(part, (len(values), part.shape[-1])) for part in found], axis=1)

    def linearise(self, values: Array, wanted: Array) -> tuple[Array, Array]:
        stepped = values[:, None] + 1e-30j * np.eye(len(self.names))[wanted]
        found = self.residuals(stepped.reshape(-1, len(self.names)))
        found = found.reshape(*stepped.shape[:2], *found.shape[1:])
        return found[:, 0].real.copy(), found.imag / 1e-30

    def in_pyomo(self, equations: Any, values: list[Any], start: Array) -> Any:
        # Wrapped in arrays, Pyomo's terms combine with data element by element.
        return self.function(
            {name: np.array([value], dtype=object) for name, value in zip(self.names, values, strict=True)}
        )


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


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FormulaFit(Fit):
    _own: tuple[str, ...]

    def _hidden(self) -> pd.Series:
        return pd.Series(~self.params.index.isin(self._own), self.params.index)


class Job:
    """A companion's model, data and settings."""

    def __init__(self, model: Any, data: Any, options: Mapping[str, Any]) -> None:
        check_names(options, [item.name for item in fields(Settings)], "option")
        self.settings = settings = Settings(**{name: value for name, value in options.items() if value is not None})
        check_names([settings.weights], WEIGHTS, "choice of weights")
        check_names([settings.errors], ERRORS, "choice of errors")
        self.model: Model = as_model(model)
        self.tree = self.model.tree
        self.panel: Panel = as_panel(data, settings.years)._for(self.tree.goods)
        self.years = list(self.panel.price.index)
        self.benchmark_year = int(settings.benchmark_year or self.years[-1])
        if self.benchmark_year not in self.years:
            raise InputError(
                f"the benchmark year, {self.benchmark_year}, is outside the sample, {self.years[0]}–{self.years[-1]}"
            )
        self.at, self.time = (self.years.index(self.benchmark_year), np.array(self.years, float) - self.benchmark_year)
        self.price, self.quantity = self.panel.price.to_numpy().T, self.panel._per_head().to_numpy().T
        self.paths = (*self.model.origin.paths, *self.panel._paths)
        self.source = f"{'simulated data' if self.panel.simulated else 'data'} for {self.years[0]}–{self.years[-1]}"
        self.notes = self.panel._simulated_note

    def relative(self, series: Array) -> Array:
        """Logs, 0 in the benchmark year."""
        return np.log(series / series[..., self.at, None])

    def space(self, parameters: Mapping[str, Parameter], defaults: Restrictions) -> Space:
        settings = self.settings
        own = Restrictions(fixed=settings.fixed, bounds=settings.bounds, ties=settings.ties, priors=settings.priors)
        return build_space(parameters, defaults._then(own), self.tree)

    def criterion(self, space: Space, function: Residuals) -> Criterion:
        criterion = Criterion(FormulaProblem(space.names, function), space, self.settings.weights)
        with np.errstate(all="ignore"), located(self.panel._name):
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
    ) -> FormulaFit:
        space, robust = criterion.space, self.settings.errors == "robust"
        sampler = Sampler(partial(_draw, space), np.eye(len(space.names), dtype=bool)[space.is_free])
        seeds = space.values(space.start[None]) if start is None else start[None]
        optima = search(
            criterion, sampler, seeds, starts, np.random.default_rng(check_count(self.settings.seed, "the seed", 0))
        )
        values = on_one_thread(solve_program, criterion, optima.values[0])
        found = fit_fields(criterion, values, infer(criterion, values, robust), optima, self.years, equations, robust)
        own = tuple(found["status"].index[found["status"] != FIXED])
        return FormulaFit(
            title=title,
            notes=self.notes,
            _sampler=sampler,
            _data=data,
            _own=own,
            _paths=self.paths,
            _seed=self.settings.seed,
            **found,
        )

    def benchmark(self, warnings: Sequence[str]) -> dict[str, Any]:
        """The fields that every estimated companion has. Quantities are per head."""
        price = self.panel.price.loc[self.benchmark_year]
        return {
            "tree": self.tree,
            "benchmark_year": self.benchmark_year,
            "price": price,
            "spending": price * self.quantity[:, self.at],
            "description": f"Estimated on {self.source}."
            + " Quantities and money are per head." * (self.panel.population is not None),
            "warnings": tuple(INHERITED + text for text in warnings),
            "_paths": self.paths,
        }


def _draw(space: Space, rng: np.random.Generator, count: int) -> Array:
    return space.values(
        np.clip(space.start + space.width * rng.normal(0, 0.1, (count, len(space.start))), space.lower, space.upper)
    )


def tested(restricted: Fit, unrestricted: Fit) -> dict[str, Any]:
    """A row for a table of likelihood-ratio tests."""
    test = lr_test(restricted, unrestricted)
    return {"statistic": test.statistic, "degrees of freedom": test.degrees_of_freedom, "p-value": test.p_value}


def extended(fit: FormulaFit, kind: Any, **more: Any) -> Any:
    """The same fit as a result class with more fields."""
    return kind(**{item.name: getattr(fit, item.name) for item in fields(fit)} | more)
