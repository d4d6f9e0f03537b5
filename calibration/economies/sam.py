"""Fill in an economy's flows, endowments and tax rates from a social accounting matrix."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

import pandas as pd

from calibration.economies.balance import in_balance
from calibration.storage.reading import read_from
from calibration.tables.formats import Given, open_sheets
from calibration.tables.matrix import read_matrix
from calibration.tables.reading import as_keys, options_as_keys
from cge.common.errors import InputError, by_name, check_names, listing, located, require
from cge.common.patterns import is_pattern, matching
from cge.common.provenance import Provenance, merged, with_caveats
from cge.equilibrium.economy import Economy
from cge.equilibrium.parts import PART_KINDS, Consumer, Parts, Sector, Tax, check_parts

Flows = dict[str, dict[str, float]]
_Agent = TypeVar("_Agent", Sector, Consumer)


def economy_from_sam(
    sam: Given,
    *,
    sectors: Mapping[str, Sector],
    consumers: Mapping[str, Consumer],
    taxes: Mapping[str, Tax] | None = None,
    transfers_in: str | None = None,
    balance: bool = False,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    **economy: Any,
) -> Economy:
    """Build an economy whose flows, endowments and tax rates come from a social accounting matrix.

    An account that is no sector, consumer or tax is a commodity. A sector that is paid directly sells a commodity of
    its own name. A name with the wildcard * or ? stands for every account that fits it and has no other role.

    Args:
        sam: A square table, as a file or a DataFrame. A row receives what a column pays.
        sectors: The accounts that are sectors, each with its elasticities only.
        consumers: The accounts that are consumers, each with its preferences only.
        taxes: The taxes, each with its base. One that is an account gets its rates and recipients from the matrix.
        transfers_in: The commodity in whose units payments between consumers are fixed.
        balance: Balance the matrix by generalised RAS, instead of refusing one that does not balance.
        decimal: "point" or "comma", where the numbers leave it open.
        sheet: The one with the matrix, where a workbook has several.
        encoding: That of a file which is not UTF-8, UTF-16 or Windows-1252.
        **economy: Other keywords of `cge.Economy`. It needs `numeraire`.

    Returns:
        The economy, in the matrix's unit of money.
    """
    taxes = by_name(taxes, "taxes")
    for what, parts in (("sectors", sectors), ("consumers", consumers), ("taxes", taxes)):
        check_parts(parts, PART_KINDS[what], what)
    check_names(economy, [item.name for item in fields(Parts)], "keyword")
    if "numeraire" not in economy:
        raise InputError("the economy needs a numeraire")
    require(provenance := economy.pop("provenance", Provenance()), Provenance, "the provenance", "a Provenance")
    named = [*sectors, *consumers, *taxes]
    matrix, read = read_sam(sam, balance, decimal, sheet, encoding, named)
    with located(sam_name(sam)):
        others = [name for name in matrix.index if name not in named]
        sectors = expanded(sectors, [*others, *sectors], list(matrix.index))
        consumers = expanded(
            consumers, [name for name in (*others, *consumers) if name not in sectors], list(matrix.index)
        )
        check_names([*sectors, *consumers], list(matrix.index), "account")
        matrix, sectors, consumers = _with_go_betweens(matrix, sectors, consumers, taxes)
        flows = _flows(matrix, sectors, consumers, taxes, transfers_in)
        sectors, warnings = _turn_negative_flows(flows, sectors)
        read = with_caveats(read, warnings=warnings)
        for name in taxes.keys() & set(matrix.index):
            taxes[name] = _tax(name, taxes[name], matrix, flows)

    def filled(name: str, part: _Agent, *kinds: str) -> _Agent:
        if any(getattr(part, kind) for kind in kinds) or part.prices or economy.get("prices"):
            raise InputError(f"'{name}' takes its flows from the matrix, at prices of 1; give it elasticities only")
        amounts: dict[str, Any] = {kind: dict(flows[kind][name]) for kind in kinds}
        return replace(part, **amounts)

    return Economy(
        sectors={name: filled(name, sector, "inputs", "outputs") for name, sector in sectors.items()},
        consumers={
            name: filled(name, consumer, "demand", "endowments", "transfers") for name, consumer in consumers.items()
        },
        taxes=taxes,
        provenance=merged(provenance, read),
        **economy,
    )


def sam_name(sam: Given) -> object:
    return "the matrix" if isinstance(sam, pd.DataFrame) else sam


def read_sam(
    sam: Given, balance: bool, decimal: str | None, sheet: str | None, encoding: str | None, known: Iterable[str] = ()
) -> tuple[pd.DataFrame, Provenance]:
    """In balance, with its file and its warnings."""
    with located(sam_name(sam)):
        with options_as_keys():
            read = read_matrix(open_sheets(sam, encoding), sheet, decimal, known)
        balanced = in_balance(read.table, balance)
        file = Provenance() if isinstance(sam, pd.DataFrame) else read_from(sam)
    warnings = [*balanced.warnings, *map(as_keys, read.warnings)]
    return balanced.matrix, with_caveats(file, notes=balanced.notes, warnings=warnings)


def expanded(parts: Mapping[str, _Agent], names: Sequence[str], accounts: Sequence[str] = ()) -> dict[str, _Agent]:
    """An entry with a wildcard gives its fields to every name that fits. Later ones, and then a name's own, win."""
    found: dict[str, _Agent] = {}
    # A name such as "Q*" with flows of its own is a name.
    wild = {key for key, part in parts.items() if is_pattern(key, ()) and key not in accounts and not _has_flows(part)}
    names = [name for name in names if name not in wild]
    for key in sorted(parts, key=lambda key: key not in wild):
        part, blank = parts[key], type(parts[key])()
        own = {name: value for name, value in vars(part).items() if _differs(value, getattr(blank, name))}
        for name in matching(key, names, "name that fits") if key in wild else [key]:
            found[name] = replace(found[name], **own) if name in found else part
    return {name: found[name] for name in (*parts, *found) if name in found}


def _has_flows(part: Sector | Consumer) -> bool:
    return any(len(getattr(part, kind, ())) for kind in ("outputs", "demand", "endowments"))


def _differs(value: Any, default: Any) -> bool:
    return bool(len(value)) if hasattr(value, "items") else value != default


def _with_go_betweens(
    matrix: pd.DataFrame, sectors: dict[str, Sector], consumers: dict[str, Consumer], taxes: dict[str, Tax]
) -> tuple[pd.DataFrame, dict[str, Sector], dict[str, Consumer]]:
    """A commodity that pays a tax becomes a sector that buys it untaxed. One that gets a factor's income, as the rest
    of the world does, gets a consumer who owns that much of the factor and buys the commodity.
    """
    goods = [name for name in matrix.index if name not in (*sectors, *consumers, *taxes)]
    levied = [name for name in taxes if name in matrix.index]

    def reroute(payer: str, receivers: list[str], through: str) -> None:
        nonlocal matrix
        if through not in matrix.index:
            matrix = matrix.reindex(index=[*matrix.index, through], columns=[*matrix.columns, through], fill_value=0.0)
        matrix.loc[through, payer] += matrix.loc[receivers, payer].sum()
        matrix.loc[receivers, through] += matrix.loc[receivers, payer]
        matrix.loc[receivers, payer] = 0.0

    matrix, factors = matrix.astype(float), [name for name in goods if matrix.loc[list(consumers), name].any()]
    for good in (good for good in goods if good not in factors and matrix.loc[levied, good].any()):
        for tax in (tax for tax in levied if matrix.loc[tax, good]):
            if matrix.loc[tax].drop(goods, errors="ignore").any() or taxes[tax].commodities is not None:
                raise InputError(f"the tax '{tax}' is paid by commodities, so it can have no other payers or base")
            taxes[tax] = replace(taxes[tax], on="input")
        reroute(good, [name for name in sectors if name not in goods], f"{good} before tax")
        sectors = sectors | {good: Sector(sigma=0.0)}
    for factor in factors:
        for good in (good for good in goods if good not in (*factors, *sectors) and matrix.loc[good, factor]):
            reroute(factor, [good], owner := f"owner in {good}")
            consumers = consumers | {owner: Consumer()}
    return matrix, sectors, consumers


def _flows(
    matrix: pd.DataFrame,
    sectors: Mapping[str, Sector],
    consumers: Mapping[str, Consumer],
    taxes: Mapping[str, Tax],
    transfers_in: str | None,
) -> dict[str, Flows]:
    roles = (
        dict.fromkeys(matrix.index, "commodity")
        | dict.fromkeys(sectors, "sector")
        | dict.fromkeys(consumers, "consumer")
        | dict.fromkeys(taxes, "tax")
    )
    flows: dict[str, Flows] = defaultdict(lambda: defaultdict(lambda: defaultdict(float)))
    cells, sellers = matrix.stack(), [name for name, role in roles.items() if role in ("commodity", "sector")]
    buyers = set(matrix.columns[(matrix.loc[sellers] > 0).any()])
    for (receiver, payer), amount in cells[cells != 0].items():
        match roles[payer], roles[receiver]:
            case "sector" | "consumer", "commodity" | "sector":
                if roles[payer] == "consumer" and amount < 0:
                    flows["endowments"][payer][receiver] -= amount
                else:
                    flows["inputs" if roles[payer] == "sector" else "demand"][payer][receiver] += amount
                if roles[receiver] == "sector":
                    flows["outputs"][receiver][receiver] += amount
            case "commodity", "sector":
                flows["outputs"][receiver][payer] += amount
            case "commodity", "consumer":
                flows["endowments"][receiver][payer] += amount
            case "consumer", "consumer" if payer not in buyers:
                # It buys nothing, as an enterprise does, and so passes all of its income on.
                if payer != receiver:
                    flows["transfers"][payer][receiver] = (
                        amount / matrix[payer].drop([payer, *taxes], errors="ignore").sum()
                    )
            case "consumer", "consumer" if transfers_in:
                flows["endowments"][receiver][transfers_in] += amount
                flows["endowments"][payer][transfers_in] -= amount
            case ("sector" | "consumer", "tax") | ("tax", "consumer"):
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


def _turn_negative_flows(flows: dict[str, Flows], sectors: dict[str, Sector]) -> tuple[dict[str, Sector], list[str]]:
    """Make each negative input of a sector an output, and each negative output an input, in ``flows``.

    Returns the sectors, of which those with no stated elasticity of transformation get 0, and a warning.
    """
    turned = []
    sectors = dict(sectors)
    for name, sector in sectors.items():
        for kind, opposite in (("inputs", "outputs"), ("outputs", "inputs")):
            for item, amount in list(flows[kind][name].items()):
                if amount < 0:
                    del flows[kind][name][item]
                    flows[opposite][name][item] -= amount
                    sectors[name] = replace(sector, transformation=sector.transformation or 0.0)
                    turned.append(f"{amount:.6g} of '{item}' among the {kind} of '{name}'")
    warning = (
        f"A sector's negative input counts as a by-product, and its negative output as an input: {listing(turned, 5)}."
    )
    return sectors, [warning] if turned else []


def _tax(name: str, tax: Tax, matrix: pd.DataFrame, flows: Mapping[str, Flows]) -> Tax:
    """Each payer's rate is what it pays over its base."""
    bases = {"input": "inputs", "output": "outputs", "consumption": "demand"}
    check_names([tax.on], bases, f"base of the tax '{name}':")
    paid, received, rates = matrix.loc[name], matrix[name], {}
    for payer, amount in paid[paid != 0].items():
        base = sum(
            value
            for item, value in flows[bases[tax.on]][payer].items()
            if tax.commodities is None or item in tax.commodities
        )
        if base <= 0:
            raise InputError(f"'{payer}' pays the tax '{name}', but has no {tax.on} that it falls on")
        rates[payer] = amount / base
    if rates and tax.rate:
        raise InputError(f"the tax '{name}' takes its rates from the matrix; leave its rate out")
    if not received.sum():
        return replace(tax, rate=rates or tax.rate)
    return replace(tax, rate=rates, recipients=(received[received != 0] / received.sum()).to_dict())
