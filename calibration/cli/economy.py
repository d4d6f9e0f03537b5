"""Commands on general equilibrium."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from calibration.cli import options
from calibration.cli.destinations import FILE, CheckedCommand
from calibration.cli.output import emit, say
from cge.common.errors import InputError, located

if TYPE_CHECKING:
    from cge import Economy, Result, Shock

_solving = options.several(
    click.option("--groups", metavar="FILE", help="Household groups, to take the place of the one household."),
    options.sweep,
    click.option(
        "--draws", type=int, help="The most draws for intervals.  [default: all; 200 in a sweep or a projection]"
    ),
    click.option("--jobs", type=int, help="The number of workers.  [default: all cores, if the work is long]"),
    click.option("--save", type=FILE, metavar="FILE", help="Write the economy as a file with every flow, to edit."),
    options.output,
)


def _stated(shock: str | None) -> "Shock | dict[str, Any]":
    import cge
    from calibration.economies.economy_file import load_shock_or_paths

    return load_shock_or_paths(shock) if shock else cge.Shock()


def _ready(economy: "Economy", given: dict[str, Any]) -> "Economy":
    import calibration

    if given["groups"]:
        groups = calibration.read_groups(given["groups"])
        with located(given["groups"]):
            economy = economy.with_groups(groups)
    if given["save"]:
        calibration.save_economy(economy, given["save"])
        say(f"Wrote {given['save']}")
    return economy


def _effort(given: dict[str, Any]) -> dict[str, Any]:
    return {name: given[name] for name in ("draws", "jobs") if given[name] is not None}


def _solved(economy: "Economy", stated: "Shock | dict[str, Any]", given: dict[str, Any]) -> "Result":
    import cge

    if isinstance(stated, dict):
        if given["sweep"]:
            raise InputError("--sweep takes a shock, and not a projection")
        return cge.project_economy(economy, **stated, **_effort(given))
    if given["sweep"]:
        return cge.sweep(economy, stated, *given["sweep"], **_effort(given))
    return economy.solve(stated, **_effort(given))


@click.command(cls=CheckedCommand)
@click.argument("economy")
@click.argument("shock", required=False)
@click.option("--balance", is_flag=True, help="Balance the social accounting matrix first.")
@_solving
def equilibrium(economy: str, shock: str | None, balance: bool, as_json: bool, out: str | None, **given: Any) -> None:
    """Solve a general equilibrium model.

    ECONOMY is an economy file, a social accounting matrix, or one of small, open, two-by-two and unemployment. SHOCK
    is a shock file, a projection file, or 'energy-tax' (for 'small'). With no shock, the benchmark is replicated.
    """
    import calibration

    stated, model = _stated(shock), _ready(calibration.load_economy(economy, balance=balance), given)
    with located(shock or economy):
        result = _solved(model, stated, given)
    emit(result, as_json, out)


@click.command(cls=CheckedCommand)
@click.argument("workbook")
@click.argument("shock", required=False)
@click.option("--model", metavar="MODEL", help="The household's preferences.  [default: interact]")
@click.option(
    "--industries", metavar="FILE", help="Aggregate the industries by this file, or 'dk-7'.  [default: all 69]"
)
@options.assignments("--tax", "taxes", "GOOD=RATE", "A new tax on a household good, as in electricity=0.25 or 25%.")
@options.choice("--recycle", "lump_sum labour_tax", "What holds public consumption still.  [default: lump_sum]")
@options.assignments("--assume", "assumptions", "NAME=VALUE", "Change an assumption, as in armington=3.")
@options.assignments("--spending", "spending", "GOOD=AMOUNT", "Spending on electricity or petrol, in million DKK.")
@options.assignments("--emissions", "emissions", "PRODUCT=FACTOR", "Emissions for each million DKK that is used.")
@_solving
def denmark(workbook: str, shock: str | None, model: str | None, as_json: bool, out: str | None, **given: Any) -> None:
    """Build and solve an economy for Denmark.

    WORKBOOK is Statistics Denmark's input-output workbook. SHOCK is a shock file or a projection file. With none and
    no --tax, it runs a 25% tax on electricity and one on petrol, each refunded lump sum and through the labour tax.
    """
    import calibration
    import cge
    from calibration.economies.energy_taxes import energy_taxes

    stated, system = _stated(shock), calibration.load_model(model) if model else None
    built = {name: given[name] for name in ("industries", "assumptions", "spending", "emissions")}
    economy = _ready(calibration.denmark(workbook, model=system, **built), given)

    def with_options(own: "Shock") -> "Shock":
        instruments = [given["recycle"]] if given["recycle"] else own.instruments
        return replace(own, taxes={**own.taxes, **given["taxes"]}, instruments=instruments)

    if not isinstance(stated, dict):
        stated = with_options(stated)
    elif given["taxes"] or given["recycle"]:
        stated["policy"] = with_options(stated["policy"] or cge.Shock())
    with located(shock or workbook):
        has_shock = shock or given["taxes"] or given["sweep"]
        result = _solved(economy, stated, given) if has_shock else energy_taxes(economy, **_effort(given))
    emit(result, as_json, out)


COMMANDS = (equilibrium, denmark)
