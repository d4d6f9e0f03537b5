"""Add the lines of a table by household group up to a recipe's goods."""

import pandas as pd

from calibration.data.group_amounts import Amounts
from calibration.data.group_lines import CodePath, LineFinder
from calibration.data.group_recipe import GroupRecipe
from cge.common.errors import InputError, listing
from cge.demand.parameters import HEATING
from cge.presentation.words import label

# Published amounts are rounded, so sums may miss by this share of the budget.
_ROUNDING = 0.01
_NOTABLE_REMAINDER = 0.001


class GoodsBuilder:
    """Applies a recipe's entries to one table.

    Attributes:
        warnings: What the table lacks.
    """

    def __init__(self, recipe: GroupRecipe, finder: LineFinder, amounts: Amounts) -> None:
        self._recipe = recipe
        self._finder = finder
        self._amounts = amounts
        self._entries = recipe.goods | recipe.outside
        self._good_of_code = {
            finder.path(entry): good
            for good, entries in self._entries.items()
            for entry in entries
            if finder.path(entry)
        }
        self._absent_codes: list[str] = []
        self.warnings: list[str] = []

    def spending(self) -> pd.DataFrame:
        """Return one household's spending on each good that the table has lines for, and on heating."""
        by_good = {good: self._of_good(good) for good in self._entries}
        table = pd.DataFrame({good: amounts for good, amounts in by_good.items() if amounts is not None})
        if table.empty:
            raise InputError("the table has none of the recipe's lines")
        table = self._with_rest(table)
        wanted = [good for good in self._entries if good in self._recipe.goods or good == HEATING]
        if absent := [label(good) for good in wanted if good not in table]:
            self.warnings.append(f"The table has no line for {listing(absent)}, so the groups lack that.")
        if self._absent_codes:
            self.warnings.append(f"The table lacks these finer lines: {listing(self._absent_codes, 20)}.")
        return table[[good for good in wanted if good in table]].clip(lower=0.0)

    def _of_good(self, good: str) -> pd.Series | None:
        """Return the signed sum of a good's entries, or None if the table has no line that adds to it."""
        total = self._amounts.total([])
        has_lines = False
        for entry in self._entries[good]:
            name = self._name_or_stand_in(entry.removeprefix("-").strip())
            positions = self._lines_of(name, good)
            amounts = self._amounts.total(positions)
            if entry.startswith("-"):
                total -= amounts
            elif positions:
                total += amounts - self._of_finer_codes(self._finder.path(name))
                has_lines = True
        return total if has_lines else None

    def _name_or_stand_in(self, name: str) -> str:
        """Return the name of an entry's stand-in if the table has only that, and otherwise the entry's own."""
        stand_in = self._recipe.stand_ins.get(name)
        if stand_in is None or self._finder.find(name) or not self._finder.find(stand_in):
            return name
        self.warnings.append(f"The table has no line '{name}', so '{stand_in}' stands for it.")
        return stand_in

    def _lines_of(self, name: str, good: str) -> list[int]:
        """Return an entry's lines. An entry that may not be absent is refused."""
        recipe = self._recipe
        positions = self._finder.find(name)
        if positions or name in recipe.optional:
            return positions
        path = self._finder.path(name)
        if not (path and recipe.classification):
            raise self._finder.missing_error(name, f"'{good}'")
        holder = self._good_that_holds(path)
        # A table of single items leaves out those that nobody buys, so an absent code means no spending there.
        if holder not in (None, good) and not recipe.code_length:
            self._absent_codes.append(f"{name} (counted as {label(holder)}, and not as {label(good)})")
        return []

    def _good_that_holds(self, path: CodePath) -> str | None:
        """Return the good of the nearest coarser code that both the recipe and the table have."""
        for depth in range(len(path) - 1, 0, -1):
            if path[:depth] in self._good_of_code and self._finder.under(path[:depth]):
                return self._good_of_code[path[:depth]]
        return None

    def _of_finer_codes(self, path: CodePath) -> pd.Series:
        """Return the spending under a code that the recipe's finer codes take."""
        finer = [code for code in self._good_of_code if path and code != path and code[: len(path)] == path]
        coarsest = [code for code in finer if not any(code[:depth] in finer for depth in range(len(code)))]
        return self._amounts.total([position for code in coarsest for position in self._finder.under(code)])

    def _with_rest(self, table: pd.DataFrame) -> pd.DataFrame:
        """Check the goods against the budget, and add what is left of it to the recipe's good for the rest."""
        budget = self._amounts.budget
        rest = self._recipe.rest
        if budget is None and rest:
            raise InputError(
                "the recipe gives the rest of the budget to a good, but the table has no line for the budget"
            )
        whole = table.sum(axis=1) if budget is None else budget
        remainder = whole - table.sum(axis=1)
        if rest:
            table = table.assign(**{rest: table.get(rest, 0.0) + remainder})
        elif (remainder / whole).max() > _NOTABLE_REMAINDER:
            self.warnings.append(
                f"Up to {(remainder / whole).max():.1%} of a group's budget is in no line that the recipe names, and "
                "counts in the budget only."
            )
        if (remainder < -_ROUNDING * whole).any():
            group = (remainder / whole).idxmin()
            raise InputError(
                f"the recipe's lines add up to {1 - remainder[group] / whole[group]:.1%} of the budget of '{group}', "
                "so some spending is counted twice"
            )
        shares = table.div(whole, axis=0)
        if (shares < -_ROUNDING).any(axis=None):
            good = shares.min().idxmin()
            raise InputError(
                f"'{good}' comes out negative for '{shares[good].idxmin()}'; check the lines that it subtracts"
            )
        return table
