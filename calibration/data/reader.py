"""Read files or DataFrames as a checked panel."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import pandas as pd

from calibration.data.category_codes import parents_by_code, unpadded_codes
from calibration.data.hierarchy import is_named_grand_total
from calibration.data.implied_measures import complete_measures, warn_of_growth_rates
from calibration.data.panel import Panel, Years, checked_years, select_panel_years
from calibration.data.suspect_series import suspect_series_warnings
from calibration.data.totals import check_totals
from calibration.tables.collect import read_source
from calibration.tables.opening.formats import FileOrFrame
from calibration.tables.series.source import Source
from calibration.tables.vocabulary.options import ReadingOptions
from cge.common.errors import InputError
from cge.common.provenance import Provenance, with_caveats
from cge.demand.tree import MAX_GOODS
from cge.presentation.result import with_warnings_emitted


def read_panel(
    data: FileOrFrame | Sequence[FileOrFrame],
    *,
    years: Years | None = None,
    sheet: str | Mapping[str, str] | None = None,
    measure: str | Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    select: Mapping[str, str | Sequence[str]] | None = None,
    column: Mapping[str, str] | None = None,
) -> Panel:
    """Read prices and quantities from tables, long or wide. The options settle what a file leaves open.

    Args:
        data: One or more DataFrames or files: CSV, TSV, xlsx, xls, Stata, Parquet, JSON-stat or PX, packed or not.
        years: The first and the last year to keep; either may be None.
        sheet: The sheet to read, or `{measure: sheet}`.
        measure: What unlabelled numbers are: "spending", "price", "quantity" or "previous_year_prices".
            With several files, it may be a list with one for each.
        decimal: "point" or "comma", where the numbers leave it open.
        encoding: That of a file which is not UTF-8, UTF-16 or Windows-1252.
        select: The value or values to keep of each other dimension, as in `{"geo": "AT"}`.
        column: The headings that are not understood, by role, as in `{"year": "t", "price": "pC"}`.

    Returns:
        The panel, in the data's own units.
    """
    files = list(data) if isinstance(data, list | tuple) else [data]
    reading = ReadingOptions(
        sheet=sheet, measure=measure, decimal=decimal, encoding=encoding, select=select, column=column
    )
    source = read_source(files, reading)
    _warn_of_subtotals(source)
    keys = list(source.labels)
    first, last = checked_years(years)
    sample_years = source.years(keys, first, last)
    _warn_of_grand_totals(source)
    check_totals(source, sample_years)
    return with_warnings_emitted(build_panel(source, keys, sample_years))


def _warn_of_subtotals(source: Source) -> None:
    """Warn of goods that are totals of other goods, by their codes or because the file says so."""
    totals_by_code = dict.fromkeys(parents_by_code(unpadded_codes(source)).values())
    if totals_by_code:
        source.warn(
            "By their codes, these are totals of other goods, which are then counted twice: "
            f"{source.listed(totals_by_code)}. Make the goods with 'cge prepare'."
        )
    declared_totals = [key for key in source.declared_items if key not in totals_by_code]
    if declared_totals:
        source.warn(
            "The file declares these to be totals of other goods, which are then counted twice: "
            f"{source.listed(declared_totals)}. Make the goods with 'cge prepare'."
        )


def _warn_of_grand_totals(source: Source) -> None:
    if len(source.labels) < 2:
        return
    grand_totals = [key for key in source.labels if is_named_grand_total(source, key)]
    if grand_totals:
        source.warn(
            f"By its name, {source.listed(grand_totals)} is the total of the other goods, which are then counted "
            "twice. Take it out, or make the goods with 'cge prepare'."
        )


def build_panel(source: Source, keys: list[str], years: list[int]) -> Panel:
    """Make a panel with one good for each of these categories. Every value must be there, and be above 0."""
    if len(keys) > MAX_GOODS:
        raise InputError(f"{source.name}: there are {len(keys):,} goods; the limit is {MAX_GOODS:,}")
    warn_of_growth_rates(source, years)
    measures = complete_measures(source, keys, years, positive=True)
    names = [source.names(key)[0] for key in keys]
    price = measures.price.set_axis(names, axis=1)
    quantity = measures.quantity.set_axis(names, axis=1)
    population = _common_series(source, "population", years)
    real_consumption = _common_series(source, "real_consumption", years)

    title = f"Panel of {len(keys)} goods, {years[0]}–{years[-1]}"
    if source.provenance.simulated:
        title += " (simulated)"
    warnings = suspect_series_warnings(price, quantity, population, real_consumption)
    return Panel(
        title=title,
        notes=tuple(source.notes),
        provenance=with_caveats(source.merge_provenance(Provenance()), warnings=warnings),
        price=price,
        quantity=quantity,
        population=population,
        real_consumption=real_consumption,
        simulated=source.provenance.simulated,
        name=source.name,
    )


def _common_series(source: Source, measure: str, years: list[int]) -> pd.Series | None:
    """Return a series that belongs to no category, such as the population, or None if the data lack it."""
    if "" not in source.series[measure]:
        return None
    return source.table(measure, [""], years, positive=True)[""]


Data: TypeAlias = Panel | FileOrFrame | Sequence[FileOrFrame]


def as_panel(data: Data, years: Years | None = None) -> Panel:
    """Return these years of a panel, which is first read if the data are files or DataFrames."""
    panel = data if isinstance(data, Panel) else read_panel(data, years=years)
    return select_panel_years(panel, years)
