"""Read PX files, by the specification of the PC-Axis file format.

A file is a series of statements, KEYWORD[language]("subkey")=values;, in any order. DATA comes last.

STUB and HEADING name the variables of the rows and of the columns, and VALUES and CODES list each one's categories.
A "content" is a category of the variable that says what is measured (CONTVARIABLE), and may have its own UNITS.
CFPRICES says whether the table, or one content, is in current (C) or fixed (F) prices.
"""

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

from calibration.tables.opening.cubes import Variable, count_cells, cube_sheet, misleading_code_roles, time_variable
from calibration.tables.opening.sheets import DeclaredTotal, Sheet
from calibration.tables.vocabulary.cells import RawCell
from calibration.tables.vocabulary.measures import describe_text
from calibration.tables.vocabulary.part_year_phrases import mentions_part_of_year
from cge.common.errors import InputError

# Semicolons, commas, brackets and equals signs mean nothing between quotation marks.
_KEYWORD = re.compile(
    r'[\s;]*(?P<keyword>[A-Za-z][\w-]*)\s*(?:\["?(?P<language>[\w-]+)"?\])?\s*'
    r'(?:\((?P<subkeys>(?:"[^"]*"|[^")])*+)\))?\s*='
)
_VALUES = re.compile(r'((?:"[^"]*"|[^";])*+);')
# The start of a statement inside the values of another, which shows that a semicolon is missing.
_RUN_ON = re.compile(r"^[A-Z][A-Z\d-]+(\[\w*\])?(\(.*\))?=", re.MULTILINE)
_LIST_ITEM = re.compile(r'(?:"[^"]*"|[^",])+')
_DATA_CELL = re.compile(r'"[^"]*"|[^\s,;"]+')
_PERIODS_A_YEAR = {"A": 1, "H": 2, "Q": 4, "M": 12}
_NIL = "-"
_MANDATORY_NOTES = ("NOTEX", "VALUENOTEX", "CELLNOTEX")
_NOTES_ON_VALUES = ("VALUENOTE", "CELLNOTE")
_PRICE_BASES = {"C": "current prices", "F": "fixed prices"}


def is_px(text: str) -> bool:
    """Tell whether the text starts with two statements. Excel's first line, sep=;, is only one."""
    first = _KEYWORD.match(text)
    values = first and _VALUES.match(text, first.end())
    return bool(values and values[1].strip() and _KEYWORD.match(text, values.end()))


def px_encoding(content: bytes) -> tuple[str | None, str | None]:
    """Return the encoding of a PX file, where the file tells it, and a warning if it is a guess.

    An encoding of None, which any other kind of file gets too, leaves the choice to the usual decoding of text.
    """
    if not is_px(content[:100_000].removeprefix(codecs.BOM_UTF8).decode("latin-1")):
        return None, None
    try:
        # An editor that saves the file as UTF-8 leaves its CODEPAGE as it was.
        content.decode("utf-8")
    except UnicodeDecodeError:
        pass
    else:
        return "utf-8", None
    if stated := re.search(rb'CODEPAGE\s*=\s*"([\w-]+)"', content):
        try:
            return codecs.lookup(stated[1].decode()).name, None
        except LookupError:
            return None, None
    # With no CHARSET the text should be DOS's, but many such files have the accented letters of Windows.
    if not re.search(rb'CHARSET\s*=\s*"ANSI"', content) and not re.search(rb"[\xc0-\xdf\xe2-\xff]", content):
        return (
            "cp850",
            "The file states no character set, and was read as DOS text. If names look wrong, give --encoding.",
        )
    return None, None


@dataclass(frozen=True)
class _Metadata:
    """The statements before DATA."""

    statements: dict[tuple[str, str, tuple[str, ...]], str]
    """What follows the equals sign, by keyword, language and subkeys. The main language is ""."""

    def text(self, keyword: str, *subkeys: str, language: str = "") -> str:
        """Return a statement's values as they are written, or "" if the file has no such statement."""
        if (keyword, language, subkeys) not in self.statements and not language:
            # Some files mark the main language too.
            language = self.statements.get(("LANGUAGE", "", ()), "").strip(' "')
        return self.statements.get((keyword, language, subkeys), "")

    def values(self, keyword: str, *subkeys: str, language: str = "") -> list[str]:
        """Return a statement's values."""
        return _split_list(self.text(keyword, *subkeys, language=language))

    def variable_names(self, language: str = "") -> list[str]:
        """Return the variables in the order of the data."""
        return self.values("STUB", language=language) + self.values("HEADING", language=language)


def px_sheet(text: str) -> Sheet:
    """Lay out the file's cube as a long table, in its main language."""
    metadata, data = _split_statements(text)
    names = metadata.variable_names()
    if not names:
        raise InputError("a PX file needs STUB or HEADING, which name its variables")
    variables = [_read_variable(metadata, name) for name in names]
    count_cells(variable.size for variable in variables)

    cells = [cell.strip('"') for cell in _DATA_CELL.findall(data)]
    if any(keyword == "KEYS" for keyword, _, _ in metadata.statements):
        cells = _expand_sparse_data(metadata, variables, cells)
    symbols = _data_symbols(metadata)
    values: list[RawCell] = [symbols.get(cell, cell) for cell in cells]

    # Some publishers write a dash where a value is missing, so the zeros that come from dashes are counted as flags.
    flags = ["a dash for 0" if symbols.get(cell) == "0" else None for cell in cells]

    titles, price_warnings = _titles_and_price_warnings(metadata, variables)
    sheet = cube_sheet(variables, values, titles, flags if any(flags) else None)
    return replace(sheet, warnings=(*sheet.warnings, *_note_warnings(metadata), *price_warnings))


def _titles_and_price_warnings(metadata: _Metadata, variables: Sequence[Variable]) -> tuple[list[str], list[str]]:
    """Return the table's contents, unit and price basis as titles, and a warning if they contradict CFPRICES."""
    titles = metadata.values("CONTENTS")
    # Where each content has its own unit, that of the table is only one of them.
    names = metadata.variable_names()
    if not any(f"unit ({name})" in variable.columns for name, variable in zip(names, variables, strict=True)):
        titles += metadata.values("UNITS")
    warnings = []
    if _price_basis(metadata) == "fixed prices":
        measures = _measures_named(metadata, titles)
        if not measures and not any(describe_text(title).form == "index" for title in titles):
            titles.append(_with_base_period(metadata, "fixed prices"))
        elif measures == {"spending"}:
            warnings.append("CFPRICES says fixed prices, but the headings say current prices, and were followed.")
    return titles, warnings


def _price_basis(metadata: _Metadata, *content: str) -> str | None:
    """Return in words what CFPRICES says of one content, or of the whole table."""
    return _PRICE_BASES.get(metadata.text("CFPRICES", *content).strip('" ').upper())


def _with_base_period(metadata: _Metadata, fixed_prices: str, *content: str) -> str:
    """Add the year of the fixed prices, where BASEPERIOD states one."""
    base_period = " ".join(metadata.values("BASEPERIOD", *content))
    return f"{fixed_prices}, {base_period} prices" if re.fullmatch(r"\d{4}", base_period) else fixed_prices


def _measures_named(metadata: _Metadata, titles: Sequence[str], except_variable: str = "") -> set[str | None]:
    """Return the measures that the titles and the variables' labels name. They say more than CFPRICES can."""
    names = [name for name in metadata.variable_names() if name != except_variable]
    labels = [label for name in names for label in (*metadata.values("VALUES", name), *_english_labels(metadata, name))]
    return {describe_text(text).measure for text in (*titles, *labels)} - {None, "population"}


def _content_units(metadata: _Metadata, name: str, labels: Sequence[str]) -> list[str]:
    """Return each content's unit, with its current or fixed prices if only CFPRICES tells them."""
    units = [" ".join(metadata.values("UNITS", label)) for label in labels]
    bases = [_price_basis(metadata, label) for label in labels]
    if "fixed prices" not in bases or _measures_named(metadata, [], except_variable=name):
        return units
    completed = []
    for label, unit, basis in zip(labels, units, bases, strict=True):
        unit = unit or " ".join(metadata.values("UNITS"))
        description = describe_text(f"{label}, {unit}")
        is_unsaid = description.measure is None and description.form is None
        if basis == "fixed prices":
            basis = _with_base_period(metadata, basis, label)
        completed.append(f"{unit}, {basis}".strip(", ") if basis and is_unsaid else unit)
    return completed


def _note_warnings(metadata: _Metadata) -> list[str]:
    """Quote the notes that the format says must be shown, and any other note that makes a value a part of a year."""
    main_languages = ("", *metadata.values("LANGUAGE"))
    warnings = []
    for (keyword, language, subkeys), text in metadata.statements.items():
        if keyword not in (*_MANDATORY_NOTES, *_NOTES_ON_VALUES) or language not in main_languages:
            continue
        # In a note, # stands for a new line.
        note = " ".join(" ".join(_split_list(text)).replace("#", " ").split())
        if note and (keyword in _MANDATORY_NOTES or mentions_part_of_year(note)):
            subject = ", ".join(subkey for subkey in subkeys if subkey != "*") or "the table"
            warnings.append(f"the publisher's note on {subject} says: '{note}'.")
    return warnings


def _split_statements(text: str) -> tuple[_Metadata, str]:
    """Return the metadata, and the text after DATA=."""
    statements: dict[tuple[str, str, tuple[str, ...]], str] = {}
    position = 0
    while start := _KEYWORD.match(text, position):
        keyword = start["keyword"].upper()
        if keyword == "DATA":
            return _Metadata(statements), text[start.end() :]
        values = _VALUES.match(text, start.end())
        if not values or _RUN_ON.search(re.sub(r'"[^"]*"', "", values[1])):
            line = text.count("\n", 0, start.start("keyword")) + 1
            raise InputError(f"line {line}: {keyword} lacks its semicolon, or a quotation mark is left open")
        subkeys = tuple(_split_list(start["subkeys"] or ""))
        key = (keyword, start["language"] or "", subkeys)
        is_further_note = keyword in _MANDATORY_NOTES and key in statements
        statements[key] = f"{statements[key]},{values[1]}" if is_further_note else values[1].strip()
        position = values.end()
    rest = text[position:].lstrip()
    if not rest:
        raise InputError("the PX file ends before its DATA; fetch it again")
    line = text.count("\n", 0, len(text) - len(rest)) + 1
    raise InputError(f"line {line}: a PX keyword and an equals sign are expected, not '{rest.splitlines()[0][:40]}'")


def _split_list(text: str) -> list[str]:
    """Split at commas. Quoted texts with no comma between them are one text that goes on over several lines."""
    items = [item.strip() for item in _LIST_ITEM.findall(text)]
    return ["".join(re.findall(r'"([^"]*)"', item)).strip() if '"' in item else item for item in items if item]


def _read_variable(metadata: _Metadata, name: str) -> Variable:
    """Give the variable a column of labels, and columns of codes and units where it has them."""
    periods = _periods_of_timeval(metadata.text("TIMEVAL", name))
    codes = metadata.values("CODES", name)
    labels = metadata.values("VALUES", name) or periods or codes
    if not labels:
        raise InputError(f"the variable '{name}' has no VALUES")
    columns = {name: labels}
    roles = {}
    # Codes that are not one for each label cannot be matched with them.
    if len(codes) == len(labels) and codes != labels:
        columns[f"{name} (code)"] = codes
        roles = misleading_code_roles(f"{name} (code)", codes, labels)

    if metadata.text("TIMEVAL", name):
        # A selection from a table may keep the TIMEVAL of the whole table.
        if len(periods) == len(labels) and periods != labels:
            columns[f"{name} (period)"] = periods
        return time_variable(columns, name)

    english = _english_labels(metadata, name)
    if len(english) == len(labels) and _count_measures(english) > _count_measures(labels):
        columns[f"{name} (en)"] = english
    if metadata.values("CONTVARIABLE") in ([], [name]):
        units = _content_units(metadata, name, labels)
        if any(units):
            columns[f"unit ({name})"] = units
    # ELIMINATION is YES, or the value that is the total of the others.
    label_of = dict(zip(codes, labels, strict=False)) | {label: label for label in labels}
    totals = [
        DeclaredTotal(name, label_of[value]) for value in metadata.values("ELIMINATION", name) if value in label_of
    ]
    return Variable(columns, roles, tuple(totals))


def _english_labels(metadata: _Metadata, name: str) -> list[str]:
    """Return the variable's labels in English, which may name measures that the main language hides from us."""
    translations = dict(zip(metadata.variable_names(), metadata.variable_names("en"), strict=False))
    return metadata.values("VALUES", translations[name], language="en") if name in translations else []


def _count_measures(labels: Sequence[str]) -> int:
    return sum(describe_text(label).measure is not None for label in labels)


def _periods_of_timeval(timeval: str) -> list[str]:
    """Spell out the periods of TLIST(Q1),"20191","20192" or of TLIST(Q1, "20191"-"20192"), as in 2019Q1."""
    scale = re.match(r"TLIST\s*\(\s*([AHQM])1", timeval)
    stamps = re.findall(r"(?<!\d)(\d{4})[A-Z]?(\d{0,2})(?!\d)", timeval)
    if not scale or not stamps:
        return []
    letter = scale[1]
    per_year = _PERIODS_A_YEAR[letter]
    serial_numbers = [int(year) * per_year + int(part or 1) - 1 for year, part in stamps]
    if len(stamps) == 2 and re.search(r'\d"?\s*-\s*"?\d{4}', timeval):
        first, last = serial_numbers
        step = 1 if last >= first else -1
        serial_numbers = list(range(first, last + step, step))
    pattern = {"A": "{0}", "M": "{0}M{1:02}"}.get(letter, "{0}" + letter + "{1}")
    return [pattern.format(number // per_year, number % per_year + 1) for number in serial_numbers]


def _expand_sparse_data(metadata: _Metadata, variables: Sequence[Variable], cells: list[str]) -> list[str]:
    """Fill out sparse data, in which a row starts with its categories in the stub, and rows of zeros are left out."""
    stub = metadata.values("STUB")
    keys = []
    for name, variable in zip(stub, variables, strict=False):
        kind = metadata.text("KEYS", name).strip('"').upper()
        if kind not in ("VALUES", "CODES"):
            raise InputError(f"KEYS must be VALUES or CODES for every variable of the STUB, and is not for '{name}'")
        codes = metadata.values("CODES", name) if kind == "CODES" else []
        if codes and len(codes) != variable.size:
            raise InputError(f"the variable '{name}' has {variable.size} VALUES, but {len(codes)} CODES")
        keys.append(codes or variable.columns[name])

    row_width = count_cells(variable.size for variable in variables[len(stub) :])
    record_width = len(stub) + row_width
    rows: dict[tuple[str, ...], list[str]] = {}
    known_keys = [set(categories) for categories in keys]
    for number, start in enumerate(range(0, len(cells), record_width), 1):
        key = tuple(cell.strip() for cell in cells[start : start + len(stub)])
        row = cells[start + len(stub) : start + record_width]
        for name, category, known in zip(stub, key, known_keys, strict=False):
            if category not in known:
                raise InputError(
                    f"DATA, row {number}: '{category}' is no category of '{name}'. Each row needs its keys, and then "
                    f"{row_width} values."
                )
        if len(row) != row_width:
            raise InputError(f"DATA, row {number}: there are {len(row)} values, where the HEADING has {row_width}")
        if key in rows:
            raise InputError(f"DATA, row {number}: the keys {', '.join(key)} are there twice")
        rows[key] = row
    zeros = ["0"] * row_width
    return [cell for key in product(*keys) for cell in rows.get(key, zeros)]


def _data_symbols(metadata: _Metadata) -> dict[str, str]:
    """Return what each symbol in the data stands for. Dots are missing values, and a dash is exactly zero."""
    symbols = {_NIL: "0"}
    symbols |= dict.fromkeys(metadata.values("DATASYMBOLNIL"), "0")
    for dots in range(1, 7):
        symbols |= dict.fromkeys(metadata.values(f"DATASYMBOL{dots}"), "." * dots)
    # A symbol of only digits and points is ignored, or it would turn a real number or a missing value into the other.
    return {symbol: value for symbol, value in symbols.items() if not re.fullmatch(r"[\d.]+", symbol)}
