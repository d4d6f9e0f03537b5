"""What ``cge denmark`` runs when it is given no shock."""

from dataclasses import dataclass

import pandas as pd

from cge.equilibrium.economy import Economy
from cge.equilibrium.parts import Shock
from cge.results.result import Table
from cge.results.tables import with_spans
from cge.results.words import label, meaning, rounded, span


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _EnergyTaxes(Table):
    intervals: pd.DataFrame | None
    """By name and row."""

    def tables(self) -> dict[str, pd.DataFrame]:
        return super().tables() | ({} if self.intervals is None else {"95% intervals": self.intervals})

    def _shown(self) -> dict[str, pd.DataFrame]:
        tables = {"By tax and refund": self.table.rename(index=label).map(rounded)}
        for name in self.intervals.index.unique(0) if self.intervals is not None else ():
            tables[meaning(name)] = with_spans(self.intervals.xs(name))  # type: ignore[union-attr]
        return tables

    def folded_tables(self) -> dict[str, pd.DataFrame]:
        return {}

    def _content(self) -> dict[str, object]:
        return {"table": self.table, "intervals": self.intervals}


def energy_taxes(economy: Economy, rate: float = 0.25, **options: int | None) -> Table:
    """A tax on electricity and one on petrol, each refunded both ways."""
    rows, ends, households, warnings = {}, {}, list(economy.households or ()), list[str]()
    for good in ("electricity", "petrol"):
        for instrument in ("lump_sum", "labour_tax"):
            found, row = (
                economy.solve(Shock(taxes={good: rate}, instruments=[instrument]), **options),
                f"{good}, {instrument}",
            )
            bought = found.changes("flows").loc["consumption"].xs(good, level="commodity").sum()
            rows[row] = {
                "its demand, %": 100 * (bought["level"] / bought["benchmark"] - 1),
                "its revenue": found.revenue[good],
                "work, %": found.changes("activity").loc["work", "% change"],
                "labour tax, points": 100 * found.instrument["labour_tax"],
                "equivalent variation": found.equivalent_variation[households].sum(),
                "largest residual": found.residuals.max(),
            }
            warnings += found.warnings
            if found.intervals is not None:
                names = [f"equivalent_variation.{name}" for name in households]
                ends[row] = found.intervals.loc[names + [f"percent_change.{name}.{good}" for name in households[:1]]]
    table = pd.DataFrame.from_dict(rows, "index")
    gains, money = table["equivalent variation"], economy.provenance.unit

    def gain_words(row: str) -> str:
        interval = ""
        if ends and len(households) == 1:
            interval = f"; 95% interval: {span(*ends[row].iloc[0][['lower', 'upper']])}"
        return f"{rounded(gains[row])} {money} ({label(row)}{interval})"

    worst = gain_words(gains.idxmin())
    best = gain_words(gains.idxmax())
    return _EnergyTaxes(
        title=f"A new tax of {rate:.0%}, and how it is refunded",
        finding=f"Households' gain runs from {worst} to {best}.",
        setup=dict(found.setup) | {"Policy": f"A new tax of {rate:.0%} on one good, refunded in one of two ways."},
        warnings=tuple(warnings),
        notes=found.notes,
        table=table,
        intervals=pd.concat(ends, names=["tax", "name"]).swaplevel() if ends else None,
        provenance=found.provenance,
    )
