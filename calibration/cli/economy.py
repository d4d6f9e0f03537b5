"""Commands on general equilibrium."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from calibration.cli.destinations import FILE, CheckedCommand
from calibration.cli.options import assignments_option, choice_option, combine, output_options, sweep_option
from calibration.cli.output import emit_results, print_message
from cge.common.errors import InputError, errors_located_at

if TYPE_CHECKING:
    from cge import Economy, Result, Shock

_solving_options = combine(
    click.option(
        "--groups", metavar="FILE", help="Household groups in place of the one household, or for a country a survey."
    ),
    sweep_option,
    click.option(
        "--draws",
        type=int,
        help="The most draws for intervals.  [default: all; 200 with ranges, in a sweep or over years]",
    ),
    click.option("--jobs", type=int, help="The number of workers.  [default: all cores, if the work is long]"),
    click.option("--save", type=FILE, metavar="FILE", help="Write the economy as a file with every flow, to edit."),
    output_options,
)


def _load_experiment(file: str | None) -> "Shock | dict[str, Any]":
    """Read a shock, or the keywords of a projection. With no file, return a shock that changes nothing."""
    import cge
    from calibration.economies.economy_file import load_shock_or_paths

    return load_shock_or_paths(file) if file else cge.Shock()


def _load_country_experiment(file: str | None) -> "Any":
    """Read a scenario, or the keywords of a projection, as `simulate` and `project` take them."""
    import calibration
    import cge
    from calibration.storage.schema import find_file_or_example, read_toml

    if not file:
        return cge.Scenario()
    with errors_located_at(file):
        is_projection = "until" in read_toml(find_file_or_example(file, "scenarios"))
    return calibration.load_projection(file) if is_projection else calibration.load_scenario(file)


def _prepare_economy(economy: "Economy", options: dict[str, Any]) -> "Economy":
    """Put in the household groups of --groups, write the file of --save, and return the economy."""
    import calibration

    if options["groups"]:
        groups = calibration.read_groups(options["groups"])
        with errors_located_at(options["groups"]):
            economy = economy.with_groups(groups)
    if options["save"]:
        calibration.save_economy(economy, options["save"])
        print_message(f"Wrote {options['save']}")
    return economy


def _draws_and_jobs(options: dict[str, Any]) -> dict[str, Any]:
    """Return --draws and --jobs as keywords, where they are stated, so that the defaults hold otherwise."""
    return {name: options[name] for name in ("draws", "jobs") if options[name] is not None}


def _solve_experiment(economy: "Economy", experiment: "Shock | dict[str, Any]", options: dict[str, Any]) -> "Result":
    """Solve a projection, a sweep over a shock, or a single shock."""
    import cge

    keywords = _draws_and_jobs(options)
    if isinstance(experiment, dict):
        if options["sweep"]:
            raise InputError("--sweep takes a shock, and not a projection")
        return cge.project_economy(economy, **experiment, **keywords)
    if options["sweep"]:
        swept_name, values = options["sweep"]
        return cge.sweep(economy, experiment, swept_name, values, **keywords)
    return economy.solve(experiment, **keywords)


def _add_tax_options(shock: "Shock", options: dict[str, Any]) -> "Shock":
    """Return the shock with the taxes of --tax, and with the instrument of --recycle if that is stated."""
    instruments = [options["recycle"]] if options["recycle"] else shock.instruments
    return replace(shock, taxes={**shock.taxes, **options["taxes"]}, instruments=instruments)


@click.command(cls=CheckedCommand)
@click.argument("economy")
@click.argument("shock", required=False)
@click.option("--balance", is_flag=True, help="Balance the social accounting matrix first.")
@_solving_options
def equilibrium(economy: str, shock: str | None, balance: bool, as_json: bool, out: str | None, **options: Any) -> None:
    """Solve a general equilibrium model.

    ECONOMY is an economy file, a social accounting matrix, or one of small, open, two-by-two and unemployment. SHOCK
    is a shock file, a projection file, or 'energy-tax' (for 'small'). With no shock, the benchmark is replicated.

    ECONOMY may also be a country file. SHOCK is then a scenario or a projection, as simulate and project take them.
    """
    import calibration
    from calibration.economies.economy_file import load_country_economy
    from calibration.storage.schema import is_country_file

    if is_country_file(economy) and not balance:
        experiment = _load_country_experiment(shock)
        groups = calibration.read_groups(options["groups"]) if options["groups"] else None
        model = _prepare_economy(load_country_economy(economy, groups), options | {"groups": None})
    else:
        experiment = _load_experiment(shock)
        model = _prepare_economy(calibration.load_economy(economy, balance=balance), options)
    with errors_located_at(shock or economy):
        result = _solve_experiment(model, experiment, options)
    emit_results(result, as_json, out)


@click.command(cls=CheckedCommand)
@click.argument("workbook")
@click.argument("shock", required=False)
@click.option("--model", metavar="MODEL", help="The household's preferences.  [default: interact]")
@click.option(
    "--industries", metavar="FILE", help="Aggregate the industries by this file, or 'dk-7'.  [default: all 69]"
)
@assignments_option("--tax", "taxes", "GOOD=RATE", "A new tax on a household good, as in electricity=0.25 or 25%.")
@choice_option("--recycle", "lump_sum labour_tax", "What holds public consumption still.  [default: lump_sum]")
@assignments_option("--assume", "assumptions", "NAME=VALUE", "Change an assumption, as in armington=3.")
@assignments_option("--spending", "spending", "GOOD=AMOUNT", "Spending on electricity or petrol, in million DKK.")
@assignments_option("--emissions", "emissions", "PRODUCT=FACTOR", "Emissions for each million DKK that is used.")
@_solving_options
def denmark(
    workbook: str, shock: str | None, model: str | None, as_json: bool, out: str | None, **options: Any
) -> None:
    """Build and solve an economy for Denmark.

    WORKBOOK is Statistics Denmark's input-output workbook. SHOCK is a shock file or a projection file. With none and
    no --tax, it runs a 25% tax on electricity and one on petrol, each refunded lump sum and through the labour tax.
    """
    import calibration
    import cge
    from calibration.economies.energy_taxes import energy_taxes

    experiment = _load_experiment(shock)
    system = calibration.load_model(model) if model else None
    keywords = {name: options[name] for name in ("industries", "assumptions", "spending", "emissions")}
    economy = calibration.denmark(workbook, model=system, **keywords)
    economy = _prepare_economy(economy, options)

    if not isinstance(experiment, dict):
        experiment = _add_tax_options(experiment, options)
    elif options["taxes"] or options["recycle"]:
        experiment["policy"] = _add_tax_options(experiment["policy"] or cge.Shock(), options)
    with errors_located_at(shock or workbook):
        if shock or options["taxes"] or options["sweep"]:
            result = _solve_experiment(economy, experiment, options)
        else:
            result = energy_taxes(economy, **_draws_and_jobs(options))
    emit_results(result, as_json, out)


COMMANDS = (equilibrium, denmark)
