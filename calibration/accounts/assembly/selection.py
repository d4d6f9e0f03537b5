"""Choose, among all the tables that were read, those from which the accounts are built."""

from dataclasses import dataclass, replace

import numpy as np

from calibration.accounts.reading.entries import counterparts
from calibration.accounts.reading.files import layout_advice
from calibration.accounts.reading.published import PublishedTable
from cge.common.arrays import Array
from cge.common.errors import InputError, listing
from cge.industries.classification import Classification

DOMESTIC = "domestic use at basic prices"
BASIC = "total use at basic prices"
PURCHASERS = "use at purchasers' prices"
# Two tables' totals that are this close, as a share, are the same totals.
_SAME = 1e-3


@dataclass(frozen=True, eq=False)
class ChosenTables:
    """The tables that the accounts are built from.

    Attributes:
        main: The use table or the symmetric table that gives the flows.
        price_basis: What its flows are: ``DOMESTIC``, ``BASIC`` or ``PURCHASERS``.
        is_symmetric: Whether its rows and its columns are the same things.
        supply: The supply table, if there is one.
        imported: The imports that go with a domestic main table, by its products and users, if they are published.
        purchasers: A use table at purchasers' prices, which may be the main one.
        basic: A table of total use at basic prices that has the columns of ``purchasers``.
        bridge: The table of households' spending by product and purpose, if there is one.
        tourism: A table that has rows for residents' purchases abroad, or for visitors' in the country.
    """

    main: PublishedTable
    price_basis: str
    is_symmetric: bool
    supply: PublishedTable | None
    imported: Array | None
    purchasers: PublishedTable | None
    basic: PublishedTable | None
    bridge: PublishedTable | None
    tourism: PublishedTable | None


def choose_tables(tables: list[PublishedTable]) -> ChosenTables:
    """Choose the tables that need the fewest assumptions: symmetric before rectangular, and domestic before total."""
    usable = [table for table in tables if len(table.products) > 1]
    supply = _only([table for table in usable if _is_supply_table(table)], "supply table")
    bridge = _only([table for table in usable if table.purposes], "bridge to purposes")
    complete = [table for table in usable if "households" in table.final_uses and len(table.industries) > 1]
    import_tables = [table for table in complete if _is_table_of_imports(table)]
    use_tables = [table for table in complete if table not in import_tables] or _joined_use_tables(usable)
    if not use_tables:
        raise _no_use_table_error(tables, supply, import_tables)
    use_tables = [_with_kind_of_imports_settled(table) for table in use_tables]

    def of_kind(price_basis: str, symmetric: bool) -> list[PublishedTable]:
        return [
            table
            for table in use_tables
            if _price_basis(table, supply) == price_basis and _is_symmetric(table, supply, price_basis) == symmetric
        ]

    kinds = [(DOMESTIC, True), (BASIC, True), (DOMESTIC, False), (BASIC, False), (PURCHASERS, False)]
    price_basis, is_symmetric = next(kind for kind in kinds if of_kind(*kind))
    main = _only(of_kind(price_basis, is_symmetric), f"table of {price_basis}")
    assert main is not None
    if not is_symmetric and supply is None and main.origin == "total" and not _has_imports(main):
        raise InputError(
            f"{main.place} is a table of total use, and does not give the imports. Add the supply table to accounts, "
            "which is Eurostat's table 15."
        )
    if not is_symmetric and supply is None:
        raise InputError(
            f"{main.place}: its rows and columns differ in {_unpaired(main)}. If it is a use table, add the supply "
            f"table to accounts. Otherwise some rows or columns were not understood. {layout_advice(main)}"
        )

    imported = None
    if price_basis == DOMESTIC:
        imported = _imports_of(main, import_tables, of_kind(BASIC, is_symmetric))
    return ChosenTables(
        main=main,
        price_basis=price_basis,
        is_symmetric=is_symmetric,
        supply=supply,
        imported=imported,
        purchasers=_only(of_kind(PURCHASERS, False), f"table of {PURCHASERS}"),
        basic=next(iter(of_kind(BASIC, False) + of_kind(BASIC, True)), None),
        bridge=bridge,
        tourism=next(
            (table for table in (main, *use_tables) if table.by_user.keys() & {"abroad", "non_residents"}), None
        ),
    )


def aligned(values: Array, entries: Classification, order: Classification, place: str) -> Array:
    """Return another table's rows in the order of our own, with zeros for those that it lacks.

    A row of it that has numbers, and is none of ours, is refused. ``place`` names that table.
    """
    positions = counterparts(entries, order)
    result = np.zeros((len(order), *values.shape[1:]))
    strangers = []
    for row, position in enumerate(positions):
        if position is not None:
            result[position] += values[row]
        elif np.abs(values[row]).sum() > 1e-6 * np.abs(values).sum():
            strangers.append(entries.name(row))
    if strangers:
        raise InputError(f"{place}: {listing(strangers, 4)} is not in the other tables, or has another code there")
    return result


def flows_like(table: PublishedTable, model: PublishedTable) -> Array:
    """Return a table's flows with the products and the users of another."""
    rows = aligned(table.flows, table.products, model.products, table.place)
    count = len(table.industries)
    intermediate = aligned(rows[:, :count].T, table.industries, model.industries, table.place).T
    return np.column_stack([intermediate, rows[:, count:]])


def product_output(supply: PublishedTable) -> Array:
    """Return the domestic output of each product of a supply table."""
    return supply.intermediate.sum(axis=1) if len(supply.industries) else supply.by_product["output"]


def _only(tables: list[PublishedTable], what: str) -> PublishedTable | None:
    if len(tables) > 1:
        raise InputError(
            f"there is more than one {what}: {'; '.join(table.place for table in tables[:4])}. Name the sheets to "
            "read, "
            'as in accounts = { file = "…", sheet = ["…"] }, or choose a table by its title with select.'
        )
    return tables[0] if tables else None


def _is_supply_table(table: PublishedTable) -> bool:
    has_output = len(table.industries) > 1 or "output" in table.by_product
    return not table.final_uses and has_output and "imports" in table.by_product


def _is_table_of_imports(table: PublishedTable) -> bool:
    return table.origin == "imports" and not table.by_user.keys() & {"output", "value_added"}


def _joined_use_tables(tables: list[PublishedTable]) -> list[PublishedTable]:
    """Join a table of intermediate use to one of final use, as the ONS publishes them on two sheets."""
    lefts = [table for table in tables if not table.final_uses and table.by_user.keys() & {"output", "value_added"}]
    lefts = [table for table in lefts if len(table.industries) > 1 and not _is_supply_table(table)]
    rights = [table for table in tables if "households" in table.final_uses and not len(table.industries)]
    if not (lefts and rights):
        return []
    left = _only(lefts, "table of intermediate use")
    right = _only(rights, "table of final use")
    assert left is not None and right is not None
    count = len(left.industries)
    flows = np.column_stack([left.intermediate, aligned(right.flows, right.products, left.products, right.place)])
    by_user = {role: np.append(left.row(role)[:count], right.row(role)) for role in left.by_user | right.by_user}
    unread_columns = (*left.unread_columns, *right.unread_columns)
    return [replace(left, flows=flows, final_uses=right.final_uses, by_user=by_user, unread_columns=unread_columns)]


def _no_use_table_error(
    tables: list[PublishedTable], supply: PublishedTable | None, import_tables: list[PublishedTable]
) -> InputError:
    others = [table for table in tables if table is not supply and table not in import_tables and not table.purposes]
    if not others:
        found = "only a supply table, a table of imports or a bridge" if tables else "no table of numbers"
        return InputError(f"accounts: they hold {found}. A use table or a symmetric input-output table is needed.")
    largest = max(others, key=lambda table: (len(table.products), len(table.unread_rows)))
    lack = "column of households' consumption" if len(largest.industries) > 1 else "industries as its columns"
    return InputError(f"{largest.place}: it has no {lack} under a name that we know. {layout_advice(largest)}")


def _with_kind_of_imports_settled(table: PublishedTable) -> PublishedTable:
    """Tell what a row called "imports" is: what each column imports, or the imports of each column's product.

    It is the first if the industries' inputs and value added need it to add up to their output.
    """
    rows = table.by_user
    if "imports" not in rows or "imported_inputs" in rows:
        return table
    count = len(table.industries)
    is_by_user = rows["imports"][count:].any()
    if not is_by_user and "output" in rows:
        taxes = table.row("product_taxes") + table.row("foreign_taxes")
        gap = (rows["output"] - table.flows.sum(axis=0) - taxes - value_added_row(table))[:count]
        has_value_added = value_added_row(table).any()
        is_by_user = has_value_added and np.abs(gap - rows["imports"][:count]).sum() < np.abs(gap).sum()
    if not is_by_user:
        return table
    return replace(table, by_user={"imported_inputs" if role == "imports" else role: row for role, row in rows.items()})


def value_added_row(table: PublishedTable) -> Array:
    """Return a table's value added by user, or else the sum of its parts. It is 0 if the table has neither."""
    if "value_added" in table.by_user:
        return table.by_user["value_added"]
    if "surplus" in table.by_user:
        return table.row("wages") + table.row("production_taxes") + table.row("surplus")
    return np.zeros(table.flows.shape[1])


def _has_imports(table: PublishedTable) -> bool:
    return "imports" in table.by_product or "imports" in table.by_user


def _price_basis(table: PublishedTable, supply: PublishedTable | None) -> str:
    """Tell what a use table's flows are. With no imports and no stated origin, they are taken as domestic."""
    if table.origin == "domestic" or "imported_inputs" in table.by_user:
        return DOMESTIC
    has_imports = _has_imports(table)
    if supply is None and (has_imports or table.origin != "total"):
        return BASIC if has_imports else DOMESTIC
    return BASIC if has_imports or "product_taxes" in table.by_user or table.says_basic_prices else PURCHASERS


def _is_symmetric(table: PublishedTable, supply: PublishedTable | None, price_basis: str) -> bool:
    """Tell whether each column is a row's product. Beside a supply table, its output must be that of the products."""
    if price_basis == PURCHASERS or _unpaired(table):
        return False
    if supply is None or "output" not in table.by_user:
        return supply is None and (price_basis == DOMESTIC or _has_imports(table))
    column_output = table.by_user["output"][: len(table.industries)]
    in_product_order = aligned(column_output, table.industries, table.products, table.place)
    output = aligned(product_output(supply), supply.products, table.products, supply.place)
    return bool(np.abs(in_product_order - output).sum() <= _SAME * output.sum())


def _unpaired(table: PublishedTable) -> str:
    """List the rows with numbers that head no column, and the reverse. It is empty for a square table."""
    unpaired = []
    sides = ((table.products, table.industries, table.flows), (table.industries, table.products, table.intermediate.T))
    for entries, others, flows in sides:
        positions = counterparts(entries, others)
        unpaired += [
            entries.name(place) for place, other in enumerate(positions) if other is None and flows[place].any()
        ]
    return listing(unpaired, 5)


def _imports_of(
    main: PublishedTable, import_tables: list[PublishedTable], totals: list[PublishedTable]
) -> Array | None:
    """Return the imports by product and user that belong to a domestic table, if they are published."""
    candidates = [flows_like(table, main) for table in import_tables]
    candidates += [flows_like(table, main) - main.flows for table in totals]
    if "imported_inputs" not in main.by_user:
        return next(iter(candidates), None)
    by_user = main.by_user["imported_inputs"]
    fitting = [flows for flows in candidates if np.abs(flows.sum(axis=0) - by_user).sum() <= _SAME * by_user.sum()]
    return next(iter(fitting), None)
