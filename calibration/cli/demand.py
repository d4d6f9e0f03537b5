"""Commands on a calibrated demand system."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from calibration.cli import options
from calibration.cli.destinations import FILE, CheckedCommand
from calibration.cli.output import emit, say
from cge.common.errors import InputError, located

if TYPE_CHECKING:
    from cge import DemandSystem, Groups, Projection, Simulation


def _system(model: str, given: dict[str, Any], default_sigma: float | None = None) -> "DemandSystem":
    """The model, with what --set and --range say."""
    from calibration.benchmark.restating import restated
    from calibration.files.model import load_system

    system = load_system(model, default_sigma)
    with located("--set"):
        system = restated(system, given["changes"])
    with located("--range"):
        return system.with_ranges(given["ranges"])


def _groups(file: str | None) -> "Groups | None":
    import calibration

    return None if file is None else calibration.read_groups(file)


def _emit_each(
    files: Sequence[str], run: "Callable[[str], Simulation | Projection]", as_json: bool, out: str | None
) -> None:
    """Several stand side by side, under their files' names."""
    from dataclasses import replace

    import cge

    stems = [Path(file).stem for file in files]
    names = stems if len(set(stems)) == len(stems) else files
    if len(set(names)) < len(names):
        raise InputError("a file is given twice")
    results = {name: run(file) for name, file in zip(names, files, strict=True)}
    together = cge.side_by_side(results)
    document = together.to_dict() | {"scenarios": {name: result.to_dict() for name, result in results.items()}}
    details = [replace(result, title=f"{result.title}: {name}") for name, result in results.items()]
    emit(together, as_json, out, document=document, details=details)


@click.command(cls=CheckedCommand)
@click.argument("model")
@options.assignments(
    "--target", "targets", "GOOD=ELASTICITY", "Choose the sigmas that best match these own-price elasticities."
)
@click.option("--uncompensated", is_flag=True, help="The targets are uncompensated elasticities.")
@click.option("--save", type=FILE, metavar="FILE", help="Write the calibrated system as a model file.")
@options.assumptions
@options.output
def calibrate(
    model: str,
    targets: dict[str, float],
    uncompensated: bool,
    save: str | None,
    as_json: bool,
    out: str | None,
    **given: Any,
) -> None:
    """Calibrate a model and show its elasticities.

    MODEL is a model file, or 'interact' or 'interact-no-trend'.
    """
    from calibration.benchmark.matching import match_elasticities
    from calibration.files.model import DEFAULT_SIGMA, save_model

    system, extras = _system(model, given, DEFAULT_SIGMA if targets else None), {}
    with located(model):
        if targets:
            extras["match"] = match_elasticities(system, targets, compensated=not uncompensated)
            system = extras["match"].system
        found = system.elasticities()
    if save:
        save_model(system, save)
    emit(found, as_json, out, extras)


@click.command(cls=CheckedCommand)
@click.argument("model")
@click.argument("scenario")
@click.argument("others", nargs=-1, metavar="[SCENARIO]...")
@options.groups
@options.sweep
@options.assumptions
@options.output
def simulate(model: str, scenario: str, others: tuple[str, ...], as_json: bool, out: str | None, **given: Any) -> None:
    """Simulate a policy: its effects on demand, revenue, emissions and welfare.

    MODEL is a model file, a saved estimate or a shipped name. SCENARIO is a scenario file, or 'electricity-tax'.
    Several scenarios are set side by side.
    """
    import calibration
    import cge

    system, groups = _system(model, given), _groups(given["groups"])

    def run(file: str) -> "Simulation":
        changes = calibration.load_scenario(file)
        with located(file):
            return cge.simulate(system, changes, groups=groups)

    if given["sweep"] and others:
        raise InputError("--sweep takes one scenario")
    if given["sweep"]:
        changes = calibration.load_scenario(scenario)
        with located(scenario):
            swept = cge.sweep(system, changes, *given["sweep"], groups=groups)
        emit(swept, as_json, out)
    elif others:
        _emit_each([scenario, *others], run, as_json, out)
    else:
        emit(run(scenario), as_json, out)


@click.command("tax-test", cls=CheckedCommand)
@click.argument("model")
@click.option("--rate", type=float, default=1e-4, show_default=True, help="The size of the test tax.")
@options.output
def tax_test(model: str, rate: float, as_json: bool, out: str | None) -> None:
    """Test the elasticities against refunded taxes.

    Each good of MODEL is taxed in turn. The test also shows how far real consumption strays from true utility.
    """
    import calibration
    import cge

    system = calibration.load_model(model)
    with located(model):
        result = cge.tax_test(system, rate=rate)
    emit(result, as_json, out)


@click.command(cls=CheckedCommand)
@click.argument("model")
@click.argument("paths")
@click.argument("others", nargs=-1, metavar="[PATHS]...")
@options.groups
@click.option("--save", type=FILE, metavar="TABLE.csv", help="Write demand as a table of years, for another model.")
@options.assumptions
@options.output
def project(model: str, paths: str, others: tuple[str, ...], as_json: bool, out: str | None, **given: Any) -> None:
    """Project demand year by year, policy against baseline.

    PATHS is a projection file, or 'electricity-tax-path'. Several are set side by side.
    """
    import calibration
    import cge
    from calibration.files.path_table import save_demand

    system, groups = _system(model, given), _groups(given["groups"])

    def run(file: str) -> "Projection":
        stated = calibration.load_projection(file)
        with located(file):
            return cge.project(system, **stated, groups=groups)

    if given["save"] and others:
        raise InputError("--save takes one projection")
    if others:
        _emit_each([paths, *others], run, as_json, out)
        return
    result = run(paths)
    if given["save"]:
        save_demand(result, given["save"])
        say(f"Wrote {given['save']}")
    emit(result, as_json, out)


@click.command(cls=CheckedCommand)
@click.argument("model")
@click.argument("data", nargs=-1, required=True)
@click.option("--save", type=FILE, metavar="FILE", required=True, help="Where to write the model.")
@click.option("--year", type=int, help="The new benchmark year.  [default: the data's last]")
@click.option("--totals", is_flag=True, help="Take the data's totals, and not their amounts per head.")
@options.reading
@options.output
def rebenchmark(
    model: str,
    data: tuple[str, ...],
    save: str,
    year: int | None,
    totals: bool,
    as_json: bool,
    out: str | None,
    **given: Any,
) -> None:
    """Move a model's preferences to the prices and spending of an observed year."""
    import calibration

    system = calibration.rebenchmark(
        calibration.load_model(model), options.read_data(data, given), year=year, totals=totals
    )
    with located(model):
        found = system.elasticities()
    calibration.save_model(system, save)
    emit(found, as_json, out)
    say(f"Wrote {save}")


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
    from cge.exporters.languages import COMMENT

    system = calibration.load_model(model)
    with located(model):
        text = cge.export(system, language, prefix=prefix)
    if out:
        write_signed(out, text, language, input_paths(system.provenance), COMMENT[language])
        for warning in system.warnings:
            say(f"Warning: {warning}")
    else:
        click.echo(text, nl=False)


COMMANDS = (calibrate, simulate, tax_test, project, rebenchmark, export)
