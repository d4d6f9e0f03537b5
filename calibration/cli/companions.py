"""Commands on the companion systems."""

from typing import Any

import click

from calibration.cli import options
from calibration.cli.destinations import FILE, CheckedCommand
from calibration.cli.output import emit, say
from cge.common.errors import located

_source = options.several(click.argument("model"), click.argument("data", nargs=-1, required=True))
_common = options.several(
    click.option(
        "--save", type=FILE, metavar="FILE", help="Write the estimated system, for 'multipliers' and 'project'."
    ),
    options.restrictions,
    click.option("--benchmark-year", type=int, help="The year of the benchmark.  [default: the last]"),
    options.reading,
    options.output,
)
_series = click.option("--series", metavar="FILE", help="A table of other series, by name and year.")


def _goods(flag: str, text: str) -> options.Decorator:
    return click.option(flag, multiple=True, metavar="GOOD", help=f"{text} Repeatable.")


def _shape(_context: click.Context, _option: click.Parameter, text: str | None) -> list[float] | None:
    return None if text is None else options.numbers(text, ":")


def _estimate(estimator: str, model: str, data: tuple[str, ...], given: dict[str, Any]) -> None:
    import calibration

    save, as_json, out, other = (given.pop(name, None) for name in ("save", "as_json", "out", "compare"))
    panel, ces = options.read_data(data, given), calibration.load_model(other) if other else None
    fit = getattr(calibration, estimator)(model, panel, **given)
    if save:
        calibration.save_companion(fit.system, save)
        say(f"Wrote {save}")
    emit(fit, as_json, out, {"comparison": fit.against(ces)} if ces else {})


@click.group()
def companion() -> None:
    """The linearised, two-good, ADAM and top-down systems.

    In the commands that estimate, MODEL gives the tree (a model file, 'interact' or 'adam') and DATA is a panel.
    """


companion.command_class = CheckedCommand


@companion.command("first-look")
@_source
@options.reading
@options.output
def first_look(model: str, data: tuple[str, ...], as_json: bool, out: str | None, **given: Any) -> None:
    """Regress each nest's quantity ratio on its price ratio."""
    import calibration

    emit(calibration.first_look(model, options.read_data(data, given)), as_json, out)


@companion.command()
@_source
@click.option("--free-adjustment", is_flag=True, help="Estimate the adjustment speeds.  [default: fixed at 0.25]")
@click.option(
    "--utility",
    type=click.Choice(["real-consumption", "fisher", "true"]),
    default="real-consumption",
    show_default=True,
    help="The proxy for utility. With 'true', iterate on utility too.",
)
@click.option("--separable", multiple=True, metavar="NEST", help="Hold this nest separable, and test it. Repeatable.")
@click.option("--separable-year", type=int, help="The year in which it holds.  [default: the benchmark]")
@click.option("--compare", metavar="MODEL", help="Show the result beside this nested CES.")
@_common
def linearised(model: str, data: tuple[str, ...], free_adjustment: bool, **given: Any) -> None:
    """Estimate the linearised system, with free price elasticities."""
    _estimate("estimate_linearised", model, data, given | ({"adjustment": None} if free_adjustment else {}))


@companion.command("two-good")
@_source
@click.option("--nest", required=True, help="The nest of two children.")
@click.option(
    "--form",
    type=click.Choice(["static", "3.3", "3.5", "3.14", "5.3", "6.2"]),
    default="3.3",
    show_default=True,
    help="The dynamics, by the paper's equation.",
)
@click.option("--income/--no-income", default=True, help="An income term in the efficiency.  [default: on]")
@click.option("--trend", is_flag=True, help="A linear trend.")
@click.option(
    "--logistic", metavar="MIDPOINT:STEEPNESS", callback=_shape, help="A logistic term in log real spending per head."
)
@click.option("--dummy", "dummies", multiple=True, metavar="NAME", help="A dummy from --series. Repeatable.")
@_series
@_common
def two_good(model: str, data: tuple[str, ...], **given: Any) -> None:
    """Estimate relative demand in one nest, with dynamics."""
    _estimate("estimate_two_good", model, data, given)


@companion.command()
@_source
@_goods("--residual", "Its trend takes what the others leave.")
@_goods("--logistic", "Its trend is logistic.")
@click.option(
    "--logistic-shape",
    default="4.2:20",
    show_default=True,
    metavar="MIDPOINT:STEEPNESS",
    callback=_shape,
    help="In log real consumption per head.",
)
@_goods("--heated", "It follows the series degree_days.")
@_goods("--autocorrelated", "It has an AR(1) term.")
@click.option(
    "--growth-correction/--no-growth-correction",
    default=True,
    help="Make each equation hold in steady growth.  [default: on]",
)
@_series
@click.option("--tourists", metavar="NAME", help="Tourists' spending in --series.")
@click.option(
    "--tourist-share",
    "shares",
    multiple=True,
    metavar="GOOD=SHARE",
    help="Take tourists out of the system. SHARE is a number, or a name in --series. Repeatable.",
)
@options.assignments("--depreciation", "depreciation", "GOOD=RATE", "Simulate this durable's purchases too.")
@_common
def adam(model: str, data: tuple[str, ...], shares: tuple[str, ...], **given: Any) -> None:
    """Estimate ADAM's bottom-up system, nest by nest."""
    parsed: dict[str, float | str] = {}
    for good, _, share in (item.rpartition("=") for item in shares):
        parsed[good] = float(share) if share.replace(".", "", 1).isdecimal() else share
    _estimate("estimate_adam", model, data, given | {"tourist_shares": parsed})


@companion.command("top-down")
@_source
@_common
def top_down(model: str, data: tuple[str, ...], **given: Any) -> None:
    """Estimate the top-down flexible CES, nest by nest."""
    _estimate("estimate_top_down", model, data, given)


@companion.command()
@click.argument("system")
@click.option(
    "--consumption-function",
    is_flag=True,
    help="For an adam system: let real consumption follow a price rise with a lag.",
)
@options.output
def multipliers(system: str, consumption_function: bool, as_json: bool, out: str | None) -> None:
    """Show first-year and long-run multipliers.

    SYSTEM is a saved companion, or one of adam-jun19, adam-okt20, adam-okt20-trend and adam-okt20-shares.
    """
    import calibration

    loaded = calibration.load_companion(system)
    with located(system):
        result = loaded.multipliers(consumption_function=consumption_function)
    emit(result, as_json, out)


@companion.command()
@click.argument("system")
@click.argument("paths")
@options.output
def project(system: str, paths: str, as_json: bool, out: str | None) -> None:
    """Simulate year by year, policy against baseline.

    SYSTEM is as for 'multipliers'. PATHS is a projection file, or 'fewer-tourists' (for the adam systems).
    """
    import calibration

    loaded, given = calibration.load_companion(system), calibration.load_projection(paths)
    with located(paths):
        result = loaded.project(**given)
    emit(result, as_json, out)
