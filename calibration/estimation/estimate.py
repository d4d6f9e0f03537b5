"""Estimate the nested CES system, and the result that users get.

"The paper" is Thomsen, Estimation af forbrugssystem til IntERACT. ``study`` lists the kinds of parameter, μ and κ among
them, and ``procedure`` describes the steps that each choice of ``dynamics`` takes.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from calibration.data.panel import quantity_per_head
from calibration.data.reader import Data
from calibration.estimation.bootstrap import Bootstrap, run_bootstrap
from calibration.estimation.covariance import infer_for_procedure
from calibration.estimation.procedure import run_procedure
from calibration.estimation.proxy import drift_warnings
from calibration.estimation.residuals import SHORT_RUN
from calibration.estimation.result_warnings import (
    benchmark_warnings,
    coverage_warnings,
    flat_price_warnings,
    stepwise_warnings,
)
from calibration.estimation.speeds import mark_unstable_speeds, unstable_warnings
from calibration.estimation.study import DEFAULT_PARAMETERS, STEPWISE, Study, describe_sample, new_study
from calibration.estimation.subsamples import Recursive, estimate_recursively, run_forecast_test
from calibration.files.model import ModelLike
from calibration.fitting.diagnostics import RESIDUAL_NULLS
from calibration.fitting.fit_state import FitState
from calibration.fitting.inference import FIXED, UNIDENTIFIED
from calibration.fitting.pyomo_model import solve_with_ipopt
from calibration.fitting.result import Fit
from cge.common.provenance import provenance_of_estimate
from cge.common.workers import on_one_thread
from cge.demand.dynamics import scale_to_budget
from cge.demand.system import Background, DemandSystem, rebuild_system
from cge.demand.uncertainty import Uncertainty
from cge.presentation.result import Figures, Table, with_warnings_emitted


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Estimate(Fit):
    """A classical estimate of the nested CES. Quantities are per head if the data have a population.

    Pass it wherever a system is wanted: `cge.simulate(fit, …)`, or `calibration.save_model(fit, …)`.

    Attributes:
        system: The estimated system, with its covariance and warnings.
        actual: Observed demand, by year and good.
        desired: Long-run demand.
        fitted: The prediction for each year from the one before, scaled to spend that year's budget.
        first_year_effects: Each good's speeds, and its first-year income effect, which is `first_year` times
            `income_effect`.
    """

    system: DemandSystem
    actual: pd.DataFrame
    desired: pd.DataFrame
    fitted: pd.DataFrame
    first_year_effects: pd.DataFrame
    _study: Study

    def bootstrap(self, draws: int = 200, *, seed: int = 0, jobs: int | None = None) -> Bootstrap:
        """Estimate again on data rebuilt from resampled shocks, through the same dynamics.

        Args:
            draws: The number of new estimates, from 10 to 100,000.
            seed: The seed of the draws.
            jobs: The number of worker processes; all cores by default.

        Returns:
            The draws, and intervals from them.
        """
        return with_warnings_emitted(run_bootstrap(self._study, self.workings, draws, seed, jobs))

    def recursive(self, samples: int = 8, *, starts: int = 200, jobs: int | None = None) -> Recursive:
        """Estimate on samples that end in each of the last years, to judge stability.

        Args:
            samples: The number of last years.
            starts: The starts of each search.
            jobs: The number of worker processes; all cores by default.

        Returns:
            The parameters by the last year of the sample.
        """
        optima = self.workings.optima
        return with_warnings_emitted(estimate_recursively(self._study, optima.values, samples, starts, jobs))

    def forecast_test(self, held_out: int = 5, *, jobs: int | None = None) -> Table:
        """Estimate without the last years, and forecast them from their prices and budgets.

        Args:
            held_out: The number of last years.
            jobs: The number of worker processes; all cores by default.

        Returns:
            Root mean square errors in per cent, beside those of constant shares and a linear expenditure system.
        """
        return with_warnings_emitted(run_forecast_test(self._study, held_out, jobs))

    def _shown(self) -> dict[str, pd.DataFrame]:
        tables = super()._shown()
        if self._study.problem.dynamic:
            tables["First-year effects"] = self.first_year_effects
        return tables

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the tables of any estimate, with actual, desired and fitted demand."""
        return super().tables() | {
            "Actual demand": self.actual,
            "Desired demand": self.desired,
            "Fitted demand": self.fitted,
        }

    def _content(self) -> dict[str, object]:
        extra = {"benchmark_year": self.system.benchmark_year, "first_year_effects": self.first_year_effects}
        return super()._content() | extra

    def _figures(self) -> Figures:
        from cge.presentation.figures import fit_figure

        figures: Figures = {
            "fit": lambda: fit_figure(self.actual, self.desired, self.fitted, self.resids),
            "tree": self.system.plot,
        }
        return figures | super()._figures()


def estimate(model: ModelLike, data: Data, **options: Any) -> Estimate:
    """Estimate a nested CES system as the paper does, by a seeded global search and then IPOPT.

    Its intervals are too narrow on national accounts. Those of `estimate_posterior` are the ones to publish.

    Args:
        model: Gives the tree: a model file, a shipped name, a system, an estimate, a `Tree`, or `{nest: children}`.
        data: A panel, or what `read_panel` reads.
        **options: Any of the keywords below.

    Keyword Args:
        weights (str): The residual covariance: "diagonal" (the default), "equal", or "full" (FIML).
        dynamics (str): How error correction is estimated: "two-by-two" (the default), "none", "two-step",
            "iterated" or "joint".
        utility (str): "real-consumption" (the default); "fisher", a chained Fisher volume; or "true", solved from
            the budget.
        income_effects (bool): Estimate Stone-Geary minima; on by default.
        trends (bool): Estimate efficiency trends; on by default.
        minimum_slopes (bool): Estimate μ; off unless the model has it.
        utility_efficiencies (bool): Estimate κ; off unless the model has it.
        fixed (dict): Values by name, as in `{"sigma.total": 0.5, "trend": 0}`.
        bounds (dict): `(lower, upper)` by name.
        ties (list): Lists of names whose parameters are held equal.
        priors (dict): Gaussian `(mean, deviation)` by name.
        standard_priors (bool): Add the standard priors.
        recommended (bool): Another name for `standard_priors`.
        years (tuple): The first and the last year of the sample.
        benchmark_year (int): By default the model's, or else the last.
        errors (str): "classical" (the default), or "robust" to autocorrelation.
        starts (int): The starts of each search: 1,000 by default, and at most 500,000.
        seed (int): The seed of the search.
        jobs (int): The number of worker processes; all cores by default.

    Returns:
        The estimate, with its system, standard errors and warnings.
    """
    study = new_study(model, data, options)
    return with_warnings_emitted(_build_result(study, _fit(study)))


def _fit(study: Study) -> FitState:
    """Run the study's procedure, with IPOPT for its final steps, and compute the covariance."""
    options = study.options
    values, optima = run_procedure(
        study.criterion,
        study.sampler,
        options.dynamics,
        study.first_start[None],
        options.starts,
        np.random.default_rng(options.seed),
        jobs=options.jobs,
        show_progress=True,
        finish=lambda criterion, start: on_one_thread(solve_with_ipopt, criterion, start),
    )
    params = study.space.labelled(values)

    inference = on_one_thread(infer_for_procedure, study, values)
    has_flat_prices = params.index.isin(flat_price_warnings(study))
    inference = replace(inference, status=inference.status.mask(has_flat_prices, UNIDENTIFIED))
    inference = mark_unstable_speeds(inference, params)
    return FitState(
        criterion=study.criterion,
        sampler=study.sampler,
        optima=optima,
        values=values,
        inference=inference,
        data=study.problem.log_quantity[:, study.problem.lags :],
        years=study.years,
        equations=study.goods,
        robust=options.errors == "robust",
        seed=options.seed,
        jobs=options.jobs,
        at_maximum=options.dynamics not in STEPWISE,
        hidden=_find_unused_parameters(params, inference.status),
        coverage_warnings=tuple(coverage_warnings(study)),
        provenance=study.provenance,
    )


def _build_result(study: Study, state: FitState) -> Estimate:
    """Gather the warnings, and build the estimated system that carries them."""
    actual = quantity_per_head(study.panel)
    log_desired = study.problem.desired(state.values[None])[0]
    desired = pd.DataFrame(np.exp(log_desired.T), actual.index, actual.columns)
    fitted = _predict_one_year_ahead(study, actual, state.resids)

    bare_system = study.system(state.values)
    warnings = (
        *state.warnings(),
        *unstable_warnings(state),
        *flat_price_warnings(study).values(),
        *stepwise_warnings(study, state.values, state.std_errors),
        *benchmark_warnings(bare_system, actual),
        *drift_warnings(study.panel, study.options.utility),
    )
    background = Background(
        provenance=provenance_of_estimate(study.provenance, warnings),
        restrictions=study.model.restrictions,
        description=f"Estimated on {describe_sample(study.panel)}.",
        uncertainty=Uncertainty(covariance=state.inference.covariance),
        sample=study.sample_range,
    )
    goods = bare_system.goods
    first_year_income_effect = goods["first_year"] * goods["income_effect"]
    return Estimate(
        title=f"Estimate on {describe_sample(study.panel)}",
        warnings=(*warnings, *bare_system.warnings),
        notes=(_describe_method(study), RESIDUAL_NULLS),
        provenance=study.provenance,
        workings=state,
        system=rebuild_system(bare_system, {}, background),
        actual=actual,
        desired=desired,
        fitted=fitted,
        first_year_effects=goods[[*SHORT_RUN]].assign(first_year_income_effect=first_year_income_effect),
        _study=study,
    )


def _find_unused_parameters(params: pd.Series, status: pd.Series) -> frozenset[str]:
    """Name the parameters of each kind that is switched off: fixed, for every good, at the value that has no effect."""
    unused: set[str] = set()
    for kind in DEFAULT_PARAMETERS.keys() - {"sigma"}:
        of_kind = params.filter(regex=rf"^{kind}\.")
        if (of_kind == DEFAULT_PARAMETERS[kind].start).all() and (status[of_kind.index] == FIXED).all():
            unused.update(of_kind.index)
    return frozenset(unused)


def _describe_method(study: Study) -> str:
    options = study.options
    # Two-step errors of the long-run parameters are always robust, because the static residuals are autocorrelated.
    errors = "robust in the long run" if options.dynamics == "two-step" else options.errors
    priors = "with priors" if study.space.has_priors else "no priors"
    return (
        f"Weights: {options.weights}. Dynamics: {options.dynamics}. Utility: {options.utility}. Errors: {errors}; "
        f"{priors}. Benchmark year {study.benchmark_year}, seed {options.seed}."
    )


def _predict_one_year_ahead(study: Study, actual: pd.DataFrame, resids: pd.DataFrame) -> pd.DataFrame:
    """Return actual demand less the residuals, scaled to spend each year's budget, by year and good."""
    years = resids.index
    price = study.panel.price.loc[years]
    budget = study.problem.budget[-len(years) :]
    log_predicted = np.log(actual.loc[years]) - resids
    log_fitted = scale_to_budget(log_predicted.to_numpy().T, price.to_numpy().T, budget)
    return pd.DataFrame(np.exp(log_fitted.T), years, actual.columns)
