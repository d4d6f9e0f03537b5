"""From a study to its draws."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calibration.fitting.mixing import LEAST_ESS, MOST_DIVERGENT, MOST_R_HAT, Mixing
from calibration.fitting.workers import on_one_thread
from calibration.posterior.quoted import all_names, with_elasticities
from calibration.posterior.study import PosteriorStudy
from cge.common.arrays import Array
from cge.common.errors import listing

KEPT = 1000
_HEAVY_MODE, _RARE = 0.05, 0.005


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
            found.append(
                f"The chains have not mixed for {listing(names[worst].tolist(), 4)}: R-hat is up to "
                f"{mixing.r_hat.max():.3f}, where {MOST_R_HAT} is the limit, and the effective sample down to "
                f"{int(mixing.ess.min())}, where {LEAST_ESS} is needed. Do not publish these intervals. Raise --draws, "
                "fix one of those parameters or narrow its prior, or shorten the sample."
            )
        elif missed := self._missed_modes():
            found.append(
                f"The chains have not mixed between modes: the search found one with {listing(missed, 4)}, where they "
                "have hardly been. Do not publish these intervals. Bound that sigma to one side of 1 and report both "
                "sides, or shorten the sample."
            )
        if (share := self.diverged.mean()) >= MOST_DIVERGENT:
            found.append(
                f"{share:.1%} of the draws diverged, so the chains may miss a part of the posterior. Widen any bound "
                "on a quantity or a trend, or narrow the priors of the income effects."
            )
        return found

    def _missed_modes(self) -> list[str]:
        """R-hat sees nothing wrong if every chain has left a mode for good."""
        drawn = self.quantities[..., self.study.problem.slices["sigma"]]
        low, high = np.quantile(drawn, [_RARE, 1 - _RARE], axis=(0, 1))
        modes, across = self.heavy_modes, (self.heavy_modes > 1) != (np.median(drawn, axis=(0, 1)) > 1)
        beyond = across & ((modes < low) | (modes > high))
        nests = self.study.problem.tree.nests
        return [f"sigma.{nests[n]} = {modes[beyond[:, n], n][0]:.2f}" for n in np.flatnonzero(beyond.any(axis=0))]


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
    chains = sample(target, starts, watched, options.draws, for_chains, options.jobs)
    sigmas = np.array([mode.sigma for mode in modes if mode is modes[0] or mode.share >= _HEAVY_MODE])
    return Run(study, chains.watched, chains.diverged, chains.mixing, centre(study.problem, target, chains), sigmas)
