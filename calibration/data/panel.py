"""A complete panel of prices and quantities."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calibration.storage.reading import PathLike
from calibration.storage.spreadsheet import csv_text
from calibration.storage.writing import checksum, write_file
from calibration.tables.cells import WHOLE_PANEL, folded
from cge.common.errors import InputError, listing, suggestion
from cge.common.indices import chained_volume
from cge.results.result import Result

SIMULATED = "These data are simulated, not observed."
Years = tuple[int | None, int | None]
_MAKER = "cge-calibration"


def _signed(unsigned: bytes) -> bytes:
    return unsigned.replace(f",{_MAKER}\n".encode(), f",{_MAKER} {checksum(unsigned)[:8]}\n".encode())


def _is_signed(file: Path) -> bool:
    content = file.read_bytes()
    unsigned = re.sub(rf",{_MAKER} \w+\n".encode(), f",{_MAKER}\n".encode(), content)
    return unsigned != content and _signed(unsigned) == content


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Panel(Result):
    """Years by goods, with no gaps. Quantities and real consumption are totals if there is a population."""

    price: pd.DataFrame
    quantity: pd.DataFrame
    population: pd.Series | None = None
    real_consumption: pd.Series | None = None
    simulated: bool = False
    _name: str = "the panel"

    @property
    def spending(self) -> pd.DataFrame:
        return self.price * self.quantity

    @property
    def _simulated_note(self) -> tuple[str, ...]:
        return (SIMULATED,) if self.simulated else ()

    def to_frame(self) -> pd.DataFrame:
        """The long table: year, good, price, quantity, and what else there is."""
        long = pd.DataFrame({"price": self.price.stack(), "quantity": self.quantity.stack()})
        long = long.rename_axis(["year", "good"]).reset_index()
        for name in WHOLE_PANEL:
            if getattr(self, name) is not None:
                long[name] = long["year"].map(getattr(self, name))
        return long.assign(source="simulated") if self.simulated else long

    def save(self, path: PathLike) -> None:
        """Write the long table as CSV, with a column written_by that tells it from a file of the user's own."""
        frame = self.to_frame()
        unsigned = csv_text(frame.assign(written_by=_MAKER), index=False).encode()
        write_file(path, _signed(unsigned), self._paths, _is_signed)

    def tables(self) -> dict[str, pd.DataFrame]:
        common = {name: getattr(self, name) for name in WHOLE_PANEL if getattr(self, name) is not None}
        return (
            self._shown()
            | {"Price": self.price, "Quantity": self.quantity}
            | ({"Common series": pd.DataFrame(common)} if common else {})
        )

    def _shown(self) -> dict[str, pd.DataFrame]:
        first, last = self.price.index[[0, -1]]
        overview = pd.DataFrame({"spending": self.spending.loc[last], "share, %": 100 * self._shares().loc[last]})
        for name, table in (("price", self.price), ("quantity", self.quantity)) if last > first else ():
            overview[f"{name}, % a year"] = 100 * ((table.loc[last] / table.loc[first]) ** (1 / (last - first)) - 1)
        return {f"Spending in {last}" + f", and growth from {first}" * int(last > first): overview}

    def _content(self) -> dict[str, Any]:
        common = {name: getattr(self, name) for name in (*WHOLE_PANEL, "simulated")}
        return {"price": self.price.T, "quantity": self.quantity.T, **common}

    def _figures(self) -> dict[str, Callable[[], Any]]:
        from cge.results.figures import lines

        ratio = self.quantity.div(self._utility() * self._heads(), axis=0)
        return {
            "shares": lambda: lines(100 * self._shares(), "Budget shares, %"),
            "prices": lambda: lines(np.log(self.price / self.price.iloc[-1]), "Log prices, last year = 0"),
            "ratios": lambda: lines(
                np.log(ratio / ratio.iloc[-1]), "Log quantity over real consumption, last year = 0"
            ),
        }

    def _shares(self) -> pd.DataFrame:
        return self.spending.div(self.spending.sum(axis=1), axis=0)

    def _heads(self) -> pd.Series:
        return pd.Series(1.0, self.price.index) if self.population is None else self.population

    def _per_head(self) -> pd.DataFrame:
        return self.quantity.div(self._heads(), axis=0)

    def _volume(self, deflator: str = "paasche") -> pd.Series:
        volume = chained_volume(self.price.to_numpy().T, self.quantity.to_numpy().T, deflator)
        return pd.Series(volume, self.price.index)

    def _utility(self) -> pd.Series:
        """Real consumption per head."""
        return (self._volume() if self.real_consumption is None else self.real_consumption) / self._heads()

    def _between(self, years: Years | None) -> "Panel":
        first, last = years or (None, None)
        for year in (first, last):
            if year is not None and year not in self.price.index:
                raise InputError(
                    f"{self._name}: {year} is outside the data, {self.price.index[0]}–{self.price.index[-1]}"
                )
        if first is not None and last is not None and first > last:
            raise InputError(f"the first year, {first}, is after the last, {last}")
        parts = {name: getattr(self, name) for name in ("price", "quantity", *WHOLE_PANEL)}
        return replace(self, **{name: part.loc[first:last] for name, part in parts.items() if part is not None})

    def _for(self, goods: Sequence[str]) -> "Panel":
        """The panel under the model's names and in its order. Neither may have a good that the other lacks."""
        have = {folded(name): name for name in self.price.columns}
        columns = [good if good in self.price else have.get(folded(good)) for good in goods]
        extra = [name for name in self.price.columns if name not in columns]
        if missing := [good for good, column in zip(goods, columns, strict=True) if column is None]:
            raise InputError(
                f"{self._name}: there are no data for {listing(missing)}. {suggestion(missing[0], extra or list(have))}"
            )
        if extra or len(set(columns)) < len(goods):
            raise InputError(
                f"{self._name}: {listing(extra or goods)} has no place of its own in the model's tree; add it to a "
                "nest, or take it out of the data"
            )
        price, quantity = (table[columns].set_axis(list(goods), axis=1) for table in (self.price, self.quantity))
        return replace(self, price=price, quantity=quantity)
