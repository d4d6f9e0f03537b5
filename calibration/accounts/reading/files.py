"""Read every input-output table for one year that a file holds."""

from calibration.accounts.findings import Findings
from calibration.accounts.reading.grids import Block, Grid, wide_blocks, year_in
from calibration.accounts.reading.long_tables import choose_year, long_grids
from calibration.accounts.reading.published import PublishedTable, understand
from calibration.accounts.reading.sources import AccountsSource, chosen_sheets, is_same_name
from calibration.accounts.reading.transactions import Vocabulary, column_vocabulary, row_vocabulary
from calibration.tables.opening.formats import OpenedFile, Sheets
from cge.common.errors import InputError, errors_located_at, listing, suggestion
from cge.industries.classification import label_words
from cge.industries.codes import split_code_and_label


def read_published_tables(
    file: OpenedFile, source: AccountsSource, year: int | None, findings: Findings
) -> list[PublishedTable]:
    """Return the file's tables for the year. With no year, the file must have only one."""
    with errors_located_at(source.file):
        rows = row_vocabulary(source.rows)
        columns = column_vocabulary(source.columns)
        grids = _grids(_sheets_of_year(chosen_sheets(file.sheets, source), year), source, year, columns, findings)
        _check_user_names(rows, {name for grid in grids for names in grid.row_names for name in names}, "rows")
        _check_user_names(columns, {name for grid in grids for names in grid.column_names for name in names}, "columns")
        tables = [table for grid in grids for table in understand(grid, source.file, rows, columns)]

        years = sorted({table.year for table in tables if table.year is not None and len(table.products) > 1})
        if len(years) > 1:
            chosen = choose_year(years, year)
            tables = [table for table in tables if table.year in (None, chosen)]
    return tables


def _sheets_of_year(sheets: Sheets, year: int | None) -> Sheets:
    """Keep the sheets of one year, if their names give several. The others are then never read."""
    year_of_sheet = {name: year_in([name]) for name in sheets}
    years = sorted(set(filter(None, year_of_sheet.values())))
    if len(years) < 2:
        return sheets
    chosen = choose_year(years, year)
    return {name: read for name, read in sheets.items() if year_of_sheet[name] == chosen}


def _grids(
    sheets: Sheets, source: AccountsSource, year: int | None, columns: Vocabulary, findings: Findings
) -> list[Grid]:
    """Return the grids of the long tables, and of those wide ones that the source selects."""
    grids = []
    blocks = []
    for read_sheet in sheets.values():
        sheet = read_sheet()
        findings.warnings += [f"{source.file}: {text}" for text in sheet.warnings]
        from_long_table = long_grids(sheet, source, year, lambda name: columns.transaction(split_code_and_label(name)))
        if from_long_table is None:
            blocks += wide_blocks(sheet)
        else:
            grids += from_long_table
    if grids:
        return grids

    for heading, wanted in source.select.items():
        blocks = [block for block in blocks if any(is_same_name(title, wanted) for title in block.titles)]
        if not blocks:
            raise InputError(f"select: no table has '{wanted}' above it, for {heading}")
    # A workbook may have notes and other tables, whose texts among numbers are no fault of the accounts.
    relevant = [block for block in blocks if _has_known_column(block, columns)] or blocks
    return [block.read(source.decimal) for block in relevant]


def _has_known_column(block: Block, columns: Vocabulary) -> bool:
    """Tell whether a block has a final use, a total or another transaction, or else looks like a bridge."""
    return any(columns.transaction(names) or (names and names[0][-1].isdigit()) for names in block.column_names)


def _check_user_names(vocabulary: Vocabulary, names: set[str], side: str) -> None:
    """Refuse a name that the user gives to a row or a column, if no table has it."""
    known = {label_words(name) for name in names}
    for words, role in vocabulary.user_names.items():
        if words not in known:
            raise InputError(f"{side}.{role}: no table has '{words}'. {suggestion(words, sorted(names))}")


def layout_advice(table: PublishedTable) -> str:
    """Return a block for the country file in which the user can name the rows and columns that were not understood."""
    file = table.place.partition(", ")[0].replace("\\", "/")
    has_products = len(table.products) > 0
    columns = [use for use in ("households", "government", "investment", "exports") if use not in table.final_uses]
    if "inventories" not in table.final_uses:
        columns.append("inventories")
    if "imports" not in table.by_product and not table.by_user.keys() & {"imports", "imported_inputs"}:
        columns.append("imports")
    rows = [role for role in ("imported_inputs", "product_taxes", "value_added", "output") if role not in table.by_user]
    lines = [
        "Name them in the country file, at its end and in place of its line for accounts. Give each role one name or "
        "a list, and delete the roles that the table lacks:",
        "",
        "[[accounts]]",
        f'file = "{file}"',
        f"# Columns that were not understood: {listing(table.unread_columns, 25) or 'none'}",
        *(f"columns.{role} = []" for role in [*columns, "ignore"]),
        f"# Rows that were not understood: {listing(table.unread_rows, 25) or 'none'}",
        *(f"rows.{role} = []" for role in [*rows, "ignore"]),
    ]
    if not has_products:
        lines.insert(0, "A product needs a code of NACE, or the same name on a row and on a column.")
    return "\n".join(lines)
