"""Pairs of solutions, each measured one against the other, with intervals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cge.equilibrium.drawing import Run, draws_of, intervals_of, source_of
from cge.equilibrium.measuring import Measures, Meter
from cge.equilibrium.solving import Solution


@dataclass(frozen=True, eq=False)
class Pair:
    before: Solution
    after: Solution
    measures: Measures
    intervals: pd.DataFrame | None


@dataclass(frozen=True, eq=False)
class Compared:
    pairs: list[Pair]
    warnings: tuple[str, ...]
    source: str
    """Of the intervals, in words."""


def compared(
    meter: Meter, runs: Sequence[Run], pairs: Sequence[tuple[int, int]], draws: int | None, jobs: int | None
) -> Compared:
    """``pairs`` are places among the runs, the one to measure from first."""
    solutions = [(runs[before].solution, runs[after].solution) for before, after in pairs]
    measures, sets = [meter.measures(*each) for each in solutions], draws_of(meter.network, draws)
    intervals, warnings = [None] * len(pairs), tuple[str, ...]()
    if sets is not None:
        index = pd.MultiIndex.from_product([range(len(pairs)), meter.names]).swaplevel()
        centre = pd.Series(np.concatenate([each.flat() for each in measures]), index)
        table, warnings = intervals_of(meter, sets, runs, pairs, centre, jobs)
        intervals = [table.xs(at, level=1) for at in range(len(pairs))]
    found = [Pair(*both, *own) for both, own in zip(solutions, zip(measures, intervals, strict=True), strict=True)]
    return Compared(found, warnings, source_of(sets, draws))
