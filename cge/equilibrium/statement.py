"""A shock and its effects, in words."""

from collections.abc import Collection

import pandas as pd

from cge.common.errors import listing
from cge.equilibrium.parts import Shock
from cge.results.words import RISE, change_words, joined, label, sentence, value_words

NO_INTERVALS = "None: an economy's parameters are taken as certain."


def shock_words(shock: Shock, leave_out: Collection[str] = ()) -> str:
    parts = {}
    for name, rate in shock.taxes.items():
        rates = (
            listing((f"{value_words('tax.', each)} for {payer}" for payer, each in rate.items()), 3)
            if hasattr(rate, "items")
            else value_words("tax.", rate)
        )
        parts[f"taxes.{name}"] = f"the rate of {label(name)} is {rates}"
    for name, factor in shock.productivity.items():
        parts[f"productivity.{name}"] = f"the productivity of {label(name)} is multiplied by {factor:g}"
    for consumer, owned in shock.endowments.items():
        parts |= {
            f"endowments.{consumer}.{item}": f"{label(consumer)} has {amount:,g} of {label(item)}"
            for item, amount in owned.items()
        }
    said = [text for name, text in parts.items() if name not in leave_out]
    if shock.instruments:
        said.append(f"these instruments move: {listing(map(label, shock.instruments))}")
    if shock.numeraire_value is not None:
        said.append(f"the numeraire is {shock.numeraire_value:g}")
    more = [f"there are {len(said) - 12} more"] if len(said) > 12 else []
    return sentence("; ".join(said[:12] + more)) if said else "None."


def equilibrium_finding(
    consumption: pd.Series, revenue_change: float, gains: pd.Series, money: str, opening: str
) -> str:
    """``consumption`` holds changes in per cent, by consumer and commodity."""
    if not (consumption.abs().max() > 1e-6 or abs(revenue_change) > 0):
        return sentence(f"{opening}consumption and revenue do not change")

    def words(verbs: tuple[str, str, str], value: float, unit: str) -> str:
        return change_words(verbs, pd.Series({"estimate": value}), unit)

    consumer, item = consumption.abs().idxmax()
    change = words(RISE, consumption[consumer, item], "%")
    first = [f"the largest change in demand is {label(consumer)}'s for {label(item)}, which {change}"]
    if revenue_change:
        first.append(f"tax revenue {words(RISE, revenue_change, money)}")
    verbs, ends = ("gains", "loses", "neither gains nor loses"), dict.fromkeys([gains.idxmin(), gains.idxmax()])
    second = joined([f"'{name}' {words(verbs, gains[name], money)}" for name in ends])
    among = f"of the {len(gains)} consumers, the worst and the best off: " if len(gains) > 2 else "in welfare, "
    return f"{sentence(opening + ', and '.join(first))} {sentence(among + second)}"
