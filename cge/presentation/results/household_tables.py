"""Lay out what a policy does to the households in one period as tables and figures.

``numbers`` has a row for each quantity, by name, with its `estimate` and perhaps `lower` and `upper`.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from cge.presentation.quantities import (
    BURDENS,
    CLASS_WORDS,
    EMISSION_SOURCES,
    GROUP_MEASURES,
    HOUSEHOLDS_REVENUE,
    REBOUND_PARTS,
    instrument_unit,
    meaning,
    value_words,
)
from cge.presentation.results.distribution_tables import survey_tables
from cge.presentation.tables import format_estimates, group_numbers, rows_with_prefix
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
PRICE_CHANGE_PREFIXES = ("direct_price_change.", "indirect_price_change.")
_EMISSIONS_ROW = "(emissions)"
_REBOUND_WORDS = {
    "minimum": "from the minimum",
    "substitution": "from substitution",
    "income": "from income",
    "other_goods": "from other goods",
    "total": "in all",
}


def readable_tables(
    numbers: pd.DataFrame, rates: Mapping[str, float], units: Mapping[str, str], ranking: str = ""
) -> dict[str, pd.DataFrame]:
    """Return the tables for a reader, by caption, but none that is empty.

    ``rates`` are those that meet a goal. ``units`` are a country's, and are empty for a plain model. ``ranking`` is
    what a survey's deciles are ranked by, and is empty if there is no survey.
    """
    rate_texts = [value_words(name, value, 4) + instrument_unit(name, None, units) for name, value in rates.items()]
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
        "Gain as a share of income": format_estimates(group_numbers(numbers, "percent_of_income"), "gain, %"),
    }
    if units:
        tables = _with_country_tables(tables, numbers, units)
    if ranking:
        # A survey's tables have the deciles' gains too.
        tables = {caption: table for caption, table in tables.items() if not caption.startswith("Gain ")}
        tables |= survey_tables(numbers, ranking, units.get("groups", ""))
    return {caption: table for caption, table in tables.items() if len(table)}


def _with_country_tables(
    tables: dict[str, pd.DataFrame], numbers: pd.DataFrame, units: Mapping[str, str]
) -> dict[str, pd.DataFrame]:
    """Return a plain model's tables with a country's units, and with its direct and indirect effects."""

    def table_of(*names: str) -> pd.DataFrame:
        rows = numbers.loc[[name for name in names if name in numbers.index]]
        if "lower" in rows:
            # What does not depend on the households' preferences has no interval.
            is_certain = rows["upper"] - rows["lower"] <= 1e-9 * rows["estimate"].abs()
            rows = rows.assign(lower=rows["lower"].mask(is_certain))
        return format_estimates(rows.rename(index=_country_heading))

    goods = rows_with_prefix(numbers, "quantity.").index
    price_change = pd.DataFrame(price_change_table(numbers["estimate"]))
    price_change["in all"] = price_change.sum(axis=1)
    other_uses = numbers.index[numbers.index.str.startswith("revenue_change_from.")]
    welfare = ("equivalent_variation", "percent_of_budget", "compensating_variation", "excess_burden", *BURDENS)
    emissions = ("emissions", "emissions_percent_change", "emissions_change", *EMISSION_SOURCES)
    return {
        "Rates that meet the goal": tables["Rates that meet the goal"],
        f"Emissions, {units['emissions']}": table_of(*emissions, "footprint_percent_change"),
        "Revenue": table_of("revenue_change", *other_uses, "total_revenue_change", "refund", "carbon_revenue"),
        "Welfare": table_of(*welfare),
        "Change in consumer prices, %": price_change.rename(index=label).map(rounded),
        "Demand": tables["Demand"].assign(unit=[units[f"quantity.{good}"] for good in goods]),
        "Purchases of durable goods": tables["Purchases of durable goods"],
        "Rebound, % of the expected saving": tables["Rebound, % of the expected saving"],
        f"Gain for one household, {units['groups']}": tables["Gain for one household"],
        "Gain as a share of the budget": tables["Gain as a share of the budget"],
        "Gain as a share of income": tables["Gain as a share of income"],
        f"Burden on one household, {units['groups']}": _burden_table(numbers["estimate"]),
    }


def _country_heading(name: str) -> str:
    return HOUSEHOLDS_REVENUE if name == "revenue_change" else meaning(name)


def _burden_table(estimates: pd.Series) -> pd.DataFrame:
    """Show each group's direct and indirect burden, and what it pays more in tax and gets back."""
    headings = {"direct_burden": "direct", "indirect_burden": "indirect"}
    headings |= {"revenue_change": "more in tax, after its response", "refund": "refund"}
    table = pd.DataFrame({heading: group_numbers(estimates, measure) for measure, heading in headings.items()})
    return table.rename_axis(None).rename(index=label).map(rounded)


def price_change_table(estimates: pd.Series) -> pd.DataFrame | None:
    """Arrange the direct and the indirect change in each good's price, in per cent. It is None for a plain model."""
    parts = {part: rows_with_prefix(estimates, f"{part}_price_change.") for part in ("direct", "indirect")}
    table = pd.DataFrame(parts).rename_axis(None)
    return table if len(table) else None


def rebound_table(estimates: pd.Series) -> pd.DataFrame | None:
    """Arrange the rebound with a row for each good and a column for each part. It is None if there is no rebound."""
    rows: dict[str, dict[str, float]] = {}
    for name, value in estimates[estimates.index.str.startswith(REBOUND_PREFIXES)].items():
        good, part = _rebound_good_and_part(name)
        rows.setdefault(good, dict.fromkeys(REBOUND_PARTS, 0.0))[part] = value
    return pd.DataFrame(rows).T if rows else None


def group_table(estimates: pd.Series, kind: str = "groups") -> pd.DataFrame | None:
    """Arrange the measures of the groups, or of a survey's "breakdown", with a row for each, or return None."""
    measures = (*GROUP_MEASURES, *BURDENS, "percent_of_income", *CLASS_WORDS)
    by_measure = {measure: group_numbers(estimates, measure, kind) for measure in measures}
    names = by_measure["equivalent_variation"].index
    table = pd.DataFrame({measure: values for measure, values in by_measure.items() if len(values)}, names)
    if "percent_of_income" in table and table["percent_of_income"].isna().any():
        # A class with no income has no such share.
        table = table.astype({"percent_of_income": "Float64"})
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
