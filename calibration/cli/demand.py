"""Commands on a calibrated demand system.

``options`` holds the command-line options that a function does not name. ``calibration.cli.options`` defines the shared
ones. Inside ``errors_located_at``, an error's message names the file or the option at fault.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from calibration.cli.destinations import FILE, CheckedCommand
from calibration.cli.options import (
    assignments_option,
    assumption_options,
    groups_option,
    output_options,
    read_data,
    reading_options,
    sweep_option,
)
from calibration.cli.output import emit_results, print_message
from cge.common.errors import InputError, errors_located_at

if TYPE_CHECKING:
    from cge import DemandSystem, Groups, Projection, Simulation


def _load_with_assumptions(model: str, options: dict[str, Any], default_sigma: float | None = None) -> "DemandSystem":
    """Load a model or a country, with --set and --range. A nest with no σ gets ``default_sigma``, or is refused."""
    from calibration.benchmark.parameter_changes import apply_parameter_changes
    from calibration.files.model import load_system
    from calibration.storage.schema import is_country_file

    if is_country_file(model):
        from calibration.country.load import read_country

        system = read_country(model).system
    else:
        system = load_system(model, default_sigma)
    with errors_located_at("--set"):
        system = apply_parameter_changes(system, options["changes"])
    with errors_located_at("--range"):
        return system.with_ranges(options["ranges"])


def _read_groups(file: str | None) -> "Groups | None":
    import calibration

    return None if file is None else calibration.read_groups(file)


def _emit_side_by_side(
    files: Sequence[str], compute: "Callable[[str], Simulation | Projection]", as_json: bool, out: str | None
) -> None:
    """Compute a result from each file, and show the results side by side under their files' names."""
    from dataclasses import replace

    import cge

    stems = [Path(file).stem for file in files]
    names = stems if len(set(stems)) == len(stems) else files
    if len(set(names)) < len(names):
        raise InputError("a file is given twice")
    results = {name: compute(file) for name, file in zip(names, files, strict=True)}
    comparison = cge.side_by_side(results)
    document = comparison.to_dict() | {"scenarios": {name: result.to_dict() for name, result in results.items()}}
    details = [replace(result, title=f"{result.title}: {name}") for name, result in results.items()]
    emit_results(comparison, as_json, out, document=document, details=details)


@click.command(cls=CheckedCommand)
@click.argument("model")
@assignments_option(
    "--target", "targets", "GOOD=ELASTICITY", "Choose the sigmas that best match these own-price elasticities."
)
@click.option("--uncompensated", is_flag=True, help="The targets are uncompensated elasticities.")
@click.option("--save", type=FILE, metavar="FILE", help="Write the calibrated system as a model file.")
@assumption_options
@output_options
def calibrate(
    model: str,
    targets: dict[str, float],
    uncompensated: bool,
    save: str | None,
    as_json: bool,
    out: str | None,
    **options: Any,
) -> None:
    """Calibrate a model and show its elasticities.

    MODEL is a model file, or 'interact' or 'interact-no-trend'.
    """
    from calibration.benchmark.match_sigma import match_elasticities
    from calibration.files.model import DEFAULT_SIGMA, save_model

    system = _load_with_assumptions(model, options, default_sigma=DEFAULT_SIGMA if targets else None)
    extras = {}
    with errors_located_at(model):
        if targets:
            extras["match"] = match_elasticities(system, targets, compensated=not uncompensated)
            system = extras["match"].system
        elasticities = system.elasticities()
    if save:
        save_model(system, save)
    emit_results(elasticities, as_json, out, extras)


@click.command(cls=CheckedCommand)
@click.argument("model")
@click.argument("scenario")
@click.argument("others", nargs=-1, metavar="[SCENARIO]...")
@groups_option
@sweep_option
@assumption_options
@output_options
def simulate(
    model: str, scenario: str, others: tuple[str, ...], as_json: bool, out: str | None, **options: Any
) -> None:
    """Simulate a policy: its effects on demand, revenue, emissions and welfare.

    MODEL is a country file, a model file, a saved estimate or a shipped name. SCENARIO is a scenario file, or
    'electricity-tax'. Several scenarios are set side by side.
    """
    import calibration
    import cge

    system = _load_with_assumptions(model, options)
    groups = _read_groups(options["groups"])

    def simulate_file(file: str) -> "Simulation":
        changes = calibration.load_scenario(file)
        with errors_located_at(file):
            return cge.simulate(system, changes, groups=groups)

    if options["sweep"] and others:
        raise InputError("--sweep takes one scenario")
    if options["sweep"]:
        changes = calibration.load_scenario(scenario)
        swept_name, values = options["sweep"]
        with errors_located_at(scenario):
            result = cge.sweep(system, changes, swept_name, values, groups=groups)
        emit_results(result, as_json, out)
    elif others:
        _emit_side_by_side([scenario, *others], simulate_file, as_json, out)
    else:
        emit_results(simulate_file(scenario), as_json, out)


@click.command("tax-test", cls=CheckedCommand)
@click.argument("model")
@click.option("--rate", type=float, default=1e-4, show_default=True, help="The size of the test tax.")
@output_options
def tax_test(model: str, rate: float, as_json: bool, out: str | None) -> None:
    """Test the elasticities against refunded taxes.

    Each good of MODEL is taxed in turn. The test also shows how far real consumption strays from true utility.
    """
    import calibration
    import cge

    system = calibration.load_model(model)
    with errors_located_at(model):
        result = cge.tax_test(system, rate=rate)
    emit_results(result, as_json, out)


@click.command(cls=CheckedCommand)
@click.argument("model")
@click.argument("paths")
@click.argument("others", nargs=-1, metavar="[PATHS]...")
@groups_option
@click.option("--save", type=FILE, metavar="TABLE.csv", help="Write demand as a table of years, for another model.")
@assumption_options
@output_options
def project(model: str, paths: str, others: tuple[str, ...], as_json: bool, out: str | None, **options: Any) -> None:
    """Project demand year by year, policy against baseline.

    MODEL is as in simulate. PATHS is a projection file, or 'electricity-tax-path'. Several are set side by side.
    """
    import calibration
    import cge
    from calibration.files.path_table import save_demand

    system = _load_with_assumptions(model, options)
    groups = _read_groups(options["groups"])

    def project_file(file: str) -> "Projection":
        projection = calibration.load_projection(file)
        with errors_located_at(file):
            return cge.project(system, **projection, groups=groups)

    if options["save"] and others:
        raise InputError("--save takes one projection")
    if others:
        _emit_side_by_side([paths, *others], project_file, as_json, out)
        return
    result = project_file(paths)
    if options["save"]:
        save_demand(result, options["save"])
        print_message(f"Wrote {options['save']}")
    emit_results(result, as_json, out)


@click.command(cls=CheckedCommand)
@click.argument("model")
@click.argument("data", nargs=-1, required=True)
@click.option("--save", type=FILE, metavar="FILE", required=True, help="Where to write the model.")
@click.option("--year", type=int, help="The new benchmark year.  [default: the data's last]")
@click.option("--totals", is_flag=True, help="Take the data's totals, and not their amounts per head.")
@reading_options
@output_options
def rebenchmark(
    model: str,
    data: tuple[str, ...],
    save: str,
    year: int | None,
    totals: bool,
    as_json: bool,
    out: str | None,
    **options: Any,
) -> None:
    """Move a model's preferences to the prices and spending of an observed year."""
    import calibration

    original = calibration.load_model(model)
    panel = read_data(data, options)
    system = calibration.rebenchmark(original, panel, year=year, totals=totals)
    with errors_located_at(model):
        elasticities = system.elasticities()
    calibration.save_model(system, save)
    emit_results(elasticities, as_json, out)
    print_message(f"Wrote {save}")


@click.command(cls=CheckedCommand)
@click.argument("model")
@click.argument("language", type=click.Choice(["mpsge", "tsp", "frml"]))
@click.option("--out", type=FILE, metavar="FILE", help="Write to this file.  [default: the screen]")
@click.option("--prefix", default="", help="For frml: put this before every variable's name.")
def export(model: str, language: str, prefix: str, out: str | None) -> None:
    """Write a model as GAMS/MPSGE, TSP or Gekko/PCIM equations.

    The text is tested by reading it back. It has not been run in those programs; frml has in ModelFlow.
    """
    import calibration
    import cge
    from calibration.storage.writing import write_signed
    from cge.common.provenance import input_paths
    from cge.exporters.languages import COMMENT_MARKS

    system = calibration.load_model(model)
    with errors_located_at(model):
        text = cge.export(system, language, prefix=prefix)
    if out:
        write_signed(out, text, language, input_paths(system.provenance), COMMENT_MARKS[language])
        for warning in system.warnings:
            print_message(f"Warning: {warning}")
    else:
        click.echo(text, nl=False)


COMMANDS = (calibrate, simulate, tax_test, project, rebenchmark, export)
