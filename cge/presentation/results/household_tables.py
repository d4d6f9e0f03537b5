"""Lay out what a policy does to the households in one period as tables and figures.

``numbers`` has a row for each quantity, by name, with its `estimate` and perhaps `lower` and `upper`.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from cge.presentation.quantities import GROUP_MEASURES, REBOUND_PARTS, instrument_unit, meaning, value_words
from cge.presentation.sentences.household_finding import group_numbers
from cge.presentation.tables import format_estimates, rows_with_prefix
from cge.presentation.words import label, rounded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAIN_CHANGES = (
    "equivalent_variation",
    "percent_of_budget",
    "compensating_variation",
    "excess_burden",
    "revenue_change",
    "refund",
    "emissions_percent_change",
    "emissions_change",
)
"""The totals that a table of welfare and revenue shows, in its order."""
REBOUND_PREFIXES = ("rebound.", "emissions_rebound.")
_EMISSIONS_ROW = "(emissions)"
_REBOUND_WORDS = {
    "minimum": "from the minimum",
    "substitution": "from substitution",
    "income": "from income",
    "other_goods": "from other goods",
    "total": "in all",
}


def readable_tables(numbers: pd.DataFrame, rates: Mapping[str, float]) -> dict[str, pd.DataFrame]:
    """Return the tables for a reader, by caption, but none that is empty. ``rates`` are those that meet a goal."""
    rate_texts = [value_words(name, value, 4) + instrument_unit(name, None) for name, value in rates.items()]
    demand = format_estimates(rows_with_prefix(numbers, "percent_change."), "change, %")
    demand["quantity"] = format_estimates(rows_with_prefix(numbers, "quantity."))["estimate"]
    totals = (*MAIN_CHANGES, "revenue_change_on_purchases", "revenue", "emissions")
    welfare = numbers.loc[[name for name in totals if name in numbers.index]]
    rebound = numbers[numbers.index.str.startswith(REBOUND_PREFIXES)]
    tables = {
        "Rates that meet the goal": pd.DataFrame({"value": rate_texts}, list(map(meaning, rates))),
        "Demand": demand,
        "Purchases of durable goods": format_estimates(
            rows_with_prefix(numbers, "purchases_percent_change."), "change, %"
        ),
        "Welfare and revenue": format_estimates(welfare.rename(index=meaning)),
        "Rebound, % of the expected saving": format_estimates(rebound.rename(index=_rebound_heading)),
        "Gain for one household": format_estimates(group_numbers(numbers, "equivalent_variation"), "gain"),
        "Gain as a share of the budget": format_estimates(group_numbers(numbers, "percent_of_budget"), "gain, %"),
    }
    return {caption: table for caption, table in tables.items() if len(table)}


def rebound_table(estimates: pd.Series) -> pd.DataFrame | None:
    """Arrange the rebound with a row for each good and a column for each part. It is None if there is no rebound."""
    rows: dict[str, dict[str, float]] = {}
    for name, value in estimates[estimates.index.str.startswith(REBOUND_PREFIXES)].items():
        good, part = _rebound_good_and_part(name)
        rows.setdefault(good, dict.fromkeys(REBOUND_PARTS, 0.0))[part] = value
    return pd.DataFrame(rows).T if rows else None


def group_table(estimates: pd.Series) -> pd.DataFrame | None:
    """Arrange the groups' measures with a row for each group. It is None if there are no groups."""
    table = pd.DataFrame({measure: group_numbers(estimates, measure) for measure in GROUP_MEASURES})
    return table.rename_axis("group") if len(table) else None


def tax_and_refund_table(groups: pd.DataFrame) -> pd.DataFrame:
    """Show what one household of each group pays more in tax, and gets back. ``groups`` is a ``group_table``."""
    table = groups[["revenue_change", "refund"]].set_axis(["more in tax", "refund"], axis=1)
    return table.rename_axis(None).rename(index=label).map(rounded)


def bar_figure(numbers: pd.DataFrame, title: str) -> "Figure":
    """Draw a bar for each row, with its interval. Matplotlib is loaded only now."""
    from cge.presentation.figures import estimate_bars

    return estimate_bars(numbers, title)


def _rebound_good_and_part(name: str) -> tuple[str, str]:
    """Split a name such as "rebound.income.petrol". That of emissions has no good."""
    _, _, place = name.partition(".")
    part, _, good = place.partition(".")
    return good or _EMISSIONS_ROW, part


def _rebound_heading(name: str) -> str:
    good, part = _rebound_good_and_part(name)
    return f"{good}, {_REBOUND_WORDS[part]}"
