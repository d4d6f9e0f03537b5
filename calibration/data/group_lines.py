"""Find the lines of a table by household group that a recipe's entries name."""

import re
from typing import TypeAlias

from calibration.data.coicop import CODE_OF_TITLE
from calibration.tables.layout.group_table import GroupTable, Line
from calibration.tables.vocabulary.cells import fold_name
from calibration.tables.vocabulary.codes import parse_code_digits
from calibration.tables.vocabulary.household_groups import LINE_PATTERNS, bare_label
from cge.common.errors import InputError, suggestion

CodePath: TypeAlias = tuple[str, ...]
"""A code's parts from the coarsest to the finest, such as ("4", "4", "1"). It is empty where there is no code."""


class LineFinder:
    """Finds lines by their codes or their labels. A line is known by its position in the table."""

    def __init__(self, table: GroupTable, is_coicop: bool = False, code_length: int | None = None) -> None:
        self._table = table
        self._is_coicop = is_coicop
        self._code_length = code_length
        self.paths = [self._path_of_line(line) for line in table.lines]

    def _path_of_line(self, line: Line) -> CodePath:
        if self._code_length:
            is_item = line.code.isdecimal() and len(line.code) >= self._code_length - 1
            return self.path(line.code.zfill(self._code_length)) if is_item else ()
        if self._is_coicop and not line.code:
            return self.path(CODE_OF_TITLE.get(bare_label(line.names[0]), ""))
        return self.path(line.code)

    def path(self, code: str) -> CodePath:
        """Return the parts of a code. A range of codes, or a label, has none."""
        if not re.fullmatch(r"(CP)?\d+(\.\d+)*", code):
            return ()
        if not self._is_coicop:
            return tuple(part.lstrip("0") for part in code.split("."))
        digits = parse_code_digits(code)[0].zfill(2)
        return (digits[:2], *digits[2:])

    def under(self, path: CodePath) -> list[int]:
        """Return the line with this code, or else the coarsest lines below it."""
        below = {position: own for position, own in enumerate(self.paths) if own[: len(path)] == path}
        known = set(below.values())
        coarsest = [
            position for position, own in below.items() if not any(own[:depth] in known for depth in range(len(own)))
        ]
        for own in {below[position] for position in coarsest}:
            self._refuse_rivals([position for position in coarsest if below[position] == own])
        return coarsest

    def named(self, entry: str) -> list[int]:
        """Return the lines that have the first of an entry's spellings which the table knows."""
        for spelling in map(fold_name, entry.split("|")):
            positions = [position for position, line in enumerate(self._table.lines) if _is_called(line, spelling)]
            if positions:
                return positions
        return []

    def find(self, entry: str) -> list[int]:
        """Return the lines that add up to an entry. There are none if the table lacks it."""
        if path := self.path(entry):
            return self.under(path)
        positions = self.named(entry)
        # An entry with * takes only the first line that it fits, since the later ones may be that line's own parts.
        if not entry.endswith("*"):
            self._refuse_rivals(positions)
        return positions[:1]

    def fact(self, name: str, entry: str | None = None) -> int | None:
        """Return the first line that holds a fact such as "persons": the entry's, or else one with a usual name."""
        if entry is not None:
            return next(iter(self.named(entry)), None)
        for position, line in enumerate(self._table.lines):
            if any(LINE_PATTERNS[name].fullmatch(bare_label(text)) for text in line.names):
                return position
        return None

    def missing_error(self, entry: str, whose: str) -> InputError:
        """Return the error for an entry that the table lacks."""
        wanted = entry.partition("|")[0]
        hint = suggestion(wanted, [line.title for line in self._table.lines])
        return InputError(f"{self._table.sheet.prefix}{whose} needs the line '{wanted}', which the table lacks. {hint}")

    def _refuse_rivals(self, positions: list[int]) -> None:
        """Refuse two lines with one code or label, since there is no telling which is meant."""
        if len(positions) > 1:
            table = self._table
            first, second = (table.place(position, table.groups[0]) for position in positions[:2])
            raise InputError(f"'{table.lines[positions[0]].title}' stands twice, at {first} and at {second}. Keep one.")


def _is_called(line: Line, spelling: str) -> bool:
    labels = {form(name) for name in line.names for form in (fold_name, bare_label)}
    if spelling.endswith("*"):
        return any(label.startswith(spelling[:-1]) for label in labels)
    return spelling in labels or spelling == fold_name(line.code)
