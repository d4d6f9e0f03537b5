"""Estimate the nested CES system, and the result that users get."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from calibration.estimation import procedure
from calibration.estimation.bootstrap import Bootstrap, bootstrap
from calibration.estimation.proxy import drift_warnings
from calibration.estimation.residuals import SHORT_RUN
from calibration.estimation.study import DEFAULTS, STEPWISE, Study, new_study
from calibration.estimation.subsamples import Recursive, forecast_test, recursive
from calibration.estimation.trust import (
    benchmark_warnings,
    coverage_warnings,
    procedure_inference,
    stepwise_warnings,
    without_price_variation,
)
from calibration.fitting.diagnostics import RESIDUAL_NULLS
from calibration.fitting.fit import Fit, fit_fields
from calibration.fitting.inference import FIXED
from calibration.fitting.program import solve_program
from calibration.fitting.workers import on_one_thread
from cge.common.arrays import Array
from cge.demand.dynamics import within_budget
from cge.demand.system import DemandSystem, Origin
from cge.results.intervals import INHERITED, Uncertainty
from cge.results.result import Table


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Estimate(Fit):
    """Quantities are per head."""

    system: DemandSystem
    """The estimated system, with its covariance and warnings: ready to simulate or save."""
    actual: pd.DataFrame
    desired: pd.DataFrame
    fitted: pd.DataFrame
    """The prediction for each year from the one before, scaled to spend that year's budget."""
    first_year_effects: pd.DataFrame
    _study: Study

    def bootstrap(self, draws: int = 200, *, seed: int = 0, jobs: int | None = None) -> Bootstrap:
        """Estimate again on data rebuilt from resampled shocks, through the same dynamics."""
        return bootstrap(self, draws, seed, jobs)._announced()

    def recursive(self, samples: int = 8, *, starts: int = 200, jobs: int | None = None) -> Recursive:
        """Estimates on samples that end in each of the last years, to judge stability."""
        return recursive(self._study, self._optima.values, samples, starts, jobs)._announced()

    def forecast_test(self, held_out: int = 5, *, jobs: int | None = None) -> Table:
        """Estimate without the last years and forecast them, beside constant shares and a linear expenditure system."""
        return forecast_test(self._study, held_out, jobs)._announced()

    def _hidden(self) -> pd.Series:
        kinds = self.params.index.str.partition(".").get_level_values(0)
        neutral = self.params == [
            DEFAULTS[kind].start if kind in DEFAULTS and kind != "sigma" else None for kind in kinds
        ]
        return (neutral & (self.status == FIXED)).groupby(kinds).transform("all")

    def _shown(self) -> dict[str, pd.DataFrame]:
        return super()._shown() | (
            {"First-year effects": self.first_year_effects} if self._study.problem.dynamic else {}
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        return super().tables() | {
            "Actual demand": self.actual,
            "Desired demand": self.desired,
            "Fitted demand": self.fitted,
        }

    def _content(self) -> dict[str, Any]:
        extra = {"benchmark_year": self.system.benchmark_year, "first_year_effects": self.first_year_effects}
        return super()._content() | extra

    def _figures(self) -> dict[str, Callable[[], Any]]:
        from cge.results.figures import fit_figure

        own = {"fit": lambda: fit_figure(self.actual, self.desired, self.fitted, self.resids), "tree": self.system.plot}
        return own | super()._figures()


def estimate(model: Any, data: Any, **options: Any) -> Estimate:
    """Estimate a nested CES system by a seeded global search, and then IPOPT.

    ``model`` is a model file, a shipped name, a system, a tree or {nest: children}.
    ``data`` is a panel, a file or a DataFrame. The options, with their defaults:

    weights="diagonal"          or "equal", or "full" (FIML)
    dynamics="two-by-two"       or "none", "two-step", "iterated", "joint"
    utility="real-consumption"  or "fisher", a chained Fisher volume; or "true", solved from the budget
    income_effects=True, trends=True
    minimum_slopes, utility_efficiencies    off, unless the model has them
    fixed={name: value}, bounds={name: (lower, upper)}, priors={name: (mean, deviation)}, ties=[[name, name]]
    recommended=False           add the priors that forecast best
    years=(first, last), benchmark_year
    errors="classical"          or "robust" to autocorrelation
    starts=1000, seed=0, jobs=None (all cores)
    """
    study = new_study(model, data, options)
    given = study.options
    values, optima = procedure.run(
        study.criterion,
        study.sampler,
        given.dynamics,
        study.first_start[None],
        given.starts,
        np.random.default_rng(given.seed),
        jobs=given.jobs,
        shown=True,
        finish=lambda criterion, start: on_one_thread(solve_program, criterion, start),
    )
    inference, flat_prices = without_price_variation(study, on_one_thread(procedure_inference, study, values))
    fields = fit_fields(
        study.criterion, values, inference, optima, study.years, study.model.tree.goods, given.errors == "robust"
    )
    actual, desired, fitted = _paths(study, values, fields["resids"])
    system = study.system(values)
    warnings = (
        *fields.pop("warnings"),
        *flat_prices,
        *stepwise_warnings(study, values, fields["std_errors"]),
        *benchmark_warnings(system, actual),
        *drift_warnings(study.panel, given.utility),
        *coverage_warnings(study),
        *study.panel.warnings,
    )
    span = f"{study.years[0]}–{study.years[-1]}"
    source = "simulated data" if study.panel.simulated else "data"
    origin = Origin(
        f"Estimated on {source} for {span}."
        + " Quantities and money are per head." * (study.panel.population is not None),
        study.model.origin.estimation,
        study.paths,
    )
    carried = (*study.panel._simulated_note, *warnings)
    uncertainty = Uncertainty(inference.covariance, tuple(INHERITED + text for text in carried))
    speeds = system.goods[[*SHORT_RUN]]
    return Estimate(
        title=f"Estimate on {source} for {span}",
        warnings=(*warnings, *system.warnings),
        notes=(_method(study), RESIDUAL_NULLS, *study.panel._simulated_note),
        system=system._with(origin, uncertainty),
        actual=actual,
        desired=desired,
        fitted=fitted,
        first_year_effects=speeds.assign(first_year_income_effect=speeds["first_year"] * system.goods["income_effect"]),
        _study=study,
        _paths=origin.paths,
        _sampler=study.sampler,
        _data=study.problem.log_quantity[:, study.problem.dynamic :],
        _at_maximum=given.dynamics not in STEPWISE,
        _seed=given.seed,
        _jobs=given.jobs,
        **fields,
    )._announced()


def _method(study: Study) -> str:
    options = study.options
    errors = "robust in the long run" if options.dynamics == "two-step" else options.errors
    priors = "with priors" if study.space.prior_weight.any() else "no priors"
    return (
        f"Weights: {options.weights}. Dynamics: {options.dynamics}. Utility: {options.utility}. Errors: {errors}; "
        f"{priors}. Benchmark year {study.benchmark_year}, seed {options.seed}."
    )


def _paths(study: Study, values: Array, resids: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    actual, years = study.panel._per_head(), resids.index
    desired = pd.DataFrame(np.exp(study.problem.desired(values[None])[0].T), actual.index, actual.columns)
    price, predicted = study.panel.price.loc[years], np.log(actual.loc[years]) - resids
    scaled = within_budget(predicted.to_numpy().T, price.to_numpy().T, study.problem.budget[-len(years) :])
    return actual, desired, pd.DataFrame(np.exp(scaled.T), years, actual.columns)
