"""Everything that some files say, as series by measure and category. A missing value is an error once it is needed."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from calibration.tables.opening.sheets import Sheet
from calibration.tables.series.annual import Observations
from calibration.tables.vocabulary.cells import RawCell, text_of
from calibration.tables.vocabulary.headings import MEASURES
from cge.common.arrays import Array
from cge.common.errors import InputError, listing
from cge.common.provenance import Provenance, in_common_units, with_caveats

_FAULTS_SHOWN = 5
_LAST_YEAR = 9999


@dataclass(eq=False)
class Source:
    """The yearly series of some files. ``read_source`` fills it, and later steps add what they notice.

    A category is an item of the publisher's classification, and is known by its key, a text that is the same in all
    files. A series that is common to all categories, such as the population, has the key "".
    """

    name: str
    """Its files, for messages."""
    series: dict[str, dict[str, Observations]] = field(default_factory=lambda: defaultdict(dict))
    """The yearly levels, by measure and then by key."""
    labels: dict[str, Counter[tuple[str, ...]]] = field(default_factory=lambda: defaultdict(Counter))
    """The names on each category's rows, and how many cells have them."""
    declared_items: dict[str, list[str]] = field(default_factory=dict)
    """The items of each category that its file declares to be their parent."""
    declared_grand_totals: set[str] = field(default_factory=set)
    """The categories that their files declare to be the total of all others."""
    sheets: list[tuple[str, Sheet]] = field(default_factory=list)
    """The file's name and the sheet of each table that was read."""
    decimal_marks: dict[Sheet, str] = field(default_factory=dict)
    """The mark that each sheet was read with."""
    periods_a_year: int = 1
    """The most quarters or months that were added up to a year, each with its own rounding."""
    volume_base_year: int | None = None
    """The year whose prices all quantities are valued at, if they are money and their headings state it."""
    provenance: Provenance = field(default_factory=Provenance)
    heading_units: Provenance = field(default_factory=Provenance)
    """The units that the headings give. Those of a recipe or a saved panel take precedence."""
    is_download: bool = False
    """Whether the measures are in a publisher's words, and not the plain ones of a panel."""
    notes: list[str] = field(default_factory=list)
    """How the files were read. Unlike the provenance's notes, these do not follow the data into later results."""

    def note(self, text: str) -> None:
        """Add a note to the provenance, so that it follows the data into later results."""
        self.provenance = with_caveats(self.provenance, notes=[text])

    def warn(self, text: str) -> None:
        """Add a warning to the provenance."""
        self.provenance = with_caveats(self.provenance, warnings=[text])

    def merge_provenance(self, user_provenance: Provenance) -> Provenance:
        """Merge the user's provenance with that of the files. The headings give the units that neither states."""
        provenance = in_common_units(user_provenance, self.provenance)
        unstated = [name for name in ("unit", "basis", "population_unit") if getattr(provenance, name) is None]
        return replace(provenance, **{name: getattr(self.heading_units, name) for name in unstated})

    @property
    def measures(self) -> list[str]:
        """The measures that some category has, in the order of ``MEASURES``."""
        return [measure for measure in MEASURES if self.series.get(measure)]

    @property
    def used_measures(self) -> list[str]:
        """The two measures that give a panel, or the one that there is.

        They are the first two that the files have of spending, price, quantity and spending at previous-year prices.
        """
        return self.measures[:2]

    def names(self, key: str) -> tuple[str, ...]:
        """Return the category's most frequent names, the one that identifies it first."""
        if key not in self.labels:
            return (key,)
        names, _ = self.labels[key].most_common(1)[0]
        return names

    def listed(self, keys: Iterable[str], most: int = 12) -> str:
        """Return the categories' names as a list for a message."""
        return listing((self.names(key)[0] for key in keys), most)

    def place(self, cell: Array) -> str:
        """Name the file, the row and the column of one of ``Observations.cells``."""
        sheet_number, row, column = cell
        file, sheet = self.sheets[sheet_number]
        return f"{file}, {sheet.place(row, column)}"

    def raw(self, cell: Array) -> RawCell:
        """Return what the file has in one of ``Observations.cells``."""
        # Unpacking an array is slow, and this runs for every empty cell.
        _, sheet = self.sheets[cell[0]]
        return sheet.cells[sheet.grid[cell[1], cell[2]]]

    def values_with_gaps(self, measure: str, keys: Sequence[str], years: Sequence[int]) -> pd.DataFrame:
        """Return a measure's values as years by keys, with NaN where a value is missing."""
        values = np.full((len(keys), len(years)), np.nan)
        position_of_year = np.full(_LAST_YEAR + 1, -1)
        position_of_year[list(years)] = np.arange(len(years))
        for values_of_key, key in zip(values, keys, strict=True):
            if observations := self.series[measure].get(key):
                positions = position_of_year[observations.years]
                is_wanted = positions >= 0
                values_of_key[positions[is_wanted]] = observations.values[is_wanted]
        return pd.DataFrame(values.T, pd.Index(years, name="year"), list(keys))

    def table(self, measure: str, keys: Sequence[str], years: Sequence[int], *, positive: bool = False) -> pd.DataFrame:
        """Return a measure's values as years by keys. Refuse a missing value, and if ``positive``, one of 0 or less."""
        table = self.values_with_gaps(measure, keys, years)
        is_valid = table > 0 if positive else table.notna()
        faults = np.argwhere(~is_valid.to_numpy(bool).T)
        if not len(faults):
            return table
        lines = [self._describe_fault(measure, keys[column], years[row]) for column, row in faults[:_FAULTS_SHOWN]]
        if len(faults) > _FAULTS_SHOWN:
            lines.append(f"There are {len(faults) - _FAULTS_SHOWN} such faults besides.")
        lines.append("Correct the values or the names. Or choose other years with --years.")
        raise InputError("\n".join(lines))

    def _describe_fault(self, measure: str, key: str, year: int) -> str:
        """Say where a value is missing or not positive, and what its cell holds."""
        observations = self.series[measure].get(key)
        subject = f"{measure} of '{self.names(key)[0]}'" if key else measure
        if observations is None or year not in observations.years:
            return f"{self.name}: there is no {subject} for {year}; no year may be missing"
        position = np.argmax(observations.years == year)
        cell = observations.cells[position]
        value = observations.values[position]
        if np.isfinite(value):
            return f"{self.place(cell)}: the {subject} in {year} is {value:g}, but must be above 0"
        content = self.raw(cell)
        shown = "empty" if content is None else f"'{text_of(content)[:40]}', not a finite number"
        return f"{self.place(cell)}: the {subject} in {year} is missing: the cell is {shown}"

    def mark_complete(self, keys: Sequence[str], years: Sequence[int]) -> pd.DataFrame:
        """Return a mask, years by keys, that is true where both of ``used_measures`` have a value."""
        measures = self.used_measures
        marks = {measure: self.values_with_gaps(measure, keys, years).notna() for measure in measures}
        has_value = _excuse_start_of_chain(pd.concat(marks, axis=1))
        return has_value[measures[0]] & has_value[measures[-1]]

    def years(self, keys: Collection[str], first: int | None = None, last: int | None = None) -> list[int]:
        """Return every year from the first to the last, so that a gap shows as missing values.

        Years at the ends for which a whole measure is still to come, or never came, are left out.
        """
        years_by_series = []
        for measure in self.measures:
            by_key = self.series[measure]
            years_by_series += [by_key[key].years for key in keys if key in by_key]
        if not any(map(len, years_by_series)):
            raise InputError(
                " ".join([f"{self.name}: there is no whole year of spending, price or quantity.", *self.notes])
            )
        observed_years = np.concatenate(years_by_series)
        earliest = int(observed_years.min())
        latest = int(observed_years.max())
        years = list(range(max(earliest, first or 0), min(latest, last or _LAST_YEAR) + 1))
        if not years:
            raise InputError(f"{self.name}: the data run from {earliest} to {latest}, outside the years asked for")

        marks = {
            measure: self.values_with_gaps(measure, list(keys), years).notna().any(axis=1)
            for measure in self.used_measures
        }
        has_measure = _excuse_start_of_chain(pd.concat(marks, axis=1))
        return self.trim_years(years, has_measure.all(axis=1), first, last)

    def usual_years(self, keys: Sequence[str], first: int | None, last: int | None) -> list[int]:
        """Return the span of years that at least half of these categories have, of those that have any."""
        years = self.years(keys, first, last)
        is_complete = self.mark_complete(keys, years)
        is_usual = is_complete.sum(axis=1) >= is_complete.any().sum() / 2
        return self.trim_years(years, is_usual, first, last)

    def trim_years(self, years: list[int], is_full: pd.Series, first: int | None, last: int | None) -> list[int]:
        """Drop the years that are not full from each end that the user left open, and note them."""
        if not is_full.any():
            return years
        full_years = is_full.index[is_full]
        kept = years
        if not first:
            kept = [year for year in kept if year >= full_years[0]]
        if not last:
            kept = [year for year in kept if year <= full_years[-1]]
        if len(kept) < len(years):
            before = [year for year in years if year < kept[0]]
            after = [year for year in years if year > kept[-1]]
            spans = listing(_span_text(dropped) for dropped in (before, after) if dropped)
            self.notes.append(f"Left out, since values are missing: {spans}.")
        return kept


def _excuse_start_of_chain(has_value: pd.DataFrame) -> pd.DataFrame:
    """Mark the year before a value at the previous year's prices too, since a chain's first year needs none.

    The rows are years, and the first level of the columns is the measure.
    """
    has_value = has_value.copy()
    is_link = has_value.columns.get_level_values(0) == "previous_year_prices"
    is_single_year = len(has_value) == 1
    has_value.loc[:, is_link] |= has_value.loc[:, is_link].shift(-1, fill_value=is_single_year)
    return has_value


def _span_text(years: list[int]) -> str:
    return f"{years[0]}–{years[-1]}" if len(years) > 1 else str(years[0])
