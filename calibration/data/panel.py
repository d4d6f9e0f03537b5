"""A complete panel of prices and quantities."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from calibration.data.suspect_series import suspect_series_warnings
from calibration.storage.reading import PathLike
from calibration.storage.signed_csv import write_table
from calibration.tables.vocabulary.cells import fold_name
from calibration.tables.vocabulary.headings import WHOLE_PANEL
from cge.common.errors import InputError, as_list, listing, require, suggestion
from cge.common.indices import chained_volume
from cge.common.provenance import Provenance, per_head
from cge.presentation.result import Figures, Result

Years: TypeAlias = tuple[int | None, int | None]
"""The first and the last year, both included. None leaves that end open."""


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
        """Return price × quantity, years by goods, in the panel's unit of money."""
        return self.price * self.quantity

    def to_frame(self) -> pd.DataFrame:
        """Return the long table: year, good, price, quantity and any other series. Unlike `save`, it states no unit."""
        long = pd.DataFrame({"price": self.price.stack(), "quantity": self.quantity.stack()})
        long = long.rename_axis(["year", "good"]).reset_index()
        for name, values in _common_series(self).items():
            long[name] = long["year"].map(values)
        return long.assign(source="simulated") if self.simulated else long

    def save(self, path: PathLike) -> None:
        """Write the long table as CSV, with its provenance in a last column.

        Args:
            path: The file. If one is there already, it is kept under a new name, unless it is a panel that this
                program wrote and nobody has changed.
        """
        # Suspect series are found again on reading, so a warning goes once its series is mended.
        repeated_on_reading = suspect_series_warnings(self.price, self.quantity, self.population, self.real_consumption)
        warnings = tuple(text for text in self.provenance.warnings if text not in repeated_on_reading)
        write_table(path, self.to_frame(), replace(self.provenance, warnings=warnings))

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the overview, the prices, the quantities and any common series, by caption."""
        tables = self._shown() | {"Price": self.price, "Quantity": self.quantity}
        if common := _common_series(self):
            tables["Common series"] = pd.DataFrame(common)
        return tables

    def _shown(self) -> dict[str, pd.DataFrame]:
        first, last = self.price.index[[0, -1]]
        overview = pd.DataFrame({"spending": self.spending.loc[last], "share, %": 100 * budget_shares(self).loc[last]})
        caption = f"Spending in {last}"
        if last > first:
            caption += f", and growth from {first}"
            for name, table in (("price", self.price), ("quantity", self.quantity)):
                yearly_factor = (table.loc[last] / table.loc[first]) ** (1 / (last - first))
                overview[f"{name}, % a year"] = 100 * (yearly_factor - 1)
        return {caption: overview}

    def _content(self) -> dict[str, object]:
        common = {name: getattr(self, name) for name in WHOLE_PANEL}
        return {"price": self.price.T, "quantity": self.quantity.T, **common, "simulated": self.simulated}

    def _figures(self) -> Figures:
        from cge.presentation.figures import line_chart

        ratio = self.quantity.div(real_consumption_per_head(self) * population_or_one(self), axis=0)
        return {
            "shares": lambda: line_chart(100 * budget_shares(self), "Budget shares, %"),
            "prices": lambda: line_chart(np.log(self.price / self.price.iloc[-1]), "Log prices, last year = 0"),
            "ratios": lambda: line_chart(
                np.log(ratio / ratio.iloc[-1]), "Log quantity over real consumption, last year = 0"
            ),
        }


def _common_series(panel: Panel) -> dict[str, pd.Series]:
    """Return those of population and real consumption that the panel has, by name."""
    return {name: getattr(panel, name) for name in WHOLE_PANEL if getattr(panel, name) is not None}


def budget_shares(panel: Panel) -> pd.DataFrame:
    """Return each good's share of total spending, years by goods."""
    return panel.spending.div(panel.spending.sum(axis=1), axis=0)


def population_or_one(panel: Panel) -> pd.Series:
    """Return the population by year, or 1 in every year if the panel has none."""
    return pd.Series(1.0, panel.price.index) if panel.population is None else panel.population


def quantity_per_head(panel: Panel) -> pd.DataFrame:
    """Return the quantities divided by the population, if there is one, years by goods."""
    return panel.quantity.div(population_or_one(panel), axis=0)


def total_chained_volume(panel: Panel, deflator: str = "paasche") -> pd.Series:
    """Return total spending by year, deflated by the chained price index with this formula."""
    values = chained_volume(panel.price.to_numpy().T, panel.quantity.to_numpy().T, deflator)
    return pd.Series(values, panel.price.index)


def real_consumption_per_head(panel: Panel) -> pd.Series:
    """Return real consumption per head by year. If the panel has no such series, its chained volume is used."""
    real_consumption = total_chained_volume(panel) if panel.real_consumption is None else panel.real_consumption
    return real_consumption / population_or_one(panel)


def provenance_per_head(panel: Panel) -> Provenance:
    """Return the provenance of what is estimated on the panel, whose unit is per head if there is a population."""
    if panel.population is None:
        return panel.provenance
    return per_head(panel.provenance, panel.population.max())


def select_panel_years(panel: Panel, years: Years | None) -> Panel:
    """Return the panel from the first to the last of these years, with both included."""
    first, last = checked_years(years)
    available = panel.price.index
    for year in (first, last):
        if year is not None and year not in available:
            raise InputError(f"{panel.name}: {year} is outside the data, {available[0]}–{available[-1]}")
    if first is not None and last is not None and first > last:
        raise InputError(f"the first year, {first}, is after the last, {last}")
    series = {"price": panel.price, "quantity": panel.quantity, **_common_series(panel)}
    return replace(panel, **{name: values.loc[first:last] for name, values in series.items()})


def align_panel_goods(panel: Panel, goods: Sequence[str]) -> Panel:
    """Return the panel under the model's names and in its order. Neither may have a good that the other lacks."""
    _check_same_axes(panel)
    column_of_folded_name = {fold_name(name): name for name in panel.price.columns}
    columns = [good if good in panel.price else column_of_folded_name.get(fold_name(good)) for good in goods]
    extra = [name for name in panel.price.columns if name not in columns]
    missing = [good for good, column in zip(goods, columns, strict=True) if column is None]
    if missing:
        hint = suggestion(missing[0], extra or list(column_of_folded_name))
        raise InputError(f"{panel.name}: there are no data for {listing(missing)}. {hint}")
    if extra or len(set(columns)) < len(goods):
        raise InputError(
            f"{panel.name}: {listing(extra or goods)} has no place of its own in the model's tree; add it to a "
            "nest, or take it out of the data"
        )
    price = panel.price[columns].set_axis(list(goods), axis=1)
    quantity = panel.quantity[columns].set_axis(list(goods), axis=1)
    return replace(panel, price=price, quantity=quantity)


def _check_same_axes(panel: Panel) -> None:
    """Refuse a panel, made by hand, whose parts differ in their years or goods."""
    for name, values in {"quantity": panel.quantity, **_common_series(panel)}.items():
        if not values.index.equals(panel.price.index):
            raise InputError(f"{panel.name}: the {name} and the prices must have the same years")
    if set(panel.quantity.columns) != set(panel.price.columns):
        raise InputError(f"{panel.name}: the quantities and the prices must have the same goods")


def checked_years(years: Years | None) -> Years:
    """Check the user's first and last year, and return each as an integer or None."""
    if years is None:
        return None, None
    pair = as_list(years, "the years")
    if len(pair) != 2 or not all(year is None or _is_whole_number(year) for year in pair):
        raise InputError(f"the years must be a first and a last, either of which may be None, not {years!r}")
    first, last = (None if year is None else int(year) for year in pair)
    return first, last


def _is_whole_number(value: object) -> bool:
    return isinstance(value, Real) and value % 1 == 0
