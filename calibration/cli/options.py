"""Options that several commands share, and the parsing of their values."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from calibration.cli.destinations import REPORT

if TYPE_CHECKING:
    from calibration.data.panel import Panel

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def combine(*decorators: Decorator) -> Decorator:
    """Return one decorator that acts as these would if they were written above a function in this order."""

    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def choice_option(flag: str, choices: str, help_text: str) -> Decorator:
    """Return an option that takes one of the choices, which are separated by spaces."""
    return click.option(flag, type=click.Choice(choices.split()), help=help_text)


def _parse_number(text: str) -> float:
    return float(text.removesuffix("%")) / 100 if text.endswith("%") else float(text)


def parse_numbers(text: str, separator: str = ",") -> list[float]:
    """Return the numbers in the text. One that ends in % is divided by 100."""
    try:
        return [_parse_number(part.strip()) for part in text.split(separator)]
    except ValueError:
        raise click.BadParameter(f"'{text}' must be a number, or numbers separated by '{separator}'") from None


def assignments_option(flag: str, name: str, form: str, help_text: str) -> Decorator:
    """Return a repeatable option of the form NAME=VALUE or NAME=A:B, which gives a dict of numbers or of lists.

    The command gets the dict as its keyword ``name``. ``form`` is shown in the help, and its colons set how many
    numbers each value must have.
    """

    def parse(
        _context: click.Context, _option: click.Parameter, items: tuple[str, ...]
    ) -> dict[str, float | list[float]]:
        assignments: dict[str, float | list[float]] = {}
        for item in items:
            key, _, value = item.rpartition("=")
            if not key or value.count(":") != form.count(":"):
                raise click.BadParameter(f"write '{item}' as {form}")
            numbers = parse_numbers(value, ":")
            assignments[key.strip()] = numbers if ":" in form else numbers[0]
        return assignments

    return click.option(flag, name, multiple=True, metavar=form, callback=parse, help=f"{help_text} Repeatable.")


def name_lists_option(flag: str, name: str, help_text: str) -> Decorator:
    """Return a repeatable option that takes one name, or a list of names separated by commas."""
    return click.option(
        flag, name, multiple=True, metavar="NAME[,NAME…]", callback=_parse_name_lists, help=f"{help_text} Repeatable."
    )


def _parse_name_lists(
    _context: click.Context, _option: click.Parameter, items: tuple[str, ...]
) -> list[list[str] | str]:
    entries: list[list[str] | str] = []
    for item in items:
        if "," in item:
            entries.append([name.strip() for name in item.split(",")])
        else:
            entries.append(item)
    return entries


def _parse_years(
    _context: click.Context, _option: click.Parameter, text: str | None
) -> tuple[int | None, int | None] | None:
    """Return the first and the last year, with None for an end that is left open."""
    if text is None:
        return None
    if text.isdecimal():
        return int(text), int(text)
    match = re.fullmatch(r"(\d*)[-:–](\d*)", text)
    if not match:
        raise click.BadParameter("write it as 1970-2014, 1970-, -2014 or 2014")
    first, last = match.groups()
    return int(first) if first else None, int(last) if last else None


def _parse_sheets(
    _context: click.Context, _option: click.Parameter, items: tuple[str, ...]
) -> str | dict[str, str] | None:
    """Return the name of the one sheet, or the sheet of each measure, or None if none is named."""
    if len(items) == 1 and "=" not in items[0]:
        return items[0]
    sheets = {}
    for item in items:
        measure, equals, sheet = item.partition("=")
        if not equals:
            raise click.BadParameter("give one sheet, or MEASURE=NAME for each")
        sheets[measure] = sheet
    return sheets or None


def _parse_selection(_context: click.Context, option: click.Parameter, items: tuple[str, ...]) -> dict[str, list[str]]:
    """Return all the values that items of the form NAME=VALUE give to each name."""
    selection: dict[str, list[str]] = {}
    for item in items:
        name, equals, value = item.partition("=")
        if not (name and equals and value):
            raise click.BadParameter(f"write '{item}' as {option.metavar}")
        selection.setdefault(name.strip(), []).append(value.strip())
    return selection


def _parse_headings(context: click.Context, option: click.Parameter, items: tuple[str, ...]) -> dict[str, str]:
    """Return the one heading that items of the form ROLE=HEADING give to each role."""
    heading_of_role = {}
    for role, headings in _parse_selection(context, option, items).items():
        if len(headings) > 1:
            raise click.BadParameter(f"'{role}' is given twice")
        heading_of_role[role] = headings[0]
    return heading_of_role


def _parse_sweep(
    _context: click.Context, _option: click.Parameter, items: tuple[str, ...]
) -> tuple[str, list[float]] | None:
    """Return the name that is swept and its values, or None if there is no sweep."""
    if not items:
        return None
    if len(items) > 1:
        click.echo("Warning: one value is swept at a time, so only the last --sweep counts.", err=True)
    name, _, values = items[-1].rpartition("=")
    if not name:
        raise click.BadParameter("write it as taxes.electricity=0,0.25,0.5")
    if "percent_change" in name:
        # A goal for a change in per cent is itself in per cent.
        values = values.replace("%", "")
    return name, parse_numbers(values)


sweep_option = click.option(
    "--sweep",
    metavar="NAME=V1,V2…",
    multiple=True,
    callback=_parse_sweep,
    help="Run once for each value of a rate or parameter, as in taxes.NAME=0,0.25,0.5.",
)
assumption_options = combine(
    assignments_option("--set", "changes", "NAME=VALUE", "Set a parameter of the model, as in emissions.petrol=0.2."),
    assignments_option("--range", "ranges", "NAME=LOWER:UPPER", "Let a parameter vary, for intervals of sensitivity."),
)
groups_option = click.option(
    "--groups", metavar="FILE", help="Household groups with their own spending, or a survey of households."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document and nothing else.")
output_options = combine(
    json_option,
    click.option(
        "--out", type=REPORT, metavar="DIR", help="Write an HTML report, and the tables as xlsx, CSV and LaTeX."
    ),
)
reading_options = combine(
    click.option("--years", metavar="FIRST-LAST", callback=_parse_years, help="Use these years only."),
    click.option(
        "--sheet",
        multiple=True,
        metavar="[MEASURE=]NAME",
        callback=_parse_sheets,
        help="The sheet to read, or one for each measure.",
    ),
    click.option(
        "--measure",
        multiple=True,
        metavar="NAME",
        help="What unlabelled numbers are: spending, price, quantity or previous_year_prices. Once, or once a file.",
    ),
    click.option(
        "--select",
        multiple=True,
        metavar="COLUMN=VALUE",
        callback=_parse_selection,
        help="Keep this value of a dimension, as in geo=AT. Repeatable.",
    ),
    click.option(
        "--column",
        multiple=True,
        metavar="ROLE=HEADING",
        callback=_parse_headings,
        help="Name a heading: year, good, code, label, measure, value, or a measure such as price. Repeatable.",
    ),
    choice_option("--decimal", "point comma", "The decimal mark, where the numbers leave it open."),
    click.option(
        "--encoding", metavar="NAME", help="The encoding of a file that is not UTF-8, UTF-16 or Windows-1252."
    ),
)
restriction_options = combine(
    assignments_option(
        "--fix", "fixed", "NAME=VALUE", "Fix parameters, as in sigma.total=0.5, or trend=0 for all trends."
    ),
    assignments_option("--bound", "bounds", "NAME=LOWER:UPPER", "Set bounds."),
    name_lists_option("--tie", "ties", "Hold parameters equal, as in income_effect.transport."),
    assignments_option("--prior", "priors", "NAME=MEAN:SD", "Give a Gaussian prior."),
    choice_option("--weights", "equal diagonal full", "The residual covariance; full is FIML.  [default: diagonal]"),
    choice_option("--errors", "classical robust", "Robust errors allow for autocorrelation.  [default: classical]"),
    click.option("--seed", type=int, default=0, show_default=True, help="The seed of the search."),
)


def read_data(files: str | tuple[str, ...], options: dict[str, Any]) -> "Panel":
    """Read a panel, taking the reading options out of ``options``."""
    from calibration.data.reader import read_panel

    names = ("years", "sheet", "measure", "select", "column", "decimal", "encoding")
    return read_panel(files, **{name: options.pop(name) for name in names})
