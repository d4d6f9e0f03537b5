"""Run chains side by side: a warm-up that they learn from together, and then draws until they have mixed.

``hamiltonian`` defines the target density, a transition and the tuning, and ``mixing`` says when chains have mixed.
ESS is the effective sample size.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from calibration.fitting.hamiltonian import Target, Transition, Tuning, take_transition
from calibration.fitting.mixing import MIN_ESS, Mixing, diagnose_mixing
from cge.common.arrays import Array
from cge.common.progress import progress
from cge.common.workers import run_all

# The draws of each chain in each stage of the warm-up. The last stage tunes only the step size.
_WARM_UP_STAGES = (30, 60, 120, 40)
# After the warm-up, mixing is judged after each round, which adds at least this many draws to each chain.
_MIN_ROUND_DRAWS = 150
# This many quantities with the least ESS, and as many with the highest R-hat, are diagnosed before the others.
_SLOWEST_COUNT = 4
_TARGET_ACCEPTANCE = 0.75
# A trajectory's length, in standard deviations of the widest direction.
_TRAJECTORY_LENGTH = 3.0


@dataclass(frozen=True, eq=False)
class Chains:
    """The draws of all the chains after the warm-up, and their diagnostics."""

    positions: Array
    """(chain, draw, coordinate)."""
    diverged: Array
    """(chain, draw)."""
    watched: Array
    """(chain, draw, quantity): the quantities whose mixing was judged."""
    mixing: Mixing
    missed: list[str]
    """What the draws miss, such as a mode of the density, although they seem to have mixed."""


@dataclass(frozen=True, eq=False)
class _ChainSegment:
    """Consecutive draws of one chain, with a row for each, and the step size that the chain settled on."""

    positions: Array
    gradients: Array
    diverged: Array
    step: float


class _ParallelChains:
    """The latest position of every chain, and the seed that their segments are spawned from."""

    def __init__(self, target: Target, starts: Array, seed: np.random.SeedSequence, jobs: int | None) -> None:
        self._target = target
        self._positions = list(starts)
        self._seed = seed
        self._jobs = jobs

    def extend(
        self, tuning: Tuning, draws: int, *, adapt: bool, advance: Callable[[int], None] = lambda _: None
    ) -> list[_ChainSegment]:
        """Add a segment of ``draws`` to each chain. ``advance`` moves a progress bar as each segment ends."""
        seeds = self._seed.spawn(len(self._positions))
        tasks = [
            (self._target, position, seed, tuning, draws, adapt)
            for position, seed in zip(self._positions, seeds, strict=True)
        ]
        segments = []
        for segment in run_all(_draw_segment, tasks, self._jobs):
            segments.append(segment)
            advance(draws)
        self._positions = [segment.positions[-1] for segment in segments]
        return segments


def sample(
    target: Target,
    starts: Array,
    watched: Callable[[Array], Array],
    most: int,
    seed: np.random.SeedSequence,
    jobs: int | None,
    lacks: Callable[[Array, Tuning], list[str]] = lambda *_: [],
    is_stuck: Callable[[Array, Mixing], bool] = lambda *_: False,
) -> Chains:
    """Run one chain from each start, until what is ``watched`` has mixed, or will not in ``most`` draws each.

    ``starts`` is (chain, coordinate). ``watched`` turns positions, (chain, draw, coordinate), into (chain, draw,
    quantity). ``lacks`` takes those quantities and the tuning, and names what the draws miss, such as a mode. While it
    names something, chains that seem to have mixed go on, to a quarter of ``most``. Chains that have not mixed stop
    early if ``is_stuck`` says so of the quantities and their diagnostics.
    """
    chains = _ParallelChains(target, starts, seed, jobs)
    tuning = _warm_up(chains, target, starts)

    position_rounds = []
    divergence_rounds = []
    quantity_rounds = []
    drawn = 0
    shown_ess = 0
    slowest = np.arange(0)
    with progress("Effective sample", MIN_ESS) as advance:
        while True:
            draws = min(max(_MIN_ROUND_DRAWS, drawn // 5), most - drawn)
            segments = chains.extend(tuning, draws, adapt=False)
            drawn += draws
            positions = np.array([segment.positions for segment in segments])
            position_rounds.append(positions)
            divergence_rounds.append(np.array([segment.diverged for segment in segments]))
            quantity_rounds.append(watched(positions))

            quantities = np.concatenate(quantity_rounds, axis=1)
            # A full diagnosis is slow, and needless while the slowest quantities are well on their way but not there.
            if len(slowest) and drawn < most and _is_still_mixing(diagnose_mixing(quantities[..., slowest])):
                continue
            mixing = diagnose_mixing(quantities)
            slowest = np.union1d(mixing.ess.argsort()[:_SLOWEST_COUNT], mixing.r_hat.argsort()[-_SLOWEST_COUNT:])
            smallest_ess = mixing.ess.min()
            gained_ess = max(0, int(min(smallest_ess, MIN_ESS)) - shown_ess)
            advance(gained_ess)
            shown_ess += gained_ess

            has_mixed = not mixing.is_unmixed.any()
            missed = lacks(quantities, tuning) if has_mixed else []
            is_past_a_quarter = drawn >= most / 4
            is_done = has_mixed and (is_past_a_quarter or not missed)
            # The effective sample grows no faster than the draws, so do not keep the user waiting in vain.
            is_hopeless = is_past_a_quarter and smallest_ess * most / drawn < MIN_ESS / 4
            if drawn == most or is_hopeless or is_done or (not has_mixed and is_stuck(quantities, mixing)):
                break
    all_positions = np.concatenate(position_rounds, axis=1)
    diverged = np.concatenate(divergence_rounds, axis=1)
    return Chains(all_positions, diverged, quantities, mixing, missed)


def _is_still_mixing(mixing: Mixing) -> bool:
    """Tell whether some quantity has not mixed yet, although none is so slow that the chains may be stuck."""
    return bool(mixing.is_unmixed.any() and mixing.ess.min() > MIN_ESS / 4)


def next_draw(target: Target, position: Array, tuning: Tuning, rng: np.random.Generator) -> Transition:
    """Make the target's own jump, and then one Hamiltonian transition."""
    return take_transition(target, target.jump(position, rng), tuning, rng)


def _draw_segment(
    target: Target, position: Array, seed: np.random.SeedSequence, tuning: Tuning, draws: int, adapt: bool
) -> _ChainSegment:
    """Extend one chain. With ``adapt``, a Robbins-Monro rule moves the step size towards the target acceptance."""
    rng = np.random.default_rng(seed)
    transitions = []
    step_sizes = []
    for number in range(draws):
        transition = next_draw(target, position, tuning, rng)
        transitions.append(transition)
        position = transition.state.position
        if adapt:
            log_change = (transition.acceptance - _TARGET_ACCEPTANCE) * 2 / (number + 4) ** 0.6
            tuning = replace(tuning, step=tuning.step * np.exp(log_change))
        step_sizes.append(tuning.step)
    return _ChainSegment(
        positions=np.array([transition.state.position for transition in transitions]),
        gradients=np.array([transition.state.gradient for transition in transitions]),
        diverged=np.array([transition.diverged for transition in transitions]),
        step=float(np.median(step_sizes[draws // 2 :])),
    )


def _warm_up(chains: _ParallelChains, target: Target, starts: Array) -> Tuning:
    """Run the stages of the warm-up, and return the tuning that all the chains then share."""
    tuning = Tuning(covariance_root_at(target, starts[0]), step=0.1, length=2 * _TRAJECTORY_LENGTH)
    with progress("Warm-up", sum(_WARM_UP_STAGES) * len(starts)) as advance:
        for stage, draws in enumerate(_WARM_UP_STAGES, 1):
            segments = chains.extend(tuning, draws, adapt=True, advance=advance)
            tuning = replace(tuning, step=float(np.median([segment.step for segment in segments])))
            if stage < len(_WARM_UP_STAGES):
                tuning = _adapt_metric(tuning, segments)
    return tuning


def _adapt_metric(tuning: Tuning, segments: list[_ChainSegment]) -> Tuning:
    """Learn the covariance root and the length of a trajectory from one stage's draws."""
    burn_in = len(segments[0].positions) // 5
    positions = [segment.positions[burn_in:] for segment in segments]
    gradients = [segment.gradients[burn_in:] for segment in segments]
    root = _estimate_covariance_root(tuning.root, np.vstack(positions), np.vstack(gradients))

    # Deviations are taken within each chain, since the gap between two modes is no distance to travel.
    deviations = np.vstack([chain - chain.mean(axis=0) for chain in positions])
    whitened = np.linalg.solve(root, deviations.T)
    widest_deviation = np.linalg.norm(whitened, 2) / np.sqrt(whitened.shape[1])
    return Tuning(root, tuning.step, _TRAJECTORY_LENGTH * max(float(widest_deviation), 1.0))


def covariance_root_at(target: Target, position: Array) -> Array:
    """Return R with R·Rᵀ near the covariance, from the curvature at one position.

    The curvature comes from finite differences of the gradient. No direction is wider than the target's spread.
    """
    spread = target.spread
    _, gradient = target.cost(position)
    hessian = np.eye(len(position))
    for coordinate, nudge in enumerate(1e-6 * np.diag(spread)):
        cost, nudged_gradient = target.cost(position + nudge)
        if np.isfinite(cost):
            hessian[coordinate] = (nudged_gradient - gradient) * spread / 1e-6
    eigenvalues, eigenvectors = np.linalg.eigh((hessian + hessian.T) / 2)
    return np.ascontiguousarray(spread[:, None] * eigenvectors / np.sqrt(np.maximum(np.abs(eigenvalues), 1.0)))


def _estimate_covariance_root(old_root: Array, positions: Array, gradients: Array) -> Array:
    """Return a root of the geometric mean of the draws' covariance and the inverse of the gradients', as in nutpie.

    For a Gaussian it is exact with few draws. Where they say nothing, the old root stays.
    """
    regulariser = np.eye(len(old_root)) * 5 / len(positions)
    whitened_gradients = gradients @ old_root
    # The few draws from stiff corners get shorter steps of their own, and must not set everyone's.
    norms = np.linalg.norm(whitened_gradients, axis=1, keepdims=True)
    whitened_gradients *= np.minimum(1, 2 * np.median(norms) / norms)
    position_covariance = np.cov(np.linalg.solve(old_root, positions.T)) + regulariser
    gradient_covariance = np.cov(whitened_gradients.T) + regulariser

    half = _matrix_power(gradient_covariance, 0.5)
    inverse_half = _matrix_power(gradient_covariance, -0.5)
    geometric_mean = inverse_half @ _matrix_power(half @ position_covariance @ half, 0.5) @ inverse_half
    return old_root @ _matrix_power(geometric_mean, 0.5)


def _matrix_power(matrix: Array, power: float) -> Array:
    """Raise a symmetric matrix to a power, with its eigenvalues kept positive."""
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    return eigenvectors * np.maximum(eigenvalues, 1e-12) ** power @ eigenvectors.T
