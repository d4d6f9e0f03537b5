"""Commands on general equilibrium."""

from dataclasses import replace
from typing import Any

import click

from calibration.cli import options
from calibration.cli.destinations import FILE, CheckedCommand
from calibration.cli.output import emit, say
from cge.common.errors import located


@click.command(cls=CheckedCommand)
@click.argument("economy")
@click.argument("shock", required=False)
@click.option("--balance", is_flag=True, help="Balance the social accounting matrix first.")
@options.sweep
@options.output
def equilibrium(
    economy: str,
    shock: str | None,
    balance: bool,
    sweep: tuple[str, list[float]] | None,
    as_json: bool,
    out: str | None,
) -> None:
    """Solve a general equilibrium model.

    ECONOMY is an economy file, or one of small, two-by-two and unemployment. SHOCK is a shock file, or 'energy-tax'
    (for 'small'). With no shock, the benchmark is replicated.
    """
    import calibration
    import cge

    model = calibration.load_economy(economy, balance=balance)
    changes = calibration.load_shock(shock) if shock else cge.Shock()
    with located(shock or economy):
        result = cge.sweep(model, changes, *sweep) if sweep else model.solve(changes)
    emit(result, as_json, out)


@click.command(cls=CheckedCommand)
@click.argument("workbook")
@click.argument("shock", required=False)
@click.option(
    "--industries", metavar="FILE", help="Aggregate the industries by this file, or 'dk-7'.  [default: all 69]"
)
@options.assignments("--tax", "taxes", "GOOD=RATE", "A new tax on a household good, as in electricity=0.25 or 25%.")
@options.choice("--recycle", "lump_sum labour_tax", "What holds public consumption still.  [default: lump_sum]")
@options.assignments("--assume", "assumptions", "NAME=VALUE", "Change an assumption, as in armington=3.")
@options.assignments("--spending", "spending", "GOOD=AMOUNT", "Spending on electricity or petrol, in million DKK.")
@click.option("--save", type=FILE, metavar="FILE", help="Write the economy as a file for 'cge equilibrium'.")
@options.output
def denmark(
    workbook: str,
    shock: str | None,
    taxes: dict[str, float],
    recycle: str | None,
    save: str | None,
    as_json: bool,
    out: str | None,
    **given: Any,
) -> None:
    """Build and solve an economy for Denmark.

    WORKBOOK is Statistics Denmark's input-output workbook. With no SHOCK file and no --tax, it runs a 25% tax on
    electricity and one on petrol, each refunded lump sum and through the labour tax.
    """
    import calibration
    import cge
    from calibration.economies.denmark import energy_taxes

    changes = calibration.load_shock(shock) if shock else cge.Shock()
    economy = calibration.denmark(workbook, **given)
    if save:
        calibration.save_economy(economy, save)
        say(f"Wrote {save}")
    with located(shock or workbook):
        if shock or taxes:
            changes = replace(
                changes, taxes={**changes.taxes, **taxes}, instruments=[recycle] if recycle else changes.instruments
            )
            emit(economy.solve(changes), as_json, out)
        else:
            emit(energy_taxes(economy), as_json, out)


COMMANDS = (equilibrium, denmark)
