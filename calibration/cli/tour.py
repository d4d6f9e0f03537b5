"""Commands that need no input: the replication and the examples."""

from pathlib import Path

import click

from calibration.cli.destinations import CheckedCommand
from calibration.cli.options import output_options
from calibration.cli.output import emit_results
from cge.common.errors import InputError, escape_controls


@click.command(cls=CheckedCommand)
@click.option(
    "--departures", is_flag=True, help="With --json, also list the cells that miss or need an unpublished input."
)
@output_options
def replicate(departures: bool, as_json: bool, out: str | None) -> None:
    """Compute the published tables again."""
    import calibration

    result = calibration.replicate()
    content = result.to_dict()
    # A cell is one published number beside ours. A departure is one that we miss, or that needs an unpublished input.
    cells = content["cells"]
    departing_cells = [cell | {"tolerance": None} for cell in content["departures"]]
    if departures:
        cells = cells + departing_cells
    emit_results(result, as_json, out, document=cells)
    if as_json and not departures:
        click.echo(
            f"{len(departing_cells)} more cells miss or need an unpublished input; --departures lists them, with the "
            "reasons.",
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
        checkout = EXAMPLES.parent.parent
        for path in checkout.glob("notebooks/*.ipynb"):
            files[Path(folder, "notebooks", path.name)] = path
    for target, source in files.items():
        if target.exists() and (not target.is_file() or target.read_bytes() != source.read_bytes()):
            raise InputError(f"{target} is already there and differs; choose another folder, so that nothing is lost")
    contents = {target: source.read_bytes() for target, source in files.items()}
    # Any file that is already there is identical, so it may be replaced.
    write_together(contents, inputs=(), is_ours=lambda _: True)
    click.echo(escape_controls(f"Copied {len(files)} files to {folder}"))
