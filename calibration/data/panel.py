"""A complete panel of prices and quantities."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from calibration.data.suspects import suspects
from calibration.storage.reading import PathLike
from calibration.storage.signed_csv import write_table
from calibration.tables.cells import folded
from calibration.tables.headings import WHOLE_PANEL
from cge.common.errors import InputError, listed, listing, require, suggestion
from cge.common.indices import chained_volume
from cge.common.provenance import Provenance, per_head
from cge.results.result import Figures, Result

Years: TypeAlias = tuple[int | None, int | None]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Panel(Result):
    """Prices and quantities, with a row for each year and a column for each good, and no gaps.

    Attributes:
        price: Consumer prices, in any base.
        quantity: Quantities, such that price × quantity is spending. With a population, they are totals.
        population: By year, if there is one. Estimates are then per head.
        real_consumption: A series to stand in for utility, if there is one; a total, as the quantities are.
        simulated: Whether the data are simulated.
        name: Internal: what messages call it.
    """

    price: pd.DataFrame
    quantity: pd.DataFrame
    population: pd.Series | None = None
    real_consumption: pd.Series | None = None
    simulated: bool = False
    name: str = "the panel"

    def __post_init__(self) -> None:
        require(self.provenance, Provenance, "the provenance", "a Provenance")
        for name in ("price", "quantity"):
            require(getattr(self, name), pd.DataFrame, f"the panel's {name}", "a DataFrame")
        object.__setattr__(self, "provenance", replace(self.provenance, simulated=self.simulated))
        super().__post_init__()

    @property
    def spending(self) -> pd.DataFrame:
        """Price × quantity, in the panel's unit of money."""
        return self.price * self.quantity

    def to_frame(self) -> pd.DataFrame:
        """The long table: year, good, price, quantity, and what else there is. Unlike `save`, it states no unit."""
        long = pd.DataFrame({"price": self.price.stack(), "quantity": self.quantity.stack()})
        long = long.rename_axis(["year", "good"]).reset_index()
        for name in WHOLE_PANEL:
            if getattr(self, name) is not None:
                long[name] = long["year"].map(getattr(self, name))
        return long.assign(source="simulated") if self.simulated else long

    def save(self, path: PathLike) -> None:
        """Write the long table as CSV, with its provenance in a last column.

        Args:
            path: The file. One that is not our own unchanged panel is kept beside it, under a new name.
        """
        # Suspect series are found again on reading, so a warning goes once its series is mended.
        found_again = suspects(self.price, self.quantity, self.population, self.real_consumption)
        kept = tuple(text for text in self.provenance.warnings if text not in found_again)
        write_table(path, self.to_frame(), replace(self.provenance, warnings=kept))

    def tables(self) -> dict[str, pd.DataFrame]:
        common = {name: getattr(self, name) for name in WHOLE_PANEL if getattr(self, name) is not None}
        return (
            self._shown()
            | {"Price": self.price, "Quantity": self.quantity}
            | ({"Common series": pd.DataFrame(common)} if common else {})
        )

    def _shown(self) -> dict[str, pd.DataFrame]:
        first, last = self.price.index[[0, -1]]
        overview = pd.DataFrame({"spending": self.spending.loc[last], "share, %": 100 * budget_shares(self).loc[last]})
        for name, table in (("price", self.price), ("quantity", self.quantity)) if last > first else ():
            overview[f"{name}, % a year"] = 100 * ((table.loc[last] / table.loc[first]) ** (1 / (last - first)) - 1)
        return {f"Spending in {last}, and growth from {first}" if last > first else f"Spending in {last}": overview}

    def _content(self) -> dict[str, object]:
        common = {name: getattr(self, name) for name in (*WHOLE_PANEL, "simulated")}
        return {"price": self.price.T, "quantity": self.quantity.T, **common}

    def _figures(self) -> Figures:
        from cge.results.figures import lines

        ratio = self.quantity.div(real_consumption_per_head(self) * heads(self), axis=0)
        return {
            "shares": lambda: lines(100 * budget_shares(self), "Budget shares, %"),
            "prices": lambda: lines(np.log(self.price / self.price.iloc[-1]), "Log prices, last year = 0"),
            "ratios": lambda: lines(
                np.log(ratio / ratio.iloc[-1]), "Log quantity over real consumption, last year = 0"
            ),
        }


def budget_shares(panel: Panel) -> pd.DataFrame:
    return panel.spending.div(panel.spending.sum(axis=1), axis=0)


def heads(panel: Panel) -> pd.Series:
    return pd.Series(1.0, panel.price.index) if panel.population is None else panel.population


def quantity_per_head(panel: Panel) -> pd.DataFrame:
    return panel.quantity.div(heads(panel), axis=0)


def volume(panel: Panel, deflator: str = "paasche") -> pd.Series:
    volume = chained_volume(panel.price.to_numpy().T, panel.quantity.to_numpy().T, deflator)
    return pd.Series(volume, panel.price.index)


def real_consumption_per_head(panel: Panel) -> pd.Series:
    """Real consumption per head."""
    return (volume(panel) if panel.real_consumption is None else panel.real_consumption) / heads(panel)


def between(panel: Panel, years: Years | None) -> Panel:
    first, last = checked_years(years)
    for year in (first, last):
        if year is not None and year not in panel.price.index:
            raise InputError(
                f"{panel.name}: {year} is outside the data, {panel.price.index[0]}–{panel.price.index[-1]}"
            )
    if first is not None and last is not None and first > last:
        raise InputError(f"the first year, {first}, is after the last, {last}")
    parts = {name: getattr(panel, name) for name in ("price", "quantity", *WHOLE_PANEL)}
    return replace(panel, **{name: part.loc[first:last] for name, part in parts.items() if part is not None})


def for_goods(panel: Panel, goods: Sequence[str]) -> Panel:
    """The panel under the model's names and in its order. Neither may have a good that the other lacks."""
    for name in ("quantity", *WHOLE_PANEL):
        if (part := getattr(panel, name)) is not None and not part.index.equals(panel.price.index):
            raise InputError(f"{panel.name}: the {name} and the prices must have the same years")
    if set(panel.quantity.columns) != set(panel.price.columns):
        raise InputError(f"{panel.name}: the quantities and the prices must have the same goods")
    have = {folded(name): name for name in panel.price.columns}
    columns = [good if good in panel.price else have.get(folded(good)) for good in goods]
    extra = [name for name in panel.price.columns if name not in columns]
    if missing := [good for good, column in zip(goods, columns, strict=True) if column is None]:
        raise InputError(
            f"{panel.name}: there are no data for {listing(missing)}. {suggestion(missing[0], extra or list(have))}"
        )
    if extra or len(set(columns)) < len(goods):
        raise InputError(
            f"{panel.name}: {listing(extra or goods)} has no place of its own in the model's tree; add it to a "
            "nest, or take it out of the data"
        )
    price, quantity = (table[columns].set_axis(list(goods), axis=1) for table in (panel.price, panel.quantity))
    return replace(panel, price=price, quantity=quantity)


def checked_years(years: Years | None) -> Years:
    if years is None:
        return None, None
    pair = listed(years, "the years")
    if len(pair) != 2 or not all(year is None or (isinstance(year, Real) and year % 1 == 0) for year in pair):
        raise InputError(f"the years must be a first and a last, either of which may be None, not {years!r}")
    first, last = (None if year is None else int(year) for year in pair)
    return first, last


def provenance_per_head(panel: Panel) -> Provenance:
    """That of what is estimated on the panel."""
    return panel.provenance if panel.population is None else per_head(panel.provenance, panel.population.max())
