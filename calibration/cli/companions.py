"""Commands on the companion systems, which are other demand systems to check the nested CES against.

``cge.companions`` has their equations, and names the paper behind each.
"""

from collections.abc import Callable
from typing import Any

import click

from calibration.cli.destinations import FILE, CheckedCommand
from calibration.cli.options import (
    Decorator,
    assignments_option,
    combine,
    output_options,
    parse_numbers,
    read_data,
    reading_options,
    restriction_options,
)
from calibration.cli.output import emit_results, print_message
from cge.common.errors import errors_located_at

_model_and_data = combine(click.argument("model"), click.argument("data", nargs=-1, required=True))
_estimation_options = combine(
    click.option(
        "--save", type=FILE, metavar="FILE", help="Write the estimated system, for 'multipliers' and 'project'."
    ),
    restriction_options,
    click.option("--benchmark-year", type=int, help="The year of the benchmark.  [default: the last]"),
    reading_options,
    output_options,
)
_series_option = click.option("--series", metavar="FILE", help="A table of other series, by name and year.")


def _goods_option(flag: str, help_text: str) -> Decorator:
    return click.option(flag, multiple=True, metavar="GOOD", help=f"{help_text} Repeatable.")


def _parse_logistic_shape(_context: click.Context, _option: click.Parameter, text: str | None) -> list[float] | None:
    return None if text is None else parse_numbers(text, ":")


def _run_estimator(estimator: Callable[..., Any], model: str, data: tuple[str, ...], options: dict[str, Any]) -> None:
    """Estimate a companion system, save it if asked, and show it. The options that are left go to the estimator."""
    import calibration

    save = options.pop("save")
    as_json = options.pop("as_json")
    out = options.pop("out")
    model_to_compare = options.pop("compare", None)
    panel = read_data(data, options)
    nested_ces = calibration.load_model(model_to_compare) if model_to_compare else None
    fit = estimator(model, panel, **options)
    if save:
        calibration.save_companion(fit.system, save)
        print_message(f"Wrote {save}")
    extras = {"comparison": fit.against(nested_ces)} if nested_ces else {}
    emit_results(fit, as_json, out, extras)


@click.group()
def companion() -> None:
    """The linearised, two-good, ADAM and top-down systems.

    In the commands that estimate, MODEL gives the tree (a model file, 'interact' or 'adam') and DATA is a panel.
    """


companion.command_class = CheckedCommand


@companion.command("first-look")
@_model_and_data
@reading_options
@output_options
def first_look(model: str, data: tuple[str, ...], as_json: bool, out: str | None, **options: Any) -> None:
    """Regress each nest's quantity ratio on its price ratio."""
    import calibration

    panel = read_data(data, options)
    emit_results(calibration.first_look(model, panel), as_json, out)


@companion.command()
@_model_and_data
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
@_estimation_options
def linearised(model: str, data: tuple[str, ...], free_adjustment: bool, **options: Any) -> None:
    """Estimate the linearised system, with free price elasticities."""
    import calibration

    if free_adjustment:
        # None asks the estimator for the speeds, where a number would fix them.
        options["adjustment"] = None
    _run_estimator(calibration.estimate_linearised, model, data, options)


@companion.command("two-good")
@_model_and_data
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
    "--logistic",
    metavar="MIDPOINT:STEEPNESS",
    callback=_parse_logistic_shape,
    help="A logistic term in log real spending per head.",
)
@click.option("--dummy", "dummies", multiple=True, metavar="NAME", help="A dummy from --series. Repeatable.")
@_series_option
@_estimation_options
def two_good(model: str, data: tuple[str, ...], **options: Any) -> None:
    """Estimate relative demand in one nest, with dynamics."""
    import calibration

    _run_estimator(calibration.estimate_two_good, model, data, options)


@companion.command()
@_model_and_data
@_goods_option("--residual", "Its trend takes what the others leave.")
@_goods_option("--logistic", "Its trend is logistic.")
@click.option(
    "--logistic-shape",
    default="4.2:20",
    show_default=True,
    metavar="MIDPOINT:STEEPNESS",
    callback=_parse_logistic_shape,
    help="In log real consumption per head.",
)
@_goods_option("--heated", "It follows the series degree_days.")
@_goods_option("--autocorrelated", "It has an AR(1) term.")
@click.option(
    "--growth-correction/--no-growth-correction",
    default=True,
    help="Make each equation hold in steady growth.  [default: on]",
)
@_series_option
@click.option("--tourists", metavar="NAME", help="Tourists' spending in --series.")
@click.option(
    "--tourist-share",
    "shares",
    multiple=True,
    metavar="GOOD=SHARE",
    help="Take tourists out of the system. SHARE is a number, or a name in --series. Repeatable.",
)
@assignments_option("--depreciation", "depreciation", "GOOD=RATE", "Simulate this durable's purchases too.")
@_estimation_options
def adam(model: str, data: tuple[str, ...], shares: tuple[str, ...], **options: Any) -> None:
    """Estimate ADAM's bottom-up system, nest by nest."""
    import calibration

    tourist_shares: dict[str, float | str] = {}
    for item in shares:
        good, _, share = item.rpartition("=")
        is_number = share.replace(".", "", 1).isdecimal()
        tourist_shares[good] = float(share) if is_number else share
    options["tourist_shares"] = tourist_shares
    _run_estimator(calibration.estimate_adam, model, data, options)


@companion.command("top-down")
@_model_and_data
@_estimation_options
def top_down(model: str, data: tuple[str, ...], **options: Any) -> None:
    """Estimate the top-down flexible CES, nest by nest."""
    import calibration

    _run_estimator(calibration.estimate_top_down, model, data, options)


@companion.command()
@click.argument("system")
@click.option(
    "--consumption-function",
    is_flag=True,
    help="For an adam system: let real consumption follow a price rise with a lag.",
)
@output_options
def multipliers(system: str, consumption_function: bool, as_json: bool, out: str | None) -> None:
    """Show first-year and long-run multipliers.

    SYSTEM is a saved companion, or one of adam-jun19, adam-okt20, adam-okt20-trend and adam-okt20-shares.
    """
    import calibration

    companion_system = calibration.load_companion(system)
    with errors_located_at(system):
        result = companion_system.multipliers(consumption_function=consumption_function)
    emit_results(result, as_json, out)


@companion.command()
@click.argument("system")
@click.argument("paths")
@output_options
def project(system: str, paths: str, as_json: bool, out: str | None) -> None:
    """Simulate year by year, policy against baseline.

    SYSTEM is as for 'multipliers'. PATHS is a projection file, or 'fewer-tourists' (for the adam systems).
    """
    import calibration

    companion_system = calibration.load_companion(system)
    projection = calibration.load_projection(paths)
    with errors_located_at(paths):
        result = companion_system.project(**projection)
    emit_results(result, as_json, out)
