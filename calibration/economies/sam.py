"""Fill in an economy's flows, endowments and tax rates from a social accounting matrix."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

import pandas as pd

from calibration.economies.balance import ensure_balanced
from calibration.economies.sam_flows import add_intermediaries, calibrate_tax, classify_flows, reverse_negative_flows
from calibration.economies.wildcards import Agent, expand_wildcards
from calibration.storage.reading import record_input_file
from calibration.tables.matrix import read_matrix
from calibration.tables.opening.formats import FileOrFrame, open_sheets
from calibration.tables.vocabulary.options import as_keys, options_as_keys
from cge.common.errors import InputError, as_dict, check_names, errors_located_at, require
from cge.common.provenance import Provenance, merge_provenance, with_caveats
from cge.equilibrium.economy import Economy
from cge.equilibrium.model.parts import PART_KINDS, Consumer, Parts, Sector, Tax, check_parts

_SECTOR_FLOWS = ("inputs", "outputs")
_CONSUMER_FLOWS = ("demand", "endowments", "transfers")


def economy_from_sam(
    sam: FileOrFrame,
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
    taxes = as_dict(taxes, "taxes")
    for kind, parts in (("sectors", sectors), ("consumers", consumers), ("taxes", taxes)):
        check_parts(parts, PART_KINDS[kind], kind)
    check_names(economy, [field.name for field in fields(Parts)], "keyword")
    if "numeraire" not in economy:
        raise InputError("the economy needs a numeraire")
    stated_provenance = economy.pop("provenance", Provenance())
    require(stated_provenance, Provenance, "the provenance", "a Provenance")

    stated_names = [*sectors, *consumers, *taxes]
    matrix, matrix_provenance = read_sam(sam, balance, decimal, sheet, encoding, stated_names)
    with errors_located_at(sam_name(sam)):
        accounts = list(matrix.index)
        other_accounts = [name for name in accounts if name not in stated_names]
        sectors = expand_wildcards(sectors, [*other_accounts, *sectors], accounts)
        possible_consumers = [name for name in (*other_accounts, *consumers) if name not in sectors]
        consumers = expand_wildcards(consumers, possible_consumers, accounts)
        check_names([*sectors, *consumers], accounts, "account")

        # A commodity cannot pay a tax or own a factor, so a sector or a consumer is added to do that for it.
        matrix, sectors, consumers = add_intermediaries(matrix, sectors, consumers, taxes)
        flows = classify_flows(matrix, sectors, consumers, taxes, transfers_in)
        # A negative input becomes an output, and the reverse. This changes ``flows`` in place.
        sectors, warnings = reverse_negative_flows(flows, sectors)
        matrix_provenance = with_caveats(matrix_provenance, warnings=warnings)
        for name in taxes.keys() & set(matrix.index):
            taxes[name] = calibrate_tax(name, taxes[name], matrix, flows)

    def with_flows(name: str, agent: Agent, kinds: tuple[str, ...]) -> Agent:
        if any(getattr(agent, kind) for kind in kinds) or agent.prices or economy.get("prices"):
            raise InputError(f"'{name}' takes its flows from the matrix, at prices of 1; give it elasticities only")
        amounts: dict[str, Any] = {kind: dict(flows[kind][name]) for kind in kinds}
        return replace(agent, **amounts)

    return Economy(
        sectors={name: with_flows(name, sector, _SECTOR_FLOWS) for name, sector in sectors.items()},
        consumers={name: with_flows(name, consumer, _CONSUMER_FLOWS) for name, consumer in consumers.items()},
        taxes=taxes,
        provenance=merge_provenance(stated_provenance, matrix_provenance),
        **economy,
    )


def sam_name(sam: FileOrFrame) -> object:
    """Return what an error message calls the matrix: its file, if it has one."""
    return "the matrix" if isinstance(sam, pd.DataFrame) else sam


def read_sam(
    sam: FileOrFrame,
    balance: bool,
    decimal: str | None,
    sheet: str | None,
    encoding: str | None,
    known: Iterable[str] = (),
) -> tuple[pd.DataFrame, Provenance]:
    """Read a matrix, and return it in balance, with a provenance that has its file, notes and warnings.

    An account that is among the ``known`` names is spelt as it is there.
    """
    with errors_located_at(sam_name(sam)):
        # The reader's messages name command-line options. Here they must name the keys of an economy file.
        with options_as_keys():
            as_read = read_matrix(open_sheets(sam, encoding), sheet, decimal, known)
        balancing = ensure_balanced(as_read.table, balance)
        provenance = Provenance() if isinstance(sam, pd.DataFrame) else record_input_file(sam)
    warnings = [*balancing.warnings, *map(as_keys, as_read.warnings)]
    return balancing.matrix, with_caveats(provenance, notes=balancing.notes, warnings=warnings)
