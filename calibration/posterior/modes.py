"""The posterior's modes, from which the chains start."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from calibration.fitting.program import add_values
from calibration.fitting.sampling import root_at
from calibration.posterior.compiled import mirrored
from calibration.posterior.problem import edge_cost, likelihood_cost
from calibration.posterior.study import PosteriorStudy
from calibration.posterior.target import PosteriorTarget, target_of
from cge.common.aliases import Block
from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError
from cge.common.workers import run_shown

# A mode whose weight is this far below the best's, in logs, holds too little to be worth a chain.
_RIVAL = 4.0
_USUAL_YEARS = 75
# An image further from σ = 1 needs less extreme trends.
_MIRROR_GROWTH = 0.5
_MOST_MIRRORINGS = 3
# A mode is another and a better one if its log density is higher by this much.
_BETTER = 0.5
# A warm start needs its multipliers too, and the likelihood's are large.
_IPOPT = {
    "tol": 1e-6,
    "max_iter": 50,
    "bound_relax_factor": 0.0,
    "bound_mult_init_method": "mu-based",
    "constr_mult_init_max": 1e12,
}
Cost = Callable[[Array], tuple[float, Array]]


@dataclass(frozen=True, eq=False)
class Screening:
    study: PosteriorStudy
    target: PosteriorTarget
    positions: list[Array]
    """Where each start has descended to, the best first."""

    @property
    def cost(self) -> float:
        return self.target.cost(self.positions[0])[0]


def screening(study: PosteriorStudy, rng: np.random.Generator, values: Array | None = None) -> Screening:
    """From the usual starts, and from any parameter ``values`` that are regular."""
    target = target_of(study)
    given = [] if values is None else [_position(study, study.space.free(values))]
    tasks = [(target, start) for start in starts(study, target, rng) + given if np.isfinite(target.cost(start)[0])]
    found = run_shown("Modes", screened, tasks, study.options.jobs)
    return Screening(study, target, sorted(found, key=lambda position: target.cost(position)[0]))


def bent_or_straight(study: PosteriorStudy, rng: np.random.Generator) -> Screening:
    """Trends bend only if straight ones are rejected at 1%.

    A bend moves the shares by (σ − 1) times itself, so the prior of one that is not there pulls σ towards 1.
    """
    from scipy.special import chdtri

    bent, plain = screening(study, rng), replace(study, straight=True)
    bends = len(study.space.start) - len(plain.space.start)
    if not bends or not len(plain.space.start):
        return bent
    # A search that missed the straight mode would count as a bend, so it also starts from the bent one.
    straight = screening(plain, rng, bent.target.values(bent.positions[0]))
    # A bend's error falls with the sample's length to the power 2.5, and the odds against a needless one rise so.
    needed = chdtri(bends, 0.01) / 2 + 2.5 * bends * np.log(_span(study))
    return bent if straight.cost - bent.cost > needed else straight


def _span(study: PosteriorStudy) -> float:
    """How many times longer than any usual sample this one is, or 1."""
    return max(1.0, len(study.years) / _USUAL_YEARS)


@dataclass(frozen=True, eq=False)
class Mode:
    position: Array
    sigma: Array
    share: float
    """Of the posterior, by Laplace's approximation, which can be out by a factor of several."""


def best_modes(screen: Screening) -> list[Mode]:
    """The heaviest on each side of σ = 1, in order of weight. IPOPT finishes those that will start a chain."""
    study, target, options = screen.study, screen.target, screen.study.options
    found = screen.positions + _modes_across_one(screen)
    log_weight = np.array([np.linalg.slogdet(root_at(target, each))[1] - target.cost(each)[0] for each in found])
    log_weight -= log_weight.max()
    sigma = target.values(np.array(found))[:, study.problem.slices["sigma"]]
    rivals: dict[bytes, int] = {}
    for at in np.argsort(-log_weight, kind="stable")[: (log_weight > -_RIVAL).sum()]:
        rivals.setdefault((sigma[at] > 1).tobytes(), at)
    kept = list(rivals.values())
    first = [(study, target, found[at]) for at in kept[: options.chains]]
    positions = run_shown("Modes, by IPOPT", _finished, first, options.jobs) + [found[at] for at in kept[len(first) :]]
    shares = np.exp(log_weight[kept]) / np.exp(log_weight[kept]).sum()
    return [Mode(*each) for each in zip(positions, sigma[kept], shares, strict=True)]


def _modes_across_one(screen: Screening) -> list[Array]:
    """Descend from the mirror images of the best position, and again from those of any better one that this finds.

    A heavy mode may lie across σ = 1 from the best mode, and two such steps from where the random starts ended.
    """
    target = screen.target
    best = screen.positions[0]
    positions: list[Array] = []
    for _ in range(_MOST_MIRRORINGS):
        images = [(target, start) for start in _mirror_images(screen.study, target, best)]
        if not images:
            break
        positions += run_shown("Modes across σ = 1", screened, images, screen.study.options.jobs)
        best_image = min(positions, key=lambda position: target.cost(position)[0])
        if target.cost(best_image)[0] > target.cost(best)[0] - _BETTER:
            break
        best = best_image
    return positions


def _mirror_images(study: PosteriorStudy, target: PosteriorTarget, position: Array) -> list[Array]:
    """Each σ across 1, with the trends that go with it. Random starts seldom have those trends."""
    free = study.prior.bounded(position)
    images = (mirrored(target.data, target.mirror, free, place, _MIRROR_GROWTH)[0] for place in target.mirror.places)
    return [start for image in images if np.isfinite(target.cost(start := _position(study, image))[0])]


def starts(study: PosteriorStudy, target: PosteriorTarget, rng: np.random.Generator) -> list[Array]:
    """The default values, and then those with σ on either side of 1, and the rest a little towards a prior draw."""
    prior, space, count, found = study.prior, study.prior.space, study.options.starts, []
    kinds = np.array([name.partition(".")[0] for name in space.free_names])
    # Over a very long sample, an ordinary trend or bend would carry demand out of all bounds.
    reach = np.select([kinds == "trend", kinds == "bend"], [1 / _span(study), 1 / _span(study) ** 2], 1.0)
    for attempt, drawn in enumerate(space.free(prior.draws(20 * count, rng))):
        # If the defaults are not regular, later attempts go further from them.
        free = space.start + min(attempt / 20 / count + 0.2, 1.0) * reach * (drawn - space.start)
        position = _position(study, np.where(kinds == "sigma", drawn, free) if attempt else space.start)
        if np.isfinite(target.cost(position)[0]):
            found.append(position)
        if len(found) == count:
            break
    if not found:
        raise InputError(
            f"{study.panel.name}: no parameters within the bounds give positive demand in every year. Free the fixed "
            "income effects, or bring them nearer 1."
        )
    return found


def _position(study: PosteriorStudy, free: Array) -> Array:
    margin = study.prior.softness / 2
    return study.prior.unbounded(np.clip(free, study.space.lower + margin, study.space.upper - margin))


def screened(target: PosteriorTarget, start: Array) -> Array:
    for _ in range(5):
        start = descended(target.cost, start, root_at(target, start))
    return start


def descended(cost: Cost, start: Array, root: Array) -> Array:
    """L-BFGS in coordinates whitened by ``root``."""
    from scipy.optimize import minimize

    first = cost(start)[0]

    def whitened(step: Array) -> tuple[float, Array]:
        value, gradient = cost(start + root @ step)
        # A line search can back off from a high value, but not from an infinite one.
        return (value, gradient @ root) if np.isfinite(value) else (first + 10, np.zeros_like(step))

    found = minimize(whitened, np.zeros_like(start), jac=True, method="L-BFGS-B", options={"maxiter": 150})
    return start + root @ found.x if found.fun < first else start


def _finished(study: PosteriorStudy, target: PosteriorTarget, position: Array) -> Array:
    # A mode is only a start and is never reported, so where IPOPT fails the screened one will do.
    with suppress(SolveError, InputError):
        solved = ipopt_mode(study, position)
        if target.cost(solved)[0] <= target.cost(position)[0] + 1e-3:
            return solved
    return position


def ipopt_mode(study: PosteriorStudy, position: Array) -> Array:
    from pyomo.common.gc_manager import PauseGC

    from cge.solver.ipopt import WARM_START, solve_scaled

    prior, space = study.prior, study.prior.space
    with PauseGC():
        model = pyomo_model(study, prior.bounded(position))
    solve_scaled(model, WARM_START | _IPOPT, "")
    free, margin = np.array([variable.value for variable in model.free.values()]), 1e-9 * prior.softness
    return prior.unbounded(np.clip(free, space.lower + margin, space.upper - margin))


def pyomo_model(study: PosteriorStudy, free: Array) -> Block:
    """Minimises the cost of the unbounded coordinates, whose modes lie inside the bounds."""
    import pyomo.environ as pyo

    from cge.solver.equations import Equations

    problem, prior, model = study.problem, study.prior, pyo.ConcreteModel()
    equations = Equations(model, near_solution=True)
    values = add_values(model, prior.space, free)
    desired, log_utility = problem.desired_in_pyomo(equations, values, prior.space.values(free))
    cost = likelihood_cost(problem, values, problem.residuals_at(values, desired), pyo.log, pyo.exp, equations.define)
    cost += prior.cost(values, pyo.log) + edge_cost(problem, values, desired, log_utility, pyo.exp)
    variables = np.array([1.0 * variable for variable in model.free.values()], dtype=object)
    each_log, each_exp = (np.frompyfunc(function, 1, 1) for function in (pyo.log, pyo.exp))
    model.objective = pyo.Objective(expr=cost + prior.stretch_cost(variables, each_log, each_exp))
    return model
