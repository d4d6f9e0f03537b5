"""The experiment that ``cge denmark`` runs when it is given no shock: two energy taxes, each refunded in two ways."""

from dataclasses import dataclass
from itertools import product

import pandas as pd

from cge.equilibrium.economy import Economy
from cge.policy.shock import Shock
from cge.presentation.quantities import meaning, quantity_name
from cge.presentation.result import Table
from cge.presentation.results.equilibrium import Equilibrium
from cge.presentation.results.interval_table import TableWithIntervals
from cge.presentation.tables import format_estimates
from cge.presentation.words import label, rounded, span

_TAXED_GOODS = ("electricity", "petrol")
_REFUNDS = ("lump_sum", "labour_tax")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _EnergyTaxes(TableWithIntervals):
    """A table with a row for each tax and refund."""

    def _shown(self) -> dict[str, pd.DataFrame]:
        tables = {"By tax and refund": self.table.rename(index=label).map(rounded)}
        if self.intervals is not None:
            for name in self.intervals.index.unique(0):
                tables[meaning(name)] = format_estimates(self.intervals.xs(name))
        return tables


def energy_taxes(economy: Economy, rate: float = 0.25, **options: int | None) -> Table:
    """Solve for a tax on electricity and one on petrol, each refunded as a lump sum and through the tax on labour.

    ``options`` are passed on to ``Economy.solve``.
    """
    households = list(economy.households or ())
    rows = {}
    intervals = {}
    warnings: list[str] = []
    for good, refund in product(_TAXED_GOODS, _REFUNDS):
        result = economy.solve(Shock(taxes={good: rate}, instruments=[refund]), **options)
        row_name = f"{good}, {refund}"
        rows[row_name] = _summary(result, good, households)
        warnings += result.warnings
        if result.intervals is not None:
            names = [quantity_name("equivalent_variation", name) for name in households]
            names += [quantity_name("percent_change", name, good) for name in households[:1]]
            intervals[row_name] = result.intervals.loc[names]
    table = pd.DataFrame.from_dict(rows, "index")
    gains = table["equivalent variation"]

    def gain_words(row_name: str) -> str:
        interval = ""
        # The intervals of several households' gains cannot be added up.
        if intervals and len(households) == 1:
            lower, upper = intervals[row_name].iloc[0][["lower", "upper"]]
            interval = f"; 95% interval: {span(lower, upper)}"
        return f"{rounded(gains[row_name])} {economy.provenance.unit} ({label(row_name)}{interval})"

    return _EnergyTaxes(
        title=f"A new tax of {rate:.0%}, and how it is refunded",
        finding=f"Households' gain runs from {gain_words(gains.idxmin())} to {gain_words(gains.idxmax())}.",
        setup=dict(result.setup) | {"Policy": f"A new tax of {rate:.0%} on one good, refunded in one of two ways."},
        warnings=tuple(warnings),
        notes=result.notes,
        table=table,
        intervals=pd.concat(intervals, names=["tax", "name"]).swaplevel() if intervals else None,
        provenance=result.provenance,
    )


def _summary(result: Equilibrium, good: str, households: list[str]) -> dict[str, float]:
    """Return the main effects of a tax on this good, by their headings."""
    consumption = result.changes("flows").loc["consumption"]
    demand = consumption.xs(good, level="commodity").sum()
    return {
        "its demand, %": 100 * (demand["level"] / demand["benchmark"] - 1),
        "its revenue": result.revenue[good],
        "work, %": result.changes("activity").loc["work", "% change"],
        "labour tax, points": 100 * result.instrument["labour_tax"],
        "equivalent variation": result.equivalent_variation[households].sum(),
        "largest residual": result.residuals.max(),
    }
