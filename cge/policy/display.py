"""A policy's numbers in one period, as tables and figures. ``numbers`` is as in ``cge.policy.finding``."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from cge.policy.finding import group_numbers
from cge.policy.outcome import BY_GROUP
from cge.policy.rebound import PARTS
from cge.results.tables import under, with_spans
from cge.results.words import instrument_unit, label, meaning, rounded, value_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CHANGES = (
    "equivalent_variation",
    "percent_of_budget",
    "compensating_variation",
    "excess_burden",
    "revenue_change",
    "refund",
    "emissions_percent_change",
    "emissions_change",
)
EMISSIONS = "(emissions)"
_PART_WORDS = {
    "minimum": "from the minimum",
    "substitution": "from substitution",
    "income": "from income",
    "other_goods": "from other goods",
    "total": "in all",
}


def readable_tables(numbers: pd.DataFrame, rates: Mapping[str, float]) -> dict[str, pd.DataFrame]:
    """Those that have rows."""
    totals = [
        name for name in (*CHANGES, "revenue_change_on_purchases", "revenue", "emissions") if name in numbers.index
    ]
    demand = with_spans(under(numbers, "percent_change."), "change, %")
    demand["quantity"] = with_spans(under(numbers, "quantity."))["estimate"]
    tables = {
        "Rates that meet the goal": pd.DataFrame(
            {"value": [value_words(name, value, 4) + instrument_unit(name, None) for name, value in rates.items()]},
            list(map(meaning, rates)),
        ),
        "Demand": demand,
        "Purchases of durable goods": with_spans(under(numbers, "purchases_percent_change."), "change, %"),
        "Welfare and revenue": with_spans(numbers.loc[totals].rename(index=meaning)),
        "Rebound, % of the expected saving": with_spans(_rebound_rows(numbers).rename(index=_rebound_words)),
        "Gain for one household": with_spans(group_numbers(numbers, "equivalent_variation"), "gain"),
        "Gain as a share of the budget": with_spans(group_numbers(numbers, "percent_of_budget"), "gain, %"),
    }
    return {caption: table for caption, table in tables.items() if len(table)}


def _rebound_rows(numbers: pd.DataFrame) -> pd.DataFrame:
    return numbers[numbers.index.str.startswith(("rebound.", "emissions_rebound."))]


def _good_and_part(name: str) -> tuple[str, str]:
    part, _, good = name.partition(".")[2].partition(".")
    return good or EMISSIONS, part


def _rebound_words(name: str) -> str:
    good, part = _good_and_part(name)
    return f"{good}, {_PART_WORDS[part]}"


def rebound_table(estimate: pd.Series) -> pd.DataFrame | None:
    """From one period's numbers: a row for each good, and a column for each part."""
    rows: dict[str, dict[str, float]] = {}
    for name, value in _rebound_rows(estimate).items():
        good, part = _good_and_part(name)
        rows.setdefault(good, dict.fromkeys(PARTS, 0.0))[part] = value
    return pd.DataFrame(rows).T if rows else None


def group_table(estimate: pd.Series) -> pd.DataFrame | None:
    """From one period's numbers: a row for each group."""
    table = pd.DataFrame({measure: group_numbers(estimate, measure) for measure in BY_GROUP})
    return table.rename_axis("group") if len(table) else None


def payments(groups: pd.DataFrame) -> dict[str, pd.DataFrame]:
    table = groups[["revenue_change", "refund"]].set_axis(["more in tax", "refund"], axis=1)
    return {"Tax and refund for one household": table.rename_axis(None).rename(index=label).map(rounded)}


def bar_figure(rows: pd.DataFrame, title: str) -> "Figure":
    from cge.results.figures import estimate_bars

    return estimate_bars(rows, title)
