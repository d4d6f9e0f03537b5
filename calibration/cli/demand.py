"""Commands on a calibrated demand system."""

import click

from calibration.cli import options
from calibration.cli.destinations import FILE, CheckedCommand
from calibration.cli.output import emit, say
from cge.common.errors import located


@click.command(cls=CheckedCommand)
@click.argument("model")
@options.assignments(
    "--target", "targets", "GOOD=ELASTICITY", "Choose the sigmas that best match these own-price elasticities."
)
@click.option("--uncompensated", is_flag=True, help="The targets are uncompensated elasticities.")
@click.option("--save", type=FILE, metavar="FILE", help="Write the calibrated system as a model file.")
@options.output
def calibrate(
    model: str, targets: dict[str, float], uncompensated: bool, save: str | None, as_json: bool, out: str | None
) -> None:
    """Calibrate a model and show its elasticities.

    MODEL is a model file, or 'interact' or 'interact-no-trend'.
    """
    from calibration.benchmark.matching import match_elasticities
    from calibration.files.model import DEFAULT_SIGMA, load_system, save_model

    system, extras = load_system(model, DEFAULT_SIGMA if targets else None), {}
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
@options.sweep
@options.output
def simulate(model: str, scenario: str, sweep: tuple[str, list[float]] | None, as_json: bool, out: str | None) -> None:
    """Simulate a change of prices, taxes, budget or year.

    MODEL is a model file, a saved estimate or a shipped name. SCENARIO is a scenario file, or 'electricity-tax'.
    """
    import calibration
    import cge

    system, changes = calibration.load_model(model), calibration.load_scenario(scenario)
    with located(scenario):
        result = cge.sweep(system, changes, *sweep) if sweep else cge.simulate(system, changes)
    emit(result, as_json, out)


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
@options.output
def project(model: str, paths: str, as_json: bool, out: str | None) -> None:
    """Project demand year by year, policy against baseline.

    PATHS is a projection file, or 'electricity-tax-path' (for 'interact').
    """
    import calibration
    import cge

    system, given = calibration.load_model(model), calibration.load_projection(paths)
    with located(paths):
        result = cge.project(system, **given)
    emit(result, as_json, out)


@click.command(cls=CheckedCommand)
@click.argument("model")
@click.argument("language", type=click.Choice(["mpsge", "tsp", "frml"]))
@click.option("--out", type=FILE, metavar="FILE", help="Write to this file.  [default: the screen]")
@click.option("--prefix", default="", help="For frml: put this before every variable's name.")
def export(model: str, language: str, prefix: str, out: str | None) -> None:
    """Write a model as GAMS/MPSGE, TSP or Gekko/PCIM equations.

    The text is tested by reading it back. It has not been run in those programs.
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


COMMANDS = (calibrate, simulate, tax_test, project, export)
