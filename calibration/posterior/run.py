"""From a study to its draws."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from calibration.fitting.mixing import LEAST_ESS, MOST_DIVERGENT, MOST_R_HAT, Mixing
from calibration.fitting.workers import on_one_thread
from calibration.posterior.quoted import all_names, with_elasticities
from calibration.posterior.study import PosteriorStudy
from cge.common.arrays import Array
from cge.common.errors import listing

KEPT = 1000
_HEAVY_MODE, _VISITS = 0.05, 8


@dataclass(frozen=True, eq=False)
class Run:
    study: PosteriorStudy
    quantities: Array
    """(chain, draw, quantity): every parameter, and then the elasticities."""
    diverged: Array
    mixing: Mixing
    centre: Array
    """One parameter set."""
    heavy_modes: Array
    """(mode, nest): the σ of those that the search gave some weight."""

    @cached_property
    def kept(self) -> Array:
        """Parameter sets spread evenly over the chains, for the work that needs fewer."""
        every = self.quantities.reshape(-1, self.quantities.shape[-1])
        return every[np.linspace(0, len(every) - 1, min(KEPT, len(every))).astype(int), : len(self.centre)]

    def warnings(self) -> list[str]:
        found, mixing = [], self.mixing
        if mixing.short.any():
            names = np.array(all_names(self.study.problem))
            worst = [i for i in np.argsort(mixing.ess) if mixing.short[i]]
            r_hat, ess = np.ceil(1000 * mixing.r_hat.max()) / 1000, int(mixing.ess.min())
            faults = {
                f"R-hat is up to {r_hat:.3f}, where {MOST_R_HAT} is the limit": r_hat > MOST_R_HAT,
                f"the effective sample is down to {ess}, where {LEAST_ESS} is needed": ess < LEAST_ESS,
            }
            found.append(
                f"The chains have not mixed for {listing(names[worst].tolist(), 4)}: "
                f"{', and '.join(text for text, holds in faults.items() if holds)}. Do not publish these intervals. "
                "Raise --draws, fix one of those parameters or narrow its prior, or shorten the sample."
            )
        elif missed := _missed_modes(self.study, self.heavy_modes, self.quantities):
            found.append(
                f"The chains have not mixed between modes: the search found one with {listing(missed, 4)}, where they "
                "have hardly been. Do not publish these intervals. Raise --draws, or shorten the sample."
            )
        if (share := self.diverged.mean()) >= MOST_DIVERGENT:
            found.append(
                f"{share:.1%} of the draws diverged, so the chains may miss a part of the posterior. Widen any bound "
                "on a quantity or a trend, or narrow the priors of the income effects."
            )
        return found


def _missed_modes(study: PosteriorStudy, modes: Array, quantities: Array) -> list[str]:
    """Those across σ = 1 that the chains have not gone to time and again. R-hat sees nothing if all stay away."""
    missed = {}
    for nest, drawn, sigmas in zip(study.problem.tree.nests, np.moveaxis(quantities, 2, 0), modes.T, strict=False):
        for sigma in sigmas[(sigmas > 1) != (np.median(drawn) > 1)]:
            # It is 1 at the mode, and negative on the other side.
            along = (drawn - 1) / (sigma - 1)
            visits = sum(np.count_nonzero(np.diff(each[(each < 0) | (each > 0.9)] > 0)) for each in along) / 2
            if visits < _VISITS:
                missed[nest] = f"sigma.{nest} = {sigma:.2f}"
    return list(missed.values())


def sampled(study: PosteriorStudy) -> Run:
    return on_one_thread(_sampled, study)


def _sampled(study: PosteriorStudy) -> Run:
    # Numba and Mici are slow to load, and only this needs them.
    from calibration.fitting.sampling import sample
    from calibration.posterior.centre import centre
    from calibration.posterior.modes import bent_or_straight, best_modes

    for_modes, for_chains = np.random.SeedSequence(study.options.seed).spawn(2)
    screen = bent_or_straight(study, np.random.default_rng(for_modes))
    study, options, target, modes = screen.study, study.options, screen.target, best_modes(screen)

    def watched(positions: Array) -> Array:
        return with_elasticities(study.problem, target.values(positions))

    starts = np.array([modes[chain % len(modes)].position for chain in range(options.chains)])
    sigmas = np.array([mode.sigma for mode in modes if mode is modes[0] or mode.share >= _HEAVY_MODE])
    lacks = partial(_missed_modes, study, sigmas)
    chains = sample(target, starts, watched, options.draws, for_chains, options.jobs, lacks)
    return Run(study, chains.watched, chains.diverged, chains.mixing, centre(study.problem, target, chains), sigmas)
