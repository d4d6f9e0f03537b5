"""The options that settle what a file leaves open, and how messages spell them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from calibration.tables.cells import DECIMALS, folded, text_of
from calibration.tables.headings import NAMEABLE, SERIES
from cge.common.errors import InputError, by_name, check_names, listed, require

_OPTION = re.compile(
    r"--(sheet|measure|decimal|encoding|select|column)\b(?: (\"[^\"]*\"|[^\s,.]*=[^\s,]*[^\s,.]|point|comma))?"
)


@dataclass(frozen=True, kw_only=True)
class Reading:
    sheet: str | Mapping[str, str] | None = None
    """One sheet's name, or {measure: sheet}."""
    measure: str | Sequence[str] | None = None
    """One for all the files, or one for each."""
    decimal: str | None = None
    encoding: str | None = None
    select: Mapping[str, str | Sequence[str]] | None = None
    column: Mapping[str, str] | None = None
    select_if_there: Mapping[str, str | Sequence[str]] | None = None
    """A recipe's selection, whose columns may be those of a file that is not given."""

    def __post_init__(self) -> None:
        require(self.sheet, str | Mapping | None, "the sheet", "a name, or names by measure")
        check_names(filter(None, [self.decimal]), DECIMALS, "decimal mark")
        check_names([*(self.sheet if isinstance(self.sheet, Mapping) else ()), *self.measures], SERIES, "measure")
        check_names(self.headings, NAMEABLE, "role")
        if empty := [name for name, values in self.selection.items() if not values]:
            raise InputError(f"select: no value is given for '{empty[0]}'")

    @property
    def measures(self) -> list[str]:
        return [self.measure] if isinstance(self.measure, str) else listed(self.measure or (), "the measure")

    @property
    def headings(self) -> dict[str, str]:
        named = by_name(self.column, "column")
        return {"year" if role == "time" else role: text_of(heading) for role, heading in named.items()}

    @property
    def selection(self) -> dict[str, list[str]]:
        own = by_name(self.select, "select")
        overridden = {folded(text_of(name)) for name in own}
        given = {
            name: each for name, each in (self.select_if_there or {}).items() if folded(name) not in overridden
        } | own
        return {
            text_of(name): [*map(text_of, values if isinstance(values, list | tuple | set) else [values])]
            for name, values in given.items()
        }


def as_option(name: str, column: str, value: str) -> str:
    """As one would type it."""
    pair = f"{column}={value}"
    return f"--{name} {pair}" if re.fullmatch(r"[\w=+-]+", pair) else f'--{name} "{pair}"'


def as_keys(text: str, prefix: str = "") -> str:
    """The text with keys of a TOML file in place of the command's options."""

    def key(found: re.Match[str]) -> str:
        column, equals, value = (found[2] or "").strip('"').partition("=")
        stated = f' = {{ "{column}" = "{value}" }}' if equals else f' = "{column}"' if column else ""
        return f"the key {prefix}{found[1]}{stated}"

    return _OPTION.sub(key, text)


def without_options(text: str) -> str:
    """For a file that takes no options."""
    if not _OPTION.search(text):
        return text
    kept = [sentence for sentence in re.split(r"(?<=\.)\s+", text) if not _OPTION.search(sentence)]
    return " ".join([*kept, "Save it as a plain table in UTF-8, with a decimal point."])


@contextmanager
def options_as_keys(prefix: str | None = "") -> Iterator[None]:
    """With no prefix at all, the file has neither options nor keys."""
    try:
        yield
    except InputError as error:
        raise InputError(without_options(str(error)) if prefix is None else as_keys(str(error), prefix)) from None
