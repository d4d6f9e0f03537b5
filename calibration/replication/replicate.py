"""Every replication, as one result.

``interact`` covers Thomsen's paper on the consumption system of IntERACT, ``adam`` Statistics Denmark's paper on that
of its model ADAM, and ``equilibrium`` some textbook general equilibria.
"""

from dataclasses import asdict, dataclass

import pandas as pd

from calibration.replication import adam, equilibrium, interact
from calibration.replication.cells import Cell, Departure
from cge.presentation.result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Replication(Result):
    """Published numbers beside ours.

    Attributes:
        cells: Each number's `case`, `item`, `published` and `computed` values, and `tolerance`.
        departures: Published numbers that we do not reproduce, or cannot compute, with the `reason`.
    """

    cells: pd.DataFrame
    departures: pd.DataFrame

    def _shown(self) -> dict[str, pd.DataFrame]:
        gap = (self.cells["computed"] - self.cells["published"]).abs()
        cases = self.cells.assign(gap=gap, misses=gap > self.cells["tolerance"]).groupby("case", sort=False)
        summary = cases.agg(
            cells=("gap", "size"), largest_gap=("gap", "max"), tolerance=("tolerance", "max"), misses=("misses", "sum")
        )
        departures = self.departures.drop(columns="reason").set_index("case")
        return {
            "Cases": summary.rename(columns={"largest_gap": "largest gap"}),
            "Departures from the papers": departures,
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return a summary of each case, the departures, and every cell, by caption."""
        return self._shown() | {"All cells": self.cells.set_index("case")}

    def _content(self) -> dict[str, object]:
        return {name: getattr(self, name).astype(object).to_dict("records") for name in ("cells", "departures")}


def replicate() -> Replication:
    """Compute the published tables again.

    Returns:
        Each printed number beside ours, with a warning for any outside its tolerance.
    """
    comparisons = [
        *interact.compare_with_published(),
        *equilibrium.compare_with_published(),
        *adam.compare_with_published(),
    ]
    cells = [comparison for comparison in comparisons if isinstance(comparison, Cell)]
    departures = pd.DataFrame([asdict(comparison) for comparison in comparisons if isinstance(comparison, Departure)])
    departures = departures.astype({"computed": "Float64"})

    warnings = [
        f"{cell.case}, {cell.item}: computed {cell.computed:.4g} against {cell.published:g}, which is outside "
        f"{cell.tolerance:g}."
        for cell in cells
        if not cell.is_within_tolerance
    ]
    notes = [interact.TABLE_5_NOTE]
    cases_by_reason = departures.groupby("reason", sort=False)["case"].unique()
    for reason, cases in cases_by_reason.items():
        notes.append(f"{'; '.join(cases)}: {reason}")
    return Replication(
        title="Replication of published results",
        warnings=tuple(warnings),
        notes=tuple(notes),
        cells=pd.DataFrame(map(asdict, cells)),
        departures=departures,
    )
