"""Estimates on shorter samples: their stability, and their forecasts of the years left out."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from calibration.data.panel import Panel, between, budget_shares, quantity_per_head
from calibration.estimation import procedure
from calibration.estimation.study import MAX_STARTS, Options, Study
from calibration.files.model import Model
from calibration.fitting.search import Optima
from cge.common.arrays import Array
from cge.common.errors import InputError, check_count, listing, located
from cge.common.workers import run_shown
from cge.demand.dynamics import follow_budget
from cge.demand.system import DemandSystem
from cge.demand.tree import Tree
from cge.results.result import Figures, Result, Table

S = TypeVar("S", bound=Study)


def screened(study: Study, starts: int, seeds: Array | None = None, jobs: int | None = 1) -> tuple[Array, Optima]:
    """An estimate from the NumPy kernel alone, for work that needs many."""
    known = study.first_start[None] if seeds is None else np.vstack([study.first_start, seeds[:8]])
    rng = np.random.default_rng(study.options.seed)
    return procedure.run(study.criterion, study.sampler, study.options.dynamics, known, starts, rng, jobs=jobs)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Recursive(Result):
    """Estimates on samples that end in each of the last years.

    Attributes:
        params: The free parameters, by the last year of the sample.
    """

    params: pd.DataFrame

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"Estimates by last year": self.params.T}

    def _figures(self) -> Figures:
        from cge.results.figures import lines

        return {"sigma": lambda: lines(self.params.filter(regex=r"^sigma\."), "Sigma by the last year of the sample")}


def recursive(study: Study, seeds: Array, samples: int, starts: int, jobs: int | None) -> Recursive:
    ends = study.years[-check_count(samples, "samples", 2) :]
    # Income effects and quantities belong to the benchmark year, so every sample must have the same one.
    benchmark = min(study.benchmark_year, ends[0])
    tasks = [(study.until(end, benchmark), check_count(starts, "starts", 1, MAX_STARTS), seeds) for end in ends]
    rows = [values for values, _ in run_shown("Recursive estimates", screened, tasks, jobs)]
    space = study.space
    params = pd.DataFrame(rows, pd.Index(ends, name="last year"), space.names).loc[:, space.is_free]
    swing = (params.max() - params.min()) / space.labelled(np.abs(space.matrix) @ space.width)[params.columns]
    moves = listing(
        f"{name} from {params[name].min():.3g} to {params[name].max():.3g}" for name in swing.index[swing > 0.1]
    )
    return Recursive(
        title="Recursive estimates",
        warnings=(f"Not stable as years are added: {moves}. Give priors, or fix them.",) if moves else (),
        notes=(f"Every sample has the benchmark year {benchmark}.",),
        params=params,
        provenance=study.provenance,
    )


def training_study(study: S, held_out: int) -> S:
    if check_count(held_out, "the number of held-out years", 1) >= len(study.years):
        raise InputError(f"{held_out} years cannot be held out of {len(study.years)}")
    last = study.years[-1 - held_out]
    with located(f"with {held_out} years held out"):
        return study.until(last, min(study.benchmark_year, last))


def forecast_errors(system: DemandSystem, panel: Panel, last_seen: int) -> pd.DataFrame:
    """Log errors of forecasts that know each later year's prices and budget, and none of its quantities."""
    later = between(panel, (last_seen, None))
    actual = quantity_per_head(later)
    budget = (later.price * actual).sum(axis=1)
    desired = np.log([system.demand(later.price.loc[year], budget[year], year) for year in actual.index]).T
    path = follow_budget(
        np.log(actual.iloc[0].to_numpy()), desired, *system.kernel.speeds, later.price.to_numpy().T, budget.to_numpy()
    )
    return (path.T - np.log(actual)).iloc[1:]


def percent_rmse(errors: pd.DataFrame) -> pd.Series:
    squares = (errors**2).mean()
    return 100 * np.sqrt(pd.concat([squares, pd.Series({"(all)": squares.mean()})]))


def baseline_errors(training: Study, panel: Panel) -> dict[str, pd.DataFrame]:
    last, goods = training.years[-1], training.model.tree.goods
    shares = budget_shares(panel)
    options = Options(dynamics="none", utility="true", trends=False, fixed={"sigma": 1.0})
    linear = Study(Model(Tree({" + ".join(goods) + " (all)": goods})), training.panel, options)
    # Like the model, it starts from the last year seen. With these speeds it keeps that year's residuals.
    anchored = linear.system(screened(linear, 24)[0]).with_parameters({"first_year": 1.0, "adjustment": 0.0})
    return {
        "constant shares": np.log(shares.loc[last] / shares.loc[last + 1 :]),
        "linear expenditure system": forecast_errors(anchored, panel, last),
    }


def forecast_test(study: Study, held_out: int, jobs: int | None) -> Table:
    training = training_study(study, held_out)
    last = training.years[-1]
    system = training.system(screened(training, study.options.starts, jobs=jobs)[0])
    return forecast_table(training, study.panel, forecast_errors(system, study.panel, last))


def forecast_table(training: Study, panel: Panel, model_errors: pd.DataFrame) -> Table:
    errors = {"model": model_errors} | baseline_errors(training, panel)
    table = pd.DataFrame({name: percent_rmse(found) for name, found in errors.items()})
    best = table.loc["(all)"].idxmin()
    return Table(
        title=f"Forecast error for {model_errors.index[0]}–{model_errors.index[-1]}, root mean square, %",
        warnings=() if best == "model" else (f"The model forecasts these years worse than {best}.",),
        table=table,
        provenance=training.provenance,
    )
