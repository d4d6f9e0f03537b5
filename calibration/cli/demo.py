"""The demo: a few results, each in a sentence or two."""

import textwrap
from dataclasses import replace
from typing import TYPE_CHECKING

import click

from calibration.cli.destinations import CheckedCommand
from calibration.cli.options import output_options
from calibration.cli.output import emit_results

if TYPE_CHECKING:
    from calibration import Posterior
    from cge import DemandSystem, Result

_WIDTH = 100
_NEXT_STEPS = """What to try next
  cge simulate interact electricity-tax --range sigma.electric=0.1:0.7 --out report
  cge equilibrium open                 An open economy from a social accounting matrix
  cge check FILE                       What is read from a statistics office's download
  cge examples mine                    Notebooks and files to edit
  cge demo --out report                All of the above in full, with figures"""


def _demo_results() -> dict[str, "Result"]:
    """Compute the results of the tour, by their keys in the JSON document."""
    import calibration
    import cge

    system = calibration.load_model("interact")
    elasticities = system.elasticities()
    price_elasticity = elasticities.compensated.loc["electricity", "electricity"]
    income_elasticity = elasticities.income_elasticity["electricity"]

    truth = calibration.calibrate(
        {"total": ["other", "energy"], "energy": ["electricity", "petrol"]},
        sigma={"total": 0.3, "energy": 0.6},
        spending={"other": 80, "electricity": 8, "petrol": 12},
        income_effect={"electricity": 0.7},
    ).with_parameters({"first_year": 0.6, "adjustment": 0.4})
    panel = calibration.simulate_panel(truth, as_observed=True)
    fit = calibration.estimate_posterior(truth.tree, panel, jobs=1)

    tax = calibration.load_scenario("electricity-tax")
    economy = calibration.load_economy("small")
    equilibrium = economy.solve(calibration.load_shock("energy-tax"))
    return {
        "calibration": replace(
            elasticities,
            title="The published IntERACT system for Denmark",
            finding=f"Electricity has the own-price elasticity {price_elasticity:.2f}, and the income elasticity "
            f"{income_elasticity:.2f}.",
        ),
        "tax_test": cge.tax_test(system),
        "electricity_tax": replace(cge.simulate(system, tax), title="A 25% tax on electricity, refunded"),
        "posterior": replace(fit, finding=_describe_sigmas(fit, truth)),
        "estimated_tax": replace(cge.simulate(fit, tax), title="The same tax, with that estimate on simulated data"),
        "equilibrium": replace(
            equilibrium, title="An energy tax that cuts the payroll tax, in an illustrative economy"
        ),
    }


def _describe_sigmas(fit: "Posterior", truth: "DemandSystem") -> str:
    """Set each estimated elasticity of substitution beside its true value, in one sentence."""
    comparisons = []
    for nest, true_sigma in truth.sigma.items():
        sigma = fit.intervals.loc[f"sigma.{nest}"]
        interval = f"{sigma['lower']:.2f} to {sigma['upper']:.2f}"
        comparisons.append(f"{nest} {sigma['estimate']:.2f} (95% interval: {interval}), truly {true_sigma:g}")
    return f"The elasticities of substitution are: {'; '.join(comparisons)}."


def _classical_estimate() -> "Result":
    """Estimate the published system on simulated data. Only the JSON has this, since programs rely on its key."""
    import calibration

    # With every sigma inside its default bounds, so that the estimator can find the truth.
    truth = calibration.load_model("interact").with_parameters({"sigma.total": 0.3})
    panel = calibration.simulate_panel(truth, noise=0.005)
    return calibration.estimate("interact", panel, dynamics="joint", starts=200, jobs=1)


def _wrap_paragraph(text: str) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent="   ", subsequent_indent="   ")


@click.command(cls=CheckedCommand)
@output_options
def demo(as_json: bool, out: str | None) -> None:
    """Take a tour, from calibration to general equilibrium.

    The first run after an install also compiles the estimator, which takes about a minute.
    """
    results = _demo_results()
    if as_json:
        emit_results(None, as_json, out, results | {"estimate": _classical_estimate()})
        return
    already_printed: set[str] = set()
    for number, result in enumerate(results.values(), 1):
        click.secho(f"{number}. {result.title}", bold=True)
        warnings = [f"Warning: {text}" for text in result.warnings if text not in already_printed]
        click.echo("\n".join(map(_wrap_paragraph, [result.finding, *warnings])) + "\n")
        already_printed.update(result.warnings)
    click.echo(_NEXT_STEPS)
    emit_results(None, as_json, out, details=list(results.values()))
