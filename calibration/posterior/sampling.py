"""Sample a study's posterior: find its modes, run the chains from them, and say whether they have mixed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calibration.fitting.mixing import MAX_DIVERGENT_SHARE, MAX_R_HAT, MIN_ESS, Mixing
from calibration.posterior.elasticities import names_with_elasticities
from calibration.posterior.mode_comparison import ModeComparison, compare_modes
from calibration.posterior.study import PosteriorStudy
from cge.common.arrays import Array
from cge.common.errors import listing
from cge.common.workers import on_one_thread

_THINNED_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class PosteriorSample:
    """The chains' draws from one posterior, with their diagnostics."""

    study: PosteriorStudy
    """The study that was sampled, in which it is settled whether the trends bend."""
    draws: Array
    """(chain, draw, column), where the columns are every parameter and then the elasticities."""
    diverged: Array
    """True where a trajectory diverged, (chain, draw)."""
    mixing: Mixing
    centre: Array
    """One parameter set near the medians, (parameter,)."""
    missed_modes: list[str]
    """The σ, in words, of each mode that the chains have hardly visited."""
    separate_modes: ModeComparison | None
    """How the modes differ, if they had to be sampled apart."""

    @cached_property
    def thinned(self) -> Array:
        """Parameter sets spread evenly over the chains, (draw, parameter), for the work that needs fewer."""
        pooled = self.draws.reshape(-1, self.draws.shape[-1])
        rows = np.linspace(0, len(pooled) - 1, min(_THINNED_DRAWS, len(pooled))).astype(int)
        parameter_count = len(self.centre)
        return pooled[rows, :parameter_count]

    def warnings(self) -> list[str]:
        """Warn if the chains have not mixed, have missed a mode, have diverged often, or were kept apart."""
        warnings = []
        if self.mixing.is_unmixed.any():
            warnings.append(self._mixing_warning())
        elif self.missed_modes:
            warnings.append(
                f"The chains have not mixed between modes: the search found one with {listing(self.missed_modes, 4)}, "
                "where they have hardly been. Do not publish these intervals. Raise --draws, or shorten the sample."
            )
        if self.separate_modes is not None:
            warnings.append(self.separate_modes.warning())
        divergent_share = self.diverged.mean()
        if divergent_share >= MAX_DIVERGENT_SHARE:
            warnings.append(
                f"{divergent_share:.1%} of the draws diverged, so the chains may miss a part of the posterior. Widen "
                "any bound on a quantity or a trend, or narrow the priors of the income effects."
            )
        return warnings

    def _mixing_warning(self) -> str:
        """Name what has not mixed, the worst first, and the limits that it breaks."""
        mixing = self.mixing
        names = names_with_elasticities(self.study.problem)
        unmixed = [names[i] for i in np.argsort(mixing.ess) if mixing.is_unmixed[i]]
        # Rounding up keeps a value that is over the limit from printing as the limit.
        r_hat = np.ceil(1000 * mixing.r_hat.max()) / 1000
        ess = int(mixing.ess.min())
        faults = []
        if r_hat > MAX_R_HAT:
            faults.append(f"R-hat is up to {r_hat:.3f}, where {MAX_R_HAT} is the limit")
        if ess < MIN_ESS:
            faults.append(f"the effective sample is down to {ess}, where {MIN_ESS} is needed")
        return (
            f"The chains have not mixed for {listing(unmixed, 4)}: {', and '.join(faults)}. Do not publish these "
            "intervals. Raise --draws, fix one of those parameters or narrow its prior, or shorten the sample."
        )


def sample_posterior(study: PosteriorStudy) -> PosteriorSample:
    """Sample the study's posterior. BLAS runs on one thread, so that a seed always gives the same draws."""
    return on_one_thread(_run_chains, study)


def _run_chains(study: PosteriorStudy) -> PosteriorSample:
    """Settle whether the trends bend, start the chains at the heaviest modes in turn, and find the draws' centre."""
    # Numba and Mici are slow to load, and only this needs them.
    from calibration.posterior.centre import find_centre
    from calibration.posterior.modes import best_modes, choose_trend_shape
    from calibration.posterior.separate_modes import pooled_chains, sample_in_parts, weights_of_parts

    options = study.options
    mode_seed, chain_seed, probe_seed = np.random.SeedSequence(options.seed).spawn(3)
    search = choose_trend_shape(study, np.random.default_rng(mode_seed))
    problem = search.study.problem
    target = search.target
    parts = sample_in_parts(search.study, target, best_modes(search), chain_seed, np.random.default_rng(probe_seed))
    weights, rough_years = weights_of_parts(parts)
    chains = pooled_chains(target, parts, weights)
    separate_modes = None
    if len(parts) > 1:
        draws_by_mode = {" and ".join(part.sides): part.chains.watched for part in parts}
        separate_modes = compare_modes(draws_by_mode, weights, rough_years, names_with_elasticities(problem))
    return PosteriorSample(
        study=search.study,
        draws=chains.watched,
        diverged=chains.diverged,
        mixing=chains.mixing,
        centre=find_centre(problem, target, chains),
        missed_modes=chains.missed,
        separate_modes=separate_modes,
    )
