"""Lay out what a policy does to a survey's households as tables and a figure, for the households' model or an economy.

``numbers`` has a row for each quantity, by name, with its `estimate` and perhaps `lower` and `upper`.
"""

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from cge.presentation.quantities import DISTRIBUTION_WORDS, PERCENTILES
from cge.presentation.result import Figures
from cge.presentation.tables import estimate_with_interval, format_estimates, group_numbers, rows_with_prefix
from cge.presentation.words import label, rounded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SURVEY_CAPTIONS = {"distribution": "Distribution", "breakdown": "Breakdown", "households": "Single households"}
"""The caption of each table that only a survey gives, by the attribute of the result that holds it."""


def distribution_series(estimates: pd.Series) -> pd.Series | None:
    """Return the losers, the Gini coefficient and energy poverty by name. It is None if there is no survey."""
    rows = rows_with_prefix(estimates, "distribution.")
    return rows if len(rows) else None


def distribution_by_year(estimates: pd.DataFrame) -> pd.DataFrame | None:
    """Return the same with a row for each year."""
    table = rows_with_prefix(estimates.T, "distribution.").T
    return table if table.size else None


def survey_tables_in_full(*parts: pd.Series | pd.DataFrame | None) -> dict[str, pd.DataFrame]:
    """Return a result's distribution, breakdown and single households by caption, as far as it has them."""
    return {
        caption: part.to_frame("value") if isinstance(part, pd.Series) else part
        for caption, part in zip(SURVEY_CAPTIONS.values(), parts, strict=True)
        if part is not None
    }


def survey_tables(numbers: pd.DataFrame, ranking: str, money: str) -> dict[str, pd.DataFrame]:
    """Return the tables for a reader, by caption. The deciles are of ``ranking``, and their gains are in ``money``."""
    overall = rows_with_prefix(numbers, "distribution.")
    overall = (100 * overall).rename(index=_overall_heading)
    in_money = f", {money}" if money else ""
    tables = {
        "Losers, inequality and energy poverty": format_estimates(overall),
        f"By decile of {ranking}": _class_table(numbers, "groups", in_money),
        f"Spread of the gain within each decile{in_money}": _spread_table(numbers, "groups"),
    }
    breakdown = _class_table(numbers, "breakdown", in_money)
    if len(breakdown):
        tables["By other rankings and characteristics"] = breakdown
        tables[f"Spread of the gain within those{in_money}"] = _spread_table(numbers, "breakdown")
    return tables


def _overall_heading(name: str) -> str:
    if name.endswith("change"):
        return f"{DISTRIBUTION_WORDS[name]}, points"
    return f"{DISTRIBUTION_WORDS[name]}, {'0 to 100' if name.startswith('gini') else '%'}"


def _class_table(numbers: pd.DataFrame, kind: str, in_money: str) -> pd.DataFrame:
    """Show each class's mean gain and its losers, with their intervals in brackets."""
    by_heading = {
        f"mean gain{in_money}": group_numbers(numbers, "equivalent_variation", kind),
        "% of the budget": group_numbers(numbers, "percent_of_budget", kind),
        "% of income": group_numbers(numbers, "percent_of_income", kind),
        "% who lose": 100 * group_numbers(numbers, "losers", kind),
    }
    columns = {heading: rows.apply(estimate_with_interval, axis=1) for heading, rows in by_heading.items() if len(rows)}
    classes = group_numbers(numbers, "losers", kind).index
    return pd.DataFrame(columns, classes).fillna("–").rename(index=label).rename_axis(None)


def _percentiles(numbers: pd.DataFrame, amount: str, kind: str) -> pd.DataFrame:
    """Return each class's percentiles of the "gain" in money, or of the "percent" of its budget."""
    return pd.DataFrame(
        {level: group_numbers(numbers["estimate"], f"{amount}_p{level}", kind) for level in PERCENTILES}
    )


def _spread_table(numbers: pd.DataFrame, kind: str) -> pd.DataFrame:
    table = _percentiles(numbers, "gain", kind).rename(columns="{}th percentile".format, index=label)
    return table.rename_axis(None).map(rounded)


def survey_figures(numbers: pd.DataFrame, ranking: str, when: str = "") -> Figures:
    """Return the figure of the spread within each decile. ``when`` names any year, as in " in 2030"."""
    return {"spread": partial(_spread_figure, numbers, ranking, when)}


def _spread_figure(numbers: pd.DataFrame, ranking: str, when: str) -> "Figure":
    from cge.presentation.spread_figure import spread_figure

    return spread_figure(
        _percentiles(numbers, "percent", "groups"),
        means=group_numbers(numbers, "percent_of_budget"),
        losers=group_numbers(numbers["estimate"], "losers"),
        title=f"Gains within each decile{when}",
        ranking=ranking,
    )
