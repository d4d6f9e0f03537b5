"""One parameter set at the posterior's centre."""

import numpy as np

from calibration.fitting.sampling import Chains
from calibration.posterior.elasticities import append_elasticities
from calibration.posterior.modes import minimise_whitened
from calibration.posterior.problem import PosteriorProblem
from calibration.posterior.target import PosteriorTarget
from cge.common.arrays import Array

# How far each may stray from its median for half a unit of log density, in deviations of its posterior.
_PARAMETER_SLACK = 0.3
_ELASTICITY_SLACK = 0.03
_STARTS = 2
# The step of the elasticities' finite differences, in units of a parameter's slack.
_STEP = 1e-5


def find_centre(problem: PosteriorProblem, target: PosteriorTarget, chains: Chains) -> Array:
    """Return the best-fitting parameter set that is close to the posterior's medians, (parameter,).

    Simulations need one set, and the medians of the separate parameters may fit the data poorly when combined. So this
    minimises the posterior's cost plus a quadratic penalty on the distance from each median. The penalty is heaviest
    for the elasticities.
    """
    parameter_count = len(problem.names)
    positions = chains.positions.reshape(-1, chains.positions.shape[-1])
    median_position = np.median(positions, axis=0)
    position_slack = _PARAMETER_SLACK * positions.std(axis=0) + 1e-9 * target.spread
    # The watched quantities are every parameter and then the elasticities.
    elasticities = chains.watched[..., parameter_count:].reshape(len(positions), -1)
    median_elasticity = np.median(elasticities, axis=0)
    elasticity_slack = _ELASTICITY_SLACK * elasticities.std(axis=0) + 1e-6
    # The first row leaves the position as it is, and each of the others moves one coordinate.
    steps = np.vstack([np.zeros_like(position_slack), np.diag(_STEP * position_slack)])

    def penalised_cost(position: Array) -> tuple[float, Array]:
        cost, gradient = target.cost(position)
        if not np.isfinite(cost):
            return cost, gradient
        position_gap = (position - median_position) / position_slack
        stepped_elasticities = append_elasticities(problem, target.values(position + steps))[:, parameter_count:]
        stepped_gaps = (stepped_elasticities - median_elasticity) / elasticity_slack
        elasticity_gap = stepped_gaps[0]
        penalty = (position_gap @ position_gap + elasticity_gap @ elasticity_gap) / 2
        elasticity_pull = (stepped_gaps[1:] - elasticity_gap) @ elasticity_gap / _STEP
        return cost + penalty, gradient + (position_gap + elasticity_pull) / position_slack

    # Start from the draws that are nearest to the medians.
    position_distance = (((positions - median_position) / position_slack) ** 2).sum(axis=1)
    elasticity_distance = (((elasticities - median_elasticity) / elasticity_slack) ** 2).sum(axis=1)
    nearest = (position_distance + elasticity_distance).argsort()[:_STARTS]
    optima = [minimise_whitened(penalised_cost, start, np.diag(position_slack)) for start in positions[nearest]]
    return target.values(min(optima, key=lambda position: penalised_cost(position)[0]))
