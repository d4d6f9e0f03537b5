"""Split one consumer of an economy into several groups of households."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from cge.common.errors import InputError, check_names, listing, require
from cge.common.patterns import is_table
from cge.demand.groups import Groups, whole_budget, with_names_of
from cge.demand.parameters import HEATING
from cge.equilibrium.model.equilibrium_conditions import Accounts
from cge.equilibrium.model.group_incomes import GroupIncomes
from cge.equilibrium.model.network import Network
from cge.equilibrium.model.parts import Instrument, Tax


def split_consumer(
    network: Network, benchmark: Accounts, name: str, groups: Groups
) -> tuple[dict[str, Any], list[str]]:
    """Return the fields of the economy that change when the groups replace this consumer, and any warnings.

    Each good is shared as the groups' spending on it is, and income as ``group_incomes`` says.
    """
    parts = network.parts
    require(groups, Groups, "the groups", "Groups, as from calibration.read_groups")
    check_names([name], parts.systems, "consumer with a demand:")
    economy = parts.economy
    group_names = list(groups.spending.index)
    for group in group_names:
        if group != name and (group in economy.consumers or group in economy.sectors):
            raise InputError(f"the group '{group}' has the name of a sector or a consumer")
    if any(sector.owner == name for sector in economy.sectors.values()):
        raise InputError(f"'{name}' owns a sector, which cannot be shared among groups")

    demand = next(side for side in parts.sides if side.agent == name)
    quantity = pd.Series(demand.quantity).groupby(demand.item, sort=False).sum()
    spending = pd.Series(demand.value).groupby(demand.item, sort=False).sum()
    commodity_shares = _commodity_shares(with_names_of(groups, list(quantity.index)), quantity.index)
    leisure = [item for item in spending.index if item in network.roles.labour and groups.incomes is not None]
    incomes = GroupIncomes(network, benchmark, name, groups, commodity_shares * spending, leisure)
    income_share = incomes.of_spending
    for labour in incomes.leisure:
        commodity_shares[labour] = incomes.of_endowment(labour)

    consumers = {}
    for consumer_name, consumer in economy.consumers.items():
        consumer = replace(
            consumer, transfers=_divide_entry(consumer.transfers, name, incomes.of_transfer(consumer_name))
        )
        if consumer_name != name:
            consumers[consumer_name] = consumer
            continue
        for group in group_names:
            endowments = {
                item: amount * incomes.of_endowment(item)[group] for item, amount in consumer.endowments.items()
            }
            group_demand = (commodity_shares.loc[group] * quantity).to_dict()
            consumers[group] = replace(consumer, demand=group_demand, endowments=endowments)

    households: list[str] = []
    for household in economy.households or [name]:
        households += group_names if household == name else [household]
    taxes = {key: _split_tax(tax, name, income_share) for key, tax in economy.taxes.items()}
    instruments = {
        key: _split_instrument(key, instrument, name, incomes) for key, instrument in economy.instruments.items()
    }
    return {
        "consumers": consumers,
        "taxes": taxes,
        "instruments": instruments,
        "households": households,
    }, incomes.warnings


def _commodity_shares(groups: Groups, commodities: pd.Index) -> pd.DataFrame:
    """Return each group's (rows) share of each commodity (columns). What their table lacks goes with their budgets."""
    spending = groups.spending.mul(groups.households, axis=0)
    unknown = [good for good in spending if good not in commodities and good != HEATING]
    if unknown:
        raise InputError(f"the groups spend on {listing(unknown)}, which the consumer does not buy")
    budgets = whole_budget(groups) * groups.households
    weights = spending.reindex(columns=commodities).fillna(0.0)
    weights = weights.apply(lambda column: column if column.any() else budgets)
    return weights / weights.sum()


def _divide_entry(table: Mapping[str, Any], name: str, shares: pd.Series) -> dict[str, Any]:
    """Return the table with the consumer's entry divided among the groups."""
    divided = {key: value for key, value in table.items() if key != name}
    if name in table:
        divided |= (table[name] * shares).to_dict()
    return divided


def _repeat_entry(table: Mapping[str, Any], name: str, groups: pd.Index) -> dict[str, Any]:
    """Return the table with the consumer's entry repeated for every group."""
    repeated = {}
    for key, value in table.items():
        if key == name:
            repeated.update(dict.fromkeys(groups, value))
        else:
            repeated[key] = value
    return repeated


def _split_tax(tax: Tax, name: str, income_share: pd.Series) -> Tax:
    """Let every group pay the consumer's rate, and share the consumer's part of the revenue."""
    groups = income_share.index
    recipients = {tax.recipients: 1.0} if isinstance(tax.recipients, str) else tax.recipients
    return replace(
        tax,
        recipients=_divide_entry(recipients, name, income_share),
        rate=_repeat_entry(tax.rate, name, groups) if is_table(tax.rate) else tax.rate,  # type: ignore[arg-type]
        payers=None if tax.payers is None else list(_repeat_entry(dict.fromkeys(tax.payers), name, groups)),
    )


def _split_instrument(key: str, instrument: Instrument, name: str, incomes: GroupIncomes) -> Instrument:
    """Let the instrument of this key act on the groups, and its condition refer to them."""
    income_share = incomes.of_spending
    endowments = {owner: changes for owner, changes in instrument.endowments.items() if owner != name}
    for item, amount in instrument.endowments.get(name, {}).items():
        net_addition = sum(changes.get(item, 0.0) for changes in instrument.endowments.values())
        is_lump_sum = abs(net_addition) < 1e-9 * abs(amount)
        shares = incomes.of_lump_sum(key) if is_lump_sum else incomes.of_endowment(item)
        for group, share in shares.items():
            endowments[group] = {**endowments.get(group, {}), item: amount * share}

    condition = {}
    for term, coefficient in instrument.condition.items():
        for text, weight in _split_term(term, name, income_share).items():
            condition[text] = coefficient * weight

    paid_by_giver = _repeat_entry(instrument.transfers, name, income_share.index)
    transfers = {giver: _divide_entry(paid, name, incomes.of_transfer(giver)) for giver, paid in paid_by_giver.items()}
    return replace(instrument, endowments=endowments, condition=condition, transfers=transfers)


def _split_term(term: str, name: str, income_share: pd.Series) -> dict[str, float]:
    """Return the terms that replace one term of a condition, each with a factor on its coefficient.

    The consumer's income becomes the sum over the groups, and its utility their mean, weighted by income.
    """
    factors = [factor.strip() for factor in term.split("*")]
    consumer_levels = (f"income.{name}", f"utility.{name}")
    consumer_factors = [factor for factor in factors if factor.partition("^")[0].strip() in consumer_levels]
    if not consumer_factors:
        return {term: 1.0}
    consumer_factor = consumer_factors[0]
    if len(consumer_factors) > 1 or "^" in consumer_factor:
        raise InputError(f"the condition '{term}' is not linear in '{name}', so it cannot be shared among groups")

    kind, _, _ = consumer_factor.partition(".")
    weights = {}
    for group, share in income_share.items():
        text = " * ".join(f"{kind}.{group}" if factor == consumer_factor else factor for factor in factors)
        weights[text] = share if kind == "utility" else 1.0
    return weights
