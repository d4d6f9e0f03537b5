"""A panel of inputs for each industry: made from a KLEM workbook by a recipe, and kept in one table.

That table is a panel's, with a further column that names the industry.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import pandas as pd
from pydantic import Field

from calibration.data.aggregate import aggregate_categories
from calibration.data.implied_measures import Measures, complete_measures
from calibration.data.panel import Years, checked_years
from calibration.storage.reading import PathLike, record_input_file
from calibration.storage.schema import Schema, find_file_or_example, read_toml, validate_content
from calibration.storage.signed_csv import write_table
from calibration.tables.collect import read_source
from calibration.tables.opening.formats import FileOrFrame, OpenedFile, open_table_file
from calibration.tables.plain import read_plain_table
from calibration.tables.vocabulary.options import ReadingOptions
from cge.common.errors import InputError, errors_located_at, listing
from cge.common.provenance import Provenance, merge_provenance
from cge.presentation.result import Result, with_warnings_emitted
from cge.presentation.words import rounded

INDUSTRY = "industry"
_MAKES = "industries"


class _IndustryRecipe(Schema):
    """A recipe for industries. Each good has pairs of sheets: that of a cost, and that of its quantity."""

    makes: Literal["industries"]
    description: str = ""
    unit: str | None = None
    goods: dict[str, Annotated[list[Annotated[list[str], Field(min_length=2, max_length=2)]], Field(min_length=1)]]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class IndustryPanels(Result):
    """The prices and quantities of each industry's inputs, with a row for each year, good and industry."""

    table: pd.DataFrame

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the one table, of each industry's cost shares in the last year."""
        last_year = self.table["year"].max()
        rows = self.table[self.table["year"] == last_year].set_index([INDUSTRY, "good"])
        cost = (rows["price"] * rows["quantity"]).unstack(sort=False)
        return {f"Shares of cost in {last_year}, %": 100 * cost.div(cost.sum(axis=1), axis=0)}

    def _shown(self) -> dict[str, pd.DataFrame]:
        return {caption: table.map(rounded) for caption, table in self.tables().items()}

    def _content(self) -> dict[str, object]:
        (shares,) = self.tables().values()
        return {"cost_shares": shares}

    def save(self, path: PathLike) -> None:
        """Write the table as CSV, with its provenance in a last column."""
        write_table(path, self.table, self.provenance)


def is_industries_recipe(recipe: PathLike) -> bool:
    """Tell whether the recipe makes a panel for each industry."""
    with errors_located_at(recipe):
        return read_toml(find_file_or_example(recipe, "recipes")).get("makes") == _MAKES


def prepare_industries(recipe: PathLike, workbook: PathLike, years: Years | None) -> IndustryPanels:
    """Read the sheets that a recipe names, and add them up to its goods by Törnqvist's index."""
    with errors_located_at(recipe):
        path = find_file_or_example(recipe, "recipes")
        checked = validate_content(_IndustryRecipe, read_toml(path))
    file = open_table_file(workbook, None)
    parts = {
        good: [_read_pair(file, cost, quantity, years) for cost, quantity in pairs]
        for good, pairs in checked.goods.items()
    }
    every_part = [part for of_good in parts.values() for part in of_good]
    if len({tuple(part.spending.index) for part in every_part}) != 1:
        raise InputError(f"{file.name}: the sheets have different years. Choose those that all have with --years.")

    tables = []
    failures = []
    for industry in dict.fromkeys(name for part in every_part for name in part.spending):
        try:
            tables.append(_panel_of(industry, parts))
        except InputError as error:
            failures.append(f"{industry} ({error})")
    if not tables:
        raise InputError(f"{file.name}: no industry has all the inputs: {listing(failures, 3)}")
    table = pd.concat(tables, ignore_index=True)
    own = Provenance(
        unit=checked.unit,
        notes=tuple(filter(None, [checked.description])),
        warnings=(f"These industries are left out of the panels: {listing(failures, 20)}.",) if failures else (),
    )
    panels = IndustryPanels(
        title=f"Panels of {len(tables)} industries, {table['year'].min()}–{table['year'].max()}",
        table=table,
        provenance=merge_provenance(own, record_input_file(workbook), record_input_file(path)),
    )
    return with_warnings_emitted(panels)


def _read_pair(file: OpenedFile, cost_sheet: str, quantity_sheet: str, years: Years | None) -> Measures:
    """Return one part of an input's price and cost, as tables of years by industries."""
    source = read_source([file], ReadingOptions(sheet={"spending": cost_sheet, "quantity": quantity_sheet}))
    keys = list(source.labels)
    measures = complete_measures(source, keys, source.years(keys, *checked_years(years)), positive=False)
    names = [source.names(key)[0] for key in keys]
    return Measures(*(table.set_axis(names, axis=1) for table in measures))


def _panel_of(industry: str, parts: Mapping[str, list[Measures]]) -> pd.DataFrame:
    """Return one industry's rows, with prices that are 1 in the last year."""
    tables = []
    for good, of_good in parts.items():
        if any(industry not in part.spending for part in of_good):
            raise InputError(f"a sheet of its {good} lacks it")
        cost = pd.DataFrame(dict(enumerate(part.spending[industry] for part in of_good)))
        price = pd.DataFrame(dict(enumerate(part.price[industry] for part in of_good)))
        with errors_located_at(good):
            aggregate = aggregate_categories(price, cost, "tornqvist")
        index = aggregate.price / aggregate.price.iloc[-1]
        columns = {"good": good, INDUSTRY: industry, "price": index, "quantity": aggregate.spending / index}
        tables.append(pd.DataFrame(columns).rename_axis("year").reset_index())
    return pd.concat(tables)


def read_industry_tables(data: FileOrFrame) -> tuple[dict[str, pd.DataFrame], Provenance]:
    """Return each industry's own table, as ``read_panel`` takes it, and the provenance of all.

    An industry's numbers are checked only when its table is read, so that its gaps do not cost the others.
    """
    file = open_table_file(data, None)
    with errors_located_at(file.name):
        table = read_plain_table(file, (INDUSTRY, "year", "good"), ("price", "quantity", "spending"))
        measures = [name for name in ("price", "quantity", "spending") if name in table.headings]
        if len(measures) < 2:
            raise InputError("the industries' table needs two of the columns price, quantity and spending")
        decimal = table.decimal_mark(measures)
        columns = {"year": table.texts("year"), "good": table.texts("good")}
        rows = pd.DataFrame(columns | {name: table.numbers(name, decimal) for name in measures})
        by_industry = dict(iter(rows.groupby(pd.Series(table.texts(INDUSTRY)), sort=False)))
    is_simulated = "source" in table.columns and "simulated" in table.texts("source")
    return by_industry, replace(table.provenance, simulated=table.provenance.simulated or is_simulated)
