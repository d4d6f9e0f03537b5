"""Say how a policy's effects go from the lowest value of a sweep to the highest."""

from collections.abc import Collection
from typing import NamedTuple

import pandas as pd

from cge.presentation.quantities import POLICY_EFFECT
from cge.presentation.sentences.household_finding import demand_subject
from cge.presentation.tables import rows_with_prefix
from cge.presentation.words import label, rounded, sentence, span


class _Headline(NamedTuple):
    """What a quantity is called in the sentence, and the words that follow its value."""

    subject: str
    unit: str


def has_policy_effect(table: pd.DataFrame) -> bool:
    """Say whether a sweep's table has effects against the same year without the policy."""
    return bool(table.columns.str.startswith(POLICY_EFFECT).any())


def policy_effects(table: pd.DataFrame) -> pd.DataFrame:
    """Return the policy's own effects and the instruments if the sweep has a year, and otherwise its whole table."""
    if not has_policy_effect(table):
        return table
    return pd.concat([rows_with_prefix(table.T, POLICY_EFFECT).T, table.filter(regex=r"^instrument\.")], axis=1)


def sweep_finding(
    table: pd.DataFrame, intervals: pd.DataFrame | None, swept: str, money: str, stocks: Collection[str]
) -> str:
    """Describe the good that moves most, revenue, emissions and welfare over a sweep.

    ``table`` has a row for each value and a column for each quantity, and ``intervals`` a row for each quantity and
    value. ``swept`` says what runs from where to where, and ``stocks`` are the goods whose quantities are stocks.
    """
    prefix = POLICY_EFFECT if has_policy_effect(table) else ""
    effects = policy_effects(table).sort_index()
    phrases = []
    for name, (subject, unit) in _headlines(effects, money, stocks).items():
        if name not in effects or not effects[name].any():
            continue
        values = effects[name]
        ends = span(values.iloc[0], values.iloc[-1], unit=unit)
        interval = _interval_words(intervals, prefix + name, values.index[-1], unit)
        phrases.append(f"{subject} goes from {ends}{unit}{_turning_point_words(values, unit)}{interval}")
    return sentence(f"as {swept}, {'; '.join(phrases) or 'nothing changes'}")


def _headlines(effects: pd.DataFrame, money: str, stocks: Collection[str]) -> dict[str, _Headline]:
    """Choose the quantities to describe. Of several households, these are the two that end worst and best off."""
    in_money = f" {money}" if money else ""
    headlines = {}
    for good in rows_with_prefix(effects.abs().max(), "percent_change.").nlargest(1).index:
        headlines[f"percent_change.{good}"] = _Headline(f"the change in {demand_subject(good, stocks)}", "%")
    source = " from households' purchases" if "total_revenue_change" in effects else ""
    headlines["revenue_change"] = _Headline(f"the change in revenue{source}", in_money)
    headlines["real_revenue_change"] = _Headline("the change in all taxes' revenue, at old prices,", in_money)
    headlines["emissions_percent_change"] = _Headline("the change in emissions", "%")
    if "net_gain" in effects:
        headlines["gdp_percent_change"] = _Headline("the change in real GDP", "%")
        headlines["net_gain"] = _Headline("the gain of households and the budget together", in_money)
    gains = effects.iloc[-1].filter(regex="^equivalent_variation")
    if len(gains):
        for name in (gains.idxmin(), gains.idxmax()):
            _, _, consumer = name.partition(".")
            headlines[name] = _Headline(f"the gain of {label(consumer or 'households')}", in_money)
    return headlines


def _interval_words(intervals: pd.DataFrame | None, name: str, value: float, unit: str) -> str:
    """Return the interval of a quantity at the sweep's highest value, in brackets, or nothing if it has none."""
    if intervals is None or (name, value) not in intervals.index:
        return ""
    lower, upper = intervals.loc[(name, value), ["lower", "upper"]]
    if rounded(lower) == rounded(upper):
        return ""
    return f" (95% interval at the end: {span(lower, upper, unit=unit)})"


def _turning_point_words(values: pd.Series, unit: str) -> str:
    """Name the value that lies furthest beyond those at the two ends, if any does."""
    ends = values.iloc[[0, -1]]
    beyond_ends = (values - values.clip(ends.min(), ends.max())).abs()
    if beyond_ends.max() <= 0.01 * values.abs().max():
        return ""
    return f" by way of {rounded(float(values.iloc[beyond_ends.argmax()]), unit=unit)}"
