"""Read the cells of a social accounting matrix as the flows and taxes of the agents that a user names.

A row receives what a column pays. An account that is not named as a sector, a consumer or a tax is a commodity.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from cge.common.errors import InputError, check_names, listing
from cge.equilibrium.model.parts import Consumer, Sector, Tax

Flows = dict[str, dict[str, dict[str, float]]]
"""Amounts by a field of `Sector` or `Consumer` such as "inputs", then by the agent, and then by the item."""
_FIELD_OF_TAX_BASE = {"input": "inputs", "output": "outputs", "consumption": "demand"}


def add_intermediaries(
    matrix: pd.DataFrame, sectors: dict[str, Sector], consumers: dict[str, Consumer], taxes: dict[str, Tax]
) -> tuple[pd.DataFrame, dict[str, Sector], dict[str, Consumer]]:
    """Add the sectors and consumers that are needed where a commodity pays a tax or gets a factor's income.

    A commodity that pays a tax becomes a sector that buys it untaxed, and that tax is changed in ``taxes`` to fall on
    inputs. A commodity that gets a factor's income, as the rest of the world does, gets a consumer who owns that much
    of the factor and buys the commodity.
    """
    commodities = [name for name in matrix.index if name not in (*sectors, *consumers, *taxes)]
    factors = [name for name in commodities if matrix.loc[list(consumers), name].any()]
    goods = [name for name in commodities if name not in factors]
    tax_accounts = [name for name in taxes if name in matrix.index]
    matrix = matrix.astype(float)

    for good in goods:
        if not matrix.loc[tax_accounts, good].any():
            continue
        taxes_paid = [tax for tax in tax_accounts if matrix.loc[tax, good]]
        for tax in taxes_paid:
            has_other_payers = matrix.loc[tax].drop(commodities, errors="ignore").any()
            if has_other_payers or taxes[tax].commodities is not None:
                raise InputError(f"the tax '{tax}' is paid by commodities, so it can have no other payers or base")
            taxes[tax] = replace(taxes[tax], on="input")
        producers = [name for name in sectors if name not in commodities]
        matrix = _reroute(matrix, good, producers, f"{good} before tax")
        sectors = sectors | {good: Sector(sigma=0.0)}

    for factor in factors:
        for good in goods:
            if good not in sectors and matrix.loc[good, factor]:
                owner = f"owner in {good}"
                matrix = _reroute(matrix, factor, [good], owner)
                consumers = consumers | {owner: Consumer()}
    return matrix, sectors, consumers


def _reroute(matrix: pd.DataFrame, payer: str, receivers: list[str], intermediary: str) -> pd.DataFrame:
    """Let the payer's payments to the receivers pass through an intermediary. The matrix may be changed in place."""
    if intermediary not in matrix.index:
        rows = [*matrix.index, intermediary]
        columns = [*matrix.columns, intermediary]
        matrix = matrix.reindex(index=rows, columns=columns, fill_value=0.0)
    matrix.loc[intermediary, payer] += matrix.loc[receivers, payer].sum()
    matrix.loc[receivers, intermediary] += matrix.loc[receivers, payer]
    matrix.loc[receivers, payer] = 0.0
    return matrix


def classify_flows(
    matrix: pd.DataFrame,
    sectors: Mapping[str, Sector],
    consumers: Mapping[str, Consumer],
    taxes: Mapping[str, Tax],
    transfers_in: str | None,
) -> Flows:
    """Sort each cell into inputs, outputs, demand, endowments or transfers, by the roles of its payer and receiver.

    Transfers are shares of the payer's income after tax. All other flows are in the matrix's unit of money. A consumer
    who also buys goods pays others a fixed quantity of the commodity ``transfers_in``, which counts among endowments.
    """
    roles = (
        dict.fromkeys(matrix.index, "commodity")
        | dict.fromkeys(sectors, "sector")
        | dict.fromkeys(consumers, "consumer")
        | dict.fromkeys(taxes, "tax")
    )
    sellers = [name for name, role in roles.items() if role in ("commodity", "sector")]
    buyers = set(matrix.columns[(matrix.loc[sellers] > 0).any()])
    flows: Flows = defaultdict(lambda: defaultdict(lambda: defaultdict(float)))
    cells = matrix.stack()
    for (receiver, payer), amount in cells[cells != 0].items():
        match roles[payer], roles[receiver]:
            case "sector" | "consumer", "commodity" | "sector":
                if roles[payer] == "sector":
                    flows["inputs"][payer][receiver] += amount
                elif amount < 0:
                    flows["endowments"][payer][receiver] -= amount
                else:
                    flows["demand"][payer][receiver] += amount
                if roles[receiver] == "sector":
                    flows["outputs"][receiver][receiver] += amount
            case "commodity", "sector":
                flows["outputs"][receiver][payer] += amount
            case "commodity", "consumer":
                flows["endowments"][receiver][payer] += amount
            case "consumer", "consumer" if payer not in buyers:
                # It buys nothing, as an enterprise does, and so passes all of its income on.
                if payer != receiver:
                    income_after_tax = matrix[payer].drop([payer, *taxes], errors="ignore").sum()
                    flows["transfers"][payer][receiver] = amount / income_after_tax
            case "consumer", "consumer" if transfers_in:
                flows["endowments"][receiver][transfers_in] += amount
                flows["endowments"][payer][transfers_in] -= amount
            case ("sector" | "consumer", "tax") | ("tax", "consumer"):
                # calibrate_tax reads these cells.
                pass
            case "consumer", "consumer":
                raise InputError(
                    f"'{payer}' pays '{receiver}' a transfer; name the commodity that it is fixed in, as transfers_in"
                )
            case _:
                raise InputError(
                    f"the {roles[payer]} '{payer}' pays the {roles[receiver]} '{receiver}', which has no meaning here. "
                    "An account that is not listed as a sector, consumer or tax is taken for a commodity."
                )
    return flows


def reverse_negative_flows(flows: Flows, sectors: dict[str, Sector]) -> tuple[dict[str, Sector], list[str]]:
    """Make each negative input of a sector an output, and each negative output an input, in ``flows``.

    Returns the sectors and a warning. A changed sector with no stated elasticity of transformation gets 0.
    """
    reversed_flows = []
    sectors = dict(sectors)
    for name, sector in sectors.items():
        for kind, opposite in (("inputs", "outputs"), ("outputs", "inputs")):
            for item, amount in list(flows[kind][name].items()):
                if amount < 0:
                    del flows[kind][name][item]
                    flows[opposite][name][item] -= amount
                    sectors[name] = replace(sector, transformation=sector.transformation or 0.0)
                    reversed_flows.append(f"{amount:.6g} of '{item}' among the {kind} of '{name}'")
    if not reversed_flows:
        return sectors, []
    warning = (
        "A sector's negative input counts as a by-product, and its negative output as an input: "
        f"{listing(reversed_flows, 5)}."
    )
    return sectors, [warning]


def calibrate_tax(name: str, tax: Tax, matrix: pd.DataFrame, flows: Flows) -> Tax:
    """Return the tax with the rates and recipients of its account. A payer's rate is its payment over its base."""
    check_names([tax.on], _FIELD_OF_TAX_BASE, f"base of the tax '{name}':")
    taxable_flows = flows[_FIELD_OF_TAX_BASE[tax.on]]
    payments = matrix.loc[name]
    rates = {}
    for payer, amount in payments[payments != 0].items():
        base = sum(
            value for item, value in taxable_flows[payer].items() if tax.commodities is None or item in tax.commodities
        )
        if base <= 0:
            raise InputError(f"'{payer}' pays the tax '{name}', but has no {tax.on} that it falls on")
        rates[payer] = amount / base
    if rates and tax.rate:
        raise InputError(f"the tax '{name}' takes its rates from the matrix; leave its rate out")

    revenue = matrix[name]
    if not revenue.sum():
        return replace(tax, rate=rates or tax.rate)
    revenue_shares = revenue[revenue != 0] / revenue.sum()
    return replace(tax, rate=rates, recipients=revenue_shares.to_dict())
