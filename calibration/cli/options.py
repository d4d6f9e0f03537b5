"""Options that several commands share, and the parsing of their values."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from calibration.cli.destinations import REPORT

if TYPE_CHECKING:
    from calibration.data.panel import Panel

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def several(*decorators: Decorator) -> Decorator:
    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def choice(name: str, choices: str, text: str) -> Decorator:
    return click.option(name, type=click.Choice(choices.split()), help=text)


def _number(text: str) -> float:
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def numbers(text: str, separator: str = ",") -> list[float]:
    try:
        return [_number(part.strip()) for part in text.split(separator)]
    except ValueError:
        raise click.BadParameter(f"'{text}' must be a number, or numbers separated by '{separator}'") from None


def assignments(flag: str, name: str, form: str, text: str) -> Decorator:
    """A repeatable NAME=VALUE or NAME=A:B, as a dict."""

    def parse(
        _context: click.Context, _option: click.Parameter, given: tuple[str, ...]
    ) -> dict[str, float | list[float]]:
        parsed: dict[str, float | list[float]] = {}
        for item in given:
            key, _, value = item.rpartition("=")
            if not key or value.count(":") != form.count(":"):
                raise click.BadParameter(f"write '{item}' as {form}")
            found = numbers(value, ":")
            parsed[key.strip()] = found if ":" in form else found[0]
        return parsed

    return click.option(flag, name, multiple=True, metavar=form, callback=parse, help=f"{text} Repeatable.")


def name_lists(flag: str, name: str, text: str) -> Decorator:
    def parse(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> list[list[str] | str]:
        return [[part.strip() for part in item.split(",")] if "," in item else item for item in given]

    return click.option(flag, name, multiple=True, metavar="NAME[,NAME…]", callback=parse, help=f"{text} Repeatable.")


def _years(_context: click.Context, _option: click.Parameter, text: str | None) -> tuple[int | None, int | None] | None:
    if text is None:
        return None
    if not (found := re.fullmatch(r"(\d*)[-:–](\d*)", f"{text}-{text}" if text.isdecimal() else text)):
        raise click.BadParameter("write it as 1970-2014, 1970-, -2014 or 2014")
    return int(found[1]) if found[1] else None, int(found[2]) if found[2] else None


def _sheets(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> str | dict[str, str] | None:
    if len(given) == 1 and "=" not in given[0]:
        return given[0]
    if not all("=" in item for item in given):
        raise click.BadParameter("give one sheet, or MEASURE=NAME for each")
    return {item.partition("=")[0]: item.partition("=")[2] for item in given} or None


def _selection(_context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for item in given:
        name, equals, value = item.partition("=")
        if not (name and equals and value):
            raise click.BadParameter(f"write '{item}' as {option.metavar}")
        found.setdefault(name.strip(), []).append(value.strip())
    return found


def _headings(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    found = _selection(context, option, given)
    if twice := [role for role, headings in found.items() if len(headings) > 1]:
        raise click.BadParameter(f"'{twice[0]}' is given twice")
    return {role: headings[0] for role, headings in found.items()}


def _sweep(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> tuple[str, list[float]] | None:
    if not given:
        return None
    if len(given) > 1:
        click.echo("Warning: one value is swept at a time, so only the last --sweep counts.", err=True)
    name, _, values = given[-1].rpartition("=")
    if not name:
        raise click.BadParameter("write it as taxes.electricity=0,0.25,0.5")
    # A goal for a change in per cent is itself in per cent.
    return name, numbers(values.replace("%", "") if "percent_change" in name else values)


sweep = click.option(
    "--sweep",
    metavar="NAME=V1,V2…",
    multiple=True,
    callback=_sweep,
    help="Run once for each value of a rate or parameter, as in taxes.NAME=0,0.25,0.5.",
)
assumptions = several(
    assignments("--set", "changes", "NAME=VALUE", "Set a parameter of the model, as in emissions.petrol=0.2."),
    assignments("--range", "ranges", "NAME=LOWER:UPPER", "Let a parameter vary, for intervals of sensitivity."),
)
groups = click.option("--groups", metavar="FILE", help="Household groups, each with its own spending.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON document and nothing else.")
output = several(
    as_json,
    click.option(
        "--out", type=REPORT, metavar="DIR", help="Write an HTML report, and the tables as xlsx, CSV and LaTeX."
    ),
)
reading = several(
    click.option("--years", metavar="FIRST-LAST", callback=_years, help="Use these years only."),
    click.option(
        "--sheet",
        multiple=True,
        metavar="[MEASURE=]NAME",
        callback=_sheets,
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
        callback=_selection,
        help="Keep this value of a dimension, as in geo=AT. Repeatable.",
    ),
    click.option(
        "--column",
        multiple=True,
        metavar="ROLE=HEADING",
        callback=_headings,
        help="Name a heading: year, good, code, label, measure, value, or a measure such as price. Repeatable.",
    ),
    choice("--decimal", "point comma", "The decimal mark, where the numbers leave it open."),
    click.option(
        "--encoding", metavar="NAME", help="The encoding of a file that is not UTF-8, UTF-16 or Windows-1252."
    ),
)
restrictions = several(
    assignments("--fix", "fixed", "NAME=VALUE", "Fix parameters, as in sigma.total=0.5, or trend=0 for all trends."),
    assignments("--bound", "bounds", "NAME=LOWER:UPPER", "Set bounds."),
    name_lists("--tie", "ties", "Hold parameters equal, as in income_effect.transport."),
    assignments("--prior", "priors", "NAME=MEAN:SD", "Give a Gaussian prior."),
    choice("--weights", "equal diagonal full", "The residual covariance; full is FIML.  [default: diagonal]"),
    choice("--errors", "classical robust", "Robust errors allow for autocorrelation.  [default: classical]"),
    click.option("--seed", type=int, default=0, show_default=True, help="The seed of the search."),
)


def read_data(files: str | tuple[str, ...], options: dict[str, Any]) -> "Panel":
    """Read a panel, taking the reading options out of ``options``."""
    from calibration.data.reader import read_panel

    names = ("years", "sheet", "measure", "select", "column", "decimal", "encoding")
    return read_panel(files, **{name: options.pop(name) for name in names})
