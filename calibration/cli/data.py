"""Commands on data."""

from typing import Any

import click

from calibration.cli.destinations import FILE, REPORT, CheckedCommand
from calibration.cli.options import json_option, output_options, reading_options
from calibration.cli.output import emit_results, print_message
from cge.common.errors import InputError


@click.command(cls=CheckedCommand)
@click.argument("data", nargs=-1, required=True)
@reading_options
@output_options
def check(data: tuple[str, ...], as_json: bool, out: str | None, **options: Any) -> None:
    """Show what is read from DATA, and flag suspect series.

    DATA is one or more tables of consumption, as downloaded, or one social accounting matrix, or one table of
    household groups, or one survey. For a country file, it shows the benchmark, and checks it against the tables' own
    totals.
    """
    from calibration.storage.schema import is_country_file

    if is_country_file(data[0]):
        import calibration

        if len(data) > 1 or any(options.values()):
            raise click.UsageError("a country file is checked alone, and has its own keys in place of the options")
        emit_results(calibration.load_country(data[0]), as_json, out)
        return

    from calibration.data.check import check_data, check_groups
    from calibration.economies.matrix_check import check_matrix
    from calibration.tables.opening.formats import open_table_file
    from calibration.tables.vocabulary.options import ReadingOptions

    years = options.pop("years")
    reading = ReadingOptions(**options)
    files = [open_table_file(file, reading.encoding) for file in data]
    result = None
    if len(files) == 1:
        # Each of these returns None if the file is of another kind.
        result = check_groups(files[0], reading) or check_matrix(files[0], reading)
    try:
        result = result or check_data(files, years, reading)
    except InputError:
        # A table by household group can be a panel too, once a group is selected, so it is tried only now.
        from calibration.data.check_groups import check_published_groups

        asks_for_panel = len(files) > 1 or reading.measures or reading.headings
        result = None if asks_for_panel else check_published_groups(files[0], reading, years[1] if years else None)
        if result is None:
            raise
    emit_results(result, as_json, out)


@click.command(cls=CheckedCommand)
@click.argument("recipe")
@click.argument("files", nargs=-1, required=True)
@click.option("--out", type=FILE, metavar="PANEL.csv", required=True, help="Where to write the panel.")
@click.option("--report", type=REPORT, metavar="DIR", help="Also write an HTML report, and the tables.")
@reading_options
@json_option
def prepare(recipe: str, files: tuple[str, ...], out: str, report: str | None, as_json: bool, **options: Any) -> None:
    """Make a panel from a statistics office's files.

    RECIPE is a recipe file, or one of coicop-1999, coicop-2018, ons, abs, bea-pce, dk-74, dk-41, dk-survey and dk-adam.
    Those that split off heating also come with housing and heating as goods, as in ons-heating.

    With ons-deciles, bls-deciles, statcan-quintiles, eurostat-quintiles or dk-deciles, it makes a table of household
    groups from a table of spending by income. With bea-klems, it makes a panel of inputs for each industry.
    """
    import calibration
    from calibration.data.group_recipe import is_groups_recipe
    from calibration.data.industry_panels import is_industries_recipe, prepare_industries

    if is_industries_recipe(recipe):
        years = options.pop("years")
        if len(files) > 1 or any(options.values()):
            raise click.UsageError(f"{recipe} takes one workbook, and of the options for reading only --years")
        panels = prepare_industries(recipe, files[0], years)
        panels.save(out)
        emit_results(panels, as_json, report)
        print_message(f"Wrote {out}")
        return
    if is_groups_recipe(recipe):
        _prepare_groups(recipe, files, out, report, as_json, options)
        return
    panel = calibration.prepare(recipe, files, **options)
    panel.save(out)
    emit_results(panel, as_json, report)
    print_message(f"Wrote {out}")


def _prepare_groups(
    recipe: str, files: tuple[str, ...], out: str, report: str | None, as_json: bool, options: dict[str, Any]
) -> None:
    """Make a file of household groups from one year of a publisher's table."""
    from calibration.data.groups import read_groups_with, save_groups
    from calibration.tables.vocabulary.options import ReadingOptions

    first_year, last_year = options.pop("years") or (None, None)
    if options["measure"] or options["column"] or first_year not in (None, last_year):
        raise click.UsageError(f"{recipe} takes one year, as in --years 2015, and neither --measure nor --column")
    groups = read_groups_with(files, recipe, last_year, ReadingOptions(**options))
    save_groups(groups, out)
    emit_results(groups, as_json, report)
    print_message(f"Wrote {out}")


@click.command("simulate-panel", cls=CheckedCommand)
@click.argument("model")
@click.option("--out", type=FILE, metavar="PANEL.csv", required=True, help="Where to write the panel.")
@click.option("--periods", type=int, default=40, show_default=True, help="The number of years, up to 10,000.")
@click.option(
    "--noise", type=float, default=0.01, show_default=True, help="The standard deviation of the log residuals."
)
@click.option("--seed", type=int, default=0, show_default=True, help="The seed of the draws.")
@click.option("--as-observed", is_flag=True, help="Spend a given budget in full, and leave true utility out.")
@json_option
def simulate_panel(model: str, out: str, as_json: bool, **options: Any) -> None:
    """Make simulated data from a model's known parameters."""
    import calibration

    panel = calibration.simulate_panel(calibration.load_model(model), **options)
    panel.save(out)
    emit_results(panel, as_json, None)
    print_message(f"Wrote {out}")


COMMANDS = (check, prepare, simulate_panel)
