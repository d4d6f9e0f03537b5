"""Commands that estimate the nested CES.

Click passes a command's options as one dict. Each step, such as ``_use_cluster`` or ``read_data``, removes those that
are its own, and the rest become the estimator's keywords. An extra is a further result that is computed from the
estimate, such as a bootstrap. One that fails becomes a warning.
"""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from calibration.cli.destinations import FILE, CheckedCommand
from calibration.cli.extras import compute_extras
from calibration.cli.options import (
    assignments_option,
    choice_option,
    combine,
    name_lists_option,
    output_options,
    read_data,
    reading_options,
    restriction_options,
)
from calibration.cli.output import emit_results, print_message

if TYPE_CHECKING:
    from calibration.estimation.estimate import Estimate
    from cge.presentation.result import Result

_CLASSICAL_EXTRAS = ("bootstrap", "profile", "recursive", "test", "test_tie")
_READING_OPTIONS = ("sheet", "measure", "select", "column", "decimal", "encoding")
_estimation_options = combine(
    click.option(
        "--standard-priors",
        "--recommended",
        "recommended",
        is_flag=True,
        help="Add the standard priors to the classical estimator.",
    ),
    choice_option(
        "--dynamics",
        "none two-step two-by-two iterated joint",
        "How error correction is estimated.  [default: two-by-two]",
    ),
    choice_option(
        "--utility",
        "real-consumption fisher true",
        "The proxy for utility, or utility solved from the budget.  [default: real-consumption]",
    ),
    click.option("--income-effects/--no-income-effects", default=True, help="Stone-Geary minima.  [default: on]"),
    click.option("--trends/--no-trends", default=True, help="Efficiency trends.  [default: on]"),
    click.option(
        "--minimum-slopes/--no-minimum-slopes",
        default=None,
        help="Minima that move with utility (ggamma).  [default: off]",
    ),
    click.option(
        "--utility-efficiencies/--no-utility-efficiencies",
        default=None,
        help="Efficiencies that move with utility.  [default: off]",
    ),
    restriction_options,
    click.option("--benchmark-year", type=int, help="The year of the benchmark.  [default: the model's, or the last]"),
    click.option(
        "--starts",
        type=int,
        help="Starts in each search, up to 500,000.  [default: 1000; 16 with --posterior; 64 a tree in rank-trees]",
    ),
    click.option("--jobs", type=int, help="Worker processes.  [default: all cores]"),
    click.option(
        "--cluster", metavar="ADDRESS", help="Run on the Dask scheduler at this address. Needs the dask extra."
    ),
    reading_options,
    output_options,
)


def _use_cluster(options: dict[str, Any]) -> None:
    """Take --cluster out of the options, and send the searches there for as long as the command runs."""
    address = options.pop("cluster")
    if address is None:
        return
    from joblib import parallel_config

    from cge.common.errors import InputError

    context = click.get_current_context()
    try:
        from distributed import Client

        client = context.with_resource(Client(address, timeout=10))
    except ImportError:
        raise InputError("--cluster needs Dask; install the package with its [dask] extra") from None
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    context.with_resource(parallel_config(backend="dask"))
    threads = sum(client.nthreads().values())
    message = f"Running on the cluster at {address}, with {threads} threads."
    if options["jobs"] is not None:
        message += " --jobs has no effect there."
    print_message(message)
    options["jobs"] = None


@click.command(cls=CheckedCommand)
@click.argument("model")
@click.argument("data", nargs=-1, required=True)
@click.option("--posterior", is_flag=True, help="Sample the posterior, whose intervals are the ones to publish.")
@click.option(
    "--by-industry", is_flag=True, help="Sample the posterior of each industry in DATA, as for the model klem."
)
@click.option("--chains", type=int, help="With --posterior: the number of chains.  [default: 4]")
@click.option("--draws", type=int, help="With --posterior: the most draws in a chain.  [default: 10000]")
@click.option(
    "--literature-priors",
    is_flag=True,
    default=None,
    help="With --posterior: add priors from meta-analyses on the elasticities of electricity and petrol.",
)
@click.option("--save", type=FILE, metavar="FILE", help="Write the estimate as a model file, with its uncertainty.")
@click.option("--bootstrap", type=int, metavar="DRAWS", help="Add bootstrap intervals.")
@click.option("--profile", multiple=True, metavar="NAME", help="Add a parameter's profile likelihood. Repeatable.")
@click.option(
    "--recursive", type=int, metavar="N", help="Add estimates on samples that end in each of the last N years."
)
@click.option("--forecast", type=int, metavar="N", help="Add forecast errors on the last N years, held out.")
@assignments_option("--test", "test", "NAME=VALUE", "Add a likelihood-ratio test of these values.")
@name_lists_option("--test-tie", "test_tie", "Add a likelihood-ratio test that these are equal.")
@_estimation_options
def estimate(
    model: str, data: tuple[str, ...], save: str | None, as_json: bool, out: str | None, **options: Any
) -> None:
    """Estimate a nested CES system from a panel.

    MODEL gives the tree: a model file, or 'interact'. DATA has year, good, price and quantity, in any layout that
    'cge check' reads. Use --posterior for results to publish. Without it, the estimator is the paper's.
    """
    import calibration

    # What is left in the options after these, and after those for reading, goes to the estimator.
    by_industry = options.pop("by_industry")
    posterior = options.pop("posterior") or by_industry
    forecast_years = options.pop("forecast")
    extra_options = {name: options.pop(name) for name in _CLASSICAL_EXTRAS}
    sampling_options = {name: options.pop(name) for name in ("chains", "draws", "literature_priors")}
    if posterior:
        _refuse_options(extra_options, "does not go with --posterior")
    else:
        _refuse_options(sampling_options, "needs --posterior")
    _use_cluster(options)
    if by_industry:
        layout_options = {name: options.pop(name) for name in _READING_OPTIONS}
        _refuse_options(layout_options | {"forecast": forecast_years}, "does not go with --by-industry")
        if len(data) > 1:
            raise click.UsageError("--by-industry takes one file of data")
        estimates = calibration.estimate_industries(model, data[0], **options, **sampling_options)
        if save:
            estimates.save(save)
            print_message(f"Wrote {save}")
        emit_results(estimates, as_json, out)
        return
    panel = read_data(data, options)

    fit: calibration.Estimate | calibration.Posterior
    if posterior:
        fit = calibration.estimate_posterior(model, panel, **options, **sampling_options)
    else:
        fit = calibration.estimate(model, panel, **options)
    if save:
        calibration.save_model(fit.system, save)
        print_message(f"Wrote {save}")

    tasks = {}
    if isinstance(fit, calibration.Estimate):
        estimate_again = partial(calibration.estimate, model, panel)
        tasks = _classical_extra_tasks(fit, estimate_again, options, extra_options)
    if forecast_years is not None:
        tasks["forecast"] = partial(fit.forecast_test, forecast_years, jobs=options["jobs"])
    fit_with_warnings, extras = compute_extras(fit, tasks)
    emit_results(fit_with_warnings, as_json, out, extras)


def _refuse_options(options: dict[str, Any], reason: str) -> None:
    """Raise a usage error that names the first of these options that the user has stated, if there is one."""
    for name, value in options.items():
        # An option that is not stated is None or empty, whereas 0 is a stated number.
        if value or value == 0:
            flag = f"--{name.replace('_', '-')}"
            raise click.UsageError(f"{flag} {reason}")


def _classical_extra_tasks(
    fit: "Estimate", estimate_again: Callable[..., "Estimate"], options: dict[str, Any], extra_options: dict[str, Any]
) -> dict[str, Callable[[], "Result"]]:
    """Return a function for each extra that is asked for, by the name under which its result is shown."""
    import calibration

    seed = options["seed"]
    jobs = options["jobs"]

    def test_restrictions() -> "Result":
        fixed = options["fixed"] | extra_options["test"]
        ties = options["ties"] + extra_options["test_tie"]
        restricted_options = options | {"fixed": fixed, "ties": ties}
        return calibration.lr_test(estimate_again(**restricted_options), fit)

    tasks: dict[str, Callable[[], Result]] = {}
    for name in extra_options["profile"]:
        tasks[f"profile {name}"] = partial(fit.profile, name, seed=seed, jobs=jobs)
    if extra_options["test"] or extra_options["test_tie"]:
        tasks["test"] = test_restrictions
    if extra_options["bootstrap"] is not None:
        tasks["bootstrap"] = partial(fit.bootstrap, extra_options["bootstrap"], seed=seed, jobs=jobs)
    if extra_options["recursive"] is not None:
        tasks["recursive"] = partial(fit.recursive, extra_options["recursive"], jobs=jobs)
    return tasks


@click.command("rank-trees", cls=CheckedCommand)
@click.argument("model")
@click.argument("data", nargs=-1, required=True)
@name_lists_option("--together", "together", "Keep this nest of the model, or these goods, together.")
@click.option("--held-out", type=int, default=5, show_default=True, help="The number of last years to forecast.")
@_estimation_options
def rank_trees(model: str, data: tuple[str, ...], as_json: bool, out: str | None, **options: Any) -> None:
    """Rank all binary trees by fit and by forecast.

    For the 105 trees with the paper's two pairs: cge rank-trees interact DATA --together electric --together transport
    """
    import calibration

    _use_cluster(options)
    panel = read_data(data, options)
    emit_results(calibration.rank_trees(model, panel, **options), as_json, out)


@click.command(cls=CheckedCommand)
@click.argument("models", nargs=-1, required=True)
@click.argument("data")
@_estimation_options
def compare(models: tuple[str, ...], data: str, as_json: bool, out: str | None, **options: Any) -> None:
    """Compare models on one panel by AIC and BIC."""
    import calibration

    _use_cluster(options)
    panel = read_data(data, options)
    fits = {model: calibration.estimate(model, panel, **options) for model in models}
    emit_results(calibration.compare(fits), as_json, out)


COMMANDS = (estimate, rank_trees, compare)
