"""A shock and its effects, in words."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from cge.common.errors import listing
from cge.common.patterns import YearPath, is_table
from cge.equilibrium.calibrated import only_defines
from cge.equilibrium.comparing import Pair
from cge.equilibrium.measuring import Meter
from cge.equilibrium.parts import Instrument, Parts, Shock
from cge.results.words import (
    GAIN,
    RISE,
    RISE_PLURAL,
    change_words,
    clauses,
    fading_words,
    label,
    paragraph,
    rounded,
    sentence,
    value_words,
)

_SUBJECTS = {
    "endowments": "{}'s endowment of {}",
    "taxes": "the rate of {}",
    "productivity": "the factor on the productivity of {}",
    "efficiency": "the factor on {}'s efficiency in using {}",
    "tastes": "the factor on {}'s taste for {}",
    "trends": "{}'s trend in {}",
    "elasticities": "{}'s elasticity '{}'",
    "transfers": "the share that {} passes on to {}",
    "activity": "the fixed activity of {}",
    "instrument_values": "the instrument {}",
    "coefficients": "{}'s coefficient '{}'",
    "numeraire_value": "the numeraire",
}


def shock_words(economy: Parts, shock: Shock, leave_out: Collection[str] = ()) -> str:
    stated = {item.name: getattr(shock, item.name) for item in fields(shock) if item.name in _SUBJECTS}
    said = [
        f"{subject_words(keys)} {_value_words(keys[0], value)}"
        for keys, value in _entries(stated)
        if value is not None and ".".join(keys) not in leave_out
    ]
    chosen = [name for name, each in economy.instruments.items() if each.active and not only_defines(each)]
    moving = [
        name
        for name in (chosen if shock.instruments is None else shock.instruments)
        if name not in shock.instrument_values
    ]
    named = [label(name) + _effect_words(economy.instruments.get(name)) for name in moving]
    closure = f" What adjusts: {listing(named)}." if moving else ""
    fading = "" if shock.trend_half_life is None else f" {fading_words(shock.trend_half_life)}"
    return (clauses(said) if said else "None.") + closure + fading


def _effect_words(instrument: Instrument | None) -> str:
    """Say in brackets which taxes an instrument moves, or how it shares a lump sum among several consumers."""
    if instrument is None:
        return ""
    if instrument.taxes:
        return f" (which moves {_tax_words(instrument.taxes)})"
    received = {name: sum(amounts.values()) for name, amounts in instrument.endowments.items()}
    shares = {name: amount for name, amount in received.items() if amount > 0}
    if len(shares) < 2 or not _refunds(instrument):
        return ""
    total = sum(shares.values())
    most = max(shares, key=shares.__getitem__)
    least = min(shares, key=shares.__getitem__)
    if np.isclose(shares[most], shares[least]):
        return f" (shared equally by {len(shares)} consumers)"
    return (
        f" (in fixed shares, from {shares[least] / total:.1%} for '{least}' to {shares[most] / total:.1%} for '{most}')"
    )


def _tax_words(names: Collection[str]) -> str:
    quoted = (f"'{name}'" for name in names)
    return f"the tax{'es' * (len(names) > 1)} {listing(quoted, 3)}"


def subject_words(keys: tuple[str, ...]) -> str:
    kind, *names = keys
    count = _SUBJECTS[kind].count("{}")
    if count == 2 and names[0] == "*":
        names[0] = "everyone"
    if kind == "coefficients":
        names = [names[0], ".".join(names[1:])]
    further = "".join(f" {word} {label(name)}" for word, name in zip(("for", "on"), names[count:], strict=False))
    return _SUBJECTS[kind].format(*map(label, names[:count])) + further


def _entries(table: Mapping[str, Any], keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in table.items():
        yield from _entries(value, (*keys, str(key))) if is_table(value) else [((*keys, str(key)), value)]


def _value_words(kind: str, value: Any) -> str:
    if not isinstance(value, YearPath):
        return f"is {value_words(f'{kind}.', value)}"
    if "growth" in value:
        return f"changes by {100 * value['growth']:+g}% a year"
    points = (
        f"{value_words(f'{kind}.', each)} in {'year ' * str(year).startswith('+')}{year}"
        for year, each in value.items()
    )
    return f"is {listing(points, 4)}"


def _number_words(meter: Meter, pair: Pair, verbs: tuple[str, str, str], kind: str, at: int, unit: str) -> str:
    """Describe the number of this kind at this place, with its interval if it has one."""
    name = f"{kind}.{meter.labels[kind][at]}".rstrip(".")
    row = {"estimate": pair.measures.numbers[kind][at]}
    if pair.intervals is not None and name in pair.intervals.index:
        row |= pair.intervals.loc[name, ["lower", "upper"]].to_dict()
    return change_words(verbs, row, unit)


def equilibrium_finding(meter: Meter, pair: Pair, money: str, opening: str) -> str:
    """Say what a shock does to demand, emissions, revenue and welfare. ``money`` is the unit of money."""
    numbers = pair.measures.numbers
    households = meter.households
    words = partial(_number_words, meter, pair)
    changes = np.abs(np.nan_to_num(numbers["percent_change"])) * [agent in households for agent, _ in meter.consumed]
    first = ["demand does not change"]
    if changes.max() > 1e-7:
        consumer, item = meter.consumed[at := int(changes.argmax())]
        change = words(RISE, "percent_change", at, "%")
        whose = f" by '{consumer}'" * (len(households) > 1)
        first = [f"the household demand that changes most is that for {label(item)}{whose}, which {change}"]
    if np.isfinite(numbers.get("emissions_percent_change", np.nan)).all():
        first.append(f"emissions {words(RISE_PLURAL, 'emissions_percent_change', 0, '%')}")
    if kinds := _revenues(meter, pair):
        said = (f"revenue from {taxes} {words(RISE, kind, 0, money)}" for kind, taxes in kinds.items())
        first.append(f"at the old level of prices, {', and '.join(said)}")
    places = np.array([meter.network.consumers[name] for name in households])
    shares, second = np.nan_to_num(numbers["percent_of_budget"]), []
    for at in dict.fromkeys(places[[shares[places].argmin(), shares[places].argmax()]]):
        gain = words(GAIN, "equivalent_variation", at, money)
        has_leisure = meter.consumption_budget(pair.before)[at] < pair.before.accounts.spending[at]
        budget = "its consumption" if has_leisure else "its budget"
        share = f", or {rounded(abs(shares[at]), 2)}% of {budget}" if shares[at] else ""
        second.append(f"'{meter.labels['income'][at]}' {gain}{share}")
    among = (
        f"of {len(places)} households, the worst and the best off for their size: "
        if len(places) > 2
        else "in welfare, "
    )
    welfare = among + "; ".join(second) if numbers["equivalent_variation"][places].any() else "welfare does not change"
    return paragraph([sentence(opening + "; ".join(first)), sentence(welfare), *_others(meter, pair, money)])


def _revenues(meter: Meter, pair: Pair) -> dict[str, str]:
    """The kinds of revenue to state, with their taxes. The total says little where it is given back."""
    net, kinds = meter.network, {}
    own, total = (pair.measures.numbers[kind][0] for kind in ("shocked_revenue_change", "real_revenue_change"))
    if own:
        names = [meter.labels["revenue"][at] for at in meter.shocked(pair.before, pair.after)]
        kinds["shocked_revenue_change"] = _tax_words(names)
    moved = np.abs(pair.after.accounts.instrument - pair.before.accounts.instrument) > 1e-9
    is_given_back = any(
        moved[at] and _refunds(net.parts.economy.instruments[name]) for name, at in net.instruments.items()
    )
    if total and not (own and (is_given_back or np.isclose(own, total, atol=0))):
        kinds["real_revenue_change"] = "all taxes"
    return kinds


def _refunds(instrument: Instrument) -> bool:
    """Whether it moves a tax, or is a lump sum from one consumer to others."""
    amounts = [amount for owned in instrument.endowments.values() for amount in owned.values()]
    return bool(instrument.taxes) or abs(sum(amounts)) < 1e-9 * sum(map(abs, amounts))


def _others(meter: Meter, pair: Pair, money: str) -> list[str]:
    """What the households' welfare leaves out, where it is large: others' gains, and what instruments do."""
    net, gains, parts = meter.network, pair.measures.numbers["equivalent_variation"], []
    own = np.isin(list(net.consumers), meter.households)
    least = max(0.25 * np.abs(gains[own]).sum(), 1e-8 * pair.before.accounts.spending.sum())
    for at in np.flatnonzero(~own & (np.abs(gains) > least))[:3]:
        change = _number_words(meter, pair, GAIN, "equivalent_variation", at, money)
        parts.append(f"'{meter.labels['income'][at]}' {change}")
    old, new = (each.accounts.owned - each.system.values.endowments for each in (pair.before, pair.after))
    added = np.bincount(net.owned, new - old, len(net.commodities))
    for at in np.flatnonzero(np.abs(added) * pair.before.accounts.price > least)[:3]:
        amount = change_words(("add", "take away", ""), {"estimate": added[at]}, "")
        parts.append(f"instruments {amount} of {label(meter.labels['price'][at])}")
    system, place = pair.after.system, net.variables["instrument"]
    unmet = np.isnan(system.values.held_instrument) & (np.abs(pair.after.accounts.gaps[place]) > 1e-6)
    parts += [
        f"the instrument {label(name)} is at its bound, with its condition unmet"
        for name, at in net.instruments.items()
        if unmet[at]
    ]
    return [sentence(f"beside that, {'; '.join(parts)}")] if parts else []
