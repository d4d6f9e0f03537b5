"""Estimate the posterior, and say how far to trust it."""

from typing import Any

import numpy as np
import pandas as pd

from calibration.data.panel import quantity_per_head
from calibration.data.reader import Data
from calibration.estimation.study import sample_words, stated_restrictions
from calibration.estimation.trust import benchmark_warnings, flat_price_warnings
from calibration.files.model import ModelLike
from calibration.fitting.mixing import varies
from calibration.fitting.space import Restrictions
from calibration.posterior.problem import DATA_ONLY
from calibration.posterior.quoted import all_names, with_elasticities
from calibration.posterior.result import Posterior
from calibration.posterior.run import Run, sampled
from calibration.posterior.study import new_posterior_study
from calibration.posterior.trust import centre_warnings, prior_warnings
from cge.common.errors import listing
from cge.common.provenance import of_estimate, with_caveats
from cge.demand.system import Background
from cge.demand.uncertainty import Uncertainty
from cge.results.intervals import quantiles
from cge.results.result import announced

_PRIOR_DRAWS = 4000
_READING = (
    "Estimates are medians. Elasticities are at the benchmark year's prices and budget, in the long run. 'From the "
    "prior' is the posterior's squared width over the prior's: near 100%, the data have not narrowed the interval."
)


def estimate_posterior(model: ModelLike, data: Data, **options: Any) -> Posterior:
    """Sample the posterior of a nested CES system, with true utility, error correction and spending that adds up.

    The chains run until every R-hat is at most 1.01 and every effective sample at least 400. The first call after an
    install compiles the density.

    Args:
        model: Gives the tree: a model file, a shipped name, a system, an estimate, a `Tree`, or `{nest: children}`.
        data: A panel, or what `read_panel` reads.
        **options: Any of the keywords below.

    Keyword Args:
        dynamics (str): "joint" (the default) estimates error correction with the rest; "none" leaves it out.
        weights (str): The shocks' deviations: "diagonal" (the default) has one a good, and "equal" one for all.
        income_effects (bool): Estimate Stone-Geary minima; on by default.
        trends (bool): Estimate efficiency trends, and their bends; on by default.
        minimum_slopes (bool): Estimate μ; off unless the model has it.
        utility_efficiencies (bool): Estimate κ; off unless the model has it.
        fixed (dict): Values by name, as in `{"sigma.total": 0.5, "bend": 0}`. Beside the system's parameters there
            are `bend.GOOD`, `log_shock.GOOD`, `autocorrelation` and `heavy_tails`.
        bounds (dict): `(lower, upper)` by name.
        ties (list): Lists of names whose parameters are held equal.
        priors (dict): Gaussian `(mean, deviation)` by name, in place of the defaults.
        years (tuple): The first and the last year of the sample.
        benchmark_year (int): By default the model's, or else the last.
        chains (int): The number of chains: 4 by default.
        draws (int): The most draws in a chain: 10,000 by default.
        starts (int): The starts of the search for modes: 16 by default.
        seed (int): The same seed gives the same draws on any number of workers.
        jobs (int): The number of worker processes; all cores by default.

    Returns:
        The posterior, with its intervals, a central system and its warnings.
    """
    return announced(_result(sampled(new_posterior_study(model, data, options))))


def _result(run: Run) -> Posterior:
    study, (chains, length, _) = run.study, run.quantities.shape
    names, numbers = all_names(study.problem), pd.MultiIndex.from_product([range(chains), range(length)])
    draws = pd.DataFrame(run.quantities.reshape(-1, len(names)), numbers.set_names(["chain", "draw"]), names)
    sets = study.prior.draws(_PRIOR_DRAWS, np.random.default_rng(study.options.seed))
    prior_draws = pd.DataFrame(with_elasticities(study.problem, sets), columns=names)
    estimated = draws.columns[varies(draws.to_numpy()) | np.isin(names, study.space.free_names)]
    prior_share = ((_width(draws[estimated]) / _width(prior_draws[estimated])) ** 2).clip(upper=1.0).fillna(1.0)
    plain = study.system(run.centre, Background(uncertainty=Uncertainty(draws=_system_draws(run))))
    warnings = (
        *run.warnings(),
        *flat_price_warnings(study).values(),
        *prior_warnings(study, draws, prior_share),
        *centre_warnings(run, draws),
        *benchmark_warnings(plain, quantity_per_head(study.panel)),
    )
    method = f"Dynamics: {study.options.dynamics}. Benchmark year {study.benchmark_year}, seed {study.options.seed}."
    if estimated.str.startswith("bend.").any():
        method += " The trends bend in the sample; each trend is its slope in the benchmark year."
    if study.wild_years and "heavy_tails" in estimated:
        years = listing(map(str, study.wild_years))
        method += f" Shocks have heavy tails, since demand moved far more than usual in {years}."
    background = Background(
        provenance=with_caveats(
            of_estimate(study.provenance, warnings), notes=[_restricted(stated_restrictions(study.options))]
        ),
        restrictions=study.model.restrictions,
        description=f"The centre of a posterior on {sample_words(study.panel)}. {method}",
        uncertainty=plain.background.uncertainty,
        sample=study.sample_range,
    )
    return Posterior(
        title=f"Posterior on {sample_words(study.panel)}",
        warnings=(*warnings, *plain.warnings),
        notes=(_READING, method),
        provenance=study.provenance,
        system=study.system(run.centre, background),
        intervals=quantiles(draws),
        prior_share=prior_share.rename("prior_share"),
        priors=study.prior.table(),
        diagnostics={
            "r_hat": float(run.mixing.r_hat.max()),
            "ess": int(run.mixing.ess.min()),
            "divergences": int(run.diverged.sum()),
            "draws": len(draws),
            "chains": chains,
        },
        draws=draws,
        _prior_draws=prior_draws,
        _run=run,
    )


def _restricted(given: Restrictions) -> str:
    """What the user assumed narrows every later interval, so it goes with the estimate."""
    said = [f"{name} fixed at {value:g}" for name, value in given.fixed.items()]
    said += [f"{name} between {lower:g} and {upper:g}" for name, (lower, upper) in given.bounds.items()]
    said += [f"{listing(names)} tied" for names in given.tie_lists()]
    said += [f"a prior of {mean:g} ± {deviation:g} on {name}" for name, (mean, deviation) in given.priors.items()]
    return f"The posterior was estimated with {'; '.join(said)}." if said else ""


def _system_draws(run: Run) -> pd.DataFrame | None:
    """They have the digits that a file keeps, so that a saved estimate gives the same intervals."""
    space = run.study.space
    own = space.is_free & np.array([name.partition(".")[0] not in DATA_ONLY for name in space.names])
    draws = pd.DataFrame(run.kept, columns=space.names).loc[:, own]
    return draws.map(lambda value: float(f"{value:.8g}")) if own.any() else None


def _width(draws: pd.DataFrame) -> pd.Series:
    """Of the middle 90%. A variance would be ruled by the few prior draws in which an elasticity all but explodes."""
    return draws.quantile(0.95) - draws.quantile(0.05)
