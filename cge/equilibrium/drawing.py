"""Intervals in equilibrium: the same solves again, for each parameter set of the consumers' systems."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError, check_count
from cge.common.workers import run_if_long
from cge.demand.system import DemandSystem
from cge.demand.uncertainty import Intervals, Sets, Uncertainty, drawn, sets_of
from cge.equilibrium.calibrated import PREFERENCES
from cge.equilibrium.measuring import Meter
from cge.equilibrium.network import Network
from cge.equilibrium.shocks import Change, applied
from cge.equilibrium.solving import Solution, solved

_NO_INTERVALS = (
    "None: no consumer has a model with draws, a covariance or ranges, so all parameters are taken as certain."
)
DRAWS = 200
"""The default for work that solves many shocks."""
_SOLVES_A_TASK, _FEW_DRAWS = 100, 100


@dataclass(frozen=True, eq=False)
class Run:
    """One solve, and its solution for the systems' own parameters."""

    changes: Sequence[Change]
    solution: Solution


@dataclass(frozen=True, eq=False)
class Draws:
    sets: Sets
    targets: list[tuple[str, Array]]
    """For each of the sets' columns: the values that it stands for."""
    source: str


def draws_of(network: Network, most: int | None) -> Draws | None:
    """Consumers with the same estimate share each draw. Other estimates are independent."""
    most = None if most is None else check_count(most, "draws", 0)
    found: dict[object, tuple[DemandSystem, Uncertainty, list[str]]] = {}
    for name, consumer in network.parts.economy.consumers.items():
        if (system := consumer.system) is not None and (uncertainty := _of_preferences(system)):
            table = uncertainty.draws if uncertainty.draws is not None else uncertainty.covariance
            key = (
                tuple(uncertainty.estimated),
                None if table is None else table.to_numpy().tobytes(),
                *uncertainty.ranges.items(),
            )
            found.setdefault(key, (system, uncertainty, []))[2].append(name)
    if not found or most == 0:
        return None
    [(first, own, _), *others] = found.values()
    sets = sets_of(first.kernel, own)
    tables = [drawn(each.kernel, uncertainty) for each, uncertainty, _ in found.values()] if others else [sets.changes]
    source = " ".join(dict.fromkeys(uncertainty.source() for _, uncertainty, _ in found.values()))
    if others or sets.covariance is None:
        count = min(map(len, tables))
        rows = np.linspace(0, count - 1, min(count, most or count)).round().astype(int)
        sets = Sets(first.kernel, pd.concat([table.iloc[rows].reset_index(drop=True) for table in tables], axis=1))
        source += f" Of those draws, {len(rows):,} are used here." if len(rows) < count else ""
    targets = [
        _target(network, names, column)
        for table, (_, _, names) in zip(tables, found.values(), strict=True)
        for column in table
    ]
    return Draws(sets, targets, f"{source} The rest of the economy is taken as certain.")


def source_of(draws: Draws | None, most: int | None) -> str:
    return draws.source if draws else "None were asked for." if most == 0 else _NO_INTERVALS


def _of_preferences(system: DemandSystem) -> Uncertainty:
    """The benchmark is the economy's, and it has no lags."""
    uncertainty = system.background.uncertainty
    return uncertainty.without(
        name
        for name in (*uncertainty.estimated, *uncertainty.ranges)
        if name.partition(".")[0] not in ("sigma", *PREFERENCES)
    )


def _target(network: Network, consumers: list[str], parameter: str) -> tuple[str, Array]:
    (kind, _, name), forest = parameter.partition("."), network.forest
    if kind == "sigma":
        places = [at for each in consumers if (at := forest.places[each, "consumption"].nests.get(name)) is not None]
        return kind, np.array(places, dtype=int)
    leaves = [leaf for each in consumers for leaf in forest.leaves(each, "consumption", [name])]
    return kind, np.array(leaves, dtype=int) - forest.consumed.start


def intervals_of(
    meter: Meter,
    draws: Draws,
    runs: Sequence[Run],
    pairs: Sequence[tuple[int, int]],
    centre: pd.Series,
    jobs: int | None,
) -> Intervals:
    """``centre`` has the numbers of each pair of runs, one pair after the other."""
    rows = draws.sets.changes.to_numpy()
    parts = np.array_split(rows, max(1, min(len(rows), 16, len(rows) * len(runs) // _SOLVES_A_TASK)))
    done = run_if_long("Intervals", _in_sets, [(meter, draws.targets, runs, pairs, part) for part in parts], jobs)
    values, reasons = np.vstack([each for each, _ in done]).T, [text for _, each in done for text in each]
    known, irregular = centre.notna().to_numpy(), np.array([bool(text) for text in reasons])
    table, warnings = draws.sets.intervals(
        centre[known], values[known], irregular, next(filter(None, reasons), ""), 0.95
    )
    if draws.sets.covariance is None and len(rows) < _FEW_DRAWS:
        warnings += (f"{len(rows)} draws give only rough ends to the intervals, most likely too near each other.",)
    return table, warnings


def _in_sets(
    meter: Meter, targets: list[tuple[str, Array]], runs: Sequence[Run], pairs: Sequence[tuple[int, int]], rows: Array
) -> tuple[Array, list[str]]:
    """Each set's numbers, or why it has none. Every solve starts from that of the systems' own parameters."""
    values, reasons = np.full((len(rows), len(pairs) * len(meter.names)), np.nan), [""] * len(rows)
    for number, row in enumerate(rows):
        own = [Change("", field, places, value) for (field, places), value in zip(targets, row, strict=True)]
        base = applied(meter.network.benchmark, own)
        try:
            found = [solved(run.solution, applied(base, run.changes), thoroughly=False) for run in runs]
            values[number] = np.concatenate([meter.measures(found[a], found[b]).flat() for a, b in pairs])
        except (InputError, SolveError) as error:
            reasons[number] = str(error)
    return values, reasons
