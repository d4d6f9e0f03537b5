"""Replace or splice a good's series with one from another file, as a recipe asks."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from calibration.data.implied_measures import complete_measures
from calibration.data.key import CategoryFinder
from calibration.data.recipe import ExternalSeries, Replace, Splice
from calibration.tables.collect import read_source
from calibration.tables.series.source import Source
from calibration.tables.vocabulary.options import ReadingOptions, as_keys, options_as_keys
from cge.common.errors import InputError, errors_located_at
from cge.common.provenance import merge_provenance


@dataclass(frozen=True, eq=False)
class ExternalFiles:
    """The files that a recipe names for single series."""

    recipe_name: str
    main_source: Source
    """The main data, whose provenance takes in that of each file that is read."""
    paths: dict[str, Path]
    """Each file's path, by its name in the recipe."""

    def replace_series(
        self, replacement: Replace, price: pd.DataFrame, spending: pd.DataFrame, years: list[int]
    ) -> None:
        """Overwrite one good's price, and its spending unless that is to be kept. The tables are years by goods."""
        source, key = self._read(replacement)
        good = replacement.good
        if not replacement.keep_spending:
            measures = complete_measures(source, [key], years, positive=True)
            price[good] = measures.price[key]
            spending[good] = replacement.scale * measures.spending[key]
        elif source.measures == ["quantity"]:
            quantity = source.table("quantity", [key], years, positive=True)[key]
            price[good] = spending[good] / quantity
        else:
            price[good] = _price_series(source, key, years)

    def splice_price(self, splice: Splice, price: pd.DataFrame, years: list[int]) -> None:
        """Overwrite one good's price before or after the splice year, with a series that is scaled to meet it there."""
        if splice.year not in years:
            raise InputError(f"{self.recipe_name}: the splice year {splice.year} is outside the data")
        if splice.use == "before":
            spliced_years = [year for year in years if year <= splice.year]
        else:
            spliced_years = [year for year in years if year >= splice.year]
        source, key = self._read(splice)
        new_price = _price_series(source, key, spliced_years)
        price.loc[spliced_years, splice.good] = new_price * price.loc[splice.year, splice.good] / new_price[splice.year]

    def _read(self, series: ExternalSeries) -> tuple[Source, str]:
        """Read the series' file, and return it with the key of the series in it."""
        # Messages must name the recipe's keys, since the command's options do not reach this file.
        with options_as_keys("read."):
            source = read_source([self.paths[series.file]], ReadingOptions(**series.read.model_dump()))
        warnings = tuple(as_keys(text, "read.") for text in source.provenance.warnings)
        source.provenance = replace(source.provenance, warnings=warnings)
        self.main_source.provenance = merge_provenance(self.main_source.provenance, source.provenance)
        with errors_located_at(self.recipe_name):
            keys = list(
                CategoryFinder(source).signed_categories(series.good, [series.code or series.good], optional=())
            )
            if len(keys) != 1:
                raise InputError(f"'{series.code or series.good}' must name one series in {series.file}")
        return source, keys[0]


def _price_series(source: Source, key: str, years: list[int]) -> pd.Series:
    """Return one category's price by year, as it is stated or as the other measures imply."""
    if "price" in source.measures:
        return source.table("price", [key], years, positive=True)[key]
    return complete_measures(source, [key], years, positive=True).price[key]
