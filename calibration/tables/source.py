"""Everything that some files say, as series by measure and category. A missing value is an error once it is needed."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import pandas as pd

from calibration.storage.reading import PathLike
from calibration.tables.cells import MEASURES, WHOLE_PANEL, Raw, folded, text_of
from calibration.tables.sheets import Sheet
from cge.common.errors import InputError, check_names, require
from cge.common.provenance import Provenance, with_caveats

DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}
Given: TypeAlias = PathLike | pd.DataFrame


@dataclass(frozen=True, kw_only=True)
class Reading:
    """What settles a file that is ambiguous."""

    sheet: str | Mapping[str, str] | None = None
    """One sheet's name, or {measure: sheet}."""
    measure: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        require(self.sheet, str | Mapping | None, "the sheet", "a name, or names by measure")
        check_names(filter(None, [self.decimal]), DECIMALS, "decimal mark")
        named = list(self.sheet) if isinstance(self.sheet, Mapping) else []
        check_names([*named, *filter(None, [self.measure])], MEASURES + WHOLE_PANEL, "measure")


class Cell(NamedTuple):
    value: float | None
    raw: Raw
    file: str
    sheet: Sheet
    row: int
    column: int

    @property
    def place(self) -> str:
        return f"{self.file}, {self.sheet.place(self.row, self.column)}"


def bare_code(text: str) -> str:
    """A code without the points and leading zeros that publishers and spreadsheets add or drop."""
    return (text.replace(".", "").lstrip("0") or "0") if re.fullmatch(r"\d[\d.]*", text) else folded(text)


@dataclass(eq=False)
class Source:
    """``calibration.tables.collect`` fills it, and later steps add what they notice."""

    name: str
    """Its files, for messages."""
    series: dict[str, dict[str, dict[int, Cell]]] = field(
        default_factory=lambda: defaultdict(lambda: defaultdict(dict))
    )
    """By measure, category and year."""
    labels: dict[str, Counter[tuple[str, ...]]] = field(default_factory=lambda: defaultdict(Counter))
    """The names on each category's rows."""
    provenance: Provenance = field(default_factory=Provenance)
    notes: list[str] = field(default_factory=list)
    """How the files were read. Unlike the provenance's notes, these do not follow the data into later results."""

    def note(self, text: str) -> None:
        self.provenance = with_caveats(self.provenance, notes=[text])

    def warn(self, text: str) -> None:
        self.provenance = with_caveats(self.provenance, warnings=[text])

    @property
    def measures(self) -> list[str]:
        return [measure for measure in MEASURES if self.series.get(measure)]

    def names(self, key: str) -> tuple[str, ...]:
        return self.labels[key].most_common(1)[0][0] if key in self.labels else (key,)

    def years(self, keys: Iterable[str], first: int | None = None, last: int | None = None) -> list[int]:
        """Every year from the first to the last, so that a gap shows as missing values."""
        found = {year for key in keys for measure in self.measures for year in self.series[measure].get(key, ())}
        if not found:
            raise InputError(f"{self.name}: there is no spending, price or quantity")
        years = list(range(max(min(found), first or 0), min(max(found), last or 9999) + 1))
        if not years:
            raise InputError(
                f"{self.name}: the data run from {min(found)} to {max(found)}, outside the years asked for"
            )
        return years

    def table(self, measure: str, keys: Sequence[str], years: Sequence[int], *, positive: bool = False) -> pd.DataFrame:
        """Years by keys, with every value there."""
        columns, faults = {}, []
        for key in keys:
            cells = self.series[measure].get(key, {})
            what = measure + (f" of '{self.names(key)[0]}'" if key else "")
            columns[key] = [cells[year].value if year in cells else None for year in years]
            for year, value in zip(years, columns[key], strict=True):
                if year not in cells:
                    faults.append(f"{self.name}: there is no {what} for {year}; no year may be missing")
                elif value is None:
                    shown = (
                        "empty"
                        if cells[year].raw is None
                        else f"'{text_of(cells[year].raw)[:40]}', not a finite number"
                    )
                    faults.append(f"{cells[year].place}: the {what} in {year} is missing: the cell is {shown}")
                elif positive and value <= 0:
                    faults.append(f"{cells[year].place}: the {what} in {year} is {value:g}, but must be above 0")
            if len(faults) > 1000:
                break
        if faults:
            if len(faults) > 5:
                faults[5:] = [f"There are {len(faults) - 5} or more such faults besides."]
            raise InputError(
                "\n".join([*faults, "Correct the values or the names, or choose other years with --years."])
            )
        return pd.DataFrame(columns, pd.Index(years, name="year"), dtype=float)
