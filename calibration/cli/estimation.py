"""Commands that estimate the nested CES."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from calibration.cli import options
from calibration.cli.destinations import FILE, CheckedCommand
from calibration.cli.extras import with_extras
from calibration.cli.output import emit, say

if TYPE_CHECKING:
    from calibration.estimation.estimate import Estimate
    from cge.results.result import Result

_CLASSICAL_EXTRAS = ("bootstrap", "profile", "recursive", "test", "test_tie")
_method = options.several(
    click.option(
        "--standard-priors",
        "--recommended",
        "recommended",
        is_flag=True,
        help="Add the standard priors to the classical estimator.",
    ),
    options.choice(
        "--dynamics",
        "none two-step two-by-two iterated joint",
        "How error correction is estimated.  [default: two-by-two]",
    ),
    options.choice(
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
    options.restrictions,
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
    options.reading,
    options.output,
)


def _use_cluster(given: dict[str, Any]) -> None:
    """Take --cluster out of the options, and send the searches there for as long as the command runs."""
    if (address := given.pop("cluster")) is None:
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
    unused = "" if given["jobs"] is None else " --jobs has no effect there."
    say(f"Running on the cluster at {address}, with {sum(client.nthreads().values())} threads.{unused}")
    given["jobs"] = None


@click.command(cls=CheckedCommand)
@click.argument("model")
@click.argument("data", nargs=-1, required=True)
@click.option("--posterior", is_flag=True, help="Sample the posterior, whose intervals are the ones to publish.")
@click.option("--chains", type=int, help="With --posterior: the number of chains.  [default: 4]")
@click.option("--draws", type=int, help="With --posterior: the most draws in a chain.  [default: 10000]")
@click.option("--save", type=FILE, metavar="FILE", help="Write the estimate as a model file, with its uncertainty.")
@click.option("--bootstrap", type=int, metavar="DRAWS", help="Add bootstrap intervals.")
@click.option("--profile", multiple=True, metavar="NAME", help="Add a parameter's profile likelihood. Repeatable.")
@click.option(
    "--recursive", type=int, metavar="N", help="Add estimates on samples that end in each of the last N years."
)
@click.option("--forecast", type=int, metavar="N", help="Add forecast errors on the last N years, held out.")
@options.assignments("--test", "test", "NAME=VALUE", "Add a likelihood-ratio test of these values.")
@options.name_lists("--test-tie", "test_tie", "Add a likelihood-ratio test that these are equal.")
@_method
def estimate(model: str, data: tuple[str, ...], save: str | None, as_json: bool, out: str | None, **given: Any) -> None:
    """Estimate a nested CES system from a panel.

    MODEL gives the tree: a model file, or 'interact'. DATA has year, good, price and quantity, in any layout that
    'cge check' reads. Use --posterior for results to publish. Without it, the estimator is the paper's.
    """
    import calibration

    asked = {name: given.pop(name) for name in (*_CLASSICAL_EXTRAS, "forecast")}
    sampling = {name: given.pop(name) for name in ("chains", "draws")}
    posterior = given.pop("posterior")
    unusable = {name: asked[name] for name in _CLASSICAL_EXTRAS} if posterior else sampling
    for name, value in unusable.items():
        if value or value == 0:
            flag = f"--{name.replace('_', '-')}"
            raise click.UsageError(f"{flag} {'does not go with' if posterior else 'needs'} --posterior")
    _use_cluster(given)
    panel, jobs = options.read_data(data, given), given["jobs"]
    fit: calibration.Estimate | calibration.Posterior = (
        calibration.estimate_posterior(model, panel, **given, **sampling)
        if posterior
        else calibration.estimate(model, panel, **given)
    )
    if save:
        calibration.save_model(fit.system, save)
        say(f"Wrote {save}")
    tasks = {}
    if isinstance(fit, calibration.Estimate):
        tasks = _classical_extras(fit, partial(calibration.estimate, model, panel), given, asked)
    if asked["forecast"] is not None:
        tasks["forecast"] = partial(fit.forecast_test, asked["forecast"], jobs=jobs)
    shown, extras = with_extras(fit, tasks)
    emit(shown, as_json, out, extras)


def _classical_extras(
    fit: "Estimate", estimate_again: Callable[..., "Estimate"], given: dict[str, Any], asked: dict[str, Any]
) -> dict[str, Callable[[], "Result"]]:
    import calibration

    seed, jobs = given["seed"], given["jobs"]

    def test() -> "Result":
        narrower = given | {"fixed": given["fixed"] | asked["test"], "ties": given["ties"] + asked["test_tie"]}
        return calibration.lr_test(estimate_again(**narrower), fit)

    tasks: dict[str, Callable[[], Result]] = {
        f"profile {name}": partial(fit.profile, name, seed=seed, jobs=jobs) for name in asked["profile"]
    }
    if asked["test"] or asked["test_tie"]:
        tasks["test"] = test
    if asked["bootstrap"] is not None:
        tasks["bootstrap"] = partial(fit.bootstrap, asked["bootstrap"], seed=seed, jobs=jobs)
    if asked["recursive"] is not None:
        tasks["recursive"] = partial(fit.recursive, asked["recursive"], jobs=jobs)
    return tasks


@click.command("rank-trees", cls=CheckedCommand)
@click.argument("model")
@click.argument("data", nargs=-1, required=True)
@options.name_lists("--together", "together", "Keep this nest of the model, or these goods, together.")
@click.option("--held-out", type=int, default=5, show_default=True, help="The number of last years to forecast.")
@_method
def rank_trees(model: str, data: tuple[str, ...], as_json: bool, out: str | None, **given: Any) -> None:
    """Rank all binary trees by fit and by forecast.

    For the 105 trees with the paper's two pairs: cge rank-trees interact DATA --together electric --together transport
    """
    import calibration

    _use_cluster(given)
    panel = options.read_data(data, given)
    emit(calibration.rank_trees(model, panel, **given), as_json, out)


@click.command(cls=CheckedCommand)
@click.argument("models", nargs=-1, required=True)
@click.argument("data")
@_method
def compare(models: tuple[str, ...], data: str, as_json: bool, out: str | None, **given: Any) -> None:
    """Compare models on one panel by AIC and BIC."""
    import calibration

    _use_cluster(given)
    panel = options.read_data(data, given)
    emit(calibration.compare({model: calibration.estimate(model, panel, **given) for model in models}), as_json, out)


COMMANDS = (estimate, rank_trees, compare)
