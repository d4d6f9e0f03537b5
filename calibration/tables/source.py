"""Everything that some files say, as series by measure and category. A missing value is an error once it is needed."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from calibration.tables.annual import Numbers
from calibration.tables.cells import Raw, text_of
from calibration.tables.headings import MEASURES
from calibration.tables.sheets import Sheet
from cge.common.arrays import Array
from cge.common.errors import InputError, listing
from cge.common.provenance import Provenance, in_common_units, with_caveats

_FAULTS_SHOWN = 5


@dataclass(eq=False)
class Source:
    """``calibration.tables.collect`` fills it, and later steps add what they notice."""

    name: str
    """Its files, for messages."""
    series: dict[str, dict[str, Numbers]] = field(default_factory=lambda: defaultdict(dict))
    """By measure and category."""
    labels: dict[str, Counter[tuple[str, ...]]] = field(default_factory=lambda: defaultdict(Counter))
    """The names on each category's rows."""
    declared_items: dict[str, list[str]] = field(default_factory=dict)
    """The items of each category that its file declares to be their parent."""
    declared_grand_totals: set[str] = field(default_factory=set)
    """The categories that their files declare to be the total of all others."""
    sheets: list[tuple[str, Sheet]] = field(default_factory=list)
    """Each with its file's name."""
    decimal_marks: dict[Sheet, str] = field(default_factory=dict)
    """The mark that each sheet was read with."""
    periods_a_year: int = 1
    """The most quarters or months that were added up to a year, each with its own rounding."""
    volume_base_year: int | None = None
    """The year whose prices all quantities are valued at, if they are money and their headings state it."""
    provenance: Provenance = field(default_factory=Provenance)
    headed: Provenance = field(default_factory=Provenance)
    """The units that the headings give. Those of a recipe or a saved panel come first."""
    is_download: bool = False
    """Whether the measures are in a publisher's words, and not the plain ones of a panel."""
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

    def place(self, cell: Array) -> str:
        file, sheet = self.sheets[cell[0]]
        return f"{file}, {sheet.place(cell[1], cell[2])}"

    def raw(self, cell: Array) -> Raw:
        sheet = self.sheets[cell[0]][1]
        return sheet.cells[sheet.grid[cell[1], cell[2]]]

    def years(self, keys: Collection[str], first: int | None = None, last: int | None = None) -> list[int]:
        """Every year from the first to the last, so that a gap shows as missing values.

        Years at the ends for which a whole measure is still to come, or never came, are left out.
        """
        found = [each.years for measure in self.measures for key in keys if (each := self.series[measure].get(key))]
        if not any(map(len, found)):
            raise InputError(
                " ".join([f"{self.name}: there is no whole year of spending, price or quantity.", *self.notes])
            )
        low, high = (int(end(np.concatenate(found))) for end in (np.min, np.max))
        years = list(range(max(low, first or 0), min(high, last or 9999) + 1))
        if not years:
            raise InputError(f"{self.name}: the data run from {low} to {high}, outside the years asked for")
        has = [self.known(measure, list(keys), years).notna().any(axis=1) for measure in self.used_measures]
        return self.trimmed(
            years, self.linked(pd.concat(has, axis=1, keys=self.used_measures)).all(axis=1), first, last
        )

    @property
    def used_measures(self) -> list[str]:
        """The two that give a panel, or the one that there is."""
        return self.measures[:2]

    @staticmethod
    def linked(has: pd.DataFrame) -> pd.DataFrame:
        """A chain's first year needs no value at the previous year's prices. The columns start with the measure."""
        has, is_link = has.copy(), has.columns.get_level_values(0) == "previous_year_prices"
        has.loc[:, is_link] |= has.loc[:, is_link].shift(-1, fill_value=len(has) == 1)
        return has

    def trimmed(self, years: list[int], is_full: pd.Series, first: int | None, last: int | None) -> list[int]:
        """Without the years at each open end that are not full, and with a note of them."""
        if not is_full.any():
            return years
        low, high = is_full.index[is_full][[0, -1]]
        kept = [year for year in years if (first or year >= low) and (last or year <= high)]
        if left := [year for year in years if year not in kept]:
            ends = ([year for year in left if year < kept[0]], [year for year in left if year > kept[-1]])
            spans = listing("–".join(dict.fromkeys(map(str, (end[0], end[-1])))) for end in ends if end)
            self.notes.append(f"Left out, since values are missing: {spans}.")
        return kept

    def known(self, measure: str, keys: Sequence[str], years: Sequence[int]) -> pd.DataFrame:
        """Years by keys, with NaN where a value is missing."""
        values, row_of = np.full((len(keys), len(years)), np.nan), np.full(10_000, -1)
        row_of[list(years)] = np.arange(len(years))
        for own, key in zip(values, keys, strict=True):
            if numbers := self.series[measure].get(key):
                rows = row_of[numbers.years]
                own[rows[rows >= 0]] = numbers.values[rows >= 0]
        return pd.DataFrame(values.T, pd.Index(years, name="year"), list(keys))

    def table(self, measure: str, keys: Sequence[str], years: Sequence[int], *, positive: bool = False) -> pd.DataFrame:
        """The same, with every value there."""
        table = self.known(measure, keys, years)
        faults = np.argwhere(~(table > 0 if positive else table.notna()).to_numpy(bool).T)
        if len(faults):
            lines = [self._fault(measure, keys[column], years[row]) for column, row in faults[:_FAULTS_SHOWN]]
            if len(faults) > _FAULTS_SHOWN:
                lines.append(f"There are {len(faults) - _FAULTS_SHOWN} such faults besides.")
            raise InputError(
                "\n".join([*lines, "Correct the values or the names. Or choose other years with --years."])
            )
        return table

    def _fault(self, measure: str, key: str, year: int) -> str:
        numbers, what = self.series[measure].get(key), measure + (f" of '{self.names(key)[0]}'" if key else "")
        if numbers is None or year not in numbers.years:
            return f"{self.name}: there is no {what} for {year}; no year may be missing"
        at = np.argmax(numbers.years == year)
        place, raw, value = self.place(numbers.cells[at]), self.raw(numbers.cells[at]), numbers.values[at]
        if np.isfinite(value):
            return f"{place}: the {what} in {year} is {value:g}, but must be above 0"
        shown = "empty" if raw is None else f"'{text_of(raw)[:40]}', not a finite number"
        return f"{place}: the {what} in {year} is missing: the cell is {shown}"

    def complete(self, keys: Sequence[str], years: Sequence[int]) -> pd.DataFrame:
        """Years by keys: whether both measures are there."""
        has = self.linked(
            pd.concat({each: self.known(each, keys, years).notna() for each in self.used_measures}, axis=1)
        )
        return has[self.used_measures[0]] & has[self.used_measures[-1]]

    def usual_years(self, keys: Sequence[str], first: int | None, last: int | None) -> list[int]:
        """The years that most of these categories have."""
        complete = self.complete(keys, years := self.years(keys, first, last))
        return self.trimmed(years, complete.sum(axis=1) >= complete.any().sum() / 2, first, last)

    def stated(self, given: Provenance) -> Provenance:
        """With the headings' units, where no others are stated."""
        found, heads = in_common_units(given, self.provenance), self.headed
        names = [name for name in ("unit", "basis", "population_unit") if getattr(found, name) is None]
        return replace(found, **{name: getattr(heads, name) for name in names})

    def listed(self, keys: Iterable[str], most: int = 12) -> str:
        return listing((self.names(key)[0] for key in keys), most)
