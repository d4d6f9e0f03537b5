"""Show what a file holds, even where it is not yet a panel."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import pandas as pd

from calibration.data.category_codes import unpadded_codes
from calibration.data.groups import has_groups, read_groups_with
from calibration.data.hierarchy import Hierarchy
from calibration.data.panel import Panel, Years, checked_years
from calibration.data.reader import build_panel
from calibration.data.totals import check_totals, warn_of_gaps
from calibration.tables.collect import read_source
from calibration.tables.opening.formats import OpenedFile
from calibration.tables.series.source import Source
from calibration.tables.vocabulary.cells import is_value
from calibration.tables.vocabulary.options import ReadingOptions
from cge.common.provenance import Provenance
from cge.presentation.result import Figures, Result, with_warnings_emitted

_CAPTIONS = {
    "spending": "Spending",
    "price": "Prices",
    "quantity": "Quantities",
    "previous_year_prices": "Spending at the previous year's prices",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _PanelWithTotals(Panel):
    """A panel whose categories may overlap, so that they have no budget shares."""

    def _shown(self) -> dict[str, pd.DataFrame]:
        return {caption: table.drop(columns="share, %") for caption, table in super()._shown().items()}

    def _figures(self) -> Figures:
        return {"prices": super()._figures()["prices"]}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _OneMeasure(Result):
    """One measure with no other to make a panel with, such as spending or prices, or a population.

    ``values`` is years by categories, and is empty if there is only a population.
    """

    measure: str
    values: pd.DataFrame
    population: pd.Series | None

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the measure, categories by years, and the population, as far as they are there."""
        tables = {}
        if self.values.size:
            tables[_CAPTIONS[self.measure]] = self.values.T
        if self.population is not None:
            tables["Population"] = self.population.to_frame("population")
        return tables

    def _shown(self) -> dict[str, pd.DataFrame]:
        if len(self.values) <= 2 or not self.values.size:
            return self.tables()
        first_and_last_year = self.values.T.iloc[:, [0, -1]]
        return self.tables() | {_CAPTIONS[self.measure]: first_and_last_year}

    def _content(self) -> dict[str, object]:
        return {self.measure: self.values.T, "population": self.population}


def check_groups(file: OpenedFile, reading: ReadingOptions) -> Result | None:
    """Return the household groups in the file, or None if it has none or the options ask for a panel."""
    if reading.selection or reading.headings or reading.measures or reading.sheet or not has_groups(file):
        return None
    return read_groups_with(file.origin, None, None, reading)


def check_data(files: Sequence[OpenedFile], years: Years | None, reading: ReadingOptions) -> Result:
    """Read the files as ``read_panel`` does, but let a publisher's table hold totals, gaps, zeros and negatives."""
    source = read_source(files, reading)
    first, last = checked_years(years)
    keys = list(source.labels)
    if not keys and source.series["population"]:
        # A series that belongs to no category has the key "".
        population_years = source.series["population"][""].years.tolist()
        sample_years = [year for year in population_years if (first or year) <= year <= (last or year)]
        return _show_one_measure(source, [], sample_years)

    if source.measures == ["spending"]:
        sample_years = source.years(keys, first, last)
        # A single year needs no prices to be a panel.
        if len(sample_years) > 1:
            source.warn("There is spending only. To estimate, add a file of prices or volumes for the same categories.")
            check_totals(source, sample_years)
            return _show_one_measure(source, keys, sample_years)
    elif len(source.measures) == 1:
        caption = _CAPTIONS[source.measures[0]].lower()
        source.warn(f"The data have only {caption}. To estimate, add a file of spending for the same categories.")
        return _show_one_measure(source, keys, source.years(keys, first, last))

    if _is_publishers_table(source):
        return _show_publishers_table(source, keys, source.usual_years(keys, first, last))
    sample_years = source.years(keys, first, last)
    check_totals(source, sample_years)
    return with_warnings_emitted(build_panel(source, keys, sample_years))


def _is_publishers_table(source: Source) -> bool:
    """Tell whether the measures are in a publisher's words, or the categories are coded or mostly numbered."""
    if source.is_download or unpadded_codes(source):
        return True
    numbered = sum(key.isdigit() for key in source.labels)
    return numbered > len(source.labels) / 2


def _show_publishers_table(source: Source, keys: list[str], years: list[int]) -> Panel:
    """Make a panel of the categories that have prices, and say which of them are totals."""
    unpriced = _unpriced_categories(source, keys, years)
    if 0 < len(unpriced) < len(keys):
        source.warn(
            "Read, but not shown, since they have no price, or are missing, 0 or negative in some year: "
            f"{source.listed(unpriced)}. 'cge prepare' puts such categories into goods."
        )
        left_out = set(unpriced)
        keys = [key for key in keys if key not in left_out]

    hierarchy = Hierarchy(source, years)
    warn_of_gaps(source, hierarchy)
    totals = hierarchy.totals
    shown_totals = [key for key in keys if key in totals]
    if shown_totals:
        source.notes.append(f"These are totals of other categories: {source.listed(shown_totals)}.")
    panel = build_panel(source, keys, years)
    if shown_totals or source.is_download:
        panel = _PanelWithTotals(**{field.name: getattr(panel, field.name) for field in fields(panel)})
    return with_warnings_emitted(panel)


def _unpriced_categories(source: Source, keys: list[str], years: list[int]) -> list[str]:
    """Return the categories that are missing, 0 or negative in some year.

    One with text in a cell is not among them. That is a fault, which making the panel then reports with its place.
    """
    is_usable = source.mark_complete(keys, years).all()
    for measure in source.measures:
        is_usable &= ~(source.values_with_gaps(measure, keys, years) <= 0).any()
    if "quantity" in source.measures:
        is_usable &= source.values_with_gaps("quantity", keys, years).notna().all()
    return [key for key in keys if not is_usable[key] and not _has_text(source, key)]


def _has_text(source: Source, key: str) -> bool:
    """Tell whether the category has a cell that is neither a number nor a mark for a missing one."""
    for measure in source.measures:
        numbers = source.series[measure].get(key)
        if not numbers:
            continue
        for cell in numbers.cells[pd.isna(numbers.values)]:
            content = source.raw(cell)
            if content is not None and not is_value(content):
                return True
    return False


def _show_one_measure(source: Source, keys: list[str], years: list[int]) -> Result:
    """Show the source's only measure for these categories, and its population if it has one."""
    measure = source.measures[0] if keys else "spending"
    values = (
        source.values_with_gaps(measure, keys, years).astype("Float64").rename(columns=lambda key: source.names(key)[0])
    )
    population = None
    if source.series["population"]:
        population = source.values_with_gaps("population", [""], years)[""].dropna()

    preposition = "on" if measure == "spending" else "of"
    title = f"{_CAPTIONS[measure]} {preposition} {len(keys)} categories" if keys else "Population"
    if years:
        title += f", {years[0]}–{years[-1]}"
    result = _OneMeasure(
        title=title,
        notes=tuple(source.notes),
        provenance=source.merge_provenance(Provenance()),
        measure=measure,
        values=values,
        population=population,
    )
    return with_warnings_emitted(result)
