"""Estimates on shorter samples: their stability, and their forecasts of the years left out."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from calibration.data.panel import Panel, budget_shares, quantity_per_head, select_panel_years
from calibration.estimation.procedure import run_procedure
from calibration.estimation.study import MAX_STARTS, Options, Study
from calibration.files.model import Model
from calibration.fitting.search import Optima
from calibration.fitting.space import Space
from cge.common.arrays import Array
from cge.common.errors import InputError, check_count, errors_located_at, listing
from cge.common.workers import run_with_progress
from cge.demand.dynamics import simulate_adjustment_within_budget
from cge.demand.system import DemandSystem
from cge.demand.tree import Tree
from cge.presentation.result import Figures, Result, Table

AnyStudy = TypeVar("AnyStudy", bound=Study)
ALL_GOODS = "(all)"
"""The label of the forecast error over all the goods."""


def estimate_without_ipopt(
    study: Study, starts: int, seeds: Array | None = None, jobs: int | None = 1
) -> tuple[Array, Optima]:
    """Estimate in NumPy alone, without IPOPT, for work that needs many estimates.

    Returns all the parameters, and the optima of the last search. ``seeds`` is (start, parameter), and its first eight
    rows are extra starts.
    """
    known_starts = study.first_start[None] if seeds is None else np.vstack([study.first_start, seeds[:8]])
    rng = np.random.default_rng(study.options.seed)
    return run_procedure(study.criterion, study.sampler, study.options.dynamics, known_starts, starts, rng, jobs=jobs)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Recursive(Result):
    """Estimates on samples that end in each of the last years.

    Attributes:
        params: The free parameters, by the last year of the sample.
    """

    params: pd.DataFrame

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the estimates as one table, with a column for each sample."""
        return {"Estimates by last year": self.params.T}

    def _figures(self) -> Figures:
        from cge.presentation.figures import line_chart

        return {
            "sigma": lambda: line_chart(self.params.filter(regex=r"^sigma\."), "Sigma by the last year of the sample")
        }


def estimate_recursively(study: Study, known_starts: Array, samples: int, starts: int, jobs: int | None) -> Recursive:
    """Estimate on the samples that end in each of the last ``samples`` years."""
    last_years = study.years[-check_count(samples, "samples", 2) :]
    # Income effects and quantities belong to the benchmark year, so every sample must have the same one.
    benchmark_year = min(study.benchmark_year, last_years[0])
    tasks = [
        (study.shorten(last_year, benchmark_year), check_count(starts, "starts", 1, MAX_STARTS), known_starts)
        for last_year in last_years
    ]
    estimates = [values for values, _ in run_with_progress("Recursive estimates", estimate_without_ipopt, tasks, jobs)]
    space = study.space
    params = pd.DataFrame(estimates, pd.Index(last_years, name="last year"), space.names).loc[:, space.is_free]
    return Recursive(
        title="Recursive estimates",
        warnings=tuple(_instability_warnings(params, space)),
        notes=(f"Every sample has the benchmark year {benchmark_year}.",),
        params=params,
        provenance=study.provenance,
    )


def _instability_warnings(params: pd.DataFrame, space: Space) -> list[str]:
    """Warn of the parameters that move by over a tenth of their default range, ``Space.width``, as years are added."""
    lowest = params.min()
    highest = params.max()
    width = space.labelled(np.abs(space.matrix) @ space.width)[params.columns]
    unstable = params.columns[(highest - lowest) / width > 0.1]
    if not len(unstable):
        return []
    moves = listing(f"{name} from {lowest[name]:.3g} to {highest[name]:.3g}" for name in unstable)
    return [f"Not stable as years are added: {moves}. Give priors, or fix them."]


def training_study(study: AnyStudy, held_out: int) -> AnyStudy:
    """Return the study without its last ``held_out`` years."""
    if check_count(held_out, "the number of held-out years", 1) >= len(study.years):
        raise InputError(f"{held_out} years cannot be held out of {len(study.years)}")
    last_year = study.years[-1 - held_out]
    with errors_located_at(f"with {held_out} years held out"):
        return study.shorten(last_year, min(study.benchmark_year, last_year))


def forecast_errors(system: DemandSystem, panel: Panel, last_seen: int) -> pd.DataFrame:
    """Return forecast less actual log demand, by year and good, for the years after ``last_seen``.

    The forecasts know each later year's prices and budget, and none of its quantities.
    """
    later = select_panel_years(panel, (last_seen, None))
    actual = quantity_per_head(later)
    budget = (later.price * actual).sum(axis=1)
    log_desired = np.log([system.demand(later.price.loc[year], budget[year], year) for year in actual.index]).T
    log_start = np.log(actual.iloc[0].to_numpy())
    prices = later.price.to_numpy().T
    log_forecast = simulate_adjustment_within_budget(
        log_start, log_desired, *system.kernel.speeds, prices, budget.to_numpy()
    )
    return (log_forecast.T - np.log(actual)).iloc[1:]


def percent_rmse(errors: pd.DataFrame) -> pd.Series:
    """Return the root mean square of log errors in per cent, for each good and for all of them."""
    by_good = (errors**2).mean()
    overall = pd.Series({ALL_GOODS: by_good.mean()})
    return 100 * np.sqrt(pd.concat([by_good, overall]))


def baseline_errors(training: Study, panel: Panel) -> dict[str, pd.DataFrame]:
    """Return the log forecast errors of two simple rivals, for the years of ``panel`` after the training sample.

    The rivals are constant budget shares and a linear expenditure system. Each table is by year and good.
    """
    last_seen = training.years[-1]
    shares = budget_shares(panel)

    # A linear expenditure system is one Cobb-Douglas nest with minima.
    one_nest = Tree({" + ".join(training.goods) + " (all)": training.goods})
    options = Options(dynamics="none", utility="true", trends=False, fixed={"sigma": 1.0})
    linear_study = Study(Model(one_nest), training.panel, options)
    values, _ = estimate_without_ipopt(linear_study, starts=24)
    # Like the model, it starts from the last year seen. With these speeds it keeps that year's residuals.
    linear_system = linear_study.system(values).with_parameters({"first_year": 1.0, "adjustment": 0.0})
    return {
        "constant shares": np.log(shares.loc[last_seen] / shares.loc[last_seen + 1 :]),
        "linear expenditure system": forecast_errors(linear_system, panel, last_seen),
    }


def run_forecast_test(study: Study, held_out: int, jobs: int | None) -> Table:
    """Estimate without the last ``held_out`` years, and tabulate the errors of forecasting them."""
    training = training_study(study, held_out)
    values, _ = estimate_without_ipopt(training, study.options.starts, jobs=jobs)
    errors = forecast_errors(training.system(values), study.panel, training.years[-1])
    return forecast_table(training, study.panel, errors)


def forecast_table(training: Study, panel: Panel, model_errors: pd.DataFrame) -> Table:
    """Tabulate the model's log forecast errors, as root mean squares in per cent, beside those of the baselines."""
    errors_by_method = {"model": model_errors} | baseline_errors(training, panel)
    table = pd.DataFrame({method: percent_rmse(errors) for method, errors in errors_by_method.items()})
    best = table.loc[ALL_GOODS].idxmin()
    return Table(
        title=f"Forecast error for {model_errors.index[0]}–{model_errors.index[-1]}, root mean square, %",
        warnings=() if best == "model" else (f"The model forecasts these years worse than {best}.",),
        table=table,
        provenance=training.provenance,
    )
