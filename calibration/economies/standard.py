"""The standard open economy, from a social accounting matrix and the roles of its accounts.

``roles.py`` settles the roles, ``supply_side.py`` builds the sectors, and ``institutions.py`` builds the consumers, the
taxes and the closure.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from calibration.economies.elasticities import AccountElasticities
from calibration.economies.factor_accounts import merge_factor_chains
from calibration.economies.household_goods import with_demand_system
from calibration.economies.institutions import CLOSURES, Institutions
from calibration.economies.ledger import ONE_OF_EACH, Ledger
from calibration.economies.negative_cells import negative_cell_warnings, reverse_negative_trade
from calibration.economies.roles import assign_roles, describe_roles
from calibration.economies.sam import read_sam, sam_name
from calibration.economies.steady_investment import RATE_OF_RETURN, with_steady_investment
from calibration.economies.supply_side import EXCHANGE, SupplySide
from calibration.economies.tax_bases import split_taxes_by_payer
from calibration.tables.opening.formats import FileOrFrame
from cge.common.errors import as_dict, check_names, errors_located_at, listing, one_or_more, require
from cge.common.provenance import Provenance, merge_provenance, with_caveats
from cge.demand.system import SystemLike
from cge.equilibrium.economy import Economy
from cge.equilibrium.model.capital import DEFAULT_ACCUMULATION
from cge.equilibrium.model.country_links import PRICE_LEVEL

_CLOSURE_NOTES = {
    "sector_capital": "Capital stays in its activity.",
    "equal_yield": "Under equal_yield, each household's income tax moves by the same points, even to below 0.",
    "lump_sum": "A matrix has no head counts, so the lump sum is shared in proportion to the households' benchmark "
    "spending. Groups that replace a household share its part equally by household. The lump sum is taxed and saved "
    "as income is, and the payment that is shown is its total before that.",
    "fixed_real_wage": "Wages follow consumer prices before any consumption_tax.",
}
_KEYWORDS = ("numeraire", "emissions", "benchmark_year", "description", "provenance", "ranges", "accumulation")


def standard_economy(
    sam: FileOrFrame,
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
        **economy: The `numeraire`, `emissions`, `benchmark_year`, `description`, `provenance`, `ranges` or
            `accumulation` of `cge.Economy`. With a "rate_of_return" in the last, investment is first scaled to what
            steady growth needs.

    Returns:
        The economy, in the matrix's unit of money. By default the numeraire is the households' price level.
    """
    check_names(economy, _KEYWORDS, "keyword")
    closure = one_or_more(closure, "the closure")
    check_names(closure, CLOSURES, "closure")
    matrix, matrix_provenance = read_sam(sam, balance, decimal, sheet, encoding)
    with errors_located_at(sam_name(sam)):
        account_roles = assign_roles(matrix, roles)
        scaling_note = ""
        accumulation = as_dict(economy.pop("accumulation", None), "accumulation")
        if RATE_OF_RETURN in accumulation:
            matrix, scaling_note = with_steady_investment(matrix, account_roles.roles, accumulation)
            accumulation = DEFAULT_ACCUMULATION | {
                name: rate for name, rate in accumulation.items() if name != RATE_OF_RETURN
            }
        used_accounts = account_roles.roles.index
        empty_accounts = matrix.index.difference(used_accounts, sort=False)
        ledger, cell_warnings = _build_ledger(matrix.loc[used_accounts, used_accounts], account_roles.roles)
        account_elasticities = AccountElasticities(elasticities)
        elasticity = account_elasticities.look_up
        supply = SupplySide(ledger, elasticity, capital_by_sector="sector_capital" in closure)
        institutions = Institutions(ledger, supply, elasticity)
        taxes = institutions.build_taxes()
        instruments = institutions.build_instruments(closure)
        ledger.refuse_unused_cells()
        account_elasticities.refuse_unused()

    sectors = supply.sectors
    consumers = institutions.consumers
    households = {name: consumers[name] for name in ledger.accounts("households")}
    if system is not None or goods:
        with errors_located_at("goods"):
            bundles, households = with_demand_system(sectors, households, system, as_dict(goods, "goods"), elasticity)
        sectors = sectors | bundles
        consumers = consumers | households

    notes = _model_notes(account_roles.roles, empty_accounts, supply, account_elasticities, closure)
    notes.append(scaling_note)
    warnings = [*account_roles.warnings, *cell_warnings]
    stated_provenance = economy.pop("provenance", Provenance())
    require(stated_provenance, Provenance, "the provenance", "a cge.Provenance")
    return Economy(
        sectors=sectors,
        consumers=consumers,
        taxes=taxes,
        instruments=instruments,
        households=list(households),
        provenance=with_caveats(merge_provenance(stated_provenance, matrix_provenance), notes=notes, warnings=warnings),
        numeraire=economy.pop("numeraire", f"instrument.{PRICE_LEVEL}"),
        national_accounts=national_accounts_roles(ledger, supply),
        industries={name: "" for name in ledger.accounts("activities") if sectors[name].inputs},
        accumulation=accumulation,
        **economy,
    )


def national_accounts_roles(ledger: Ledger, supply: SupplySide) -> dict[str, list[str]]:
    """Return the commodities and the consumers that have each role in the national accounts."""
    roles = {role: ledger.accounts(role) for role in ("government", "investment", "world")}
    for role in ("labour", "capital"):
        roles[role] = [commodity for factor in ledger.accounts(role) for commodity in supply.factor_use[factor]]
    return roles | {"foreign_exchange": [EXCHANGE] if roles["world"] else []}


def _build_ledger(matrix: pd.DataFrame, roles: pd.Series) -> tuple[Ledger, list[str]]:
    """Put the matrix into the form that the standard economy takes, and say which cells got a special treatment."""
    matrix, roles, factor_warnings = merge_factor_chains(matrix, roles)
    matrix, trade_warnings = reverse_negative_trade(matrix, roles)
    matrix, roles, tax_warnings = split_taxes_by_payer(matrix, roles)
    warnings = [*factor_warnings, *trade_warnings, *negative_cell_warnings(matrix, roles), *tax_warnings]
    return Ledger(matrix, roles), warnings


def _model_notes(
    roles: pd.Series,
    empty_accounts: pd.Index,
    supply: SupplySide,
    elasticities: AccountElasticities,
    closure: Sequence[str],
) -> list[str]:
    """Return the notes that tell a reader of the results how the economy was built."""
    notes = [describe_roles(roles), f"It was built with the elasticities {elasticities.describe()}."]
    notes += [_CLOSURE_NOTES[name] for name in closure if name in _CLOSURE_NOTES]
    if "government" not in roles.to_numpy():
        notes.append("There is no government, so a new tax goes to the households in proportion to their incomes.")
    else:
        notes.append(
            "What the government passes on is a share of its income. Where public consumption is held, its transfers "
            "thus follow the cost of that, and not consumer prices."
        )
    for role in ONE_OF_EACH:
        accounts = roles.index[roles == role]
        if len(accounts) > 1:
            notes.append(f"{listing(accounts)} count as one, under the first name.")
    if len(empty_accounts):
        notes.append(f"These accounts have no flows, and are left out: {listing(empty_accounts)}.")
    if supply.re_exports:
        notes.append(f"More is exported than made of {listing(supply.re_exports)}, so a part is a fixed re-export.")
    return notes
