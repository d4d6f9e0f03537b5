"""The result of running a policy for a range of one value."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from cge.presentation.quantities import POLICY_EFFECT, in_a_sentence, meaning, value_words
from cge.presentation.result import Figures
from cge.presentation.results.interval_table import TableWithIntervals, with_interval_ends
from cge.presentation.sentences.sweep_finding import has_policy_effect, policy_effects
from cge.presentation.tables import rows_with_prefix
from cge.presentation.words import label, rounded, span

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MANY_QUANTITIES = 100
_MOST_DEMANDS = 10
_NOT_ON_SCREEN = (
    r"quantity\.|breakdown\.|groups\..*\.(compensating_variation|revenue_change|refund|share_of_households|\w+_p\d\d)$"
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sweep(TableWithIntervals):
    """An experiment for each of a range of values.

    Attributes:
        table: A row for each value. The columns are named as in "percent_change.food" and "equivalent_variation".
        intervals: 95% intervals by name and value, where a system has draws, a covariance or ranges.
    """

    def _shown(self) -> dict[str, pd.DataFrame]:
        effects = policy_effects(self.table)
        # An instrument that pays money is shown by its payment.
        paying_instruments = [f"instrument.{name}" for name in rows_with_prefix(effects.T, "payment.").index]
        is_hidden = effects.columns.str.match(_NOT_ON_SCREEN) | effects.columns.isin(paying_instruments)
        names = effects.columns[~is_hidden]
        if len(names) > _MANY_QUANTITIES:
            names = _main_quantities(effects[names])

        suffix = " (the policy's effect)" if has_policy_effect(self.table) else ""
        cells = {name: effects[name].map(partial(_cell, name)).to_numpy() for name in names}
        tables = {f"By value{suffix}": pd.DataFrame(cells).T}
        if self.intervals is not None:
            spans = {}
            for name in names[~names.str.startswith("instrument.")]:
                band = self._band(name).reindex(effects.index)
                spans[name] = list(map(span, band["lower"], band["upper"]))
            tables[f"95% intervals{suffix}"] = pd.DataFrame(spans, dtype=object).T
        headings = [value_words(effects.index.name, value) for value in effects.index]
        return {caption: table.rename(index=meaning).set_axis(headings, axis=1) for caption, table in tables.items()}

    def _content(self) -> dict[str, object]:
        return super()._content() | {"table": self.table[~self.table.index.duplicated()]}

    def _band(self, name: str) -> pd.DataFrame:
        """Return a quantity's estimate and interval for each value. It is the policy's own effect, if there is one."""
        if POLICY_EFFECT + name in self.table:
            name = POLICY_EFFECT + name
        estimates = self.table.loc[~self.table.index.duplicated(), [name]]
        return with_interval_ends(estimates, self.intervals).xs(name)

    def _figures(self) -> Figures:
        suffix = ": the policy's effect" if has_policy_effect(self.table) else ""
        return {
            "demand": partial(self._figure, ("percent_change.",), f"Change in demand, %{suffix}"),
            "welfare": partial(self._figure, ("equivalent_variation", "excess_burden"), f"Welfare{suffix}"),
        }

    def _figure(self, prefixes: tuple[str, ...], title: str) -> "Figure":
        """Draw the quantities whose names start so against the swept value."""
        from cge.presentation.figures import fan_charts, line_chart

        effects = policy_effects(self.table).sort_index()
        effects = effects.loc[:, effects.columns.str.startswith(prefixes)]
        labels = {}
        for name in effects:
            _, _, place = name.partition(".")
            labels[name] = label(place) or meaning(name)
        swept = effects.index.name
        if self.intervals is None:
            return line_chart(effects.rename(columns=labels).rename_axis(meaning(swept)), title)
        bands = {labels[name]: self._band(name).sort_index() for name in effects}
        return fan_charts(bands, f"{title}, by {in_a_sentence(swept)}")


def _main_quantities(effects: pd.DataFrame) -> pd.Index:
    """Choose what to show of a table that is too long: the totals and gains that move, and the largest demands."""
    sizes = effects.abs().max()
    sizes = sizes[sizes > 0]
    is_demand = sizes.index.str.startswith("percent_change.")
    return sizes.index[~is_demand].append(sizes[is_demand].nlargest(_MOST_DEMANDS).index)


def _cell(name: str, value: float) -> str:
    """Write a tax rate in per cent, and any other number as it is."""
    return value_words("taxes.", value, 3) if name.startswith("instrument.taxes.") else rounded(value)
