"""From a study to its draws."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calibration.fitting.mixing import LEAST_ESS, MOST_DIVERGENT, MOST_R_HAT, Mixing
from calibration.posterior.quoted import all_names, with_elasticities
from calibration.posterior.study import PosteriorStudy
from cge.common.arrays import Array
from cge.common.errors import listing
from cge.common.workers import on_one_thread

KEPT = 1000


@dataclass(frozen=True, eq=False)
class Run:
    study: PosteriorStudy
    quantities: Array
    """(chain, draw, quantity): every parameter, and then the elasticities."""
    diverged: Array
    mixing: Mixing
    centre: Array
    """One parameter set."""
    missed_modes: list[str]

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
        elif self.missed_modes:
            found.append(
                f"The chains have not mixed between modes: the search found one with {listing(self.missed_modes, 4)}, "
                "where they have hardly been. Do not publish these intervals. Raise --draws, or shorten the sample."
            )
        if (share := self.diverged.mean()) >= MOST_DIVERGENT:
            found.append(
                f"{share:.1%} of the draws diverged, so the chains may miss a part of the posterior. Widen any bound "
                "on a quantity or a trend, or narrow the priors of the income effects."
            )
        return found


def sampled(study: PosteriorStudy) -> Run:
    return on_one_thread(_sampled, study)


def _sampled(study: PosteriorStudy) -> Run:
    # Numba and Mici are slow to load, and only this needs them.
    from calibration.fitting.sampling import sample
    from calibration.posterior.centre import centre
    from calibration.posterior.modes import bent_or_straight, best_modes
    from calibration.posterior.visits import Visits

    for_modes, for_chains, for_probes = np.random.SeedSequence(study.options.seed).spawn(3)
    screen = bent_or_straight(study, np.random.default_rng(for_modes))
    study, options, target, modes = screen.study, study.options, screen.target, best_modes(screen)

    def watched(positions: Array) -> Array:
        return with_elasticities(study.problem, target.values(positions))

    starts = np.array([modes[chain % len(modes)].position for chain in range(options.chains)])
    visits = Visits(target, modes, study.problem.tree.nests, np.random.default_rng(for_probes))
    chains = sample(target, starts, watched, options.draws, for_chains, options.jobs, visits.missed)
    middle = centre(study.problem, target, chains)
    return Run(study, chains.watched, chains.diverged, chains.mixing, middle, chains.lacking)
