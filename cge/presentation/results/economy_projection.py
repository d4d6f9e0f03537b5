"""The result of projecting an economy year by year."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from cge.presentation.quantities import MACRO_CHANGES, meaning
from cge.presentation.result import Figures
from cge.presentation.results.equilibrium import Equilibrium
from cge.presentation.results.interval_table import TableWithIntervals, with_interval_ends
from cge.presentation.tables import rows_with_prefix
from cge.presentation.words import label, rounded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_GOODS = 9


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EconomyProjection(TableWithIntervals):
    """An equilibrium for each year. The first is the benchmark.

    Attributes:
        table: A row for each year, and a column for each number, named as an equilibrium's intervals are. Levels are
            the policy's, and changes are from the baseline. With no policy, they are the baseline's from the benchmark.
            Where capital accumulates, "present_value" is that of the gains up to each year.
        baseline: The baseline's levels, and its changes from the benchmark.
        intervals: 95% intervals by name and year, where the economy has ranges or a consumer's system is uncertain.
        last: The last year, as an equilibrium.
    """

    baseline: pd.DataFrame
    last: Equilibrium
    _headlines: tuple[str, ...]
    """The quantities that are shown for several years."""
    _main: Equilibrium
    """The equilibrium that the finding is about, which is that of ``_main_year``."""
    _main_year: int
    _shows_main_year: bool
    """Whether that year's tables and figures are among the projection's, as they are for a country."""

    def _estimate_tables(self) -> dict[str, pd.DataFrame]:
        tables = {"By year": self.table.T, "Baseline by year": self.baseline.T}
        if self._shows_main_year:
            of_main_year = self._main.tables().items()
            tables |= {
                f"{caption}, {self._main_year}": table for caption, table in of_main_year if "intervals" not in caption
            }
        return tables

    def _shown(self) -> dict[str, pd.DataFrame]:
        years = self.table.index
        shown_years = sorted({years[1], *years[years % 5 == 0], self._main_year, years[-1]})
        headlines = self.table.loc[shown_years, list(self._headlines)]
        tables = {"In some years": headlines.T.rename(index=meaning).map(rounded)}
        for caption, table in self._main.screen().tables.items():
            tables[f"{caption}, {self._main_year}"] = table
        return tables

    def _content(self) -> dict[str, object]:
        content: dict[str, object] = {
            "table": self.table.T,
            "baseline": self.baseline.T,
            "intervals": self.intervals,
            "uncertainty": self.last.uncertainty,
        }
        if self._main.distribution is not None:
            content["distribution"] = rows_with_prefix(self.table.T, "distribution.")
        if self._main.households is not None:
            content["households"] = self._main.households
        return content

    def _figures(self) -> Figures:
        last_year = self.table.iloc[-1].drop(list(MACRO_CHANGES), errors="ignore")
        last_changes = rows_with_prefix(last_year, "percent_change.").astype(float)
        largest = last_changes.abs().nlargest(_MOST_GOODS).index
        demand = {f"percent_change.{name}": label(name.replace(".", ": ", 1)) for name in largest}
        totals = {name: meaning(name) for name in self._headlines}
        if self._shows_main_year:
            names = [name for name in ("spread", "households", "activity") if name in self._main.figure_names]
            by_year = {"totals": partial(self._figure, totals, "Year by year")}
            return by_year | {name: partial(self._main_year_figure, name) for name in names}
        return {
            "totals": partial(self._figure, totals, "Year by year"),
            "demand": partial(self._figure, demand, "The largest changes in demand, %"),
        }

    def _main_year_figure(self, name: str) -> "Figure":
        figure = self._main.plot(name)
        figure.supxlabel(f"In {self._main_year}")
        return figure

    def _figure(self, labels: dict[str, str], title: str) -> "Figure":
        """Draw the path of each quantity in ``labels``, with its band if it has one."""
        from cge.presentation.figures import fan_charts

        numbers = with_interval_ends(self.table[list(labels)].astype(float), self.intervals)
        return fan_charts({text: numbers.xs(name) for name, text in labels.items()}, title)
