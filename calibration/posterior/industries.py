"""Estimate every industry's demand for inputs, by the same posterior as that of households' demand.

An industry that minimises its cost is mathematically a household with no minimum consumption. Its inputs are the goods,
and its total cost is the budget.
"""

from dataclasses import replace
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np
import pandas as pd

from calibration.data.industry_panels import read_industry_tables
from calibration.data.reader import read_panel
from calibration.estimation.study import check_option_keywords, stated_restrictions
from calibration.files.industry_estimates import SavedEstimates
from calibration.files.model import Model, ModelLike, as_model
from calibration.posterior.estimate import describe_restrictions, estimate_posterior
from calibration.posterior.industries_result import IndustryEstimates
from calibration.posterior.result_warnings import MAX_PRIOR_SHARE
from calibration.posterior.study import PosteriorOptions
from calibration.tables.opening.formats import FileOrFrame
from cge.common.errors import InputError, SolveError, listing
from cge.common.progress import without_progress
from cge.common.provenance import inputs_of, merge_provenance, with_caveats
from cge.common.workers import run_with_progress
from cge.presentation.result import suppress_result_warnings, with_warnings_emitted

_KEPT_DRAWS = 500
_METHOD = (
    "Each industry is estimated on its own, with prices taken as "
    "exogenous. Estimates are medians of long-run elasticities of substitution. Where the cost of capital is what is "
    "left of value added, its price rises with profits, which tends to pull that nest's elasticity towards 0."
)


class _Fit(NamedTuple):
    """What is kept of one industry's posterior. Each table has a row or a column for each nest's σ."""

    intervals: pd.DataFrame
    draws: pd.DataFrame
    years: tuple[int, int]
    has_mixed: bool
    has_modes: bool
    warnings: tuple[str, ...]


def estimate_industries(model: ModelLike, data: FileOrFrame, **options: Any) -> IndustryEstimates:
    """Sample the posterior of each industry's demand for inputs, in parallel. One that fails does not stop the others.

    Args:
        model: Gives the tree. "klem" is that of a country's economy, with the goods capital, labour, fuels and
            materials, and constant returns to scale.
        data: A table with the columns industry, year and good, and two of price, quantity and spending.
        **options: The keywords of `estimate_posterior`, which hold for every industry.

    Returns:
        The industries' elasticities of substitution, with their intervals and draws.
    """
    checked = PosteriorOptions(**check_option_keywords(options, PosteriorOptions))
    model = as_model(model)
    tables, provenance = read_industry_tables(data)
    # Each industry's seed comes from its name. So its draws are independent of the others', and the same without them.
    tasks = [
        (model, table, options | {"jobs": 1, "seed": crc32(f"{checked.seed} {name}".encode())})
        for name, table in tables.items()
    ]
    outcomes = dict(zip(tables, run_with_progress("Industries", _fit_industry, tasks, checked.jobs), strict=True))
    fits = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, _Fit)}
    failures = {name: outcome for name, outcome in outcomes.items() if isinstance(outcome, str)}
    if not fits:
        raise InputError(f"no industry could be estimated: {_failure_words(failures)}")

    years = [year for fit in fits.values() for year in fit.years]
    span = f"{min(years)}–{max(years)}"
    notes = [f"The industries' data are for {span}.", describe_restrictions(stated_restrictions(checked)), _METHOD]
    provenance = with_caveats(merge_provenance(provenance, inputs_of(model.provenance)), notes=filter(None, notes))
    intervals = pd.concat({name: fit.intervals for name, fit in fits.items()}, names=["industry", "nest"])
    saved = SavedEstimates(
        tree=model.tree,
        draws={name: fit.draws for name, fit in fits.items()},
        unmixed=[name for name, fit in fits.items() if not fit.has_mixed],
        with_modes=[name for name, fit in fits.items() if fit.has_modes],
        mostly_prior=list(intervals.index[intervals["prior_share"] > MAX_PRIOR_SHARE]),
        provenance=provenance,
    )
    result = IndustryEstimates(
        title=f"Elasticities of substitution in {len(fits)} industries, {span}",
        warnings=tuple(_warnings(fits, failures, saved)),
        provenance=provenance,
        intervals=intervals,
        failures=failures,
        industry_warnings={name: fit.warnings for name, fit in fits.items() if fit.warnings},
        _saved=saved,
    )
    return with_warnings_emitted(result)


def _fit_industry(model: Model, table: pd.DataFrame, options: dict[str, Any]) -> _Fit | str:
    """Return what is kept of one industry's posterior, or the reason why it has none."""
    try:
        with suppress_result_warnings(), without_progress():
            panel = read_panel(table, years=options.get("years"))
            posterior = estimate_posterior(model, replace(panel, name="its panel"), **options)
    except (InputError, SolveError, ArithmeticError, np.linalg.LinAlgError) as error:
        # The user gave no DataFrame, and the advice on any further line is for a single panel.
        return str(error).partition("\n")[0].removeprefix("the DataFrame: ")
    nest_of = {f"sigma.{nest}": nest for nest in model.tree.nests}
    # A σ that is fixed has no share from the prior.
    intervals = posterior.intervals.join(posterior.prior_share).loc[list(nest_of)].fillna({"prior_share": 0.0})
    draws = posterior.draws[list(nest_of)].rename(columns=nest_of)
    shuffled = draws.sample(min(_KEPT_DRAWS, len(draws)), random_state=options["seed"])
    return _Fit(
        intervals=intervals.rename(nest_of),
        draws=shuffled.reset_index(drop=True),
        years=(panel.price.index[0], panel.price.index[-1]),
        has_mixed=posterior.has_mixed,
        has_modes=posterior.modes is not None,
        warnings=posterior.warnings,
    )


def _failure_words(failures: dict[str, str]) -> str:
    return listing((f"{name} ({cause})" for name, cause in failures.items()), 10)


def _warnings(fits: dict[str, _Fit], failures: dict[str, str], saved: SavedEstimates) -> list[str]:
    """Sum up the industries' own warnings by their kind."""
    warnings = []
    if failures:
        warnings.append(f"These industries could not be estimated: {_failure_words(failures)}.")
    if saved.unmixed:
        warnings.append(
            f"The chains have not mixed for these industries: {'; '.join(saved.unmixed)}. Do not publish their "
            "intervals. A country does not use them."
        )
    warnings += saved.warnings(fits)
    first_year, last_year = max((fit.years for fit in fits.values()), key=lambda years: years[1] - years[0])
    if shorter := [name for name, fit in fits.items() if fit.years != (first_year, last_year)]:
        warnings.append(f"These industries have other years than {first_year}–{last_year}: {'; '.join(shorter)}.")
    if with_warnings := [name for name, fit in fits.items() if fit.warnings]:
        warnings.append(
            f"There are warnings of their own for {len(with_warnings)} of the industries. Read them in the report's "
            "table of warnings, or as industry_warnings in JSON and in Python."
        )
    return warnings
