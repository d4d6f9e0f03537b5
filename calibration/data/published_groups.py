"""Make household groups of a publisher's table: by a recipe, or with each of its lines as a good."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from calibration.data.group_amounts import PERIODS_IN_A_YEAR, Amounts, form_of_amounts, stated_periods
from calibration.data.group_goods import GoodsBuilder
from calibration.data.group_lines import LineFinder
from calibration.data.group_recipe import GroupRecipe, load_group_recipe
from calibration.data.summed_groups import refuse_two_breakdowns, summed_group_words, summed_groups
from calibration.storage.reading import PathLike, record_input_file
from calibration.tables.layout.group_axes import YEAR, NoGroupsError
from calibration.tables.layout.group_table import GroupTable, read_group_table
from calibration.tables.opening.formats import OpenedFile
from calibration.tables.vocabulary.cells import fold_name
from calibration.tables.vocabulary.household_groups import LINE_PATTERNS, bare_label, scale_in, whole_set
from calibration.tables.vocabulary.options import ReadingOptions
from cge.common.errors import InputError, check_count, check_names, errors_located_at, listing
from cge.common.provenance import Provenance, merge_provenance
from cge.demand.groups import ALL_HOUSEHOLDS, Groups, plain_name

_MOST_GOODS_WITHOUT_A_RECIPE = 40
_NOT_SPENDING = re.compile(r"\b(incomes?|number of|sample|persons|age of)\b")
# The modified OECD scale counts the first adult as 1.
_FURTHER_ADULT = 0.5
_CHILD = 0.3


class NeedsRecipeError(InputError):
    """A table's lines overlap or have gaps, so they cannot be taken as goods."""


def open_group_table(
    file: OpenedFile, reading: ReadingOptions, year: int | None, usual_sheet: str | None = None
) -> GroupTable:
    """Return the table in the sheet that is asked for, in that of the year, or else in the only one with a table."""
    year = None if year is None else check_count(year, "the year", 0)
    by_name = {fold_name(name): name for name in file.sheets}
    by_year = {int(name): name for name in file.sheets if YEAR.fullmatch(name.strip())}
    names = list(file.sheets)
    if reading.sheet and "" not in file.sheets:
        names = [by_name.get(fold_name(str(reading.sheet)), str(reading.sheet))]
        check_names(names, file.sheets, "sheet")
    elif by_year:
        if year not in (None, *by_year):
            raise InputError(f"there is no sheet for {year}; the years are {min(by_year)} to {max(by_year)}")
        names = [by_year[year or max(by_year)]]
    elif usual_sheet and fold_name(usual_sheet) in by_name:
        names = [by_name[fold_name(usual_sheet)]]
    if len(names) == 1:
        return read_group_table(file.sheets[names[0]](), reading, year)

    with_groups = [name for name in names if _has_groups(file, name, reading)]
    if not with_groups:
        raise NoGroupsError(f"none of its sheets ({listing(names)}) has a table by household group")
    if len(with_groups) > 1:
        raise InputError(
            f"several sheets have a table by household group: {listing(with_groups, 20)}. Name one with --sheet."
        )
    return read_group_table(file.sheets[with_groups[0]](), reading, year)


def _has_groups(file: OpenedFile, sheet: str, reading: ReadingOptions) -> bool:
    try:
        read_group_table(file.sheets[sheet](), reading, None)
    except InputError as error:
        return not isinstance(error, NoGroupsError)
    return True


def groups_by_recipe(
    recipe_name: PathLike, files: Sequence[OpenedFile], reading: ReadingOptions, year: int | None
) -> Groups:
    """Read a table as groups with yearly spending. A second file may give the budgets for a table of shares."""
    recipe, recipe_path = load_group_recipe(recipe_name)
    reading = replace(reading, select_if_there=recipe.select)
    tables = {}
    for file in files:
        with errors_located_at(file.name):
            tables[file] = open_group_table(file, reading, year, recipe.sheet)
    main, *others = sorted(files, key=lambda file: -len(tables[file].lines))
    if len(others) > 1:
        raise InputError("give one table, or a table of budget shares and one of total spending")
    table = tables[main]

    budget = None
    for file in others:
        with errors_located_at(file.name):
            budget = _budget_from(open_group_table(file, reading, table.year, recipe.sheet), table)
    with errors_located_at(main.name):
        groups = _apply_recipe(recipe, table, budget)
    inputs = [record_input_file(file.origin) for file in files if not isinstance(file.origin, pd.DataFrame)]
    return replace(groups, provenance=merge_provenance(groups.provenance, *inputs, record_input_file(recipe_path)))


def _budget_from(totals: GroupTable, shares: GroupTable) -> pd.Series:
    """Return the total spending of one household in each of the groups that have shares."""
    groups = [name for name in shares.groups if name != ALL_HOUSEHOLDS]
    if len(totals.lines) != 1 or not set(groups) <= set(totals.groups):
        raise InputError(f"a second table must have only the total spending of each of these: {listing(groups)}")
    return _complete_line(totals, 0)[groups]


def _complete_line(table: GroupTable, position: int) -> pd.Series:
    """Return a line that must have a positive number for every group."""
    values = table.values(position).drop(ALL_HOUSEHOLDS, errors="ignore")
    if not (values > 0).all():
        group = values.index[~(values > 0)][0]
        raise InputError(f"{table.place(position, group)}: '{table.lines[position].title}' needs a number above 0")
    return values


def _household_counts(table: GroupTable, position: int | None) -> pd.Series | None:
    if position is None:
        return None
    return _complete_line(table, position) * scale_in(table.lines[position].names[0])


def _apply_recipe(recipe: GroupRecipe, table: GroupTable, separate_budget: pd.Series | None) -> Groups:
    finder = LineFinder(table, recipe.classification is not None, recipe.code_length)
    names = [name for name in table.groups if name != ALL_HOUSEHOLDS]
    if isinstance(recipe.households, float):
        households = pd.Series(recipe.households / len(whole_set(names[0]) or names), names)
    else:
        households = _household_counts(table, finder.fact("households", recipe.households))

    total_line = finder.fact("budget", recipe.budget[0] if recipe.budget else None)
    form = recipe.amounts or form_of_amounts(table, total_line)
    if separate_budget is not None and form != "budget_shares":
        raise InputError("its numbers are not budget shares, so it needs no second table")
    amounts = Amounts(table, form, households, separate_budget)
    if separate_budget is None:
        amounts.budget = _budget(recipe, finder, amounts, total_line)
    elif total_line is not None:
        amounts.use_total_line(total_line)
    builder = GoodsBuilder(recipe, finder, amounts)
    spending = builder.spending()

    periods = [recipe.per] if recipe.per else stated_periods(table)
    period_notes = [] if periods else ["The table names no period, so its amounts are taken to be for a year."]
    if len(periods) > 1:
        raise InputError(f"its titles speak of a {' and of a '.join(periods)}. Say which as the key per in a recipe.")
    period = periods[0] if periods else "year"
    per_year = PERIODS_IN_A_YEAR[period]
    persons_line = finder.fact("persons", recipe.persons)
    persons = None if persons_line is None else _complete_line(table, persons_line)
    # Beside shares of spending, a publisher gives incomes as means. Only beside totals are they totals too.
    income, income_notes = _income(recipe, finder, table, persons, amounts if form == "totals" else None)
    notes = [recipe.description, *recipe.notes, *income_notes, *period_notes]
    if per_year != 1:
        notes.append(f"The table's amounts are for a {period}, and are multiplied by {per_year}.")
    budget = None if amounts.budget is None else amounts.budget.clip(lower=spending.sum(axis=1))
    return _groups(
        table,
        spending=(per_year * spending).round(6),
        households=households,
        budget=None if budget is None else (per_year * budget).round(6),
        persons=persons,
        income=None if income is None else (per_year * income).round(6),
        provenance=Provenance(
            unit=recipe.unit, notes=tuple(filter(None, notes)), warnings=(*builder.warnings, *amounts.warnings())
        ),
    )


def _budget(recipe: GroupRecipe, finder: LineFinder, amounts: Amounts, total_line: int | None) -> pd.Series | None:
    """Return all spending: the table's total, with any further entries that the recipe adds or subtracts."""
    if total_line is None and recipe.budget:
        raise finder.missing_error(recipe.budget[0], "the budget")
    if total_line is None:
        return None
    budget = amounts.total([total_line])
    amounts.budget = budget
    for entry in recipe.budget[1:]:
        name = entry.removeprefix("-").strip()
        positions = finder.find(name)
        if not positions and name not in recipe.optional:
            raise finder.missing_error(name, "the budget")
        budget = budget + (-1 if entry.startswith("-") else 1) * amounts.total(positions)
    return budget


def _income(
    recipe: GroupRecipe, finder: LineFinder, table: GroupTable, persons: pd.Series | None, totals: Amounts | None
) -> tuple[pd.Series | None, list[str]]:
    """Return one household's income, and any note on it. ``totals`` converts it if the table has totals over groups."""
    position = finder.fact("income", recipe.income)
    if position is None:
        return None, []
    income = (
        table.values(position).drop(ALL_HOUSEHOLDS, errors="ignore") if totals is None else totals.published(position)
    )
    if not (income > 0).all():
        return None, ["The table's incomes are left out, since some group has none, or a negative one."]
    titles = fold_name(" ".join(table.context))
    if recipe.sample_sizes is not None and "income" not in titles:
        return None, ["The table's incomes are left out, since it has no title to say whether they are equivalised."]
    if recipe.sample_sizes is None or not re.search("equivali[sz]ed", titles):
        return income, ["The incomes are gross, and not disposable."] if "gross income" in titles else []

    in_sample = finder.fact("persons", recipe.sample_sizes.persons)
    adults_in_sample = finder.fact("persons", recipe.sample_sizes.adults)
    if persons is None or in_sample is None or adults_in_sample is None:
        return None, [
            "The table's incomes are left out, since they are equivalised and the households' sizes are not known."
        ]
    adults = persons * _complete_line(table, adults_in_sample) / _complete_line(table, in_sample)
    equivalent_adults = 1 + _FURTHER_ADULT * (adults - 1) + _CHILD * (persons - adults)
    note = (
        "The table's incomes are equivalised. They are turned into a household's by the modified OECD scale for each "
        "group's mean numbers of adults and children, which is an approximation."
    )
    return income * equivalent_adults, [note]


def groups_as_published(table: GroupTable) -> Groups:
    """Return groups that have each line of a plain table as a good, with the amounts for the table's own period."""
    finder = LineFinder(table)
    facts = {name: finder.fact(name) for name in LINE_PATTERNS}
    households = _household_counts(table, facts["households"])
    form = form_of_amounts(table, facts["budget"])
    amounts = Amounts(table, form, households, None)

    positions = [position for position in range(len(table.lines)) if position not in facts.values()]
    goods = [plain_name(bare_label(table.lines[position].names[-1])) for position in positions]
    paths = {finder.paths[position] for position in positions}
    has_subtotals = any(path[:depth] in paths for path in paths for depth in range(1, len(path)))
    has_subtotals |= any(good.startswith(("of_which", "thereof")) for good in goods)
    if has_subtotals or len(set(goods)) < len(goods) or not 0 < len(goods) <= _MOST_GOODS_WITHOUT_A_RECIPE:
        raise _needs_recipe(table)
    for good, position in zip(goods, positions, strict=True):
        if _NOT_SPENDING.search(good.replace("_", " ")):
            raise NeedsRecipeError(
                f"{table.sheet.prefix}the line '{table.lines[position].title}' does not look like spending. Leave it "
                "out, or call it Number of households, Persons per household or Disposable income. An income must be "
                "for the same period as the spending."
            )
    spending = pd.DataFrame({good: amounts.total([position]) for good, position in zip(goods, positions, strict=True)})
    for good, position in zip(goods, positions, strict=True):
        if (spending[good] < 0).any():
            raise InputError(f"{table.place(position, spending[good].idxmin())}: spending must be 0 or more")
    budget = None if facts["budget"] is None else amounts.total([facts["budget"]])
    if budget is not None and (spending.sum(axis=1) > 1.01 * budget).any():
        raise _needs_recipe(table)

    period = next(iter(stated_periods(table)), "year")
    warnings = [] if period == "year" else [f"The table's amounts are for a {period}, and are kept so."]
    persons = None if facts["persons"] is None else _complete_line(table, facts["persons"])
    income = None if facts["income"] is None else amounts.total([facts["income"]])
    if budget is not None:
        budget = budget.clip(lower=spending.sum(axis=1))
    return _groups(table, spending, households, budget, persons, income, Provenance(warnings=tuple(warnings)))


def _needs_recipe(table: GroupTable) -> NeedsRecipeError:
    return NeedsRecipeError(
        f"{table.sheet.prefix}its lines hold totals beside their parts, so they are no goods yet. Run cge prepare "
        "first, with one of the recipes ons-deciles, bls-deciles, statcan-quintiles, eurostat-quintiles and "
        "dk-deciles, or with one of your own."
    )


def _groups(
    table: GroupTable,
    spending: pd.DataFrame,
    households: pd.Series | None,
    budget: pd.Series | None,
    persons: pd.Series | None,
    income: pd.Series | None,
    provenance: Provenance,
) -> Groups:
    """Return the groups, with a warning or a note for each thing that the table lacks."""
    names = list(spending.index)
    warnings = [*table.warnings, *provenance.warnings]
    if absent := [name for name in whole_set(names[0]) if name not in names]:
        warnings.append(
            f"The table lacks {listing(absent)}. Totals and refunds are then those of the other groups alone, and not "
            "of the population. Download all groups before you run a policy."
        )
    if households is not None and (parts_of_sum := summed_groups(spending, households)):
        refuse_two_breakdowns(parts_of_sum, households)
        warnings.append(f"So that no household counts twice, sums are left out: {summed_group_words(parts_of_sum)}.")
        names = [name for name in names if name not in parts_of_sum]
    if households is None:
        households = pd.Series(1.0, names)
        warnings.append(
            "The table does not count the households, so each group is taken to have one. Totals are then not the "
            "population's. Give the number of all households as the key households in a recipe."
        )
    lacking = [words for words, values in (("persons", persons), ("incomes", income)) if values is None]
    notes = [f"The groups are from: {table.title}.", *provenance.notes]
    if lacking:
        notes.append(f"The table has no {' and no '.join(lacking)}.")
    return Groups(
        title="Household groups" if table.year is None else f"Household groups, {table.year}",
        spending=spending.loc[names],
        households=households[names].round(6),
        budget=None if budget is None else budget[names],
        year=table.year,
        persons=None if persons is None else persons[names],
        income=None if income is None else income[names],
        provenance=replace(provenance, basis="per household", notes=tuple(notes), warnings=tuple(warnings)),
    )
