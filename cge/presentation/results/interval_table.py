"""A result that is one table with intervals beside it, and the join of estimates with their intervals."""

from dataclasses import dataclass

import pandas as pd

from cge.presentation.result import Table


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TableWithIntervals(Table):
    """A table of quantities over the values of a sweep, years or scenarios.

    Attributes:
        intervals: 95% intervals by the quantity's name and the table's row; None if there are none.
    """

    intervals: pd.DataFrame | None = None

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return every table of the result, by caption."""
        if self.intervals is None:
            return self._estimate_tables()
        return self._estimate_tables() | {"95% intervals": self.intervals}

    def folded_tables(self) -> dict[str, pd.DataFrame]:
        """Internal: a report's page has no further tables, since the spreadsheets have the rest."""
        return {}

    def _estimate_tables(self) -> dict[str, pd.DataFrame]:
        return {self.title: self.table}

    def _content(self) -> dict[str, object]:
        return {"table": self.table, "intervals": self.intervals}


def with_interval_ends(estimates: pd.DataFrame, intervals: pd.DataFrame | None) -> pd.DataFrame:
    """Return a row for each quantity and period that has a value, with its `estimate` and any `lower` and `upper`.

    ``estimates`` has a row for each period and a column for each quantity. ``intervals`` is by quantity and period.
    """
    index = pd.MultiIndex.from_product([estimates.columns, estimates.index], names=["name", estimates.index.name])
    table = pd.DataFrame({"estimate": estimates.to_numpy(float).T.ravel()}, index).dropna()
    return table if intervals is None else table.join(intervals[["lower", "upper"]])
