"""Groups of households, such as deciles of income, or the single households of a survey."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from cge.common.arrays import align_values
from cge.common.errors import InputError, check_count, errors_located_at, listing, require, suggestion
from cge.common.provenance import Provenance, with_caveats
from cge.demand.kernel import Kernel
from cge.demand.parameters import HEATING
from cge.presentation.result import Result
from cge.presentation.words import label, rounded

INCOME_SOURCES = ("wages", "capital_income", "transfers")
EQUIVALENCE_SCALE = "equivalence_scale"
"""The characteristic that holds a household's size in equivalent adults."""
CLUSTER = "cluster"
"""The characteristic that names the primary sampling unit which a household was drawn from."""
ALL_HOUSEHOLDS = "all households"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Groups(Result):
    """Households that have a model's elasticities, but each their own benchmark. Amounts are for one household.

    Attributes:
        spending: A row for each group and a column for each good, with tax. A column "heating" is used if the model
            has spending on heating.
        households: The number of households in each group.
        budget: All their spending, where some of it is outside the model, as housing is. Shares are of this.
        year: The year of that spending. A model with another benchmark year warns.
        persons: The mean number of persons in a household, for a refund to each person.
        incomes: A row for each group, and the columns "wages", "capital_income" and "transfers". Only their
            proportions count, and only in general equilibrium.
        income: A household's disposable income, in the same money and for the same period as its spending.
        is_survey: Whether each row is one household of a sample, with its weight as `households`. Results then show
            deciles and a `distribution` in place of the rows, and their intervals include the sampling error.
        characteristics: For a survey: further columns, such as a region, by each of which the results are broken down.
            The columns "equivalence_scale" and "cluster" are a household's equivalent adults and its sampling unit.
    """

    title: str = "Household groups"
    spending: pd.DataFrame
    households: pd.Series
    budget: pd.Series | None = None
    year: int | None = None
    persons: pd.Series | None = None
    incomes: pd.DataFrame | None = None
    income: pd.Series | None = None
    is_survey: bool = False
    characteristics: pd.DataFrame | None = None
    provenance: Provenance = field(default_factory=Provenance)

    def __post_init__(self) -> None:
        require(self.spending, pd.DataFrame, "the groups' spending", "a DataFrame")
        require(self.provenance, Provenance, "the provenance", "a Provenance")
        if self.year is not None:
            check_count(self.year, "the groups' year", 0)
        require(self.notes, tuple | list, "the notes", "a list")
        require(self.warnings, tuple | list, "the warnings", "a list")

        object.__setattr__(self, "spending", _checked_spending(self.spending))
        object.__setattr__(self, "households", self._checked_by_group(self.households, "number of households"))
        if self.budget is not None:
            object.__setattr__(self, "budget", self._checked_by_group(self.budget, "budget"))
            # Which of a survey's columns are goods is known only once it meets a model.
            if not self.is_survey:
                _check_budget(self)
        if self.persons is not None:
            object.__setattr__(self, "persons", self._checked_by_group(self.persons, "number of persons"))
        if self.incomes is not None:
            object.__setattr__(self, "incomes", self._checked_incomes(self.incomes))
        if self.income is not None:
            # A year's losses can leave one household with no income, but hardly a whole group.
            income = self._checked_by_group(self.income, "income", above=None if self.is_survey else 0.0)
            if not income @ self.households > 0:
                raise InputError("the households' total income must be above 0")
            object.__setattr__(self, "income", income)
        if self.characteristics is not None:
            object.__setattr__(self, "characteristics", self._checked_characteristics(self.characteristics))
        super().__post_init__()

    def _checked_characteristics(self, characteristics: pd.DataFrame) -> pd.DataFrame:
        """Return the characteristics with a row for each household, in the order of ``spending``."""
        require(characteristics, pd.DataFrame, "the characteristics", "a DataFrame")
        table = characteristics.set_axis(characteristics.index.astype(str)).rename(columns=str)
        households = self.spending.index
        if not self.is_survey or len(table) != len(households) or not households.isin(table.index).all():
            raise InputError("characteristics are for a survey, and need one row for each of its households")
        table = table.loc[households]
        if EQUIVALENCE_SCALE in table:
            table[EQUIVALENCE_SCALE] = self._checked_by_group(table[EQUIVALENCE_SCALE], "equivalence scale")
        return table

    def _checked_incomes(self, incomes: pd.DataFrame) -> pd.DataFrame:
        """Return each group's income from each source, which must be 0 or more, and above 0 in all."""
        require(incomes, pd.DataFrame, "the groups' incomes", "a DataFrame")
        if set(incomes.columns) != set(INCOME_SOURCES):
            raise InputError(f"the groups' incomes need all of {listing(INCOME_SOURCES)}, and nothing else")
        by_source = {source: self._checked_by_group(incomes[source], source, above=None) for source in INCOME_SOURCES}
        checked = pd.DataFrame(by_source, self.spending.index)
        if (checked < 0).any(axis=None) or not checked.any(axis=1).all() or not checked.any().all():
            raise InputError("the groups' incomes must be 0 or more, with some for every group and from every source")
        return checked

    def _checked_by_group(self, values: pd.Series, what: str, above: float | None = 0.0) -> pd.Series:
        """Return a number for each group, in the order of ``spending``. It must exceed ``above``."""
        groups = self.spending.index
        # A survey has too many rows to check one by one, unless one of them is wrong.
        is_aligned = isinstance(values, pd.Series) and values.index.equals(groups) and values.dtype == float
        if is_aligned and np.isfinite(values).all() and (above is None or (values > above).all()):
            return pd.Series(values.to_numpy(), groups, copy=True)
        by_group = {str(name): value for name, value in values.items()} if hasattr(values, "items") else values
        return pd.Series(align_values(by_group, list(groups), what, kind="group", above=above), groups)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the groups' sizes, budget shares and spending, by caption. A survey shows only its means."""
        if self.is_survey:
            return _as_one_group(self).tables()
        budget = whole_budget(self)
        sizes = {"households": self.households, "budget": budget, "persons": self.persons, "income": self.income}
        return {
            "Households": pd.DataFrame({name: values for name, values in sizes.items() if values is not None}),
            "Share of the budget, %": 100 * self.spending.div(budget, axis=0),
            "Spending of one household": self.spending,
        }

    def _shown(self) -> dict[str, pd.DataFrame]:
        return {caption: table.rename(columns=label).map(rounded) for caption, table in self.tables().items()}

    def _content(self) -> dict[str, object]:
        shown = _as_one_group(self) if self.is_survey else self
        names = ("spending", "households", "budget", "year", "persons", "incomes", "income")
        content = {name: getattr(shown, name) for name in names}
        return content | ({"sample_size": len(self.spending)} if self.is_survey else {})


def whole_budget(groups: Groups) -> pd.Series:
    """Return all that one household of each group spends."""
    return groups.spending.sum(axis=1) if groups.budget is None else groups.budget


def _check_budget(groups: Groups) -> None:
    # Published amounts are rounded.
    overspending = groups.spending.index[whole_budget(groups) < 0.999 * groups.spending.sum(axis=1)]
    if len(overspending):
        raise InputError(f"the budget of '{overspending[0]}' is less than its spending on the goods")


def _as_one_group(survey: Groups) -> Groups:
    """Return a survey's weighted means, which give away no single household."""
    shares = (survey.households / survey.households.sum()).to_frame(ALL_HOUSEHOLDS).T
    by_household = {name: getattr(survey, name) for name in ("spending", "budget", "persons", "incomes", "income")}
    means = {name: shares @ values for name, values in by_household.items() if values is not None}
    if survey.budget is not None and means["budget"].item() < 0.999 * means["spending"].sum(axis=None):
        # Some column of numbers is then not spending.
        del means["budget"]
    return Groups(households=pd.Series({ALL_HOUSEHOLDS: survey.households.sum()}), year=survey.year, **means)


def _checked_spending(spending: pd.DataFrame) -> pd.DataFrame:
    """Return the table with texts as labels and floats as values. Every group must buy some good."""
    groups = pd.Index([str(name) for name in spending.index.tolist()], name="group")
    table = spending.set_axis(groups).rename(columns=str)
    if table.empty or table.index.has_duplicates or table.columns.has_duplicates:
        raise InputError("the groups' spending needs one row for each group, and one column for each good")
    goods = list(table.columns)
    is_numeric = all(dtype.kind in "fiu" for dtype in table.dtypes)
    amounts = table.to_numpy(float, na_value=np.nan) if is_numeric else np.full(table.shape, np.nan)
    is_plain = (np.isfinite(amounts) & (amounts >= 0)).all(axis=1) & amounts[:, table.columns != HEATING].any(axis=1)
    amounts = amounts.copy()
    for position in np.flatnonzero(~is_plain):
        with errors_located_at(f"group '{groups[position]}'"):
            amounts[position] = align_values(table.iloc[position], goods, "spending", least=0.0)
            if not amounts[position, table.columns != HEATING].any():
                raise InputError("it spends nothing on the goods")
    return pd.DataFrame(amounts, groups, goods)


def plain_name(name: str) -> str:
    """Return the form in which the names of goods and groups are compared: without capitals, and with underscores."""
    return "_".join(name.casefold().replace("_", " ").split())


def with_names_of(groups: Groups, goods: Collection[str]) -> Groups:
    """Return the groups with the goods spelt as in a model.

    A survey's file does not say which of its columns of numbers are spending. Those that name no good become
    characteristics here.
    """
    require(groups, Groups, "the groups", "Groups, as from calibration.read_groups")
    spelling = {plain_name(good): good for good in (HEATING, *goods)}
    spending = groups.spending.rename(
        columns=lambda name: name if name in goods else spelling.get(plain_name(name), name)
    )
    others = [name for name in spending if name not in (HEATING, *goods)]
    if groups.is_survey and others:
        groups = _with_further_characteristics(groups, spending, others, goods)
    elif not spending.columns.equals(groups.spending.columns):
        groups = replace(groups, spending=spending)
    _check_budget(groups)
    return groups


def _with_further_characteristics(
    survey: Groups, numbers: pd.DataFrame, others: list[str], goods: Collection[str]
) -> Groups:
    """Return the survey with these ``others`` of its columns of numbers as characteristics, and a warning of it."""
    if len(others) == len(numbers.columns):
        raise InputError(f"none of the survey's columns ({listing(others)}) is one of the goods: {listing(goods)}")
    warning = (
        f"These columns of the survey name no good, so they do not count as spending: {listing(others)}. Results are "
        f"only broken down by them. If one is spending, add it to the budget, or to one of the goods: {listing(goods)}."
    )
    return replace(
        survey,
        spending=numbers.drop(columns=others),
        characteristics=pd.concat([survey.characteristics, numbers[others]], axis=1),
        provenance=with_caveats(survey.provenance, warnings=[warning]),
    )


def align_groups(groups: Groups, kernel: Kernel) -> Groups:
    """Return the groups with the model's items, in their order. Heating that the model lacks is in the budget only."""
    spending = groups.spending
    items = list(kernel.items)
    extra = [name for name in spending if name not in (*items, HEATING)]
    missing = [name for name in items if name not in spending]
    if missing:
        if missing == [HEATING]:
            hint = "The model has spending on heating, so their file needs a column 'heating'."
        elif len(extra) > len(items):
            hint = "A publisher's lines become goods through a recipe; see cge prepare --help."
        elif extra:
            hint = suggestion(missing[0], extra)
        elif groups.is_survey:
            hint = "A survey needs a column for each good, with 0 where nothing is bought."
        else:
            hint = "Give it as 0 where nothing is bought."
        raise InputError(f"the groups have no spending on {listing(missing)}. {hint}")
    if extra:
        raise InputError(
            f"the groups spend on {listing(extra)}, which the model does not have. Add it to a good, or leave it out "
            "and give all spending as the groups' budget."
        )
    return replace(groups, spending=spending[items], budget=whole_budget(groups))
