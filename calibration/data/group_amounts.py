"""Turn the lines of a table by household group into what one household spends, whatever form they are published in."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from calibration.tables.layout.group_table import GroupTable
from calibration.tables.vocabulary.cells import fold_name
from calibration.tables.vocabulary.household_groups import scale_in
from cge.common.errors import InputError, listing
from cge.demand.groups import ALL_HOUSEHOLDS

PERIODS_IN_A_YEAR = {"week": 52, "fortnight": 26, "month": 12, "quarter": 4, "year": 1}
_PERIOD_PATTERNS = {
    "week": r"(?<![\w-])weekly\b|(\bper |\ba |/ ?)week\b",
    "fortnight": r"\bfortnightly\b|\b(per|a|every) (fortnight|two weeks)\b",
    "month": r"\bmonthly (household )?(spending|expenditure)|(\bper |\ba |/ ?)month\b",
    "quarter": r"\bquarterly (household )?(spending|expenditure)|\bper quarter\b",
    "year": r"\b(annual|yearly) (household )?(spending|expenditure)|(\bper |\ba |/ ?)year\b",
}
_BUDGET_SHARES = re.compile(
    r"per ?mille|\bpm\b|per thousand|(per ?cent(age)?|%|shares?) of (the )?(total|all|budget)|budget shares"
)
_SHARES_OF_TOTAL = re.compile(r"shares of (annual )?aggregate|aggregate expenditure shares")
_TOTALS = re.compile(r"\b(million|billion)|\baggregate")
_THOUSANDS_OF_MONEY = re.compile(r"thousands? (of )?(pounds|dollars|euros?|kroner)|[£$€] ?(thousand|.?000)")
_MEANS = re.compile(r"\b(average|means?|per household)\b")
SHARES_ADVICE = (
    "these are budget shares, so each group's total spending is needed too. For Eurostat's quintiles, run cge prepare "
    "eurostat-quintiles with the table hbs_exp_t133 as a second file. Otherwise, use a table with amounts of money."
)


def stated_periods(table: GroupTable) -> list[str]:
    """Return the periods that the table's titles give for its amounts, shortest first. There may be none."""
    text = fold_name(" ".join(table.context))
    return [period for period, pattern in _PERIOD_PATTERNS.items() if re.search(pattern, text)]


def form_of_amounts(table: GroupTable, total_line: int | None) -> str:
    """Say whether the numbers are "means", "totals", "budget_shares" or "shares_of_total".

    If the line of totals shows the numbers to be shares, that decides. Otherwise the words in the titles do.
    """
    text = fold_name(" ".join(table.context))
    if total_line is not None:
        totals = table.values(total_line).drop(ALL_HOUSEHOLDS, errors="ignore")
        if any(np.allclose(totals, whole, rtol=0.002) for whole in (1, 100, 1000)):
            return "budget_shares"
        if ALL_HOUSEHOLDS in table.groups and np.isclose(totals.sum(), 100, rtol=0.01):
            return "shares_of_total"
    if _SHARES_OF_TOTAL.search(text):
        return "shares_of_total"
    if _BUDGET_SHARES.search(text):
        return "budget_shares"
    return "totals" if _TOTALS.search(text) and not _MEANS.search(text) else "means"


class Amounts:
    """Gives each line as the spending of one household in each group, for the table's own period.

    Attributes:
        budget: All spending; None if the table does not have it.
        filled: The lines that had a suppressed number filled in, each with the groups that it was for.
        wholly_suppressed: The lines that have no number for any group, and so count as 0.
    """

    def __init__(self, table: GroupTable, form: str, households: pd.Series | None, budget: pd.Series | None) -> None:
        """Take the ``budget`` in money if the numbers are shares of it, and the ``households`` if they are known."""
        self._table = table
        self._form = form
        self._households = households
        self.budget = budget
        self.filled: dict[str, list[str]] = {}
        self.wholly_suppressed: list[str] = []
        self._whole = (
            1000.0 if re.search(r"per ?mille|\bpm\b|per thousand", fold_name(" ".join(table.context))) else 100
        )
        if form == "budget_shares" and budget is None:
            raise InputError(f"{table.sheet.prefix}{SHARES_ADVICE}")
        if form in ("totals", "shares_of_total") and households is None:
            raise InputError("these are totals over each group's households, so the table needs their numbers too")
        if form == "shares_of_total" and ALL_HOUSEHOLDS not in table.groups:
            raise InputError("these are each group's shares of a total, so the table needs a column with that total")

    def use_total_line(self, position: int) -> None:
        """Take what the shares add up to from the table's own line for the total."""
        self._whole = float(self._table.values(position).median())

    def published(self, position: int) -> pd.Series:
        """Return one line for one household, with NaN where it is suppressed."""
        numbers = self._table.values(position)
        by_group = numbers.drop(ALL_HOUSEHOLDS, errors="ignore")
        if self._form == "budget_shares":
            return by_group / self._whole * self.budget
        if self._form == "means":
            return by_group
        totals = by_group if self._form == "totals" else by_group / 100 * numbers[ALL_HOUSEHOLDS]
        return totals * scale_in(" ".join(self._table.context)) / self._households

    def total(self, positions: Sequence[int]) -> pd.Series:
        """Return the sum of some lines. A suppressed number gets the budget share that it has in the other groups."""
        groups = [name for name in self._table.groups if name != ALL_HOUSEHOLDS]
        total = pd.Series(0.0, groups)
        for position in positions:
            amounts = self.published(position)
            is_missing = amounts.isna()
            title = self._table.lines[position].title
            if is_missing.any() and self.budget is None:
                raise InputError(f"{self._table.place(position, is_missing.idxmax())}: there is no number")
            if is_missing.all():
                self.wholly_suppressed.append(title)
                continue
            if self.budget is not None and is_missing.any():
                self.filled[title] = list(amounts.index[is_missing])
                amounts = amounts.fillna(self.budget * amounts.sum() / self.budget[~is_missing].sum())
            total += amounts
        return total

    def warnings(self) -> list[str]:
        """Say which numbers are not the publisher's own."""
        warnings = []
        if self._form == "means" and _THOUSANDS_OF_MONEY.search(fold_name(" ".join(self._table.context))):
            warnings.append("The table's amounts are in thousands, and are kept so. State that in the recipe's unit.")
        if self.filled:
            cells = [f"{title} ({listing(groups, 3)})" for title, groups in self.filled.items()]
            warnings.append(
                "The table has no number for some groups in these lines, so they get the budget share that the other "
                f"groups have: {listing(cells, 8)}."
            )
        if self.wholly_suppressed:
            warnings.append(
                "These lines have no number for any group, so their spending stays with a coarser line or with the "
                f"rest of the budget: {listing(dict.fromkeys(self.wholly_suppressed), 8)}."
            )
        return warnings
