"""The one reader: from files or DataFrames to a checked panel."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from calibration.data.hierarchy import codes_in, is_named_grand_total, parents_by_code
from calibration.data.panel import Panel, Years, between, checked_years
from calibration.data.series import price_and_spending, warn_of_changes
from calibration.data.suspects import suspects
from calibration.data.totals import check_totals
from calibration.tables.collect import read_source
from calibration.tables.formats import Given
from calibration.tables.headings import WHOLE_PANEL
from calibration.tables.reading import Reading
from calibration.tables.source import Source
from cge.common.errors import InputError
from cge.common.provenance import Provenance, with_caveats
from cge.demand.tree import MAX_GOODS
from cge.results.result import announced


def read_panel(
    data: Given | Sequence[Given],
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
    reading = Reading(sheet=sheet, measure=measure, decimal=decimal, encoding=encoding, select=select, column=column)
    source = read_source(files, reading)
    if totals := dict.fromkeys(parents_by_code(codes_in(source)).values()):
        source.warn(
            f"By their codes, these are totals of other goods, which are then counted twice: {source.listed(totals)}. "
            "Make the goods with 'cge prepare'."
        )
    if declared := [key for key in source.declared_items if key not in totals]:
        source.warn(
            f"The file declares these to be totals of other goods, which are then counted twice: "
            f"{source.listed(declared)}. Make the goods with 'cge prepare'."
        )
    keys = list(source.labels)
    span = source.years(keys, *checked_years(years))
    if len(keys) > 1 and (grand_totals := [key for key in keys if is_named_grand_total(source, key)]):
        source.warn(
            f"By its name, {source.listed(grand_totals)} is the total of the other goods, which are then counted "
            "twice. Take it out, or make the goods with 'cge prepare'."
        )
    check_totals(source, span)
    return announced(panel_of(source, keys, span))


def panel_of(source: Source, keys: list[str], span: list[int]) -> Panel:
    if len(keys) > MAX_GOODS:
        raise InputError(f"{source.name}: there are {len(keys):,} goods; the limit is {MAX_GOODS:,}")
    warn_of_changes(source, span)
    price, _, quantity = price_and_spending(source, keys, span, positive=True)
    names = [source.names(key)[0] for key in keys]
    population, real_consumption = (
        source.table(name, [""], span, positive=True)[""] if "" in source.series[name] else None for name in WHOLE_PANEL
    )
    price, quantity = price.set_axis(names, axis=1), quantity.set_axis(names, axis=1)
    title = f"Panel of {len(keys)} goods, {span[0]}–{span[-1]}"
    doubts = suspects(price, quantity, population, real_consumption)
    return Panel(
        title=f"{title} (simulated)" if source.provenance.simulated else title,
        notes=tuple(source.notes),
        provenance=with_caveats(source.stated(Provenance()), warnings=doubts),
        price=price,
        quantity=quantity,
        population=population,
        real_consumption=real_consumption,
        simulated=source.provenance.simulated,
        name=source.name,
    )


Data: TypeAlias = Panel | Given | Sequence[Given]


def as_panel(data: Data, years: Years | None = None) -> Panel:
    panel = data if isinstance(data, Panel) else read_panel(data, years=years)
    return between(panel, years)
