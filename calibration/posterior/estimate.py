"""Estimate the posterior, and say how far to trust it.

Simulations need one parameter set, so the result's system is the posterior's centre: the best-fitting set that is close
to the medians. The system leaves out ``DATA_ONLY_KINDS``, which describe the sample alone. They are the shocks'
distribution and the bends, which are the quadratic terms of the efficiency trends.
"""

from typing import Any

import numpy as np
import pandas as pd

from calibration.data.panel import quantity_per_head
from calibration.data.reader import Data
from calibration.estimation.result_warnings import benchmark_warnings, flat_price_warnings
from calibration.estimation.study import describe_sample, stated_restrictions
from calibration.files.model import ModelLike
from calibration.fitting.mixing import is_varying
from calibration.fitting.space import Restrictions
from calibration.posterior.elasticities import append_elasticities, names_with_elasticities
from calibration.posterior.literature import beside_the_literature, literature_note, literature_warnings
from calibration.posterior.problem import DATA_ONLY_KINDS, kind_of
from calibration.posterior.result import Posterior
from calibration.posterior.result_warnings import centre_warnings, prior_warnings
from calibration.posterior.sampling import PosteriorSample, sample_posterior
from calibration.posterior.study import PosteriorStudy, new_posterior_study
from cge.common.errors import listing
from cge.common.intervals import quantile_intervals
from cge.common.provenance import provenance_of_estimate, with_caveats
from cge.demand.system import Background
from cge.demand.uncertainty import Uncertainty
from cge.presentation.result import with_warnings_emitted

_PRIOR_DRAWS = 4000
_HOW_TO_READ = (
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
        priors (dict): Gaussian `(mean, deviation)` by name, in place of the defaults. Those on
            `own_price.GOOD` and `income_elasticity.GOOD` count as further evidence beside the defaults.
        literature_priors (bool): Add priors from meta-analyses on the own-price elasticities of electricity and petrol.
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
    study = new_posterior_study(model, data, options)
    return with_warnings_emitted(_summarise(sample_posterior(study)))


def _summarise(sample: PosteriorSample) -> Posterior:
    """Turn the draws into the result that users get, with its central system and its warnings."""
    study = sample.study
    draws = _tabulate_draws(sample)
    prior_draws = _draw_from_prior(study)
    # A free parameter counts as estimated even if its chains never moved.
    is_estimated = is_varying(draws.to_numpy()) | np.isin(draws.columns, study.space.free_names)
    estimated = draws.columns[is_estimated]
    width_ratio = _interval_width(draws[estimated]) / _interval_width(prior_draws[estimated])
    # This is near 0 where the data decide a quantity, and 1 where they have not narrowed the prior.
    prior_share = (width_ratio**2).clip(upper=1.0).fillna(1.0)

    literature = beside_the_literature(study.problem, sample.thinned)

    # Some warnings are about the system, and the final system carries them all, so it is built twice.
    bare_system = study.system(sample.centre, Background(uncertainty=Uncertainty(draws=_system_draws(sample))))
    warnings = (
        *sample.warnings(),
        *flat_price_warnings(study).values(),
        *prior_warnings(study, draws, prior_share),
        *centre_warnings(sample, draws),
        *([] if study.panel.simulated else literature_warnings(literature)),
        *benchmark_warnings(bare_system, quantity_per_head(study.panel)),
    )
    method = _describe_method(study, estimated)
    stated = stated_restrictions(study.options).overridden_by(Restrictions(priors=study.elasticity_priors.by_name))
    restrictions_note = describe_restrictions(stated)
    background = Background(
        provenance=with_caveats(provenance_of_estimate(study.provenance, warnings), notes=[restrictions_note]),
        restrictions=study.model.restrictions,
        description=f"The centre of a posterior on {describe_sample(study.panel)}. {method}",
        uncertainty=bare_system.background.uncertainty,
        sample=study.sample_range,
    )
    return Posterior(
        title=f"Posterior on {describe_sample(study.panel)}",
        warnings=(*warnings, *bare_system.warnings),
        notes=(
            _HOW_TO_READ,
            method,
            *([literature_note(literature, study.elasticity_priors.by_name)] if len(literature) else []),
        ),
        provenance=study.provenance,
        system=study.system(sample.centre, background),
        intervals=quantile_intervals(draws),
        prior_share=prior_share.rename("prior_share"),
        priors=study.prior.table(),
        diagnostics={
            "r_hat": float(sample.mixing.r_hat.max()),
            "ess": int(sample.mixing.ess.min()),
            "divergences": int(sample.diverged.sum()),
            "draws": len(draws),
            "chains": len(sample.draws),
        },
        draws=draws,
        literature=literature if len(literature) else None,
        modes=None if sample.separate_modes is None else sample.separate_modes.medians,
        _prior_draws=prior_draws,
        _sample=sample,
    )


def _tabulate_draws(sample: PosteriorSample) -> pd.DataFrame:
    """Return the draws with a row for each chain and draw, and a column for each parameter and elasticity."""
    chain_count, chain_length, _ = sample.draws.shape
    rows = pd.MultiIndex.from_product([range(chain_count), range(chain_length)], names=["chain", "draw"])
    names = names_with_elasticities(sample.study.problem)
    return pd.DataFrame(sample.draws.reshape(-1, len(names)), rows, names)


def _draw_from_prior(study: PosteriorStudy) -> pd.DataFrame:
    """Return draws from the prior, with the same columns as those from the posterior."""
    sets = study.prior.draws(_PRIOR_DRAWS, np.random.default_rng(study.options.seed))
    return pd.DataFrame(append_elasticities(study.problem, sets), columns=names_with_elasticities(study.problem))


def _describe_method(study: PosteriorStudy, estimated: pd.Index) -> str:
    """Return a note on the options, and on what the data decided about bends and heavy tails."""
    method = f"Dynamics: {study.options.dynamics}. Benchmark year {study.benchmark_year}, seed {study.options.seed}."
    if estimated.str.startswith("bend.").any():
        method += " The trends bend in the sample; each trend is its slope in the benchmark year."
    if study.outlier_years and "heavy_tails" in estimated:
        years = listing(map(str, study.outlier_years))
        method += f" Shocks have heavy tails, since demand moved far more than usual in {years}."
    return method


def describe_restrictions(stated: Restrictions) -> str:
    """Return a note on what the user assumed. That narrows every later interval, so it goes with the estimate."""
    phrases = [f"{name} fixed at {value:g}" for name, value in stated.fixed.items()]
    phrases += [f"{name} between {lower:g} and {upper:g}" for name, (lower, upper) in stated.bounds.items()]
    phrases += [f"{listing(names)} tied" for names in stated.tie_lists()]
    phrases += [f"a prior of {mean:g} ± {deviation:g} on {name}" for name, (mean, deviation) in stated.priors.items()]
    return f"The posterior was estimated with {'; '.join(phrases)}." if phrases else ""


def _system_draws(sample: PosteriorSample) -> pd.DataFrame | None:
    """Return the thinned draws of the system's free parameters, or None if it has none.

    They are rounded to the digits that a file keeps, so that a saved estimate gives the same intervals.
    """
    space = sample.study.space
    is_in_system = np.array([kind_of(name) not in DATA_ONLY_KINDS for name in space.names])
    is_wanted = space.is_free & is_in_system
    if not is_wanted.any():
        return None
    draws = pd.DataFrame(sample.thinned, columns=space.names).loc[:, is_wanted]
    return draws.map(lambda value: float(f"{value:.8g}"))


def _interval_width(draws: pd.DataFrame) -> pd.Series:
    """Return the width of each column's middle 90%.

    A variance would be ruled by the few prior draws in which an elasticity all but explodes.
    """
    return draws.quantile(0.95) - draws.quantile(0.05)
