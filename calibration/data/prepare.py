"""Follow a recipe from the statistics office's files to a panel.

The recipe's key is its concordance from the publisher's categories to groups. A group is either a good of the panel or
an outside group, whose spending is accounted for but left out of the panel. A category that no group takes is reported
as unmapped, unless it is ignored. This key is not the same as a category's key, which identifies it in a ``Source``.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from calibration.data.aggregate import Aggregate, aggregate_categories, chain_drift, durable_services
from calibration.data.category_codes import unpadded_codes
from calibration.data.classification import fit_key_to_data
from calibration.data.coverage import check_double_counting, unmapped_spending
from calibration.data.external_series import ExternalFiles
from calibration.data.hierarchy import Hierarchy
from calibration.data.implied_measures import complete_measures, warn_of_growth_rates
from calibration.data.key import CategoryFinder, Signs
from calibration.data.panel import Panel, Years, checked_years
from calibration.data.recipe import Recipe, load_recipe
from calibration.data.suspect_series import suspect_series_warnings
from calibration.data.totals import warn_of_gaps
from calibration.storage.reading import PathLike, as_path, record_input_file
from calibration.tables.collect import read_source
from calibration.tables.opening.formats import FileOrFrame
from calibration.tables.series.source import Source
from calibration.tables.vocabulary.measures import describe_text
from calibration.tables.vocabulary.options import ReadingOptions
from cge.common.errors import InputError, as_dict, errors_located_at, listing
from cge.common.provenance import Provenance, merge_provenance, per_head, with_caveats
from cge.presentation.result import with_warnings_emitted

# The largest gap, in logs, between a chained price and the Fisher index that gets no warning.
_MAX_CHAIN_DRIFT = 0.1
# The shares of a good's spending with no price that get a note, and a warning.
_UNPRICED_SHARE_TO_NOTE = 0.001
_UNPRICED_SHARE_TO_WARN = 0.1


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PreparedPanel(Panel):
    """A panel that a recipe made, with an account of what became of the data.

    Attributes:
        accounts: Where the last year's spending went, before any replacement and before durables became services.
        unmapped: The categories that no good took, with their spending in the last year.
        durables: What was assumed for each durable good.
    """

    accounts: pd.DataFrame
    unmapped: pd.DataFrame
    durables: pd.DataFrame

    def _shown(self) -> dict[str, pd.DataFrame]:
        tables = {"Spending by the key": self.accounts, "Unmapped categories": self.unmapped, "Durables": self.durables}
        return super()._shown() | {caption: table for caption, table in tables.items() if len(table)}

    def _content(self) -> dict[str, object]:
        return super()._content() | {name: getattr(self, name) for name in ("accounts", "unmapped", "durables")}


def prepare(
    recipe: PathLike | Mapping[str, Any],
    files: FileOrFrame | Sequence[FileOrFrame],
    *,
    years: Years | None = None,
    sheet: str | Mapping[str, str] | None = None,
    measure: str | Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    select: Mapping[str, str | Sequence[str]] | None = None,
    column: Mapping[str, str] | None = None,
) -> PreparedPanel:
    """Make a panel from a statistics office's files, by a recipe. The options override what the recipe says.

    Args:
        recipe: A recipe file, a shipped name such as "bea-pce", or the same keys as a dict.
        files: One or more files or DataFrames.
        years: The first and the last year to keep; either may be None.
        sheet: The sheet to read, or `{measure: sheet}`.
        measure: What unlabelled numbers are: "spending", "price", "quantity" or "previous_year_prices".
            With several files, it may be a list with one for each.
        decimal: "point" or "comma", where the numbers leave it open.
        encoding: That of a file which is not UTF-8, UTF-16 or Windows-1252.
        select: The value or values to keep of each other dimension, as in `{"geo": "AT"}`.
        column: The headings that are not understood, by role, as in `{"year": "t", "price": "pC"}`.

    Returns:
        The panel, with prices that are 1 in the recipe's base year, and the unit of money that the recipe or the
        headings state.
    """
    recipe_name = "the recipe" if isinstance(recipe, Mapping) else str(recipe)
    with errors_located_at(recipe_name):
        checked_recipe, recipe_path = load_recipe(recipe)

    overrides: dict[str, Any] = {"sheet": sheet, "measure": measure, "decimal": decimal, "encoding": encoding}
    options = checked_recipe.read.model_dump(exclude={"select"})
    options |= {name: value for name, value in overrides.items() if value}
    options["column"] = (checked_recipe.read.column or {}) | as_dict(column, "column")
    recipe_select = checked_recipe.read.select
    reading = ReadingOptions(**options, select=select, select_if_there=recipe_select)  # type: ignore[arg-type]

    first, last = checked_years(years)
    checked_recipe = checked_recipe.model_copy(
        update={"first_year": first or checked_recipe.first_year, "last_year": last or checked_recipe.last_year}
    )
    files = list(files) if isinstance(files, list | tuple) else [files]
    preparation = _read_and_match(recipe_name, checked_recipe, recipe_path, files, reading)
    return with_warnings_emitted(preparation.make_panel())


def _read_and_match(
    recipe_name: str, recipe: Recipe, recipe_path: Path | None, files: list[FileOrFrame], reading: ReadingOptions
) -> "_Preparation":
    """Read the main data, and match the recipe's codes to their categories."""
    external_paths = _external_paths(recipe, recipe_path, files)
    # A file that the recipe names for one series is not among the main data.
    main_files = [file for file in files if isinstance(file, pd.DataFrame) or Path(file).name not in external_paths]
    source = read_source(main_files, reading)
    with errors_located_at(recipe_name):
        _record_recipe(source, recipe, recipe_path)
        codes = CategoryFinder(source)
        ignored = set(codes.signed_categories("ignore", recipe.ignore, optional=recipe.ignore))

    if recipe.classification:
        key, hierarchy = _match_classification(recipe_name, recipe, source)
        # Publishers add other cuts of the same spending, such as durable goods.
        ignored |= source.labels.keys() - hierarchy.codes.keys()
    else:
        key, hierarchy = _match_listed_codes(recipe_name, recipe, source, codes)
    goods = {good: key.pop(good) for good in recipe.goods}
    return _Preparation(
        recipe_name=recipe_name,
        recipe=recipe,
        source=source,
        external_files=ExternalFiles(recipe_name, source, external_paths),
        goods=goods,
        outside=key,
        ignored=ignored,
        hierarchy=hierarchy,
    )


def _external_paths(recipe: Recipe, recipe_path: Path | None, files: list[FileOrFrame]) -> dict[str, Path]:
    """Find each file that the recipe names for one series: among the user's files, or else beside the recipe."""
    user_paths = {as_path(file, "the data").name: Path(file) for file in files if not isinstance(file, pd.DataFrame)}
    folder = recipe_path.parent if recipe_path else Path()
    names = [series.file for series in (*recipe.replace, *recipe.splice)]
    return {name: user_paths.get(name, folder / name) for name in names}


def _record_recipe(source: Source, recipe: Recipe, recipe_path: Path | None) -> None:
    """Add the recipe's units, file and description to the provenance. Warn if the headings give another scale."""
    provenance = Provenance(unit=recipe.unit, basis=recipe.basis, population_unit=recipe.population_unit)
    if recipe_path:
        provenance = merge_provenance(provenance, record_input_file(recipe_path))
    source.provenance = source.merge_provenance(with_caveats(provenance, notes=[recipe.description]))

    stated_unit = source.provenance.unit
    heading_unit = source.heading_units.unit
    if stated_unit and heading_unit and describe_text(stated_unit).scale != describe_text(heading_unit).scale:
        source.warn(f"Money is taken to be in {stated_unit}, but the headings say {heading_unit}.")


def _codes_by_group(recipe: Recipe) -> dict[str, list[str]]:
    """Return the codes of each good, and of each group that stays outside the panel."""
    return recipe.goods | {f"{group} (outside)": codes for group, codes in recipe.outside.items()}


def _match_listed_codes(
    recipe_name: str, recipe: Recipe, source: Source, codes: CategoryFinder
) -> tuple[dict[str, Signs], Hierarchy]:
    """Return each group's categories and their hierarchy, for a recipe that lists the very categories to take."""
    key = {}
    with errors_located_at(recipe_name):
        for group, entries in _codes_by_group(recipe).items():
            optional = recipe.optional if group in recipe.goods else entries
            key[group] = codes.signed_categories(group, entries, optional)

    used = list(dict.fromkeys(item for good in recipe.goods for item in key[good]))
    years = source.years(used, recipe.first_year, recipe.last_year)
    is_complete = source.mark_complete(used, years)
    if source.is_download:
        years = source.trim_years(years, is_complete.all(axis=1), recipe.first_year, recipe.last_year)
    for item in is_complete.columns[~is_complete.any()]:
        label = source.names(item)[0]
        if hint := codes.suggest_coarser_group(label):
            raise InputError(f"{recipe_name}: {source.name} has no values for the category '{label}'. {hint}")
    return key, Hierarchy(source, years)


def _match_classification(recipe_name: str, recipe: Recipe, source: Source) -> tuple[dict[str, Signs], Hierarchy]:
    """Return each group's categories and their hierarchy, for a recipe that is written for a whole classification."""
    categories = list(unpadded_codes(source) or source.labels)
    hierarchy = Hierarchy(source, source.usual_years(categories, recipe.first_year, recipe.last_year))
    with errors_located_at(recipe_name):
        groups = _codes_by_group(recipe)
        key = fit_key_to_data(source, hierarchy, str(recipe.classification), groups, list(recipe.goods))
    return key, hierarchy


@dataclass(frozen=True, eq=False)
class _Preparation:
    """A recipe that is matched to its data, with the steps that remain to make a panel."""

    recipe_name: str
    recipe: Recipe
    source: Source
    external_files: ExternalFiles
    goods: dict[str, Signs]
    """The categories of each good, with 1 for one that is added and −1 for one that is subtracted."""
    outside: dict[str, Signs]
    """The categories of each group that stays outside the panel."""
    ignored: set[str]
    """The categories that are not to be reported as unmapped."""
    hierarchy: Hierarchy

    def make_panel(self) -> PreparedPanel:
        """Check the key, aggregate the categories to goods, and apply the rest of the recipe."""
        source = self.source
        years = self.hierarchy.years
        unmapped = self._check_key()
        warn_of_growth_rates(source, years)

        aggregates = {good: self._aggregate(good, signs) for good, signs in self.goods.items()}
        price = pd.DataFrame({good: aggregate.price for good, aggregate in aggregates.items()})
        spending = pd.DataFrame({good: aggregate.spending for good, aggregate in aggregates.items()})
        accounts = self._spending_by_key(spending, unmapped)

        for replacement in self.recipe.replace:
            self.external_files.replace_series(replacement, price, spending, years)
        for splice in self.recipe.splice:
            self.external_files.splice_price(splice, price, years)
        price /= price.loc[self._base_year()]

        assumptions = {}
        for good, durable in self.recipe.durables.items():
            with errors_located_at(f"{self.recipe_name}: durables.{good}"):
                spending[good], assumptions[good] = durable_services(price[good], spending[good], durable)

        population = self._population()
        if self.recipe.per_head:
            spending = self._spending_per_head(spending, population)
            population = None
        quantity = spending / price
        warnings = suspect_series_warnings(price, quantity, population, None)
        return PreparedPanel(
            title=f"Prepared panel of {len(self.goods)} goods, {years[0]}–{years[-1]}",
            notes=tuple(source.notes),
            provenance=with_caveats(source.provenance, warnings=warnings),
            price=price,
            quantity=quantity,
            population=population,
            simulated=source.provenance.simulated,
            accounts=accounts,
            unmapped=unmapped,
            durables=pd.DataFrame(assumptions).T,
            name=source.name,
        )

    def _check_key(self) -> pd.DataFrame:
        """Report what the key counts twice or misses, and return the last year's spending on what it misses."""
        key = self.goods | self.outside
        with errors_located_at(self.recipe_name):
            check_double_counting(self.source, self.hierarchy, key)
        unmapped = unmapped_spending(self.source, self.hierarchy, key, self.ignored)
        if len(unmapped):
            self.source.warn(
                f"Unmapped categories, left out of the panel: {listing(unmapped.index, 6)}. Add each to a good, or to "
                "[outside]."
            )
        used = {item for signs in key.values() for item in signs}
        warn_of_gaps(self.source, self.hierarchy, used)
        return unmapped

    def _aggregate(self, good: str, signs: Signs) -> Aggregate:
        """Make one good of its categories, and report missing prices and chain drift."""
        categories = complete_measures(self.source, list(signs), self.hierarchy.years, positive=False)
        with errors_located_at(f"{self.recipe_name}: goods.{good}"):
            signed_spending = categories.spending * pd.Series(signs)
            aggregate = aggregate_categories(categories.price, signed_spending, self.recipe.index)

        if aggregate.unpriced_share > _UNPRICED_SHARE_TO_NOTE:
            message = (
                f"In some years, categories with up to {aggregate.unpriced_share:.1%} of the spending on '{good}' "
                "have no price, and follow its index."
            )
            if aggregate.unpriced_share > _UNPRICED_SHARE_TO_WARN:
                self.source.warn(message)
            else:
                self.source.note(message)
        if self.recipe.index in ("paasche", "laspeyres"):
            drift = chain_drift(categories.price, signed_spending, aggregate.price)
            if drift > _MAX_CHAIN_DRIFT:
                self.source.warn(
                    f"The chained price of '{good}' parts from the Fisher index by {drift:.0%}, as it does when prices "
                    'swing back and forth. Set index = "fisher" in the recipe.'
                )
        return aggregate

    def _spending_by_key(self, spending: pd.DataFrame, unmapped: pd.DataFrame) -> pd.DataFrame:
        """Return the last year's spending on each good, on each outside group, on the unmapped rest, and in all."""
        amounts = spending.iloc[-1].to_dict()
        for group, signs in self.outside.items():
            last_year = self.hierarchy.spending[list(signs)].iloc[-1]
            amounts[group] = float((last_year * pd.Series(signs, dtype=float)).sum())
        if len(unmapped):
            amounts["(unmapped)"] = unmapped["spending"].sum()
        amounts["(total)"] = sum(amounts.values())
        return pd.Series(amounts).to_frame("spending")

    def _base_year(self) -> int:
        """Return the year in which all prices are 1."""
        years = self.hierarchy.years
        base_year = self.recipe.base_year or years[-1]
        if base_year not in years:
            raise InputError(f"{self.recipe_name}: base_year {base_year} is outside the data, {years[0]}–{years[-1]}")
        return base_year

    def _population(self) -> pd.Series | None:
        """Return the population by year, if the data have one. A count of persons gets the scale of the money."""
        source = self.source
        if not source.series["population"]:
            return None
        population = source.table("population", [""], self.hierarchy.years, positive=True)[""]
        scale = describe_text(source.provenance.unit or "").scale
        if scale and source.provenance.population_unit == 1 and self.recipe.population_unit is None:
            # Millions of pounds for each person would be too small to read.
            source.provenance = replace(source.provenance, population_unit=scale)
            source.notes.append(f"The population is in units of {scale:,.0f} people, as the money is.")
            return population / scale
        return population

    def _spending_per_head(self, spending: pd.DataFrame, population: pd.Series | None) -> pd.DataFrame:
        """Divide spending by the population, and record the new unit."""
        if population is None:
            raise InputError(
                f"{self.recipe_name}: per_head needs a population; give a file with the columns year and population"
            )
        self.source.provenance = per_head(self.source.provenance, population.max())
        self.source.notes.append("Spending by the key and unmapped categories are totals, in the unit of the data.")
        return spending.div(population, axis=0)
