"""Run chains side by side: a warm-up that they learn from together, and then draws until they have mixed."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from calibration.fitting.hamiltonian import Target, Transition, Tuning, transition
from calibration.fitting.mixing import LEAST_ESS, Mixing, mixing_of
from cge.common.arrays import Array
from cge.common.progress import progress
from cge.common.workers import run_all

_WARM_UP = (30, 60, 120, 40)
_ROUND = 150
_EASE = 0.75
# A trajectory's length, in deviations of the widest direction.
_REACH = 3.0


@dataclass(frozen=True, eq=False)
class Chains:
    positions: Array
    """(chain, draw, coordinate)."""
    diverged: Array
    """(chain, draw)."""
    watched: Array
    """(chain, draw, quantity)."""
    mixing: Mixing
    lacking: list[str]


@dataclass(frozen=True, eq=False)
class _Run:
    positions: Array
    gradients: Array
    diverged: Array
    step: float


def sample(
    target: Target,
    starts: Array,
    watched: Callable[[Array], Array],
    most: int,
    seed: np.random.SeedSequence,
    jobs: int | None,
    lacks: Callable[[Array, Tuning], list[str]] = lambda *_: [],
) -> Chains:
    """One chain from each start, until what is ``watched`` has mixed, or will not in ``most`` draws each.

    While ``lacks`` names something that the draws miss, chains that seem to have mixed go on, to a quarter of that.
    """
    tuning, latest = Tuning(root_at(target, starts[0]), step=0.1, length=2 * _REACH), list(starts)

    def runs(count: int, adapt: bool, advance: Callable[[int], None]) -> list[_Run]:
        tasks = [(target, *each, tuning, count, adapt) for each in zip(latest, seed.spawn(len(latest)), strict=True)]
        found = []
        for chain, run in enumerate(run_all(_run, tasks, jobs)):
            found.append(run)
            latest[chain] = run.positions[-1]
            advance(count)
        return found

    with progress("Warm-up", sum(_WARM_UP) * len(starts)) as advance:
        for stage, count in enumerate(_WARM_UP, 1):
            tuning = _retuned(tuning, runs(count, True, advance), new_root=stage < len(_WARM_UP))

    rounds: list[tuple[Array, Array, Array]] = []
    with progress("Effective sample", LEAST_ESS) as advance:
        drawn = shown = 0
        while True:
            count = min(max(_ROUND, drawn // 5), most - drawn)
            found, drawn = runs(count, False, lambda _: None), drawn + count
            positions = np.array([run.positions for run in found])
            rounds.append((positions, np.array([run.diverged for run in found]), watched(positions)))
            positions, diverged, quantities = (np.concatenate(part, axis=1) for part in zip(*rounds, strict=True))
            mixing = mixing_of(quantities)
            reached = max(shown, int(min(mixing.ess.min(), LEAST_ESS)))
            advance(reached - shown)
            shown = reached
            # The effective sample grows no faster than the draws, so do not keep the user waiting in vain.
            in_vain = drawn >= most / 4 and mixing.ess.min() * most / drawn < LEAST_ESS / 4
            lacking = [] if mixing.short.any() else lacks(quantities, tuning)
            is_done = not mixing.short.any() and (drawn >= most / 4 or not lacking)
            if drawn == most or in_vain or is_done:
                return Chains(positions, diverged, quantities, mixing, lacking)


def next_draw(target: Target, position: Array, tuning: Tuning, rng: np.random.Generator) -> Transition:
    return transition(target, target.jump(position, rng), tuning, rng)


def _run(
    target: Target, position: Array, seed: np.random.SeedSequence, tuning: Tuning, count: int, adapt: bool
) -> _Run:
    rng, moves, steps = np.random.default_rng(seed), [], []
    for number in range(count):
        moves.append(move := next_draw(target, position, tuning, rng))
        position = move.state.position
        if adapt:
            tuning = replace(tuning, step=tuning.step * np.exp((move.ease - _EASE) * 2 / (number + 4) ** 0.6))
        steps.append(tuning.step)
    return _Run(
        positions=np.array([move.state.position for move in moves]),
        gradients=np.array([move.state.gradient for move in moves]),
        diverged=np.array([move.diverged for move in moves]),
        step=float(np.median(steps[count // 2 :])),
    )


def _retuned(old: Tuning, runs: list[_Run], new_root: bool) -> Tuning:
    step = float(np.median([run.step for run in runs]))
    if not new_root:
        return replace(old, step=step)
    settled = len(runs[0].positions) // 5
    positions = [run.positions[settled:] for run in runs]
    root = _learnt_root(old.root, np.vstack(positions), np.vstack([run.gradients[settled:] for run in runs]))
    # Within each chain: the gap between two modes is no distance to travel.
    deviations = np.linalg.solve(root, np.vstack([each - each.mean(axis=0) for each in positions]).T)
    widest = np.linalg.norm(deviations, 2) / np.sqrt(deviations.shape[1])
    return Tuning(root, step, _REACH * max(float(widest), 1.0))


def root_at(target: Target, position: Array) -> Array:
    """R with R·Rᵀ near the covariance, from the curvature at one position. No direction is wider than the spread."""
    spread, gradient = target.spread, target.cost(position)[1]
    curvature = np.eye(len(position))
    for j, nudge in enumerate(1e-6 * np.diag(spread)):
        cost, moved = target.cost(position + nudge)
        if np.isfinite(cost):
            curvature[j] = (moved - gradient) * spread / 1e-6
    size, axes = np.linalg.eigh((curvature + curvature.T) / 2)
    return np.ascontiguousarray(spread[:, None] * axes / np.sqrt(np.maximum(np.abs(size), 1.0)))


def _learnt_root(root: Array, positions: Array, gradients: Array) -> Array:
    """The geometric mean of the draws' covariance and the inverse of the gradients', as in nutpie.

    For a Gaussian it is exact with few draws. Where they say nothing, the old root stays.
    """
    pull = np.eye(len(root)) * 5 / len(positions)
    forces = gradients @ root
    # The few draws from stiff corners get shorter steps of their own, and must not set everyone's.
    size = np.linalg.norm(forces, axis=1, keepdims=True)
    forces *= np.minimum(1, 2 * np.median(size) / size)
    wide = np.cov(np.linalg.solve(root, positions.T)) + pull
    stiff = np.cov(forces.T) + pull
    half, inverse_half = _power(stiff, 0.5), _power(stiff, -0.5)
    return root @ _power(inverse_half @ _power(half @ wide @ half, 0.5) @ inverse_half, 0.5)


def _power(matrix: Array, power: float) -> Array:
    size, axes = np.linalg.eigh(matrix)
    return axes * np.maximum(size, 1e-12) ** power @ axes.T
