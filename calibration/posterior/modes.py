"""The posterior's modes, from which the chains start."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from calibration.fitting.program import add_values
from calibration.fitting.sampling import root_at
from calibration.fitting.workers import run_shown
from calibration.posterior.problem import edge_cost, likelihood_cost
from calibration.posterior.study import PosteriorStudy
from calibration.posterior.target import PosteriorTarget, target_of
from cge.common.aliases import Block
from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError

# A mode whose density is this far below the best, in logs, holds too little to be worth a chain.
_RIVAL = 6.0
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


def screening(study: PosteriorStudy, rng: np.random.Generator) -> Screening:
    target = target_of(study)
    tasks = [(target, start) for start in starts(study, target, rng)]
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
    straight = screening(plain, rng)
    return bent if 2 * (straight.cost - bent.cost) > chdtri(bends, 0.01) else straight


def best_modes(screen: Screening) -> Array:
    """The best on each side of σ = 1, as positions, finished by IPOPT."""
    study, target, found, options = screen.study, screen.target, screen.positions, screen.study.options
    best, sigmas = screen.cost, study.problem.slices["sigma"]
    rivals: dict[bytes, Array] = {}
    for position in found:
        if target.cost(position)[0] < best + _RIVAL:
            rivals.setdefault((target.values(position)[sigmas] > 1).tobytes(), position)
    chosen = [(study, target, position) for position in list(rivals.values())[: options.chains]]
    return np.array(run_shown("Modes, by IPOPT", _finished, chosen, options.jobs))


def starts(study: PosteriorStudy, target: PosteriorTarget, rng: np.random.Generator) -> list[Array]:
    """The default values, and then those with σ on either side of 1, and the rest a little towards a prior draw."""
    prior, space, count = study.prior, study.prior.space, study.options.starts
    is_sigma = np.array([name.startswith("sigma.") for name in space.free_names])
    margin, found = prior.softness / 2, []
    for attempt, drawn in enumerate(space.free(prior.draws(20 * count, rng))):
        # If the defaults are not regular, later attempts go further from them.
        free = space.start + min(attempt / 20 / count + 0.2, 1.0) * (drawn - space.start)
        free = np.where(is_sigma, drawn, free) if attempt else space.start
        position = prior.unbounded(np.clip(free, space.lower + margin, space.upper - margin))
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
