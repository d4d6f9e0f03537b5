"""The one reader: from files or DataFrames to a checked panel."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from calibration.data.panel import Panel, Years, between, checked_years
from calibration.data.series import price_and_spending
from calibration.data.suspects import suspects
from calibration.tables.cells import WHOLE_PANEL
from calibration.tables.collect import read_source
from calibration.tables.source import Given, Reading, Source
from cge.common.errors import InputError, listing
from cge.common.provenance import with_caveats
from cge.demand.tree import MAX_GOODS
from cge.results.result import announced


def read_panel(
    data: Given | Sequence[Given],
    *,
    years: Years | None = None,
    sheet: str | Mapping[str, str] | None = None,
    measure: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Panel:
    """Read prices and quantities from tables, long or wide. The options settle what a file leaves open.

    Args:
        data: One or more CSV, TSV, xlsx or xls files, or DataFrames.
        years: The first and the last year to keep; either may be None.
        sheet: The sheet to read, or `{measure: sheet}`.
        measure: What unlabelled numbers are: "spending", "price", "quantity" or "previous_year_prices".
        decimal: "point" or "comma", where the numbers leave it open.
        encoding: That of a file which is not UTF-8, UTF-16 or Windows-1252.

    Returns:
        The panel, in the data's own units.
    """
    files = list(data) if isinstance(data, list | tuple) else [data]
    source = read_source(files, Reading(sheet=sheet, measure=measure, decimal=decimal, encoding=encoding))
    return _panel(source, list(source.labels), years)


def check_data(files: Sequence[Given], years: Years | None, reading: Reading) -> Panel:
    """As ``read_panel``, but a table by numbered category may hold zeros and negatives, as publishers' tables do."""
    source = read_source(files, reading)
    keys = list(source.labels)
    if sum(key.isdigit() for key in keys) > len(keys) / 2:
        span = source.years(keys, *checked_years(years))
        if apart := [key for key in keys if _is_unpriced(source, key, span)]:
            names = listing(source.names(key)[0] for key in apart)
            source.warn(
                f"Read, but not shown, since they have no price, or are 0 or negative in some year: {names}. Such "
                "categories must be aggregated with 'cge prepare'."
            )
            keys = [key for key in keys if key not in apart]
    return _panel(source, keys, years)


def _is_unpriced(source: Source, key: str, years: list[int]) -> bool:
    for series in (source.series[measure].get(key, {}) for measure in source.measures):
        values = [cell.value for year, cell in series.items() if year in years and cell.value is not None]
        if series and (not values or min(values) <= 0):
            return True
    return False


def _panel(source: Source, keys: list[str], years: Years | None) -> Panel:
    if len(keys) > MAX_GOODS:
        raise InputError(f"{source.name}: there are {len(keys):,} goods; the limit is {MAX_GOODS:,}")
    span = source.years(keys, *checked_years(years))
    price, _, quantity = price_and_spending(source, keys, span, positive=True)
    names = [source.names(key)[0] for key in keys]
    population, real_consumption = (
        source.table(name, [""], span, positive=True)[""] if "" in source.series[name] else None for name in WHOLE_PANEL
    )
    price, quantity = price.set_axis(names, axis=1), quantity.set_axis(names, axis=1)
    title = f"Panel of {len(keys)} goods, {span[0]}–{span[-1]}"
    return announced(
        Panel(
            title=f"{title} (simulated)" if source.provenance.simulated else title,
            notes=tuple(source.notes),
            provenance=with_caveats(
                source.provenance, warnings=suspects(price, quantity, population, real_consumption)
            ),
            price=price,
            quantity=quantity,
            population=population,
            real_consumption=real_consumption,
            simulated=source.provenance.simulated,
            name=source.name,
        )
    )


Data: TypeAlias = Panel | Given | Sequence[Given]


def as_panel(data: Data, years: Years | None = None) -> Panel:
    panel = data if isinstance(data, Panel) else read_panel(data, years=years)
    return between(panel, years)
