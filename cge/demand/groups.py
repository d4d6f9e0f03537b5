"""Groups of households, such as deciles of income."""

from dataclasses import dataclass, field, replace

import pandas as pd

from cge.common.arrays import align_values
from cge.common.errors import InputError, check_count, errors_located_at, listing, require, suggestion
from cge.common.provenance import Provenance
from cge.demand.kernel import Kernel
from cge.demand.parameters import HEATING
from cge.presentation.result import Result
from cge.presentation.words import label, rounded

INCOME_SOURCES = ("wages", "capital_income", "transfers")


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
    """

    title: str = "Household groups"
    spending: pd.DataFrame
    households: pd.Series
    budget: pd.Series | None = None
    year: int | None = None
    persons: pd.Series | None = None
    incomes: pd.DataFrame | None = None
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
            # Published amounts are rounded.
            overspending = self.budget.index[self.budget < 0.999 * self.spending.sum(axis=1)]
            if len(overspending):
                raise InputError(f"the budget of '{overspending[0]}' is less than its spending on the goods")
        if self.persons is not None:
            object.__setattr__(self, "persons", self._checked_by_group(self.persons, "number of persons"))
        if self.incomes is not None:
            object.__setattr__(self, "incomes", self._checked_incomes(self.incomes))
        super().__post_init__()

    def _checked_incomes(self, incomes: pd.DataFrame) -> pd.DataFrame:
        """Return each group's income from each source, which must be 0 or more, and above 0 in all."""
        require(incomes, pd.DataFrame, "the groups' incomes", "a DataFrame")
        if set(incomes.columns) != set(INCOME_SOURCES):
            raise InputError(f"the groups' incomes need all of {listing(INCOME_SOURCES)}, and nothing else")
        groups = list(self.spending.index)
        by_source = {
            source: align_values(incomes[source].rename(str), groups, source, kind="group") for source in INCOME_SOURCES
        }
        checked = pd.DataFrame(by_source, self.spending.index)
        if (checked < 0).any(axis=None) or not checked.any(axis=1).all() or not checked.any().all():
            raise InputError("the groups' incomes must be 0 or more, with some for every group and from every source")
        return checked

    def _checked_by_group(self, values: pd.Series, what: str) -> pd.Series:
        """Return a positive number for each group, in the order of ``spending``."""
        groups = self.spending.index
        by_group = {str(name): value for name, value in values.items()} if hasattr(values, "items") else values
        return pd.Series(align_values(by_group, list(groups), what, kind="group", above=0.0), groups)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the groups' sizes, budget shares and spending, by caption."""
        budget = self.spending.sum(axis=1) if self.budget is None else self.budget
        return {
            "Households": pd.DataFrame({"households": self.households, "budget": budget}),
            "Share of the budget, %": 100 * self.spending.div(budget, axis=0),
            "Spending of one household": self.spending,
        }

    def _shown(self) -> dict[str, pd.DataFrame]:
        return {caption: table.rename(columns=label).map(rounded) for caption, table in self.tables().items()}

    def _content(self) -> dict[str, object]:
        return {
            name: getattr(self, name) for name in ("spending", "households", "budget", "year", "persons", "incomes")
        }


def _checked_spending(spending: pd.DataFrame) -> pd.DataFrame:
    """Return the table with texts as labels and floats as values. Every group must buy some good."""
    table = spending.rename(index=str, columns=str)
    if table.empty or table.index.has_duplicates or table.columns.has_duplicates:
        raise InputError("the groups' spending needs one row for each group, and one column for each good")
    goods = list(table.columns)
    rows = []
    for group, row in table.iterrows():
        with errors_located_at(f"group '{group}'"):
            rows.append(align_values(row, goods, "spending", least=0.0))
            if not row.drop(HEATING, errors="ignore").any():
                raise InputError("it spends nothing on the goods")
    return pd.DataFrame(rows, pd.Index(list(table.index), name="group"), goods)


def align_groups(groups: Groups, kernel: Kernel) -> Groups:
    """Return the groups with the model's items, in their order. Heating that the model lacks is in the budget only."""
    require(groups, Groups, "the groups", "Groups, as from calibration.read_groups")
    spending = groups.spending
    items = list(kernel.items)
    extra = [name for name in spending if name not in (*items, HEATING)]
    missing = [name for name in items if name not in spending]
    if missing:
        if missing == [HEATING]:
            hint = "The model has spending on heating, so their file needs a column 'heating'."
        elif extra:
            hint = suggestion(missing[0], extra)
        else:
            hint = "Give it as 0 where nothing is bought."
        raise InputError(f"the groups have no spending on {listing(missing)}. {hint}")
    if extra:
        raise InputError(
            f"the groups spend on {listing(extra)}, which the model does not have. Add it to a good, or leave it out "
            "and give all spending as the groups' budget."
        )
    budget = spending.sum(axis=1) if groups.budget is None else groups.budget
    return replace(groups, spending=spending[items], budget=budget)
