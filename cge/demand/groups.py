"""Groups of households, such as deciles of income."""

from dataclasses import dataclass, field, replace

import pandas as pd

from cge.common.arrays import aligned
from cge.common.errors import InputError, check_count, listing, located, require, suggestion
from cge.common.provenance import Provenance
from cge.demand.kernel import Kernel
from cge.demand.parameters import HEATING
from cge.results.result import Result
from cge.results.words import label, rounded


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Groups(Result):
    """Households that have a model's elasticities, but each their own benchmark. Amounts are for one household.

    Attributes:
        spending: A row for each group and a column for each good, with tax. A column "heating" is used if the model
            has spending on heating.
        households: The number of households in each group.
        budget: All their spending, where some of it is outside the model, as housing is. Shares are of this.
        year: The year of that spending. A model with another benchmark year warns.
    """

    title: str = "Household groups"
    spending: pd.DataFrame
    households: pd.Series
    budget: pd.Series | None = None
    year: int | None = None
    provenance: Provenance = field(default_factory=Provenance)

    def __post_init__(self) -> None:
        require(self.spending, pd.DataFrame, "the groups' spending", "a DataFrame")
        require(self.provenance, Provenance, "the provenance", "a Provenance")
        if self.year is not None:
            check_count(self.year, "the groups' year", 0)
        for name in ("notes", "warnings"):
            require(getattr(self, name), tuple | list, f"the {name}", "a list")
        table = self.spending.rename(index=str, columns=str)
        names, goods = list(table.index), list(table.columns)
        if table.empty or table.index.has_duplicates or table.columns.has_duplicates:
            raise InputError("the groups' spending needs one row for each group, and one column for each good")
        rows = []
        for name, row in table.iterrows():
            with located(f"group '{name}'"):
                rows.append(aligned(row, goods, "spending", least=0.0))
                if not row.drop(HEATING, errors="ignore").any():
                    raise InputError("it spends nothing on the goods")
        object.__setattr__(self, "spending", pd.DataFrame(rows, pd.Index(names, name="group"), goods))
        object.__setattr__(self, "households", self._by_group(self.households, "number of households"))
        if self.budget is not None:
            object.__setattr__(self, "budget", self._by_group(self.budget, "budget"))
            # Published amounts are rounded.
            if len(short := self.budget.index[self.budget < 0.999 * self.spending.sum(axis=1)]):
                raise InputError(f"the budget of '{short[0]}' is less than its spending on the goods")
        super().__post_init__()

    def _by_group(self, given: pd.Series, what: str) -> pd.Series:
        named = {str(name): value for name, value in given.items()} if hasattr(given, "items") else given
        return pd.Series(aligned(named, list(self.spending.index), what, kind="group", above=0.0), self.spending.index)

    def tables(self) -> dict[str, pd.DataFrame]:
        budget = self.spending.sum(axis=1) if self.budget is None else self.budget
        return {
            "Households": pd.DataFrame({"households": self.households, "budget": budget}),
            "Share of the budget, %": 100 * self.spending.div(budget, axis=0),
            "Spending of one household": self.spending,
        }

    def _shown(self) -> dict[str, pd.DataFrame]:
        return {caption: table.rename(columns=label).map(rounded) for caption, table in self.tables().items()}

    def _content(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in ("spending", "households", "budget", "year")}


def for_kernel(groups: Groups, kernel: Kernel) -> Groups:
    """With the model's items, in their order. Heating that the model does not have counts in the budget only."""
    require(groups, Groups, "the groups", "Groups, as from calibration.read_groups")
    table, items = groups.spending, list(kernel.items)
    extra = [name for name in table if name not in (*items, HEATING)]
    if missing := [name for name in items if name not in table]:
        hint = suggestion(missing[0], extra) if extra else "Give it as 0 where nothing is bought."
        if missing == [HEATING]:
            hint = "The model has spending on heating, so their file needs a column 'heating'."
        raise InputError(f"the groups have no spending on {listing(missing)}. {hint}")
    if extra:
        raise InputError(
            f"the groups spend on {listing(extra)}, which the model does not have. Add it to a good, or leave it out "
            "and give all spending as the groups' budget."
        )
    budget = table.sum(axis=1) if groups.budget is None else groups.budget
    return replace(groups, spending=table[items], budget=budget)
