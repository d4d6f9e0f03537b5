"""The standard open economy, from a social accounting matrix and the roles of its accounts."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from calibration.economies.factor_accounts import merge_factor_chains
from calibration.economies.household_goods import with_demand_system
from calibration.economies.institutions import CLOSURES, PRICE_LEVEL, Institutions
from calibration.economies.ledger import ONE_OF_EACH, Ledger
from calibration.economies.negative_cells import negative_cell_warnings, reverse_negative_trade
from calibration.economies.roles import assign_roles, role_words
from calibration.economies.sam import read_sam, sam_name
from calibration.economies.supply_side import SupplySide
from calibration.economies.tax_bases import split_taxes_by_payer
from calibration.tables.formats import Given
from cge.common.errors import InputError, by_name, check_names, check_number, listing, located, one_or_more, require
from cge.common.patterns import matches
from cge.common.provenance import Provenance, merged, with_caveats
from cge.demand.system import SystemLike
from cge.equilibrium.economy import Economy

ELASTICITIES = {
    "armington": 2.0,
    "transformation": 2.0,
    "makers": 4.0,
    "value_added": 0.8,
    "inputs": 0.0,
    "consumption": 1.0,
    "public": 0.0,
    "investment": 0.0,
}
_CLOSURE_NOTES = {
    "sector_capital": "Capital stays in its activity.",
    "equal_yield": "Under equal_yield, each household's income tax moves by the same points, even to below 0.",
    "lump_sum": "A matrix has no head counts, so the lump sum is shared in proportion to the households' benchmark "
    "spending. Groups that replace a household share its part equally by household. The lump sum is taxed and saved "
    "as income is, and the payment that is shown is its total before that.",
    "fixed_real_wage": "Wages follow consumer prices before any consumption_tax.",
}
_KEYWORDS = ("numeraire", "emissions", "benchmark_year", "description", "provenance")


def standard_economy(
    sam: Given,
    *,
    roles: Mapping[str, str | Sequence[str]] | None = None,
    elasticities: Mapping[str, float | Mapping[str, float]] | None = None,
    closure: Sequence[str] = (),
    system: SystemLike | None = None,
    goods: Mapping[str, Sequence[str]] | None = None,
    balance: bool = False,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    **economy: Any,
) -> Economy:
    """Build the standard open economy from a social accounting matrix. Names may have the wildcards * and ?.

    Args:
        sam: A square table, as a file or a DataFrame. A row receives what a column pays.
        roles: The accounts that have each role. Those left out are proposed from their names and flows.
        elasticities: Any of "armington", "transformation", "makers", "value_added", "inputs", "consumption",
            "public" and "investment": one number, or numbers by account.
        closure: Any of "fixed_investment", "fixed_public_consumption", "equal_yield", "lump_sum",
            "fixed_exchange_rate", "fixed_real_wage" and "sector_capital". With none, saving drives investment and
            public spending follows revenue.
        system: A demand system or an estimate, for the households' choice among `goods`.
        goods: The commodities that make up each of that system's goods. The others stay beside them.
        balance: Balance the matrix by generalised RAS, instead of refusing one that does not balance.
        decimal: "point" or "comma", where the numbers leave it open.
        sheet: The one with the matrix, where a workbook has several.
        encoding: That of a file which is not UTF-8, UTF-16 or Windows-1252.
        **economy: The `numeraire`, `emissions`, `benchmark_year`, `description` or `provenance` of `cge.Economy`.

    Returns:
        The economy, in the matrix's unit of money. By default the numeraire is the households' price level.
    """
    check_names(economy, _KEYWORDS, "keyword")
    closure = one_or_more(closure, "the closure")
    check_names(closure, CLOSURES, "closure")
    matrix, provenance = read_sam(sam, balance, decimal, sheet, encoding)
    with located(sam_name(sam)):
        account_roles = assign_roles(matrix, roles)
        assigned = account_roles.roles
        empty = matrix.index.difference(assigned.index, sort=False)
        ledger, treatments = _ledger_of(matrix.loc[assigned.index, assigned.index], assigned)
        stated = _Elasticities(elasticities)
        supply = SupplySide(ledger, stated, "sector_capital" in closure)
        people = Institutions(ledger, supply, stated)
        taxes, instruments = people.taxes(), people.instruments(closure)
        ledger.refuse_what_is_left()
        stated.refuse_unused()
    sectors, consumers, households = supply.sectors, people.consumers, ledger.of("households")
    if system is not None or goods:
        with located("goods"):
            own_consumers = {name: consumers[name] for name in households}
            bundles, own_consumers = with_demand_system(sectors, own_consumers, system, by_name(goods, "goods"), stated)
        sectors = sectors | bundles
        consumers = consumers | own_consumers
    notes = _notes(assigned, empty, supply, stated, closure)
    given = economy.pop("provenance", Provenance())
    require(given, Provenance, "the provenance", "a cge.Provenance")
    return Economy(
        sectors=sectors,
        consumers=consumers,
        taxes=taxes,
        instruments=instruments,
        households=households,
        provenance=with_caveats(
            merged(given, provenance), notes=notes, warnings=[*account_roles.warnings, *treatments]
        ),
        numeraire=economy.pop("numeraire", f"instrument.{PRICE_LEVEL}"),
        **economy,
    )


def _ledger_of(matrix: pd.DataFrame, roles: pd.Series) -> tuple[Ledger, list[str]]:
    """Put the matrix into the form that the standard economy takes, and say which cells got a special treatment."""
    matrix, roles, factor_warnings = merge_factor_chains(matrix, roles)
    matrix, trade_warnings = reverse_negative_trade(matrix, roles)
    matrix, roles, tax_warnings = split_taxes_by_payer(matrix, roles)
    warnings = [*factor_warnings, *trade_warnings, *negative_cell_warnings(matrix, roles), *tax_warnings]
    return Ledger(matrix, roles), warnings


def _notes(
    roles: pd.Series, empty: pd.Index, supply: SupplySide, stated: "_Elasticities", closure: Sequence[str]
) -> list[str]:
    notes = [role_words(roles), f"It was built with the elasticities {stated.words()}."]
    notes += [_CLOSURE_NOTES[name] for name in closure if name in _CLOSURE_NOTES]
    if "government" not in roles.to_numpy():
        notes.append("There is no government, so a new tax goes to the households in proportion to their incomes.")
    else:
        notes.append(
            "What the government passes on is a share of its income. Where public consumption is held, its transfers "
            "thus follow the cost of that, and not consumer prices."
        )
    for role in ONE_OF_EACH:
        if len(names := roles.index[roles == role]) > 1:
            notes.append(f"{listing(names)} count as one, under the first name.")
    if len(empty):
        notes.append(f"These accounts have no flows, and are left out: {listing(empty)}.")
    if supply.re_exports:
        notes.append(f"More is exported than made of {listing(supply.re_exports)}, so a part is a fixed re-export.")
    return notes


class _Elasticities:
    """A later name or wildcard wins over an earlier one."""

    def __init__(self, given: Mapping[str, Any] | None) -> None:
        given = by_name(given, "elasticities")
        check_names(given, ELASTICITIES, "elasticity")
        self._tables: dict[str, dict[str, float]] = {}
        for name, default in ELASTICITIES.items():
            table = dict(given[name]) if hasattr(given.get(name), "items") else {"*": given.get(name, default)}
            self._tables[name] = {
                key: check_number(value, f"elasticities.{name}", least=0.0)
                for key, value in ({"*": default} | table).items()
            }
        self._unused = {(name, key) for name, table in self._tables.items() for key in table if key != "*"}

    def __call__(self, name: str, account: str) -> float:
        keys = [key for key in self._tables[name] if matches(key, [account])]
        self._unused -= {(name, key) for key in keys}
        return self._tables[name][keys[-1]]

    def refuse_unused(self) -> None:
        for name, key in sorted(self._unused)[:1]:
            raise InputError(f"elasticities.{name}: '{key}' is no account that has this elasticity")

    def words(self) -> str:
        return ", ".join(
            f"{name} {table['*']:g}{' or as stated' * (len(table) > 1)}" for name, table in self._tables.items()
        )
