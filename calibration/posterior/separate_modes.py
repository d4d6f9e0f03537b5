"""Sample a posterior whose modes the chains cannot pass between, one part at a time.

Such modes lie on either side of 1 in some nest's σ. So the posterior is cut there, each side gets chains of its own,
and mixing is judged within each. A part is one such side, or the whole posterior if it needs no cut.

A place is a σ's index among the free parameters. A position is a point in a target's own unbounded coordinates, which
``Prior.bounded`` turns into the free parameters. Those coordinates differ between the parts, since their bounds do.
"""

from dataclasses import dataclass, replace

import numpy as np

from calibration.fitting.mixing import MIN_ESS, Mixing
from calibration.fitting.sampling import Chains, sample
from calibration.fitting.stacking import left_out_log_densities, stacking_weights
from calibration.posterior.elasticities import append_elasticities
from calibration.posterior.missed_modes import MissedModeCheck
from calibration.posterior.modes import Mode
from calibration.posterior.study import PosteriorStudy
from calibration.posterior.target import PosteriorTarget, build_target
from cge.common.arrays import Array

# Each cut doubles the work, so a posterior has at most four parts.
_MOST_CUTS = 2
# Fewer draws in a chain than this cannot show that it is stuck.
_DRAWS_TO_JUDGE = 450
# A σ is stuck if its effective sample is below this share of its draws.
_LEAST_EFFICIENCY = 0.015
# Chains are stopped early only if each side of 1 has the first share of the draws, since a rarer side often mixes in
# the end. If they do not mix, the second share is enough for a cut.
_SHARE_TO_STOP = 0.1
_SHARE_TO_CUT = 0.01


@dataclass(frozen=True, eq=False)
class Part:
    """The chains in one part of the posterior, which ``sides`` describes, as in "sigma.total below 1"."""

    sides: tuple[str, ...]
    target: PosteriorTarget
    chains: Chains

    @property
    def positions(self) -> Array:
        """All its chains' positions, (draw, free)."""
        return self.chains.positions.reshape(-1, self.chains.positions.shape[-1])


def sample_in_parts(
    study: PosteriorStudy,
    target: PosteriorTarget,
    modes: list[Mode],
    seed: np.random.SeedSequence,
    rng: np.random.Generator,
    sides: tuple[str, ...] = (),
    earlier_draws: tuple[Array, ...] = (),
) -> list[Part]:
    """Sample the target whole, or if its chains are stuck on the two sides of some σ = 1, sample each side in turn.

    The chains start at the ``modes``. In a part, those that are left over start at the ``earlier_draws``.
    """
    options = study.options
    problem = study.problem
    may_cut = len(sides) < _MOST_CUTS and options.draws >= _DRAWS_TO_JUDGE
    known = [*(mode.position for mode in modes), *earlier_draws]
    check = MissedModeCheck(target, modes, problem.tree.nests, rng)
    chains = sample(
        target,
        starts=np.array([known[chain % len(known)] for chain in range(options.chains)]),
        watched=lambda positions: append_elasticities(problem, target.values(positions)),
        most=options.draws,
        seed=seed,
        jobs=options.jobs,
        lacks=check.describe_missed,
        is_stuck=lambda draws, mixing: may_cut and _stuck_place(target, draws, mixing, _SHARE_TO_STOP) is not None,
    )
    whole = Part(sides, target, chains)
    place = _place_to_cut(target, chains) if may_cut else None
    if place is None:
        return [whole]

    parts = []
    free_draws = target.prior.bounded(whole.positions)
    for is_above, side_seed in zip((False, True), seed.spawn(2), strict=True):
        prior = target.prior.on_one_side(place, is_above)
        side_modes = []
        for mode in modes:
            free = target.prior.bounded(mode.position)
            if (free[place] > 1) == is_above:
                side_modes.append(replace(mode, position=prior.position_inside(free)))
        on_this_side = free_draws[(free_draws[:, place] > 1) == is_above]
        starts = tuple(prior.position_inside(rng.permutation(on_this_side)[: options.chains]))
        side = f"{prior.space.free_names[place]} {'above' if is_above else 'below'} 1"
        parts += sample_in_parts(study, build_target(study, prior), side_modes, side_seed, rng, (*sides, side), starts)
    return parts


def _place_to_cut(target: PosteriorTarget, chains: Chains) -> int | None:
    """Return the index among the free parameters of a σ that is stuck, or that has a mode which the chains missed."""
    space = target.prior.space
    for place in target.mirror.places:
        if any(text.startswith(f"{space.free_names[place]} =") for text in chains.missed):
            return int(place)
    # A σ with many draws on each side goes before one with few.
    place = _stuck_place(target, chains.watched, chains.mixing, _SHARE_TO_STOP)
    return _stuck_place(target, chains.watched, chains.mixing, _SHARE_TO_CUT) if place is None else place


def _stuck_place(target: PosteriorTarget, draws: Array, mixing: Mixing, least_share: float) -> int | None:
    """Return the index of the slowest σ among those that lie on both sides of 1 and hardly mix, if there is one."""
    chain_count, draw_count, _ = draws.shape
    ess_by_place = {}
    for place in target.mirror.places:
        column = target.prior.space.leaders[place]
        has_two_sides = least_share < np.mean(draws[..., column] > 1) < 1 - least_share
        if has_two_sides and mixing.ess[column] < min(MIN_ESS, _LEAST_EFFICIENCY * chain_count * draw_count):
            ess_by_place[int(place)] = mixing.ess[column]
    if draw_count < _DRAWS_TO_JUDGE or not ess_by_place:
        return None
    return min(ess_by_place, key=ess_by_place.__getitem__)


def weights_of_parts(parts: list[Part]) -> tuple[Array, int]:
    """Return the parts' stacking weights, from how well each predicts the years when they are left out one by one.

    The second result is the number of years whose predictive density is only rough in some part.
    """
    if len(parts) == 1:
        return np.ones(1), 0
    by_part = [left_out_log_densities(part.target.yearly_log_likelihood(part.positions)) for part in parts]
    log_densities, is_rough = zip(*by_part, strict=True)
    return stacking_weights(np.array(log_densities)), int(np.any(is_rough, axis=0).sum())


def pooled_chains(target: PosteriorTarget, parts: list[Part], weights: Array) -> Chains:
    """Return chains that hold each part's draws in proportion to its weight, in the coordinates of the whole target.

    Each chain has the parts one after another. The diagnostics are the worst of those within the parts.
    """
    if len(parts) == 1:
        return parts[0].chains
    lengths = np.array([part.chains.positions.shape[1] for part in parts])
    kept_lengths = np.maximum(1, np.round(weights * (lengths / weights).min())).astype(int)
    positions = []
    diverged = []
    watched = []
    for part, length, kept_length in zip(parts, lengths, kept_lengths, strict=True):
        kept = np.linspace(0, length - 1, kept_length).astype(int)
        positions.append(target.prior.position_inside(part.target.prior.bounded(part.chains.positions[:, kept])))
        diverged.append(part.chains.diverged[:, kept])
        watched.append(part.chains.watched[:, kept])
    return Chains(
        positions=np.concatenate(positions, axis=1),
        diverged=np.concatenate(diverged, axis=1),
        watched=np.concatenate(watched, axis=1),
        mixing=Mixing(
            r_hat=np.max([part.chains.mixing.r_hat for part in parts], axis=0),
            ess=np.min([part.chains.mixing.ess for part in parts], axis=0),
        ),
        missed=[text for part in parts for text in part.chains.missed],
    )
