"""Measure equilibria against each other, with intervals from solving them again for each set of parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.demand.parameter_sets import evaluate_each_set
from cge.equilibrium.model.changes import apply_changes
from cge.equilibrium.results.measures import Measures, Meter
from cge.equilibrium.results.parameter_draws import EconomySets, Parameter, economy_sets, values_of_draw
from cge.equilibrium.results.uncertainty_sources import variance_shares
from cge.equilibrium.solving.runs import Run
from cge.equilibrium.solving.search import Solution, solve_equilibrium

_FEW_DRAWS = 100
_SOLVES_IN_A_BATCH = 100
_MOST_BATCHES = 16
# The results whose spread is traced to its sources.
_HEADLINES = ("emissions_percent_change", "carbon_price", "percent_change.gdp", "net_gain", "present_value")

RunPair: TypeAlias = tuple[int, int]
"""Two places in a list of runs: that to measure from, and that to measure."""
QuantitiesInDraw: TypeAlias = Callable[[list[Parameter], pd.Series], Array]
"""Solves one draw of these parameters, and gives the quantities of one pair after those of another."""


@dataclass(frozen=True, eq=False)
class MeasuredPair:
    """One equilibrium against another, with the quantities, any intervals by name, and the sources of their width."""

    before: Solution
    after: Solution
    measures: Measures
    intervals: pd.DataFrame | None = None
    uncertainty: pd.DataFrame | None = None


def measure_pairs(
    meter: Meter, runs: Sequence[Run], pairs: Sequence[RunPair], draws: int | None, jobs: int | None
) -> tuple[list[MeasuredPair], tuple[str, ...]]:
    """Return each pair's quantities and intervals, and any warnings about the intervals.

    ``draws`` is the most draws to solve, with None for the default. ``jobs`` is the number of workers for that.
    """
    solutions = [(runs[before].solution, runs[after].solution) for before, after in pairs]
    measured = [MeasuredPair(before, after, meter.measures(before, after)) for before, after in solutions]
    return with_intervals(meter, measured, partial(_quantities_in_draw, meter, runs, pairs), len(runs), draws, jobs)


def with_intervals(
    meter: Meter,
    pairs: list[MeasuredPair],
    quantities: QuantitiesInDraw,
    solves_in_a_draw: int,
    draws: int | None,
    jobs: int | None,
) -> tuple[list[MeasuredPair], tuple[str, ...]]:
    """Return the pairs with their intervals, if the economy has uncertain parameters, and any warnings about those."""
    drawn = economy_sets(meter.network, draws)
    if drawn is None:
        return pairs, ()
    sets = drawn.sets
    set_count = len(sets.changes)
    index = pd.MultiIndex.from_product([range(len(pairs)), meter.names]).swaplevel()
    estimates = pd.Series(np.concatenate([pair.measures.flat() for pair in pairs]), index)

    evaluate = partial(evaluate_each_set, partial(quantities, drawn.parameters), len(estimates))
    batch_count = max(1, min(set_count, _MOST_BATCHES, set_count * solves_in_a_draw // _SOLVES_IN_A_BATCH))
    results = sets.evaluate_all(evaluate, estimates, batch_count, on_workers=True, jobs=jobs)
    table, warnings = sets.summarise(results, estimates)
    if sets.covariance is None and set_count < _FEW_DRAWS:
        warnings += (f"{set_count} draws give only rough ends to the intervals, most likely too near each other.",)

    names = estimates.dropna().index
    is_headline = names.get_level_values(0).isin(_HEADLINES)
    headlines = pd.DataFrame(results.values[is_headline].T, columns=names[is_headline])
    with_ends = [
        replace(pair, intervals=table.xs(number, level=1), uncertainty=_sources(meter, drawn, headlines, number))
        for number, pair in enumerate(pairs)
    ]
    return with_ends, warnings


def _sources(meter: Meter, drawn: EconomySets, headlines: pd.DataFrame, pair_number: int) -> pd.DataFrame | None:
    """Return the sources of the spread in one pair's headlines. With no ranges, the preferences are the only one."""
    if not meter.network.economy.ranges:
        return None
    sources = [parameter.source for parameter in drawn.parameters]
    return variance_shares(drawn.sets.changes, sources, headlines.xs(pair_number, axis=1, level=1))


def _quantities_in_draw(
    meter: Meter, runs: Sequence[Run], pairs: Sequence[RunPair], parameters: list[Parameter], draw: pd.Series
) -> Array:
    """Solve every run for one set of parameters, starting from its solution for the central ones."""
    values = values_of_draw(meter.network, parameters, draw)
    solutions = [solve_equilibrium(run.solution, apply_changes(values, run.changes), thoroughly=False) for run in runs]
    measures = [meter.measures(solutions[before], solutions[after], True, draw.name) for before, after in pairs]
    return np.concatenate([of_pair.flat() for of_pair in measures])
