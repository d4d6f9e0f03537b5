"""Show what a file holds, even where it is not yet a panel."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import pandas as pd

from calibration.data.groups import holds_groups, read_groups
from calibration.data.hierarchy import Hierarchy, codes_in
from calibration.data.panel import Panel, Years, checked_years
from calibration.data.reader import panel_of
from calibration.data.totals import check_totals, warn_of_gaps
from calibration.tables.cells import is_value
from calibration.tables.collect import read_source
from calibration.tables.formats import Opened
from calibration.tables.reading import Reading
from calibration.tables.source import Source
from cge.common.provenance import Provenance
from cge.results.result import Figures, Result, announced

_CAPTIONS = {
    "spending": "Spending",
    "price": "Prices",
    "quantity": "Quantities",
    "previous_year_prices": "Spending at the previous year's prices",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _PanelWithTotals(Panel):
    """Its categories may overlap, so they have no budget shares."""

    def _shown(self) -> dict[str, pd.DataFrame]:
        return {caption: table.drop(columns="share, %") for caption, table in super()._shown().items()}

    def _figures(self) -> Figures:
        return {"prices": super()._figures()["prices"]}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _OneMeasure(Result):
    """One measure with no other to make a panel with, such as spending or prices, or a population."""

    measure: str
    values: pd.DataFrame
    population: pd.Series | None

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {_CAPTIONS[self.measure]: self.values.T} if self.values.size else {}
        return tables if self.population is None else tables | {"Population": self.population.to_frame("population")}

    def _shown(self) -> dict[str, pd.DataFrame]:
        if len(self.values) <= 2 or not self.values.size:
            return self.tables()
        return self.tables() | {_CAPTIONS[self.measure]: self.values.T.iloc[:, [0, -1]]}

    def _content(self) -> dict[str, object]:
        return {self.measure: self.values.T, "population": self.population}


def check_groups(file: Opened, reading: Reading) -> Result | None:
    """Return the household groups in the file, or None if it has none or the options ask for a panel."""
    if reading.selection or reading.headings or reading.measures or reading.sheet or not holds_groups(file):
        return None
    return read_groups(file.given)


def check_data(files: Sequence[Opened], years: Years | None, reading: Reading) -> Result:
    """As ``read_panel``, but a publisher's table may hold totals, gaps, zeros and negatives."""
    source, (first, last) = read_source(files, reading), checked_years(years)
    keys = list(source.labels)
    if not keys and source.series["population"]:
        known = source.series["population"][""].years.tolist()
        return _one_measure(source, [], [year for year in known if (first or year) <= year <= (last or year)])
    if source.measures == ["spending"] and len(span := source.years(keys, first, last)) > 1:
        source.warn("There is spending only. To estimate, add a file of prices or volumes for the same categories.")
        check_totals(source, span)
        return _one_measure(source, keys, span)
    if len(source.measures) == 1 and source.measures != ["spending"]:
        caption = _CAPTIONS[source.measures[0]].lower()
        source.warn(f"The data have only {caption}. To estimate, add a file of spending for the same categories.")
        return _one_measure(source, keys, source.years(keys, first, last))
    if not (source.is_download or codes_in(source) or sum(map(str.isdigit, keys)) > len(keys) / 2):
        span = source.years(keys, first, last)
        check_totals(source, span)
        return announced(panel_of(source, keys, span))
    span = source.usual_years(keys, first, last)
    if 0 < len(apart := _unpriced(source, keys, span)) < len(keys):
        source.warn(
            f"Read, but not shown, since they have no price, or are missing, 0 or negative in some year: "
            f"{source.listed(apart)}. 'cge prepare' puts such categories into goods."
        )
        keys = [key for key in keys if key not in apart]
    tree = Hierarchy(source, span)
    warn_of_gaps(source, tree)
    totals = tree.totals
    if shown := [key for key in keys if key in totals]:
        source.notes.append(f"These are totals of other categories: {source.listed(shown)}.")
    panel = panel_of(source, keys, span)
    if shown or source.is_download:
        panel = _PanelWithTotals(**{each.name: getattr(panel, each.name) for each in fields(panel)})
    return announced(panel)


def _unpriced(source: Source, keys: list[str], years: list[int]) -> dict[str, None]:
    fit = source.complete(keys, years).all()
    for measure in source.measures:
        fit &= ~(source.known(measure, keys, years) <= 0).any()
    if "quantity" in source.measures:
        fit &= source.known("quantity", keys, years).notna().all()
    return dict.fromkeys(key for key in keys if not fit[key] and not _has_text(source, key))


def _has_text(source: Source, key: str) -> bool:
    """A cell that is neither a number nor a mark for a missing one is a fault, to be named with its place."""
    found = (numbers for measure in source.measures if (numbers := source.series[measure].get(key)))
    cells = (source.raw(cell) for numbers in found for cell in numbers.cells[pd.isna(numbers.values)])
    return any(cell is not None and not is_value(cell) for cell in cells)


def _one_measure(source: Source, keys: list[str], years: list[int]) -> Result:
    measure = source.measures[0] if keys else "spending"
    values = source.known(measure, keys, years).astype("Float64").rename(columns=lambda key: source.names(key)[0])
    population = source.known("population", [""], years)[""].dropna() if source.series["population"] else None
    what = (
        f"{_CAPTIONS[measure]} {'on' if measure == 'spending' else 'of'} {len(keys)} categories"
        if keys
        else "Population"
    )
    title = f"{what}, {years[0]}–{years[-1]}" if years else what
    provenance = source.stated(Provenance())
    return announced(
        _OneMeasure(
            title=title,
            notes=tuple(source.notes),
            provenance=provenance,
            measure=measure,
            values=values,
            population=population,
        )
    )
