"""Everything that some files say, as series by measure and category. A missing value is an error once it is needed."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from calibration.storage.reading import PathLike
from calibration.tables.cells import MEASURES, WHOLE_PANEL, decimal_mark, folded, number_of, text_of
from calibration.tables.input_output import CONSUMPTION_SHEETS, consumption_entries
from calibration.tables.layout import Entry, Layout, NoTable
from calibration.tables.sheets import Sheet, open_sheets
from cge.common.errors import InputError, check_names, listing, located

MAX_CATEGORIES = 20_000
DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}
Given: TypeAlias = PathLike | pd.DataFrame


@dataclass(frozen=True, kw_only=True)
class Reading:
    """What settles a file that is ambiguous."""

    sheet: str | Mapping[str, str] | None = None
    """One sheet's name, or {measure: sheet}."""
    measure: str | None = None
    decimal: str | None = None
    encoding: str | None = None


class Cell(NamedTuple):
    value: float | None
    raw: Any
    file: str
    sheet: Sheet
    row: int
    column: int

    @property
    def place(self) -> str:
        return f"{self.file}, {self.sheet.place(self.row, self.column)}"


def bare_code(text: str) -> str:
    """A code without the points and leading zeros that publishers and spreadsheets add or drop."""
    return (text.replace(".", "").lstrip("0") or "0") if re.fullmatch(r"\d[\d.]*", text) else folded(text)


def _keys(names: Iterable[str]) -> dict[str, str]:
    """For each name, the shortest of its bare code, its code and its whole text that no other name shares."""
    forms = {}
    for name in names:
        code = found[1] if (found := re.match(r"(\d[\d.]*)(\s|$)", name)) else name
        forms[name] = bare_code(code), folded(code), folded(name)
    counts = [
        Counter(form[level] for form in {form[2]: form for form in forms.values()}.values()) for level in range(2)
    ]
    return {
        name: next((f for f, count in zip(form, counts, strict=False) if count[f] == 1), form[2])
        for name, form in forms.items()
    }


class Source:
    def __init__(self, files: Sequence[Given], reading: Reading) -> None:
        check_names([reading.decimal] if reading.decimal else [], DECIMALS, "decimal mark")
        named = list(reading.sheet) if isinstance(reading.sheet, Mapping) else []
        check_names([*named, *filter(None, [reading.measure])], MEASURES + WHOLE_PANEL, "measure")
        self.series: dict[str, dict[str, dict[int, Cell]]] = defaultdict(lambda: defaultdict(dict))
        self.labels: dict[str, Counter[tuple[str, ...]]] = defaultdict(Counter)
        self.paths = tuple(Path(file).resolve() for file in files if not isinstance(file, pd.DataFrame))
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.simulated = False
        self._reading = reading
        names = ["the DataFrame" if isinstance(file, pd.DataFrame) else str(file) for file in files]
        self.name = listing(names)
        for file, name in zip(files, names, strict=True):
            with located(name):
                self._read(file, name)
        self._join_respelt()

    def _join_respelt(self) -> None:
        """Two codes with one label, each under measures that the other lacks, are one category."""
        by_label = defaultdict(list)
        for key in self.labels:
            if key.isdigit() and (label := re.sub(r"[\W\d_]", "", " ".join(self.names(key)).casefold())):
                by_label[label].append(key)
        for short, long in (sorted(keys, key=len) for keys in by_label.values() if len(keys) == 2):
            if not any(short in series and long in series for series in self.series.values()):
                self.notes.append(f"'{self.names(short)[0]}' and '{self.names(long)[0]}' were read as one category.")
                self.labels[long] += self.labels.pop(short)
                for series in (series for series in self.series.values() if short in series):
                    series[long] = series.pop(short)

    def _read(self, file: Given, name: str) -> None:
        sheets, wanted = open_sheets(file, self._reading.encoding), self._reading.sheet
        chosen: list[tuple[str, str | None]] = [(sheet, None) for sheet in sheets]
        if wanted and "" not in sheets:
            chosen = [(wanted, None)] if isinstance(wanted, str) else [(sheet, m) for m, sheet in wanted.items()]
            check_names((sheet for sheet, _ in chosen), sheets, "sheet")
        elif {"IO", "CP"} <= set(sheets):
            for title in CONSUMPTION_SHEETS.keys() & set(sheets):
                self._add(name, sheet := sheets[title](), consumption_entries(sheet), None)
            return
        read = 0
        for title, measure in chosen:
            sheet = sheets[title]()
            try:
                layout = Layout(sheet)
            except NoTable:
                if wanted or len(chosen) == 1:
                    raise
                self.notes.append(f"{name}: sheet '{title}' holds no table of years, and was passed over.")
                continue
            self._add(name, sheet, layout.entries, measure)
            self._remark(name, sheet, layout)
            read += 1
        if not read:
            raise InputError(f"none of its sheets ({listing(sheets)}) has a column 'year', or years across a row")

    def _remark(self, name: str, sheet: Sheet, layout: Layout) -> None:
        self.simulated |= layout.simulated
        self.warnings += [f"{name}: {text}" for text in (*sheet.warnings, *layout.warnings)]
        if layout.skipped:
            rows = listing((sheet.numbers[at] for at in layout.skipped[1:]), 6)
            self.notes.append(
                f"{name}: passed over as text: {sheet.place(layout.skipped[0])}{', ' * bool(rows)}{rows}."
            )
        if layout.unread:
            self.notes.append(f"{name}: columns not read: {listing(layout.unread)}.")

    def _add(self, name: str, sheet: Sheet, entries: list[Entry], sheet_measure: str | None) -> None:
        decimal = DECIMALS.get(self._reading.decimal or "") or decimal_mark(
            ((entry.cell, entry) for entry in entries),
            lambda entry: sheet.place(entry.row, entry.column),
            sheet.delimiter,
        )
        keys = _keys({entry.labels[0] for entry in entries if entry.labels and entry.labels[0]})
        if len(keys) > MAX_CATEGORIES:
            raise InputError(f"there are {len(keys):,} categories; the limit is {MAX_CATEGORIES:,}")
        if sheet_measure in WHOLE_PANEL:
            entries = [entry for entry in entries if entry.measure == sheet_measure] or entries
        for entry in entries:
            measure = sheet_measure if entry.measure not in WHOLE_PANEL and sheet_measure else entry.measure
            measure = measure or self._reading.measure
            cell = Cell(number_of(entry.cell, decimal), entry.cell, name, sheet, entry.row, entry.column)
            if measure is None:
                raise InputError(
                    f"{sheet.place(entry.row, entry.column)}: nothing says what these numbers measure. Head them "
                    "spending, price or quantity, or give --measure, or --sheet MEASURE=NAME for each sheet. For a "
                    "publisher's workbook, 'cge prepare' with a shipped recipe knows the sheets."
                )
            if measure in WHOLE_PANEL:
                self._add_common(measure, entry.year, cell)
                continue
            if not entry.labels or not entry.labels[0]:
                raise InputError(
                    f"{sheet.place(entry.row)}: no good is named. A long table needs a column 'good' or 'code'."
                )
            key = keys[entry.labels[0]]
            if (first := self.series[measure][key].setdefault(entry.year, cell)) is not cell:
                raise InputError(
                    f"{sheet.place(entry.row, entry.column)}: duplicate {measure} for '{entry.labels[0]}' in "
                    f"{entry.year}; the first is at {first.place}. Remove "
                    f"one{', or choose with --sheet' * (first.sheet is not sheet)}."
                )
            self.labels[key][entry.labels] += 1

    def _add_common(self, measure: str, year: int, cell: Cell) -> None:
        """A long table repeats the population for each good, or states it once a year."""
        series = self.series[measure][""]
        first = series.setdefault(year, cell)
        if first.raw is None:
            series[year] = cell
        elif cell.raw is not None and cell.value != first.value:
            raise InputError(
                f"{cell.sheet.place(cell.row, cell.column)}: {measure} in {year} is '{cell.raw}' here, but "
                f"'{first.raw}' at {first.place}; it must be the same for every good"
            )

    @property
    def measures(self) -> list[str]:
        return [measure for measure in MEASURES if self.series.get(measure)]

    def names(self, key: str) -> tuple[str, ...]:
        return self.labels[key].most_common(1)[0][0] if key in self.labels else (key,)

    def years(self, keys: Iterable[str], first: int | None = None, last: int | None = None) -> list[int]:
        """Every year from the first to the last, so that a gap shows as missing values."""
        found = {year for key in keys for measure in self.measures for year in self.series[measure].get(key, ())}
        if not found:
            raise InputError(f"{self.name}: there is no spending, price or quantity")
        years = list(range(max(min(found), first or 0), min(max(found), last or 9999) + 1))
        if not years:
            raise InputError(
                f"{self.name}: the data run from {min(found)} to {max(found)}, outside the years asked for"
            )
        return years

    def table(self, measure: str, keys: Sequence[str], years: Sequence[int], *, positive: bool = False) -> pd.DataFrame:
        """Years by keys, with every value there."""
        columns, faults = {}, []
        for key in keys:
            cells = self.series[measure].get(key, {})
            what = measure + (f" of '{self.names(key)[0]}'" if key else "")
            columns[key] = [cells[year].value if year in cells else None for year in years]
            for year, value in zip(years, columns[key], strict=True):
                if year not in cells:
                    faults.append(f"{self.name}: there is no {what} for {year}; no year may be missing")
                elif value is None:
                    shown = (
                        "empty"
                        if cells[year].raw is None
                        else f"'{text_of(cells[year].raw)[:40]}', not a finite number"
                    )
                    faults.append(f"{cells[year].place}: the {what} in {year} is missing: the cell is {shown}")
                elif positive and value <= 0:
                    faults.append(f"{cells[year].place}: the {what} in {year} is {value:g}, but must be above 0")
            if len(faults) > 1000:
                break
        if faults:
            more = [f"There are {len(faults) - 5} or more such faults besides."] * (len(faults) > 5)
            raise InputError(
                "\n".join([*faults[:5], *more, "Correct the values or the names, or choose other years with --years."])
            )
        return pd.DataFrame(columns, pd.Index(years, name="year"), dtype=float)
