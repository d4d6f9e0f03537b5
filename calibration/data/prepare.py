"""Follow a recipe from the statistics office's files to a panel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from calibration.data.aggregate import aggregate, chain_drift, services
from calibration.data.classification import fitted_key
from calibration.data.coverage import overlaps, unmapped
from calibration.data.hierarchy import Hierarchy, codes_in
from calibration.data.key import Codes, Signs
from calibration.data.panel import Panel, Years, checked_years
from calibration.data.recipe import Other, Recipe
from calibration.data.series import price_and_spending, warn_of_changes
from calibration.data.suspects import suspects
from calibration.data.totals import warn_of_gaps
from calibration.storage.reading import PathLike, as_path, read_from
from calibration.storage.schema import checked, find, read_toml
from calibration.tables.collect import read_source
from calibration.tables.formats import Given
from calibration.tables.measures import described
from calibration.tables.reading import Reading, as_keys, options_as_keys
from calibration.tables.source import Source
from cge.common.errors import InputError, by_name, check_names, listing, located
from cge.common.provenance import Provenance, merged, per_head, with_caveats
from cge.results.result import announced

_DRIFT = 0.1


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
        extra = {"Spending by the key": self.accounts, "Unmapped categories": self.unmapped, "Durables": self.durables}
        return super()._shown() | {caption: table for caption, table in extra.items() if len(table)}

    def _content(self) -> dict[str, object]:
        return super()._content() | {name: getattr(self, name) for name in ("accounts", "unmapped", "durables")}


def prepare(
    recipe: PathLike | Mapping[str, Any],
    files: Given | Sequence[Given],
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
    name = "the recipe" if isinstance(recipe, Mapping) else str(recipe)
    with located(name):
        path = None if isinstance(recipe, Mapping) else find(recipe, "recipes")
        content = read_toml(path) if path else by_name(recipe, "the recipe")
        if "makes" in content:
            raise InputError("this recipe makes household groups, not a panel; use read_groups(workbook, recipe=…)")
        steps = checked(Recipe, content)
        check_names([*steps.durables, *(other.good for other in (*steps.replace, *steps.splice))], steps.goods, "good")
    options: dict[str, Any] = {"sheet": sheet, "measure": measure, "decimal": decimal, "encoding": encoding}
    stated = steps.read.model_dump(exclude={"select"}) | {key: value for key, value in options.items() if value}
    stated["column"] = (steps.read.column or {}) | by_name(column, "column")
    reading = Reading(**stated, select=select, select_if_there=steps.read.select)  # type: ignore[arg-type]
    first, last = checked_years(years)
    steps = steps.model_copy(update={"first_year": first or steps.first_year, "last_year": last or steps.last_year})
    files = list(files) if isinstance(files, list | tuple) else [files]
    return announced(_set_up(name, steps, path, files, reading).panel())


def _set_up(name: str, recipe: Recipe, path: Path | None, files: list[Given], reading: Reading) -> "_Preparation":
    """Read the main data, and match the recipe's codes to their categories."""
    given = {as_path(file, "the data").name: Path(file) for file in files if not isinstance(file, pd.DataFrame)}
    folder = path.parent if path else Path()
    # A file that the recipe names for one series is not among the main data.
    others = {other.file: given.get(other.file, folder / other.file) for other in (*recipe.replace, *recipe.splice)}
    source = read_source(
        [file for file in files if isinstance(file, pd.DataFrame) or Path(file).name not in others], reading
    )
    with located(name):
        stated = Provenance(unit=recipe.unit, basis=recipe.basis, population_unit=recipe.population_unit)
        stated = with_caveats(merged(stated, read_from(path)) if path else stated, notes=[recipe.description])
        source.provenance = source.stated(stated)
        if len({described(unit).scale for unit in (source.provenance.unit, source.headed.unit) if unit}) > 1:
            source.warn(f"Money is taken to be in {source.provenance.unit}, but the headings say {source.headed.unit}.")
        codes = Codes(source)
        ignored = set(codes.signs("ignore", recipe.ignore, recipe.ignore))
    if recipe.classification:
        key, tree = _classified(name, recipe, source)
        # Publishers add other cuts of the same spending, such as durable goods.
        ignored |= source.labels.keys() - tree.codes.keys()
    else:
        key, tree = _listed(name, recipe, source, codes)
    goods = {good: key.pop(good) for good in recipe.goods}
    return _Preparation(name, recipe, source, others, goods, key, ignored, tree)


def _groups(recipe: Recipe) -> dict[str, list[str]]:
    return recipe.goods | {f"{group} (outside)": codes for group, codes in recipe.outside.items()}


def _listed(name: str, recipe: Recipe, source: Source, codes: Codes) -> tuple[dict[str, Signs], Hierarchy]:
    with located(name):
        key = {
            group: codes.signs(group, entries, recipe.optional if group in recipe.goods else entries)
            for group, entries in _groups(recipe).items()
        }
    used = list(dict.fromkeys(item for good in recipe.goods for item in key[good]))
    span = recipe.first_year, recipe.last_year
    years = source.years(used, *span)
    complete = source.complete(used, years)
    if source.is_download:
        years = source.trimmed(years, complete.all(axis=1), *span)
    for item in complete.columns[~complete.any()]:
        if offer := codes.coarser(source.names(item)[0]):
            raise InputError(f"{name}: {source.name} has no values for the category '{source.names(item)[0]}'. {offer}")
    return key, Hierarchy(source, years)


def _classified(name: str, recipe: Recipe, source: Source) -> tuple[dict[str, Signs], Hierarchy]:
    keys = list(codes_in(source) or source.labels)
    tree = Hierarchy(source, source.usual_years(keys, recipe.first_year, recipe.last_year))
    with located(name):
        return fitted_key(source, tree, str(recipe.classification), _groups(recipe), list(recipe.goods)), tree


@dataclass(frozen=True, eq=False)
class _Preparation:
    """One preparation, with its steps in order."""

    name: str
    recipe: Recipe
    source: Source
    others: dict[str, Path]
    key: dict[str, Signs]
    outside: dict[str, Signs]
    ignored: set[str]
    tree: Hierarchy

    @property
    def years(self) -> list[int]:
        return self.tree.spending.index.tolist()

    def panel(self) -> PreparedPanel:
        recipe, source = self.recipe, self.source
        with located(self.name):
            for text in overlaps(source, self.tree, self.key | self.outside):
                source.warn(text)
        if len(left := unmapped(source, self.tree, self.key | self.outside, self.ignored)):
            source.warn(
                f"Unmapped categories, left out of the panel: {listing(left.index, 6)}. Add each to a good, or to "
                "[outside]."
            )
        used = {item for signs in (self.key | self.outside).values() for item in signs}
        warn_of_gaps(source, self.tree, used)
        warn_of_changes(source, self.years)
        series = {good: self._aggregated(good, signs) for good, signs in self.key.items()}
        price, spending = (pd.DataFrame({good: pair[i] for good, pair in series.items()}) for i in (0, 1))
        accounts = self._accounts(spending, left)
        self._patch(price, spending)
        base = recipe.base_year or self.years[-1]
        if base not in self.years:
            raise InputError(f"{self.name}: base_year {base} is outside the data, {self.years[0]}–{self.years[-1]}")
        price /= price.loc[base]
        durables = {}
        for good, durable in recipe.durables.items():
            with located(f"{self.name}: durables.{good}"):
                spending[good], durables[good] = services(price[good], spending[good], durable)
        population = self._population()
        if recipe.per_head:
            if population is None:
                raise InputError(
                    f"{self.name}: per_head needs a population; give a file with the columns year and population"
                )
            source.provenance = per_head(source.provenance, population.max())
            spending, population = spending.div(population, axis=0), None
            source.notes.append("Spending by the key and unmapped categories are totals, in the unit of the data.")
        quantity = spending / price
        return PreparedPanel(
            title=f"Prepared panel of {len(self.key)} goods, {self.years[0]}–{self.years[-1]}",
            notes=tuple(source.notes),
            provenance=with_caveats(source.provenance, warnings=suspects(price, quantity, population, None)),
            price=price,
            quantity=quantity,
            population=population,
            simulated=source.provenance.simulated,
            accounts=accounts,
            unmapped=left,
            durables=pd.DataFrame(durables).T,
            name=source.name,
        )

    def _population(self) -> pd.Series | None:
        source = self.source
        if not source.series["population"]:
            return None
        population = source.table("population", [""], self.years, positive=True)[""]
        scale = described(source.provenance.unit or "").scale
        if scale and source.provenance.population_unit == 1 and self.recipe.population_unit is None:
            # Millions of pounds for each person would be too small to read.
            source.provenance = replace(source.provenance, population_unit=scale)
            source.notes.append(f"The population is in units of {scale:,.0f} people, as the money is.")
            return population / scale
        return population

    def _aggregated(self, good: str, signs: Signs) -> tuple[pd.Series, pd.Series]:
        price, spending, _ = price_and_spending(self.source, list(signs), self.years, positive=False)
        with located(f"{self.name}: goods.{good}"):
            signed = spending * pd.Series(signs)
            index, total, unpriced = aggregate(price, signed, self.recipe.index)
        if unpriced > 0.001:
            text = (
                f"In some years, categories with up to {unpriced:.1%} of the spending on '{good}' have no price, "
                "and follow its index."
            )
            (self.source.warn if unpriced > 0.1 else self.source.note)(text)
        if self.recipe.index in ("paasche", "laspeyres") and (drift := chain_drift(price, signed, index)) > _DRIFT:
            self.source.warn(
                f"The chained price of '{good}' parts from the Fisher index by {drift:.0%}, as it does when prices "
                'swing back and forth. Set index = "fisher" in the recipe.'
            )
        return index, total

    def _accounts(self, spending: pd.DataFrame, left: pd.DataFrame) -> pd.DataFrame:
        amounts = spending.iloc[-1].to_dict()
        for group, signs in self.outside.items():
            last = self.tree.spending[list(signs)].iloc[-1]
            amounts[group] = float((last * pd.Series(signs, dtype=float)).sum())
        if len(left):
            amounts["(unmapped)"] = left["spending"].sum()
        return pd.Series(amounts | {"(total)": sum(amounts.values())}).to_frame("spending")

    def _patch(self, price: pd.DataFrame, spending: pd.DataFrame) -> None:
        for new in self.recipe.replace:
            source, key = self._other(new)
            if new.keep_spending and source.measures == ["quantity"]:
                price[new.good] = spending[new.good] / source.table("quantity", [key], self.years, positive=True)[key]
            elif new.keep_spending:
                price[new.good] = self._price(source, key, self.years)
            else:
                found = price_and_spending(source, [key], self.years, positive=True)
                price[new.good], spending[new.good] = found[0][key], new.scale * found[1][key]
        for splice in self.recipe.splice:
            if splice.year not in self.years:
                raise InputError(f"{self.name}: the splice year {splice.year} is outside the data")
            years = [
                year for year in self.years if year == splice.year or (year < splice.year) == (splice.use == "before")
            ]
            other = self._price(*self._other(splice), years)
            price.loc[years, splice.good] = other * price.loc[splice.year, splice.good] / other[splice.year]

    def _other(self, other: Other) -> tuple[Source, str]:
        with options_as_keys("read."):
            source = read_source([self.others[other.file]], Reading(**other.read.model_dump()))
        source.provenance = replace(
            source.provenance, warnings=tuple(as_keys(text, "read.") for text in source.provenance.warnings)
        )
        self.source.provenance = merged(self.source.provenance, source.provenance)
        with located(self.name):
            keys = Codes(source).signs(other.good, [other.code or other.good], ())
            if len(keys) != 1:
                raise InputError(f"'{other.code}' must name one series in {other.file}")
        return source, next(iter(keys))

    @staticmethod
    def _price(source: Source, key: str, years: list[int]) -> pd.Series:
        if "price" in source.measures:
            return source.table("price", [key], years, positive=True)[key]
        return price_and_spending(source, [key], years, positive=True)[0][key]
