"""The demo: a few results, each in a sentence or two."""

import textwrap
from dataclasses import replace
from typing import TYPE_CHECKING

import click

from calibration.cli import options
from calibration.cli.destinations import CheckedCommand
from calibration.cli.output import emit

if TYPE_CHECKING:
    from cge import Result

_WIDTH = 100
_NEXT = """What to try next
  cge simulate interact electricity-tax --range sigma.electric=0.1:0.7 --out report
  cge equilibrium open                 An open economy from a social accounting matrix
  cge check FILE                       What is read from a statistics office's download
  cge examples mine                    Notebooks and files to edit
  cge demo --out report                All of the above in full, with figures"""


def _results() -> dict[str, "Result"]:
    import calibration
    import cge

    system = calibration.load_model("interact")
    elasticities = system.elasticities()
    price, income = elasticities.compensated.loc["electricity", "electricity"], elasticities.income_elasticity
    truth = calibration.calibrate(
        {"total": ["other", "energy"], "energy": ["electricity", "petrol"]},
        sigma={"total": 0.3, "energy": 0.6},
        spending={"other": 80, "electricity": 8, "petrol": 12},
        income_effect={"electricity": 0.7},
    ).with_parameters({"first_year": 0.6, "adjustment": 0.4})
    fit = calibration.estimate_posterior(truth.tree, calibration.simulate_panel(truth, as_observed=True), jobs=1)
    sigmas = (
        "{} {estimate:.2f} (95% interval: {lower:.2f} to {upper:.2f}), truly {:g}".format(
            nest, true, **fit.intervals.loc[f"sigma.{nest}"]
        )
        for nest, true in truth.sigma.items()
    )
    tax = calibration.load_scenario("electricity-tax")
    economy = calibration.load_economy("small").solve(calibration.load_shock("energy-tax"))
    return {
        "calibration": replace(
            elasticities,
            title="The published IntERACT system for Denmark",
            finding=f"Electricity has the own-price elasticity {price:.2f}, and the income elasticity "
            f"{income['electricity']:.2f}.",
        ),
        "tax_test": cge.tax_test(system),
        "electricity_tax": replace(cge.simulate(system, tax), title="A 25% tax on electricity, refunded"),
        "posterior": replace(fit, finding=f"The elasticities of substitution are: {'; '.join(sigmas)}."),
        "estimated_tax": replace(cge.simulate(fit, tax), title="The same tax, with that estimate on simulated data"),
        "equilibrium": replace(economy, title="An energy tax that cuts the payroll tax, in an illustrative economy"),
    }


def _classical_estimate() -> "Result":
    """For the JSON alone, whose key "estimate" programs rely on."""
    import calibration

    # With every sigma inside its default bounds, so that the estimator can find the truth.
    truth = calibration.load_model("interact").with_parameters({"sigma.total": 0.3})
    panel = calibration.simulate_panel(truth, noise=0.005)
    return calibration.estimate("interact", panel, dynamics="joint", starts=200, jobs=1)


def _paragraph(text: str) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent="   ", subsequent_indent="   ")


@click.command(cls=CheckedCommand)
@options.output
def demo(as_json: bool, out: str | None) -> None:
    """Take a tour, from calibration to general equilibrium.

    The first run after an install also compiles the estimator, which takes about a minute.
    """
    results, said = _results(), set[str]()
    if as_json:
        emit(None, as_json, out, results | {"estimate": _classical_estimate()})
        return
    for number, result in enumerate(results.values(), 1):
        click.secho(f"{number}. {result.title}", bold=True)
        warnings = [f"Warning: {text}" for text in result.warnings if text not in said]
        click.echo("\n".join(map(_paragraph, [result.finding, *warnings])) + "\n")
        said.update(result.warnings)
    click.echo(_NEXT)
    emit(None, as_json, out, details=list(results.values()))
