"""Commands that need no input: the demo, the replication and the examples."""

from pathlib import Path

import click

from calibration.cli import options
from calibration.cli.destinations import CheckedCommand
from calibration.cli.output import emit
from cge.common.errors import InputError, visible


@click.command(cls=CheckedCommand)
@options.output
def demo(as_json: bool, out: str | None) -> None:
    """Take a tour, from calibration to general equilibrium."""
    from dataclasses import replace

    import calibration
    import cge

    system = calibration.load_model("interact")
    truth = calibration.calibrate(
        {"total": ["other", "energy"], "energy": ["electricity", "petrol"]},
        sigma={"total": 0.3, "energy": 0.6},
        spending={"other": 80, "electricity": 8, "petrol": 12},
        income_effect={"electricity": 0.7},
    ).with_parameters({"first_year": 0.6, "adjustment": 0.4})
    fit = calibration.estimate_posterior(truth.tree, calibration.simulate_panel(truth, as_observed=True))
    known = ", ".join(f"{nest} {sigma:g}" for nest, sigma in truth.sigma.items())
    tax = cge.simulate(system, calibration.load_scenario("electricity-tax"))
    economy = calibration.load_economy("small").solve(calibration.load_shock("energy-tax"))
    results = {
        "calibration": replace(system.elasticities(), title="The published IntERACT system"),
        "tax_test": cge.tax_test(system),
        "electricity_tax": replace(tax, title="A 25% tax on electricity, refunded"),
        "estimate": replace(fit, notes=(*fit.notes, f"The true sigmas are: {known}.")),
        "equilibrium": replace(economy, title="An energy tax that cuts the payroll tax, in an illustrative economy"),
    }
    emit(None, as_json, out, results)


@click.command(cls=CheckedCommand)
@click.option(
    "--departures", is_flag=True, help="With --json, also list the cells that miss or need an unpublished input."
)
@options.output
def replicate(departures: bool, as_json: bool, out: str | None) -> None:
    """Compute the published tables again."""
    import calibration

    result = calibration.replicate()
    found = result.to_dict()
    apart = [cell | {"tolerance": None} for cell in found["departures"]]
    emit(result, as_json, out, document=found["cells"] + apart if departures else found["cells"])
    if as_json and not departures:
        click.echo(
            f"{len(apart)} more cells miss or need an unpublished input; --departures lists them, with the reasons.",
            err=True,
        )


@click.command(cls=CheckedCommand)
@click.argument("folder")
def examples(folder: str) -> None:
    """Copy the notebooks and example files into FOLDER, to edit."""
    from calibration.storage.schema import EXAMPLES
    from calibration.storage.writing import write_together

    files = {Path(folder, path.relative_to(EXAMPLES)): path for path in EXAMPLES.glob("*/*.*")}
    # A wheel has the notebooks among the examples; a checkout has them at its top.
    if not (EXAMPLES / "notebooks").is_dir():
        files |= {
            Path(folder, "notebooks", path.name): path for path in EXAMPLES.parent.parent.glob("notebooks/*.ipynb")
        }
    for target, source in files.items():
        if target.exists() and (not target.is_file() or target.read_bytes() != source.read_bytes()):
            raise InputError(f"{target} is already there and differs; choose another folder, so that nothing is lost")
    write_together({target: source.read_bytes() for target, source in files.items()}, (), lambda _: True)
    click.echo(visible(f"Copied {len(files)} files to {folder}"))
