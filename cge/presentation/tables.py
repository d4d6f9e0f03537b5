"""Tables as text, and the small tables that many results have."""

from typing import Any

import numpy as np
import pandas as pd

from cge.presentation.words import label, rounded, span

TRENDS_INCLUDED = "The other results are measured from the benchmark, so they include the trends."


def _format_cell(value: object) -> str:
    if value is None or value is pd.NA or (isinstance(value, float) and np.isnan(value)):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if value == 0:
        return "0"
    if abs(value) >= 1e12 or abs(value) < 1e-4:
        return f"{value:.1e}"
    return f"{value:,.2f}" if abs(value) >= 1000 else f"{value:.4f}"


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with every cell as text: numbers rounded, truth values as yes or no, and a dash for none."""
    return table.astype(object).map(_format_cell)


def facts_table(**values: object) -> pd.DataFrame:
    """Return a table with one column, `value`, and a row for each keyword, with spaces for its underscores."""
    return pd.Series({key.replace("_", " "): value for key, value in values.items()}, dtype=object).to_frame("value")


def mark_trends_included(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Mark the tables that follow a policy's own effect, so that nobody takes them for it."""
    return {caption: table.rename_axis("(trends included)") for caption, table in tables.items()}


def rows_with_prefix(numbers: pd.DataFrame, prefix: str) -> pd.DataFrame:
    """Return the rows of a table or a Series whose names have this prefix, with the prefix removed."""
    rows = numbers[numbers.index.str.startswith(prefix)]
    return rows.set_axis(rows.index.str.removeprefix(prefix))


def stacked_by_name(tables: dict[Any, pd.DataFrame], level: str, names: pd.Index) -> pd.DataFrame:
    """Stack tables into one, indexed by the name of the row and then by each table's key, which is called ``level``.

    The result has only these names, in their order.
    """
    stacked = pd.concat(tables, names=[level, "name"]).swaplevel()
    rank = names.get_indexer(stacked.index.get_level_values(0))
    # Other names have the rank −1, and so are sorted first.
    n_other_rows = (rank < 0).sum()
    return stacked.iloc[rank.argsort(kind="stable")[n_other_rows:]]


def format_estimates(numbers: pd.DataFrame, heading: str = "estimate", digits: int = 3) -> pd.DataFrame:
    """Return each `estimate` as text under ``heading``, beside any interval from `lower` to `upper`."""
    columns = {heading: [rounded(value, digits) for value in numbers["estimate"]]}
    if "lower" in numbers:
        columns["95% interval"] = [span(*ends, digits) for ends in zip(numbers["lower"], numbers["upper"], strict=True)]
    return pd.DataFrame(columns, list(map(label, numbers.index)), dtype=object)


def group_numbers(numbers: pd.DataFrame, measure: str, kind: str = "groups") -> pd.DataFrame:
    """Return the rows of one measure, such as "refund", under the names of the groups, or of a survey's "breakdown"."""
    rows = rows_with_prefix(numbers, f"{kind}.")
    of_measure = rows[rows.index.str.endswith(f".{measure}")]
    return of_measure.rename(index=lambda name: name.removesuffix(f".{measure}"))


def estimate_with_interval(number: pd.Series) -> str:
    """Write an estimate, with its interval in brackets if it has one."""
    estimate = rounded(number["estimate"])
    return estimate if pd.isna(number.get("lower")) else f"{estimate} ({span(number['lower'], number['upper'])})"


def with_ends(estimates: pd.Series, intervals: pd.DataFrame | None) -> pd.DataFrame:
    """Return a row for each number that has a value, with its `estimate` and any `lower` and `upper` end."""
    rows = estimates.dropna().to_frame("estimate")
    return rows if intervals is None else rows.join(intervals[["lower", "upper"]])
