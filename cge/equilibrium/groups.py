"""One consumer as several groups of households."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from cge.common.errors import InputError, check_names, listing, require
from cge.common.patterns import is_table
from cge.demand.groups import Groups
from cge.demand.parameters import HEATING
from cge.equilibrium.calibrated import Calibrated
from cge.equilibrium.parts import Instrument, Tax


def split_consumer(parts: Calibrated, name: str, groups: Groups) -> dict[str, Any]:
    """The economy's changed fields. Each good is shared as the groups' spending on it is, and income as their total."""
    require(groups, Groups, "the groups", "Groups, as from calibration.read_groups")
    check_names([name], parts.systems, "consumer with a demand:")
    economy, side = parts.economy, next(side for side in parts.sides if side.agent == name)
    names, consumer = list(groups.spending.index), economy.consumers[name]
    if taken := [group for group in names if group in (*economy.consumers, *economy.sectors) and group != name]:
        raise InputError(f"the group '{taken[0]}' has the name of a sector or a consumer")
    if any(sector.owner == name for sector in economy.sectors.values()):
        raise InputError(f"'{name}' owns a sector, which cannot be shared among groups")
    quantity, value = (pd.Series(each).groupby(side.item, sort=False).sum() for each in (side.quantity, side.value))
    shares = _shares(groups, quantity)
    share, heads = shares @ value / value.sum(), groups.households / groups.households.sum()
    consumers = {}
    for other, each in economy.consumers.items():
        each = replace(each, transfers=_shared(each.transfers, name, share))
        if other != name:
            consumers[other] = each
            continue
        for group in names:
            endowments = {item: amount * share[group] for item, amount in consumer.endowments.items()}
            consumers[group] = replace(each, demand=(shares.loc[group] * quantity).to_dict(), endowments=endowments)
    households = [group for each in economy.households or [name] for group in (names if each == name else [each])]
    return {
        "consumers": consumers,
        "taxes": {key: _tax(tax, name, share) for key, tax in economy.taxes.items()},
        "instruments": {key: _instrument(each, name, share, heads) for key, each in economy.instruments.items()},
        "households": households,
    }


def _shares(groups: Groups, quantity: pd.Series) -> pd.DataFrame:
    """(group, commodity). What the groups' table does not have is shared as their budgets are."""
    spending = groups.spending.mul(groups.households, axis=0)
    if extra := [good for good in spending if good not in quantity.index and good != HEATING]:
        raise InputError(f"the groups spend on {listing(extra)}, which the consumer does not buy")
    whole = spending.sum(axis=1) if groups.budget is None else groups.budget * groups.households
    own = spending.reindex(columns=quantity.index).fillna(0.0)
    own = own.apply(lambda column: column if column.any() else whole)
    return own / own.sum()


def _shared(table: Mapping[str, Any], name: str, weights: pd.Series) -> dict[str, Any]:
    """With the entry for the consumer divided among the groups."""
    return {other: value for other, value in table.items() if other != name} | (
        (table[name] * weights).to_dict() if name in table else {}
    )


def _each(table: Mapping[str, Any], name: str, groups: pd.Index) -> dict[str, Any]:
    """With the entry for the consumer given to every group."""
    return {group: value for other, value in table.items() for group in (groups if other == name else [other])}


def _tax(tax: Tax, name: str, share: pd.Series) -> Tax:
    recipients = {tax.recipients: 1.0} if isinstance(tax.recipients, str) else tax.recipients
    return replace(
        tax,
        recipients=_shared(recipients, name, share),
        rate=_each(tax.rate, name, share.index) if is_table(tax.rate) else tax.rate,  # type: ignore[arg-type]
        payers=None if tax.payers is None else list(_each(dict.fromkeys(tax.payers), name, share.index)),
    )


def _instrument(instrument: Instrument, name: str, share: pd.Series, heads: pd.Series) -> Instrument:
    """A lump sum from or to another consumer is the same for each household. Anything else goes with income."""
    endowments = {other: owned for other, owned in instrument.endowments.items() if other != name}
    for item, amount in instrument.endowments.get(name, {}).items():
        created = sum(owned.get(item, 0.0) for owned in instrument.endowments.values())
        for group, weight in (heads if abs(created) < 1e-9 * abs(amount) else share).items():
            endowments[group] = {**endowments.get(group, {}), item: amount * weight}
    condition = {}
    for term, coefficient in instrument.condition.items():
        factors = [factor.strip() for factor in term.split("*")]
        own = [
            factor for factor in factors if factor.partition("^")[0].strip() in (f"income.{name}", f"utility.{name}")
        ]
        if len(own) > 1 or any("^" in factor for factor in own):
            raise InputError(f"the condition '{term}' is not linear in '{name}', so it cannot be shared among groups")
        for group, weight in share.items() if own else [("", 1.0)]:
            text = " * ".join(f"{factor.partition('.')[0]}.{group}" if factor in own else factor for factor in factors)
            condition[text if own else term] = coefficient * (weight if own and own[0].startswith("utility") else 1.0)
    transfers = {
        giver: _shared(paid, name, share) for giver, paid in _each(instrument.transfers, name, share.index).items()
    }
    return replace(instrument, endowments=endowments, condition=condition, transfers=transfers)
