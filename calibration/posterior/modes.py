"""The posterior's modes, from which the chains start.

A position is a point in the sampler's unbounded coordinates, (free,), and a cost is minus the log density. It is
regular if its cost is finite. ``problem`` defines a trend's bend, and ``jumps`` a mirror image across σ = 1.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from calibration.fitting.pyomo_model import add_parameter_variables
from calibration.fitting.sampling import covariance_root_at
from calibration.posterior.compiled import propose_jump
from calibration.posterior.problem import edge_cost, kind_of, likelihood_cost
from calibration.posterior.study import PosteriorStudy
from calibration.posterior.target import PosteriorTarget, build_target
from cge.common.aliases import Block
from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError
from cge.common.workers import run_with_progress

# A mode whose weight is this far below the best's, in logs, holds too little to be worth a chain.
_MAX_LOG_WEIGHT_GAP = 4.0
# The length of the longest usual sample.
_USUAL_YEARS = 75
_ATTEMPTS_PER_START = 20
_DESCENT_ROUNDS = 5
# A descent has reached its mode when a round raises the log density by less than this.
_SETTLED = 0.01
# The g of ``jumps`` for a mirror image. It is positive, since an image further from σ = 1 needs less extreme trends.
_MIRROR_GROWTH = 0.5
_MAX_MIRRORINGS = 3
# A mode is another and a better one if its log density is higher by this much.
_MIN_IMPROVEMENT = 0.5
# A warm start needs its multipliers too, and the likelihood's are large.
_IPOPT_OPTIONS = {
    "tol": 1e-6,
    "max_iter": 50,
    "bound_relax_factor": 0.0,
    "bound_mult_init_method": "mu-based",
    "constr_mult_init_max": 1e12,
}
CostAndGradient = Callable[[Array], tuple[float, Array]]


@dataclass(frozen=True, eq=False)
class ModeSearch:
    """The outcome of a quick search for modes from many starts."""

    study: PosteriorStudy
    target: PosteriorTarget
    positions: list[Array]
    """Where each start has descended to, the best first."""

    @property
    def best_cost(self) -> float:
        """The cost at the best position."""
        return self.target.cost_only(self.positions[0])


@dataclass(frozen=True, eq=False)
class Mode:
    """A local maximum of the posterior's density."""

    position: Array
    sigma: Array
    """Each nest's σ there."""
    share: float
    """Its share of the posterior by Laplace's approximation, which can be out by a factor of several."""


def search_for_modes(study: PosteriorStudy, rng: np.random.Generator, values: Array | None = None) -> ModeSearch:
    """Search for modes from the usual starts, and also from the parameter set ``values`` if that is regular."""
    target = build_target(study)
    candidates = draw_starts(study, target, rng)
    if values is not None:
        candidates.append(_interior_position(study, study.space.free(values)))
    tasks = [(target, start) for start in candidates if target.is_regular(start)]
    positions = run_with_progress("Modes", descend_to_mode, tasks, study.options.jobs)
    return ModeSearch(study, target, sorted(positions, key=target.cost_only))


def choose_trend_shape(study: PosteriorStudy, rng: np.random.Generator) -> ModeSearch:
    """Search for modes with bent and with straight trends, and return the straight search unless it is rejected at 1%.

    A bend moves the shares by (σ − 1) times itself, so the prior of one that is not there pulls σ towards 1.
    """
    from scipy.special import chdtri

    bent = search_for_modes(study, rng)
    straight_study = replace(study, has_straight_trends=True)
    straight_free_count = len(straight_study.space.start)
    bend_count = len(study.space.start) - straight_free_count
    if not bend_count or not straight_free_count:
        return bent
    # A search that missed the straight mode would count as a bend, so it also starts from the bent one.
    straight = search_for_modes(straight_study, rng, bent.target.values(bent.positions[0]))
    # Twice the gap in cost is treated as χ², with a degree of freedom for each bend.
    # A bend's error falls with the sample's length to the power 2.5, and the odds against a needless one rise so.
    critical_value = chdtri(bend_count, 0.01) / 2 + 2.5 * bend_count * np.log(_relative_length(study))
    return bent if straight.best_cost - bent.best_cost > critical_value else straight


def _relative_length(study: PosteriorStudy) -> float:
    """Return how many times longer than any usual sample this one is, or 1."""
    return max(1.0, len(study.years) / _USUAL_YEARS)


def best_modes(search: ModeSearch) -> list[Mode]:
    """Return the heaviest mode for each pattern of σ above and below 1, in order of weight.

    IPOPT refines the first, whose curvature sets the chains' first steps.
    """
    study = search.study
    target = search.target
    candidates = search.positions + _modes_across_one(search)
    log_weight = np.array([_laplace_log_weight(target, position) for position in candidates])
    log_weight -= log_weight.max()
    sigma = target.values(np.array(candidates))[:, study.problem.slices["sigma"]]

    heavy_count = (log_weight > -_MAX_LOG_WEIGHT_GAP).sum()
    heaviest_by_pattern: dict[bytes, int] = {}
    for index in np.argsort(-log_weight, kind="stable")[:heavy_count]:
        pattern = (sigma[index] > 1).tobytes()
        heaviest_by_pattern.setdefault(pattern, index)
    kept = list(heaviest_by_pattern.values())

    positions = [candidates[index] for index in kept]
    positions[0] = _refine_mode(study, target, positions[0])
    weights = np.exp(log_weight[kept])
    shares = weights / weights.sum()
    return [Mode(*fields) for fields in zip(positions, sigma[kept], shares, strict=True)]


def _laplace_log_weight(target: PosteriorTarget, position: Array) -> float:
    """Return the log of a mode's mass, up to a constant: its log density plus half its covariance's log determinant."""
    return np.linalg.slogdet(covariance_root_at(target, position)).logabsdet - target.cost_only(position)


def _modes_across_one(search: ModeSearch) -> list[Array]:
    """Descend from the mirror images of the best position, and again from those of any better one that this finds.

    A heavy mode may lie across σ = 1 from the best mode, and two such steps from where the random starts ended.
    """
    study = search.study
    target = search.target
    best = search.positions[0]
    positions: list[Array] = []
    for _ in range(_MAX_MIRRORINGS):
        tasks = [(target, start) for start in _mirror_images(study, target, best)]
        if not tasks:
            break
        positions += run_with_progress("Modes across σ = 1", descend_to_mode, tasks, study.options.jobs)
        best_image = min(positions, key=target.cost_only)
        if target.cost_only(best_image) > target.cost_only(best) - _MIN_IMPROVEMENT:
            break
        best = best_image
    return positions


def _mirror_images(study: PosteriorStudy, target: PosteriorTarget, position: Array) -> list[Array]:
    """Return the regular positions that have one σ moved across 1, with the trends that go with it.

    Random starts seldom have those trends.
    """
    free = study.prior.bounded(position)
    images = []
    for place in target.mirror.places:
        mirrored_free, _ = propose_jump(target.data, target.mirror, free, place, _MIRROR_GROWTH)
        image = _interior_position(study, mirrored_free)
        if target.is_regular(image):
            images.append(image)
    return images


def draw_starts(study: PosteriorStudy, target: PosteriorTarget, rng: np.random.Generator) -> list[Array]:
    """Return regular positions from which to search for modes.

    The first attempt is the default values. Each later one takes its σ from a prior draw, so that they fall on either
    side of 1, and moves the other parameters a little towards that draw.
    """
    space = study.prior.space
    count = study.options.starts
    kinds = np.array([kind_of(name) for name in space.free_names])
    # Over a very long sample, an ordinary trend or bend would carry demand out of all bounds.
    length = _relative_length(study)
    damping = np.select([kinds == "trend", kinds == "bend"], [1 / length, 1 / length**2], 1.0)

    positions = []
    prior_draws = space.free(study.prior.draws(_ATTEMPTS_PER_START * count, rng))
    for attempt, prior_draw in enumerate(prior_draws):
        free = space.start
        if attempt:
            # If the defaults are not regular, later attempts go further from them.
            fraction = min(attempt / _ATTEMPTS_PER_START / count + 0.2, 1.0)
            towards_draw = space.start + fraction * damping * (prior_draw - space.start)
            free = np.where(kinds == "sigma", prior_draw, towards_draw)
        position = _interior_position(study, free)
        if target.is_regular(position):
            positions.append(position)
        if len(positions) == count:
            break
    if not positions:
        raise InputError(
            f"{study.panel.name}: no parameters within the bounds give positive demand in every year. Free the fixed "
            "income effects, or bring them nearer 1."
        )
    return positions


def _interior_position(study: PosteriorStudy, free: Array) -> Array:
    """Return the position of some free parameters, after moving them off their bounds, which lie at infinity."""
    margin = study.prior.softness / 2
    return study.prior.unbounded(np.clip(free, study.space.lower + margin, study.space.upper - margin))


def descend_to_mode(target: PosteriorTarget, start: Array) -> Array:
    """Descend from a position to near a mode, measuring the curvature anew in each round."""
    position = start
    for _ in range(_DESCENT_ROUNDS):
        cost_before = target.cost_only(position)
        position = minimise_whitened(target.cost, position, covariance_root_at(target, position))
        if cost_before - target.cost_only(position) < _SETTLED:
            break
    return position


def minimise_whitened(cost: CostAndGradient, start: Array, root: Array) -> Array:
    """Minimise a cost by L-BFGS over the points start + root @ step, and return the start if none is better.

    ``root``, (free, free), is a square root of a rough covariance, so that all the steps have about the same scale.
    """
    from scipy.optimize import minimize

    start_cost, _ = cost(start)

    def whitened_cost(step: Array) -> tuple[float, Array]:
        value, gradient = cost(start + root @ step)
        if not np.isfinite(value):
            # A line search can back off from a high value, but not from an infinite one.
            return start_cost + 10, np.zeros_like(step)
        return value, gradient @ root

    optimum = minimize(whitened_cost, np.zeros_like(start), jac=True, method="L-BFGS-B", options={"maxiter": 150})
    return start + root @ optimum.x if optimum.fun < start_cost else start


def _refine_mode(study: PosteriorStudy, target: PosteriorTarget, position: Array) -> Array:
    """Return IPOPT's mode near a position, or the position itself if IPOPT fails or does worse."""
    # A mode is only a start and is never reported, so a rough one will do.
    with suppress(SolveError, InputError):
        refined = solve_mode_with_ipopt(study, position)
        if target.cost_only(refined) <= target.cost_only(position) + 1e-3:
            return refined
    return position


def solve_mode_with_ipopt(study: PosteriorStudy, position: Array) -> Array:
    """Solve for the mode near a position with IPOPT, and return its position."""
    from pyomo.common.gc_manager import PauseGC

    from cge.solver.ipopt import WARM_START, solve_scaled

    prior = study.prior
    with PauseGC():
        model = build_mode_program(study, prior.bounded(position))
    solve_scaled(model, WARM_START | _IPOPT_OPTIONS, "")
    free = np.array([variable.value for variable in model.free.values()])
    return prior.position_inside(free)


def build_mode_program(study: PosteriorStudy, free: Array) -> Block:
    """Build the Pyomo model of a mode, with its variables starting at the free parameters ``free``.

    It minimises the cost of the unbounded coordinates, whose modes lie inside the bounds.
    """
    import pyomo.environ as pyo

    from cge.solver.equations import Equations

    problem = study.problem
    prior = study.prior
    model = pyo.ConcreteModel()
    equations = Equations(model, near_solution=True)
    values = add_parameter_variables(model, prior.space, free)
    desired, log_utility = problem.desired_in_pyomo(equations, values, prior.space.values(free))
    residuals = problem.residuals_at(values, desired)
    cost = likelihood_cost(problem, values, residuals, pyo.log, pyo.exp, equations.define)
    cost += prior.cost(values, pyo.log) + edge_cost(problem, values, desired, log_utility, pyo.exp)

    variables = np.array([1.0 * variable for variable in model.free.values()], dtype=object)
    elementwise_log = np.frompyfunc(pyo.log, 1, 1)
    elementwise_exp = np.frompyfunc(pyo.exp, 1, 1)
    model.objective = pyo.Objective(expr=cost + prior.stretch_cost(variables, elementwise_log, elementwise_exp))
    return model
