"""Measure equilibria against each other, with intervals from solving them again for each set of parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import check_count
from cge.demand.parameter_sets import Intervals, ParameterSets, draw_parameters, evaluate_each_set, sets_of
from cge.demand.system import DemandSystem
from cge.demand.uncertainty import Uncertainty
from cge.equilibrium.model.calibrated import PREFERENCES
from cge.equilibrium.model.network import Network
from cge.equilibrium.model.shocks import Change, apply_changes
from cge.equilibrium.results.measures import Measures, Meter
from cge.equilibrium.solving.runs import Run
from cge.equilibrium.solving.search import Solution, solve_equilibrium

DRAWS = 200
"""The number of draws to solve by default, in work that solves many shocks."""

_FEW_DRAWS = 100
_SOLVES_IN_A_BATCH = 100
_MOST_BATCHES = 16

RunPair: TypeAlias = tuple[int, int]
"""Two places in a list of runs: that to measure from, and that to measure."""


@dataclass(frozen=True, eq=False)
class MeasuredPair:
    """One equilibrium against another, with the quantities and any intervals by name."""

    before: Solution
    after: Solution
    measures: Measures
    intervals: pd.DataFrame | None


class _Parameter(NamedTuple):
    """Where an uncertain parameter stands among the economy's values: the array's name, and the places in it."""

    field: str
    places: Array


class _Estimate(NamedTuple):
    """A demand system with uncertain preferences, and the consumers who have it."""

    system: DemandSystem
    uncertainty: Uncertainty
    consumers: list[str]


@dataclass(frozen=True, eq=False)
class _EconomySets:
    """The sets of parameters for an economy, the parameter in each of their columns, and their source in words."""

    sets: ParameterSets
    parameters: list[_Parameter]
    source: str


def measure_pairs(
    meter: Meter, runs: Sequence[Run], pairs: Sequence[RunPair], draws: int | None, jobs: int | None
) -> tuple[list[MeasuredPair], tuple[str, ...]]:
    """Return each pair's quantities and intervals, and any warnings about the intervals.

    ``draws`` is the most draws to solve, with None for all. ``jobs`` is the number of workers for that.
    """
    measures = [meter.measures(runs[before].solution, runs[after].solution) for before, after in pairs]
    table = None
    warnings: tuple[str, ...] = ()
    economy_sets = _economy_sets(meter.network, draws)
    if economy_sets is not None:
        index = pd.MultiIndex.from_product([range(len(pairs)), meter.names]).swaplevel()
        estimates = pd.Series(np.concatenate([of_pair.flat() for of_pair in measures]), index)
        table, warnings = _intervals(meter, economy_sets, runs, pairs, estimates, jobs)

    measured = []
    for number, (before, after) in enumerate(pairs):
        intervals = None if table is None else table.xs(number, level=1)
        measured.append(MeasuredPair(runs[before].solution, runs[after].solution, measures[number], intervals))
    return measured, warnings


def interval_source(network: Network, draws: int | None) -> str:
    """Say where an economy's intervals come from, or why it has none."""
    if economy_sets := _economy_sets(network, draws):
        return economy_sets.source
    if draws == 0:
        return "None were asked for."
    return "None: no consumer has a model with draws, a covariance or ranges, so all parameters are taken as certain."


def _intervals(
    meter: Meter,
    economy_sets: _EconomySets,
    runs: Sequence[Run],
    pairs: Sequence[RunPair],
    estimates: pd.Series,
    jobs: int | None,
) -> Intervals:
    """Return the intervals around ``estimates``, which has the quantities of one pair after those of another."""
    sets = economy_sets.sets
    set_count = len(sets.changes)
    quantities = partial(_quantities_in_set, meter, economy_sets.parameters, runs, pairs)
    evaluate = partial(evaluate_each_set, quantities, len(estimates))
    batch_count = max(1, min(set_count, _MOST_BATCHES, set_count * len(runs) // _SOLVES_IN_A_BATCH))
    table, warnings = sets.intervals(evaluate, estimates, batch_count, on_workers=True, jobs=jobs)
    if sets.covariance is None and set_count < _FEW_DRAWS:
        warnings += (f"{set_count} draws give only rough ends to the intervals, most likely too near each other.",)
    return table, warnings


def _quantities_in_set(
    meter: Meter, parameters: list[_Parameter], runs: Sequence[Run], pairs: Sequence[RunPair], drawn_values: pd.Series
) -> Array:
    """Solve every run for one set of parameters, starting from its solution for the consumers' own."""
    changes = [
        Change("", parameter.field, parameter.places, value)
        for parameter, value in zip(parameters, drawn_values.to_numpy(), strict=True)
    ]
    benchmark_values = apply_changes(meter.network.benchmark, changes)
    solutions = [
        solve_equilibrium(run.solution, apply_changes(benchmark_values, run.changes), thoroughly=False) for run in runs
    ]
    return np.concatenate([meter.measures(solutions[before], solutions[after]).flat() for before, after in pairs])


def _economy_sets(network: Network, most_draws: int | None) -> _EconomySets | None:
    """Return the sets to solve, if any. Consumers with one estimate share each draw, and estimates are independent."""
    if most_draws is not None:
        most_draws = check_count(most_draws, "draws", 0)
    estimates = _distinct_estimates(network)
    if not estimates or most_draws == 0:
        return None

    kernel = estimates[0].system.kernel
    sets = sets_of(kernel, estimates[0].uncertainty)
    tables = [sets.changes]
    if len(estimates) > 1:
        tables = [draw_parameters(estimate.system.kernel, estimate.uncertainty) for estimate in estimates]
    source = " ".join(dict.fromkeys(estimate.uncertainty.source() for estimate in estimates))
    uses_delta_method = len(estimates) == 1 and sets.covariance is not None
    if not uses_delta_method:
        available = min(map(len, tables))
        count = min(available, most_draws or available)
        rows = np.linspace(0, available - 1, count).round().astype(int)
        sets = ParameterSets(kernel, pd.concat([table.iloc[rows].reset_index(drop=True) for table in tables], axis=1))
        if count < available:
            source += f" Of those draws, {count:,} are used here."

    parameters = []
    for table, estimate in zip(tables, estimates, strict=True):
        parameters += [_find_parameter(network, estimate.consumers, name) for name in table]
    return _EconomySets(sets, parameters, f"{source} The rest of the economy is taken as certain.")


def _distinct_estimates(network: Network) -> list[_Estimate]:
    """Return the consumers' systems that have uncertain preferences. Those with the same draws count as one."""
    estimates: dict[object, _Estimate] = {}
    for name, consumer in network.economy.consumers.items():
        if consumer.system is None:
            continue
        uncertainty = _uncertainty_of_preferences(consumer.system)
        if not uncertainty:
            continue
        table = uncertainty.covariance if uncertainty.draws is None else uncertainty.draws
        content = None if table is None else table.to_numpy().tobytes()
        identity = (tuple(uncertainty.estimated), content, *uncertainty.ranges.items())
        estimate = estimates.setdefault(identity, _Estimate(consumer.system, uncertainty, []))
        estimate.consumers.append(name)
    return list(estimates.values())


def _uncertainty_of_preferences(system: DemandSystem) -> Uncertainty:
    """Leave out the system's benchmark and its lags, since an economy has its own benchmark and no lags."""
    uncertainty = system.background.uncertainty
    names = (*uncertainty.estimated, *uncertainty.ranges)
    return uncertainty.without(name for name in names if name.partition(".")[0] not in ("sigma", *PREFERENCES))


def _find_parameter(network: Network, consumers: list[str], name: str) -> _Parameter:
    """Find these consumers' parameter, named as in "sigma.energy" or "trend.food", among the economy's values."""
    kind, _, nest_or_good = name.partition(".")
    forest = network.forest
    places = []
    for consumer in consumers:
        nests = forest.places[consumer, "consumption"].nests
        if kind != "sigma":
            places += [
                leaf - forest.consumer_leaves.start for leaf in forest.leaves(consumer, "consumption", [nest_or_good])
            ]
        elif nest_or_good in nests:
            places.append(nests[nest_or_good])
    return _Parameter(kind, np.array(places, dtype=int))
