"""The options that settle what a file leaves open, and how messages spell them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from calibration.tables.vocabulary.cells import DECIMALS, fold_name, text_of
from calibration.tables.vocabulary.headings import NAMEABLE, SERIES_ROLES
from cge.common.errors import InputError, as_dict, as_list, check_names, require

_OPTION = re.compile(
    r"--(?P<name>sheet|measure|decimal|encoding|select|column)\b"
    r"(?: (?P<argument>\"[^\"]*\"|[^\s,.]*=[^\s,]*[^\s,.]|point|comma))?"
)


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """The user's options for reading files. Each is None where the file is left to speak for itself."""

    sheet: str | Mapping[str, str] | None = None
    """One sheet's name, or {measure: sheet}."""
    measure: str | Sequence[str] | None = None
    """What the numbers measure: one name for all the files, or one for each."""
    decimal: str | None = None
    encoding: str | None = None
    select: Mapping[str, str | Sequence[str]] | None = None
    """The values to keep, by the heading of their column."""
    column: Mapping[str, str] | None = None
    """Headings by the role that they are to have."""
    select_if_there: Mapping[str, str | Sequence[str]] | None = None
    """A recipe's selection. Unlike in ``select``, a heading that none of the files has is ignored."""

    def __post_init__(self) -> None:
        require(self.sheet, str | Mapping | None, "the sheet", "a name, or names by measure")
        check_names(filter(None, [self.decimal]), DECIMALS, "decimal mark")
        measures_of_sheets = list(self.sheet) if isinstance(self.sheet, Mapping) else []
        check_names([*measures_of_sheets, *self.measures], SERIES_ROLES, "measure")
        check_names(self.headings, NAMEABLE, "role")
        for heading, values in self.selection.items():
            if not values:
                raise InputError(f"select: no value is given for '{heading}'")

    @property
    def measures(self) -> list[str]:
        """Return the option ``measure`` as a list."""
        if isinstance(self.measure, str):
            return [self.measure]
        return as_list(self.measure or (), "the measure")

    @property
    def headings(self) -> dict[str, str]:
        """Return the user's headings by role. The role "time" is another word for "year"."""
        headings = as_dict(self.column, "column")
        return {"year" if role == "time" else role: text_of(heading) for role, heading in headings.items()}

    @property
    def selection(self) -> dict[str, list[str]]:
        """Return the values to keep by heading. The user's choice for a column replaces the recipe's."""
        by_user = as_dict(self.select, "select")
        overridden = {fold_name(text_of(heading)) for heading in by_user}
        by_recipe = {
            heading: values
            for heading, values in (self.select_if_there or {}).items()
            if fold_name(heading) not in overridden
        }
        return {text_of(heading): _as_texts(values) for heading, values in (by_recipe | by_user).items()}


def _as_texts(values: object) -> list[str]:
    """Return one value, or a collection of values, as a list of texts."""
    if isinstance(values, list | tuple | set):
        return [text_of(value) for value in values]
    return [text_of(values)]


def as_option(name: str, column: str, value: str) -> str:
    """Spell an option as one would type it, as in --select geo=DK."""
    pair = f"{column}={value}"
    return f"--{name} {pair}" if re.fullmatch(r"[\w=+-]+", pair) else f'--{name} "{pair}"'


def as_keys(text: str, prefix: str = "") -> str:
    """Rewrite a message so that it names keys of a TOML file in place of the command's options."""

    def spell_as_key(option: re.Match[str]) -> str:
        key = f"the key {prefix}{option['name']}"
        argument = (option["argument"] or "").strip('"')
        column, equals, value = argument.partition("=")
        if equals:
            return f'{key} = {{ "{column}" = "{value}" }}'
        return f'{key} = "{argument}"' if argument else key

    return _OPTION.sub(spell_as_key, text)


def _without_options(text: str) -> str:
    """Replace a message's advice on options, for a file that takes none."""
    if not _OPTION.search(text):
        return text
    kept = [sentence for sentence in re.split(r"(?<=\.)\s+", text) if not _OPTION.search(sentence)]
    return " ".join([*kept, "Save it as a plain table in UTF-8, with a decimal point."])


@contextmanager
def options_as_keys(prefix: str | None = "") -> Iterator[None]:
    """Make errors name keys of a TOML file, each after the prefix, in place of the command's options.

    A prefix of None means that the file has neither options nor keys.
    """
    try:
        yield
    except InputError as error:
        message = _without_options(str(error)) if prefix is None else as_keys(str(error), prefix)
        raise InputError(message) from None
