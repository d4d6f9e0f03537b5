"""The one reader: from files or DataFrames to a checked panel."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from calibration.data.panel import SIMULATED, Panel, Years
from calibration.data.series import price_and_spending
from calibration.data.suspects import suspects
from calibration.tables.cells import WHOLE_PANEL
from calibration.tables.source import Given, Reading, Source
from cge.common.errors import InputError, listing
from cge.demand.tree import MAX_GOODS


def read_panel(
    data: Given | Sequence[Given],
    *,
    years: Years | None = None,
    sheet: str | Mapping[str, str] | None = None,
    measure: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Panel:
    """Read CSV, TSV, xlsx or xls files, or DataFrames, long or wide. The options settle what a file leaves open."""
    files = list(data) if isinstance(data, list | tuple) else [data]
    source = Source(files, Reading(sheet=sheet, measure=measure, decimal=decimal, encoding=encoding))
    return _panel(source, list(source.labels), years)


def check_data(files: Sequence[Given], years: Years | None, reading: Reading) -> Panel:
    """As ``read_panel``, but a table by numbered category may hold zeros and negatives, as publishers' tables do."""
    source = Source(files, reading)
    keys = list(source.labels)
    if sum(key.isdigit() for key in keys) > len(keys) / 2:
        span = source.years(keys, *(years or ()))
        if apart := [key for key in keys if _is_unpriced(source, key, span)]:
            names = listing(source.names(key)[0] for key in apart)
            source.warnings.append(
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
    span = source.years(keys, *(years or ()))
    price, _, quantity = price_and_spending(source, keys, span, positive=True)
    names = [source.names(key)[0] for key in keys]
    common = {
        name: source.table(name, [""], span, positive=True)[""] for name in WHOLE_PANEL if "" in source.series[name]
    }
    panel = Panel(
        title=f"Panel of {len(keys)} goods, {span[0]}–{span[-1]}" + " (simulated)" * source.simulated,
        notes=(*source.notes, *[SIMULATED] * source.simulated),
        price=price.set_axis(names, axis=1),
        quantity=quantity.set_axis(names, axis=1),
        simulated=source.simulated,
        _name=source.name,
        _paths=source.paths,
        **common,
    )
    return replace(panel, warnings=(*source.warnings, *suspects(panel)))._announced()


def as_panel(data: Panel | Given, years: Years | None = None) -> Panel:
    panel = data if isinstance(data, Panel) else read_panel(data, years=years)
    return panel._between(years)
