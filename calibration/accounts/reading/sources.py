"""How a country file names a table: the file, and what must be said to read it."""

from collections.abc import Iterable, Mapping

from calibration.storage.schema import Schema
from calibration.tables.opening.formats import Sheets
from cge.common.errors import InputError, check_names, listing, one_or_more
from cge.industries.classification import label_words
from cge.industries.codes import split_code_and_label


class TableSource(Schema):
    """The keys that every named table takes.

    Attributes:
        file: The file, relative to the country file.
        sheet: The sheet or sheets to read. By default, all are searched.
        unit: The unit of its numbers, where the table does not state it.
        select: The value to keep of each further dimension, as in {"geo": "BE"}.
        decimal: "point" or "comma", where the numbers leave it open.
        encoding: That of a text file which is not UTF-8, UTF-16 or Windows-1252.
    """

    file: str
    sheet: str | list[str] | None = None
    unit: str | None = None
    select: dict[str, str | int] = {}
    decimal: str | None = None
    encoding: str | None = None


class AccountsSource(TableSource):
    """A file of input-output tables.

    Attributes:
        rows: The publisher's name or names for a row that we do not know, by its role, as in {"wages": "V001"}.
        columns: The same for columns.
    """

    rows: dict[str, str | list[str]] = {}
    columns: dict[str, str | list[str]] = {}


class IndustrySource(TableSource):
    """A file with an amount for each industry.

    Attributes:
        year: The year to take, if that is not the benchmark year.
    """

    year: int | None = None


class EmissionSource(IndustrySource):
    """A file of emission accounts.

    Attributes:
        gas: "CO2", "all", or words from the name of another gas. The default is carbon dioxide, if the file has it.
    """

    gas: str | None = None


def chosen_sheets(sheets: Sheets, source: TableSource) -> Sheets:
    """Return the sheets that the source names, or all of them. Spaces around a name and its case do not count."""
    if source.sheet is None:
        return sheets
    by_plain_name = {name.strip().casefold(): name for name in sheets}
    wanted = [by_plain_name.get(name.strip().casefold(), name) for name in one_or_more(source.sheet, "sheet")]
    check_names(wanted, sheets, "sheet")
    return {name: sheets[name] for name in wanted}


def is_same_name(cell: str, wanted: object) -> bool:
    """Tell whether a cell is what the user asks for. Of a cell such as "BE:Belgium", either part will do."""
    names = (cell, *split_code_and_label(cell), *cell.split(":"))
    return label_words(str(wanted)) in map(label_words, names)


def selection_error(values_by_heading: Mapping[str, Iterable[str]]) -> InputError:
    """Return the error for dimensions that have several values, with the line that chooses among them."""
    options = {heading: list(values) for heading, values in values_by_heading.items()}
    described = "; ".join(f"{heading} ({listing(values, 8)})" for heading, values in options.items())
    entries = ", ".join(f'"{heading}" = "{values[0]}"' for heading, values in options.items())
    return InputError(f"it has several values of {described}. Choose beside the file, as in select = {{ {entries} }}")
