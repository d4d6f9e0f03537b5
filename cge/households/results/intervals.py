"""Collect an outcome's quantities for the system's own parameters, and their intervals from all its parameter sets.

``cge.demand.parameter_sets`` says what a quantity and a set are.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cge.demand.households import Households
from cge.demand.kernel import Values
from cge.demand.parameter_sets import REPLICATE_COUNT, Numbers, sets_for_a_survey, sets_of
from cge.demand.survey import Survey
from cge.demand.survey_assumptions import sampling_words
from cge.demand.system import DemandSystem
from cge.households.results.measures import Outcome


@dataclass(frozen=True, eq=False)
class MeasuredOutcome:
    """An outcome with its quantities.

    Attributes:
        outcome: The outcome for the system's own parameters.
        estimates: A row for each period and a column for each quantity, with NaN where it does not exist.
        intervals: The ends of each interval, by quantity and period; None if the parameters are certain.
        warnings: What is doubtful about the intervals or the measures of welfare.
    """

    outcome: Outcome
    estimates: pd.DataFrame
    intervals: pd.DataFrame | None
    warnings: tuple[str, ...]


def measure_outcome(
    system: DemandSystem, outcome: Outcome, recompute: Callable[[Households], Outcome], periods: pd.Index
) -> MeasuredOutcome:
    """Measure the system's own outcome. ``recompute`` gives the same outcome for households with other parameters."""
    numbers = outcome.numbers()
    estimates = pd.DataFrame(np.vstack(list(numbers.values())).T, periods, list(numbers))
    estimates = estimates.where(np.isfinite(estimates))
    uncertainty = system.background.uncertainty
    is_survey = outcome.households.survey is not None
    if not (uncertainty or is_survey):
        return MeasuredOutcome(outcome, estimates, None, tuple(outcome.warnings()))

    def numbers_in_sets(parameters: Values, strict: bool) -> Numbers:
        return recompute(replace(outcome.households, values=parameters, strict=strict)).numbers()

    cells_a_set = outcome.after.actual.quantity.size
    sets = sets_for_a_survey(system.kernel, uncertainty) if is_survey else sets_of(system.kernel, uncertainty)
    intervals, warnings = sets.together(numbers_in_sets, estimates, cells_a_set)
    return MeasuredOutcome(outcome, estimates, intervals, (*warnings, *outcome.warnings()))


def interval_source(system: DemandSystem, survey: Survey | None) -> str:
    """Say where a result's intervals come from, and whether they leave heating's elasticity out."""
    uncertainty = system.background.uncertainty
    source = uncertainty.source()
    if survey is not None and uncertainty:
        source = f"{uncertainty.source(is_with_sampling=True)} {sampling_words(survey)}"
    elif survey is not None:
        source = (
            f"95%, from {REPLICATE_COUNT} replicates. {sampling_words(survey)} The parameters are taken as certain."
        )
    elasticity = "heating.price_elasticity"
    if uncertainty and system.kernel.has_heating and elasticity not in uncertainty.ranges:
        return f"{source} Heating's elasticity is assumed, and left out unless {elasticity} gets a range."
    if uncertainty and system.kernel.supply_chain is not None:
        return f"{source} The accounts, and the rules that were assumed for them, are taken as exact."
    return source
