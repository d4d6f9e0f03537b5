"""Show a publisher's table by household group, even where its lines are not yet goods."""

from dataclasses import dataclass

import pandas as pd

from calibration.data.group_amounts import SHARES_ADVICE, form_of_amounts
from calibration.data.group_lines import LineFinder
from calibration.data.groups import read_groups_with
from calibration.data.published_groups import NeedsRecipeError, groups_as_published, open_group_table
from calibration.tables.layout.group_axes import NoGroupsError
from calibration.tables.layout.group_table import GroupTable
from calibration.tables.opening.formats import OpenedFile
from calibration.tables.vocabulary.options import ReadingOptions
from cge.common.errors import InputError, errors_located_at
from cge.presentation.result import Result, with_warnings_emitted

_FORM_WORDS = {
    "means": "the means for one household",
    "totals": "totals over each group's households",
    "shares_of_total": "each group's per cent of the total for all households",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _PublishedLines(Result):
    """The lines of a table as they are published, with a column for each group."""

    lines: pd.DataFrame
    are_means: bool

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the one table."""
        return {"Lines": self.lines}

    def _content(self) -> dict[str, object]:
        return {"spending" if self.are_means else "lines": self.lines.T}


def check_published_groups(file: OpenedFile, reading: ReadingOptions, year: int | None) -> Result | None:
    """Return the groups in a publisher's table, or else its lines. It is None if the file has no such table."""
    with errors_located_at(file.name):
        try:
            table = open_group_table(file, reading, year)
        except NoGroupsError:
            return None
        form = form_of_amounts(table, LineFinder(table).fact("budget"))
        if form == "budget_shares":
            raise InputError(f"{table.sheet.prefix}{SHARES_ADVICE}")
        try:
            groups_as_published(table)
        except NeedsRecipeError as advice:
            return with_warnings_emitted(_published_lines(table, form, str(advice).removeprefix(table.sheet.prefix)))
    return read_groups_with(file.origin, None, year, reading)


def _published_lines(table: GroupTable, form: str, advice: str) -> _PublishedLines:
    by_title: dict[str, pd.Series] = {}
    for position, line in enumerate(table.lines):
        title = f"{line.title} (line {position + 1})" if line.title in by_title else line.title
        by_title[title] = table.values(position)
    return _PublishedLines(
        title="A table by household group" + ("" if table.year is None else f", {table.year}"),
        warnings=(*table.warnings, advice[0].upper() + advice[1:]),
        notes=(f"It says of itself: {table.title}.", f"Its lines of spending are taken to be {_FORM_WORDS[form]}."),
        lines=pd.DataFrame(by_title).T.astype("Float64"),
        are_means=form == "means",
    )
